"""The default search on the hard draws of data/reference/high_power.json, against the best known rates."""

import numpy as np

from ..arguments import parse
from ..reference import load_cases
from ..report import table
from .timing import duration

CLOSE = 0.05  # bit/s/Hz


def main() -> None:
    parse("bench PART=high-power")
    cases, rows = load_cases("high_power"), []
    cases[0].solve()  # the warm-up
    for power in sorted({case.requirements["power_dbm"] for case in cases}):
        chosen = [case for case in cases if case.requirements["power_dbm"] == power]
        rates, seconds = np.transpose([(d.sum_rate, d.seconds) for d in (case.solve() for case in chosen)])
        leads = np.nan_to_num(rates, nan=-np.inf) - [case.known["best_known"] for case in chosen]
        spread = (f"{lead:+.3f}" for lead in (leads.min(), np.median(leads)))
        rows.append([f"{power} dBm", len(chosen), (leads >= -CLOSE).sum(), *spread, duration(seconds.mean())])
    header = ["Power", "Cases", f"At most {CLOSE} below the best known", "Least lead", "Median", "Mean time"]
    print(table(header, rows), end="\n\n")


if __name__ == "__main__":
    main()
