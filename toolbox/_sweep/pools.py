"""One face for the places where jobs run: here, local workers, an executor or a Dask cluster."""

import importlib
import multiprocessing
import numbers
import os
import pickle
import signal
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import joblib
import numpy as np

from .._support.checks import brief, warn
from .shipping import Parcels
from .study import Study
from .worker import run_chunk

IDLE_SECONDS = 300
RECOUNT_SECONDS = 2.0
START_SECONDS = 3.0  # for new workers to import the toolbox and load its kernels
WAKE_SECONDS = 0.2  # for workers kept from the last sweep to get up to speed
SHIPPING_SECONDS = 5e-9  # for this process to send a byte of channels or to take in a byte of results
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
}
_idle: dict[int, tuple[int, Any]] = {}  # size and executor by process: a forked child cannot use its parent's


class Outlook(NamedTuple):
    """What is left to do, at the pace so far."""

    evidence: float  # the seconds of designing on which the estimate rests
    jobs: int
    seconds: float
    result_bytes: float


class Pool:
    """Runs each chunk in this process, as it is submitted."""

    parcels: Parcels | None = None  # for other processes

    def __init__(self, study: Study) -> None:
        self._study = study

    def capacity(self) -> int:
        """How many chunks to have out at once. Elsewhere it is two a worker, so that none waits."""
        return 1

    def successor(self, outlook: Outlook) -> "Pool":
        """The pool for the jobs that are left, asked whenever none is running."""
        return self

    def submit(self, jobs: np.ndarray) -> Any:
        future: Future = Future()
        future.set_result(run_chunk(self._study.part(jobs), jobs))
        return future

    def close(self, abandoned: list[Any]) -> None:
        for future in abandoned:
            with suppress(Exception):  # the executor may be why they were abandoned
                future.cancel()


class PatientPool(Pool):
    """Runs here until it is clear that the rest of the job repays the start of workers."""

    @cached_property
    def _cores(self) -> int:
        return joblib.cpu_count()

    def successor(self, outlook: Outlook) -> Pool:
        are_kept = os.getpid() in _idle and not self._study.recipe.user_schemes
        start = WAKE_SECONDS if are_kept else START_SECONDS
        if outlook.evidence < start / 6:  # the first calls load kernels, and say little
            return self
        cores = self._cores
        saved = outlook.seconds * (1 - 1 / min(cores, outlook.jobs))
        cost = start + 2 * SHIPPING_SECONDS * outlook.result_bytes  # the channels are about as large
        if saved <= cost:
            return self
        try:
            return LocalPool(self._study, min(cores, outlook.jobs), cores)
        except ImportError as error:
            warn(f"{error} This sweep carries on in one process.")
            return Pool(self._study)


class ExecutorPool(Pool):
    """The user's executor or Dask client. Dask's scheduler itself reruns the chunks of a worker that dies."""

    def __init__(self, study: Study, executor: Any, workers: int | None) -> None:
        self._study, self._executor, self._recount_at = study, executor, time.monotonic()
        self.parcels = None if isinstance(executor, ThreadPoolExecutor) else Parcels(study)
        self._size = workers or getattr(executor, "_max_workers", None) or joblib.cpu_count()
        self._recounts = workers is None and callable(getattr(executor, "nthreads", None))

    def capacity(self) -> int:
        if self._recounts and time.monotonic() >= self._recount_at:  # a cluster's workers come and go
            self._size = max(1, sum(self._executor.nthreads().values()))
            self._recount_at = time.monotonic() + RECOUNT_SECONDS
        return 2 * self._size

    def submit(self, jobs: np.ndarray) -> Any:
        if self.parcels:
            return self._executor.submit(pickle.loads, self.parcels.make(jobs))
        return self._executor.submit(run_chunk, self._study.part(jobs), jobs)


class LocalPool(ExecutorPool):
    """Processes on this machine; not loky's shared ones, which joblib users would see killed or resized.

    They take seconds to start, so they are kept between sweeps of the toolbox's own schemes. The user's
    code gets new ones, since an old one may hold a module from before an edit.
    """

    def __init__(self, study: Study, at_least: int, at_most: int) -> None:
        super().__init__(study, None, at_least)
        self._is_kept = not study.recipe.user_schemes
        if self._is_kept and (idle := _idle.pop(os.getpid(), None)):
            if at_least <= idle[0] <= at_most:
                self._size, self._executor = idle
            else:
                idle[1].shutdown(kill_workers=True)
        if self._executor is None:
            self._start()

    def restart(self) -> None:
        self._executor.shutdown(kill_workers=True)
        self._start()

    def _start(self) -> None:
        recipe = self._study.recipe
        ours = (scheme for name, scheme in recipe.schemes.items() if name not in recipe.user_schemes)
        setting = os.getpid(), [getattr(scheme, "func", scheme).__module__ for scheme in ours]
        try:  # joblib's copy of loky is not among its public names
            from joblib.externals.loky import ProcessPoolExecutor

            self._executor = ProcessPoolExecutor(
                self._size, timeout=IDLE_SECONDS, initializer=_prepare, initargs=setting, env=_ONE_THREAD
            )
        except (ImportError, TypeError) as error:
            raise ImportError(
                f"Workers cannot be started with joblib {joblib.__version__} ({error}). Install joblib 1.4 "
                "to 1.6, or pass workers=1 or an executor."
            ) from error
        self._executor.submit(int)  # starts them, to import while the parent makes the first design

    def close(self, abandoned: list[Any]) -> None:
        kept = self._size, self._executor
        if self._is_kept and not abandoned and _idle.setdefault(os.getpid(), kept) is kept:
            return
        deadline = time.monotonic() + 1  # loky's thread would trip over work that it had not yet queued
        while time.monotonic() < deadline and not all(one.running() or one.done() for one in abandoned):
            time.sleep(0.001)
        self._executor.shutdown(kill_workers=True)


def _prepare(parent: int, modules: list[str]) -> None:
    def exit_when_orphaned() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    if os.name == "posix":  # on Windows the parent's id outlives it, and IDLE_SECONDS ends an orphan
        threading.Thread(target=exit_when_orphaned, daemon=True).start()
    for module in modules:
        importlib.import_module(module)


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


def open_pool(study: Study, n_jobs: int, workers: int | None, executor: Any) -> Pool:
    if executor is not None:
        return ExecutorPool(study, executor, workers)
    if workers is None:  # a daemon, such as a worker of another pool, may not have children
        return Pool(study) if multiprocessing.current_process().daemon else PatientPool(study)
    useful = int(min(workers, n_jobs - 1))
    return LocalPool(study, useful, workers) if useful > 1 else Pool(study)
