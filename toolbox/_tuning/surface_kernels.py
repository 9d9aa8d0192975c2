"""A surface's starts, in compiled code: phases that aim at the users, and phases that suit their sum rate.

The dual uplink gives a rate in microseconds, so Python would take nearly all the time.
"""

from typing import NamedTuple

import numpy as np

from .._search.lapack import invert_block
from .._search.uplink_sum_rate import most_sum_rate
from .._support.jit import kernel, loop, subkernel
from .._support.types import Complexes, Reals
from .ascent import ENDED, TRIAL, TRY, aim, judge, place, slope_of_phases

_AIMING_STEPS = 4  # of a power iteration, which need not converge to make a good start


class Paths(NamedTuple):
    direct: Complexes  # (rows of h, N)
    h_ris: Complexes  # (rows of h, L)
    from_antennas: Complexes  # (subcarriers or 1, N, L): to_ris, with the elements last for the inner loops


@kernel
def aimed_turns(fields: tuple, owners: np.ndarray, spread: Complexes, turns: Complexes) -> None:
    """Fill `turns` with e^{jφ}: a row that favours all the users alike, and then one for each user alone.

    `owners` holds the user of each row of h, and `spread` is where each iteration begins.
    """
    paths = Paths(*fields)
    h, pulls = np.empty_like(paths.direct), np.empty_like(spread)
    weights, best_gains = np.zeros(len(turns) - 1), np.zeros(len(turns) - 1)
    for start in range(len(turns) - 1, -1, -1):
        for user in range(len(weights)):
            weights[user] = 1.0 * (user == start - 1) if start else 1 / (best_gains[user] or np.inf)
        _copy(spread, turns[start])
        for _ in range(_AIMING_STEPS):  # to raise Σ weights·|h|²
            _reflect(paths, turns[start], h, pulls)
            gain, with_direct = 0.0, 0j
            for r in range(len(h)):
                for n in range(h.shape[1]):
                    gain += weights[owners[r]] * _squared(h[r, n])
                    h[r, n] *= weights[owners[r]]
                    with_direct += h[r, n].conjugate() * paths.direct[r, n]
            _by_element(paths, h, pulls)
            for i in range(len(pulls)):  # into line with h, and then all of them with the direct path
                turns[start, i] = _unit(pulls[i]) * _unit(with_direct)
            if start:
                best_gains[start - 1] = gain


@kernel
def climb_rate(
    fields: tuple, weights: Reals, is_even: bool, ascent: tuple, x: Reals, steps: int, tolerance: float
) -> Reals:
    """Move the phases x, as `climb` does. Returns the rate after each step, in nats.

    That is `even_rate`, or else the best rate, which is -inf where the dual uplink has failed. The paths are
    at unit power and unit noise.
    """
    paths, rates = Paths(*fields), np.empty(steps + 1)
    pulls, (gradient, stiffness) = np.empty(len(x), np.complex128), (np.empty(len(x)), np.empty(len(x)))
    rates[0] = _rate(paths, weights, is_even, x, pulls)
    place(ascent, x, rates[0], tolerance * min(rates[0], 1.0), False)
    for step in range(1, steps + 1):
        slope_of_phases(pulls, gradient, stiffness)
        outcome = aim(ascent, gradient, stiffness) if rates[0] > -np.inf else ENDED
        while outcome == TRY:
            rates[step] = _rate(paths, weights, is_even, ascent[0][TRIAL], pulls)
            outcome = judge(ascent, rates[step])
        if outcome == ENDED:
            return rates[:step]
        for i in range(len(x)):
            x[i] = ascent[0][TRIAL, i]
    return rates


@kernel
def even_rate(h: Complexes, weights: Reals, by_h: Complexes) -> float:
    """The weighted sum rate of the dual uplink with equal powers, which drops no user; and its gradient.

    It is -Σ w_k·log e_k, for the errors e_k on the diagonal of (I + G/K)⁻¹, where G is the Gram matrix of K
    rows of h. It is a mean over such groups of rows, which are subcarriers or samples. `by_h` comes as zeros.
    """
    count, rate = len(weights), 0.0
    errors, filters = np.empty((count, count), np.complex128), np.empty(h.shape[1], np.complex128)
    for first in range(0, len(h), count):
        for k in range(count):
            for j in range(count):
                errors[k, j] = 1.0 if j == k else 0.0
                for n in range(h.shape[1]):
                    errors[k, j] += h[first + k, n].conjugate() * h[first + j, n] / count
        invert_block(errors, 0 * count, count)
        for k in range(count):
            rate -= weights[k] * np.log(errors[k, k].real) * count / len(h)
            for n in range(h.shape[1]):
                filters[n] = 0
                for j in range(count):
                    filters[n] += errors[j, k] * h[first + j, n]
                for j in range(count):
                    by_h[first + j, n] += (
                        2 * weights[k] / (errors[k, k].real * len(h)) * errors[k, j] * filters[n]
                    )
    return rate


@subkernel
def _rate(paths: Paths, weights: Reals, is_even: bool, x: Reals, pulls: Complexes) -> float:
    """It fills `pulls` as `Surface.pulls` does."""
    turns, h, by_h = np.empty_like(pulls), np.empty_like(paths.direct), np.zeros_like(paths.direct)
    for i in range(len(x)):
        turns[i] = complex(np.cos(x[i]), np.sin(x[i]))
    _reflect(paths, turns, h, pulls)
    rate = even_rate(h, weights, by_h) if is_even else _best_rate(h, weights, by_h)
    _by_element(paths, by_h, pulls)
    for i in range(len(pulls)):
        pulls[i] *= turns[i].conjugate()
    return rate


@subkernel
def _best_rate(h: Complexes, weights: Reals, by_h: Complexes) -> float:
    (n_users, n_antennas), done = h.shape, np.zeros(1, np.bool_)
    beams, heard = np.zeros((1, n_users, 2 * n_antennas)), np.empty(n_users, np.complex128)
    most_sum_rate(h.view(np.float64).reshape(beams.shape), weights, beams, done)
    if not done[0]:
        return -np.inf
    rate, w = 0.0, beams.view(np.complex128)[0]
    for k in range(n_users):
        noise = 1.0
        for j in range(n_users):
            heard[j] = 0
            for n in range(n_antennas):
                heard[j] += h[k, n].conjugate() * w[j, n]
            noise += 0.0 if j == k else _squared(heard[j])
        signal = _squared(heard[k])
        rate += weights[k] * np.log1p(signal / noise)
        for j in range(n_users):  # ∇|hᴴw|² = 2·w·wᴴh
            by_gain = weights[k] / (signal + noise) * (1.0 if j == k else -signal / noise)
            for n in range(n_antennas):
                by_h[k, n] += 2 * by_gain * heard[j].conjugate() * w[j, n]
    return rate


@loop
def _reflect(paths: Paths, turns: Complexes, h: Complexes, scratch: Complexes) -> None:
    for r in range(len(h)):
        from_antennas = paths.from_antennas[r * len(paths.from_antennas) // len(h)]
        for i in range(len(turns)):
            scratch[i] = paths.h_ris[r, i] * turns[i]
        for n in range(h.shape[1]):
            total = paths.direct[r, n]
            for i in range(len(turns)):
                total += scratch[i] * from_antennas[n, i]
            h[r, n] = total


@loop
def _by_element(paths: Paths, by_h: Complexes, out: Complexes) -> None:
    """A gradient in h, as one in each e^{jφ}."""
    for i in range(len(out)):
        out[i] = 0
    for r in range(len(by_h)):
        from_antennas = paths.from_antennas[r * len(paths.from_antennas) // len(by_h)]
        for n in range(by_h.shape[1]):
            slope = by_h[r, n]
            for i in range(len(out) if slope else 0):
                out[i] += slope * (paths.h_ris[r, i] * from_antennas[n, i]).conjugate()


@loop
def _copy(source: Complexes, out: Complexes) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@loop
def _squared(z: complex) -> float:
    return z.real**2 + z.imag**2


@loop
def _unit(z: complex) -> complex:
    size = np.sqrt(_squared(z))
    return complex(z.real / size, z.imag / size) if size > 0 else 1 + 0j
