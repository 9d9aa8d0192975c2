"""DeepMIMO v4, on a scenario converted from Sionna RT's paths, so that nothing is downloaded."""

import contextlib
import io
import tempfile
from typing import Any

import deepmimo
import numpy as np
from deepmimo.exporters.sionna_exporter import sionna_exporter
from sionna import rt

import toolbox

from .round_trip import Array, Channels
from .sionna_rt import street
from .wideband import N_SUBCARRIERS, SPACING_HZ, Band


def simulate(array: Array, places: np.ndarray, reflections: bool, n_receive: int = 1) -> Channels:
    return Channels(
        _response(array, places, reflections, n_receive, {"subcarriers": 1, "bandwidth": 1e3}),
        "user,receive,antenna,_" if n_receive > 1 else "user,_,antenna,_",
        _positions(array),
    )


def simulate_band(array: Array, places: np.ndarray, reflections: bool) -> Band:
    ofdm = {
        "subcarriers": N_SUBCARRIERS,
        "selected_subcarriers": np.arange(N_SUBCARRIERS),
        "bandwidth": N_SUBCARRIERS * SPACING_HZ,
    }
    response = _response(array, places, reflections, 1, ofdm)
    return Band(Channels(response, "user,_,antenna,subcarrier", _positions(array)), np.sqrt(N_SUBCARRIERS))


def _positions(array: Array) -> np.ndarray:
    return array.turned(toolbox.planar_array(array.rows, array.columns))


def _response(array: Array, places: np.ndarray, reflections: bool, n_receive: int, ofdm: Any) -> np.ndarray:
    scene = street(array._replace(rows=1, columns=1, turn_deg=0), places)  # DeepMIMO adds the array itself
    settings = {"max_depth": 2 * reflections, "samples_per_src": 10**5}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        sionna_exporter(scene, rt.PathSolver()(scene, **settings), settings, "street")
        dataset = deepmimo.load(deepmimo.convert("street", vis_scene=False, overwrite=True))
        response = dataset.compute_channels(
            bs_antenna={"shape": [array.columns, array.rows], "rotation": [0, 0, array.turn_deg]},
            ue_antenna={"shape": [n_receive, 1]},
            ofdm=ofdm,
        )
    return response[dataset.los != -1]
