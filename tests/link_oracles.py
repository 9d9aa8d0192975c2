"""Rates and optima of real links from the textbook, with none of the toolbox's code. The noise is 1."""

import numpy as np
import picos
from scipy.optimize import brentq, minimize


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def log_det(h, beams):
    """log₂ det(I + HWWᴴHᴴ) for one user's antennas, (M, N)."""
    return np.log2(1 + np.linalg.svd(h.conj() @ beams.T, compute_uv=False) ** 2).sum() if len(beams) else 0.0


def water_filling(h, power):
    gains = np.linalg.svd(h, compute_uv=False) ** 2
    level = brentq(lambda x: np.maximum(x - 1 / gains, 0).sum() - power, 0, 2 * power + 2 / gains[0])
    return np.log2(np.maximum(level * gains, 1)).sum()


def rate_behind_filter(h, signal, others):
    return log_det(h, np.vstack([signal, others])) - log_det(h, others)


def mean_rate(samples, signal, others):
    interference = (np.abs(samples.conj() @ others.T) ** 2).sum(axis=1)
    return np.log2(1 + np.abs(samples.conj() @ signal) ** 2 / (1 + interference)).mean()


def worst_rate(h, radius, signal, others):
    """By bisection on the SINR t: the least of S − t·I on a ball equals its Lagrange dual (the S-lemma)."""

    def margin(sinr):
        values, axes = np.linalg.eigh(np.outer(signal, signal.conj()) - sinr * others.T @ others.conj())
        parts, least = np.abs(axes.conj().T @ h) ** 2, max(-values[0], 0.0)
        gaps = values + least

        def slope(log_excess):
            return (parts * (values / (gaps + np.exp(log_excess))) ** 2).sum() - radius**2

        excess = np.exp(brentq(slope, -100, 100) if slope(-100) > 0 else -100)
        return (least + excess) * ((parts * values / (gaps + excess)).sum() - radius**2) - sinr

    if not radius:
        return mean_rate(h[None], signal, others)
    if abs(np.vdot(h, signal)) <= radius * np.linalg.norm(signal) + 1e-9:
        return 0.0
    return brentq(lambda rate: margin(2**rate - 1), 0, np.log2(2 + abs(np.vdot(h, signal)) ** 2))


def stream_rates(link_rate, streams, w, interfering=()):
    """`link_rate(user, beam, other beams)`. A user removes each stream that it has decoded."""
    rates = []
    for s, stream in enumerate(streams):
        of_decoders = []
        for user in stream.decoders:
            left = [w[j] for j, other in enumerate(streams) if j > s or user not in other.decoders]
            of_decoders.append(link_rate(user, w[s], np.reshape([*left, *interfering], (-1, w.shape[1]))))
        rates.append(min(of_decoders))
    return np.array(rates)


def s_procedure_power(h, errors, sinrs):
    """SDMA's least power over lifted beams; inf if there are none.

    Zheng, Wong and Ng, EURASIP J. Adv. Signal Process., 2008.
    """
    k, n = h.shape
    norms = np.linalg.norm(h, axis=1)
    unit = np.sum(sinrs / norms**2)  # of power
    program, noise = picos.Problem(), picos.RealVariable("noise")
    lifted = [picos.HermitianVariable(f"W{user}", n) for user in range(k)]
    prices = picos.RealVariable("prices", k, lower=0)
    for user, own in enumerate(lifted):
        frame = picos.Constant(np.column_stack([errors[user] * np.eye(n), h[user] / norms[user]]))
        form = frame.H * ((1 + 1 / sinrs[user]) * own - picos.sum(lifted)) * frame
        ball, corner = np.diag([1.0] * n + [-1.0]), np.diag([0.0] * n + [1 / unit / norms[user] ** 2])
        program.add_constraint(own >> 0)
        program.add_constraint(
            sinrs[user] * (form - noise * picos.Constant(corner)) + prices[user] * picos.Constant(ball) >> 0
        )
    program.add_constraint(picos.sum(lifted).tr.real == 1)
    program.set_objective("max", noise)  # CVXOPT stumbles on a program that has no solution
    program.solve(solver="cvxopt", max_iterations=100, rel_ipm_opt_tol=1e-6)
    return unit / noise.value if noise.value > 0 else np.inf


def best_of_searches(value, shape, power, count, rng):
    """The most of `value(beams)` at full power, by BFGS with finite differences from random starts."""

    def loss(x):
        return -value((x * np.sqrt(power) / np.linalg.norm(x)).view(complex).reshape(shape))

    starts = gaussian(rng, count, *shape) * rng.uniform(0.05, 1, (count, shape[0], 1))
    return -min(minimize(loss, start.view(float).ravel(), method="BFGS").fun for start in starts)


def sampled_sum_rate(samples, w):
    """Of SDMA, for samples (S, K, N); or of rate splitting, if there is one more beam."""
    gains = np.abs(samples.conj() @ w.T) ** 2
    private = gains[..., len(w) - samples.shape[1] :]
    heard = 1 + private.sum(axis=2)
    common = np.log2((1 + gains.sum(axis=2)) / heard).mean(axis=0).min()
    return common + np.log2(heard / (heard - np.einsum("skk->sk", private))).mean(axis=0).sum()
