"""A search from the user's own beams."""

from typing import NamedTuple

import numpy as np

from .._model.objective import Shape
from .._model.problem import Problem
from .._search.starts import noise_like
from .._support.types import Complexes, Reals
from .found import Found, better, if_served
from .incumbent import CLOSE_PENALTY, Incumbent

_NUDGE = 1e-3  # of the beams' norm: a beam at exactly zero has no gradient, and could never grow


class Start(NamedTuple):
    beams: Complexes  # at unit power, with a row for each beam and any number for the radar
    multipliers: Reals | None = None  # where the same service was solved on other channels


def search_from(problem: Problem, start: Start, seed: int) -> Found:
    """It never ends below beams that meet the limits."""
    service, power = problem.service, float(np.vdot(start.beams, start.beams).real)
    if not service.on_sphere and 0 < power < 1 and service.objective.shape is not Shape.LEAST_POWER:
        problem = problem.using(power)
    incumbent = Incumbent(problem)
    columns = incumbent.columns(start.beams)
    if service.functions and (lacking := sum(incumbent.widths) - columns.shape[1]) > 0:
        columns = np.pad(columns, ((0, 0), (0, lacking), (0, 0)))
    nudge = noise_like(columns.shape, _NUDGE * (float(np.linalg.norm(columns)) or 1.0), seed)
    search = incumbent.start(columns + nudge, CLOSE_PENALTY)
    if start.multipliers is not None:
        search.multipliers[:] = start.multipliers
    incumbent.finish(search)
    if incumbent.form.is_concave and incumbent.best:
        incumbent.polish(search)
    as_given = if_served(problem, incumbent.as_sent(start.beams))
    if as_given and incumbent.best is None:  # the search left the limits, and did not come back
        incumbent.improve_from(start.beams, seed)
    return better(incumbent.found, as_given) if as_given else incumbent.found
