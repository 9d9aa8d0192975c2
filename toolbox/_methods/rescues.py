"""What is tried where a search leaves the question open: one list, in order, until it is settled."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._model.bound import impossible
from .._model.objective import LOWEST_POWER, Shape
from .._proof.capacity_region import floors_exceed_capacity
from .._search.search import Search, is_large
from .._support.types import Complexes
from ..options import FastOptions
from .fallbacks import ask_picos
from .feasibility import decide_limits, decide_one_beam, try_at_random, try_near
from .found import Solver
from .ill_conditioned import approach_singular, prove_out_of_reach
from .incumbent import Incumbent
from .relaxation import STARTS, Relaxed, finish_each, later_starts, solve_relaxation, starts_near
from .robust import ask_s_procedure

# Starts for the limits alone are many, since without them there is no design at all.
_STARTS_FOR_LIMITS, _STARTS_NEAR_SDP, _STARTS_NEAR_SDP_FOR_LIMITS = 48, 4, 8


@dataclass
class Attempt:
    """What the rescues of one request hand on to each other."""

    incumbent: Incumbent
    options: FastOptions
    solve: Solver
    first: Search | None = None  # of a problem that is convex once lifted
    within_limits: list[Complexes] | None = (
        None  # each beam's columns, in a relaxed design that meets the limits
    )
    relaxed: Relaxed | None = None
    starts: Iterator[Search] = iter(())  # noqa: RUF009 - an iterator that is used up holds no state

    @property
    def may_search(self) -> bool:
        """With fewer starts than the default, only the proofs go on."""
        return self.first is None or (self.options.starts or STARTS) >= STARTS


class Rescue(NamedTuple):
    name: str
    is_needed: Callable[[Attempt], bool]
    run: Callable[[Attempt], None]


def rescue(attempt: Attempt) -> None:
    for one in RESCUES:
        if attempt.incumbent.is_done:
            return
        if one.is_needed(attempt):
            one.run(attempt)


def _no_design(attempt: Attempt) -> bool:
    return attempt.incumbent.best is None


def _is_worth_relaxing(attempt: Attempt) -> bool:
    """Whether the problem is convex once lifted, and its search is cheap or has found nothing.

    With channel errors a large search is dear, and its one worst channel a link seldom proves anything.
    """
    incumbent = attempt.incumbent
    is_dear = is_large(incumbent.program) or incumbent.space.n_subcarriers > 1
    if incumbent.best and incumbent.service.axes.has_errors and is_dear:
        return False
    return attempt.first is not None


def _is_unproven(attempt: Attempt) -> bool:
    return _is_worth_relaxing(attempt) and not _no_design(attempt)


def _dirty_paper(attempt: Attempt) -> None:
    if floors_exceed_capacity(attempt.incumbent.problem):
        attempt.incumbent.tighten(impossible("Not even dirty-paper coding meets these floors."))


def _limits_alone(attempt: Attempt) -> None:
    attempt.within_limits = decide_limits(attempt.incumbent, attempt.options.seed)


def _relaxation(attempt: Attempt) -> None:
    attempt.relaxed = solve_relaxation(attempt.incumbent, attempt.options.seed)


def _later_starts(attempt: Attempt) -> None:
    incumbent, count = attempt.incumbent, attempt.options.starts or attempt.incumbent.affordable(STARTS)
    assert attempt.first is not None
    attempt.starts = later_starts(
        incumbent, attempt.relaxed, attempt.first, max(count - 1, STARTS), attempt.options.seed
    )
    finish_each(incumbent, attempt.starts, min(count, STARTS) - 1)


def _near_limits(attempt: Attempt) -> None:
    if attempt.may_search and attempt.within_limits is not None:
        try_near(attempt.incumbent, attempt.within_limits, _STARTS_FOR_LIMITS, attempt.options.seed)


def _is_relaxation_open(attempt: Attempt) -> bool:
    return (
        attempt.within_limits is None
        if _no_design(attempt)
        else _is_worth_relaxing(attempt) and attempt.relaxed is None
    )


def _sdp(attempt: Attempt) -> None:
    incumbent, seed, by_sdp = attempt.incumbent, attempt.options.seed, ask_picos(attempt.incumbent)
    if attempt.may_search and by_sdp is not None:
        if _is_worth_relaxing(attempt):
            finish_each(
                incumbent, starts_near(incumbent, by_sdp, _STARTS_NEAR_SDP, seed), _STARTS_NEAR_SDP + 1
            )
        try_near(incumbent, by_sdp, _STARTS_NEAR_SDP_FOR_LIMITS, seed)


def _at_random(attempt: Attempt) -> None:
    if attempt.may_search and (_is_worth_relaxing(attempt) or attempt.within_limits is not None):
        try_at_random(attempt.incumbent, attempt.options.seed)


def _least_power(attempt: Attempt) -> None:
    """Floors that are only just met or missed leave rough multipliers. Those of the least power are sharp."""
    incumbent, service = attempt.incumbent, attempt.incumbent.service
    if service.power.is_full or not any(service.floors) or service.objective.shape is Shape.LEAST_POWER:
        return
    thrifty = incumbent.problem.serving(replace(service.limits_only, objective=LOWEST_POWER))
    found = attempt.solve(thrifty.using(1.0), attempt.options).solution
    if found.beams is not None:
        incumbent.offer(found.beams)
        incumbent.improve_from(found.beams, attempt.options.seed)
    elif found.bound.is_impossible:
        incumbent.tighten(found.bound)


RESCUES = (
    Rescue("dirty paper", _no_design, _dirty_paper),
    Rescue("S-procedure", lambda _: True, lambda a: ask_s_procedure(a.incumbent, a.options.seed)),
    Rescue("singular", _is_unproven, lambda a: approach_singular(a.incumbent, a.options.seed)),
    Rescue("limits alone", _no_design, _limits_alone),
    Rescue("relaxation", _is_worth_relaxing, _relaxation),
    Rescue("later starts", _is_worth_relaxing, _later_starts),
    Rescue("near the limits", _no_design, _near_limits),
    Rescue("out of reach", _is_unproven, lambda a: prove_out_of_reach(a.incumbent)),
    Rescue("SDP", _is_relaxation_open, _sdp),
    Rescue("rank", _no_design, lambda a: decide_one_beam(a.incumbent, a.options.seed)),
    Rescue("at random", _no_design, _at_random),
    Rescue("least power", _no_design, _least_power),
)
