"""A sweep's means over its draws."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from .._support import checks
from . import curves
from .curves import FAILED, Curve
from .legend import add_legend
from .quantities import Quantity, check_sweep, name_of, objective_of, quantity, with_snr
from .style import add_to_caption, gridded, inches, mark_scale, with_unit

if TYPE_CHECKING:
    import xarray as xr

_STRIP, _STRIP_INCHES = "fraction served", 0.4
_STRIP_BELOW = 0.9  # a fraction served above this would look like a flat line at 1
_TICK_LETTERS_PER_INCH, _SLANTED_TICKS_PER_INCH = 11, 3.5


@checks.suggests_keywords
def plot_rates(
    results: "xr.Dataset",
    x: str | None = None,
    *,
    y: "str | xr.DataArray | None" = None,
    ax: Axes | None = None,
    bound: bool = False,
    log: bool | None = None,
    intervals: bool = True,
) -> Axes:
    """A sweep's mean sum rate, or other objective, with 95% Student intervals over the draws.

    - `x`: the horizontal coordinate; by default the swept one with most values. `"snr_db"` is the transmit
      SNR, `power_dbm` − `noise_dbm`. Every other dimension gives separate curves.
    - `y`: in place of the objective, a variable's name, such as `"crb"`, or a DataArray made from `results`.
    - `bound`: adds the objective's mean proven bound as a thin line, wherever every counted draw has one.
    - `log`: whether the vertical axis is logarithmic. By default it is for anything but a rate whose means
      span more than a factor of 30.
    - `intervals`: False leaves out the bars.

    A point with unserved draws is ringed. docs/plots.md says how they count.
    """
    check_sweep(results)
    bound, intervals = checks.flag("bound", bound), checks.flag("intervals", intervals)
    log, snr_note = None if log is None else checks.flag("log", log), ""
    if x == "snr_db" and x not in results.coords:
        results, snr_note = with_snr(results)
    shown = objective_of(results) if y is None else quantity(results, "y", y)
    table = results[["status"]].assign(shown=shown.values)
    if bound:
        table["proven"] = _bound(results, is_objective=y is None or (isinstance(y, str) and y == "value"))
    x = curves.running_coordinate(table, "x", x)
    table = table.sortby(x) if curves.is_ordered(table[x]) else table
    places, lines = _places(table[x]), curves.split(table, x)

    ax = gridded(ax)
    means = [_draw(ax, places, curve, shown.is_rate, intervals) for curve in lines]
    if bound:
        ax.plot([], [], color="0.3", label="Proven bound", **_bound_look(places))
    add_to_caption(ax, curves.draws_note(results.sizes["draw"], intervals), snr_note)
    curves.mark_unserved(ax, lines, [(places, mean) for mean in means], shown.is_rate)
    fractions = [curves.is_served(curve).mean(axis=1) for curve in lines]
    if np.min(fractions) < _STRIP_BELOW:
        for curve, fraction in zip(lines, fractions, strict=True):
            _strip(ax).plot(places, fraction, **_joined(curve.look, places))
    ax.set(xlabel=with_unit(name_of(table[x], x), table[x].attrs.get("units", "")), ylabel=shown.label)
    _ticks(ax, places)
    _scale(ax, log, shown)
    add_legend(ax, curves.legend_entries(ax, lines))
    return ax


def _bound(results: "xr.Dataset", is_objective: bool) -> "xr.DataArray":
    if not is_objective:
        raise ValueError("bound is True, but only the objective has a bound; leave out y or bound.")
    name = "bound" if "value" in results else "upper_bound"
    if name not in results or not np.isfinite(results[name]).any():
        raise ValueError("bound is True, but results holds no proven bound; sweep with method='global'.")
    return results[name]


def _places(coordinate: "xr.DataArray") -> np.ndarray:
    """The points' numbers, or a text for each."""
    if curves.is_ordered(coordinate):
        return coordinate.values
    name = str(coordinate.name)
    texts = [curves.short_text(name, index, value) for index, value in enumerate(coordinate.values)]
    return np.array([text if texts.count(text) == 1 else f"{name}[{i}]" for i, text in enumerate(texts)])


def _joined(look: dict[str, Any], places: np.ndarray) -> dict[str, Any]:
    """No line joins points that have no order."""
    return look | {"linestyle": ""} if places.dtype.kind == "U" else look


def _draw(ax: Axes, places: np.ndarray, curve: Curve, is_rate: bool, intervals: bool) -> np.ndarray:
    """Returns the curve's means."""
    part, look = curve.part, _joined(curve.look, places)
    status, served = part.status.values.astype(str), curves.is_served(curve)
    counted = ~np.isin(status, FAILED) if is_rate else served
    mean, half = curves.mean_and_interval(np.where(served, part.shown, 0.0), counted)
    ax.errorbar(places, mean, half if intervals else None, elinewidth=look["mew"], label=curve.label, **look)
    if "proven" in part:
        bounds = np.where(counted & (status != "infeasible"), part.proven, 0.0)
        proven = curves.mean_and_interval(bounds, counted)[0]
        ax.plot(places, proven, color=look["color"], **_bound_look(places))
    return mean


def _bound_look(places: np.ndarray) -> dict[str, Any]:
    """A hairline. Its dots keep a bound visible where its neighbours have none."""
    look = {"lw": 0.4 * mark_scale(), "marker": ".", "ms": 2.5 * mark_scale(), "mew": 0, "linestyle": "-"}
    return _joined(look, places)


def _strip(ax: Axes) -> Axes:
    """The Axes above `ax` for the fraction served."""
    for child in ax.child_axes:
        if isinstance(child, Axes) and child.get_label() == _STRIP:
            return child
    figure: Any = ax.figure
    if figure.get_layout_engine() is None:  # then nothing else makes room
        left, bottom, width, height = ax.get_position().bounds
        needed = (_STRIP_INCHES * mark_scale() + 0.1) * figure.dpi / ax.bbox.height
        ax.set_position((left, bottom, width, height * max(1 - needed, 0.5)))
    # A height in inches does not change with the Axes, so that the layout settles at once.
    above = figure.dpi_scale_trans + ScaledTranslation(0, 1, ax.transAxes)  # type: ignore[arg-type]
    place = blended_transform_factory(ax.transAxes, above)
    box = (0, 0.06, 1, _STRIP_INCHES * mark_scale())
    strip = gridded(ax.inset_axes(box, transform=place, sharex=ax, label=_STRIP))
    strip.set(ylabel="Fraction\nserved", ylim=(-0.15, 1.15), yticks=(0, 0.5, 1))
    strip.tick_params(labelbottom=False)
    return strip


def _ticks(ax: Axes, places: np.ndarray) -> None:
    """A tick for each point where they fit. Texts are slanted, and then thinned out, until they do."""
    if places.dtype.kind != "U":
        is_even = len(set(np.diff(places))) == 1  # uneven ticks would make an uneven grid
        if len(places) < 10 and (places % 1 == 0).all() and (is_even or len(places) < 3):
            ax.set_xticks(places)
    elif len(places) * (1 + max(map(len, places))) > _TICK_LETTERS_PER_INCH * inches(ax):
        shown = places[:: math.ceil(len(places) / (_SLANTED_TICKS_PER_INCH * inches(ax)))]
        ax.set_xticks(shown, shown, rotation=40, ha="right", rotation_mode="anchor")


def _scale(ax: Axes, log: bool | None, shown: Quantity) -> None:
    drawn: list[Any] = ax.containers
    means = np.concatenate([curve.lines[0].get_ydata() for curve in drawn if curve.lines[0]]).astype(float)
    if log and (means <= 0).any():
        raise ValueError(f"log is True, but a mean is {np.nanmin(means):g}, which a log axis cannot show.")
    if log or (log is None and (ax.get_yscale() == "log" or curves.needs_log_axis(shown, means))):
        ax.set_yscale("log")
        ax.autoscale(axis="y")
        if ax.get_ylim()[1] < 10 * ax.get_ylim()[0]:  # 5 reads better than 5×10⁰
            ax.yaxis.set(major_formatter="{x:g}", minor_formatter="{x:g}")
        return
    if ax.get_yscale() == "log":
        ax.set_yscale("linear")
    ax.autoscale(axis="y")
