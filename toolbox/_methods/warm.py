"""A search from the user's own beams."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._model.objective import Shape
from .._model.problem import Problem
from .._proof.incumbent import CLOSE_PENALTY, Incumbent
from .._search.starts import gaussians
from .._support.types import Complexes, Reals
from ..options import FastOptions
from .fast import solve_fast

_NUDGE = 1e-3  # of the beams' norm: a beam at exactly zero has no gradient, and could never grow


class Start(NamedTuple):
    beams: Complexes  # at unit power, with a row for each beam and any number for the radar
    multipliers: Reals | None = None  # where the same service was solved on other channels


def solve_from(problem: Problem, start: Start, options: FastOptions) -> Incumbent:
    power = float(np.vdot(start.beams, start.beams).real)
    if (
        not problem.service.on_sphere
        and 0 < power < 1
        and problem.service.objective.shape is not Shape.LEAST_POWER
    ):
        problem = replace(problem, level=power)
    incumbent = solve_fast(problem, options) if (options.starts or 1) > 1 else Incumbent(problem)
    search_from(incumbent, start.beams, options.seed, start.multipliers)
    return incumbent


def search_from(incumbent: Incumbent, beams: Complexes, seed: int, multipliers: Reals | None = None) -> None:
    """It never ends below beams that meet the limits."""
    columns = incumbent.columns(beams)
    lacking = sum(incumbent.widths) - len(columns) if incumbent.service.functions else 0
    columns = np.vstack((columns, np.zeros((max(lacking, 0), columns.shape[1]))))
    nudge = _NUDGE * (np.linalg.norm(columns) or 1.0) / columns.size**0.5 * gaussians(seed, *columns.shape)
    search = incumbent.start(columns + nudge, CLOSE_PENALTY)
    if multipliers is not None:
        search.multipliers[:] = multipliers
    incumbent.finish(search)
    if incumbent.form.is_concave and incumbent.best:
        incumbent.polish(search)
    found, bound = incumbent.best, incumbent.bound
    incumbent.bound = np.inf  # so that the start is judged by its value alone
    incumbent.offer(beams)
    incumbent.bound = bound
    if incumbent.best is not None and found is None:  # the search left the limits, and did not come back
        incumbent.improve_from(beams, seed)
