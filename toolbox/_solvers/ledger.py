"""The best design and the best proof so far, and the local searches that add to them."""

import math
from dataclasses import replace

import numpy as np

from .._links import TDMA
from .._measure import Measures, measure_beams
from .._problem import OPTIMALITY_GAP, Problem
from .._support.types import Complexes, Reals
from .certificate import Prices, proves_infeasible, rate_bound
from .descent import Effort, Search, begin
from .landscape import Landscape, columns_of, pack, pair_landscape
from .robust import with_worst_case

FINISH = Effort(tolerance=1e-7, steps=800, refresh=8, memory=8, growth=5.0)
# With channel errors the Newton matrix is only a guide, so L-BFGS gets longer to correct it.
_FINISH_ROBUST = FINISH._replace(refresh=25, memory=25)
# Where the optimum is not unique, long steps along it keep shaking the multipliers. Damping stills them.
_POLISH = Effort(tolerance=1e-9, steps=60, refresh=1, memory=1, growth=1.0, round_steps=5)
FIRST_PENALTY = 3.0
_FIRST_SHARE = 0.4


class Ledger:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.land = problem, pair_landscape(problem)
        self.beams: Complexes | None = None
        self.best: Measures | None = None
        self.bound = math.inf
        self.note = ""

    @property
    def rate(self) -> float:
        return self.best.sum_rate if self.best else -math.inf

    @property
    def merit(self) -> float:
        """What a search that ends at the best design reports as its value."""
        return -self.land.reward * math.log(2) * self.rate / self.problem.scheme.airtime

    @property
    def settled(self) -> bool:
        """Proven optimal, with a margin, or proven infeasible."""
        return self.bound == -math.inf or self.bound - self.rate <= OPTIMALITY_GAP / 2

    def start(self, beams: Complexes, penalty: float = FIRST_PENALTY, shares: Reals | None = None) -> Search:
        if shares is None and self.problem.scheme.has_shares:
            shares = _FIRST_SHARE / (1 + self.problem.needed[: self.problem.n_pairs])
        return begin(self.land, pack(beams, shares), penalty)

    def finish(self, search: Search) -> Search:
        """Run a search to its end, and record what it finds and proves. It may be a relaxed one."""
        if self.problem.is_robust:
            self._record(search.advance(_FINISH_ROBUST))
            search = replace(search, land=with_worst_case(search.land), penalty=min(search.penalty, 100.0))
            self._record(search.advance(_FINISH_ROBUST))
        else:
            self._record(search.advance(FINISH))
        return search

    def polish(self, search: Search) -> None:
        """Sharpen a finished search's multipliers, for a tighter proof."""
        for damping in (1e-2, 1.0):
            if not self.settled:
                search.penalty = min(max(search.penalty, 300.0), 1e4)
                self._record(search.advance(_POLISH._replace(least_damping=damping)))

    def offer(self, beams: Complexes) -> None:
        measures = measure_beams(self.problem, beams)
        if not measures.faults and measures.sum_rate > self.rate:
            self.beams, self.best = beams.copy(), measures

    def prove(self, prices: Prices, sinr: float) -> None:
        if self.problem.n_pairs == 1:
            self.bound = min(self.bound, rate_bound(self.problem, prices, sinr))

    def disprove(self, prices: Prices) -> None:
        if not self.best and proves_infeasible(self.problem, prices):
            self.bound = -math.inf

    def _record(self, search: Search) -> None:
        if search.land.reward:
            if search.land.fixed.shape[2] == self.problem.n_beams and search.violation < 1e-5:
                self.offer(columns_of(search.land, search.x))
            self.prove(search.prices, search.last_sinr)
        if not search.violation < FINISH.tolerance:
            self.disprove(search.prices)


def multicast_landscape(problem: Problem, width: int) -> Landscape:
    """Only the constraints, with one beam a pair and all its power on the multicast: the easiest case."""
    return pair_landscape(replace(problem, scheme=TDMA), width)._replace(reward=0.0)


def as_streams(problem: Problem, common: Complexes, share: float) -> Complexes:
    """Beams for this scheme from one common beam a pair."""
    if problem.scheme.common_beam:
        return common
    return np.concatenate((math.sqrt(1 - share) * common, math.sqrt(share) * common))
