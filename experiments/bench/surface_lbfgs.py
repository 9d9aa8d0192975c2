"""A surface's phases and SDMA's beams in one L-BFGS search, as a careful SciPy user writes it."""

import numpy as np
from scipy.optimize import minimize

PENALTY, MOST_ROUNDS, MOST_MISS = 10, 12, 1e-4


def joint(
    h_direct: np.ndarray,
    h_ris: np.ndarray,
    to_ris: np.ndarray,
    target: np.ndarray | None = None,
    seed: int = 0,
) -> float:
    """The sum rate from one random start, for channels scaled to unit power and noise.

    A `target` is lit along g = (target·e^{jφ}) @ to_ris, and its echo's SNR, ‖g‖²·Σ|gᴴw|², must reach 1. One
    more beam then serves the radar, and the users hear it as noise. A missed floor gives NaN.
    """
    (users, elements), antennas, rng = h_ris.shape, to_ris.shape[1], np.random.default_rng(seed)
    own = np.eye(users, users if target is None else users + 1)

    def merit(z: np.ndarray, multiplier: float) -> tuple:
        turns, v = np.exp(1j * z[:elements]), z[elements:].view(complex).reshape(-1, antennas)
        w, h = v / np.linalg.norm(v), h_direct + (h_ris * turns) @ to_ris
        heard = h.conj() @ w.T
        total = 1 + (abs(heard) ** 2).sum(1, keepdims=True)
        rest = total - (own * abs(heard) ** 2).sum(1, keepdims=True)
        pull = 2 * heard * (1 / total - (1 - own) / rest)
        rate, short, next_multiplier = np.log(total / rest).sum(), 0.0, 0.0
        by_w, by_turns = pull.T @ h, (h_ris * ((pull @ w.conj()) @ to_ris.T)).sum(0)
        if target is not None:
            g = (target * turns) @ to_ris
            lit = w @ g.conj()
            size, gain = np.vdot(g, g).real, np.vdot(lit, lit).real
            short = -np.log(size * gain)
            next_multiplier = max(multiplier + PENALTY * short, 0)
            by_w = by_w + 2 * next_multiplier * np.outer(lit, g) / gain
            by_turns += 2 * next_multiplier * target * (to_ris @ (g.conj() / size + lit @ w.conj() / gain))
        by_v = (by_w - w * np.vdot(w, by_w).real) / np.linalg.norm(v)
        gradient = -np.r_[(1j * turns * by_turns).real, by_v.ravel().view(float)]
        value = -rate + (next_multiplier**2 - multiplier**2) / (2 * PENALTY)
        return value, gradient, rate / np.log(2), short, next_multiplier

    phases = rng.uniform(0, 2 * np.pi, elements)
    w = np.linalg.pinv((h_direct + (h_ris * np.exp(1j * phases)) @ to_ris).conj()).T  # everyone starts served
    radar = 0.1 * rng.normal(size=(own.shape[1] - users, antennas))
    w = np.r_[w / np.linalg.norm(w, axis=1, keepdims=True), radar]
    z, multiplier = np.r_[phases, 30 * w.ravel().view(float)], 0.0
    for _ in range(MOST_ROUNDS):
        z = minimize(
            lambda z, fixed: merit(z, fixed)[:2], z, multiplier, "L-BFGS-B", True, options={"maxiter": 500}
        ).x
        rate, short, multiplier = merit(z, multiplier)[2:]
        if abs(short) < 1e-5 or multiplier == 0:
            break
    return float(rate) if short < MOST_MISS else np.nan
