"""SDMA under one total power, for a block of draws at once, through its dual uplink.

It is a quicker way to beams and bounds. A draw that it does not finish is left to the general search.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._model.objective import Shape
from .._model.service import OPTIMALITY_GAP, Service
from .._search.uplink_sum_rate import most_sum_rate
from .._search.uplink_targets import least_power, most_least_sinr
from .._support.types import Complexes, Reals

Found = tuple[Complexes, Reals, np.ndarray]  # beams (D, K, N), bounds on the score (D,), and done (D,)


def applies(service: Service) -> bool:
    return _goal(service) is not None


@lru_cache(maxsize=256)
def _goal(service: Service) -> Shape | None:
    """Which of the uplink's three problems a service states, if any."""
    shape = service.objective.shape
    if not (service.has_only_rates_and_power and is_sdma(service)):
        return None
    if shape is Shape.LEAST_POWER:
        return shape if any(service.floors) else None
    if any(service.floors) or not service.rewarded_streams:
        return None
    return shape if shape is Shape.RATE_SUM or (shape is Shape.LEAST_RATE and all(service.weights)) else None


@lru_cache(maxsize=256)
def can_start(service: Service) -> bool:
    """Whether a service is SDMA's sum rate but for its limits, so that the uplink's beams make a start."""
    is_sum = service.objective.shape is not Shape.LEAST_RATE and len(service.rewarded_streams) > 1
    return is_sum and not (service.has_filters or service.has_errors) and is_sdma(service)


def is_sdma(service: Service) -> bool:
    """Whether user k decodes only stream k, which holds message k, and hears all the others as noise."""
    users = range(len(service.wording.receivers))
    links = [(link.receiver, link.stream, set(link.interferers)) for link in service.links]
    return (
        links == [(user, user, set(users) - {user}) for user in users]
        and service.carries == tuple((user,) for user in users)
        and service.beams == tuple(users)
        and service.airtime == 1
    )


def solve_uplink(service: Service, channels: Complexes, power_mw: ArrayLike) -> Found:
    """For a service that `applies`, and channels (D, K, N) at unit power and noise.

    `power_mw` is that unit, for all draws or for each; the least power's score depends on it.
    A draw that is not done has no beams and no bound: zeros, and inf.
    """
    goal = _goal(service)
    if goal is Shape.RATE_SUM:
        beams, done = sum_rate_beams(channels, np.array(service.weights))
        bounds = _single_user_bounds(service, channels)
    elif goal is Shape.LEAST_RATE:
        beams, bounds, done = least_rate_beams(channels)
    else:
        beams, bounds, done = least_power_beams(channels, service.needed)
        bounds -= np.log(power_mw)
    if np.count_nonzero(done) < len(done):
        beams[~done], bounds[~done] = 0, math.inf
    return beams, bounds, done


def sum_rate_beams(channels: Complexes, weights: Reals) -> tuple[Complexes, np.ndarray]:
    beams, done = np.zeros(channels.shape, complex), np.zeros(len(channels), bool)
    most_sum_rate(_as_reals(channels), weights / max(weights.tolist()), beams.view(float), done)
    return beams, done


def least_rate_beams(channels: Complexes) -> Found:
    beams, (reached, most) = np.zeros(channels.shape, complex), np.empty((2, len(channels)))
    most_least_sinr(_as_reals(channels), beams.view(float), reached, most)
    bounds = np.log1p(most) / math.log(2)
    gaps = bounds - np.log1p(reached) / math.log(2)
    return beams, bounds, gaps <= OPTIMALITY_GAP / 2 * np.minimum(reached, 1)  # relative, for a tiny rate


def least_power_beams(channels: Complexes, sinrs: Reals) -> Found:
    """The bounds are on minus the logarithm of the power."""
    beams, (reached, least) = np.zeros(channels.shape, complex), np.full((2, len(channels)), np.nan)
    least_power(_as_reals(channels), sinrs, beams.view(float), reached, least)
    return beams, -np.log(least), np.log(reached / least) <= OPTIMALITY_GAP / 2


def _single_user_bounds(service: Service, channels: Complexes) -> Reals:
    """Where only one user's rate counts, it is at most that user's capacity. Otherwise none is known."""
    if len(service.rewarded_streams) > 1:
        return np.full(len(channels), math.inf)
    (user,) = service.rewarded_streams
    snrs = np.square(_as_reals(channels[:, user])).sum(axis=1)
    rounding = 1 + 8 * channels.shape[2] * np.finfo(float).eps
    return service.weights[user] * np.log1p(snrs) / math.log(2) * rounding


def _as_reals(channels: Complexes) -> Reals:
    """Contiguous and writable, since Numba would compile the kernels again for any other kind of array."""
    channels = np.ascontiguousarray(channels, complex)
    return (channels if channels.flags.writeable else channels.copy()).view(float)
