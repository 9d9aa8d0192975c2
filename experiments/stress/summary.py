"""The tables of a run, and the limits that it missed."""

from collections import Counter

import numpy as np

from ..report import table
from .families import FAMILIES
from .relations import LOWER
from .trial import Outcome

_STATUSES = ("optimal", "feasible", "infeasible", "violated", "unsolved")
_MOST_UNSOLVED = 1e-3  # of a family's requests that have a witness
_MOST_OVER_MEDIAN, _ALWAYS_ALLOWED_SECONDS = 100, 10


def _groups(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    """Requests that were moved to the edge of what is served count apart. Those there by chance do not."""
    groups = {name: [o for o in outcomes if o.family == name and not o.at_edge] for name in FAMILIES}
    groups["near the edge"] = [o for o in outcomes if o.at_edge]
    return {name: group for name, group in groups.items() if group}


def misses(outcomes: list[Outcome]) -> list[str]:
    found = []
    for name, group in _groups(outcomes).items():
        witnessed = [o for o in group if o.has_witness]
        unsolved = [o.number for o in witnessed if o.status == "unsolved"]
        if len(unsolved) > _MOST_UNSOLVED * len(witnessed):
            found.append(f"{name}: over {_MOST_UNSOLVED:.1%} with a witness are unsolved: {unsolved}")
        most = max(_MOST_OVER_MEDIAN * float(np.median([o.seconds for o in group])), _ALWAYS_ALLOWED_SECONDS)
        if slow := [o.number for o in group if o.seconds > most]:
            found.append(f"{name}: these took over {most:.0f} s: {slow}")
    return found


def summary(outcomes: list[Outcome]) -> str:
    groups = _groups(outcomes)
    header = ["Requests", "Count", *_STATUSES, "With a witness", "Of those unsolved"]
    header += ["Median ms", "Slowest s", "Slowest over median"]
    verdicts = Counter((o.relation, o.verdict) for o in outcomes if o.verdict)
    relations = [
        [name, verdicts[name, "holds"] + verdicts[name, "lower"], verdicts[name, "lower"]]
        for name in sorted({name for name, _ in verdicts})
    ]
    rechecks, slowest = Counter(o.recheck for o in outcomes), max(outcomes, key=lambda o: o.seconds)
    parts = [
        table(header, [[name, *_counts(group)] for name, group in (groups | {"all": outcomes}).items()]),
        table(["Solved again with", "Count", f"Over {LOWER:.0%} worse, or unserved"], relations),
        f"Exceptions, hangs and false answers: {sum(bool(o.faults) for o in outcomes)}. PICOS agreed with "
        f"{rechecks['agrees']} proofs and could not decide {rechecks['undecided']}; other searches did not "
        f"beat {rechecks['unbeaten']}; {rechecks['refuted']} were refuted. "
        f"{sum(o.status == 'refused' for o in outcomes)} were refused, for a goal that has no value. "
        f"The slowest request, {slowest.number}, took {slowest.seconds:.0f} s.",
    ]
    return "\n\n".join(parts + misses(outcomes))


def _counts(group: list[Outcome]) -> list[object]:
    counts, witnessed = Counter(o.status for o in group), [o.status for o in group if o.has_witness]
    unsolved = f"{witnessed.count('unsolved') / len(witnessed):.2%}" if witnessed else "-"
    median, slowest = np.quantile([o.seconds for o in group], [0.5, 1])
    times = f"{1e3 * median:.1f}", f"{slowest:.1f}", f"{slowest / median:.0f}" if median else "-"
    return [len(group), *(counts[status] for status in _STATUSES), len(witnessed), unsolved, *times]
