"""SDMA's weighted sum rate, as a search over the dual uplink's powers.

The rate is -Σ w_k·log e_k, in nats. Its local maxima differ in which users get any power. So an ascent finds
the powers, and three kinds of start choose the users: everyone, the best set for zero-forcing, and the sets
next to the best so far.
"""

from typing import NamedTuple

import numpy as np

from .._support.jit import kernel, loop
from .._support.types import Complexes, Reals
from .uplink import (
    Uplink,
    copy,
    copy_triangle,
    eliminate,
    entry,
    load_channels,
    new_uplink,
    scale_beams,
    scale_to_targets,
    set_powers,
    sinr,
    squared,
    write_filters,
)
from .uplink_subsets import MOST_USERS_IN_FULL, beat_by_zero_forcing, new_tree

# An ascent ends when its next step promises less than this part of the rate, or of one nat if that is less.
_ROUGH = 1e-4  # enough to rank the local maxima
_FINE = 1e-9  # for the best of them
_MOST_STEPS = 500  # an ascent takes about five
_SHORTEST_STEP = 1e-4  # if even this part of a step loses, what is left to gain is rounding error
_MOST_USERS_FOR_ALL_SETS = 3  # seven ascents, which cost about as much as choosing among them
# A move is judged before the other users' powers adapt to it, which can win back about this many nats.
_HOPE = 0.5
_TRIES = 3  # of the most promising moves, before a set of users is taken as the best
# The Gram matrix squares the channels' condition number. Beyond these SNRs, rounding could pick the users.
_LEAST_SNR, _MOST_SNR = 1e-9, 1e14
# The downlink needs the same total power as the uplink. A larger difference shows that digits were lost.
_POWER_ERROR = 1e-4


class _Work(NamedTuple):
    best: Reals  # the best powers so far
    start: Reals
    trial: Reals
    step: Reals
    noises: Reals  # each user's noise and interference, over its gain
    harms: Reals  # the rate that the others lose for each unit of a user's power
    forecasts: Reals  # (K + 1, K + 1): of the gain when one user leaves and one joins; index K is nobody
    responses: Complexes  # this and the next are the uplink's after a user has left
    errors: Reals


@kernel
def most_sum_rate(channels: Reals, weights: Reals, beams: Reals, done: np.ndarray) -> None:
    """Fill `beams` and `done`. Channels and beams are (draws, K, 2N), and the largest weight is 1."""
    n_users, n_antennas = len(weights), channels.shape[2] // 2
    link, tree = new_uplink(n_users, n_antennas), new_tree(n_users)
    rows = np.empty((7, n_users))
    forecasts, responses = np.empty((n_users + 1, n_users + 1)), np.empty((n_users, n_users), np.complex128)
    work = _Work(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], forecasts, responses, rows[6])
    for draw in range(len(channels)):
        load_channels(link, channels[draw])
        if not _is_in_range(link, weights):
            continue
        for k in range(n_users):
            work.start[k] = weights[k] if link.gram[k, k].real > 0 else 0.0
        rate = _try_start(link, work, weights, -np.inf)
        if n_users <= _MOST_USERS_FOR_ALL_SETS:
            rate = _try_all_sets(link, work, weights, rate)
        # With many users and twice the antennas, an ascent that serves them all leaves nothing to choose.
        has_choice = n_users <= MOST_USERS_IN_FULL or 2 * n_users > n_antennas
        for k in range(n_users):
            has_choice |= weights[k] > 0 and work.best[k] == 0
        if has_choice and beat_by_zero_forcing(link, tree, weights, rate, work.start):
            rate = _try_start(link, work, weights, rate)
        _try_moves(link, work, weights, rate)
        _return_to_best(link, work)
        has_converged = _ascend(link, work, weights, _FINE)[1]

        for k in range(n_users):
            work.trial[k] = sinr(link, k)
        write_filters(link, channels[draw], beams[draw])
        power = scale_to_targets(link, work.trial, beams[draw], work.step)
        scale_beams(beams[draw], 1 / np.sqrt(power))
        done[draw] = has_converged and abs(power - 1) < _POWER_ERROR


@loop
def _is_in_range(link: Uplink, weights: Reals) -> bool:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * link.gram[k, k].real
    return _LEAST_SNR < total < _MOST_SNR


@loop
def _return_to_best(link: Uplink, work: _Work) -> None:
    for k in range(len(work.best)):
        if link.powers[k] != work.best[k]:
            set_powers(link, work.best)
            return


@loop
def _try_start(link: Uplink, work: _Work, weights: Reals, best_rate: float) -> float:
    """Ascend from `work.start`, and keep the powers if they beat `best_rate`. Returns the higher rate."""
    if not _normalise(work.start):
        return best_rate
    set_powers(link, work.start)
    rate = _ascend(link, work, weights, _ROUGH)[0]
    if rate <= best_rate:
        return best_rate
    copy(link.powers, work.best)  # a NaN is kept too, so that the draw fails
    return rate


@loop
def _try_all_sets(link: Uplink, work: _Work, weights: Reals, rate: float) -> float:
    for members in range(1, 2 ** len(weights) - 1):
        for k in range(len(weights)):
            work.start[k] = weights[k] if members >> k & 1 and link.gram[k, k].real > 0 else 0.0
        rate = _try_start(link, work, weights, rate)
    return rate


@loop
def _normalise(powers: Reals) -> bool:
    total = 0.0
    for k in range(len(powers)):
        total += powers[k]
    for k in range(len(powers)):
        powers[k] /= total
    return total > 0


@loop
def _rate(link: Uplink, weights: Reals) -> float:
    rate = 0.0
    for k in range(len(weights)):
        if link.powers[k] > 0:
            rate -= weights[k] * np.log(link.errors[k])
    return rate


@loop
def _ascend(link: Uplink, work: _Work, weights: Reals, tolerance: float) -> tuple[float, bool]:
    """From the uplink's powers to a local maximum. Returns the rate, and whether the ascent converged."""
    rate, origin, step, trial = _rate(link, weights), work.start, work.step, work.trial
    for _ in range(_MOST_STEPS):
        promise = _water_filling_step(link, work, weights)
        if not promise > tolerance * min(rate, 1.0):
            return rate, np.isfinite(promise)
        copy(link.powers, origin)
        length, before = 1.0, rate
        while True:
            for k in range(len(step)):
                trial[k] = origin[k] + length * step[k]
            set_powers(link, trial)
            rate = _rate(link, weights)
            if rate > before:
                break
            length /= 2
            if length < _SHORTEST_STEP:
                set_powers(link, origin)
                return before, True
    return rate, False


@loop
def _update_harms(link: Uplink, work: _Work, weights: Reals) -> float:
    """Returns the rate's slope in the total power, which at a maximum is the multiplier μ."""
    powers, harms, exposures = link.powers, work.harms, work.trial
    for k in range(len(powers)):
        exposures[k], harms[k] = weights[k] * powers[k] / link.errors[k], 0.0
        for j in range(k):
            leak = squared(link.responses[k, j])
            harms[k] += exposures[j] * leak
            harms[j] += exposures[k] * leak
    slope = 0.0
    for k in range(len(powers)):
        slope += powers[k] * (weights[k] * link.responses[k, k].real - harms[k])
    return slope


@loop
def _water_filling_step(link: Uplink, work: _Work, weights: Reals) -> float:
    """Fill `work.step`, and return what it gains to first order.

    Each user keeps its own rate exact, w·log(1 + q/noise), and counts the others' loss as linear, harm·q.
    Then q = max(w/(μ + harm) - noise, 0), where the multiplier μ makes the powers add up to 1.
    """
    powers, responses, noises, harms, step = link.powers, link.responses, work.noises, work.harms, work.step
    n_users, multiplier, least_multiplier = len(powers), _update_harms(link, work, weights), -np.inf
    for k in range(n_users):
        response = responses[k, k].real
        noises[k] = link.errors[k] / response if response > 0 and weights[k] > 0 else np.inf
        if noises[k] < np.inf:  # at this μ, the user alone would take all the power
            least_multiplier = max(least_multiplier, weights[k] / (1 + noises[k]) - harms[k])

    for _ in range(_MOST_STEPS):  # Newton's method: the total is convex in μ, so it converges from below
        multiplier = max(multiplier, least_multiplier)
        total = slope = 0.0
        for k in range(n_users):
            step[k] = 0.0
            if noises[k] < np.inf:
                level = 1 / (multiplier + harms[k])
                if weights[k] * level > noises[k]:
                    step[k] = weights[k] * level - noises[k]
                    total, slope = total + step[k], slope + weights[k] * level**2
        if not abs(total - 1) > 1e-6:
            break
        multiplier = multiplier + (total - 1) / slope if total > 0 else least_multiplier

    promise = 0.0
    for k in range(n_users):
        step[k] = step[k] / total - powers[k]
        promise += step[k] * (weights[k] * responses[k, k].real - harms[k] - multiplier)
    return promise


@loop
def _try_moves(link: Uplink, work: _Work, weights: Reals, rate: float) -> None:
    """Let one user leave, one join, or both, for as long as that helps."""
    nobody, forecasts = len(weights), work.forecasts
    for _ in range(4 * nobody):
        _return_to_best(link, work)
        _forecast_moves(link, work, weights)
        before = rate
        for _ in range(_TRIES):
            leaves, joins, most = nobody, nobody, -_HOPE
            for i in range(nobody + 1):
                for j in range(nobody + 1):
                    if forecasts[i, j] > most:
                        leaves, joins, most = i, j, forecasts[i, j]
            if leaves == joins:
                return
            forecasts[leaves, joins] = -np.inf
            copy(work.best, work.start)
            if joins != nobody:
                work.start[joins] = _joining_power(work.best, weights, joins)
            if leaves != nobody:
                work.start[leaves] = 0.0
            rate = _try_start(link, work, weights, rate)
            if rate > before + 10 * _ROUGH * min(before, 1.0):  # less may be the same maximum again
                break
        else:
            return


@loop
def _joining_power(powers: Reals, weights: Reals, user: int) -> float:
    """At a high SNR, the served users' powers are in proportion to their weights."""
    served = 0.0
    for k in range(len(powers)):
        served += weights[k] if powers[k] > 0 else 0.0
    return weights[user] / served


@loop
def _forecast_moves(link: Uplink, work: _Work, weights: Reals) -> None:
    """What each move gains while the other powers stay, with power counted at its multiplier μ."""
    nobody, powers, forecasts = len(weights), link.powers, work.forecasts
    multiplier, anyone_waits = _update_harms(link, work, weights), False
    for k in range(nobody):
        anyone_waits |= powers[k] == 0 and weights[k] > 0
    for leaves in range(nobody + 1):
        for joins in range(nobody + 1):
            forecasts[leaves, joins] = -np.inf
        responses, errors, gain = link.responses, link.errors, 0.0
        if leaves != nobody:
            if powers[leaves] == 0:
                continue
            weight, errors = -powers[leaves] / link.errors[leaves], work.errors
            gain = weights[leaves] * np.log(link.errors[leaves]) + multiplier * powers[leaves]
            gain += _others_gain(responses, link.errors, powers, weights, leaves, leaves, weight, errors)
            forecasts[leaves, nobody] = gain
            if anyone_waits:
                responses = work.responses
                copy_triangle(link.responses, responses)
                eliminate(responses, leaves, weight, 1 / link.errors[leaves], link.column)
        for joins in range(nobody):
            if powers[joins] == 0 and weights[joins] > 0 and responses[joins, joins].real > 0:
                power = _joining_power(powers, weights, joins)
                growth = 1 + power * responses[joins, joins].real
                own = weights[joins] * np.log(growth) - multiplier * power
                others = _others_gain(
                    responses, errors, powers, weights, joins, leaves, power / growth, work.trial
                )
                forecasts[leaves, joins] = gain + own + others


@loop
def _others_gain(
    responses: Complexes,
    errors: Reals,
    powers: Reals,
    weights: Reals,
    user: int,
    absent: int,
    weight: float,
    new_errors: Reals,
) -> float:
    """The rate that the others gain when `user`'s column is eliminated with `weight`, as in `set_powers`."""
    gain = 0.0
    for k in range(len(powers)):
        if powers[k] > 0 and k != absent:
            new_errors[k] = errors[k] + powers[k] * weight * squared(entry(responses, k, user))
            new_errors[k] = max(new_errors[k], 1e-16 * errors[k])  # the subtraction may cancel
            gain += weights[k] * np.log(errors[k] / new_errors[k])
    return gain
