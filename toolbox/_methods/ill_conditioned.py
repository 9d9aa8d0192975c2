"""Optima at which the multipliers are too rough for a proof. Each is proven through a nearby problem."""

from dataclasses import replace

import numpy as np

from .._formula.quantities import Source
from .._model.service import OPTIMALITY_GAP
from .._search.search import Search
from .._search.starts import noise_like
from .._search.writer import Goal
from .incumbent import CLOSE_PENALTY, NO_PENALTY, Incumbent

_REGULARISERS = (1e-5, 1e-7, 1e-9, 1e-11)  # each close enough to the last for its search to carry on
_MORE_RADAR_COLUMNS = 2  # for the directions that the singular design has dropped
_HOLDING_PENALTY = 1e4  # keeps a search at a design whose floors it cannot quite meet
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
    if incumbent.service.streams.has_radar_stream:
        columns = np.pad(columns, ((0, 0), (0, _MORE_RADAR_COLUMNS), (0, 0)))
    search = incumbent.start(columns + noise_like(columns.shape, _NUDGE, seed))
    for weight in _REGULARISERS:
        regular = tuple(_regularised(source, weight) for source in sources)
        nearby = Incumbent(replace(incumbent.problem, sources=regular))
        search = Search(nearby.program_for(columns.shape[1]), search.x, search.multipliers, CLOSE_PENALTY)
        nearby.polish(nearby.finish(search))
        program = incumbent.program_for(columns.shape[1])
        incumbent.adopt(Search(program, search.x.copy(), search.duals.rows.copy(), NO_PENALTY))
        if incumbent.is_done:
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
        or service.streams.splits_power
        or incumbent.beams is None
    ):
        return
    rates = [score / weight if weight else 0.0 for weight in service.weights]
    floors = tuple(map(max, service.floors, rates))
    harder = Incumbent(incumbent.problem.serving(replace(service.limits_only, floors=floors)))
    search = harder.finish(harder.start(harder.columns(incumbent.beams), _HOLDING_PENALTY))
    if harder.best is None:
        harder.polish(search)
    if harder.bound.is_impossible:
        incumbent.tighten_score(score)
