"""SDMA for a formula of just a weighted sum rate and the total power, such as the energy efficiency.

At each power the best beams are those of the sum rate, which the dual uplink finds in microseconds. That
leaves a search along one line.
"""

import math
from functools import lru_cache

import numpy as np

from .._formula.quantities import TOTAL_POWER, Rate
from .._model.channels import Channels
from .._model.measure import measure
from .._model.problem import Problem
from .._model.service import Service
from .._model.shares import has_plain_shares
from .._support.types import Complexes, Reals
from ..options import FastOptions
from .found import Found
from .incumbent import Incumbent
from .uplink import sum_rate_beams

# An efficiency falls by a few percent within this factor of its best power, so no peak lies between two
# levels.
_COARSE_RATIO = 3.0
_FINE_LEVELS = _COARSE_RATIO ** np.linspace(-1, 1, 9)
_LEAST_SNR = 1e-2  # below it a rate is in proportion to its power, and the search carries on from there


@lru_cache(maxsize=256)
def suits(service: Service) -> bool:
    has_only_these = all(isinstance(part, Rate) or part == TOTAL_POWER for part in service.quantities)
    return (
        has_only_these
        and len(service.goal_streams) > 1
        and has_plain_shares(service)
        and service.streams.is_sdma
    )


def design(problem: Problem, _: FastOptions) -> Found | None:
    """None if the uplink fails."""
    n_levels = 1 + math.ceil(math.log(max(problem.strengths.max() / _LEAST_SNR, 1.0), _COARSE_RATIO))
    beams, level = _best_level(problem, _COARSE_RATIO ** -np.arange(n_levels, dtype=float))
    if beams is not None:
        beams, level = _best_level(problem, level * _FINE_LEVELS[level * _FINE_LEVELS <= 1])
    if beams is None:
        return None
    incumbent = Incumbent(problem.using(level))
    incumbent.finish(incumbent.start(incumbent.columns(beams)))
    return incumbent.found if incumbent.best else None


def _best_level(problem: Problem, levels: Reals) -> tuple[Complexes | None, float]:
    amplitudes = np.sqrt(levels)[:, None, None]
    beams, done = sum_rate_beams(amplitudes * problem.channels.vectors, np.array(problem.service.weights))
    if not done.all():
        return None, math.nan
    beams = (amplitudes * beams)[:, None]
    block = problem.on(Channels(np.repeat(problem.channels.h[None], len(levels), axis=0)))
    values = measure(block, beams).value
    best = int((np.argmin if problem.service.objective.minimises else np.argmax)(values))
    return beams[best], levels.item(best)
