"""A limit on a formula, and the plainer limits that it comes down to."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .concavity import is_reciprocal, ratio_in
from .nodes import Formula, Least, Log2, Power, Sum, absolute, add, as_sum, negate, raised, subtract
from .ranges import interval, may_leave_domain, trends

_MOST_EXPONENT = 1000.0  # of 2: a float ends soon after
_INSIDE = 1e-5  # of a domain, relative: more than a search misses a limit by


@dataclass(frozen=True)
class Limit:
    """larger ≥ smaller."""

    larger: Formula
    smaller: Formula
    text: str  # as the user stated it
    fault: str  # what to say if it is missed; a template for the values of {larger} and {smaller}
    remedy: str  # how to relax it

    @cached_property
    def slack(self) -> Formula:
        return subtract(self.larger, self.smaller)

    @cached_property
    def pieces(self) -> list[Formula]:
        """Slacks that are all at least 0 exactly when this one is. Near 0 they have its unit."""
        return _pieces(self.slack)


class Threshold(NamedTuple):
    """weight·(part - level) ≥ 0: a floor if the weight is positive, and otherwise a cap."""

    part: Formula
    level: float
    weight: float


def threshold(slack: Formula) -> Threshold | None:
    """If the slack has only one part."""
    whole = as_sum(slack)
    if len(whole.parts) != 1:
        return None
    return Threshold(whole.parts[0], -whole.constant / whole.weights[0], whole.weights[0])


def null_exponent(slack: Formula) -> float:
    """p, if the slack says x^p ≤ 0 of an x that is never negative, which is to say x ≤ 0. Otherwise 1."""
    part, level, weight = threshold(slack) or (None, 0.0, 0.0)
    if isinstance(part, Power) and weight < 0 == level and interval(part.parts[0]).sign > 0:
        return part.exponent * null_exponent(negate(part.parts[0]))
    return 1.0


def _pieces(slack: Formula) -> list[Formula]:
    if interval(slack).low >= 0:
        return []
    whole = as_sum(slack)
    minima = [i for i, part in enumerate(whole.parts) if isinstance(part, Least) and whole.weights[i] > 0]
    if len(minima) == 1:  # the least of several is high enough if each is
        weight, minimum = whole.weights[minima[0]], whole.parts[minima[0]]
        each = (add([(1.0, slack), (-weight, minimum), (weight, part)]) for part in minimum.parts)
        return [piece for one in each for piece in _pieces(one)]
    if found := threshold(slack):
        part, level, weight = found
        if isinstance(part, Log2) and abs(level) < _MOST_EXPONENT:
            return _pieces(_beyond(part.parts[0], 2**level, weight / (2**level * math.log(2))))
        if (
            isinstance(part, Power)
            and level > 0
            and 0 < (root := float(raised(level, 1 / part.exponent))) < math.inf
        ):
            base = part.parts[0]
            if part.is_even and interval(base).low < 0:
                base = absolute(base)
            return _pieces(_beyond(base, root, weight * part.exponent * level / root))
        if null_exponent(slack) != 1:
            return _pieces(_beyond(part.parts[0], 0.0, weight))
        if is_reciprocal(part) and ratio_in(slack) and level > 0:
            return _pieces(_beyond(part.parts[1], 1 / level, -weight * level**2))
    return [slack]


def domains(formulas: Iterable[Formula]) -> list[Formula]:
    """Slacks that keep a search just inside the domain of each logarithm and fractional power."""
    found = []
    for part, trend in trends(formulas).items():
        is_own_barrier = isinstance(part, Log2) and trend > 0
        if may_leave_domain(part) and not is_own_barrier:
            whole = as_sum(part.parts[0])
            signed = [(whole.constant, 1.0), *zip(whole.weights, whole.parts, strict=True)]
            found.append(add((w * (1 + _INSIDE * (w < 0)), one) for w, one in signed))
    return found


def _beyond(formula: Formula, level: float, weight: float) -> Sum:
    return add([(weight, formula), (-weight, level)])
