"""Complex vectors as the real rows that the kernels multiply by."""

import numpy as np

from .._support.jit import kernel, loop
from .._support.types import Complexes, Reals


@kernel
def real_rows(vectors: Complexes, probes: Complexes) -> Reals:
    """Two rows for each v, whose products with w, as 2N reals, are Re vᴴw and Im vᴴw."""
    rows = np.empty((2 * (len(vectors) + len(probes)), 2 * vectors.shape[1]))
    for i in range(len(rows) // 2):
        set_rows(rows, i, vectors[i] if i < len(vectors) else probes[i - len(vectors)])
    return rows


@loop
def set_rows(rows: Reals, i: int, vector: Complexes) -> None:
    for n in range(len(vector)):
        rows[2 * i, 2 * n] = rows[2 * i + 1, 2 * n + 1] = vector[n].real
        rows[2 * i, 2 * n + 1] = vector[n].imag
        rows[2 * i + 1, 2 * n] = -vector[n].imag
