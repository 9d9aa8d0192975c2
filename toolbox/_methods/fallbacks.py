"""Semidefinite programs for what the search has left open. They are slow, so only small problems get them."""

from .._model.sizes import fits_sdp
from .._proof.incumbent import Incumbent
from .._search.writer import Goal
from .._support.types import Complexes

_MOST_ANTENNAS_FOR_A_BOUND = 20  # beyond it CVXOPT takes over ten seconds
_MOST_UNKNOWNS = 1100  # antennas² × beams; beyond it CVXOPT can take minutes
_MOST_ANTENNAS_FOR_MOMENTS = 8  # likewise


def ask_picos(incumbent: Incumbent) -> list[Complexes] | None:
    """Let CVXOPT solve the relaxation that the search could not: for its proof, and the beams' columns."""
    problem, service, cone = incumbent.problem, incumbent.service, incumbent.space.cone
    size = problem.n_antennas, service.n_beams, 0 if cone is None else len(cone.probes)
    has_one_goal = (
        incumbent.form.goal is Goal.SINRS and len(service.goal_links) == 1 and not service.splits_power
    )
    if incumbent.best and not (has_one_goal and problem.n_antennas <= _MOST_ANTENNAS_FOR_A_BOUND):
        return None
    if not (_can_be_lifted(incumbent) and problem.radii is None and fits_sdp(*size, _MOST_UNKNOWNS)):
        return None
    from .._sdp.lifted import SolverFailure, factor  # PICOS is slow to import
    from .._sdp.relaxation import most_slack, relax_one_goal

    try:
        relaxed = relax_one_goal(problem) if has_one_goal else most_slack(problem)
    except SolverFailure as failure:
        incumbent.note = "" if incumbent.best else f"On the relaxation, {failure}"
        return None
    incumbent.bound = min(incumbent.bound, relaxed.bound)
    return None if relaxed.matrices is None else list(factor(relaxed.matrices))


def ask_for_moments(incumbent: Incumbent) -> bool:
    """Whether a stronger relaxation disproves one beam. It leaves out any channel errors."""
    problem = incumbent.problem
    is_small = problem.service.n_beams == 1 < problem.n_antennas <= _MOST_ANTENNAS_FOR_MOMENTS
    if not (is_small and _can_be_lifted(incumbent)):
        return False
    from .._sdp.moments import moments_disprove  # PICOS is slow to import

    return moments_disprove(problem)


def _can_be_lifted(incumbent: Incumbent) -> bool:
    """Whether the request is of the kind that `_sdp` states."""
    service = incumbent.service
    has_sinr_floors = all(own is not None for own in service.own_streams)
    has_plain_power = service.on_sphere and service.n_groups in (1, incumbent.problem.n_antennas)
    in_order = service.groups == tuple(range(len(service.groups)))
    has_more = service.limits or service.antennas or service.has_radar_stream or service.has_filters
    return has_sinr_floors and has_plain_power and in_order and service.objective.is_rate and not has_more
