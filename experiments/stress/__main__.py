"""Run the requests on all cores, print the counts, and fail for a false answer or a missed limit."""

import argparse
import csv
import sys
import time
from functools import partial
from itertools import count, islice

import joblib
from tqdm import tqdm

from ..report import RESULTS
from .families import FAMILIES, family_of
from .summary import misses, summary
from .trial import Outcome, try_request
from .workers import run

_HANG_SECONDS = 120


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=joblib.cpu_count())
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="show and recheck these requests")
    arguments, started = parser.parse_args(), time.perf_counter()
    if min(arguments.requests, arguments.workers) < 1:
        parser.error("--requests and --workers must be 1 or more")
    if arguments.only:
        outcomes = [try_request(arguments.seed, n, recheck_every=1, show=True) for n in arguments.only]
        print(*outcomes, sep="\n")
    else:
        numbers = (n for n in count() if family_of(arguments.seed, n) in arguments.families)
        outcomes = _run_all(arguments.seed, list(islice(numbers, arguments.requests)), arguments.workers)
        print(f"\n{summary(outcomes)}\n\nIn all: {time.perf_counter() - started:.0f} s.")
    sys.exit(any(outcome.faults for outcome in outcomes) or bool(misses(outcomes)))


def _run_all(seed: int, numbers: list[int], n_workers: int) -> list[Outcome]:
    outcomes, trials = [], run(partial(try_request, seed), numbers, n_workers, _HANG_SECONDS)
    RESULTS.mkdir(parents=True, exist_ok=True)
    with (RESULTS / "stress.csv").open("w", newline="", buffering=1, encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(Outcome._fields)
        for outcome in tqdm(trials, total=len(numbers), disable=None):
            outcomes.append(outcome)
            rows.writerow(outcome)
            if outcome.faults:
                print(f"request {outcome.number}: {'; '.join(outcome.faults)}", flush=True)
    return outcomes


if __name__ == "__main__":
    main()
