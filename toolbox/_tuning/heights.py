"""What is climbed, near one x, and how it moves with the things that x moves."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._measures.measure import Measure
from .._methods.incumbent import Incumbent
from .._methods.sensitivity import lagrangian_slopes
from .._schemes.solved import Solved
from .._search.program import ADJOINT
from .._search.rows import OWN, Origin
from .._search.search import Search
from .._support.types import Complexes, Reals

Given = dict[str, Any]  # `h`, and any other keywords that depend on x
FORMULA_KEYWORDS = ("maximize", "minimize", "subject_to")
_ALONG_ROWS, _ECHOES = ("gain", "sinr"), ("echo_sinr", "information")


class Envelope(NamedTuple):
    """Gradients of `unit` times minus a search's merit, with its beams held fixed.

    Each is the G with d height = Re Σ conj(G)·d array.
    """

    solved: Solved
    incumbent: Incumbent
    search: Search
    unit: float

    def by_channels(self, radii_move: bool = True) -> Complexes:
        """In the problem's channels."""
        return self.unit * lagrangian_slopes(self.incumbent, self.search, radii_move)

    def by_h(self) -> Complexes:
        return self.solved.like_h(self.by_channels())

    def by_vectors(self) -> Complexes:
        """(subcarrier, vector, N): in each source's vectors, scaled to unit power, and then the probes."""
        space = self.incumbent.space
        by_amplitude = self.search.end.amplitudes[ADJOINT].view(complex)[..., space.layout.n_heard :]
        return -self.unit * by_amplitude.conj().swapaxes(1, 2) @ space.beams(self.search.columns)

    def by_measures(self) -> dict[Measure, Complexes]:
        """In the first argument of each measure that is a sum of |vᴴw|² along that argument's rows."""
        problem, space, slopes = self.incumbent.problem, self.incumbent.space, {}
        for index, (measure, source) in enumerate(
            zip(self.solved.request.owners, problem.sources, strict=False)
        ):
            if source.routine or measure.name not in (*_ALONG_ROWS, *_ECHOES):
                continue
            given = next(iter(measure.arguments.values()))
            if measure.name == "sinr" and len(given) > 1:
                continue
            # The source has the same gains as these rows, but for a factor such as the noise.
            rows, beams = given.conj() if measure.name in _ECHOES else given, space.beams(self.search.columns)
            factor = (
                problem.power_mw * np.vdot(source.vectors, source.vectors).real / np.vdot(rows, rows).real
            )
            first, _ = space.layout.range_of(Origin(OWN, index))
            by_gain = -self.unit * factor * self.search.end.gains[ADJOINT, :, None, :, first]
            by_rows = 2 * (by_gain * (rows @ beams.conj().swapaxes(1, 2))) @ beams
            by_rows = by_rows if by_rows.shape == rows.shape else by_rows.sum(axis=0).reshape(rows.shape)
            slopes[measure] = by_rows.conj() if measure.name in _ECHOES else by_rows
        return slopes


class Height(NamedTuple):
    of: Callable[[Given], float]
    envelope: Envelope | None = None  # where the beams are an optimum for the very h that was given
    coarseness: float = 1.0  # lengthens a difference's step, where `of` is only as exact as a solver


def differences(
    function: Callable[[Reals], float], x: Reals, steps: Reals, low: Any, high: Any, at_x: float | None = None
) -> Reals:
    """Central ones; or one-sided: given `at_x`, at the box's edge, and where a side is not finite."""
    gradient, moved = np.zeros(len(x)), x.copy()
    sides = zip(
        np.minimum(x + steps, high).tolist(), np.maximum(x - steps, low).tolist(), x.tolist(), strict=True
    )
    for index, places in enumerate(sides):
        values: dict[float, float] = {} if at_x is None else {places[-1]: at_x}
        for place in places:
            moved[index] = place
            if len(values) < 2 and place not in values and math.isfinite(value := function(moved)):
                values[place] = value
        if len(values) == 2:
            (first, at_first), (second, at_second) = values.items()
            gradient[index] = (at_second - at_first) / (second - first)
    return gradient
