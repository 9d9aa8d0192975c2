"""The beams follow x, by the method of multipliers: Nocedal and Wright, Numerical Optimization, 17.4.

At fixed multipliers, the height at x is the best augmented Lagrangian that beams can reach there. By the
envelope theorem its gradient is that with the beams held fixed. Unlike the design's value, it is finite where
the limits cannot be met, and smooth where two links tie. Between climbs the multipliers are updated, until
the two agree.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .._methods.incumbent import Incumbent
from .._methods.sensitivity import stationary
from .._model.problem import Problem
from .._records.precoding import Precoding
from .._schemes.solved import Solved, solved_of
from .._search.descent import Effort
from .._search.efforts import FINISH
from .._search.program import VALUE
from .._search.search import Search
from .._search.starts import matched_starts, nulling_start
from .._search.worst_case import with_worst_case
from .._search.writer import Goal
from .._support.clock import clock
from .._support.types import Complexes, Reals
from .ascent import Box, new_ascent
from .climb import MOST_STEPS, Spot, climb
from .heights import Envelope, Given, Height
from .task import Found, Task, with_beams

# One round at fixed multipliers. From the last x's beams, a few Newton steps end it.
_FOLLOW = Effort(tolerance=3e-5, steps=150, refresh=4, memory=4, growth=1.0, looseness=0.0, progress=0.1)
_STAY = FINISH._replace(steps=0)
_FIRST_PENALTY, _PENALTY_GROWTH = 10.0, 4.0
# Under the first, a limit that is missed a thousandfold costs less than a nat. Each lasts so many steps.
_GENTLE_PENALTIES, _GENTLE_STEPS = (0.03, 0.2, 1.0, 3.0), 8
_MOST_ROUNDS = 10
_MET = 5e-7  # a violation that the search's own margin and the verdict's tolerance cover
_AIM_INSIDE = 0.05  # of a limit, while looking for any x that meets them all
_STALLED_PART = 0.9  # of a violation: keeping more over a round means that it will not go away
_AGREEMENT = 1e-5  # between the height and the value, at which the multipliers are right


class _State(NamedTuple):
    given: Given
    solved: Solved
    is_plain: bool  # its channels are the given h
    incumbent: Incumbent
    search: Search  # whose multipliers are the next round's


class Follower:
    """From a served design it raises the value. From any other it seeks an x where the limits can be met.

    With `serves_all` it takes only the request from the design, and starts with as many streams on as it can.
    """

    def __init__(self, task: Task, found: Found, box: Box, serves_all: bool = False) -> None:
        solved = solved_of(found.design)
        assert solved is not None
        self.task, self.like, self.ascent = task, found.design, new_ascent(box)
        self.penalty, self.score, self.seeks_limits = _FIRST_PENALTY, -math.inf, False
        self.best: Spot | None = None
        if serves_all:
            solved = task.pose(task.channels.at(found.x), found.design)[0] or solved
            incumbent, self.penalty = Incumbent(solved.problem), _GENTLE_PENALTIES[0]
            search = incumbent.start(_most_streams_on(incumbent))
        elif solved.beams is None or isinstance(solved.problem.service.objective.formula, float):
            incumbent = Incumbent(solved.problem.serving(solved.problem.service.limits_only).using(1.0))
            search = incumbent.start(matched_starts(incumbent.space, incumbent.widths, 1, 0)[0])
            search.multipliers[:] = [bool(row.loosens) for row in incumbent.form.labelled]
            search.multipliers *= _FIRST_PENALTY * _AIM_INSIDE
            self.seeks_limits = True
        else:
            incumbent, search = stationary(solved.problem, solved.beams, solved.point)
        self.first, self.rate_scale = incumbent, search.program.rate_scale
        self.multipliers = search.multipliers.copy()
        state = _State(task.channels.at(found.x), solved, False, incumbent, search)
        self.spot = self.at(found.x, Spot(found.x, -math.inf, state))

    @property
    def has_limits(self) -> bool:
        return len(self.multipliers) > 1

    def at(self, x: Reals, near: Spot, effort: Effort = _FOLLOW) -> Spot:
        state = self._carried(self.task.channels.at(x), near.state, effort)
        if state is None:
            return Spot(x, -math.inf, near.state)
        spot = Spot(x, self._height(state), state)
        self._offer(spot)
        return spot

    def slope(self, spot: Spot) -> tuple[Reals, Reals]:
        return self.task.channels.slope(spot.x, spot.state.given, self.height_near(spot))

    def height_near(self, spot: Spot) -> Height:
        state: _State = spot.state

        def at_fixed_beams(given: Given) -> float:
            moved = self._carried(given, state, _STAY)
            return -math.inf if moved is None else self._height(moved)

        envelope = Envelope(state.solved, state.incumbent, state.search, self._unit(state))
        return Height(at_fixed_beams, envelope if state.is_plain else None)

    def advance(self, steps: int) -> None:
        if self.spot.height > -math.inf:
            self.spot = climb(self, self.spot, self.ascent, steps, self.task.tolerance)

    def settle(self) -> None:
        """Meet the limits here if that can be done, so that `score` tells how far the climb has come."""
        if self.has_limits and self.spot.height > -math.inf:
            self.at(self.spot.x, self.spot, FINISH)

    def ease_in(self) -> None:
        """Bring the limits in slowly, so that x meets them before the beams drop a user to do so."""
        for penalty in (*_GENTLE_PENALTIES[1:], _FIRST_PENALTY):
            self.advance(_GENTLE_STEPS)
            self.multipliers, self.penalty = self.spot.state.search.multipliers.copy(), penalty
            self.spot = self.at(self.spot.x, self.spot)

    def finish(self) -> None:
        violation = math.inf
        for _ in range(_MOST_ROUNDS):
            self.advance(MOST_STEPS)
            spot, search = self.spot, self.spot.state.search
            if not self.has_limits or spot.height == -math.inf:
                return
            exact = self.at(spot.x, spot, FINISH)
            is_met = exact.state.search.violation <= _MET
            if is_met and spot.height - exact.height <= _AGREEMENT * max(abs(spot.height), 1.0):
                return
            if clock.is_out():
                return
            if self.seeks_limits and (self.best or search.violation > _STALLED_PART * violation):
                return
            self.multipliers, violation = search.multipliers.copy(), search.violation
            self.penalty *= _PENALTY_GROWTH
            if not is_met:  # x tends to the edge of what is possible from outside, so aim a little inside it
                self.multipliers[1:] += self.penalty * np.maximum(-search.end.rows[VALUE, 1:], 0.0) / 2
            self.spot = self.at(spot.x, spot)

    def result(self) -> tuple[Reals, Precoding | None]:
        """The best x, with beams that meet the limits there; or else the last x."""
        if self.best is None:
            return self.spot.x, None
        incumbent, search = self.best.state.incumbent, self.best.state.search
        beams = math.sqrt(incumbent.problem.power_mw) * incumbent.space.beams(search.columns)
        return self.best.x, with_beams(self.like, beams)

    def design(self) -> Found:
        """The scheme's own, at the result of seeking the limits."""
        x, start = self.result()
        found = self.task.solve(x)
        return found if found.is_served or start is None else self.task.solve(x, start)

    def _carried(self, given: Given, old: _State, effort: Effort) -> _State | None:
        """Another state's search, carried on for these channels. None if the request has changed its form."""
        solved, is_plain = self.task.pose(given, self.like)
        if solved is None:
            return None
        incumbent = Incumbent(self._on_one_scale(solved.problem))
        if incumbent.form.places.shape != self.first.form.places.shape:
            return None
        columns = incumbent.space.coordinates(old.incumbent.space.beams(old.search.columns))
        program = with_worst_case(
            incumbent.program_for(columns.shape[1])._replace(rate_scale=self.rate_scale)
        )
        variables = old.search.x[2 * old.search.columns.size :]
        x = np.concatenate((np.ascontiguousarray(columns).view(float).ravel(), variables))
        search = Search(program, x, self.multipliers.copy(), self.penalty).advance(effort)
        return _State(given, solved, is_plain, incumbent, search) if math.isfinite(search.merit) else None

    def _on_one_scale(self, problem: Problem) -> Problem:
        service = problem.service.limits_only if self.seeks_limits else problem.service
        return replace(problem, service=service, scale=self.first.problem.scale)

    def _unit(self, state: _State) -> float:
        """The goal's row is divided by the largest weight, which may depend on x."""
        form = state.incumbent.form
        return form.per_nat / self.first.form.per_nat if form.goal in (Goal.RATES, Goal.SINRS) else 1.0

    def _height(self, state: _State) -> float:
        height = -state.search.merit * self._unit(state)
        if state.incumbent.form.goal is Goal.POWER:  # its row is a part of power_dbm, which may depend on x
            return height - math.log(state.incumbent.problem.power_mw / self.first.problem.power_mw)
        return height

    def _offer(self, spot: Spot) -> None:
        incumbent, search = spot.state.incumbent, spot.state.search
        score, value = -math.inf, math.nan
        if search.violation <= _MET:
            row = float(search.end.rows[VALUE, 0])
            value = float(incumbent.problem.value(incumbent.score_at(row, search.program)))
            score = -value if incumbent.service.objective.minimises else value
            if score >= self.score:
                self.best, self.score = spot, score
        self.task.log.add(-math.inf if self.seeks_limits else score, value)


def _most_streams_on(incumbent: Incumbent) -> Complexes:
    """With more users than antennas, they are those that pivoting finds the most nearly orthogonal."""
    space, columns = incumbent.space, nulling_start(incumbent.space, incumbent.widths, 0)
    (_, n_users, size), streams = space.channels.shape, space.service.streams
    if streams.is_sdma and n_users > size:
        for own, channels in zip(columns, space.channels, strict=True):
            chosen = qr(channels.T, mode="r", pivoting=True)[1][:size]
            beams = np.linalg.pinv(channels[chosen].conj()).T
            own[:n_users] = 0
            own[chosen] = beams / (np.linalg.norm(beams, axis=1, keepdims=True) + 1e-300)
        columns /= np.linalg.norm(columns)
    return columns
