"""From checked problems to a verdict. Every scheme comes through here."""

from typing import Any, NamedTuple

import numpy as np

from .._methods import uplink
from .._methods.solve import solve
from .._model.measure import Measures, measure_beams
from .._model.problem import Problem
from .._model.verdict import UNDECIDED, Solution, Verdict, grade, judge
from .._records.design import UnservedWarning
from .._support import checks
from .._support.types import Complexes, Reals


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
    scheme: str, problems: list[Problem], method: str, options: Any, starts: list[Complexes] | None = None
) -> Answer:
    choice, problem, solution = 0, problems[0], None
    if len(problems) == 1 and starts is None and has_first_pass(problem, method):
        solution = _first_pass_alone(problem)
    if solution is None:
        choice, problem, solution = solve(problems, method, options, starts)
    verdict = judge(problem, solution, scheme, method)
    if verdict.status in ("infeasible", "unsolved"):
        checks.warn(f"{scheme} is {verdict.status}. {verdict.message}", UnservedWarning)
    return Answer(choice, problem, solution, verdict)


def has_first_pass(problem: Problem, method: str) -> bool:
    """Whether there is a kernel that settles most draws of such a problem, a block at a time."""
    return method == "fast" and uplink.applies(problem.service)


def first_pass(block: Problem) -> Graded:
    """For each draw that it decides, this is what `run` answers."""
    beams, bounds, done = uplink.solve_uplink(block.service, block.channels, block.power_mw)
    measures = measure_beams(block, beams)
    with np.errstate(invalid="ignore"):  # a draw that is not done may have an infinite score and bound
        status, _ = grade(block, measures, bounds)
    return Graded(np.where(done, status, UNDECIDED), measures, block.value(bounds))


def _first_pass_alone(problem: Problem) -> Solution | None:
    beams, bounds, done = uplink.solve_uplink(problem.service, problem.channels[None], problem.power_mw)
    if not done[0]:
        return None
    measures = measure_beams(problem, beams[0])
    return Solution(beams[0], bounds.item(), measures=measures) if measures.is_met else None
