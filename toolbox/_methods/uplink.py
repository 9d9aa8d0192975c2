"""SDMA under one total power, for a block of draws at once, through its dual uplink.

It is a quicker way to beams and bounds. A draw that it does not finish is left to the general search.
"""

import math
from functools import lru_cache

import numpy as np

from .._model.objective import Shape
from .._model.problem import Problem
from .._model.service import OPTIMALITY_GAP, Service
from .._search.uplink_sum_rate import most_sum_rate
from .._search.uplink_targets import least_power, most_least_sinr
from .._support.types import Complexes, Reals
from ..options import FastOptions
from .found import Block, Found, if_served


@lru_cache(maxsize=256)
def suits(service: Service) -> bool:
    """Whether it states one of the uplink's three problems."""
    shape = service.objective.shape
    if not service.streams.is_sdma:
        return False
    if shape is Shape.LEAST_POWER:
        return any(service.floors)
    has_goal = all(service.weights) if shape is Shape.LEAST_RATE else any(service.weights)
    return has_goal and not any(service.floors)


def is_sum_rate(service: Service) -> bool:
    return service.features == {Shape.RATE_SUM.name} and suits(service)


@lru_cache(maxsize=256)
def can_start(service: Service) -> bool:
    """Whether a service is SDMA's sum rate but for its limits, so that the uplink's beams make a start."""
    is_sum = service.objective.shape is not Shape.LEAST_RATE and len(service.goal_streams) > 1
    return is_sum and not service.axes.has_fitted_vectors and service.streams.is_sdma


def design(problem: Problem, _: FastOptions) -> Found | None:
    beams, most_scores, is_done = _solve(problem, problem.channels.vectors)  # its one subcarrier as one draw
    return if_served(problem, beams, most_scores.item()) if is_done[0] else None


def design_block(block: Problem, _: int) -> Block:
    beams, most_scores, is_done = _solve(block, block.channels.vectors[:, 0])
    beams[~is_done], most_scores[~is_done] = 0, math.inf
    return Block(beams[:, None], most_scores, is_done)


def _solve(problem: Problem, channels: Complexes) -> Block:
    """For channels (draws, K, N)."""
    service = problem.service
    if service.objective.shape is Shape.RATE_SUM:
        beams, is_done = sum_rate_beams(channels, np.array(service.weights))
        return Block(beams, _single_user_bounds(service, channels), is_done)
    if service.objective.shape is Shape.LEAST_RATE:
        return least_rate_beams(channels)
    beams, most_scores, is_done = least_power_beams(channels, service.needed)
    return Block(beams, most_scores - math.log(problem.power_mw), is_done)


def sum_rate_beams(channels: Complexes, weights: Reals) -> tuple[Complexes, np.ndarray]:
    beams, done = np.zeros(channels.shape, complex), np.zeros(len(channels), bool)
    most_sum_rate(_as_reals(channels), weights / max(weights.tolist()), beams.view(float), done)
    return beams, done


def least_rate_beams(channels: Complexes) -> Block:
    beams, (reached, most) = np.zeros(channels.shape, complex), np.empty((2, len(channels)))
    most_least_sinr(_as_reals(channels), beams.view(float), reached, most)
    bounds = np.log1p(most) / math.log(2)
    gaps = bounds - np.log1p(reached) / math.log(2)
    return Block(
        beams, bounds, gaps <= OPTIMALITY_GAP / 2 * np.minimum(reached, 1)
    )  # relative, for a tiny rate


def least_power_beams(channels: Complexes, sinrs: Reals) -> Block:
    """The bounds are on minus the logarithm of the power."""
    beams, (reached, least) = np.zeros(channels.shape, complex), np.full((2, len(channels)), np.nan)
    least_power(_as_reals(channels), sinrs, beams.view(float), reached, least)
    return Block(beams, -np.log(least), np.log(reached / least) <= OPTIMALITY_GAP / 2)


def _single_user_bounds(service: Service, channels: Complexes) -> Reals:
    """Where only one user's rate counts, it is at most that user's capacity. Otherwise none is known."""
    if len(service.goal_streams) > 1:
        return np.full(len(channels), math.inf)
    (user,) = service.goal_streams
    snrs = np.square(_as_reals(channels[:, user])).sum(axis=1)
    rounding = 1 + 8 * channels.shape[2] * np.finfo(float).eps
    return service.weights[user] * np.log1p(snrs) / math.log(2) * rounding


def _as_reals(channels: Complexes) -> Reals:
    """Contiguous and writable, since Numba would compile the kernels again for any other kind of array."""
    channels = np.ascontiguousarray(channels, complex)
    return (channels if channels.flags.writeable else channels.copy()).view(float)
