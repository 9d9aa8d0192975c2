"""Phases with few bits. Plain rounding is one of the candidates, so the answer is never worse than it."""

import math

import numpy as np

from .._support.types import Reals
from .search import begin, best_of
from .surface import Surface
from .task import Found, Task

_STAGES = 5  # each fixes half of the phases that are still free
_STAGE_STEPS = 10
_PASSES, _SINGLE_MOVES = 10, 6  # at most; each move costs a design


def with_bits(task: Task, surface: Surface, free: Found, bits: int) -> Found:
    """From the best design with any phases."""
    step = 2 * math.pi / 2**bits
    staged = _in_stages(task, surface, free, step)
    task.log.is_relaxed = False
    start = free.design if free.is_served and task.searches(free.design) else None
    candidates = [_rounded(x, step) for x in (free.x, staged)]
    found = best_of(task.solve(x, beams) for x in candidates for beams in dict.fromkeys((None, start)))
    for _ in range(_PASSES if found.is_served else 0):
        better = _better_neighbour(task, surface, found, step)
        if better is None:
            break
        found = better
    return found


def _rounded(x: Reals, step: float) -> Reals:
    return step * (np.round(x / step) % round(2 * math.pi / step))


def _in_stages(task: Task, surface: Surface, found: Found, step: float) -> Reals:
    """Round the phases that are nearest to a level, and let the others make up for it."""
    x, is_fixed = found.x, np.zeros(len(found.x), bool)
    for _ in range(_STAGES):
        free = np.flatnonzero(~is_fixed)
        if len(free) < 2:
            break
        distances = np.abs(x / step - np.round(x / step))
        is_fixed[free[np.argsort(distances[free], kind="stable")[: len(free) // 2]]] = True
        x = np.where(is_fixed, _rounded(x, step), x)
        box = surface.box._replace(low=np.where(is_fixed, x, -math.inf), high=np.where(is_fixed, x, math.inf))
        follower = begin(task, task.solve(x), box).follower
        if follower is None:
            break
        follower.advance(_STAGE_STEPS)
        x = follower.spot.x
    return x


def _better_neighbour(task: Task, surface: Surface, found: Found, step: float) -> Found | None:
    """Turn by one level all the elements that the gradient favours; or the best half, and so on; or one."""
    follower = begin(task, found, surface.box).follower
    assert follower is not None
    pulls = surface.pulls(found.x, surface.at(found.x), follower.height_near(follower.spot))
    turns = np.where(pulls.imag > 0, step, -step)
    gains = (pulls.conj() * (np.exp(1j * turns) - 1)).real
    ranked, count = np.argsort(-gains, kind="stable"), int(np.count_nonzero(gains > 0))
    groups = [ranked[: count >> halvings] for halvings in range(count.bit_length() - 1)]
    for chosen in [*groups, *ranked[:_SINGLE_MOVES, None]]:
        x = found.x.copy()
        x[chosen] += turns[chosen]
        trial = task.solve(_rounded(x, step), found.design if task.searches(found.design) else None)
        if trial.score > found.score:
            return trial
    return None
