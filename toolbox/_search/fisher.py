"""The CRB as a gain.

With the weights on the diagonal of G², 1 / Tr(G F⁻¹ G) is the least Tr(Yᵀ F Y) over all Y with Tr(G Y) = 1.
For a fixed Y that is a sum of gains |vᴴw|², so the search and the certificate treat it like a target's gain.
"""

from typing import Any

import numpy as np
from numba import carray

from .._support.jit import subkernel
from .._support.types import Reals
from .hooks import compiled
from .lapack import AS_IS, TURNED, factorise, multiply, solve_factorised
from .planes import real_rows
from .program import Program
from .space import Space

_HEADER = 4  # the first vector, and the numbers of parameters, of weighted ones, and of rows for each


def with_crb(program: Program, space: Space) -> Program:
    assert space.derivatives is not None
    order = np.argsort(space.crb_weights == 0, kind="stable")
    count, outputs, n = space.derivatives.shape
    first, weighted = (
        sum(space.sizes[: space.n_receivers + space.n_targets]),
        np.count_nonzero(space.crb_weights),
    )
    vectors = np.ascontiguousarray(space.derivatives[order].reshape(-1, n))
    parts = (
        np.array([first, count, weighted, 2 * outputs], float),
        np.sqrt(space.crb_weights[order]),
        real_rows(vectors, vectors[:0]),
    )
    return program._replace(
        hook=compiled(_fit_vectors).address,
        hook_data=np.concatenate(parts, axis=None),
        hook_rows=int(count * weighted + 1),
        hook_term=int(np.flatnonzero(program.spans[:, 0] == first)[0]),
    )


def _fit_vectors(
    data_at: Any,
    w_at: Any,
    _: Any,
    rows_at: Any,
    out_at: Any,
    columns: int,
    size: int,
    __: int,
    rows: int,
    n: int,
) -> None:
    header, w = carray(data_at, _HEADER, np.float64), carray(w_at, (columns, size), np.float64)
    first, count, weighted, outputs = int(header[0]), int(header[1]), int(header[2]), int(header[3])
    data = carray(data_at, _HEADER + count * (1 + outputs * size), np.float64)
    roots, echo = data[_HEADER : _HEADER + count], data[_HEADER + count :].reshape(count * outputs, size)
    vectors = carray(rows_at, (2 * first + weighted * outputs, size), np.float64)[2 * first :]

    heard, fisher = np.empty((count * outputs, columns)), np.empty((count, count))
    multiply(echo, AS_IS, w, TURNED, heard, 0.0)
    by_parameter = heard.reshape(count, outputs * columns)
    ridge = 1e-13
    while ridge < 1e3:  # any Y is valid, so a singular F only needs some ridge
        multiply(by_parameter, AS_IS, by_parameter, TURNED, fisher, 0.0)
        for i in range(count):
            fisher[i, i] += ridge * (fisher[i, i] + 1e-30)
        if factorise(fisher):
            break
        ridge *= 100
    y, bound = np.zeros((weighted, count)), 0.0
    for p in range(weighted):
        y[p, p] = roots[p]
        solve_factorised(fisher, y[p])
        bound += roots[p] * y[p, p]
    for p in range(weighted):
        for i in range(count):
            y[p, i] /= bound
    multiply(
        y, AS_IS, echo.reshape(count, outputs * size), AS_IS, vectors.reshape(weighted, outputs * size), 0.0
    )
    if rows:
        _curvature(echo, vectors, w, heard, fisher, y, bound, carray(out_at, (2, rows // 2, n), np.float64))


@subkernel
def _curvature(
    echo: Reals, vectors: Reals, w: Reals, heard: Reals, factor: Reals, y: Reals, bound: float, out: Reals
) -> None:
    """What Y's own movement adds to the gain's Hessian, as leftᵀ·right: 2·dS²/S - 2·Tr(Yᵀ dF F⁻¹ dF Y)."""
    (weighted, count), (columns, size), left, right = y.shape, w.shape, out[0], out[1]
    outputs, fitted, inverse = len(echo) // count, np.empty((len(vectors), columns)), np.zeros((count, count))
    multiply(vectors, AS_IS, w, TURNED, fitted, 0.0)
    for i in range(count):
        inverse[i, i] = -2.0
        solve_factorised(factor, inverse[i])
    for p in range(weighted):
        for i in range(count):
            for j in range(columns):
                row = left[p * count + i, j * size :]
                for m in range(outputs):
                    of_p, of_i = p * outputs + m, i * outputs + m
                    for n in range(size):
                        row[n] += fitted[of_p, j] * echo[of_i, n] + heard[of_i, j] * vectors[of_p, n]
            for n in range(left.shape[1]):
                left[-1, n] += y[p, i] * left[p * count + i, n]
        multiply(
            inverse, AS_IS, left[p * count : (p + 1) * count], AS_IS, right[p * count : (p + 1) * count], 0.0
        )
    for n in range(left.shape[1]):
        right[-1, n] = 2 * bound * left[-1, n]
