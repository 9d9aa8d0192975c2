"""Requests that are convex once each beam w is lifted to wwᴴ, but for the rank of that matrix.

One search usually ends at the optimum, and its multipliers prove it. Otherwise the relaxation, in which the
matrices have any rank, gives a bound and further starts.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from .._model.cone import is_uniform
from .._model.service import OPTIMALITY_GAP, TOLERANCE
from .._proof.incumbent import CLOSE_PENALTY, FIRST_PENALTY, Incumbent
from .._search.efforts import FINISH, NEAR_LIMITS, SCREEN
from .._search.search import Search
from .._search.starts import by_beam, leave_saddle, matched_starts, rank_one_starts, same_pattern_beams
from .._support.types import Complexes
from ..options import FastOptions
from .fallbacks import ask_picos
from .feasibility import decide_limits, decide_one_beam, relaxed_widths, try_at_random, try_near
from .ill_conditioned import approach_singular, prove_out_of_reach
from .robust import ask_s_procedure

_FIRST_STEPS = SCREEN._replace(steps=36)  # plain ones, after which Newton's are worth their cost
# Beyond this many dimensions a Newton matrix is so dear that plain steps go first, this many a dimension.
LARGE_ARRAY, _STEPS_A_DIMENSION = 32, 6
# Such an optimum lies in a long, flat valley, which a rising penalty would make too narrow to follow.
_ALONG_A_VALLEY = SCREEN._replace(
    tolerance=FINISH.tolerance, memory=30, growth=1.0, looseness=FINISH.looseness, round_steps=300
)
# A covariance of full rank has N² unknowns, but is well conditioned: plain steps alone usually prove it.
_AT_FULL_RANK, _LOW_PENALTY = _ALONG_A_VALLEY._replace(steps=400, looseness=0.1, round_steps=100), 0.5
# Starts. Where the relaxation has a higher rank there are several local optima, and the later starts seldom
# find a better one. Those for the limits alone are more, since without them there is no design at all.
_STARTS, _STARTS_FOR_LIMITS = 12, 48
_STARTS_NEAR_RELAXED, _STARTS_WITH_SAME_PATTERN = 2, 3  # of `_STARTS`
_STARTS_NEAR_SDP, _STARTS_NEAR_SDP_FOR_LIMITS = 4, 8
_RELAXATION_GAP = OPTIMALITY_GAP / 10  # so that it leaves most of the gap to the design


class _Relaxed(NamedTuple):
    search: Search
    widths: tuple[int, ...]


def search_convex(incumbent: Incumbent, options: FastOptions) -> None:
    seed, n_starts = options.seed, options.starts or _STARTS
    first = _first_search(incumbent, seed)
    ask_s_procedure(incumbent, seed)
    if incumbent.settled:
        return
    if incumbent.best and incumbent.service.functions:
        approach_singular(incumbent, seed)
    within_limits = None if incumbent.best else decide_limits(incumbent, seed)
    if incumbent.settled:
        return
    relaxed = _solve_relaxation(incumbent, seed)
    starts = _later_starts(incumbent, relaxed, first, max(n_starts - 1, _STARTS), seed)
    _finish_each(incumbent, islice(starts, min(n_starts, _STARTS) - 1))

    may_search = n_starts >= _STARTS  # with fewer, only the proofs go on
    if may_search and within_limits is not None:
        try_near(incumbent, within_limits, _STARTS_FOR_LIMITS, seed)
    if incumbent.best and not incumbent.settled:
        prove_out_of_reach(incumbent)
    is_relaxation_open = relaxed is None if incumbent.best else within_limits is None
    if is_relaxation_open and not incumbent.settled:
        by_sdp = ask_picos(incumbent)
        if may_search and by_sdp is not None:
            _finish_each(incumbent, _starts_near(incumbent, by_sdp, _STARTS_NEAR_SDP, seed))
            try_near(incumbent, by_sdp, _STARTS_NEAR_SDP_FOR_LIMITS, seed)
    if not incumbent.best and not incumbent.settled:
        decide_one_beam(incumbent, seed)
    if may_search:
        try_at_random(incumbent, seed)
    _finish_each(incumbent, islice(starts, max(n_starts - _STARTS, 0)))


def first_steps(incumbent: Incumbent, seed: int) -> Search:
    columns = matched_starts(incumbent.space, incumbent.widths, 1, seed)[0]
    return incumbent.start(columns).advance(_FIRST_STEPS)


def _first_search(incumbent: Incumbent, seed: int) -> Search:
    size = incumbent.space.size
    if any(function.needs_rank for function in incumbent.service.functions):
        columns = matched_starts(incumbent.space, incumbent.widths, 1, seed)[0]
        incumbent.adopt(search := incumbent.start(columns, _LOW_PENALTY).advance(_AT_FULL_RANK))
        if incumbent.settled:
            return search
    search = first_steps(incumbent, seed)
    if size > LARGE_ARRAY:
        search.advance(_ALONG_A_VALLEY._replace(steps=_STEPS_A_DIMENSION * size))
    plain_steps = search.steps
    search = incumbent.finish(search)
    if search.steps - plain_steps >= FINISH.round_steps:  # it crawled, which leaves rough multipliers
        incumbent.polish(search)
    return search


def _finish_each(incumbent: Incumbent, searches: Iterator[Search]) -> None:
    while not incumbent.settled and (search := next(searches, None)):
        incumbent.finish(search)


def _solve_relaxation(incumbent: Incumbent, seed: int) -> _Relaxed | None:
    """With W = VVᴴ, for ever more columns in V (Burer and Monteiro, Mathematical Programming, 2003).

    None unless its own bound shows it solved.
    """
    if incumbent.service.splits_power:
        return None
    for attempt, widths in enumerate(relaxed_widths(incumbent)):
        columns = matched_starts(incumbent.space, widths, 1, seed)[0]
        search = incumbent.finish(incumbent.start(columns, widths=widths), is_plain=False)
        is_crawling = search.steps >= FINISH.steps
        if not _is_solved(incumbent, search):
            incumbent.polish(search, is_plain=False)
        if not _is_solved(incumbent, search) and search.violation < NEAR_LIMITS:
            leave_saddle(search)
            search.penalty = CLOSE_PENALTY
            incumbent.polish(incumbent.finish(search, is_plain=False), is_plain=False)
        if _is_solved(incumbent, search):
            return _Relaxed(search, widths)
        if is_crawling and attempt:  # more columns would only make it slower
            break
    return None


def _is_solved(incumbent: Incumbent, relaxation: Search) -> bool:
    gap = incumbent.bound - incumbent.score_of(relaxation)
    return incumbent.settled or (relaxation.violation < TOLERANCE and gap < _RELAXATION_GAP)


def _starts_near(incumbent: Incumbent, relaxed: list[Complexes], count: int, seed: int) -> Iterator[Search]:
    if len(relaxed) == incumbent.service.n_beams:
        local = [incumbent.space.coordinates(columns) for columns in relaxed]
        for columns in rank_one_starts(incumbent.space, local, count, seed):
            yield incumbent.start(columns, CLOSE_PENALTY)


def _later_starts(
    incumbent: Incumbent, relaxed: _Relaxed | None, first: Search, n_fresh: int, seed: int
) -> Iterator[Search]:
    """The most promising first: near the relaxed design, with its pattern or the radar's, and fresh."""
    space, radar = incumbent.space, incumbent.problem.radar
    columns = (relaxed.search if relaxed else first).columns
    if relaxed:
        beams = by_beam(space.beams(columns), relaxed.widths)
        for search in _starts_near(incumbent, beams, _STARTS_NEAR_RELAXED, seed):
            yield replace(search, multipliers=relaxed.search.multipliers.copy())
    if incumbent.service.n_beams == 1 and space.cone is not None and radar and is_uniform(radar.positions):
        last_channel = incumbent.problem.channels[-1]
        for covariance in (columns.T @ columns.conj(), radar.covariance):
            for beam in same_pattern_beams(covariance, last_channel, _STARTS_WITH_SAME_PATTERN, seed):
                yield incumbent.start(beam[None], CLOSE_PENALTY)
    for index, fresh in enumerate(matched_starts(space, incumbent.widths, n_fresh, seed + 1)):
        yield incumbent.start(fresh, CLOSE_PENALTY if index % 2 else FIRST_PENALTY)
