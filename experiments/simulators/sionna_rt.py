"""Sionna RT, in its street canyon."""

from typing import Any

import mitsuba
import numpy as np
from sionna import rt

from .round_trip import FREQUENCY_HZ, STATION_M, Array, Channels, target_place
from .wideband import N_SUBCARRIERS, SPACING_HZ, Band


def street(array: Array, places: np.ndarray) -> Any:
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = FREQUENCY_HZ
    scene.tx_array = rt.PlanarArray(
        num_rows=array.rows, num_cols=array.columns, pattern="iso", polarization="V"
    )
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    orientation = np.deg2rad([array.turn_deg, 0, 0]).tolist()
    scene.add(rt.Transmitter("station", position=STATION_M.tolist(), orientation=orientation))
    for user, place in enumerate(places):
        scene.add(rt.Receiver(f"user{user}", position=place.tolist()))
    return scene


def simulate(array: Array, places: np.ndarray, reflections: bool, n_receive: int = 1) -> Channels:
    scene = street(array, places)
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=n_receive, pattern="iso", polarization="V")
    positions = scene.tx_array.rotate(1.0, scene.get("station").orientation).numpy().T
    receive = "receive" if n_receive > 1 else "_"
    return Channels(response(scene, reflections), f"user,{receive},_,antenna,_,_", positions)


def simulate_band(array: Array, places: np.ndarray, reflections: bool) -> Band:
    frequencies = rt.subcarrier_frequencies(N_SUBCARRIERS, SPACING_HZ)
    scene = street(array, places)
    positions = scene.tx_array.rotate(1.0, scene.get("station").orientation).numpy().T
    channels = Channels(response(scene, reflections, frequencies), "user,_,_,antenna,_,subcarrier", positions)
    return Band(channels, 1.0)


def response(scene: Any, reflections: bool, frequencies: Any = (0.0,)) -> np.ndarray:
    paths = rt.PathSolver()(scene, max_depth=2 * reflections, samples_per_src=10**5)
    return paths.cfr(frequencies=frequencies, normalize=False, out_type="numpy")


def radio_map_gain(scene: Any, array: Array, sent: np.ndarray) -> float:
    """The gain on target when Sionna applies the beams itself: its radio map, over a plain antenna's."""
    size = [array.range_m / 90] * 2  # 0.6° wide, which some 20 rays hit
    cell = {"center": target_place(array).tolist(), "size": size, "cell_size": size}

    def power(scene: Any, beam: np.ndarray) -> float:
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

    plain = street(array._replace(rows=1, columns=1), np.empty((0, 3)))
    return sum(power(scene, beam) for beam in sent) / power(plain, np.ones(1))
