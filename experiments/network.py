"""A cell-free network: access points and users at random on a square, with real path losses.

The losses are those of an urban microcell at 2 GHz, as in Björnson and Sanguinetti, IEEE Trans. Wireless
Commun. 19(1), 2020. Here the square does not wrap around, and all shadowing and fading is independent.
"""

import numpy as np

import toolbox

AP_ANTENNAS, AP_POWER_DBM, NOISE_DBM = 4, 23, -94
AP_SPACING_M = 100  # on average, so that 100 access points cover a square kilometre
AP_HEIGHT_M, LOSS_AT_1_M_DB, EXPONENT, SHADOWING_DB = 10, 30.5, 3.67, 4


def random_places(count: int, n_aps: int, rng: np.random.Generator) -> np.ndarray:
    """On the square of `n_aps` access points, as x + jy in metres from its centre."""
    return AP_SPACING_M * np.sqrt(n_aps) * rng.uniform(-0.5, 0.5, (count, 2)) @ [1, 1j]


def user_channels(aps: np.ndarray, n_users: int, rng: np.random.Generator) -> np.ndarray:
    """(users, antennas), from the access points at `aps`. The antennas of each are adjacent."""
    distances = np.hypot(np.abs(random_places(n_users, len(aps), rng)[:, None] - aps), AP_HEIGHT_M)
    loss_db = toolbox.path_loss_db(distances, EXPONENT, reference_db=LOSS_AT_1_M_DB)
    loss_db = loss_db + SHADOWING_DB * rng.standard_normal(distances.shape)
    fading = toolbox.rayleigh_channel((n_users, len(aps) * AP_ANTENNAS), path_loss_db=0, rng=rng)
    return fading * np.repeat(10 ** (-loss_db / 20), AP_ANTENNAS, axis=1)


def total_power_dbm(n_aps: int) -> float:
    return AP_POWER_DBM + 10 * float(np.log10(n_aps))
