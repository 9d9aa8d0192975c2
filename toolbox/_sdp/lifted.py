"""What every PICOS program here shares: the lifted beams W_b = w_b w_bᴴ, their constraints, and CVXOPT."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import picos

from .._model.problem import Problem
from .._support.types import Complexes, Reals
from .cvxopt_call import call_cvxopt

# Quick and tight first. CVXOPT can overshoot a tight tolerance and lose the iterate it had.
_ATTEMPTS = (("chol", 1e-7), ("qr", 1e-7), ("qr", 1e-6), ("ldl", 1e-5))
_MOST_UNKNOWNS_TO_PERSIST = 700  # beyond it the last two attempts take minutes


class SolverFailure(Exception):
    """CVXOPT gave no usable answer. That says nothing about whether one exists."""


class Lifted(NamedTuple):
    program: Any
    W: list[Any]
    power: Any  # the constraints whose duals a certificate needs
    radar: Any


def lifted_program(problem: Problem, n_beams: int) -> Lifted:
    n, cone, program = problem.n_antennas, problem.cone, picos.Problem()
    W = [picos.HermitianVariable(f"W_{b}", n) for b in range(n_beams)]
    program.add_list_of_constraints([W_b >> 0 for W_b in W])  # (12d), (28c)
    R = picos.sum(W)  # (8), (26)
    if problem.service.power.groups:
        power = program.add_constraint(R.maindiag.real == 1 / n)  # the footnote to (10)
    else:
        power = program.add_constraint(R.tr.real == 1)  # (11d), (27d)
    radar = None
    if cone is not None:
        residual = gains(R, cone.probes, cone.mixing) - cone.target
        radar = program.add_constraint(
            abs(residual) <= cone.radius(problem.service.solver_mismatch)
        )  # (11c), (27c)
    return Lifted(program, W, power, radar)


def gains(W: Any, vectors: Complexes, mixing: Reals) -> Any:
    """The vector mixing·[Tr(v vᴴ W) for each row v]."""
    outer = np.einsum("vi,vk->vki", vectors.conj(), vectors).reshape(len(vectors), -1)
    return (picos.Constant(mixing @ outer) * W.vec).real


def heard(W: list[Any], channels: Complexes, weights: Reals) -> Any:
    """For each link l, Σ_b weights[l, b]·Tr(h_l h_lᴴ W_b)."""
    return picos.sum(
        [gains(W_b, channels, np.diag(column)) for W_b, column in zip(W, weights.T, strict=True)]
    )


def solve(lifted: Lifted, settles: Callable[[], bool] | None = None) -> Complexes:
    """Solve with CVXOPT, and return the matrices W_b. An unfinished iterate will do if `settles` says so."""
    outcome, unknowns = "no attempt", sum(W_b.dim for W_b in lifted.W)
    for kkt_solver, tolerance in _ATTEMPTS if unknowns <= _MOST_UNKNOWNS_TO_PERSIST else _ATTEMPTS[:2]:
        try:
            solution = call_cvxopt(lifted.program, kkt_solver, tolerance)
        except (ArithmeticError, ValueError) as error:  # how CVXOPT reports a singular system
            outcome = str(error)
            continue
        report = solution.info["cvxopt_sol"]
        outcome = report["status"]
        if outcome not in ("optimal", "unknown"):
            continue  # "infeasible" says only that a residual fell below the tolerance, as by rounding
        solved = outcome == "optimal" or _is_nearly_optimal(report)
        if solved or settles:
            solution.apply(primals=True, duals=True, snapshotStatus=True)
        if solved or (settles and settles()):
            return np.array([np.reshape(W_b.np, W_b.shape) for W_b in lifted.W], dtype=complex)
    raise SolverFailure(f"CVXOPT ended with '{outcome}'.")


def _is_nearly_optimal(report: dict[str, Any]) -> bool:
    gap = report["gap"] / (1 + abs(report["primal objective"]))
    return bool(max(report["primal infeasibility"], report["dual infeasibility"], gap) < 1e-7)


def factor(matrices: Complexes) -> Complexes:
    """Shape (beams, N, N): rows f with W_b = Σ f fᴴ, the longest first."""
    values, vectors = np.linalg.eigh(matrices)
    return (np.sqrt(values.clip(0))[..., None] * vectors.transpose(0, 2, 1))[:, ::-1]
