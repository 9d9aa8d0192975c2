"""Formulas beside the usual methods on CVXPY, and beside the keywords that mean the same."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import toolbox
from toolbox import measures as m

from ..arguments import parse
from ..report import table
from .formula_baselines import efficiency_by_sca, extended_crb_by_sdp
from .timing import HEADLINE_DRAWS, race, speeds

DRAWS = 20
POWER_DBM, SINR_DB = 20, 10
POWER_MW = 10 ** (POWER_DBM / 10)
sdma = partial(toolbox.sdma, power_dbm=POWER_DBM, noise_dbm=0)


def consumed(power: Any) -> Any:
    """An amplifier that is 35% efficient, and 10 mW for the circuits."""
    return power / 0.35 + 10


def drawn(draws: int, k: int, n: int, seed: int) -> np.ndarray:
    return toolbox.rayleigh_channel((draws + 1, k, n), path_loss_db=0, rng=seed)


def against_cvxpy(name: str, baseline: Callable, design: Callable, channels: np.ndarray) -> list[str]:
    theirs, ours = race({"baseline": baseline, "fast": design}, channels, quick=["fast"]).values()
    means = np.mean(theirs.answers), np.mean([one.value for one in ours.answers])
    proven = sum(one.status == "optimal" for one in ours.answers)
    return [
        name,
        *speeds(theirs, ours),
        *(f"{mean:.6g}" for mean in means),
        f"{proven} of {len(ours.answers)}",
    ]


def against_keywords(channels: np.ndarray) -> list[list[str]]:
    """Each expression is built inside the timed call."""
    targets = toolbox.point_targets([-30, 25], channels.shape[-1])
    assert targets.responses is not None
    aims, floor = targets.responses, {"min_rate": 1}
    pairs: dict[str, tuple[dict[str, Any], Callable[[], dict[str, Any]]]] = {
        "The sum rate": ({}, lambda: {"maximize": m.sum_rate()}),
        "The least rate": (
            {"objective": "min_rate"},
            lambda: {"maximize": m.minimum(m.rate(k) for k in range(channels.shape[1]))},
        ),
        "Floors on two gains": (
            {"targets": targets, "min_target_gain_dbm": 20},
            lambda: {"subject_to": [m.gain(a) >= 100 for a in aims]},
        ),
        "The least CRB": (
            {"targets": targets, "objective": "crb", **floor},
            lambda: {"minimize": m.crb(targets), **floor},
        ),
    }
    rows = []
    for name, (keywords, formulas) in pairs.items():
        contenders: dict[str, Any] = {
            "expression": lambda h, formulas=formulas: sdma(h, **formulas()),
            "keyword": partial(sdma, **keywords),
        }
        expression, keyword = (
            timed.seconds.mean() for timed in race(contenders, channels, contenders).values()
        )
        rows.append([name, f"{expression / keyword:.2f}"])
    return rows


def main() -> None:
    given = parse("bench PART=formulas", draws=None, seed=0)
    draws = given.draws or DRAWS
    efficient = partial(sdma, maximize=m.sum_rate() / consumed(m.power()))
    accurate = partial(sdma, minimize=m.extended_crb(), min_sinr_db=SINR_DB, radar_streams="interfering")
    rows = [
        against_cvxpy(
            f"Energy efficiency, K = {k}, N = {n}",
            efficiency_by_sca(k, n, POWER_MW, consumed),
            efficient,
            drawn(given.draws or usual, k, n, given.seed),
        )
        for k, n, usual in [(4, 4, HEADLINE_DRAWS), (4, 16, DRAWS)]
    ]
    rows += [
        against_cvxpy(
            f"Least `extended_crb`, K = {k}, N = {n}",
            extended_crb_by_sdp(k, n, POWER_MW, 10 ** (SINR_DB / 10)),
            accurate,
            drawn(max(draws // fewer, 1), k, n, given.seed),
        )
        for k, n, fewer in [(4, 8, 1), (4, 16, 10)]
    ]
    header = ["`sdma`", "Baseline", '`"fast"`', "Speed-up", "Baseline's mean", "Our mean", '`"optimal"`']
    print(table(header, rows), end="\n\n")
    rows = against_keywords(drawn(5 * draws, 4, 8, given.seed))
    print(table(["K = 4, N = 8", "An expression's time over its keyword's"], rows), end="\n\n")


if __name__ == "__main__":
    main()
