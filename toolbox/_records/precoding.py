"""A downlink's streams, and the record that its schemes return."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Complexes, Reals
from .design import Progress, Status, listed, table
from .radar import RadarDesign

_UNITS = {"sum_rate": " bit/s/Hz", "min_rate": " bit/s/Hz", "power": " mW", "target_gain": " mW"}


@checks.suggests_keywords
@dataclass(frozen=True, init=False)
class Stream:
    """One beam: the `messages` that it carries, and the users that decode it.

    Each is an index or a sequence of indices, from 0, and is kept as a tuple. A user decodes the streams
    that name it in the order in which they are listed, and removes each once decoded.
    """

    messages: tuple[int, ...]
    decoders: tuple[int, ...]

    def __init__(self, messages: int | Sequence[int], decoders: int | Sequence[int]) -> None:
        for name, given in (("messages", messages), ("decoders", decoders)):
            indices = checks.indices(name, given)
            if len(set(indices)) < len(indices):
                raise ValueError(f"{name} is {list(indices)}; name each only once in a Stream.")
            object.__setattr__(self, name, indices)


def checked_streams(streams: Any, n_users: int) -> tuple[Stream, ...]:
    """Streams that name only existing users, and that carry the messages 0, 1, ... without a gap."""
    given = (streams,) if isinstance(streams, Stream) else streams
    if not isinstance(given, Sequence) or not given or not all(isinstance(one, Stream) for one in given):
        raise TypeError(
            f"streams must be a list of toolbox.Stream(messages, decoders), not {checks.brief(streams)}."
        )
    for index, stream in enumerate(given):
        if max(stream.decoders) >= n_users:
            raise ValueError(
                f"streams[{index}] has the decoder {max(stream.decoders)}, which is out of range: "
                f"h has {n_users} user(s), counted from 0."
            )
    carried = {message for stream in given for message in stream.messages}
    if max(carried) >= len(carried):
        raise ValueError(
            f"No stream carries message {min(set(range(len(carried))) - carried)}, so message {max(carried)} "
            "is out of range. Number the messages from 0, without a gap."
        )
    return tuple(given)


def stacked_beams(w: Any, w_radar: Any, n_streams: int, n_antennas: int) -> Complexes:
    """A row for each stream, and then the radar's rows."""
    parts = []
    for name, value in (("w", w), ("w_radar", () if w_radar is None else w_radar)):
        beams = checks.complexes(name, checks.by_name(name, value, ("antenna",)))
        if beams.shape in ((0,), (n_antennas,), (n_antennas, 1)):
            beams = beams.reshape(-1, n_antennas)
        rows = n_streams if name == "w" else len(np.atleast_1d(beams))
        if beams.shape != (rows, n_antennas):
            raise ValueError(
                f"{name} has shape {np.shape(value)}; pass ({n_streams if name == 'w' else 'r'}, "
                f"{n_antennas}): a row for each {'stream' if name == 'w' else 'radar beam'}, antennas last."
            )
        parts.append(beams)
    return np.concatenate(parts)


@dataclass(frozen=True, eq=False, repr=False)
class Precoding:
    """The answer of `beamform` and of the schemes built on it. `print(design)` gives a short table.

    - `status`, `message`, `scheme`, `method`, `history`, `seconds`: as in `Design`.
    - `objective`, `value`, `bound`: the objective's name, what the beams reach, and what no design can
      beat. The bound is ±`inf` where none is known, and NaN for an infeasible request.
    - `w`, `w_radar`: the streams' beams and the radar's, in √mW; (streams, N) and (r, N) with r ≥ 0.
    - `streams`, `shares`: the streams, and the rate that each gives each message, (streams, messages).
    - `rate`, `sum_rate`: per message, and their unweighted sum, in bit/s/Hz.
    - `covariance`, `power_mw`: R of everything sent, and its trace.
    - `mismatch`, `target_gain_dbm`, `crb`: the radar measures, with a gain for each target. Each is NaN
      where the request does not define it.
    - `radar`: the request's `RadarDesign`, or None.
    - `targets_deg`, `positions`: the targets' directions and the array, where the request gives them.

    An unserved request has NaN for its beams and for everything that is measured on them.
    """

    status: Status
    message: str
    objective: str
    value: float
    bound: float
    w: Complexes
    w_radar: Complexes
    streams: tuple[Stream, ...]
    shares: Reals
    rate: Reals
    sum_rate: float
    covariance: Complexes
    power_mw: float
    mismatch: float
    target_gain_dbm: Reals | float
    crb: float
    radar: RadarDesign | None
    targets_deg: Reals | None
    positions: Reals | None
    scheme: str
    method: str
    history: tuple[Progress, ...]
    seconds: float

    def __repr__(self) -> str:
        rows, unit = {"status": f"{self.status}. {self.message}"}, _UNITS.get(self.objective, "")
        if not math.isnan(self.sum_rate):
            rows["objective"] = f"{self.objective} = {self.value:.6g}{unit}"
            is_known = math.isfinite(self.bound) or self.status == "optimal"
            rows["bound"] = f"{self.bound:.6g}{unit}" if is_known else "none known"
            rows["rates"] = f"{listed(self.rate)} bit/s/Hz"
            radar_beams = f", with {len(self.w_radar)} radar beam(s)" if len(self.w_radar) else ""
            rows["power"] = f"{self.power_mw:.6g} mW{radar_beams}"
            if not math.isnan(self.mismatch):
                rows["mismatch"] = f"{self.mismatch:.4g}"
            if not np.isnan(self.target_gain_dbm).all():
                rows["target gain"] = f"{listed(self.target_gain_dbm)} dBm"
            if not math.isnan(self.crb):
                rows["CRB"] = f"{self.crb:.4g}"
        size = f"{len(self.w)} stream(s), N = {self.w.shape[1]}"
        return table(f"{self.scheme} by {self.method}: {size}, {1e3 * self.seconds:.1f} ms", rows)
