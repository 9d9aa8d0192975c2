"""Optima at which the multipliers are too rough for a proof. Each is proven through a nearby problem."""

import math
from dataclasses import replace

import numpy as np

from .._model.service import OPTIMALITY_GAP
from .._proof.incumbent import CLOSE_PENALTY, Incumbent
from .._records.targets import Targets
from .._search.search import Search
from .._search.starts import gaussians

_NUISANCE_WEIGHTS = (1e-5, 1e-7, 1e-9, 1e-11)


def approach_singular_crb(incumbent: Incumbent, seed: int) -> None:
    """The least CRB can be a limit, in which a parameter of no interest gets no information at all.

    A vanishing weight on those parameters keeps the optimum regular, and its multipliers prove the true one.
    """
    targets = incumbent.problem.targets
    assert targets and targets.derivatives is not None and targets.crb_weights is not None
    if targets.crb_weights.all() or incumbent.beams is None:
        return
    sizes, columns = np.linalg.norm(targets.derivatives, axis=(1, 2)) ** 2, incumbent.columns(incumbent.beams)
    columns = np.vstack((columns, np.zeros((2 * incumbent.service.has_radar_stream, columns.shape[1]))))
    search = incumbent.start(
        columns + 0.05 / columns.size**0.5 * gaussians(seed, *columns.shape), CLOSE_PENALTY
    )
    for weight in _NUISANCE_WEIGHTS:
        weights = np.maximum(targets.crb_weights, weight * sizes * np.max(targets.crb_weights / sizes))
        nearby = Incumbent(
            replace(incumbent.problem, targets=Targets(targets.responses, targets.derivatives, weights))
        )
        search = nearby.finish(
            Search(nearby.program_for(len(columns)), search.x, search.multipliers, CLOSE_PENALTY)
        )
        nearby.polish(search)
        incumbent.adopt(
            Search(incumbent.program_for(len(columns)), search.x.copy(), search.duals.rows, 1e-12)
        )
        if incumbent.settled:
            return


def prove_out_of_reach(incumbent: Incumbent) -> None:
    """Where interference is far above the noise, a slightly higher rate is easier to disprove as a floor."""
    service, form, score = incumbent.service, incumbent.form, incumbent.score + OPTIMALITY_GAP * 0.45
    if form.goal != "sinr" or form.goals_hear_nothing or service.splits_power or incumbent.beams is None:
        return
    weights = service.weights if service.objective == "sum_rate" else (1.0,) * len(service.floors)
    floors = (max(floor, score / w if w else 0) for floor, w in zip(service.floors, weights, strict=True))
    harder = Incumbent(replace(incumbent.problem, service=replace(service.limits_only, floors=tuple(floors))))
    search = harder.finish(harder.start(harder.columns(incumbent.beams), 1e4))
    if harder.best is None:
        harder.polish(search)
    if harder.bound == -math.inf:
        incumbent.bound = min(incumbent.bound, score)
