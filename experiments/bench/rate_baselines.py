"""The usual sum-rate designs of SDMA and RSMA, tuned as a careful user would. Unit power and unit noise.

Each takes channels (K, N), where a user receives hᴴx, and returns the sum rate that its beams reach.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from .baseline import solved

WMMSE_TOLERANCE, SCA_TOLERANCE = 1e-6, 1e-4  # of one step's gain, in bit/s/Hz
MOST_STEPS = 10_000


def regularised_zero_forcing(h: np.ndarray) -> np.ndarray:
    """A column for each user."""
    w = np.linalg.solve(h.T @ h.conj() + len(h) * np.eye(h.shape[1]), h.T)
    return w / np.linalg.norm(w, axis=0) / np.sqrt(len(h))


def wmmse(h: np.ndarray) -> float:
    """WMMSE, with the power's multiplier in closed form and a K×K system, so without any bisection."""
    listen, w, rate = h.conj(), regularised_zero_forcing(h), -np.inf
    gram, identity = listen @ h.T, np.eye(len(h))
    for _ in range(MOST_STEPS):
        heard = listen @ w
        own, total = heard.diagonal(), (abs(heard) ** 2).sum(axis=1) + 1
        weight, last = total / (total - abs(own) ** 2), rate
        rate = np.log2(weight).sum()
        if rate - last < WMMSE_TOLERANCE:
            break
        receiver = own / total
        load = weight * abs(receiver) ** 2
        w = h.T @ np.linalg.solve(load[:, None] * gram + load.sum() * identity, np.diag(weight * receiver))
        w /= np.linalg.norm(w)
    return float(rate)


def rsma_by_sca(k: int, n: int) -> Callable[[np.ndarray], float]:
    """Each SINR |a|²/b is replaced by its tangent. The program is compiled once, in real variables."""
    w = cp.Variable((2 * n, k + 1))  # real parts above imaginary ones; the last column is the common beam
    listen, heard = cp.Parameter((2 * k, 2 * n)), cp.Variable((2 * k, k + 1))
    real, imag = heard[:k], heard[k:]
    sinrs, rests = cp.Variable((2, k)), cp.Variable((2, k))  # of the private streams, then of the common one
    slopes = [[cp.Parameter(k) for _ in range(3)] for _ in range(2)]
    signals = [(cp.diag(real[:, :k]), cp.diag(imag[:, :k])), (real[:, k], imag[:, k])]
    rules = [heard == listen @ w, cp.norm(w, "fro") <= 1]
    for layer, ((x, y), (by_x, by_y, by_rest)) in enumerate(zip(signals, slopes, strict=True)):
        tangent = cp.multiply(by_x, x) + cp.multiply(by_y, y) - cp.multiply(by_rest, rests[layer])
        rules.append(sinrs[layer] <= tangent)
        for user in range(k):
            others = [beam for beam in range(k) if layer or beam != user]
            rules.append(cp.sum_squares(heard[user::k][:, others]) + 1 <= rests[layer, user])
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(sinrs[0])) + cp.log1p(cp.min(sinrs[1]))), rules)

    def linearise(h: np.ndarray, beams: np.ndarray) -> float:
        """Returns the rate of these beams."""
        received = h.conj() @ beams
        own, total = received.diagonal(), (abs(received[:, :k]) ** 2).sum(axis=1) + 1
        signal, rest = np.array([own, received[:, k]]), np.array([total - abs(own) ** 2, total])
        for ratio, (by_x, by_y, by_rest) in zip(signal / rest, slopes, strict=True):
            by_x.value, by_y.value, by_rest.value = 2 * ratio.real, 2 * ratio.imag, abs(ratio) ** 2
        private, common = np.log2(1 + abs(signal) ** 2 / rest)
        return float(private.sum() + common.min())

    def design(h: np.ndarray) -> float:
        listen.value = np.block([[h.real, h.imag], [-h.imag, h.real]])
        common = np.linalg.svd(h.T)[0][:, :1]
        rate = linearise(h, np.hstack([regularised_zero_forcing(h), common]) / np.sqrt(2))
        for _ in range(MOST_STEPS):
            if not solved(problem):
                break
            last, rate = rate, linearise(h, w.value[:n] + 1j * w.value[n:])
            if rate - last < SCA_TOLERANCE:
                break
        return rate

    return design
