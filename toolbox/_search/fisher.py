"""The reciprocal of a Cramér-Rao bound, as a routine for functions.py.

With the weights on the diagonal of D², 1 / Tr(D F⁻¹ D) is the least Tr(Yᵀ F Y) over all Y with Tr(D Y) = 1.
For a fixed Y that is a sum of gains, and so is the tangent. Any Y gives a plane above the function.
"""

import numpy as np

from .._support.jit import subkernel
from .._support.types import Complexes, Reals
from .functions import ROUTINE
from .hooks import address_of
from .lapack import AS_IS, TRANSPOSE, factorise, multiply, solve_factorised
from .planes import real_rows

_HEADER = 3  # the numbers of parameters, of weighted ones, and of rows for each
_FIRST_RIDGE, _RIDGE_GROWTH, _MOST_RIDGE = 1e-13, 100.0, 1e3  # on F's diagonal, where F is singular


def compile_fisher(vectors: Complexes, weights: Reals) -> tuple[int, Reals]:
    """For F_ij = Re Σ_m v_imᴴ C v_jm, with `vectors` shaped (parameters, M, the size of C)."""
    order, (count, outputs, size) = np.argsort(weights == 0, kind="stable"), vectors.shape
    rows = np.ascontiguousarray(vectors[order].reshape(-1, size))
    header = count, np.count_nonzero(weights), 2 * outputs
    data = np.concatenate((header, np.sqrt(weights[order]), real_rows(rows[None], rows[:0])), axis=None)
    return address_of(_reciprocal_crb, ROUTINE), data


def _reciprocal_crb(data: Reals, amplitudes: Reals, slope: Reals, curvature: Reals) -> float:
    count, weighted, outputs = int(data[0]), int(data[1]), int(data[2])
    columns, size = amplitudes.shape
    roots, first = data[_HEADER : _HEADER + count], _HEADER + count
    echo = data[first : first + count * outputs * size].reshape(count * outputs, size)

    heard, fisher = np.empty((count * outputs, columns)), np.empty((count, count))
    multiply(echo, AS_IS, amplitudes, TRANSPOSE, heard, 0.0)
    by_parameter, ridge = heard.reshape(count, outputs * columns), _FIRST_RIDGE
    while ridge < _MOST_RIDGE:
        multiply(by_parameter, AS_IS, by_parameter, TRANSPOSE, fisher, 0.0)
        for i in range(count):
            fisher[i, i] += ridge * (fisher[i, i] + 1e-30)
        if factorise(fisher):
            break
        ridge *= _RIDGE_GROWTH

    y, bound = np.zeros((weighted, count)), 0.0  # the best Y is F⁻¹D / bound; these are its columns
    for p in range(weighted):
        y[p, p] = roots[p]
        solve_factorised(fisher, y[p])
        bound += roots[p] * y[p, p]
    for p in range(weighted):
        for i in range(count):
            y[p, i] /= bound
    vectors, fitted = np.empty((weighted * outputs, size)), np.empty((weighted * outputs, columns))
    multiply(
        y, AS_IS, echo.reshape(count, outputs * size), AS_IS, vectors.reshape(weighted, outputs * size), 0.0
    )
    multiply(vectors, TRANSPOSE, vectors, AS_IS, slope, 0.0)
    multiply(vectors, AS_IS, amplitudes, TRANSPOSE, fitted, 0.0)
    if len(curvature):
        _curvature(echo, vectors, heard, fitted, fisher, y, bound, curvature)
    value = 0.0
    for amplitude in fitted.ravel():
        value += amplitude**2
    return value


@subkernel
def _curvature(
    echo: Reals,
    vectors: Reals,
    heard: Reals,
    fitted: Reals,
    factor: Reals,
    y: Reals,
    bound: float,
    out: Reals,
) -> None:
    """What Y's own movement adds to the Hessian of the value S: 2·dS²/S - 2·Tr(Yᵀ dF F⁻¹ dF Y)."""
    (weighted, count), columns, size = y.shape, heard.shape[1], echo.shape[1]
    outputs, inverse = len(echo) // count, np.zeros((count, count))
    left, right = np.zeros((weighted * count + 1, len(out))), np.zeros((weighted * count + 1, len(out)))
    for i in range(count):
        inverse[i, i] = -2.0
        solve_factorised(factor, inverse[i])
    for p in range(weighted):
        for i in range(count):  # the gradient of (F·Y)_ip
            for j in range(columns):
                row = left[p * count + i, j * size :]
                for m in range(outputs):
                    of_p, of_i = p * outputs + m, i * outputs + m
                    for n in range(size):
                        row[n] += fitted[of_p, j] * echo[of_i, n] + heard[of_i, j] * vectors[of_p, n]
            for n in range(len(out)):  # and, in the last row, that of S
                left[-1, n] += y[p, i] * left[p * count + i, n]
        multiply(
            inverse, AS_IS, left[p * count : (p + 1) * count], AS_IS, right[p * count : (p + 1) * count], 0.0
        )
    for n in range(len(out)):
        right[-1, n] = 2 * bound * left[-1, n]
    multiply(left, TRANSPOSE, right, AS_IS, out, 0.0)
