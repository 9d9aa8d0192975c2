"""The certificate's two kernels: from the rows' multipliers to prices on gains, and on to an eigenvalue."""

import numpy as np

from .._search.curvature import add_gain_block
from .._search.lapack import largest_eigenvalue
from .._search.merit import dot
from .._search.terms import FAINTEST, FIRST_TERM, LEVEL, MISMATCH, ONE, RATE, ROOT, UNIT, term
from .._support.jit import kernel
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL

ROUNDING = 64 * np.finfo(float).eps


@kernel
def price_levels(
    rows: Reals,
    fractions: np.ndarray,
    kinds: np.ndarray,
    interfered: np.ndarray,
    boxes: Reals,
    multipliers: Reals,
    levels: Reals,
    goals: tuple[int, int, bool],
    reward: float,
    most_rate: float,
) -> tuple[Reals, float, float, float, float]:
    """The weighted rows as prices on S and on the interference, a constant and a price on the mismatch.

    Also the goals' total weight and, if they are ratios, the least of them.
    """
    prices, combined = np.zeros((2, len(kinds))), np.zeros(rows.shape[1])
    constant = size = goal_weight = 0.0
    ratio = np.inf
    for k in range(goals[0], goals[1]):
        if fractions[k] >= 0:
            ratio = min(
                ratio, max(levels[SIGNAL, fractions[k]], 0.0) / max(levels[INTERFERENCE, fractions[k]], 1.0)
            )
    for k in range(goals[0], len(rows)):
        weight, t, is_goal = max(multipliers[k], 0.0), fractions[k], k < goals[1]
        if weight == 0 or (is_goal and not goals[2]) or rows[k, ROOT]:
            continue
        if t < 0:
            for i in range(len(combined) - (is_goal and k > 0)):  # without the variable for the least goal
                combined[i] += weight * rows[k, i]
        else:
            sign, offset = rows[k, FIRST_TERM + t], 1.0 if kinds[t] == LEVEL else 0.0
            if kinds[t] == RATE:
                weight *= reward / (max(levels[SIGNAL, t], 0.0) + max(levels[INTERFERENCE, t], 1.0))
            else:
                weight /= max(levels[SIGNAL, t] + offset, FAINTEST)
            needed = ratio if is_goal else np.exp(-sign * rows[k, ONE])
            prices[SIGNAL, t] += sign * weight
            prices[INTERFERENCE, t] -= sign * weight * needed
            constant += sign * weight * (offset - needed)
            size += weight * (offset + needed)
        goal_weight += weight if is_goal else 0.0
    for t in range(len(kinds)):
        weight = reward * combined[FIRST_TERM + t]
        if weight < 0 or (weight and (kinds[t] < RATE or (kinds[t] == RATE and interfered[t]))):
            constant = np.inf
        elif weight:
            signal, noise = (
                max(levels[SIGNAL, t], 0.0),
                max(levels[INTERFERENCE, t], 1.0) if interfered[t] else 1.0,
            )
            found = term(kinds[t], signal, noise, boxes[t, 0], boxes[t, 1], boxes[t, 2])
            prices[SIGNAL, t] += weight * found[1]
            prices[INTERFERENCE, t] += weight * found[2]
            constant += weight * (found[0] - found[1] * signal - found[2] * (noise - 1))
            size += weight * (abs(found[0]) + abs(found[1] * signal) + abs(found[2] * noise))
    for i in range(FIRST_TERM + len(kinds), len(combined)):
        constant += max(combined[i], 0.0) * most_rate
    constant += combined[UNIT] * reward + combined[ONE]
    return prices, constant + ROUNDING * size, -combined[MISMATCH], goal_weight, ratio


@kernel
def top_eigenvalue(
    vectors: Reals,
    spans: np.ndarray,
    weights: Reals,
    prices: Reals,
    mixing: Reals,
    pattern: Reals,
    groups: np.ndarray,
    power: Reals,
) -> float:
    """Over the columns' matrices, with an allowance for rounding. Power prices count from their mean."""
    n, first = vectors.shape[1] // 2, len(vectors) // 2 - mixing.shape[1]
    shared, block = np.zeros((n, 2 * n)), np.zeros((n, 2 * n))
    by_vector, before = np.zeros(len(vectors) // 2), np.zeros(first)
    for k in range(len(mixing)):
        for i in range(mixing.shape[1]):
            by_vector[first + i] -= pattern[k] * mixing[k, i]
    add_gain_block(vectors[2 * first :], by_vector[first:], 1.0, shared)
    largest, mean, size = -np.inf, 0.0, 0.0
    for g in range(len(power)):
        mean += power[g] / len(power)
        size += abs(power[g])
    for i in range(n):
        shared[i, 2 * i] += mean - power[groups[2 * i]]
    for v in range(first, len(by_vector)):
        size += abs(by_vector[v]) * dot(vectors[2 * v], vectors[2 * v])
    for j in range(weights.shape[2]):
        scale, differs = size, j == 0
        for v in range(first):
            before[v], by_vector[v] = by_vector[v], 0.0
        for t in range(len(spans)):
            heard = (
                prices[SIGNAL, t] * weights[SIGNAL, t, j],
                prices[INTERFERENCE, t] * weights[INTERFERENCE, t, j],
            )
            for v in range(spans[t, 0], spans[t, 1]):
                by_vector[v] += heard[0] + heard[1]
                scale += (abs(heard[0]) + abs(heard[1])) * dot(vectors[2 * v], vectors[2 * v])
        for v in range(first):
            differs = differs or by_vector[v] != before[v]
        if not scale < np.inf:
            return np.inf
        if differs:  # the columns of one beam share their matrix
            for i in range(n):
                for k in range(2 * n):
                    block[i, k] = shared[i, k]
            add_gain_block(vectors, by_vector[:first], 1.0, block)
            largest = max(largest, largest_eigenvalue(block) + ROUNDING * scale)
    return largest
