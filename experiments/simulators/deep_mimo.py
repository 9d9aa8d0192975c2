"""DeepMIMO v4, on a scenario converted from Sionna RT's paths, so that nothing is downloaded."""

import contextlib
import io
import tempfile

import deepmimo
import numpy as np
from deepmimo.exporters.sionna_exporter import sionna_exporter
from sionna import rt

import toolbox

from .round_trip import Array, Channels
from .sionna_rt import street


def simulate(array: Array, places: np.ndarray, reflections: bool, n_receive: int = 1) -> Channels:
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
            ofdm={"subcarriers": 1, "bandwidth": 1e3},
        )
    return Channels(
        response[dataset.los != -1],
        "user,receive,antenna,_" if n_receive > 1 else "user,_,antenna,_",
        array.turned(toolbox.planar_array(array.rows, array.columns)),
    )
