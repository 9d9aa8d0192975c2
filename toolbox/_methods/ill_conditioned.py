"""Optima at which the multipliers are too rough for a proof. Each is proven through a nearby problem."""

import math
from dataclasses import replace

import numpy as np

from .._formula.quantities import Source
from .._model.service import OPTIMALITY_GAP
from .._proof.incumbent import CLOSE_PENALTY, NO_PENALTY, Incumbent
from .._search.search import Search
from .._search.starts import gaussians
from .._search.writer import Goal

_REGULARISERS = (1e-5, 1e-7, 1e-9, 1e-11)  # each close enough to the last for its search to carry on
_NUDGE = 0.05  # of the beams' norm, to leave the singular point


def approach_singular(incumbent: Incumbent, seed: int) -> None:
    """The best value of a function can be a limit, at which its matrix is singular.

    A function that has a regular family is solved along it, and those multipliers prove the true problem.
    """
    sources = incumbent.problem.sources
    if incumbent.beams is None or not any(
        source.routine and source.routine.regularised for source in sources
    ):
        return
    columns = incumbent.columns(incumbent.beams)
    columns = np.vstack((columns, np.zeros((2 * incumbent.service.has_radar_stream, columns.shape[1]))))
    search = incumbent.start(columns + _NUDGE / columns.size**0.5 * gaussians(seed, *columns.shape))
    for weight in _REGULARISERS:
        regular = tuple(_regularised(source, weight) for source in sources)
        nearby = Incumbent(replace(incumbent.problem, sources=regular))
        search = Search(nearby.program_for(len(columns)), search.x, search.multipliers, CLOSE_PENALTY)
        nearby.polish(nearby.finish(search))
        program = incumbent.program_for(len(columns))
        incumbent.adopt(Search(program, search.x.copy(), search.duals.rows, NO_PENALTY))
        if incumbent.settled:
            return


def _regularised(source: Source, weight: float) -> Source:
    routine = source.routine
    return routine.regularised(weight) if routine and routine.regularised else source


def prove_out_of_reach(incumbent: Incumbent) -> None:
    """Where interference is far above the noise, a slightly higher rate is easier to disprove as a floor."""
    service, form, score = incumbent.service, incumbent.form, incumbent.score + OPTIMALITY_GAP * 0.45
    if (
        form.goal is not Goal.SINRS
        or form.goals_hear_nothing
        or service.splits_power
        or incumbent.beams is None
    ):
        return
    rates = [score / weight if weight else 0.0 for weight in service.weights]
    floors = tuple(map(max, service.floors, rates))
    harder = Incumbent(incumbent.problem.serving(replace(service.limits_only, floors=floors)))
    search = harder.finish(harder.start(harder.columns(incumbent.beams), 1e4))
    if harder.best is None:
        harder.polish(search)
    if harder.bound == -math.inf:
        incumbent.bound = min(incumbent.bound, score)
