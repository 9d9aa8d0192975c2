"""Where the local searches begin."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .._problem import Problem
from .._support.types import Complexes

_FLIP_CLIMBS = 32


@lru_cache(maxsize=32)
def gaussians(seed: int, *shape: int) -> Complexes:
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def matched_starts(problem: Problem, count: int, seed: int, width: int = 1) -> Complexes:
    """Shape (count, columns, N): each column is its R-user's channel, plus some C-user's and some noise."""
    k, n = problem.n_pairs, problem.n_antennas
    users = problem.channels[: 2 * k]
    planes = users.view(float)
    r_users, c_users = (users / np.sqrt(np.einsum("ln,ln->l", planes, planes) + 1e-300)[:, None]).reshape(
        2, k, 1, n
    )
    noise = gaussians(seed, count, problem.n_beams // k, k, width, n + 1)
    if np.vdot(users[k, :-1], users[k, 1:]).imag < 0:
        noise = noise.conj()  # so that a mirrored request gets mirrored starts
    return (r_users + noise[..., :1] * c_users + 0.5 / n**0.5 * noise[..., 1:]).reshape(count, -1, n)


def rank_one_starts(columns: Complexes, count: int, seed: int) -> Iterator[Complexes]:
    """Beams from a relaxed solution of shape (beams, width, N): its main axes, then random mixtures."""
    _, lengths, axes = np.linalg.svd(columns, full_matrices=False)
    powers = np.linalg.norm(lengths, axis=1, keepdims=True)
    yield powers * axes[:, 0]
    for mixture in gaussians(seed, count, *lengths.shape)[1:]:
        beams = np.einsum("bj,bjn->bn", mixture / np.abs(mixture) * lengths, axes)
        yield beams


def same_pattern_beams(covariance: Complexes, h: Complexes, count: int, seed: int) -> list[Complexes]:
    """Single beams with the pattern of `covariance` on a uniform array, those with most gain to h first.

    The pattern is |w(z)|² on the unit circle, so each root of w may be on either side of it. The 2^(N-1)
    choices are too many to list, and are climbed one flip at a time from several random ones.
    """
    n = len(h)
    lags = np.array([np.trace(covariance, lag) for lag in range(1 - n, n)])
    lags[n - 1] *= 1 + 1e-9  # parts the double roots on the circle
    every_root = np.roots(lags)
    roots = every_root[np.argsort(np.abs(every_root))[: n - 1]]
    nodes = np.exp(-2j * np.pi * np.arange(n) / n)  # where np.fft.fft evaluates a polynomial
    inside, outside = nodes - roots[:, None], 1 - roots[:, None].conj() * nodes
    turn = np.exp(1j * (np.angle(outside) - np.angle(inside)))
    flipped = gaussians(seed, _FLIP_CLIMBS, len(roots)).real > 0
    values = np.prod(inside, axis=0) * np.exp(1j * (flipped @ np.angle(turn)))
    listener, climbs = np.fft.fft(h).conj(), np.arange(_FLIP_CLIMBS)
    for _ in range(2 * len(roots)):
        heard = values * listener
        gains = np.abs(np.where(flipped, heard @ turn.conj().T, heard @ turn.T))
        best = gains.argmax(axis=1)
        rises = climbs[gains[climbs, best] > np.abs(heard.sum(axis=1)) * (1 + 1e-9)]
        if not len(rises):
            break
        values[rises] *= np.where(
            flipped[rises, best[rises], None], turn[best[rises]].conj(), turn[best[rises]]
        )
        flipped[rises, best[rises]] ^= True
    gains = np.abs(values @ listener)
    _, distinct = np.unique(np.round(-gains / (gains.max() + 1e-300), 5), return_index=True)
    return [beam / np.linalg.norm(beam) for beam in np.fft.ifft(values[distinct[:count]])]
