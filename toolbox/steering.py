"""The array: where its elements are, and its response to a direction."""

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks, sphere
from ._support.types import Complexes, Reals


def element_positions(n_antennas: int, spacing: float, positions: ArrayLike | None) -> Reals:
    """Each element's place in wavelengths: (N,) along a line, or (N, 3)."""
    n_antennas, spacing = checks.count("n_antennas", n_antennas), checks.positive("spacing", spacing)
    if positions is None:
        return spacing * np.arange(n_antennas, dtype=float)
    if spacing != 0.5:
        raise ValueError("spacing and positions both describe the array; pass only one of them.")
    places = checks.reals("positions", positions)
    if places.ndim == 2 and checks.axis_names(positions) == [None, "antenna"]:
        places = places.T.copy()
    if places.shape != (n_antennas, 3):
        if places.size != max(places.shape, default=1):
            remedy = " Transpose it with .T." if places.shape == (3, n_antennas) else ""
            raise ValueError(
                f"positions has shape {places.shape} for {n_antennas} antennas; pass ({n_antennas},) for a "
                f"line, or ({n_antennas}, 3) for x, y and z.{remedy}"
            )
        places = places.ravel()
    if len(places) != n_antennas:
        raise ValueError(f"positions has {len(places)} values for {n_antennas} antennas; pass one for each.")
    if len(np.unique(places, axis=0)) < n_antennas:
        raise ValueError("positions puts two antennas in one place; give each its own, in wavelengths.")
    return places


@checks.suggests_keywords
def planar_array(rows: int, columns: int, spacing: float = 0.5) -> Reals:
    """The (rows·columns, 3) `positions` of a rectangular array in the y-z plane, which faces +x.

    Element r·columns + c is at (0, c·spacing, r·spacing) wavelengths: row by row, from the lowest.
    """
    row, column = np.indices((checks.count("rows", rows), checks.count("columns", columns))).reshape(2, -1)
    return checks.positive("spacing", spacing) * np.column_stack((0 * row, column, row)).astype(float)


@checks.suggests_keywords
def steering_vector(
    angles_deg: ArrayLike,
    n_antennas: int,
    spacing: float = 0.5,
    *,
    positions: ArrayLike | None = None,
    distance: ArrayLike | None = None,
) -> Complexes:
    """The steering vector of (9): a_n(θ) = exp(+j·2π·p_n·sin θ).

    Element n is at p_n = n·`spacing` wavelengths, or at `positions[n]`.
    One angle gives shape (N,), and M angles give (M, N).

    With (N, 3) `positions`, a direction is (azimuth, elevation) on the last axis of `angles_deg`, and
    a_n = exp(+j·2π·p_n·u) with u = (cos el·cos az, cos el·sin az, sin el). A line along y, at elevation 0,
    is the array above.

    `distance`, in wavelengths from the mean of the positions, gives the near field: a_n = exp(−j·2π·(r_n −
    `distance`)), where r_n is element n's own distance from that point. Far away that is the vector above,
    up to one common phase. It broadcasts with the directions: a column of distances gives a map.
    """
    places = element_positions(n_antennas, spacing, positions)
    angles = checks.directions("angles_deg", angles_deg, places)
    return array_response(angles, places) if distance is None else _near_response(angles, distance, places)


def _near_response(angles_deg: Reals, distance: ArrayLike, positions: Reals) -> Complexes:
    offsets = positions - positions.mean(axis=0)
    if positions.ndim == 1:
        towards, squares = np.sin(np.deg2rad(angles_deg))[..., None] * offsets, offsets**2
    else:
        towards, squares = sphere.unit_vectors(angles_deg) @ offsets.T, np.sum(offsets**2, axis=1)
    distances = checks.broadcastable("distance", distance, towards.shape[:-1], finite=False)[..., None]
    if not (distances > 0).all():
        raise ValueError("distance must be above 0, in wavelengths from the array's centre.")
    # By the law of cosines. r − d is taken as (r² − d²) / (r + d), which keeps its digits far away.
    excess = squares / distances - 2 * towards  # (r² − d²) / d
    return np.exp(-2j * np.pi * excess / (1 + np.sqrt(np.maximum(1 + excess / distances, 0))))


def array_response(angles_deg: Reals, positions: Reals) -> Complexes:
    """`steering_vector` for checked arguments."""
    if positions.ndim == 1:
        return np.exp(2j * np.pi * np.sin(np.deg2rad(angles_deg))[..., None] * positions)
    return np.exp(2j * np.pi * (sphere.unit_vectors(angles_deg) @ positions.T))


def phase_slopes(angles_deg: Reals, positions: Reals) -> Reals:
    """Each element's phase per degree of each angle, (..., 1 or 2, N), taken from the array's centroid."""
    offsets = 2 * np.pi * np.deg2rad(positions - positions.mean(axis=0))
    if positions.ndim == 1:
        return sphere.cosine(angles_deg)[..., None, None] * offsets
    slopes = sphere.tangents(angles_deg) @ offsets.T
    # What rounding leaves of a slope that is 0 must not pass for information.
    return slopes * (np.abs(slopes).max(axis=-1, keepdims=True) > 1e-12 * np.abs(offsets).max())
