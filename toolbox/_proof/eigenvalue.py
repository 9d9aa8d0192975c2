"""The certificate's last step: the largest eigenvalue of any column's matrix, allowing for rounding."""

import math

import numpy as np

from .._search.functions import Plane
from .._search.lapack import AS_IS, TRANSPOSE, largest_eigenvalue, multiply
from .._search.program import NO_STACK, Program
from .._support.jit import kernel, subkernel
from .._support.types import Complexes, Reals
from .lagrangian import ROUNDING

_MOST_PLAIN = 24  # dimensions: beyond, it pays that the columns share one decomposition
_HALVINGS = 52  # of an interval, down to its rounding; the bound is valid after any number


def top_eigenvalue(
    program: Program, rows: Reals, by_gain: Reals, size: float, prices: Reals, plane: Plane | None
) -> float:
    """Of Σ_v by_gain_v·vvᴴ, plus the functions' `plane`, less the `prices`; over the subcarriers and columns.

    `by_gain` is shaped like a Point's gains, and `size` bounds the norm of its terms before any cancel.
    """
    if not size < math.inf:
        return math.inf
    if prices.size:
        size += 2 * np.abs(prices).max()
    shared, size = (NO_STACK, size) if plane is None else (plane.matrices.view(float), size + plane.size)
    parts, alone, largest = (rows, program.groups, program.power_unit, prices, shared), by_gain, -math.inf
    count = rows.shape[1] // 2
    if rows.shape[2] > 2 * _MOST_PLAIN and not len(program.denied):
        base = by_gain.min(axis=1, keepdims=True)
        leads = by_gain - base
        is_near = (np.count_nonzero(leads, axis=2).max(axis=0) <= 1) & ~leads[..., count:].any(axis=(0, 2))
        if is_near.sum() > 2:
            updates = np.sqrt(leads[:, is_near, :count]) @ rows[:, ::2].view(complex)
            largest, alone = (
                _after_one_update(_first_matrices(parts, base), updates),
                by_gain[:, ~is_near].copy(),
            )
    return max(largest, _largest_of_each(parts, alone, program.denied, size)) + ROUNDING * size


@kernel
def _largest_of_each(parts: tuple, by_gain: Reals, denied: np.ndarray, size: float) -> float:
    n, largest, n_cut = parts[0].shape[2] // 2, -np.inf, 0
    matrix = np.empty((n, n), np.complex128)
    for f in range(len(by_gain)):
        for j in range(by_gain.shape[1]):
            differs = j == 0 or len(denied) > 0
            for v in range(by_gain.shape[2]):
                differs = differs or by_gain[f, j, v] != by_gain[f, j - 1, v]
            if not differs:  # the columns of one beam share their matrix
                continue
            _fill_matrix(parts, f, by_gain[f, j], matrix)
            while n_cut < len(denied) and denied[n_cut] // (2 * n) == f * by_gain.shape[1] + j:
                antenna, n_cut = denied[n_cut] // 2 % n, n_cut + 1
                for i in range(n):  # cut it off, with an eigenvalue below all the others
                    matrix[antenna, i] = matrix[i, antenna] = -size if i == antenna else 0.0
            largest = max(largest, largest_eigenvalue(matrix))
    return largest


@kernel
def _first_matrices(parts: tuple, by_gain: Reals) -> Complexes:
    n = parts[0].shape[2] // 2
    matrices = np.empty((len(by_gain), n, n), np.complex128)
    for f in range(len(by_gain)):
        _fill_matrix(parts, f, by_gain[f, 0], matrices[f])
    return matrices


@subkernel
def _fill_matrix(parts: tuple, f: int, by_gain: Reals, matrix: Complexes) -> None:
    rows, groups, power_unit, prices, shared = parts
    count, n, planes = rows.shape[1] // 2, len(matrix), matrix.view(np.float64)
    weighted = np.empty((2 * count, n))
    for i in range(2 * count):
        for k in range(n):
            weighted[i, k] = by_gain[i // 2] * rows[f, i, 2 * k]
    multiply(weighted, TRANSPOSE, rows[f], AS_IS, planes, 0.0)
    for i in range(n):
        for k in range(n):
            planes[i, 2 * k + 1] *= -1  # that product is the conjugate
        for k in range(2 * n if len(shared) else 0):
            planes[i, k] += shared[f, i, k]
        if len(by_gain) > count:
            planes[i, 2 * i] += power_unit * by_gain[count + groups[2 * i]]
        if len(prices):
            planes[i, 2 * i] -= prices[f % len(prices), groups[2 * i]]


def _after_one_update(matrices: Complexes, updates: Complexes) -> float:
    """At least the largest eigenvalue of A + uuᴴ, for each subcarrier's A and each of its rows u.

    That is the root τ above A's eigenvalues d of Σ |u_i|²/(τ - d_i) = 1, in A's eigenvectors (Golub, SIAM
    Review 15(2), 1973). The sum falls as τ grows.
    """
    try:
        values, axes = np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:
        return math.inf
    pulls, depths = np.abs(updates @ axes.conj()) ** 2, values.max() - values[:, None]
    low, high = 0.0, float(pulls.sum(axis=2).max()) + 1e-150  # above the largest d
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if (pulls / (middle + depths)).sum(axis=2).max() <= 1 else (middle, high)
    largest = float(values.max()) + high
    return math.inf if math.isnan(largest) else largest
