"""A legend that covers no curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer

from .._support.types import Reals
from .style import fit_ylabel, lay_out

_PLACES: Any = (
    *("upper left", "upper right", "lower right", "lower left"),
    *("upper center", "lower center", "center right", "center left"),
)
_SPACING: dict[str, Any] = {
    "handlelength": 2.6,
    "handletextpad": 0.5,
    "columnspacing": 1,
    "labelspacing": 0.25,
}
_CLEARANCE = 0.035  # of the Axes, around the legend: half a marker, and what a later title may take
_LEAST_FOR_CURVES = 0.4  # of the Axes' height
_POINTS_PER_CURVE = 200


def add_legend(ax: Axes, handles: Sequence[Any] | None = None, may_stretch: bool = True) -> None:
    """In a free corner, with as few columns as may be. If none is free, the vertical axis is extended."""
    fit_ylabel(ax)
    handles = labelled_artists(ax) if handles is None else handles
    if not handles:
        return
    lay_out(ax)
    points, options = _drawn_points(ax), []
    keywords = {"handles": handles, "fontsize": "small", "framealpha": 1, "edgecolor": "0.8", **_SPACING}
    for columns in range(1, min(len(handles), 3) + 1):
        for place in _PLACES:
            legend = ax.legend(loc=place, ncols=columns, **keywords)
            box = legend.get_window_extent().transformed(ax.transAxes.inverted())
            if columns == 1 or box.width < 1 - _CLEARANCE:
                options.append((_stretch(box.padded(_CLEARANCE), points, place), columns, place))
    stretch, columns, place = min(options, key=lambda option: option[0])
    legend = ax.legend(loc=place, ncols=columns, **keywords)
    legend.set_in_layout(False)
    legend.get_frame().set_linewidth(0.5)
    if stretch > 1 and may_stretch:
        top = (ax.transAxes + ax.transData.inverted()).transform((0, stretch))[1]
        ax.set_ylim(ax.get_ylim()[0], top)


def labelled_artists(ax: Axes) -> list[Any]:
    """One for each label, with the means first and without their bars."""
    handles, labels = ax.get_legend_handles_labels()
    means, others = {}, {}
    for handle, label in zip(handles, labels, strict=True):
        if isinstance(handle, ErrorbarContainer):
            means[label] = type(handle.lines[0])([], [])
            means[label].update_from(handle.lines[0])
            means[label].set_label(label)
        else:
            others[label] = handle
    return [*means.values(), *others.values()]


def _stretch(box: Any, points: Reals, place: str) -> float:
    """By what factor the vertical axis must grow upwards, for no point to be in the box."""
    heights = points[(box.x0 < points[:, 0]) & (points[:, 0] < box.x1), 1]
    if not ((box.y0 < heights) & (heights < box.y1)).any():
        return 1.0
    return heights.max() / max(box.y0, _LEAST_FOR_CURVES) if place.startswith("upper") else np.inf


def _drawn_points(ax: Axes) -> Reals:
    """Points all along the lines, the bars and the edges of areas, as fractions of the Axes."""
    ax.get_xlim(), ax.get_ylim()  # settles limits that are still to be scaled
    paths = [line.get_transform().transform(line.get_xydata()) for line in ax.lines]
    for shapes in ax.collections:
        if shapes.get_transform() == ax.transData:
            paths += [ax.transData.transform(path.vertices) for path in shapes.get_paths()]
    points = [np.empty((0, 2))]
    for path in filter(len, paths):
        steps = np.linspace(0, 1, 1 + _POINTS_PER_CURVE // len(path), endpoint=False)[:, None, None]
        points += [path, (path[:-1] + steps * np.diff(path, axis=0)).reshape(-1, 2)]
    return ax.transAxes.inverted().transform(np.concatenate(points))
