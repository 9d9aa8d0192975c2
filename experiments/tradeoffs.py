"""Two trade-offs that are stated as formulas, for SDMA, NOMA and RSMA, each with its proven bound."""

from typing import Any

import numpy as np
import xarray as xr

import toolbox
from toolbox import measures as m

from .report import table
from .study import Study, from_command_line, panels, run_on, save

# More users than antennas, where the three schemes differ most. The channels have no path loss.
N_USERS, N_ANTENNAS, POWER_DBM = 3, 2, 20
SCHEMES = [toolbox.sdma, toolbox.noma, toolbox.rsma]
MIN_RATE = 0.5
TARGETS = toolbox.point_targets([30], N_ANTENNAS, n_receive=8, echo_loss_db=40, noise_dbm=0)
CRBS = [4.2, 4.4, 4.8, 5.5, 7, 10]  # degrees²
AMPLIFIER_EFFICIENCY, CIRCUIT_MW = 0.35, 100
GAINS_DBM = [5, 10, 13, 16, 19, 22]
OPTIONS = toolbox.GlobalOptions(gap=0.01, max_nodes=1000)


def trade_off(study: Study, name: str, goal: m.Expression, limits: dict[float, m.Inequality]) -> xr.Dataset:
    h = toolbox.rayleigh_channel((study.draws, N_USERS, N_ANTENNAS), path_loss_db=0, rng=study.seed)
    request: dict[str, Any] = {"power_dbm": POWER_DBM, "noise_dbm": 0, "min_rate": MIN_RATE, "maximize": goal}
    request |= {"radar_streams": "interfering", "options": OPTIONS if study.method == "global" else None}
    results = run_on(study, name, SCHEMES, h, over={"subject_to": list(limits.values())}, **request)
    results = results.drop_vars("subject_to").rename_dims(subject_to="level")
    return results.assign_coords(limit=("level", list(limits)))


def main() -> None:
    study = from_command_line("tradeoffs", draws=10, methods=["global", "fast"])
    assert TARGETS.responses is not None
    crb, gain = m.crb(TARGETS), m.gain(TARGETS.responses)
    efficiency = 1000 * m.sum_rate() / (m.power() / AMPLIFIER_EFFICIENCY + CIRCUIT_MW)
    parts = {
        "crb": trade_off(study, "crb", m.sum_rate(), {most: crb <= most for most in CRBS}),
        "gain": trade_off(study, "gain", efficiency, {db: gain >= 10 ** (db / 10) for db in GAINS_DBM}),
    }
    labels = (
        ("CRB threshold (deg²)", "Average sum rate (bit/s/Hz)"),
        ("Target gain threshold (dBm)", "Energy efficiency (bit/s/Hz/W)"),
    )
    rows = []
    for ax, (name, part), (x_label, y_label) in zip(panels(2), parts.items(), labels, strict=True):
        shown = part.swap_dims(level="limit")
        toolbox.plot_rates(shown, "limit", bound=True, intervals=False, ax=ax).set(
            xlabel=x_label, ylabel=y_label
        )
        gaps = (part.bound / part.value - 1).max(["level", "draw"])
        rows.append([name, *(f"{gap:.1%}" for gap in np.ravel(gaps))])
    print(table(["Largest gap to the bound", "SDMA", "NOMA", "RSMA"], rows))
    names = xr.DataArray(list(parts), dims="trade_off", name="trade_off")
    results = xr.concat(parts.values(), names, data_vars="all", coords=["limit"], join="outer")
    save(study, results, ax, f"Two trade-offs, for K = {N_USERS} and N = {N_ANTENNAS} at {POWER_DBM} dB.")


if __name__ == "__main__":
    main()
