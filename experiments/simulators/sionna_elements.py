"""A gain on target from arrays as they are built: tilted, with directive or cross-polarised elements."""

from typing import Any, NamedTuple

import mitsuba
import numpy as np
from sionna import rt

import toolbox

from .round_trip import C_USER_M, NOISE_DBM, Array, target_path_gain, target_place
from .sionna_rt import radio_map_gain, response, street

ARRAY = Array(3, 4, (25.0, -20.0))
USERS_M = np.array([C_USER_M, [10.0, -3.0, 1.5]])
MIN_RATE = 2.0  # all other power goes to the target


class Station(NamedTuple):
    pattern: str
    polarization: str
    orientation_deg: tuple[float, float, float]  # about z, y and x


STATIONS = (
    Station("iso", "V", (60, 10, 0)),
    Station("tr38901", "V", (0, 0, 0)),
    Station("iso", "cross", (0, 0, 0)),
    Station("tr38901", "cross", (-15, 10, 20)),
    Station("dipole", "VH", (40, -10, 30)),
)


class Trip(NamedTuple):
    sum_rate: tuple[float, float]  # claimed, delivered
    gain: tuple[float, float, float]  # in mW: claimed, delivered along the path, and on the radio map


def targets_of(scene: Any, targets_deg: list[tuple[float, float]]) -> toolbox.Targets:
    """The manual's recipe: each element's field towards each target, along both of its polarisations."""
    array, orientation = scene.tx_array, scene.get("station").orientation
    positions = array.rotate(1.0, orientation).numpy().T
    steering = toolbox.steering_vector(targets_deg, len(positions), positions=positions)
    azimuth, elevation = map(mitsuba.Float, np.deg2rad(targets_deg).T)
    towards = rt.rotation_matrix(orientation).T @ rt.r_hat(np.pi / 2 - elevation, azimuth)
    angles = rt.theta_phi_from_unit_vec(towards)
    fields = [[part.numpy() for part in pattern(*angles)] for pattern in array.antenna_pattern.patterns]
    return toolbox.Targets(np.einsum("pmt,tn->tmpn", fields, steering).reshape(len(steering), 2, -1))


def scene_of(station: Station, places: np.ndarray) -> Any:
    scene = street(ARRAY, places)
    scene.tx_array = rt.PlanarArray(
        num_rows=ARRAY.rows,
        num_cols=ARRAY.columns,
        pattern=station.pattern,
        polarization=station.polarization,
    )
    scene.get("station").orientation = np.deg2rad(station.orientation_deg).tolist()
    return scene


def round_trip(station: Station, *, plain: bool = False) -> Trip:
    """`plain` makes the usual mistake: it takes the elements as isotropic, in the array's own frame."""
    scene = scene_of(station, USERS_M)
    h = response(scene, True)[:, 0, 0, :, 0, 0]
    if plain:
        positions = scene.tx_array.normalized_positions.numpy().T
        targets = toolbox.point_targets([ARRAY.target_deg], len(positions), positions=positions)
    else:
        targets = targets_of(scene, [ARRAY.target_deg])
    design = toolbox.sdma(h, targets=targets, objective="target_gain", min_rate=MIN_RATE, noise_dbm=NOISE_DBM)
    sent = design.w.conj()

    heard = np.abs(h @ sent.T) ** 2
    signal = np.diag(heard)
    rates = np.log2(1 + signal / (heard.sum(axis=1) - signal + 10 ** (NOISE_DBM / 10)))
    probe = scene_of(station, target_place(ARRAY)[np.newaxis])
    probe.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    direct = response(probe, False)[0, :, 0, :, 0, 0]
    return Trip(
        (float(design.sum_rate), rates.sum()),
        (
            toolbox.target_gain(design.covariance, targets).item(),
            np.sum(np.abs(direct @ sent.T) ** 2) / target_path_gain(ARRAY),
            radio_map_gain(probe, ARRAY, sent),
        ),
    )
