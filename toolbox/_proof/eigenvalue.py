"""The certificate's last step: the largest eigenvalue of any column's matrix, allowing for rounding."""

import math

import numpy as np

from .._search.functions import Plane
from .._search.program import Program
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
    vectors = rows[:, ::2].view(complex)
    count, n = vectors.shape[1:]
    diagonals, groups = np.zeros((*by_gain.shape[:2], n)), program.groups[::2]
    if program.n_powers:
        diagonals += program.power_unit * by_gain[..., count + groups]
    if prices.size:
        diagonals -= prices[:, None, groups]
        size += 2 * np.abs(prices).max()
    if plane:
        size += plane.size
    shared, by_vector = 0.0 if plane is None else plane.matrices[:, None], by_gain[..., :count]
    if n <= _MOST_PLAIN and not len(program.denied):
        return _largest(_matrices(vectors, by_vector, diagonals) + shared) + ROUNDING * size
    allowed = np.ones(program.n_weights, bool)
    allowed[program.denied] = False
    allowed, base = allowed[::2].reshape(diagonals.shape)[0], by_vector.min(axis=1, keepdims=True)
    differs = np.count_nonzero(by_vector > base, axis=2).max(axis=0) > 1
    differs |= (diagonals != diagonals[:, :1]).any(axis=(0, 2)) | ~allowed.all(axis=1)
    largest = -math.inf
    if not differs.all():
        matrices = _matrices(vectors, base, diagonals[:, :1]) + shared
        largest = _after_one_update(matrices[:, 0], np.sqrt(by_vector - base)[:, ~differs] @ vectors)
    of_column = np.concatenate((*by_vector, *diagonals, allowed), axis=1)
    is_new = np.append(True, (of_column[1:] != of_column[:-1]).any(axis=1))  # a beam's columns are alike
    for j in np.flatnonzero(differs & is_new & allowed.any(axis=1)).tolist():
        matrices = _matrices(vectors, by_vector[:, j, None], diagonals[:, j, None]) + shared
        largest = max(largest, _largest(matrices[..., allowed[j], :][..., allowed[j]]))
    return largest + ROUNDING * size


def _matrices(vectors: Complexes, by_vector: Reals, diagonals: Reals) -> Complexes:
    """(F, columns, size, size)."""
    matrices = (vectors.swapaxes(1, 2)[:, None] * by_vector[:, :, None]) @ vectors.conj()[:, None]
    matrices.reshape(*diagonals.shape[:2], -1)[..., :: diagonals.shape[2] + 1] += diagonals
    return matrices


def _largest(matrices: Complexes) -> float:
    try:
        largest = float(np.linalg.eigvalsh(matrices).max())
    except np.linalg.LinAlgError:
        return math.inf
    return math.inf if math.isnan(largest) else largest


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
