"""Our own "penalty", on PICOS and CVXOPT, beside the same algorithms in the CVXPY baseline."""

import time
from typing import Any
from unittest import mock

import cvxopt.solvers
import numpy as np

from ..arguments import parse
from ..report import table
from .speed import CASES, Case
from .timing import duration, mean_rate, race

DRAWS = (10, 2, 4, 1)  # for each of CASES


def measure(case: Case, draws: int, seed: int) -> list[str]:
    design, conelp = case.ours(method="penalty"), cvxopt.solvers.conelp
    in_cvxopt: list[float] = []  # for each design, from the warm-up on

    def penalty(h_c: np.ndarray) -> float:
        in_cvxopt.append(0.0)
        return design(h_c)

    def timed_conelp(*arguments: Any, **keywords: Any) -> Any:
        started = time.perf_counter()
        try:
            return conelp(*arguments, **keywords)
        finally:
            in_cvxopt[-1] += time.perf_counter() - started

    contenders = {"baseline": case.theirs(), "penalty": penalty}
    with mock.patch.object(cvxopt.solvers, "conelp", timed_conelp):
        theirs, ours = race(contenders, case.channels(draws + 1, seed)).values()
    total = ours.seconds.sum()
    times = [
        duration(total / draws),
        f"{total / theirs.seconds.sum():.1f}×",
        f"{sum(in_cvxopt[1:]) / total:.0%}",
    ]
    return [str(case), str(draws), *times, mean_rate(theirs.answers), mean_rate(ours.answers)]


def main() -> None:
    given = parse("bench PART=penalty", draws=None, seed=0)
    rows = [measure(case, given.draws or draws, given.seed) for case, draws in zip(CASES, DRAWS, strict=True)]
    header = [
        "Case",
        "Draws",
        '`"penalty"`',
        "Over the baseline's time",
        "In CVXOPT",
        "Baseline's rate",
        "Rate",
    ]
    print(table(header, rows), end="\n\n")


if __name__ == "__main__":
    main()
