"""Users with two antennas: linear schemes under the dirty-paper capacity, with room for all and without."""

from typing import Any

import numpy as np

import toolbox

from .report import plus_minus, table
from .study import counted_rates, from_command_line, join, run_on, save, side_by_side

N_USERS, N_RECEIVE, ANTENNAS = 3, 2, (5, 8)  # block diagonalisation needs N > (K - 1)·M
SNRS_DB = [0, 10, 20, 30, 40]
LINK: dict[str, Any] = {"axes": "user,receive,antenna", "noise_dbm": 0}


def block_diagonalisation(h: np.ndarray, **keywords: Any) -> toolbox.Precoding:
    keywords["method"] = "zf"
    return toolbox.sdma(h, **keywords)


def main() -> None:
    study = from_command_line("mimo", draws=40, methods=["fast"])
    drawn = toolbox.rayleigh_channel(
        (study.draws, N_USERS, N_RECEIVE, max(ANTENNAS)), path_loss_db=0, rng=study.seed
    )
    schemes = {"sdma": toolbox.sdma, "rsma": toolbox.rsma, "Block diagonalisation": block_diagonalisation}
    parts, rows = {}, []
    for ax, n in zip(side_by_side(2, sharey=True), ANTENNAS, strict=True):
        h = drawn[..., :n]
        parts[n] = run_on(study, f"N{n}", schemes, h, over={"power_dbm": SNRS_DB}, layers=N_RECEIVE, **LINK)
        most = np.array([[toolbox.dpc_capacity(one, power_dbm=db, **LINK) for one in h] for db in SNRS_DB])
        parts[n]["dpc_capacity"] = ("power_dbm", "draw"), most, {"units": "bit/s/Hz"}
        toolbox.plot_rates(parts[n], "power_dbm", ax=ax)
        ax.plot(SNRS_DB, most.mean(axis=1), "k:", label="Dirty-paper capacity")
        ax.set(
            title=f"K = {N_USERS}, M = {N_RECEIVE}, N = {n}", xlabel="SNR (dB)", ylim=(0, 1.05 * most.max())
        )
        ax.legend()
        for snr_db, bound, rates in zip(
            SNRS_DB, most, counted_rates(parts[n]).transpose("power_dbm", ...), strict=True
        ):
            rows.append(
                [n, snr_db, f"{bound.mean():.2f}", *(plus_minus(bound - one) for one in rates.values)]
            )
    print(table(["N", "SNR, dB", "Capacity", *(f"{name}: below it by" for name in schemes)], rows))
    save(study, join("n_antennas", parts), ax)


if __name__ == "__main__":
    main()
