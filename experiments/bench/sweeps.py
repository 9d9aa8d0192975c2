"""How a sweep's time and memory grow with its workers and its draws."""

import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import psutil
import xarray as xr

import toolbox

from ..report import table
from ..study import ONE_PAIR_SCHEMES

_ROUNDS = 3


def sweep(draws: int, workers: int) -> tuple[float, xr.Dataset]:
    """Three schemes at three powers, saved to disk."""
    h_r, h_c = toolbox.los_channel(0, 10), toolbox.rayleigh_channel((draws, 10), rng=0)
    with tempfile.TemporaryDirectory() as folder:
        out, over, started = Path(folder, "bench.nc"), {"power_dbm": [10, 20, 30]}, time.perf_counter()
        results = toolbox.sweep(
            ONE_PAIR_SCHEMES, h_r, h_c, over=over, out=out, workers=workers, progress=False
        )
        return time.perf_counter() - started, results


def memory_of_a_sweep(draws: int) -> tuple[int, int]:
    """How far this process's resident memory rises above idle, and the results' size, in bytes."""
    process = psutil.Process()
    idle = peak = process.memory_info().rss
    with ThreadPoolExecutor(1) as background:
        running = background.submit(sweep, draws, 2)
        while wait([running], timeout=0.002).not_done:
            peak = max(peak, process.memory_info().rss)
    return peak - idle, running.result()[1].nbytes


def main() -> None:
    warnings.simplefilter("ignore", toolbox.UnservedWarning)
    sweep(200, 2)  # starts the workers and loads their kernels
    peak, size = memory_of_a_sweep(2000)  # before any other long sweep has grown the heap
    rounds = [(sweep(200, 1)[0], sweep(200, 2)[0]) for _ in range(_ROUNDS)]
    one, two = (sum(column) / _ROUNDS for column in zip(*rounds, strict=True))
    long_one, long = sweep(2000, 1)[0], sweep(2000, 2)[0]
    ratios = [
        ("Two workers over one, 200 draws", one, two, "s"),
        ("Two workers over one, 2,000 draws", long_one, long, "s"),
        ("2,000 draws over 200, two workers", long, two, "s"),
        ("Memory above idle over the results' size", peak / 1e6, size / 1e6, "MB"),
    ]
    rows = [[name, f"{a:.1f} and {b:.1f} {unit}", f"{a / b:.2f}×"] for name, a, b, unit in ratios]
    print("\n" + table(["Sweep", "Measured", "Ratio"], rows))


if __name__ == "__main__":
    main()
