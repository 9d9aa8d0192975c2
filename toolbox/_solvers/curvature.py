"""The merit's Hessian on the power constraint, damped until it is positive definite.

It is a block for each column plus a low-rank part, leftᵀ·right. With channel errors it treats the worst
case as fixed, and the quasi-Newton updates on top of it learn the rest.
"""

import numpy as np

from .._links import INTERFERENCE, SIGNAL
from .._support.jit import inlined, loop, subkernel
from .._support.types import Reals
from .landscape import Landscape
from .lapack import factorise, multiply
from .merit import Point, price_of_power, price_of_squares


@inlined
def damped_factor(
    land: Landscape, at: Point, x: Reals, penalty: float, damping: float, factor: Reals
) -> float:
    """Put the damped Hessian's Cholesky factor in `factor`, and return the damping that it took."""
    matrix = hessian(land, at, x, penalty)
    columns, size = len(at.powers), at.rows.shape[1]
    # Near a deep null the curvature is huge and of either sign. Damping along the interference gains
    # tames it there without shortening the step in every other direction.
    nulls, prices = np.empty((columns, size, size)), np.empty(at.levels.shape[1])
    for j in range(columns):
        for link in range(len(prices)):
            prices[link] = _price_of_gain(at, INTERFERENCE, link, j)
        _gain_block(at.rows[: 2 * len(prices)], prices, nulls[j])
    while damping < 1e30:
        for i in range(len(x)):
            for k in range(len(x)):
                factor[i, k] = matrix[i, k]
            factor[i, i] += damping
        for j in range(columns):
            _add_block(factor, j, damping, nulls[j])
        if factorise(factor):
            break
        damping *= 6
    return damping


@subkernel
def hessian(land: Landscape, at: Point, x: Reals, penalty: float) -> Reals:
    most = 2 * at.levels.shape[1] + len(land.target) + 1
    left, right = np.zeros((most, len(x))), np.zeros((most, len(x)))
    used = _radar_rows(land, at, penalty, left, right)
    used += _link_rows(land, at, x, penalty, left[used:], right[used:])
    matrix = np.empty((len(x), len(x)))
    multiply(left[:used], True, right[:used], False, matrix, 0.0)
    w = x[: len(x) - land.slope.shape[2]].reshape(len(at.powers), land.rows.shape[1])
    _add_column_blocks(at, w, price_of_squares(land, at), matrix)
    _add_share_terms(land, at, x, matrix)
    _hold_power(w, land.per_antenna, matrix)
    return matrix


@loop
def _price_of_gain(at: Point, kind: int, link: int, column: int) -> float:
    return at.by_level[kind, link] * at.by_gain[kind, link] * at.weights[kind, link, column]


@subkernel
def _gain_block(rows: Reals, prices: Reals, block: Reals) -> None:
    """The Hessian of Σ_i price_i·|v_iᴴw|²."""
    scaled = np.empty(rows.shape)
    for i in range(len(rows)):
        for n in range(rows.shape[1]):
            scaled[i, n] = 2 * prices[i // 2] * rows[i, n]
    multiply(rows, True, scaled, False, block, 0.0)


@loop
def _add_block(matrix: Reals, column: int, scale: float, block: Reals) -> None:
    first = column * len(block)
    for i in range(len(block)):
        row = matrix[first + i, first:]
        for k in range(len(block)):
            row[k] += scale * block[i, k]


@loop
def _add_gain_gradient(at: Point, vector: int, column: int, scale: float, out: Reals) -> None:
    """Add scale·∇|vᴴw|² to one column's part of `out`."""
    real, imag = (
        2 * scale * at.amplitudes[column, 2 * vector],
        2 * scale * at.amplitudes[column, 2 * vector + 1],
    )
    part = out[column * at.rows.shape[1] :]
    for n in range(at.rows.shape[1]):
        part[n] += real * at.rows[2 * vector, n] + imag * at.rows[2 * vector + 1, n]


@subkernel
def _radar_rows(land: Landscape, at: Point, penalty: float, left: Reals, right: Reals) -> int:
    if at.pressure[-1] == 0:
        return 0
    count, links = len(land.target), at.levels.shape[1]
    by_probe = np.zeros((len(at.pattern), left.shape[1]))
    for i in range(len(at.pattern)):
        for j in range(len(at.powers)):
            _add_gain_gradient(at, links + i, j, 1.0, by_probe[i])
    multiply(land.mixing, False, by_probe, False, left[:count], 0.0)
    root, price = max(land.limit - at.slack[-1], 1e-15), price_of_squares(land, at)
    bend = (penalty - at.pressure[-1] / root) / (root * land.unit) ** 2
    for k in range(count):
        for n in range(left.shape[1]):
            right[k, n] = 2 * price * left[k, n]
            left[count, n] += at.residual[k] * left[k, n]
    for n in range(left.shape[1]):
        right[count, n] = bend * left[count, n]
    return count + 1


@loop
def _link_rows(land: Landscape, at: Point, x: Reals, penalty: float, left: Reals, right: Reals) -> int:
    used = 0
    for link in range(at.levels.shape[1]):
        if at.by_level[SIGNAL, link] == 0:
            continue
        signal, noise = at.levels[SIGNAL, link], at.levels[INTERFERENCE, link]
        if link < len(land.needed):
            by_ss, by_sj = (penalty + at.pressure[link]) / signal**2, -penalty / (signal * noise)
            by_jj = (penalty - at.pressure[link]) / noise**2
        else:
            by_ss = by_sj = land.reward / (signal + noise) ** 2
            by_jj = -by_ss * signal * (signal + 2 * noise) / noise**2
        for kind in range(2):
            _level_gradient(land, at, x, kind, link, left[used + kind])
        for n in range(len(x)):
            right[used, n] = by_ss * left[used, n] + by_sj * left[used + 1, n]
            right[used + 1, n] = by_sj * left[used, n] + by_jj * left[used + 1, n]
        used += 2
    return used


@loop
def _level_gradient(land: Landscape, at: Point, x: Reals, kind: int, link: int, out: Reals) -> None:
    columns, size = len(at.powers), at.rows.shape[1]
    by_gain, by_power = at.by_gain[kind, link], at.by_power[kind, link]
    for j in range(columns):
        weight = at.weights[kind, link, j]
        if weight:
            _add_gain_gradient(at, link, j, weight * by_gain, out)
        if by_power:
            for n in range(j * size, (j + 1) * size):
                out[n] += 2 * weight * by_power * x[n]
    for j in range(land.slope.shape[2]):
        if land.slope[kind, link, j]:
            gain = at.amplitudes[j, 2 * link] ** 2 + at.amplitudes[j, 2 * link + 1] ** 2
            by_share = land.slope[kind, link, j] * (by_gain * gain + by_power * at.powers[j])
            out[columns * size + j] = by_share * np.sin(2 * x[columns * size + j])


@subkernel
def _add_column_blocks(at: Point, w: Reals, radar_price: float, matrix: Reals) -> None:
    size, links = w.shape[1], at.levels.shape[1]
    radar, block, prices = np.empty((size, size)), np.empty((size, size)), np.empty(links)
    _gain_block(at.rows[2 * links :], at.by_pattern, radar)
    turned = np.empty(size)
    for j in range(len(w)):
        for link in range(links):
            prices[link] = _price_of_gain(at, SIGNAL, link, j) + _price_of_gain(at, INTERFERENCE, link, j)
        _gain_block(at.rows[: 2 * links], prices, block)
        for n in range(0, size, 2):
            turned[n], turned[n + 1] = -w[j, n + 1], w[j, n]
        by_power = 2 * price_of_power(at, j)
        for i in range(size):
            block[i, i] += by_power - at.power_price[i]
            for k in range(size):  # a column's phase changes nothing, so keep steps out of that direction
                block[i, k] += 10 * turned[i] * turned[k] / (at.powers[j] + 1e-6)
        _add_block(matrix, j, 1.0, block)
        _add_block(matrix, j, 2 * radar_price, radar)


@subkernel
def _add_share_terms(land: Landscape, at: Point, x: Reals, matrix: Reals) -> None:
    size = at.rows.shape[1]
    for j in range(land.slope.shape[2]):
        i, cross = len(at.powers) * size + j, np.zeros(len(x))
        for kind in range(2):
            for link in range(at.levels.shape[1]):
                price = at.by_level[kind, link] * at.by_gain[kind, link] * land.slope[kind, link, j]
                if price:
                    _add_gain_gradient(at, link, j, price * np.sin(2 * x[i]), cross)
        for n in range(j * size, (j + 1) * size):
            matrix[i, n] += cross[n]
            matrix[n, i] += cross[n]
        matrix[i, i] += 2 * np.cos(2 * x[i]) * at.by_share[j]


@subkernel
def _hold_power(w: Reals, per_antenna: bool, matrix: Reals) -> None:
    """Project onto the directions that keep every power budget; the others get unit curvature."""
    budgets = w.shape[1] // 2 if per_antenna else 1
    left, right = np.zeros((2 * budgets, len(matrix))), np.empty((2 * budgets, len(matrix)))
    normals, images = left[:budgets], left[budgets:]
    for j in range(len(w)):
        for n in range(w.shape[1]):
            normals[n // 2 if per_antenna else 0, j * w.shape[1] + n] = w[j, n] * np.sqrt(budgets)
    along, twice = np.empty((budgets, budgets)), np.empty((budgets, len(matrix)))
    multiply(normals, False, matrix, False, images, 0.0)
    multiply(images, False, normals, True, along, 0.0)
    multiply(along, False, normals, False, twice, 0.0)
    for g in range(budgets):
        for n in range(len(matrix)):
            images[g, n] -= (twice[g, n] + normals[g, n]) / 2
            right[g, n], right[budgets + g, n] = -images[g, n], -normals[g, n]
    multiply(left, True, right, False, matrix, 1.0)
