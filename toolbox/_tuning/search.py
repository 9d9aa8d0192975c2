"""From starts to the best x. What is returned is always the scheme's own design there."""

import math
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .._support.types import Reals
from .climb import TRIAL_STEPS, Box
from .follow import Follower
from .resolve import Resolver
from .surface import Surface
from .surface_kernels import climb_sum_rate
from .task import Found, Task

_FRESH_SOLVES = 3  # at the end of a climb, other beams may be better, and lead further
_CLEARLY = 1e-4  # better, as a part of the value
_ROUNDING = 1e-7  # of a value


class Run(NamedTuple):
    found: Found
    follower: Follower | Resolver | None  # None where no design meets the limits

    @property
    def score(self) -> float:
        return max(self.found.score, self.follower.score if self.follower else -math.inf)


def from_each(task: Task, starts: Iterable[Reals], box: Box) -> Found:
    return best_of(finish(task, begin(task, task.solve(x, task.given_start), box), box) for x in starts)


def from_most_promising(task: Task, surface: Surface) -> Found:
    """Of a surface's own starts."""
    turns, box = surface.starts(task.keywords.get("axes")), surface.box
    if plain := task.plain_sum_rate(surface.direct):
        scales, weights = plain
        best, is_at_peak, tried = climb_sum_rate(
            surface.paths(scales[:, None]), weights / weights.max(), turns
        )
        for rate in (tried[~np.isnan(tried)] * weights.max() / math.log(2)).tolist():
            task.log.add(rate, rate)
        if is_at_peak:
            return task.solve(np.angle(turns[best]))
        if -math.inf not in tried:  # otherwise the starts were not compared
            turns = turns[best, None]
    runs = [begin(task, task.solve(x, task.given_start), box) for x in np.angle(turns)]
    for run in runs:
        if run.follower and len(runs) > 1:
            run.follower.advance(TRIAL_STEPS)
    return finish(task, max(runs, key=attrgetter("score")), box)


def best_of(designs: Iterable[Found]) -> Found:
    return max(designs, key=attrgetter("is_served", "score"))


def begin(task: Task, found: Found, box: Box) -> Run:
    """If the limits cannot be met at this x, first move to one where they can."""
    if not found.is_served and task.searches(found.design):
        seeker = Follower(task, found, box)
        seeker.finish()
        x, start = seeker.result()
        found = task.solve(x)
        if start is not None and not found.is_served:
            found = task.solve(x, start)
    if not found.is_served:
        return Run(found, None)
    return Run(found, (Follower if task.searches(found.design) else Resolver)(task, found, box))


def finish(task: Task, run: Run, box: Box) -> Found:
    found, follower = run
    for left in reversed(range(_FRESH_SOLVES)):
        if follower is None or (isinstance(follower, Follower) and follower.seeks_limits):
            break  # there is no design, or the objective is a constant
        follower.finish()
        (x, start), reached = follower.result(), follower.score
        fresh = task.solve(x)
        found = best_of((found, fresh))
        if start is not None and fresh.score < reached - _ROUNDING * abs(reached):
            return best_of((found, task.solve(x, start)))
        if not (left and fresh.score > reached + _CLEARLY * abs(reached)):
            break
        follower = begin(task, fresh, box).follower
    return found
