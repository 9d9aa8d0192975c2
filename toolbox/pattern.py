"""The transmit beam pattern, and its distance from the desired one."""

import numpy as np
from numpy.typing import ArrayLike

from ._records.radar import degrees_text
from ._support import checks, sphere
from ._support.threads import single_threaded_blas
from ._support.types import Reals
from .steering import element_positions, steering_vector

_EDGE_DEG = 1e-9  # keeps a beam's edges inside it, whatever the rounding


@checks.suggests_keywords
def beampattern(
    covariance: ArrayLike,
    angles_deg: ArrayLike,
    spacing: float = 0.5,
    *,
    positions: ArrayLike | None = None,
    distance: ArrayLike | None = None,
) -> Reals:
    """The beam pattern (9): P(θ) = aᴴ(θ) R a(θ), in the unit of the N×N `covariance`.

    `spacing`, `positions` and `distance` are as in `steering_vector`. The result has the shape of
    `angles_deg`, less the last axis if that holds (azimuth, elevation), broadcast with that of `distance`.
    """
    covariance = checks.square_matrix("covariance", covariance)
    steering = steering_vector(angles_deg, len(covariance), spacing, positions=positions, distance=distance)
    rows = steering.reshape(-1, len(covariance))
    with single_threaded_blas:
        gains = np.einsum("mn,mn->m", rows.conj() @ covariance, rows).real
    return gains.reshape(steering.shape[:-1]).copy()[()]


@checks.suggests_keywords
def desired_pattern(
    angles_deg: ArrayLike,
    targets_deg: ArrayLike,
    beam_width_deg: float = 10.0,
    *,
    positions: ArrayLike | None = None,
) -> Reals:
    """The desired pattern P* of (38): 1 within half a beam width of a target, edges included, else 0.

    With (N, 3) `positions`, directions are (azimuth, elevation) and a beam is a circular cone. It takes in
    what the array cannot tell from it: its mirror image behind a plane, or its turn around a line.
    """
    places = np.zeros(1)
    if positions is not None:
        given = checks.reals("positions", positions)
        places = element_positions(len(given) if given.shape[1:] == (3,) else given.size, 0.5, given)
    grid = checks.directions("angles_deg", angles_deg, places)
    targets = checks.direction_list("targets_deg", targets_deg, places)
    width = checks.positive("beam_width_deg", beam_width_deg)
    if places.ndim == 1:
        distances = np.abs(grid[..., None] - targets)
    else:
        distances = sphere.apparent_angles_deg(
            sphere.unit_vectors(grid), sphere.unit_vectors(targets), places
        )
    inside = distances <= width / 2 + _EDGE_DEG
    covered = inside.reshape(-1, len(targets)).any(axis=0)
    if not covered.all():
        raise ValueError(
            f"The {width:g}° beam at {degrees_text(targets[~covered][0])} (targets_deg) covers no grid "
            "point; raise beam_width_deg, or use a finer grid_deg that includes it."
        )
    return inside.any(axis=-1).astype(float)


@checks.suggests_keywords
def pattern_error(pattern: ArrayLike, desired: ArrayLike, scale: float) -> float:
    """The error Δ of (10a): Σ_m |δ·P*(θ_m) - P(θ_m)|², where δ = `scale`."""
    pattern, desired = checks.real_vector("pattern", pattern), checks.real_vector("desired", desired)
    if len(pattern) != len(desired):
        raise ValueError(f"pattern has {len(pattern)} values but desired has {len(desired)}; use one grid.")
    return float(np.sum((checks.number("scale", scale) * desired - pattern) ** 2))


@checks.suggests_keywords
def pattern_mismatch(error: float, least_error: float) -> float:
    """The ratio of (11c): (Δ - Δ*) / Δ*. Both errors must be taken at the same power and scale."""
    return checks.number("error", error) / checks.positive("least_error", least_error) - 1
