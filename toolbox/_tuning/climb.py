"""The ascent, driven from Python."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._support.clock import clock
from .._support.types import Complexes, Reals
from .ascent import TAKEN, TRIAL, TRY, Box, aim, judge, place, slope_of_phases

TOLERANCE = 1e-6  # of the height: a climb ends when a step promises less
MOST_STEPS = 300  # of one climb
TRIAL_STEPS = 2  # after which starts are compared


class Spot(NamedTuple):
    x: Reals
    height: float  # on a scale where 1 is a large change; -inf where there is no design
    state: Any = None  # of the beams there


class Ground(Protocol):
    def at(self, x: Reals, near: Spot) -> Spot: ...

    def slope(self, spot: Spot) -> tuple[Reals, Reals]:
        """The gradient; and the diagonal of minus the Hessian, roughly and up to a factor."""


def climb(ground: Ground, spot: Spot, ascent: tuple, steps: int, tolerance: float = TOLERANCE) -> Spot:
    """An ascent that has climbed before keeps what it learnt of the curvature."""
    place(ascent, spot.x, float(spot.height), tolerance, True)
    for _ in range(steps):
        if clock.is_out():
            break
        outcome = aim(ascent, *ground.slope(spot))
        while outcome == TRY:
            trial = ground.at(ascent[0][TRIAL].copy(), spot)
            outcome = judge(ascent, float(trial.height))
        if outcome != TAKEN:
            break
        spot = trial
    return spot


def phase_box(count: int) -> Box:
    return Box(np.full(count, -math.inf), np.full(count, math.inf), np.full(count, 2 * math.pi))


def phase_slope(pulls: Complexes) -> tuple[Reals, Reals]:
    """Turning a phase by t changes the height by about Re(conj(pull)·(e^{jt} - 1))."""
    gradient, stiffness = np.empty((2, len(pulls)))
    slope_of_phases(pulls, gradient, stiffness)
    return gradient, stiffness
