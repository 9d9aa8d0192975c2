"""The semidefinite relaxations, in PICOS. Their duals go through the same certificate as the search's.

They take floors on SINRs, the pattern limit, and all of the power, in total or at each antenna.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import picos

from .._model.bound import UNKNOWN, Bound, impossible
from .._model.problem import Problem
from .._proof.certificate import proves_infeasible, score_bound
from .._search.build import build_program
from .._search.form import formulate
from .._search.program import NO_VECTOR
from .._search.search import Multipliers
from .._search.space import Space
from .._support.types import Complexes, Reals
from ..rates import INTERFERENCE, SIGNAL
from .lifted import Lifted, SolverFailure, heard, lifted_program, solve


class Relaxed(NamedTuple):
    matrices: Complexes | None  # None where the relaxation has no solution
    bound: Bound = UNKNOWN


def link_scales(problem: Problem) -> Reals:
    """Each link's largest gain or the noise, whichever is more. Dividing by it keeps rows near 1."""
    return np.maximum(problem.strengths[problem.service.streams.receivers], 1.0)


def margins(problem: Problem, W: list[Any], links: list[int], beams: Any = slice(None)) -> Any:
    """S - γ·J on each link, as in (12b) and (12c), over `_margin_scales`. W holds the given `beams`."""
    weights, needed = (
        problem.service.streams.whole_beam_weights[:, links][..., beams],
        problem.service.needed[links],
    )
    scales = _margin_scales(problem, links)
    balance = (weights[SIGNAL] - needed[:, None] * weights[INTERFERENCE]) / scales[:, None]
    return heard(W, problem.link_channels[0, links], balance) - needed / scales


def _margin_scales(problem: Problem, links: list[int]) -> Reals:
    # Halfway, in dB, between the noise and the largest gain: the solver's tolerance must suit both.
    return np.sqrt(link_scales(problem)[links] * (1 + problem.service.needed[links]))


def require_floors(problem: Problem, lifted: Lifted) -> Any:
    """(12b) and (12c), for a scheme without power shares."""
    links = problem.service.floor_links
    return lifted.program.add_constraint(margins(problem, lifted.W, links) >= 0) if links else None


def most_slack(problem: Problem) -> Relaxed:
    """Maximise the least margin of the floors, with no power for the beams after the last that has one."""
    service, slack = problem.service, picos.RealVariable("slack")
    links = service.floor_links or service.goal_links  # with no floors, give every goal some signal
    n_beams = 1 + max(service.streams.beams[service.streams.links[link].stream] for link in links)
    lifted = lifted_program(problem, n_beams)
    rule = lifted.program.add_constraint(margins(problem, lifted.W, links, slice(n_beams)) >= slack)
    lifted.program.set_objective("max", slack)
    if not service.floor_links:
        return Relaxed(solve(lifted))

    def is_disproved() -> bool:
        return proves_infeasible(*_proof(problem, lifted, rule, 0.0, 0.0))

    matrices = solve(lifted, settles=is_disproved)
    if is_disproved():
        return Relaxed(None, impossible())
    return Relaxed(matrices if slack.value >= 0 else None)


def relax_one_goal(problem: Problem) -> Relaxed:
    """Problem (12) without its rank constraint. With interference, Dinkelbach's iteration on S - t·J."""
    service, (link,) = problem.service, problem.service.goal_links
    lifted, weights = (
        lifted_program(problem, service.streams.n_beams),
        service.streams.whole_beam_weights[:, link],
    )
    rule, h = require_floors(problem, lifted), problem.link_channels[0, link]
    sinr, bound, scale = 0.0, math.inf, max(np.vdot(h, h).real, 1e-100)
    for _ in range(30):
        balance = (weights[SIGNAL] - sinr * weights[INTERFERENCE]) / scale
        lifted.program.set_objective("max", heard(lifted.W, h[None], balance[None]))
        try:
            matrices = solve(lifted)
        except SolverFailure:
            if sinr == 0 and (slack := most_slack(problem)).matrices is None:
                return slack
            raise
        bound = min(bound, score_bound(*_proof(problem, lifted, rule, 1 / scale, sinr)))
        signal, interference = weights @ (matrices @ h @ h.conj()).real
        before, sinr = sinr, signal / (interference + 1)
        if not weights[INTERFERENCE].any() or sinr - before <= 1e-7 * (1 + sinr):
            break
    return Relaxed(matrices, problem.bound_at(bound))


def _proof(problem: Problem, lifted: Lifted, floors: Any, goal_weight: float, sinr: float) -> tuple:
    """The certificate's arguments, from the duals. At S = 1, a floor row's multiplier is its dual."""
    space, links = Space(problem), problem.service.floor_links
    form = formulate(problem.service if goal_weight else problem.service.limits_only)
    program = build_program(space, form, (1,) * problem.service.streams.n_beams)
    rows, received = np.zeros(program.n_rows), np.ones((2, len(form.terms)))
    if goal_weight:
        rows[0], received[SIGNAL, form.fractions[0]] = goal_weight * (1 + sinr) / program.rate_scale, sinr
    if links:
        rows[1 : 1 + len(links)] = np.ravel(floors.dual) / _margin_scales(problem, links)
    pattern = np.empty(0) if lifted.radar is None else -np.ravel(lifted.radar.dual)[1:]
    return (
        space,
        form,
        program,
        Multipliers(
            rows, received, pattern, -np.ravel(lifted.power.dual), NO_VECTOR, program.vectors, NO_VECTOR
        ),
    )
