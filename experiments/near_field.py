"""Near-field ISAC: a beam that focuses in range and angle, and the rate that a range's accuracy costs."""

from typing import Any

import numpy as np
import xarray as xr

import toolbox

from .report import plus_minus, table
from .study import from_command_line, panels, run_on, save

N_ANTENNAS, N_USERS, POWER_DBM, NOISE_DBM = 256, 4, 20, -80
WAVELENGTH_M = 0.0107  # at 28 GHz, where the array is 1.4 m long and its near field ends at 350 m
TARGET_DEG, TARGET_M, ECHO_LOSS_DB = 10, 5, 150
SECTOR_DEG, USERS_M = 30, (3, 20)
CRB_RATIOS = np.array([1.02, 1.1, 1.3, 1.7, 2.5, 4, 8])  # to the least CRB, which leaves the users nothing


def echo(x: np.ndarray) -> np.ndarray:
    """Of a point at x[0] degrees and x[1] metres, with the reflection x[2] + j·x[3]."""
    a = toolbox.steering_vector(x[0], N_ANTENNAS, distance=x[1] / WAVELENGTH_M).conj()
    return (x[2] + 1j * x[3]) * np.outer(a, a)


def user_channels(rng: np.random.Generator) -> np.ndarray:
    """Lines of sight, with the loss of free space."""
    angles_deg = rng.uniform(-SECTOR_DEG, SECTOR_DEG, N_USERS)
    wavelengths = rng.uniform(*USERS_M, N_USERS) / WAVELENGTH_M
    loss_db = 20 * np.log10(4 * np.pi * wavelengths)
    return toolbox.los_channel(angles_deg, N_ANTENNAS, path_loss_db=loss_db, distance=wavelengths)


def main() -> None:
    study = from_command_line("near-field", draws=100, methods=["fast"])
    rng = np.random.default_rng(study.seed)
    h = np.array([user_channels(rng) for _ in range(study.draws)])
    truth = [TARGET_DEG, TARGET_M, 10 ** (-ECHO_LOSS_DB / 20), 0]
    targets = toolbox.echo_targets(echo, truth, weights=[0, 1, 0, 0], noise_dbm=NOISE_DBM)
    request: dict[str, Any] = {"power_dbm": POWER_DBM, "noise_dbm": NOISE_DBM, "targets": targets}
    sharpest = toolbox.sdma(h[0], objective="crb", radar_streams="cancelled", **request)
    over = {"max_crb": sharpest.crb * CRB_RATIOS}
    results = run_on(study, "range", toolbox.sdma, h, over=over, **request)

    top, bottom = panels(2)
    focus = TARGET_M / WAVELENGTH_M
    angles_deg, distances = TARGET_DEG + np.linspace(-3, 3, 241), focus * np.linspace(0.4, 2.4, 241)
    toolbox.plot_near_field(sharpest, angles_deg, distances, ax=top).grid(False)
    error_cm: xr.DataArray = 100 * results.crb**0.5
    error_cm.attrs = {"long_name": "root CRB of the range", "units": "cm"}
    toolbox.plot_region(results, error_cm, "sum_rate", along="max_crb", ax=bottom)

    rates = results.sum_rate.squeeze("scheme").transpose("max_crb", "draw")
    rows = [[f"{100 * one.max_crb.item() ** 0.5:.3g}", plus_minus(one)] for one in rates]
    print(table(["Root CRB at most, cm", "Sum rate"], rows))
    about = (
        f"A line of {N_ANTENNAS} antennas at 28 GHz, and a target at {TARGET_DEG}° and {TARGET_M} m, or "
        f"{focus:.0f} wavelengths. (a) The beam with the least CRB of its range. (b) The sum rate of "
        f"{N_USERS} users under a limit on that CRB."
    )
    save(study, results, bottom, about)


if __name__ == "__main__":
    main()
