"""The subproblems of branch and bound: a box of interference powers and power shares, and its relaxation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._model.measure import power_shares, worst_channels
from .._search.descent import Effort, Search
from .._search.form import formulate
from .._search.merit import PRICE, VALUE
from .._search.program import Program, build_program
from .._search.space import Space
from .._search.starts import gaussians, matched_starts, rank_one_starts
from .._search.terms import ENVELOPE, FIRST_TERM, ONE
from .._support.types import Complexes, Reals
from ..rates import SIGNAL
from .certificate import proves_infeasible, score_bound
from .incumbent import FIRST_PENALTY, Incumbent

_NARROWEST = 1e-7  # of an interval, relative to its top

_ROUND = Effort(
    tolerance=1e-7,
    steps=100,
    refresh=0,
    memory=8,
    growth=1.5,
    most_penalty=30.0,
    looseness=3e-2,
    round_steps=40,
)
_NEWTON = Effort(tolerance=1e-7, steps=24, refresh=8, memory=8, growth=3.0, most_penalty=1e5)
_PLAIN_ROUNDS, _NEWTON_ROUNDS = 3, 6


@dataclass(slots=True)
class Node:
    relaxation: "Relaxation"
    box: Reals  # (2, sides): the low and high ends of each interference power, and then of each share
    bound: float
    x: Reals  # this and the next two are the parent's until the node is solved
    multipliers: Reals
    penalty: float
    side: int = -1  # on which to split it, and where; -1 if no split would help
    at: float = math.nan
    promise: float = -math.inf  # about what the true problem gives at its solution


class Relaxation:
    """Each rate is under its envelope on the box, and a beam with a share in [lo, hi] is two: W = A + B, of
    which the second stream gets lo·A + hi·B. That is concave in the lifted beams."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, problem = incumbent, incumbent.problem
        if problem.radii is not None:  # a robust design also serves any one channel of each ball
            streams = incumbent.best.streams if incumbent.best else None
            channels = problem.link_channels
            if streams is not None:
                channels = worst_channels(problem, streams, problem.service.stream_weights)
            problem = replace(problem, service=problem.service.per_link, channels=channels, radii=None)
        self.space, service = Space(problem), problem.service
        self.form = form = formulate(service, self.space.n_receivers, self.space.n_targets, relaxed=True)
        self.n_intervals, self.n_shares = len(form.intervals), form.slope.shape[2]
        self.envelopes = np.flatnonzero(form.kinds == ENVELOPE)
        width = 2 + (service.n_groups > 2) + len(service.links) // (4 * service.n_beams + 4)
        self.widths = incumbent.widened(width + width % 2 * service.splits_power, min(4, self.space.size))
        self.program = build_program(self.space, form, self.widths)
        self.solved = 0

    def root(self) -> Node:
        problem, form, service = self.space.problem, self.form, self.space.service
        highs = 1 + (1 + 1e-9) * problem.strengths[[form.terms[t].sources[0] for t in form.intervals]] + 1e-9
        box = np.array([np.ones_like(highs), highs])
        if self.n_shares:
            most = power_shares(service, problem.strengths[service.receivers]) * (1 + 1e-12)
            box = np.hstack((box, [0 * most, most.clip(max=1)]))
        x = self.program.pack(matched_starts(self.space, self.widths, 1, 0)[0])
        return Node(self, box, self.incumbent.bound, x, np.zeros(len(form.rows)), FIRST_PENALTY)

    def program_of(self, box: Reals) -> Program:
        program, count, envelopes = self.program, self.n_intervals, self.envelopes
        boxes, rows, fixed = program.boxes.copy(), program.rows.copy(), program.fixed
        boxes[envelopes, :2] = box.T[self.form.interval_of[envelopes]]
        if count:
            ends = np.log(box[:, :count])
            rows[-2 * count :: 2, ONE], rows[1 - 2 * count :: 2, ONE] = (
                np.where(ends[0], -ends[0], 1.0),
                ends[1],
            )
        if self.n_shares:
            shares = np.repeat(box[:, count:].T.ravel(), self.widths[0] // 2)
            fixed = fixed + shares * np.repeat(self.form.slope, self.widths[0], axis=2)
        return program._replace(boxes=boxes, rows=rows, fixed=fixed)

    def solve(self, node: Node, cutoff: float, gap: float) -> None:
        """Lower the node's bound until it is under the cutoff, or plainly will not be; then choose its split.

        Whatever the search does, the bound stays valid: it starts as the parent's.
        """
        program, incumbent = self.program_of(node.box), self.incumbent
        self.solved += 1
        x, size = node.x.copy(), program.n_columns * program.vectors.shape[1]
        # A column at zero would stay there.
        x[:size] += 0.02 / size**0.5 * gaussians(0, 8, size // 2)[self.solved % 8].view(float)
        search = Search(program, x, node.multipliers.copy(), min(node.penalty, 10.0))
        for effort in [_ROUND] * _PLAIN_ROUNDS + [_NEWTON] * _NEWTON_ROUNDS:
            if not search.advance(effort).violation < math.inf:
                return
            proof = self.space, self.form, program, search.duals
            node.bound = min(node.bound, bound := score_bound(*proof))
            if node.bound > cutoff and search.violation > 1e-3 and incumbent.best is None:
                node.bound = -math.inf if proves_infeasible(*proof) else node.bound
            if node.bound <= cutoff:
                return
            value = incumbent.score_of(search)
            room = value - cutoff if cutoff > -math.inf else 1.0
            if search.violation < 1e-2 and abs(bound - value) <= 0.2 * max(room, gap / 4):
                break
        node.x, node.multipliers, node.penalty = x, search.multipliers, search.penalty
        self._choose_split(node, search, gap)

    def _choose_split(self, node: Node, search: Search, gap: float) -> None:
        """On the side that accounts for most of the relaxation's lead over the true problem."""
        (rows, levels, *_, gains), form, program = search.end, self.form, search.program
        count, envelopes, box = self.n_intervals, self.envelopes, node.box
        errors, values = np.zeros(box.shape[1]), np.zeros(box.shape[1])
        if count:
            signal, noise = levels[VALUE][:, envelopes]
            uses = program.rows[:, FIRST_TERM + envelopes]
            leads = np.maximum(
                search.end[-2][VALUE, FIRST_TERM + envelopes] - program.reward * np.log1p(signal / noise), 0
            )
            # A row with slack has no multiplier, but the true rates may still break it.
            unpriced = np.minimum(uses[1:] * leads, (uses[1:] @ leads - rows[VALUE, 1:]).clip(0)[:, None])
            weighed = rows[PRICE] @ uses * leads + 0.05 * unpriced.sum(axis=0)
            errors[:count] = np.bincount(form.interval_of[envelopes], weighed, count)
            values[:count] = 1 + levels[VALUE, SIGNAL, form.intervals]
        if self.n_shares:
            heard = (
                gains[VALUE][:, program.spans[:, 0]]
                .reshape(self.n_shares, 2, -1, len(form.terms))
                .sum(axis=2)
            )
            pulls = np.einsum("kt,ktb->bt", levels[PRICE], form.slope)
            whole, weights = heard.sum(axis=1) + 1e-300, np.abs(pulls)
            at_high = (weights * heard[:, 1]).sum(axis=1) / ((weights * whole).sum(axis=1) + 1e-300)
            width = box[1, count:] - box[0, count:]
            errors[count:] = width * np.abs((pulls * (heard[:, 1] - at_high[:, None] * whole)).sum(axis=1))
            values[count:] = box[0, count:] + at_high * width
        errors[box[1] - box[0] <= _NARROWEST * box[1]] = 0
        per_entry = form.per_nat / program.reward if form.goal == "rates" else 1.0
        value = self.incumbent.score_of(search)
        node.promise = value - per_entry * errors.sum()
        is_solved = search.violation < 1e-4 and node.bound - value < gap
        if not errors.size or (is_solved and per_entry * errors.sum() < gap / 20):
            return
        side = node.side = int(errors.argmax()) if errors.any() else self.solved % len(errors)
        low, high = np.log(box[:, side]) if side < count else box[:, side]
        value, margin = math.log(values[side]) if side < count else values[side], 0.25 * (high - low)
        at = min(max(value, low + margin), high - margin)
        node.at = math.exp(at) if side < count else at

    def children(self, node: Node) -> list[Node]:
        boxes = node.box.copy(), node.box.copy()
        boxes[0][1, node.side] = boxes[1][0, node.side] = node.at
        return [Node(self, box, node.bound, node.x, node.multipliers, node.penalty) for box in boxes]

    def start_from(self, node: Node, count: int = 1) -> list[Search]:
        """Searches of the true problem, from plain beams near the node's solution."""
        incumbent, shares = self.incumbent, None
        columns: Complexes = incumbent.space.coordinates(self.space.beams(self.program.columns(node.x)))
        wide = np.split(columns, np.cumsum(self.widths[:-1]))
        if self.n_shares:
            shares = node.box[:, self.n_intervals :].mean(axis=0)
        starts = rank_one_starts(incumbent.space, wide, count, self.solved)
        return [incumbent.start(beams, 10.0, shares) for beams, _ in zip(starts, range(count), strict=False)]
