"""What does rate splitting gain in Fig. 12's setting, with the same multicast floors and mismatch limit?

Of K pairs, user k is an R-user and user K + k its C-user. Their multicast is message k, their unicast K + k.
"""

from typing import Any

import numpy as np
import xarray as xr

import toolbox
from toolbox import Stream

from .report import plus_minus, table
from .study import (
    TARGETS_DEG,
    channels,
    counted_rates,
    from_command_line,
    join,
    run,
    run_on,
    save,
    save_results,
)

PAIRS, MULTICAST_RATE, MISMATCH_DB = range(2, 7), 0.5, -20


def rsma(h: np.ndarray, **keywords: Any) -> toolbox.Precoding:
    """Everyone decodes a common stream, then each pair its own, and then each C-user its own.

    A stream may carry part of any message that its decoders want. BB NOMA is the case in which the common
    stream has no power, and the pairs' streams carry only the multicasts.
    """
    k, everyone = len(h) // 2, list(range(len(h)))
    groups: list[Any] = [everyone, *([pair, k + pair] for pair in range(k)), *everyone[k:]]
    streams = [Stream(group, group) for group in groups]
    floors, weights = np.repeat([MULTICAST_RATE, 0], k), np.repeat([0, 1], k)
    radar: dict[str, Any] = {"targets_deg": TARGETS_DEG[k], "max_mismatch_db": MISMATCH_DB}
    return toolbox.beamform(h, streams, min_rate=floors, weights=weights, **radar, **keywords)


def main() -> None:
    study = from_command_line("rate-splitting", draws=30, methods=["fast", "global"])
    limits: dict[str, Any] = {"min_multicast_rate": MULTICAST_RATE, "max_mismatch_db": MISMATCH_DB}
    schemes = [toolbox.bb_noma, toolbox.cb_noma, toolbox.tdma]
    paper = join("n_pairs", {k: run(study, schemes, k, **limits) for k in PAIRS})
    h = {k: np.concatenate(np.broadcast_arrays(*channels(study, k)), axis=1) for k in PAIRS}
    results = join("n_pairs", {k: run_on(study, f"K{k}", rsma, h[k]) for k in PAIRS})

    bb_noma, cb_noma, _ = counted_rates(paper)
    (split,) = counted_rates(results)
    columns = (split, split - bb_noma, split - cb_noma)
    rows = [[k, *(plus_minus(column.sel(n_pairs=k)) for column in columns)] for k in PAIRS]
    print(table(["K", "RSMA's unicast sum rate", "Gain over BB NOMA", "Gain over CB NOMA"], rows))
    print(f"RSMA's least gain over BB NOMA on any draw: {(split - bb_noma).min().item():+.1e}")

    both = [part.assign(sum_rate=counted_rates(part))[["sum_rate", "status"]] for part in (results, paper)]
    ax = toolbox.plot_rates(xr.concat(both, "scheme"), "n_pairs")
    save_results(study, paper, "-paper")
    save(study, results, ax, "Unicast sum rate against the number of pairs, with and without rate splitting.")


if __name__ == "__main__":
    main()
