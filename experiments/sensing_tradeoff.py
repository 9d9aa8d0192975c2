"""The sum rates of SDMA, NOMA and RSMA against each radar measure, with and without radar streams."""

import xarray as xr

import toolbox

from .report import table
from .study import counted_rates, from_command_line, run_on, save, side_by_side

# A fully loaded array. With antennas to spare, radar streams and the common stream gain little.
N_USERS, N_ANTENNAS, POWER_DBM, TARGETS_DEG = 4, 4, 20, [-40, 0, 40]
SCHEMES = [toolbox.sdma, toolbox.noma, toolbox.rsma]
RADAR_STREAMS = {"none": None, "interfering": "interfering", "cancelled": "cancelled"}
LIMITS: dict[str, tuple[str, list[float]]] = {  # each from tight to loose
    "max_mismatch_db": ("Most mismatch (dB)", [-20, -15, -10, -5, 0]),
    "min_target_gain_dbm": ("Least gain on each target (dBm)", [22.8, 22.5, 22, 21, 19]),
    "max_crb": ("Most CRB, summed over the angles (degrees²)", [24, 27, 30, 35, 45]),
}


def main() -> None:
    study = from_command_line("sensing-tradeoff", draws=16, methods=["fast", "global"])
    h = toolbox.rayleigh_channel((study.draws, N_USERS, N_ANTENNAS), rng=study.seed)
    parts, rows = [], []
    for ax, (keyword, (label, limits)) in zip(side_by_side(3), LIMITS.items(), strict=True):
        over = {"radar_streams": list(RADAR_STREAMS.values()), keyword: limits}
        part = run_on(study, keyword, SCHEMES, h, over=over, power_dbm=POWER_DBM, targets_deg=TARGETS_DEG)
        part = part.assign_coords(radar_streams=part.radar_streams.copy(data=list(RADAR_STREAMS)))
        toolbox.plot_rates(part, keyword, ax=ax).set_xlabel(label)
        ax.autoscale(axis="y")  # the differences are small beside the rates
        handles, labels = ax.get_legend_handles_labels()
        ax.get_legend().remove()
        tightest = counted_rates(part).isel({keyword: 0}).mean("draw").transpose("radar_streams", "scheme")
        for kind, means in zip(RADAR_STREAMS, tightest.values, strict=True):
            rows.append([f"`{keyword}={limits[0]}`", kind, *(f"{mean:.2f}" for mean in means)])
        parts.append(
            part.drop_vars(keyword).rename_dims({keyword: "level"}).assign_coords(limit=("level", limits))
        )
    ax.figure.legend(handles, labels, loc="outside upper center", ncols=3, fontsize="small", handlelength=4)
    print(table(["Limit", "Radar streams", "SDMA", "NOMA", "RSMA"], rows))
    keywords = xr.DataArray(list(LIMITS), dims="keyword", name="keyword")
    results = xr.concat(parts, keywords, data_vars="all", coords=["limit"], join="outer")
    save(study, results.transpose("scheme", ...), ax)


if __name__ == "__main__":
    main()
