"""The sum rates of `sdma` and `rsma` beside WMMSE and SCA, their proofs, and a large array."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import toolbox

from ..arguments import parse
from ..report import table
from .rate_baselines import rsma_by_sca, wmmse
from .timing import HEADLINE_DRAWS, LARGE_DESIGN, duration, large_design, mean_rate, race, speeds

DRAWS = 50
PROOF = toolbox.GlobalOptions(gap=0.01, max_nodes=10**5, max_seconds=3)


def at_snr(baseline: Callable[[np.ndarray], float], snr_db: float) -> Callable[[np.ndarray], float]:
    """With the default path loss and noise, the SNR in dB is the power in dBm."""
    gain = 10 ** ((100 + snr_db) / 20)
    return lambda h: baseline(gain * h)


def fast_row(scheme: Any, name: str, baseline: Any, channels: np.ndarray) -> list[str]:
    contenders = {name: at_snr(baseline, 20), "fast": lambda h: scheme(h, power_dbm=20).sum_rate}
    theirs, ours = race(contenders, channels, quick=["WMMSE", "fast"]).values()
    case = f"`{scheme.__name__}`, N = {channels.shape[2]}, K = {channels.shape[1]}"
    lead = np.min(np.subtract(ours.answers, theirs.answers))
    rates = [mean_rate(theirs.answers), mean_rate(ours.answers), f"{lead:+.0e}"]
    return [case, str(len(ours.answers)), name, *speeds(theirs, ours), *rates]


def proof_rows(snr_db: float, channels: np.ndarray) -> list[list[str]]:
    contenders: dict[str, Any] = {
        scheme.__name__: partial(scheme, power_dbm=snr_db, method="global", options=PROOF)
        for scheme in (toolbox.sdma, toolbox.rsma)
    }
    timed = race(contenders | {"SCA": at_snr(rsma_by_sca(4, 4), snr_db)}, channels)
    sca, rows = np.median(timed.pop("SCA").seconds), []
    for name, (seconds, designs) in timed.items():
        proven = sum(design.bound - design.value <= PROOF.gap for design in designs)
        times = map(duration, (np.median(seconds), seconds.max(), sca))
        rows.append(
            [
                f"`{name}`, {snr_db} dB",
                f"{proven} of {len(designs)}",
                *times,
                f"{np.median(seconds) / sca:.2f}×",
            ]
        )
    return rows


def main() -> None:
    given = parse("bench PART=downlink", draws=None, seed=0)

    def channels(k: int, n: int, draws: int = given.draws or DRAWS) -> np.ndarray:
        return toolbox.rayleigh_channel((draws + 1, k, n), rng=given.seed)

    rows = [fast_row(toolbox.sdma, "WMMSE", wmmse, channels(k, n)) for k, n in ((4, 4), (8, 16))]
    rows.append(
        fast_row(toolbox.rsma, "SCA", rsma_by_sca(4, 4), channels(4, 4, given.draws or HEADLINE_DRAWS))
    )
    header = ["Sum rate at 20 dB", "Draws", "Baseline", "Its time", '`"fast"`', "Speed-up"]
    print(table([*header, "Baseline's rate", "Our rate", "Our least lead"], rows), end="\n\n")
    header = [
        '`"global"`, N = K = 4',
        f"Proven to {PROOF.gap} bit in {PROOF.max_seconds:g} s",
        "Median time",
        "Longest",
    ]
    rows = [row for snr_db in (10, 20) for row in proof_rows(snr_db, channels(4, 4))]
    print(table([*header, "SCA's median, for an RSMA design", "Our median over the SCA's"], rows), end="\n\n")
    large = large_design(partial(toolbox.sdma, power_dbm=20), channels(16, 64, min(given.draws or DRAWS, 5)))
    print(table(["Case", *LARGE_DESIGN], [["`sdma`, N = 64, K = 16, 20 dB", *large]]), end="\n\n")


if __name__ == "__main__":
    main()
