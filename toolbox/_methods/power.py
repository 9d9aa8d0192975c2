"""The same request at another power: where the best design uses little of it, and where none is enough."""

from dataclasses import replace

import numpy as np

from .._model.objective import Shape
from .._model.problem import Problem
from .._proof.ceilings import plainly_impossible
from .._proof.incumbent import CLOSE_PENALTY, Incumbent
from .._search.efforts import FINISH
from .._search.starts import matched_starts
from ..options import FastOptions
from . import efficiency
from .fast import solve_fast
from .warm import search_from

# The search's steps and starts suit beams of a norm near 1. Below this part of that power they are rescaled.
_SMALL_PART = 0.02
_MOST_RESCALINGS = 2
_LEAST_LEVEL = 1e-12  # where the best design is to send nothing, this is near enough
_BOOSTS = (1e2, 1e5, 1e10)  # of the power: for a near miss, for nearly aligned users, and for a wrong unit


def solve_at_own_level(problem: Problem, options: FastOptions) -> Incumbent:
    """An efficiency, say, may be best at a small part of the power that is allowed."""
    quick = efficiency.solve_efficiency(problem) if efficiency.applies(problem.service) else None
    if quick and not options.starts:
        return quick
    incumbent = _rescaled(problem, options)
    if quick and quick.beams is not None:
        incumbent.offer(quick.beams)
    return incumbent


def _rescaled(problem: Problem, options: FastOptions) -> Incumbent:
    incumbent = solve_fast(problem, options)
    for _ in range(0 if problem.service.on_sphere else _MOST_RESCALINGS):
        if incumbent.best is None or incumbent.beams is None:
            break
        level = max(incumbent.best.power, _LEAST_LEVEL)
        is_proven = incumbent.settled and problem.service.objective.shape is not Shape.GENERAL
        if is_proven or level > _SMALL_PART * incumbent.space.scale**2:
            break
        before, incumbent = incumbent, solve_fast(replace(problem, level=level), options)
        assert before.beams is not None
        search_from(incumbent, before.beams, options.seed)
        incumbent.bound = min(incumbent.bound, incumbent.problem.score(before.problem.value(before.bound)))
    return incumbent


def more_power_helps(problem: Problem) -> bool:
    """Whether a quick search meets the limits with more power."""
    service = problem.service.limits_only
    for boost in _BOOSTS:
        radii, paths = (
            None if part is None else boost**0.5 * part for part in (problem.radii, problem.paths)
        )
        stronger = replace(problem, service=service, channels=boost**0.5 * problem.channels, level=1.0)
        stronger = replace(stronger, power_mw=boost * problem.power_mw, radii=radii, paths=paths)
        if plainly_impossible(stronger):
            continue
        alone = Incumbent(stronger)
        columns = matched_starts(alone.space, alone.widths, 1, 0)[0]
        search = alone.finish(alone.start(columns, CLOSE_PENALTY, np.zeros(service.n_beams)))
        if search.violation < FINISH.tolerance:
            return True
    return False
