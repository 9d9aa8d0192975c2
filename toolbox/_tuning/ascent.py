"""A quasi-Newton ascent within a box. It asks for heights and slopes, so Python or a kernel may drive it.

SciPy's L-BFGS-B would not do. Here a height is a search that starts from the last accepted one, and it may be
-inf. And phases know their Hessian's diagonal, which keeps the number of steps from growing with their count.
Equations and algorithms are those of Nocedal and Wright, Numerical Optimization, 2nd edition.
"""

from typing import Any, NamedTuple

import numpy as np

from .._search.descent import ARMIJO_SLOPE, LONGEST_CUT, SHORTEST_CUT
from .._support.jit import kernel, loop
from .._support.types import Complexes, Reals

_MOST_CUTS = 12
_MEMORY = 12  # steps that L-BFGS learns from
# Parts of a parameter's range. For a phase they are about a radian, and half a turn.
_FIRST_STEP, _LONGEST_STEP = 0.15, 0.5
_STRIDE = 3.0  # lengthens the next step, after one along which the ground curved upward
_LEAST_STIFFNESS = 0.1  # of the mean over the phases: one that barely counts now may count after a step

TRY, TAKEN, ENDED = range(3)  # the driver is to measure the row TRIAL; to give the slope there; or to stop
X, TRIAL, _ORIGIN, _GRADIENT, _STIFFNESS, _DIRECTION, _FREE, _LOW, _HIGH, _SPAN = range(10)
_STATE = np.dtype(
    [(name, float) for name in ("height", "least_gain", "tolerance", "factor", "length", "promised")]
    + [(name, np.intp) for name in ("stored", "cuts", "has_moved")]
)


class Box(NamedTuple):
    low: Reals
    high: Reals
    span: Reals  # about the range of each parameter; finite and positive


def new_ascent(box: Box) -> tuple[Reals, Reals, Reals, np.ndarray]:
    """The named rows; the last moves and the changes of the gradient; two numbers for each; and the state."""
    rows = np.zeros((_SPAN + 1, len(box.span)))
    rows[_LOW:] = box
    return rows, np.zeros((2, _MEMORY, len(box.span))), np.zeros((2, _MEMORY)), np.zeros(1, _STATE)


@kernel
def place(ascent: tuple, x: Reals, height: float, tolerance: float, remembers: bool) -> None:
    """Begin at x. The ascent ends when a step promises less than `tolerance`, as a part of the height."""
    rows, state = ascent[0], ascent[3][0]
    for i in range(len(x)):
        rows[X, i] = rows[_ORIGIN, i] = x[i]
    state.height, state.tolerance, state.has_moved = height, tolerance, 0
    if not remembers:
        state.stored, state.factor = 0, 0.0


@kernel
def aim(ascent: tuple, gradient: Reals, stiffness: Reals) -> int:
    """From the slope at the present point. `stiffness` is minus the Hessian's diagonal, up to a factor."""
    rows, history, state = ascent[0], ascent[1], ascent[3][0]
    if state.has_moved:
        _learn(rows, history, state, gradient, stiffness)
    for i in range(len(gradient)):
        rows[_GRADIENT, i], rows[_STIFFNESS, i] = gradient[i], stiffness[i]
        is_free = rows[X, i] < rows[_HIGH, i] if gradient[i] > 0 else rows[X, i] > rows[_LOW, i]
        rows[_FREE, i] = 1.0 if is_free else 0.0
    state.least_gain = state.tolerance * max(abs(state.height), 1.0)
    return _set_out(rows, history, ascent[2], state)


@kernel
def judge(ascent: tuple, height: float) -> int:
    """From the height of the trial. A rejected step is shortened, and at last tried without the memory."""
    rows, state = ascent[0], ascent[3][0]
    rise = height - state.height
    if rise >= ARMIJO_SLOPE * state.promised:
        for i in range(rows.shape[1]):
            rows[_DIRECTION, i], rows[X, i] = rows[TRIAL, i] - rows[X, i], rows[TRIAL, i]
        state.height, state.has_moved = height, 1
        return TAKEN
    to_peak = state.promised / (2 * (state.promised - rise))
    state.length *= min(to_peak, LONGEST_CUT) if to_peak > SHORTEST_CUT else SHORTEST_CUT
    if state.promised > state.least_gain and _propose(rows, state) == TRY:
        return TRY
    if not state.stored:
        return ENDED
    state.stored = 0
    return _set_out(rows, ascent[1], ascent[2], state)


@kernel
def slope_of_phases(pulls: Complexes, gradient: Reals, stiffness: Reals) -> None:
    """Turned by t, a phase adds about |pull|·cos(t - arg pull), whose peak has the curvature |pull|."""
    mean = 0.0
    for i in range(len(pulls)):
        gradient[i], stiffness[i] = pulls[i].imag, np.sqrt(pulls[i].real ** 2 + pulls[i].imag ** 2)
        mean += stiffness[i] / len(pulls)
    for i in range(len(pulls)):
        stiffness[i] += _LEAST_STIFFNESS * mean or 1.0


@loop
def _learn(rows: Reals, history: Reals, state: Any, gradient: Reals, stiffness: Reals) -> None:
    slot, product, squares = state.stored % _MEMORY, 0.0, 0.0
    for i in range(len(gradient)):
        move, change = rows[_DIRECTION, i], rows[_GRADIENT, i] - gradient[i]
        history[0, slot, i], history[1, slot, i] = move, change
        product += move * change
        squares += change * change / stiffness[i]
    if product > 0:
        state.stored, state.factor = state.stored + 1, product / squares  # (7.20)
    else:
        state.stored, state.factor = 0, _STRIDE * state.factor


@loop
def _set_out(rows: Reals, history: Reals, products: Reals, state: Any) -> int:
    direction, steepest = rows[_DIRECTION], 0.0
    for i in range(len(direction)):
        direction[i] = rows[_GRADIENT, i] * rows[_FREE, i]
        steepest = max(steepest, abs(direction[i]) / (rows[_STIFFNESS, i] * rows[_SPAN, i]))
    if not 0 < steepest < np.inf:
        return ENDED
    state.factor = state.factor or _FIRST_STEP / steepest
    _quasi_newton(rows, history, products, state)
    if state.stored and not _dot(rows[_GRADIENT], direction, rows[_FREE]) > state.least_gain:
        return ENDED
    longest = 0.0
    for i in range(len(direction)):
        longest = max(longest, abs(direction[i]) / (rows[_SPAN, i] + abs(rows[X, i] - rows[_ORIGIN, i])))
    state.length, state.cuts = min(_LONGEST_STEP / longest, 1.0), 0
    return _propose(rows, state)


@loop
def _quasi_newton(rows: Reals, history: Reals, products: Reals, state: Any) -> None:
    """Turn the direction from the gradient into H⁻¹·gradient, over the free parameters: Algorithm 7.4."""
    direction, free, oldest = rows[_DIRECTION], rows[_FREE], max(state.stored - _MEMORY, 0)
    moves, changes, inverses, weights = history[0], history[1], products[0], products[1]
    for age in range(state.stored - 1, oldest - 1, -1):
        slot = age % _MEMORY
        product = _dot(moves[slot], changes[slot], free)
        inverses[slot] = 1 / product if product > 0 else 0.0
        weights[slot] = inverses[slot] * _dot(moves[slot], direction, free)
        _add(direction, -weights[slot], changes[slot], free)
    for i in range(len(direction)):
        direction[i] *= state.factor / rows[_STIFFNESS, i]
    for age in range(oldest, state.stored):
        slot = age % _MEMORY
        weight = weights[slot] - inverses[slot] * _dot(changes[slot], direction, free)
        _add(direction, weight, moves[slot], free)


@loop
def _propose(rows: Reals, state: Any) -> int:
    """The next trial along the direction, bent onto the box."""
    while state.cuts < _MOST_CUTS:
        state.cuts, state.promised = state.cuts + 1, 0.0
        for i in range(rows.shape[1]):
            moved = rows[X, i] + state.length * rows[_DIRECTION, i]
            rows[TRIAL, i] = min(max(moved, rows[_LOW, i]), rows[_HIGH, i])
            state.promised += rows[_GRADIENT, i] * (rows[TRIAL, i] - rows[X, i])
        if state.promised > 0:
            return TRY
        state.length *= LONGEST_CUT
    return ENDED


@loop
def _dot(first: Reals, second: Reals, free: Reals) -> float:
    total = 0.0
    for i in range(len(free)):
        total += first[i] * second[i] * free[i]
    return total


@loop
def _add(total: Reals, scale: float, part: Reals, free: Reals) -> None:
    for i in range(len(free)):
        total[i] += scale * part[i] * free[i]
