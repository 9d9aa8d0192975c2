"""Requests with a maximum that it pays to raise, such as a secrecy rate that is clipped at 0.

A search sees only the branch that is on top where it starts, and a constant one has no slope at all. But
every design is on some branch. So the best design is the best of those of the branches, and so is the bound.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product

from .._formula.limit import Limit
from .._formula.nodes import (
    Formula,
    Least,
    Power,
    Product,
    absolute,
    has_no_value,
    multiply,
    negate,
    power,
    substitute,
)
from .._formula.ranges import interval
from .._model.bound import UNKNOWN, Bound, impossible
from .._model.problem import Problem
from .._model.service import Service
from .._model.verdict import Solution
from .._proof.ceilings import plainly_impossible
from ..options import FastOptions
from .found import Found, Solver, better
from .incumbent import Incumbent
from .multistart import race_starts

_MOST_BRANCHES = 8  # each costs a whole design


def raised_maxima(service: Service) -> dict[Formula, tuple[Formula, ...]]:
    """Each with its branches. A maximum is written as minus a minimum, and x² is that of x·|x| and -x·|x|."""
    found: dict[Formula, tuple[Formula, ...]] = {}
    for part, trend in service.trends.items():
        if isinstance(part, Least) and trend < 0:
            found[part] = part.parts
        elif isinstance(part, Power) and part.is_even and trend > 0 and not interval(part.parts[0]).sign:
            signed = multiply(part.parts[0], power(absolute(part.parts[0]), part.exponent - 1))
            found[part] = signed, negate(signed)
    return found


def search_branches(problem: Problem, options: FastOptions, solve: Solver) -> Found:
    incumbent, bounds = Incumbent(problem), []
    branches, are_all = _branches(problem.service)
    for service in branches:
        solution = _solve_branch(problem.serving(service), options, solve)
        bounds.append(solution.bound)
        if solution.beams is not None:
            incumbent.offer(solution.beams)
    if are_all:
        incumbent.tighten(max(bounds, key=lambda bound: bound.goal))
    if incumbent.beams is not None and not incumbent.is_done:
        incumbent.improve_from(incumbent.beams, options.seed)
    if incumbent.settled:
        return incumbent.found
    return better(incumbent.found, race_starts(problem, options, solve))


def _solve_branch(problem: Problem, options: FastOptions, solve: Solver) -> Solution:
    service, goal = problem.service, problem.service.objective.goal
    slacks = [limit.slack for limit in service.limits]
    if any(map(has_no_value, [goal, *slacks])):
        return Solution(bound=UNKNOWN)
    if any(isinstance(slack, float) and slack < 0 for slack in slacks):
        return Solution(bound=impossible())
    if isinstance(goal, float):  # any design will do, and the race finds one
        return Solution(bound=Bound(goal))
    if disproof := plainly_impossible(problem):
        return Solution(bound=disproof)
    return solve(problem, options).solution


@lru_cache(maxsize=256)
def _branches(service: Service) -> tuple[list[Service], bool]:
    """And whether they are all. If those are too many: each maximum's first that varies, its second, ..."""
    maxima = raised_maxima(service)
    are_all = math.prod(map(len, maxima.values())) <= _MOST_BRANCHES
    choices = product(*maxima.values()) if are_all else _in_step(maxima.values())
    return [_on_branch(service, dict(zip(maxima, choice, strict=True))) for choice in choices], are_all


def _in_step(maxima: Iterable[tuple[Formula, ...]]) -> Iterator[tuple[Formula, ...]]:
    varying = [[part for part in one if not isinstance(part, float)] for one in maxima]
    for index in range(min(max(map(len, varying)), _MOST_BRANCHES)):
        yield tuple(parts[index % len(parts)] for parts in varying)


def _on_branch(service: Service, chosen: dict[Formula, Formula]) -> Service:
    def restated(formula: Formula) -> Formula:
        return substitute(formula, lambda leaf: leaf, chosen)

    limits = [
        replace(one, larger=restated(one.larger), smaller=restated(one.smaller)) for one in service.limits
    ]
    if any(isinstance(part, Product | Power) for part in service.trends):
        # Two branches that are both far from the top can have a large product. So each is held there.
        minima = [one for one in chosen if isinstance(one, Least) and one in service.trends]
        others = [(other, one) for one in minima for other in one.parts if other != chosen[one]]
        limits += [Limit(restated(other), restated(one), "", "", "") for other, one in others]
    return replace(
        service,
        objective=replace(service.objective, formula=restated(service.objective.formula)),
        limits=tuple(limits),
        special_cases=tuple((_on_branch(simpler, chosen), kept) for simpler, kept in service.special_cases),
    )
