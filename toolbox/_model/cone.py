"""The pattern error (10a) as a short sum of squares, which every solver uses in place of the grid."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .._records.radar import RadarDesign
from .._support import sphere
from .._support.threads import single_threaded_blas
from .._support.types import Complexes, Reals
from ..steering import array_response
from .sizes import MOST_GRID_POINTS_NON_UNIFORM

_EXPLAINED = 1e-14  # share of a direction's |aᴴa|² that the probes may leave unexplained


class PatternCone(NamedTuple):
    """mismatch = (‖mixing·P - target‖² - floor) / unit, where P_i = Σ_b |probe_iᴴ w_b|²."""

    probes: Complexes
    mixing: Reals
    target: Reals
    floor: float
    unit: float

    def radius(self, mismatch: float) -> float:
        return math.sqrt(max(self.floor + mismatch * self.unit, 0.0))


def pattern_probes(positions: Reals, grid_deg: Reals) -> tuple[Complexes, Reals]:
    """Probe vectors, and the matrix that turns the pattern at the probes into the pattern on the grid.

    A uniform array's pattern is a trigonometric polynomial, fixed by 2N - 1 equally spaced phases.
    Any other line is probed at the grid itself. A rectangular lattice is a product of uniform lines, and
    any other array in space is probed at those grid points that determine the rest.
    """
    if positions.ndim == 2:
        return _lattice_probes(positions, grid_deg) or _skeleton_probes(array_response(grid_deg, positions))
    sines, n = np.sin(np.deg2rad(grid_deg)), len(positions)
    if not is_uniform(positions):
        return np.exp(2j * np.pi * np.outer(sines, positions)), np.eye(len(sines))
    return _line_probes(n, (positions[-1] - positions[0]) / max(n - 1, 1), sines)


def is_uniform(positions: Reals) -> bool:
    """Whether this is an evenly spaced line, given as (N,)."""
    return positions.ndim == 1 and bool(np.all(np.abs(np.diff(positions, 2)) < 1e-12))


def _line_probes(n: int, spacing: float, sines: Reals) -> tuple[Complexes, Reals]:
    size, lags = 2 * n - 1, np.arange(n)
    probes = np.exp(2j * np.pi * np.outer(np.arange(size), lags) / size)
    steering = np.exp(2j * np.pi * spacing * np.outer(sines, lags))
    return probes, (2 * (steering @ probes.conj().T).real - 1) / size


def _lattice_probes(positions: Reals, grid_deg: Reals) -> tuple[Complexes, Reals] | None:
    """None unless the elements, in any order, fill much of a lattice along x, y and z."""
    offsets = positions - positions.min(axis=0)
    gaps = np.diff(np.sort(offsets, axis=0), axis=0)
    spacings = np.where(gaps > 1e-9, gaps, np.inf).min(axis=0, initial=1e9)
    sites = (offsets / spacings).round()
    most = min(8 * len(positions), len(grid_deg))
    if np.abs(sites * spacings - offsets).max() > 1e-11 or np.prod(2 * sites.max(axis=0) + 1) > most:
        return None
    probes, to_grid = np.ones((1, len(positions)), complex), np.ones((len(grid_deg), 1))
    for site, spacing, sines in zip(
        sites.astype(int).T, spacings, sphere.unit_vectors(grid_deg).T, strict=True
    ):
        line, to_line = _line_probes(site.max() + 1, spacing, sines)
        probes = (probes[:, None] * line[:, site]).reshape(-1, len(positions))
        to_grid = (to_grid[:, :, None] * to_line[:, None]).reshape(len(grid_deg), -1)
    return np.ascontiguousarray(probes), to_grid


def _skeleton_probes(steering: Complexes) -> tuple[Complexes, Reals]:
    """Pivoted Cholesky of |aᴴb|², the Gram matrix of the maps from a covariance to its gains."""
    size, n = steering.shape
    factor = np.empty((min(size, n * n, MOST_GRID_POINTS_NON_UNIFORM), size))
    left, chosen = np.ones(size), []
    for step in range(len(factor) + 1):
        pivot = int(left.argmax())
        if left[pivot] <= _EXPLAINED or step in (size, n * n):
            break
        if step == len(factor):
            raise ValueError(
                f"positions is too large an array for this grid: its pattern has more than {step} degrees of "
                f"freedom. Use a rectangular lattice, or a grid_deg of at most {step} points."
            )
        gram = np.abs(steering @ steering[pivot].conj() / n) ** 2
        factor[step] = (gram - factor[:step, pivot] @ factor[:step]) / np.sqrt(left[pivot])
        left -= factor[step] ** 2
        left[pivot] = 0
        chosen.append(pivot)
    factor = factor[: len(chosen)]
    return steering[chosen], solve_triangular(factor[:, chosen], factor).T


@dataclass(frozen=True, eq=False, repr=False)
class ConfinedRadar(RadarDesign):
    """For beams that are coordinates in a subspace. Its probes are in those coordinates too."""

    cone: PatternCone


def pattern_cone(radar: RadarDesign) -> PatternCone:
    return radar.cone if isinstance(radar, ConfinedRadar) else _cone_of_array(radar)


@lru_cache(maxsize=64)
def _cone_of_array(radar: RadarDesign) -> PatternCone:
    """The cone for the distance from δ*·P*, measured against Δ*."""
    with single_threaded_blas:
        probes, to_grid = pattern_probes(radar.positions, radar.grid_deg)
        basis, mixing = np.linalg.qr(to_grid)
        if radar.positions.ndim == 2:  # a grid that is only a cut sees few of a lattice's probes
            left, gains, right = np.linalg.svd(mixing, full_matrices=False)
            if not (seen := gains > 1e-12 * gains[0]).all():
                basis, mixing = basis @ left[:, seen], gains[seen, None] * right[seen]
    wanted, error = radar.scale * radar.desired, radar.error
    target = basis.T @ wanted
    out_of_reach = float(np.sum((wanted - basis @ target) ** 2))
    return PatternCone(probes, np.ascontiguousarray(mixing), target, error - out_of_reach, error)
