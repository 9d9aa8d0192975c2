"""The array: where its elements are, and its response to a direction."""

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks
from ._support.types import Complexes, Reals


def element_positions(n_antennas: int, spacing: float, positions: ArrayLike | None) -> Reals:
    """Each element's place along the array's axis, in wavelengths."""
    n_antennas, spacing = checks.count("n_antennas", n_antennas), checks.positive("spacing", spacing)
    if positions is None:
        return spacing * np.arange(n_antennas, dtype=float)
    if spacing != 0.5:
        raise ValueError("spacing and positions both describe the array; pass only one of them.")
    places = checks.real_vector("positions", positions)
    if len(places) != n_antennas:
        raise ValueError(f"positions has {len(places)} values for {n_antennas} antennas; pass one for each.")
    if len(np.unique(places)) < n_antennas:
        raise ValueError("positions puts two antennas in one place; give each its own, in wavelengths.")
    return places


@checks.suggests_keywords
def steering_vector(
    angles_deg: ArrayLike, n_antennas: int, spacing: float = 0.5, *, positions: ArrayLike | None = None
) -> Complexes:
    """The steering vector of (9): a_n(θ) = exp(+j·2π·p_n·sin θ).

    Element n is at p_n = n·`spacing` wavelengths, or at `positions[n]`.
    One angle gives shape (N,), and M angles give (M, N).
    """
    sines = np.sin(np.deg2rad(checks.angles("angles_deg", angles_deg)))
    return np.exp(2j * np.pi * sines[..., None] * element_positions(n_antennas, spacing, positions))
