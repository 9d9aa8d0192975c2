"""Two of a sweep's measures against each other: rate regions and trade-offs."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from .._support import checks
from . import curves
from .legend import add_legend
from .quantities import Quantity, check_sweep, quantity
from .style import RATE, add_to_caption, gridded

if TYPE_CHECKING:
    import xarray as xr


@checks.suggests_keywords
def plot_region(
    results: "xr.Dataset",
    x: "str | xr.DataArray | None" = None,
    y: "str | xr.DataArray | None" = None,
    *,
    along: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Two measures' means against each other, along a swept weight or limit, with a curve for each scheme.

    - `x`, `y`: a variable's name, such as `"crb"` or `"sum_rate"`, or a DataArray made from `results`, such
      as `results.rate.sel(message_id=2)`. With neither, they are the rates of a sweep's two messages.
    - `along`: the coordinate that runs along a curve; by default the swept one with most values. Every other
      dimension gives separate curves.

    Both means are over the served draws. An axis is logarithmic by the rule of `plot_rates`.
    """
    check_sweep(results)
    across, up = _quantities(results, x, y)
    table = results[["status"]].assign(across=across.values, up=up.values)
    along = curves.running_coordinate(table, "along", along)
    is_ordered = curves.is_ordered(table[along])
    lines = curves.split(table.sortby(along) if is_ordered else table, along)

    ax, means = gridded(ax), []
    for curve in lines:
        served = curves.is_served(curve)
        xs, ys = (
            curves.mean_and_interval(np.where(served, values, 0.0), served)[0]
            for values in (curve.part.across, curve.part.up)
        )
        # Lists of weights have no order of their own, but a trade-off runs from left to right.
        order = np.arange(len(xs)) if is_ordered else np.lexsort((-ys, xs))
        ax.plot(xs[order], ys[order], label=curve.label, **curve.look)
        means.append((xs, ys))
    add_to_caption(ax, curves.draws_note(results.sizes["draw"], intervals=False))
    curves.mark_unserved(ax, lines, means, counts_zero=False)

    ax.set(xlabel=across.label, ylabel=up.label)
    points = np.concatenate([line.get_xydata() for line in ax.lines])
    if across.is_rate and up.is_rate and not (points < 0).any():  # a region, which holds the origin
        ax.autoscale()
        ax.set(xlim=(0, None), ylim=(0, None))
    if curves.needs_log_axis(across, points[:, 0]):
        ax.set_xscale("log")
    if curves.needs_log_axis(up, points[:, 1]):
        ax.set_yscale("log")
    add_legend(ax, curves.legend_entries(ax, lines))
    return ax


def _quantities(results: "xr.Dataset", x: object, y: object) -> list[Quantity]:
    if x is None and y is None and "rate" in results and results.sizes.get("message_id") == 2:
        return [
            Quantity(results.rate.isel(message_id=i, drop=True), f"rate of message {message}", RATE, True)
            for i, message in enumerate(results.message_id.values)
        ]
    if x is None or y is None:
        raise ValueError(
            "Pass both x and y, such as plot_region(results, 'crb', 'sum_rate'). Only a downlink sweep of "
            "two messages needs neither."
        )
    return [_one_a_design(results, "x", x), _one_a_design(results, "y", y)]


def _one_a_design(results: "xr.Dataset", keyword: str, given: object) -> Quantity:
    shown = quantity(results, keyword, given)
    own_dims = [dim for dim in shown.values.dims if dim not in results.status.dims]
    for dim in own_dims:
        if shown.values.sizes[dim] > 1:
            raise ValueError(
                f"{keyword} has a value for each {dim}; pass one, with .sel({dim}=0), or their least, with "
                f".min({dim!r}, keep_attrs=True)."
            )
    return shown._replace(values=shown.values.squeeze(own_dims).reset_coords(drop=True))
