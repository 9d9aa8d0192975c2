"""How far are the paper's method and the fast one from the best CB NOMA design that exists?"""

from typing import Any

import numpy as np
import xarray as xr

import toolbox

from .arguments import parse
from .report import plus_minus, table
from .study import Study, channels, counted_rates, join, panels, run_on, save, save_results

PAIRS, POWERS_DBM = [1, 2, 3, 4, 6], [0, 10, 20, 30]
METHODS = {
    "penalty": ("Penalty method", "C1s--", None),
    "fast": ("Fast", "C0o-", None),
    "global": ("Global", "C2^:", toolbox.GlobalOptions(gap=0.01, max_nodes=500)),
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
    axes[0].plot(results[x], bound.mean("draw"), "k-", lw=0.6, label="Proven bound")
    for method, (name, style, _) in METHODS.items():
        for ax, values in zip(axes, (rates, gaps), strict=True):
            ax.plot(
                results[x], values.sel({"method": method}).mean("draw"), style, fillstyle="none", label=name
            )
    axes[0].set(ylabel="Average unicast sum rate (bit/s/Hz)")
    axes[1].set(ylabel="Average optimality gap (bit/s/Hz)", xticks=results[x])
    axes[0].legend()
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
    left, right = panels(2, 2, sharex="col").T
    rows = draw(by_pairs, "n_pairs", "K = {}, 10 dBm", left)
    rows += draw(by_power, "power_dbm", "K = 3, {:g} dBm", right)
    left[0].set_title("10 dBm")
    right[0].set_title("Three pairs")
    left[1].set_xlabel("Number of pairs $K$")
    right[1].set_xlabel("Transmit power (dBm)")
    print(table(["Case", "Bound", *(f'`"{method}"` below it' for method in METHODS), "Unsolved"], rows))
    save_results(study, by_power, "-power")
    about = f"CB NOMA by three methods, and their gaps to the proven bound. Means over {study.draws} draws."
    save(study, by_pairs, left[0], about)


if __name__ == "__main__":
    main()
