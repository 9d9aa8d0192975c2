"""SDMA's least rate and least power, which both come down to target SINRs in the dual uplink.

Both bounds are weak duality: if no user's uplink SINR at powers q exceeds its target, then the downlink needs
a power of at least Σq to reach those targets.
"""

import numpy as np

from .._support.jit import kernel, loop
from .._support.types import Reals
from .uplink import (
    Uplink,
    copy,
    entry,
    factorise_coupling,
    load_channels,
    new_uplink,
    scale_beams,
    scale_to_targets,
    set_powers,
    sinr,
    solve_coupling,
    squared,
    write_filters,
)

_MOST_STEPS = 60  # both iterations are Newton's, and take about four
_BALANCED = 1e-9  # the spread of the log SINRs at which they count as equal
_SHORTEST_STEP = 1e-3
_LONGEST_STEP = 5.0  # in the logarithm of a power
# The beams aim this far above their targets and the bound as far below, so that rounding spoils neither.
_MARGIN = 1e-9
_EPSILON = 2.0**-52


@kernel
def most_least_sinr(channels: Reals, beams: Reals, reached: Reals, bounds: Reals) -> None:
    """Fill in beams of unit power, their least SINR, and a bound on it. Arrays are as in `most_sum_rate`."""
    n_users = channels.shape[1]
    link, work = new_uplink(n_users, channels.shape[2] // 2), np.empty((5, n_users))
    ones, sinrs = work[3], work[4]
    for k in range(n_users):
        ones[k] = 1.0
    for draw in range(len(channels)):
        load_channels(link, channels[draw])
        _balance(link, ones, np.inf, work)
        write_filters(link, channels[draw], beams[draw])
        bounds[draw] = _most_ratio(link, ones, beams[draw])
        for k in range(n_users):
            sinrs[k] = sinr(link, k)
        power = scale_to_targets(link, sinrs, beams[draw], work[0])
        scale_beams(beams[draw], 1 / np.sqrt(power))
        reached[draw] = _least_ratio(link, ones, channels[draw], beams[draw])


@kernel
def least_power(channels: Reals, targets: Reals, beams: Reals, reached: Reals, bounds: Reals) -> None:
    """Fill in beams that reach the target SINRs, their power, and a bound on it.

    A draw's power and bound are left as they are if either fails its check, or unit power is too little.
    """
    n_users = len(targets)
    link, work = new_uplink(n_users, channels.shape[2] // 2), np.empty((5, n_users))
    lower, higher = work[3], work[4]
    for k in range(n_users):
        lower[k], higher[k] = targets[k] * (1 - _MARGIN), targets[k] * (1 + _MARGIN)
    for draw in range(len(channels)):
        load_channels(link, channels[draw])
        if not _balance(link, targets, 0.0, work) >= 0:
            continue
        bound = _lower_powers(link, lower, work[0])
        write_filters(link, channels[draw], beams[draw])
        is_bound = _most_ratio(link, targets, beams[draw]) <= 1
        power = scale_to_targets(link, higher, beams[draw], work[0])
        if is_bound and power <= 1 and _least_ratio(link, targets, channels[draw], beams[draw]) >= 1:
            reached[draw], bounds[draw] = power, bound * (1 - n_users * _EPSILON)


@loop
def _balance(link: Uplink, targets: Reals, enough: float, work: Reals) -> float:
    """Share unit power so that each log(SINR/target) is the same, or at least `enough`. Returns the least.

    Newton's method in the powers' logarithms, whose Jacobian is the coupling at the present SINRs.
    """
    n_users, origin, step, trial = len(targets), work[0], work[1], work[2]
    for k in range(n_users):
        trial[k] = targets[k] / link.gram[k, k].real if targets[k] > 0 else 0.0
    least, spread = _move_to(link, targets, trial)
    for _ in range(_MOST_STEPS):
        if least >= enough or not spread > _BALANCED:
            break
        for k in range(n_users):
            trial[k] = sinr(link, k)
        if not factorise_coupling(link, trial):
            break
        # The change of powers that brings every ratio down to the least, and that which raises all alike.
        for k in range(n_users):
            trial[k] = link.responses[k, k].real * link.errors[k] if targets[k] > 0 else 0.0
            step[k] = trial[k] * (least - np.log(sinr(link, k) / targets[k])) if targets[k] > 0 else 0.0
        solve_coupling(link, step)
        solve_coupling(link, trial)
        rise, longest = -_total(step) / _total(trial), 0.0
        copy(link.powers, origin)
        for k in range(n_users):
            step[k] = (step[k] + rise * trial[k]) / origin[k] if targets[k] > 0 else 0.0
            longest = max(longest, abs(step[k]))

        length, before = min(1.0, _LONGEST_STEP / longest), spread
        while length > 0:
            for k in range(n_users):
                trial[k] = origin[k] * np.exp(length * step[k])
            least, spread = _move_to(link, targets, trial)
            length = length / 2 if not spread < before and length > _SHORTEST_STEP else 0.0
        if not spread < before:
            break
    return least


@loop
def _move_to(link: Uplink, targets: Reals, powers: Reals) -> tuple[float, float]:
    """Scale `powers` to a total of 1 and set them. Returns the least log(SINR/target), and their spread."""
    total, least, most = _total(powers), np.inf, 0.0
    for k in range(len(powers)):
        powers[k] /= total
    set_powers(link, powers)
    for k in range(len(powers)):
        if targets[k] > 0:
            ratio = sinr(link, k) / targets[k]
            if not ratio > 0:
                return np.nan, np.nan
            least, most = min(least, ratio), max(most, ratio)
    return np.log(least), np.log(most / least)


@loop
def _lower_powers(link: Uplink, targets: Reals, powers: Reals) -> float:
    """From powers that reach the targets to the least that do. Returns their total.

    It alternates between the least powers for the filters, and the best filters for the powers.
    """
    for _ in range(_MOST_STEPS):
        before = _total(link.powers)
        if not factorise_coupling(link, targets):
            break
        for k in range(len(powers)):  # what each user lacks; solving for the change keeps more digits
            response, error = link.responses[k, k].real, link.errors[k]
            powers[k] = response * error * (1 - sinr(link, k) / targets[k]) if targets[k] > 0 else 0.0
        solve_coupling(link, powers)
        change = 0.0
        for k in range(len(powers)):
            if targets[k] > 0:
                change = max(change, abs(powers[k]) / link.powers[k])
                # Where nearly all the power goes, the subtraction cancels: go only part of the way.
                powers[k] = max(link.powers[k] + powers[k], 1e-8 * link.powers[k])
        set_powers(link, powers)
        if not change > 1e-7 or not _total(powers) < before:  # the next change would be about its square
            break
    return _total(link.powers)


@loop
def _total(values: Reals) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total


@loop
def _most_ratio(link: Uplink, targets: Reals, filters: Reals) -> float:
    """At least the largest uplink SINR/target, whatever rounding has done to the responses.

    SINR_k/q_k is the least of ‖h_k - Σ_{j≠k} c_j·h_j‖² + Σ_{j≠k} |c_j|²/q_j over all c, as in ridge
    regression, so any c bounds it. The filter is that difference, times e_k, at c_j = q_j·A_jk/e_k.
    """
    powers, most = link.powers, 0.0
    rounding = 4 * (len(powers) + filters.shape[1] + 4) * _EPSILON  # of any sum here, relative to its terms
    for k in range(len(powers)):
        if targets[k] > 0:
            interference, terms = 0.0, link.errors[k] * np.sqrt(link.gram[k, k].real)
            for j in range(len(powers)):
                if j != k:
                    leak = squared(entry(link.responses, j, k))
                    interference += powers[j] * leak
                    terms += powers[j] * np.sqrt(leak * link.gram[j, j].real)
            noise = 0.0
            for n in range(filters.shape[1]):
                noise += filters[k, n] ** 2
            noise = (np.sqrt(noise) + rounding * terms) ** 2
            ratio = powers[k] * (noise + interference) / link.errors[k] ** 2 / targets[k]
            if not ratio > 0:
                return np.inf
            most = max(most, ratio)
    return most * (1 + rounding)


@loop
def _least_ratio(link: Uplink, targets: Reals, channels: Reals, beams: Reals) -> float:
    """The least downlink SINR/target, measured from the channels themselves."""
    least = np.inf
    for k in range(len(targets)):
        if targets[k] > 0:
            signal, noise = 0.0, 1.0
            for j in range(len(targets)):
                real = imaginary = 0.0
                for n in range(channels.shape[1]):
                    real += channels[k, n] * beams[j, n]
                    imaginary += link.rotated[k, n] * beams[j, n]
                if j == k:
                    signal = real**2 + imaginary**2
                else:
                    noise += real**2 + imaginary**2
            if not signal / noise >= 0:
                return np.nan
            least = min(least, signal / noise / targets[k])
    return least
