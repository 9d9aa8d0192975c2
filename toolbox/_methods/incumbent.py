"""The best design and the best bound so far, and the local searches that add to them."""

import math
from dataclasses import replace

import numpy as np

from .._model.bound import UNKNOWN, Bound, impossible
from .._model.floors import most_shares
from .._model.measure import Measures, measure_beams
from .._model.problem import Problem
from .._model.service import OPTIMALITY_GAP, TOLERANCE
from .._model.verdict import Solution, Stationary
from .._proof.certificate import proves_infeasible, score_bound
from .._search.build import build_program
from .._search.efforts import FINISH, FINISH_UNPROVEN, NEAR_LIMITS, POLISH
from .._search.form import Form, formulate
from .._search.program import ADJOINT, Program
from .._search.search import Search, begin, is_large
from .._search.space import Space
from .._search.starts import main_axes, noise_like
from .._search.terms import ONE
from .._search.tight_caps import approach_caps
from .._search.worst_case import with_worst_case
from .._search.writer import GOAL_GAIN, Goal
from .._support.clock import clock
from .._support.types import Complexes, Reals
from .found import Found

# With channel errors the Newton matrix is only a guide, so L-BFGS gets longer to correct it.
_FINISH_ROBUST = FINISH._replace(refresh=25, memory=25, progress=0.0)
# A search that ran out of steps just outside its limits is pulled onto them, by short rounds.
_RESTORE = FINISH._replace(steps=120, refresh=3, memory=3, growth=10.0, round_steps=9, progress=0.0)
# Where the optimum is not unique, long steps along it keep shaking the multipliers. Damping stills them.
_POLISH_DAMPINGS = (1e-2, 1.0)
_POLISH_PENALTIES = (300.0, 1e4)  # below them multipliers move slowly, and above them rounding shakes them
_HOLDING_PENALTIES = (1e2, 1e4, 1e6)  # tried in turn, until a search stays within the limits
_NUDGE = 1e-3  # of the beams' norm, or of a share: at exactly 0 neither has a gradient
_MOST_EXPONENT = 300.0  # well before a float ends
FIRST_PENALTY = 3.0  # low, so that a search may pass outside the limits to a better optimum
CLOSE_PENALTY = 100.0  # keeps a search near a start that is already almost feasible
_AGAINST_SILENCE = 60.0  # for all the floors together; below about 8 no minimum is left near them
NO_PENALTY = 1e-12  # leaves the multipliers as they are
_FIRST_SHARE = 0.4  # of the most that a floor can leave to a beam's second stream
_FIRST_RADAR_COLUMNS = 2  # one would seldom do, and more are added while they help
_MOST_SPARE_WEIGHTS = 256  # of radar columns that a function may want but does not need
_WEIGHTS_FOR_ALL_STARTS = 512  # reals; a larger problem has fewer optima that matter, and dearer searches
_NO_POWER = 1e-9  # of a radar beam that is not worth sending
_FAINT = 1e-4  # of an amplitude that only keeps a covariance regular
_EXCESS_WEIGHT = 1e3  # in score, of missing a limit: above any usual multiplier
_NEARLY_MET = 1e-5  # a search's violation, below which its beams are worth measuring


class Incumbent:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.space = problem, Space(problem)
        service = self.service = problem.service
        self.form = formulate(self.space.service)
        self.n_data_beams = service.streams.n_data_beams
        self.widths = self.widened(1, self._first_radar_columns())
        self.program = build_program(self.space, self.form, self.widths)
        self.beams: Complexes | None = None
        self.best: Measures | None = None
        self.point: Stationary | None = None
        self.score, self.note = -math.inf, ""
        self._bound, self._most_score = UNKNOWN, math.inf

    @property
    def bound(self) -> Bound:
        return self._bound

    @property
    def most_score(self) -> float:
        """The bound, as a score."""
        return self._most_score

    def tighten(self, bound: Bound) -> None:
        """The one place where a bound is written."""
        self._bound = self._bound.tightened(bound)
        self._most_score = self.problem.score_of(self._bound)

    def tighten_score(self, score: float) -> None:
        if score < self._most_score:
            self.tighten(self.problem.bound_at(score))

    @property
    def settled(self) -> bool:
        """Proven optimal, with a margin, or proven infeasible."""
        return self._bound.is_impossible or self._most_score - self.score <= OPTIMALITY_GAP / 2

    @property
    def is_done(self) -> bool:
        return self.settled or clock.is_out()

    @property
    def found(self) -> Found:
        return Found(self.problem, Solution(self.beams, self.bound, self.note, (), self.best, self.point))

    def resume(self, solution: Solution) -> None:
        """Take over what another route has found."""
        self.beams, self.best, self.point, self.note = (
            solution.beams,
            solution.measures,
            solution.point,
            solution.note,
        )
        self.score = Found(self.problem, solution).score
        self.tighten(solution.bound)

    def affordable(self, count: int) -> int:
        """Of so many further starts, as many as are worth their time at this size."""
        return min(count, max(count * _WEIGHTS_FOR_ALL_STARTS // self.program.n_weights, 2))

    @property
    def least_penalty(self) -> float:
        """Silence misses a floor on a sum of rates by little, and lowers log(power) without end.

        Only a penalty keeps a search for the least power from going there.
        """
        service = self.service
        if self.form.goal is not Goal.POWER or service.floor_links or not any(service.floors):
            return 0.0
        return _AGAINST_SILENCE / np.count_nonzero(service.floors)

    def widened(self, width: int, radar_width: int) -> tuple[int, ...]:
        widths = (width,) * self.n_data_beams
        return (*widths, radar_width) if self.service.streams.has_radar_stream else widths

    def _first_radar_columns(self) -> int:
        """Enough for the covariance to have the rank that its functions can use."""
        columns, size = _FIRST_RADAR_COLUMNS, self.space.size
        for function in self.service.functions:
            lacking = min(function.rank, size) - (self.n_data_beams if function.needs_rank else 0)
            columns = max(
                columns, lacking if function.needs_rank else min(lacking, _MOST_SPARE_WEIGHTS // size)
            )
        return columns

    def score_of(self, search: Search, form: Form | None = None) -> float:
        """What a search's merit promises, once it is feasible."""
        return self.score_at(-search.merit, search.program, form)

    def score_at(self, row: float, program: Program, form: Form | None = None) -> float:
        """The score for a value of the goal's row."""
        form = form or self.form
        if form.goal is Goal.SINRS and len(form.goals) > 1:
            return self.form.per_nat * float(np.logaddexp(0, row))
        if form.goal in (Goal.SINRS, Goal.RATES):
            return self.form.per_nat * row / program.rate_scale
        if form.goal is Goal.FORMULA:
            size = program.operands(form.asinh[0].node)[1][ONE]
            goal = size * math.sinh(min(max(row / GOAL_GAIN, -_MOST_EXPONENT), _MOST_EXPONENT))
            return float(self.problem.score(self.service.objective.signed(goal)))
        return row - math.log(self.problem.power_mw) if form.goal is Goal.POWER else row

    def start(
        self,
        columns: Complexes,
        penalty: float = FIRST_PENALTY,
        shares: Reals | None = None,
        widths: tuple[int, ...] | None = None,
    ) -> Search:
        """In the space's coordinates. Without `widths`: a column a beam, and the rest for the radar."""
        program = (
            build_program(self.space, self.form, widths) if widths else self.program_for(columns.shape[1])
        )
        return begin(program, self.pack(program, columns, shares), max(penalty, self.least_penalty))

    def program_for(self, n_columns: int) -> Program:
        if n_columns == self.program.n_columns:
            return self.program
        return build_program(self.space, self.form, self.widened(1, n_columns - self.n_data_beams))

    def pack(self, program: Program, columns: Complexes, shares: Reals | None) -> Reals:
        if not program.slope.shape[2]:
            return program.pack(columns)
        return program.pack(columns, _FIRST_SHARE * most_shares(self.service) if shares is None else shares)

    def finish(self, search: Search, is_plain: bool = True) -> Search:
        """Run a search to its end, and record what it finds and proves. One that is not plain only proves."""
        if self.service.functions:
            approach_caps(self.form, search)
        if not self.service.axes.has_errors:
            is_unprovable = is_large(search.program) and not self.form.is_concave
            search.advance(FINISH_UNPROVEN if is_unprovable else FINISH)
            if FINISH.tolerance < search.violation < NEAR_LIMITS and is_plain:
                self._record(search, is_plain=False)
                # Of a band's many rows, those that are missed may only define a variable, and limit no beam.
                if is_unprovable and self.offer(self.space.beams(search.columns), search):
                    return search
                search.advance(_RESTORE)
            self._record(search, is_plain)
            return search
        self._record(search.advance(_FINISH_ROBUST), is_plain)
        search = replace(
            search, program=with_worst_case(search.program), penalty=min(search.penalty, CLOSE_PENALTY)
        )
        self._record(search.advance(_FINISH_ROBUST), is_plain)
        return search

    def improve_from(self, beams: Complexes, seed: int) -> None:
        """Search from beams that only meet the limits, without straying far outside them."""
        columns, shares = self.columns(beams), np.full(self.service.streams.n_beams, _NUDGE)
        nudge = noise_like(columns.shape, _NUDGE * float(np.linalg.norm(columns)), seed)
        for penalty in _HOLDING_PENALTIES:
            if self.finish(self.start(columns + nudge, penalty, shares)).violation < TOLERANCE:
                break

    def polish(self, search: Search, is_plain: bool = True) -> None:
        """Sharpen a finished search's multipliers, for a tighter proof."""
        for damping in _POLISH_DAMPINGS:
            if not self.is_done:
                search.penalty = float(np.clip(search.penalty, *_POLISH_PENALTIES))
                self._record(search.advance(POLISH._replace(least_damping=damping)), is_plain)

    def adopt(self, search: Search) -> None:
        """Record a point and its multipliers as they are."""
        self._record(search.advance(FINISH._replace(steps=0)), is_plain=True)

    def offer(self, beams: Complexes, search: Search | None = None) -> bool:
        """Keep beams if they are the best so far, and tell whether they meet the limits.

        `search` is the one that ended at them.
        """
        sent = self.as_sent(beams)
        has_own_shares = search and self.service.streams.splits_power and self.service.limits
        alphas = search.program.shares(search.x) if search and has_own_shares else None
        measures = measure_beams(self.problem, sent, alphas)
        if self.service.functions and not (measures.is_met and math.isfinite(measures.value)):
            # The best value can be a limit, in which some direction gets no power at all.
            left, lengths, right = np.linalg.svd(beams, full_matrices=False)
            sent = (left * lengths.clip(_FAINT * lengths.max())[:, None]) @ right
            if self.service.power.antennas:
                sent[:, : self.n_data_beams] *= self.service.power.antennas
            measures = measure_beams(self.problem, sent, alphas)
        score = float(self.problem.score(measures.value))
        lead = score - self.score
        if self.best and self._most_score < math.inf:  # a bound says nothing of beams that use the tolerance
            lead -= _EXCESS_WEIGHT * (measures.excess - self.best.excess)
        if measures.is_met and (self.best is None or lead > 0):
            self.beams, self.best, self.score = sent, measures, score
            self.point = None
            if search:
                self.point = Stationary(
                    search.x.copy(), search.end.rows[ADJOINT].copy(), search.program.n_columns, search.penalty
                )
        return bool(measures.is_met)

    def as_sent(self, beams: Complexes) -> Complexes:
        """With the fewest radar beams that have the same covariance."""
        if not self.service.streams.has_radar_stream:
            return beams
        radar = main_axes(beams[:, self.n_data_beams :], _NO_POWER * np.vdot(beams, beams).real)
        return np.concatenate((beams[:, : self.n_data_beams], radar), axis=1)

    def columns(self, beams: Complexes) -> Complexes:
        """Beams in the space's coordinates, with a column for the radar even if they have none."""
        columns = self.space.coordinates(beams)
        if columns.shape[1] < self.service.streams.n_beams:
            faint = np.full_like(columns[:, :1], _NUDGE / columns[:, 0].size ** 0.5)
            return np.concatenate((columns, faint), axis=1)
        return columns

    def bound_from(self, search: Search) -> float:
        return score_bound(self.space, self.form, search.program, search.duals)

    def _record(self, search: Search, is_plain: bool) -> None:
        for source in self.problem.sources:
            if source.routine and source.routine.check:
                source.routine.check()
        if not search.violation < math.inf:
            return
        if is_plain and search.violation < _NEARLY_MET:
            self.offer(self.space.beams(search.columns), search)
        elif is_plain and clock.is_out():
            self.offer(self.service.power.scaled_to_fit(self.space.beams(search.columns)))
        if self.form.is_concave:
            self.tighten_score(self.bound_from(search))
        proof = self.space, self.form, search.program, search.duals
        if self.best is None and not search.violation < FINISH.tolerance and proves_infeasible(*proof):
            self.tighten(impossible())
