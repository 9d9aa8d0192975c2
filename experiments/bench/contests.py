"""The kinds of row that large arrays and subcarriers share."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import toolbox

from .prototype import Request, path_losses
from .rows import Run
from .timing import Timed, duration, race, speeds

BESIDE = [
    "Baseline",
    "Its time",
    "Ours",
    "Speed-up",
    "Its value",
    "Our value",
    "Our least lead",
    '`"optimal"`',
]
TIME_OVER = ["Beside", "Its time", "This one's", "As long by", "Its rate", "This one's"]
GROWTH = ["Time", "At the larger size", "Growth", "Peak allocation", "At the larger size", "Growth", "Rates"]
SKIP_SLOW = "skip-slow"
Design = Callable[[np.ndarray], toolbox.Precoding]


def rayleigh(run: Run, shape: tuple[int, ...], unequal: bool = False) -> np.ndarray:
    """One draw more than `run` asks for, as the warm-up."""
    h = toolbox.rayleigh_channel((run.draws + 1, *shape), path_loss_db=0, rng=run.seed)
    return h / np.sqrt(path_losses(shape[-2]))[:, None] if unequal else h


def mean_value(values: Any) -> str:
    served = [value for value in values if not np.isnan(value)]
    unserved = len(values) - len(served)
    return (f"{np.mean(served):.7g}" if served else "–") + (f" ({unserved} unserved)" if unserved else "")


def proven(designs: list[toolbox.Precoding]) -> str:
    return f"{sum(design.status == 'optimal' for design in designs)} of {len(designs)}"


def beside(name: str, theirs: Timed | None, ours: Timed, sense: int = 1) -> list[str]:
    """A row under BESIDE, from their values and our designs. `sense` is −1 where less is better.

    A slow baseline may have had only the first draws, and the row is then of those, but for its last cell.
    """
    values = np.array([design.value for design in ours.answers])
    if theirs is None:
        return [
            "Skipped",
            "",
            duration(ours.seconds.mean()),
            "",
            "",
            mean_value(values),
            "",
            proven(ours.answers),
        ]
    count = len(theirs.answers)
    times = speeds(theirs, Timed(ours.seconds[:count], []))
    lead = f"{np.min(sense * (values[:count] - theirs.answers)):+.0e}"
    name += f", on the first {count}" if count < len(values) else ""
    return [name, *times, mean_value(theirs.answers), mean_value(values[:count]), lead, proven(ours.answers)]


def alone(design: Design, channels: np.ndarray) -> Timed:
    return race({"ours": design}, channels)["ours"]


def beside_prototype(request: Request, channels: np.ndarray, skip: bool = False) -> list[str]:
    """The baseline is the quicker of the prototype's two modes."""
    design = partial(toolbox.sdma, **request.keywords(channels.shape[1:]))
    if skip:
        return beside("", None, alone(design, channels))
    modes = {
        "The prototype, structured": request.by_prototype,
        "The prototype, plain": partial(request.by_prototype, structured=False),
    }
    contenders: dict[str, Any] = {"ours": design, **modes}
    timed = race(contenders, channels)
    quicker = min(modes, key=lambda name: timed[name].seconds.mean())
    return beside(quicker, timed[quicker], timed["ours"])


def rayleigh_beside_prototype(request: Request, shape: tuple[int, ...], run: Run) -> list[str]:
    return beside_prototype(request, rayleigh(run, shape, unequal=request.min_rate > 0))


def time_over(name: str, simpler: Design, design: Design, channels: np.ndarray) -> list[str]:
    """A row under TIME_OVER, for a design that may well take longer than the `simpler` one."""
    theirs, ours = race({"simpler": simpler, "ours": design}, channels).values()
    seconds = theirs.seconds.mean(), ours.seconds.mean()
    values = [mean_value([one.value for one in timed.answers]) for timed in (theirs, ours)]
    return [name, *map(duration, seconds), f"**{seconds[1] / seconds[0]:.1f}×**", *values]


def peak_allocation(design: Design, h: np.ndarray) -> int:
    """In bytes. NumPy's arrays and Numba's are both traced, but not BLAS's own buffers."""
    tracemalloc.start()
    try:
        with threadpool_limits(1):
            design(h)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth(requests: dict[tuple[int, ...], Request], run: Run) -> list[str]:
    """A row under GROWTH, from a request for each of two shapes of channel."""
    seconds, peaks, rates = [], [], []
    for shape, request in requests.items():
        design = partial(toolbox.sdma, **request.keywords(shape))
        channels = rayleigh(run, shape, unequal=request.min_rate > 0)
        timed = alone(design, channels)
        seconds.append(timed.seconds.mean())
        peaks.append(peak_allocation(design, channels[0]))
        rates.append(mean_value([one.value for one in timed.answers]))
    return [
        *map(duration, seconds),
        f"**{seconds[1] / seconds[0]:.1f}×**",
        *(f"{peak / 1e6:.3g} MB" for peak in peaks),
        f"**{peaks[1] / peaks[0]:.1f}×**",
        " and ".join(rates),
    ]
