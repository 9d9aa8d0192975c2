"""Plots that stay readable in greyscale. Each returns its Matplotlib Axes, and none solves anything."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from ._records.design import Design
from ._support.checks import brief
from .pattern import beampattern

if TYPE_CHECKING:
    import xarray as xr

Designs = Design | Sequence[Design] | Mapping[str, Design]

_NAMES = {"bb_noma": "BB NOMA", "cb_noma": "CB NOMA", "tdma": "TDMA", "cbf_no_sic": "CBF-No-SIC"}
_SYMBOLS = {"n_antennas": "N", "n_pairs": "K"}
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvPX"
_LINES = ("-", "--", "-.", ":")
_MOST_CURVES = 16
_FAILED = ("unsolved", "error")


def plot_beampattern(designs: Designs, *, ax: Axes | None = None) -> Axes:
    """The beam pattern (9) at unit power, with the desired and the radar-only patterns.

    `designs` is one `Design`, a list, or a `{label: design}` dict. The first gives the radar-only pattern.
    """
    labelled = _labelled(designs)
    for label, design in labelled:
        if np.isnan(design.covariance).any():
            raise ValueError(
                f"designs: {label} is {design.status}, so it has no beam pattern. {design.message}"
            )
    radar, ax = labelled[0][1].radar, _axes(ax)
    order = np.argsort(radar.grid_deg)
    desired = radar.grid_deg[order], radar.scale * radar.desired[order]
    ax.fill_between(*desired, step="mid", color="0.87", label="Desired")
    angles = np.linspace(-90, 90, 1 + 180 * max(4, len(radar.positions) // 8))
    ax.plot(
        angles,
        beampattern(radar.covariance, angles, positions=radar.positions),
        "k",
        lw=2,
        label="Radar only",
    )
    for i, (label, design) in enumerate(labelled):
        pattern = beampattern(design.covariance, angles, positions=design.radar.positions)
        every = len(angles) // 18
        style = _style(i, i + 1)
        style.update(markevery=(i * every // len(labelled), every), markersize=4)
        ax.plot(angles, pattern / np.trace(design.covariance).real, label=label, **style)
    ax.set(xlabel="Angle (degrees)", ylabel="Beam pattern (mW per mW sent)", xlim=(-90, 90))
    ax.set(xticks=range(-90, 91, 30), ylim=(0, 1.25 * ax.get_ylim()[1]))
    ax.legend(fontsize="small", ncols=3, loc="upper center")
    return ax


def plot_convergence(designs: Designs, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """The penalised objective and the rank gap by step, on two Axes, for designs by `method="penalty"`.

    The objective's line joins the steps of one inner loop only, since a smaller η raises it.
    """
    labelled = _labelled(designs)
    for label, design in labelled:
        if not design.history:
            raise ValueError(
                f"designs: {label} has no history; solve a feasible request with method='penalty'."
            )
    top, bottom = plt.subplots(2, sharex=True, layout="constrained")[1] if axes is None else axes
    for i, (label, design) in enumerate(labelled):
        objective, eta, gap = np.transpose(design.history)
        steps = np.arange(1.0, len(gap) + 1)
        breaks = np.flatnonzero(np.diff(eta)) + 1
        top.plot(*np.insert([steps, objective], breaks, np.nan, axis=1), label=label, **_style(i, i))
        bottom.semilogy(steps, np.maximum(gap, 1e-16), **_style(i, i))
    _axes(top).set(ylabel="Penalised objective")
    _axes(bottom).set(xlabel="Convex step", ylabel="Rank gap (at unit power)")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    top.legend(fontsize="small")
    return top, bottom


def plot_rates(results: "xr.Dataset", x: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A sweep's mean sum rates, with 95% Student intervals over the draws.

    `x` names the horizontal coordinate; by default it is the swept one with most values. Every other
    dimension gives separate curves. An infeasible or violated design counts as rate 0. One that is unsolved,
    or that raised an error, is left out, since its rate is unknown. Points with either are ringed, and a
    note below the plot counts them.
    """
    if not {"sum_rate", "status"} <= set(getattr(results, "data_vars", ())) or "draw" not in results.dims:
        raise TypeError("results must be a Dataset from toolbox.sweep, with its draw dimension still there.")
    dims = [str(dim) for dim in results.sum_rate.dims if dim != "draw"]
    choices = [
        str(name) for name, coord in results.coords.items() if coord.ndim == 1 and coord.dims[0] in dims
    ]
    x = x or max(dims, key=lambda dim: (dim != "scheme", results.sizes[dim]), default=None)
    if x not in choices:
        raise ValueError(f"x is {x!r}; pass one of the coordinates {choices}.")
    along = str(results[x].dims[0])
    others = sorted(set(dims) - {along}, key=lambda dim: (dim != "scheme", dim))
    if (curves := math.prod(results.sizes[dim] for dim in others)) > _MOST_CURVES:
        raise ValueError(
            f"results would make {curves} curves, over {others}, but only {_MOST_CURVES} fit. "
            f"Plot a part, such as results.isel({others[-1]}=0)."
        )
    ax, is_text = _axes(ax), results[x].dtype.kind in "OUS"
    results = results[["sum_rate", "status"]].compute().transpose(..., along, "draw")
    places = results[x].values
    if is_text or not np.isfinite(places).all():
        places = np.array([_short(x, index, place) for index, place in enumerate(places)])
    else:
        results, places = results.sortby(x), np.sort(places)
    notes = []
    for curve, index in enumerate(product(*(range(results.sizes[dim]) for dim in others))):
        part = results.isel(dict(zip(others, index, strict=True)))
        label = ", ".join(_describe(dim, i, part[dim].item()) for dim, i in zip(others, index, strict=True))
        status = part.status.values.astype(str)
        served = np.isin(status, ("optimal", "feasible"))
        mean, half = _mean_and_interval(np.where(served, part.sum_rate, 0.0), ~np.isin(status, _FAILED))
        first = index[0] if index else 0
        variant = curve % math.prod(results.sizes[dim] for dim in others[1:])
        style = _style(first, variant if len(others) > 1 else first)
        if is_text:
            style["linestyle"] = ""
        ax.errorbar(places, mean, half, capsize=2, label=label, mfc="white" if variant % 2 else None, **style)
        if (short := ~served.all(axis=1)).any():
            ax.scatter(places[short], mean[short], s=150, facecolors="none", edgecolors="0.4", linewidths=0.6)
            notes.append(_unserved_note(label, status))
    ax.set(xlabel=_axis_label(results[x]), ylabel="Mean unicast sum rate (bit/s/Hz)", ylim=(0, None))
    if places.dtype.kind == "i" and len(places) < 10:
        ax.set_xticks(places)
    if curves > 4:  # room for the legend
        ax.set_ylim(top=ax.get_ylim()[1] * (1 + 0.045 * curves))
    if others:
        wide: dict[str, Any] = {"ncols": 2, "loc": "upper center"} if curves > 4 else {}
        ax.legend(fontsize="x-small" if curves > 6 else "small", handlelength=3.5, **wide)
    _write_below(ax, results.sizes["draw"], notes)
    return ax


def _mean_and_interval(rates: Any, known: Any) -> tuple[Any, Any]:
    count = known.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = (rates * known).sum(axis=1) / count
        variance = ((rates - mean[:, None]) ** 2 * known).sum(axis=1) / (count - 1)
        return mean, stdtrit(count - 1, 0.975) * np.sqrt(variance / count)


def _unserved_note(label: str, status: Any) -> str:
    kinds = sorted(set(status.flat) - {"optimal", "feasible"})
    counts = [f"{(status == kind).sum(axis=1).max()} {kind}" for kind in kinds]
    return f"{label}: {', '.join(counts)}" if label else ", ".join(counts)


def _write_below(ax: Axes, draws: int, notes: list[str]) -> None:
    text = f"{draws} draws; bars are 95% intervals." if draws > 1 else "One draw."
    if notes:
        text += (
            " Rings mark unserved draws: infeasible or violated ones count as 0, and unsolved or failed ones"
            f" are left out. Most at one point: {'; '.join(notes)}."
        )
    place: dict[str, Any] = {"xy": (0, 0), "xycoords": ("axes fraction", ax.xaxis.label), "va": "top"}
    ax.annotate(textwrap.fill(text, 105), xytext=(0, -4), textcoords="offset points", fontsize=7, **place)


def _labelled(designs: Designs) -> list[tuple[str, Design]]:
    listed = list(designs.values()) if isinstance(designs, Mapping) else designs
    listed = listed if isinstance(listed, Sequence) else [listed]
    if not listed or not all(isinstance(design, Design) for design in listed):
        raise TypeError(f"designs must be a Design, or a list or dict of them, not {brief(designs)}.")
    labels = list(designs) if isinstance(designs, Mapping) else [_NAMES[design.scheme] for design in listed]
    labels = [f"{label} {i + 1}" if labels.count(label) > 1 else label for i, label in enumerate(labels)]
    return list(zip(labels, listed, strict=True))


def _axes(ax: Axes | None) -> Axes:
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    ax.grid(True, linewidth=0.4, color="0.85")
    ax.set_axisbelow(True)
    return ax


def _style(series: int, line: int) -> dict[str, Any]:
    series %= len(_COLOURS)
    return {"color": _COLOURS[series], "marker": _MARKERS[series], "linestyle": _LINES[line % len(_LINES)]}


def _short(dim: str, index: int, value: Any) -> str:
    return _NAMES.get(value, str(value)) if dim == "scheme" or len(str(value)) <= 24 else f"{dim}[{index}]"


def _describe(dim: str, index: int, value: Any) -> str:
    text = _short(dim, index, value)
    return text if dim == "scheme" or text != str(value) else f"{_SYMBOLS.get(dim, dim)} = {text}"


def _axis_label(coordinate: "xr.DataArray") -> str:
    name, units = str(coordinate.attrs.get("long_name", coordinate.name)), coordinate.attrs.get("units", "1")
    return name[:1].upper() + name[1:] + ("" if units in ("1", "") else f" ({units})")
