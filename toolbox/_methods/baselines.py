"""The textbook precoders, at unit power and unit noise. No search improves them.

Inside this file channels are (K, M, N), and beams are (K, D, N) for the most layers D of any user. `sent`,
(K, D), marks the layers that exist. The other beams are 0, as is one that no channel mode is left for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._model.objective import Shape
from .._model.problem import Problem
from .._support.types import Complexes, Reals
from .wmmse import wmmse_from

# A mode below this share of its user's channel, in amplitude, is only rounding error.
_NO_MODE = 1e-13


def mrt(h: Complexes, weights: Reals, sent: np.ndarray) -> Complexes:
    """Maximum-ratio transmission: a beam along each of a user's strongest modes, at equal powers."""
    return _equal_powers(_modes(h, sent))


def rzf(h: Complexes, weights: Reals, sent: np.ndarray) -> Complexes:
    """Regularised zero-forcing of S modes g: along (Σ ggᴴ + S·I)⁻¹·g, at equal powers.

    Peel, Hochwald and Swindlehurst, IEEE Trans. Commun. 53(1), 2005. Each mode counts as a user.
    """
    beams = _modes(h, sent)
    is_live = beams.any(axis=-1)
    modes = beams[is_live]
    beams[is_live] = np.linalg.solve(modes @ modes.conj().T + len(modes) * np.eye(len(modes)), modes)
    return _equal_powers(beams)


def zf(h: Complexes, weights: Reals, sent: np.ndarray) -> Complexes:
    """Zero-forcing, with the powers that water-filling gives for the weighted sum rate.

    For several receive antennas it is block diagonalisation (Spencer, Swindlehurst and Haardt, IEEE Trans.
    Signal Process. 52(2), 2004): no antenna of another user hears a beam.
    """
    modes = _modes(_unheard_by_others(h), sent)
    gains = np.linalg.norm(modes, axis=-1) ** 2
    powers = _water_filling(gains.ravel(), np.repeat(weights, sent.shape[1]))
    return np.sqrt(powers).reshape(*sent.shape, 1) * _unit_rows(modes)


def wmmse(h: Complexes, weights: Reals, sent: np.ndarray) -> Complexes:
    """The weighted MMSE iteration, from the RZF beams."""
    return wmmse_from(rzf(h, weights, sent), h, weights)


def _modes(h: Complexes, sent: np.ndarray) -> Complexes:
    """Each layer's channel behind one of its user's singular vectors, the strongest first. (K, D, N)."""
    if h.shape[1] > 1:
        _, strengths, directions = np.linalg.svd(h, full_matrices=False)
        strengths[strengths <= _NO_MODE * strengths[:, :1]] = 0
        h = strengths[..., None] * directions
    modes = np.zeros((*sent.shape, h.shape[2]), complex)
    modes[:, : h.shape[1]] = h[:, : sent.shape[1]]
    return modes * sent[..., None]


def _unheard_by_others(h: Complexes) -> Complexes:
    """Each user's channel, projected on the null space of all the others'."""
    n_users, n_receive, n_antennas = h.shape
    sizes = np.linalg.norm(h, axis=(1, 2), keepdims=True)
    if not sizes.all():
        raise ValueError(
            f"method='zf' needs linearly independent channels, but that of user {sizes.argmin()} is zero. "
            "Leave that user out, or use method='rzf' or method='fast'."
        )
    h = h / sizes  # so that a weak user is nulled as exactly as a strong one
    if n_receive == 1 and np.linalg.matrix_rank(h[:, 0]) == n_users:  # one inverse then serves every user
        duals = np.linalg.pinv(h[:, 0].conj()).T[:, None]
        return sizes * duals / np.linalg.norm(duals, axis=-1, keepdims=True) ** 2
    parts = np.empty_like(h)
    for user in range(n_users):
        _, strengths, basis = np.linalg.svd(np.delete(h, user, axis=0).reshape(-1, n_antennas))
        null_space = basis[np.count_nonzero(strengths > _NO_MODE) :]
        parts[user] = h[user] @ null_space.conj().T @ null_space
        if np.linalg.norm(parts[user]) <= _NO_MODE:
            raise ValueError(
                f"method='zf' needs linearly independent channels, but that of user {user} lies in the span "
                f"of the others': {n_users} users with {n_receive} antenna(s) each share {n_antennas} "
                "transmit antenna(s). Use method='rzf' or method='fast'."
            )
    return sizes * parts


def _water_filling(gains: Reals, weights: Reals) -> Reals:
    """The powers p, of sum 1, that maximise Σ weight·log(1 + gain·p): p = (weight·level − 1/gain)⁺."""
    worth = weights * gains
    order = np.argsort(-worth)[: np.count_nonzero(worth)]
    powers = np.zeros(len(gains))
    if len(order):
        floors = 1 / gains[order]
        level = np.min((1 + np.cumsum(floors)) / np.cumsum(weights[order]))
        powers[order] = (weights[order] * level - floors).clip(0)
    if not powers.any():  # lost in rounding, at an SNR where the best stream gets it all
        powers[worth.argmax()] = 1
    return powers / powers.sum()


def _unit_rows(rows: Complexes) -> Complexes:
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def _equal_powers(directions: Complexes) -> Complexes:
    """All the power, shared among the directions that are not 0."""
    beams = _unit_rows(directions)
    return beams / (np.linalg.norm(beams) or 1.0)


@dataclass(frozen=True)
class Baseline:
    precoder: Callable[[Complexes, Reals, np.ndarray], Complexes]

    def __call__(self, h: Complexes, weights: Reals, layers: Sequence[int] | None = None) -> Complexes:
        """The beams (streams, N), listed user by user, for `h` shaped (K, N) or (K, M, N).

        `weights` and `layers` have one entry a user; by default each has one layer.
        """
        counts = np.ones(len(h), int) if layers is None else np.array(layers)
        sent = np.arange(counts.max()) < counts[:, None]
        channels = np.asarray(h, complex).reshape(len(h), -1, h.shape[-1])
        return self.precoder(channels, np.asarray(weights, float), sent)[sent]


BASELINES = {precoder.__name__: Baseline(precoder) for precoder in (mrt, zf, rzf, wmmse)}


def design(problem: Problem, method: str) -> Complexes:
    """Beams (subcarriers, streams, N).

    A textbook precoder knows only an estimate, which is the samples' mean.
    """
    service, count = problem.service, problem.service.axes.n_subcarriers
    is_sum = service.objective.shape is Shape.RATE_SUM
    weights = np.array(service.weights) if is_sum else np.ones(service.streams.n_receivers)
    channels = problem.channels.h.mean(axis=1) / count**0.5
    beams = np.array([BASELINES[method](h, weights, service.streams.private_layers) for h in channels])
    return service.power.scaled_to_fit(beams / count**0.5)
