"""Local searches in three stages, so that a poor start costs only a few cheap steps.

Every start is screened. The promising ones are refined, and the best of those are finished and offered to
the incumbent. A merit is minus the objective's row, so lower is better; for rates, its unit is a nat.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._model.floors import goals_disturb_floors
from .._search.descent import Effort
from .._search.efforts import FINISH, NEAR_LIMITS, SCREEN
from .._search.search import Search, advance_all
from .._search.worst_case import with_worst_case
from .._support.types import Complexes, Reals
from .incumbent import Incumbent

# From this receive SNR (35 dB) good designs null their interference. They then lie in narrow valleys, along
# which plain steps crawl, so a ranking takes more steps and then Newton's.
HIGH_SNR = 3e3
_SCREEN_AT_HIGH_SNR = SCREEN._replace(steps=120, memory=12)
# Under a tight pattern a search crawls, and the first of these numbers of steps leaves the ranking to chance.
# So one that has come this near the best merit gets the second too.
_REFINING_STEPS, _MORE_REFINING_STEPS, _NEAR_BEST = 80, 120, 0.1
# A start that already nulls its interference lies in such a valley. Plain steps would leave it, and switch a
# stream off instead. Newton steps follow it, and mostly reach its optimum within 50.
_FOLLOW = FINISH._replace(tolerance=SCREEN.tolerance, steps=400, refresh=8)

_FINALISTS = 3  # of one field, since refined merits can still be in the wrong order
_SAME_OPTIMUM = 1e-3  # searches whose merits are this close are taken to be at one optimum
_GAIN_BY_FINISHING = 0.05  # about the most merit that a refined search still gains
_GAIN_BY_EXACT_ERRORS = 0.7  # likewise, where it has seen only the safe bound on channel errors
_WITHIN_LIMITS = 1e-5  # a violation at which a merit is the value of a design


class Race:
    """The searches for one incumbent, and what the finished ones have reached."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.has_high_snr = max(incumbent.problem.strengths.tolist()) > HIGH_SNR
        self.screening = _SCREEN_AT_HIGH_SNR if self.has_high_snr else SCREEN
        self.best_merit = math.inf
        self._known_merits: list[float] = []  # of the finished searches, before and after

    def screen(
        self, columns: Complexes, penalties: ArrayLike, shares: Reals | None = None, steps: int | None = None
    ) -> list[Search]:
        """A short search from each start. `columns` is (starts, F, columns, size)."""
        effort = self.screening._replace(steps=steps) if steps else self.screening
        return self._start_all(columns, penalties, shares, effort)

    def follow(self, columns: Complexes, penalties: ArrayLike, shares: Reals | None = None) -> list[Search]:
        """In place of screening and refining, for starts that are near an optimum."""
        return self._start_all(columns, penalties, shares, _FOLLOW)

    def _start_all(
        self, columns: Complexes, penalties: ArrayLike, shares: Reals | None, effort: Effort
    ) -> list[Search]:
        program = self.incumbent.program_for(columns.shape[2])
        if effort is _FOLLOW:  # near an optimum, the smooth stand-in for channel errors would lead away
            program = with_worst_case(program)
        if self.incumbent.least_penalty:
            penalties = np.maximum(penalties, self.incumbent.least_penalty)
        return advance_all(program, self.incumbent.pack(program, columns, shares), penalties, effort)

    def refine(self, search: Search) -> Search:
        if not self.has_high_snr:
            last_step = search.steps + _REFINING_STEPS
            search.advance(SCREEN._replace(steps=_REFINING_STEPS))
            if search.steps == last_step and search.merit < self.best_merit + _NEAR_BEST:
                search.advance(SCREEN._replace(steps=_MORE_REFINING_STEPS))
            return search
        # Far from the floors, Newton steps take the streams that disturb them to zero, where they stay.
        if goals_disturb_floors(self.incumbent.service) and search.violation > NEAR_LIMITS:
            search.advance(self.screening)
            if search.violation > NEAR_LIMITS:
                return search
        return search.advance(FINISH._replace(tolerance=SCREEN.tolerance, steps=self.screening.steps))

    def finish(self, search: Search) -> bool:
        """Returns False if it was not worth it: it cannot catch up with the best, or repeats another."""
        gain = _GAIN_BY_EXACT_ERRORS if len(search.program.radii) else _GAIN_BY_FINISHING
        is_behind = search.merit > self.best_merit + gain
        if is_behind or any(abs(search.merit - merit) <= _SAME_OPTIMUM for merit in self._known_merits):
            return False
        self._known_merits.append(search.merit)
        search = self.incumbent.finish(search)
        self._known_merits.append(search.merit)
        if search.violation < _WITHIN_LIMITS:
            self.best_merit = min(self.best_merit, search.merit)
        return True

    def count_as_finished(self, sum_rate: float) -> None:
        """Spare the searches that are on their way to a design with this weighted sum rate, or to less."""
        merit = -sum_rate / self.incumbent.form.per_nat * self.incumbent.program.rate_scale
        self._known_merits.append(merit)
        self.best_merit = min(self.best_merit, merit)

    def finish_best(self, field: list[Search]) -> None:
        finished = 0
        for search in ranked(field):
            finished += self.finish(search)
            if finished == _FINALISTS:
                return


def ranked(field: list[Search]) -> list[Search]:
    return sorted(field, key=lambda search: search.merit)
