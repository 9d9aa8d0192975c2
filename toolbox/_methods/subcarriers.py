"""A start for a band: each subcarrier's own best design at equal power, which also chooses whom it serves."""

from functools import lru_cache

import numpy as np

from .._formula.nodes import add
from .._formula.quantities import Rate
from .._model.objective import Objective
from .._model.problem import Problem
from .._model.service import Service
from .._support.clock import clock
from .._support.types import Complexes
from ..options import FastOptions
from . import uplink
from .found import Solver


def each_alone(problem: Problem, seed: int, solve: Solver) -> Complexes | None:
    """For the weighted sum rate under the limits on power alone. None if some subcarrier has no design."""
    service, count = _on_one_subcarrier(problem.service), problem.service.axes.n_subcarriers
    channels, designs = problem.channels.scaled(count**-0.5), []
    if uplink.is_sum_rate(service):
        beams, is_done = uplink.sum_rate_beams(channels.vectors, np.array(service.weights))
        if is_done.all():
            return beams / count**0.5
    for f in range(count):
        alone = Problem.of(service, channels[f : f + 1], problem.power_mw / count)
        measures = solve(alone, FastOptions(seed=seed)).solution.measures
        if measures is None or clock.is_out():
            return None
        designs.append(measures.streams)
    return np.concatenate(designs) / count**0.5


@lru_cache(maxsize=256)
def _on_one_subcarrier(service: Service) -> Service:
    """The service has no radar stream."""
    weights = service.weights if any(service.weights) else (1.0,) * len(service.floors)
    return Service(
        service.streams,
        (0.0,) * len(service.floors),
        Objective(add((weight, Rate(message)) for message, weight in enumerate(weights))),
        service.axes._replace(n_subcarriers=1),
        service.power._replace(is_equal=False, is_full=False),
        special_cases=tuple((_on_one_subcarrier(case), kept) for case, kept in service.special_cases),
    )
