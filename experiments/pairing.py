"""What do good pairing and 2K beams each gain over Fig. 12's CB NOMA?"""

from typing import Any

import numpy as np

import toolbox

from .report import plus_minus, table
from .study import counted_rates, from_command_line, join, run, save


def paired(h_r: np.ndarray, h_c: np.ndarray, **requirements: Any) -> toolbox.Design:
    """Row k of its beams serves R-user k and the C-user chosen for it, not row k of the stored h_c."""
    return toolbox.pair_users(h_r, h_c, **requirements)[1]


if __name__ == "__main__":
    study = from_command_line("pairing")
    schemes = {"cb_noma": toolbox.cb_noma, "CB NOMA, paired": paired, "bb_noma": toolbox.bb_noma}
    results = join("n_pairs", {k: run(study, schemes, k, max_mismatch_db=-20) for k in range(2, 7)})
    gain = counted_rates(results) - counted_rates(results).sel(scheme="cb_noma", drop=True)
    rows = [[k, *map(plus_minus, gain.sel(n_pairs=k)[1:])] for k in range(2, 7)]
    print(table(["K", "Gain from pairing", "Gain from 2K beams"], rows))
    print(f"Least gain from 2K beams on any draw: {gain.sel(scheme='bb_noma').min().item():+.1e}")
    ax = toolbox.plot_rates(results, "n_pairs")
    save(study, results, ax, "Unicast sum rate with given pairs, with chosen pairs, and with 2K beams.")
