"""Hybrid beams for SDMA's sum rate, by variable projection in NumPy and SciPy.

L-BFGS moves the phases, and after each of its steps the digital beams take a few steps from where they were.
It has one start, and no rounding of the phases.
"""

import numpy as np
from scipy.optimize import minimize

from .structured_search import Merit, descend, solve


def first_phases(h: np.ndarray, wired: np.ndarray) -> np.ndarray:
    """Each chain points at one user's strongest direction over the band. Spare chains point anywhere."""
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, wired.shape)
    for chain, antennas in enumerate(wired.T[: h.shape[1]]):
        phases[antennas, chain] = np.angle(np.linalg.svd(h[:, chain][:, antennas], full_matrices=False)[2][0])
    return phases


def hybrid(h: np.ndarray, wired: np.ndarray) -> float:
    """The sum rate, for channels (F, K, N) as in `solve`. `wired` (N, chains) marks the phase shifters."""

    beams: np.ndarray

    def parts(phases: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The analogue matrix, an orthonormal basis of its span, and the way back to the chains."""
        analog = wired * np.exp(1j * phases.reshape(wired.shape))
        u, s, vh = np.linalg.svd(analog, full_matrices=False)
        return analog, u @ vh, vh.conj().T / s @ vh

    def loss(phases: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal beams
        analog, basis, to_chains = parts(phases)
        narrow = Merit(h @ basis.conj())
        narrow.multipliers = whole.multipliers
        beams, _ = descend(narrow, beams, 1e-8)
        value, gradient = whole(beams @ basis.T)
        by_analog = np.einsum("fkn,fkr->nr", gradient, (beams @ to_chains.T).conj())
        return value, (1j * analog * by_analog.conj()).real.ravel()

    start, whole = first_phases(h, wired).ravel(), Merit(h)
    narrow = Merit(h @ parts(start)[1].conj())
    beams = solve(narrow.h)[1]
    for _ in range(4):  # the price of power, which then hardly changes
        beams, _ = descend(narrow, beams, 1e-7)
        whole.multipliers = narrow.multipliers = narrow.next
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 200, "ftol": 1e-7})
    return float(solve(h @ parts(found.x)[1].conj())[0].sum())
