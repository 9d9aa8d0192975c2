"""What a route hands back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._model.measure import measure_beams
from .._model.problem import Problem
from .._model.service import OPTIMALITY_GAP
from .._model.verdict import Solution
from .._support.types import Complexes, Reals
from ..options import FastOptions


class Found(NamedTuple):
    problem: Problem  # which the route may have put on the scale of its design
    solution: Solution

    @property
    def score(self) -> float:
        measures = self.solution.measures
        return -np.inf if measures is None else float(self.problem.score(measures.value))

    @property
    def rank(self) -> tuple[bool, float]:
        """Higher for a better design. Unlike the score, it does not depend on the problem's scale."""
        measures = self.solution.measures
        return (
            (False, 0.0)
            if measures is None
            else (True, self.problem.service.objective.signed(measures.value))
        )

    @property
    def is_proven(self) -> bool:
        """Optimal, with a margin, or infeasible."""
        bound = self.solution.bound
        return bound.is_impossible or self.problem.score_of(bound) - self.score <= OPTIMALITY_GAP / 2


class Block(NamedTuple):
    """For each of a block of draws. One that is not done has zeros for beams, and no bound."""

    beams: Complexes
    most_scores: Reals
    is_done: np.ndarray


Solver = Callable[[Problem, FastOptions], Found]


def if_served(problem: Problem, beams: Complexes, most_score: float = np.inf) -> Found | None:
    """None if the beams miss a limit."""
    measures = measure_beams(problem, beams)
    return (
        Found(problem, Solution(beams, problem.bound_at(most_score), measures=measures))
        if measures.is_met
        else None
    )


def better(first: Found, second: Found) -> Found:
    """Of two answers to one request: the better design, the first in a tie, under the tighter bound."""
    problem, solution = second if second.rank > first.rank else first
    return Found(problem, solution._replace(bound=first.solution.bound.tightened(second.solution.bound)))
