"""How far are the paper's method and the fast one from the best CB NOMA design that exists?"""

from typing import Any

import numpy as np
import xarray as xr

import toolbox

from .arguments import parse
from .report import plus_minus, table
from .study import Study, channels, counted_rates, join, run_on, save, save_results, side_by_side

PAIRS, POWERS_DBM = [1, 2, 3, 4, 6], [0, 10, 20, 30]
METHODS = {
    "penalty": ("The paper's method", "s--", None),
    "fast": ("Fast", "o-", None),
    "global": ("Global", "x:", toolbox.GlobalOptions(gap=0.01, max_nodes=500)),
}


def by_each_method(study: Study, label: str, n_pairs: int, **arguments: Any) -> xr.Dataset:
    drawn = channels(study, n_pairs)
    parts = [
        run_on(study._replace(method=method), label, toolbox.cb_noma, *drawn, options=options, **arguments)
        for method, (*_, options) in METHODS.items()
    ]
    methods = xr.DataArray(list(METHODS), dims="method", name="method", attrs={"long_name": "Method"})
    return xr.concat(parts, methods, data_vars="all", combine_attrs="drop_conflicts")


def draw(results: xr.Dataset, x: str, label: str, axes: Any) -> list[list[str]]:
    """Plots the rates and their distances from the bound, and returns the table's rows."""
    results = results.squeeze("scheme", drop=True)
    proof = results.sel({"method": "global"}, drop=True)
    bound = proof.upper_bound.where(proof.status != "infeasible", 0.0)
    rates = counted_rates(results)
    gaps = bound - rates
    axes[0].plot(results[x], bound.mean("draw"), "k_-", lw=0.8, ms=12, label="Proven bound")
    for method, (name, style, _) in METHODS.items():
        for ax, values in zip(axes, (rates, gaps), strict=True):
            ax.plot(
                results[x], values.sel({"method": method}).mean("draw"), style, fillstyle="none", label=name
            )
    axes[0].set(ylabel="Mean unicast sum rate (bit/s/Hz)")
    axes[1].set(ylabel="Mean distance below the bound (bit/s/Hz)", xticks=results[x])
    for ax in axes:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
        ax.grid(linewidth=0.4, color="0.85")
    axes[0].legend(fontsize="small")
    return [
        [
            label.format(place),
            f"{bound.sel({x: place}).mean().item():.3f}",
            *map(plus_minus, gaps.sel({x: place}).transpose("method", "draw")),
            str(np.isnan(rates.sel({x: place})).sum().item()),
        ]
        for place in results[x].values
    ]


def main() -> None:
    given = parse("optimality-gap", draws=4, seed=0)
    study = Study("optimality-gap", given.draws, given.seed, "global")
    by_pairs = join("n_pairs", {k: by_each_method(study, f"K{k}", k) for k in PAIRS})
    by_power = by_each_method(study, "power", 3, over={"power_dbm": POWERS_DBM})
    left, right = side_by_side(2, 2, sharex="col").T
    rows = draw(by_pairs, "n_pairs", "K = {}, 10 dBm", left)
    rows += draw(by_power, "power_dbm", "K = 3, {:g} dBm", right)
    left[0].set_title(f"CB NOMA at 10 dBm, {study.draws} draws")
    right[0].set_title(f"CB NOMA with three pairs, {study.draws} draws")
    left[1].set_xlabel("Number of pairs K")
    right[1].set_xlabel("Transmit power (dBm)")
    print(table(["Case", "Bound", *(f'`"{method}"` below it' for method in METHODS), "Unsolved"], rows))
    save_results(study, by_power, "-power")
    save(study, by_pairs, left[0])


if __name__ == "__main__":
    main()
