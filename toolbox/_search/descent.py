"""The local search: an augmented Lagrangian around L-BFGS, which a Newton matrix may precondition."""

from typing import NamedTuple

import numpy as np

from .._support.jit import kernel, loop
from .._support.types import Reals
from .curvature import damped_factor
from .lapack import solve_factorised
from .merit import ADJOINT, VALUE, Point, adjoint_of_squares, dot, merit, new_point
from .program import Program
from .terms import ONE, ROOT

ARMIJO_SLOPE = 1e-4  # sufficient decrease: c₁ in (3.4) of Nocedal and Wright, Numerical Optimization
_SHORTEST_CUT, _LONGEST_CUT = 0.1, 0.5  # of a rejected step: the usual safeguards on the parabola of (3.58)
_LONGEST_STEP = 0.5  # the beams have a norm near 1, and no model of the merit holds further than this
_FIRST_CURVATURE = 100.0  # assumed before L-BFGS has a step to learn from, so that the first step is short
_MERIT_ROUNDING = 1e-12  # of the merit's largest parts: a rise below this is no evidence against a step
_DAMPING_FALL, _DAMPING_RISE = 8.0, 2.0  # after a full Newton step, and after a shortened one
_TRUSTED_DAMPING = 10.0  # beyond it a short step may be the damping's doing
# At a penalty this high, a violation that keeps this part of itself for two rounds will not go away.
_STALLED_PENALTY, _STALLED_PART = 2000.0, 0.9


class Effort(NamedTuple):
    tolerance: float  # on the constraints; its square is the tolerance on the merit
    steps: int  # at most, over all rounds
    refresh: int  # steps between Newton matrices; 0 for none
    memory: int  # of L-BFGS
    growth: float  # of the penalty, after a round that made too little progress
    most_penalty: float = 1e10
    looseness: float = 1e-2  # how early a round may end; 0 runs a single round to the end
    round_steps: int = 150  # at most, so that a crawl along a flat valley cannot hold up the multipliers
    least_damping: float = 1e-10
    progress: float = 0.0  # a round that shrinks the constraints' error to this part of it keeps its penalty


@kernel
def descend(fields: tuple, settings: tuple, points: Reals, multipliers: Reals, states: Reals) -> tuple:
    """Each state is a penalty, and gains a merit, a violation and the steps. Returns the last search's end.

    Numba is slow to recognise named tuples, so they cross as plain ones.
    """
    program, effort, size = Program(*fields), Effort(*settings), points.shape[1]
    at = new_point(program)
    work, history = np.zeros((4, size)), np.zeros((2, effort.memory, size))
    factor = np.zeros((size, size) if effort.refresh else (0, 0))
    products = np.zeros((2, effort.memory))
    for i in range(len(points)):
        _minimise(program, at, effort, points[i], multipliers[i], states[i], work, history, products, factor)
    by_residual = 2 * adjoint_of_squares(at.entries, program.unit)
    for k in range(len(at.residual)):
        at.residual[k] *= by_residual
    for g in range(len(at.pools)):
        at.pools[g] /= -2
    return at.rows, at.levels, at.residual, at.pools, at.vectors, at.entries, at.gains, at.tangents


@loop
def _multiplier_change(rows: Reals, multipliers: Reals, penalty: float) -> float:
    """How far the constraints are from being met, and from being tight where they have a multiplier."""
    change = 0.0
    for k in range(1, len(multipliers)):
        change = max(change, abs(min(rows[VALUE, k], multipliers[k] / penalty)))
    return change


@loop
def _minimise(
    program: Program,
    at: Point,
    effort: Effort,
    x: Reals,
    multipliers: Reals,
    state: Reals,
    work: Reals,
    history: Reals,
    products: Reals,
    factor: Reals,
) -> None:
    """Rounds of steps, each at fixed multipliers."""
    gradient, direction, old_x, old_gradient = work[0], work[1], work[2], work[3]
    penalty, damping, violation, change = state[0], 1.0, np.inf, np.inf
    value = merit(program, at, x, multipliers, penalty, gradient)
    steps = stored = stalls = round_began = 0 * len(x)  # a literal 0 would compile the callees twice
    age = effort.refresh
    while steps < effort.steps:
        if effort.refresh and age >= effort.refresh:
            damping = damped_factor(program, at, x, penalty, damping, factor)
            stored = age = 0
        quasi_newton(factor, history, products, stored, gradient, direction)
        gain = dot(gradient, direction)
        for n in range(len(x)):
            old_x[n], old_gradient[n] = x[n], gradient[n]
        old_value, length = value, min(1.0, _LONGEST_STEP / np.sqrt(dot(direction, direction) + 1e-300))
        largest = abs(value) + abs(at.entries[ADJOINT, ROOT]) + abs(at.entries[ADJOINT, ONE])
        noise = _MERIT_ROUNDING * (largest + 1e-3)
        while True:
            for n in range(len(x)):
                x[n] = old_x[n] - length * direction[n] if length else old_x[n]
            value = merit(program, at, x, multipliers, penalty, gradient)
            if value <= old_value - ARMIJO_SLOPE * length * gain + noise or not length:
                break
            length = _shorter(length, length * gain, value - old_value, noise)
        if age == 0 and effort.refresh:
            damping = (
                max(damping / _DAMPING_FALL, effort.least_damping) if length == 1 else damping * _DAMPING_RISE
            )
        steps, age = steps + 1, age + 1
        stored += remember(x, gradient, old_x, old_gradient, history, products, stored)

        # There is no point in settling further than the coming change of multipliers will move things.
        coming = _multiplier_change(at.rows, multipliers, penalty)
        settled = gain <= effort.tolerance**2 or not length
        is_over = settled or gain <= effort.looseness * min(penalty * coming**2, 1.0)
        if is_over and length and not effort.refresh:
            is_over = stored > 2 and steps > round_began + 1
        elif is_over and length and (damping > _TRUSTED_DAMPING or (age > 1 and not effort.progress)):
            is_over, age = False, effort.refresh  # only a fresh Newton step can confirm it
        if steps == effort.steps or not (is_over or steps - round_began >= effort.round_steps):
            continue

        before, violation = violation, _violation(at.rows)
        for k in range(len(multipliers)):
            multipliers[k] = at.rows[ADJOINT, k]
        is_stalled = violation > max(_STALLED_PART * before, effort.tolerance) and penalty >= _STALLED_PENALTY
        stalls, round_began = stalls + 1 if is_stalled else 0, steps
        if (is_over and settled and coming <= effort.tolerance) or stalls == 2 or not effort.looseness:
            break
        # A higher penalty would only slow a round that is still crawling along a valley.
        is_crawling = effort.progress > 0 and not is_over
        is_slow = coming > max(effort.tolerance, effort.progress * change)
        if is_slow and not is_crawling and penalty < effort.most_penalty:
            penalty = min(penalty * effort.growth, effort.most_penalty)
            age = effort.refresh
        change = coming
        if not (effort.progress and length):
            stored, age = 0, effort.refresh
        value = merit(program, at, x, multipliers, penalty, gradient)
    state[0], state[1], state[3] = penalty, value, steps
    state[2] = _violation(at.rows) if np.isfinite(value) else np.inf


@loop
def _shorter(length: float, promised: float, rise: float, noise: float) -> float:
    """The next length, after a step that promised a fall and gave `rise`; 0 if none could be judged."""
    if not promised > noise:
        return 0.0
    to_minimum = promised / (2 * (rise + promised))  # of the parabola through what is known
    if not to_minimum > _SHORTEST_CUT:  # also where the merit was NaN
        return length * _SHORTEST_CUT
    return length * min(to_minimum, _LONGEST_CUT)


@loop
def _violation(rows: Reals) -> float:
    violation = 0.0
    for k in range(1, rows.shape[1]):
        violation = max(violation, -rows[VALUE, k])
    return violation


@loop
def remember(
    x: Reals, gradient: Reals, move: Reals, change: Reals, history: Reals, products: Reals, stored: int
) -> int:
    """Keep the last step, if its curvature is positive. `move` and `change` come as the old values."""
    for n in range(len(x)):
        move[n], change[n] = x[n] - move[n], gradient[n] - change[n]
    product, slot = dot(move, change), stored % history.shape[1]
    if not product > 0:
        return 0
    for n in range(len(x)):
        history[0, slot, n], history[1, slot, n] = move[n], change[n]
    products[0, slot] = product
    return 1


@loop
def quasi_newton(
    factor: Reals, history: Reals, dots: Reals, stored: int, gradient: Reals, out: Reals
) -> None:
    """`out` = H⁻¹·gradient by Nocedal and Wright's Algorithm 7.4, from the Newton matrix or from a scalar."""
    moves, changes, products, scratch = history[0], history[1], dots[0], dots[1]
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
        scale = products[slot] / dot(changes[slot], changes[slot]) if stored else 1 / _FIRST_CURVATURE
        for n in range(len(out)):
            out[n] *= scale
    for i in range(oldest, stored):
        slot = i % memory
        weight = scratch[slot] - dot(changes[slot], out) / products[slot]
        for n in range(len(out)):
            out[n] += weight * moves[slot, n]
