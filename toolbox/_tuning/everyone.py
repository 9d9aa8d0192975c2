"""Starts at which every user is served.

A design for the sum rate drops users whom another x would serve well, and a stream that is off has no
gradient. So x first climbs a rate that drops nobody.
"""

import numpy as np

from .._model.objective import Shape
from .._schemes.solved import Solved, solved_of
from .._schemes.users import check_users
from .._support.types import Reals
from .ascent import Box, new_ascent
from .climb import Spot, climb
from .follow import Follower
from .heights import Given, Height
from .search import Run, begin, finish
from .surface_kernels import even_rate
from .task import Found, Task, best_of

_EVEN_STEPS = 10  # which bring the users in. More cost calls of the user's function, and gain nothing
_SILENT_DB = 70.0  # below the best SINR


def row_weights(solved: Solved) -> Reals:
    """For each receive antenna of each user. They are the objective's, where each user has one message."""
    users, weights = solved.request.users, np.array(solved.problem.service.weights)
    if len(weights) != users.count or not weights.any():
        weights = np.ones(users.count)
    return np.repeat(weights / weights.max(), users.h.shape[3])


def from_start(task: Task, x: Reals, box: Box) -> Found:
    """Where the design at x drops a user, x itself is followed only if serving everyone does not succeed."""
    first = task.solve(x, task.given_start)
    solved = wants_everyone(task, first)
    if not solved or serves_everyone(first) or not task.pose(task.channels.at(x), first.design)[1]:
        return finish(task, begin(task, first, box), box)
    ground = _EvenRate(task, solved)
    even = climb(ground, ground.at(x), new_ascent(box), _EVEN_STEPS).x
    found = finish(task, begin_with_everyone(task, first, even, box), box)
    if serves_everyone(found) and found is not first:
        return found
    return best_of((found, finish(task, begin(task, first, box), box)))


def sum_rate_problem(task: Task, found: Found) -> Solved | None:
    """The problem, if its goal is a sum of several rates."""
    solved = solved_of(found.design)
    if not solved or not task.searches(found.design):
        return None
    service = solved.problem.service
    is_sum = service.objective.shape is Shape.RATE_SUM and np.count_nonzero(service.weights) > 1
    return solved if is_sum else None


def wants_everyone(task: Task, found: Found) -> Solved | None:
    """The same, if its antennas could serve every user."""
    solved = sum_rate_problem(task, found)
    return solved if solved and solved.request.users.count <= solved.request.users.n_antennas else None


def serves_everyone(found: Found) -> bool:
    """Whether no message that counts has all its own streams off, on any subcarrier."""
    solved, design = solved_of(found.design), found.design
    if not solved or not found.is_served:
        return False
    sinrs_db = design.sinr_db.reshape(-1, len(design.streams))
    is_on = sinrs_db > sinrs_db.max() - _SILENT_DB
    for message in np.flatnonzero(solved.problem.service.weights).tolist():
        own = [stream.messages == (message,) for stream in design.streams]
        if any(own) and not is_on[:, own].any(axis=1).all():
            return False
    return True


def begin_with_everyone(task: Task, first: Found, x: Reals, box: Box) -> Run:
    """A climb from x with every stream on. The first design stands until that does better."""
    follower = Follower(task, first._replace(x=x), box, serves_all=True)
    if follower.has_limits:
        follower.ease_in()
    return Run(first, follower)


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
