"""Beam patterns: curves for a line, and maps for an array in space."""

import math
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._records.precoding import Precoding
from .._records.radar import RadarDesign
from .._support import checks
from .._support.types import Complexes, Reals
from ..pattern import beampattern
from ..sensing import design_geometry
from ..steering import element_positions
from .legend import add_legend
from .style import (
    MOST_CURVES,
    Designs,
    Result,
    gridded,
    labelled,
    mark_scale,
    new_axes,
    sized,
    styles,
)

DEPTH_DB = 40  # how far below its peak a pattern in dB is shown
_WIDE_APERTURE = 12  # wavelengths; beyond it the lobes are narrower than a dash, so lines are solid
_MARKERS_PER_CURVE = 6
_OFF = 1e-9  # a beam with less than this share of the power is not in use


class _Pattern(NamedTuple):
    label: str
    covariance: Complexes  # over the design's whole power
    positions: Reals
    targets_deg: Reals | None
    look: dict[str, Any]


@checks.suggests_keywords
def plot_beampattern(
    designs: Designs,
    *,
    ax: Axes | None = None,
    positions: ArrayLike | None = None,
    db: bool = False,
    streams: bool = False,
) -> Axes:
    """The beam pattern (9) at unit power, with the desired and the radar-only patterns if there is a radar.

    - `designs`: one `Design` or `Precoding`, a list, or a `{label: design}` dict. The first that has a radar
      gives the radar-only pattern.
    - `positions`: the array of a `Precoding` that names none; by default a half-wavelength line.
    - `db`: shows at most the top 40 dB. 0 dB is what one antenna would give with all the power.
    - `streams`: for one design, adds each stream's pattern, and that of its radar beams together. They add up
      to the total. CB NOMA and TDMA have one beam a pair. With subcarriers, each is the sum over the band.

    (N, 3) positions give a map over azimuth and elevation. Several designs or streams then get a panel each,
    on one colour scale, and the first panel is returned.
    """
    db, streams = checks.flag("db", db), checks.flag("streams", streams)
    entries = labelled(designs)
    patterns = unit_patterns(designs, positions)
    if streams and len(entries) > 1:
        raise ValueError("streams=True shows one design; plot each on Axes of its own.")
    parts = _stream_patterns(entries[0][1], patterns[0]) if streams else []
    if patterns[0].positions.ndim == 2:
        return _maps(patterns + parts, ax, db, columns=2 if streams else len(patterns))
    radar = next((design.radar for _, design, _ in entries if design.radar is not None), None)
    return _curves(patterns, parts, radar, gridded(ax), db)


def unit_patterns(designs: Designs, positions: ArrayLike | None) -> list[_Pattern]:
    """Each design at unit power, on its own array or else on `positions`."""
    patterns, are_placed = [], []
    for label, design, look in labelled(designs):
        if np.isnan(design.covariance).any():
            raise ValueError(
                f"designs: {label} is {design.status}, so it has no beam pattern. {design.message}"
            )
        targets, own = design_geometry(design)
        places = element_positions(len(design.covariance), 0.5, positions) if own is None else own
        patterns.append(_Pattern(label, design.covariance / _power(design), places, targets, look))
        are_placed.append(own is not None)
    if positions is not None and all(are_placed):
        raise ValueError("Every design has its own array; omit positions.")
    if len({pattern.positions.ndim for pattern in patterns}) > 1:
        raise ValueError("designs mixes linear arrays with (N, 3) positions; plot them apart.")
    return patterns


def _power(design: Result) -> float:
    return float(design.covariance.trace().real) or 1.0


def _named_beams(design: Result) -> dict[str, Complexes]:
    """Each part of what is sent, as beams with the antennas last."""
    if isinstance(design, Precoding):
        beams = {
            f"Stream {i} (common)" if len(stream.messages) > 1 else f"Stream {i}": design.w[..., i, :]
            for i, stream in enumerate(design.streams)
        }
        return beams | {"Radar beams": design.w_radar} if design.w_radar.size else beams
    kinds = {"Multicast": design.w_m, "Unicast": design.w_u} if design.w is None else {"Pair": design.w}
    return {
        f"{kind} {pair}": beam
        for kind, beams in kinds.items()
        for pair, beam in enumerate(np.atleast_2d(beams))
    }


def _stream_patterns(design: Result, whole: _Pattern) -> list[_Pattern]:
    beams = _named_beams(design)
    if len(beams) > MOST_CURVES:
        raise ValueError(
            f"streams=True would make {len(beams)} curves, but only {MOST_CURVES} fit. "
            "toolbox.beampattern(np.outer(w, w.conj()), angles_deg) is the pattern of one beam w."
        )
    parts = []
    for index, ((name, beam), look) in enumerate(zip(beams.items(), styles(list(beams)), strict=True)):
        rows = beam.reshape(-1, beam.shape[-1])
        covariance = rows.T @ rows.conj() / _power(design)
        label = name if covariance.trace().real > _OFF else f"{name}, off"
        parts.append(whole._replace(label=label, covariance=covariance, look=look | {"color": f"C{index}"}))
    return parts


def _gain(covariance: Complexes, angles: Reals, positions: Reals, db: bool) -> Reals:
    gain = beampattern(covariance, angles, positions=positions)
    return in_db(gain) if db else gain


def in_db(gain: Reals) -> Reals:
    return 10 * np.log10(np.maximum(gain, 1e-30))  # a null stays finite, far below the axis


def gain_label(db: bool) -> str:
    return "Beam pattern gain (dB)" if db else "Beam pattern gain"


def _curves(
    wholes: list[_Pattern], parts: list[_Pattern], radar: RadarDesign | None, ax: Axes, db: bool
) -> Axes:
    aperture = max(float(np.ptp(pattern.positions)) for pattern in wholes)
    is_wide = aperture > _WIDE_APERTURE
    scale = mark_scale() * (0.55 if is_wide else 1)
    angles = np.linspace(-90, 90, 1 + 180 * int(np.clip(aperture / 4, 4, 64)))
    if radar is not None:
        ideal = _gain(radar.covariance, angles, radar.positions, db)
        ax.plot(angles, ideal, color="black", lw=0.6 * scale, zorder=1.9, label="Radar only")
    if parts:
        total = _gain(wholes[0].covariance, angles, wholes[0].positions, db)
        ax.plot(angles, total, color="0.7", lw=2.2 * scale, zorder=1.8, label="Total")
    shown = parts or wholes
    for i, (label, covariance, places, _, look) in enumerate(shown):
        gain = _gain(covariance, angles, places, db)
        look = sized(look | {"linestyle": "-"} if is_wide else look) | {"lw": scale}
        ax.plot(angles, gain, label=label, markevery=_marked(gain, i / len(shown), is_wide), **look)

    peak = max(float(np.max(line.get_ydata())) for line in ax.lines)
    least = min(float(np.min(line.get_ydata())) for line in ax.lines)
    bottom = max(peak - DEPTH_DB, least - 3) if db else 0.0
    if radar is not None:
        order = np.argsort(radar.grid_deg)
        desired = radar.scale * radar.desired[order]
        desired = np.maximum(in_db(desired), bottom) if db else desired
        ax.fill_between(radar.grid_deg[order], bottom, desired, step="mid", color="0.9", label="Desired")
        peak = max(peak, desired.max())
    elif wholes[0].targets_deg is not None:
        ax.vlines(wholes[0].targets_deg, bottom, peak, "0.3", ":", lw=0.8 * mark_scale(), label="Target")
    ax.set(xlabel="Angle (degrees)", ylabel=gain_label(db), xlim=(-90, 90), xticks=range(-90, 91, 30))
    ax.set_ylim(bottom, bottom + 1.05 * (peak - bottom or 1))
    add_legend(ax)
    return ax


def _marked(gain: Reals, shift: float, on_peaks: bool) -> list[int]:
    """Where a curve has markers: staggered among the curves, or on its highest lobes if those are narrow."""
    sections = np.array_split(np.arange(len(gain)), _MARKERS_PER_CURVE)
    if on_peaks:
        return [int(section[gain[section].argmax()]) for section in sections]
    return [int(section[int((shift + 0.15) % 1 * len(section))]) for section in sections]


def _maps(patterns: list[_Pattern], ax: Axes | None, db: bool, columns: int) -> Axes:
    if ax is not None and len(patterns) > 1:
        raise ValueError(
            "A map shows one design or stream; pass one design for this ax, or omit ax for a panel each."
        )
    faces_x = all(np.ptp(one.positions[:, 0]) < 1e-9 for one in patterns)  # then the back mirrors the front
    aims_ahead = all(
        one.targets_deg is None or (np.abs(one.targets_deg[:, 0]) <= 90).all() for one in patterns
    )
    edge = 90 if faces_x and aims_ahead else 180
    azimuths, elevations = np.arange(-edge, edge + 1.0), np.arange(-90, 91.0)
    mesh = np.stack(np.meshgrid(azimuths, elevations), axis=-1)
    gains = [_gain(one.covariance, mesh, one.positions, db) for one in patterns]
    peak = float(np.max(gains))
    bottom = peak - DEPTH_DB if db else 0.0
    axes = [ax] if ax is not None else _panels(len(patterns), columns, is_wide=edge == 180)
    for panel, (label, _, _, aim, _), gain in zip(axes, patterns, gains, strict=True):
        image = panel.pcolormesh(azimuths, elevations, gain, vmin=bottom, vmax=peak, rasterized=True)
        if aim is not None:
            wrapped = (aim[:, 0] + 180) % 360 - 180
            panel.plot(wrapped, aim[:, 1], "X", mfc="white", mec="black", mew=0.6, label="Target")
            panel.legend(fontsize="small", loc="upper right")
        panel.set(xlabel="Azimuth (degrees)", ylabel="Elevation (degrees)", title=label)
        panel.set(xticks=range(-edge, edge + 1, edge // 3), yticks=range(-90, 91, 30))
    axes[0].figure.colorbar(image, ax=axes, label=gain_label(db))
    return axes[0]


def _panels(count: int, columns: int, is_wide: bool) -> list[Axes]:
    """Each is sized in proportion to Matplotlib's figure size, with room beside them for a colour bar."""
    rows, (width, height) = math.ceil(count / columns), plt.rcParams["figure.figsize"]
    size = width * (0.25 + columns * (0.95 if is_wide else 0.65)), 0.92 * height * rows
    axes = list(new_axes(rows, columns, figsize=size, squeeze=False).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]
