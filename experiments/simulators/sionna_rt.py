"""Sionna RT, in its street canyon."""

from typing import Any

import mitsuba
import numpy as np
from sionna import rt

from .round_trip import FREQUENCY_HZ, STATION_M, Array, Channels, target_place


def street(array: Array, places: np.ndarray) -> Any:
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = FREQUENCY_HZ
    scene.tx_array = rt.PlanarArray(
        num_rows=array.rows, num_cols=array.columns, pattern="iso", polarization="V"
    )
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("station", position=STATION_M.tolist()))
    for user, place in enumerate(places):
        scene.add(rt.Receiver(f"user{user}", position=place.tolist()))
    return scene


def simulate(array: Array, places: np.ndarray, reflections: bool) -> Channels:
    scene = street(array, places)
    paths = rt.PathSolver()(scene, max_depth=2 * reflections, samples_per_src=10**5)
    response = paths.cfr(frequencies=[0.0], normalize=False, out_type="numpy")
    return Channels(response, "user,_,_,antenna,_,_", scene.tx_array.normalized_positions.numpy().T)


def radio_map_gain(array: Array, sent: np.ndarray) -> float:
    """The gain on target when Sionna applies the beams itself: its radio map, over that of one antenna."""
    scene = street(array, np.empty((0, 3)))
    cell = {"center": target_place(array).tolist(), "size": [0.2, 0.2], "cell_size": [0.2, 0.2]}

    def power(beam: np.ndarray) -> float:
        parts = tuple(mitsuba.Float(part.tolist()) for part in (beam.real, beam.imag))
        radio_map = rt.RadioMapSolver()(
            scene,
            **cell,
            orientation=[0, np.pi / 2, 0],
            precoding_vec=parts,
            max_depth=0,
            samples_per_tx=2 * 10**6,
        )
        return radio_map.path_gain.numpy().item()

    return sum(map(power, sent)) / power(np.eye(sent.shape[1])[0])
