"""`ris` beside alternating optimisation and a joint search, and its growth with the surface.

The channels are those of `published/ris.npz` beside PUBLISHED_CHANNELS, where there is one.
"""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np

import toolbox
from toolbox import measures as m

from ..arguments import parse
from ..report import table
from .published import published_arrays
from .ris_baseline import MOST_STEPS, alternate
from .surface_lbfgs import joint
from .timing import duration, mean_rate, race, speeds

Draw = Any  # h_direct, h_ris, to_ris and the weights
ELEMENTS = [100, 1000]
TURNS = {"Each side until it settles": MOST_STEPS, "One step of each in turn": 1}
WEIGHTS = np.array([0.3, 0.25, 0.25, 0.2])
ELEMENT_LOSS_DB = 35  # over the direct path
ECHO_SHARE = 0.1
UNIT: dict[str, Any] = {"power_dbm": 0, "noise_dbm": 0, "progress": False}
RADAR_BEAMS: dict[str, Any] = {"radar_streams": "interfering"}


def rayleigh(draws: int, n_elements: int, seed: int) -> list[Draw]:
    """Four users and four antennas, with the arguments of `alternate`."""
    rng = np.random.default_rng(seed)
    parts = ((4, 4), 0), ((4, n_elements), ELEMENT_LOSS_DB), ((n_elements, 4), 0)
    return [
        (*(toolbox.rayleigh_channel(shape, path_loss_db=loss, rng=rng) for shape, loss in parts), WEIGHTS)
        for _ in range(draws)
    ]


def published(draws: int) -> list[Draw]:
    if not (stored := published_arrays("ris")):
        return []
    parts = (stored[name][:draws].astype(complex) for name in ("h_direct", "h_ris", "to_ris"))
    return [(*draw, stored["weights"]) for draw in zip(*parts, strict=True)]


def rician_link(n_elements: int, n_antennas: int, rng: np.random.Generator) -> np.ndarray:
    """From the antennas to the surface, with a Rician factor of 10 dB."""
    sight = np.outer(*(toolbox.steering_vector(rng.uniform(-60, 60), n) for n in (n_elements, n_antennas)))
    return (10**0.5 * sight + toolbox.rayleigh_channel(sight.shape, path_loss_db=0, rng=rng)) / 11**0.5


def blocked(rng: np.random.Generator) -> Draw:
    h_ris = toolbox.rayleigh_channel((4, 64), path_loss_db=8, rng=rng)
    return np.zeros((4, 4)), h_ris, rician_link(64, 4, rng)


def lit_target(rng: np.random.Generator) -> Draw:
    """The target's path is scaled so that an echo of 1 is about ECHO_SHARE of the most that it can be."""
    h_direct = toolbox.rayleigh_channel((4, 6), path_loss_db=-5, rng=rng)
    h_ris, to_ris = toolbox.rayleigh_channel((4, 49), path_loss_db=5, rng=rng), rician_link(49, 6, rng)
    most = 49**0.5 * np.linalg.norm(to_ris, 2)
    return h_direct, h_ris, to_ris, toolbox.steering_vector(30, 49) / (most * ECHO_SHARE**0.25)


def by_ris(h_direct: np.ndarray, h_ris: np.ndarray, to_ris: np.ndarray, target: Any = None) -> float:
    request = dict(UNIT)
    if target is not None:
        request |= {"subject_to": [m.echo_sinr(toolbox.Reflected(None, target)) >= 1], **RADAR_BEAMS}
    return toolbox.ris(toolbox.sdma, h_direct, h_ris, to_ris, **request).value


def by_tune(h_direct: np.ndarray, h_ris: np.ndarray, to_ris: np.ndarray, target: np.ndarray) -> float:
    def scene(phases: np.ndarray) -> dict[str, Any]:
        reflected = np.exp(1j * phases)[:, None] * to_ris
        back = (target @ reflected).conj()
        return {"h": h_direct + h_ris @ reflected, "subject_to": [m.echo_sinr(np.outer(back, back)) >= 1]}

    return toolbox.tune(toolbox.sdma, scene, np.zeros(len(to_ris)), **UNIT, **RADAR_BEAMS).value


def joint_row(about: str, design: Any, draws: list[Draw]) -> list[str]:
    contenders = {"theirs": lambda i: joint(*draws[i]), "ours": lambda i: design(*draws[i])}
    theirs, ours = race(contenders, np.r_[: len(draws), 0]).values()
    return [about, str(len(draws)), *speeds(theirs, ours), mean_rate(theirs.answers), mean_rate(ours.answers)]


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
    rng, count = np.random.default_rng(given.seed), min(given.draws, 20)
    lit = [lit_target(rng) for _ in range(count)]
    rows = [
        joint_row("No direct path, a Rician link, L = 64", by_ris, [blocked(rng) for _ in range(count)]),
        joint_row("A floor on an echo through the surface, L = 49", by_ris, lit),
        joint_row("The same by `tune`", by_tune, lit[:10]),
    ]
    header = ["Request", "Draws", "Joint L-BFGS", "Ours", "Speed-up", "Its rate (bit)", "Ours"]
    print(table(header, rows), end="\n\n")
    small, large = (f"L = {count:,}" for count in ELEMENTS)
    requests: list[dict] = [{}, {"min_rate": 0.3}, {"bits": 2}]
    rows = [growth_row(min(given.draws, 10), given.seed, **request) for request in requests]
    header = ["Request", f"Time, {small}", large, "Growth", f"Peak allocation, {small}", large, "Growth"]
    print(table(header, rows), end="\n\n")


if __name__ == "__main__":
    main()
