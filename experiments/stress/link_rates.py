"""One link's rate in bit/s/Hz at unit noise, by other routes than the toolbox takes."""

import numpy as np
from scipy.optimize import brentq


def mean_rate(heard: np.ndarray, stream: int, noise: list[int]) -> np.ndarray:
    """On each subcarrier, the mean over the samples. `heard` is (subcarrier, sample, receive, beam).

    With several antennas it is what the stream adds to log det(I + the covariance that is heard).
    """
    if heard.shape[2] == 1:
        powers = np.abs(heard[:, :, 0]) ** 2
        nats = np.log1p(powers[..., stream] / (1 + powers[..., noise].sum(axis=-1)))
    else:
        nats = _log_det(heard[..., [stream, *noise]]) - _log_det(heard[..., noise])
    return nats.mean(axis=1) / np.log(2)


def _log_det(heard: np.ndarray) -> np.ndarray:
    return np.log1p(np.linalg.svd(heard, compute_uv=False) ** 2).sum(axis=-1)


def worst_rate(h: np.ndarray, radius: float, wanted: np.ndarray, unwanted: np.ndarray) -> float:
    """Over a ball around h: the γ at which the least of signal - γ·(interference + 1) is 0."""
    beams = np.vstack((wanted, unwanted))
    heard, stray = np.abs(beams @ h.conj()), radius * np.linalg.norm(beams, axis=1)
    low = max(heard[0] - stray[0], 0) ** 2 / (1 + np.sum((heard + stray)[1:] ** 2))
    high = heard[0] ** 2 / (1 + np.sum(heard[1:] ** 2))
    signal, interference = np.outer(wanted, wanted.conj()), unwanted.T @ unwanted.conj()

    def spare(log_sinr: float) -> float:
        return _least_on_ball(signal * np.exp(-log_sinr) - interference, h, radius) - 1

    if low < 1e-14 or not radius or spare(np.log(low)) <= 0:
        return np.log2(1 + low)
    if spare(np.log(high)) >= 0:
        return np.log2(1 + high)
    return np.log2(1 + np.exp(brentq(spare, np.log(low), np.log(high), xtol=1e-11)))


def _least_on_ball(matrix: np.ndarray, centre: np.ndarray, radius: float) -> float:
    """Of xᴴAx, by its dual: Boyd and Vandenberghe, Convex Optimization, appendix B.1."""
    values, axes = np.linalg.eigh(matrix)
    weights, shift = np.abs(centre.conj() @ axes) ** 2, max(-values[0], 0.0)
    pulls = list(zip((weights * values**2).tolist(), (values + shift).tolist(), strict=True))

    def slope(log_excess: float) -> float:
        excess = float(np.exp(log_excess))
        return sum(pull / (pole + excess) ** 2 for pull, pole in pulls) - radius**2

    most = np.log(2 * np.abs(values).max() * np.linalg.norm(centre) / radius)
    excess = np.exp(most - 80 if slope(most - 80) <= 0 else brentq(slope, most - 80, most, xtol=1e-9))
    return (shift + excess) * (np.sum(weights * values / (values + shift + excess)) - radius**2)
