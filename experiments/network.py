"""A cell-free network: access points and users at random on a square, with real path losses.

The losses are those of an urban microcell at 2 GHz, as in Björnson and Sanguinetti, IEEE Trans. Wireless
Commun. 19(1), 2020. Here the square does not wrap around, and all shadowing and fading is independent.
"""

from typing import NamedTuple

import numpy as np

import toolbox

AP_ANTENNAS, AP_POWER_DBM, NOISE_DBM = 4, 23, -94
AP_SPACING_M = 100  # on average, so that 100 access points cover a square kilometre
AP_HEIGHT_M, LOSS_AT_1_M_DB, EXPONENT, SHADOWING_DB = 10, 30.5, 3.67, 4


class Network(NamedTuple):
    h: np.ndarray  # (users, antennas), an access point's antennas being adjacent
    places: np.ndarray  # of the access points, as x + jy in metres from the centre


def draw_network(n_aps: int, n_users: int, rng: np.random.Generator) -> Network:
    side = AP_SPACING_M * np.sqrt(n_aps)
    aps, users = (side * rng.uniform(-0.5, 0.5, (count, 2)) @ [1, 1j] for count in (n_aps, n_users))
    distances = np.hypot(np.abs(users[:, None] - aps), AP_HEIGHT_M)
    loss_db = toolbox.path_loss_db(distances, EXPONENT, reference_db=LOSS_AT_1_M_DB)
    loss_db = loss_db + SHADOWING_DB * rng.standard_normal(distances.shape)
    fading = toolbox.rayleigh_channel((n_users, n_aps * AP_ANTENNAS), path_loss_db=0, rng=rng)
    return Network(fading * np.repeat(10 ** (-loss_db / 20), AP_ANTENNAS, axis=1), aps)


def draw_networks(draws: int, n_aps: int, n_users: int, seed: int) -> list[Network]:
    rng = np.random.default_rng(seed)
    return [draw_network(n_aps, n_users, rng) for _ in range(draws)]


def total_power_dbm(n_aps: int) -> float:
    return AP_POWER_DBM + 10 * float(np.log10(n_aps))
