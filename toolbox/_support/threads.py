"""One BLAS thread while solving: the matrices are small, and answers must not depend on a thread count."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any

from threadpoolctl import ThreadpoolController

from .ctrl_c import has_interrupt

# Extension modules, which unlike their packages appear in sys.modules only once their library is loaded.
_BRINGS_A_BLAS = ("numpy", "scipy.linalg.cython_blas", "cvxopt.blas")
_OPENBLAS_AFFIXES = tuple(product(("", "scipy_"), ("", "64_", "_64")))  # the wheels rename its functions


class _Blas:
    """One loaded library's thread count."""

    def __init__(self, controller: Any) -> None:
        self.get: Callable[[], int | None] = controller.get_num_threads
        self.set: Callable[[int], object] = controller.set_num_threads
        self.is_shared: bool | None = None  # whether all threads have one count; None until known
        if controller.internal_api != "openblas" or controller.threading_layer == "openmp":
            return
        # From 3.8, threadpoolctl obeys only the first thread that sets this count. So call OpenBLAS itself.
        library = ctypes.CDLL(controller.filepath)  # it is loaded already, so this is the same copy
        for prefix, suffix in _OPENBLAS_AFFIXES:
            if hasattr(library, f"{prefix}openblas_set_num_threads{suffix}"):
                self.get = getattr(library, f"{prefix}openblas_get_num_threads{suffix}")
                self.set = getattr(library, f"{prefix}openblas_set_num_threads{suffix}")
                self.is_shared = True

    def set_to_one(self) -> None:
        if self.is_shared is not None:
            self.set(1)
            return
        # For MKL and OpenMP the scope depends on the platform and on threadpoolctl's version, so try it.
        with ThreadPoolExecutor(1) as other_thread:
            before = other_thread.submit(self.get).result()
            self.set(1)
            self.is_shared = other_thread.submit(self.get).result() != before


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.depth = 0
        self.imported: list[bool] = []
        self.users_counts: list[tuple[_Blas, int]] = []  # of libraries with a count for each thread


class _SingleThreadedBlas:
    """Re-entrant, and safe between threads: the last one to leave restores a count that they share."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._own = _ThisThread()
        self._threads_inside = 0
        self._imported: list[bool] = []
        self._libraries: list[_Blas] = []
        self._users_counts: list[tuple[_Blas, int]] = []

    def __enter__(self) -> None:
        own, imported = self._own, [name in sys.modules for name in _BRINGS_A_BLAS]
        if not own.depth or imported != own.imported:
            with self._lock:
                self._limit(imported)
                self._threads_inside += not own.depth
            own.imported = imported
        own.depth += 1

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._leave()
        # Numba reports a Ctrl-C within a kernel as a SystemError.
        if isinstance(error, SystemError) and has_interrupt(error):
            raise KeyboardInterrupt from None

    def _leave(self) -> None:
        own = self._own
        own.depth -= 1
        if own.depth:
            return
        _restore(own.users_counts)
        with self._lock:
            self._threads_inside -= 1
            if not self._threads_inside:
                _restore(self._users_counts)

    def _limit(self, imported: list[bool]) -> None:
        if imported != self._imported:  # finding the libraries takes milliseconds
            controllers = ThreadpoolController().select(user_api="blas").lib_controllers
            self._libraries, self._imported = [_Blas(controller) for controller in controllers], imported
        for library in self._libraries:
            count = library.get()
            if count is not None and count != 1:
                library.set_to_one()
                (self._users_counts if library.is_shared else self._own.users_counts).append((library, count))

    def forget_other_threads(self) -> None:
        """A forked child has only the thread that forked it: no other will unlock, or leave."""
        self._lock = threading.Lock()
        self._threads_inside = int(self._own.depth > 0)
        if not self._threads_inside:
            _restore(self._users_counts)


def _restore(counts: list[tuple[_Blas, int]]) -> None:
    while counts:
        library, count = counts.pop()
        library.set(count)


def after_fork(action: Callable[[], None]) -> None:
    """Run `action` in each forked child, on platforms that fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=action)


single_threaded_blas = _SingleThreadedBlas()
after_fork(single_threaded_blas.forget_other_threads)
