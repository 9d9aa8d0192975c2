"""How large a formula can be, how large it usually is, and which way it moves with each of its parts."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from .nodes import Formula, Least, Log2, Power, Product, Quotient, Sum, evaluate, negate, parts_of, raised
from .quantities import Function, Mismatch, Quantity


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def sign(self) -> int:
        """0 where it can have either."""
        return 1 if self.low >= 0 else -1 if self.high <= 0 else 0


ANYTHING = Interval(-math.inf, math.inf)


def natural_range(quantity: Quantity) -> Interval:
    """What holds for any channels and any power."""
    if isinstance(quantity, Mismatch):  # a fixed δ can leave Δ a little under the radar's own
        return Interval(-1.0, math.inf)
    return ANYTHING if isinstance(quantity, Function) and quantity.is_signed else Interval(0.0, math.inf)


def interval(formula: Formula, of_quantity: Callable[[Quantity], Interval] = natural_range) -> Interval:
    """Interval arithmetic: the formula's value lies in this, if each quantity's lies in its own."""
    if isinstance(formula, float):
        return Interval(formula, formula)
    inner = [interval(part, of_quantity) for part in parts_of(formula)]
    if isinstance(formula, Sum):
        weighted = [_times(Interval(w, w), one) for w, one in zip(formula.weights, inner, strict=True)]
        low, high = (formula.constant + sum(ends) for ends in zip(*weighted, strict=True))
        return ANYTHING if math.isnan(low) or math.isnan(high) else Interval(low, high)
    if isinstance(formula, Product):
        return _times(*inner)
    if isinstance(formula, Quotient):
        return _times(inner[0], _reciprocal(inner[1]))
    if isinstance(formula, Log2):
        return Interval(*(math.log2(end) if end > 0 else -math.inf for end in inner[0]))
    if isinstance(formula, Least):
        low, high = map(min, zip(*inner, strict=True))
        is_minus_absolute = len(inner) == 2 and formula.parts[0] == negate(formula.parts[1])
        return Interval(low, min(high, 0.0) if is_minus_absolute else high)
    if isinstance(formula, Power):
        return _power(formula, inner[0])
    return of_quantity(formula)


def _power(formula: Power, base: Interval) -> Interval:
    low, high = base
    if formula.is_even:
        low, high = max(low, -high, 0.0), max(-low, high)
    elif not formula.is_odd:
        low, high = max(low, 0.0), max(high, 0.0)
    return Interval(float(raised(low, formula.exponent)), float(raised(high, formula.exponent)))


def may_leave_domain(formula: Formula) -> bool:
    """Whether it is a logarithm or a fractional power of something that can be negative."""
    is_fractional = isinstance(formula, Power) and not formula.exponent.is_integer()
    return (is_fractional or isinstance(formula, Log2)) and interval(formula.parts[0]).low < 0


def _times(first: Interval, second: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in first for b in second]  # 0·∞ is a limit that is not reached
    return Interval(min(corners), max(corners))


def _reciprocal(of: Interval) -> Interval:
    if of.sign == 0 or of.low == of.high == 0:
        return ANYTHING
    return Interval(1 / of.high if of.high else -math.inf, 1 / of.low if of.low else math.inf)


def magnitude(formula: Formula, value_of: Callable[[Quantity], float]) -> float:
    """The formula's size at these values, without the cancellation that a difference may have there."""
    if isinstance(formula, float):
        return abs(float(formula))
    sizes = [magnitude(part, value_of) for part in parts_of(formula)]
    if isinstance(formula, Sum):
        return sum(
            abs(float(w)) * s
            for w, s in zip((formula.constant, *formula.weights), (1.0, *sizes), strict=True)
        )
    if isinstance(formula, Product):
        return sizes[0] * sizes[1]
    if isinstance(formula, Quotient):
        return sizes[0] / sizes[1] if sizes[1] else 0.0
    if isinstance(formula, Power):
        return float(raised(sizes[0], formula.exponent))
    if isinstance(formula, Log2):
        size = abs(float(evaluate(formula, value_of)))
        if not math.isfinite(size):
            return 1.0
        return size if interval(formula).sign else max(size, 1.0)  # a logarithm may be 0 by chance
    if isinstance(formula, Least):
        return min(filter(None, sizes), default=0.0)
    return abs(float(value_of(formula)))  # Python's floats overflow to inf without NumPy's warning


def trends(formulas: Iterable[Formula]) -> dict[Formula, int]:
    """For each part of these formulas: 1 if none falls as it grows, -1 if none rises, and otherwise 0."""
    found: dict[Formula, int] = {}

    def visit(formula: Formula, trend: int) -> None:
        found[formula] = trend if found.get(formula, trend) == trend else 0
        for part, slope in zip(parts_of(formula), _slope_signs(formula), strict=True):
            # Where less of an argument helps, it does so only as far as the domain goes.
            visit(part, 0 if trend < 0 and may_leave_domain(formula) else trend * slope)

    for formula in formulas:
        visit(formula, 1)
    return found


def _slope_signs(formula: Formula) -> list[int]:
    if isinstance(formula, Sum):
        return [1 if weight > 0 else -1 for weight in formula.weights]
    if isinstance(formula, Product | Quotient):
        first, second = (interval(part).sign for part in formula.parts)
        return [second, first if isinstance(formula, Product) else -first * abs(second)]
    if isinstance(formula, Power) and formula.is_even:
        return [interval(formula.parts[0]).sign]
    return [1] * len(parts_of(formula))
