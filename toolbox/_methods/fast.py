"""The default method: local searches on the beams themselves, proven by their multipliers where they can be.

Each stage runs only if the ones before it left the question open. No stage's outcome depends on a start
that comes after it, so more starts never give a worse design.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from .._model.cone import is_uniform
from .._model.problem import Problem
from .._model.service import OPTIMALITY_GAP
from .._model.sizes import MOST_WEIGHTS
from .._proof.branch_and_bound import branch_and_bound, can_branch
from .._proof.incumbent import CLOSE_PENALTY, FINISH, FIRST_PENALTY, Incumbent
from .._proof.rank_one import branch_on_rank
from .._search.descent import Effort
from .._search.search import Search
from .._search.starts import (
    by_beam,
    gaussians,
    leave_saddle,
    matched_starts,
    rank_one_starts,
    same_pattern_beams,
)
from .._support.types import Complexes
from ..options import FastOptions, GlobalOptions
from . import uplink
from .fallbacks import ask_for_moments, ask_picos
from .ill_conditioned import approach_singular, prove_out_of_reach
from .multistart import Multistart

# Far from the optimum a Newton matrix costs ten plain steps, and is worth fewer.
_WARM_UP = Effort(tolerance=1e-2, steps=40, refresh=0, memory=6, growth=2.0, most_penalty=30.0, looseness=0.1)
# A large array's optimum lies in a long, flat valley, which a rising penalty would make too narrow to follow.
_LONG_WARM_UP = _WARM_UP._replace(tolerance=1e-7, memory=30, growth=1.0, looseness=1e-2, round_steps=300)
_LARGE_ARRAY = 32
_STARTS = 12  # where the lifted problem is convex
_WIDTHS = (2, 3, 5, 8)
_FOR_A_VERDICT = GlobalOptions(max_nodes=500)


def solve_fast(problem: Problem, options: FastOptions) -> Incumbent:
    incumbent = Incumbent(problem)
    if uplink.applies(problem.service):
        beams, bounds, done = uplink.solve_uplink(problem.service, problem.channels[None], problem.power_mw)
        if done[0]:
            incumbent.offer(beams[0])
        if incumbent.best:
            incumbent.bound = bounds.item()
            return incumbent
    (_convex if incumbent.form.is_concave else _not_convex)(incumbent, options)
    return incumbent


def _convex(incumbent: Incumbent, options: FastOptions) -> None:
    """Only the beams' rank stands between this problem and a convex one."""
    seed, size = options.seed, incumbent.space.size
    first = incumbent.start(matched_starts(incumbent.space, incumbent.widths, 1, seed)[0]).advance(_WARM_UP)
    if size > _LARGE_ARRAY:
        first.advance(_LONG_WARM_UP._replace(steps=6 * size))
    warm_steps = first.steps
    first = incumbent.finish(first)
    if first.steps >= warm_steps + FINISH.round_steps:
        incumbent.polish(first)
    if incumbent.settled:
        return
    if incumbent.best and incumbent.service.functions:
        approach_singular(incumbent, seed)
    within_limits = None if incumbent.best else _limits_alone(incumbent, seed)
    if incumbent.settled:
        return
    relaxed = _relaxation(incumbent, first, seed)
    count = (options.starts or _STARTS) - 1
    starts = _later_starts(incumbent, relaxed, first, max(count, _STARTS), seed)
    _finish_each(incumbent, islice(starts, min(count, _STARTS - 1)))
    may_search = count >= _STARTS - 1
    if may_search and within_limits is not None:
        _keep_trying(incumbent, within_limits, 4 * _STARTS, seed)
    if incumbent.best and not incumbent.settled:
        prove_out_of_reach(incumbent)
    if not incumbent.settled and (relaxed is None if incumbent.best else within_limits is None):
        wide = ask_picos(incumbent)
        if may_search and wide is not None:
            _finish_each(incumbent, _rounded(incumbent, wide, 4, seed))
            _keep_trying(incumbent, wide, 8, seed)
    if not incumbent.best and not incumbent.settled:
        _decide_one_beam(incumbent, seed)
    _finish_each(incumbent, islice(starts, max(count - _STARTS + 1, 0)))


def _not_convex(incumbent: Incumbent, options: FastOptions) -> None:
    multistart = Multistart(incumbent, options)
    if multistart.only_splits:
        for streams in _special_designs(incumbent, FastOptions(seed=options.seed)):
            incumbent.offer(streams)
        multistart.run_splits()
        if incumbent.best and not options.starts:
            return
    multistart.run_first()
    if not incumbent.best and not incumbent.settled:
        _find_any(incumbent, options.seed)
    if incumbent.settled:
        return
    for streams in _special_designs(incumbent, FastOptions(seed=options.seed)):
        multistart.run_from(streams)
    multistart.run_rest()
    for streams in _special_designs(incumbent, options) if options.starts else ():
        incumbent.offer(streams)


def _find_any(incumbent: Incumbent, seed: int) -> None:
    wide = _limits_alone(incumbent, seed)
    if wide is None and not incumbent.settled and not incumbent.best:
        wide = ask_picos(incumbent)
    if wide is not None:
        _keep_trying(incumbent, wide, 32, seed)


def _decide_one_beam(incumbent: Incumbent, seed: int) -> None:
    """The relaxation has a solution, which proves little where there is only one beam."""
    is_disproved, nearest = branch_on_rank(incumbent.problem)
    if nearest is not None:
        _keep_trying(incumbent, [nearest], 2, seed)
    if not incumbent.best and (is_disproved or ask_for_moments(incumbent)):
        incumbent.bound = -math.inf
        incumbent.note = "No single beam meets every constraint."


def _special_designs(incumbent: Incumbent, options: FastOptions) -> Iterator[Complexes]:
    """Each special case's best design, which is one of this problem too."""
    for service in incumbent.service.special_cases:
        if best := solve_fast(incumbent.problem.serving(service), options).best:
            count = incumbent.service.n_data_streams - service.n_data_streams
            yield np.concatenate((np.zeros((count, best.streams.shape[1])), best.streams))


def _finish_each(incumbent: Incumbent, searches: Iterator[Search]) -> None:
    while not incumbent.settled and (search := next(searches, None)):
        incumbent.finish(search)


def _wider(incumbent: Incumbent) -> list[tuple[int, ...]]:
    service, size = incumbent.service, incumbent.space.size
    widths = _WIDTHS if service.groups or service.has_radar_stream or len(service.links) > 8 else _WIDTHS[:2]
    return [
        incumbent.widened(width, min(2 * width, size))
        for width in widths
        if width == 2 or width * service.n_beams * size <= MOST_WEIGHTS / 2
    ]


def _limits_alone(incumbent: Incumbent, seed: int) -> list[Complexes] | None:
    """Decide the limits alone: each beam's columns in a relaxed design that meets them, or else a proof."""
    alone = Incumbent(incumbent.problem.serving(incumbent.service.limits_only))
    shares = np.zeros(incumbent.service.n_beams)
    for widths in [alone.widths, *_wider(alone)]:
        is_plain = widths == alone.widths
        columns = matched_starts(alone.space, widths, 1, seed)[0]
        search = alone.finish(alone.start(columns, CLOSE_PENALTY, shares, widths), is_plain)
        if alone.bound == -math.inf:
            incumbent.bound = -math.inf
            return None
        if search.violation < FINISH.tolerance:
            return by_beam(alone.space.beams(search.columns), widths)
    if not alone.form.is_concave and not alone.service.splits_power and can_branch(alone):
        branch_and_bound([alone], _FOR_A_VERDICT, until_served=True)
        if alone.beams is not None:
            return by_beam(alone.space.beams(alone.columns(alone.beams)), alone.widths)
        incumbent.bound = -math.inf if alone.bound == -math.inf else incumbent.bound
    return None


def _relaxation(incumbent: Incumbent, first: Search, seed: int) -> tuple[Search, tuple[int, ...]] | None:
    """The relaxation, by more columns a beam; None unless its own bound shows it solved."""
    if incumbent.service.splits_power:
        return None
    for widths in _wider(incumbent):
        columns = matched_starts(incumbent.space, widths, 1, seed)[0]
        search = incumbent.finish(incumbent.start(columns, widths=widths), is_plain=False)
        is_crawling = search.steps >= FINISH.steps
        for attempt in range(3):
            is_solved = incumbent.bound - incumbent.score_of(search) < OPTIMALITY_GAP / 10
            if incumbent.settled or (search.violation < 1e-6 and is_solved):
                return search, widths
            if attempt == 0:
                incumbent.polish(search, is_plain=False)
            elif attempt == 1 and search.violation < 1e-2:
                leave_saddle(search)
                search.penalty = CLOSE_PENALTY
                incumbent.polish(incumbent.finish(search, is_plain=False), is_plain=False)
        if is_crawling and widths[0] > 2:  # more columns would only make it slower
            break
    return None


def _rounded(incumbent: Incumbent, wide: list[Complexes], count: int, seed: int) -> Iterator[Search]:
    if len(wide) == incumbent.service.n_beams:
        local = [incumbent.space.coordinates(columns) for columns in wide]
        for columns in rank_one_starts(incumbent.space, local, count, seed):
            yield incumbent.start(columns, CLOSE_PENALTY)


def _later_starts(
    incumbent: Incumbent, relaxed: tuple[Search, tuple[int, ...]] | None, first: Search, count: int, seed: int
) -> Iterator[Search]:
    problem, space, columns = incumbent.problem, incumbent.space, (relaxed[0] if relaxed else first).columns
    if relaxed:
        for search in _rounded(incumbent, by_beam(space.beams(columns), relaxed[1]), 2, seed):
            yield replace(search, multipliers=relaxed[0].multipliers.copy())
    radar = problem.radar
    if incumbent.service.n_beams == 1 and space.cone is not None and radar and is_uniform(radar.positions):
        for covariance in (columns.T @ columns.conj(), radar.covariance):
            for beam in same_pattern_beams(covariance, problem.channels[-1], 3, seed):
                yield incumbent.start(beam[None], CLOSE_PENALTY)
    for index, beams in enumerate(matched_starts(space, incumbent.widths, count, seed + 1)):
        yield incumbent.start(beams, (FIRST_PENALTY, CLOSE_PENALTY)[index % 2])


def _keep_trying(incumbent: Incumbent, wide: list[Complexes], count: int, seed: int) -> None:
    """The relaxed limits can be met, so look for plain beams that meet them, and go on from there."""
    if incumbent.best or incumbent.settled:
        return
    alone = Incumbent(incumbent.problem.serving(incumbent.service.limits_only))
    wide = wide + [0 * wide[0]] * (alone.service.n_beams - len(wide))
    local, shares = [alone.space.coordinates(columns) for columns in wide], np.zeros(len(wide))
    near = list(rank_one_starts(alone.space, local, 1 if len(wide[0]) == 1 else count // 2 + 1, seed))
    for columns in [*near, *gaussians(seed, count - count // 2, *near[0].shape) / near[0].size ** 0.5]:
        alone.finish(alone.start(columns, CLOSE_PENALTY, shares))
        if alone.beams is not None:
            incumbent.offer(alone.beams)
            incumbent.improve_from(alone.beams, seed)
            return
