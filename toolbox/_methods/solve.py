"""From a method's name and options to a Solution."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._model.problem import Problem
from .._model.verdict import Solution
from .._proof.branch_and_bound import branch_and_bound
from .._proof.certificate import NO_CRB, has_no_crb, plainly_impossible
from .._support.checks import brief
from ..options import FastOptions, GlobalOptions, PenaltyOptions, SdrOptions
from .baselines import BASELINES
from .fast import solve_fast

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


def solve(problem: Problem, method: str, options: Any) -> Solution:
    if method in ("fast", "global"):
        return solve_best([problem], options)[1]
    if impossible := plainly_impossible(problem):
        return impossible
    if method == "penalty":
        from .._sdp.penalty import solve_penalty  # PICOS is slow to import

        return solve_penalty(problem, options)
    from .._sdp.sdr import solve_sdr

    return solve_sdr(problem, options)


def solve_best(problems: list[Problem], options: FastOptions | GlobalOptions) -> tuple[Problem, Solution]:
    """Of problems that are alternatives: the one with the best design, and a bound on them all."""
    first, started = problems[0], time.perf_counter()
    if first.service.objective == "crb" and has_no_crb(first):  # then any design is as good as another
        alone = [replace(problem, service=problem.service.limits_only) for problem in problems]
        chosen, found = solve_best(alone, options)
        bound = -math.inf if found.beams is not None or found.bound == -math.inf else math.inf
        note = found.note if found.beams is None else NO_CRB
        return problems[alone.index(chosen)], Solution(found.beams, bound, note)
    proofs = [plainly_impossible(problem) for problem in problems]
    search = options if isinstance(options, FastOptions) else _DEFAULT_OPTIONS["fast"]
    assert isinstance(search, FastOptions)
    incumbents = [
        solve_fast(problem, search) for problem, proof in zip(problems, proofs, strict=True) if not proof
    ]
    if not incumbents:
        return first, proofs[0] or Solution()
    if len(incumbents) == 1 and search is options:
        return incumbents[0].problem, incumbents[0].solution
    note, history = (
        branch_and_bound(incumbents, options, started=started)
        if isinstance(options, GlobalOptions)
        else ("", ())
    )
    best = max(incumbents, key=lambda incumbent: (incumbent.best is not None, incumbent.score))
    bound = max(incumbent.bound for incumbent in incumbents)
    return best.problem, best.solution._replace(
        bound=bound, note=f"{best.note} {note}".strip(), history=history
    )
