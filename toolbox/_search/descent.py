"""The local search: an augmented Lagrangian around L-BFGS, whose first matrix is the merit's curvature.

Equations and algorithms are numbered as in Nocedal and Wright, Numerical Optimization, 2nd edition. All that
a search knows is in its arrays, so it can stop after any step and go on later.
"""

from typing import Any, NamedTuple

import numpy as np

from .._support.jit import kernel, loop
from .._support.types import Reals
from .curvature import damped_factor
from .hooks import call
from .lapack import dot, solve_factorised
from .lbfgs import redo_steps, remember, scale_by_last_step, undo_steps
from .merit import merit
from .program import ADJOINT, VALUE, Point, Program
from .terms import ONE, ROOT

ARMIJO_SLOPE = 1e-4  # sufficient decrease: c₁ in (3.4)
SHORTEST_CUT, LONGEST_CUT = 0.1, 0.5  # of a rejected step: the usual safeguards on the parabola of (3.58)
_LONGEST_STEP = 0.5  # the beams have a norm near 1, and no model of the merit holds further than this
_MERIT_ROUNDING = 1e-12  # of the merit's largest parts: a rise below this is no evidence against a step
_DAMPING_FALL, _DAMPING_RISE = 8.0, 2.0  # after a full Newton step, and after a shortened one
_TRUSTED_DAMPING = 10.0  # beyond it a short step may be the damping's doing
# At a penalty this high, a violation that keeps this part of itself for two rounds will not go away.
_STALLED_PENALTY, _STALLED_PART = 2000.0, 0.9
_MOST_SOFTENING, _SAME_STIFFNESS = 10.0, 2.0  # factors: the most in one round, and one not worth a new matrix

ENDED, PAUSED = range(2)  # a pause for a structured matrix asks the caller to build it
STATE = np.dtype(
    [(name, float) for name in ("penalty", "merit", "violation", "last_violation", "last_change", "damping")]
    + [(name, np.intp) for name in ("has_begun", "steps", "round_began", "stalls", "stored", "matrix_age")]
)


class Effort(NamedTuple):
    tolerance: float  # on the constraints; its square is the tolerance on the merit
    steps: int  # at most, over all rounds
    refresh: int  # steps between matrices; 0 for none
    memory: int  # of L-BFGS
    growth: float  # of the penalty, after a round that made too little progress
    most_penalty: float = 1e10
    looseness: float = 1e-2  # how early a round may end; 0 runs a single round to the end
    round_steps: int = 150  # at most, so that a crawl along a flat valley cannot hold up the multipliers
    least_damping: float = 1e-10
    progress: float = 0.0  # a round that shrinks the constraints' error to this part of it keeps its penalty
    least_gain: float = 0.0  # of the merit: a step that promises less is not worth taking
    proportion: float = 0.0  # of a row's stiffness to its multiplier, where that follows it
    shuns_structure: bool = False  # even a large program gets the dense matrix, or none


class Work(NamedTuple):
    vectors: Reals  # the gradient, the direction, and x and the gradient before the step
    history: Reals  # (2, memory, size): the last moves, and the changes of the gradient
    products: Reals  # (2, memory): of each move with its change, and scratch
    factor: Reals  # of the dense matrix, if that is the kind in use
    solver: int  # otherwise the address of `apply_inverse`, or 0 for no matrix
    pauses: bool  # at each new matrix, so that Python can see a signal or a deadline


@kernel
def descend(fields: tuple, inverse: tuple, points: Reals, multipliers: Reals, states: np.ndarray) -> int:
    """Carry on a search from each point."""
    program, at, effort, work = Program(*fields[0]), Point(*fields[1]), Effort(*fields[2]), Work(*fields[3])
    outcome = ENDED
    for i in range(len(points)):
        outcome = _minimise(program, at, effort, work, inverse, points[i], multipliers[i], states[i])
    return outcome


@loop
def _minimise(
    program: Program,
    at: Point,
    effort: Effort,
    work: Work,
    inverse: tuple,
    x: Reals,
    multipliers: Reals,
    state: Any,
) -> int:
    """Rounds of steps, each at fixed multipliers: Framework 17.3."""
    gradient, direction, old_x, old_gradient = (
        work.vectors[0],
        work.vectors[1],
        work.vectors[2],
        work.vectors[3],
    )
    if not state.has_begun:
        state.has_begun, state.matrix_age = 1, effort.refresh
        state.damping, state.last_violation, state.last_change = 1.0, np.inf, np.inf
        state.merit = merit(program, at, x, multipliers, state.penalty, gradient)
    while state.steps < effort.steps:
        if effort.refresh and state.matrix_age >= effort.refresh:
            state.matrix_age = 0
            if not work.solver:
                state.damping = damped_factor(program, at, x, state.penalty, state.damping, work.factor)
                state.stored = 0
            if work.pauses:
                return PAUSED
        _find_direction(work, inverse, state.stored)
        for n in range(len(x)):
            old_x[n], old_gradient[n] = x[n], gradient[n]
        gain = dot(gradient, direction)
        length = _line_search(program, at, work, x, multipliers, state, gain)
        if len(work.factor) and state.matrix_age == 0:
            falls = max(state.damping / _DAMPING_FALL, effort.least_damping)
            state.damping = falls if length == 1 else state.damping * _DAMPING_RISE
        state.steps, state.matrix_age = state.steps + 1, state.matrix_age + 1
        state.stored += remember(x, gradient, old_x, old_gradient, work.history, work.products, state.stored)
        # There is no point in settling further than the coming change of multipliers will move things.
        change, coming = _multiplier_change(program, at.rows, multipliers, state.penalty)
        is_settled = gain <= max(effort.tolerance**2, effort.least_gain) or not length
        is_over = is_settled or gain <= effort.looseness * min(coming, 1.0)
        if is_over and length and not _can_judge(effort, state):
            is_over, state.matrix_age = False, effort.refresh
        is_too_long = state.steps - state.round_began >= effort.round_steps
        if state.steps == effort.steps or not (is_over or is_too_long):
            continue
        for k in range(len(multipliers)):
            multipliers[k] = at.rows[ADJOINT, k]
        has_converged = is_over and is_settled and change <= effort.tolerance
        if has_converged or _has_stalled(effort, state, _violation(at.rows)) or not effort.looseness:
            break
        if effort.proportion and _follow_multipliers(program.stiffness, multipliers, effort.proportion):
            state.matrix_age = effort.refresh
        _begin_round(effort, state, change, is_over, length > 0)
        state.merit = merit(program, at, x, multipliers, state.penalty, gradient)
    state.violation = _violation(at.rows) if np.isfinite(state.merit) else np.inf
    return ENDED


@loop
def _line_search(
    program: Program, at: Point, work: Work, x: Reals, multipliers: Reals, state: Any, gain: float
) -> float:
    """Backtrack along the direction, which promises `gain`. Returns the step's length, or 0 if it stays."""
    gradient, direction, old_x = work.vectors[0], work.vectors[1], work.vectors[2]
    before, length = state.merit, min(1.0, _LONGEST_STEP / np.sqrt(dot(direction, direction) + 1e-300))
    largest = abs(before) + abs(at.entries[ADJOINT, ROOT]) + abs(at.entries[ADJOINT, ONE])
    noise = _MERIT_ROUNDING * (largest + 1e-3)
    while True:
        for n in range(len(x)):
            x[n] = old_x[n] - length * direction[n] if length else old_x[n]
        state.merit = merit(program, at, x, multipliers, state.penalty, gradient)
        if state.merit <= before - ARMIJO_SLOPE * length * gain + noise or not length:
            return length
        length = _shorter(length, length * gain, state.merit - before, noise)


@loop
def _shorter(length: float, promised: float, rise: float, noise: float) -> float:
    """The next length, after a step that promised a fall and gave `rise`; 0 if none could be judged."""
    if not promised > noise:
        return 0.0
    to_minimum = promised / (2 * (rise + promised))  # of the parabola through what is known
    if not to_minimum > SHORTEST_CUT:  # also where the merit was NaN
        return length * SHORTEST_CUT
    return length * min(to_minimum, LONGEST_CUT)


@loop
def _can_judge(effort: Effort, state: Any) -> bool:
    """Whether the curvature is known well enough that a small promise means that little is left."""
    if not effort.refresh:
        return state.stored > 2 and state.steps > state.round_began + 1
    is_fresh_enough = state.matrix_age == 1 or effort.progress > 0
    return is_fresh_enough and state.damping <= _TRUSTED_DAMPING


@loop
def _has_stalled(effort: Effort, state: Any, violation: float) -> bool:
    stays = violation > max(_STALLED_PART * state.last_violation, effort.tolerance)
    state.stalls = state.stalls + 1 if stays and state.penalty >= _STALLED_PENALTY else 0
    state.last_violation = violation
    return state.stalls == 2


@loop
def _begin_round(effort: Effort, state: Any, change: float, was_over: bool, has_moved: bool) -> None:
    is_crawling = effort.progress > 0 and not was_over  # a higher penalty would only narrow its valley
    is_slow = change > max(effort.tolerance, effort.progress * state.last_change)
    raises_penalty = is_slow and not is_crawling and state.penalty < effort.most_penalty
    if raises_penalty:
        state.penalty = min(state.penalty * effort.growth, effort.most_penalty)
    if raises_penalty or not (effort.progress and has_moved):
        state.stored, state.matrix_age = 0, effort.refresh
    state.last_change, state.round_began = change, state.steps


@loop
def _follow_multipliers(stiffness: Reals, multipliers: Reals, proportion: float) -> bool:
    """A row that is stiff beside its multiplier makes a narrow, curved valley.

    Returns whether any has changed.
    """
    has_changed = False
    for k in range(1, len(multipliers)):
        wanted = min(max(proportion * multipliers[k], stiffness[k] / _MOST_SOFTENING), max(stiffness[k], 1.0))
        if (
            multipliers[k] > 0
            and not stiffness[k] / _SAME_STIFFNESS < wanted < stiffness[k] * _SAME_STIFFNESS
        ):
            stiffness[k], has_changed = wanted, True
    return has_changed


@loop
def _multiplier_change(
    program: Program, rows: Reals, multipliers: Reals, penalty: float
) -> tuple[float, float]:
    """How far the constraints are from being met, and from being tight where they have a multiplier; and
    about what closing that will change in the merit.
    """
    change = coming = 0.0
    for k in range(1, len(multipliers)):
        own_penalty = penalty * program.stiffness[k]
        miss = abs(min(rows[VALUE, k], multipliers[k] / own_penalty))
        change, coming = max(change, miss), max(coming, own_penalty * miss**2)
    return change, coming


@loop
def _violation(rows: Reals) -> float:
    violation = 0.0
    for k in range(1, rows.shape[1]):
        violation = max(violation, -rows[VALUE, k])
    return violation


@loop
def _find_direction(work: Work, inverse: tuple, stored: int) -> None:
    gradient, direction = work.vectors[0], work.vectors[1]
    undo_steps(work.history, work.products, stored, gradient, direction)
    if work.solver:
        call(work.solver, (inverse, direction))
    elif len(work.factor):
        solve_factorised(work.factor, direction)
    else:
        scale_by_last_step(work.history, work.products, stored, direction)
    redo_steps(work.history, work.products, stored, direction)
