"""The weighted sum rate of dirty-paper coding, at unit power and unit noise.

The downlink has the capacity region of its dual uplink under the same total power (Vishwanath, Jindal and
Goldsmith, IEEE Trans. Inf. Theory 49(10), 2003). With the users in order of falling weight, that gives

    maximise  f(Q) = Σ_k (w_k − w_{k+1})·log det(I + Σ_{j≤k} H_j Q_j H_jᴴ)   over  Q_j ⪰ 0, Σ Tr Q_j = 1,

where H_j = h[j].T is N×M. f is concave, so it lies under its tangent at any Q, and the tangent is greatest
where all the power goes to the top eigenvector of the gradient. That is a bound, however Q was found.
Q is found by a primal-dual interior-point method (Boyd and Vandenberghe, Convex Optimization, 11.7).
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.types import Complexes, Reals

# The duality gap at which to stop, relative to the value: under 1e-6 bit for up to 1,000 bit/s/Hz.
_RELATIVE_GAP = 1e-9
# Far above the 10 to 25 steps that are usual. The bound is valid after any number.
_MOST_STEPS = 100
# Each step aims at this share of the present gap, and goes at most this share of the way to a singular Q.
_GAP_REDUCTION, _TO_BOUNDARY = 0.03, 0.98
# Newton's system has K·M² unknowns. At this many it fills 270 MB.
_MOST_UNKNOWNS = 4096


class _Tangent(NamedTuple):
    value: float  # f(Q), in nats
    gradient: Complexes  # (K, M, M)
    couplings: Complexes  # H_iᴴ·S⁻¹·H_j for the matrix S of each log det, (terms, K, M, K, M)


def fits_dpc(h: Complexes) -> bool:
    return len(h) * min(h.shape[1:]) ** 2 <= _MOST_UNKNOWNS


def dpc_bound(h: Complexes, weights: Reals) -> float:
    """An upper bound on any scheme's weighted sum rate in bit/s/Hz, for `h` shaped (K, M, N)."""
    return dpc_interval(h, weights)[1]


def dpc_interval(h: Complexes, weights: Reals) -> tuple[float, float]:
    """A weighted sum rate that dirty-paper coding reaches, and one that it cannot exceed."""
    weights = np.asarray(weights, float)
    users = [k for k in np.argsort(-weights) if weights[k] > 0 and h[k].any()]
    if not users:
        return 0.0, 0.0
    top_weight = weights[users[0]]
    h, weights = _in_fewest_dimensions(h[users]), weights[users] / top_weight
    n_users, n_receive, n_antennas = h.shape
    size = n_users * n_receive
    if not fits_dpc(h):
        raise ValueError(
            f"The dirty-paper capacity of K = {n_users} users with M = {n_receive} antennas each is too "
            f"large a problem: K·M² may be at most {_MOST_UNKNOWNS}."
        )

    # One log det for each fall in the weights: equal weights need only one.
    falls = weights - np.append(weights[1:], 0.0)
    members = np.tri(n_users)[falls > 0]
    falls = falls[falls > 0]
    # QR is backward stable, so a log det or a gradient errs by a few eps times the channels' norm.
    rounding = 8 * np.finfo(float).eps * (size + n_antennas) * (1 + np.linalg.norm(h))

    roots = np.tile(np.eye(n_receive) / math.sqrt(size), (n_users, 1, 1)).astype(complex)  # Q = root·rootᴴ
    duals = None
    # The tangent at Q = 0 keeps the bound's relative accuracy where the SNR is below rounding.
    bound = np.max(weights * np.linalg.norm(h, 2, axis=(1, 2)) ** 2) * (1 + rounding)
    reached = 0.0
    for _ in range(_MOST_STEPS):
        tangent = _tangent(h, roots, falls, members)
        steepest = np.linalg.eigvalsh(tangent.gradient).max()
        gap = steepest - np.vdot(roots, tangent.gradient @ roots).real
        reached, bound = max(reached, tangent.value), min(bound, tangent.value + gap + rounding)
        if bound - reached <= _RELATIVE_GAP * reached + 2 * rounding:
            break
        if duals is None:
            duals = (steepest + gap) * np.eye(n_receive) - tangent.gradient
        try:
            roots, duals = _newton_step(tangent, falls, roots, duals, gap)
        except np.linalg.LinAlgError:  # rounding allows no further step, and the bound so far stands
            break
    to_bits = top_weight / math.log(2)
    return float(min(reached, bound) * to_bits), float(bound * to_bits)


def _in_fewest_dimensions(h: Complexes) -> Complexes:
    """The same channels in orthonormal bases of their spans, at each user and at the transmitter."""
    if h.shape[1] > h.shape[2]:
        h = _triangular_factor(h)
    rows = h.reshape(-1, h.shape[2])
    return _triangular_factor(rows.T).T.reshape(*h.shape[:2], -1)


def _tangent(h: Complexes, roots: Complexes, falls: Reals, members: Reals) -> _Tangent:
    """`members[t, k]` is 1 if user k is in log det t, whose weight is `falls[t]`."""
    n_users, n_receive, n_antennas = h.shape
    in_term = np.repeat(members, n_receive, axis=1)
    sent = (_adjoint(roots) @ h.conj()).reshape(-1, n_antennas)
    # S = I + sentᴴ·sent = RᴴR. Forming S itself would lose the noise to rounding at a high SNR.
    noise = np.broadcast_to(np.eye(n_antennas), (len(falls), n_antennas, n_antennas))
    factors = _triangular_factor(np.concatenate((in_term[:, :, None] * sent, noise), axis=1))
    log_dets = 2 * np.log(np.abs(np.einsum("tnn->tn", factors))).sum(axis=1)
    whitened = np.linalg.solve(_adjoint(factors), h.reshape(-1, n_antennas).T * in_term[:, None, :])
    couplings = (_adjoint(whitened) @ whitened).reshape(-1, n_users, n_receive, n_users, n_receive)
    return _Tangent(float(falls @ log_dets), np.einsum("t,tkakb->kab", falls, couplings), couplings)


def _newton_step(
    tangent: _Tangent, falls: Reals, roots: Complexes, duals: Complexes, gap: float
) -> tuple[Complexes, Complexes]:
    """A step towards ∇f + Z = λ·I and Q·Z = μ·I, where the `duals` Z are the multipliers of Q ⪰ 0.

    The unknown is X in Q + root·X·rootᴴ, which keeps the system well scaled as Q loses rank.
    """
    n_users, n_receive, _ = roots.shape
    size, identity, users = n_users * n_receive, np.eye(n_receive), np.arange(n_users)
    scaled_duals = _adjoint(roots) @ duals @ roots
    complementarity = np.einsum("kaa->", scaled_duals).real
    barrier = _GAP_REDUCTION * max(complementarity, gap) / size  # μ

    # Minus the Hessian maps X to Σ_t fall_t·Σ_j G_ij X_j G_ji, for the scaled couplings G of term t.
    couplings = np.einsum("iba,tibjc->tiajc", roots.conj(), tangent.couplings)
    couplings = np.einsum("tiajc,jcd->tiajd", couplings, roots)
    system = np.einsum("t,tiajc,tibjd->iabjcd", falls, couplings, couplings.conj(), order="C")
    # Q·Z = μ·I, linearised and made Hermitian, adds (Z·X + X·Z) / 2.
    system[users, :, :, users] += np.einsum("kac,bd->kabcd", scaled_duals / 2, identity)
    system[users, :, :, users] += np.einsum("ac,kdb->kabcd", identity, scaled_duals / 2)

    # The gradient is near λ·I at the end. Taking most of that out first avoids cancellation.
    power_slope = _adjoint(roots) @ roots
    gradient = _adjoint(roots) @ tangent.gradient @ roots + barrier * identity
    gradient -= np.einsum("kaa->", gradient).real * power_slope
    sides = np.stack((gradient.ravel(), power_slope.ravel()), axis=1)
    free_step, per_multiplier = np.linalg.solve(system.reshape(len(sides), -1), sides).T
    multiplier = (
        np.vdot(power_slope, free_step).real / np.vdot(power_slope, per_multiplier).real
    )  # keeps Σ Tr Q
    step = _hermitian((free_step - multiplier * per_multiplier).reshape(roots.shape))
    dual_step = barrier * identity - _hermitian(scaled_duals @ step) - scaled_duals

    dual_whitener = np.linalg.inv(np.linalg.cholesky(scaled_duals))
    scaled_duals += _step_length(dual_whitener @ dual_step @ _adjoint(dual_whitener)) * dual_step
    unscale = np.linalg.inv(roots)
    moved = roots @ np.linalg.cholesky(identity + _step_length(step) * step)
    return moved / np.linalg.norm(moved), _hermitian(_adjoint(unscale) @ scaled_duals @ unscale)


def _step_length(step: Complexes) -> float:
    """The longest t up to 1 that keeps I + t·`step` safely positive definite."""
    return _TO_BOUNDARY / max(-np.linalg.eigvalsh(step).min(), _TO_BOUNDARY)


def _triangular_factor(matrices: Complexes) -> Complexes:
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def _adjoint(matrices: np.ndarray) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def _hermitian(matrices: Complexes) -> Complexes:
    return (matrices + _adjoint(matrices)) / 2
