"""Two formulas as papers solve them, on CVXPY + Clarabel, each compiled once. The noise is 1 mW."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from .baseline import flat, outer, solved
from .rate_baselines import MOST_STEPS, regularised_zero_forcing

EFFICIENCY_TOLERANCE = 1e-5  # of one step's gain, relative to the efficiency


def efficiency_by_sca(
    k: int, n: int, power_mw: float, consumed: Callable[[float], float]
) -> Callable[[np.ndarray], float]:
    """Dinkelbach's method with each SINR |a|²/b under its tangent. Both are updated at every step.

    `consumed` is the power drawn for a given transmit power, and is affine.
    """
    w, sinrs, rests = cp.Variable((2 * n, k)), cp.Variable(k), cp.Variable(k)  # real parts above imaginary
    listen, heard = cp.Parameter((2 * k, 2 * n)), cp.Variable((2 * k, k))
    by_x, by_y, by_rest, ratio = cp.Parameter(k), cp.Parameter(k), cp.Parameter(k), cp.Parameter(nonneg=True)
    tangent = cp.multiply(by_x, cp.diag(heard[:k])) + cp.multiply(by_y, cp.diag(heard[k:]))
    rules = [
        heard == listen @ w,
        cp.sum_squares(w) <= power_mw,
        sinrs <= tangent - cp.multiply(by_rest, rests),
    ]
    for user in range(k):
        others = [beam for beam in range(k) if beam != user]
        rules.append(cp.sum_squares(heard[user::k][:, others]) + 1 <= rests[user])
    slope = consumed(1.0) - consumed(0.0)
    problem = cp.Problem(
        cp.Maximize(cp.sum(cp.log1p(sinrs)) / np.log(2) - ratio * slope * cp.sum_squares(w)), rules
    )

    def linearise(h: np.ndarray, beams: np.ndarray) -> float:
        """Returns the efficiency of these beams."""
        received = h.conj() @ beams
        own = received.diagonal()
        rest = (abs(received) ** 2).sum(axis=1) + 1 - abs(own) ** 2
        by_x.value, by_y.value, by_rest.value = (
            2 * (own / rest).real,
            2 * (own / rest).imag,
            abs(own / rest) ** 2,
        )
        ratio.value = np.log2(1 + abs(own) ** 2 / rest).sum() / consumed(np.sum(abs(beams) ** 2))
        return float(ratio.value)

    def design(h: np.ndarray) -> float:
        listen.value = np.block([[h.real, h.imag], [-h.imag, h.real]])
        efficiency = linearise(h, power_mw**0.5 * regularised_zero_forcing(power_mw**0.5 * h))
        for _ in range(MOST_STEPS):
            if not solved(problem):
                break
            last, efficiency = efficiency, linearise(h, w.value[:n] + 1j * w.value[n:])
            if efficiency - last < EFFICIENCY_TOLERANCE * efficiency:
                break
        return efficiency

    return design


def extended_crb_by_sdp(k: int, n: int, power_mw: float, sinr: float) -> Callable[[np.ndarray], float]:
    """The least Tr R⁻¹ under SINR floors: Liu, Liu, Li, Masouros and Eldar, IEEE TSP 70, 2022.

    The relaxation is tight. Beams are not recovered from it, which saves the baseline some time.
    """
    blocks, H = [cp.Variable((n, n)) for _ in range(k + 1)], cp.Parameter((k, n * n))
    total, inverse = sum(blocks), cp.Variable((n, n))

    def real_form(x: cp.Expression) -> cp.Expression:
        return cp.bmat([[x + x.T, x.T - x], [x - x.T, x + x.T]]) / 2

    # A Schur complement holds `inverse` above (N·R/P)⁻¹, which is near the identity.
    rules = [cp.bmat([[real_form(n * total), np.eye(2 * n)], [np.eye(2 * n), real_form(inverse)]]) >> 0]
    rules += [real_form(x) >> 0 for x in blocks] + [cp.trace(total) == 1]
    rules += [H[i] @ ((1 + 1 / sinr) * flat(blocks[i]) - flat(total)) >= 1 for i in range(k)]
    problem = cp.Problem(cp.Minimize(cp.trace(inverse)), rules)

    def design(h: np.ndarray) -> float:
        H.value = np.array([outer(row) for row in power_mw**0.5 * h])
        return problem.value * n / power_mw if solved(problem) else np.nan

    return design
