"""Which antennas send: drop them greedily, and then swap. Here x lists the antennas."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from .._records.precoding import Precoding
from .._support.clock import clock
from .._support.types import Reals
from .climb import phase_box
from .confined import ConfinedTask
from .heights import Given, Height
from .rounding import local_search
from .task import Found, beams_of, best_of

_DROPS_TRIED = 4  # of the weakest antennas, once few are left to drop
_FEW_LEFT = 8  # until then, the weakest third of those still to drop go at once
_SWAPS_TRIED = 40  # before a search ends
_RESTARTS = 3  # which bring the mean power within a percent of the least, for as many antennas as users


class Switches:
    def __init__(self, task: ConfinedTask, count: int) -> None:
        self.task, self.count = task, count
        self.identity = np.eye(task.problem.n_antennas, dtype=complex)
        h = task.problem.channels.h
        self.strengths = (np.abs(h.reshape(-1, h.shape[-1])) ** 2).sum(axis=0)

    def at(self, x: np.ndarray) -> Given:
        return {"antennas": x, "basis": self.identity[:, x]}

    def worths(self, design: Precoding, x: np.ndarray) -> Reals:
        """The power that each antenna sends; or, without beams, the strength of its channels."""
        powers = (np.abs(beams_of(design)) ** 2).sum(axis=(0, 1))
        return self.strengths[x] if np.isnan(powers).any() else powers

    def greedy(self, x: np.ndarray) -> Found:
        found = self.task.solve(x)
        while (surplus := len(found.x) - self.count) > 0:
            weakest = np.argsort(self.worths(found.design, found.x), kind="stable")
            drops = list(weakest[:_DROPS_TRIED, None])
            if surplus > _FEW_LEFT or clock.is_out():
                drops = [weakest[: surplus if clock.is_out() else surplus // 3]]
            found = best_of([self.task.solve_near(np.delete(found.x, drop), found) for drop in drops])
        return found

    def swaps(self, x: Reals, height: Height | None) -> Iterator[Reals]:
        """In a quadratic model, an antenna is worth the square of the gradient in it, whether on or off."""
        worths = self.strengths
        if height and height.envelope:
            worths = (np.abs(self.task.by_basis(height.envelope)[0]) ** 2).sum(axis=1)
        others = np.setdiff1d(np.arange(len(worths)), x)
        ratios = (worths[x, None] + 1e-300) / (worths[others] + 1e-300)
        for pair in islice(np.argsort(ratios, axis=None, kind="stable"), _SWAPS_TRIED):
            moved = x.copy()
            moved[pair // len(others)] = others[pair % len(others)]
            yield moved


def best_antennas(task: ConfinedTask, switches: Switches) -> Found:
    """Each restart does without one more of the antennas that the best set so far leans on most."""
    everyone, box = np.arange(task.problem.n_antennas), phase_box(switches.count)
    task.log.is_relaxed = True
    starts = [switches.greedy(everyone)]
    first = starts[0]
    for leader in first.x[np.argsort(-switches.worths(first.design, first.x))][:_RESTARTS]:
        if switches.count < len(everyone) and not clock.is_out():
            starts.append(switches.greedy(everyone[everyone != leader]))
    if isinstance(start := task.given_start, Precoding):
        x: np.ndarray = np.argsort(-switches.worths(start, everyone), kind="stable")[: switches.count]
        starts.append(task.solve(x, task.within(start, x)))
    task.log.is_relaxed = False
    distinct = {frozenset(found.x.tolist()): found for found in starts}
    return best_of(local_search(task, found, box, switches.swaps) for found in distinct.values())
