"""The augmented Lagrangian that the search minimises, and its gradient.

    merit = -row_0 + Σ_k (max(0, λ_k - ρ_k·row_k)² - λ_k²) / 2ρ_k

That is (17.64) and (17.65) of Nocedal and Wright, Numerical Optimization, 2nd edition, where ρ is μ. The rows
are logarithms, so they have one scale at any SNR. An equality on power is met by retracting x onto it.

The value is computed forward, from the amplitudes vᴴw through the gains, the terms and the tape to the rows.
The gradient comes back along the same way.
"""

import numpy as np

from .._support.jit import inlined, loop
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL
from .hooks import BACKWARD, FORWARD, call
from .lapack import AS_IS, TRANSPOSE, dot, multiply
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
from .safe_bound import safe_received
from .small_products import shaped
from .sparse import add_combination, combination
from .sphere import project_onto_tangent, retract_onto_power
from .terms import FIRST_TERM, MISMATCH, RATE, ROOT, ROOT_OFFSET, term


@loop
def merit(
    program: Program, at: Point, x: Reals, multipliers: Reals, penalty: float, gradient: Reals
) -> float:
    """Retract x, and return the merit there. `gradient` is tangent to the power constraint."""
    w = weights_in(program, x)
    for place in program.denied:
        x[place] = 0.0
    if len(program.budgets):
        retract_onto_power(x[: w.size], program.groups, program.budgets, at.prices)
    for j in range(program.slope.shape[2]):
        share = np.sin(x[w.size + j]) ** 2
        for kind in range(2):
            for t in range(len(program.kinds)):
                at.weights[kind, t, j] = program.fixed[kind, t, j] + share * program.slope[kind, t, j]
    call_fit(FORWARD, program, at, w, at.slopes)
    _measure_gains(program, at, w)
    call_functions(FORWARD, program, at, at.slopes, at.slopes)
    _measure_terms(program, at)
    _measure_pattern(program, at)
    _enter_variables(program, at, x[w.size + program.slope.shape[2] :])
    value = _weigh_rows(program, at, multipliers, penalty)
    backward(program, at, x, gradient)
    if len(program.budgets):
        project_onto_tangent(x[: w.size], gradient, program.groups, program.budgets, at.prices)
    return value


@loop
def backward(program: Program, at: Point, x: Reals, gradient: Reals) -> None:
    """From the adjoints of the entries to the gradient in x."""
    w, by_w, n_shares = weights_in(program, x), weights_in(program, gradient), program.slope.shape[2]
    call_tape(BACKWARD, program, at, at.slopes, at.slopes)
    _back_to_gains(program, at)
    n_vectors = at.vectors.shape[1] // 2
    for f in range(len(w)):
        for j in range(w.shape[1]):
            by_gain, heard, by_heard = (
                at.gains[ADJOINT, f, j],
                at.amplitudes[VALUE, f, j],
                at.amplitudes[ADJOINT, f, j],
            )
            for v in range(n_vectors):
                by_heard[2 * v] = 2 * by_gain[v] * heard[2 * v]
                by_heard[2 * v + 1] = 2 * by_gain[v] * heard[2 * v + 1]
    call_functions(BACKWARD, program, at, at.slopes, at.slopes)
    for f in range(len(w)):
        multiply(at.amplitudes[ADJOINT, f], AS_IS, at.vectors[f], AS_IS, by_w[f], 0.0)
        for j in range(w.shape[1] if program.n_powers else 0):
            by_power, own, by_own = at.gains[ADJOINT, f, j, n_vectors:], w[f, j], by_w[f, j]
            for n in range(len(own)):
                by_own[n] += 2 * program.power_unit * by_power[program.groups[n]] * own[n]
    for j in range(n_shares):
        gradient[w.size + j] = at.by_share[j] * np.sin(2 * x[w.size + j])
    for from_end in range(1, len(x) - w.size - n_shares + 1):  # the variables end both x and the entries
        gradient[-from_end] = at.entries[ADJOINT, -from_end]
    for place in program.denied:
        gradient[place] = 0.0


@inlined
def weights_in(program: Program, x: Reals) -> Reals:
    """The columns in x, or in a vector like it: (F, columns, 2·size)."""
    n_subcarriers, n_columns, size = len(program.vectors), program.fixed.shape[2], program.vectors.shape[2]
    return shaped(x, (n_subcarriers, n_columns, size))


@loop
def call_fit(stage: int, program: Program, at: Point, w: Reals, matrix: Reals) -> None:
    """In these three, `gradients` and `matrix` are used only for the curvature."""
    if program.fit:
        table, data = program.fit_table, program.fit_data
        call(program.fit, (stage, table, data, w, at.weights, at.received, at.vectors, matrix))


@loop
def call_functions(stage: int, program: Program, at: Point, gradients: Reals, matrix: Reals) -> None:
    if program.functions:
        table, data = program.function_table, program.function_data
        arguments = stage, table, data, at.tangents, at.amplitudes, at.received, at.vectors, gradients, matrix
        call(program.functions, arguments)


@loop
def call_tape(stage: int, program: Program, at: Point, gradients: Reals, matrix: Reals) -> None:
    if program.tape:
        first, starts = FIRST_TERM + len(program.kinds), program.starts[len(program.stiffness) :]
        operands = starts, program.places, program.coefficients
        call(program.tape, (stage, first, program.operations, operands, at.entries, gradients, matrix))


@loop
def _measure_gains(program: Program, at: Point, w: Reals) -> None:
    n_vectors = at.vectors.shape[1] // 2
    for f in range(len(w)):
        if len(at.transposed):
            multiply(w[f], AS_IS, at.transposed[f], AS_IS, at.amplitudes[VALUE, f], 0.0)
        else:
            multiply(w[f], AS_IS, at.vectors[f], TRANSPOSE, at.amplitudes[VALUE, f], 0.0)
        for j in range(w.shape[1]):
            gains, heard, own = at.gains[VALUE, f, j], at.amplitudes[VALUE, f, j], w[f, j]
            for v in range(n_vectors):
                gains[v] = heard[2 * v] ** 2 + heard[2 * v + 1] ** 2
            for g in range(program.n_powers):
                gains[n_vectors + g] = 0.0
            for n in range(0, len(own) if program.n_powers else 0, 2):
                gains[n_vectors + program.groups[n]] += program.power_unit * (own[n] ** 2 + own[n + 1] ** 2)


@loop
def _measure_terms(program: Program, at: Point) -> None:
    gains, received, weights, spans = at.gains[VALUE], at.received, at.weights, program.spans
    for t in range(len(program.kinds)):
        signal = noise = 0.0
        if spans[t, FIRST_GAIN] == spans[t, AFTER_GAINS]:  # a function, which has left its value here
            signal = received[VALUE, SIGNAL, t]
        for place in range(spans[t, FIRST_SUBCARRIER], spans[t, AFTER_SUBCARRIERS]):
            f = program.subcarriers[place]
            for v in range(spans[t, FIRST_GAIN], spans[t, AFTER_GAINS]):
                for j in range(gains.shape[1]):
                    signal += weights[SIGNAL, t, j] * gains[f, j, v]
                    noise += weights[INTERFERENCE, t, j] * gains[f, j, v]
        received[VALUE, SIGNAL, t], received[VALUE, INTERFERENCE, t] = signal, noise
        for kind in range(2):
            received[BY_GAIN, kind, t], received[BY_POWER, kind, t] = 1.0, 0.0
            if len(program.radii) and program.radii[t] > 0:
                power = 0.0
                for j in range(gains.shape[1]):
                    power += weights[kind, t, j] * _column_power(program, at, t, j)
                safe = safe_received(kind, received[VALUE, kind, t], power, program.radii[t])
                received[VALUE, kind, t], received[BY_GAIN, kind, t], received[BY_POWER, kind, t] = safe
        received[VALUE, INTERFERENCE, t] += 1
        kind, signal, noise = program.kinds[t], received[VALUE, SIGNAL, t], received[VALUE, INTERFERENCE, t]
        found = term(kind, signal, noise, program.boxes[t, 0], program.boxes[t, 1], program.boxes[t, 2])
        scale = program.rate_scale if kind >= RATE else 1.0
        at.entries[VALUE, FIRST_TERM + t] = scale * found[0]
        at.slopes[SIGNAL, t], at.slopes[INTERFERENCE, t] = scale * found[1], scale * found[2]
        received[BEND, 0, t], received[BEND + 1, 1, t] = scale * found[3], scale * found[5]
        received[BEND, 1, t] = received[BEND + 1, 0, t] = scale * found[4]


@loop
def _column_power(program: Program, at: Point, t: int, column: int) -> float:
    """On the subcarrier of a link's term."""
    gains, power = at.gains[VALUE, program.spans[t, FIRST_SUBCARRIER], column], 0.0
    for g in range(len(gains) - program.n_powers, len(gains)):
        power += gains[g]
    return power


@loop
def _measure_pattern(program: Program, at: Point) -> None:
    pattern, by_pattern, mixing = at.pattern[VALUE], at.pattern[ADJOINT], program.mixing
    first_probe = at.vectors.shape[1] // 2 - len(pattern)
    for i in range(len(pattern)):
        pattern[i] = by_pattern[i] = 0.0
    for f in range(len(at.vectors) if len(pattern) else 0):
        for j in range(at.gains.shape[2]):
            probed = at.gains[VALUE, f, j, first_probe:]
            for i in range(len(pattern)):
                pattern[i] += probed[i]
    squares = 0.0
    for k in range(len(mixing)):
        residual = at.residuals[VALUE, k] = dot(mixing[k], pattern) - program.target[k]
        for i in range(len(pattern)):
            by_pattern[i] += mixing[k, i] * residual
        squares += residual**2
    mismatch = at.entries[VALUE, MISMATCH] = (squares - program.floor) / program.unit
    at.entries[VALUE, ROOT] = np.sqrt(max(mismatch + ROOT_OFFSET, 1e-30)) if len(mixing) else 1e-15


@loop
def _enter_variables(program: Program, at: Point, variables: Reals) -> None:
    """Complete the entries. A variable that is NaN first gets its part of what the rows that cap it leave."""
    values, rows = at.entries[VALUE], (program.starts, program.places, program.coefficients)
    first, is_new = len(values) - len(variables), False
    for i in range(len(variables)):
        if np.isnan(variables[i]):
            is_new, variables[i] = True, 0.0
        values[first + i] = variables[i]
    ceilings, most = program.ceilings[: len(program.ceilings) if is_new else 0], np.inf
    call_tape(FORWARD, program, at, at.slopes, at.slopes)
    for i in range(len(ceilings)):
        entry, row, takers = ceilings[i, 0], ceilings[i, 1], ceilings[i, 2]
        most = min(most, combination(rows, row, values) / takers)
        if i + 1 == len(ceilings) or ceilings[i + 1, 0] != entry:
            values[entry] = variables[entry - first] = most
            most = np.inf
            call_tape(FORWARD, program, at, at.slopes, at.slopes)


@loop
def _weigh_rows(program: Program, at: Point, multipliers: Reals, penalty: float) -> float:
    values, adjoints, rows = (
        at.entries[VALUE],
        at.entries[ADJOINT],
        (program.starts, program.places, program.coefficients),
    )
    for i in range(len(adjoints)):
        adjoints[i] = 0.0
    at.rows[VALUE, 0], at.rows[ADJOINT, 0] = combination(rows, 0 * len(values), values), 1.0
    merit = -at.rows[VALUE, 0]
    for k in range(1, len(program.stiffness)):
        own_penalty = penalty * program.stiffness[k]
        slack = at.rows[VALUE, k] = combination(rows, k, values)
        at.rows[ADJOINT, k] = max(multipliers[k] - own_penalty * slack, 0.0)
        if at.rows[ADJOINT, k] == 0:
            merit -= multipliers[k] ** 2 / (2 * own_penalty)
        else:
            merit += slack * (own_penalty * slack / 2 - multipliers[k])
    for k in range(len(program.stiffness)):
        if at.rows[ADJOINT, k]:
            add_combination(rows, k, -at.rows[ADJOINT, k], adjoints)
    return merit


@inlined
def adjoint_of_squares(entries: Reals, unit: float) -> float:
    """∂merit/∂‖residual‖²."""
    return (entries[ADJOINT, MISMATCH] + entries[ADJOINT, ROOT] / (2 * entries[VALUE, ROOT])) / unit


@loop
def _back_to_gains(program: Program, at: Point) -> None:
    """From the adjoints of the entries back to those of the gains, the powers and the shares."""
    gains, adjoints, received, spans = at.gains[VALUE], at.gains[ADJOINT], at.received, program.spans
    by_pattern, scale = at.pattern[ADJOINT], 2 * adjoint_of_squares(at.entries, program.unit)
    n_vectors, flat = at.vectors.shape[1] // 2, shaped(adjoints, (adjoints.size,))
    for i in range(len(flat)):
        flat[i] = 0.0
    for f in range(len(gains) if len(by_pattern) else 0):
        for j in range(gains.shape[1]):
            probed = adjoints[f, j, n_vectors - len(by_pattern) :]
            for i in range(len(by_pattern)):
                probed[i] = scale * by_pattern[i]
    for k in range(at.residuals.shape[1]):
        at.residuals[ADJOINT, k] = scale * at.residuals[VALUE, k]
    for j in range(len(at.by_share)):
        at.by_share[j] = 0.0
    for t in range(len(program.kinds)):
        by_term = at.entries[ADJOINT, FIRST_TERM + t]
        received[ADJOINT, SIGNAL, t] = by_term * at.slopes[SIGNAL, t] if by_term else 0.0
        received[ADJOINT, INTERFERENCE, t] = by_term * at.slopes[INTERFERENCE, t] if by_term else 0.0
        if not by_term:
            continue
        as_signal = received[ADJOINT, SIGNAL, t] * received[BY_GAIN, SIGNAL, t]
        as_noise = received[ADJOINT, INTERFERENCE, t] * received[BY_GAIN, INTERFERENCE, t]
        for place in range(spans[t, FIRST_SUBCARRIER], spans[t, AFTER_SUBCARRIERS]):
            f = program.subcarriers[place]
            for v in range(spans[t, FIRST_GAIN], spans[t, AFTER_GAINS]):
                for j in range(gains.shape[1]):
                    adjoints[f, j, v] += (
                        as_signal * at.weights[SIGNAL, t, j] + as_noise * at.weights[INTERFERENCE, t, j]
                    )
                for j in range(len(at.by_share)):
                    pull = (
                        as_signal * program.slope[SIGNAL, t, j] + as_noise * program.slope[INTERFERENCE, t, j]
                    )
                    at.by_share[j] += pull * gains[f, j, v]
        for kind in range(2 if len(program.radii) and program.radii[t] > 0 else 0):
            by_power = received[ADJOINT, kind, t] * received[BY_POWER, kind, t]
            for j in range(gains.shape[1]):
                for g in range(n_vectors, gains.shape[2]):
                    adjoints[spans[t, FIRST_SUBCARRIER], j, g] += by_power * at.weights[kind, t, j]
            for j in range(len(at.by_share)):
                at.by_share[j] += by_power * program.slope[kind, t, j] * _column_power(program, at, t, j)
