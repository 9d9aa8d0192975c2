"""Users with two antennas: linear schemes under the dirty-paper capacity, with room for all and without."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import toolbox

from .report import plus_minus, table
from .study import counted_rates, from_command_line, join, panels, run_on, save

N_USERS, N_RECEIVE, ANTENNAS = 3, 2, (5, 8)  # block diagonalisation needs N > (K - 1)·M
SNRS_DB = [0, 10, 20, 30, 40]
LINK: dict[str, Any] = {"axes": "user,receive,antenna", "noise_dbm": 0}


def block_diagonalisation(h: np.ndarray, **keywords: Any) -> toolbox.Precoding:
    keywords["method"] = "zf"
    return toolbox.sdma(h, **keywords)


def draw(results: xr.Dataset) -> Axes:
    """The rates all but coincide, so the lower panels show what sets them apart."""
    top, *others = panels(1 + len(ANTENNAS))
    crowded = results.sel(n_antennas=min(ANTENNAS))
    top.plot(SNRS_DB, crowded.dpc_capacity.mean("draw"), "k", lw=0.6, label="DPC capacity")
    toolbox.plot_rates(crowded, "power_dbm", ax=top, intervals=False)
    top.set(title=f"$N$ = {min(ANTENNAS)}", xlabel="SNR (dB)")
    for ax, n in zip(others, ANTENNAS, strict=True):
        part = results.sel(n_antennas=n)
        gap = (part.dpc_capacity - part.sum_rate).assign_attrs(long_name="gap to DPC", units="bit/s/Hz")
        toolbox.plot_rates(part, "power_dbm", y=gap, ax=ax, intervals=False)
        ax.set(title=f"$N$ = {n}", xlabel="SNR (dB)")
    return top


def main() -> None:
    study = from_command_line("mimo", draws=40, methods=["fast"])
    drawn = toolbox.rayleigh_channel(
        (study.draws, N_USERS, N_RECEIVE, max(ANTENNAS)), path_loss_db=0, rng=study.seed
    )
    schemes = {"sdma": toolbox.sdma, "rsma": toolbox.rsma, "Block diagonalisation": block_diagonalisation}
    parts, rows = {}, []
    for n in ANTENNAS:
        h = drawn[..., :n]
        parts[n] = run_on(study, f"N{n}", schemes, h, over={"power_dbm": SNRS_DB}, layers=N_RECEIVE, **LINK)
        most = np.array([[toolbox.dpc_capacity(one, power_dbm=db, **LINK) for one in h] for db in SNRS_DB])
        parts[n]["dpc_capacity"] = ("power_dbm", "draw"), most, {"units": "bit/s/Hz"}
        for snr_db, bound, rates in zip(
            SNRS_DB, most, counted_rates(parts[n]).transpose("power_dbm", ...), strict=True
        ):
            rows.append(
                [n, snr_db, f"{bound.mean():.2f}", *(plus_minus(bound - one) for one in rates.values)]
            )
    print(table(["N", "SNR, dB", "Capacity", *(f"{name}: below it by" for name in schemes)], rows))
    results = join("n_antennas", parts)
    about = (
        f"Sum rates of {N_USERS} users with {N_RECEIVE} antennas each, from N transmit antennas, and their "
        "gaps to the capacity with dirty-paper coding (DPC)."
    )
    save(study, results, draw(results), about)


if __name__ == "__main__":
    main()
