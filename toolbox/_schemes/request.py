"""Checks that every kind of request shares."""

import math
from typing import Any

import numpy as np

from .._model.problem import Problem
from .._records.radar import RadarDesign
from .._support import checks

SUSPICIOUS_SNR, _ABSURD_SNR = 1e9, 1e30  # no receiver has 90 dB, and floats cannot resolve 300
MOST_RATE = 100.0
DEFAULT_POWER_DBM = 10.0  # one object for every signature, so that `is` tells whether the user passed any


def rate_floors(name: str, value: Any, count: int, per: str) -> tuple[float, ...]:
    rates = checks.per_pair(name, value, count, per)
    if min(rates) < 0 or max(rates) > MOST_RATE:
        raise ValueError(f"{name} is {value!r}; pass 0 to {MOST_RATE:g}, in bit/s/Hz.")
    return tuple(rates)


def check_radar(radar: Any, targets_deg: Any) -> None:
    if radar is not None and not isinstance(radar, RadarDesign):
        raise TypeError(
            f"radar must come from radar_only, not be {checks.brief(radar)}; angles go in targets_deg."
        )
    if radar is not None and targets_deg is not None:
        raise ValueError("targets_deg and radar both say where the radar points; pass only one of them.")


def check_snrs(block: Problem, channels: str) -> None:
    """`check_snr` for each draw of a block that is anywhere near its limits."""
    planes = block.channels.view(float)
    snrs = np.einsum("dkn,dkn->d", planes, planes) / block.channels[0].size
    for draw in np.flatnonzero(~((snrs > 2 * checks.HOPELESS_SNR) & (snrs < SUSPICIOUS_SNR / 2))).tolist():
        check_snr(block.draw(draw), channels)


def check_snr(problem: Problem, channels: str) -> Problem:
    snr = sum(problem.strengths.tolist()) / problem.channels.size
    if not snr < SUSPICIOUS_SNR:
        message = (
            f"{channels}, power_dbm and noise_dbm give a receive SNR of {10 * math.log10(snr):.0f} dB. "
            "For channels without path loss, pass noise_dbm=0 and the SNR as power_dbm. Otherwise check "
            "that power_dbm is in dBm: the paper's transmit SNR of 110 dB is power_dbm=10."
        )
        if not snr < _ABSURD_SNR:
            raise ValueError(message)
        checks.warn(message)
    elif 0 < max(problem.strengths.tolist()) < checks.HOPELESS_SNR * problem.n_antennas:
        checks.warn(
            f"{channels}, power_dbm and noise_dbm give a receive SNR of only {10 * math.log10(snr):.0f} dB. "
            "noise_dbm=0 is for channels without path loss, such as rayleigh_channel(..., path_loss_db=0); "
            "with path loss, pass the true noise power, such as the default of -100."
        )
    return problem
