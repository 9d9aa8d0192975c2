"""The weighted sum rate of users with several antennas, climbed in their dual uplink.

Under one total power, linear beams reach the same rates as an uplink in which the users send and the array
listens (Hunger and Joham, "A general rate duality of the MIMO multiple access channel and the MIMO broadcast
channel", arXiv:0803.2427). A layer is then a short vector v on its
user's antennas, and arrives as a = Σ_m v_m·h_m. The array's MMSE filters are implicit, so the search has no
narrow nulls to follow. With the arrivals as the columns of A,

    errors  E = (I + AᴴA)⁻¹        rate of user k = -log det E_kk        ∂(Σ weight·rate)/∂A = 2·A·E·W·E,

where W is block diagonal, with weight_k·E_kk⁻¹ for user k.
"""

from typing import NamedTuple

import numpy as np

from .._support.jit import kernel, loop, subkernel
from .._support.types import Complexes, Reals
from .descent import ARMIJO_SLOPE
from .lapack import combine_rows, dot, inner_products, invert_block
from .lbfgs import redo_steps, remember, scale_by_last_step, undo_steps

_MEMORY = 10  # of L-BFGS
_FIRST_STEP, _LONGEST_STEP = 0.1, 0.5  # the layers have a norm of 1
_STEP_CUT, _MOST_CUTS = 0.3, 12  # after that many, only rounding is left


class _Layers(NamedTuple):
    """Those that are on, user by user, and room for their matrices.

    These are conjugated, since the arrivals are rows.
    """

    users: np.ndarray
    arrivals: Complexes
    errors: Complexes
    prices: Complexes  # W
    priced: Complexes  # W·E
    by_arrival: Complexes


@kernel
def climb(paths: Complexes, weights: Reals, starts: Reals, steps: int, gain: float, rates: Reals) -> None:
    """Move each start uphill, until a step promises less than the part `gain` of its rate.

    `paths` is (K, M, N), and `starts` is (starts, K, layers, 2M), as reals. A layer of zeros is off, and
    costs nothing. `rates` receives the weighted sums, in nats.
    """
    n_users, depth, width = starts.shape[1:]
    users, places = np.empty(n_users * depth, np.intp), np.empty(n_users * depth, np.intp)
    for one in range(len(starts)):
        start, count = starts[one], 0 * depth  # a literal 0 would compile the callees twice
        x = np.empty(start.size)
        for k in range(n_users):
            for d in range(depth):
                if dot(start[k, d], start[k, d]) > 0:
                    users[count], places[count] = k, d
                    for m in range(width):
                        x[count * width + m] = start[k, d, m]
                    count += 1
        room = np.empty((3, count, count), np.complex128)
        arrivals = np.empty((2, count, paths.shape[2]), np.complex128)
        layers = _Layers(users[:count], arrivals[0], room[0], room[1], room[2], arrivals[1])
        rates[one] = -_minimise(paths, weights, layers, x[: count * width], steps, gain)
        for s in range(count):
            for m in range(width):
                start[users[s], places[s], m] = x[s * width + m]


@subkernel
def _minimise(paths: Complexes, weights: Reals, layers: _Layers, x: Reals, steps: int, gain: float) -> float:
    work, history, dots = np.empty((4, len(x))), np.empty((2, _MEMORY, len(x))), np.empty((2, _MEMORY))
    gradient, direction, old_x, old_gradient = work[0], work[1], work[2], work[3]
    loss, stored = _loss(paths, weights, layers, x, gradient), 0 * steps
    for _ in range(steps):
        undo_steps(history, dots, stored, gradient, direction)
        scale_by_last_step(history, dots, stored, direction)
        redo_steps(history, dots, stored, direction)
        promise, norm = dot(gradient, direction), np.sqrt(dot(direction, direction))
        if not promise > (gain * abs(loss) if stored else 0.0):
            break
        for n in range(len(x)):
            old_x[n], old_gradient[n] = x[n], gradient[n]
        old_loss, length = loss, min(1.0, _LONGEST_STEP / norm) if stored else _FIRST_STEP / norm
        for _ in range(_MOST_CUTS):
            for n in range(len(x)):
                x[n] = old_x[n] - length * direction[n]
            loss = _loss(paths, weights, layers, x, gradient)
            if loss <= old_loss - ARMIJO_SLOPE * length * promise:
                break
            length *= _STEP_CUT
        if not loss < old_loss:
            for n in range(len(x)):
                x[n] = old_x[n]
            return old_loss
        stored += remember(x, gradient, old_x, old_gradient, history, dots, stored)
    return loss


@loop
def _loss(paths: Complexes, weights: Reals, layers: _Layers, x: Reals, gradient: Reals) -> float:
    """Normalise x, and return minus the weighted sum rate. `gradient` is tangent to the power constraint."""
    users, arrivals, errors, prices, priced, by_arrival = layers
    count, (_, n_receive, size) = len(users), paths.shape
    scale = 1 / np.sqrt(dot(x, x))
    for n in range(len(x)):
        x[n] *= scale
    for s in range(count):
        for n in range(size):
            total = 0j
            for m in range(n_receive):
                place = 2 * (s * n_receive + m)
                total += complex(x[place], x[place + 1]) * paths[users[s], m, n]
            arrivals[s, n] = total
    inner_products(arrivals, arrivals, errors)
    for s in range(count):
        errors[s, s] += 1
    invert_block(errors, 0 * count, count)

    loss, first = 0.0, 0 * count
    while first < count:
        stop, weight = first + 1, weights[users[first]]
        while stop < count and users[stop] == users[first]:
            stop += 1
        for s in range(first, stop):
            for t in range(first, stop):
                prices[s, t] = errors[s, t]
        loss += weight * invert_block(prices, first, stop)
        for s in range(first, stop):
            for j in range(count):
                total = 0j
                for t in range(first, stop):
                    total += prices[s, t] * errors[t, j]
                priced[s, j] = weight * total
        first = stop

    for n in range(len(x)):
        gradient[n] = 0.0
    combine_rows(errors, priced, prices)  # E·W·E; W itself is no longer needed
    combine_rows(prices, arrivals, by_arrival)
    for s in range(count):
        for n in range(size):
            for m in range(n_receive):
                place, slope = 2 * (s * n_receive + m), paths[users[s], m, n].conjugate() * by_arrival[s, n]
                gradient[place] -= 2 * slope.real
                gradient[place + 1] -= 2 * slope.imag
    along = dot(x, gradient)
    for n in range(len(x)):
        gradient[n] -= along * x[n]
    return loss
