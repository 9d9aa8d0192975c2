"""The best design and the best bound so far, and the local searches that add to them."""

import math
from dataclasses import replace

import numpy as np

from .._model.measure import Measures, measure_beams
from .._model.problem import Problem
from .._model.service import OPTIMALITY_GAP
from .._model.verdict import Solution
from .._search.descent import Effort, Search, begin
from .._search.form import formulate
from .._search.program import Program, build_program
from .._search.robust import with_worst_case
from .._search.space import Space
from .._search.starts import main_axes
from .._support.types import Complexes, Reals
from .certificate import proves_infeasible, score_bound

FINISH = Effort(tolerance=1e-7, steps=800, refresh=8, memory=8, growth=5.0)
# With channel errors the Newton matrix is only a guide, so L-BFGS gets longer to correct it.
_FINISH_ROBUST = FINISH._replace(refresh=25, memory=25)
# Where the optimum is not unique, long steps along it keep shaking the multipliers. Damping stills them.
_POLISH = Effort(tolerance=1e-9, steps=60, refresh=1, memory=1, growth=1.0, round_steps=5)
FIRST_PENALTY = 3.0
CLOSE_PENALTY = 100.0  # keeps a search near a start that is already almost feasible
_FIRST_SHARE = 0.4
_FIRST_RADAR_COLUMNS = 2
_NO_POWER = 1e-9  # of a radar beam that is not worth sending
_PRICE_OF_EXCESS = 1e3  # so that beams within the limits beat those that use the tolerance


class Incumbent:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.space = problem, Space(problem)
        service = self.service = problem.service
        self.form = formulate(self.space.service, self.space.n_receivers, self.space.n_targets)
        self.n_data_beams = service.n_beams - service.has_radar_stream
        self.widths = self.widened(1, _FIRST_RADAR_COLUMNS)
        self.program = build_program(self.space, self.form, self.widths)
        self.beams: Complexes | None = None
        self.best: Measures | None = None
        self.score, self.bound, self._rank = -math.inf, math.inf, -math.inf
        self.note = ""

    @property
    def settled(self) -> bool:
        """Proven optimal, with a margin, or proven infeasible."""
        return self.bound == -math.inf or self.bound - self.score <= OPTIMALITY_GAP / 2

    @property
    def solution(self) -> Solution:
        return Solution(self.beams, self.bound, self.note, (), self.best)

    def widened(self, width: int, radar_width: int) -> tuple[int, ...]:
        return (width,) * self.n_data_beams + (radar_width,) * self.service.has_radar_stream

    def score_of(self, search: Search) -> float:
        """What a search's merit promises, once it is feasible."""
        goal, reached = self.form.goal, -search.merit
        if goal == "sinr" and len(self.form.goals) > 1:
            return self.form.per_nat * float(np.logaddexp(0, reached))
        if goal in ("sinr", "rates"):
            return self.form.per_nat * reached / search.program.reward
        return reached - math.log(self.problem.power_mw) if goal == "power" else reached

    def start(
        self,
        columns: Complexes,
        penalty: float = FIRST_PENALTY,
        shares: Reals | None = None,
        widths: tuple[int, ...] | None = None,
    ) -> Search:
        """In the space's coordinates. Without `widths`: a column a beam, and the rest for the radar."""
        widths = widths or self.widened(1, len(columns) - self.n_data_beams)
        program = self.program if widths == self.widths else build_program(self.space, self.form, widths)
        return begin(program, self.pack(program, columns, shares), penalty)

    def pack(self, program: Program, columns: Complexes, shares: Reals | None) -> Reals:
        if not program.slope.shape[2]:
            return program.pack(columns)
        return program.pack(columns, _FIRST_SHARE * self.service.most_shares if shares is None else shares)

    def finish(self, search: Search, is_plain: bool = True) -> Search:
        """Run a search to its end, and record what it finds and proves. One that is not plain only proves."""
        if self.problem.radii is None:
            self._record(search.advance(FINISH), is_plain)
            return search
        self._record(search.advance(_FINISH_ROBUST), is_plain)
        search = replace(search, program=with_worst_case(search.program), penalty=min(search.penalty, 100.0))
        self._record(search.advance(_FINISH_ROBUST), is_plain)
        return search

    def polish(self, search: Search, is_plain: bool = True) -> None:
        """Sharpen a finished search's multipliers, for a tighter proof."""
        for damping in (1e-2, 1.0):
            if not self.settled:
                search.penalty = min(max(search.penalty, 300.0), 1e4)
                self._record(search.advance(_POLISH._replace(least_damping=damping)), is_plain)

    def offer(self, beams: Complexes) -> None:
        if self.service.has_radar_stream:
            radar = main_axes(beams[self.n_data_beams :], _NO_POWER * np.vdot(beams, beams).real)
            beams = np.concatenate((beams[: self.n_data_beams], radar))
        measures = measure_beams(self.problem, beams)
        score = self.service.score(measures.value)
        rank = score - _PRICE_OF_EXCESS * measures.excess
        if not measures.faults and (self.best is None or rank > self._rank):
            self.beams, self.best, self.score, self._rank = beams, measures, score, rank

    def columns(self, beams: Complexes) -> Complexes:
        """Beams in the space's coordinates, with a column for the radar even if they have none."""
        columns = self.space.coordinates(beams)
        if len(columns) < self.service.n_beams:
            return np.concatenate((columns, np.full_like(columns[:1], 1e-3 / self.space.size**0.5)))
        return columns

    def _record(self, search: Search, is_plain: bool) -> None:
        if not search.violation < math.inf:
            return
        if is_plain and search.violation < 1e-5:
            self.offer(self.space.beams(search.columns))
        proof = self.space, self.form, search.program, search.duals
        if self.form.is_concave:
            self.bound = min(self.bound, score_bound(*proof))
        if self.best is None and not search.violation < FINISH.tolerance and proves_infeasible(*proof):
            self.bound = -math.inf
