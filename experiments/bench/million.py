"""A million designs of `sdma` at K = N = 4, to a file, beside a tenth as many."""

import tempfile
import time
from functools import partial
from pathlib import Path

import toolbox

from ..arguments import parse
from ..report import table
from .timing import with_peak_memory

_WARM_UP_DRAWS = 100
_ROUNDS = 2


def timed_sweep(draws: int, seed: int) -> tuple[float, float]:
    """Its seconds, after a warm-up, and its mean rate."""
    h = toolbox.rayleigh_channel((draws, 4, 4), rng=seed)
    sweep = partial(toolbox.sweep, toolbox.sdma, power_dbm=20, workers=1, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        sweep(h[:_WARM_UP_DRAWS], out=Path(folder, "warm-up.nc"))
        started = time.perf_counter()
        results = sweep(h, out=Path(folder, "bench.nc"))
        return time.perf_counter() - started, float(results.sum_rate.mean())


def main() -> None:
    given = parse("bench PART=million", draws=10**6, seed=0)
    timed_sweep(1, given.seed)  # so that the processes that are measured have nothing to compile
    counts = max(given.draws // 10, 1), given.draws
    seconds, peaks, rates = [0.0, 0.0], [0, 0], [0.0, 0.0]
    for index in (0, 1) * _ROUNDS:
        (taken, rates[index]), peak = with_peak_memory(partial(timed_sweep, counts[index], given.seed))
        seconds[index], peaks[index] = seconds[index] + taken / _ROUNDS, max(peaks[index], peak)
    rows = [
        [f"{count:,}", f"{taken:.1f} s", f"{taken / seconds[0]:.1f}×", f"{peak / 1e6:,.0f} MB", f"{rate:.4f}"]
        for count, taken, peak, rate in zip(counts, seconds, peaks, rates, strict=True)
    ]
    print(table(["Designs", "Time", "Ratio", "Peak memory of the process", "Mean rate"], rows), end="\n\n")


if __name__ == "__main__":
    main()
