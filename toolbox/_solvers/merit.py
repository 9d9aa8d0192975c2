"""The function that the search minimises, and its gradient.

    merit = -reward·Σ_unicast log(1 + S/J) + Σ_constraints (max(0, λ - ρ·c)² - λ²) / 2ρ

S is a link's signal and J its interference plus noise. A multicast constraint is c = log(S / Jγ), which
has the same scale at any SNR, and the radar's is c = limit - √mismatch. Power is met by normalising x.
"""

from typing import NamedTuple

import numpy as np

from .._links import INTERFERENCE, SIGNAL
from .._support.jit import loop, subkernel
from .._support.types import Reals
from .landscape import Landscape
from .lapack import multiply
from .robust import take_safe_levels, take_worst_channels


class Point(NamedTuple):
    """What the merit leaves behind at x, for the Hessian and the certificate."""

    rows: Reals  # the landscape's, with each link's worst channel where it has one
    amplitudes: Reals  # (columns, rows)
    weighted: Reals  # ∂merit/∂amplitude
    powers: Reals  # of each column
    weights: Reals  # (2, links, columns) at the present shares
    levels: Reals  # (2, links): S and J
    by_gain: Reals  # ∂level/∂(weighted gains): 1 without channel errors
    by_power: Reals  # ∂level/∂(weighted powers): 0 without
    by_level: Reals  # ∂merit/∂level
    by_share: Reals  # ∂merit/∂α_u
    pattern: Reals  # at the probes
    residual: Reals
    by_pattern: Reals  # mixingᵀ·residual
    slack: Reals  # each constraint's c, the radar's last
    pressure: Reals  # each max(0, λ - ρ·c): the next multipliers
    power_price: Reals  # the power constraint's multiplier, for each real weight of a column


@subkernel
def new_point(land: Landscape) -> Point:
    _, links, columns = land.fixed.shape
    rows, constraints = len(land.rows), len(land.needed) + 1
    return Point(
        land.rows.copy() if land.worst_case else land.rows,
        np.zeros((columns, rows)),
        np.zeros((columns, rows)),
        np.zeros(columns),
        land.fixed.copy(),
        np.zeros((2, links)),
        np.ones((2, links)),
        np.zeros((2, links)),
        np.zeros((2, links)),
        np.zeros(columns),
        np.zeros(rows // 2 - links),
        np.zeros(len(land.target)),
        np.zeros(rows // 2 - links),
        np.zeros(constraints),
        np.zeros(constraints),
        np.zeros(land.rows.shape[1]),
    )


@loop
def merit(land: Landscape, at: Point, x: Reals, multipliers: Reals, penalty: float, gradient: Reals) -> float:
    """Normalise x, and return the merit there. `gradient` is tangent to the power constraint."""
    count, size = len(at.powers), land.rows.shape[1]
    w, by_w = x[: count * size].reshape(count, size), gradient[: count * size].reshape(count, size)
    _pool(w, w, land.per_antenna, at.power_price)
    for n in range(w.shape[1]):
        at.power_price[n] = 1 / np.sqrt(at.power_price[n])
    for j in range(len(w)):
        power = 0.0
        for n in range(w.shape[1]):
            w[j, n] *= at.power_price[n]
            power += w[j, n] ** 2
        at.powers[j] = power
    for j in range(land.slope.shape[2]):
        share = np.sin(x[w.size + j]) ** 2
        for kind in range(2):
            for link in range(land.fixed.shape[1]):
                at.weights[kind, link, j] = land.fixed[kind, link, j] + share * land.slope[kind, link, j]
    if land.worst_case:
        take_worst_channels(land, at.weights, w, at.rows)
    multiply(w, False, at.rows, True, at.amplitudes, 0.0)
    _measure_levels(land, at)
    value = _link_terms(land, at, multipliers, penalty) + _radar_term(land, at, multipliers[-1], penalty)
    _link_gradient(land, at, w, by_w)
    for j in range(land.slope.shape[2]):
        gradient[w.size + j] = at.by_share[j] * np.sin(2 * x[w.size + j])
    _pool(w, by_w, land.per_antenna, at.power_price)
    for j in range(len(w)):
        for n in range(w.shape[1]):
            by_w[j, n] -= at.power_price[n] * w[j, n]
    return value


@loop
def _pool(a: Reals, b: Reals, per_antenna: bool, out: Reals) -> None:
    """⟨a, b⟩ over the weights that share a power budget, divided by that budget."""
    if per_antenna:
        for n in range(0, len(out), 2):
            total = 0.0
            for j in range(len(a)):
                total += a[j, n] * b[j, n] + a[j, n + 1] * b[j, n + 1]
            out[n] = out[n + 1] = total * len(out) / 2
    else:
        total = 0.0
        for j in range(len(a)):
            for n in range(len(out)):
                total += a[j, n] * b[j, n]
        for n in range(len(out)):
            out[n] = total


@loop
def _measure_levels(land: Landscape, at: Point) -> None:
    for link in range(at.levels.shape[1]):
        signal = interference = 0.0
        for j in range(len(at.powers)):
            gain = at.amplitudes[j, 2 * link] ** 2 + at.amplitudes[j, 2 * link + 1] ** 2
            signal += at.weights[SIGNAL, link, j] * gain
            interference += at.weights[INTERFERENCE, link, j] * gain
        at.levels[SIGNAL, link], at.levels[INTERFERENCE, link] = signal, interference + 1
    if not land.worst_case:
        for link in range(len(land.radii)):
            if land.radii[link] > 0:
                take_safe_levels(
                    link, land.radii[link], at.weights, at.powers, at.levels, at.by_gain, at.by_power
                )


@loop
def _constraint_term(at: Point, i: int, slack: float, multiplier: float, penalty: float) -> float:
    at.slack[i], at.pressure[i] = slack, max(multiplier - penalty * slack, 0.0)
    if at.pressure[i] == 0:
        return -(multiplier**2) / (2 * penalty)
    return slack * (penalty * slack / 2 - multiplier)


@loop
def _link_terms(land: Landscape, at: Point, multipliers: Reals, penalty: float) -> float:
    value = 0.0
    for link in range(at.levels.shape[1]):
        signal, noise = at.levels[SIGNAL, link], at.levels[INTERFERENCE, link]
        if link < len(land.needed):
            signal = at.levels[SIGNAL, link] = max(signal, 1e-100)
            slack = np.log(signal / (noise * land.needed[link]))
            value += _constraint_term(at, link, slack, multipliers[link], penalty)
            by_signal = -at.pressure[link] / signal
        else:
            value -= land.reward * np.log1p(signal / noise)
            by_signal = -land.reward / (signal + noise)
        at.by_level[SIGNAL, link], at.by_level[INTERFERENCE, link] = by_signal, -by_signal * signal / noise
    return value


@loop
def _radar_term(land: Landscape, at: Point, multiplier: float, penalty: float) -> float:
    """Also fills the probes' part of `weighted`."""
    first = 2 * at.levels.shape[1]
    pattern, by_pattern, mixing = at.pattern, at.by_pattern, land.mixing
    for i in range(len(pattern)):
        pattern[i] = by_pattern[i] = 0.0
    for j in range(len(at.powers)):
        heard = at.amplitudes[j, first:]
        for i in range(len(pattern)):
            pattern[i] += heard[2 * i] ** 2 + heard[2 * i + 1] ** 2
    squares = 0.0
    for k in range(len(mixing)):
        residual = -land.target[k]
        for i in range(len(pattern)):
            residual += mixing[k, i] * pattern[i]
        for i in range(len(pattern)):
            by_pattern[i] += mixing[k, i] * residual
        at.residual[k] = residual
        squares += residual**2
    slack = land.limit - np.sqrt(max((squares - land.floor) / land.unit, 1e-30))
    value = _constraint_term(at, len(land.needed), slack, multiplier, penalty)
    scale = 4 * price_of_squares(land, at)
    for j in range(len(at.powers)):
        heard, weighted = at.amplitudes[j, first:], at.weighted[j, first:]
        for i in range(len(pattern)):
            weighted[2 * i] = scale * by_pattern[i] * heard[2 * i]
            weighted[2 * i + 1] = scale * by_pattern[i] * heard[2 * i + 1]
    return value


@loop
def price_of_squares(land: Landscape, at: Point) -> float:
    """∂merit/∂‖residual‖²."""
    return at.pressure[-1] / (2 * land.unit * max(land.limit - at.slack[-1], 1e-15))


@loop
def _link_gradient(land: Landscape, at: Point, w: Reals, by_w: Reals) -> None:
    for j in range(len(w)):
        by_share = 0.0
        for link in range(at.levels.shape[1]):
            real, imag = at.amplitudes[j, 2 * link], at.amplitudes[j, 2 * link + 1]
            by_gain = 0.0
            for kind in range(2):
                by_level = at.by_level[kind, link]
                by_gain += by_level * at.by_gain[kind, link] * at.weights[kind, link, j]
                if land.slope.shape[2]:
                    heard = (
                        at.by_gain[kind, link] * (real**2 + imag**2) + at.by_power[kind, link] * at.powers[j]
                    )
                    by_share += by_level * land.slope[kind, link, j] * heard
            at.weighted[j, 2 * link], at.weighted[j, 2 * link + 1] = 2 * by_gain * real, 2 * by_gain * imag
        at.by_share[j] = by_share
    multiply(at.weighted, False, at.rows, False, by_w, 0.0)
    if len(land.radii):
        for j in range(len(w)):
            by_power = price_of_power(at, j)
            for n in range(w.shape[1]):
                by_w[j, n] += 2 * by_power * w[j, n]


@loop
def price_of_power(at: Point, column: int) -> float:
    """∂merit/∂‖column‖² through the safe bound on channel errors."""
    total = 0.0
    for kind in range(2):
        for link in range(at.levels.shape[1]):
            total += at.by_level[kind, link] * at.by_power[kind, link] * at.weights[kind, link, column]
    return total
