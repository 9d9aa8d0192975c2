"""The scheme's design at the best x, with no claim that holds only there."""

import math
import time
from dataclasses import replace
from typing import Any

from .._records.design import Progress, UnservedWarning
from .._records.precoding import Precoding
from .._schemes.solved import solved_of
from .._support import checks
from .._support.clock import clock
from .climb import TOLERANCE
from .task import Found, Task, best_of


def last_design(task: Task, found: Found) -> Found:
    """With the proof or the further starts that were asked for."""
    if not task.last_keywords:
        return found
    start = found.design if found.is_served and task.searches(found.design) else None
    return best_of((task.solve(found.x, start, is_last=True), found))


def without_claims(found: Found, what: str) -> Found:
    """A proof at one x says nothing about another."""
    design, solved = found.design, solved_of(found.design)
    changes = {"bound": design.bound if solved is None else float(solved.problem.value(math.inf))}
    if found.is_served:
        message = f"Meets every constraint. No bound over other {what} is known."
        return found._replace(design=changed(design, status="feasible", message=message, **changes))
    status = "violated" if design.status == "violated" else "unsolved"
    return found._replace(design=changed(design, status=status, **changes))


def tuned_design(task: Task, found: Found, what: str, extras: dict[str, Any], advice: str) -> Precoding:
    """`what` names the parameters in a message."""
    design, message = found.design, found.design.message
    history = [step._replace(bound=design.bound) for step in task.log.history]
    if found.is_served:
        # A design that led by only a rounding error was not taken.
        history = [step for step in history if abs(step.value - design.value) > TOLERANCE * abs(design.value)]
        history.append(Progress(task.log.count + 1, design.value, design.bound))
    elif design.status == "violated" and task.moves_rules:
        message += " A rule for the beams is tuned only from a start at which it meets the limits."
    elif design.status == "unsolved":
        message = f"Found no {what} at which the limits are met, though there may be. {advice}"
    if clock.is_out() and design.status not in ("optimal", "infeasible"):
        message += f" It stopped at max_seconds={task.log.max_seconds:g}."
    for text, category in dict.fromkeys(found.warnings):
        if category is not UnservedWarning:
            checks.warn(text, category)
    if design.status in ("unsolved", "infeasible"):
        checks.warn(f"The tuned {design.scheme} is {design.status}. {message}", UnservedWarning)
    seconds = time.perf_counter() - task.log.started
    return changed(
        design, message=message, history=tuple(history), extras=design.extras | extras, seconds=seconds
    )


def changed(design: Precoding, **changes: Any) -> Precoding:
    """As `replace`, but it keeps what is private."""
    other = replace(design, **changes)
    vars(other).update(vars(design) | vars(other))
    return other
