"""Starts for rate splitting, from the dual uplink.

Its local optima differ in who has a private stream, in the power that is left to the common one, and in the
phases at which the users hear that. Each choice gets a rough design here, at the cost of one search step.
"""

import numpy as np

from .._support.jit import kernel, loop
from .._support.types import Complexes, Reals
from .uplink import Uplink, entry, load_channels, new_uplink, set_powers, squared, write_filters

_SWEEPS = 4  # over the users, for a common beam; the search does the rest


@kernel
def split_designs(
    channels: Reals,
    uplinks: Reals,
    parts: Reals,
    levels: Reals,
    phases: Complexes,
    beams: Reals,
    rates: Reals,
) -> None:
    """A design at unit power for each set of private streams, and each level of their total power.

    `channels` is (K, 2N), as reals. The private beams point along the filters at the powers `uplinks`, and
    divide their total by `parts`; both are (sets, K). `phases` (sets, levels, K) seed the common beams.
    `beams` (sets, levels, K + 1, 2N) and `rates` (sets, levels, K + 1) are filled in, common stream first.
    """
    n_users, size = channels.shape
    link, filters = new_uplink(n_users, size // 2), np.empty((n_users, size))
    work, mix = np.empty((4, n_users)), np.empty(n_users, np.complex128)
    loads, signals, leaks, noises = work[0], work[1], work[2], work[3]
    load_channels(link, channels)
    for one in range(len(parts)):
        set_powers(link, uplinks[one])
        write_filters(link, channels, filters)
        for k in range(n_users):
            length = 0.0
            for n in range(size):
                length += filters[k, n] ** 2
            loads[k] = parts[one, k] / length if length > 0 else 0.0
        for k in range(n_users):
            signals[k], leaks[k] = loads[k] * squared(link.responses[k, k]), 0.0
            for j in range(n_users):
                leaks[k] += loads[j] * squared(entry(link.responses, k, j)) if j != k else 0.0
        for i in range(len(levels)):
            level = levels[i]
            for k in range(n_users):
                amplitude = np.sqrt(level * loads[k])
                for n in range(size):
                    beams[one, i, k + 1, n] = amplitude * filters[k, n]
                noises[k], mix[k] = 1 + level * (signals[k] + leaks[k]), phases[one, i, k]
                rates[one, i, k + 1] = np.log2(noises[k] / (1 + level * leaks[k]))
            common_sinr = _common_beam(link, channels, noises, 1 - level, mix, beams[one, i, 0])
            rates[one, i, 0] = np.log2(1 + common_sinr)


@loop
def _common_beam(
    link: Uplink, channels: Reals, noises: Reals, power: float, mix: Complexes, beam: Reals
) -> float:
    """Write a beam Σ mix_k·h_k of the given power, which all users hear well. Returns their least SINR.

    It seeks the shortest beam with an SINR of 1 at everyone: each user in turn adds only what the others'
    terms leave it short of, in phase with them.
    """
    n_users = len(noises)
    for k in range(n_users):
        gain = link.gram[k, k].real
        if not gain > 0:
            return 0.0
        mix[k] *= np.sqrt(noises[k]) / gain
    for _ in range(_SWEEPS):
        for k in range(n_users):
            mix[k] = 0.0
            heard = _heard(link, mix, k)
            amplitude = np.sqrt(squared(heard))
            lack = max(np.sqrt(noises[k]) - amplitude, 0.0) / link.gram[k, k].real
            mix[k] = heard * (lack / amplitude) if amplitude > 0 else complex(lack)
    length, least = 0.0, np.inf
    for k in range(n_users):
        heard = _heard(link, mix, k)
        length += (mix[k].conjugate() * heard).real
        least = min(least, squared(heard) / noises[k])
    if not length > 0:
        return 0.0
    scale = np.sqrt(power / length)
    for k in range(n_users):
        for n in range(len(beam)):
            beam[n] += scale * (mix[k].real * channels[k, n] + mix[k].imag * link.rotated[k, n])
    return least * scale**2


@loop
def _heard(link: Uplink, mix: Complexes, user: int) -> complex:
    amplitude = 0j
    for j in range(len(mix)):
        amplitude += entry(link.gram, user, j) * mix[j]
    return amplitude
