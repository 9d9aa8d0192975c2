"""From a checked request to a verdict. Every scheme comes through here."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from .._formula.quantities import Source
from .._methods.baselines import BASELINES
from .._methods.routes import Route, block_route, first_route, unsupported
from .._methods.solve import solve
from .._model.measure import Measures, measure, measure_beams
from .._model.objective import Shape
from .._model.problem import Problem
from .._model.verdict import UNDECIDED, Solution, Verdict, assess, grade, judge
from .._records.design import UnservedWarning
from .._support import checks
from .._support.clock import clock
from .._support.ctrl_c import noticing_ctrl_c, unmasking_ctrl_c
from .._support.types import Complexes, Reals
from .request import Request, check_snr
from .start import checked_start

_KEYWORDS_OF = {"antennas": "stream_antennas", "radar_stream": "radar_streams"}


class Answer(NamedTuple):
    choice: int  # which of the alternatives it is for
    problem: Problem
    solution: Solution | None  # None for beams that no search has found
    verdict: Verdict
    route: str | None = None


class Graded(NamedTuple):
    """A block's answers. A draw whose status is UNDECIDED has none yet, and is for `Plan.answer`."""

    status: np.ndarray
    measures: Measures
    bound: Reals  # as a value of the objective


class Plan(NamedTuple):
    """A request, and how it is to be solved. With other `users` it serves every draw of a block."""

    scheme: str
    request: Request
    method: str
    options: Any
    start: Any = None

    def answer(self, choices: Sequence[Any]) -> Answer:
        """For the best of some choices of streams."""
        request, problems, starts = self.request, self.request.problems(choices), None
        check_snr(problems[0], request.channels_name)
        if self.start is not None:
            starts = [checked_start(self.start, request, one, len(choices) == 1) for one in choices]
        with clock(getattr(self.options, "max_seconds", None)), _calling_back(request.sources):
            if self.method in BASELINES:
                return self._baseline(problems[0])
            choice, (problem, solution) = solve(problems, self.method, self.options, starts)
        verdict = judge(problem, solution, self.scheme, self.method)
        if verdict.status in ("infeasible", "unsolved"):
            checks.warn(f"{self.scheme} is {verdict.status}. {verdict.message}", UnservedWarning)
        return Answer(choice, problem, solution, verdict, solution.route)

    def block_route(self, problem: Problem) -> Route | None:
        """The route that `answer` would take first, if it can take a block of draws."""
        is_plain = (
            self.method == "fast" and self.start is None and not (self.options.starts or self.request.origins)
        )
        return block_route(problem) if is_plain else None

    def grade_block(self, route: Route, block: Problem) -> Graded:
        """For each draw that it decides, this is what `answer` gives."""
        assert route.run_block
        with clock(None):
            beams, most_scores, is_done = route.run_block(block, self.options.seed)
        measures = measure_beams(block, beams)
        with np.errstate(invalid="ignore"):  # a draw that is not done may have an infinite score and bound
            status, _ = grade(block, measures, most_scores)
        return Graded(np.where(is_done, status, UNDECIDED), measures, block.value(most_scores))

    def _baseline(self, problem: Problem) -> Answer:
        unfit = [_KEYWORDS_OF.get(feature, feature) for feature in unsupported("baseline", problem.service)]
        shape = problem.service.objective.shape
        if shape.name in unfit or (self.method == "wmmse" and shape is not Shape.RATE_SUM):
            unfit = [f"objective={self.request.aim.name!r}"]
        if self.start is not None:
            unfit.append("start")
        if unfit:
            raise ValueError(f"method={self.method!r} does not take {unfit[0]}; use method='fast'.")
        route = first_route("baseline", problem)
        return assessed(problem, route.run(problem, self.method))._replace(route=route.name)


def _calling_back(sources: tuple[Source, ...]) -> AbstractContextManager[None]:
    """Where compiled code calls the user's own function, an exception cannot cross it, and Ctrl-C may be
    lost.
    """
    checks = [source.routine.check for source in sources if source.routine and source.routine.check]
    return _raising_later(checks) if checks else nullcontext()


@contextmanager
def _raising_later(checks: list[Callable[[], Any]]) -> Iterator[None]:
    with noticing_ctrl_c(), unmasking_ctrl_c():
        try:
            yield
        finally:
            for check in checks:
                check()


def assessed(problem: Problem, beams: Complexes) -> Answer:
    """For beams that no search has found."""
    return Answer(0, problem, None, assess(problem, measure(problem, np.ascontiguousarray(beams))))
