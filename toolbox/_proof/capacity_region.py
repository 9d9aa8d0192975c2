"""Bounds for users with several antennas, whose rates lie in the capacity region of dirty-paper coding.

That region is convex. So floors f lie outside it if and only if some weights w have w·f above the
weighted capacity C(w), and the least of C(w) - w·f over the weights is a convex problem.
"""

import math

import numpy as np

from .._model.capacity import dpc_bound, fits_dpc
from .._model.objective import Shape
from .._model.problem import Problem
from .._support.types import Complexes, Reals

_MOST_STEPS = 8  # of the weights; each takes K + 2 capacities
_WEIGHT_STEP = 1e-4  # of a finite difference: far above the error of a capacity
_MOST_USERS_FOR_STEPS = 8  # they then take about a second


def _known_antennas(problem: Problem) -> Complexes | None:
    """The channels (F, K, M, N), where there are several antennas and no samples."""
    axes = problem.service.axes
    return problem.channels.h[:, 0] if axes.has_filters and axes.n_samples == 1 else None


def _listeners(problem: Problem) -> list[int | None]:
    """For each message, the weakest of the users that decode all of it, if any does."""
    service, found = problem.service, []
    for message in range(len(service.floors)):
        streams = [stream for stream, held in enumerate(service.streams.carries) if message in held]
        users = set.intersection(
            *({service.streams.links[i].receiver for i in service.streams.links_of[s]} for s in streams)
        )
        found.append(min(users, key=problem.strengths.__getitem__, default=None))
    return found


def dirty_paper_ceiling(problem: Problem) -> float:
    """No design scores more."""
    service, paths = problem.service, _known_antennas(problem)
    if paths is None or not (service.objective.is_rate and fits_dpc(paths)):
        return math.inf
    by_user = np.zeros(paths.shape[1])
    for user, weight in zip(_listeners(problem), service.weights, strict=True):
        if user is not None:
            by_user[user] = max(by_user[user], weight)
        elif weight:
            return math.inf
    most = dpc_bound(paths, by_user, service.power.is_equal)
    return most / sum(service.weights) if service.objective.shape is Shape.LEAST_RATE else most


def floors_exceed_capacity(problem: Problem) -> bool:
    service, paths = problem.service, _known_antennas(problem)
    if paths is None or not any(service.floors) or not fits_dpc(paths):
        return False
    floors = np.zeros(paths.shape[1])
    for user, floor in zip(_listeners(problem), service.floors, strict=True):
        if user is not None:
            floors[user] += floor
    paths, floors, least = paths[:, floors > 0], floors[floors > 0], math.inf

    def spare(weights: Reals) -> float:
        nonlocal least
        if least >= 0:  # otherwise the proof is complete, and a constant ends the search
            least = min(least, found := dpc_bound(paths, weights.clip(0)) - weights.clip(0) @ floors)
            return float(found)
        return least

    count = len(floors)
    for weights in (*np.eye(count), np.ones(count)) if count else ():
        spare(weights)
    if least >= 0 and 1 < count <= _MOST_USERS_FOR_STEPS:
        from scipy.optimize import minimize  # slow to import

        simplex = {"bounds": [(0, 1)] * count, "constraints": {"type": "eq", "fun": lambda w: w.sum() - 1}}
        options = {"maxiter": _MOST_STEPS, "eps": _WEIGHT_STEP}
        minimize(spare, floors / floors.sum(), method="SLSQP", options=options, **simplex)
    return least < 0
