"""Semidefinite programs for the paper's methods, and for what the search has left open on a small problem."""

from .._model.objective import Shape
from .._model.power import equal_budgets
from .._model.problem import Problem
from .._model.sizes import fits_sdp
from .._search.writer import Goal
from .._support.types import Complexes
from ..options import PenaltyOptions, SdrOptions
from .found import Found
from .incumbent import Incumbent

_MOST_ANTENNAS_FOR_A_BOUND = 20  # beyond it CVXOPT takes over ten seconds
_MOST_UNKNOWNS = 1100  # antennas² × beams; beyond it CVXOPT can take minutes
_MOST_ANTENNAS_FOR_MOMENTS = 8  # likewise
_LIFTED = {
    Shape.RATE_SUM.name,
    Shape.LEAST_RATE.name,
    "floors",
    "max_mismatch",
    "senses",
    "is_full",
    "groups",
    "budgets",
    "has_errors",
}


def by_penalty(problem: Problem, options: PenaltyOptions) -> Found:
    from .._sdp.penalty import solve_penalty  # PICOS is slow to import

    return Found(problem, solve_penalty(problem, options))


def by_randomisation(problem: Problem, options: SdrOptions) -> Found:
    from .._sdp.sdr import solve_sdr  # PICOS is slow to import

    return Found(problem, solve_sdr(problem, options))


def ask_picos(incumbent: Incumbent) -> list[Complexes] | None:
    """Let CVXOPT solve the relaxation that the search could not: for its proof, and the beams' columns."""
    problem, service, cone = incumbent.problem, incumbent.service, incumbent.space.cone
    size = problem.n_antennas, service.streams.n_beams, 0 if cone is None else len(cone.probes)
    has_one_goal = (
        incumbent.form.goal is Goal.SINRS
        and len(service.goal_links) == 1
        and not service.streams.splits_power
    )
    if incumbent.best and not (has_one_goal and problem.n_antennas <= _MOST_ANTENNAS_FOR_A_BOUND):
        return None
    if not (_can_be_lifted(incumbent) and not service.axes.has_errors and fits_sdp(*size, _MOST_UNKNOWNS)):
        return None
    from .._sdp.lifted import SolverFailure, factor  # PICOS is slow to import
    from .._sdp.relaxation import most_slack, relax_one_goal

    try:
        relaxed = relax_one_goal(problem) if has_one_goal else most_slack(problem)
    except SolverFailure as failure:
        incumbent.note = "" if incumbent.best else f"On the relaxation, {failure}"
        return None
    incumbent.tighten(relaxed.bound)
    return None if relaxed.matrices is None else list(factor(relaxed.matrices)[:, None])


def ask_for_moments(incumbent: Incumbent) -> bool:
    """Whether a stronger relaxation disproves one beam. It leaves out any channel errors."""
    problem = incumbent.problem
    is_small = problem.service.streams.n_beams == 1 < problem.n_antennas <= _MOST_ANTENNAS_FOR_MOMENTS
    if not (is_small and _can_be_lifted(incumbent)):
        return False
    from .._sdp.moments import moments_disprove  # PICOS is slow to import

    return moments_disprove(problem)


def _can_be_lifted(incumbent: Incumbent) -> bool:
    """Whether the request is of the kind that `_sdp` states."""
    service, n = incumbent.service, incumbent.problem.n_antennas
    is_per_antenna = service.power.groups == tuple(range(n)) and service.power.budgets == equal_budgets(n)
    has_plain_power = service.on_sphere and (is_per_antenna or not service.power.groups)
    return service.features <= _LIFTED and None not in service.sinr_streams and has_plain_power
