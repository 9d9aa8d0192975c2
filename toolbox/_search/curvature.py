"""The merit's Hessian on the power constraint as a dense matrix, damped until it is positive definite.

It is a block for each column plus a low-rank part, leftᵀ·right. With channel errors it treats the worst
case as fixed, and the quasi-Newton updates on top of it learn the rest.
"""

import numpy as np

from .._support.jit import loop, subkernel
from .._support.types import Reals
from .hooks import CURVATURE
from .lapack import AS_IS, TRANSPOSE, add_scaled, dot, factorise, multiply
from .merit import adjoint_of_squares, call_fit, call_functions, call_tape, weights_in
from .program import (
    ADJOINT,
    AFTER_GAINS,
    AFTER_SUBCARRIERS,
    BEND,
    BY_GAIN,
    BY_POWER,
    FIRST_GAIN,
    FIRST_SUBCARRIER,
    VALUE,
    Point,
    Program,
)
from .sparse import add_gradients
from .sphere import project_matrix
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
    matrix, nulls = hessian(program, at, x, penalty), _curvature_of_nulls(program, at)
    first_share = len(nulls) * nulls.shape[1]
    while damping < _MOST_DAMPING:
        for i in range(len(x)):
            for k in range(len(x)):
                factor[i, k] = matrix[i, k]
            factor[i, i] += damping
        for j in range(len(at.by_share)):  # a share near 0 is like a null
            factor[first_share + j, first_share + j] += 2 * damping * abs(at.by_share[j])
        for j in range(len(nulls)):
            _add_block(factor, j, damping, nulls[j])
        _cut_off(program.denied, factor)
        if factorise(factor):
            break
        damping *= _DAMPING_GROWTH
    return damping


@subkernel
def _curvature_of_nulls(program: Program, at: Point) -> Reals:
    """Near a deep null the curvature is huge and of either sign. Damping along the gains that matter tames it
    there, without shortening the step in every other direction.
    """
    (n_subcarriers, count, size), n_columns, spans = at.vectors.shape, at.gains.shape[2], program.spans
    nulls = np.zeros((n_subcarriers * n_columns, size, size))
    adjoints = np.zeros((n_subcarriers, n_columns, count // 2 - at.pattern.shape[1]))
    for t in range(len(program.kinds)):
        v = spans[t, FIRST_GAIN]
        for kind in range(2 if v < adjoints.shape[2] else 0):
            adjoint = abs(at.received[ADJOINT, kind, t] * at.received[BY_GAIN, kind, t])
            for place in range(spans[t, FIRST_SUBCARRIER], spans[t, AFTER_SUBCARRIERS]):
                for j in range(n_columns):
                    adjoints[program.subcarriers[place], j, v] += adjoint * at.weights[kind, t, j]
    for f in range(n_subcarriers):
        for j in range(n_columns):
            _add_gain_block(at.vectors[f], adjoints[f, j], nulls[f * n_columns + j])
    return nulls


@subkernel
def hessian(program: Program, at: Point, x: Reals, penalty: float) -> Reals:
    w, n_shares, n_rows = weights_in(program, x), len(at.by_share), len(program.stiffness)
    most = len(program.target) + 1 + 2 * len(program.kinds) + n_rows
    left, right = np.zeros((most, len(x))), np.zeros((most, len(x)))
    by_entry, matrix = np.zeros((program.n_entries, len(x))), np.zeros((len(x), len(x)))
    for from_end in range(1, len(x) - w.size - n_shares + 1):  # the variables end both x and the entries
        by_entry[-from_end, -from_end] = 1.0
    call_fit(CURVATURE, program, at, w, matrix)
    call_functions(CURVATURE, program, at, by_entry, matrix)
    used = _pattern_rank(program, at, x, by_entry, left, right)
    for t in range(len(program.kinds)):
        adjoint = at.entries[ADJOINT, FIRST_TERM + t]
        if adjoint:
            for n in range(len(x) if program.functions else 0):  # the gradient of S, if S is a function
                left[used, n], by_entry[FIRST_TERM + t, n] = by_entry[FIRST_TERM + t, n], 0.0
            for kind in range(2):
                _received_gradient(program, at, x, kind, t, left[used + kind], matrix)
                add_scaled(by_entry[FIRST_TERM + t], at.slopes[kind, t], left[used + kind])
                for other in range(2):
                    add_scaled(
                        right[used + other], adjoint * at.received[BEND + other, kind, t], left[used + kind]
                    )
            used += 2
    call_tape(CURVATURE, program, at, by_entry, matrix)
    for k in range(1, n_rows):
        if at.rows[ADJOINT, k]:
            add_gradients((program.starts, program.places, program.coefficients), k, by_entry, left[used])
            add_scaled(right[used], penalty * program.stiffness[k], left[used])
            used += 1
    multiply(left[:used], TRANSPOSE, right[:used], AS_IS, matrix, 1.0)
    _add_column_blocks(program, at, w, matrix)
    for j in range(n_shares):
        matrix[w.size + j, w.size + j] += 2 * np.cos(2 * x[w.size + j]) * at.by_share[j]
    _cut_off(program.denied, matrix)
    if len(program.budgets):
        project_matrix(x[: w.size], program.groups, program.budgets, matrix)
    return matrix


@subkernel
def _pattern_rank(program: Program, at: Point, x: Reals, by_entry: Reals, left: Reals, right: Reals) -> int:
    """Fill the first rows of `left` and `right` with the mismatch's part, and return how many."""
    adjoint, root = adjoint_of_squares(at.entries, program.unit), at.entries[VALUE, ROOT]
    count, n_probes = len(program.target), at.pattern.shape[1]
    if not adjoint:
        return 0
    by_probe, first_probe = np.zeros((n_probes, len(x))), at.vectors.shape[1] // 2 - n_probes
    for i in range(n_probes):
        for f in range(len(at.vectors)):
            for j in range(at.gains.shape[2]):
                _add_gain_gradient(program, at, x, (f, j, first_probe + i), 1.0, by_probe[i])
    multiply(program.mixing, AS_IS, by_probe, AS_IS, left[:count], 0.0)
    for k in range(count):
        add_scaled(right[k], 2 * adjoint, left[k])
        add_scaled(by_entry[MISMATCH], 2 * at.residuals[VALUE, k] / program.unit, left[k])
    add_scaled(by_entry[ROOT], 0.5 / root, by_entry[MISMATCH])
    add_scaled(left[count], 1.0, by_entry[ROOT])
    add_scaled(right[count], -at.entries[ADJOINT, ROOT] / root, by_entry[ROOT])
    return count + 1


@loop
def _cut_off(places: np.ndarray, matrix: Reals) -> None:
    for place in places:
        for n in range(len(matrix)):
            matrix[place, n] = matrix[n, place] = 0.0
        matrix[place, place] = 1.0


@subkernel
def _add_gain_block(vectors: Reals, adjoints: Reals, block: Reals) -> None:
    """Add 2·Σ_v adjoint_v·vvᴴ, over the first vectors."""
    if not len(adjoints):
        return
    scaled = np.zeros((2 * len(adjoints), len(block)))
    for i in range(len(scaled)):
        add_scaled(scaled[i], 2 * adjoints[i // 2], vectors[i])
    multiply(scaled, TRANSPOSE, vectors[: len(scaled)], AS_IS, block, 1.0)


@loop
def _add_block(matrix: Reals, column: int, scale: float, block: Reals) -> None:
    first = column * len(block)
    for i in range(len(block)):
        add_scaled(matrix[first + i, first:], scale, block[i])


@loop
def _add_gain_gradient(program: Program, at: Point, x: Reals, gain: tuple, scale: float, out: Reals) -> None:
    """Add `scale` times the gradient of one gain, which is (subcarrier, column, vector or group)."""
    (f, j, v), (_, count, size) = gain, at.vectors.shape
    first = (f * at.gains.shape[2] + j) * size
    if 2 * v >= count:
        for n in range(size):
            if program.groups[n] == v - count // 2:
                out[first + n] += 2 * scale * program.power_unit * x[first + n]
        return
    real, imag = (
        2 * scale * at.amplitudes[VALUE, f, j, 2 * v],
        2 * scale * at.amplitudes[VALUE, f, j, 2 * v + 1],
    )
    part, of_real, of_imag = out[first:], at.vectors[f, 2 * v], at.vectors[f, 2 * v + 1]
    for n in range(size):
        part[n] += real * of_real[n] + imag * of_imag[n]


@loop
def _received_gradient(
    program: Program, at: Point, x: Reals, kind: int, t: int, out: Reals, matrix: Reals
) -> None:
    """Of a term's S or J. It also adds to `matrix` their cross terms between each column and its share."""
    (n_columns, n_gains), size, span = at.gains.shape[2:], at.vectors.shape[2], program.spans[t]
    by_gain, by_power = at.received[BY_GAIN, kind, t], at.received[BY_POWER, kind, t]
    first_power = n_gains - program.n_powers if by_power else n_gains
    for place in range(span[FIRST_SUBCARRIER], span[AFTER_SUBCARRIERS]):
        f = program.subcarriers[place]
        for j in range(n_columns):
            weight = at.weights[kind, t, j]
            if weight:
                for v in range(span[FIRST_GAIN], span[AFTER_GAINS]):
                    _add_gain_gradient(program, at, x, (f, j, v), weight * by_gain, out)
                for v in range(first_power, n_gains):
                    _add_gain_gradient(program, at, x, (f, j, v), weight * by_power, out)
    for j in range(len(at.by_share)):
        i, f = n_columns * size + j, span[FIRST_SUBCARRIER]
        if program.slope[kind, t, j]:
            turn = program.slope[kind, t, j] * np.sin(2 * x[i])
            for v in range(first_power, n_gains):
                out[i] += turn * by_power * at.gains[VALUE, f, j, v]
            for v in range(span[FIRST_GAIN], span[AFTER_GAINS]):
                out[i] += turn * by_gain * at.gains[VALUE, f, j, v]
                _add_gain_gradient(
                    program, at, x, (f, j, v), turn * by_gain * at.received[ADJOINT, kind, t], matrix[i]
                )
            for n in range(j * size, (j + 1) * size):
                matrix[n, i] = matrix[i, n]


@subkernel
def _add_column_blocks(program: Program, at: Point, w: Reals, matrix: Reals) -> None:
    n_subcarriers, n_columns, size = w.shape
    n_vectors = at.vectors.shape[1] // 2
    first_probe = n_vectors - at.pattern.shape[1]
    shared, block, phase_turn = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    _add_gain_block(at.vectors[0, 2 * first_probe :], at.gains[ADJOINT, 0, 0, first_probe:n_vectors], shared)
    for f in range(n_subcarriers):
        for j in range(n_columns):
            for n in range(0, size, 2):
                phase_turn[n], phase_turn[n + 1] = -w[f, j, n + 1], w[f, j, n]
            pin = _PHASE_CURVATURE / (dot(phase_turn, phase_turn) + _SILENT)
            for i in range(size):
                for k in range(size):
                    block[i, k] = shared[i, k] + pin * phase_turn[i] * phase_turn[k]
                if program.n_powers:
                    block[i, i] += (
                        2 * program.power_unit * at.gains[ADJOINT, f, j, n_vectors + program.groups[i]]
                    )
                if len(at.prices):
                    block[i, i] += 2 * at.prices[f % len(at.prices), program.groups[i]]
            _add_gain_block(at.vectors[f], at.gains[ADJOINT, f, j, :first_probe], block)
            _add_block(matrix, f * n_columns + j, 1.0, block)
