"""The measures that are linear in the beams' covariances: sums of |vᴴw|²."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._formula.nodes import Formula, add, multiply
from .._formula.quantities import ALL_ANTENNAS, Gain
from .._support import checks
from .._support.matrices import principal_axes
from .._support.types import Complexes
from .expression import Expression, measure
from .measure import Indices, Scene, SceneError, optional_indices, vector_sets
from .reflected import Reflected

Streams = Indices | Literal["radar"]
_Chosen = tuple[int, ...] | Literal["radar"] | None
_FEW_VECTORS = 4  # up to here, as many vectors as subcarriers may well be chance
_NO_EIGENVALUE = 1e-13  # of the largest: only rounding, which must not make a definite matrix indefinite


def gain(
    vectors: ArrayLike | Reflected, streams: Streams = None, *, subcarrier: Indices = None
) -> Expression:
    """Σ |vᴴw|² in mW, over one vector (N,) or several (M, N), and over the beams of `streams`.

    With a steering vector it is the beam pattern; with a channel, the power received there. Vectors of shape
    (F, M, N) are a set for each subcarrier, as for beam squint.
    """
    rows = vectors if isinstance(vectors, Reflected) else vector_sets("vectors", vectors)
    chosen = _checked_streams(streams)
    return measure("gain", _gain, "mW", subcarrier, vectors=rows, streams=chosen)


def power(antennas: Indices = None, streams: Streams = None, *, subcarrier: Indices = None) -> Expression:
    """The power in mW that the beams of `streams` put on `antennas`. None means all."""
    places, chosen = optional_indices("antennas", antennas), _checked_streams(streams)
    return measure("power", _power, "mW", subcarrier, antennas=places, streams=chosen)


def quadratic(matrix: ArrayLike, streams: Streams = None, *, subcarrier: Indices = None) -> Expression:
    """Σ wᴴQw over the beams of `streams`, for a Hermitian N×N `matrix` Q, which may be indefinite."""
    hermitian, chosen = checks.square_matrix("matrix", matrix), _checked_streams(streams)
    return measure("quadratic", _quadratic, "", subcarrier, matrix=hermitian, streams=chosen)


def _checked_streams(streams: Streams) -> _Chosen:
    if not isinstance(streams, str):
        return optional_indices("streams", streams)
    if streams != "radar":
        raise ValueError(
            f"streams is {checks.brief(streams)}; pass an index, a list of them, 'radar' or None."
        )
    return streams


def _gain(scene: Scene, vectors: Complexes, streams: _Chosen) -> Formula:
    scene.check_antennas("vectors", vectors)
    if vectors.ndim == 3:
        scene.check_subcarriers("vectors", len(vectors))
    elif len(vectors) == scene.n_subcarriers > _FEW_VECTORS:
        scene.warnings.append(
            f"gain: each of the {len(vectors)} vectors is taken on every subcarrier. For one vector a "
            "subcarrier pass vectors[:, None], and to keep this meaning vectors[None]."
        )
    return sum_of_gains(scene, "gain", vectors, streams)


def _power(scene: Scene, antennas: tuple[int, ...] | None, streams: _Chosen) -> Formula:
    scene.check_indices("antenna", antennas)
    is_all = antennas is None or len(antennas) == scene.n_antennas
    vectors = None if is_all else np.eye(scene.n_antennas, dtype=complex)[list(antennas or ())]
    return sum_of_gains(scene, "power", vectors, streams)


def _quadratic(scene: Scene, matrix: Complexes, streams: _Chosen) -> Formula:
    """Q = Σ λ·uuᴴ, so it is one gain less another."""
    scene.check_antennas("matrix", matrix)
    values, axes = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    vectors, parts = np.sqrt(np.abs(values))[:, None] * axes.T, []
    for sign in (1.0, -1.0):
        kept = sign * values > _NO_EIGENVALUE * np.abs(values).max()
        parts.append((sign, sum_of_gains(scene, "quadratic", vectors[kept], streams)))
    return add(parts)


def sum_of_gains(scene: Scene, name: str, vectors: Complexes | None, streams: _Chosen) -> Formula:
    """As a mean over time. None stands for every antenna."""
    if streams != "radar":
        scene.check_indices("stream", streams)
    elif scene.has_radar_stream:
        streams = (scene.n_streams,)
    elif scene.power_mw is None:  # a finished design that sends none
        return 0.0
    else:
        raise SceneError(
            "streams='radar' names beams that this request does not have. A downlink scheme gets them with "
            "radar_streams='interfering' or 'cancelled'."
        )
    if streams and len(streams) == scene.n_streams + int(scene.has_radar_stream):
        streams = None
    if vectors is None:
        source = ALL_ANTENNAS
    elif not vectors.any():
        return 0.0
    else:
        source = scene.source(_at_most_n(vectors))
    return multiply(1 / scene.slots, Gain(source, streams, name, scene.subcarriers))


def _at_most_n(vectors: Complexes) -> Complexes:
    """No more vectors than antennas, with the same gain."""
    if vectors.shape[-2] <= vectors.shape[-1]:
        return vectors
    return principal_axes(vectors) if vectors.ndim == 2 else np.asarray(np.linalg.qr(vectors, mode="r"))
