"""From checked problems to a verdict. Every scheme comes through here."""

from typing import Any, NamedTuple

import numpy as np

from .._methods import first_pass
from .._methods.solve import solve
from .._methods.warm import Start
from .._model.measure import Measures, measure_beams
from .._model.problem import Problem
from .._model.verdict import UNDECIDED, Solution, Verdict, grade, judge
from .._records.design import UnservedWarning
from .._support import checks
from .._support.types import Reals


class Answer(NamedTuple):
    choice: int  # which of the alternatives it is for
    problem: Problem
    solution: Solution | None  # None for beams that no search has found
    verdict: Verdict


class Graded(NamedTuple):
    """A block's answers. A draw whose status is UNDECIDED has none yet, and is for `run`."""

    status: np.ndarray
    measures: Measures
    bound: Reals  # as a value of the objective


def run(
    scheme: str, problems: list[Problem], method: str, options: Any, starts: list[Start] | None = None
) -> Answer:
    problem = problems[0]
    if len(problems) == 1 and starts is None and has_first_pass(problem, method):
        found = first_pass.solve_one(problem, options.seed)
        if found and (measures := measure_beams(problem, found.beams)).is_met:
            solution = Solution(found.beams, found.bound, measures=measures)
            return Answer(0, problem, solution, judge(problem, solution, scheme, method))
    choice, problem, solution = solve(problems, method, options, starts)
    verdict = judge(problem, solution, scheme, method)
    if verdict.status in ("infeasible", "unsolved"):
        checks.warn(f"{scheme} is {verdict.status}. {verdict.message}", UnservedWarning)
    return Answer(choice, problem, solution, verdict)


def has_first_pass(problem: Problem, method: str) -> bool:
    return method == "fast" and first_pass.applies(problem)


def run_first_pass(block: Problem, seed: int) -> Graded:
    """For each draw that it decides, this is what `run` answers."""
    beams, bounds, done = first_pass.solve_block(block, seed)
    measures = measure_beams(block, beams)
    with np.errstate(invalid="ignore"):  # a draw that is not done may have an infinite score and bound
        status, _ = grade(block, measures, bounds)
    return Graded(np.where(done, status, UNDECIDED), measures, block.value(bounds))
