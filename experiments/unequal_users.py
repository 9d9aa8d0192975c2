"""One R-user with one to four C-users: all want one multicast, and each C-user a unicast of its own.

User 0 is the R-user and message 0 the multicast. C-user k wants message k.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import toolbox
from toolbox import Stream

from .report import plus_minus, table
from .study import TARGETS_DEG, channels, counted_rates, from_command_line, join, panels, run_on, save

C_USERS, MULTICAST_RATES = [1, 2, 3, 4], [0.5, 2.0]


def streams(scheme: str, n_c_users: int) -> list[Stream]:
    everyone = list(range(1 + n_c_users))
    listeners = [0, *(k + n_c_users for k in everyone[1:])]
    first = {
        "bb_noma": Stream(0, everyone),
        "rsma": Stream(everyone, everyone),  # the multicast's stream also carries part of each unicast
        "cbf_no_sic": Stream(0, listeners),  # second copies of the C-users decode it, so that none cancels it
    }
    return [first[scheme], *(Stream(k, k) for k in everyone[1:])]


def design(scheme: str, h: np.ndarray, *, min_multicast_rate: float, **keywords: Any) -> toolbox.Precoding:
    """`h` holds the R-user, the C-users, and the C-users again."""
    n = len(h) // 2
    floors, weights = [min_multicast_rate] + [0] * n, [0] + [1] * n
    return toolbox.beamform(h, streams(scheme, n), min_rate=floors, weights=weights, **keywords)


def users(h_r: np.ndarray, h_c: np.ndarray) -> np.ndarray:
    return np.concatenate([np.broadcast_to(h_r, h_c[:, :1].shape), h_c, h_c], axis=1)


def row(results: xr.Dataset) -> list[str]:
    noma, split, plain = counted_rates(results)
    least = results.rate.sel(scheme="bb_noma").isel(message_id=slice(1, None)).min("message_id")
    return [plus_minus(values) for values in (noma, least, noma - plain, split - noma)]


def main() -> None:
    study = from_command_line("unequal-users", draws=40, methods=["fast", "global"])
    schemes = {name: partial(design, name) for name in ("bb_noma", "rsma", "cbf_no_sic")}
    h_r, h_c = channels(study, 1)[0], channels(study, max(C_USERS))[1]
    over, radar = (
        {"min_multicast_rate": MULTICAST_RATES},
        {"targets_deg": TARGETS_DEG[1], "max_mismatch_db": -10},
    )
    parts = {n: run_on(study, f"C{n}", schemes, users(h_r, h_c[:, :n]), over=over, **radar) for n in C_USERS}
    results, rows = join("n_c_users", parts), []
    for ax, floor in zip(panels(2), MULTICAST_RATES, strict=True):
        toolbox.plot_rates(results.sel(min_multicast_rate=floor), "n_c_users", ax=ax)
        ax.set(title=f"$R_m$ = {floor:g} bit/s/Hz", ylabel="Average unicast sum rate (bit/s/Hz)")
        rows += [[f"{floor:g}", n, *row(parts[n].sel(min_multicast_rate=floor))] for n in C_USERS]
    header = ["R_m", "C-users", "BB NOMA's sum rate", "Its least unicast rate", "Its lead over CBF-No-SIC"]
    print(table([*header, "Gain from rate splitting"], rows))
    save(study, results, ax, "Unicast sum rate of C-users that share one multicast with an R-user.")


if __name__ == "__main__":
    main()
