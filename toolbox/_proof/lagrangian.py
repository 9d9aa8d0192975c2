"""The certificate's two kernels: from the rows' multipliers to weights on gains, and on to an eigenvalue."""

import numpy as np

from .._search.curvature import add_gain_block
from .._search.lapack import largest_eigenvalue
from .._search.merit import dot
from .._search.terms import FAINTEST, FIRST_TERM, LEVEL, MISMATCH, ONE, PLAIN, RATE, ROOT, UNIT, term
from .._support.jit import kernel
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL

ROUNDING = 64 * np.finfo(float).eps  # allowed for, on the size of whatever is added up


@kernel
def weigh_levels(
    rows: Reals,
    fractions: np.ndarray,
    kinds: np.ndarray,
    interfered: np.ndarray,
    boxes: Reals,
    multipliers: Reals,
    levels: Reals,
    combined: Reals,
    goals: tuple[int, int, bool],
    reward: float,
    most_rate: float,
) -> tuple[Reals, float, float, float, float]:
    """A linear bound on `combined`·entries plus the weighted rows. `combined` is overwritten.

    It returns the weights on each term's S and interference, a constant, and the weight on minus the
    mismatch; and then the goals' total weight and, if they are ratios, the least of them.
    """
    by_level = np.zeros((2, len(kinds)))
    constant = size = goal_weight = 0.0
    first_goal, after_goals, with_goals = goals
    ratio = np.inf
    for k in range(first_goal, after_goals):
        t = fractions[k]
        if t >= 0:
            ratio = min(ratio, max(levels[SIGNAL, t], 0.0) / max(levels[INTERFERENCE, t], 1.0))
    for k in range(first_goal, len(rows)):
        weight, t, is_goal = max(multipliers[k], 0.0), fractions[k], k < after_goals
        if weight == 0 or (is_goal and not with_goals) or rows[k, ROOT]:
            continue
        if t < 0:
            for i in range(len(combined) - (is_goal and k > 0)):  # without the variable for the least goal
                combined[i] += weight * rows[k, i]
        else:  # log(S/J) ≥ log γ is the same as S - γ·J ≥ 0, which is linear
            sign, offset = rows[k, FIRST_TERM + t], 1.0 if kinds[t] == LEVEL else 0.0
            if kinds[t] == RATE:
                weight *= reward / (max(levels[SIGNAL, t], 0.0) + max(levels[INTERFERENCE, t], 1.0))
            else:
                weight /= max(levels[SIGNAL, t] + offset, FAINTEST)
            needed = ratio if is_goal else np.exp(-sign * rows[k, ONE])
            by_level[SIGNAL, t] += sign * weight
            by_level[INTERFERENCE, t] -= sign * weight * needed
            constant += sign * weight * (offset - needed)
            size += weight * (offset + needed)
        goal_weight += weight if is_goal else 0.0
    for t in range(len(kinds)):
        weight = combined[FIRST_TERM + t]
        is_concave = kinds[t] > RATE or (kinds[t] == RATE and not interfered[t])
        if kinds[t] == PLAIN and not interfered[t]:
            by_level[SIGNAL, t] += weight
        elif weight > 0 and is_concave:  # it lies under its tangent
            weight *= reward
            signal = max(levels[SIGNAL, t], 0.0)
            noise = max(levels[INTERFERENCE, t], 1.0) if interfered[t] else 1.0
            value, by_signal, by_noise, _, _, _ = term(
                kinds[t], signal, noise, boxes[t, 0], boxes[t, 1], boxes[t, 2]
            )
            by_level[SIGNAL, t] += weight * by_signal
            by_level[INTERFERENCE, t] += weight * by_noise
            constant += weight * (value - by_signal * signal - by_noise * (noise - 1))
            size += weight * (abs(value) + abs(by_signal * signal) + abs(by_noise * noise))
        elif weight:
            constant = np.inf
    for i in range(FIRST_TERM + len(kinds), len(combined)):  # the shares, which lie between 0 and the most
        constant += max(combined[i], 0.0) * most_rate
    constant += combined[UNIT] * reward + combined[ONE]
    return by_level, constant + ROUNDING * size, -combined[MISMATCH], goal_weight, ratio


@kernel
def top_eigenvalue(
    vectors: Reals,
    spans: np.ndarray,
    weights: Reals,
    by_level: Reals,
    mixing: Reals,
    pattern: Reals,
    groups: np.ndarray,
    power: Reals,
    denied: np.ndarray,
    shared: Reals,
    size: float,
) -> float:
    """Over the columns' matrices, with an allowance for rounding. Power multipliers count from their mean.

    `shared` is a part of every matrix, as N × 2N reals, and is overwritten. `size` bounds its norm.
    """
    n, first = vectors.shape[1] // 2, len(vectors) // 2 - mixing.shape[1]
    block, by_vector, before = np.zeros((n, 2 * n)), np.zeros(len(vectors) // 2), np.zeros(first)
    for k in range(len(mixing)):
        for i in range(mixing.shape[1]):
            by_vector[first + i] -= pattern[k] * mixing[k, i]
    add_gain_block(vectors[2 * first :], by_vector[first:], 1.0, shared)
    largest, mean = -np.inf, 0.0
    for g in range(len(power)):
        mean += power[g] / len(power)
        size += abs(power[g])
    for i in range(n):
        shared[i, 2 * i] += mean - power[groups[2 * i]]
    for v in range(first, len(by_vector)):
        size += abs(by_vector[v]) * dot(vectors[2 * v], vectors[2 * v])
    for j in range(weights.shape[2]):
        scale, differs = size, j == 0 or len(denied) > 0
        for v in range(first):
            before[v], by_vector[v] = by_vector[v], 0.0
        for t in range(len(spans)):
            as_signal = by_level[SIGNAL, t] * weights[SIGNAL, t, j]
            as_interference = by_level[INTERFERENCE, t] * weights[INTERFERENCE, t, j]
            for v in range(spans[t, 0], spans[t, 1]):
                by_vector[v] += as_signal + as_interference
                scale += (abs(as_signal) + abs(as_interference)) * dot(vectors[2 * v], vectors[2 * v])
        for v in range(first):
            differs = differs or by_vector[v] != before[v]
        if not scale < np.inf:
            return np.inf
        if differs:  # the columns of one beam share their matrix
            for i in range(n):
                for k in range(2 * n):
                    block[i, k] = shared[i, k]
            add_gain_block(vectors, by_vector[:first], 1.0, block)
            for place in denied:  # cut the antenna off, with an eigenvalue below all the others
                if place // (2 * n) == j:
                    antenna = place // 2 % n
                    for i in range(n):
                        block[antenna, 2 * i] = block[antenna, 2 * i + 1] = 0.0
                        block[i, 2 * antenna] = block[i, 2 * antenna + 1] = 0.0
                    block[antenna, 2 * antenna] = -scale
            largest = max(largest, largest_eigenvalue(block) + ROUNDING * scale)
    return largest
