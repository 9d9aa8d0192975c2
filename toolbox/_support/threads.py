"""One BLAS thread while solving: the matrices are small, and answers must not depend on a thread count."""

import sys
import threading

from threadpoolctl import LibController, ThreadpoolController

_BRINGS_A_BLAS = ("numpy", "scipy.linalg", "cvxopt")


class _SingleThreadedBlas:
    """Re-entrant and shared between threads: the last one to leave restores the user's setting."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._imported: list[bool] = []
        self._libraries: list[LibController] = []
        self._restore: list[tuple[LibController, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            imported = [name in sys.modules for name in _BRINGS_A_BLAS]
            if imported != self._imported:  # finding the libraries takes milliseconds
                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
                self._imported = imported
            elif self._depth:
                self._depth += 1
                return
            for library in self._libraries:
                threads = library.get_num_threads()
                if threads not in (1, None):
                    self._restore.append((library, threads))
                    library.set_num_threads(1)
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            while self._restore and not self._depth:
                library, threads = self._restore.pop()
                library.set_num_threads(threads)


single_threaded_blas = _SingleThreadedBlas()
