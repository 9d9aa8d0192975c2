"""The SINR at a receiver that is no user."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._formula.nodes import Formula
from .._formula.quantities import Sinr
from .._support import checks
from .._support.types import Complexes
from ..rates import at_unit_noise
from .expression import Expression, measure
from .measure import Indices, Scene, SceneError, optional_indices, vector_rows
from .reflected import Reflected


def sinr(
    h: ArrayLike | Reflected, stream: int, noise_dbm: float, *, subcarrier: Indices = None
) -> Expression:
    """|hᴴw_s|² / (Σ_{i≠s} |hᴴw_i|² + σ²) at a receiver that cancels nothing, such as an eavesdropper.

    It is a ratio, not in dB. `h` is (N,), and is taken as exact, whatever `csi_error` is. The radar's beams
    always interfere here. With F subcarriers it needs one `subcarrier`, which has 1/F of `noise_dbm`, and `h`
    may also be (F, N).
    """
    channel = h.h_ris if isinstance(h, Reflected) else vector_rows("h", h)
    if len(optional_indices("subcarrier", subcarrier) or ()) > 1:
        raise ValueError(
            f"subcarrier is {checks.brief(subcarrier)}; sinr takes one. Write one sinr for each."
        )
    if len(channel) > 1 and subcarrier is None:
        raise ValueError(
            f"h has shape {channel.shape}; sinr takes one channel, (N,). Write one sinr for each, or "
            "pass subcarrier if its rows are those."
        )
    (noise,) = checks.noise_levels("noise_dbm", checks.number("noise_dbm", noise_dbm), 1)
    given = h if isinstance(h, Reflected) else channel
    index = checks.count("stream", stream, least=0)
    return measure("sinr", _sinr, "", subcarrier, h=given, stream=index, noise_dbm=noise)


def _sinr(scene: Scene, h: Complexes, stream: int, noise_dbm: float) -> Formula:
    scene.check_antennas("h", h)
    scene.check_indices("stream", (stream,))
    scene.check_subcarriers("h", len(h))
    if scene.n_counted > 1:
        raise SceneError(f"the design has {scene.n_subcarriers} subcarriers; name one, as in subcarrier=0.")
    if scene.subcarriers and len(h) > 1:
        h = h[list(scene.subcarriers)]
    if not h.any():
        return 0.0
    heard = at_unit_noise(h, [noise_dbm])
    if scene.power_mw and 0 < (snr := scene.power_mw * np.mean(np.abs(heard) ** 2)) < checks.HOPELESS_SNR:
        scene.warnings.append(
            f"sinr: h, power_dbm and noise_dbm give a receive SNR of only {10 * np.log10(snr):.0f} dB. "
            "Check that h has the path loss that you mean: the channel functions have one by default."
        )
    a_turn = scene.n_streams // scene.slots
    others = [
        other for other in range(scene.n_streams) if other != stream and other // a_turn == stream // a_turn
    ]
    interferers = (*others, scene.n_streams) if scene.has_radar_stream else tuple(others)
    source = scene.source(heard * math.sqrt(scene.n_subcarriers))  # each subcarrier has its part of the noise
    return Sinr(source, stream, interferers, subcarriers=scene.subcarriers)
