"""The channel models of Section IV, and Rician fading between them. A user receives hᴴx."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks
from ._support.types import Complexes, Reals
from .steering import steering_vector


@checks.suggests_keywords
def path_loss_db(distance_m: ArrayLike, exponent: float = 2.0, *, reference_db: float = 40.0) -> Reals:
    """Path loss L₀ + 10·`exponent`·log10(d), where L₀ = `reference_db` is the loss at 1 m.

    The paper has R-users at 1000 m with exponent 2, and C-users at 100 m with exponent 3: 100 dB each.
    """
    distance_m = checks.reals("distance_m", distance_m)
    if (distance_m <= 0).any():
        raise ValueError("distance_m holds a value of 0 or less; pass distances in metres, above 0.")
    slope = 10 * checks.positive("exponent", exponent)
    return checks.number("reference_db", reference_db) + slope * np.log10(distance_m)


@checks.suggests_keywords
def los_channel(
    angles_deg: ArrayLike,
    n_antennas: int,
    *,
    path_loss_db: ArrayLike = 100.0,
    spacing: float = 0.5,
    positions: ArrayLike | None = None,
) -> Complexes:
    """A line-of-sight channel: the steering vector, attenuated.

    One angle gives shape (N,), and K angles give (K, N). `path_loss_db` is one value, or one per angle.
    With (N, 3) `positions` an angle is (azimuth, elevation), as in `steering_vector`.
    """
    return _attenuate(steering_vector(angles_deg, n_antennas, spacing, positions=positions), path_loss_db)


@checks.suggests_keywords
def rayleigh_channel(
    shape: int | Sequence[int],
    *,
    path_loss_db: ArrayLike = 100.0,
    rng: int | np.random.Generator | None = None,
) -> Complexes:
    """Independent CN(0, 10^(-L/10)) entries, for a path loss of L dB.

    `shape` is N, (draws, N) or (draws, K, N). `path_loss_db` is one value, or one per user.
    `rng` is a seed or a NumPy Generator. With one seed, asking for more draws keeps the earlier ones.
    """
    sizes = checks.counts("shape", shape)
    if not sizes:
        raise ValueError("shape is empty; pass N, (draws, N) or (draws, K, N).")
    parts = checks.generator("rng", rng).standard_normal((*sizes, 2)) / np.sqrt(2)
    return _attenuate(parts[..., 0] + 1j * parts[..., 1], path_loss_db)


@checks.suggests_keywords
def rician_channel(
    angles_deg: ArrayLike,
    n_antennas: int,
    *,
    k_factor_db: ArrayLike,
    n_draws: int | None = None,
    path_loss_db: ArrayLike = 100.0,
    spacing: float = 0.5,
    positions: ArrayLike | None = None,
    rng: int | np.random.Generator | None = None,
) -> Complexes:
    """Rician fading: √(κ/(κ+1))·`los_channel` + √(1/(κ+1))·`rayleigh_channel`, with their arguments.

    The K-factor κ is the power of the line of sight over that of the scattered paths. `k_factor_db` is one
    value, or one per angle; `inf` leaves only the line of sight, and `-inf` only the scattering.

    The shape is that of `los_channel`, and `n_draws` puts an axis of draws first. With one seed, asking for
    more draws keeps the earlier ones.
    """
    direct = steering_vector(angles_deg, n_antennas, spacing, positions=positions)
    factors_db = checks.reals("k_factor_db", k_factor_db, finite=False)
    if np.isnan(factors_db).any():
        raise ValueError("k_factor_db holds a NaN; pass the K-factor in dB.")
    factors_db = _per_user("k_factor_db", factors_db, direct)
    amplitudes = _attenuate(np.ones_like(direct), path_loss_db)
    draws = () if n_draws is None else (checks.count("n_draws", n_draws),)
    scattered = rayleigh_channel((*draws, *direct.shape), path_loss_db=0, rng=rng)
    with np.errstate(over="ignore"):  # an infinite ratio rightly gives a share of 0
        direct_share, scattered_share = 1 / (1 + 10 ** (-factors_db / 10)), 1 / (1 + 10 ** (factors_db / 10))
    return (np.sqrt(direct_share) * direct + np.sqrt(scattered_share) * scattered) * amplitudes


def _attenuate(channels: Complexes, loss_db: ArrayLike) -> Complexes:
    loss_db = _per_user("path_loss_db", checks.reals("path_loss_db", loss_db), channels)
    return channels * 10 ** (-loss_db / 20)


def _per_user(name: str, values: Reals, channels: Complexes) -> Reals:
    """One value for each channel vector, shaped to multiply `channels`."""
    if values.ndim == 2 and 1 in values.shape and (channels.ndim < 3 or values.size == 1):
        values = values.squeeze()  # MATLAB's number, row or column
    try:
        return np.broadcast_to(values, channels.shape[:-1])[..., None]
    except ValueError:
        raise ValueError(
            f"{name} has shape {values.shape} for channels of shape {channels.shape}; "
            "pass one value, or one per user."
        ) from None
