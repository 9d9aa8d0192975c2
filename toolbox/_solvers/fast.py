"""The default method: local searches on the beams themselves, proven by their multipliers.

Each stage runs only if the ones before it left the question open.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from .._links import CB_NOMA
from .._model.cone import is_uniform
from .._model.limits import MOST_WEIGHTS, fits_sdp
from .._problem import OPTIMALITY_GAP, Problem, Solution
from .._support.types import Complexes
from ..options import FastOptions
from .descent import Effort, Search, begin
from .landscape import columns_of, pack, pair_landscape
from .ledger import FINISH, FIRST_PENALTY, Ledger, as_streams, multicast_landscape
from .race import race
from .starts import gaussians, matched_starts, rank_one_starts, same_pattern_beams

# Far from the optimum a Newton matrix costs ten plain steps, and is worth fewer.
_WARM_UP = Effort(tolerance=1e-2, steps=60, refresh=0, memory=6, growth=2.0, most_penalty=30.0, looseness=0.1)
# A large array's optimum lies in a long, flat valley, which a rising penalty would make too narrow to follow.
_LONG_WARM_UP = _WARM_UP._replace(tolerance=1e-7, memory=30, growth=1.0, looseness=1e-2, round_steps=300)
_LARGE_ARRAY = 32
_ONE_PAIR_STARTS = 12
_WIDTHS = (2, 3, 5, 8)
_MOST_ANTENNAS_FOR_A_BOUND = 20  # beyond it CVXOPT takes over ten seconds
_MOST_UNKNOWNS_FOR_A_VERDICT = 1100  # antennas² × beams; beyond it CVXOPT can take minutes
_MOST_ANTENNAS_FOR_MOMENTS = 8  # likewise
_CLOSE_PENALTY = 100.0  # keeps a search near a start that is already almost feasible


def solve_fast(problem: Problem, options: FastOptions) -> Solution:
    ledger = Ledger(problem)
    (_one_pair if problem.n_pairs == 1 else _many_pairs)(ledger, options)
    return Solution(ledger.beams, ledger.bound, ledger.note)


def _one_pair(ledger: Ledger, options: FastOptions) -> None:
    problem, seed = ledger.problem, options.seed
    first = _warm_start(ledger, seed)
    warm_steps = first.steps
    if ledger.finish(first).steps >= warm_steps + FINISH.round_steps:
        ledger.polish(first)
    if ledger.settled:
        return
    multicast = None if ledger.best else _multicast_alone(ledger, seed)
    if ledger.settled:
        return
    relaxed = _relaxation(ledger, seed)
    count = (options.starts or _ONE_PAIR_STARTS) - 1
    starts = _later_starts(ledger, relaxed, first, count, seed)
    for search in islice(starts, count):
        if ledger.settled:
            return
        ledger.finish(search)
    if not ledger.best and multicast is not None and not ledger.settled:
        _keep_trying(ledger, multicast, 4 * count, seed)
    unproven = relaxed is None and not problem.scheme.has_shares
    worth_a_bound = unproven and problem.n_antennas <= _MOST_ANTENNAS_FOR_A_BOUND
    if not ledger.settled and (worth_a_bound if ledger.best else multicast is None):
        _ask_picos(ledger, seed)
    if not ledger.best and not ledger.settled:
        _ask_for_moments(ledger)


def _warm_start(ledger: Ledger, seed: int) -> Search:
    n = ledger.problem.n_antennas
    search = ledger.start(matched_starts(ledger.problem, 1, seed)[0]).advance(_WARM_UP)
    return search.advance(_LONG_WARM_UP._replace(steps=6 * n)) if n > _LARGE_ARRAY else search


def _many_pairs(ledger: Ledger, options: FastOptions) -> None:
    problem, seed = ledger.problem, options.seed
    multicast = _multicast_alone(ledger, seed)
    if ledger.settled:
        return
    race(ledger, options)
    if not ledger.best and multicast is not None:
        _keep_trying(ledger, multicast, options.starts or 32, seed)
    if not ledger.best and multicast is None and not ledger.settled:
        _ask_picos(ledger, seed)
    if problem.scheme.cancels and not problem.scheme.common_beam and not ledger.settled:
        _improve_on_common_beams(ledger, options)


def _improve_on_common_beams(ledger: Ledger, options: FastOptions) -> None:
    """Every CB NOMA design is a BB NOMA design, so the best of those is a floor and a start."""
    common = Ledger(replace(ledger.problem, scheme=CB_NOMA))
    _many_pairs(common, options)
    if common.best:
        streams = common.best.streams
        ledger.offer(streams)
        nudge = 1e-2 / streams.size**0.5 * gaussians(options.seed, *streams.shape)
        ledger.finish(ledger.start(streams + nudge, _CLOSE_PENALTY))


def _widths(problem: Problem, n_beams: int) -> list[int]:
    widths = _WIDTHS if problem.radar.per_antenna else _WIDTHS[:2]
    return [
        width for width in widths if width == 2 or width * n_beams * problem.n_antennas <= MOST_WEIGHTS / 2
    ]


def _multicast_alone(ledger: Ledger, seed: int) -> Complexes | None:
    """Decide the relaxed constraints alone: columns (K, width, N) that meet them, or else a proof."""
    problem = ledger.problem
    for width in [1, *_widths(problem, problem.n_pairs)]:
        columns = matched_starts(problem, 1, seed, width)[0, : width * problem.n_pairs]
        search = ledger.finish(begin(multicast_landscape(problem, width), pack(columns), 100.0))
        if search.violation < FINISH.tolerance:
            return columns_of(search.land, search.x).reshape(problem.n_pairs, width, -1)
        if ledger.settled:
            break
    return None


def _relaxation(ledger: Ledger, seed: int) -> Search | None:
    """One pair's relaxation, by more columns a beam; None unless its own bound shows it solved."""
    problem = ledger.problem
    if problem.scheme.has_shares:
        return None
    for width in _widths(problem, problem.n_beams):
        columns = matched_starts(problem, 1, seed, width)[0]
        search = ledger.finish(begin(pair_landscape(problem, width), pack(columns), FIRST_PENALTY))
        for last_chance in (False, True):
            rate = problem.scheme.airtime * np.log2(1 + search.last_sinr)
            if ledger.settled or (search.violation < 1e-6 and ledger.bound - rate < OPTIMALITY_GAP / 10):
                return search
            if not last_chance:
                ledger.polish(search)
    return None


def _later_starts(
    ledger: Ledger, relaxed: Search | None, first: Search, count: int, seed: int
) -> Iterator[Search]:
    problem = ledger.problem
    columns = columns_of((relaxed or first).land, (relaxed or first).x)
    if relaxed:
        for beams in rank_one_starts(columns.reshape(problem.n_beams, -1, problem.n_antennas), 2, seed):
            yield replace(ledger.start(beams, _CLOSE_PENALTY), multipliers=relaxed.multipliers.copy())
    if problem.n_beams == 1 and is_uniform(problem.radar.positions) and problem.n_antennas > 1:
        for covariance in (columns.T @ columns.conj(), problem.radar.covariance):
            for beam in same_pattern_beams(covariance, problem.channels[-1], 3, seed):
                yield ledger.start(beam[None], _CLOSE_PENALTY)
    for index, beams in enumerate(matched_starts(problem, count, seed + 1)):
        yield ledger.start(beams, (FIRST_PENALTY, _CLOSE_PENALTY)[index % 2])


def _keep_trying(ledger: Ledger, multicast: Complexes, count: int, seed: int) -> None:
    """The relaxed constraints can be met, so look for plain beams that meet them, and go on from there."""
    problem = ledger.problem
    land = multicast_landscape(problem, 1)
    near = list(rank_one_starts(multicast, 1 if multicast.shape[1] == 1 else count // 2 + 1, seed))
    for beams in [*near, *gaussians(seed, count - count // 2, problem.n_pairs, problem.n_antennas)]:
        found = ledger.finish(begin(land, pack(beams), 100.0))
        if found.violation < FINISH.tolerance:
            for penalty in (1e2, 1e4, 1e6):
                ledger.finish(ledger.start(as_streams(problem, columns_of(land, found.x), 1e-3), penalty))
                if ledger.best:
                    return


def _ask_picos(ledger: Ledger, seed: int) -> None:
    """Let CVXOPT solve the relaxation that the search could not: for its proof, and for starts."""
    problem = ledger.problem
    size = problem.n_antennas, problem.n_beams, len(problem.cone.probes)
    if not fits_sdp(*size, _MOST_UNKNOWNS_FOR_A_VERDICT) or problem.is_robust:
        return
    from .lifted import SolverFailure, factor  # PICOS is slow to import
    from .relaxation import most_slack, relax_one_pair

    has_relaxation = problem.n_pairs == 1 and not problem.scheme.has_shares
    try:
        relaxed = relax_one_pair(problem) if has_relaxation else most_slack(problem)
    except SolverFailure as failure:
        ledger.note = "" if ledger.best else f"On the relaxation, {failure}"
        return
    ledger.bound = min(ledger.bound, relaxed.bound)
    if relaxed.matrices is not None and has_relaxation:
        for beams in rank_one_starts(factor(relaxed.matrices), 4, seed):
            if not ledger.settled:
                ledger.finish(ledger.start(beams, _CLOSE_PENALTY))
    elif relaxed.matrices is not None:
        _keep_trying(ledger, factor(relaxed.matrices), 8, seed)


def _ask_for_moments(ledger: Ledger) -> None:
    """A stronger relaxation. With channel errors, it is of the easier problem without them."""
    problem = ledger.problem
    if problem.scheme.common_beam and 1 < problem.n_antennas <= _MOST_ANTENNAS_FOR_MOMENTS:
        from .moments import moments_disprove  # PICOS is slow to import

        if moments_disprove(problem):
            ledger.bound = -math.inf
            ledger.note = f"No single beam meets every constraint. {problem.what_to_relax}"
