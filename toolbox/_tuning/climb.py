"""A quasi-Newton ascent within a box.

SciPy's L-BFGS-B would not do. Here a height is a search that starts from the last accepted one, and it may be
-inf. And a surface knows its Hessian's diagonal, which keeps the number of steps from growing with its size.
"""

from collections import deque
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._support.types import Reals

ARMIJO_SLOPE = 1e-4  # sufficient increase: c₁ in (3.4) of Nocedal and Wright, Numerical Optimization
_SHORTEST_CUT, _LONGEST_CUT = 0.1, 0.5  # of a rejected step: the usual safeguards on the parabola of (3.58)
_MOST_CUTS = 12
_MEMORY = 12  # steps that L-BFGS learns from
# Parts of a parameter's range. For a phase they are about a radian, and half a turn.
_FIRST_STEP, _LONGEST_STEP = 0.15, 0.5
STRIDE = 3.0  # lengthens the next step, after one along which the ground curved upward
TOLERANCE = 1e-6  # of the height: a climb ends when a step promises less
TRIAL_STEPS = 2  # after which a surface's starts are compared
LEAST_STIFFNESS = 0.1  # of the mean over a surface: an element that barely counts now may count after a step


class Box(NamedTuple):
    low: Reals
    high: Reals
    span: Reals  # about the range of each parameter; finite and positive


class Spot(NamedTuple):
    x: Reals
    height: float  # on a scale where 1 is a large change; -inf where there is no design
    state: Any = None  # of the beams there


class Ground(Protocol):
    def at(self, x: Reals, near: Spot) -> Spot: ...

    def slope(self, spot: Spot) -> tuple[Reals, Reals]:
        """The gradient; and the diagonal of minus the Hessian, roughly and up to a factor."""


def climb(ground: Ground, spot: Spot, box: Box, steps: int) -> Spot:
    pairs: deque[tuple[Reals, Reals]] = deque(maxlen=_MEMORY)
    origin, before, factor = spot.x, None, 0.0
    for _ in range(steps):
        x, (gradient, stiffness) = spot.x, ground.slope(spot)
        if before is not None:
            move, change = x - before[0], before[1] - gradient
            if move @ change > 0:
                pairs.append((move, change))
                factor = float(move @ change) / float(change @ (change / stiffness))  # (7.20)
            else:
                pairs.clear()
                factor *= STRIDE
        is_free = np.where(gradient > 0, x < box.high, x > box.low)
        uphill = gradient * is_free
        if not (uphill.any() and np.isfinite(uphill).all()):
            break
        factor = factor or _FIRST_STEP / np.abs(uphill / stiffness / box.span).max()
        known = (
            list(pairs) if is_free.all() else [(move * is_free, change * is_free) for move, change in pairs]
        )
        direction = _quasi_newton(uphill, factor / stiffness, known)
        least_gain = TOLERANCE * max(abs(spot.height), 1.0)
        if pairs and gradient @ direction <= least_gain:
            break
        direction /= max(np.abs(direction / (box.span + np.abs(x - origin))).max() / _LONGEST_STEP, 1.0)
        found = _step(ground, spot, box, gradient, direction, least_gain)
        if found is not None:
            spot, before = found, (x, gradient)
        elif pairs:  # what it has learnt may be wrong here
            pairs.clear()
            before = None
        else:
            break
    return spot


def _quasi_newton(gradient: Reals, diagonal: Reals, pairs: list[tuple[Reals, Reals]]) -> Reals:
    """H⁻¹·gradient by Nocedal and Wright's Algorithm 7.4, from a diagonal H⁻¹."""
    direction, used = gradient.copy(), []
    for move, change in reversed(pairs):
        if (product := move @ change) > 0:
            weight = (move @ direction) / product
            direction -= weight * change
            used.append((move, change, product, weight))
    direction *= diagonal
    for move, change, product, weight in reversed(used):
        direction += (weight - (change @ direction) / product) * move
    return direction


def _step(
    ground: Ground, spot: Spot, box: Box, gradient: Reals, direction: Reals, least_gain: float
) -> Spot | None:
    """Backtrack along the direction, bent onto the box."""
    length = 1.0
    for _ in range(_MOST_CUTS):
        x = (spot.x + length * direction).clip(box.low, box.high)
        promised, cut = gradient @ (x - spot.x), _LONGEST_CUT
        if promised > 0:
            trial = ground.at(x, spot)
            rise = trial.height - spot.height
            if rise >= ARMIJO_SLOPE * promised:
                return trial
            if promised <= least_gain:
                break
            cut = min(max(promised / (2 * (promised - rise)), _SHORTEST_CUT), _LONGEST_CUT)
        length *= cut
    return None
