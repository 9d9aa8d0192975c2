"""The semidefinite relaxations, in PICOS. Their duals go through the same certificate as the search's."""

import math
from typing import Any, NamedTuple

import numpy as np
import picos

from .._links import INTERFERENCE, SIGNAL, TDMA, beam_weights
from .._problem import Problem
from .._support.types import Complexes, Reals
from .certificate import Prices, proves_infeasible, rate_bound
from .lifted import Lifted, SolverFailure, heard, lifted_program, solve


class Relaxed(NamedTuple):
    matrices: Complexes | None  # None where the relaxation has no solution
    bound: float = math.inf  # as in Solution


def link_scales(problem: Problem) -> Reals:
    """Each link's largest gain or the noise, whichever is more. Dividing by it keeps rows near 1."""
    return np.maximum(np.linalg.norm(problem.channels, axis=1) ** 2, 1.0)


def margins(problem: Problem, W: list[Any], weights: Reals, links: list[int], sinrs: Reals) -> Any:
    """S - sinr·J on each link, as in (12b) and (12c), over `_margin_scales`."""
    scales = _margin_scales(problem, links, sinrs)
    balance = (weights[SIGNAL, links] - sinrs[:, None] * weights[INTERFERENCE, links]) / scales[:, None]
    return heard(W, problem.channels[links], balance) - sinrs / scales


def _margin_scales(problem: Problem, links: list[int], sinrs: Reals) -> Reals:
    # Halfway, in dB, between the noise and the largest gain: the solver's tolerance must suit both.
    return np.sqrt(link_scales(problem)[links] * (1 + sinrs))


def require_multicast(problem: Problem, lifted: Lifted) -> Any:
    """(12b) and (12c), for a scheme without power shares."""
    links, weights = problem.constrained_links, beam_weights(problem.scheme, problem.n_pairs)[0]
    if not links:
        return None
    return lifted.program.add_constraint(
        margins(problem, lifted.W, weights, links, problem.needed[links]) >= 0
    )


def most_slack(problem: Problem) -> Relaxed:
    """Maximise the least multicast margin, with one beam a pair and all of its power on the multicast."""
    lifted, slack = lifted_program(problem, problem.n_pairs), picos.RealVariable("slack")
    links = problem.constrained_links or problem.links  # with no multicast, give every C-user some signal
    needed = np.append(problem.needed, np.zeros(problem.n_pairs))[links]
    weights = beam_weights(TDMA, problem.n_pairs)[0]
    rule = lifted.program.add_constraint(margins(problem, lifted.W, weights, links, needed) >= slack)
    lifted.program.set_objective("max", slack)
    if not problem.constrained_links:
        return Relaxed(solve(lifted))

    def is_disproved() -> bool:
        multipliers = np.ravel(rule.dual) / _margin_scales(problem, links, needed)
        return proves_infeasible(problem, _prices(problem, lifted, multipliers))

    matrices = solve(lifted, settles=is_disproved)
    if is_disproved():
        return Relaxed(None, -math.inf)
    return Relaxed(matrices if slack.value >= 0 else None)


def relax_one_pair(problem: Problem) -> Relaxed:
    """Problem (12) without its rank constraint. With interference, Dinkelbach's iteration on S - t·J."""
    lifted, links = lifted_program(problem, problem.n_beams), problem.constrained_links
    rule = require_multicast(problem, lifted)
    weights, h_c = beam_weights(problem.scheme, 1)[0], problem.channels[2]
    sinr, bound, scale = 0.0, math.inf, max(np.vdot(h_c, h_c).real, 1e-100)
    for _ in range(30):
        balance = (weights[SIGNAL, 2:] - sinr * weights[INTERFERENCE, 2:]) / scale
        lifted.program.set_objective("max", heard(lifted.W, h_c[None], balance))
        try:
            matrices = solve(lifted)
        except SolverFailure:
            if sinr == 0 and (slack := most_slack(problem)).matrices is None:
                return slack
            raise
        duals = np.ravel(rule.dual if links else []) / _margin_scales(problem, links, problem.needed[links])
        bound = min(bound, rate_bound(problem, _prices(problem, lifted, np.append(duals, 1 / scale)), sinr))
        signal, interference = weights[:, 2] @ (matrices @ h_c @ h_c.conj()).real
        before, sinr = sinr, signal / (interference + 1)
        if not weights[INTERFERENCE, 2].any() or sinr - before <= 1e-7 * (1 + sinr):
            break
    return Relaxed(matrices, bound)


def _prices(problem: Problem, lifted: Lifted, multipliers: Reals) -> Prices:
    radar = np.empty(0) if lifted.radar is None else -np.ravel(lifted.radar.dual)[1:]
    return Prices(problem.channels[problem.links], multipliers, radar, -np.ravel(lifted.power.dual))
