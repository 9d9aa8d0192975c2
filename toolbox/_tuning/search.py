"""From starts to the best x. What is returned is always the scheme's own design there."""

import math
from operator import attrgetter
from typing import NamedTuple

from .._support.clock import clock
from .ascent import Box
from .climb import TRIAL_STEPS
from .follow import Follower
from .resolve import Resolver
from .task import Found, Task, best_of

_FRESH_SOLVES = 3  # at the end of a climb, other beams may be better, and lead further
_CLEARLY = 1e-4  # better, as a part of the value
_ROUNDING = 1e-7  # of a value


class Run(NamedTuple):
    found: Found
    follower: Follower | Resolver | None  # None where x cannot be moved from here

    @property
    def score(self) -> float:
        return max(self.found.score, self.follower.score if self.follower else -math.inf)


def from_most_promising(task: Task, starts: list[Found], box: Box, steps: int = TRIAL_STEPS) -> Found:
    """The start that leads after a few steps is followed. The first is the likeliest to meet the limits."""
    runs = [begin(task, starts[0], box), *(begin(task, one, box) for one in starts[1:] if one.is_served)]
    for found in starts[1:]:
        if not any(run.found.is_served for run in runs):
            runs.append(begin(task, found, box))
    return finish(task, leader(runs, steps), box)


def leader(runs: list[Run], steps: int) -> Run:
    for run in runs:
        if run.follower and len(runs) > 1:
            run.follower.advance(steps)
            run.follower.settle()
    return max(runs, key=attrgetter("score"))


def begin(task: Task, found: Found, box: Box) -> Run:
    """If the limits cannot be met at this x, first move to one where they can."""
    if not found.is_served and task.searches(found.design) and not clock.is_out():
        seeker = Follower(task, found, box)
        seeker.finish()
        found = seeker.design()
    return Run(found, follower_of(task, found, box))


def follower_of(task: Task, found: Found, box: Box) -> Follower | Resolver | None:
    if not found.is_served or clock.is_out():
        return None
    if task.searches(found.design):
        return Follower(task, found, box)
    return Resolver(task, found, box) if task.moves_rules else None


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
        if not (left and fresh.is_served and not fresh.score <= reached + _CLEARLY * abs(reached)):
            break
        follower = follower_of(task, fresh, box)
    return found
