"""Each link's SINR: for a known channel, behind the best filter, at the worst error, or over samples."""

import numpy as np

from .._support.types import Complexes, Reals
from ..rates import INTERFERENCE, SIGNAL, link_sinrs
from .problem import Problem
from .uncertainty import worst_channel


def sinrs_of_links(problem: Problem, beams: Complexes, weights: Reals) -> Reals:
    """Shape (..., subcarriers, links). Over samples, it is the SINR that would give their mean rate."""
    axes, receivers = problem.service.axes, problem.service.streams.receivers
    if axes.has_fitted_vectors:
        channels, receivers = effective_channels(problem, beams, weights), np.arange(len(receivers))
    else:
        channels = problem.channels.h[..., 0, :]
    by_sample = channels.reshape(-1, *channels.shape[-2:])
    sinrs = link_sinrs(by_sample, receivers, beams.reshape(-1, *beams.shape[-2:]), weights)
    if axes.n_samples == 1:
        return sinrs.reshape(*beams.shape[:-2], -1)
    return np.expm1(np.log1p(sinrs).reshape(*channels.shape[:-2], -1).mean(axis=-2))


def effective_channels(problem: Problem, beams: Complexes, weights: Reals) -> Complexes:
    """(subcarrier, sample, link, antenna): each link's channel behind its best filter, or at its worst."""
    receivers, radii = problem.service.streams.receivers, problem.channels.radii
    if problem.service.axes.has_filters:
        filters = receive_filters(problem, beams, weights)
        return np.einsum("fslm,fslmn->fsln", filters, problem.channels.h[:, :, receivers], order="C")
    assert radii is not None
    channels, weights = problem.link_channels, on_each_beam(weights, beams.shape[1])
    beams = np.ascontiguousarray(beams)  # Numba would compile the kernel again for any other layout
    for f, link in np.argwhere(radii[:, receivers]).tolist():
        radius = radii.item(f, receivers[link])
        channels[f, link] = worst_channel(
            channels[f, link], radius, beams[f], weights[:, link].copy(), channels[f, link]
        )
    return channels[:, None]


def receive_filters(problem: Problem, beams: Complexes, weights: Reals) -> Complexes:
    """(subcarrier, sample, link, receive): u ∝ Q⁻¹s at unit norm, whose output uᴴy has the best SINR, sᴴQ⁻¹s.

    s is the stream as the antennas hear it, and Q the covariance of its interference and noise.
    See Tse and Viswanath, Fundamentals of Wireless Communication, section 8.3.3.
    """
    weights = on_each_beam(weights, beams.shape[1])
    heard = problem.channels.h.conj() @ beams.swapaxes(1, 2)[:, None, None]
    heard = heard[:, :, problem.service.streams.receivers]  # (subcarrier, sample, link, receive, beam)
    covariances = (heard * weights[INTERFERENCE][:, None]) @ heard.conj().swapaxes(-1, -2)
    signals = heard @ weights[SIGNAL][..., None]
    filters = np.linalg.solve(covariances + np.eye(heard.shape[-2]), signals)[..., 0]
    filters[~filters.any(axis=-1), 0] = 1  # for a silent stream any filter will do
    filters /= np.abs(filters).max(axis=-1, keepdims=True)  # so that the norm cannot underflow
    return filters / np.linalg.norm(filters, axis=-1, keepdims=True)


def on_each_beam(weights: Reals, n_beams: int) -> Reals:
    """Weights over streams, with the radar's, which is last, repeated for each of its beams."""
    return weights[..., np.minimum(np.arange(n_beams), weights.shape[-1] - 1)]
