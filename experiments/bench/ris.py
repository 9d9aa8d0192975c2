"""`ris` beside alternating optimisation, and its growth with the surface.

The channels are those of `published/ris.npz` beside PUBLISHED_CHANNELS, where there is one.
"""

import os
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import toolbox

from ..arguments import parse
from ..report import table
from .ris_baseline import MOST_STEPS, alternate
from .timing import duration, mean_rate, race, speeds

Draw = Any  # h_direct, h_ris, to_ris and the weights
ELEMENTS = [100, 1000]
TURNS = {"Each side until it settles": MOST_STEPS, "One step of each in turn": 1}
WEIGHTS = np.array([0.3, 0.25, 0.25, 0.2])
ELEMENT_LOSS_DB = 35  # over the direct path


def rayleigh(draws: int, n_elements: int, seed: int) -> list[Draw]:
    """Four users and four antennas, with the arguments of `alternate`."""
    rng = np.random.default_rng(seed)
    parts = ((4, 4), 0), ((4, n_elements), ELEMENT_LOSS_DB), ((n_elements, 4), 0)
    return [
        (*(toolbox.rayleigh_channel(shape, path_loss_db=loss, rng=rng) for shape, loss in parts), WEIGHTS)
        for _ in range(draws)
    ]


def published(draws: int) -> list[Draw]:
    folder = os.environ.get("PUBLISHED_CHANNELS")
    if not folder or not (path := Path(folder).parent / "published" / "ris.npz").exists():
        return []
    with np.load(path) as stored:
        parts = (stored[name][:draws].astype(complex) for name in ("h_direct", "h_ris", "to_ris"))
        return [(*draw, stored["weights"]) for draw in zip(*parts, strict=True)]


def in_nats(draw: Draw, **keywords: Any) -> float:
    design = toolbox.ris(toolbox.sdma, *draw[:3], weights=draw[3], power_dbm=0, noise_dbm=0, **keywords)
    return np.log(2) * design.value


def race_rows(source: str, draws: list[Draw]) -> list[list[str]]:
    def baseline(steps: int, index: Any) -> float:
        h_direct, h_ris, to_ris, weights = draws[index]
        return np.log(2) * alternate(h_direct, h_ris, to_ris, weights, steps)

    contenders = {name: partial(baseline, steps) for name, steps in TURNS.items()}
    timed = race({**contenders, "ris": lambda index: in_nats(draws[index])}, np.r_[: len(draws), 0])
    ours = timed.pop("ris")
    return [
        [
            f"{len(draws)} {source}",
            name,
            *speeds(theirs, ours),
            mean_rate(theirs.answers),
            mean_rate(ours.answers),
        ]
        for name, theirs in timed.items()
    ]


def peak_bytes(draw: Draw, **keywords: Any) -> int:
    tracemalloc.start()
    try:
        in_nats(draw, **keywords)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth_row(draws: int, seed: int, **keywords: Any) -> list[str]:
    sizes = {str(count): rayleigh(draws + 1, count, seed) for count in ELEMENTS}

    def design(size: str, index: Any) -> float:
        return in_nats(sizes[size][index], **keywords)

    timed = race({size: partial(design, size) for size in sizes}, np.arange(draws + 1))
    small, large = (one.seconds.mean() for one in timed.values())
    least, most = (peak_bytes(drawn[0], **keywords) for drawn in sizes.values())
    case = ", ".join(f"`{name}={value}`" for name, value in keywords.items()) or "No limit"
    times = [duration(small), duration(large), f"**{large / small:.1f}×**"]
    return [case, *times, f"{least / 1e3:.0f} kB", f"{most / 1e3:.0f} kB", f"**{most / least:.1f}×**"]


def main() -> None:
    given = parse("bench PART=ris", draws=100, seed=0)
    stored = published(given.draws)
    rows = race_rows("published", stored) if stored else []
    rows += race_rows("Rayleigh", rayleigh(given.draws, ELEMENTS[0], given.seed))
    header = ["Draws", "Alternating baseline", "Its time", "`ris`", "Speed-up", "Its rate (nats)", "Ours"]
    print(table(header, rows), end="\n\n")
    small, large = (f"L = {count:,}" for count in ELEMENTS)
    requests: list[dict] = [{}, {"min_rate": 0.3}, {"bits": 2}]
    rows = [growth_row(min(given.draws, 10), given.seed, **request) for request in requests]
    header = ["Request", f"Time, {small}", large, "Growth", f"Peak allocation, {small}", large, "Growth"]
    print(table(header, rows), end="\n\n")


if __name__ == "__main__":
    main()
