"""The usual convex programs for access points with a budget each, on CVXPY.

Channels are (K, N), scaled to unit noise and a budget of 1 for each access point's adjacent antennas.
"""

import cvxpy as cp
import numpy as np

from .baseline import solved

BISECTION_BITS = 0.01  # a hundred times what "optimal" allows us, which spares it some seven programs
SCS_TOLERANCE = 1e-5


def max_min_by_bisection(h: np.ndarray, group_size: int) -> float:
    """The least rate of the best beams found, by bisection on second-order cone programs.

    The cones are those of Wiesel, Eldar and Shamai (IEEE Trans. Signal Process. 54(1), 2006). Each program
    minimises the largest load of an access point, so its beams, scaled to fit, also raise the lower end.
    It is compiled once for a channel. The solver is Clarabel, since SCS takes far longer here.
    """
    k, n = h.shape
    strengths = np.linalg.norm(h, axis=1)
    unit = h / strengths[:, None]  # real path losses would leave the cones badly scaled

    def least_rate(beams: np.ndarray) -> float:
        most_load = (np.abs(beams) ** 2).reshape(-1, group_size * k).sum(axis=1).max()
        gains = np.abs(h.conj() @ beams) ** 2 / most_load
        return float(np.log2(1 + gains.diagonal() / (1 + gains.sum(axis=1) - gains.diagonal())).min())

    x, y, real, imag = cp.Variable((n, k)), cp.Variable((n, k)), cp.Variable((k, k)), cp.Variable((k, k))
    amplitude, margin = cp.Variable(), cp.Parameter(nonneg=True)
    loads = cp.hstack([cp.reshape(part, (n // group_size, group_size * k), order="C") for part in (x, y)])
    rules = [
        real == unit.real @ x + unit.imag @ y,
        imag == unit.real @ y - unit.imag @ x,
        cp.SOC(margin * cp.diag(real), cp.hstack([real, imag, 1 / strengths[:, None]]), axis=1),
        cp.SOC(amplitude * np.ones(n // group_size), loads, axis=1),
    ]
    problem = cp.Problem(cp.Minimize(amplitude), rules)

    low = least_rate(np.linalg.solve(h @ h.conj().T + k * group_size / n * np.eye(k), h).T)  # RZF
    coherent = np.linalg.norm(h.reshape(k, -1, group_size), axis=2).sum(axis=1)
    high, best = np.log2(1 + coherent.min() ** 2), low  # the weakest user, served alone
    while high - low > BISECTION_BITS:
        rate = (low + high) / 2
        margin.value = np.sqrt(1 + 1 / (2**rate - 1))
        if solved(problem):
            best = max(best, least_rate(x.value + 1j * y.value))
        elif problem.status not in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return np.nan
        if amplitude.value is not None and amplitude.value <= 1:
            low = max(rate, best)
        else:
            low, high = max(low, best), rate
    return best


def crb_by_sdp(h: np.ndarray, derivatives: np.ndarray, group_size: int, sinr: float, radar: bool) -> float:
    """The least Tr F⁻¹ under SINR floors, by the relaxation. No beams are recovered, which saves it time.

    With `radar`, one more block interferes, and the relaxation is tight. The solver is SCS, since Clarabel
    factors a matrix of the order 2N² for each block at every step.
    """
    k, n = h.shape
    blocks = [cp.Variable((n, n), hermitian=True) for _ in range(k + 1 if radar else k)]
    total = sum(blocks)

    def traces(matrices: np.ndarray, block: cp.Expression) -> cp.Expression:
        return cp.real(matrices.reshape(-1, n * n) @ cp.vec(block, order="F"))

    products = 2 * np.einsum("jmr,imc->ijrc", derivatives.conj(), derivatives)
    size = np.einsum("iirr", products).real / len(products) / group_size  # of F's diagonal, at equal powers
    fisher = cp.reshape(traces(products / size, total), products.shape[:2], order="C")
    strengths = np.linalg.norm(h, axis=1)
    rules = [block >> 0 for block in blocks]
    rules += [cp.sum(cp.reshape(cp.real(cp.diag(total)), (-1, group_size), order="C"), axis=1) <= 1]
    for block, unit, strength in zip(blocks, h / strengths[:, None], strengths, strict=False):
        rules.append(traces(np.outer(unit, unit.conj()), (1 + 1 / sinr) * block - total) >= strength**-2)
    problem = cp.Problem(cp.Minimize(cp.tr_inv((fisher + fisher.T) / 2)), rules)
    problem.solve(solver="SCS", eps=SCS_TOLERANCE)
    return problem.value / size if problem.status == cp.OPTIMAL else np.nan
