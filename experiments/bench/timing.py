"""How every benchmark measures: on one thread, the contenders in turn on each draw, after a warm-up."""

import os
import platform
import time
import warnings
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import wait
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import psutil
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

Result = TypeVar("Result")
HEADLINE_DRAWS = 100  # for the ratios that the README repeats
_REPEATS = 5  # one quick call is too short to time well


class Timed(NamedTuple):
    seconds: np.ndarray  # for each draw
    answers: list[Any]


def race(
    contenders: Mapping[str, Callable[[np.ndarray], Any]], channels: np.ndarray, quick: Collection[str] = ()
) -> dict[str, Timed]:
    """The last draw is the warm-up, and is not counted. The `quick` contenders are repeated on each draw."""
    os.environ["RAYON_NUM_THREADS"] = "1"  # Clarabel's threads
    timed = {name: Timed(np.empty(len(channels) - 1), []) for name in contenders}
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the tables count unserved draws
        for solve in contenders.values():
            solve(channels[-1])
        for draw, h in enumerate(channels[:-1]):
            for name, solve in contenders.items():
                repeats, started = _REPEATS if name in quick else 1, time.perf_counter()
                timed[name].answers.append([solve(h) for _ in range(repeats)][-1])
                timed[name].seconds[draw] = (time.perf_counter() - started) / repeats
    return timed


def with_peak_memory(job: Callable[[], Result]) -> tuple[Result, int]:
    """Runs `job` in a fresh process, and gives that whole process's greatest resident size, in bytes."""
    with ProcessPoolExecutor(1) as pool:
        process = psutil.Process(pool.submit(os.getpid).result())
        running, peak = pool.submit(job), process.memory_info().rss
        while wait([running], timeout=0.005).not_done:
            peak = max(peak, process.memory_info().rss)
        return running.result(), peak


def large_design(design: Callable[[np.ndarray], Any], channels: np.ndarray) -> list[str]:
    """A row under LARGE_DESIGN. The last draw is the warm-up."""
    design(channels[-1])  # so that the process that is measured has nothing to compile
    designs, peak = with_peak_memory(lambda: [design(h) for h in channels[::-1]][1:])
    served = sum(one.status in ("optimal", "feasible") for one in designs)
    seconds, rates = np.transpose([(one.seconds, one.sum_rate) for one in designs])
    return [f"{served} of {len(designs)}", duration(seconds.mean()), f"{peak / 1e6:.0f} MB", mean_rate(rates)]


LARGE_DESIGN = ["Draws served", "Mean time", "Peak memory of the process", "Mean rate"]


def duration(seconds: float) -> str:
    if seconds < 1e-4:
        return f"{1e6 * seconds:.3g} µs"
    return f"{seconds:.2f} s" if seconds >= 0.1 else f"{1e3 * seconds:.3g} ms"


def speeds(theirs: Timed, ours: Timed) -> list[str]:
    """The two mean times, and their ratio."""
    slow, fast = theirs.seconds.mean(), ours.seconds.mean()
    decimals = int(slow < 20 * fast) + int(slow < 2 * fast)
    return [duration(slow), duration(fast), f"**{slow / fast:,.{decimals}f}×**"]


def mean_rate(rates: Any) -> str:
    unserved = np.isnan(rates).sum()
    return f"{np.nanmean(rates):.4f}" + (f" ({unserved} unserved)" if unserved else "")


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text(encoding="utf-8").splitlines() if cpuinfo.exists() else []
    model = next(
        (line.split(": ")[1] for line in lines if line.startswith("model name")), platform.processor()
    )
    return f"{model}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
