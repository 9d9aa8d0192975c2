"""The merit's Hessian on the power constraint, damped until it is positive definite.

It is a block for each column plus a low-rank part, leftᵀ·right. With channel errors it treats the worst
case as fixed, and the quasi-Newton updates on top of it learn the rest.
"""

import numpy as np

from .._support.jit import loop, subkernel
from .._support.types import Reals
from .hooks import CURVATURE, call
from .lapack import AS_IS, TRANSPOSE, factorise, multiply
from .merit import (
    ADJOINT,
    BEND,
    BY_GAIN,
    BY_POWER,
    VALUE,
    Point,
    adjoint_of_squares,
    call_functions,
    call_tape,
    dot,
)
from .program import Program
from .terms import FIRST_TERM, MISMATCH, ROOT

_DAMPING_GROWTH = 6.0  # after a failed factorisation; each costs as much as a step, so it is not timid
_MOST_DAMPING = 1e30  # only a matrix with NaN needs more
# A column's phase changes nothing. Curvature along it, above that of the rows, keeps the steps off it.
_PHASE_CURVATURE = 10.0
_SILENT = 1e-6  # the power of a column whose phase is no longer worth pinning


@subkernel
def damped_factor(
    program: Program, at: Point, x: Reals, penalty: float, damping: float, factor: Reals
) -> float:
    """Put the damped Hessian's Cholesky factor in `factor`, and return the damping that it took."""
    matrix = hessian(program, at, x, penalty)
    columns, size = at.gains.shape[1], at.vectors.shape[1]
    # Near a deep null the curvature is huge and of either sign. Damping along the gains that matter tames it
    # there without shortening the step in every other direction. The same goes for a share near 0.
    nulls = np.zeros((columns, size, size))
    adjoints = np.zeros((columns, at.gains.shape[2] - at.pattern.shape[1]))
    for j in range(columns):
        for t in range(len(program.kinds)):
            for kind in range(2):
                adjoint = abs(at.levels[ADJOINT, kind, t] * at.levels[BY_GAIN, kind, t])
                adjoints[j, program.spans[t, 0]] += adjoint * at.weights[kind, t, j]
        add_gain_block(at.vectors, adjoints[j], 2.0, nulls[j])
    while damping < _MOST_DAMPING:
        for i in range(len(x)):
            for k in range(len(x)):
                factor[i, k] = matrix[i, k]
            factor[i, i] += damping
        for j in range(program.slope.shape[2]):
            factor[columns * size + j, columns * size + j] += 2 * damping * abs(at.columns[2, j])
        for j in range(columns):
            _add_block(factor, j, damping, nulls[j])
        for place in program.denied:
            for n in range(len(x)):
                factor[place, n] = factor[n, place] = 1.0 * (n == place)
        if factorise(factor):
            break
        damping *= _DAMPING_GROWTH
    return damping


@subkernel
def hessian(program: Program, at: Point, x: Reals, penalty: float) -> Reals:
    columns, size, n_shares = at.gains.shape[1], at.vectors.shape[1], program.slope.shape[2]
    w, length = x[: columns * size].reshape(columns, size), program.rows.shape[1]
    most = len(program.target) + 1 + 2 * len(program.kinds) + len(program.rows)
    left, right = np.zeros((most, len(x))), np.zeros((most, len(x)))
    by_entry, matrix = np.zeros((length, len(x))), np.zeros((len(x), len(x)))  # the entries' gradients
    for i in range(1, len(x) - w.size - n_shares + 1):
        by_entry[-i, -i] = 1.0

    if program.fit:
        call(program.fit, (CURVATURE, program.fit_data, w, at.weights, at.levels, at.vectors, matrix))
    call_functions(CURVATURE, program, at, by_entry, matrix)

    used = 0 * length  # a literal 0 would compile the callees twice
    count, probes = len(program.target), at.pattern.shape[1]
    adjoint = adjoint_of_squares(at.entries, program.unit)
    if adjoint:
        by_probe, root = np.zeros((probes, len(x))), at.entries[VALUE, ROOT]
        for i in range(probes):
            for j in range(columns):
                _add_gain_gradient(
                    at.vectors, at.amplitudes, at.gains.shape[2] - probes + i, j, 1.0, by_probe[i]
                )
        multiply(program.mixing, AS_IS, by_probe, AS_IS, left[used : used + count], 0.0)
        for k in range(count):
            _add(right[used + k], 2 * adjoint, left[used + k])
            _add(by_entry[MISMATCH], 2 * at.residual[k] / program.unit, left[used + k])
        _add(by_entry[ROOT], 0.5 / root, by_entry[MISMATCH])
        _add(left[used + count], 1.0, by_entry[ROOT])
        _add(right[used + count], -at.entries[ADJOINT, ROOT] / root, by_entry[ROOT])
        used += count + 1

    for t in range(len(program.kinds)):
        adjoint = at.entries[ADJOINT, FIRST_TERM + t]
        if adjoint:
            for n in range(len(x) if program.functions else 0):  # the gradient of S, if S is a function
                left[used, n], by_entry[FIRST_TERM + t, n] = by_entry[FIRST_TERM + t, n], 0.0
            for kind in range(2):
                _level_gradient(program, at, x, kind, t, left[used + kind], matrix)
                _add(by_entry[FIRST_TERM + t], at.slopes[kind, t], left[used + kind])
                for other in range(2):
                    _add(right[used + other], adjoint * at.levels[BEND + other, kind, t], left[used + kind])
            used += 2
    call_tape(CURVATURE, program, at, by_entry, matrix)
    for k in range(1, len(program.rows)):
        if at.rows[ADJOINT, k]:
            for i in range(length):
                if program.rows[k, i]:
                    _add(left[used], program.rows[k, i], by_entry[i])
            _add(right[used], penalty, left[used])
            used += 1
    multiply(left[:used], TRANSPOSE, right[:used], AS_IS, matrix, 1.0)

    _add_column_blocks(program, at, w, matrix)
    for j in range(n_shares):
        matrix[w.size + j, w.size + j] += 2 * np.cos(2 * x[w.size + j]) * at.columns[2, j]
    for place in program.denied:
        for n in range(len(x)):
            matrix[place, n] = matrix[n, place] = 0.0
        matrix[place, place] = 1.0
    if program.n_groups:
        _hold_power(w, program.groups, program.n_groups, matrix)
    return matrix


@loop
def _add(out: Reals, scale: float, vector: Reals) -> None:
    for n in range(len(vector)):
        out[n] += scale * vector[n]


@subkernel
def add_gain_block(vectors: Reals, adjoints: Reals, scale: float, block: Reals) -> None:
    """Add scale·Σ_v adjoint_v·vvᴴ, over the first vectors. A block of half the height gets the even rows."""
    if not len(adjoints):
        return
    scaled = np.zeros((2 * len(adjoints), len(block)))
    for i in range(len(scaled)):
        adjoint = scale * adjoints[i // 2]
        if len(block) == vectors.shape[1]:
            _add(scaled[i], adjoint, vectors[i])
        else:
            for n in range(len(block)):
                scaled[i, n] = adjoint * vectors[i, 2 * n]
    multiply(scaled, TRANSPOSE, vectors[: len(scaled)], AS_IS, block, 1.0)


@loop
def _add_block(matrix: Reals, column: int, scale: float, block: Reals) -> None:
    first = column * len(block)
    for i in range(len(block)):
        _add(matrix[first + i, first:], scale, block[i])


@loop
def _add_gain_gradient(
    vectors: Reals, amplitudes: Reals, v: int, column: int, scale: float, out: Reals
) -> None:
    """Add scale·∇|vᴴw|² to one column's part of `out`."""
    real, imag = (
        2 * scale * amplitudes[VALUE, column, 2 * v],
        2 * scale * amplitudes[VALUE, column, 2 * v + 1],
    )
    part = out[column * vectors.shape[1] :]
    for n in range(vectors.shape[1]):
        part[n] += real * vectors[2 * v, n] + imag * vectors[2 * v + 1, n]


@loop
def _level_gradient(
    program: Program, at: Point, x: Reals, kind: int, t: int, out: Reals, matrix: Reals
) -> None:
    """Also adds to `matrix` the level's cross terms between each column and its share."""
    columns, size = at.gains.shape[1], at.vectors.shape[1]
    by_gain, by_power = at.levels[BY_GAIN, kind, t], at.levels[BY_POWER, kind, t]
    for j in range(columns):
        weight = at.weights[kind, t, j]
        if weight:
            for v in range(program.spans[t, 0], program.spans[t, 1]):
                _add_gain_gradient(at.vectors, at.amplitudes, v, j, weight * by_gain, out)
            if by_power:
                _add(out[j * size :], 2 * weight * by_power, x[j * size : (j + 1) * size])
    for j in range(program.slope.shape[2]):
        i, v = columns * size + j, program.spans[t, 0]
        if program.slope[kind, t, j]:
            turn = program.slope[kind, t, j] * np.sin(2 * x[i])
            out[i] = turn * (by_gain * at.gains[VALUE, j, v] + by_power * at.columns[VALUE, j])
            cross = turn * by_gain * at.levels[ADJOINT, kind, t]
            _add_gain_gradient(at.vectors, at.amplitudes, v, j, cross, matrix[i])
            for n in range(j * size, (j + 1) * size):
                matrix[n, i] = matrix[i, n]


@subkernel
def _add_column_blocks(program: Program, at: Point, w: Reals, matrix: Reals) -> None:
    size, first = w.shape[1], at.gains.shape[2] - at.pattern.shape[1]
    shared, block, phase_turn = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    add_gain_block(at.vectors[2 * first :], at.gains[ADJOINT, 0, first:], 2.0, shared)
    for j in range(len(w)):
        for n in range(0, size, 2):
            phase_turn[n], phase_turn[n + 1] = -w[j, n + 1], w[j, n]
        pin = _PHASE_CURVATURE / (dot(phase_turn, phase_turn) + _SILENT)
        for i in range(size):
            for k in range(size):
                block[i, k] = shared[i, k] + pin * phase_turn[i] * phase_turn[k]
            block[i, i] += 2 * at.columns[ADJOINT, j] - at.pools[program.groups[i]]
        add_gain_block(at.vectors, at.gains[ADJOINT, j, :first], 2.0, block)
        _add_block(matrix, j, 1.0, block)


@subkernel
def _hold_power(w: Reals, groups: np.ndarray, count: int, matrix: Reals) -> None:
    """Project onto the directions that keep every group's power; the others get unit curvature."""
    left, right = np.zeros((2 * count, len(matrix))), np.zeros((2 * count, len(matrix)))
    normals, images = left[:count], left[count:]
    for j in range(len(w)):
        for n in range(w.shape[1]):
            normals[groups[n], j * w.shape[1] + n] = w[j, n] * np.sqrt(count)
    along, twice = np.zeros((count, count)), np.zeros((count, len(matrix)))
    multiply(normals, AS_IS, matrix, AS_IS, images, 0.0)
    multiply(images, AS_IS, normals, TRANSPOSE, along, 0.0)
    multiply(along, AS_IS, normals, AS_IS, twice, 0.0)
    for g in range(count):
        for n in range(len(matrix)):
            images[g, n] -= (twice[g, n] + normals[g, n]) / 2
            right[g, n], right[count + g, n] = -images[g, n], -normals[g, n]
    multiply(left, TRANSPOSE, right, AS_IS, matrix, 1.0)
