"""One face for the places where chunks run: here, local workers, an executor or a Dask cluster."""

import multiprocessing
import numbers
import sys
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import joblib

from .._support.checks import brief
from . import local
from .shipping import pack
from .study import Recipe
from .worker import Chunk, run_chunk, warm_up

RECOUNT_SECONDS = 2.0


class Pool:
    """Runs each chunk in this process, as it is submitted."""

    restartable = False

    def __init__(self, recipe: Recipe | bytes) -> None:
        self.recipe = recipe

    def capacity(self) -> int:
        """How many chunks to have out at once. Elsewhere it is two a worker, so that none waits."""
        return 1

    def submit(self, chunk: Chunk) -> Any:
        future: Future = Future()
        future.set_result(run_chunk(chunk))
        return future

    def restart(self) -> None:
        """Replace dead workers, if `restartable`."""

    def close(self, abandoned: list[Any]) -> None:
        for future in abandoned:
            with suppress(Exception):  # the executor may be why they were abandoned
                future.cancel()


class LocalPool(Pool):
    restartable = True

    def __init__(self, recipe: Recipe, at_least: int, at_most: int) -> None:
        super().__init__(pack(recipe))
        self._workers = local.borrow(at_least, at_most)
        try:
            for _ in range(self._workers.size):  # they import while the parent makes the first design
                self._workers.submit(warm_up, self.recipe)
        except BrokenExecutor:  # one died while idle
            self.restart()

    def capacity(self) -> int:
        return 2 * self._workers.size

    def submit(self, chunk: Chunk) -> Any:
        return self._workers.submit(run_chunk, chunk)

    def restart(self) -> None:
        self._workers.kill()
        self._workers = local.Workers(self._workers.size)

    def close(self, abandoned: list[Any]) -> None:
        if abandoned:
            self._workers.kill()
        else:
            local.give_back(self._workers)


class ExecutorPool(Pool):
    def __init__(self, recipe: Recipe, executor: Any, workers: int | None) -> None:
        super().__init__(recipe if isinstance(executor, ThreadPoolExecutor) else pack(recipe))
        self._executor = executor
        self._size = workers or getattr(executor, "_max_workers", None) or joblib.cpu_count()

    def capacity(self) -> int:
        return 2 * self._size

    def submit(self, chunk: Chunk) -> Any:
        return self._executor.submit(run_chunk, chunk)


class DaskPool(Pool):
    """The scheduler itself reruns the chunks of a worker that dies."""

    def __init__(self, recipe: Recipe, client: Any, workers: int | None) -> None:
        super().__init__(pack(recipe))
        self._client, self._workers = client, workers
        self._size, self._recount_at = workers or 1, time.monotonic()

    def capacity(self) -> int:
        if self._workers is None and time.monotonic() >= self._recount_at:  # workers come and go
            self._size = max(1, sum(self._client.nthreads().values()))
            self._recount_at = time.monotonic() + RECOUNT_SECONDS
        return 2 * self._size

    def submit(self, chunk: Chunk) -> Any:
        return self._client.submit(run_chunk, chunk, pure=False)


def check_pool_arguments(workers: Any, executor: Any) -> None:
    if workers is not None:
        if isinstance(workers, bool) or not isinstance(workers, numbers.Integral):
            raise TypeError(f"workers must be a whole number, or None for all cores, not {brief(workers)}.")
        if workers < 1:
            raise ValueError(f"workers must be at least 1, or None for all cores, not {workers}.")
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            f"executor must be a running concurrent.futures executor or Dask Client, not {brief(executor)}. "
            "For processes on this machine, use workers= instead."
        )


def open_pool(recipe: Recipe, n_jobs: int, workers: int | None, executor: Any) -> Pool:
    if executor is not None:
        distributed = sys.modules.get("distributed")
        is_dask = distributed is not None and isinstance(executor, distributed.Client)
        return (DaskPool if is_dask else ExecutorPool)(recipe, executor, workers)
    if workers is None:  # a daemon, such as a worker of another pool, may not have children
        workers = 1 if multiprocessing.current_process().daemon else joblib.cpu_count()
    useful = int(min(workers, n_jobs - 1))
    return LocalPool(recipe, useful, workers) if useful > 1 else Pool(recipe)
