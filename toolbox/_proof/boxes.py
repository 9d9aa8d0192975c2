"""The subproblems of branch and bound: boxes, each with a relaxation that is concave in the lifted beams.

A box has a side for each interference power that matters, and puts each rate under its envelope there. A beam
that two streams split adds a side for its second stream's rate, and one for its share. For a share in
[lo, hi] it is W = A + B, of which the second stream gets lo·A + hi·B.
"""

from dataclasses import replace

import numpy as np

from .._model.channels import Channels
from .._model.floors import power_shares
from .._model.links import effective_channels
from .._model.problem import Problem
from .._search.build import build_program
from .._search.form import formulate
from .._search.program import FIRST_GAIN, Program
from .._search.space import Space
from .._search.terms import ENVELOPE, FIRST_TERM, ONE, UNIT
from .._support.types import Complexes, Reals

_OVERHANG = 0.1  # of an interval, by which its envelopes reach past its top
_ROOT_MARGIN = 1e-9  # by which the first box is wider than it need be, for rounding


class Boxes:
    """Of a problem on one carrier without errors. A box is (2, sides): the low and the high ends."""

    def __init__(self, problem: Problem, widths: tuple[int, ...]) -> None:
        self.space, self.widths = Space(problem), widths
        self.form = form = formulate(self.space.service, relaxed=True)
        self.n_intervals, self.n_shares = len(form.intervals), form.slope.shape[2]
        self.program = build_program(self.space, form, widths)
        self._bounds, self._envelopes = (
            np.flatnonzero(form.interval_of >= 0),
            np.flatnonzero(form.kinds == ENVELOPE),
        )
        self._interval_ends = (
            np.array([form.place_of(row, ONE) for row in form.interval_rows], int).reshape(-1, 2).T
        )
        self._chord_ends = (
            np.array([form.place_of(row, UNIT) for row in form.chord_rows], int).reshape(-1, 3).T
        )
        chords = zip(form.chord_rows[::3], form.splits[:, 1:].tolist(), strict=True)
        self._chord_slopes = np.array(
            [[form.place_of(row, FIRST_TERM + t) for t in terms] for row, terms in chords]
        )

    def root(self) -> Reals:
        """The box that holds every design."""
        form, space, vectors = self.form, self.space, self.program.spans[:, FIRST_GAIN]
        reaches = (np.abs(space.vectors[0]) ** 2).sum(axis=1) / space.scale**2
        most_gains = (1 + _ROOT_MARGIN) * reaches + _ROOT_MARGIN
        sides = [(1.0, 1 + most_gains[vectors[t]]) for t in form.intervals]
        sides += [(0.0, np.log1p(most_gains[vectors[t]])) for t in form.splits[:, 0]]
        if self.n_shares:
            sides += [
                (0.0, most)
                for most in power_shares(space.service, most_gains[space.service.streams.receivers])
            ]
        return np.reshape(sides, (-1, 2)).T.copy()

    def program_of(self, box: Reals) -> Program:
        program = self.program._replace(
            boxes=self.program.boxes.copy(), coefficients=self.program.coefficients.copy()
        )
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
        """The envelopes' intervals, and the rows that keep each J within its own."""
        boxes, envelopes = program.boxes, self._envelopes
        boxes[self._bounds, :2] = sides.T[self.form.interval_of[self._bounds]]
        # An envelope has a kink where a silent stream meets its top, so keep that corner outside the box.
        boxes[envelopes, 1] += _OVERHANG * (boxes[envelopes, 1] - boxes[envelopes, 0])
        (log_low, log_high), (of_low, of_high) = np.log(sides), self._interval_ends
        program.coefficients[of_low] = np.where(log_low, -log_low, 1.0)  # J ≥ 1 needs no row
        program.coefficients[of_high] = log_high

    def _set_chords(self, program: Program, low: Reals, high: Reals) -> None:
        """A split beam's rate log(1 + eˣ) is convex in x = log α + log s, so it lies under its chord."""
        coefficients, (of_chord, of_low, of_high), whole = (
            program.coefficients,
            self._chord_ends,
            self.form.splits[:, 0],
        )
        x_low, x_high = np.log(np.expm1([low, high]).clip(1e-300))
        slope = np.where(low, (high - low) / (x_high - x_low), 0.0)  # from a rate of 0, x = -∞, it is flat
        coefficients[self._chord_slopes] = slope[:, None]
        coefficients[of_chord] = np.where(low, high - slope * x_high, high + 1)
        coefficients[of_low], coefficients[of_high] = np.where(low, -low, 1.0), high
        program.boxes[whole, 2] += (1 + program.boxes[whole, 2]) * np.expm1(low)  # the least SINR for `low`


def without_errors(problem: Problem, streams: Complexes | None) -> Problem:
    """A robust design also serves any one channel of each ball.

    The worst for some good beams are the best guess.
    """
    service = problem.service
    if not service.axes.has_errors:
        return problem
    channels = problem.link_channels
    if streams is not None:
        channels = effective_channels(problem, streams, service.streams.stream_weights)[:, 0]
    service = service.without_errors
    if service.streams.splits_power:  # the two streams of a beam share one channel
        last_links = {link.receiver: index for index, link in enumerate(service.streams.links)}
        channels = channels.take([last_links[receiver] for receiver in sorted(last_links)], axis=1)
    else:
        service = service.per_link
    return replace(problem, service=service, channels=Channels.of_vectors(channels))
