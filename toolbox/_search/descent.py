"""The local search: an augmented Lagrangian around L-BFGS, which a Newton matrix may precondition."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.jit import inlined, kernel, loop
from .._support.types import Complexes, Reals
from .curvature import damped_factor
from .lapack import solve_factorised
from .merit import PRICE, VALUE, Point, dot, merit, new_point, price_of_squares
from .program import Program
from .terms import ONE, ROOT


class Effort(NamedTuple):
    tolerance: float  # on the constraints; its square is the tolerance on the merit
    steps: int  # at most, over all rounds
    refresh: int  # steps between Newton matrices; 0 for none
    memory: int  # of L-BFGS
    growth: float  # of the penalty, each round
    most_penalty: float = 1e10
    looseness: float = 1e-2  # how early a round may end; 0 runs a single round to the end
    round_steps: int = 150  # at most, so that a crawl along a flat valley cannot hold up the multipliers
    least_damping: float = 1e-10


class Multipliers(NamedTuple):
    """What a certificate needs. They may come from anywhere."""

    rows: Reals  # one for each row
    levels: Reals  # (2, terms): the S and J at which tangents are taken
    pattern: Reals  # of the pattern cone's residual
    power: Reals  # of each power group
    vectors: Reals  # as in Program; a hook's may be any of their family


@dataclass(slots=True)
class Search:
    """A point with its multipliers, from which the search can carry on."""

    program: Program
    x: Reals
    multipliers: Reals
    penalty: float
    merit: float = np.inf  # which estimates minus the objective's row, once feasible
    violation: float = np.inf
    steps: int = 0
    end: tuple[
        Reals, ...
    ] = ()  # of the last Point: rows, levels, pattern and power prices, vectors, entries, gains

    def advance(self, effort: Effort) -> "Search":
        # Numba is slow to recognise named tuples, so they cross as plain ones.
        state = _advance(tuple(self.program), tuple(effort), self.x, self.multipliers, self.penalty)
        self.merit, self.violation, self.penalty, steps, self.end = state
        self.steps += steps
        return self

    @property
    def duals(self) -> Multipliers:
        rows, levels, pattern, power, vectors, *_ = self.end
        return Multipliers(rows[PRICE], levels[VALUE], pattern, power, vectors)

    @property
    def columns(self) -> Complexes:
        return self.program.columns(self.x)


def begin(program: Program, x: Reals, penalty: float) -> Search:
    return Search(program, x, np.zeros(len(program.rows)), penalty)


@kernel
def _advance(fields: tuple, settings: tuple, x: Reals, multipliers: Reals, penalty: float) -> tuple:
    program, effort = Program(*fields), Effort(*settings)
    at = new_point(program)
    steps, damping, violation, stalls = 0, 1.0, np.inf, 0
    while True:
        budget = min(effort.steps - steps, effort.round_steps)
        value, taken, damping, settled = _minimise(
            program, at, effort, x, multipliers, penalty, damping, budget
        )
        steps += max(taken, 1)
        before, violation = violation, 0.0
        for k in range(1, len(multipliers)):
            violation = max(violation, -at.rows[VALUE, k])
        if steps >= effort.steps:
            break
        change = _multiplier_change(at.rows, multipliers, penalty)
        for k in range(len(multipliers)):
            multipliers[k] = at.rows[PRICE, k]
        stalls = stalls + 1 if violation > max(0.9 * before, effort.tolerance) and penalty >= 100 else 0
        if (settled and change <= effort.tolerance) or stalls == 2 or not effort.looseness:
            break
        if change > effort.tolerance:
            penalty = min(penalty * effort.growth, max(effort.most_penalty, penalty))

    price = 2 * price_of_squares(at.entries, program.unit)
    for k in range(len(at.residual)):
        at.residual[k] *= price
    for g in range(len(at.pools)):
        at.pools[g] /= -2
    end = at.rows, at.levels, at.residual, at.pools, at.vectors, at.entries, at.gains
    return value, violation if np.isfinite(value) else np.inf, penalty, steps, end


@loop
def _multiplier_change(rows: Reals, multipliers: Reals, penalty: float) -> float:
    """How far the constraints are from being met, and from being tight where they have a price."""
    change = 0.0
    for k in range(1, len(multipliers)):
        change = max(change, abs(min(rows[VALUE, k], multipliers[k] / penalty)))
    return change


@inlined
def _minimise(
    program: Program,
    at: Point,
    effort: Effort,
    x: Reals,
    multipliers: Reals,
    penalty: float,
    damping: float,
    budget: int,
) -> tuple[float, int, float, bool]:
    """One round at fixed multipliers: the merit, the steps, the damping, and whether it fully settled."""
    size = len(x)
    gradient, direction, old_x, old_gradient = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    moves, changes = np.zeros((effort.memory, size)), np.zeros((effort.memory, size))
    products, scratch = np.zeros(effort.memory), np.zeros(effort.memory)
    factor = np.empty((size, size) if effort.refresh else (0, 0))
    value = merit(program, at, x, multipliers, penalty, gradient)
    stored, age = 0 * budget, effort.refresh  # a literal 0 would make Numba compile the callee twice
    for step in range(budget):
        if effort.refresh and age >= effort.refresh:
            damping = damped_factor(program, at, x, penalty, damping, factor)
            stored = age = 0
        _quasi_newton(factor, moves, changes, products, stored, gradient, scratch, direction)
        gain = dot(gradient, direction)
        for n in range(size):
            old_x[n], old_gradient[n] = x[n], gradient[n]
        old_value, length = value, min(1.0, 0.5 / np.sqrt(dot(direction, direction) + 1e-300))
        noise = 1e-12 * (abs(value) + abs(at.entries[PRICE, ROOT]) + abs(at.entries[PRICE, ONE])) + 1e-15
        while True:
            for n in range(size):
                x[n] = old_x[n] - length * direction[n]
            value = merit(program, at, x, multipliers, penalty, gradient)
            if value <= old_value - 1e-4 * length * gain + noise:
                break
            if not length * gain > noise:
                for n in range(size):
                    x[n] = old_x[n]
                return merit(program, at, x, multipliers, penalty, gradient), step + 1, damping, True
            parabola = length * gain / (2 * (value - old_value + length * gain))
            length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
        if age == 0 and effort.refresh:
            damping = max(damping / 8, effort.least_damping) if length == 1 else damping * 2
        age += 1
        slot = stored % effort.memory
        for n in range(size):
            old_x[n], old_gradient[n] = x[n] - old_x[n], gradient[n] - old_gradient[n]
        product = dot(old_x, old_gradient)
        if product > 0:
            for n in range(size):
                moves[slot, n], changes[slot, n] = old_x[n], old_gradient[n]
            products[slot] = product
            stored += 1
        # There is no point in settling further than the coming change of multipliers will move things.
        coming = min(penalty * _multiplier_change(at.rows, multipliers, penalty) ** 2, 1.0)
        if gain <= max(effort.tolerance**2, effort.looseness * coming):
            if age == 1 if effort.refresh else stored > 2:
                return value, step + 1, damping, gain <= effort.tolerance**2
            age = effort.refresh  # only a fresh Newton step can confirm it
    return value, budget, damping, False


@loop
def _quasi_newton(
    factor: Reals,
    moves: Reals,
    changes: Reals,
    products: Reals,
    stored: int,
    gradient: Reals,
    scratch: Reals,
    out: Reals,
) -> None:
    """L-BFGS's two loops: `out` = H⁻¹·gradient, with H updated from the Newton matrix or from a scalar."""
    memory, oldest = len(moves), max(stored - len(moves), 0)
    for n in range(len(out)):
        out[n] = gradient[n]
    for i in range(stored - 1, oldest - 1, -1):
        slot = i % memory
        weight = scratch[slot] = dot(moves[slot], out) / products[slot]
        for n in range(len(out)):
            out[n] -= weight * changes[slot, n]
    if len(factor):
        solve_factorised(factor, out)
    else:
        slot = (stored - 1) % memory
        scale = products[slot] / dot(changes[slot], changes[slot]) if stored else 0.01
        for n in range(len(out)):
            out[n] *= scale
    for i in range(oldest, stored):
        slot = i % memory
        weight = scratch[slot] - dot(changes[slot], out) / products[slot]
        for n in range(len(out)):
            out[n] += weight * moves[slot, n]
