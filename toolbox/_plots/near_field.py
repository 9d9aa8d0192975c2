"""A beam pattern over range and angle."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._support import checks
from ..pattern import beampattern
from .patterns import DEPTH_DB, gain_label, in_db, unit_patterns
from .style import Result, new_axes

_DISTANCES = 100
_ANGLES_PER_WAVELENGTH = 8  # of the aperture, which gives a lobe at broadside about five
_FEWEST_ANGLES, _MOST_ANGLES = 181, 1441


@checks.suggests_keywords
def plot_near_field(
    design: Result,
    angles_deg: ArrayLike | None = None,
    distances: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    positions: ArrayLike | None = None,
    db: bool = False,
) -> Axes:
    """A map of one design's beam pattern over angle and range, which shows where its beams focus.

    - `angles_deg`: by default −90° to 90°. For (N, 3) positions they are azimuths, at elevation 0.
    - `distances`: in wavelengths from the array's centre. By default they run from the aperture D to the
      Rayleigh distance 2D², on a log axis.
    - `positions`, `db`: as in `plot_beampattern`. The map has no path loss.
    """
    db = checks.flag("db", db)
    if not isinstance(design, Result):
        raise TypeError(f"design must be one Design or Precoding, not {checks.brief(design)}.")
    ((_, covariance, places, _, _),) = unit_patterns(design, positions)
    aperture = max(float(np.linalg.norm(np.ptp(places, axis=0))), 1.0)
    count = int(np.clip(_ANGLES_PER_WAVELENGTH * aperture, _FEWEST_ANGLES, _MOST_ANGLES))
    angles = _grid("angles_deg", angles_deg, np.linspace(-90, 90, count | 1))
    ranges = _grid("distances", distances, np.geomspace(aperture, 2 * aperture**2, _DISTANCES))
    directions = angles if places.ndim == 1 else np.column_stack((angles, np.zeros(len(angles))))
    gain = np.array([beampattern(covariance, directions, positions=places, distance=one) for one in ranges])
    gain = in_db(gain) if db else gain

    ax = new_axes() if ax is None else ax
    image = ax.pcolormesh(angles, ranges, gain, vmin=gain.max() - DEPTH_DB if db else 0, rasterized=True)
    ax.set(
        xlabel="Angle (degrees)",
        ylabel="Range (wavelengths)",
        yscale="log" if distances is None else "linear",
    )
    ax.set(xlim=angles[[0, -1]], ylim=ranges[[0, -1]])
    if angles_deg is None:
        ax.set_xticks(range(-90, 91, 30))
    ax.figure.colorbar(image, ax=ax, label=gain_label(db))
    return ax


def _grid(name: str, given: ArrayLike | None, default: np.ndarray) -> np.ndarray:
    grid = default if given is None else np.unique(checks.real_vector(name, given))
    if len(grid) < 2:
        raise ValueError(f"{name} is the grid of a map; pass two values or more.")
    return grid
