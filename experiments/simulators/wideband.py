"""Design for all the subcarriers of a simulator's frequency response, and send the beams back through it."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import toolbox

from .phones import ARRAY, USERS_M
from .round_trip import NOISE_DBM, Array, Channels, target_path_gain, target_place

N_SUBCARRIERS, SPACING_HZ = 64, 480e3  # 31 MHz, across which the street's reflections fade
POWER_DBM, MIN_GAIN_DBM = 20.0, 28.0  # the array can put 30.8 dBm on the target


class Band(NamedTuple):
    channels: Channels  # whose last axis is the subcarrier
    # The manual's factor on the response. DeepMIMO's has the 1/√F of spreading the power built in, so it
    # expects each subcarrier's symbols at the power of the whole band.
    scale: float


def round_trip(
    simulate: Callable[[Array, np.ndarray, bool], Band],
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The sum rate, and the gain on target in mW. Each is (claimed, delivered)."""
    channels, scale = simulate(ARRAY, USERS_M, True)
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "channels.npy"), channels.response)
        h = scale * toolbox.load_channels(file, axes=channels.axes)
    design = toolbox.sdma(
        h,
        axes="subcarrier,user,antenna",
        power_dbm=POWER_DBM,
        noise_dbm=NOISE_DBM,
        targets=toolbox.point_targets([ARRAY.target_deg], h.shape[-1], positions=channels.positions),
        min_target_gain_dbm=MIN_GAIN_DBM,
    )

    def received(response: np.ndarray) -> np.ndarray:
        """|y|² under y = Hx, by subcarrier, receiver and stream."""
        by_antenna = response.reshape(len(response), -1, N_SUBCARRIERS)
        return np.abs(np.einsum("knf,fsn->fks", by_antenna, scale * design.w.conj())) ** 2

    heard = received(channels.response)
    signal, noise = np.einsum("fkk->fk", heard), 10 ** (NOISE_DBM / 10) / N_SUBCARRIERS
    rate = np.log2(1 + signal / (heard.sum(axis=2) - signal + noise)).sum(axis=1).mean()
    # Against Friis's formula, so that a wrong `scale` fails here.
    direct = simulate(ARRAY, np.array([target_place(ARRAY), USERS_M[0]]), False).channels.response[:1]
    gain = received(direct).sum() / target_path_gain(ARRAY)
    return (design.sum_rate, rate), (toolbox.db2pow(design.target_gain_dbm).item(), gain)
