"""The same request at another power: where the best design uses little of it, and where none is enough."""

import numpy as np

from .._model.objective import Shape
from .._model.problem import Problem
from .._proof.ceilings import plainly_impossible
from .._search.efforts import FINISH
from .._search.space import rough_power
from .._search.starts import matched_starts
from .._support.clock import clock
from ..options import FastOptions
from .found import Found, better
from .incumbent import CLOSE_PENALTY, Incumbent
from .routes import design
from .warm import Start, search_from

# The search's steps and starts suit beams of a norm near 1. Below this part of that power they are rescaled.
_SMALL_PART = 0.02
_MOST_RESCALINGS = 2
_LEAST_LEVEL = 1e-12  # where the best design is to send nothing, this is near enough
_BOOSTS = (1e2, 1e5, 1e10)  # of the power: for a near miss, for nearly aligned users, and for a wrong unit


def design_at_own_power(problem: Problem, options: FastOptions) -> Found:
    """An efficiency, say, may be best at a small part of the power that is allowed."""
    found = design(problem, options)
    for _ in range(0 if problem.service.on_sphere else _MOST_RESCALINGS):
        beams, measures = found.solution.beams, found.solution.measures
        if beams is None or measures is None or clock.is_out():
            break
        used = max(measures.power, _LEAST_LEVEL)
        is_proven = found.is_proven and problem.service.objective.shape is not Shape.GENERAL
        if is_proven or used > _SMALL_PART * rough_power(found.problem):
            break
        again, carried_on = (
            design(problem.using(used), options),
            search_from(problem.using(used), Start(beams), options.seed),
        )
        problem, solution = better(better(again, carried_on), Found(again.problem, found.solution))
        found = Found(problem, solution._replace(route=again.solution.route))
    return found


def more_power_helps(problem: Problem) -> bool:
    """Whether a quick search meets the limits with more power."""
    service = problem.service.limits_only
    for boost in _BOOSTS:
        channels, power_mw = problem.channels.scaled(boost**0.5), boost * problem.power_mw
        stronger = Problem.of(service, channels, power_mw, problem.radar, problem.sources)
        if plainly_impossible(stronger):
            continue
        alone = Incumbent(stronger)
        columns = matched_starts(alone.space, alone.widths, 1, 0)[0]
        search = alone.finish(alone.start(columns, CLOSE_PENALTY, np.zeros(service.streams.n_beams)))
        if search.violation < FINISH.tolerance:
            return True
    return False
