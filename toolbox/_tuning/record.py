"""The scheme's design at the best x, with no claim that holds only there."""

import math
import time
from dataclasses import replace
from typing import Any

from .._records.design import Progress, UnservedWarning
from .._records.precoding import Precoding
from .._schemes.solved import solved_of
from .._support import checks
from .task import Found, Task


def tuned_design(task: Task, found: Found, name: str, values: Any, advice: str) -> Precoding:
    """`name` is that of the parameters, among the extras."""
    if task.last_keywords:
        last = task.solve(
            found.x, found.design if found.is_served and task.takes_start else None, is_last=True
        )
        found = last if last.score >= found.score else found
    design, solved = found.design, solved_of(found.design)
    unknown = design.bound if solved is None else float(solved.problem.value(math.inf))
    history = [step._replace(bound=unknown) for step in task.log.history]
    status = design.status
    if found.is_served:
        status, message = "feasible", f"Meets every constraint. No bound over other {name} is known."
        history.append(Progress(task.log.count + 1, design.value, unknown))
    elif status == "violated":
        message = (
            f"{design.message} A rule for the beams is tuned only from a start at which it meets the limits."
        )
    else:
        status, message = (
            "unsolved",
            f"Found no {name} at which the limits are met, though there may be. {advice}",
        )
    for text, category in found.warnings:
        if category is not UnservedWarning:
            checks.warn(text, category)
    if status == "unsolved":
        checks.warn(f"The tuned {design.scheme} is unsolved. {message}", UnservedWarning)
    tuned = replace(
        design,
        status=status,
        message=message,
        bound=unknown,
        history=tuple(history),
        extras=design.extras | {name: values, "h": checks.as_array(task.channels.at(found.x)["h"]).copy()},
        seconds=time.perf_counter() - task.log.started,
    )
    vars(tuned).update(vars(design) | vars(tuned))  # with what is private
    return tuned
