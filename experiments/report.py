"""Where results go, and Markdown tables with paired intervals, as the docs show them."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

RESULTS = Path("data/results")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def interval(samples: ArrayLike) -> tuple[float, float]:
    """The mean, and the half-width of its 95% Student interval. NaN marks an unknown sample, left out."""
    values = np.ravel(samples).astype(float)
    values = values[~np.isnan(values)]
    if not len(values) or np.isinf(values).any():  # nothing known, or a missing bound
        return float(values.sum()) if len(values) else np.nan, np.inf
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values) if len(values) > 1 else np.inf
    return float(values.mean()), float(half)


def plus_minus(samples: ArrayLike) -> str:
    return "{:z.3f} ± {:.3f}".format(*interval(samples))
