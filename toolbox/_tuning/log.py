"""The count of the designs that were tried, the best value so far, and the time."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._records.design import Progress
from .._support.clock import PATIENCE, clock, may_show_progress
from .._support.threads import single_threaded_blas

_LEAST_SECONDS = 0.05  # for a design after the deadline, which must still settle the beams at the best x


class Log:
    """A long run shows its best value, unless it is one of a sweep's workers."""

    def __init__(self, shows: bool, max_seconds: float | None) -> None:
        self.started, self.count, self.score = time.perf_counter(), 0, -math.inf
        self.max_seconds = max_seconds
        self.history: list[Progress] = []
        self.is_relaxed = False  # the designs of the moment are not ones that may be returned
        self._shows = shows and may_show_progress()
        self._bar: Any = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within it `clock.is_out()` tells whether the time is up, and the designs show no progress."""
        was_quiet, clock.is_quiet = clock.is_quiet, True
        try:
            with clock(self.max_seconds), single_threaded_blas:
                yield
        finally:
            clock.is_quiet = was_quiet
            if self._bar is not None:
                self._bar.close()

    @property
    def seconds_left(self) -> float:
        return max(self.started + (self.max_seconds or math.inf) - time.perf_counter(), _LEAST_SECONDS)

    def add(self, score: float, value: float) -> None:
        self.count += 1
        if score > self.score and not self.is_relaxed:
            self.score = score
            self.history.append(Progress(self.count, value, math.nan))
        if self._shows and time.perf_counter() > self.started + PATIENCE:
            self._show()

    def _show(self) -> None:
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc="Tuning", unit=" designs", initial=self.count - 1, leave=False)
        if self.history:
            self._bar.set_postfix_str(f"best {self.history[-1].value:.6g}", refresh=False)
        self._bar.update()
