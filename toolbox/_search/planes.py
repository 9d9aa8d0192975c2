"""Complex vectors as the real rows that the kernels multiply by."""

import numpy as np

from .._support.jit import kernel, loop
from .._support.types import Complexes, Reals


@kernel
def real_rows(vectors: Complexes, probes: Complexes) -> Reals:
    """Two rows for each v, whose products with w, as 2N reals, are Re vᴴw and Im vᴴw.

    `vectors` has a first axis of subcarriers, and the `probes` follow each one's.
    """
    n_subcarriers, count, size = vectors.shape
    rows = np.empty((n_subcarriers, 2 * (count + len(probes)), 2 * size))
    for f in range(n_subcarriers):
        for i in range(count + len(probes)):
            set_rows(rows[f], i, vectors[f, i] if i < count else probes[i - count])
    return rows


@loop
def set_rows(rows: Reals, i: int, vector: Complexes) -> None:
    for n in range(len(vector)):
        rows[2 * i, 2 * n] = rows[2 * i + 1, 2 * n + 1] = vector[n].real
        rows[2 * i, 2 * n + 1] = vector[n].imag
        rows[2 * i + 1, 2 * n] = -vector[n].imag
