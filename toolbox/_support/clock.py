"""The time of the design that this thread is working on: its deadline, its progress, and Ctrl-C."""

import math
import multiprocessing
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .ctrl_c import raise_if_pressed

PATIENCE = 2.0  # seconds before progress is shown


def may_show_progress() -> bool:
    """Only the user's own thread does, and no worker of a sweep."""
    return threading.current_thread() is threading.main_thread() and not multiprocessing.parent_process()


class _Clock(threading.local):
    """A context around a design. Searches ask `is_out` between their steps."""

    def __init__(self) -> None:
        self.started = self._deadline = math.inf
        self.is_quiet = False  # whoever called the design shows the progress
        self._outer: list[tuple[float, float]] = []  # a custom measure may make a design of its own
        self._bar: Any = None

    def __call__(self, max_seconds: float | None) -> "_Clock":
        now = time.perf_counter()
        self._outer.append((self.started, self._deadline))
        self.started, self._deadline = now, math.inf if max_seconds is None else now + max_seconds
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self.started, self._deadline = self._outer.pop()
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """For compiling, which is no part of a design's time."""
        started, deadline, since = self.started, self._deadline, time.perf_counter()
        yield
        waited = time.perf_counter() - since
        self.started, self._deadline = started + waited, deadline + waited

    def is_out(self, state: str = "") -> bool:
        """Whether the deadline has passed. A long design shows that it is at work, and its `state`."""
        raise_if_pressed()
        now = time.perf_counter()
        if now > self.started + PATIENCE:
            self._show(now, state)
        return now > self._deadline

    def _show(self, now: float, state: str) -> None:
        text = f"Designing for {now - self.started:.0f} s"
        if self._bar is None:
            if self.is_quiet or not may_show_progress():
                return
            from tqdm import tqdm

            self._bar = tqdm(desc=text, bar_format="{desc}{postfix}", leave=False, mininterval=0.5)
        self._bar.set_description_str(text, refresh=False)
        if state:
            self._bar.set_postfix_str(state, refresh=False)
        self._bar.update()


clock = _Clock()
