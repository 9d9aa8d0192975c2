"""Directions in three dimensions: (azimuth, elevation) in degrees, and unit vectors."""

import numpy as np

from .types import Reals

_FLAT = 1e-6  # thickness of an array, relative to its length, that is only rounding


def cosine(angles_deg: Reals) -> Reals:
    """Exactly 0 at ±90°, unlike np.cos."""
    return np.sin(np.deg2rad(90 - np.abs(angles_deg)))


def unit_vectors(directions_deg: Reals) -> Reals:
    """u = (cos el·cos az, cos el·sin az, sin el), on the last axis."""
    cos_az, cos_el = np.moveaxis(cosine(directions_deg), -1, 0)
    sin_az, sin_el = np.moveaxis(np.sin(np.deg2rad(directions_deg)), -1, 0)
    return np.stack((cos_el * cos_az, cos_el * sin_az, sin_el), axis=-1)


def tangents(directions_deg: Reals) -> Reals:
    """∂u/∂az and ∂u/∂el per radian, on the last two axes."""
    cos_az, cos_el = np.moveaxis(cosine(directions_deg), -1, 0)
    sin_az, sin_el = np.moveaxis(np.sin(np.deg2rad(directions_deg)), -1, 0)
    by_azimuth = np.stack((-cos_el * sin_az, cos_el * cos_az, 0 * cos_el), axis=-1)
    return np.stack((by_azimuth, np.stack((-sin_el * cos_az, -sin_el * sin_az, cos_el), axis=-1)), axis=-2)


def directions_of(vectors: Reals) -> Reals:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.rad2deg(np.stack((np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))), axis=-1))


def array_axes(positions: Reals) -> tuple[Reals, Reals]:
    """Orthonormal rows along the array (one for a line, two for a plane, or three), and the rest."""
    if len(positions) == 1:
        return np.eye(3)[1:2], np.eye(3)[::2]
    _, extents, axes = np.linalg.svd(np.vstack((positions - positions.mean(axis=0), np.zeros(3))), False)
    axes *= np.sign(axes[range(3), np.abs(axes).argmax(axis=1)])[:, None]
    along = extents > _FLAT * extents[0]
    return axes[along], axes[~along]


def apparent_angles_deg(first: Reals, second: Reals, positions: Reals) -> Reals:
    """The angle between each of the unit vectors `first` and each row of `second`, as the array sees it.

    A plane cannot tell its front from its back, nor a line the directions on a cone around it.
    """
    along, across = array_axes(positions)
    a, b = (
        np.concatenate((u @ along.T, np.linalg.norm(u @ across.T, axis=-1, keepdims=True)), axis=-1)
        for u in (first, second)
    )
    return np.rad2deg(2 * np.arcsin((np.linalg.norm(a[..., None, :] - b, axis=-1) / 2).clip(max=1)))


def even_grid(positions: Reals, step_deg: float, elevation_step_deg: float | None = None) -> Reals:
    """Directions about `step_deg` apart that cover once all that the array can tell apart.

    But for a line, they lie on rings of one elevation, which may have a step of their own between them.
    """
    along, across = array_axes(positions)
    if len(along) == 1:
        ahead = np.eye(3)[0 if abs(along[0, 0]) < 0.9 else 1]
        ahead -= (ahead @ along[0]) * along[0]
        angles = np.linspace(-90, 90, round(180 / step_deg) + 1)[:, None]
        arc = cosine(angles) * ahead / np.linalg.norm(ahead) + np.sin(np.deg2rad(angles)) * along[0]
        return directions_of(arc).round(12) + 0.0
    rings = []
    for elevation in np.linspace(-90, 90, round(180 / (elevation_step_deg or step_deg)) + 1):
        count = max(4 * round(90 / step_deg * float(cosine(elevation))), 1)
        azimuths = 360 * (np.arange(count) - count // 2) / count
        rings.append(np.column_stack((azimuths, np.full(count, elevation))))
    grid = np.concatenate(rings)
    return grid[(unit_vectors(grid) @ across.T > -1e-9).all(axis=1)]
