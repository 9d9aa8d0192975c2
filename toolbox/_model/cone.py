"""The pattern error (10a) as a short sum of squares, which every solver uses in place of the grid."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._records.radar import RadarDesign
from .._support.threads import single_threaded_blas
from .._support.types import Complexes, Reals


class PatternCone(NamedTuple):
    """mismatch = (‖mixing·P - target‖² - floor) / unit, where P_i = Σ_b |probe_iᴴ w_b|²."""

    probes: Complexes
    mixing: Reals
    target: Reals
    floor: float
    unit: float

    def radius(self, mismatch: float) -> float:
        return float(np.sqrt(max(self.floor + mismatch * self.unit, 0.0)))


def pattern_probes(positions: Reals, grid_deg: Reals) -> tuple[Complexes, Reals]:
    """Probe vectors, and the matrix that turns the pattern at the probes into the pattern on the grid.

    A uniform array's pattern is a trigonometric polynomial, fixed by 2N - 1 equally spaced phases.
    Any other array is probed at the grid itself.
    """
    sines, n = np.sin(np.deg2rad(grid_deg)), len(positions)
    if not is_uniform(positions):
        return np.exp(2j * np.pi * np.outer(sines, positions)), np.eye(len(sines))
    size, lags = 2 * n - 1, np.arange(n)
    spacing = (positions[-1] - positions[0]) / max(n - 1, 1)
    probes = np.exp(2j * np.pi * np.outer(np.arange(size), lags) / size)
    steering = np.exp(2j * np.pi * spacing * np.outer(sines, lags))
    return probes, (2 * (steering @ probes.conj().T).real - 1) / size


def is_uniform(positions: Reals) -> bool:
    return bool(np.all(np.abs(np.diff(positions, 2)) < 1e-12))


@lru_cache(maxsize=64)
def pattern_cone(radar: RadarDesign) -> PatternCone:
    """The cone for the distance from δ*·P*, measured against Δ*."""
    with single_threaded_blas:
        probes, to_grid = pattern_probes(radar.positions, radar.grid_deg)
        basis, mixing = np.linalg.qr(to_grid)
    wanted, error = radar.scale * radar.desired, radar.error
    target = basis.T @ wanted
    out_of_reach = float(np.sum((wanted - basis @ target) ** 2))
    return PatternCone(probes, np.ascontiguousarray(mixing), target, error - out_of_reach, error)
