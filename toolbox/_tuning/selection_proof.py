"""Branch and bound on the antennas. One that is undecided is left on, so a node's design bounds its sets.

See Shrestha, Fu and Hong, IEEE Trans. Signal Process. 71, 2023.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from .._model.service import OPTIMALITY_GAP
from .._support.clock import clock
from .._support.types import Reals
from ..options import GlobalOptions
from .confined import ConfinedTask
from .selection import Switches
from .task import Found, best_of


class _Node(NamedTuple):
    cost: float  # minus the bound on its score, so that the heap gives the highest first
    on: tuple[int, ...]
    free: tuple[int, ...]  # the strongest first


def proven_antennas(task: ConfinedTask, switches: Switches, found: Found) -> tuple[Found, float, str]:
    """The best set, a bound on the value of any, and why the search ended early, if it did."""
    options: GlobalOptions = task.last_keywords.get("options") or GlobalOptions()
    problem, streams, count = task.problem, task.digital.design.streams, switches.count
    gap, n_nodes = min(options.gap, OPTIMALITY_GAP / 2) if options.gap <= OPTIMALITY_GAP else options.gap, 0
    reached = float(problem.score(found.design.value)) if found.is_served else -math.inf

    nodes: list[_Node] = []
    closed = -math.inf  # the highest bound among the nodes that are done with

    def relaxed(antennas: tuple[int, ...]) -> tuple[float, Reals]:
        """A bound on the score with these antennas, and what each sends. A set of them may be the best."""
        nonlocal found, reached, n_nodes
        x, n_nodes = np.array(antennas), n_nodes + 1
        verdict = task.plan(switches.at(x)).answer([streams]).verdict
        is_open = (
            verdict.status in ("feasible", "unsolved") and not problem.score(verdict.bound) <= reached + gap
        )
        # A proof of its own is worth its time only where it may close the node.
        if is_open and (len(x) == count or not problem.score(verdict.measures.value) > reached):
            verdict = task.plan(switches.at(x), is_last=True).answer([streams]).verdict
        if verdict.status == "infeasible":
            return -math.inf, switches.strengths[x]
        if len(x) == count and problem.score(verdict.measures.value) > reached:
            found = best_of((found, task.solve(x, is_last=is_open)))
            reached = float(problem.score(found.design.value)) if found.is_served else reached
        powers = (np.abs(verdict.measures.streams) ** 2).sum(axis=(0, 1))
        return float(problem.score(verdict.bound)), switches.strengths[x] if np.isnan(powers[0]) else powers

    def add(on: tuple[int, ...], free: tuple[int, ...], most: float) -> None:
        nonlocal closed
        score, powers = relaxed(on + free)
        if min(score, most) <= reached + gap or len(on + free) == count:
            closed = max(closed, min(score, most))
        else:
            order = np.argsort(-powers[len(on) :], kind="stable").tolist()
            heapq.heappush(nodes, _Node(-min(score, most), on, tuple(free[place] for place in order)))

    add((), tuple(range(problem.n_antennas)), float(problem.score(task.bound)))
    while nodes and -nodes[0].cost > reached + gap and n_nodes < options.max_nodes and not clock.is_out():
        cost, on, free = heapq.heappop(nodes)
        add(on, free[1:], -cost)
        if len(on) + 1 == count:
            add((*on, free[0]), (), -cost)
        else:
            heapq.heappush(nodes, _Node(cost, (*on, free[0]), free[1:]))
    most = max(closed, -nodes[0].cost if nodes else -math.inf)
    note = f" It stopped at max_nodes={options.max_nodes}." if n_nodes >= options.max_nodes else ""
    return found, math.nan if most == -math.inf else float(problem.value(most)), note
