"""The commonest requests, a block of draws at a time. A draw that is not done is left to `solve`."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._model.problem import Problem
from .._model.service import OPTIMALITY_GAP, Service
from .._proof.ceilings import plainly_impossible
from .._proof.incumbent import Incumbent
from .._search.efforts import FINISH
from .._search.form import formulate
from .._support.types import Complexes
from . import uplink
from .convex import LARGE_ARRAY, first_steps

# A usual draw ends within two Newton matrices and a few rounds. One that crawls needs the later stages.
_QUICK_FINISH = FINISH._replace(steps=FINISH.round_steps, refresh=16, memory=16, looseness=0.1)
# Each stage is taken for this many draws before the next, which keeps its code in the processor's caches.
_DRAWS_AT_ONCE = 64
_MOST_GAP = OPTIMALITY_GAP / 10  # by the merit, which only estimates what the verdict will measure


class Bounded(NamedTuple):
    beams: Complexes
    bound: float


def applies(problem: Problem) -> bool:
    service = problem.service
    return uplink.applies(service) or (_is_one_pair(service) and problem.n_antennas <= LARGE_ARRAY)


def solve_block(block: Problem, seed: int) -> uplink.Found:
    """For a problem that `applies`. A draw that is not done has no beams and no bound: zeros, and inf."""
    service, n_draws = block.service, len(block.channels)
    if uplink.applies(service):
        return uplink.solve_uplink(service, block.channels, block.power_mw)
    beams = np.zeros((n_draws, service.n_beams, block.n_antennas), complex)
    bounds = np.full(n_draws, math.inf)
    for first in range(0, n_draws, _DRAWS_AT_ONCE):
        draws = range(first, min(first + _DRAWS_AT_ONCE, n_draws))
        for index, found in _search_each([block.draw(draw) for draw in draws], seed).items():
            beams[first + index], bounds[first + index] = found
    return beams, bounds, bounds < math.inf


def solve_one(problem: Problem, seed: int) -> Bounded | None:
    """What `solve_block` gives this draw, if it is done."""
    if not uplink.applies(problem.service):
        return _search_each([problem], seed).get(0)
    beams, bounds, done = uplink.solve_uplink(problem.service, problem.channels[None], problem.power_mw)
    return Bounded(beams[0], bounds.item()) if done[0] else None


def _search_each(problems: list[Problem], seed: int) -> dict[int, Bounded]:
    """By their index, the problems that one search proves."""
    incumbents = {i: Incumbent(one) for i, one in enumerate(problems) if not plainly_impossible(one)}
    searches = [first_steps(incumbent, seed) for incumbent in incumbents.values()]
    for search in searches:
        search.advance(_QUICK_FINISH)
    proven = {}
    for (index, incumbent), search in zip(incumbents.items(), searches, strict=True):
        if search.violation <= FINISH.tolerance:
            bound = incumbent.bound_from(search)
            if bound - incumbent.score_of(search) <= _MOST_GAP:
                proven[index] = Bounded(incumbent.space.beams(search.columns), bound)
    return proven


@lru_cache(maxsize=256)
def _is_one_pair(service: Service) -> bool:
    """One stream's rate, beside one more beam, floors and a pattern. One search nearly always proves it."""
    has_two_beams = service.beams == (0, 1) and service.carries == ((0,), (1,))
    has_one_goal = service.objective.is_rate and len(service.rewarded_streams) == 1
    is_plain = service.has_known_links and service.shapes_pattern and not service.limits
    return has_two_beams and has_one_goal and is_plain and formulate(service).is_concave
