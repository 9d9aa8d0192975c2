"""quadriga-lib, the QuaDRiGa authors' library, with a direct path and one scatterer."""

import numpy as np
from quadriga_lib import arrayant

from .round_trip import FREQUENCY_HZ, STATION_M, WAVELENGTH_M, Array, Channels

SCATTERER_M = np.array([-20.0, -9.0, 5.0])
VERTICAL = np.eye(8)[:, :1]  # the polarisation matrix, as real and imaginary parts


def simulate(array: Array, places: np.ndarray, reflections: bool) -> Channels:
    omni = arrayant.generate("omni")
    station = arrayant.generate("3GPP", freq=FREQUENCY_HZ, M=array.rows, N=array.columns, pattern=omni)
    level, turn, responses = np.zeros(3), np.deg2rad([0, 0, array.turn_deg]), []
    for place in places:
        via = np.array([(STATION_M + place) / 2, SCATTERER_M][: 1 + reflections])
        lengths = np.linalg.norm(via - STATION_M, axis=1) + np.linalg.norm(via - place, axis=1)
        gains = (WAVELENGTH_M / (4 * np.pi * lengths)) ** 2 * [1, 0.1][: len(via)]
        real, imag, _ = arrayant.get_channels_spherical(
            *(station, omni, via.T, via.T, gains, lengths, VERTICAL.repeat(len(via), axis=1)),
            *(STATION_M, turn, place, level, FREQUENCY_HZ),
        )
        responses.append((real + 1j * imag).sum(axis=-1))
    positions = array.turned(station["element_pos"].T / WAVELENGTH_M)
    return Channels(np.array(responses), "user,_,antenna", positions)
