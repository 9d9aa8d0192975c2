"""Place a pair in a simulator, design for its channels, and send the beams back through it.

The R-user is the radar's target. What is delivered is computed from the simulator's own array under y = Hx,
and with none of the toolbox's code.
"""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import toolbox

FREQUENCY_HZ = 3.5e9
WAVELENGTH_M = 299_792_458 / FREQUENCY_HZ
STATION_M = np.array([-30.0, 0.0, 10.0])
C_USER_M = np.array([-8.0, -6.0, 1.5])
NOISE_DBM = -70.0


class Array(NamedTuple):
    rows: int
    columns: int
    target_deg: tuple[float, float]  # azimuth and elevation, in the scene's frame
    range_m: float = 18.0
    turn_deg: float = 0.0  # about the vertical; at 0 the array faces +x

    def turned(self, positions: np.ndarray) -> np.ndarray:
        """From the array's own frame to the scene's."""
        return Rotation.from_euler("z", self.turn_deg, degrees=True).apply(positions)


# Off broadside and not square, so that a mirror or a swap of rows and columns shows.
ARRAYS = (Array(1, 8, (25.0, 0.0)), Array(3, 4, (25.0, -20.0)))
TURNED = Array(3, 4, (25.0, -20.0), turn_deg=60.0)
FAR = Array(3, 4, (5.0, -5.0), range_m=80.0)  # its delay is longer than a symbol of 10 MHz, which is 30 m


class Channels(NamedTuple):
    """A simulator's answer, and the manual's recipe for it."""

    response: np.ndarray
    axes: str
    positions: np.ndarray


class Trip(NamedTuple):
    """Each is (claimed, delivered). The gain on target is in mW."""

    unicast_rate: tuple[float, float]
    multicast_rate: tuple[float, float]
    gain: tuple[float, float]
    sent: np.ndarray  # the multicast and the unicast beam


# Takes the array, the users' places in metres, and whether to trace reflections.
Simulator = Callable[[Array, np.ndarray, bool], Channels]


def target_place(array: Array) -> np.ndarray:
    azimuth, elevation = np.deg2rad(array.target_deg)
    level = np.cos(elevation)
    return STATION_M + array.range_m * np.array(
        [level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
    )


def target_path_gain(array: Array) -> float:
    """Friis's formula. Gains are divided by it, so a recipe with the wrong level fails."""
    return (WAVELENGTH_M / (4 * np.pi * array.range_m)) ** 2


def round_trip(simulate: Simulator, array: Array, *, mirrored: bool = False) -> Trip:
    """`mirrored` makes the usual mistake: it conjugates the channels in place of the beams."""
    places, n_antennas = np.array([target_place(array), C_USER_M]), array.rows * array.columns
    channels = simulate(array, places, True)
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "channels.npy"), channels.response)
        h_r, h_c = toolbox.load_channels(file, axes=channels.axes, conjugate=mirrored)

    if array.rows == 1:  # the default array, which needs no positions
        direction, positions = np.array(array.target_deg[0]), None
    else:
        direction, positions = np.array(array.target_deg), channels.positions
    radar = toolbox.radar_only(n_antennas, direction[np.newaxis], positions=positions)
    with warnings.catch_warnings(action="ignore" if mirrored else None):
        design = toolbox.bb_noma(h_r, h_c, radar=radar, noise_dbm=NOISE_DBM)
    beams = np.array([design.w_m, design.w_u])
    sent = beams if mirrored else beams.conj()

    multicast, unicast = np.abs(sent @ channels.response.reshape(2, n_antennas).T) ** 2 / 10 ** (
        NOISE_DBM / 10
    )
    direct = simulate(array, places, False).response.reshape(2, n_antennas)[0]
    return Trip(
        (float(design.unicast_rate), np.log2(1 + unicast[1])),
        (float(design.multicast_rate), np.log2(1 + multicast / (1 + unicast)).min()),
        (
            float(toolbox.beampattern(design.covariance, direction, positions=positions)),
            np.sum(np.abs(sent @ direct) ** 2) / target_path_gain(array),
        ),
        sent,
    )
