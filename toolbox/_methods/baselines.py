"""The textbook precoders, at unit power and unit noise. No search improves them.

Inside this file channels are (F, K, M, N) for F subcarriers, each of which is designed alone. Beams are
(F, K, D, N) for the most layers D of any user. `sent`, (K, D), marks the layers that exist. The other beams
are 0, as is one that no channel mode is left for.
"""

from itertools import product

import numpy as np

from .._model.objective import Shape
from .._model.problem import Problem
from .._support.matrices import adjoint
from .._support.types import Complexes, Reals
from .wmmse import at_budget, wmmse_from

# A mode below this share of its user's channel, in amplitude, is only rounding error.
_NO_MODE = 1e-13


def mrt(h: Complexes, weights: Reals, sent: np.ndarray) -> Complexes:
    """Maximum-ratio transmission: a beam along each of a user's strongest modes, at equal powers."""
    return _equal_powers(_modes(h, sent))


def rzf(h: Complexes, weights: Reals, sent: np.ndarray) -> Complexes:
    """Regularised zero-forcing of S modes g: along (Σ ggᴴ + S·I)⁻¹·g, at equal powers.

    Peel, Hochwald and Swindlehurst, IEEE Trans. Commun. 53(1), 2005. Each mode counts as a user.
    """
    modes = _modes(h, sent).reshape(len(h), sent.size, -1)
    counts = modes.any(axis=-1).sum(axis=-1).clip(1)[:, None, None]
    beams = np.asarray(np.linalg.solve(modes @ adjoint(modes) + counts * np.eye(sent.size), modes))
    return _equal_powers(beams.reshape(len(h), *sent.shape, -1))


def zf(h: Complexes, weights: Reals, sent: np.ndarray) -> Complexes:
    """Zero-forcing, with the powers that water-filling gives for the weighted sum rate.

    For several receive antennas it is block diagonalisation (Spencer, Swindlehurst and Haardt, IEEE Trans.
    Signal Process. 52(2), 2004): no antenna of another user hears a beam.
    """
    modes = _modes(_unheard_by_others(h), sent)
    gains = np.linalg.norm(modes, axis=-1) ** 2
    powers = _water_filling(gains.reshape(len(h), -1), np.repeat(weights, sent.shape[1]))
    return np.sqrt(powers).reshape(*gains.shape, 1) * _unit_rows(modes)


def _modes(h: Complexes, sent: np.ndarray) -> Complexes:
    """Each layer's channel behind one of its user's singular vectors, the strongest first."""
    if h.shape[2] > 1:
        _, strengths, directions = np.linalg.svd(h, full_matrices=False)
        strengths[strengths <= _NO_MODE * strengths[..., :1]] = 0
        h = strengths[..., None] * directions
    modes = np.zeros((len(h), *sent.shape, h.shape[3]), complex)
    modes[:, :, : h.shape[2]] = h[:, :, : sent.shape[1]]
    return modes * sent[..., None]


def _unheard_by_others(h: Complexes) -> Complexes:
    """Each user's channel, projected on the null space of all the others'."""
    count, n_users, n_receive, n_antennas = h.shape
    sizes = np.linalg.norm(h, axis=(2, 3), keepdims=True)
    if not sizes.all():
        f, user = divmod(int(sizes.argmin()), n_users)
        raise _dependent(user, f, count, "is zero. Leave that user out, or use")
    h, parts = h / sizes, np.empty_like(h)  # so that a weak user is nulled as exactly as a strong one
    left, strengths, right = np.linalg.svd(h.reshape(count, -1, n_antennas), full_matrices=False)
    is_regular = np.count_nonzero(strengths > _NO_MODE, axis=1) == n_users * n_receive
    # One inverse then serves every user: its rows for a user span what the others do not hear.
    duals = (left[is_regular] / strengths[is_regular, None] @ right[is_regular]).reshape(-1, *h.shape[1:])
    if n_receive == 1:
        parts[is_regular] = duals / np.linalg.norm(duals, axis=-1, keepdims=True) ** 2
    else:
        parts[is_regular] = adjoint(np.linalg.pinv(duals))
    for f, user in product(np.flatnonzero(~is_regular).tolist(), range(n_users)):
        _, strengths, basis = np.linalg.svd(np.delete(h[f], user, axis=0).reshape(-1, n_antennas))
        null_space = basis[np.count_nonzero(strengths > _NO_MODE) :]
        parts[f, user] = h[f, user] @ null_space.conj().T @ null_space
        if np.linalg.norm(parts[f, user]) <= _NO_MODE:
            share = f"{n_users} users with {n_receive} antenna(s) each share {n_antennas} transmit antenna(s)"
            raise _dependent(user, f, count, f"lies in the span of the others': {share}. Use")
    return sizes * parts


def _dependent(user: int, subcarrier: int, n_subcarriers: int, fault: str) -> ValueError:
    where = f" on subcarrier {subcarrier}" if n_subcarriers > 1 else ""
    return ValueError(
        f"method='zf' needs linearly independent channels, but that of user {user}{where} {fault} "
        "method='rzf' or method='fast'."
    )


def _water_filling(gains: Reals, weights: Reals) -> Reals:
    """For each row: the powers p = (weight·level − 1/gain)⁺, of sum 1, maximise Σ weight·log(1 + gain·p)."""
    worth = weights * gains
    order, floors = np.argsort(-worth), np.divide(1, gains, out=np.full_like(gains, np.inf), where=worth > 0)
    levels = (1 + np.take_along_axis(floors, order, 1).cumsum(axis=1)) / weights[order].cumsum(axis=1)
    powers = (weights * levels.min(axis=1, keepdims=True) - floors).clip(0)
    is_lost = ~powers.any(axis=1)  # in rounding, at an SNR where the best stream gets it all
    powers[is_lost, order[is_lost, 0]] = 1
    return powers / powers.sum(axis=1, keepdims=True)


def _unit_rows(rows: Complexes) -> Complexes:
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def _equal_powers(directions: Complexes) -> Complexes:
    """All the power, shared among the directions that are not 0."""
    return _unit_rows(_unit_rows(directions).reshape(len(directions), -1)).reshape(directions.shape)


BASELINES = {"mrt": mrt, "zf": zf, "rzf": rzf, "wmmse": rzf}  # the iteration starts from those beams


def design(problem: Problem, method: str) -> Complexes:
    """Beams (subcarriers, streams, N).

    A textbook precoder knows only an estimate, which is the samples' mean.
    """
    service, count = problem.service, problem.service.axes.n_subcarriers
    is_sum = service.objective.shape is Shape.RATE_SUM
    weights = np.array(service.weights) if is_sum else np.ones(service.streams.n_receivers)
    layers, h = np.array(service.streams.private_layers), problem.channels.h.mean(axis=1)
    sent, alone = np.arange(layers.max()) < layers[:, None], h / count**0.5
    beams = at_budget(BASELINES[method](alone, weights, sent)[:, None], service.power)
    if method == "wmmse":
        beams = wmmse_from(beams, alone[:, None], weights, service.power)
    beams = beams[:, 0] / count**0.5
    if method == "wmmse" and count > 1 and not service.power.is_equal:
        beams = wmmse_from(beams[None], h[None], weights, service.power)[0]
    return beams[:, sent]
