"""Starts at which every user is served.

A design for the sum rate drops users whom another x would serve well, and a stream that is off has no
gradient. So x first climbs a rate that drops nobody.
"""

import numpy as np

from .._schemes.solved import Solved, solved_of
from .._schemes.users import check_users
from .._support.types import Reals
from .ascent import Box, new_ascent
from .climb import TRIAL_STEPS, Spot, climb
from .heights import Given, Height
from .search import begin, finish
from .surface_kernels import even_rate
from .task import Found, Task, best_of

_EVEN_STEPS = 10  # which bring the users in. More cost calls of the user's function, and gain nothing
_NO_RATE = 1e-6  # of the sum rate


def row_weights(solved: Solved) -> Reals:
    """For each receive antenna of each user. They are the objective's, where each user has one message."""
    users, weights = solved.request.users, np.array(solved.problem.service.weights)
    if len(weights) != users.count or not weights.any():
        weights = np.ones(users.count)
    return np.repeat(weights / weights.max(), users.h.shape[3])


def from_start(task: Task, x: Reals, box: Box) -> Found:
    """Where the design at x drops a user, x is followed only if serving everyone does not do better."""
    run = begin(task, task.solve(x, task.given_start), box)
    solved = solved_of(run.found.design)
    if not (run.follower and solved and _drops_someone(run.found) and _has_room(task, run.found, solved)):
        return finish(task, run, box)
    ground = _EvenRate(task, solved)
    even = climb(ground, ground.at(run.found.x), new_ascent(box), _EVEN_STEPS)
    found = finish(task, begin(task, task.solve(even.x), box), box)
    run.follower.advance(TRIAL_STEPS)
    if found.score > run.score and not _drops_someone(found):
        return found
    return best_of((found, finish(task, run, box)))


def _drops_someone(found: Found) -> bool:
    solved, rates = solved_of(found.design), found.design.rate
    return bool(
        solved and (rates[np.flatnonzero(solved.problem.service.weights)] < _NO_RATE * rates.sum()).any()
    )


def _has_room(task: Task, found: Found, solved: Solved) -> bool:
    """Whether the antennas could serve everyone, on channels that are the given ones."""
    users = solved.request.users
    return users.count <= users.n_antennas and task.pose(task.channels.at(found.x), found.design)[1]


class _EvenRate:
    def __init__(self, task: Task, solved: Solved) -> None:
        self.channels, self.request, self.weights = task.channels, solved.request, row_weights(solved)

    def of(self, given: Given) -> float:
        h = check_users(given["h"], self.request.users.layout.axes).h * self.request.scales[:, None, None]
        rows = h.reshape(-1, h.shape[-1]) / len(h) ** 0.5
        return even_rate(rows, self.weights, np.zeros_like(rows))

    def at(self, x: Reals, near: Spot | None = None) -> Spot:
        given = self.channels.at(x)
        return Spot(x, self.of(given), given)

    def slope(self, spot: Spot) -> tuple[Reals, Reals]:
        return self.channels.slope(spot.x, spot.state, Height(self.of))
