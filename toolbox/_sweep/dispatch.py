"""Cut the missing jobs into chunks, keep a pool busy with them, and outlast the death of its workers."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from .block import Block, blocks_of_rows, failed_row
from .pace import Pace
from .pools import LocalPool, Pool
from .study import Study
from .worker import Outcome, run_chunk

LOSSES_TO_ISOLATE = 2
MAX_RESTARTS_IN_A_ROW = 10
DIED = "The worker process died each time it ran this design: a crash, or too little memory."


class Dispatcher:
    """Hands each finished block to `keep`."""

    def __init__(self, study: Study, pool: Pool, missing: np.ndarray, keep: Callable[[Block], None]) -> None:
        self._study, self.pool, self._keep = study, pool, keep
        self._waiting, self._left = deque([missing] if len(missing) else []), len(missing)
        self._suspects: deque[int] = deque()  # lost repeatedly; run alone, to see which kills its worker
        self._losses = np.zeros(study.n_cells * study.shape[0], np.int8)
        self._running: dict[Any, np.ndarray] = {}
        self._completed: SimpleQueue[Any] = SimpleQueue()
        self._restarts = 0
        self._pace = Pace(study, missing)

    def run(self) -> None:
        try:
            if self._waiting:  # the first design runs here, so that Numba compiles once for all workers
                jobs = self._take(1)
                self._receive(jobs, run_chunk(self._study.part(jobs), jobs))
            while self._left:
                try:
                    self._submit()
                    self._collect()
                except BrokenExecutor as error:
                    if not isinstance(self.pool, LocalPool) or self._restarts == MAX_RESTARTS_IN_A_ROW:
                        error.add_note("The sweep lost its workers. With `out`, the same call carries on.")
                        raise
                    self.pool.restart()
                    self._recover()
        finally:
            self.pool.close(list(self._running))

    def _submit(self) -> None:
        if not self._running:
            self.pool = self.pool.successor(self._pace.outlook())
        capacity = self.pool.capacity()
        if self._suspects and not self._running:
            self._start(np.array([self._suspects[0]]))
        while self._waiting and not self._suspects and len(self._running) < capacity:
            self._start(self._take(self._pace.size(self._waiting[0], capacity)))

    def _take(self, size: int) -> np.ndarray:
        jobs = self._waiting.popleft()
        if len(jobs) > size:
            self._waiting.appendleft(jobs[size:])
        return jobs[:size]

    def _start(self, jobs: np.ndarray) -> None:
        try:
            future = self.pool.submit(jobs)
        except BrokenExecutor:
            if not self._suspects:
                self._waiting.appendleft(jobs)
            raise
        self._running[future] = jobs
        future.add_done_callback(self._completed.put)

    def _collect(self) -> None:
        with suppress(Empty):  # wake now and then, to use workers that have joined a cluster
            future = self._completed.get(timeout=0.5)
            if future in self._running:  # else it is from before a restart
                try:
                    outcome = future.result()
                except ImportError as error:
                    error.add_note("A worker lacks this. Install the same packages on every machine.")
                    raise
                self._restarts = 0
                if self._suspects:
                    self._suspects.popleft()
                self._receive(self._running.pop(future), outcome)

    def _receive(self, jobs: np.ndarray, outcome: Outcome) -> None:
        for block in outcome.blocks:
            self._keep(block)
        if outcome.interrupted:
            raise KeyboardInterrupt
        self._pace.record(outcome.blocks)
        done = np.concatenate([block.jobs for block in outcome.blocks])
        self._left -= len(done)
        if len(done) < len(jobs):
            self._waiting.appendleft(np.setdiff1d(jobs, done))

    def _recover(self) -> None:
        self._restarts += 1
        lost, self._running = list(self._running.values()), {}
        if self._suspects and lost:
            self._keep(*blocks_of_rows({self._suspects.popleft(): failed_row(DIED, np.nan)}))
            self._left -= 1
            return
        for jobs in lost:
            self._losses[jobs] += 1
            if self._losses[jobs].max() >= LOSSES_TO_ISOLATE:
                self._suspects.extend(jobs.tolist())
            else:
                self._waiting.appendleft(jobs)
