"""Cell-free ISAC: the users' rates under the max-min optimum and under RZF, with and without sensing."""

from typing import Any

import numpy as np
import xarray as xr

import toolbox

from . import network
from .network import AP_ANTENNAS, AP_POWER_DBM
from .report import table
from .study import from_command_line, panels, run_on, save

N_APS, N_USERS = 64, 32
GAIN_SHARE = 0.4  # of the most power that could reach the target. With RZF, little over half of it can
PROBE_SHARES = np.linspace(0, 1, 201)


def to_target(aps: np.ndarray) -> np.ndarray:
    """The line of sight to a target over the square's centre, at the height of the access points.

    Each has its antennas along y. They are in step, so any phase of their own would do as well as 0.
    """
    loss_db = toolbox.path_loss_db(np.abs(aps))
    angles_deg = np.rad2deg(np.arcsin(-aps.imag / np.abs(aps)))
    return toolbox.los_channel(angles_deg, AP_ANTENNAS, path_loss_db=loss_db).ravel()


def optimum(h: np.ndarray, **keywords: Any) -> toolbox.Precoding:
    return toolbox.sdma(h, objective="min_rate", radar_streams="interfering", **keywords)


def rzf(h: np.ndarray, *, method: str, **keywords: Any) -> toolbox.Precoding:
    """RZF, and a beam for the target that no user hears, with the least part of the power that is enough.

    All beams are scaled as a whole, until the busiest access point is at its budget. The study's `method` is
    for the optimum alone.
    """
    link = {name: keywords[name] for name in ("power_dbm", "noise_dbm")}
    w, target = toolbox.sdma(h, method="rzf", **link).w, keywords["targets"].responses.ravel()
    probe = target / np.abs(target)
    probe = probe - h.T @ np.linalg.lstsq(h.T, probe)[0]
    probe *= np.linalg.norm(w) / np.linalg.norm(probe)
    least_dbm = keywords.get("min_target_gain_dbm", -np.inf)
    for share in PROBE_SHARES:
        beams = np.vstack([np.sqrt(1 - share) * w, np.sqrt(share) * probe])
        loads = np.bincount(keywords["power_groups"], (np.abs(beams) ** 2).sum(axis=0))
        beams *= np.sqrt(toolbox.db2pow(AP_POWER_DBM) / loads.max())
        if toolbox.pow2db(np.sum(np.abs(beams @ target.conj()) ** 2)) >= least_dbm:
            break
    return toolbox.evaluate_beams(h, toolbox.sdma, beams[:-1], beams[-1:], objective="min_rate", **keywords)


def main() -> None:
    study = from_command_line("cell-free", draws=10, methods=["fast"])
    rng = np.random.default_rng(study.seed)
    aps = network.random_places(N_APS, N_APS, rng)
    h = np.array([network.user_channels(aps, N_USERS, rng) for _ in range(study.draws)])
    target = to_target(aps)
    most_dbm = AP_POWER_DBM + 20 * np.log10(np.linalg.norm(target.reshape(N_APS, -1), axis=1).sum())
    floor_dbm = most_dbm + 10 * np.log10(GAIN_SHARE)
    request: dict[str, Any] = {
        "power_dbm": network.total_power_dbm(N_APS),
        "noise_dbm": network.NOISE_DBM,
        "power_groups": np.repeat(range(N_APS), AP_ANTENNAS),
        "targets": toolbox.Targets(responses=target[None]),
    }
    schemes = {"Max-min optimum": optimum, "RZF": rzf}
    parts = {
        "No sensing": run_on(study, "free", schemes, h, **request),
        "With sensing": run_on(study, "lit", schemes, h, min_target_gain_dbm=floor_dbm, **request),
    }
    rows = []
    for ax, (title, part) in zip(panels(2, sharex=True), parts.items(), strict=True):
        toolbox.plot_cdf(part, "rate", ax=ax).set_title(title)
        for name in schemes:
            one = part.sel(scheme=name)
            proven = f"{(one.status == 'optimal').sum().item()} of {study.draws}"
            rows.append(
                [title, name, *(f"{rate:.2f}" for rate in one.rate.quantile([0.05, 0.5]).values), proven]
            )
    print(table(["Limit", "Design", "Rate of the 5th percentile", "Median", '`"optimal"`'], rows))
    limits = xr.DataArray(list(parts), dims="limit", name="limit")
    results = xr.concat(
        parts.values(), limits, data_vars="all", coords="minimal", compat="override", join="outer"
    )
    about = (
        f"The rates of {N_USERS} users, served by {N_APS} access points with {AP_ANTENNAS} antennas and "
        f"{AP_POWER_DBM} dBm each. In (b), a target gets {GAIN_SHARE:.0%} of the most power that it could."
    )
    save(study, results, ax, about)


if __name__ == "__main__":
    main()
