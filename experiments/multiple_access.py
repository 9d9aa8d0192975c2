"""SDMA, NOMA and RSMA on two antennas: two users' rate regions, and three users' sum and least rates."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import toolbox

from .report import table
from .study import from_command_line, panels, run_on, save, save_results

SCHEMES = {"sdma": toolbox.sdma, "noma": partial(toolbox.noma, order="best"), "rsma": toolbox.rsma}
PATH_LOSS_DB = [100, 105, 110]  # so the first user's SNR in dB is the power in dBm
SNRS_DB, REGION_SNR_DB = [0, 10, 20, 30], 20
WEIGHTS = [[1 - share, share] for share in (0, 0.15, 0.3, 0.42, 0.5, 0.58, 0.7, 0.85, 1)]
OBJECTIVES = {"sum_rate": "Sum rate", "min_rate": "Minimum rate"}
OPTIONS = toolbox.GlobalOptions(gap=0.02, max_nodes=200)


def outer_edge(bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edge of the rate pairs whose weighted sums are within every one of these bounds."""
    first, (slopes, heights) = np.linspace(0, bounds[0], 400), np.transpose(WEIGHTS[1:])
    second = ((bounds[1:] - np.outer(first, slopes)) / heights).min(axis=1).clip(0)
    return np.append(first, first[-1]), np.append(second, 0)


def draw_regions(regions: xr.Dataset, ax: Axes) -> None:
    """Mean rate pairs, joined by time sharing, inside their proven bounds."""
    ax.plot([], [], color="0.3", lw=0.4, label="Proven bound")
    toolbox.plot_region(regions, ax=ax)
    for bounds, line in zip(regions.bound.mean("draw", skipna=False).values, ax.lines[1:], strict=True):
        ax.plot(*outer_edge(bounds), lw=0.4, color=line.get_color())
    ax.set(xlabel="Rate of the stronger user (bit/s/Hz)", ylabel="Rate of the weaker user (bit/s/Hz)")
    ax.set_title(f"Two users at {REGION_SNR_DB} dB")


def main() -> None:
    study = from_command_line("multiple-access", draws=30, methods=["global"])
    h = toolbox.rayleigh_channel((study.draws, 3, 2), path_loss_db=PATH_LOSS_DB, rng=study.seed)
    regions = run_on(
        study,
        "regions",
        SCHEMES,
        h[:, :2],
        over={"weights": WEIGHTS},
        power_dbm=REGION_SNR_DB,
        options=OPTIONS,
    )
    over = {"objective": list(OBJECTIVES), "power_dbm": SNRS_DB}
    results = run_on(study, "snr", SCHEMES, h, over=over, options=OPTIONS)
    first, *others = panels(3)
    rows = []
    for ax, (objective, name) in zip(others, OBJECTIVES.items(), strict=True):
        part = results.sel(objective=objective)
        toolbox.plot_rates(part, "power_dbm", ax=ax, bound=True, intervals=False)
        ax.set(xlabel="SNR of the strongest user (dB)", title="Three users")
        for snr in SNRS_DB:
            means = part[["value", "bound"]].sel(power_dbm=snr).mean("draw", skipna=False)
            pairs = zip(means.value.values, means.bound.values, strict=True)
            rows.append(
                [name, snr, *(f"{value:.2f} (≤ {np.ceil(100 * bound) / 100:.2f})" for value, bound in pairs)]
            )
    draw_regions(regions, first)
    print(table(["Mean, and its bound", "SNR (dB)", *map(str.upper, SCHEMES)], rows))
    save_results(study, regions, "-regions")
    save(study, results, first, "Rate regions, sum rates and max-min rates from two antennas.")


if __name__ == "__main__":
    main()
