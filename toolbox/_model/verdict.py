"""The one piece of code that decides a status. It trusts a solver's bound only as far as the beams agree."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._formula.limit import threshold
from .._records.design import Status
from .._support import checks
from .._support.types import Complexes, Reals
from .bound import UNKNOWN, Bound
from .measure import Measures, measure_beams
from .objective import Shape
from .problem import Problem
from .service import OPTIMALITY_GAP, TOLERANCE

STATUSES: tuple[Status, ...] = ("optimal", "feasible", "infeasible", "unsolved", "violated")
OPTIMAL, FEASIBLE, UNDECIDED = 0, 1, -1  # the first two count along STATUSES
_MEETS = "Meets every constraint."
_WRONG_UNIT = 1e4  # far more than any array gains by pointing its beams


class Stationary(NamedTuple):
    """Where a search ended, from which the value's derivatives follow."""

    x: Reals
    multipliers: Reals
    n_columns: int
    penalty: float = 0.0


class Solution(NamedTuple):
    beams: Complexes | None = None  # a row for each beam; the radar's, which is last, may have any number
    bound: Bound = UNKNOWN
    note: str = ""  # why there are no beams, or how the method ended
    history: tuple[Any, ...] = ()  # of `Step` or of `Progress`
    measures: Measures | None = None  # of those beams, if the solver has them already
    point: Stationary | None = None  # if a search ended at those beams
    power_may_help: bool = True  # where there are no beams
    route: str | None = None


class Verdict(NamedTuple):
    status: Status
    message: str
    measures: Measures  # all NaN for an unserved request
    bound: float  # the solver's own, as a value of the objective


def grade(problem: Problem, measures: Measures, bound: Any) -> tuple[Any, Any]:
    """OPTIMAL or FEASIBLE, and the gap to a bound on the score; for one draw, or for each of a block.

    It is UNDECIDED if the beams miss a limit, or beat their own bound.
    """
    score = problem.score(measures.value)
    # Both may be infinite. Python's floats then give NaN without a warning, and are much quicker.
    gap = float(bound) - float(score) if isinstance(score, float) else bound - score
    rounding = TOLERANCE * max(*problem.service.weights, 1.0)
    is_served, is_close = measures.is_met & (gap >= -rounding), gap <= OPTIMALITY_GAP
    if isinstance(gap, float):  # as below, without the arrays that would be a tenth of a quick design's time
        return (OPTIMAL if is_close else FEASIBLE) if is_served else UNDECIDED, gap
    return np.select([is_served & is_close, is_served], [OPTIMAL, FEASIBLE], UNDECIDED), gap


def judge(problem: Problem, solution: Solution, scheme: str, method: str) -> Verdict:
    """A solver's answer is served only if its beams measure up."""
    note, bound = solution.note, problem.service.objective.signed(solution.bound.goal)
    if solution.beams is not None:
        measures = solution.measures or measure_beams(problem, solution.beams)
        most_score = problem.score_of(solution.bound)
        status, gap = grade(problem, measures, most_score)
        if status != UNDECIDED:
            message = _sentences(_MEETS, _how_close(problem, gap, most_score), note, solution.bound.reason)
            return Verdict(STATUSES[status], message, measures, bound)
        if measures.is_met and math.isnan(gap):  # the value is infinite
            return Verdict("feasible", _sentences(_MEETS, note), measures, bound)
        if measures.is_met:
            return _contradicted(measures, bound, scheme)
        note = _sentences(note, f"In its last beams {'; '.join(measures.faults)}.")
    advice = _sentences(_far_out_of_reach(problem), what_to_relax(problem, solution.power_may_help))
    if solution.bound.is_impossible:
        message = _sentences("Proven impossible.", solution.bound.reason, note, advice) + _assumptions(
            problem
        )
        return Verdict("infeasible", message, _nothing(problem), math.nan)
    retry = {"fast": "more starts in FastOptions, or method='global'", "global": "more max_nodes"}
    retry_with = retry.get(method, "method='fast'")
    message = _sentences(
        "Neither found nor disproved.", note, solution.bound.reason, f"Try {retry_with}.", advice
    )
    return Verdict("unsolved", message, _nothing(problem), bound)


def _sentences(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def assess(problem: Problem, measures: Measures) -> Verdict:
    """The verdict on beams that come with no claim."""
    unknown = float(problem.value(math.inf))
    if not measures.is_met:
        return Verdict("violated", f"Breaks a constraint: {'; '.join(measures.faults)}.", measures, unknown)
    return Verdict("feasible", _MEETS, measures, unknown)


def what_to_relax(problem: Problem, power_may_help: bool) -> str:
    service = problem.service
    remedies = [f"lower {service.streams.wording.floor}"] if any(service.floors) else []
    remedies += dict.fromkeys(limit.remedy for limit in service.limits)
    if remedies and power_may_help:
        remedies.append("raise power_dbm")
    if remedies and service.axes.has_errors:
        remedies.append("lower csi_error")
    if service.max_mismatch < math.inf:
        remedies.append("raise max_mismatch_db")
    if service.power.is_full and service.limits and not service.shapes_pattern:
        remedies.append("drop full_power")
    return f"To relax the request, {' or '.join(remedies)}." if remedies else ""


def _far_out_of_reach(problem: Problem) -> str:
    for limit in problem.service.limits:
        for part, level, weight in filter(None, map(threshold, limit.pieces)):
            if weight > 0 and (factor := level / problem.scale.size_of(part)) > _WRONG_UNIT:
                return (
                    f"Beams that favour no direction miss {limit.text} by a factor of {factor:.0e}, so check "
                    "its unit, and any default path loss or echo loss."
                )
    return ""


def _contradicted(measures: Measures, bound: float, scheme: str) -> Verdict:
    cause = "That is a fault in the toolbox: please report it, and do not rely on the bound."
    if measures.excess > 1e-12:
        cause = f"They miss a limit by {measures.excess:.1e}, and the bound is on beams that miss none."
    text = f"The beams reach {measures.value:.9g}, which contradicts the bound of {bound:.9g}. {cause}"
    checks.warn(f"{scheme}: {text}", RuntimeWarning)
    return Verdict("feasible", f"{_MEETS} {text}", measures, bound)


def _how_close(problem: Problem, gap: float, bound: float) -> str:
    objective, gap = problem.service.objective, max(gap, 1e-9)
    if bound == math.inf:
        return f"No bound on the best {'rate' if objective.is_rate else 'value'} is known."
    if not objective.is_relative:
        unit = " bit/s/Hz" if objective.is_rate else ""
        text = f"No design can be more than {gap * objective.scale:.1e}{unit} better."
    elif gap == math.inf or (objective.shape is Shape.GENERAL and gap > 1):
        text = "The bound leaves room for a far better design."
    else:
        share = -math.expm1(-gap) if objective.minimises else math.expm1(min(gap, 700))
        text = f"No design can be more than {100 * share:.2g}% better."
    return text + _assumptions(problem)


def _assumptions(problem: Problem) -> str:
    if not problem.sources:
        return ""
    routines = (source.routine for source in problem.sources if source.routine)
    return "".join(dict.fromkeys(f" {routine.assumption}" for routine in routines if routine.assumption))


def _nothing(problem: Problem) -> Measures:
    service, nan = problem.service, math.nan
    n_subcarriers, n_streams, n_messages = (
        service.axes.n_subcarriers,
        service.streams.n_data_streams,
        len(service.floors),
    )
    streams = np.full((n_subcarriers, n_streams, problem.n_antennas), complex(nan, nan))
    sinrs = np.full((n_subcarriers, n_streams), nan)
    shares, rates = np.full((n_streams, n_messages), nan), np.full(n_messages, nan)
    return Measures(streams, sinrs, shares, rates, nan, nan, nan, [])
