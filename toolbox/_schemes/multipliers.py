"""How fast a design's value improves as each entry of `subject_to` is loosened."""

import math

import numpy as np

from .._methods.sensitivity import limit_slopes
from .._support.types import Reals
from .request import Origins
from .run import Answer

_NO_MULTIPLIERS = np.empty(0)


def multipliers(origins: Origins, answer: Answer) -> Reals:
    """NaN where there is no optimum to speak of."""
    if not origins:
        return _NO_MULTIPLIERS
    _, problem, solution, verdict, _ = answer
    is_unserved, is_constant = (
        math.isnan(verdict.measures.power),
        isinstance(problem.service.objective.formula, float),
    )
    if solution is None or solution.beams is None or is_unserved or is_constant:
        return np.full(len(origins), math.nan)
    slopes = limit_slopes(problem, solution.beams, solution.point) if any(origins) else {}
    return np.array([sum(slopes.get(row, 0.0) * slope for row, slope in rows) for rows in origins], float)
