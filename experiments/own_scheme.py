"""A scheme of your own, zero-forcing, beside the built-in ones on the same draws."""

from typing import Any

import numpy as np

import toolbox

from .study import ONE_PAIR_SCHEMES, from_command_line, run, save


def zero_forcing(
    h_r: np.ndarray, h_c: np.ndarray, *, power_dbm: float, method: str, **requirements: Any
) -> toolbox.Design:
    """The unicast is nulled at the R-user, and gets the largest share of power that the multicast allows."""
    to_r, to_c = np.linalg.pinv(np.array([h_r, h_c]).conj()).T  # each is heard by one user only
    w_m, w_u = (np.sqrt(toolbox.db2pow(power_dbm)) * w / np.linalg.norm(w) for w in (to_r + to_c, to_c))
    for share in np.linspace(1, 0, 101):
        beams = np.sqrt(1 - share) * w_m, np.sqrt(share) * w_u
        design = toolbox.evaluate("bb_noma", h_r, h_c, *beams, power_dbm=power_dbm, **requirements)
        if design.status == "feasible":
            break
    return design


if __name__ == "__main__":
    study = from_command_line("own-scheme")
    # Zero-forcing does not shape its beam pattern, so the comparison drops the radar constraint.
    schemes = [*ONE_PAIR_SCHEMES, zero_forcing]
    results = run(study, schemes, n_pairs=1, over={"power_dbm": [0, 5, 10, 15, 20]}, max_mismatch_db=np.inf)
    save(
        study,
        results,
        toolbox.plot_rates(results),
        "Unicast rate of one pair, with no limit on the mismatch.",
    )
