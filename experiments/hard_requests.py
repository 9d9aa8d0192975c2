"""Requests on which a local search is easily led astray, each with the value of a rival found another way.

`channels(k, n)` draws the users' channels. The noise is 1 mW.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import picos
from scipy import linalg, optimize

import toolbox
from toolbox import measures as m

from .bench import prototype

Channels = Callable[[int, int], np.ndarray]
CLUTTER_STARTS, CLUTTER_DB = 20, 20
N_SAMPLES, ERROR_VARIANCE = 10, 0.1
LARGE_USERS = (8, 24)


class Contest(NamedTuple):
    request: Callable[[], toolbox.Precoding]
    best: float  # the rival's value: -inf if it proves the request impossible, and NaN if it fails


def secrecy_beam(h: np.ndarray, eve: np.ndarray, power: float) -> tuple[float, np.ndarray]:
    """The secrecy capacity and its beam (Khisti and Wornell, IEEE Trans. Inf. Theory 56(7), 2010)."""
    ratios, beams = linalg.eigh(*(np.eye(len(h)) + power * np.outer(v, v.conj()) for v in (h, eve)))
    return max(float(np.log2(ratios[-1])), 0), np.sqrt(power) * beams[:, -1] / np.linalg.norm(beams[:, -1])


def clipped_secrecy(rng: np.random.Generator, channels: Channels, as_floor: bool = False) -> Contest:
    """The eavesdropper is up to 20 dB stronger, so the clipped rate is flat at most beams."""
    (h, eve), snr_db = channels(2, int(rng.integers(2, 9))), rng.uniform(0, 60)
    eve = eve * 10 ** rng.uniform(0, 1)
    capacity, beam = secrecy_beam(h, eve, 10 ** (snr_db / 10))
    secrecy = m.maximum(m.rate(0) - m.log2(1 + m.sinr(eve, 0, noise_dbm=0)), 0)
    request = partial(toolbox.sdma, h[None], power_dbm=snr_db, noise_dbm=0)
    if not as_floor:
        return Contest(partial(request, maximize=secrecy), capacity)
    floor = secrecy >= rng.uniform(0.3, 0.95) * capacity
    return Contest(partial(request, subject_to=[floor]), np.log2(1 + abs(np.vdot(h, beam)) ** 2))


def echo_by_slsqp(h: np.ndarray, echoes: np.ndarray, min_rate: float, rng: np.random.Generator) -> float:
    """The best SINR of the first echo against the others, at unit power, from random starts."""

    def beams(x: np.ndarray) -> np.ndarray:
        return (x[: h.size] + 1j * x[h.size :]).reshape(h.shape).T

    def loss(x: np.ndarray) -> float:
        target, *clutter = echoes @ beams(x)
        noise = np.eye(len(target)) + sum(one @ one.conj().T for one in clutter)
        sinr = np.linalg.eigvalsh(target.conj().T @ np.linalg.solve(noise, target))[-1]
        return -np.log(max(sinr, np.finfo(float).tiny))  # a step may land in a null

    def slack(x: np.ndarray) -> np.ndarray:
        gains = np.abs(h.conj() @ beams(x)) ** 2
        rates = np.log2(1 + gains.diagonal() / (1 + gains.sum(axis=1) - gains.diagonal()))
        return np.append(rates - min_rate, 1 - x @ x)

    starts = rng.standard_normal((CLUTTER_STARTS, 2 * h.size)) / np.sqrt(2 * h.size)
    limits = {"bounds": optimize.Bounds(-1, 1), "constraints": {"type": "ineq", "fun": slack}}
    ends = [optimize.minimize(loss, x, method="SLSQP", **limits) for x in starts]
    return max((np.exp(-end.fun) for end in ends if slack(end.x).min() > -1e-6), default=np.nan)


def echo_in_clutter(rng: np.random.Generator, channels: Channels) -> Contest:
    n, snr_db = int(rng.integers(2, 5)), rng.uniform(15, 35)
    k = int(rng.integers(2, min(n, 3) + 1))
    h = channels(k, n) * 10 ** rng.uniform(-0.5, 0, (k, 1))
    a = toolbox.steering_vector(rng.uniform(-70, 70, 3), n).conj()
    sizes = 0.1 * 10 ** (np.array([0, CLUTTER_DB, CLUTTER_DB]) / 20)
    echoes = sizes[:, None, None] * a[:, :, None] * a[:, None, :]
    sinr, amplitude = m.echo_sinr(echoes[0], clutter=echoes[1:]), 10 ** (snr_db / 20)
    request = partial(toolbox.sdma, h, maximize=sinr, min_rate=1, power_dbm=snr_db, noise_dbm=0)
    return Contest(request, echo_by_slsqp(amplitude * h, amplitude * echoes, 1, rng))


def relaxation(h: np.ndarray, sinr: float) -> tuple[picos.Problem, Any]:
    """SINR floors at unit power, and R. Interfering radar streams make it tight for any request on R."""
    problem, n = picos.Problem(), h.shape[1]
    blocks = [picos.HermitianVariable(f"W{index}", n) for index in range(len(h) + 1)]
    total = picos.sum(blocks)
    problem.add_list_of_constraints([block >> 0 for block in blocks])
    problem.add_constraint(picos.trace(total).real <= 1)
    for user, block in zip(h, blocks, strict=False):
        strength = np.vdot(user, user).real
        wanted = between(user, (1 + 1 / sinr) * block - total, user).real
        problem.add_constraint(wanted / strength >= 1 / strength)
    return problem, total


def between(u: np.ndarray, matrix: Any, v: np.ndarray) -> Any:
    return picos.Constant(u).H * matrix * picos.Constant(v)


def optimum(problem: picos.Problem, sense: str, objective: Any) -> float:
    problem.set_objective(sense, objective)
    try:
        status = problem.solve(
            solver="cvxopt", primals=None, abs_prim_fsb_tol=1e-7, abs_dual_fsb_tol=1e-7, rel_ipm_opt_tol=1e-6
        ).claimedStatus
    except ArithmeticError:
        return np.nan
    if status == "infeasible":
        return -np.inf
    return problem.value if status == "optimal" else np.nan


def most_log_gain(problem: picos.Problem, total: Any, aims: np.ndarray, power: float) -> float:
    """Σ log2(1 + gain), through the geometric mean, since CVXOPT has no logarithm in an SDP."""
    levels = picos.block([[1 / power + between(a, total, a).real] for a in aims])
    mean = optimum(problem, "max", picos.geomean(levels))
    return len(aims) * np.log2(power * mean) if np.isfinite(mean) else mean


def tight_cap(rng: np.random.Generator, channels: Channels, measure: str) -> Contest:
    """The cap is at, or just above, the least that the measure can be."""
    n, k, snr_db = int(rng.integers(5, 8)), int(rng.integers(2, 4)), rng.uniform(10, 40)
    h, power = channels(k, n), 10 ** (snr_db / 10)
    aims = toolbox.steering_vector(rng.uniform(-10, 10) + np.array([-30, 0, 30]), n) / np.sqrt(n)
    link: dict[str, Any] = {"power_dbm": snr_db, "noise_dbm": 0}
    floor = rng.uniform(0.2, 0.6) * toolbox.sdma(h, objective="min_rate", **link).value
    problem, total = relaxation(np.sqrt(power) * h, 2**floor - 1)
    room = 10 ** rng.uniform(-4, -2)  # a root mean square, at unit power
    if measure == "cross_correlation":
        crossed = picos.block([[between(u, total, v)] for u, v in combinations(aims, 2)])
        room = rng.choice([0, room])
        problem.add_constraint(abs(crossed) <= room * np.sqrt(len(crossed)) if room else crossed == 0)
        cap = m.cross_correlation(aims) <= (power * room) ** 2
    else:
        aimed = rng.choice([0, 0.5, 1])  # the part of the power in beams at `aims`; the rest is even
        wanted = aimed * aims.T @ aims.conj() / len(aims) + (1 - aimed) * np.eye(n) / n
        distance = abs(total - picos.Constant(wanted))
        room = room * rng.choice([0.01, 1]) + np.nan_to_num(optimum(problem, "min", distance), neginf=0)
        problem.add_constraint(distance <= room)
        cap = m.covariance_error(power * wanted) <= (power * room) ** 2
    link |= {"maximize": sum(m.log2(1 + m.gain(a)) for a in aims), "radar_streams": "interfering"}
    request = partial(toolbox.sdma, h, subject_to=[cap], min_rate=floor, **link)
    return Contest(request, most_log_gain(problem, total, aims, power))


def stream_for_every_set(rng: np.random.Generator, channels: Channels, n_users: int = 4) -> Contest:
    """These streams contain those of `rsma`."""
    estimate = channels(n_users, n_users)
    errors = toolbox.rayleigh_channel((N_SAMPLES, *estimate.shape), path_loss_db=0, rng=rng)
    h = np.sqrt(1 - ERROR_VARIANCE) * estimate + np.sqrt(ERROR_VARIANCE) * errors
    sets = [users for size in range(n_users, 0, -1) for users in combinations(range(n_users), size)]
    link: dict[str, Any] = {"axes": "sample,user,antenna", "power_dbm": 20, "noise_dbm": 0}
    request = partial(toolbox.beamform, h, [toolbox.Stream(users, users) for users in sets], **link)
    return Contest(request, toolbox.rsma(h, **link).value)


def large_array(rng: np.random.Generator, channels: Channels, limit: str) -> Contest:
    k, snr_db = int(rng.integers(*LARGE_USERS, endpoint=True)), rng.uniform(0, 60)
    h = channels(k, 4 * int(rng.integers((k + 1) // 2, k + 1)))
    if limit == "floors":  # a part of what zero-forcing gives everyone
        h = h / np.sqrt(prototype.path_losses(k))[:, None]
        sinr = 10 ** (snr_db / 10) / np.sum(np.linalg.svd(h, compute_uv=False) ** -2.0)
        request = prototype.Request(snr_db, min_rate=rng.uniform(0.5, 0.95) * np.log2(1 + sinr))
    elif limit == "gains":
        request = prototype.Request(snr_db, gain_share=rng.uniform(0.05, 0.4))
    else:  # each antenna, or access points of four whose strengths differ by up to 30 dB
        request = prototype.Request(snr_db, group_size=int(rng.choice([1, 4])))
        if request.group_size == 4:
            h = h * np.repeat(10 ** rng.uniform(-1.5, 0, (k, h.shape[1] // 4)), 4, axis=1)
    return Contest(partial(toolbox.sdma, h, **request.keywords(h.shape)), request.by_prototype(h))
