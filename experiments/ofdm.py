"""Sensing over subcarriers: the rate that is left at each gain on a target, and where the power goes."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

import toolbox

from .report import table
from .study import as_complex, from_command_line, panels, run_on, save

N_SUBCARRIERS, N_USERS, N_ANTENNAS = 16, 3, 4
POWER_DBM, TARGET_DEG = 15, 20
GAINS_DBM = [15, 17, 18.5, 19.5, 20.25, 20.75]  # all the power in one beam gives 21.02
OPTIONS = toolbox.GlobalOptions(gap=0.1, max_nodes=200)


def draw_powers(results: xr.Dataset, ax: Axes) -> None:
    """Of the first draw, for SDMA at the least and the greatest gain."""
    beams = as_complex(results, "w").sel(scheme="sdma", draw=0)
    powers = (abs(beams) ** 2).sum(["stream", "antenna"]) * N_SUBCARRIERS / toolbox.db2pow(POWER_DBM)
    for gain_dbm, style in ((GAINS_DBM[0], "k-"), (GAINS_DBM[-1], "k--")):
        shown = powers.sel(min_target_gain_dbm=gain_dbm)
        ax.plot(shown.subcarrier, shown, style, drawstyle="steps-mid", label=f"Gain of {gain_dbm} dBm")
    ax.set(xlabel="Subcarrier", ylabel="Power, over an equal part", ylim=(0, 1.25 * float(powers.max())))
    ax.locator_params("x", integer=True)
    ax.legend(loc="upper center", ncols=2)


def main() -> None:
    study = from_command_line("ofdm", draws=5, methods=["global", "fast"])
    h = toolbox.clustered_channel(
        N_USERS, N_ANTENNAS, n_subcarriers=N_SUBCARRIERS, n_draws=study.draws, path_loss_db=0, rng=study.seed
    )
    request: dict[str, Any] = {"axes": "subcarrier,user,antenna", "power_dbm": POWER_DBM, "noise_dbm": 0}
    request |= {"targets_deg": TARGET_DEG, "options": OPTIONS if study.method == "global" else None}
    over = {"min_target_gain_dbm": GAINS_DBM}
    results = run_on(study, "gain", [toolbox.sdma, toolbox.rsma], h, over=over, **request)

    top, bottom = panels(2)
    toolbox.plot_rates(
        results, "min_target_gain_dbm", bound=study.method == "global", intervals=False, ax=top
    )
    draw_powers(results, bottom)
    rates, gaps = results.value.mean("draw"), (results.bound / results.value - 1).max("draw")
    rows = [
        [gain, *(f"{rate:.3f}" for rate in rates.values[:, i]), *(f"{gap:.1%}" for gap in gaps.values[:, i])]
        for i, gain in enumerate(GAINS_DBM)
    ]
    print(table(["Gain, dBm", "SDMA", "RSMA", "SDMA's largest gap to the bound", "RSMA's"], rows))
    about = (
        f"K = {N_USERS} users of clustered channels on {N_SUBCARRIERS} subcarriers, with N = {N_ANTENNAS} at "
        f"{POWER_DBM} dB and a target at {TARGET_DEG}°. The powers are SDMA's, in the first draw."
    )
    save(study, results, top, about)


if __name__ == "__main__":
    main()
