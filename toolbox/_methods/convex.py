"""Requests that are convex once each beam w is lifted to wwᴴ, but for the rank of that matrix.

One search usually ends at the optimum, and its multipliers prove it. Otherwise the rescues follow.
"""

from .._model.problem import Problem
from .._search.efforts import FINISH, SCREEN
from .._search.search import Search, is_large
from .._search.starts import matched_starts, nulling_start
from ..options import FastOptions
from .found import Found, Solver
from .incumbent import Incumbent
from .relaxation import STARTS, finish_each
from .rescues import Attempt, rescue

_FIRST_STEPS = SCREEN._replace(steps=36)  # plain ones, after which Newton's are worth their cost
# A pattern makes a long, flat valley, which a rising penalty would make too narrow to follow. It also makes
# any matrix dear, so on a large array this many plain steps a dimension go first.
_ALONG_A_VALLEY = SCREEN._replace(
    tolerance=FINISH.tolerance,
    memory=30,
    growth=1.0,
    looseness=FINISH.looseness,
    round_steps=300,
    shuns_structure=True,
)
_STEPS_A_DIMENSION = 2
# A covariance of full rank has N² unknowns, but is well conditioned: plain steps alone usually prove it.
_AT_FULL_RANK, _LOW_PENALTY = _ALONG_A_VALLEY._replace(steps=400, looseness=0.1, round_steps=100), 0.5


def search_convex(problem: Problem, options: FastOptions, solve: Solver) -> Found:
    incumbent = Incumbent(problem)
    attempt = Attempt(incumbent, options, solve, _first_search(incumbent, options.seed))
    rescue(attempt)
    finish_each(incumbent, attempt.starts, (options.starts or STARTS) - STARTS)
    return incumbent.found


def first_steps(incumbent: Incumbent, seed: int) -> Search:
    columns = matched_starts(incumbent.space, incumbent.widths, 1, seed)[0]
    return incumbent.start(columns).advance(_FIRST_STEPS)


def _first_search(incumbent: Incumbent, seed: int) -> Search:
    if any(function.needs_rank for function in incumbent.service.functions):
        columns = matched_starts(incumbent.space, incumbent.widths, 1, seed)[0]
        incumbent.adopt(search := incumbent.start(columns, _LOW_PENALTY).advance(_AT_FULL_RANK))
        if incumbent.settled:
            return search
    if is_large(incumbent.program):
        search = incumbent.start(nulling_start(incumbent.space, incumbent.widths, seed))
        if incumbent.space.cone is not None:
            search.advance(_ALONG_A_VALLEY._replace(steps=_STEPS_A_DIMENSION * incumbent.space.size))
        incumbent.polish(search := incumbent.finish(search))
        return search
    search = first_steps(incumbent, seed)
    plain_steps = search.steps
    search = incumbent.finish(search)
    if search.steps - plain_steps >= FINISH.round_steps:  # it crawled, which leaves rough multipliers
        incumbent.polish(search)
    return search
