"""From a method's name and options to a Solution."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._model.measure import measure
from .._model.objective import Shape
from .._model.problem import Problem
from .._model.verdict import Solution
from .._proof.branch_and_bound import branch_and_bound, can_branch
from .._proof.capacity_region import dirty_paper_ceiling
from .._proof.ceilings import plainly_impossible, score_ceiling
from .._proof.incumbent import Incumbent
from .._support.checks import brief
from ..options import FastOptions, GlobalOptions, PenaltyOptions, SdrOptions
from .baselines import BASELINES
from .fast import solve_fast
from .power import more_power_helps, solve_at_own_level
from .warm import Start, solve_from

_DEFAULT_OPTIONS = {
    "fast": FastOptions(),
    "global": GlobalOptions(),
    "penalty": PenaltyOptions(),
    "sdr": SdrOptions(),
}


def check_options(method: Any, options: Any, methods: Sequence[str]) -> Any:
    if not isinstance(method, str) or method not in methods:
        listed = ", ".join(map(repr, methods[:-1]))
        owner = " That one is a baseline of sdma." if isinstance(method, str) and method in BASELINES else ""
        raise ValueError(f"method is {brief(method)}; pass {listed} or {methods[-1]!r}.{owner}")
    default = _DEFAULT_OPTIONS.get(method)
    if options is not None and not isinstance(options, type(default)):
        wanted = f"like toolbox.{default}" if default else "None, since it has no settings"
        raise TypeError(f"options for method={method!r} must be {wanted}, not {brief(options)}.")
    return options or default


def solve(
    problems: list[Problem], method: str, options: Any, starts: list[Start] | None = None
) -> tuple[int, Problem, Solution]:
    """Of problems that are alternatives: which has the best design, that one, and a bound on them all."""
    first, goal = problems[0], problems[0].service.objective.goal
    if goal and isinstance(goal, float):  # a constant: any design is as good as another
        alone = [problem.serving(problem.service.limits_only) for problem in problems]
        index, _, found = solve(alone, method, options, starts)
        bound = found.bound if found.beams is None and found.bound == -math.inf else math.inf
        return index, problems[index], Solution(found.beams, bound, power_may_help=found.power_may_help)
    if first.service.objective.shape is Shape.LEAST_POWER and not any(first.service.floors):
        _check_something_is_needed(first)
    proofs = [plainly_impossible(problem) for problem in problems]
    if all(proofs):
        index, problem, solution = 0, first, proofs[0] or Solution()
    elif isinstance(options, FastOptions | GlobalOptions):
        possible = [index for index, proof in enumerate(proofs) if not proof]
        starts = starts and [starts[index] for index in possible]
        place, problem, solution = _search([problems[index] for index in possible], options, starts)
        index = possible[place]
    else:
        index, problem, solution = 0, first, _by_picos(first, method, options)
    if solution.beams is None:
        solution = solution._replace(power_may_help=more_power_helps(problem))
    return index, problem, solution


def _check_something_is_needed(problem: Problem) -> None:
    if measure(problem, np.zeros((problem.service.n_beams, problem.n_antennas), complex)).is_met:
        raise ValueError(
            "Sending nothing meets every limit, so the least power is 0. Add a floor, such as min_rate."
        )


def _by_picos(problem: Problem, method: str, options: Any) -> Solution:
    from .._sdp.penalty import solve_penalty  # PICOS is slow to import
    from .._sdp.sdr import solve_sdr

    return (solve_penalty if method == "penalty" else solve_sdr)(problem, options)


def _search(
    problems: list[Problem], options: FastOptions | GlobalOptions, starts: list[Start] | None
) -> tuple[int, Problem, Solution]:
    started, fast = time.perf_counter(), options if isinstance(options, FastOptions) else FastOptions()
    if starts is None:
        incumbents = [solve_at_own_level(problems[0], fast)]
        level = incumbents[0].problem.level  # the same for all, so that their scores can be compared
        incumbents += [solve_fast(replace(problem, level=level), fast) for problem in problems[1:]]
    else:
        incumbents = [solve_from(*pair, fast) for pair in zip(problems, starts, strict=True)]
    if len(incumbents) == 1 and fast is options:
        return 0, incumbents[0].problem, incumbents[0].solution
    note, history = _prove(incumbents, options, started) if isinstance(options, GlobalOptions) else ("", ())
    best = max(incumbents, key=lambda incumbent: (incumbent.best is not None, incumbent.score))
    bound = max(incumbent.bound for incumbent in incumbents)
    solution = best.solution._replace(bound=bound, note=f"{best.note} {note}".strip(), history=history)
    return incumbents.index(best), best.problem, solution


def _prove(incumbents: list[Incumbent], options: GlobalOptions, started: float) -> tuple[str, tuple]:
    first = incumbents[0]
    obstacle = first.form.obstacle and f"The term in the way of a proof is {first.form.obstacle}."
    if can_branch(first):
        note, history = branch_and_bound(incumbents, options, started=started)
        is_open = any(not incumbent.settled for incumbent in incumbents)
        return f"{note} {obstacle * is_open}".strip(), history
    note = obstacle or "No tighter bound is known over so many samples."
    for incumbent in incumbents:
        ceiling, capacity = score_ceiling(incumbent.problem), dirty_paper_ceiling(incumbent.problem)
        incumbent.bound = min(incumbent.bound, ceiling, capacity)
        if first.service.has_filters and not obstacle:
            source = "the dirty-paper capacity" if capacity <= ceiling else "what each stream could get alone"
            note = f"With several antennas a user, the bound is only {source}."
    return note, ()
