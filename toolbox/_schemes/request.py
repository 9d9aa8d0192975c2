"""The record of a checked request, and the checks that every kind of request shares."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._formula.quantities import Source
from .._model.channels import Axes
from .._model.objective import Objective
from .._model.problem import Problem
from .._model.service import Service
from .._records.radar import RadarDesign
from .._records.targets import Targets
from .._support import checks
from .._support.types import Complexes, Reals
from .users import Users, scaled_channels

SUSPICIOUS_SNR, _ABSURD_SNR = 1e9, 1e30  # no receiver has 90 dB, and floats cannot resolve 300
MOST_RATE = 100.0
DEFAULT_POWER_DBM = 10.0  # one object for every signature, so that `is` tells whether the user passed any


class Aim(NamedTuple):
    """An objective, and how a record names it."""

    objective: Objective  # over measures
    name: str
    unit: str
    length: int


class Origin(NamedTuple):
    """One of the rows that a limit became, and how fast that row loosens with the limit."""

    loosens: tuple[str, int]  # as in `LabelledRow`
    slope: float


Origins = tuple[tuple[Origin, ...], ...]  # for each limit that was given


class Request(NamedTuple):
    """All but `users` also serves any other draw."""

    users: Users
    scales: Reals  # of each user's channel, to unit power and to a subcarrier's unit noise
    errors: list[float]
    power_mw: float
    service_of: Callable[[Any, Axes], Service]  # for a choice of streams
    aim: Aim
    radar: RadarDesign | None
    sources: tuple[Source, ...]
    origins: Origins  # of each entry of subject_to
    channels_name: str = "h"
    targets: Targets | None = None
    radar_streams: str | None = None
    has_other_echo_noise: bool = False
    owners: tuple[Any, ...] = ()  # the measure that each source stands for

    def problems(self, choices: Sequence[Any], h: Complexes | None = None) -> list[Problem]:
        """One for each choice of streams; on the users' channels, or on a block of them."""
        channels = scaled_channels(self.users.h if h is None else h, self.scales, self.errors)
        services = (self.service_of(streams, channels.axes) for streams in choices)
        return [
            Problem.of(service, channels, self.power_mw, self.radar, self.sources) for service in services
        ]

    def problem(self, streams: Any) -> Problem:
        return self.problems([streams])[0]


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
    snrs = block.strengths.mean(axis=1) / block.n_antennas
    for draw in np.flatnonzero(~((snrs > 2 * checks.HOPELESS_SNR) & (snrs < SUSPICIOUS_SNR / 2))).tolist():
        check_snr(block.on(block.channels[draw]), channels)


def check_snr(problem: Problem, channels: str) -> Problem:
    snr = sum(problem.strengths.tolist()) / problem.strengths.size / problem.n_antennas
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
