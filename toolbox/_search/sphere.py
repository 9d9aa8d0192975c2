"""Budgets that must be used up hold the weights on a product of spheres.

For retraction and projection see Absil, Mahony and Sepulchre, Optimization Algorithms on Matrix Manifolds,
chapters 3 and 4. Weights are (F, columns, 2·size), and budgets (1, groups) or (F, groups).
"""

import numpy as np

from .._support.jit import loop, subkernel, view
from .._support.types import Reals
from .lapack import AS_IS, TRANSPOSE, dot, multiply


@loop
def retract_onto_power(w: Reals, groups: np.ndarray, budgets: Reals, scratch: Reals) -> None:
    _sum_by_budget(w, w, groups, scratch)
    for b in range(len(budgets)):
        for g in range(budgets.shape[1]):
            scratch[b, g] = np.sqrt(budgets[b, g] / scratch[b, g]) - 1
    _add_by_budget(w, 1.0, w, groups, scratch)


@loop
def project_onto_tangent(
    w: Reals, gradient: Reals, groups: np.ndarray, budgets: Reals, prices: Reals
) -> None:
    """It adds the gradient of price·power, at the prices that leave no slope along w."""
    _sum_by_budget(w, gradient, groups, prices)
    for b in range(len(budgets)):
        for g in range(budgets.shape[1]):
            prices[b, g] /= -2 * budgets[b, g]
    _add_by_budget(gradient, 2.0, w, groups, prices)


@loop
def _sum_by_budget(first: Reals, second: Reals, groups: np.ndarray, out: Reals) -> None:
    """⟨first, second⟩ over each budget's weights."""
    a, b = _by_row(first, len(out)), _by_row(second, len(out))
    for row in range(len(out)):
        if out.shape[1] == 1:
            out[row, 0] = dot(a[row], b[row])
            continue
        for g in range(out.shape[1]):
            out[row, g] = 0.0
        for start in range(0, a.shape[1], len(groups)):
            for n in range(len(groups)):
                out[row, groups[n]] += a[row, start + n] * b[row, start + n]


@loop
def _add_by_budget(total: Reals, scale: float, part: Reals, groups: np.ndarray, factors: Reals) -> None:
    out, added = _by_row(total, len(factors)), _by_row(part, len(factors))
    for row in range(len(factors)):
        if factors.shape[1] == 1:
            factor = scale * factors[row, 0]
            for n in range(out.shape[1]):
                out[row, n] += factor * added[row, n]
            continue
        for start in range(0, out.shape[1], len(groups)):
            for n in range(len(groups)):
                out[row, start + n] += scale * factors[row, groups[n]] * added[row, start + n]


@view
def _by_row(w: Reals, n_rows: int) -> Reals:
    return w.reshape(n_rows, w.size // n_rows)


@subkernel
def project_matrix(w: Reals, groups: np.ndarray, budgets: Reals, matrix: Reals) -> None:
    """Onto the directions that keep every budget; the others get unit curvature."""
    count, weights = budgets.size, w.reshape(w.size)
    left, right = np.zeros((2 * count, len(matrix))), np.zeros((2 * count, len(matrix)))
    normals, images = left[:count], left[count:]
    for i in range(len(weights)):
        row, g = i * len(budgets) // len(weights), groups[i % len(groups)]
        normals[row * budgets.shape[1] + g, i] = weights[i] / np.sqrt(budgets[row, g])
    along, twice = np.zeros((count, count)), np.zeros((count, len(matrix)))
    multiply(normals, AS_IS, matrix, AS_IS, images, 0.0)
    multiply(images, AS_IS, normals, TRANSPOSE, along, 0.0)
    multiply(along, AS_IS, normals, AS_IS, twice, 0.0)
    for g in range(count):
        for n in range(len(matrix)):
            images[g, n] -= (twice[g, n] + normals[g, n]) / 2
            right[g, n], right[count + g, n] = -images[g, n], -normals[g, n]
    multiply(left, TRANSPOSE, right, AS_IS, matrix, 1.0)
