"""The paper's problem (11), a block of draws at a time. One short search nearly always proves it."""

import math
from functools import lru_cache

import numpy as np

from .._model.problem import Problem
from .._model.service import OPTIMALITY_GAP, Service
from .._proof.ceilings import plainly_impossible
from .._search.efforts import FINISH
from .._search.form import formulate
from .._search.search import MOST_DENSE
from .._support.types import Complexes
from ..options import FastOptions
from .convex import first_steps
from .found import Block, Found, if_served
from .incumbent import Incumbent

# A usual draw ends within two Newton matrices and a few rounds. One that crawls needs the later stages.
_QUICK_FINISH = FINISH._replace(steps=FINISH.round_steps, refresh=16, memory=16, looseness=0.1)
# Each stage is taken for this many draws before the next, which keeps its code in the processor's caches.
_DRAWS_AT_ONCE = 64
_MOST_GAP = OPTIMALITY_GAP / 10  # by the merit, which only estimates what the verdict will measure


@lru_cache(maxsize=256)
def suits(service: Service) -> bool:
    """One stream's rate, beside one more beam, floors and a pattern."""
    has_two_beams = service.streams.beams == (0, 1) and service.streams.carries == ((0,), (1,))
    has_one_goal = len(service.goal_streams) == 1
    return has_two_beams and has_one_goal and service.shapes_pattern and formulate(service).is_concave


def excess(problem: Problem) -> str:
    return "" if 4 * problem.n_antennas <= MOST_DENSE else f"It takes N ≤ {MOST_DENSE // 4}."


def design(problem: Problem, options: FastOptions) -> Found | None:
    proven = _search_each({0: problem}, options.seed)
    return if_served(problem, *proven[0]) if proven else None


def design_block(block: Problem, seed: int) -> Block:
    n_draws = len(block.channels.h)
    beams, most_scores = np.zeros((n_draws, 1, 2, block.n_antennas), complex), np.full(n_draws, math.inf)
    for first in range(0, n_draws, _DRAWS_AT_ONCE):
        draws = {i: block.on(block.channels[i]) for i in range(first, min(first + _DRAWS_AT_ONCE, n_draws))}
        possible = {index: draw for index, draw in draws.items() if not plainly_impossible(draw)}
        for index, proven in _search_each(possible, seed).items():
            beams[index], most_scores[index] = proven
    return Block(beams, most_scores, most_scores < math.inf)


def _search_each(problems: dict[int, Problem], seed: int) -> dict[int, tuple[Complexes, float]]:
    """By their index, the problems that one search proves: their beams, and the bound on the score."""
    incumbents = {i: Incumbent(one) for i, one in problems.items()}
    searches = [first_steps(incumbent, seed) for incumbent in incumbents.values()]
    for search in searches:
        search.advance(_QUICK_FINISH)
    proven = {}
    for (index, incumbent), search in zip(incumbents.items(), searches, strict=True):
        if search.violation <= FINISH.tolerance:
            bound = incumbent.bound_from(search)
            if bound - incumbent.score_of(search) <= _MOST_GAP:
                proven[index] = incumbent.space.beams(search.columns), bound
    return proven
