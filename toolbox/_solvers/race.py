"""Many cheap starts for K pairs: those that fall behind are dropped, and only the leaders are finished.

The local optima differ mostly in which pairs get any unicast at all. So after the first race, one more
tries other choices of pairs, and further ones start from the winner with a pair switched on, off, or both.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from .._measure import Measures
from .._problem import Problem
from .._support.types import Complexes
from ..options import FastOptions
from .descent import Effort, Search
from .ledger import FIRST_PENALTY, Ledger
from .starts import matched_starts

_HEAT = Effort(tolerance=1e-3, steps=60, refresh=0, memory=6, growth=3.0, most_penalty=100.0, looseness=3e-2)
_SEMIFINAL = _HEAT._replace(steps=120)
_HIGH_SNR = 1e3  # from here on L-BFGS alone is too slow to rank the starts
# A low first penalty finds the best optimum most often, and a high one reaches those that it misses.
_PENALTIES = (3.0, 10.0, 30.0, 1.0)
_FINALISTS = 3
_SAME_MERIT, _CLOSE_MERIT = 1e-3, 0.02
_STARVED_RATE = 0.05
_LARGE = 256  # antennas × beams
_MOST_ROUNDS = 3

Mask = NDArray[np.bool_]


def race(ledger: Ledger, options: FastOptions) -> None:
    problem = ledger.problem
    is_large = problem.n_antennas * problem.n_beams > _LARGE
    count = options.starts or (4 if is_large else 2 * problem.n_pairs + 4)
    starts = matched_starts(problem, count, options.seed)
    field = [ledger.start(beams, _PENALTIES[i % len(_PENALTIES)]) for i, beams in enumerate(starts)]
    seen: list[float] = []
    _run(ledger, field, seen)
    most = count if is_large else 3 * count
    if ledger.best and problem.scheme.superposed:
        _run(ledger, _other_choices(ledger, _served(problem, ledger.best), most, options.seed), seen)
    for round_ in range(_MOST_ROUNDS):
        if ledger.best is None or ledger.beams is None:
            return
        before, served = ledger.rate, _served(problem, ledger.best)
        _run(ledger, _neighbours(ledger, ledger.beams, served, most, options.seed + round_), seen)
        if ledger.rate <= before + 1e-3:
            return


def _run(ledger: Ledger, field: list[Search], seen: list[float]) -> None:
    """`seen` holds the merits of the searches already finished, to spot one that would repeat them."""
    problem, semifinal = ledger.problem, _SEMIFINAL
    if np.linalg.norm(problem.channels, axis=1).max() ** 2 > _HIGH_SNR * problem.n_antennas:
        semifinal = semifinal._replace(refresh=12, memory=12)
    field = _leaders(field, _HEAT)[: max(len(field) // 3, _FINALISTS)]
    finished = 0
    for search in _leaders(field, semifinal):
        if ledger.best and (finished >= _FINALISTS or search.value > ledger.merit + _CLOSE_MERIT):
            break
        if all(abs(search.value - merit) > _SAME_MERIT for merit in seen):
            seen.append(search.value)
            seen.append(ledger.finish(search).value)
            finished += 1


def _leaders(field: list[Search], effort: Effort) -> list[Search]:
    return sorted((search.advance(effort) for search in field), key=lambda search: search.value)


def _served(problem: Problem, best: Measures) -> Mask:
    floor = 0.0 if problem.scheme.superposed else problem.min_rate  # TDMA's unicast is at least its multicast
    return best.unicast - floor > min(_STARVED_RATE, 0.1 * best.unicast.max())


def _other_choices(ledger: Ledger, served: Mask, most: int, seed: int) -> list[Search]:
    """Fresh starts that serve as many pairs as the winner does, but are more than one swap away from it."""
    drawn = np.random.default_rng(seed).permuted(np.tile(served, (4 * most, 1)), axis=1)
    distinct = drawn[np.sort(np.unique(drawn, axis=0, return_index=True)[1])]
    choices = distinct[(distinct != served).sum(axis=1) > 2][:most]
    starts = matched_starts(ledger.problem, most, seed + 1)
    return [_start(ledger, beams, on, ~on) for on, beams in zip(choices, starts, strict=False)]


def _neighbours(ledger: Ledger, winner: Complexes, served: Mask, most: int, seed: int) -> list[Search]:
    k, rng = len(served), np.random.default_rng(seed)
    on, off = np.flatnonzero(served).tolist(), np.flatnonzero(~served).tolist()
    moves = [*product([*off, None], [None, *on]), *product(on, [None])]
    moves.remove((None, None))
    c_users = ledger.problem.channels[2 * k :]
    pushes = c_users / (np.linalg.norm(c_users, axis=1, keepdims=True) * len(winner) ** 0.5 + 1e-300)
    field = []
    for index in rng.permutation(len(moves))[:most]:
        (gains, loses), beams = moves[index], winner.copy()
        if gains is not None:
            # A starved pair is pushed in phase with what its C-user hears, and a served one against it.
            turn = np.exp(1j * np.angle(np.vdot(pushes[gains], beams[gains])))
            beams[gains::k] += (-1.5 if served[gains] else 1) * turn * pushes[gains]
        silenced = np.arange(k) == loses
        field.append(_start(ledger, beams, (served | (np.arange(k) == gains)) & ~silenced, silenced))
    return field


def _start(ledger: Ledger, beams: Complexes, on: Mask, silenced: Mask) -> Search:
    problem = ledger.problem
    beams[-len(on) :][silenced] *= 0.4 if problem.scheme.common_beam else 1e-3
    shares = 1e-6 + on * 0.8 / (1 + problem.needed[: len(on)]) if problem.scheme.has_shares else None
    return ledger.start(beams, FIRST_PENALTY, shares)
