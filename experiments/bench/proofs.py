"""How close `method="global"` brings its bound for several pairs: N = 10, 10 dBm and γ_b = -10 dB."""

from typing import Any

import joblib
import numpy as np

import toolbox

from ..arguments import parse
from ..report import table
from .speed import Case
from .timing import duration, race

PERCENT = 0.01
# With limits, the search stops at 1% of the "fast" rate or at those limits. Without, it has the defaults.
ON_EVERY_CORE: tuple[tuple[Case, dict[str, Any] | None], ...] = (
    (Case(toolbox.bb_noma, 10, 3, -10, 50), None),
    (Case(toolbox.tdma, 10, 3, -10, 50), {}),
    (Case(toolbox.bb_noma, 10, 6, -10, 50), None),
    (Case(toolbox.tdma, 10, 6, -10, 50), None),
    (Case(toolbox.cb_noma, 10, 6, -10, 50), {"max_seconds": 30, "max_nodes": 10**6}),
)
BESIDE_BASELINE = Case(toolbox.cb_noma, 10, 3, -10, 50), {"max_seconds": 4, "max_nodes": 10**6}


def prove(case: Case, limits: dict[str, Any] | None, h_c: np.ndarray) -> toolbox.Design:
    options = None
    if limits is not None:
        options = toolbox.GlobalOptions(gap=PERCENT * np.nan_to_num(case.ours()(h_c)), **limits)
    return case.scheme(case.h_r, h_c, max_mismatch_db=case.max_mismatch_db, method="global", options=options)


def row(case: Case, limits: dict[str, Any] | None, designs: list[toolbox.Design], baseline: str) -> list[Any]:
    rates, bounds, seconds = np.transpose([(one.sum_rate, one.upper_bound, one.seconds) for one in designs])
    gaps = np.nan_to_num(bounds / rates - 1, nan=np.inf, posinf=np.inf)
    stops = ["defaults"] if limits is None else ["a gap of 1%", *(f"`{k}={v}`" for k, v in limits.items())]
    counts = [len(designs), (gaps <= PERCENT).sum(), sum(one.status == "optimal" for one in designs)]
    name = f"`{case.scheme.__name__}`, K = {case.n_pairs}"
    spread = [f"{np.median(gaps):.2%}", f"{gaps.max():.2%}"]
    return [name, ", ".join(stops), *counts, *spread, duration(np.median(seconds)), baseline]


def on_every_core(case: Case, limits: dict[str, Any] | None, draws: int, seed: int) -> list[Any]:
    h_c = case.channels(draws, seed)
    case.ours(method="global", options=toolbox.GlobalOptions(max_nodes=3))(h_c[0])  # workers need not compile
    designs = joblib.Parallel(n_jobs=-1)(joblib.delayed(prove)(case, limits, one) for one in h_c)
    return row(case, limits, designs, "")


def beside_baseline(case: Case, limits: dict[str, Any], draws: int, seed: int) -> list[Any]:
    contenders: dict[str, Any] = {"baseline": case.theirs(), "global": lambda h_c: prove(case, limits, h_c)}
    theirs, ours = race(contenders, case.channels(draws + 1, seed)).values()
    slow, ratio = np.median(theirs.seconds), np.median([one.seconds for one in ours.answers])
    return row(case, limits, ours.answers, f"{duration(slow)}; the proof takes {ratio / slow:.2f}× that")


def main() -> None:
    given = parse("bench PART=proofs", draws=None, seed=0)
    rows = [
        on_every_core(case, limits, given.draws or case.draws, given.seed) for case, limits in ON_EVERY_CORE
    ]
    rows.insert(2, beside_baseline(*BESIDE_BASELINE, given.draws or BESIDE_BASELINE[0].draws, given.seed))
    header = ["Case", "Stops at", "Draws", "Within 1%", '`"optimal"`', "Median gap", "Largest", "Median time"]
    print(table([*header, "Baseline's median, for a design"], rows), end="\n\n")


if __name__ == "__main__":
    main()
