"""The weighted MMSE iteration for the weighted sum rate, at unit power and unit noise.

A step is that of Christensen, Agarwal, de Carvalho and Cioffi (IEEE Trans. Wireless Commun. 7(12), 2008):
the one of Shi, Razaviyayn, Luo and He (IEEE Trans. Signal Process. 59(9), 2011), with the power's multiplier
in closed form and the beams scaled to full power. It moves only about 1/SNR of the power between streams, so
at a high SNR the plain iteration seems to have settled while it is still bits short. The steps are therefore
extrapolated by SQUAREM (Varadhan and Roland, Scand. J. Statist. 35(2), 2008), which keeps their fixed points.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._support import checks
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


class _Iterate(NamedTuple):
    beams: Complexes
    rate: float  # of these beams, in nats
    following: Complexes  # the beams one step later


def wmmse_from(start: Complexes, h: Complexes, weights: Reals) -> Complexes:
    """The beams at which the iteration settles. `start` is (K, D, N) for D layers, and `h` is (K, M, N)."""
    step = partial(_step, h, weights / weights.max())
    now, longest, quiet = step(start), _STRETCH, 0
    for _ in range(_MOST_ROUNDS):
        later, length = _extrapolated(step, now, longest)
        is_held_back = length == longest  # then a small gain does not show that little is left
        negligible = (_ROUNDING if is_held_back else _TOLERANCE) * later.rate
        quiet = quiet + 1 if later.rate - now.rate <= negligible else 0
        if quiet == _QUIET_ROUNDS:
            return later.beams
        now, longest = later, longest * _STRETCH if is_held_back else longest
    checks.warn(
        f"method='wmmse' has not converged after {_MOST_ROUNDS} rounds, so its rate is too low for a fair "
        "comparison. Use method='fast'.",
        RuntimeWarning,
    )
    return now.beams


def _extrapolated(
    step: Callable[[Complexes], _Iterate], now: _Iterate, longest: float
) -> tuple[_Iterate, float]:
    """One round of SQUAREM, which never loses rate, and its length. A length of 1 is three plain steps."""
    plain = step(now.following)
    velocity = plain.beams - now.beams
    acceleration = plain.following - plain.beams - velocity
    speed, bend = float(np.linalg.norm(velocity)), float(np.linalg.norm(acceleration))
    length = longest if speed >= longest * bend else speed / bend
    while length > 1:
        guess = _full_power(now.beams + 2 * length * velocity + length**2 * acceleration)
        settled = step(step(guess).following)  # a step restores the nulls that the guess has blurred
        if settled.rate >= plain.rate:
            return settled, length
        length /= _STRETCH
    return step(step(plain.following).following), 1.0


def _step(h: Complexes, weights: Reals, beams: Complexes) -> _Iterate:
    """With V the beams as columns, U a user's MMSE filter and W the inverse of its error covariance,

        V_k ← (Σ_j w_j·H_jᴴ U_j W_j U_jᴴ H_j + μ·I)⁻¹·w_k·H_kᴴ U_k W_k,   μ = Σ_j w_j·Tr(U_j W_j U_jᴴ).

    Every matrix is kept as a square root, so that the noise is not lost to rounding at a high SNR.
    """
    n_users, n_layers, n_antennas = beams.shape
    users, listen, root_weights = np.arange(n_users), h.conj(), np.sqrt(weights)[:, None, None]
    heard = (listen @ beams.reshape(-1, n_antennas).T).reshape(n_users, -1, n_users, n_layers)
    signal = heard[users, :, users]
    heard[users, :, users] = 0
    whitener = np.linalg.inv(_root_with_noise(_adjoint(heard.reshape(n_users, h.shape[1], -1))))
    signal = _adjoint(whitener) @ signal
    root = _root_with_noise(signal)  # W = rootᴴ·root, and the user's rate is log det W
    rate = weights @ np.log1p(np.linalg.svd(signal, compute_uv=False) ** 2).sum(axis=1)

    filters = root_weights * whitener @ signal @ np.linalg.inv(root)  # √w·U·rootᴴ
    multiplier = np.linalg.norm(filters) ** 2  # μ
    if multiplier == 0:  # no user that counts hears anything
        return _Iterate(beams, 0.0, beams)
    filtered = (_adjoint(filters) @ listen).reshape(-1, n_antennas)
    left, strengths, right = np.linalg.svd(filtered, full_matrices=False)
    inverse = (left * (strengths / (strengths**2 + multiplier)) @ right).conj().reshape(beams.shape)
    following = (root_weights * root).swapaxes(1, 2) @ inverse
    # Rounding must not wake a beam that is off: it may stand for a layer that its user does not have.
    following[~filtered.any(axis=1).reshape(n_users, n_layers)] = 0
    return _Iterate(beams, float(rate), _full_power(following))


def _root_with_noise(rows: Complexes) -> Complexes:
    """The triangular R with RᴴR = I + rowsᴴ·rows, for each user."""
    n_users, n_rows, size = rows.shape
    if size == 1:  # much quicker than QR
        return np.sqrt(1 + _adjoint(rows) @ rows)
    stacked = np.empty((n_users, size + n_rows, size), complex)
    stacked[:, :size], stacked[:, size:] = np.eye(size), rows
    return np.asarray(np.linalg.qr(stacked, mode="r"))


def _full_power(beams: Complexes) -> Complexes:
    return beams / (np.linalg.norm(beams) or 1.0)


def _adjoint(matrices: np.ndarray) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)
