"""The subproblems of branch and bound: boxes, each with a relaxation that is concave in the lifted beams.

A box has a side for each interference power that matters, and puts each rate under its envelope there. A beam
that two streams split adds a side for its second stream's rate, and one for its share. For a share in
[lo, hi] it is W = A + B, of which the second stream gets lo·A + hi·B.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .._model.links import effective_channels
from .._model.measure import power_shares
from .._model.problem import Problem
from .._search.build import build_program
from .._search.efforts import FINISH, SCREEN
from .._search.form import formulate
from .._search.program import Program
from .._search.search import Search
from .._search.space import Space
from .._search.starts import by_beam, gaussians, leave_saddle, matched_starts, rank_one_starts
from .._search.terms import ENVELOPE, FIRST_TERM, ONE, UNIT
from .._search.writer import Goal
from .._support.types import Reals
from .branching import side_errors
from .certificate import proves_infeasible, score_bound
from .incumbent import FIRST_PENALTY, Incumbent

# A node is bounded after each short round, and most are closed long before their search has settled. A bound
# is only as good as its multipliers, which a slowly rising penalty keeps steady.
_PLAIN = SCREEN._replace(tolerance=FINISH.tolerance, memory=8, growth=1.5, most_penalty=30.0, round_steps=40)
_NEWTON = FINISH._replace(steps=30, refresh=10, growth=3.0, most_penalty=1e5, progress=0.0)
_ROUNDS = [_PLAIN] * 4 + [_NEWTON] * 5
_OVERHANG = 0.1  # of an interval, by which its envelopes reach past its top
_NARROWEST = 1e-7  # of a side, relative to its top


@dataclass(slots=True)
class Node:
    relaxation: "Relaxation"
    box: Reals  # (2, sides): the low and the high ends
    bound: float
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


class Relaxation:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.space = incumbent, Space(_nominal(incumbent))
        service = self.space.service
        self.form = form = formulate(service, relaxed=True)
        self.n_intervals, self.bounds = len(form.intervals), np.flatnonzero(form.interval_of >= 0)
        self.envelopes = np.flatnonzero(form.kinds == ENVELOPE)
        width = 2 + (service.n_groups > 2) + len(service.links) // (4 * service.n_beams + 4)
        self.n_shares = form.slope.shape[2]
        radar_width = max(min(4, self.space.size), incumbent.widths[-1])
        if not service.has_radar_stream:  # the data beams must then give the functions their rank
            width = max(
                [width, *(math.ceil(f.rank / service.n_beams) for f in service.functions if f.needs_rank)]
            )
        self.widths = incumbent.widened(width + width % 2 * service.splits_power, radar_width)
        self.program = build_program(self.space, form, self.widths)
        self.solved = 0

    def root(self) -> Node:
        terms, strengths = self.form.terms, (1 + 1e-9) * self.space.reaches + 1e-9
        heard = strengths[[terms[t].sources[0] for t in (*self.form.intervals, *self.form.splits[:, 0])]]
        is_power = np.arange(len(heard)) < self.n_intervals
        box = np.array([1.0 * is_power, np.where(is_power, 1 + heard, np.log1p(heard))])
        if self.n_shares:
            service = self.space.service
            most = power_shares(service, strengths[service.receivers])
            box = np.hstack((box, [0 * most, most]))
        x = self.program.pack(matched_starts(self.space, self.widths, 1, 0)[0])
        return Node(self, box, self.incumbent.bound, x, np.zeros(len(self.form.rows)), FIRST_PENALTY)

    def program_of(self, box: Reals) -> Program:
        form, count, fixed = self.form, self.n_intervals, self.program.fixed
        boxes, rows, after_rates = (
            self.program.boxes.copy(),
            self.program.rows.copy(),
            count + len(form.splits),
        )
        if count:
            boxes[self.bounds, :2], ends = box.T[form.interval_of[self.bounds]], np.log(box[:, :count])
            # An envelope has a kink where a silent stream meets its top, so keep that corner outside the box.
            boxes[self.envelopes, 1] += _OVERHANG * (boxes[self.envelopes, 1] - boxes[self.envelopes, 0])
            rows[-2 * count :: 2, ONE] = np.where(ends[0], -ends[0], 1.0)  # J ≥ 1 needs no row
            rows[1 - 2 * count :: 2, ONE] = ends[1]
        if len(form.splits):
            # The rate log(1 + eˣ) is convex in x, so it lies under its chord. That is flat if it starts at 0.
            (low, high), (whole, sinr, share), chords = (
                box[:, count:after_rates],
                form.splits.T,
                form.chord_rows,
            )
            at_low, at_high = np.log(np.expm1([low, high]).clip(1e-300))
            slope = np.where(low, (high - low) / (at_high - at_low), 0.0)
            rows[chords, FIRST_TERM + sinr] = rows[chords, FIRST_TERM + share] = slope
            rows[chords, UNIT] = np.where(low, high - slope * at_high, high + 1)
            rows[chords + 1, UNIT], rows[chords + 2, UNIT] = np.where(low, -low, 1.0), high
            boxes[whole, 2] += (1 + boxes[whole, 2]) * np.expm1(low)
        if self.n_shares:
            shares = np.repeat(box[:, after_rates:].T.ravel(), self.widths[0] // 2)
            fixed = fixed + shares * np.repeat(form.slope, self.widths[0], axis=2)
        return self.program._replace(boxes=boxes, rows=rows, fixed=fixed)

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
        for index, effort in enumerate(_ROUNDS):
            if index % 3 == 2 and search.violation < 1e-2:
                leave_saddle(search)
            if not search.advance(effort).violation < math.inf:
                return self._split(node, self.solved, math.nan)
            proof = self.space, self.form, program, search.duals
            node.bound = min(node.bound, bound := score_bound(*proof))
            if node.bound > cutoff and search.violation > 1e-6 and (not incumbent.best or self.form.squashed):
                node.bound = -math.inf if proves_infeasible(*proof) else node.bound
            if node.bound <= cutoff:
                return None
            value = self._score_of(search)
            room, loose = (value - cutoff, 1e-2) if cutoff > -math.inf else (1.0, 1e-4)
            if search.violation < loose and abs(bound - value) <= 0.5 * max(room, gap / 4):
                break
        node.x, node.multipliers, node.penalty = x, search.multipliers, search.penalty
        return self._choose_split(node, search, gap)

    def _score_of(self, search: Search) -> float:
        return self.incumbent.score_of(search, self.form)

    def _choose_split(self, node: Node, search: Search, gap: float) -> None:
        """On the side that accounts for most of the relaxation's lead over the true problem."""
        errors, values = side_errors(self.form, search, node.box)
        errors[node.box[1] - node.box[0] <= _NARROWEST * node.box[1]] = 0
        value, lead = self._score_of(search), errors.sum()
        if self.form.goal in (Goal.RATES, Goal.SQUASHED):
            lead = value - self.incumbent.score_at(-search.merit - lead, search.program, self.form)
        node.promise = value - lead
        if not (search.violation < 1e-4 and node.bound - value < gap and lead < gap / 20):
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
        return [incumbent.start(beams, 10.0) for beams in islice(starts, count)]


def _nominal(incumbent: Incumbent) -> Problem:
    """A robust design also serves any one channel of each ball. The incumbent's worst are the best guess."""
    problem, service = incumbent.problem, incumbent.service
    if problem.radii is None:
        return problem
    channels = problem.link_channels
    if incumbent.best:
        channels = effective_channels(problem, incumbent.best.streams, service.stream_weights)
    service = service.without_errors
    if not service.splits_power:
        return replace(problem, service=service.per_link, channels=channels, radii=None)
    # The two streams of a beam share one channel.
    last_links = {link.receiver: index for index, link in enumerate(service.links)}
    channels = channels[[last_links[receiver] for receiver in sorted(last_links)]]
    return replace(problem, service=service, channels=channels, radii=None)
