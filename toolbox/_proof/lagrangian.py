"""The certificate's two kernels: from the rows' multipliers to weights on the terms, and on to the gains."""

import numpy as np

from .._search.lapack import dot
from .._search.program import AFTER_GAINS, AFTER_SUBCARRIERS, FIRST_GAIN, FIRST_SUBCARRIER
from .._search.sparse import Sparse, add_combination, coefficient
from .._search.terms import FAINTEST, FIRST_TERM, LOG1P, MISMATCH, ONE, PLAIN, RATE, ROOT, UNIT, term
from .._support.jit import kernel
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL

ROUNDING = 64 * np.finfo(float).eps  # allowed for, on the size of whatever is added up


@kernel
def weigh_received(
    rows: Sparse,
    fractions: np.ndarray,
    kinds: np.ndarray,
    interfered: np.ndarray,
    boxes: Reals,
    multipliers: Reals,
    received: Reals,
    combined: Reals,
    goals: tuple[int, int, bool],
    rate_scale: float,
    most_rate: float,
) -> tuple[Reals, float, float, float, float]:
    """A linear bound on `combined`·entries plus the weighted rows. `combined` is overwritten.

    It returns the weights on each term's S and interference, a constant, and the weight on minus the
    mismatch; and then the goals' total weight and, if they are ratios, the least of them.
    """
    by_received = np.zeros((2, len(kinds)))
    constant = size = goal_weight = 0.0
    first_goal, after_goals, with_goals = goals
    ratio = np.inf
    for k in range(first_goal, after_goals):
        t = fractions[k]
        if t >= 0:
            ratio = min(ratio, max(received[SIGNAL, t], 0.0) / max(received[INTERFERENCE, t], 1.0))
    for k in range(first_goal, len(multipliers)):
        weight, t, is_goal = max(multipliers[k], 0.0), fractions[k], k < after_goals
        if weight == 0 or (is_goal and not with_goals) or coefficient(rows, k, ROOT):
            continue
        if t < 0:
            add_combination(rows, k, weight, combined)
        else:  # log(S/J) ≥ log γ is the same as S - γ·J ≥ 0, which is linear
            sign, offset = coefficient(rows, k, FIRST_TERM + t), 1.0 if kinds[t] == LOG1P else 0.0
            if kinds[t] == RATE:
                weight *= rate_scale / (max(received[SIGNAL, t], 0.0) + max(received[INTERFERENCE, t], 1.0))
            else:
                weight /= max(received[SIGNAL, t] + offset, FAINTEST)
            needed = ratio if is_goal else np.exp(-sign * coefficient(rows, k, ONE))
            by_received[SIGNAL, t] += sign * weight
            by_received[INTERFERENCE, t] -= sign * weight * needed
            constant += sign * weight * (offset - needed)
            size += weight * (offset + needed)
        goal_weight += weight if is_goal else 0.0
    if after_goals > first_goal + 1:  # the last entry is the least of the goals, which is what they bound
        combined[-1] = 0.0
    for t in range(len(kinds)):
        weight = combined[FIRST_TERM + t]
        is_concave = kinds[t] > RATE or (kinds[t] == RATE and not interfered[t])
        if kinds[t] == PLAIN and not interfered[t]:
            by_received[SIGNAL, t] += weight
        elif weight > 0 and is_concave:  # it lies under its tangent
            weight *= rate_scale
            signal = max(received[SIGNAL, t], 0.0)
            noise = max(received[INTERFERENCE, t], 1.0) if interfered[t] else 1.0
            value, by_signal, by_noise, _, _, _ = term(
                kinds[t], signal, noise, boxes[t, 0], boxes[t, 1], boxes[t, 2]
            )
            by_received[SIGNAL, t] += weight * by_signal
            by_received[INTERFERENCE, t] += weight * by_noise
            constant += weight * (value - by_signal * signal - by_noise * (noise - 1))
            size += weight * (abs(value) + abs(by_signal * signal) + abs(by_noise * noise))
        elif weight:
            constant = np.inf
    for i in range(FIRST_TERM + len(kinds), len(combined)):  # the shares, which lie between 0 and the most
        constant += max(combined[i], 0.0) * most_rate
    constant += combined[UNIT] * rate_scale + combined[ONE]
    return by_received, constant + ROUNDING * size, -combined[MISMATCH], goal_weight, ratio


@kernel
def weigh_gains(
    vectors: Reals,
    terms: tuple,
    weights: Reals,
    by_received: Reals,
    by_probe: Reals,
    power_unit: float,
    by_gain: Reals,
) -> float:
    """Fill `by_gain`, which is like a Point's gains. `terms` are a program's spans and subcarriers.

    Returns a bound on the norms of what any one column adds up.
    """
    (spans, subcarriers), (n_subcarriers, n_columns, n_gains) = terms, by_gain.shape
    n_vectors, sizes = vectors.shape[1] // 2, np.zeros((n_subcarriers, n_columns))
    norms = np.full((n_subcarriers, n_gains), power_unit)
    for f in range(n_subcarriers):
        for v in range(n_vectors):
            norms[f, v] = dot(vectors[f, 2 * v], vectors[f, 2 * v])
        for j in range(n_columns):
            for i in range(len(by_probe)):
                by_gain[f, j, n_vectors - len(by_probe) + i] = by_probe[i]
                sizes[f, j] += abs(by_probe[i]) * norms[f, n_vectors - len(by_probe) + i]
    for t in range(len(spans)):
        for j in range(n_columns):
            as_signal = by_received[SIGNAL, t] * weights[SIGNAL, t, j]
            as_interference = by_received[INTERFERENCE, t] * weights[INTERFERENCE, t, j]
            for f in subcarriers[spans[t, FIRST_SUBCARRIER] : spans[t, AFTER_SUBCARRIERS]]:
                for v in range(spans[t, FIRST_GAIN], spans[t, AFTER_GAINS]):
                    by_gain[f, j, v] += as_signal + as_interference
                    sizes[f, j] += (abs(as_signal) + abs(as_interference)) * norms[f, v]
    largest = 0.0
    for size in sizes.ravel():
        largest = max(largest, size) if size < np.inf else np.inf
    return largest
