"""Warnings for a request that can be solved, but is probably not what was meant."""

import math
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from .._formula.limit import Limit, threshold
from .._formula.nodes import leaves
from .._formula.quantities import ALL_ANTENNAS, Gain, Mismatch, Rate
from .._formula.ranges import interval
from .._measures.measure import Measure, Scene
from .._model.service import TOLERANCE
from .._records.precoding import Stream
from .._support import checks
from .._support.types import Complexes
from .request import DEFAULT_POWER_DBM, SUSPICIOUS_SNR
from .users import Users

NOT_IN_DB = "give the level as a plain value, not in dB: x dB is 10**(x / 10)"


def is_in_db(limit: Limit) -> bool:
    """Whether a level is below all that its measure can be. Nobody gives a rate in dB."""
    for level, measured in ((limit.smaller, limit.larger), (limit.larger, limit.smaller)):
        if isinstance(level, float) and -math.inf < level < 0:
            least = interval(measured).low
            has_rates = any(isinstance(leaf, Rate) for leaf in leaves(measured))
            return level < least and (least >= 0 or isinstance(measured, Mismatch)) and not has_rates
    return False


def caps_exceed_budget(limits: Iterable[Limit], scene: Scene) -> bool:
    """Whether the caps on power read as a budget of their own, which is above the true one."""
    assert scene.power_mw is not None
    streams, antennas = range(scene.n_streams + int(scene.has_radar_stream)), range(scene.n_antennas)
    budget = scene.power_mw * scene.slots * (1 + TOLERANCE)  # a Gain adds up the slots
    on_all, on_parts, covered = [], [], set[tuple[int, int]]()
    for found in (threshold(piece) for limit in limits for piece in limit.pieces):
        if not (found and found.weight < 0 and isinstance(found.part, Gain) and found.part.name == "power"):
            continue
        power, own = found.part, list(antennas)
        if power.source == ALL_ANTENNAS and power.streams is None:
            on_all.append(found.level)
            continue
        if power.source != ALL_ANTENNAS:
            own = np.flatnonzero(scene.sources[power.source].vectors.any(axis=(0, 1))).tolist()
        on_parts.append(found.level)
        covered.update(product(power.streams or streams, own))
    if len(covered) == len(streams) * len(antennas):
        on_all.append(sum(on_parts))
    return min(on_all, default=max(on_parts, default=0.0)) > budget


def check_default_power(power_dbm: object) -> None:
    """For caps that exceed the budget. Whoever passes `power_dbm`, even as 10, has thought of it."""
    if power_dbm is DEFAULT_POWER_DBM:
        checks.warn(
            f"subject_to allows more power than power_dbm, whose default of {DEFAULT_POWER_DBM:g} dBm still "
            "limits the total. Pass a power_dbm that is as high as you mean."
        )


def check_sinr_noise(
    sinrs: Iterable[Measure], channels: Complexes, noise_dbm: Sequence[float], power_mw: float
) -> None:
    """`sinr` has a noise of its own. `channels` are the users', shaped (K, M, N)."""
    for sinr in sinrs:
        h, own = sinr.arguments["h"], sinr.arguments["noise_dbm"]
        is_same_user = (channels == h).all(axis=-1).any(axis=-1)
        is_too_clear = power_mw * np.mean(np.abs(h) ** 2) > SUSPICIOUS_SNR * 10 ** (own / 10)
        if is_same_user.any():
            theirs = np.compress(is_same_user, noise_dbm)
            cause = "on a user's own channel"
        elif is_too_clear:
            theirs = np.array(noise_dbm)
            cause = f"for a receive SNR above {10 * math.log10(SUSPICIOUS_SNR):.0f} dB"
        else:
            continue
        if not np.isclose(theirs, own, rtol=0, atol=1e-6).any():
            checks.warn(f"sinr has noise_dbm={own:g} {cause}, but the design has noise_dbm={theirs[0]:g}.")
            return


def check_numbering(named: frozenset[int], streams: tuple[Stream, ...], n_messages: int) -> None:
    """A formula that was written for one stream a user runs on more streams too, but means something else."""
    if len(streams) <= n_messages:
        return
    n_common = int(len(streams[0].messages) == n_messages > 1)
    private = [stream.messages for stream in streams[n_common:]]
    has_layers = len(set(private)) < len(private)
    if has_layers and named in (set(range(n_messages)), set(range(n_common, n_common + n_messages))):
        first = [n_common + index for index, held in enumerate(private) if held == private[0]]
        checks.warn(
            f"The formulas name streams {min(named)} to {max(named)} one by one, as if each user had one. "
            f"But with layers there are {len(streams)}, listed user by user: the first user's are {first}."
        )
    elif n_common and len(private) == n_messages and named == set(range(n_messages)):
        checks.warn(
            f"The formulas name streams 0 to {n_messages - 1} one by one, and never stream {n_messages}. "
            "But here stream 0 is the common one, and user k's private stream is k + 1."
        )


def check_receive_axis(users: Users) -> None:
    """A base station seldom has fewer antennas than its users, though a single link may be 2 × 4."""
    n_users, n_receive, n_antennas = users.h.shape[2:]
    most = n_antennas if n_users > 1 else 2 * n_antennas
    if n_receive > most:
        checks.warn(
            f"h has {n_receive} receive antennas a user, and only {n_antennas} to send. If those two axes "
            "are swapped, swap them in axes."
        )
