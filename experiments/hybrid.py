"""Hybrid beams: SDMA's sum rate against the number of chains, with a floor on two targets' gains."""

from functools import partial
from typing import Any

import numpy as np

import toolbox

from .report import plus_minus, table
from .study import counted_rates, from_command_line, panels, run_on, save

N_USERS, N_ANTENNAS, CHAINS = 4, 48, [2, 3, 4, 6, 8]  # each divides the array into equal blocks
REQUEST: dict[str, Any] = {"power_dbm": 20, "targets_deg": [-30, 25], "min_target_gain_dbm": 26}


def digital(h: np.ndarray, n_chains: int, **keywords: Any) -> toolbox.Precoding:
    """It has a chain for each antenna, whatever the others have."""
    return toolbox.sdma(h, **keywords)


def fitted(h: np.ndarray, n_chains: int, **keywords: Any) -> toolbox.Precoding:
    """A fit knows no limits. So that it can be compared, the digital design is given a higher floor.

    That floor rises until the fit meets the true one.
    """
    floor, keywords = keywords.pop("min_target_gain_dbm"), keywords | {"method": "pe-altmin"}
    for margin_db in np.arange(0, 6, 0.25):
        design = toolbox.hybrid(toolbox.sdma, h, n_chains, min_target_gain_dbm=floor + margin_db, **keywords)
        if np.min(design.target_gain_dbm) >= floor:
            break
    del keywords["method"]
    return toolbox.evaluate_beams(h, toolbox.sdma, design.w, min_target_gain_dbm=floor, **keywords)


_HYBRID = partial(toolbox.hybrid, toolbox.sdma, progress=False)
SCHEMES = {
    "Digital": digital,
    "Fully connected": _HYBRID,
    "Fully connected, 2 bits": partial(_HYBRID, bits=2),
    "Partly connected": partial(_HYBRID, connections="partial"),
    "PE-AltMin": fitted,
}


def main() -> None:
    study = from_command_line("hybrid", draws=12, methods=["fast"])
    h = toolbox.rayleigh_channel((study.draws, N_USERS, N_ANTENNAS), path_loss_db=115, rng=study.seed)
    results = run_on(study, f"N{N_ANTENNAS}", SCHEMES, h, over={"n_chains": CHAINS}, **REQUEST)
    ax = toolbox.plot_rates(results, ax=panels(1))
    ax.set_xlabel("Number of radio chains")
    rates = counted_rates(results).transpose("n_chains", "scheme", "draw").values
    print(
        table(
            ["Chains", *SCHEMES], [[n, *map(plus_minus, row)] for n, row in zip(CHAINS, rates, strict=True)]
        )
    )
    about = f"SDMA's sum rate for K = {N_USERS} and N = {N_ANTENNAS}, with a floor on two targets' gains."
    save(study, results, ax, about)


if __name__ == "__main__":
    main()
