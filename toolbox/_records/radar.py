"""The record of a radar-only design."""

from dataclasses import dataclass

from .._support.types import Complexes, Reals


@dataclass(frozen=True, eq=False, repr=False)
class RadarDesign:
    """The solution of (10) at unit power, as `radar_only` returns it. Its arrays are read-only.

    - `scale`, `error`: δ* and Δ*. At power P they become P·δ* and P²·Δ*.
    - `covariance`: an optimal R₀. Unlike the other fields, it is not unique.
    - `grid_deg`, `desired`, `pattern`: the grid, and on it P* and the pattern of R₀.
    - `targets_deg`, `positions`, `per_antenna`: the targets, the elements' places in wavelengths,
      and whether every element sends the same power.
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
