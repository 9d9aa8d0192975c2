"""The rates of each scheme, in bit/s/Hz, as `(unicast, multicast)`."""

import numpy as np
from numpy.typing import ArrayLike

from ._links import BB_NOMA, CB_NOMA, CBF_NO_SIC, INTERFERENCE, SIGNAL, TDMA, Scheme, stream_weights
from ._support import checks
from ._support.jit import kernel
from ._support.types import Complexes, Reals

Rates = tuple[Reals | float, Reals | float]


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
    return _rates(BB_NOMA, rows, vector, noise_dbm, noise_r_dbm)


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
    return _rates(CBF_NO_SIC, rows, vector, noise_dbm, noise_r_dbm)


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
    return _rates(CB_NOMA, rows, vector, noise_dbm, noise_r_dbm)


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
    return _rates(TDMA, [*rows, rows[-1]], vector, noise_dbm, noise_r_dbm)


def _rates(
    scheme: Scheme, rows: list[Complexes], vector: bool, noise_dbm: ArrayLike, noise_r_dbm: ArrayLike | None
) -> Rates:
    h_r, h_c, w_m, w_u = rows
    channels = link_channels(h_r, h_c, noise_dbm, noise_r_dbm)
    sinrs = link_sinrs(channels, np.concatenate((w_m, w_u)), stream_weights(scheme, len(h_r)))
    unicast, multicast = pair_rates(scheme, sinrs)
    return (unicast.item(), multicast.item()) if vector else (unicast, multicast)


def link_channels(
    h_r: Complexes,
    h_c: Complexes,
    noise_dbm: ArrayLike,
    noise_r_dbm: ArrayLike | None,
    power_dbm: float = 0.0,
) -> Complexes:
    """The channel of each of the 3K links, scaled to unit noise and to unit power at `power_dbm`."""
    noise_c = checks.per_pair("noise_dbm", noise_dbm, len(h_c))
    noise_r = noise_c if noise_r_dbm is None else checks.per_pair("noise_r_dbm", noise_r_dbm, len(h_r))
    if max(map(abs, [*noise_r, *noise_c, power_dbm])) > 1000:
        raise ValueError(
            "power_dbm, noise_dbm and noise_r_dbm must be within ±1000; give them in dBm, not mW."
        )
    scales = [[10 ** ((power_dbm - noise) / 20)] for noise in noise_r + noise_c + noise_c]
    return np.concatenate((h_r, h_c, h_c)) * np.array(scales)


@kernel
def link_sinrs(channels: Complexes, beams: Complexes, weights: Reals) -> Reals:
    """Each link's SINR at unit noise, with its gains |hᴴw|² counted as `weights` says."""
    sinrs = np.empty(len(channels))
    for link in range(len(channels)):
        signal, noise = 0.0, 1.0
        for b in range(len(beams)):
            amplitude = 0j
            for n in range(beams.shape[1]):
                amplitude += channels[link, n].conjugate() * beams[b, n]
            gain = amplitude.real**2 + amplitude.imag**2
            signal += weights[SIGNAL, link, b] * gain
            noise += weights[INTERFERENCE, link, b] * gain
        sinrs[link] = signal / noise
    return sinrs


def pair_rates(scheme: Scheme, sinrs: Reals) -> tuple[Reals, Reals]:
    """Each pair's unicast and multicast rate, from the SINRs of the 3K links."""
    rates = (np.log1p(sinrs) * (scheme.airtime / np.log(2))).reshape(3, -1)
    return rates[2], np.minimum(rates[0], rates[1])
