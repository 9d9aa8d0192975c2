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
from .._search.efforts import FINISH, NEAR_LIMITS, SCREEN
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
_ROOT_MARGIN = 1e-9  # by which the first box is wider than it need be, for rounding
# A relaxation's rank grows with its limits: a column more for this many links a beam, and for power groups.
_LEAST_WIDTH, _LINKS_A_COLUMN, _RADAR_WIDTH = 2, 4, 4
_NUDGE, _N_NUDGES = 0.02, 8  # of the parent's columns, since one at zero would stay there; drawn in turn
_RESTART_PENALTY = 10.0  # at most: a child's box cuts off its parent's solution, so it must be free to move
_SADDLE_EVERY = 3  # rounds
_MET, _NEARLY_MET = 1e-6, 1e-4  # violations
# Parts of the gap that is asked for: a bound need be no sharper than the first, and a split that could gain
# less than the second is not worth making.
_SHARP_ENOUGH, _WORTH_A_SPLIT = 1 / 4, 1 / 20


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
        self.n_shares, self.widths = form.slope.shape[2], self._widths()
        self.program = build_program(self.space, form, self.widths)
        self.solved = 0

    def _widths(self) -> tuple[int, ...]:
        service = self.space.service
        width = _LEAST_WIDTH + (service.n_groups > 2)
        width += len(service.links) // (_LINKS_A_COLUMN * (service.n_beams + 1))
        for function in service.functions:
            if function.needs_rank and not service.has_radar_stream:  # the data beams must give it that rank
                width = max(width, math.ceil(function.rank / service.n_beams))
        if service.splits_power:  # half of the columns are A's, and half are B's
            width += width % 2
        radar_width = max(min(_RADAR_WIDTH, self.space.size), self.incumbent.widths[-1])
        return self.incumbent.widened(width, radar_width)

    def root(self) -> Node:
        """The box that holds every design."""
        form, service = self.form, self.space.service
        most_gains = (1 + _ROOT_MARGIN) * self.space.reaches + _ROOT_MARGIN
        sides = [(1.0, 1 + most_gains[form.terms[t].sources[0]]) for t in form.intervals]
        sides += [(0.0, np.log1p(most_gains[form.terms[t].sources[0]])) for t in form.splits[:, 0]]
        if self.n_shares:
            sides += [(0.0, most) for most in power_shares(service, most_gains[service.receivers])]
        box = np.reshape(sides, (-1, 2)).T.copy()
        x = self.program.pack(matched_starts(self.space, self.widths, 1, 0)[0])
        return Node(self, box, self.incumbent.bound, x, np.zeros(len(form.rows)), FIRST_PENALTY)

    def program_of(self, box: Reals) -> Program:
        program = self.program._replace(boxes=self.program.boxes.copy(), rows=self.program.rows.copy())
        first_share = self.n_intervals + len(self.form.splits)
        if self.n_intervals:
            self._set_interference(program, box[:, : self.n_intervals])
        if len(self.form.splits):
            self._set_chords(program, *box[:, self.n_intervals : first_share])
        if not self.n_shares:
            return program
        width = self.widths[0]
        shares = np.repeat(box[:, first_share:].T.ravel(), width // 2)  # lo for A's columns, and hi for B's
        return program._replace(fixed=program.fixed + shares * np.repeat(self.form.slope, width, axis=2))

    def _set_interference(self, program: Program, sides: Reals) -> None:
        """The envelopes' intervals, and the last rows, which keep each J within its own."""
        boxes, envelopes = program.boxes, self.envelopes
        boxes[self.bounds, :2] = sides.T[self.form.interval_of[self.bounds]]
        # An envelope has a kink where a silent stream meets its top, so keep that corner outside the box.
        boxes[envelopes, 1] += _OVERHANG * (boxes[envelopes, 1] - boxes[envelopes, 0])
        log_low, log_high = np.log(sides)
        constants = program.rows[-2 * self.n_intervals :, ONE]
        constants[::2] = np.where(log_low, -log_low, 1.0)  # J ≥ 1 needs no row
        constants[1::2] = log_high

    def _set_chords(self, program: Program, low: Reals, high: Reals) -> None:
        """A split beam's rate log(1 + eˣ) is convex in x = log α + log s, so it lies under its chord."""
        rows, chords = program.rows, self.form.chord_rows
        whole, sinr, share = self.form.splits.T
        x_low, x_high = np.log(np.expm1([low, high]).clip(1e-300))
        slope = np.where(low, (high - low) / (x_high - x_low), 0.0)  # from a rate of 0, x = -∞, it is flat
        rows[chords, FIRST_TERM + sinr] = rows[chords, FIRST_TERM + share] = slope
        rows[chords, UNIT] = np.where(low, high - slope * x_high, high + 1)
        rows[chords + 1, UNIT], rows[chords + 2, UNIT] = np.where(low, -low, 1.0), high
        program.boxes[whole, 2] += (1 + program.boxes[whole, 2]) * np.expm1(low)  # the least SINR for `low`

    def solve(self, node: Node, cutoff: float, gap: float) -> None:
        """Lower the node's bound until it is under the cutoff, or plainly will not be; then choose its split.

        Whatever the search does, the bound stays valid: it starts as the parent's.
        """
        program, incumbent = self.program_of(node.box), self.incumbent
        self.solved += 1
        x, size = node.x.copy(), program.n_columns * program.vectors.shape[1]
        x[:size] += (
            _NUDGE / size**0.5 * gaussians(0, _N_NUDGES, size // 2)[self.solved % _N_NUDGES].view(float)
        )
        search = Search(program, x, node.multipliers.copy(), min(node.penalty, _RESTART_PENALTY))
        for index, effort in enumerate(_ROUNDS):
            if (index + 1) % _SADDLE_EVERY == 0 and search.violation < NEAR_LIMITS:
                leave_saddle(search)
            if not search.advance(effort).violation < math.inf:
                return self._split(node, self.solved, math.nan)
            proof = self.space, self.form, program, search.duals
            node.bound = min(node.bound, bound := score_bound(*proof))
            may_be_empty = search.violation > _MET and (not incumbent.best or self.form.squashed)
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
        is_solved = search.violation < _NEARLY_MET and node.bound - value < gap
        # Without a design, a split may still disprove the limits. A formula can hide its lead.
        may_disprove = not self.incumbent.best and (lead > 0 or bool(self.form.squashed))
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


def _nominal(incumbent: Incumbent) -> Problem:
    """A robust design also serves any one channel of each ball. The incumbent's worst are the best guess."""
    problem, service = incumbent.problem, incumbent.service
    if problem.radii is None:
        return problem
    channels = problem.link_channels
    if incumbent.best:
        channels = effective_channels(problem, incumbent.best.streams, service.stream_weights)
    service = service.without_errors
    if service.splits_power:  # the two streams of a beam share one channel
        last_links = {link.receiver: index for index, link in enumerate(service.links)}
        channels = channels[[last_links[receiver] for receiver in sorted(last_links)]]
    else:
        service = service.per_link
    nominal = replace(problem, service=service, channels=channels, radii=None)
    nominal.keep_sizes_of(problem)  # or its bounds would be on another scale than the incumbent's scores
    return nominal
