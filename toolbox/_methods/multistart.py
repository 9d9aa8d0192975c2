"""Many cheap starts: those that fall behind are dropped, and only the promising ones are finished.

A fresh start is judged only against the earlier ones. After the default number of them, and after each
better design from then on, the leader's neighbours race too.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._proof.incumbent import CLOSE_PENALTY, FIRST_PENALTY, Incumbent
from .._search.descent import Effort
from .._search.search import Search, advance_all
from .._search.starts import gaussians, matched_starts
from .._search.switches import STARVED_RATE, Mask, moves_from, other_choices, switches_of
from .._support.types import Complexes, Reals
from ..options import FastOptions

_HEAT = Effort(tolerance=1e-3, steps=60, refresh=0, memory=6, growth=3.0, most_penalty=100.0, looseness=3e-2)
_SEMIFINAL = _HEAT._replace(steps=100)
# At a high SNR the good designs null their interference, and lie in narrow valleys that a start outside
# seldom finds. So the starts are zero-forcing, and are ranked with more effort.
_HIGH_SNR = 3e3
_HIGH_SNR_IF_CROWDED = 25.0  # for each antenna; it brings those starts, but not that effort
_LOUD_HEAT = _HEAT._replace(steps=120, memory=12)
_LOUD_SEMIFINAL = _LOUD_HEAT._replace(refresh=12)
_NEAR_LIMITS = 1e-2
# With no limits and no phases to choose, a zero-forcing start is already close to its optimum.
_SHORT_HEAT = _HEAT._replace(steps=15)
# A low first penalty finds the best optimum most often, and a high one reaches those that it misses.
_PENALTIES = (3.0, 10.0, 30.0, 1.0)
_NEAR_PENALTY = 30.0
_FINALISTS = 3
_SAME_MERIT, _CLOSE_MERIT, _CLOSE_HEAT = 1e-3, 0.05, 0.5
_LARGE, _MANY_ROWS = 256, 28  # weights, and rows: beyond them a search is too dear to repeat often
_MOST_ROUNDS = 3


class Multistart:
    def __init__(self, incumbent: Incumbent, options: FastOptions) -> None:
        self.incumbent, self.seed, service = incumbent, options.seed, incumbent.service
        self.switches = switches_of(incumbent.space.service)
        # With one decoder a beam and nothing to sense, a beam has no phases to choose between.
        self.has_phases = len(service.links) > service.n_beams or service.senses
        has_many_rows = len(incumbent.form.rows) > _MANY_ROWS and service.n_beams > 6
        self.is_large = self.has_phases and (incumbent.space.size * service.n_beams > _LARGE or has_many_rows)
        snr = max(incumbent.problem.strengths.tolist())
        self.is_loud = snr > self._high_snr()
        self.heat = _LOUD_HEAT if snr > _HIGH_SNR else _HEAT
        if not self.has_phases and len(incumbent.form.rows) == 1:
            self.heat = _SHORT_HEAT
        later = 3 if self.is_large else max(len(service.rewarded_streams), 3) * (1 + self.is_loud)
        self.default = 1 + later * self.has_phases
        self._seen: list[float] = []  # the finished searches' merits, to spot one that would repeat them
        self._merit, self._explored = math.inf, -math.inf

        count = options.starts or self.default
        columns = matched_starts(incumbent.space, incumbent.widths, count, self.seed)
        penalties = [_PENALTIES[index % len(_PENALTIES)] for index in range(count)]
        self._fresh = self._heats(columns, np.ones((count, len(self.switches.streams)), bool), penalties)
        self._heat_merits = [search.merit for search in self._fresh]

    def run_first(self) -> None:
        self._finish(self._semifinal(self._fresh[0]))

    def run_from(self, streams: Complexes) -> None:
        """Take a design as it is, and search from just beside it, where its silent beams can grow."""
        incumbent = self.incumbent
        incumbent.offer(streams)
        columns = incumbent.columns(streams)
        nudge = 1e-2 / columns.size**0.5 * gaussians(self.seed, *columns.shape)
        self._finish(self._semifinal(incumbent.start(columns + nudge, _NEAR_PENALTY)))

    def run_rest(self) -> None:
        for index, search in enumerate(self._fresh):
            ahead = sum(merit < search.merit for merit in self._heat_merits[:index])
            if index and ahead <= (index + 1) // 4:
                self._finish(self._semifinal(search))
            if index + 1 >= self.default:
                self._explore()

    def _high_snr(self) -> float:
        """Lower where few antennas must also serve the radar or a group: nulls are then hard to find."""
        service, n_antennas = self.incumbent.service, self.incumbent.problem.n_antennas
        has_other_duties = service.senses or (self.has_phases and not service.special_cases)
        if has_other_duties and not self.is_large and n_antennas < 2 * self.incumbent.space.n_receivers:
            return min(_HIGH_SNR_IF_CROWDED * n_antennas, _HIGH_SNR)
        return _HIGH_SNR

    def _heats(self, columns: Complexes, on: Mask, penalties: ArrayLike) -> list[Search]:
        incumbent, service = self.incumbent, self.incumbent.service
        if self.is_loud or not self.has_phases:
            columns = self.switches.zero_forced(incumbent.space, columns, on)
        program = incumbent.program_for(columns.shape[1])
        shares = 1e-6 + 0.8 * on * service.most_shares if service.splits_power and on.size else None
        return advance_all(program, incumbent.pack(program, columns, shares), penalties, self.heat)

    def _semifinal(self, search: Search) -> Search:
        if self.heat is not _LOUD_HEAT:
            return search.advance(_SEMIFINAL)
        # Far from the floors, Newton steps take the streams that disturb them to zero, where they stay.
        if self.incumbent.service.goals_disturb_floors and search.violation > _NEAR_LIMITS:
            search.advance(_LOUD_HEAT)
            if search.violation > _NEAR_LIMITS:
                return search
        return search.advance(_LOUD_SEMIFINAL)

    def _finish(self, search: Search) -> None:
        """Unless it is behind the best, or repeats an earlier one."""
        is_new = all(abs(search.merit - merit) > _SAME_MERIT for merit in self._seen)
        if is_new and not search.merit > self._merit + _CLOSE_MERIT:
            self._seen.append(search.merit)
            search = self.incumbent.finish(search)
            self._seen.append(search.merit)
            if search.violation < 1e-5:
                self._merit = min(self._merit, search.merit)

    def _explore(self) -> None:
        """Climb from a new leader through its neighbours."""
        incumbent = self.incumbent
        for round_ in range(_MOST_ROUNDS):
            if incumbent.score <= self._explored + 1e-3:
                return
            self._explored = incumbent.score
            self._leave_zero()
            if incumbent.service.objective == "sum_rate" and len(self.switches.streams) > 1:
                self._race(self._neighbours(round_) + (self._other_sets(0, 0) if round_ == 0 else []))
                # At a high SNR each stream is worth many bits, and each set of them has many optima.
                for more in (1, 0) if self.is_loud and not self.is_large else ():
                    self._race(self._other_sets(more, round_ + 1))
            self._widen_radar()

    def _leave_zero(self) -> None:
        """Where only the floors are served, the objective has no slope. Start again from just beside it."""
        incumbent = self.incumbent
        if incumbent.service.goals_disturb_floors and self._rates().max() < STARVED_RATE:
            assert incumbent.beams is not None
            incumbent.improve_from(incumbent.beams, self.seed)

    def _race(self, field: list[Search]) -> None:
        reach = math.inf if self.is_loud and self.has_phases else self._merit + _CLOSE_HEAT
        field = sorted(field, key=lambda search: search.merit)[: max(len(field) // 2, 2)]
        field = [self._semifinal(search) for search in field if search.merit < reach]
        for search in sorted(field, key=lambda search: search.merit)[:_FINALISTS]:
            self._finish(search)

    def _neighbours(self, round_: int) -> list[Search]:
        incumbent, switches, space = self.incumbent, self.switches, self.incumbent.space
        assert incumbent.beams is not None
        rates = self._rates()
        served, leader = switches.served(rates), incumbent.columns(incumbent.beams)
        if self.heat is _SHORT_HEAT and switches.are_apart(incumbent.problem.strengths, rates):
            return []
        moves, most = (
            moves_from(tuple(served.tolist()), self.has_phases),
            4 if self.is_large else 6 * min(len(served), 6),
        )
        if len(moves) > most:
            moves = np.random.default_rng([self.seed, round_]).permutation(moves)[:most]
        columns, on = switches.neighbours(space, leader, served, moves)
        return self._heats(columns, on, FIRST_PENALTY)

    def _other_sets(self, more: int, turn: int) -> list[Search]:
        """Fresh starts that serve as many streams as the leader and `more`, but quite different ones."""
        incumbent, switches = self.incumbent, self.switches
        served = switches.served(self._rates())
        most = 4 if self.is_large else (3 if turn else 2) * min(len(served), 6)
        if not len(sets := other_choices(served, more, most, self.seed + turn)):
            return []
        columns = matched_starts(incumbent.space, incumbent.widths, most, self.seed + turn + 1)[: len(sets)]
        return self._heats(switches.silenced(columns, ~sets), sets, FIRST_PENALTY)

    def _rates(self) -> Reals:
        assert self.incumbent.best is not None
        return self.incumbent.best.shares.sum(axis=1)[self.switches.streams]

    def _widen_radar(self) -> None:
        """More radar beams, for as long as they help."""
        incumbent, before = self.incumbent, -math.inf
        while incumbent.service.has_radar_stream and incumbent.score > before + 1e-5:
            assert incumbent.beams is not None
            columns, before = incumbent.columns(incumbent.beams), incumbent.score
            scale = 0.05 * np.linalg.norm(columns) / columns.shape[1] ** 0.5
            more = scale * gaussians(self.seed, 2, columns.shape[1])
            incumbent.finish(incumbent.start(np.concatenate((columns, more)), CLOSE_PENALTY))
