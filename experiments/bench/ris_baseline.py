"""The usual design of a surface: WMMSE for the beams and gradient steps for the phases, in turn.

It follows the alternating optimisation of Guo, Liang, Chen and Larsson (IEEE TWC 19(5), 2020), at unit power
and unit noise. Each side starts where it last ended.
"""

import numpy as np

TOLERANCE, MOST_STEPS = 1e-6, 10_000  # of one step's gain in bit/s/Hz, as for WMMSE alone


def alternate(
    h_direct: np.ndarray, h_ris: np.ndarray, to_ris: np.ndarray, weights: np.ndarray, steps: int = MOST_STEPS
) -> float:
    """The weighted sum rate in bit/s/Hz, from equal phases. Each side takes at most `steps` a turn."""
    turns, length, rate = np.ones(len(to_ris), complex), 1.0, -np.inf
    h = h_direct + h_ris @ to_ris
    w = np.linalg.solve(h.T @ h.conj() + len(h) * np.eye(h.shape[1]), h.T)  # regularised zero-forcing
    w /= np.linalg.norm(w, axis=0) * np.sqrt(len(h))
    for _ in range(MOST_STEPS):
        h, last_turn, reached = h_direct + (h_ris * turns) @ to_ris, rate, -np.inf
        for _ in range(steps):
            last, (w, reached) = reached, _wmmse_step(h, w, weights)
            if reached - last < TOLERANCE:
                break
        direct, by_element = h_direct @ w.conj(), to_ris @ w.conj()
        for _ in range(steps):
            last, (turns, length, rate) = (
                rate,
                _phase_step(direct, h_ris, by_element, weights, turns, 2 * length),
            )
            if rate - last < TOLERANCE:
                break
        if rate - last_turn < TOLERANCE:
            break
    return float(rate)


def _wmmse_step(h: np.ndarray, w: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The next beams, and the rate of these."""
    heard = h.conj() @ w
    own, total = heard.diagonal(), (abs(heard) ** 2).sum(axis=1) + 1
    ratios = total / (total - abs(own) ** 2)
    weight, receiver = weights * ratios, own / total
    load = weight * abs(receiver) ** 2
    w = np.linalg.solve((h.T * load) @ h.conj() + load.sum() * np.eye(len(w)), h.T * (weight * receiver))
    return w / np.linalg.norm(w), weights @ np.log2(ratios)


def _phase_step(
    direct: np.ndarray,
    h_ris: np.ndarray,
    by_element: np.ndarray,
    weights: np.ndarray,
    turns: np.ndarray,
    length: float,
) -> tuple[np.ndarray, float, float]:
    """Along the gradient, with Armijo's rule. Returns e^{jφ}, the step's length and the rate."""

    def measured(turns: np.ndarray) -> tuple:
        heard = direct + (h_ris * turns) @ by_element
        gains = abs(heard) ** 2
        total = gains.sum(axis=1) + 1
        noise = total - gains.diagonal()
        return weights @ np.log2(total / noise), heard, total, noise

    rate, heard, total, noise = measured(turns)
    by_gain = (weights / total - weights / noise)[:, None] + np.diag(weights / noise)
    gradient = -2 / np.log(2) * (turns * (((by_gain * heard.conj()) @ by_element.T) * h_ris).sum(axis=0)).imag
    while True:
        trial = turns * np.exp(1j * length * gradient)
        reached = measured(trial)[0]
        if reached >= rate + 1e-4 * length * (gradient @ gradient) - 1e-14:
            return trial, length, reached
        length /= 2
