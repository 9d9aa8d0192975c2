"""The weighted sum rate of dirty-paper coding, at unit power and unit noise.

The downlink has the capacity region of its dual uplink under the same total power (Vishwanath, Jindal and
Goldsmith, IEEE Trans. Inf. Theory 49(10), 2003). With the users in order of falling weight, that gives

    maximise  f(Q) = Σ_k (w_k − w_{k+1})·log det(I + Σ_{j≤k} H_j Q_j H_jᴴ)   over  Q_j ⪰ 0, Σ Tr Q_j = 1,

where H_j = h[j].T is N×M. f is concave, so it lies under its tangent at any Q, and the tangent is greatest
where all the power goes to the top eigenvector of the gradient. That is a bound, however Q was found.
Q is found by a primal-dual interior-point method (Boyd and Vandenberghe, Convex Optimization, 11.7).

Over subcarriers, f is the sum of such terms and the trace is shared. Newton's system then has a block for
each subcarrier, and only the price of power joins them.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.matrices import adjoint
from .._support.types import Complexes, Reals

# The duality gap at which to stop, relative to the value: under 1e-6 bit for up to 1,000 bit/s/Hz.
_RELATIVE_GAP = 1e-9
# Far above the 10 to 25 steps that are usual. The bound is valid after any number.
_MOST_STEPS = 100
# Each step aims at this share of the present gap, and goes at most this share of the way to a singular Q.
_GAP_REDUCTION, _TO_BOUNDARY = 0.03, 0.98
# Newton's system has K·M² unknowns on a subcarrier. At this many it fills 270 MB.
_MOST_UNKNOWNS = 4096
# Subcarriers are taken in batches whose largest array has about this many entries, or 16 MB.
_BATCH_ENTRIES = 2**20


class _Uplink(NamedTuple):
    h: Complexes  # (F, K, M, N)
    falls: Reals  # the weight of each log det
    members: Reals  # (terms, K): 1 where a user is in that log det

    def batches(self) -> list[slice]:
        n_subcarriers, n_users, n_receive, _ = self.h.shape
        entries = (n_users * n_receive) ** 2 * max(len(self.falls), n_receive**2)
        length = max(_BATCH_ENTRIES // entries, 1)
        return [slice(first, first + length) for first in range(0, n_subcarriers, length)]


def fits_dpc(h: Complexes) -> bool:
    return h.shape[-3] * min(h.shape[-2:]) ** 2 <= _MOST_UNKNOWNS


def dpc_bound(h: Complexes, weights: Reals, equal_power: bool = False) -> float:
    """An upper bound on any scheme's weighted sum rate in bit/s/Hz, as a mean over the subcarriers.

    `h` is (K, M, N) or (F, K, M, N), for a total power of 1 and unit noise on each subcarrier.
    """
    return dpc_interval(h, weights, equal_power)[1]


def dpc_interval(h: Complexes, weights: Reals, equal_power: bool = False) -> tuple[float, float]:
    """A weighted sum rate that dirty-paper coding reaches, and one that it cannot exceed."""
    h, weights = h.reshape(-1, *h.shape[-3:]), np.asarray(weights, float)
    if equal_power:
        reached, bound = np.mean([dpc_interval(one / math.sqrt(len(h)), weights) for one in h], axis=0)
        return float(reached), float(bound)
    users = [k for k in np.argsort(-weights) if weights[k] > 0 and h[:, k].any()]
    if not users:
        return 0.0, 0.0
    top_weight = weights[users[0]]
    h, weights = _in_fewest_dimensions(h[:, users]), weights[users] / top_weight
    if not fits_dpc(h):
        raise ValueError(
            f"The dirty-paper capacity of K = {len(users)} users with M = {h.shape[2]} antennas each is too "
            f"large a problem: K·M² may be at most {_MOST_UNKNOWNS}."
        )
    reached, bound = _interior_point(h, weights)
    to_bits = top_weight / math.log(2) / len(h)
    return float(min(reached, bound) * to_bits), float(bound * to_bits)


def _interior_point(h: Complexes, weights: Reals) -> tuple[float, float]:
    """The best f that was found and the least bound on it, in nats. The weights fall from 1."""
    n_subcarriers, n_users, n_receive, n_antennas = h.shape
    # One log det for each fall in the weights: equal weights need only one.
    falls = weights - np.append(weights[1:], 0.0)
    uplink = _Uplink(h, falls[falls > 0], np.tri(n_users)[falls > 0])
    # QR is backward stable, so a log det or a gradient errs by a few eps times the channels' norm.
    norms = np.linalg.norm(h.reshape(n_subcarriers, -1), axis=1)
    rounding = 8 * np.finfo(float).eps * (n_users * n_receive + n_antennas) * (1 + norms).sum()

    roots = np.tile(np.eye(n_receive, dtype=complex), (n_subcarriers, n_users, 1, 1))  # Q = root·rootᴴ
    roots /= np.linalg.norm(roots)
    duals = None
    # The tangent at Q = 0 keeps the bound's relative accuracy where the SNR is below rounding.
    bound = np.max(weights * np.linalg.norm(h, 2, axis=(2, 3)) ** 2) * (1 + rounding)
    reached = 0.0
    for _ in range(_MOST_STEPS):
        value, gradient = _tangent(uplink, roots)
        steepest = np.linalg.eigvalsh(gradient).max()
        gap = steepest - np.vdot(roots, gradient @ roots).real
        reached, bound = max(reached, value), min(bound, value + gap + rounding)
        if bound - reached <= _RELATIVE_GAP * reached + 2 * rounding:
            break
        if duals is None:
            duals = (steepest + gap) * np.eye(n_receive) - gradient
        try:
            roots, duals = _newton_step(uplink, roots, duals, gradient, gap)
        except np.linalg.LinAlgError:  # rounding allows no further step, and the bound so far stands
            break
    return reached, bound


def _in_fewest_dimensions(h: Complexes) -> Complexes:
    """The same channels in orthonormal bases of their spans, at each user and at the transmitter."""
    if h.shape[2] > h.shape[3]:
        h = _triangular_factor(h)
    rows = h.reshape(len(h), -1, h.shape[3])
    return _triangular_factor(rows.swapaxes(1, 2)).swapaxes(1, 2).reshape(*h.shape[:3], -1)


def _whitened(uplink: _Uplink, roots: Complexes, batch: slice) -> tuple[Reals, Complexes]:
    """log det S of each subcarrier and term, and its users' S^(-1/2)·H_j, as (F, terms, N, K, M)."""
    h = uplink.h[batch]
    count, n_users, n_receive, n_antennas = h.shape
    in_term = np.repeat(uplink.members, n_receive, axis=1)
    sent = (adjoint(roots[batch]) @ h.conj()).reshape(count, 1, -1, n_antennas)
    # S = I + sentᴴ·sent = RᴴR. Forming S itself would lose the noise to rounding at a high SNR.
    noise = np.broadcast_to(np.eye(n_antennas), (count, len(in_term), n_antennas, n_antennas))
    factors = _triangular_factor(np.concatenate((in_term[:, :, None] * sent, noise), axis=2))
    log_dets = 2 * np.log(np.abs(np.einsum("ftnn->ftn", factors))).sum(axis=2)
    columns = h.reshape(count, 1, -1, n_antennas).swapaxes(2, 3) * in_term[:, None, :]
    whitened = np.asarray(np.linalg.solve(adjoint(factors), columns), complex)
    return log_dets, whitened.reshape(count, -1, n_antennas, n_users, n_receive)


def _tangent(uplink: _Uplink, roots: Complexes) -> tuple[float, Complexes]:
    """f(Q) in nats, and its gradient Σ_t fall_t·H_jᴴ·S_t⁻¹·H_j, shaped like `roots`."""
    value, gradient = 0.0, np.empty_like(roots)
    for batch in uplink.batches():
        log_dets, whitened = _whitened(uplink, roots, batch)
        value += float((log_dets @ uplink.falls).sum())
        gradient[batch] = np.einsum("t,ftnka,ftnkb->fkab", uplink.falls, whitened.conj(), whitened)
    return value, gradient


def _newton_step(
    uplink: _Uplink, roots: Complexes, duals: Complexes, gradient: Complexes, gap: float
) -> tuple[Complexes, Complexes]:
    """A step towards ∇f + Z = λ·I and Q·Z = μ·I, where the `duals` Z are the multipliers of Q ⪰ 0.

    The unknown is X in Q + root·X·rootᴴ, which keeps the system well scaled as Q loses rank.
    """
    identity = np.eye(roots.shape[-1])
    scaled_duals = adjoint(roots) @ duals @ roots
    complementarity = np.einsum("fkaa->", scaled_duals).real
    barrier = _GAP_REDUCTION * max(complementarity, gap) / math.prod(roots.shape[:3])  # μ

    # The gradient is near λ·I at the end. Taking most of that out first avoids cancellation.
    power_slope = adjoint(roots) @ roots
    gradient = adjoint(roots) @ gradient @ roots + barrier * identity
    gradient -= np.einsum("fkaa->", gradient).real * power_slope
    sides = np.stack((gradient, power_slope), axis=-1).reshape(len(roots), -1, 2)
    for batch in uplink.batches():
        sides[batch] = np.linalg.solve(_newton_matrix(uplink, roots, scaled_duals, batch), sides[batch])
    free_step, per_multiplier = sides.reshape(-1, 2).T
    # This multiplier keeps Σ Tr Q.
    multiplier = np.vdot(power_slope, free_step).real / np.vdot(power_slope, per_multiplier).real
    step = _hermitian((free_step - multiplier * per_multiplier).reshape(roots.shape))
    dual_step = barrier * identity - _hermitian(scaled_duals @ step) - scaled_duals

    dual_whitener = np.linalg.inv(np.linalg.cholesky(scaled_duals))
    scaled_duals += _step_length(dual_whitener @ dual_step @ adjoint(dual_whitener)) * dual_step
    unscale = np.linalg.inv(roots)
    moved = roots @ np.linalg.cholesky(identity + _step_length(step) * step)
    return moved / np.linalg.norm(moved), _hermitian(adjoint(unscale) @ scaled_duals @ unscale)


def _newton_matrix(uplink: _Uplink, roots: Complexes, scaled_duals: Complexes, batch: slice) -> Complexes:
    """(F, K·M², K·M²), for a batch of subcarriers."""
    count, n_users, n_receive, _ = roots[batch].shape
    # Minus the Hessian maps X to Σ_t fall_t·Σ_j G_ij X_j G_ji, with G_ij = root_iᴴ·H_iᴴ·S_t⁻¹·H_j·root_j.
    scaled = np.einsum("ftnka,fkab->ftnkb", _whitened(uplink, roots, batch)[1], roots[batch])
    scaled = scaled.reshape(*scaled.shape[:3], -1)
    couplings = (adjoint(scaled) @ scaled).reshape(count, -1, n_users, n_receive, n_users, n_receive)
    system = np.einsum("t,ftiajc,ftibjd->fiabjcd", uplink.falls, couplings, couplings.conj(), order="C")
    # Q·Z = μ·I, linearised and made Hermitian, adds (Z·X + X·Z) / 2.
    users, identity, halves = np.arange(n_users), np.eye(n_receive), scaled_duals[batch] / 2
    system[:, users, :, :, users] += np.einsum("fkac,bd->kfabcd", halves, identity)
    system[:, users, :, :, users] += np.einsum("ac,fkdb->kfabcd", identity, halves)
    return system.reshape(count, n_users * n_receive**2, -1)


def _step_length(step: Complexes) -> float:
    """The longest t up to 1 that keeps I + t·`step` safely positive definite."""
    return _TO_BOUNDARY / max(-np.linalg.eigvalsh(step).min(), _TO_BOUNDARY)


def _triangular_factor(matrices: Complexes) -> Complexes:
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def _hermitian(matrices: Complexes) -> Complexes:
    return (matrices + adjoint(matrices)) / 2
