"""A surface in compiled code: the starts of every request, and the climb for SDMA's weighted sum rate.

That climb follows `climb.py` and `search.py`, for the commonest request. The dual uplink gives its beams in
microseconds, so Python would take nearly all the time.
"""

from typing import NamedTuple

import numpy as np

from .._search.uplink_sum_rate import most_sum_rate
from .._support.jit import kernel, loop, subkernel
from .._support.types import Complexes, Reals
from .climb import ARMIJO_SLOPE, LEAST_STIFFNESS, STRIDE, TOLERANCE, TRIAL_STEPS

_AIMING_STEPS = 4  # of a power iteration, which need not converge to make a good start
_MOST_STEPS = 40  # it has no memory, so a longer climb is better left to L-BFGS
_MOST_CUTS = 6
_LONGEST_TURN = 2.0  # the tangent of one step's turn


class Paths(NamedTuple):
    direct: Complexes  # (rows of h, N)
    h_ris: Complexes  # (rows of h, L)
    from_antennas: Complexes  # (N, L): the transpose of to_ris, so that every inner loop is over the elements


@kernel
def aimed_turns(fields: tuple, owners: np.ndarray, spread: Complexes, turns: Complexes) -> None:
    """Fill `turns` with e^{jφ}: a row that favours all the users alike, and then one for each user alone.

    `owners` holds the user of each entry of h, and `spread` is where each iteration begins.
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
                    gain += weights[owners[r, n]] * _squared(h[r, n])
                    h[r, n] *= weights[owners[r, n]]
                    with_direct += h[r, n].conjugate() * paths.direct[r, n]
            _by_element(paths, h, pulls)
            for i in range(len(pulls)):  # into line with h, and then all of them with the direct path
                turns[start, i] = _unit(pulls[i]) * _unit(with_direct)
            if start:
                best_gains[start - 1] = gain


@kernel
def climb_sum_rate(fields: tuple, weights: Reals, turns: Complexes) -> tuple[int, bool, Reals]:
    """Move the rows of `turns`. Returns the best one's index, whether it is at a peak, and each rate tried.

    The paths are at unit power and unit noise. A rate is in nats, and -inf where the uplink has failed.
    """
    paths, n_starts = Paths(*fields), len(turns)
    rates, pulls = np.empty(n_starts), np.empty_like(turns)
    tried = np.full((n_starts * (TRIAL_STEPS + 1) + _MOST_STEPS) * _MOST_CUTS, np.nan)
    best = 0
    for start in range(n_starts):
        rates[start] = _rate(paths, weights, turns[start], pulls[start], tried)
        rates[start] = _climb(paths, weights, turns[start], pulls[start], rates[start], TRIAL_STEPS, tried)[0]
        best = start if rates[start] > rates[best] else best
    return best, _climb(paths, weights, turns[best], pulls[best], rates[best], _MOST_STEPS, tried)[1], tried


@subkernel
def _climb(
    paths: Paths, weights: Reals, turns: Complexes, pulls: Complexes, rate: float, steps: int, tried: Reals
) -> tuple[float, bool]:
    """Steps along the gradient over the stiffness, with Barzilai and Borwein's lengths (IMA JNA 8, 1988)."""
    count, length = len(turns), 1.0
    trial, trial_pulls, direction = np.empty_like(turns), np.empty_like(turns), np.empty(count)
    for _ in range(steps if rate > -np.inf else 0):
        mean, promised, longest = 0.0, 0.0, 0.0
        for i in range(count):
            direction[i] = np.sqrt(_squared(pulls[i]))
            mean += direction[i] / count
        for i in range(count):
            direction[i] = pulls[i].imag / (direction[i] + LEAST_STIFFNESS * (mean or 1.0))
            promised += direction[i] * pulls[i].imag
            longest = max(longest, abs(direction[i]))
        if max(length, 1.0) * promised <= TOLERANCE * min(rate, 1.0):
            return rate, True
        length, reached = min(length, _LONGEST_TURN / longest), -np.inf
        for _ in range(_MOST_CUTS):
            for i in range(count):
                trial[i] = _unit(turns[i] * complex(1.0, length * direction[i]))
            reached = _rate(paths, weights, trial, trial_pulls, tried)
            if reached >= rate + ARMIJO_SLOPE * length * promised:
                break
            length /= STRIDE
        if not reached > rate:
            break
        fall = 0.0  # of the slope along the step
        for i in range(count):
            fall += direction[i] * (pulls[i].imag - trial_pulls[i].imag)
        rate, length = reached, length * (promised / fall if fall > 0 else STRIDE)
        _copy(trial, turns)
        _copy(trial_pulls, pulls)
    return rate, False


@subkernel
def _rate(paths: Paths, weights: Reals, turns: Complexes, pulls: Complexes, tried: Reals) -> float:
    """With the best beams. It fills `pulls` as `Surface.pulls`, and the first free place in `tried`."""
    n_users, n_antennas = paths.direct.shape
    parts, done = np.zeros((3, n_users, 2 * n_antennas)), np.zeros(1, np.bool_)
    h, w, by_h = parts.view(np.complex128)[0], parts.view(np.complex128)[1], parts.view(np.complex128)[2]
    _reflect(paths, turns, h, pulls)
    most_sum_rate(parts[:1], weights, parts[1:2], done)
    rate, heard = 0.0 if done[0] else -np.inf, np.empty(n_users, np.complex128)
    for k in range(n_users if done[0] else 0):
        noise = 1.0
        for j in range(n_users):
            heard[j] = 0
            for n in range(n_antennas):
                heard[j] += h[k, n].conjugate() * w[j, n]
            noise += _squared(heard[j]) * (j != k)
        signal = _squared(heard[k])
        rate += weights[k] * np.log1p(signal / noise)
        for j in range(n_users):  # ∇|hᴴw|² = 2·w·wᴴh
            by_gain = weights[k] / (signal + noise) * (1.0 if j == k else -signal / noise)
            for n in range(n_antennas):
                by_h[k, n] += 2 * by_gain * heard[j].conjugate() * w[j, n]
    _by_element(paths, by_h, pulls)
    for i in range(len(pulls)):
        pulls[i] *= turns[i].conjugate()
    for i in range(len(tried)):
        if np.isnan(tried[i]):
            tried[i] = rate
            break
    return rate


@loop
def _reflect(paths: Paths, turns: Complexes, h: Complexes, scratch: Complexes) -> None:
    for r in range(len(h)):
        for i in range(len(turns)):
            scratch[i] = paths.h_ris[r, i] * turns[i]
        for n in range(h.shape[1]):
            total = paths.direct[r, n]
            for i in range(len(turns)):
                total += scratch[i] * paths.from_antennas[n, i]
            h[r, n] = total


@loop
def _by_element(paths: Paths, by_h: Complexes, out: Complexes) -> None:
    """A gradient in h, as one in each e^{jφ}."""
    for i in range(len(out)):
        out[i] = 0
    for r in range(len(by_h)):
        for n in range(by_h.shape[1]):
            slope = by_h[r, n]
            for i in range(len(out) if slope else 0):
                out[i] += slope * (paths.h_ris[r, i] * paths.from_antennas[n, i]).conjugate()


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
