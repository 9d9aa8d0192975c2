"""Proofs from multipliers. They hold for any non-negative multipliers, however those were found.

Lift each beam to W_b = w_b w_bᴴ. Every gain is linear in the W_b, which are positive semidefinite with
total trace 1, so a weighted sum of gains is at most the largest eigenvalue of its matrices.
"""

import math
from typing import NamedTuple

import numpy as np

from .._links import INTERFERENCE, SIGNAL, TDMA, beam_weights
from .._problem import Problem, Solution
from .._support.types import Complexes, Reals

_ROUNDING = 64 * np.finfo(float).eps


class Prices(NamedTuple):
    """Multipliers for `problem.links`, for the radar constraint, and for per-antenna power."""

    channels: Complexes  # of each link: any channel that it must be ready for
    links: Reals
    radar: Reals  # of the pattern cone's residual
    antennas: Reals


def too_weak(problem: Problem) -> Solution | None:
    """The proof for a user who misses the multicast rate even with all the power."""
    planes = problem.channels.view(float)
    strengths = np.einsum("ln,ln->l", planes, planes).tolist()
    for link, needed in enumerate(problem.needed.tolist()):
        best = (math.sqrt(strengths[link]) - problem.radii[link]) ** 2
        if best < needed * (1 - _ROUNDING):
            kind, pair = divmod(link, problem.n_pairs)
            user = f"The {'RC'[kind]}-user{f' of pair {pair}' * (problem.n_pairs > 1)}"
            rate = problem.scheme.airtime * math.log2(1 + best)
            if best:
                note = (
                    f"{user} gets at most {rate:.4g} bit/s/Hz with all the power, at an SNR of "
                    f"{10 * math.log10(best):.0f} dB: lower min_multicast_rate, raise power_dbm, "
                    "or check noise_dbm."
                )
            else:
                note = f"{user} has an all-zero h_{'rc'[kind]}: only min_multicast_rate=0 can be met."
            return Solution(bound=-math.inf, note=note)
    return None


def largest_gain(problem: Problem, prices: Prices, weights: Reals) -> float:
    """A bound on Σ weights[b, l]·|h_lᴴw_b|² over all beams that meet the power and radar constraints."""
    cone, channels = problem.cone, prices.channels
    radar = np.dot(cone.probes.T * np.dot(prices.radar, cone.mixing), cone.probes.conj())
    matrices = (channels.T * weights[:, None]) @ channels.conj() - radar
    constant = np.dot(prices.radar, cone.target)
    constant += cone.radius(problem.solver_mismatch) * math.sqrt(np.dot(prices.radar, prices.radar))
    if problem.radar.per_antenna:
        matrices -= np.diag(prices.antennas)
        constant += prices.antennas.mean()
    size = math.sqrt(np.vdot(matrices, matrices).real) + math.sqrt(np.vdot(radar, radar).real) + abs(constant)
    if not size < math.inf:
        return math.inf
    return float(max(np.linalg.eigvalsh(matrices)[:, -1].tolist()) + constant + _ROUNDING * size)


def proves_infeasible(problem: Problem, prices: Prices) -> bool:
    """Whether Σ λ_l·(S_l - γ_l·J_l) < 0 for all beams, even with all the power on the multicasts."""
    links = problem.constrained_links
    weights, needed = beam_weights(TDMA, problem.n_pairs)[0][:, links], problem.needed[links]
    multipliers = np.maximum(prices.links[: len(links)], 0)
    margins = (weights[SIGNAL].T - needed * weights[INTERFERENCE].T) * multipliers
    largest = largest_gain(problem, prices._replace(channels=prices.channels[: len(links)]), margins)
    return bool(largest < (multipliers @ needed) * (1 - _ROUNDING))


def rate_bound(problem: Problem, prices: Prices, sinr: float) -> float:
    """A bound on one pair's unicast rate; -inf if no design exists. It is tightest with the best `sinr`."""
    multipliers, needed = np.maximum(prices.links, 0), problem.needed.item(0)
    if not multipliers[-1] > 0:
        return math.inf
    if problem.scheme.has_shares:
        most = _shared_beam_sinr(problem, prices, multipliers, needed)
    else:
        # Σ λ·(S - γ·J) over the multicast links is never negative, so λ_u·(S_u - sinr·J_u) ≤ excess.
        weights = beam_weights(problem.scheme, 1)[0][:, -len(multipliers) :]
        levels = np.array([needed, needed, sinr][-len(multipliers) :])
        margins = (weights[SIGNAL].T - levels * weights[INTERFERENCE].T) * multipliers
        excess = (largest_gain(problem, prices, margins) - np.dot(multipliers, levels)) / multipliers[-1]
        most = sinr + excess
        if weights[INTERFERENCE, -1].any():
            # Beating `sinr` while the multicast stays decodable takes J_u ≥ (1 + γ) / (1 - γ·sinr).
            most = sinr + max(excess, 0) * max(1 - needed * sinr, 0) / (1 + needed)
    if most < 0:
        return -math.inf
    return problem.scheme.airtime * math.log1p(most) / math.log(2) if most < math.inf else math.inf


def _shared_beam_sinr(problem: Problem, prices: Prices, multipliers: Reals, needed: float) -> float:
    """SINR t at share α needs gains t/α and γ/(1 - (1 + γ)α); their priced sum has a least value over α."""
    largest = largest_gain(problem, prices, multipliers[None])
    spare = math.sqrt(max(largest, 0)) - math.sqrt(multipliers[:-1].sum() * needed)
    return math.copysign(spare**2, spare) / (multipliers[-1] * (1 + needed))
