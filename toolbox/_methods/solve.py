"""From a method's name and options to a Solution."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._model.bound import UNKNOWN
from .._model.measure import measure
from .._model.objective import Shape
from .._model.problem import Problem
from .._model.verdict import Solution
from .._proof.ceilings import plainly_impossible
from .._support.checks import brief
from .._support.clock import clock
from ..options import FastOptions, GlobalOptions, PenaltyOptions, SdrOptions
from .baselines import BASELINES
from .found import Found, better
from .incumbent import Incumbent
from .power import design_at_own_power, more_power_helps
from .routes import design, first_route, named
from .warm import Start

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
) -> tuple[int, Found]:
    """Of problems that are alternatives: which has the best design, and that under a bound on them all."""
    first, goal = problems[0], problems[0].service.objective.goal
    if goal and isinstance(goal, float):  # a constant: any design is as good as another
        alone = [problem.serving(problem.service.limits_only) for problem in problems]
        index, (_, solution) = solve(alone, method, options, starts)
        bound = solution.bound if solution.beams is None and solution.bound.is_impossible else UNKNOWN
        return index, Found(
            problems[index], solution._replace(bound=bound, measures=None, point=None, history=())
        )
    if first.service.objective.shape is Shape.LEAST_POWER and not any(first.service.floors):
        _check_something_is_needed(first)
    disproofs = [plainly_impossible(problem) for problem in problems]
    possible = [index for index, disproof in enumerate(disproofs) if not disproof]
    if not possible:
        route = first_route("fast" if method == "global" else method, first)
        index, found = 0, named(Found(first, Solution(bound=disproofs[0] or UNKNOWN)), route)
    elif isinstance(options, FastOptions | GlobalOptions):
        place, found = _search(
            [problems[index] for index in possible], options, starts and [starts[i] for i in possible]
        )
        index = possible[place]
    else:
        route = first_route(method, first)
        index, found = 0, named(route.run(first, options), route)
    if found.solution.beams is None:
        found = Found(found.problem, found.solution._replace(power_may_help=more_power_helps(found.problem)))
    return index, found


def _check_something_is_needed(problem: Problem) -> None:
    if measure(
        problem,
        np.zeros(
            (problem.service.axes.n_subcarriers, problem.service.streams.n_beams, problem.n_antennas), complex
        ),
    ).is_met:
        raise ValueError(
            "Sending nothing meets every limit, so the least power is 0. Add a floor, such as min_rate."
        )


def _search(
    problems: list[Problem], options: FastOptions | GlobalOptions, starts: list[Start] | None
) -> tuple[int, Found]:
    fast = options if isinstance(options, FastOptions) else FastOptions()
    if starts is None:
        answers = [design_at_own_power(problems[0], fast)]
        answers += [design(replace(one, scale=answers[0].problem.scale), fast) for one in problems[1:]]
    else:
        answers = [_from_start(*pair, fast) for pair in zip(problems, starts, strict=True)]
    if isinstance(options, GlobalOptions):
        answers = _prove(answers, options)
    index = 0
    if len(answers) > 1:
        ranks = [answer.rank for answer in answers]
        index = ranks.index(max(ranks))
        bound = max((one.bound for _, one in answers), key=lambda bound: bound.goal)
        answers[index] = Found(answers[index].problem, answers[index].solution._replace(bound=bound))
    problem, solution = answers[index]
    if options.max_seconds and clock.is_out() and not answers[index].is_proven:
        solution = solution._replace(
            note=f"It stopped at max_seconds={options.max_seconds:g}. {solution.note}".strip()
        )
    return index, Found(problem, solution)


def _from_start(problem: Problem, start: Start, options: FastOptions) -> Found:
    route = first_route("start", problem)
    found = named(route.run(problem, start, options.seed), route)
    return better(design(found.problem, options), found) if (options.starts or 1) > 1 else found


def _prove(answers: list[Found], options: GlobalOptions) -> list[Found]:
    """All on the scale of the first, so that their scores can be compared."""
    route, incumbents = first_route("global", answers[0].problem), []
    for problem, solution in answers:
        incumbents.append(Incumbent(replace(problem, scale=answers[0].problem.scale)))
        incumbents[-1].resume(
            solution if problem.scale is answers[0].problem.scale else solution._replace(point=None)
        )
    note, history = route.run(incumbents, options)
    return [
        named(
            Found(problem, solution._replace(note=f"{solution.note} {note}".strip(), history=history)), route
        )
        for problem, solution in (incumbent.found for incumbent in incumbents)
    ]
