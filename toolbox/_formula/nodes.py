"""A formula is a tree: numbers and leaves, joined by these six operations."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

Formula = Any  # a float, one of the operations below, or a leaf: any other value that can be hashed


@dataclass(frozen=True, slots=True)
class Sum:
    """constant + Σ weight·part. No part is a number or another Sum."""

    constant: float
    weights: tuple[float, ...]
    parts: tuple[Formula, ...]


@dataclass(frozen=True, slots=True)
class Product:
    parts: tuple[Formula, Formula]


@dataclass(frozen=True, slots=True)
class Quotient:
    parts: tuple[Formula, Formula]


@dataclass(frozen=True, slots=True)
class Log2:
    parts: tuple[Formula]


@dataclass(frozen=True, slots=True)
class Least:
    parts: tuple[Formula, ...]


@dataclass(frozen=True, slots=True)
class Power:
    """The exponent is above 0, and not 1. Unless it is whole, a negative part has no value."""

    parts: tuple[Formula]
    exponent: float

    @property
    def is_even(self) -> bool:
        return self.exponent % 2 == 0

    @property
    def is_odd(self) -> bool:
        return self.exponent % 2 == 1


_OPERATIONS = (Sum, Product, Quotient, Log2, Least, Power)


def as_sum(formula: Formula) -> Sum:
    if isinstance(formula, Sum):
        return formula
    return Sum(formula, (), ()) if isinstance(formula, float) else Sum(0.0, (1.0,), (formula,))


def add(weighted: Iterable[tuple[float, Formula]]) -> Formula:
    """Σ weight·formula, with like parts gathered."""
    constant, gathered = 0.0, dict[Formula, float]()
    for weight, formula in weighted:
        if weight:
            inner = as_sum(formula)
            constant += weight * inner.constant
            for inner_weight, part in zip(inner.weights, inner.parts, strict=True):
                gathered[part] = gathered.get(part, 0.0) + weight * inner_weight
    kept = {part: weight for part, weight in gathered.items() if weight}
    if not kept or not math.isfinite(constant):
        return constant
    if not constant and list(kept.values()) == [1.0]:
        return next(iter(kept))
    return Sum(constant, tuple(kept.values()), tuple(kept))


def negate(formula: Formula) -> Formula:
    return add([(-1.0, formula)])


def subtract(first: Formula, second: Formula) -> Formula:
    return add([(1.0, first), (-1.0, second)])


def multiply(first: Formula, second: Formula) -> Formula:
    if isinstance(first, float):
        return add([(first, second)])
    return add([(second, first)]) if isinstance(second, float) else Product((first, second))


def divide(above: Formula, below: Formula) -> Formula:
    if isinstance(below, float):
        return add([(1 / below if below else math.inf, above)])
    if isinstance(below, Quotient):
        return divide(multiply(above, below.parts[1]), below.parts[0])
    if isinstance(above, float):  # so that every reciprocal has one form
        return add([(above, Quotient((1.0, below)))])
    return Quotient((above, below))


def log2(formula: Formula) -> Formula:
    return float(_log2(formula)) if isinstance(formula, float) else Log2((formula,))


def power(base: Formula, exponent: float) -> Formula:
    """A reciprocal goes where the rules of curvature can see through it: outside a root, inside a square."""
    if isinstance(base, float):
        return float(raised(base, exponent))
    if exponent in (0, 1):
        return base if exponent else 1.0
    if exponent <= -1:
        return power(divide(1.0, base), -exponent)
    if exponent < 0:
        return divide(1.0, power(base, -exponent))
    whole = as_sum(base)
    if exponent < 1 and not whole.constant and len(whole.parts) == 1 and whole.weights[0] > 0:
        (weight,), (part,) = whole.weights, whole.parts
        if isinstance(part, Quotient) and part.parts[0] == 1.0:
            return divide(weight**exponent, power(part.parts[1], exponent))
    return Power((base,), exponent)


def absolute(formula: Formula) -> Formula:
    return negate(least([formula, negate(formula)]))


def least(formulas: Iterable[Formula]) -> Formula:
    parts = [part for one in formulas for part in (one.parts if isinstance(one, Least) else [one])]
    parts = list(dict.fromkeys(parts))
    if all(isinstance(part, float) for part in parts) or -math.inf in parts:
        return min(part for part in parts if isinstance(part, float))
    parts = [part for part in parts if part != math.inf]
    return parts[0] if len(parts) == 1 else Least(tuple(parts))


def parts_of(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, _OPERATIONS) else ()


def leaves(formula: Formula) -> Iterator[Any]:
    if isinstance(formula, _OPERATIONS):
        for part in formula.parts:
            yield from leaves(part)
    elif not isinstance(formula, float):
        yield formula


def has_no_value(formula: Formula) -> bool:
    """Whether a number in it is NaN, or a weight is infinite."""
    if isinstance(formula, Sum) and not all(map(math.isfinite, formula.weights)):
        return True
    return math.isnan(formula) if isinstance(formula, float) else any(map(has_no_value, parts_of(formula)))


def substitute(
    formula: Formula, replacement: Callable[[Any], Formula], chosen: Mapping[Formula, Formula] = {}
) -> Formula:
    """The formula with each leaf replaced, and each part in `chosen` by what is named there."""
    if chosen and formula in chosen:
        return substitute(chosen[formula], replacement, chosen)
    if not isinstance(formula, _OPERATIONS):
        return formula if isinstance(formula, float) else replacement(formula)
    parts = [substitute(part, replacement, chosen) for part in formula.parts]
    if isinstance(formula, Sum):
        return add([(1.0, formula.constant), *zip(formula.weights, parts, strict=True)])
    if isinstance(formula, Least):
        return least(parts)
    if isinstance(formula, Log2):
        return log2(*parts)
    if isinstance(formula, Power):
        return power(parts[0], formula.exponent)
    return multiply(*parts) if isinstance(formula, Product) else divide(*parts)


def evaluate(formula: Formula, leaf_value: Callable[[Any], Any], known: Mapping[Formula, Any] = {}) -> Any:
    """The leaves' values are floats, or arrays over the same draws. `known` parts are not computed."""
    if known and formula in known:
        return known[formula]
    if isinstance(formula, Sum):
        total = formula.constant
        for weight, part in zip(formula.weights, formula.parts, strict=True):
            value = evaluate(part, leaf_value, known)
            # Python's floats give inf - inf as NaN without NumPy's warning.
            total = total + weight * (float(value) if isinstance(value, float) else value)
        return total
    if not isinstance(formula, _OPERATIONS):
        return formula if isinstance(formula, float) else leaf_value(formula)
    values = [evaluate(part, leaf_value, known) for part in formula.parts]
    if isinstance(formula, Least):
        return reduce(np.minimum, values)
    if isinstance(formula, Log2):
        return _log2(*values)
    if isinstance(formula, Power):
        return raised(values[0], formula.exponent)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.multiply(*values) if isinstance(formula, Product) else np.divide(*values)


def raised(value: Any, exponent: float) -> Any:
    """NaN or infinite where Python's own ** would raise, or give a complex number."""
    with np.errstate(all="ignore"):
        return np.power(value, exponent)


def _log2(value: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log2(value)
