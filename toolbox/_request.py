"""The one place where a scheme's arguments are checked and scaled to unit power and unit noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._links import Scheme
from ._model.cone import pattern_cone
from ._model.directions import TRANSPOSED, check_against_radar, target_angles
from ._model.limits import check_problem_size
from ._problem import Problem
from ._support import checks
from ._support.types import Complexes
from .radar import RadarDesign, paper_radar
from .rates import link_channels

_SUSPICIOUS_SNR, _ABSURD_SNR = 1e9, 1e30
_MOST_RATE = 100.0


def check_request(
    scheme: Scheme,
    method: str,
    h_r: ArrayLike,
    h_c: ArrayLike,
    *,
    power_dbm: float = 10.0,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
    min_multicast_rate: ArrayLike = 0.5,
    max_mismatch_db: float = -10.0,
    targets_deg: ArrayLike | None = None,
    radar: RadarDesign | None = None,
    csi_error: ArrayLike = 0.0,
) -> Problem:
    _check_radar_choice(radar, targets_deg)
    (r_users, c_users), vector = checks.pair_rows(
        {"h_r": h_r, "h_c": h_c}, one_antenna=_means_one_antenna(h_r, targets_deg, radar)
    )
    n_pairs, n_antennas = r_users.shape
    power_dbm = checks.number("power_dbm", power_dbm)
    channels = link_channels(r_users, c_users, noise_dbm, noise_r_dbm, power_dbm)
    _check_snr(channels)
    rates = checks.per_pair("min_multicast_rate", min_multicast_rate, n_pairs)
    if min(rates) < 0 or max(rates) > _MOST_RATE:
        raise ValueError(
            f"min_multicast_rate is {min_multicast_rate!r}; pass 0 to {_MOST_RATE:g}, in bit/s/Hz."
        )
    needed = [math.expm1(rate * math.log(2) / scheme.airtime) for rate in rates]
    errors = checks.per_pair("csi_error", csi_error, n_pairs)
    if min(errors) < 0 or max(errors) >= 1:
        raise ValueError(f"csi_error is {csi_error!r}; pass a fraction of ‖h_c‖, at least 0 and below 1.")
    radii = np.array([0.0] * n_pairs + errors + errors)
    if any(errors):
        radii *= np.linalg.norm(channels, axis=1)
    mismatch_db = checks.number("max_mismatch_db", max_mismatch_db, finite=False)
    if mismatch_db == -math.inf:
        raise ValueError("max_mismatch_db is -inf; pass a finite value, or inf to drop the radar constraint.")

    targets = target_angles(r_users, targets_deg) if radar is None else ()
    if radar is not None and len(radar.positions) != n_antennas:
        remedy = TRANSPOSED if len(radar.positions) == n_pairs else f"Use radar_only({n_antennas}, ...)."
        raise ValueError(f"radar has {len(radar.positions)} antennas, but h_r has {n_antennas}. {remedy}")
    if radar is not None:
        check_against_radar(r_users, radar)
    n_beams = n_pairs if scheme.common_beam else 2 * n_pairs
    check_problem_size(method, n_antennas, n_pairs, n_beams, len(pattern_cone(radar).probes) if radar else 0)
    return Problem(
        scheme,
        channels,
        radii,
        np.array(rates),
        np.array(needed * 2),
        10 ** (mismatch_db / 10) if mismatch_db < 300 else math.inf,
        radar or paper_radar(n_antennas, targets),
        10 ** (power_dbm / 10),
        vector,
    )


REQUIREMENTS = tuple(check_request.__kwdefaults__ or ())


def _check_radar_choice(radar: Any, targets_deg: Any) -> None:
    if radar is not None and not isinstance(radar, RadarDesign):
        raise TypeError(
            f"radar must come from radar_only, not be {checks.brief(radar)}; angles go in targets_deg."
        )
    if radar is not None and targets_deg is not None:
        raise ValueError("targets_deg and radar both say where the radar points; pass only one of them.")


def _means_one_antenna(h_r: Any, targets_deg: Any, radar: RadarDesign | None) -> bool:
    """(K, 1) is a MATLAB column, unless the radar or K targets say that it is K pairs on one antenna."""
    if radar is not None:
        return len(radar.positions) == 1
    if targets_deg is None or type(targets_deg) in (int, float):
        return False
    return checks.complexes("h_r", h_r).shape == (checks.reals("targets_deg", targets_deg).size, 1)


def _check_snr(channels: Complexes) -> None:
    snr = np.vdot(channels, channels).real / channels.size
    if not snr < _SUSPICIOUS_SNR:
        message = (
            f"h_r, h_c, power_dbm and noise_dbm give a receive SNR of {10 * math.log10(snr):.0f} dB. "
            "For channels without path loss, pass noise_dbm=0 and the SNR as power_dbm. Otherwise check "
            "that power_dbm is in dBm: the paper's transmit SNR of 110 dB is power_dbm=10."
        )
        if not snr < _ABSURD_SNR:
            raise ValueError(message)
        checks.warn(message)
