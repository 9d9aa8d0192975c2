"""Whole public calls of the paper's schemes, and a sweep of them, beside the CVXPY baseline."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import toolbox

from ..arguments import parse
from ..report import table
from ..study import TARGETS_DEG
from . import baseline
from .timing import HEADLINE_DRAWS, Timed, hardware, mean_rate, race, speeds

SWEEP_DRAWS = 1000


class Case(NamedTuple):
    scheme: Callable[..., toolbox.Design]
    n_antennas: int
    n_pairs: int
    max_mismatch_db: float
    draws: int

    def __str__(self) -> str:
        size = f"N = {self.n_antennas}, K = {self.n_pairs}"
        return f"`{self.scheme.__name__}`, {size}, γ_b = {self.max_mismatch_db:g} dB"

    @property
    def h_r(self) -> np.ndarray:
        return toolbox.los_channel(TARGETS_DEG[self.n_pairs], self.n_antennas)

    def channels(self, draws: int, seed: int) -> np.ndarray:
        return toolbox.rayleigh_channel((draws, self.n_pairs, self.n_antennas), rng=seed)

    def ours(self, **more: Any) -> Callable[[np.ndarray], float]:
        h_r = self.h_r
        return lambda h_c: self.scheme(h_r, h_c, max_mismatch_db=self.max_mismatch_db, **more).sum_rate

    def theirs(self) -> Callable[[np.ndarray], float]:
        """The baseline, which takes channels scaled to unit power and noise."""
        targets, h_r, gain = TARGETS_DEG[self.n_pairs], self.h_r.squeeze(), 10 ** (110 / 20)
        radar, mismatch = toolbox.radar_only(self.n_antennas, targets), 10 ** (self.max_mismatch_db / 10)
        algorithm = baseline.algorithm_1 if self.n_pairs == 1 else baseline.algorithm_2
        design = algorithm(self.n_antennas, targets, radar.scale, radar.error, 0.5, mismatch)
        return lambda h_c: design(gain * h_r, gain * h_c.squeeze())


CASES = (
    Case(toolbox.bb_noma, 10, 1, -10, HEADLINE_DRAWS),
    Case(toolbox.bb_noma, 16, 1, -10, 10),
    Case(toolbox.cb_noma, 10, 3, -10, HEADLINE_DRAWS),
    Case(toolbox.cb_noma, 10, 6, -20, 5),
)


def row(name: str, theirs: Timed, ours: Timed) -> list[str]:
    lead = np.nan_to_num(ours.answers, nan=-np.inf) - theirs.answers
    rates = [mean_rate(theirs.answers), mean_rate(ours.answers), f"{np.nanmin(lead):+.0e}"]
    return [name, str(len(lead)), *speeds(theirs, ours), *rates]


def measure(case: Case, draws: int, seed: int) -> list[list[str]]:
    """The first case has a second row: a whole sweep takes its turn on every draw too."""
    contenders: dict[str, Any] = {"baseline": case.theirs(), "fast": case.ours()}
    swept = case.channels(max(SWEEP_DRAWS, draws), seed)
    if case is CASES[0]:
        contenders["sweep"] = lambda _: toolbox.sweep(
            case.scheme, case.h_r, swept, max_mismatch_db=case.max_mismatch_db, workers=1, progress=False
        )
    timed = race(contenders, case.channels(draws + 1, seed), quick=["fast"])
    rows = [row(str(case), timed["baseline"], timed["fast"])]
    if sweeps := timed.get("sweep"):
        each = Timed(sweeps.seconds / len(swept), list(sweeps.answers[0].sum_rate.values[0, :draws]))
        name = f"The same, per design in a `sweep` of {len(swept):,} draws on one worker"
        rows.append(row(name, timed["baseline"], each))
    return rows


def main() -> None:
    given = parse("bench PART=speed", draws=None, seed=0)
    rows = [row for case in CASES for row in measure(case, given.draws or case.draws, given.seed)]
    times = ["Case", "Draws", "Baseline", '`"fast"`', "Speed-up"]
    print(hardware(), table([*times, "Baseline's rate", "Our rate", "Our least lead"], rows), "", sep="\n\n")


if __name__ == "__main__":
    main()
