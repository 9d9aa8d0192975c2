"""The one piece of code that decides a status. It trusts a solver's bound only as far as the beams agree."""

import math
from typing import NamedTuple

import numpy as np

from .._records.design import Progress, Status, Step, UnservedWarning
from .._support import checks
from .._support.types import Complexes
from .measure import Measures, measure_beams
from .problem import Problem
from .service import OPTIMALITY_GAP, TOLERANCE, Service

_MEETS = "Meets every constraint."


class Solution(NamedTuple):
    beams: Complexes | None = None  # a row for each beam; the radar's, which is last, may have any number
    bound: float = math.inf  # on the score; -inf is a proof of infeasibility
    note: str = ""  # why there are no beams, or how the method ended
    history: tuple[Step | Progress, ...] = ()
    measures: Measures | None = None  # of those beams, if the solver has them already


class Verdict(NamedTuple):
    status: Status
    message: str
    measures: Measures  # all NaN for an unserved request
    bound: float  # the solver's own, as a value of the objective


def judge(problem: Problem, solution: Solution, scheme: str, method: str) -> Verdict:
    """A solver's answer is served only if its beams measure up. Otherwise this warns."""
    service, note, bound = problem.service, solution.note, problem.service.bound(solution.bound)
    status: Status
    if solution.beams is not None:
        measures = solution.measures or measure_beams(problem, solution.beams)
        if not measures.faults:
            score = service.score(measures.value)
            gap = 0.0 if solution.bound == score else solution.bound - score
            if gap < -TOLERANCE * max(max(service.weights), 1.0):
                return _contradicted(measures, bound, scheme)
            status = "optimal" if gap <= OPTIMALITY_GAP else "feasible"
            closeness = _how_close(service, gap, solution.bound)
            return Verdict(status, f"{_MEETS} {closeness} {note}".rstrip(), measures, bound)
        note = f"{note} In its last beams {'; '.join(measures.faults)}.".lstrip()

    if solution.bound == -math.inf:
        status, bound = "infeasible", math.nan
        message = f"Proven impossible. {note or problem.what_to_relax}"
    else:
        status = "unsolved"
        retry = {"fast": "more starts in FastOptions, or method='global'", "global": "more max_nodes"}
        message = f"Neither found nor disproved. {note}".rstrip()
        message += f" Try {retry.get(method, 'method=' + repr('fast'))}. {problem.what_to_relax}"
    checks.warn(f"{scheme} is {status}. {message}", UnservedWarning)
    return Verdict(status, message, _nothing(problem), bound)


def assess(problem: Problem, measures: Measures) -> Verdict:
    """The verdict on beams that come with no claim."""
    unknown = problem.service.bound(math.inf)
    if measures.faults:
        return Verdict("violated", f"Breaks a constraint: {'; '.join(measures.faults)}.", measures, unknown)
    return Verdict("feasible", _MEETS, measures, unknown)


def _contradicted(measures: Measures, bound: float, scheme: str) -> Verdict:
    cause = "That is a fault in the toolbox: please report it, and do not rely on the bound."
    if measures.excess > 1e-12:
        cause = f"They miss a limit by {measures.excess:.1e}, and the bound is on beams that miss none."
    text = f"The beams reach {measures.value:.9g}, which contradicts the bound of {bound:.9g}. {cause}"
    checks.warn(f"{scheme}: {text}", RuntimeWarning)
    return Verdict("feasible", f"{_MEETS} {text}", measures, bound)


def _how_close(service: Service, gap: float, bound: float) -> str:
    is_rate, gap = service.objective.endswith("rate"), max(gap, 1e-9)
    if bound == math.inf:
        return f"No bound on the best {'rate' if is_rate else 'value'} is known."
    if gap == math.inf:
        return "The bound leaves room for a far better design."
    if is_rate or service.objective == "mismatch":
        return f"No design can be more than {gap:.1e}{' bit/s/Hz' * is_rate} better."
    share = math.expm1(min(gap, 700)) if service.objective == "target_gain" else -math.expm1(-gap)
    return f"No design can be more than {100 * share:.2g}% better."


def _nothing(problem: Problem) -> Measures:
    service, nan = problem.service, math.nan
    streams = np.full((service.n_data_streams, problem.n_antennas), complex(nan, nan))
    responses = None if problem.targets is None else problem.targets.responses
    gains, rates = [nan] * (0 if responses is None else len(responses)), [nan] * len(service.floors)
    return Measures(
        streams, np.full((len(streams), len(rates)), nan), rates, nan, nan, gains, nan, nan, nan, []
    )
