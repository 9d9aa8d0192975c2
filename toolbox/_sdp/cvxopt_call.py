"""One call of CVXOPT through PICOS, which neither depends on their global settings nor changes them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxopt.solvers
from picos.modeling import Strategy
from picos.solvers import CVXOPTSolver

from .._support.threads import after_fork, single_threaded_blas

_MOST_ITERATIONS = 60  # PICOS would allow a million
_TOLERANCES = ("rel_prim_fsb_tol", "rel_dual_fsb_tol", "abs_ipm_opt_tol", "rel_ipm_opt_tol")


class _GlobalOptions:
    """CVXOPT has one set of options, which PICOS overwrites. So one thread solves at a time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users: dict[str, Any] | None = None

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        with self._lock:
            self._users = dict(cvxopt.solvers.options)
            try:
                yield
            finally:
                self._give_back()

    def forget_other_threads(self) -> None:
        """A forked child lacks the thread that was solving, which would have given back and unlocked."""
        self._lock = threading.Lock()
        self._give_back()

    def _give_back(self) -> None:
        if self._users is not None:
            cvxopt.solvers.options.clear()
            cvxopt.solvers.options.update(self._users)
            self._users = None


_OPTIONS = _GlobalOptions()
after_fork(_OPTIONS.forget_other_threads)


def call_cvxopt(program: Any, kkt_solver: str, tolerance: float) -> Any:
    """PICOS's `Solution`, not yet applied to `program`, however CVXOPT ended.

    `program.solve(solver="cvxopt")` would obey the user's `picos.settings`, which can withhold the solution
    or bar the solver.
    """
    options: dict[str, Any] = {"cvxopt_kktsolver": kkt_solver, "max_iterations": _MOST_ITERATIONS}
    options |= dict.fromkeys(_TOLERANCES, tolerance)
    with _OPTIONS.borrowed(), single_threaded_blas:
        if not (program.strategy and program.strategy.valid(**options)):
            program.strategy = Strategy.from_problem(program, ad_hoc_solver=CVXOPTSolver, **options)
        return program.strategy.execute(**options)
