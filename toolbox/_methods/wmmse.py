"""The weighted MMSE iteration for the weighted sum rate, at unit power and unit noise.

A step is that of Christensen, Agarwal, de Carvalho and Cioffi (IEEE Trans. Wireless Commun. 7(12), 2008):
the one of Shi, Razaviyayn, Luo and He (IEEE Trans. Signal Process. 59(9), 2011), with the power's multiplier
in closed form and the beams scaled to full power. It moves only about 1/SNR of the power between streams, so
at a high SNR the plain iteration seems to have settled while it is still bits short. The steps are therefore
extrapolated by SQUAREM (Varadhan and Roland, Scand. J. Statist. 35(2), 2008), which keeps their fixed points.

Beams are (B, F, K, D, N) and channels (B, F, K, M, N): B problems that are solved side by side, each with F
subcarriers that share its budgets, and K users with D layers and M antennas.
"""

from typing import NamedTuple

import numpy as np

from .._model.power import Power
from .._support import checks
from .._support.matrices import adjoint
from .._support.types import Complexes, Reals

# It has converged when this many rounds in a row each gain less than this share of the rate. One round alone
# says little, since long and short extrapolations take turns.
_QUIET_ROUNDS, _TOLERANCE = 3, 1e-9
# A gain below this share of the rate is only rounding error.
_ROUNDING = 1e-14
# A round is three steps or a few more. Up to 60 dB, tens of rounds are usual.
_MOST_ROUNDS = 3000
# The limit on an extrapolation's length grows by this factor when reached, and one that loses rate shrinks
# by it. Starting short keeps the iteration near the plain one's path, and so at its local optimum.
_STRETCH = 4.0
_MOST_NEWTON_STEPS, _SETTLED = 50, 1e-11  # on the groups' multipliers, and the gap at which they end
_BLURRED = 1e-7  # a gap below this that grows again is rounding error, from a slack group's tiny multiplier
_CENTRING = 0.02  # of that gap: the barrier's own, which keeps slack groups' multipliers in proportion
_MOST_FALL = 0.98  # of a multiplier in one step, so that it stays positive


class _Iterate(NamedTuple):
    beams: Complexes
    rate: Reals  # of these beams, in nats
    following: Complexes  # the beams one step later
    shares: Reals  # (B, groups): of that step's multipliers

    def of(self, some: np.ndarray) -> "_Iterate":
        return _Iterate(*(field[some] for field in self))

    def put(self, some: np.ndarray, other: "_Iterate") -> None:
        for field, values in zip(self, other, strict=True):
            field[some] = values


def wmmse_from(start: Complexes, h: Complexes, weights: Reals, power: Power) -> Complexes:
    """The beams at which the iteration settles."""
    if not power.groups and h.shape[2] * h.shape[3] < h.shape[4]:  # the beams lie in the channels' span
        basis = np.linalg.qr(adjoint(h.reshape(*h.shape[:2], -1, h.shape[4])))[0]
        found = wmmse_from(_times(start, basis), _times(h, basis), weights, power)
        return _times(found, adjoint(basis))
    weights, count = weights / weights.max(), len(h)
    now = _step(h, weights, power, start.copy(), np.tile(power.budgets, (count, 1)))
    longest, quiet = np.full(count, _STRETCH), np.zeros(count, int)
    for _ in range(_MOST_ROUNDS):
        busy = np.flatnonzero(quiet < _QUIET_ROUNDS)
        later, lengths = _extrapolated(h[busy], weights, power, now.of(busy), longest[busy])
        is_held_back = lengths == longest[busy]  # then a small gain does not show that little is left
        negligible = np.where(is_held_back, _ROUNDING, _TOLERANCE) * later.rate
        quiet[busy] = np.where(later.rate - now.rate[busy] <= negligible, quiet[busy] + 1, 0)
        longest[busy[is_held_back]] *= _STRETCH
        now.put(busy, later)
        if quiet.min() == _QUIET_ROUNDS:
            return now.beams
    checks.warn(
        f"method='wmmse' has not converged after {_MOST_ROUNDS} rounds, so its rate is too low for a fair "
        "comparison. Use method='fast'.",
        RuntimeWarning,
    )
    return now.beams


def _extrapolated(
    h: Complexes, weights: Reals, power: Power, now: _Iterate, longest: Reals
) -> tuple[_Iterate, Reals]:
    """One round of SQUAREM, which never loses rate, and its length. A length of 1 is three plain steps."""
    plain = _step(h, weights, power, now.following, now.shares)
    velocity = plain.beams - now.beams
    acceleration = plain.following - plain.beams - velocity
    speed, bend = (np.linalg.norm(one.reshape(len(h), -1), axis=1) for one in (velocity, acceleration))
    lengths = np.divide(speed, bend, out=longest.copy(), where=speed < longest * bend).clip(1)
    left = np.arange(len(h))
    while len(left):
        length = lengths[left].reshape(-1, 1, 1, 1, 1)
        guess = at_budget(
            now.beams[left] + 2 * length * velocity[left] + length**2 * acceleration[left], power
        )
        blurred = _step(h[left], weights, power, guess, plain.shares[left])
        settled = _step(h[left], weights, power, blurred.following, blurred.shares)  # with its nulls restored
        is_kept = (settled.rate >= plain.rate[left]) | (lengths[left] <= 1)
        plain.put(left[is_kept], settled.of(is_kept))
        left = left[~is_kept]
        lengths[left] = (lengths[left] / _STRETCH).clip(1)
    return plain, lengths


def _step(h: Complexes, weights: Reals, power: Power, beams: Complexes, shares: Reals) -> _Iterate:
    """With V the beams as columns, U a user's MMSE filter and W the inverse of its error covariance,

        V_k ← (Σ_j w_j·H_jᴴ U_j W_j U_jᴴ H_j + μ·I)⁻¹·w_k·H_kᴴ U_k W_k,   μ = Σ_j w_j·Tr(U_j W_j U_jᴴ).

    Under several budgets, a group's antennas have its own multiplier in place of μ.
    Every matrix is kept as a square root, so that the noise is not lost to rounding at a high SNR.
    """
    *batch, n_users, n_layers, n_antennas = beams.shape
    users, listen, root_weights = np.arange(n_users), h.conj(), np.sqrt(weights)[:, None, None]
    heard = _times(listen, beams.reshape(*batch, -1, n_antennas).swapaxes(-1, -2))
    heard = heard.reshape(*batch, n_users, -1, n_users, n_layers)
    signal = np.moveaxis(heard[:, :, users, :, users], 0, 2)
    heard[:, :, users, :, users] = 0
    whitener = _inverse(_root_with_noise(adjoint(heard.reshape(*h.shape[:-1], -1))))
    signal = adjoint(whitener) @ signal
    root = _root_with_noise(signal)  # W = rootᴴ·root, and the user's rate is log det W
    gains = np.linalg.svd(signal, compute_uv=False) if n_layers > 1 else np.linalg.norm(signal, axis=-2)
    rate = np.log1p(gains**2).sum(axis=(1, 3)) @ weights

    filters = root_weights * whitener @ signal @ _inverse(root)  # √w·U·rootᴴ
    filtered = (adjoint(filters) @ listen).reshape(*batch, -1, n_antennas)
    multipliers = np.linalg.norm(filters.reshape(len(h), -1), axis=1)[:, None, None, None] ** 2  # μ
    filtered /= np.sqrt(np.where(multipliers > 0, multipliers, 1))
    wanted = (root_weights * root).swapaxes(-1, -2)
    if power.groups:
        following, shares = _under_groups(filtered, wanted, shares.copy(), power)
    else:
        following = _regularised(filtered, wanted)[0]
    # Rounding must not wake a beam that is off: it may stand for a layer that its user does not have.
    following[~filtered.any(axis=-1).reshape(beams.shape[:-1])] = 0
    following = np.where(
        multipliers[..., None] > 0, following, beams
    )  # or no user that counts hears anything
    return _Iterate(beams, rate, at_budget(following, power), shares)


def _regularised(filtered: Complexes, wanted: Complexes) -> tuple[Complexes, Complexes]:
    """The beams for a multiplier of 1, and a matrix E with (I + filteredᴴ·filtered)⁻¹ = I - EᴴE."""
    left, strengths, right = np.linalg.svd(filtered, full_matrices=False)
    damped = (strengths / (strengths**2 + 1))[..., None] * right
    beams = wanted @ (left @ damped).conj().reshape(*wanted.shape[:-1], -1)
    return beams, np.sqrt(strengths**2 + 1)[..., None] * damped


def _under_groups(
    filtered: Complexes, wanted: Complexes, shares: Reals, power: Power
) -> tuple[Complexes, Reals]:
    """The step in which group g has the multiplier μ·share_g / budget_g.

    The shares add up to 1, and maximise the dual function. Its slopes are the loads, power / budget.
    """
    beams, busy = np.empty((*wanted.shape[:-1], filtered.shape[-1]), complex), np.arange(len(shares))
    last_gaps = np.ones(len(shares))
    for _ in range(_MOST_NEWTON_STEPS):
        own = shares[busy]
        scales = np.sqrt(power.budgets / own)[:, None, None, list(power.groups)]
        scaled, explained = _regularised(filtered[busy] * scales, wanted[busy])
        beams[busy], rows = scaled * scales[:, None], scaled.reshape(len(busy), *filtered.shape[1:])
        costs = power.by_group((np.abs(rows) ** 2).sum(axis=(1, 2)))  # share·load
        gaps = 1 - costs.sum(axis=1) / (costs / own).max(axis=1).clip(1e-300)  # the duality gap, relative
        is_stalled, last_gaps[busy] = (gaps < _BLURRED) & (gaps > last_gaps[busy]), gaps
        if not (is_open := (gaps > _SETTLED) & ~is_stalled & costs.any(axis=1)).any():
            break
        busy, explained, rows = busy[is_open], explained[is_open], rows[is_open]
        coupling = ((adjoint(explained) @ explained) * (adjoint(rows) @ rows)).real.sum(axis=1)
        coupling = power.by_group(power.by_group(coupling).swapaxes(1, 2))
        shares[busy] = _newton_step(own[is_open], costs[is_open], coupling, gaps[is_open])
    return beams, shares


def _newton_step(shares: Reals, costs: Reals, coupling: Reals, gaps: Reals) -> Reals:
    """Under a logarithmic barrier (Boyd and Vandenberghe, Convex Optimization, section 11.3)."""
    total, count = costs.sum(axis=1, keepdims=True), shares.shape[1]
    leads, barrier = costs - shares * total, _CENTRING * gaps[:, None] * total / count
    bends = (2 * costs + np.maximum(-leads, barrier))[:, None] * np.eye(count) - 2 * coupling
    steps = np.linalg.solve(bends, np.stack((leads + barrier, shares), axis=2))
    added = shares[:, None] @ steps
    changes = steps[..., 0] - steps[..., 1] * added[..., 0] / added[..., 1]  # relative; the sum stays 1
    return shares * (1 + changes * _MOST_FALL / np.max(-changes, axis=1, keepdims=True, initial=_MOST_FALL))


def _root_with_noise(rows: Complexes) -> Complexes:
    """The triangular R with RᴴR = I + rowsᴴ·rows, for each user."""
    *batch, n_rows, size = rows.shape
    if size == 1:  # much quicker than QR
        return np.sqrt(1 + adjoint(rows) @ rows)
    stacked = np.empty((*batch, size + n_rows, size), complex)
    stacked[..., :size, :], stacked[..., size:, :] = np.eye(size), rows
    return np.asarray(np.linalg.qr(stacked, mode="r"))


def at_budget(beams: Complexes, power: Power) -> Complexes:
    """Each problem's beams, scaled as a whole so that its fullest group just fits."""
    loads = (power.by_group((np.abs(beams) ** 2).sum(axis=(1, 2, 3))) / power.budgets).max(axis=1)
    return beams / np.sqrt(np.where(loads > 0, loads, 1)).reshape(-1, 1, 1, 1, 1)


def _times(by_user: Complexes, matrices: Complexes) -> Complexes:
    """All the users' rows in one product for each subcarrier."""
    return (by_user.reshape(*by_user.shape[:2], -1, by_user.shape[4]) @ matrices).reshape(
        *by_user.shape[:4], -1
    )


def _inverse(matrices: Complexes) -> Complexes:
    return 1 / matrices if matrices.shape[-1] == 1 else np.asarray(np.linalg.inv(matrices))
