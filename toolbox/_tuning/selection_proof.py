"""Branch and bound on the antennas. One that is undecided is left on, so a node's design bounds its sets.

See Shrestha, Fu and Hong, IEEE Trans. Signal Process. 71, 2023.
"""

import math
from typing import NamedTuple

import numpy as np

from .._methods.routes import block_route
from .._model.channels import Channels
from .._model.objective import Shape
from .._model.service import OPTIMALITY_GAP, TOLERANCE
from .._support.clock import clock
from .._support.types import Reals
from ..options import GlobalOptions
from .confined import ConfinedTask
from .selection import Switches, best_antennas
from .task import Found, best_of

_NODES_AT_ONCE = 64  # where a route takes a block of draws: each then costs a few microseconds


class _Nodes(NamedTuple):
    on: np.ndarray  # (nodes, N): the antennas that are taken
    allowed: np.ndarray  # those, and the undecided ones
    most: Reals  # a bound on the score of each node's sets
    powers: Reals  # what each antenna sends in the node's design

    def where(self, chosen: np.ndarray) -> "_Nodes":
        return _Nodes(*(part[chosen] for part in self))


class Proof:
    def __init__(self, task: ConfinedTask, switches: Switches) -> None:
        self.task, self.switches, self.problem = task, switches, task.problem
        self.options: GlobalOptions = task.last_keywords.get("options") or GlobalOptions()
        self.gap = max(self.options.gap - OPTIMALITY_GAP / 2, 0.0)  # the rest is for the last design's own
        is_bounded = task.digital.design.status == "optimal" and task.digital.design.route == "uplink"
        self.route = block_route(task.problem) if is_bounded else None
        self.n_nodes, self.reached, self.closed = 0, -math.inf, -math.inf
        self.best: np.ndarray = np.argsort(-switches.strengths)[: switches.count]

    def run(self) -> tuple[Found, float, str]:
        """The best set, a bound on the value of any, and why the search ended early, if it did."""
        n, count, found = self.problem.n_antennas, self.switches.count, None
        if not self.route or math.comb(n, count) > self.options.max_nodes:  # otherwise branching is quicker
            found = best_antennas(self.task, self.switches)
            self.best = found.x
            self.reached = float(self.problem.score(found.design.value)) if found.is_served else -math.inf
        nodes = self._bounded(np.zeros((1, n), bool), np.ones((1, n), bool), np.full(1, math.inf))
        while len(nodes.most) and self.n_nodes < self.options.max_nodes and not clock.is_out():
            nodes = self._branched(nodes)
        if len(nodes.most) and found is None:
            found = best_antennas(self.task, self.switches)
        last = self.task.solve(self.best, is_last=not self.route)
        most = nodes.most.max(initial=self.closed)
        is_cut = len(nodes.most) > 0 and self.n_nodes >= self.options.max_nodes
        note = f" It stopped at max_nodes={self.options.max_nodes}." if is_cut else ""
        bound = math.nan if most == -math.inf else float(self.problem.value(most))
        return best_of((last, found or last)), bound, note

    def _branched(self, nodes: _Nodes) -> _Nodes:
        """The nodes with the highest bounds split on their strongest undecided antenna."""
        size = min(_NODES_AT_ONCE if self.route else 1, self.options.max_nodes - self.n_nodes)
        order = np.argsort(-nodes.most, kind="stable")
        (on, allowed, most, powers), rest = nodes.where(order[:size]), nodes.where(order[size:])
        ranks = np.argsort(np.argsort(np.where(allowed & ~on, -powers, math.inf), axis=1), axis=1)
        taken = _Nodes(on | (ranks == 0), allowed, most, powers)
        lacking = self.switches.count - on.sum(axis=1)
        # A set is tried where that antenna completes one; and, for an early best, under the first node.
        is_tried = lacking == 1
        is_tried[0] |= bool(self.route)
        sets = (on | (ranks < lacking[:, None]))[is_tried]
        new = self._bounded(
            np.vstack((on, sets)), np.vstack((allowed & (ranks > 0), sets)), np.append(most, most[is_tried])
        )
        return self._still_open(
            _Nodes(*map(np.concatenate, zip(rest, taken.where(lacking > 1), new, strict=True)))
        )

    def _still_open(self, nodes: _Nodes) -> _Nodes:
        is_open = (nodes.most > self.reached + self.gap) & (nodes.allowed.sum(axis=1) > self.switches.count)
        self.closed = nodes.most[~is_open].max(initial=self.closed)
        return nodes.where(is_open)

    def _bounded(self, on: np.ndarray, allowed: np.ndarray, parents: Reals) -> _Nodes:
        self.n_nodes += len(on)
        most, powers, is_done = self._in_block(allowed)
        scores = most - OPTIMALITY_GAP / 2  # which a block's design reaches
        for node in np.flatnonzero(~is_done).tolist():
            most[node], scores[node], powers[node, allowed[node]] = self._alone(np.flatnonzero(allowed[node]))
        scores[allowed.sum(axis=1) > self.switches.count] = -math.inf
        if scores.max() > self.reached:
            self.reached, self.best = scores.max(), np.flatnonzero(allowed[scores.argmax()])
        return self._still_open(_Nodes(on, allowed, np.minimum(most, parents), powers))

    def _in_block(self, allowed: np.ndarray) -> tuple[Reals, Reals, np.ndarray]:
        """The bounds, the antennas' powers, and which are done. An antenna that is off has no channel."""
        if not self.route or not self.route.run_block:
            return np.zeros(len(allowed)), np.zeros(allowed.shape), np.zeros(len(allowed), bool)
        problem = self.problem
        block = problem.on(Channels(problem.channels.h * allowed[:, None, None, None, None]))
        beams, most, is_done = self.route.run_block(block, 0)
        if problem.service.objective.shape is Shape.LEAST_POWER:
            most[most < problem.score(problem.power_mw * (1 + TOLERANCE))] = -math.inf
        return most, (np.abs(beams) ** 2).sum(axis=(1, 2)), is_done

    def _alone(self, x: np.ndarray) -> tuple[float, float, Reals]:
        """A bound on the score with these antennas, the score that is reached, and what each sends."""
        for is_last in (False, True):
            plan = self.task.plan(self.switches.at(x), is_last=is_last)
            status, _, measures, bound = plan.answer([self.task.digital.design.streams]).verdict
            if status == "infeasible" or self.task.idles_a_group(plan.request):
                return -math.inf, -math.inf, self.switches.strengths[x]
            most, score = float(self.problem.score(bound)), -math.inf
            powers = self.switches.strengths[x]
            if status != "unsolved":
                score, powers = (
                    self.problem.score(measures.value),
                    (np.abs(measures.streams) ** 2).sum((0, 1)),
                )
            # A proof of its own is worth its time only where it may close the node.
            stays_open = len(x) > self.switches.count and score > self.reached + self.gap
            if status == "optimal" or most <= self.reached + self.gap or stays_open:
                break
        return most, score, powers
