"""Split a sweep into curves, each with its label and look, and say what their means leave out."""

import math
import re
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from scipy.special import stdtrit

from .legend import labelled_artists
from .quantities import Quantity
from .style import (
    LINES,
    LONGEST_LABEL,
    MOST_CURVES,
    OBJECTIVES,
    add_to_caption,
    capital,
    mark_scale,
    scheme_name,
    sized,
    styles,
)

if TYPE_CHECKING:
    import xarray as xr

_SYMBOLS = {
    "n_antennas": "$N$",
    "n_pairs": "$K$",
    "n_users": "$K$",
    "power_dbm": "$P$",
    "max_mismatch_db": r"$\gamma_b$",
    "min_multicast_rate": "$R_m$",
}
SERVED = ("optimal", "feasible")
_LOG_SPAN = 30  # positive means that span more than this factor get a log axis
FAILED = ("unsolved", "error")
_FILLS = ("none", "full", "left", "top", "right")


class Curve(NamedTuple):
    part: "xr.Dataset"  # each variable is (point, draw)
    words: list[str]  # its value of each dimension that tells curves apart, the scheme first
    look: dict[str, Any]

    @property
    def label(self) -> str:
        return ", ".join(self.words)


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
    words = [
        [_describe(part[dim], place) for dim, place in index.items()]
        for part, index in zip(parts, indices, strict=True)
    ]
    return list(map(Curve, parts, words, _looks(parts, others)))


def _looks(parts: list["xr.Dataset"], others: list[str]) -> list[dict[str, Any]]:
    """Colour and marker tell the scheme, and line and filling its variants."""
    has_scheme = "scheme" in parts[0].coords and parts[0]["scheme"].ndim == 0
    key = "scheme" if has_scheme else next(iter(others), None)
    names = [scheme_name(str(part[key].item())) if key else "" for part in parts]
    looks = styles(names)
    for i, (name, look) in enumerate(zip(names, looks, strict=True)):
        if names.count(name) > 1:
            variant = names[:i].count(name)
            look.update(linestyle=LINES[variant % len(LINES)], fillstyle=_FILLS[variant % len(_FILLS)])
    return list(map(sized, looks))


def legend_entries(ax: Axes, lines: list[Curve]) -> list[Any]:
    """Where it is shorter, an entry for each scheme and one for each variant stand for all their pairs."""
    handles = labelled_artists(ax)
    if len(lines[0].words) < 2 or handles[0].get_linestyle() == "None":
        return handles
    schemes = {curve.words[0]: curve.look | {"linestyle": "-", "fillstyle": "none"} for curve in lines}
    variants = {
        ", ".join(curve.words[1:]): curve.look | {"color": "0.2", "marker": ""} for curve in reversed(lines)
    }
    if len(schemes) + len(variants) >= len(lines):
        return handles
    keys = [
        Line2D([], [], label=label, **look) for label, look in [*schemes.items(), *reversed(variants.items())]
    ]
    return keys + [handle for handle in handles if handle.get_label() not in {curve.label for curve in lines}]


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


def mark_unserved(ax: Axes, lines: list[Curve], points: list[Any], counts_zero: bool) -> None:
    """Ring each curve's (x, y) `points` at which some draw is unserved, and count those in the caption."""
    shares = np.concatenate([1 - is_served(curve).mean(axis=1) for curve in lines])
    if not shares.any():
        return
    x, y = (np.concatenate(values)[shares > 0] for values in zip(*points, strict=True))
    label = f"Up to {math.ceil(round(100 * shares.max(), 6))}% unserved"
    look: dict[str, Any] = {"facecolors": "none", "edgecolors": "0.3", "linewidths": 0.5 * mark_scale()}
    ax.scatter(x, y, s=(8.5 * mark_scale()) ** 2, marker=MarkerStyle("o", "full"), label=label, **look)
    counts = "; ".join(
        filter(None, (unserved_counts(curve.label, curve.part.status.values) for curve in lines))
    )
    add_to_caption(
        ax, f"Rings mark points with unserved draws, at most {counts}.", unserved_rule(counts_zero)
    )


def is_served(curve: Curve) -> Any:
    return np.isin(curve.part.status.values.astype(str), SERVED)


def unserved_counts(label: str, status: Any) -> str:
    """The most of each kind at any point, for (point, draw) statuses; empty if all are served."""
    kinds = sorted(set(status.flat) - set(SERVED))
    counts = " and ".join(f"{(status == kind).sum(axis=1).max()} {kind}" for kind in kinds)
    return f"{counts} ({label})" if counts and label else counts


def unserved_rule(counts_zero: bool) -> str:
    if counts_zero:
        return "Infeasible or violated designs count as rate 0, and unsolved or failed ones are left out."
    return "Unserved designs are left out."


def draws_note(count: int, intervals: bool) -> str:
    if count == 1:
        return "One channel draw."
    return f"Means over {count} channel draws{', with 95% confidence intervals' if intervals else ''}."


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
