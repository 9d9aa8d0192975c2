"""Rates in bit/s/Hz: of any streams, and of the paper's schemes as `(unicast, multicast)`."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._records.precoding import Stream, checked_streams, stacked_beams
from ._support import checks
from ._support.jit import kernel
from ._support.types import Complexes, Reals

Rates = tuple[Reals | float, Reals | float]
SIGNAL, INTERFERENCE = 0, 1


class Link(NamedTuple):
    """One receiver decoding one stream, while it hears some others as noise."""

    receiver: int
    stream: int
    interferers: tuple[int, ...]


@checks.suggests_keywords
def stream_rates(
    h: ArrayLike,
    streams: Sequence[Stream],
    w: ArrayLike,
    w_radar: ArrayLike | None = None,
    *,
    noise_dbm: ArrayLike = -100.0,
) -> Reals:
    """Each stream's rate: the least, over its decoders k, of log2(1 + |h_kᴴw_s|² / (Σ_i |h_kᴴw_i|² + σ_k²)).

    The sum is over the other streams, apart from the earlier ones that user k has decoded, and over the
    rows of `w_radar`; leave those out if the users cancel them. `h` is (K, N), and `w` is (streams, N)
    in √mW. Where each message has a stream to itself, as in SDMA and NOMA, these are the messages' rates.
    """
    channels = checks.user_rows("h", h)
    listed = checked_streams(streams, len(channels))
    beams = stacked_beams(w, w_radar, len(listed), channels.shape[1])
    channels = at_unit_noise(channels, checks.noise_levels("noise_dbm", noise_dbm, len(channels), "user"))
    return _least_rates(channels, beams, decoding_links(listed, hears_radar=True), len(listed))


@checks.suggests_keywords
def bb_noma_rates(
    h_r: ArrayLike,
    h_c: ArrayLike,
    w_m: ArrayLike,
    w_u: ArrayLike,
    *,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
) -> Rates:
    """The unicast rate (5) and the multicast rate (7), the lesser of (4) and (6).

    R_u = log2(1 + |h_cᴴw_u|² / σ²), and R_m→l = log2(1 + |h_lᴴw_m|² / (|h_lᴴw_u|² + σ²)).
    Arrays of shape (N,) give floats. Arrays of shape (K, N) give a rate per pair, with the other pairs'
    beams as interference. Beamformers are in √mW.
    """
    rows, vector = checks.pair_rows({"h_r": h_r, "h_c": h_c, "w_m": w_m, "w_u": w_u})
    return _pair_rates(rows, vector, noise_dbm, noise_r_dbm, cancels=True)


@checks.suggests_keywords
def cbf_no_sic_rates(
    h_r: ArrayLike,
    h_c: ArrayLike,
    w_m: ArrayLike,
    w_u: ArrayLike,
    *,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
) -> Rates:
    """As `bb_noma_rates`, but with the unicast rate (41): log2(1 + |h_cᴴw_u|² / (|h_cᴴw_m|² + σ²))."""
    rows, vector = checks.pair_rows({"h_r": h_r, "h_c": h_c, "w_m": w_m, "w_u": w_u})
    return _pair_rates(rows, vector, noise_dbm, noise_r_dbm)


@checks.suggests_keywords
def cb_noma_rates(
    h_r: ArrayLike,
    h_c: ArrayLike,
    w: ArrayLike,
    alpha_u: ArrayLike,
    *,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
) -> Rates:
    """The unicast rates (23) and the multicast rates (25), the lesser of (22) and (24).

    They are the rates of BB NOMA with w_m = √(1 - α_u)·w and w_u = √α_u·w.
    """
    (r_users, c_users, beams), vector = checks.pair_rows({"h_r": h_r, "h_c": h_c, "w": w})
    shares = np.array(checks.per_pair("alpha_u", alpha_u, len(beams)))[:, None]
    if ((shares < 0) | (shares > 1)).any():
        raise ValueError("alpha_u is a share of power; pass values from 0 to 1.")
    rows = [r_users, c_users, np.sqrt(1 - shares) * beams, np.sqrt(shares) * beams]
    return _pair_rates(rows, vector, noise_dbm, noise_r_dbm, cancels=True)


@checks.suggests_keywords
def tdma_rates(
    h_r: ArrayLike,
    h_c: ArrayLike,
    w: ArrayLike,
    *,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
) -> Rates:
    """The unicast rate (40), (43) and the multicast rate (39), (42), the lesser at the pair's two users.

    Each is ½·log2(1 + |hᴴw_k|² / (Σ_{i≠k} |hᴴw_i|² + σ²)).
    """
    rows, vector = checks.pair_rows({"h_r": h_r, "h_c": h_c, "w": w})
    return _pair_rates([*rows, rows[-1]], vector, noise_dbm, noise_r_dbm, slots=2)


def _pair_rates(
    rows: list[Complexes],
    vector: bool,
    noise_dbm: Any,
    noise_r_dbm: Any,
    cancels: bool = False,
    slots: int = 1,
) -> Rates:
    h_r, h_c, w_m, w_u = rows
    channels = at_unit_noise(np.concatenate((h_r, h_c)), pair_noise(noise_dbm, noise_r_dbm, len(h_r)))
    links = pair_links(len(h_r), cancels, slots)
    multicast, unicast = np.split(_least_rates(channels, np.concatenate((w_m, w_u)), links, len(channels)), 2)
    return (
        (unicast.item() / slots, multicast.item() / slots) if vector else (unicast / slots, multicast / slots)
    )


def _least_rates(channels: Complexes, beams: Complexes, links: tuple[Link, ...], n_streams: int) -> Reals:
    receivers, streams, _ = zip(*links, strict=True)
    sinrs = link_sinrs(channels, np.array(receivers), beams, link_weights(links, n_streams + 1))
    least = np.full(n_streams, np.inf)
    np.minimum.at(least, list(streams), sinrs)
    return np.log1p(least) / np.log(2)


@lru_cache(maxsize=64)
def decoding_links(streams: tuple[Stream, ...], hears_radar: bool) -> tuple[Link, ...]:
    """Successive interference cancellation, in the streams' order. The radar's is one more stream."""
    links: list[Link] = []
    left: dict[int, list[int]] = {}  # for each user, the streams that it has not removed
    for index, stream in enumerate(streams):
        for user in stream.decoders:
            if user not in left:
                left[user] = list(range(len(streams) + int(hears_radar)))
            left[user].remove(index)
            links.append(Link(user, index, tuple(left[user])))
    return tuple(links)


@lru_cache(maxsize=64)
def pair_links(n_pairs: int, cancels: bool, slots: int) -> tuple[Link, ...]:
    """The multicast at each R-user, the multicast at each C-user, and the unicast at each C-user.

    The receivers are the R-users and then the C-users; the streams are the multicasts and then the unicasts.
    """
    k, links = n_pairs, []
    for receiver, stream in zip([*range(2 * k), *range(k, 2 * k)], [*range(k), *range(2 * k)], strict=True):
        at_once = {other for other in range(2 * k) if slots == 1 or other // k == stream // k}
        links.append(Link(receiver, stream, tuple(sorted(at_once - {stream, stream - k * cancels}))))
    return tuple(links)


@lru_cache(maxsize=64)
def link_weights(links: tuple[Link, ...], n_streams: int) -> Reals:
    """Shape (2, links, streams): 1 where a stream is a link's SIGNAL, or its INTERFERENCE."""
    weights = np.zeros((2, len(links), n_streams))
    for index, link in enumerate(links):
        weights[SIGNAL, index, link.stream] = weights[INTERFERENCE, index, list(link.interferers)] = 1
    return weights


def link_sinrs(channels: Complexes, receivers: np.ndarray, beams: Complexes, weights: Reals) -> Reals:
    """Each link's SINR at unit noise. Beams past the last of the `weights` count as that one does.

    `channels` is (receivers, N). With a first axis on both, each set of beams serves as many draws in a row.
    """
    if channels.ndim == 2:
        return link_sinrs(channels[None], receivers, beams[None], weights)[0]
    sinrs = np.empty((len(channels), len(receivers)))
    _link_sinrs(channels, receivers, beams, weights, sinrs)
    return sinrs


@kernel
def _link_sinrs(
    channels: Complexes, receivers: np.ndarray, beams: Complexes, weights: Reals, sinrs: Reals
) -> None:
    for draw in range(len(channels)):
        sent = beams[draw * len(beams) // len(channels)]
        for link in range(len(receivers)):
            h = channels[draw, receivers[link]]
            signal, noise = 0.0, 1.0
            for b in range(len(sent)):
                real = imag = 0.0  # of hᴴw
                for n in range(len(h)):
                    real += h[n].real * sent[b, n].real + h[n].imag * sent[b, n].imag
                    imag += h[n].real * sent[b, n].imag - h[n].imag * sent[b, n].real
                gain, stream = real**2 + imag**2, min(b, weights.shape[2] - 1)
                signal += weights[SIGNAL, link, stream] * gain
                noise += weights[INTERFERENCE, link, stream] * gain
            sinrs[draw, link] = signal / noise


def pair_noise(noise_dbm: Any, noise_r_dbm: Any, n_pairs: int) -> list[float]:
    """In dBm: at the R-users, and then at the C-users."""
    noise = checks.noise_levels("noise_dbm", noise_dbm, n_pairs)
    return (
        noise if noise_r_dbm is None else checks.noise_levels("noise_r_dbm", noise_r_dbm, n_pairs)
    ) + noise


def at_unit_noise(channels: Complexes, noise_dbm: list[float], power_dbm: float = 0.0) -> Complexes:
    """The channels as they are at unit noise, when `power_dbm` is the unit of power."""
    return channels * unit_noise_scales(noise_dbm, power_dbm)[:, None]


def unit_noise_scales(noise_dbm: list[float], power_dbm: float = 0.0) -> Reals:
    if max(max(noise_dbm), -min(noise_dbm), abs(power_dbm)) > 1000:
        raise ValueError("power_dbm and the noise must be within ±1000; give them in dBm, not mW.")
    return np.array([10 ** ((power_dbm - noise) / 20) for noise in noise_dbm])
