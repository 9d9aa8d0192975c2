"""Split a sweep into curves, each with its label and look, and say what their means leave out."""

import math
import re
import textwrap
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.special import stdtrit

from .quantities import Quantity
from .style import (
    LINES,
    LONGEST_LABEL,
    MOST_CURVES,
    OBJECTIVES,
    capital,
    inches,
    mark_scale,
    scheme_name,
    styles,
)

if TYPE_CHECKING:
    import xarray as xr

_SYMBOLS = {
    "n_antennas": "N",
    "n_pairs": "K",
    "n_users": "K",
    "power_dbm": "P",
    "max_mismatch_db": r"$\gamma_b$",
    "min_multicast_rate": "$R_m$",
}
SERVED = ("optimal", "feasible")
_LOG_SPAN = 30  # positive means that span more than this factor get a log axis
_NOTE_POINTS, _NOTE_LETTERS_PER_INCH = 7, 18.5


class Curve(NamedTuple):
    part: "xr.Dataset"  # each variable is (point, draw)
    label: str
    look: dict[str, Any]


def running_coordinate(table: "xr.Dataset", keyword: str, given: str | None) -> str:
    """The coordinate along each curve; by default the swept one with most values."""
    dims = [str(dim) for dim in table.status.dims if dim != "draw"]
    choices = [str(name) for name, coord in table.coords.items() if coord.ndim == 1 and coord.dims[0] in dims]
    name = given or max(dims, key=lambda dim: (dim != "scheme", table.sizes[dim]), default=None)
    if name is None or name not in choices:
        raise ValueError(f"{keyword} is {name!r}; pass one of the coordinates {choices}.")
    return name


def is_ordered(coordinate: "xr.DataArray") -> bool:
    return coordinate.dtype.kind in "iuf" and bool(np.isfinite(coordinate).all())


def split(table: "xr.Dataset", along: str) -> list[Curve]:
    """A curve for each value of every dimension but the draws and that of `along`."""
    running = table[along].dims[0]
    others = sorted(map(str, set(table.dims) - {running, "draw"}), key=lambda dim: (dim != "scheme", dim))
    if (count := math.prod(table.sizes[dim] for dim in others)) > MOST_CURVES:
        raise ValueError(
            f"results would make {count} curves, over {others}, but only {MOST_CURVES} fit. "
            f"Plot a part, such as results.isel({others[-1]}=0)."
        )
    table = table.map(lambda variable: variable.broadcast_like(table), keep_attrs=True)
    table = table.compute().transpose(..., running, "draw")
    indices = [
        dict(zip(others, index, strict=True))
        for index in product(*(range(table.sizes[dim]) for dim in others))
    ]
    parts = [table.isel(index) for index in indices]
    labels = [
        ", ".join(_describe(part[dim], place) for dim, place in index.items())
        for part, index in zip(parts, indices, strict=True)
    ]
    return list(map(Curve, parts, labels, _looks(parts, others)))


def _looks(parts: list["xr.Dataset"], others: list[str]) -> list[dict[str, Any]]:
    """Colour and marker tell the scheme, and line and filling its variants."""
    has_scheme = "scheme" in parts[0].coords and parts[0]["scheme"].ndim == 0
    key = "scheme" if has_scheme else next(iter(others), None)
    names = [scheme_name(str(part[key].item())) if key else "" for part in parts]
    looks, series = styles(names), list(dict.fromkeys(names))
    for i, (name, look) in enumerate(zip(names, looks, strict=True)):
        # Later markers are smaller, so that curves which coincide all show.
        look["ms"] = 6.0 if len(series) == 1 else 8.5 - 4 * series.index(name) / (len(series) - 1)
        if names.count(name) > 1:
            variant = names[:i].count(name)
            look["linestyle"] = LINES[variant % len(LINES)]
            look["fillstyle"] = ("full", "none", "left", "top", "right")[variant % 5]
    return looks


def sized(look: dict[str, Any], ax: Axes) -> dict[str, Any]:
    return look | {"ms": look["ms"] * mark_scale(ax), "lw": 1.5 * mark_scale(ax)}


def mean_and_interval(values: Any, known: Any) -> tuple[Any, Any]:
    """Over the known draws; `values` is 0 at the others. A mean that is not finite is NaN."""
    count = known.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.sum(axis=1) / count
        mean[~np.isfinite(mean)] = np.nan
        variance = ((values - mean[:, None]) ** 2 * known).sum(axis=1) / (count - 1)
        return mean, stdtrit(count - 1, 0.975) * np.sqrt(variance / count)


def needs_log_axis(shown: Quantity, means: Any) -> bool:
    means = means[np.isfinite(means)]
    return (
        not (shown.is_rate or shown.is_in_db) and means.size > 0 and 0 < _LOG_SPAN * means.min() < means.max()
    )


def ring(ax: Axes, x: Any, y: Any) -> None:
    """Mark the points at which some draw is unserved."""
    ax.scatter(x, y, s=190 * mark_scale(ax) ** 2, facecolors="none", edgecolors="0.4", linewidths=0.6)


def unserved_counts(label: str, status: Any) -> str:
    counts = [
        f"{(status == kind).sum(axis=1).max()} {kind}" for kind in sorted(set(status.flat) - set(SERVED))
    ]
    return f"{label}: {', '.join(counts)}" if label else ", ".join(counts)


def unserved_note(counts: list[str], counts_zero: bool) -> str:
    rule = (
        ": infeasible or violated ones count as 0, and unsolved or failed ones" if counts_zero else ", which"
    )
    return f"Rings mark unserved draws{rule} are left out. Most at one point: {'; '.join(counts)}." * bool(
        counts
    )


def write_below(ax: Axes, *sentences: str) -> None:
    if text := " ".join(filter(None, sentences)):
        lines = textwrap.fill(text, max(int(_NOTE_LETTERS_PER_INCH * inches(ax)), 40))
        place: dict[str, Any] = {"xy": (0, 0), "xycoords": ("axes fraction", ax.xaxis.label), "va": "top"}
        ax.annotate(lines, xytext=(0, -4), textcoords="offset points", fontsize=_NOTE_POINTS, **place)


def short_text(dim: str, index: int, value: Any) -> str:
    """A coordinate's value for a tick or a legend, or its index if it is too long."""
    if dim == "scheme":
        return scheme_name(str(value))
    if dim == "objective" and value in OBJECTIVES:
        return OBJECTIVES[value][0]
    text = f"{value:g}" if isinstance(value, float) else str(value)
    if text.startswith("["):  # such as weights, which are stored with every digit
        text = re.sub(r"\d+\.\d{5,}", lambda number: f"{float(number[0]):.4g}", text)
    return text if len(text) <= LONGEST_LABEL else f"{dim}[{index}]"


def _describe(coordinate: "xr.DataArray", index: int) -> str:
    dim, unit = str(coordinate.name), coordinate.attrs.get("units", "1")
    text = short_text(dim, index, coordinate.item())
    if dim == "scheme" or text == f"{dim}[{index}]":
        return text
    words = str(coordinate.attrs.get("long_name", dim)).replace("_", " ")
    return f"{_SYMBOLS.get(dim, capital(words))} = {text}" + ("" if unit in ("1", "") else f" {unit}")
