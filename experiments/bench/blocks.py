"""Whole sweeps of `sdma` on one worker, beside the batched WMMSE."""

import numpy as np

import toolbox

from ..arguments import parse
from ..report import table
from .batched_wmmse import batched_wmmse
from .timing import Timed, mean_rate, race, speeds

CASES = ((4, 4, 20), (8, 8, 30), (8, 16, 20), (16, 64, 20))  # K, N and the SNR in dB
_ROUNDS = 3


def row(k: int, n: int, snr_db: float, draws: int, seed: int) -> list[str]:
    """With the default path loss and noise, the SNR in dB is the power in dBm."""
    h = toolbox.rayleigh_channel((draws, k, n), rng=seed)
    scaled = h * 10 ** ((100 + snr_db) / 20)

    def sweep(_: np.ndarray) -> np.ndarray:
        return toolbox.sweep(toolbox.sdma, h, power_dbm=snr_db, workers=1, progress=False).sum_rate.values

    timed = race({"WMMSE": lambda _: batched_wmmse(scaled)[0], "sweep": sweep}, np.arange(_ROUNDS + 1))
    theirs, ours = (Timed(one.seconds / draws, one.answers[0].ravel()) for one in timed.values())
    lead = np.min(np.subtract(ours.answers, theirs.answers))
    rates = [mean_rate(theirs.answers), mean_rate(ours.answers), f"{lead:+.0e}"]
    return [f"K = {k}, N = {n}, {snr_db} dB", *speeds(theirs, ours), *rates]


def main() -> None:
    given = parse("bench PART=blocks", draws=4000, seed=0)
    times = [f"A design, of {given.draws:,}", "Batched WMMSE", "`sweep(sdma)`", "Speed-up"]
    rows = [row(*case, given.draws, given.seed) for case in CASES]
    print(table([*times, "WMMSE's rate", "Our rate", "Our least lead"], rows), end="\n\n")


if __name__ == "__main__":
    main()
