"""The textbook precoders for one stream a user, at unit power and unit noise. No search improves them."""

from collections.abc import Callable

import numpy as np

from .._support.types import Complexes, Reals

_WMMSE_TOLERANCE, _MOST_ITERATIONS = 1e-6, 10_000  # bit/s/Hz


def mrt(h: Complexes, weights: Reals) -> Complexes:
    """Maximum-ratio transmission: each beam along its user's channel, at equal powers."""
    return _equal_powers(h)


def rzf(h: Complexes, weights: Reals) -> Complexes:
    """Regularised zero-forcing: along (Σ hhᴴ + K·I)⁻¹·h_k, at equal powers."""
    return _equal_powers(np.linalg.solve(h @ h.conj().T + len(h) * np.eye(len(h)), h))


def zf(h: Complexes, weights: Reals) -> Complexes:
    """Zero-forcing, with the powers that water-filling gives for the weighted sum rate."""
    directions = _unit_rows(h)
    if np.linalg.matrix_rank(directions) < len(h):
        raise ValueError(
            f"method='zf' needs linearly independent channels, and these {len(h)} users of {h.shape[1]} "
            "antennas are not. Use method='rzf' or method='fast'."
        )
    beams = _unit_rows(np.linalg.pinv(directions.conj()).T)
    floors = 1 / np.abs(np.sum(h.conj() * beams, axis=1)) ** 2
    served = np.argsort(-weights / floors)[: np.count_nonzero(weights)]
    water = np.min((1 + np.cumsum(floors[served])) / np.cumsum(weights[served]))
    powers = (weights * water - floors).clip(0)
    if not powers.any():  # lost in rounding, at an SNR where the best user gets it all
        powers[served[0]] = 1
    return np.sqrt(powers / powers.sum())[:, None] * beams


def wmmse(h: Complexes, weights: Reals) -> Complexes:
    """Shi et al. (IEEE TSP 2011) from the RZF beams, until the weighted sum rate rises by less than 1e-6."""
    basis = np.linalg.qr(h.T)[0].T
    beams, h, reached = rzf(h, weights) @ basis.conj().T, h @ basis.conj().T, -np.inf
    for _ in range(_MOST_ITERATIONS):
        heard = h.conj() @ beams.T
        signal, gains = np.diag(heard), np.abs(heard) ** 2
        noise = 1 + gains.sum(axis=1, where=~np.eye(len(h), dtype=bool))
        sinrs = np.abs(signal) ** 2 / noise
        before, reached = reached, weights @ np.log2(1 + sinrs)
        if reached - before < _WMMSE_TOLERANCE or not reached:
            break
        receivers, priorities = signal / (noise * (1 + sinrs)), weights * (1 + sinrs)
        values, axes = np.linalg.eigh((h.T * (priorities * np.abs(receivers) ** 2)) @ h.conj())
        pulls = ((priorities * receivers)[:, None] * h) @ axes.conj()
        beams = (pulls / (values.clip(0) + _power_price(values.clip(0), pulls))) @ axes.T
    return beams @ basis / max(float(np.linalg.norm(beams)), 1.0)


def _power_price(values: Reals, pulls: Complexes) -> float:
    """The least μ at which the beams fit the power: Newton's method on 1/‖w‖ climbs to it from below."""
    masses, price = np.sum(np.abs(pulls) ** 2, axis=0), 1e-14 * values[-1]
    for _ in range(100):
        parts = masses / (values + price) ** 2
        if (power := parts.sum()) <= 1 + 1e-12:
            break
        price += (np.sqrt(power) - 1) * power / np.sum(parts / (values + price))
    return float(price)


def _unit_rows(rows: np.ndarray) -> Complexes:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)


def _equal_powers(directions: np.ndarray) -> Complexes:
    return _unit_rows(directions) / np.sqrt(len(directions))


BASELINES: dict[str, Callable[[Complexes, Reals], Complexes]] = {
    "mrt": mrt,
    "zf": zf,
    "rzf": rzf,
    "wmmse": wmmse,
}
