"""Matrix operations that several layers need."""

import numpy as np

from .types import Complexes

NO_RANK = 1e-14  # a singular value this far below the largest is rounding error


def adjoint(matrices: np.ndarray) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def principal_axes(rows: Complexes, least: float = NO_RANK) -> Complexes:
    """The fewest orthogonal rows that have the same gain Σ|vᴴw|², the strongest first.

    Those below `least` of the strongest are dropped. One row of zeros is left if all are zero.
    """
    _, lengths, axes = np.linalg.svd(rows, full_matrices=False)
    return (lengths[:, None] * axes)[: max(np.count_nonzero(lengths > least * lengths[0]), 1)]
