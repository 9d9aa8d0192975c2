"""The channel models of Section IV, Rician fading, and clusters of paths. A user receives hᴴx."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks
from ._support.types import Complexes, Reals
from .steering import array_response, element_positions, steering_vector

_ELEVATIONS_DEG = 30.0  # clusters lie within this of the horizon, as around a mast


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
    distance: ArrayLike | None = None,
) -> Complexes:
    """A line-of-sight channel: the steering vector, attenuated.

    One angle gives shape (N,), and K angles give (K, N). `path_loss_db` is one value, or one per angle.
    With (N, 3) `positions` an angle is (azimuth, elevation), as in `steering_vector`. So is `distance`, in
    wavelengths, for the near field. It sets only the phases, and `path_loss_db` the strength.
    """
    steering = steering_vector(angles_deg, n_antennas, spacing, positions=positions, distance=distance)
    return _attenuate(steering, path_loss_db)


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


@checks.suggests_keywords
def clustered_channel(
    n_users: int,
    n_antennas: int,
    *,
    n_clusters: int = 5,
    n_rays: int = 10,
    spread_deg: float = 10.0,
    sector_deg: float = 120.0,
    n_receive: int | None = None,
    n_subcarriers: int | None = None,
    max_delay_samples: float | None = None,
    n_draws: int | None = None,
    path_loss_db: ArrayLike = 100.0,
    spacing: float = 0.5,
    positions: ArrayLike | None = None,
    rng: int | np.random.Generator | None = None,
) -> Complexes:
    """Clusters of paths (Saleh-Valenzuela): h[f, k, m] = Σ α·exp(−j·2π·ν_f·τ)·b_m·a, over user k's rays.

    The rays are those of El Ayach et al., IEEE Trans. Wireless Commun. 13(3), 2014. Their gains α are
    independent, Gaussian and alike, and each entry has the mean power of `rayleigh_channel`.

    - `n_clusters`, `n_rays`: each user has its own clusters, with that many rays in each.
    - `sector_deg`: the width, around broadside, over which the clusters lie evenly. With (N, 3) `positions`
      that is their azimuth, and their elevation is within ±30°.
    - `spread_deg`: the standard deviation of a ray's angles about its cluster's, which are Laplacian.
    - `n_receive`: each user has a half-wavelength line, with the steering vector b, amid its clusters.
    - `n_subcarriers`: F, at ν_f = (f − (F − 1)/2) / F of the bandwidth. All share a and b, with no squint.
    - `max_delay_samples`: the clusters' delays τ lie evenly up to this, in units of 1/bandwidth. The default
      is F/4, a long cyclic prefix.

    The axes are (draw, subcarrier, user, receive, antenna), each optional one only if its count is given. One
    seed gives the same rays for any array and band, and asking for more draws keeps the earlier ones.
    """
    places, random = element_positions(n_antennas, spacing, positions), checks.generator("rng", rng)
    sizes = {"n_users": n_users, "n_clusters": n_clusters, "n_rays": n_rays}
    rays = tuple(checks.count(name, size) for name, size in sizes.items())
    optional = {"n_draws": n_draws, "n_subcarriers": n_subcarriers, "n_receive": n_receive}
    draws, tones, outputs = (
        1 if size is None else checks.count(name, size) for name, size in optional.items()
    )
    spread, sector = _within("spread_deg", spread_deg, 180), _within("sector_deg", sector_deg, 360)
    if max_delay_samples is not None and n_subcarriers is None:
        raise ValueError("max_delay_samples shows only across subcarriers; pass n_subcarriers too.")
    delay = (
        tones / 4 if max_delay_samples is None else _within("max_delay_samples", max_delay_samples, np.inf)
    )
    turns = delay * (np.arange(tones) - (tones - 1) / 2) / tones  # of each subcarrier, at the longest delay
    users = (rays[0], 1) if n_draws is None else (draws, rays[0], 1)
    amplitudes = _attenuate(np.ones(users, complex), path_loss_db).reshape(draws, 1, -1, 1, 1)

    channels = np.empty((draws, tones, rays[0], outputs, len(places)), complex)
    for draw in range(draws):
        clusters = _cluster_matrices(rays, sector, spread, places, outputs, random)
        phases = np.exp(-2j * np.pi * turns[:, None, None] * random.random(rays[:2]))
        channels[draw] = amplitudes[draw] * np.einsum("fkc,kcmn->fkmn", phases, clusters)
    absent = (axis for axis, size in zip((0, 1, 3), optional.values(), strict=True) if size is None)
    return channels.squeeze(tuple(absent))


def _cluster_matrices(
    rays: tuple[int, ...],
    sector_deg: float,
    spread_deg: float,
    positions: Reals,
    n_receive: int,
    random: np.random.Generator,
) -> Complexes:
    """Σ α·b·aᵀ over each cluster's rays, (users, clusters, M, N). `rays` counts users, clusters and rays."""
    widest = np.array([sector_deg / 2, _ELEVATIONS_DEG, 180.0])  # azimuth, elevation, and angle of arrival
    centres = random.uniform(-widest, widest, (*rays[:2], 1, 3))
    angles = centres + random.laplace(0.0, spread_deg / np.sqrt(2), (*rays, 3))
    sent = array_response(angles[..., 0] if positions.ndim == 1 else angles[..., :2], positions)
    received = array_response(angles[..., 2], 0.5 * np.arange(n_receive, dtype=float))
    gains = rayleigh_channel(rays, path_loss_db=0, rng=random) / np.sqrt(rays[1] * rays[2])
    return np.einsum("kcrm,kcrn->kcmn", gains[..., None] * received, sent)


def _within(name: str, value: float, most: float) -> float:
    if not 0 <= (number := checks.number(name, value)) <= most:
        raise ValueError(f"{name} is {number:g}; pass a value from 0 to {most:g}.")
    return number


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
