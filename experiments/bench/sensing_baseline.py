"""SDMA's relaxation with SINR floors and interfering radar streams, on CVXPY + Clarabel, compiled once.

It is tight, so its value is the optimum. Beams are not recovered from it, which saves the baseline some time.
Unit power and unit noise; matrices are in the real coordinates of baseline.py.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

import toolbox

from .baseline import coordinates, flat, outer, solved

Goal = tuple[
    Any, list[Any], Callable[[float], float]
]  # a cost, its constraints, and the measure from its value


def _target_gain(total: Any, n: int, targets_deg: list[int], power_mw: float) -> Goal:
    rows = np.array([outer(a) for a in toolbox.steering_vector(targets_deg, n)])
    return -cp.min(rows @ total), [], lambda cost: -power_mw * cost


def _mismatch(total: Any, n: int, targets_deg: list[int], power_mw: float) -> Goal:
    radar = toolbox.radar_only(n, targets_deg)
    rows = np.array([outer(a) for a in toolbox.steering_vector(radar.grid_deg, n)])
    basis, wanted = np.linalg.svd(rows, full_matrices=False)[0][:, : 2 * n - 1], radar.scale * radar.desired
    inside = basis.T @ wanted
    outside = wanted @ wanted - inside @ inside
    return cp.norm(basis.T @ rows @ total - inside), [], lambda cost: (cost**2 + outside) / radar.error - 1


def _crb(total: Any, n: int, targets_deg: list[int], power_mw: float) -> Goal:
    """A Schur complement bounds the angles' block of F⁻¹. F is scaled to 1 on its diagonal at R = I / N."""
    derivatives, t = np.asarray(toolbox.point_targets(targets_deg, n).derivatives), len(targets_deg)
    sizes = np.sqrt(2 * power_mw / n) * np.linalg.norm(derivatives, axis=(1, 2))
    scaled, p = derivatives / sizes[:, None, None], len(sizes)
    rows = np.array([coordinates(a.conj().T @ b + b.conj().T @ a) for a in scaled for b in scaled])
    fisher = cp.reshape(power_mw * rows @ total, (p, p), order="C")
    variances, angles, weights = cp.Variable((t, t), symmetric=True), np.eye(p, t), sizes[:t] ** -2.0
    rules = [cp.bmat([[fisher, angles], [angles.T, variances]]) >> 0]
    return weights / weights.sum() @ cp.diag(variances), rules, lambda cost: weights.sum() * cost


def relaxation(
    objective: str, k: int, n: int, targets_deg: list[int], sinr: float, power_mw: float
) -> Callable[[np.ndarray], float]:
    """From channels (K, N) to the best value, in the toolbox's unit at `power_mw`. NaN where it fails."""
    blocks, H = [cp.Variable((n, n)) for _ in range(k + 1)], cp.Parameter((k, n * n))
    total = flat(sum(blocks))
    goal = {"target_gain": _target_gain, "mismatch": _mismatch, "crb": _crb}[objective]
    cost, rules, measure = goal(total, n, targets_deg, power_mw)
    rules += [cp.bmat([[x + x.T, x.T - x], [x - x.T, x + x.T]]) >> 0 for x in blocks]
    rules += [np.eye(n).ravel() @ total == 1]
    rules += [H[i] @ ((1 + 1 / sinr) * flat(blocks[i]) - total) >= 1 for i in range(k)]
    problem = cp.Problem(cp.Minimize(cost), rules)

    def design(h: np.ndarray) -> float:
        H.value = np.array([outer(row) for row in h])
        return measure(problem.value) if solved(problem) else np.nan

    return design
