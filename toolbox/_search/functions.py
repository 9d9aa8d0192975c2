"""Functions of the covariance, inside the search. Each gives the S of a term.

A function sees only the amplitudes a = vᴴw on its source's m vectors, as 2m reals for each column of each
subcarrier. Its routine

    routine(data, amplitudes, slope, curvature) -> value

fills `slope` with the 2m × 2m matrix G of its tangent, so that d value = d Σ aᵀGa at a fixed G. If
`curvature` is not empty, it fills that with what the movement of G adds to the Hessian in the amplitudes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from .._support.jit import subkernel
from .._support.types import Complexes, Reals
from ..rates import SIGNAL
from .hooks import BACKWARD, FORWARD, MATRIX, STACK, VECTOR, address_of, call, caller
from .lapack import AS_IS, TRANSPOSE, dot, multiply
from .program import ADJOINT, VALUE
from .terms import FIRST_TERM

# A row of the table of functions: its term, its first vector, how many it has, its routine, and the range of
# its data. Its tangent is kept from the last of these on: the intercept, and then G.
TERM, FIRST_VECTOR, N_VECTORS, ADDRESS, DATA_START, DATA_STOP, TANGENT = range(7)
SIGNATURE = types.float64(
    types.intp, types.intp[:, ::1], VECTOR, VECTOR, types.float64[:, :, :, ::1], STACK, STACK, MATRIX, MATRIX
)
ROUTINE = types.float64(VECTOR, MATRIX, MATRIX, MATRIX)
_COMPLEX_MATRIX = types.complex128[:, ::1]
_VALUE_AND_SLOPE = types.Tuple((types.float64, _COMPLEX_MATRIX))
_GRADIENT = _VALUE_AND_SLOPE(_COMPLEX_MATRIX, types.complex128[::1])
_call_gradient = caller(_VALUE_AND_SLOPE)
_STEP = 1e-7  # of a forward difference, relative to the amplitudes: about the root of the rounding error


def run_functions(
    stage: int,
    table: np.ndarray,
    data: Reals,
    tangents: Reals,
    by_subcarrier: Reals,
    received: Reals,
    vectors: Reals,
    gradients: Reals,
    matrix: Reals,
) -> float:
    """For the curvature, each function's gradient in x goes to its term's row of `gradients`."""
    columns, width = by_subcarrier.shape[1] * by_subcarrier.shape[2], by_subcarrier.shape[2]
    amplitudes = by_subcarrier.reshape(2, columns, by_subcarrier.shape[3])
    for row in table:
        first, size, term = 2 * row[FIRST_VECTOR], 2 * row[N_VECTORS], row[TERM]
        own, pulls = np.empty((columns, size)), np.empty((columns, size))
        for j in range(columns):
            for i in range(size):
                own[j, i] = amplitudes[VALUE, j, first + i]
        slope = tangents[row[TANGENT] + 1 : row[TANGENT] + 1 + size**2].reshape(size, size)
        own_data, adjoint = data[row[DATA_START] : row[DATA_STOP]], received[ADJOINT, SIGNAL, term]
        if stage == FORWARD:
            received[VALUE, SIGNAL, term] = call(row[ADDRESS], (own_data, own, slope, own[:0]))
        multiply(own, AS_IS, slope, AS_IS, pulls, 0.0)
        if stage == FORWARD:
            tangents[row[TANGENT]] = received[VALUE, SIGNAL, term] - dot(own.ravel(), pulls.ravel())
        elif stage == BACKWARD:
            for j in range(columns):
                for i in range(size):
                    amplitudes[ADJOINT, j, first + i] += 2 * adjoint * pulls[j, i]
        elif adjoint:
            rows, curvature = vectors[:, first : first + size].copy(), np.zeros((own.size, own.size))
            call(row[ADDRESS], (own_data, own, slope, curvature))
            gradient = gradients[FIRST_TERM + term, : columns * rows.shape[2]].reshape(columns, rows.shape[2])
            for f in range(len(rows)):
                some = slice(f * width, (f + 1) * width)
                multiply(pulls[some], AS_IS, rows[f], AS_IS, gradient[some], 1.0)  # twice, as it is 2·Ga
                multiply(pulls[some], AS_IS, rows[f], AS_IS, gradient[some], 1.0)
            _add_hessian(adjoint, slope, curvature, rows, matrix)
    return 0.0


@subkernel
def _add_hessian(scale: float, slope: Reals, curvature: Reals, rows: Reals, matrix: Reals) -> None:
    """Take the Hessian from the amplitudes to the columns' weights, block by block."""
    (n_subcarriers, size, width), columns = rows.shape, len(curvature) // rows.shape[1]
    block, half, whole = np.empty((size, size)), np.empty((size, width)), np.empty((width, width))
    for j in range(columns):
        for k in range(j + 1):
            for p in range(size):
                for q in range(size):
                    both = curvature[j * size + p, k * size + q] + curvature[k * size + q, j * size + p]
                    block[p, q] = scale * (both / 2 + 2 * slope[p, q] * (j == k))
            multiply(block, AS_IS, rows[k * n_subcarriers // columns], AS_IS, half, 0.0)
            multiply(rows[j * n_subcarriers // columns], TRANSPOSE, half, AS_IS, whole, 0.0)
            for p in range(width):
                for q in range(width):
                    matrix[j * width + p, k * width + q] += whole[p, q]
                    matrix[k * width + q, j * width + p] += whole[p, q] * (j != k)


def compile_gradient(gradient: Callable[..., tuple[float, Complexes]], data: Any = ()) -> tuple[int, Reals]:
    """A routine and its data, from `gradient(C, data) -> (value, G)` with d value = Re Tr(G dC).

    `gradient` is NumPy that Numba can compile. It gets `data` as a flat complex array.
    """
    packed = np.concatenate(([address_of(gradient, _GRADIENT)], np.ravel(data))).astype(complex)
    return address_of(_of_covariance, ROUTINE), packed.view(float)


def _of_covariance(data: Reals, amplitudes: Reals, slope: Reals, curvature: Reals) -> float:
    address, own = int(data[0]), data[2:].view(np.complex128)
    heard = amplitudes.view(np.complex128)
    columns, m = heard.shape
    covariance, trace = np.zeros((m, m), np.complex128), 0.0
    for j in range(columns):
        for p in range(m):
            trace += heard[j, p].real ** 2 + heard[j, p].imag ** 2
            for q in range(m):
                covariance[p, q] += heard[j, p] * heard[j, q].conjugate()
    if not trace < np.inf:  # LAPACK would raise
        return np.nan
    value, gradient = _call_gradient(address, (covariance, own))
    if len(gradient) != m:  # it has raised
        return np.nan
    for p in range(m):
        for q in range(m):
            slope[2 * p, 2 * q] = slope[2 * p + 1, 2 * q + 1] = gradient[p, q].real
            slope[2 * p + 1, 2 * q] = gradient[p, q].imag
            slope[2 * p, 2 * q + 1] = -gradient[p, q].imag
    # The curvature by differences, so that a measure need only state its gradient.
    step = _STEP * np.sqrt(trace / amplitudes.size) + 1e-150
    for unknown in range(len(curvature)):
        column, p = unknown // (2 * m), unknown % (2 * m) // 2
        change, moved = step * (1j if unknown % 2 else 1 + 0j), covariance.copy()
        for q in range(m):
            moved[p, q] += change * heard[column, q].conjugate()
            moved[q, p] += heard[column, q] * change.conjugate()
        moved[p, p] += step**2
        nearby = _call_gradient(address, (moved, own))[1]
        for p in range(m if len(nearby) == m else 0):
            for j in range(columns):
                pull = 0j
                for q in range(m):
                    pull += (nearby[p, q] - gradient[p, q]) * heard[j, q]
                curvature[unknown, 2 * (j * m + p)] = 2 * pull.real / step
                curvature[unknown, 2 * (j * m + p) + 1] = 2 * pull.imag / step
    return value


class Plane(NamedTuple):
    """constant + Σ wᴴ·matrix·w, over the columns w of each subcarrier."""

    constant: float
    matrices: Complexes
    size: float  # of its parts, for an allowance for rounding


def tangent_planes(table: np.ndarray, tangents: Reals, vectors: Reals, weights: Reals) -> Plane:
    """Σ weights[term]·(each function's tangent)."""
    constant, matrices, size = 0.0, np.zeros((len(vectors), vectors.shape[2] // 2, vectors.shape[2])), 0.0
    for term, first, count, *_, start in table.tolist():
        if weights[term]:
            rows = vectors[:, 2 * first : 2 * (first + count)]
            slope = tangents[start + 1 : start + 1 + 4 * count**2].reshape(2 * count, -1)
            constant += weights[term] * tangents[start]
            matrices += weights[term] * (rows[..., ::2].swapaxes(1, 2) @ slope @ rows)
            squares = np.einsum("fij,fij->f", rows, rows).max()
            size += abs(weights[term]) * (abs(tangents[start]) + np.abs(slope).max() * squares)
    return Plane(constant, matrices.view(complex).conj(), size)
