"""The record of a radar-only design."""

from dataclasses import dataclass

import numpy as np

from .._support.types import Complexes, Reals


@dataclass(frozen=True, eq=False, repr=False)
class RadarDesign:
    """The solution of (10) at unit power, as `radar_only` returns it. Its arrays are read-only.

    - `scale`, `error`: δ* and Δ*. At power P they become P·δ* and P²·Δ*.
    - `covariance`: an optimal R₀. Unlike the other fields, it is not unique.
    - `grid_deg`, `desired`, `pattern`: the grid, and on it P* and the pattern of R₀.
    - `targets_deg`, `positions`, `per_antenna`: the targets, the elements' places in wavelengths,
      and whether every element sends the same power.

    With (N, 3) `positions`, each row of `grid_deg` and `targets_deg` is (azimuth, elevation).
    """

    scale: float
    error: float
    covariance: Complexes
    grid_deg: Reals
    desired: Reals
    pattern: Reals
    targets_deg: Reals
    positions: Reals
    per_antenna: bool

    def __repr__(self) -> str:
        return (
            f"RadarDesign({len(self.positions)} antennas, targets_deg={self.targets_deg.tolist()}, "
            f"scale={self.scale:.7g}, error={self.error:.7g}, per_antenna={self.per_antenna})"
        )


def degrees_text(direction: Reals | float) -> str:
    """25°, or (25°, 10°) for an azimuth and an elevation."""
    text = ", ".join(f"{angle:g}°" for angle in np.atleast_1d(direction))
    return f"({text})" if np.ndim(direction) else text
