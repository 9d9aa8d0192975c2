"""Run the requests on all cores, print the counts, and fail if any answer was false."""

import argparse
import csv
import sys
import time
from collections import Counter
from functools import partial

import joblib
import numpy as np
from tqdm import tqdm

from ..report import RESULTS, table
from . import formula_requests
from .downlink_requests import SCHEMES
from .formula_relations import LOWER
from .requests import OPTIONS
from .trial import Outcome, try_request
from .workers import run

STATUSES = ("optimal", "feasible", "infeasible", "violated", "unsolved")
FAMILIES = (
    *OPTIONS,
    *(f"pairs by {method}" for method in ("global", "penalty", "sdr")),
    *(scheme + sensing for sensing in ("", " with sensing") for scheme in SCHEMES),
    "downlinks by global",
    "baselines",
    *formula_requests.FAMILIES,
    "pairs with subject_to",
)
_HANG_SECONDS = 300
_EDGE = (
    "A request is near the edge only if it was put there: chosen by lot, and its rate floors then moved to "
    "within about 3% of where a bisection stopped, at the edge of what is served or at its first unsolved "
    "trial. An unsolved request that fell near the edge by chance counts against its family."
)


def summary(outcomes: list[Outcome]) -> str:
    groups = {name: [o for o in outcomes if o.family == name and not o.at_edge] for name in FAMILIES}
    groups |= {"near the edge": [o for o in outcomes if o.at_edge], "all": outcomes}
    header = ["Requests", "Count", *STATUSES, "Unsolved share", "Median ms", "Slowest s"]
    counts = table(header, [[name, *_counts(group)] for name, group in groups.items() if group])
    proofs = table(
        ["One-pair BB NOMA", "Proven", "Gap of the rest: median, most"],
        [[name, *_one_pair_proofs(groups[name])] for name in OPTIONS],
    )
    verdicts, slowest = Counter(o.recheck for o in outcomes), max(outcomes, key=lambda o: o.seconds)
    relations, witnessed = Counter(o.relation for o in outcomes), [o for o in outcomes if o.has_witness]
    return (
        f"{counts}\n\n{_EDGE}\n\n{proofs}\n\n"
        f"Exceptions, hangs and false answers: {sum(bool(o.faults) for o in outcomes)}. PICOS agreed with "
        f"{verdicts['agrees']} proofs and could not decide {verdicts['undecided']}; other searches did not "
        f"beat {verdicts['unbeaten']}; {verdicts['refuted']} were refuted. "
        f"Of {len(witnessed)} requests with formulas whose witness meets the limits, "
        f"{sum(o.status == 'unsolved' for o in witnessed)} were unsolved. Of "
        f"{relations['holds'] + relations['lower']} with more power, a looser limit, a wider scheme or a "
        f"restart, {relations['lower']} ended over {LOWER:.0%} worse, or unserved. "
        f"{sum(o.status == 'refused' for o in outcomes)} were refused, for a goal that has no value. "
        f"The slowest request, {slowest.number}, took {slowest.seconds:.0f} s."
    )


def _counts(group: list[Outcome]) -> list[object]:
    counts, seconds = Counter(o.status for o in group), [o.seconds for o in group]
    figures = (
        f"{counts['unsolved'] / len(group):.2%}",
        f"{1e3 * np.median(seconds):.1f}",
        f"{max(seconds):.1f}",
    )
    return [len(group), *(counts[status] for status in STATUSES), *figures]


def _one_pair_proofs(group: list[Outcome]) -> list[str]:
    cases = [o for o in group if o.scheme == "bb_noma" and o.users == 1]
    proven, gaps = sum(o.status == "optimal" for o in cases), [o.gap for o in cases if o.status == "feasible"]
    return [f"{proven} of {proven + len(gaps)}", f"{np.median(gaps):.3f}, {max(gaps):.2f}" if gaps else "-"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=joblib.cpu_count())
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="show and recheck these requests")
    arguments, started = parser.parse_args(), time.perf_counter()
    if min(arguments.requests, arguments.workers) < 1:
        parser.error("--requests and --workers must be 1 or more")
    if arguments.only:
        outcomes = [try_request(arguments.seed, n, recheck_every=1, show=True) for n in arguments.only]
        print(*outcomes, sep="\n")
    else:
        outcomes = _run_all(arguments.seed, arguments.requests, arguments.workers)
        print(f"\n{summary(outcomes)} In all: {time.perf_counter() - started:.0f} s.")
    sys.exit(any(outcome.faults for outcome in outcomes))


def _run_all(seed: int, count: int, n_workers: int) -> list[Outcome]:
    outcomes, trials = [], run(partial(try_request, seed), range(count), n_workers, _HANG_SECONDS)
    RESULTS.mkdir(parents=True, exist_ok=True)
    with (RESULTS / "stress.csv").open("w", newline="", buffering=1, encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(Outcome._fields)
        for outcome in tqdm(trials, total=count, disable=None):
            outcomes.append(outcome)
            rows.writerow(outcome)
            if outcome.faults:
                print(f"request {outcome.number}: {'; '.join(outcome.faults)}", flush=True)
    return outcomes


if __name__ == "__main__":
    main()
