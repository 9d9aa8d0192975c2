"""The augmented Lagrangian that the search minimises, and its gradient.

    merit = -row_0 + Σ_k (max(0, λ_k - ρ·row_k)² - λ_k²) / 2ρ

That is (17.64) and (17.65) of Nocedal and Wright, Numerical Optimization, with ρ = 1/μ. The rows are
logarithms, so they have one scale at any SNR. An equality on power is met by normalising x.

The value is computed forward, from the amplitudes vᴴw through the gains, the terms and the tape to the rows.
The gradient comes back along the same way. The adjoint of anything is the merit's derivative in it.
"""

from typing import NamedTuple

import numpy as np

from .._support.jit import loop, subkernel
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL
from .hooks import BACKWARD, FORWARD, call
from .lapack import AS_IS, SMALL, TRANSPOSE, multiply
from .program import Program
from .safe_bound import safe_level
from .terms import FIRST_TERM, MARGIN, MISMATCH, ONE, RATE, ROOT, ROOT_OFFSET, UNIT, term

# The search stays this far inside each limit, more than its own tolerance, so that bounds apply to its beams.
SAFETY_MARGIN = 1.5e-7
# The first axis of Point.levels.
VALUE, ADJOINT, BY_GAIN, BY_POWER, BEND = range(5)


class Point(NamedTuple):
    """What the merit leaves behind at x, for the Hessian and the certificate."""

    vectors: Reals  # the program's, as its `fit` has left them
    transposed: Reals  # the same where they are few and fixed, for a quicker product; otherwise empty
    amplitudes: Reals  # (2, columns, 2·vectors): vᴴw, and its adjoint
    gains: Reals  # (2, columns, vectors): |vᴴw|², and its adjoint
    columns: Reals  # (3, columns): the power; its adjoint, through the safe bound; the share's adjoint
    weights: Reals  # (2, terms, columns) at the present shares
    levels: Reals  # (6, 2, terms): S and J; their adjoints; ∂/∂gains; ∂/∂powers; the term's 2 × 2 Hessian
    slopes: Reals  # (2, terms): the term's ∂S and ∂J
    entries: Reals  # (2, a row's length): what the rows combine, and its adjoint
    pattern: Reals  # (2, probes): the pattern, and mixingᵀ·residual
    residual: Reals
    rows: Reals  # (2, rows): the value, and max(0, λ - ρ·value), which is the next multiplier
    pools: Reals  # the power multiplier of each group
    tangents: Reals  # of the functions


@subkernel
def new_point(program: Program) -> Point:
    _, terms, columns = program.fixed.shape
    count, size = program.vectors.shape
    transposed = np.zeros((0 if program.fit or columns * count * size > SMALL else size, count))
    for n in range(len(transposed)):
        for i in range(count):
            transposed[n, i] = program.vectors[i, n]
    at = Point(
        program.vectors.copy() if program.fit else program.vectors,
        transposed,
        np.zeros((2, columns, count)),
        np.zeros((2, columns, count // 2)),
        np.zeros((3, columns)),
        program.fixed.copy(),
        np.zeros((6, 2, terms)),
        np.zeros((2, terms)),
        np.zeros((2, program.rows.shape[1])),
        np.zeros((2, program.mixing.shape[1])),
        np.zeros(len(program.target)),
        np.zeros((2, len(program.rows))),
        np.zeros(max(program.n_groups, 1)),
        np.zeros(program.n_tangents),
    )
    at.entries[VALUE, UNIT], at.entries[VALUE, MARGIN] = program.reward, SAFETY_MARGIN
    at.entries[VALUE, ONE] = 1.0
    return at


@loop
def merit(
    program: Program, at: Point, x: Reals, multipliers: Reals, penalty: float, gradient: Reals
) -> float:
    """Normalise x, and return the merit there. `gradient` is tangent to the power constraint."""
    count, size, n_shares = program.fixed.shape[2], program.vectors.shape[1], program.slope.shape[2]
    w, by_w = x[: count * size].reshape(count, size), gradient[: count * size].reshape(count, size)
    groups, pools, weights = program.groups, at.pools, at.weights
    for place in program.denied:
        x[place] = 0.0
    if program.n_groups:
        _pool(w, w, groups, pools)
        for g in range(len(pools)):
            pools[g] = 1 / np.sqrt(pools[g]) - 1
        _add_scaled(w, w, groups, pools, 1.0)
    for j in range(n_shares):
        share = np.sin(x[w.size + j]) ** 2
        for kind in range(2):
            for t in range(weights.shape[1]):
                weights[kind, t, j] = program.fixed[kind, t, j] + share * program.slope[kind, t, j]
    if program.fit:
        call(program.fit, (FORWARD, program.fit_data, w, weights, at.levels, at.vectors, w))
    if len(at.transposed):
        multiply(w, AS_IS, at.transposed, AS_IS, at.amplitudes[VALUE], 0.0)
    else:
        multiply(w, AS_IS, at.vectors, TRANSPOSE, at.amplitudes[VALUE], 0.0)
    call_functions(FORWARD, program, at, w, w)
    _measure(program, at, w)
    _enter_variables(program, at, x[w.size + n_shares :], w)
    value = _weigh_rows(program.rows, at.entries, at.rows, multipliers, penalty)
    call_tape(BACKWARD, program, at, w, w)
    _back_to_amplitudes(program, at)
    call_functions(BACKWARD, program, at, w, w)
    multiply(at.amplitudes[ADJOINT], AS_IS, at.vectors, AS_IS, by_w, 0.0)
    for j in range(count if len(program.radii) else 0):
        for n in range(size):
            by_w[j, n] += 2 * at.columns[ADJOINT, j] * w[j, n]
    for j in range(n_shares):
        gradient[w.size + j] = at.columns[2, j] * np.sin(2 * x[w.size + j])
    for i in range(1, len(x) - w.size - n_shares + 1):
        gradient[-i] = at.entries[ADJOINT, -i]
    for place in program.denied:
        gradient[place] = 0.0
    if program.n_groups:
        _pool(w, by_w, groups, pools)
        _add_scaled(by_w, w, groups, pools, -1.0)
    return value


@loop
def call_functions(stage: int, program: Program, at: Point, gradients: Reals, matrix: Reals) -> None:
    """The last two arguments are used only for the curvature."""
    if program.functions:
        table, data = program.function_table, program.function_data
        arguments = stage, table, data, at.tangents, at.amplitudes, at.levels, at.vectors, gradients, matrix
        call(program.functions, arguments)


@loop
def call_tape(stage: int, program: Program, at: Point, gradients: Reals, matrix: Reals) -> None:
    if program.tape:
        first = FIRST_TERM + len(program.kinds)
        call(
            program.tape, (stage, first, program.operations, program.operands, at.entries, gradients, matrix)
        )


@loop
def _pool(a: Reals, b: Reals, groups: np.ndarray, out: Reals) -> None:
    """⟨a, b⟩ over each group's weights, divided by the group's part of the power."""
    if len(out) == 1:
        out[0] = 0.0
        for j in range(len(a)):
            out[0] += dot(a[j], b[j])
        return
    for g in range(len(out)):
        out[g] = 0.0
    for j in range(len(a)):
        for n in range(len(groups)):
            out[groups[n]] += len(out) * a[j, n] * b[j, n]


@loop
def _add_scaled(out: Reals, w: Reals, groups: np.ndarray, scales: Reals, sign: float) -> None:
    for j in range(len(w)):
        if len(scales) == 1:
            scale = sign * scales[0]
            for n in range(len(groups)):
                out[j, n] += scale * w[j, n]
        else:
            for n in range(len(groups)):
                out[j, n] += sign * scales[groups[n]] * w[j, n]


@loop
def dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total


@loop
def _measure(program: Program, at: Point, w: Reals) -> None:
    """From the amplitudes to the entries that the rows combine."""
    amplitudes, gains, levels, weights = at.amplitudes[VALUE], at.gains[VALUE], at.levels, at.weights
    for j in range(len(w)):
        for v in range(gains.shape[1]):
            gains[j, v] = amplitudes[j, 2 * v] ** 2 + amplitudes[j, 2 * v + 1] ** 2
        at.columns[VALUE, j] = dot(w[j], w[j]) if len(program.radii) else 0.0
    for t in range(len(program.kinds)):
        signal = noise = 0.0
        if program.spans[t, 0] == program.spans[t, 1]:  # a function, which has left its value here
            signal = levels[VALUE, SIGNAL, t]
        for v in range(program.spans[t, 0], program.spans[t, 1]):
            for j in range(len(w)):
                signal += weights[SIGNAL, t, j] * gains[j, v]
                noise += weights[INTERFERENCE, t, j] * gains[j, v]
        levels[VALUE, SIGNAL, t], levels[VALUE, INTERFERENCE, t] = signal, noise
        for kind in range(2):
            levels[BY_GAIN, kind, t], levels[BY_POWER, kind, t] = 1.0, 0.0
            if len(program.radii) and program.radii[t] > 0:
                power = dot(weights[kind, t], at.columns[VALUE])
                safe = safe_level(kind, levels[VALUE, kind, t], power, program.radii[t])
                levels[VALUE, kind, t], levels[BY_GAIN, kind, t], levels[BY_POWER, kind, t] = safe
        levels[VALUE, INTERFERENCE, t] += 1
        kind, signal, noise = program.kinds[t], levels[VALUE, SIGNAL, t], levels[VALUE, INTERFERENCE, t]
        found = term(kind, signal, noise, program.boxes[t, 0], program.boxes[t, 1], program.boxes[t, 2])
        scale = program.reward if kind >= RATE else 1.0
        at.entries[VALUE, FIRST_TERM + t] = scale * found[0]
        at.slopes[SIGNAL, t], at.slopes[INTERFERENCE, t] = scale * found[1], scale * found[2]
        levels[BEND, 0, t], levels[BEND + 1, 1, t] = scale * found[3], scale * found[5]
        levels[BEND, 1, t] = levels[BEND + 1, 0, t] = scale * found[4]

    pattern, by_pattern, mixing = at.pattern[VALUE], at.pattern[ADJOINT], program.mixing
    for i in range(len(pattern)):
        pattern[i] = by_pattern[i] = 0.0
    for j in range(len(w)):
        heard = gains[j, gains.shape[1] - len(pattern) :]
        for i in range(len(pattern)):
            pattern[i] += heard[i]
    squares = 0.0
    for k in range(len(mixing)):
        residual = at.residual[k] = dot(mixing[k], pattern) - program.target[k]
        for i in range(len(pattern)):
            by_pattern[i] += mixing[k, i] * residual
        squares += residual**2
    mismatch = at.entries[VALUE, MISMATCH] = (squares - program.floor) / program.unit
    at.entries[VALUE, ROOT] = np.sqrt(max(mismatch + ROOT_OFFSET, 1e-30)) if len(mixing) else 1e-15


@loop
def _enter_variables(program: Program, at: Point, variables: Reals, unused: Reals) -> None:
    """Complete the entries. A variable that is NaN first gets its part of what the rows leave."""
    values, rows = at.entries[VALUE], program.rows
    first = len(values) - len(variables)
    for i in range(len(variables)):
        values[first + i] = 0.0 if np.isnan(variables[i]) else variables[i]
    for i in range(first, len(values) + 1):
        if i < len(values) and not np.isnan(variables[i - first]):
            continue
        call_tape(FORWARD, program, at, unused, unused)
        if i < len(values):
            most = np.inf
            for k in range(len(rows)):
                if rows[k, i] < 0:
                    takers = dot(rows[k, i:], rows[k, i:])
                    most = min(most, dot(rows[k], values) / takers)
            values[i] = variables[i - first] = most


@loop
def _weigh_rows(rows: Reals, entries: Reals, found: Reals, multipliers: Reals, penalty: float) -> float:
    values, adjoints = entries[VALUE], entries[ADJOINT]
    for i in range(len(adjoints)):
        adjoints[i] = 0.0
    merit = 0.0
    for k in range(len(rows)):
        slack = found[VALUE, k] = dot(rows[k], values)
        multiplier = found[ADJOINT, k] = max(multipliers[k] - penalty * slack, 0.0) if k else 1.0
        if multiplier == 0:
            merit -= multipliers[k] ** 2 / (2 * penalty)
        else:
            merit += slack * (penalty * slack / 2 - multipliers[k]) if k else -slack
            for i in range(len(adjoints)):
                adjoints[i] -= multiplier * rows[k, i]
    return merit


@loop
def adjoint_of_squares(entries: Reals, unit: float) -> float:
    """∂merit/∂‖residual‖²."""
    return (entries[ADJOINT, MISMATCH] + entries[ADJOINT, ROOT] / (2 * entries[VALUE, ROOT])) / unit


@loop
def _back_to_amplitudes(program: Program, at: Point) -> None:
    """From the adjoints of the entries back to those of the amplitudes, the powers and the shares."""
    gains, adjoints, levels, by_pattern = at.gains[VALUE], at.gains[ADJOINT], at.levels, at.pattern[ADJOINT]
    first, scale = gains.shape[1] - len(by_pattern), 2 * adjoint_of_squares(at.entries, program.unit)
    for j in range(len(gains)):
        at.columns[ADJOINT, j] = at.columns[2, j] = 0.0
        for v in range(first):
            adjoints[j, v] = 0.0
        probed = adjoints[j, first:]
        for i in range(len(by_pattern)):
            probed[i] = scale * by_pattern[i]
    for t in range(len(program.kinds)):
        for kind in range(2):
            adjoint = levels[ADJOINT, kind, t] = at.entries[ADJOINT, FIRST_TERM + t] * at.slopes[kind, t]
            if adjoint == 0:
                continue
            by_gain, by_power = adjoint * levels[BY_GAIN, kind, t], adjoint * levels[BY_POWER, kind, t]
            for v in range(program.spans[t, 0], program.spans[t, 1]):
                for j in range(len(gains)):
                    adjoints[j, v] += by_gain * at.weights[kind, t, j]
                for j in range(program.slope.shape[2]):
                    heard = by_gain * gains[j, v] + by_power * at.columns[VALUE, j]
                    at.columns[2, j] += program.slope[kind, t, j] * heard
            for j in range(len(gains) if by_power else 0):
                at.columns[ADJOINT, j] += by_power * at.weights[kind, t, j]
    amplitudes, weighted = at.amplitudes[VALUE], at.amplitudes[ADJOINT]
    for j in range(len(gains)):
        for v in range(gains.shape[1]):
            weighted[j, 2 * v] = 2 * adjoints[j, v] * amplitudes[j, 2 * v]
            weighted[j, 2 * v + 1] = 2 * adjoints[j, v] * amplitudes[j, 2 * v + 1]
