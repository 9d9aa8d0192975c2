"""Each link's SINR: for a known channel, behind the best filter, at the worst error, or over samples."""

import numpy as np

from .._support.types import Complexes, Reals
from ..rates import INTERFERENCE, SIGNAL, link_sinrs
from .problem import Problem
from .uncertainty import worst_channel


def sinrs_of_links(problem: Problem, beams: Complexes, weights: Reals) -> Reals:
    """Over samples, it is the SINR that would give their mean rate."""
    service = problem.service
    if service.has_known_links:
        return link_sinrs(problem.channels, service.receivers, beams, weights)
    if service.n_samples:
        return np.expm1(np.log1p(sinrs_of_samples(problem, beams, weights)).mean(axis=0))
    channels = effective_channels(problem, beams, weights)
    return link_sinrs(channels, np.arange(len(channels)), beams, weights)


def sinrs_of_samples(problem: Problem, beams: Complexes, weights: Reals) -> Reals:
    """Shape (samples, links)."""
    assert problem.paths is not None
    by_sample = np.ascontiguousarray(problem.paths.transpose(1, 0, 2))
    return link_sinrs(by_sample, problem.service.receivers, beams, weights)


def effective_channels(problem: Problem, beams: Complexes, weights: Reals) -> Complexes:
    """The one vector that each link comes down to: with its best filter, or with its worst error."""
    receivers = problem.service.receivers
    if problem.service.has_filters and problem.paths is not None:
        filters = receive_filters(problem, beams, weights)
        return np.einsum("lm,lmn->ln", filters, problem.paths[receivers])
    channels, weights = problem.link_channels, on_each_beam(weights, len(beams))
    if problem.radii is not None:
        for link, radius in enumerate(problem.radii[receivers].tolist()):
            if radius:
                channels[link] = worst_channel(channels[link], radius, beams, weights[:, link].copy())
    return channels


def receive_filters(problem: Problem, beams: Complexes, weights: Reals) -> Complexes:
    """Shape (links, M): u ∝ Q⁻¹s at unit norm, whose output uᴴy has the best SINR, sᴴQ⁻¹s.

    s is the stream as the antennas hear it, and Q the covariance of its interference and noise.
    See Tse and Viswanath, Fundamentals of Wireless Communication, section 8.3.3.
    """
    assert problem.paths is not None
    weights = on_each_beam(weights, len(beams))
    heard = (problem.paths.conj() @ beams.T)[problem.service.receivers]  # (links, M, beams)
    covariances = (heard * weights[INTERFERENCE][:, None]) @ heard.conj().transpose(0, 2, 1)
    signals = heard @ weights[SIGNAL][..., None]
    filters = np.linalg.solve(covariances + np.eye(heard.shape[1]), signals)[..., 0]
    filters[~filters.any(axis=1), 0] = 1  # for a silent stream any filter will do
    filters /= np.abs(filters).max(axis=1, keepdims=True)  # so that the norm cannot underflow
    return filters / np.linalg.norm(filters, axis=1, keepdims=True)


def on_each_beam(weights: Reals, n_beams: int) -> Reals:
    """Weights over streams, with the radar's, which is last, repeated for each of its beams."""
    return weights[..., np.minimum(np.arange(n_beams), weights.shape[-1] - 1)]


def strongest_modes(paths: Complexes, are_samples: bool) -> Complexes:
    """Paths (..., receivers, M, N) as orthogonal rows with the same covariance, the strongest first."""
    _, lengths, axes = np.linalg.svd(paths, full_matrices=False)
    return lengths[..., None] * axes / (paths.shape[-2] ** 0.5 if are_samples else 1.0)
