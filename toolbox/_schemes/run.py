"""From checked problems to a verdict. Every scheme comes through here."""

from typing import Any, NamedTuple

from .._methods.solve import solve
from .._model.problem import Problem
from .._model.verdict import Solution, Verdict, judge
from .._records.design import UnservedWarning
from .._support import checks
from .._support.types import Complexes


class Answer(NamedTuple):
    choice: int  # which of the alternatives it is for
    problem: Problem
    solution: Solution
    verdict: Verdict


def run(
    scheme: str, problems: list[Problem], method: str, options: Any, starts: list[Complexes] | None = None
) -> Answer:
    choice, problem, solution = solve(problems, method, options, starts)
    verdict = judge(problem, solution, scheme, method)
    if verdict.status in ("infeasible", "unsolved"):
        checks.warn(f"{scheme} is {verdict.status}. {verdict.message}", UnservedWarning)
    return Answer(choice, problem, solution, verdict)
