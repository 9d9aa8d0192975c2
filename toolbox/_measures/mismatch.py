"""The distance from the radar's own beam pattern."""

from typing import Any

import numpy as np

from .._formula.nodes import Formula
from .._formula.quantities import Mismatch
from .._model.cone import pattern_cone
from .._records.radar import RadarDesign
from .._support import checks
from .._support.types import Complexes
from .expression import Expression, measure
from .function import every_antenna, function_of
from .measure import Indices, Scene, SceneError


def mismatch(radar: RadarDesign, *, subcarrier: Indices = None) -> Expression:
    """The ratio (Δ - Δ*) / Δ* of (11c), not in dB, for a `RadarDesign`. It implies `full_power`.

    With `subcarrier`, the wanted pattern has those subcarriers' part of the power. They may send more or less
    than that part, so the ratio may be below 0.
    """
    if not isinstance(radar, RadarDesign):
        raise TypeError(f"radar must come from toolbox.radar_only, not be {checks.brief(radar)}.")
    return measure("mismatch", _mismatch, "", subcarrier, radar=radar)


def _mismatch(scene: Scene, radar: RadarDesign) -> Formula:
    if len(radar.positions) != scene.n_antennas:
        raise SceneError(f"radar has {len(radar.positions)} antennas, but the design has {scene.n_antennas}.")
    if scene.subcarriers:
        return _of_some_subcarriers(scene, radar)
    if scene.radar is not None and not _are_alike(scene.radar, radar):
        raise SceneError("a request can follow the pattern of only one radar, and this one has two.")
    scene.radar = scene.radar or radar
    return Mismatch()


def _of_some_subcarriers(scene: Scene, radar: RadarDesign) -> Formula:
    cone = pattern_cone(radar)
    part_mw = (scene.power_mw or scene.sent_mw or 1.0) * scene.n_counted / scene.n_subcarriers
    header = len(cone.probes), cone.floor, cone.unit
    data = np.concatenate((header, cone.probes, cone.target, cone.mixing / part_mw), axis=None)
    traits: dict[str, Any] = {"curvature": "convex", "is_signed": True, "rank": scene.n_antennas}
    return function_of(scene, "mismatch", every_antenna(scene), _gradient, data, **traits)


def _gradient(covariance: Complexes, data: Complexes) -> tuple[float, Complexes]:
    """Of the formula in `PatternCone`. `data` is as `_of_some_subcarriers` packs it."""
    n_probes, floor, unit = int(data[0].real), data[1].real, data[2].real
    end = 3 + n_probes * len(covariance)
    probes, rest = data[3:end].reshape(n_probes, -1), data[end:].real.copy()
    n_rows = len(rest) // (n_probes + 1)
    target, mixing = rest[:n_rows], rest[n_rows:].reshape(n_rows, n_probes)
    pattern = ((probes.conj() @ covariance) * probes).real.sum(axis=1)
    residual = mixing @ pattern - target
    slopes = 2 * (residual @ mixing) / unit
    return (residual @ residual - floor) / unit, (probes.T * slopes) @ probes.conj()


def _are_alike(first: RadarDesign, second: RadarDesign) -> bool:
    names = "positions", "grid_deg", "desired", "per_antenna"
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)
