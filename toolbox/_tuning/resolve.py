"""Beams by a rule, such as zero-forcing, are no optimum. So each difference in x takes a design."""

import math

from .._support.types import Reals
from .ascent import Box, new_ascent
from .climb import MOST_STEPS, Spot, climb
from .heights import Given, Height
from .task import Found, Task

_COARSENESS = 100.0  # the rule may be an iteration, which ends some 1e-9 from its answer


class Resolver:
    """As `Follower`, from a design that meets the limits. It never steps to one that misses them."""

    def __init__(self, task: Task, found: Found, box: Box) -> None:
        self.task, self.ascent, self.score = task, new_ascent(box), found.score
        self.unit = abs(found.score) if 0 < abs(found.score) < math.inf else 1.0
        self.spot = Spot(found.x, found.score / self.unit)

    def at(self, x: Reals, near: Spot) -> Spot:
        return Spot(x, self.task.solve(x).score / self.unit)

    def slope(self, spot: Spot) -> tuple[Reals, Reals]:
        return self.task.channels.slope(spot.x, self.task.channels.at(spot.x), self.height_near(spot))

    def height_near(self, spot: Spot) -> Height:
        def solved_again(given: Given) -> float:
            return self.task.score(self.task.call(given)) / self.unit

        return Height(solved_again, None, _COARSENESS)

    def advance(self, steps: int) -> None:
        self.spot = climb(self, self.spot, self.ascent, steps)
        self.score = self.spot.height * self.unit

    def settle(self) -> None:
        """Every design on its way meets the limits."""

    def finish(self) -> None:
        self.advance(MOST_STEPS)

    def result(self) -> tuple[Reals, None]:
        return self.spot.x, None
