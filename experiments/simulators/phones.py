"""Users with several antennas: design layers for a simulator's channels, and send them back through it."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import toolbox

from .round_trip import C_USER_M, NOISE_DBM, Array, Channels

ARRAY = Array(3, 4, (25.0, -20.0))
USERS_M = np.array([C_USER_M, [10.0, -3.0, 1.5]])
N_RECEIVE = 2  # and as many layers
POWER_DBM = 40.0  # enough for a second layer, which lives on the reflections

# As a `Simulator`, with the number of antennas a user.
PhoneSimulator = Callable[[Array, np.ndarray, bool, int], Channels]


def round_trip(simulate: PhoneSimulator, *, conjugated: bool = True) -> np.ndarray:
    """The sum rate that is claimed, that the channel carries, and that `filters` get from it.

    Without `conjugated` it makes the usual mistake, and sends the beams as they are.
    """
    channels = simulate(ARRAY, USERS_M, True, N_RECEIVE)
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "channels.npy"), channels.response)
        h = toolbox.load_channels(file, axes=channels.axes)
    design = toolbox.sdma(
        h, axes="user,receive,antenna", layers=N_RECEIVE, power_dbm=POWER_DBM, noise_dbm=NOISE_DBM
    )

    sent, owners = design.w.conj() if conjugated else design.w, np.repeat(range(len(USERS_M)), N_RECEIVE)
    matrices = channels.response.reshape(len(USERS_M), N_RECEIVE, -1)
    heard = matrices @ sent.T / 10 ** (NOISE_DBM / 20)  # y = Hx, over the noise
    carried = sum(_log_det(y) - _log_det(y[:, owners != user]) for user, y in enumerate(heard))
    filtered = 0.0
    for layer, user in enumerate(owners):
        powers = np.abs(design.filters[layer, user] @ heard[user]) ** 2  # type: ignore[index]
        is_left = (owners != user) | (np.arange(len(owners)) > layer)
        filtered += np.log2(1 + powers[layer] / (1 + powers[is_left].sum()))
    return np.array([design.sum_rate, carried, filtered])


def _log_det(heard: np.ndarray) -> float:
    return np.log2(1 + np.linalg.svd(heard, compute_uv=False) ** 2).sum()
