"""Receivers with several antennas: each link's vector is its channel as seen through the best filter.

With s the stream as the antennas hear it, and Q its interference plus noise, the SINR is

    γ = sᴴQ⁻¹s = the largest over u of 2·Re uᴴs - uᴴQu,   at u = Q⁻¹s.

So by Danskin's theorem the gradient is right at a fixed filter. The filter's own movement adds 2·rᴴ(Q⁻¹ -
uuᴴ/γ)r to the second differential, where r = ds - dQ·u.
"""

import numpy as np

from .._support.jit import loop, subkernel
from .._support.types import Complexes, Reals
from ..rates import INTERFERENCE, SIGNAL
from .hooks import FORWARD
from .lapack import AS_IS, TRANSPOSE, multiply
from .planes import set_rows
from .program import ADJOINT, VALUE


def fit_filters(
    stage: int,
    table: np.ndarray,
    rows: Reals,
    w: Reals,
    weights: Reals,
    received: Reals,
    vectors: Reals,
    matrix: Reals,
) -> float:
    """`rows` are the antennas' channels.

    `table` has each link's term, subcarrier, vector and range of antennas.
    """
    m, planes = table[0, 4] - table[0, 3] if len(table) else 0, np.empty((len(w), w.shape[1], rows.shape[1]))
    for f in range(len(w)):
        multiply(w[f], AS_IS, rows[f], TRANSPOSE, planes[f], 0.0)
    factor, work = np.empty((m, m), np.complex128), np.empty((3, m), np.complex128)
    whitened, u, unit = work[0], work[1], work[2]
    seen = np.empty((2, rows.shape[2] // 2), np.complex128)
    bends = np.zeros((0 if stage == FORWARD else 4 * m * len(table), len(matrix)))  # left, and then right
    for link in range(len(table)):
        t, f, first = table[link, 0], table[link, 1], table[link, 3]
        heard = planes[f].view(np.complex128)[:, first : first + m]
        paths = rows[f].view(np.complex128)[2 * first : 2 * (first + m)]
        column = _whiten(heard, weights[SIGNAL, t], weights[INTERFERENCE, t], factor, whitened)
        _substitute_back(factor, whitened, u)
        length = np.sqrt(_squared_norm(u))
        _combine(u, paths, 1 / length if stage == FORWARD else 1.0, seen[0])
        if stage == FORWARD:
            set_rows(vectors[f], table[link, 2], seen[0])
            continue
        by_sinr = received[ADJOINT, SIGNAL, t] * received[VALUE, INTERFERENCE, t]
        for i in range(m):  # Q⁻¹ - uuᴴ/γ = Σ ppᴴ, over the columns p of L⁻ᴴ(I - ŝŝᴴ)
            for k in range(m):
                unit[k] = (i == k) - whitened[k] * whitened[i].conjugate() / _squared_norm(whitened)
            _substitute_back(factor, unit, unit)
            _combine(unit, paths, 1.0, seen[1])
            place = 2 * (link * m + i)
            _residual_rows(
                heard,
                column,
                weights[INTERFERENCE, t],
                u,
                unit,
                seen,
                bends[place : place + 2, f * w[f].size :],
            )
            for row in range(place, place + 2):
                for n in range(len(matrix)):
                    bends[len(bends) // 2 + row, n] = 2 * by_sinr * bends[row, n]
    if stage != FORWARD:
        multiply(bends[: len(bends) // 2], TRANSPOSE, bends[len(bends) // 2 :], AS_IS, matrix, 1.0)
    return 0.0


@loop
def _whiten(heard: Complexes, signal: Reals, interference: Reals, factor: Complexes, out: Complexes) -> int:
    """Cholesky's Q = LLᴴ into `factor`, and L⁻¹s into `out`. Returns the signal's column."""
    column = 0
    for j in range(len(signal)):
        if signal[j] > signal[column]:
            column = j
    for p in range(len(out)):
        for q in range(p + 1):
            entry = 1.0 * (p == q) + 0j
            for j in range(len(interference)):
                entry += interference[j] * heard[j, p] * heard[j, q].conjugate()
            for k in range(q):
                entry -= factor[p, k] * factor[q, k].conjugate()
            # A pivot is at least the noise, whatever the rounding.
            factor[p, q] = np.sqrt(max(entry.real, 1.0)) if p == q else entry * (1 / factor[q, q].real)
        entry = heard[column, p] + 1e-100  # a silent stream still needs a filter
        for k in range(p):
            entry -= factor[p, k] * out[k]
        out[p] = entry * (1 / factor[p, p].real)
    return column


@loop
def _substitute_back(factor: Complexes, vector: Complexes, out: Complexes) -> None:
    """out = L⁻ᴴ·vector."""
    for p in range(len(out) - 1, -1, -1):
        entry = vector[p]
        for k in range(p + 1, len(out)):
            entry -= factor[k, p].conjugate() * out[k]
        out[p] = entry * (1 / factor[p, p].real)


@loop
def _squared_norm(vector: Complexes) -> float:
    total = 0.0
    for p in range(len(vector)):
        total += vector[p].real ** 2 + vector[p].imag ** 2
    return total


@loop
def _combine(filter_: Complexes, paths: Complexes, scale: float, out: Complexes) -> None:
    """The channel behind a filter. Every second row of `paths` is an antenna's."""
    for n in range(len(out)):
        total = 0j
        for p in range(len(filter_)):
            total += filter_[p] * paths[2 * p, n]
        out[n] = scale * total


@subkernel
def _residual_rows(
    heard: Complexes,
    column: int,
    interference: Reals,
    u: Complexes,
    p: Complexes,
    seen: Complexes,
    out: Reals,
) -> None:
    """The gradients of Re pᴴr and Im pᴴr. `seen` holds the channels behind u and behind p."""
    size = seen.shape[1]
    for j in range(len(heard)):
        along_p, along_u = 1.0 * (j == column) + 0j, 0j
        for k in range(len(u)):
            along_p -= interference[j] * u[k].conjugate() * heard[j, k]
            along_u -= interference[j] * p[k].conjugate() * heard[j, k]
        for n in range(size):
            plus, minus = (
                along_p * seen[1, n] + along_u * seen[0, n],
                along_p * seen[1, n] - along_u * seen[0, n],
            )
            place = 2 * (j * size + n)
            out[0, place], out[0, place + 1] = plus.real, plus.imag
            out[1, place], out[1, place + 1] = -minus.imag, minus.real
