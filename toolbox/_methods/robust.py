"""SINR floors under bounded errors, where the search has left the question open.

Such an optimum often lies on a kink, where many errors are equally bad. The search crawls there, and its one
worst channel a link proves too little. The S-procedure's semidefinite program has neither trouble.
"""

import math
from dataclasses import replace

import numpy as np

from .._model.bound import Bound
from .._model.links import effective_channels
from .._model.objective import LOWEST_POWER, Shape
from .._model.power import Power
from .._model.problem import Problem
from .._model.service import OPTIMALITY_GAP
from .._model.sizes import fits_sdp
from .._proof.ceilings import plainly_impossible, score_ceiling
from .._proof.mixtures import floor_frames, mixture_bound
from .._search.program import SAFETY_MARGIN
from .._search.space import Space
from .._search.writer import Goal
from .._support.types import Complexes
from ..rates import INTERFERENCE, SIGNAL
from .incumbent import Incumbent

_MOST_UNKNOWNS = 1100  # dimensions² × beams, which is ten users; beyond it CVXOPT can take minutes
_MOST_UNKNOWNS_FOR_A_RATE = 512  # eight users: a least rate takes about ten programs
_PLAIN = {Shape.RATE_SUM.name, Shape.LEAST_RATE.name, "floors", "has_errors", "radar_stream"}
_SCALINGS = 4  # of the power, each against the errors that were worst before it; they converge quadratically
_STEP = OPTIMALITY_GAP / 5  # of the score: a design this far below a root and a proof this far above it agree


def ask_s_procedure(incumbent: Incumbent, seed: int) -> None:
    """It settles the least power and the least rate under one total power, and any request's floors."""
    problem, service = incumbent.problem, incumbent.service
    streams = service.streams
    if (
        not (service.axes.has_errors and service.axes.has_one_sinr)
        or streams.splits_power
        or streams.airtime != 1
    ):
        return
    size = min(streams.n_receivers, problem.n_antennas), service.streams.n_data_streams, 0
    if not fits_sdp(*size, _MOST_UNKNOWNS):
        return
    from .._sdp.lifted import SolverFailure  # PICOS is slow to import

    is_plain = service.features <= _PLAIN
    try:
        if service.floor_links and not (incumbent.best and service.objective.shape is not Shape.LEAST_POWER):
            _decide_floors(incumbent, seed)
        has_sinr_goal = is_plain and incumbent.form.goal is Goal.SINRS and incumbent.form.is_concave
        if has_sinr_goal and incumbent.best and fits_sdp(*size, _MOST_UNKNOWNS_FOR_A_RATE):
            _raise_floors(incumbent)
    except SolverFailure as failure:
        incumbent.note = "" if incumbent.best else f"On the S-procedure, {failure}"


def _decide_floors(incumbent: Incumbent, seed: int) -> None:
    _, beams, bound = _least_power(incumbent.problem, incumbent.service.floors)
    if bound.is_impossible or incumbent.service.objective.shape is Shape.LEAST_POWER:
        incumbent.tighten(bound)
    if beams is not None:
        incumbent.offer(beams / np.linalg.norm(beams) if incumbent.service.on_sphere else beams)
        if not incumbent.settled:
            incumbent.improve_from(beams, seed)


def _raise_floors(incumbent: Incumbent) -> None:
    """The best least rate is the floor at which the least power is all of it."""
    from scipy.optimize import brentq  # slow to import

    service = incumbent.service
    per_score = (np.array(service.weights) > 0) / max(service.weights)

    def spare_noise(score: float) -> float:
        if incumbent.is_done:
            return 0.0
        floors = tuple(np.maximum(service.floors, score * per_score).tolist())
        noise, beams, bound = _least_power(incumbent.problem, floors)
        if bound.is_impossible:
            incumbent.tighten_score(score)
        elif beams is not None:
            incumbent.offer(beams / np.linalg.norm(beams))
        return math.asinh(noise - 1)  # tames its growth, for the root finder

    low, high = incumbent.score + _STEP, min(incumbent.most_score, score_ceiling(incumbent.problem)) + _STEP
    known = {low: spare_noise(low)}
    if known[low] > 0 and known.setdefault(high, spare_noise(high)) < 0:
        root = brentq(lambda score: known.get(score) or spare_noise(score), low, high, xtol=_STEP / 2)
        spare_noise(root - _STEP)
        spare_noise(root + _STEP)


def _least_power(problem: Problem, floors: tuple[float, ...]) -> tuple[float, Complexes | None, Bound]:
    """For these floors alone: the most noise that they bear, beams if any were found, and a bound."""
    from .._sdp.s_procedure import most_noise  # PICOS is slow to import

    whole = problem.service
    kept = tuple(0.0 if own is None else floor for floor, own in zip(floors, whole.sinr_streams, strict=True))
    service = replace(whole.limits_only, objective=LOWEST_POWER, floors=kept, max_mismatch=math.inf)
    service = replace(service, limits=(), power=Power())
    space = Space(alone := Problem.of(service, problem.channels, problem.power_mw))
    found = most_noise(service, floor_frames(space))
    beams = _just_enough(alone, space.beams(found.directions[None])) if found.noise > 0 else None
    bound = plainly_impossible(alone) or alone.bound_at(mixture_bound(space, found.moments))
    return found.noise / space.scale**2, beams, bound


def _just_enough(problem: Problem, beams: Complexes) -> Complexes | None:
    """The beams at the least power that meets every floor; None if that is more than there is."""
    service, links = problem.service, problem.service.floor_links
    weights, needed = (
        service.streams.stream_weights[..., : beams.shape[1]],
        service.needed[links] * (1 + SAFETY_MARGIN),
    )
    balances = weights[SIGNAL, links] - needed[:, None] * weights[INTERFERENCE, links]
    for _ in range(_SCALINGS):
        worst = effective_channels(problem, beams, weights)[0, 0, links]
        margin = ((balances * np.abs(worst.conj() @ beams[0].T) ** 2).sum(axis=1) / needed).min()
        if not margin > 0:
            return None
        beams = beams / math.sqrt(margin)
    return beams if np.linalg.norm(beams) <= 1 else None
