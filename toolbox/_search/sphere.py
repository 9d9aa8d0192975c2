"""Budgets that must be used up hold the weights on a product of spheres.

For retraction and projection see Absil, Mahony and Sepulchre, Optimization Algorithms on Matrix Manifolds,
chapters 3 and 4. Weights are the flat first part of x, and budgets are (1, groups) or (F, groups).
"""

import numpy as np

from .._support.jit import loop, subkernel
from .._support.types import Reals
from .lapack import AS_IS, TRANSPOSE, add_scaled, dot, multiply


@loop
def retract_onto_power(w: Reals, groups: np.ndarray, budgets: Reals, scratch: Reals) -> None:
    _sum_by_budget(w, w, groups, scratch)
    for b in range(len(budgets)):
        for g in range(budgets.shape[1]):
            scratch[b, g] = np.sqrt(budgets[b, g] / scratch[b, g])
    length = len(w) // len(budgets)
    for b in range(len(budgets)):
        own = w[b * length : (b + 1) * length]
        if budgets.shape[1] == 1:
            factor = scratch[b, 0]
            for n in range(length):
                own[n] *= factor
            continue
        for start in range(0, length, len(groups)):
            for n in range(len(groups)):
                own[start + n] *= scratch[b, groups[n]]


@loop
def project_onto_tangent(
    w: Reals, gradient: Reals, groups: np.ndarray, budgets: Reals, prices: Reals
) -> None:
    """It adds the gradient of price·power, at the prices that leave no slope along w."""
    _sum_by_budget(w, gradient, groups, prices)
    for b in range(len(budgets)):
        for g in range(budgets.shape[1]):
            prices[b, g] /= -2 * budgets[b, g]
    length = len(w) // len(budgets)
    for b in range(len(budgets)):
        own, out = w[b * length : (b + 1) * length], gradient[b * length :]
        if budgets.shape[1] == 1:
            add_scaled(out, 2 * prices[b, 0], own)
            continue
        for start in range(0, length, len(groups)):
            for n in range(len(groups)):
                out[start + n] += 2 * prices[b, groups[n]] * own[start + n]


@loop
def _sum_by_budget(first: Reals, second: Reals, groups: np.ndarray, out: Reals) -> None:
    """⟨first, second⟩ over each budget's weights."""
    length = len(first) // len(out)
    for row in range(len(out)):
        a, b = first[row * length : (row + 1) * length], second[row * length :]
        if out.shape[1] == 1:
            out[row, 0] = dot(a, b)
            continue
        for g in range(out.shape[1]):
            out[row, g] = 0.0
        for start in range(0, length, len(groups)):
            for n in range(len(groups)):
                out[row, groups[n]] += a[start + n] * b[start + n]


@subkernel
def project_matrix(weights: Reals, groups: np.ndarray, budgets: Reals, matrix: Reals) -> None:
    """Onto the directions that keep every budget; the others get unit curvature."""
    count = budgets.size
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
