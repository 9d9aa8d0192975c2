"""What a `Precoding` keeps of its search, so that derivatives and later searches can follow from it."""

import math
from dataclasses import dataclass

import numpy as np

from .._methods.sensitivity import channel_slopes
from .._model.problem import Problem
from .._model.verdict import Stationary
from .._records.precoding import Precoding
from .._support.threads import single_threaded_blas
from .._support.types import Complexes
from .request import Request
from .users import as_given


@dataclass(eq=False, slots=True)
class Solved:
    """Calling it gives the `channel_gradient`."""

    problem: Problem
    request: Request
    beams: Complexes | None = None  # None for an unserved request
    point: Stationary | None = None

    def __call__(self) -> Complexes:
        if self.beams is None:
            return self.like_h(np.full(self.request.users.h.shape, complex(math.nan, math.nan)))
        if isinstance(self.problem.service.objective.formula, float):
            return self.like_h(np.zeros_like(self.request.users.h))
        with single_threaded_blas:
            return self.like_h(channel_slopes(self.problem, self.beams, self.point))

    def like_h(self, slopes: Complexes) -> Complexes:
        """Slopes in the problem's channels, as slopes in the `h` that was given."""
        (h, _, layout), scales = self.request.users, self.request.scales
        share = slopes.shape[1] / h.shape[1]  # equal samples were solved as one, and share its slope
        return as_given(np.broadcast_to(share * scales[:, None, None] * slopes, h.shape).copy(), layout)


def solved_of(design: Precoding) -> Solved | None:
    """None for beams that no search has found."""
    gradient = vars(design).get("_gradient")
    return gradient if isinstance(gradient, Solved) else None
