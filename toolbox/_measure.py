"""What given beams achieve in a problem, and which of its constraints they break."""

from typing import NamedTuple

import numpy as np

from ._links import TDMA, stream_weights
from ._model.cone import pattern_cone
from ._problem import TOLERANCE, Problem
from ._support.jit import kernel
from ._support.types import Complexes, Reals
from ._uncertainty import worst_channel
from .rates import link_sinrs, pair_rates


class Measures(NamedTuple):
    streams: Complexes  # (2K, N) at unit power: the multicast ones, then the unicast ones
    unicast: Reals
    multicast: Reals
    sum_rate: float
    mismatch: float
    faults: list[str]


def measure_beams(problem: Problem, beams: Complexes) -> Measures:
    """Measure a solver's beams. Where a pair shares a beam's power, it gets its best shares."""
    streams = np.concatenate((beams, beams)) if problem.scheme.common_beam else beams
    if problem.scheme.has_shares:
        shares = shares_for(problem, _worst_sinrs(problem, streams, stream_weights(TDMA, problem.n_pairs)))
        streams *= np.sqrt(np.concatenate((1 - shares, shares)))[:, None]
    return measure(problem, streams)


def shares_for(problem: Problem, sinrs: Reals) -> Reals:
    """The largest α_u that keeps each multicast rate, given each link's SINR s for the whole beam.

    It is (1 - γ_m / min(s_r, s_c)) / (1 + γ_m), or 0.
    """
    weakest, needed = sinrs.reshape(3, -1).min(axis=0), problem.needed[: problem.n_pairs]
    return (1 - needed / np.maximum(weakest, np.maximum(needed, 1e-300))) / (1 + needed)


def _worst_sinrs(problem: Problem, streams: Complexes, weights: Reals) -> Reals:
    channels = problem.channels
    if problem.is_robust:
        channels = channels.copy()
        for link in np.flatnonzero(problem.radii):
            channels[link] = worst_channel(
                channels[link], problem.radii[link], streams, weights[:, link].copy()
            )
    return link_sinrs(channels, streams, weights)


def measure(problem: Problem, streams: Complexes) -> Measures:
    scheme, cone = problem.scheme, pattern_cone(problem.radar)
    sinrs = _worst_sinrs(problem, streams, stream_weights(scheme, problem.n_pairs))
    unicast, multicast = pair_rates(scheme, sinrs)
    squares, by_antenna = _radiated(streams, scheme.airtime, cone.probes, cone.mixing, cone.target)
    mismatch = (squares - cone.floor) / cone.unit

    # Each test is written so that NaN fails it.
    faults = [
        f"the multicast rate{_of_pair(problem, pair)} is {rate:.7g}, below min_multicast_rate = {least:g}"
        for pair, (rate, least) in enumerate(zip(multicast.tolist(), problem.min_rate.tolist(), strict=True))
        if not rate >= least - TOLERANCE
    ]
    if not mismatch <= problem.max_mismatch + TOLERANCE:
        faults.append(
            f"the mismatch is {mismatch:.7g}, above the {problem.max_mismatch:.7g} of max_mismatch_db"
        )
    powers = by_antenna.tolist()
    if not abs(sum(powers) - 1) <= TOLERANCE:
        faults.append(f"the power is {sum(powers) * problem.power_mw:.7g} mW, not {problem.power_mw:.7g} mW")
    elif (
        problem.radar.per_antenna and not (spread := np.abs(by_antenna * len(powers) - 1).max()) <= TOLERANCE
    ):
        faults.append(f"an antenna's power is {spread:.2%} away from the P/N that the radar design asks for")
    return Measures(streams, unicast, multicast, sum(unicast.tolist()), mismatch, faults)


def _of_pair(problem: Problem, pair: int) -> str:
    return f" of pair {pair}" if problem.n_pairs > 1 else ""


@kernel
def _radiated(streams: Complexes, airtime: float, probes: Complexes, mixing: Reals, target: Reals) -> tuple:
    """The pattern cone's sum of squares, and each antenna's power."""
    pattern, by_antenna = np.zeros(len(probes)), np.zeros(streams.shape[1])
    for stream in streams:
        for n in range(len(stream)):
            by_antenna[n] += airtime * (stream[n].real ** 2 + stream[n].imag ** 2)
        for i in range(len(probes)):
            amplitude = 0j
            for n in range(len(stream)):
                amplitude += probes[i, n].conjugate() * stream[n]
            pattern[i] += airtime * (amplitude.real**2 + amplitude.imag**2)
    squares = 0.0
    for k in range(len(target)):
        residual = -target[k]
        for i in range(len(probes)):
            residual += mixing[k, i] * pattern[i]
        squares += residual**2
    return squares, by_antenna
