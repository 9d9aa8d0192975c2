"""The distance from the radar's own beam pattern."""

import numpy as np

from .._formula.nodes import Formula
from .._formula.quantities import Mismatch
from .._records.radar import RadarDesign
from .._support import checks
from .expression import Expression, measure
from .measure import Scene, SceneError


def mismatch(radar: RadarDesign) -> Expression:
    """The ratio (Δ - Δ*) / Δ* of (11c), not in dB, for a `RadarDesign`. It implies `full_power`."""
    if not isinstance(radar, RadarDesign):
        raise TypeError(f"radar must come from toolbox.radar_only, not be {checks.brief(radar)}.")
    return measure("mismatch", _mismatch, radar=radar)


def _mismatch(scene: Scene, radar: RadarDesign) -> Formula:
    if len(radar.positions) != scene.n_antennas:
        raise SceneError(f"radar has {len(radar.positions)} antennas, but the design has {scene.n_antennas}.")
    if scene.radar is not None and not _are_alike(scene.radar, radar):
        raise SceneError("a request can follow the pattern of only one radar, and this one has two.")
    scene.radar = scene.radar or radar
    return Mismatch()


def _are_alike(first: RadarDesign, second: RadarDesign) -> bool:
    names = "positions", "grid_deg", "desired", "per_antenna"
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)
