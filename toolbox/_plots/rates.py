"""A sweep's means over its draws."""

import math
import textwrap
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation, blended_transform_factory
from scipy.special import stdtrit

from .._support import checks
from .style import LINES, OBJECTIVES, capital, gridded, scheme_name, styles, with_unit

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
_RATES = {"sum_rate", "min_rate"}
_MOST_CURVES = 16
_SERVED, _FAILED = ("optimal", "feasible"), ("unsolved", "error")
_STRIP, _STRIP_INCHES = "fraction served", 0.65


@checks.suggests_keywords
def plot_rates(
    results: "xr.Dataset", x: str | None = None, *, ax: Axes | None = None, bound: bool = False
) -> Axes:
    """A sweep's mean sum rate, or other objective, with 95% Student intervals over the draws.

    `x` names the horizontal coordinate; by default it is the swept one with most values. Every other
    dimension gives separate curves. `bound` adds the mean proven bound as a thin line, wherever every
    counted draw has one.

    An infeasible or violated design counts as rate 0. One that is unsolved, or that raised an error, is left
    out, since its rate is unknown. Any objective but a rate is averaged over the served draws only. If some
    are unserved, their points are ringed, a strip above shows the fraction served, and a note counts them.
    """
    variables = set(getattr(results, "data_vars", ()))
    measure = "value" if "value" in variables else "sum_rate"
    if not {measure, "status"} <= variables or "draw" not in results.dims:
        raise TypeError("results must be a Dataset from toolbox.sweep, with its draw dimension still there.")
    limit = "bound" if measure == "value" else "upper_bound"
    if (bound := checks.flag("bound", bound)) and (
        limit not in variables or not np.isfinite(results[limit]).any()
    ):
        raise ValueError("bound is True, but results holds no proven bound; sweep with method='global'.")
    ylabel, is_rate = _objective(results, measure)
    x, others = _axes_of(results, measure, x)
    ax, is_text = gridded(ax), results[x].dtype.kind in "OUS"
    results = (
        results[[measure, "status", *[limit] * bound]].compute().transpose(..., results[x].dims[0], "draw")
    )
    places = results[x].values
    if is_text or not np.isfinite(places).all():
        places = np.array([_short(x, index, place) for index, place in enumerate(places)])
    else:
        results, places = results.sortby(x), np.sort(places)
    indices = list(product(*(range(results.sizes[dim]) for dim in others)))
    parts = [results.isel(dict(zip(others, index, strict=True))) for index in indices]
    strip, notes = None if results.status.isin(_SERVED).all() else _strip(ax), []
    for index, part, look in zip(indices, parts, _looks(parts, others), strict=True):
        label = ", ".join(_describe(part[dim], i) for dim, i in zip(others, index, strict=True))
        status = part.status.values.astype(str)
        served = np.isin(status, _SERVED)
        counted = ~np.isin(status, _FAILED) if is_rate else served
        mean, half = _mean_and_interval(np.where(served, part[measure], 0.0), counted)
        if is_text:
            look["linestyle"] = ""
        ax.errorbar(places, mean, half, capsize=2, label=label, **look)
        if bound:
            proven = _mean_and_interval(
                np.where(counted & (status != "infeasible"), part[limit], 0.0), counted
            )[0]
            ax.plot(places, proven, color=look["color"], ls=look["linestyle"], lw=0.7, marker="_", ms=11)
        if strip:
            strip.plot(places, served.mean(axis=1), lw=1, **look | {"ms": 0.7 * look["ms"]})
        if (short := ~served.all(axis=1)).any():
            ax.scatter(places[short], mean[short], s=190, facecolors="none", edgecolors="0.4", linewidths=0.6)
            notes.append(_unserved_note(label, status))
    name = str(results[x].attrs.get("long_name", x.replace("_", " ")))
    ax.set(xlabel=with_unit(name, results[x].attrs.get("units", "")), ylabel=ylabel)
    if places.dtype.kind in "if" and len(places) < 10 and (places % 1 == 0).all():
        ax.set_xticks(places)
    _scale_and_legend(ax, is_rate, len(parts) * bool(others), bound)
    _write_below(ax, results.sizes["draw"], notes, is_rate)
    return ax


def _objective(results: "xr.Dataset", measure: str) -> tuple[str, bool]:
    """The vertical axis's label, and whether it shows a rate."""
    if measure == "sum_rate":
        return f"Mean {'' if 'user' in results.dims else 'unicast '}sum rate (bit/s/Hz)", True
    given = results["objective"] if "objective" in results.variables else results.attrs.get("objective", "")
    found = set(np.ravel(given).astype(str)) & set(OBJECTIVES) or {"sum_rate"}
    if len(found) > 1:
        if found != _RATES:
            raise ValueError(
                f"results mixes the objectives {sorted(map(str, found))}, which share no axis. Plot a part, "
                "such as results.sel(objective=...) or results.sel(scheme=[...])."
            )
        return "Mean objective (bit/s/Hz)", True
    name, unit = OBJECTIVES[objective := found.pop()]
    weighted = (
        objective == "sum_rate" and str(results.coords.get("weights", results.attrs.get("weights"))) != "None"
    )
    return with_unit(f"mean {'weighted ' * weighted}{name}", unit), objective in _RATES


def _axes_of(results: "xr.Dataset", measure: str, x: str | None) -> tuple[str, list[str]]:
    """The horizontal coordinate, and the dimensions that give separate curves."""
    dims = [str(dim) for dim in results[measure].dims if dim != "draw"]
    choices = [
        str(name) for name, coord in results.coords.items() if coord.ndim == 1 and coord.dims[0] in dims
    ]
    x = x or max(dims, key=lambda dim: (dim != "scheme", results.sizes[dim]), default=None)
    if x is None or x not in choices:
        raise ValueError(f"x is {x!r}; pass one of the coordinates {choices}.")
    others = sorted(set(dims) - {str(results[x].dims[0])}, key=lambda dim: (dim != "scheme", dim))
    if (curves := math.prod(results.sizes[dim] for dim in others)) > _MOST_CURVES:
        raise ValueError(
            f"results would make {curves} curves, over {others}, but only {_MOST_CURVES} fit. "
            f"Plot a part, such as results.isel({others[-1]}=0)."
        )
    return x, others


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


def _strip(ax: Axes) -> Axes:
    """The Axes above `ax` for the fraction served."""
    for child in ax.child_axes:
        if isinstance(child, Axes) and child.get_label() == _STRIP:
            return child
    figure: Any = ax.figure
    if figure.get_layout_engine() is None:  # then nothing else makes room
        left, bottom, width, height = ax.get_position().bounds
        needed = (_STRIP_INCHES + 0.1) * figure.dpi / ax.bbox.height
        ax.set_position((left, bottom, width, height * max(1 - needed, 0.5)))
    # A height in inches does not change with the Axes, so that the layout settles at once.
    above = figure.dpi_scale_trans + ScaledTranslation(0, 1, ax.transAxes)  # type: ignore[arg-type]
    place = blended_transform_factory(ax.transAxes, above)
    strip = gridded(ax.inset_axes((0, 0.1, 1, _STRIP_INCHES), transform=place, sharex=ax, label=_STRIP))
    strip.set(ylabel="Fraction\nserved", ylim=(-0.12, 1.12), yticks=(0, 0.5, 1))
    strip.tick_params(labelbottom=False)
    return strip


def _scale_and_legend(ax: Axes, is_rate: bool, entries: int, bound: bool) -> None:
    curves: list[Any] = ax.containers
    means = np.concatenate([curve.lines[0].get_ydata() for curve in curves if curve.lines[0]]).astype(float)
    means = means[np.isfinite(means)]
    if not is_rate and means.size and 0 < 30 * means.min() < means.max():
        ax.set_yscale("log")
    else:
        ax.set_ylim(
            0, ax.get_ylim()[1] * (1 + 0.045 * entries) if entries > 4 else None
        )  # room for the legend
    if bound:
        ax.errorbar([], [], color="0.3", lw=0.7, marker="_", ms=11, label="Proven bound")
    if entries or bound:
        wide: dict[str, Any] = {"ncols": 2, "loc": "upper center"} if entries > 4 else {}
        ax.legend(fontsize="x-small" if entries > 6 else "small", handlelength=3.5, **wide)


def _mean_and_interval(values: Any, known: Any) -> tuple[Any, Any]:
    """Over the known draws; `values` is 0 at the others. A mean that is not finite is NaN."""
    count = known.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.sum(axis=1) / count
        mean[~np.isfinite(mean)] = np.nan
        variance = ((values - mean[:, None]) ** 2 * known).sum(axis=1) / (count - 1)
        return mean, stdtrit(count - 1, 0.975) * np.sqrt(variance / count)


def _unserved_note(label: str, status: Any) -> str:
    counts = [
        f"{(status == kind).sum(axis=1).max()} {kind}" for kind in sorted(set(status.flat) - set(_SERVED))
    ]
    return f"{label}: {', '.join(counts)}" if label else ", ".join(counts)


def _write_below(ax: Axes, draws: int, notes: list[str], is_rate: bool) -> None:
    text = f"{draws} draws; bars are 95% intervals." if draws > 1 else "One draw."
    if notes:
        rule = (
            ": infeasible or violated ones count as 0, and unsolved or failed ones" if is_rate else ", which"
        )
        text += f" Rings mark unserved draws{rule} are left out. Most at one point: {'; '.join(notes)}."
    place: dict[str, Any] = {"xy": (0, 0), "xycoords": ("axes fraction", ax.xaxis.label), "va": "top"}
    letters = max(int(18.5 * ax.bbox.width / ax.figure.dpi), 40)
    ax.annotate(textwrap.fill(text, letters), xytext=(0, -4), textcoords="offset points", fontsize=7, **place)


def _short(dim: str, index: int, value: Any) -> str:
    if dim == "scheme":
        return scheme_name(str(value))
    if dim == "objective" and value in OBJECTIVES:
        return OBJECTIVES[value][0]
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 24 else f"{dim}[{index}]"


def _describe(coordinate: "xr.DataArray", index: int) -> str:
    dim, unit = str(coordinate.name), coordinate.attrs.get("units", "1")
    text = _short(dim, index, coordinate.item())
    if dim == "scheme" or text == f"{dim}[{index}]":
        return text
    words = str(coordinate.attrs.get("long_name", dim)).replace("_", " ")
    return f"{_SYMBOLS.get(dim, capital(words))} = {text}" + ("" if unit in ("1", "") else f" {unit}")
