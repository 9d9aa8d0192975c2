"""Cut the missing jobs into chunks, keep a pool busy with them, and outlast the death of its workers."""

from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from .pools import LocalPool, Pool
from .study import Study
from .worker import Block, Outcome, block_of, failed_row, run_chunk

CHUNK_SECONDS = 0.25
CHUNK_BYTES = 2**17
LOSSES_TO_ISOLATE = 2
MAX_RESTARTS_IN_A_ROW = 10
DIED = "The worker process died each time it ran this design: a crash, or too little memory."


class Dispatcher:
    """Hands each finished block to `keep`."""

    def __init__(self, study: Study, pool: Pool, missing: list[range], keep: Callable[[Block], None]) -> None:
        self._study, self._pool, self._keep = study, pool, keep
        self._waiting, self._left = deque(missing), sum(map(len, missing))
        self._suspects: deque[int] = deque()  # lost repeatedly; run alone, to see which kills its worker
        self._losses: Counter[int] = Counter()
        self._running: dict[Any, range] = {}
        self._completed: SimpleQueue[Any] = SimpleQueue()
        self._finished = self._restarts = 0
        self._seconds_per_job, self._bytes_per_job = CHUNK_SECONDS, 1.0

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
                    if not isinstance(self._pool, LocalPool) or self._restarts == MAX_RESTARTS_IN_A_ROW:
                        error.add_note("The sweep lost its workers. With `out`, the same call carries on.")
                        raise
                    self._pool.restart()
                    self._recover()
        finally:
            self._pool.close(list(self._running))

    def _submit(self) -> None:
        capacity = self._pool.capacity()
        if self._suspects and not self._running:
            self._start(range(self._suspects[0], self._suspects[0] + 1))
        while self._waiting and not self._suspects and len(self._running) < capacity:
            size = min(
                CHUNK_SECONDS / max(self._seconds_per_job, 1e-9),
                CHUNK_BYTES / self._bytes_per_job,
                self._finished / capacity,  # a few timings say little
                self._left / (2 * capacity - 1),  # ever smaller, so that several workers finish together
            )
            self._start(self._take(max(1, int(size))))

    def _take(self, size: int) -> range:
        jobs = self._waiting.popleft()
        if len(jobs) > size:
            self._waiting.appendleft(jobs[size:])
        return jobs[:size]

    def _start(self, jobs: range) -> None:
        try:
            future = self._pool.submit(jobs)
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

    def _receive(self, jobs: range, outcome: Outcome) -> None:
        for block in outcome.blocks:
            self._keep(block)
        if outcome.interrupted:
            raise KeyboardInterrupt
        count = sum(len(block.jobs) for block in outcome.blocks)
        self._left -= count
        self._finished += count
        self._seconds_per_job = (self._seconds_per_job + outcome.seconds / count) / 2
        self._bytes_per_job = sum(len(block.rows) for block in outcome.blocks) / count
        if count < len(jobs):
            self._waiting.appendleft(jobs[count:])

    def _recover(self) -> None:
        self._restarts += 1
        lost, self._running = list(self._running.values()), {}
        if self._suspects and lost:
            self._keep(block_of({self._suspects.popleft(): failed_row(self._study, DIED, float("nan"))}, []))
            self._left -= 1
            return
        for jobs in lost:
            self._losses.update(jobs)
            if max(self._losses[job] for job in jobs) >= LOSSES_TO_ISOLATE:
                self._suspects.extend(jobs)
            else:
                self._waiting.appendleft(jobs)
