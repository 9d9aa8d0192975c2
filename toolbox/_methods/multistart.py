"""Many cheap starts: those that fall behind are dropped, and only the promising ones are finished.

Under a sum rate, the local optima differ mostly in which streams get any rate at all. So each new leader is
also tried with a stream switched on, off, or both. A start is judged only against the earlier ones.
"""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .._proof.incumbent import CLOSE_PENALTY, FIRST_PENALTY, Incumbent
from .._search.descent import Effort, Search
from .._search.starts import gaussians, matched_starts, zero_forced
from .._support.types import Complexes
from ..options import FastOptions
from ..rates import INTERFERENCE

_HEAT = Effort(tolerance=1e-3, steps=60, refresh=0, memory=6, growth=3.0, most_penalty=100.0, looseness=3e-2)
_SEMIFINAL = _HEAT._replace(steps=120)
_HIGH_SNR = 1e3  # from here on L-BFGS alone is too slow to rank the starts
# A low first penalty finds the best optimum most often, and a high one reaches those that it misses.
_PENALTIES = (3.0, 10.0, 30.0, 1.0)
_FINALISTS = 3
_SAME_MERIT, _CLOSE_MERIT = 1e-3, 0.02
_STARVED_RATE = 0.05
_LARGE = 256  # weights
_MOST_ROUNDS = 3

Mask = NDArray[np.bool_]


class Multistart:
    def __init__(self, incumbent: Incumbent, options: FastOptions) -> None:
        self.incumbent, self.seed, service = incumbent, options.seed, incumbent.service
        self.optional = service.rewarded_streams if service.objective == "sum_rate" else []
        self.is_large = incumbent.space.size * service.n_beams > _LARGE
        self.count = options.starts or (4 if self.is_large else 4 + 2 * len(service.rewarded_streams))
        self.is_loud = incumbent.problem.strengths.max() > _HIGH_SNR
        self.heat, self.semifinal = _HEAT, _SEMIFINAL
        if self.is_loud:
            self.semifinal = _SEMIFINAL._replace(refresh=12, memory=12, steps=120)
        self.leaders: list[Complexes] = []  # the streams of each design that was the best for a time
        self._heats: list[float] = []  # the merits of the fresh starts after their heat
        self._seen: list[float] = []  # and of the finished searches, to spot one that would repeat them
        self._merit = math.inf
        self._explored = -math.inf
        self._starts = matched_starts(incumbent.space, incumbent.widths, self.count, self.seed)

    def run_first(self) -> None:
        self._try_fresh(0)

    def run_rest(self) -> None:
        self._explore()
        for index in range(1, self.count):
            self._try_fresh(index)
            self._explore()

    def _try_fresh(self, index: int) -> None:
        columns, on = self._starts[index], np.ones(len(self.optional), bool)
        if index % 2 and self.incumbent.best and self.optional:
            on = np.random.default_rng([self.seed, index]).permutation(self._served())
        search = self._start(columns, on, ~on, _PENALTIES[index % len(_PENALTIES)]).advance(self.heat)
        self._heats.append(search.merit)
        if sum(merit < search.merit for merit in self._heats) <= len(self._heats) // 4:
            self._final(search.advance(self.semifinal))

    def _final(self, search: Search) -> bool:
        """Finish a search, unless it is behind the best or repeats an earlier one."""
        if search.merit > self._merit + _CLOSE_MERIT or any(
            abs(search.merit - m) <= _SAME_MERIT for m in self._seen
        ):
            return False
        self._seen.append(search.merit)
        search = self.incumbent.finish(search)
        self._seen.append(search.merit)
        if search.violation < 1e-5:
            self._merit = min(self._merit, search.merit)
        return True

    def _explore(self) -> None:
        """Climb from a new leader through its neighbours."""
        incumbent = self.incumbent
        for round_ in range(_MOST_ROUNDS + 1):
            if incumbent.best is None or (self.leaders and incumbent.best.streams is self.leaders[-1]):
                return
            self.leaders.append(incumbent.best.streams)
            if incumbent.score <= self._explored + 1e-3 or round_ == _MOST_ROUNDS:
                return
            self._explored = incumbent.score
            field = sorted(
                (s.advance(self.heat) for s in self._neighbours()), key=lambda search: search.merit
            )
            field = [s.advance(self.semifinal) for s in field[: max(len(field) // 3, 2)]]
            for search in sorted(field, key=lambda search: search.merit)[:_FINALISTS]:
                self._final(search)
            self._widen_radar()

    def _widen_radar(self) -> None:
        """More radar beams, for as long as they are used and help."""
        incumbent, before = self.incumbent, -math.inf
        while (
            incumbent.service.has_radar_stream
            and incumbent.beams is not None
            and incumbent.score > before + 1e-5
        ):
            columns, before = incumbent.columns(incumbent.beams), incumbent.score
            scale = 0.05 * np.linalg.norm(columns) / columns.shape[1] ** 0.5
            more = scale * gaussians(self.seed, 2, columns.shape[1])
            incumbent.finish(incumbent.start(np.concatenate((columns, more)), CLOSE_PENALTY))

    def _served(self) -> Mask:
        assert self.incumbent.best is not None
        service = self.incumbent.service
        rates = self.incumbent.best.shares.sum(axis=1)[self.optional]
        spare = rates - service.least_rates[self.optional]
        return spare > min(_STARVED_RATE, 0.1 * rates.max())

    def _neighbours(self) -> list[Search]:
        incumbent, service = self.incumbent, self.incumbent.service
        if len(self.optional) < 2 or incumbent.beams is None:
            return []
        served, winner = self._served(), incumbent.columns(incumbent.beams)
        on, off = np.flatnonzero(served).tolist(), np.flatnonzero(~served).tolist()
        moves = [*product([*off, None], [None, *on]), *product(on, [None])]
        moves.remove((None, None))
        most = 4 if self.is_large else 6 * len(served)
        if len(moves) > most:
            moves = [
                moves[i]
                for i in np.random.default_rng([self.seed, len(self.leaders)]).permutation(len(moves))[:most]
            ]
        pushes, field = incumbent.space.directions / len(winner) ** 0.5, []
        for gains, loses in moves:
            columns = winner.copy()
            if gains is not None:
                stream = self.optional[gains]
                beam = service.beams[stream]
                for receiver in service.receivers[service.links_of[stream]]:
                    # Push a starved stream in phase with what its user hears, and a served one against it.
                    turn = np.exp(1j * np.angle(np.vdot(pushes[receiver], columns[beam])))
                    columns[beam] += (-1.5 if served[gains] else 1) * turn * pushes[receiver]
            silenced = np.arange(len(served)) == loses
            field.append(
                self._start(columns, (served | (np.arange(len(served)) == gains)) & ~silenced, silenced)
            )
        return field

    def _start(self, columns: Complexes, on: Mask, silenced: Mask, penalty: float = FIRST_PENALTY) -> Search:
        incumbent, service = self.incumbent, self.incumbent.service
        beams = np.take(service.beams, self.optional) if self.optional else np.empty(0, int)
        if silenced.any():
            columns = columns.copy()
            columns[beams[silenced]] *= np.where(service.beam_has_floor[beams[silenced], None], 0.4, 1e-3)
        if self.is_loud:
            columns = zero_forced(incumbent.space, columns, self._victims(on, len(columns)))
        return incumbent.start(
            columns, penalty, 1e-6 + 0.8 * on * service.most_shares if service.splits_power else None
        )

    def _victims(self, on: Mask, n_columns: int) -> np.ndarray:
        """(columns, receivers): 1 where a column disturbs a stream that is to get a high rate."""
        service = self.incumbent.space.service
        streams = np.compress(on, self.optional) if self.optional else service.rewarded_streams
        links = [link for stream in streams for link in service.links_of[stream]]
        weights = service.whole_beam_weights[:, links]
        at = np.eye(self.incumbent.space.n_receivers)[service.receivers[links]]
        hurts, serves = (
            weights[INTERFERENCE].T @ at > 0,
            service.whole_beam_weights[0].T @ np.eye(at.shape[1])[service.receivers] > 0,
        )
        return (hurts & ~serves)[np.minimum(np.arange(n_columns), service.n_beams - 1)].astype(float)
