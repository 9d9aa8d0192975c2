"""Put nearly feasible beams onto the constraints, without regard to their rate."""

import numpy as np
from scipy.optimize import minimize

from .._model.measure import measure_beams
from .._model.problem import Problem
from .._support.types import Complexes, Reals
from ..rates import link_sinrs

_STEP_UNIT = 1e-4  # about the size of a repair, so that SLSQP works on numbers near 1
_MARGIN = 1e-8  # inside each limit, where a bound applies


def at_full_power(problem: Problem, beams: Complexes) -> Complexes:
    if problem.service.power.groups:
        beams = beams / (np.linalg.norm(beams, axis=0) + 1e-300)
    return np.ascontiguousarray(beams / np.linalg.norm(beams))


def repair(problem: Problem, beams: Complexes) -> Complexes:
    """The nearest beams that meet every constraint."""
    service = problem.service
    links, weights = service.floor_links, service.streams.whole_beam_weights

    def moved(step: Reals) -> Complexes:
        return at_full_power(problem, beams + _STEP_UNIT * step.view(complex).reshape(beams.shape))

    def slack(step: Reals) -> Reals:
        trial = moved(np.ascontiguousarray(step))
        sinrs = link_sinrs(problem.channels.vectors[0], service.streams.receivers, trial, weights)
        multicast = np.log(sinrs[links] / service.needed[links] + 1e-300)
        radar = min(service.solver_mismatch - measure_beams(problem, trial[None]).mismatch, 1.0)
        return (np.append(multicast, radar) - _MARGIN) / _STEP_UNIT

    step = np.zeros(2 * beams.size)
    if not measure_beams(problem, moved(step)[None]).excess <= 1e-12:
        constraints, options = {"type": "ineq", "fun": slack}, {"eps": 1e-4, "ftol": 1e-5}
        step = minimize(
            _half_square, step, jac=True, method="SLSQP", constraints=constraints, options=options
        ).x
    return moved(step)


def _half_square(step: Reals) -> tuple[float, Reals]:
    return float(step @ step / 2), step.copy()
