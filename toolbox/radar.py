"""The radar-only design (10): the yardstick for every scheme's beam pattern."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ._model.cone import is_uniform, pattern_probes
from ._model.sizes import MOST_GRID_POINTS, MOST_GRID_POINTS_NON_UNIFORM, check_radar_size
from ._records.radar import RadarDesign
from ._search.radar_fit import fit_pattern
from ._support import checks, sphere
from ._support.threads import single_threaded_blas
from ._support.types import Complexes, Reals
from .pattern import desired_pattern, pattern_error
from .steering import array_response, element_positions

_LINE_STEP_DEG, _STEP_DEG = 1.0, 2.0  # of the default grid: the paper's, and over azimuth and elevation
_NYQUIST, _COARSEST = 0.5, 0.6  # step in sin θ times aperture. At 1 a whole lobe can hide
_EXACT_FIT = 1e-9  # error per grid point below which Δ* counts as 0
_HIDDEN = (
    "The optimum sends almost no power towards grid_deg: let the grid span -90° to 90° in each angle, and "
    "keep spacing or positions near half a wavelength or more, since a closer array can cancel itself in "
    "every direction."
)

Floats = tuple[float, ...]
Key = tuple[tuple[int, ...], bytes]  # an array in a form that can be hashed


@checks.suggests_keywords
def radar_only(
    n_antennas: int,
    targets_deg: ArrayLike | None,
    *,
    beam_width_deg: float = 10.0,
    grid_deg: ArrayLike | None = None,
    desired: ArrayLike | None = None,
    spacing: float = 0.5,
    positions: ArrayLike | None = None,
    per_antenna: bool = False,
) -> RadarDesign:
    """Solve (10) at unit power: the covariance whose pattern is nearest to a multiple of the desired one.

    - `targets_deg`, `beam_width_deg`: the beams of the desired pattern (38).
    - `grid_deg`: the angles θ_m; by default from -90° to 90°, 1° apart, or closer where the array is over 34
      wavelengths long. A grid too coarse for the array warns.
    - `desired`: your own pattern on the grid, in place of (38). `targets_deg` may then be None.
    - `spacing` or `positions`: the array, in wavelengths.
    - `per_antenna`: every element sends P/N, here and in any scheme given this design as `radar`.

    With (N, 3) `positions`, `targets_deg` and `grid_deg` hold (azimuth, elevation) on the last axis, and a
    beam is a circular cone. The default grid has points 2° apart, each for about the same solid angle: over
    the sphere, or over one side of a plane. They are closer along a side of over 17 wavelengths. A line in
    space gets a line's points, from end to end.

    For a planar or three-dimensional array, δ is fixed at ‖P‖² / ⟨P, P*⟩, where P is the pattern of
    R ∝ Σ_m P*_m·a_m·a_mᴴ. docs/sensing.md says why. Δ* is the least error at that δ.

    Results are cached. A pattern that can be met exactly raises, since (11c) divides by Δ*.
    """
    n_antennas = checks.count("n_antennas", n_antennas)
    check_radar_size(n_antennas)
    places = element_positions(n_antennas, spacing, positions)
    grid = _default_grid(places) if grid_deg is None else checks.direction_list("grid_deg", grid_deg, places)
    check_radar_size(n_antennas, len(grid), places.ndim == 2 or is_uniform(places))
    per_antenna = checks.flag("per_antenna", per_antenna)
    if targets_deg is None and desired is None:
        raise ValueError("targets_deg is None; give the targets' angles, or a pattern as desired.")
    targets = grid[:0] if targets_deg is None else checks.direction_list("targets_deg", targets_deg, places)
    if desired is None:
        wanted = desired_pattern(grid, targets, beam_width_deg, positions=places)
    else:
        mesh = checks.as_array(grid_deg).shape[:-1] if places.ndim == 2 else None
        wanted = _own_pattern(desired, len(grid), mesh, beam_width_deg)
    return _with_warnings(_solve(*map(_key, (places, grid, wanted, targets)), per_antenna))


def paper_radar(n_antennas: int, targets_deg: Floats) -> RadarDesign:
    """`radar_only` at its defaults for checked arguments, quick enough to call for every design."""
    return _with_warnings(_paper_radar(n_antennas, targets_deg))


@lru_cache(maxsize=64)
def _paper_radar(n_antennas: int, targets_deg: Floats) -> RadarDesign:
    check_radar_size(n_antennas)
    places = element_positions(n_antennas, 0.5, None)
    grid = _default_grid(places)
    arrays = places, grid, desired_pattern(grid, targets_deg), np.array(targets_deg, float)
    return _solve(*map(_key, arrays), False)


def _key(array: Reals) -> Key:
    return array.shape, (array + 0.0).tobytes()


def _default_grid(positions: Reals) -> Reals:
    if positions.ndim == 1:
        most = MOST_GRID_POINTS if is_uniform(positions) else MOST_GRID_POINTS_NON_UNIFORM
        return np.linspace(-90.0, 90.0, 180 * _points_per_degree(np.ptp(positions), most) + 1)
    along, across = sphere.array_axes(positions)
    if len(along) == 1:
        length = np.ptp(positions @ along[0])
        return sphere.even_grid(positions, 1 / _points_per_degree(length, MOST_GRID_POINTS_NON_UNIFORM))
    extents = np.ptp(positions, axis=0)
    if len(across) and abs(across[0, 2]) < 1e-6:  # an upright plane: only its height resolves elevation
        apertures = np.hypot(*extents[:2]), extents[2]
    else:
        apertures = extents[:2].max(), extents.max()
    steps = np.array([_step_deg(_STEP_DEG, aperture) for aperture in apertures])
    square_degrees = 4 * np.pi * np.rad2deg(1) ** 2 / (2 if len(across) else 1)
    # Each ring is rounded to whole points and keeps its ends, which adds a few per cent.
    if (excess := 1.05 * square_degrees / steps.prod() / MOST_GRID_POINTS) > 1:
        steps *= np.sqrt(excess)
        if (np.deg2rad(steps) * apertures).max() > _COARSEST:
            checks.warn(
                f"This array needs more than {MOST_GRID_POINTS} grid points, so the default grid is too "
                "coarse for it, and the pattern is unchecked between its points."
            )
    return sphere.even_grid(positions, *steps)


def _step_deg(usual_deg: float, aperture: float) -> float:
    """The usual step if it resolves an aperture of so many wavelengths, or else the Nyquist step."""
    return usual_deg if np.deg2rad(usual_deg) * aperture <= _COARSEST else np.rad2deg(_NYQUIST / aperture)


def _points_per_degree(aperture: float, most_points: int) -> int:
    """A whole number, so that the grid keeps the paper's angles."""
    return min(math.ceil(1 / _step_deg(_LINE_STEP_DEG, aperture)), (most_points - 1) // 180)


def _own_pattern(
    desired: ArrayLike, grid_size: int, mesh: tuple[int, ...] | None, beam_width_deg: float
) -> Reals:
    if checks.number("beam_width_deg", beam_width_deg) != 10:
        raise ValueError("beam_width_deg and desired both describe the pattern; pass only one of them.")
    is_mask = isinstance(desired, np.ndarray) and desired.dtype == bool
    wanted = checks.reals("desired", np.asarray(desired, float) if is_mask else desired)
    wanted = checks.real_vector("desired", wanted.ravel() if wanted.shape == mesh else wanted)
    if len(wanted) != grid_size:
        raise ValueError(
            f"desired has {len(wanted)} values; pass one for each of the {grid_size} in grid_deg."
        )
    if wanted.min() < 0 or wanted.max() == 0:
        raise ValueError("desired must be a linear power pattern: no value below 0, and at least one above.")
    return wanted


def _with_warnings(radar: RadarDesign) -> RadarDesign:
    if doubt := _doubt(radar):
        checks.warn(doubt)
    return radar


@lru_cache(maxsize=64)
def _doubt(radar: RadarDesign) -> str:
    if _coarseness(radar.grid_deg, radar.positions) > _COARSEST:
        return (
            "grid_deg is too coarse for this array, so the pattern is unchecked between its points. "
            f"Use {_finer_grid(radar.positions)}."
        )
    return _HIDDEN if _hides_power(radar.pattern) else ""


def _coarseness(grid_deg: Reals, positions: Reals) -> float:
    if positions.ndim == 2:
        if len(along := sphere.array_axes(positions)[0]) == 1:
            steps = np.diff(np.sort(sphere.unit_vectors(grid_deg) @ along[0]))
            return float(steps.max(initial=0.0) * np.ptp(positions @ along[0]))
        from scipy.spatial import KDTree  # slow to import, and a line does without it

        # Scaled by the aperture along each axis, so that a step across a short side counts for less.
        points = np.unique((sphere.unit_vectors(grid_deg) * np.ptp(positions, axis=0)).round(9), axis=0)
        return float(KDTree(points).query(points, 2)[0][:, 1].max()) if len(points) > 1 else 0.0
    return float(np.diff(np.sin(np.deg2rad(np.sort(grid_deg)))).max(initial=0.0) * np.ptp(positions))


def _finer_grid(positions: Reals) -> str:
    if positions.ndim == 2:
        step = np.rad2deg(_NYQUIST / np.linalg.norm(np.ptp(positions, axis=0)))
        return f"a grid_deg whose directions are at most {step:.2g}° apart"
    points = 180 * max(int(np.ceil(2 * np.pi * np.ptp(positions) / 180)), 1) + 1
    return f"radar_only(..., grid_deg=np.linspace(-90, 90, {points})), and pass that to a scheme as radar"


def _hides_power(pattern: Reals) -> bool:
    return bool(pattern.max() < 0.01)  # one antenna alone would give 1


@lru_cache(maxsize=64)
def _solve(places: Key, angles: Key, wanted: Key, aims: Key, per_antenna: bool) -> RadarDesign:
    positions, grid, desired, targets = (
        np.frombuffer(data).reshape(shape).copy() for shape, data in (places, angles, wanted, aims)
    )
    with single_threaded_blas:
        probes, to_grid = pattern_probes(positions, grid)
        fixed = _fixed_scale(positions, grid, desired)
        if fixed is None:
            columns = fit_pattern(probes, to_grid, desired, per_antenna)
        else:
            columns = _fit_level(probes, to_grid, fixed * desired, per_antenna)
        pattern = to_grid @ (np.abs(probes.conj() @ columns.T) ** 2).sum(axis=1)
        arrays = columns.T @ columns.conj(), grid, desired, pattern.clip(0), targets, positions
    scale = float(desired @ pattern / (desired @ desired)) if fixed is None else fixed
    error = pattern_error(pattern, desired, scale)
    if error < _EXACT_FIT * len(grid):
        remedy = _HIDDEN if _hides_power(pattern) else "Use a narrower beam_width_deg, or another desired."
        if _coarseness(grid, positions) > _COARSEST:
            remedy = f"The grid is too coarse for this array: use {_finer_grid(positions)}."
        raise ValueError(
            f"The desired pattern can be met exactly (Δ* = 0), so the mismatch (11c) is undefined. {remedy}"
        )
    for array in arrays:
        array.flags.writeable = False
    return RadarDesign(scale, error, *arrays, per_antenna)


def _fixed_scale(positions: Reals, grid_deg: Reals, desired: Reals) -> float | None:
    """δ for a plane or a volume: the level at which plain beams need all of the power. None for a line.

    Such an array has phase slopes that match no direction. With δ free, (10) would put all of the power
    there, and meet a pattern of 0 exactly.
    """
    if positions.ndim == 1 or len(sphere.array_axes(positions)[0]) == 1:
        return None
    steering = array_response(grid_deg, positions)
    spread = (steering.T * desired) @ steering.conj()
    pattern = ((steering.conj() @ spread) * steering).real.sum(axis=1) / spread.trace().real
    return float(pattern @ pattern / (pattern @ desired))


def _fit_level(probes: Complexes, to_grid: Reals, wanted: Reals, per_antenna: bool) -> Complexes:
    """`fit_pattern` without a free scale: the residual P - wanted·Tr R, with a probe on each antenna."""
    n = probes.shape[1]
    residual = np.hstack((to_grid, np.outer(wanted, -np.ones(n))))
    idle = np.append(np.zeros(len(wanted)), 1.0)  # the scale is left a row of zeros to fit
    return fit_pattern(np.vstack((probes, np.eye(n))), np.pad(residual, ((0, 1), (0, 0))), idle, per_antenna)
