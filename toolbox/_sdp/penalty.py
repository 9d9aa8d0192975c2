"""The paper's double-layer penalty method: Algorithms 1 and 2."""

import numpy as np
import picos

from .._model.floors import power_shares
from .._model.problem import Problem
from .._model.verdict import Solution
from .._records.design import Step
from .._support.types import Complexes
from ..options import PenaltyOptions
from ..taylor import rank_gap, spectral_norm_lower_bound
from .convex_steps import ConvexStep, step_16, step_36
from .lifted import SolverFailure, factor, solve
from .relaxation import Relaxed, most_slack, relax_one_goal
from .repair import repair


def solve_penalty(problem: Problem, options: PenaltyOptions) -> Solution:
    service, goals = problem.service, problem.service.goal_links
    algorithm_1 = (
        len(goals) == 1
        and not service.streams.splits_power
        and not service.streams.links[goals[0]].interferers
    )
    try:
        start = relax_one_goal(problem) if algorithm_1 else _feasible_start(problem)
    except SolverFailure as failure:
        return Solution(note=f"While finding a start, {failure}")
    if start.matrices is None:
        return Solution(bound=start.bound)
    history: list[Step] = []
    last, note = _two_layers((step_16 if algorithm_1 else step_36)(problem), start.matrices, options, history)
    if max(map(rank_gap, last)) > 100 * options.epsilon_outer:
        return Solution(None, start.bound, note, tuple(history))
    return Solution(repair(problem, factor(last)[:, 0])[None], start.bound, note, tuple(history))


def _feasible_start(problem: Problem) -> Relaxed:
    start = most_slack(problem)
    if start.matrices is None or len(start.matrices) == problem.service.streams.n_beams:
        return start
    channels = problem.link_channels[0]  # one pair with two beams: split the one that was found
    gains = np.einsum("li,ik,lk->l", channels.conj(), start.matrices[0], channels).real
    share = power_shares(problem.service, gains)[0]
    return Relaxed(np.array([1 - share, share])[:, None, None] * start.matrices)


def _two_layers(
    step: ConvexStep, now: Complexes, options: PenaltyOptions, history: list[Step]
) -> tuple[Complexes, str]:
    """The last iterate, and why the loops ended if not by (18)."""
    eta, W = options.eta, step.lifted.W
    for _ in range(options.max_outer):
        objective = step.cost(now) + sum(map(rank_gap, now)) / eta
        for _ in range(options.max_inner):
            # The nuclear norms are traces, which add up to the unit power.
            penalty = 1 - picos.sum([spectral_norm_lower_bound(*beam) for beam in zip(W, now, strict=True)])
            # Dividing by the larger weight changes no solution, and keeps CVXOPT's data near 1.
            weight = max(1.0, abs(step.cost(now)), 1 / eta)
            step.lifted.program.set_objective("min", (step.approximate(now) + penalty / eta) / weight)
            try:
                now = solve(step.lifted)
            except SolverFailure as failure:
                return now, f"At step {len(history) + 1}, {failure}"
            gaps = [rank_gap(matrix) for matrix in now]
            before, objective = objective, step.cost(now) + sum(gaps) / eta  # (14a)
            history.append(Step(float(objective), eta, max(gaps)))
            if before - objective <= options.epsilon_inner * abs(before):
                break
        if history[-1].rank_gap <= options.epsilon_outer:  # (18), (37)
            return now, ""
        eta *= options.epsilon  # (17)
    return (
        now,
        f"The rank gap was still {history[-1].rank_gap:.1e} after max_outer={options.max_outer} loops.",
    )
