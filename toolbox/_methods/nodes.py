"""A node of branch and bound: the search that bounds its box, and the choice of its split."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._proof.boxes import Boxes, without_errors
from .._proof.certificate import proves_infeasible, score_bound
from .._search.efforts import FINISH, NEAR_LIMITS, SCREEN
from .._search.search import Search
from .._search.starts import by_beam, gaussians, leave_saddle, matched_starts, rank_one_starts
from .._search.writer import Goal
from .._support.types import Reals
from .branching import side_errors
from .incumbent import FIRST_PENALTY, Incumbent

# A node is bounded after each short round, and most are closed long before their search has settled. A bound
# is only as good as its multipliers, which a slowly rising penalty keeps steady.
_PLAIN = SCREEN._replace(tolerance=FINISH.tolerance, memory=8, growth=1.5, most_penalty=30.0, round_steps=40)
_NEWTON = FINISH._replace(steps=30, refresh=10, growth=3.0, most_penalty=1e5, progress=0.0)
_ROUNDS = [_PLAIN] * 4 + [_NEWTON] * 5
_NARROWEST = 1e-7  # of a side, relative to its top
# A relaxation's rank grows with its limits: a column more for this many links a beam, and for power groups.
_LEAST_WIDTH, _LINKS_A_COLUMN, _RADAR_WIDTH = 2, 4, 4
_NUDGE, _N_NUDGES = 0.02, 8  # of the parent's columns, since one at zero would stay there; drawn in turn
_RESTART_PENALTY = 10.0  # at most: a child's box cuts off its parent's solution, so it must be free to move
_SADDLE_EVERY = 3  # rounds
_MET, _NEARLY_MET, _LOST = 1e-6, 1e-4, 1.0  # violations
# Parts of the gap that is asked for: a bound need be no sharper than the first, and a split that could gain
# less than the second is not worth making.
_SHARP_ENOUGH, _WORTH_A_SPLIT = 1 / 4, 1 / 20


@dataclass(slots=True)
class Node:
    relaxation: "Relaxation"
    box: Reals  # (2, sides): the low and the high ends
    bound: float  # on the score
    x: Reals  # this and the next two are the parent's until the node is solved
    multipliers: Reals
    penalty: float
    side: int = -1  # on which to split it, and where; -1 if no split would help
    at: float = math.nan
    promise: float = -math.inf  # about what the true problem gives at its solution

    def children(self) -> list["Node"]:
        boxes = self.box.copy(), self.box.copy()
        boxes[0][1, self.side] = boxes[1][0, self.side] = self.at
        return [
            Node(self.relaxation, box, self.bound, self.x, self.multipliers, self.penalty) for box in boxes
        ]


def _widths(incumbent: Incumbent) -> tuple[int, ...]:
    service, streams = incumbent.service, incumbent.service.streams
    width = _LEAST_WIDTH + 1 if service.power.n_groups > 2 else _LEAST_WIDTH
    width += len(streams.links) // (_LINKS_A_COLUMN * (streams.n_beams + 1))
    for function in service.functions:
        if function.needs_rank and not streams.has_radar_stream:  # the data beams must give it that rank
            width = max(width, math.ceil(function.rank / streams.n_beams))
    if streams.splits_power:  # half of the columns are A's, and half are B's
        width += width % 2
    return incumbent.widened(width, max(min(_RADAR_WIDTH, incumbent.space.size), incumbent.widths[-1]))


class Relaxation(Boxes):
    def __init__(self, incumbent: Incumbent) -> None:
        best = incumbent.best.streams if incumbent.best else None
        super().__init__(without_errors(incumbent.problem, best), _widths(incumbent))
        self.incumbent, self.solved = incumbent, 0

    def first_node(self) -> Node:
        x = self.program.pack(matched_starts(self.space, self.widths, 1, 0)[0])
        return Node(
            self, self.root(), self.incumbent.most_score, x, np.zeros(self.program.n_rows), FIRST_PENALTY
        )

    def solve(self, node: Node, cutoff: float, gap: float) -> None:
        """Lower the node's bound until it is under the cutoff, or plainly will not be; then choose its split.

        Whatever the search does, the bound stays valid: it starts as the parent's.
        """
        program, incumbent = self.program_of(node.box), self.incumbent
        self.solved += 1
        x, size = node.x.copy(), program.n_weights
        x[:size] += (
            _NUDGE / size**0.5 * gaussians(0, _N_NUDGES, size // 2)[self.solved % _N_NUDGES].view(float)
        )
        search = Search(program, x, node.multipliers.copy(), min(node.penalty, _RESTART_PENALTY))
        search.prefer_dense()  # only that matrix has the envelopes' curvature
        for index, effort in enumerate(_ROUNDS):
            if (index + 1) % _SADDLE_EVERY == 0 and search.violation < NEAR_LIMITS:
                leave_saddle(search)
            if not search.advance(effort).violation < math.inf:
                return self._split(node, self.solved, math.nan)
            proof = self.space, self.form, program, search.duals
            node.bound = min(node.bound, bound := score_bound(*proof))
            may_be_empty = search.violation > _MET and (not incumbent.best or self.form.asinh)
            if node.bound > cutoff and may_be_empty and proves_infeasible(*proof):
                node.bound = -math.inf
            if node.bound <= cutoff:
                return None
            value = self._score_of(search)
            # Stop once the bound is closer to the relaxation's value than that is to the cutoff.
            room, near = (value - cutoff, NEAR_LIMITS) if cutoff > -math.inf else (1.0, _NEARLY_MET)
            if search.violation < near and abs(bound - value) <= max(room, _SHARP_ENOUGH * gap) / 2:
                break
        node.x, node.multipliers, node.penalty = x, search.multipliers, search.penalty
        if search.violation > _LOST:  # its children would inherit ever larger multipliers, and stay as lost
            fresh = self.first_node()
            node.x, node.multipliers, node.penalty = fresh.x, fresh.multipliers, fresh.penalty
        return self._choose_split(node, search, gap)

    def _score_of(self, search: Search) -> float:
        return self.incumbent.score_of(search, self.form)

    def _choose_split(self, node: Node, search: Search, gap: float) -> None:
        """On the side that accounts for most of the relaxation's lead over the true problem."""
        errors, values = side_errors(self.form, search, node.box)
        errors[node.box[1] - node.box[0] <= _NARROWEST * node.box[1]] = 0
        value, lead = self._score_of(search), errors.sum()
        if self.form.goal in (Goal.RATES, Goal.FORMULA):
            lead = value - self.incumbent.score_at(-search.merit - lead, search.program, self.form)
        node.promise = value - lead
        is_solved = search.violation < _NEARLY_MET and node.bound - value < gap
        # Without a design, a split may still disprove the limits. A formula can hide its lead.
        may_disprove = not self.incumbent.best and (lead > 0 or bool(self.form.asinh))
        if may_disprove or not (is_solved and lead < _WORTH_A_SPLIT * gap):
            side = int(errors.argmax()) if errors.any() else self.solved
            self._split(node, side, values[side] if errors.any() else math.nan)

    def _split(self, node: Node, side: int, value: float) -> None:
        """At the value, but in the middle half of the side; an interference power's is measured in dB."""
        if node.box.size:
            side %= node.box.shape[1]
            scale = math.log if side < self.n_intervals else float
            low, high, at = map(scale, [*node.box[:, side].tolist(), value])
            margin = (high - low) / 4
            at = (low + high) / 2 if math.isnan(at) else min(max(at, low + margin), high - margin)
            node.side, node.at = side, math.exp(at) if side < self.n_intervals else at

    def starts_from(self, node: Node, count: int) -> list[Search]:
        """Searches of the true problem, from plain beams near the node's solution."""
        incumbent = self.incumbent
        columns = incumbent.space.coordinates(self.space.beams(self.program.columns(node.x)))
        starts = rank_one_starts(incumbent.space, by_beam(columns, self.widths), count, self.solved)
        return [incumbent.start(beams, _RESTART_PENALTY) for beams in islice(starts, count)]
