"""Put nearly feasible beams onto the constraints, without regard to their rate."""

import numpy as np
from scipy.optimize import minimize

from .._links import TDMA, beam_weights
from .._measure import measure_beams
from .._problem import Problem
from .._support.types import Complexes, Reals
from ..rates import link_sinrs

_STEP_UNIT = 1e-4  # about the size of a repair, so that SLSQP works on numbers near 1


def at_full_power(problem: Problem, beams: Complexes) -> Complexes:
    if problem.radar.per_antenna:
        beams = beams / (np.linalg.norm(beams, axis=0) + 1e-300)
    return np.ascontiguousarray(beams / np.linalg.norm(beams))


def repair(problem: Problem, beams: Complexes) -> Complexes:
    """The nearest beams that meet every constraint."""
    links, scheme = problem.constrained_links, TDMA if problem.scheme.common_beam else problem.scheme
    weights = beam_weights(scheme, problem.n_pairs)[0]

    def moved(step: Reals) -> Complexes:
        return at_full_power(problem, beams + _STEP_UNIT * step.view(complex).reshape(beams.shape))

    def slack(step: Reals) -> Reals:
        trial = moved(np.ascontiguousarray(step))
        multicast = np.log(
            link_sinrs(problem.channels, trial, weights)[links] / problem.needed[links] + 1e-300
        )
        radar = min(problem.max_mismatch - measure_beams(problem, trial).mismatch, 1.0)
        return np.append(multicast, radar) / _STEP_UNIT

    step = np.zeros(2 * beams.size)
    if measure_beams(problem, moved(step)).faults:
        constraints, options = {"type": "ineq", "fun": slack}, {"eps": 1e-4, "ftol": 1e-5}
        step = minimize(
            _half_square, step, jac=True, method="SLSQP", constraints=constraints, options=options
        ).x
    return moved(step)


def _half_square(step: Reals) -> tuple[float, Reals]:
    return float(step @ step / 2), step.copy()
