"""The sum rates of SDMA, NOMA and RSMA against each radar measure, with and without radar streams."""

import xarray as xr

import toolbox

from .report import table
from .study import counted_rates, from_command_line, panels, run_on, save

# A fully loaded array. With antennas to spare, radar streams and the common stream gain little.
N_USERS, N_ANTENNAS, POWER_DBM, TARGETS_DEG = 4, 4, 20, [-40, 0, 40]
SCHEMES = [toolbox.sdma, toolbox.noma, toolbox.rsma]
RADAR_STREAMS = {"none": None, "interfering": "interfering", "cancelled": "cancelled"}
LIMITS: dict[str, tuple[str, list[float]]] = {  # each from tight to loose
    "max_mismatch_db": ("Beam pattern mismatch threshold (dB)", [-20, -15, -10, -5, 0]),
    "min_target_gain_dbm": ("Target gain threshold (dBm)", [22.8, 22.5, 22, 21, 19]),
    "max_crb": ("CRB threshold (deg²)", [24, 27, 30, 35, 45]),
}
SHOWN = {  # the other pairs of a scheme and radar streams lie on these curves
    "rsma": ("rsma", "none"),
    "SDMA, radar streams cancelled": ("sdma", "cancelled"),
    "sdma": ("sdma", "none"),
    "noma": ("noma", "none"),
}


def shown_part(results: xr.Dataset) -> xr.Dataset:
    parts = [results.sel(scheme=name, radar_streams=kind, drop=True) for name, kind in SHOWN.values()]
    return xr.concat([part[["value", "status"]] for part in parts], "scheme").assign_coords(
        scheme=list(SHOWN)
    )


def largest_hidden_gain(results: xr.Dataset) -> float:
    """How far a mean that is not shown lies from its scheme's without radar streams."""
    means = counted_rates(results).mean("draw")
    gains = abs(means - means.sel(radar_streams="none", drop=True))
    for name, kind in SHOWN.values():
        gains.loc[{"scheme": name, "radar_streams": kind}] = 0
    return gains.max().item()


def main() -> None:
    study = from_command_line("sensing-tradeoff", draws=16, methods=["fast", "global"])
    h = toolbox.rayleigh_channel((study.draws, N_USERS, N_ANTENNAS), rng=study.seed)
    parts, rows = [], []
    for ax, (keyword, (label, limits)) in zip(panels(3), LIMITS.items(), strict=True):
        over = {"radar_streams": list(RADAR_STREAMS.values()), keyword: limits}
        part = run_on(study, keyword, SCHEMES, h, over=over, power_dbm=POWER_DBM, targets_deg=TARGETS_DEG)
        part = part.assign_coords(radar_streams=part.radar_streams.copy(data=list(RADAR_STREAMS)))
        toolbox.plot_rates(shown_part(part), keyword, ax=ax, intervals=False).set_xlabel(label)
        tightest = counted_rates(part).isel({keyword: 0}).mean("draw").transpose("radar_streams", "scheme")
        for kind, means in zip(RADAR_STREAMS, tightest.values, strict=True):
            rows.append([f"`{keyword}={limits[0]}`", kind, *(f"{mean:.2f}" for mean in means)])
        parts.append(
            part.drop_vars(keyword).rename_dims({keyword: "level"}).assign_coords(limit=("level", limits))
        )
    print(table(["Limit", "Radar streams", "SDMA", "NOMA", "RSMA"], rows))
    keywords = xr.DataArray(list(LIMITS), dims="keyword", name="keyword")
    results = xr.concat(parts, keywords, data_vars="all", coords=["limit"], join="outer")
    about = (
        f"Sum rate against three sensing limits, for K = {N_USERS} and N = {N_ANTENNAS} at {POWER_DBM} dBm. "
        "The CRB is summed over the targets' angles. Radar streams that are not shown change a mean by at "
        f"most {largest_hidden_gain(results):.2f} bit/s/Hz."
    )
    save(study, results.transpose("scheme", ...), ax, about)


if __name__ == "__main__":
    main()
