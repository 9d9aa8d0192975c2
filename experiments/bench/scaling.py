"""Time against the number of antennas, and the peak memory."""

import time

import matplotlib.pyplot as plt
import numpy as np

import toolbox

from ..arguments import parse
from ..report import table
from ..study import save_plot
from .timing import with_peak_memory

SIZES = [16, 32, 64, 100, 256]
DRAWS = 5


def timed_radar(n: int, targets: list[float]) -> tuple[toolbox.RadarDesign, float]:
    grid, started = np.linspace(-90, 90, 180 * (1 + n // 50) + 1), time.perf_counter()
    return toolbox.radar_only(n, targets, grid_deg=grid), time.perf_counter() - started


def measure() -> list[list[float]]:
    """Prints the tables, and returns the seconds of `radar_only` and `bb_noma` at each size."""
    toolbox.bb_noma(toolbox.los_channel(0, 8), toolbox.rayleigh_channel(8, rng=0))
    rows, seconds = [], []
    for n in SIZES:
        radar, radar_seconds = timed_radar(n, [25.0])
        h_r, draws = toolbox.los_channel(25, n), toolbox.rayleigh_channel((DRAWS, n), rng=0)
        designs = [toolbox.bb_noma(h_r, h_c, radar=radar) for h_c in draws]
        seconds.append([radar_seconds, float(np.mean([design.seconds for design in designs]))])
        proven = f"{sum(design.status == 'optimal' for design in designs)} of {DRAWS}"
        rows.append([n, len(radar.grid_deg), *(f"{value:.3f} s" for value in seconds[-1]), proven])
    print(table(["N", "Grid points", "`radar_only`", "`bb_noma`", "Proven optimal"], rows))
    for first in (0, 2):
        powers = np.polyfit(np.log(SIZES[first:]), np.log(seconds[first:]), 1)[0]
        print(
            f"From N = {SIZES[first]}: radar_only grows as N^{powers[0]:.1f}, bb_noma as N^{powers[1]:.1f}."
        )

    targets = np.linspace(-60, 60, 16).tolist()
    h_r, h_c = toolbox.los_channel(targets, 64), toolbox.rayleigh_channel((16, 64), rng=0)
    design = toolbox.cb_noma(h_r, h_c, radar=timed_radar(64, targets)[0])
    outcome = f"{design.status}, {design.sum_rate:.2f} bit/s/Hz, {design.seconds:.1f} s"
    print(f"cb_noma at N = 64, K = 16: {outcome}.", flush=True)
    return seconds


def main() -> None:
    parse("scaling")
    toolbox.bb_noma(
        toolbox.los_channel(0, 8), toolbox.rayleigh_channel(8, rng=0)
    )  # compiling is not measured
    seconds, peak = with_peak_memory(measure)
    print(f"Peak memory of the whole process: {peak / 1e6:.0f} MB.")

    _, ax = plt.subplots(layout="constrained")
    for column, style, label in zip(
        np.transpose(seconds), ("ks--", "o-"), ("Radar only", "BB NOMA"), strict=True
    ):
        ax.loglog(SIZES, column, style, label=label)
    ax.loglog(SIZES, seconds[0][1] * (np.array(SIZES) / SIZES[0]) ** 3, "k:", label="Growth as N³")
    ax.set(xlabel="Number of antennas N", ylabel="Time (s)", xticks=SIZES, xticklabels=SIZES)
    ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    ax.legend()
    save_plot("scaling", ax)


if __name__ == "__main__":
    main()
