"""Discrete choices, by a local search over neighbours; and phases with few bits."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol

import numpy as np

from .._support import checks
from .._support.clock import clock
from .._support.types import Complexes, Reals
from .ascent import Box
from .climb import TOLERANCE, Spot
from .follow import Follower
from .heights import Given, Height
from .search import begin, finish, follower_of
from .task import Found, Task, best_of

_MOST_BITS = 32  # a float holds many more, so that each level is exact
_DITHERS = 3  # further roundings, each up or down at random, from which the search starts too
# Rounding may cost a limit so much that the beams would drop a user. So at first the limits are only priced.
_SOFT_PENALTY = 0.05
_MOST_MOVES = 60  # of a local search
_SINGLE_TURNS = 10  # that are tried before a search ends

Neighbours = Callable[[Reals, Height | None], Iterable[Reals]]  # the most promising first


class Phases(Protocol):
    box: Box

    def at(self, x: Reals) -> Given: ...

    def pulls(self, x: Reals, given: Given, height: Height) -> Complexes:
        """Turning a phase by t changes the height by about Re(conj(pull)·(e^{jt} - 1))."""


def level_step(bits: int | None) -> float:
    """The angle between two levels; 0 for any phase."""
    if bits is None:
        return 0.0
    if (bits := checks.count("bits", bits)) > _MOST_BITS:
        raise ValueError(f"bits is {bits}; pass at most {_MOST_BITS}, or None for any phase.")
    return 2 * math.pi / 2**bits


def rounded(x: Reals, step: float) -> Reals:
    return step * (np.round(x / step) % round(2 * math.pi / step)) if step else x % (2 * math.pi)


def design_phases(task: Task, climbed: Callable[[Task], Found], step: float) -> Found:
    """`climbed` gives the best design with any phases.

    Floors that it misses are approached from the design for the least rate, which is within any that
    are below that rate.
    """
    task.log.is_relaxed = step > 0
    found = climbed(task)
    task.log.is_relaxed = False
    found = _on_levels(task, found, step) if step else found
    if found.is_served or clock.is_out() or not (fair := task.for_least_rate(found.x)):
        return found
    task.log.is_relaxed = True
    first = climbed(fair)
    first = _on_levels(fair, first, step) if step else first
    task.log.is_relaxed = False
    found, phases = task.solve(first.x), task.channels
    if first.is_served and not found.is_served:
        found = task.solve(first.x, first.design)
    if step:
        return local_search(task, found, phases.box, partial(_turned, phases, step))
    return finish(task, begin(task, found, phases.box), phases.box)


def _on_levels(task: Task, free: Found, step: float) -> Found:
    """From the best design with any phases. It is never worse than plain rounding."""
    phases, was_relaxed, task.log.is_relaxed = task.channels, task.log.is_relaxed, True
    guide = follower_of(task, free, phases.box)
    task.log.is_relaxed = was_relaxed
    dithers = np.random.default_rng(0).uniform(-step / 2, step / 2, (_DITHERS, len(free.x)))
    plain, turned = rounded(free.x, step), partial(_turned, phases, step)
    found = best_of((task.solve(plain), task.solve_near(plain, free)))
    best = local_search(task, found, phases.box, turned)
    for dither in dithers:
        if clock.is_out():
            break
        x = rounded(free.x + dither, step)
        if isinstance(guide, Follower) and guide.has_limits:
            guide.penalty = _SOFT_PENALTY
            x = _highest(guide, guide.at(x, guide.spot), turned).x
        best = best_of((best, local_search(task, task.solve_near(x, free), phases.box, turned)))
    return best


def _turned(phases: Phases, step: float, x: Reals, height: Height | None) -> Iterator[Reals]:
    """To their best other level: all the phases that would gain; the best half of those, and so on; one."""
    if height is None:
        return
    pulls = phases.pulls(x, phases.at(x), height)
    turns = step * np.where(pulls.imag > 0, 1, -1) * np.maximum(np.round(np.abs(np.angle(pulls)) / step), 1)
    gains = (pulls.conj() * (np.exp(1j * turns) - 1)).real
    ranked, count = np.argsort(-gains, kind="stable"), int(np.count_nonzero(gains > 0))
    groups = [ranked[: count >> halvings] for halvings in range(count.bit_length() - 1)]
    for chosen in [*groups, *ranked[:_SINGLE_TURNS, None]]:
        moved = x.copy()
        moved[chosen] += turns[chosen]
        yield rounded(moved, step)


def local_search(task: Task, found: Found, box: Box, neighbours: Neighbours) -> Found:
    """Take the first neighbour that is better, until none is."""
    if not found.is_served and task.searches(found.design):
        seeker = Follower(task, found, box)
        seeker.spot = _highest(seeker, seeker.spot, neighbours)
        found = seeker.design()
    for _ in range(_MOST_MOVES if found.is_served else 0):
        follower = follower_of(task, found, box)
        height = follower.height_near(follower.spot) if follower else None
        least = found.score + TOLERANCE * abs(found.score)
        trials = (task.solve_near(x, found) for x in neighbours(found.x, height) if not clock.is_out())
        better = next((trial for trial in trials if trial.score > least), None)
        if better is None:
            break
        found = better
    return found


def _highest(follower: Follower, spot: Spot, neighbours: Neighbours) -> Spot:
    """The same search on a follower's height. One that seeks the limits ends where they are met."""
    for _ in range(_MOST_MOVES):
        if spot.height == -math.inf or (follower.seeks_limits and follower.best) or clock.is_out():
            break
        trials = (follower.at(x, spot) for x in neighbours(spot.x, follower.height_near(spot)))
        better = next((trial for trial in trials if trial.height > spot.height + TOLERANCE), None)
        if better is None:
            break
        spot = better
    return spot
