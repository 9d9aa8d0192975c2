"""Beam patterns: curves for a line, and maps for an array in space."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Reals
from ..pattern import beampattern
from ..sensing import design_geometry
from ..steering import element_positions
from .style import Designs, Result, gridded, labelled, new_axes

_GAIN = "Beam pattern (mW per mW sent)"


@checks.suggests_keywords
def plot_beampattern(designs: Designs, *, ax: Axes | None = None, positions: ArrayLike | None = None) -> Axes:
    """The beam pattern (9) at unit power, with the desired and the radar-only patterns if there is a radar.

    `designs` is one `Design` or `Precoding`, a list, or a `{label: design}` dict. The first that has a radar
    gives the radar-only pattern. `positions` is the array of a `Precoding` that names none; by default a
    half-wavelength line.

    (N, 3) positions give a map over azimuth and elevation. Several designs then get a panel each, on one
    colour scale, and the first panel is returned.
    """
    entries = labelled(designs)
    for label, design, _ in entries:
        if np.isnan(design.covariance).any():
            raise ValueError(
                f"designs: {label} is {design.status}, so it has no beam pattern. {design.message}"
            )
    own = [design_geometry(design)[1] for _, design, _ in entries]
    if positions is not None and all(places is not None for places in own):
        raise ValueError("Every design has its own array; omit positions.")
    arrays = [
        element_positions(len(design.covariance), 0.5, positions) if places is None else places
        for places, (_, design, _) in zip(own, entries, strict=True)
    ]
    if len({places.ndim for places in arrays}) > 1:
        raise ValueError("designs mixes linear arrays with (N, 3) positions; plot them apart.")
    return (_curves if arrays[0].ndim == 1 else _maps)(entries, arrays, ax)


def _pattern(design: Result, angles: Reals, positions: Reals) -> Reals:
    return beampattern(design.covariance, angles, positions=positions) / (
        design.covariance.trace().real or 1.0
    )


def _curves(entries: list[tuple[str, Result, dict[str, Any]]], arrays: list[Reals], ax: Axes | None) -> Axes:
    ax, angles = gridded(ax), np.linspace(-90, 90, 1 + 180 * max(4, max(map(len, arrays)) // 8))
    radar = next((design.radar for _, design, _ in entries if design.radar is not None), None)
    if radar is not None:
        order = np.argsort(radar.grid_deg)
        desired = radar.grid_deg[order], radar.scale * radar.desired[order]
        ax.fill_between(*desired, step="mid", color="0.9", label="Desired")
        ideal = beampattern(radar.covariance, angles, positions=radar.positions)
        ax.plot(angles, ideal, color="0.2", lw=0.9, zorder=3, label="Radar only")
    elif (targets := design_geometry(entries[0][1])[0]) is not None:
        ax.vlines(targets, 0, 0.82, "0.3", ":", transform=ax.get_xaxis_transform(), label="Target")
    every = len(angles) // 12
    # Each curve is narrower than the one below it, and has its markers elsewhere, so that none is hidden.
    widths = np.linspace(min(0.5 + 1.1 * len(entries), 3.8), 1.3, len(entries))
    for i, ((label, design, look), places) in enumerate(zip(entries, arrays, strict=True)):
        marks: dict[str, Any] = {
            "markevery": (i * every // len(entries), every),
            "markersize": 6,
            "mfc": "white",
        }
        ax.plot(angles, _pattern(design, angles, places), label=label, lw=widths[i], **look | marks)
    ax.set(xlabel="Angle (degrees)", ylabel=_GAIN, xlim=(-90, 90))
    ax.set(xticks=range(-90, 91, 30), ylim=(0, 1.25 * ax.get_ylim()[1]))
    ax.legend(fontsize="small", ncols=3, loc="upper center", handlelength=3)
    return ax


def _maps(entries: list[tuple[str, Result, dict[str, Any]]], arrays: list[Reals], ax: Axes | None) -> Axes:
    if ax is not None and len(entries) > 1:
        raise ValueError("A map shows one design; pass one for this ax, or omit ax to get a panel for each.")
    aims = [design_geometry(design)[0] for _, design, _ in entries]
    faces_x = all(np.ptp(places[:, 0]) < 1e-9 for places in arrays)  # then the back mirrors the front
    edge = 90 if faces_x and all(aim is None or (np.abs(aim[:, 0]) <= 90).all() for aim in aims) else 180
    azimuths, elevations = np.arange(-edge, edge + 1.0), np.arange(-90, 91.0)
    mesh = np.stack(np.meshgrid(azimuths, elevations), axis=-1)
    gains = [_pattern(design, mesh, places) for (_, design, _), places in zip(entries, arrays, strict=True)]
    size = (1.6 + len(entries) * (4 if edge == 90 else 6), 4.4)
    axes = [ax] if ax is not None else list(new_axes(1, len(entries), figsize=size, squeeze=False)[0])
    for panel, (label, _, _), gain, aim in zip(axes, entries, gains, aims, strict=True):
        image = panel.pcolormesh(azimuths, elevations, gain, vmin=0, vmax=np.max(gains), rasterized=True)
        if aim is not None:
            wrapped = (aim[:, 0] + 180) % 360 - 180
            panel.plot(wrapped, aim[:, 1], "X", mfc="white", mec="black", mew=0.6, label="Target")
            panel.legend(fontsize="small", loc="upper right")
        panel.set(xlabel="Azimuth (degrees)", ylabel="Elevation (degrees)", title=label)
        panel.set(xticks=range(-edge, edge + 1, edge // 3), yticks=range(-90, 91, 30))
    axes[0].figure.colorbar(image, ax=axes, label=_GAIN)
    return axes[0]
