"""The paper's method against the best known rates, and against the fast method on the same draws."""

from functools import partial

import joblib
import numpy as np

from .arguments import parse
from .reference import Case, load_cases
from .report import plus_minus, table
from .study import MANY_PAIR_SCHEMES, ONE_PAIR_SCHEMES, Study, run


def _shortfall(case: Case) -> float:
    return case.known["best_known"] - case.solve(method="penalty").sum_rate


def on_reference_cases() -> str:
    rows = []
    for name, schemes in (("one_pair", ONE_PAIR_SCHEMES), ("many_pairs", MANY_PAIR_SCHEMES)):
        for scheme in schemes:
            cases = [c for c in load_cases(name) if c.scheme == scheme.__name__ and c.known["feasible"]]
            gaps = np.array(joblib.Parallel(n_jobs=-1)(map(joblib.delayed(_shortfall), cases)))
            served = f"{np.isfinite(gaps).sum()} of {len(gaps)}"
            rows.append(
                [name, f"`{scheme.__name__}`", served, f"{np.nanmedian(gaps):.1e}", f"{np.nanmax(gaps):.1e}"]
            )
    return table(["File", "Scheme", "Feasible cases served", "Median shortfall", "Largest"], rows)


def on_common_draws(seed: int, draws: int | None) -> str:
    rows = []
    for n_pairs, count, limit_db in ((1, 50, -10), (3, 50, -10), (6, 10, -20)):
        schemes = ONE_PAIR_SCHEMES if n_pairs == 1 else MANY_PAIR_SCHEMES
        study = partial(Study, "methods", draws or count, seed)
        fast, penalty = (
            run(study(m), schemes, n_pairs, max_mismatch_db=limit_db) for m in ("fast", "penalty")
        )
        for scheme in fast.scheme.values:
            ours, theirs = (results.sum_rate.sel(scheme=scheme) for results in (fast, penalty))
            served = f"{ours.count().item()}, {theirs.count().item()}"
            least = (ours.fillna(-np.inf) - theirs).min().item()
            rows.append(
                [
                    f"`{scheme}`",
                    n_pairs,
                    limit_db,
                    len(ours),
                    served,
                    plus_minus(ours - theirs),
                    f"{least:+.0e}",
                ]
            )
    header = ["Scheme", "K", "γ_b (dB)", "Draws", "Served: fast, penalty", "Lead of fast", "Least lead"]
    return table(header, rows)


if __name__ == "__main__":
    given = parse("methods", draws=None, seed=0)
    print(on_reference_cases(), on_common_draws(given.seed, given.draws), sep="\n\n")
