"""Measures joined by arithmetic, as the user writes them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from .._formula import nodes
from .._formula.nodes import Formula
from .._model.sizes import MOST_FORMULA_DEPTH, MOST_FORMULA_LENGTH
from .._records.design import Design
from .._records.precoding import Precoding
from .._support import checks
from .measure import Indices, Measure, optional_indices
from .on_design import value_on

# How tightly a text holds together, for its brackets. Saved sweeps know a formula by these numbers too.
_SUM, _PRODUCT, _POWER, _ATOM = 0, 1, 1.5, 2
_MOST_LISTED = 8  # numbers of an argument that a text shows


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A measure, or arithmetic on measures. `value(design)` evaluates it on any design.

    Combine expressions and numbers with `+ - * /`, `**` a number, `abs`, and `log`, `log2`, `log10`, `sqrt`,
    `minimum` and `maximum`, which may be NumPy's. The last two also take a list. `<=` and `>=` give a limit.
    """

    _formula: Formula  # whose leaves are measures
    _text: str
    _unit: str = ""
    _binding: float = _ATOM
    _length: int = 1  # its measures, as typed
    _depth: int = 0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        """NumPy's functions come here, and so does an operator with a NumPy number on its left."""
        if method == "__call__" and not keywords:
            if ufunc in _FUNCTIONS:
                return _FUNCTIONS[ufunc](*inputs)
            if ufunc in _OPERATORS:
                on_left, on_right = _OPERATORS[ufunc]
                return (
                    getattr(self, on_left)(inputs[1])
                    if inputs[0] is self
                    else getattr(self, on_right)(inputs[0])
                )
        raise TypeError(
            f"A formula does not take this call of np.{ufunc.__name__}. It takes + - * / **, abs, and "
            "plain calls of log, log2, log10, sqrt, minimum and maximum. For other functions of the "
            "covariance, see measures.custom."
        )

    def value(self, design: Design | Precoding) -> float:
        """NaN for an unserved design."""
        return value_on(design, self._formula)

    def __repr__(self) -> str:
        return self._text

    def __add__(self, other: "Expression | float") -> "Expression":
        if type(other) is int and other == 0:
            return self
        return _joined(self, "+", other)

    def __radd__(self, other: float) -> "Expression":
        return self if type(other) is int and other == 0 else _joined(other, "+", self)  # sum begins with 0

    def __sub__(self, other: "Expression | float") -> "Expression":
        return _joined(self, "-", other)

    def __rsub__(self, other: float) -> "Expression":
        return _joined(other, "-", self)

    def __mul__(self, other: "Expression | float") -> "Expression":
        return _joined(self, "*", other)

    def __rmul__(self, other: float) -> "Expression":
        return _joined(other, "*", self)

    def __truediv__(self, other: "Expression | float") -> "Expression":
        return _joined(self, "/", other)

    def __rtruediv__(self, other: float) -> "Expression":
        return _joined(other, "/", self)

    def __neg__(self) -> "Expression":
        return _made(nodes.negate(self._formula), f"-{_within(self, _PRODUCT)}", self._unit, _PRODUCT, [self])

    def __pos__(self) -> "Expression":
        return self

    def __le__(self, other: "Expression | float") -> "Inequality":
        return _compared(self, "<=", other)

    def __ge__(self, other: "Expression | float") -> "Inequality":
        return _compared(self, ">=", other)

    def __lt__(self, other: Any) -> NoReturn:
        raise TypeError(
            "A limit is written with <= or >=, not < or >. In place of Python's min and max, use "
            "measures.minimum and measures.maximum."
        )

    __gt__ = __lt__

    def __eq__(self, other: object) -> NoReturn:
        raise TypeError(
            f"A limit cannot use == or !=. Hold {self} between two limits, with >= and <=; "
            "to use all the power, pass full_power=True."
        )

    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise TypeError(f"{self} is a formula, and has no truth value. Its .value(design) is a number.")

    def __float__(self) -> NoReturn:
        raise TypeError(
            f"{self} is a formula, not a number. Use measures.log2, measures.sqrt and the like, "
            "or its .value(design)."
        )

    def __abs__(self) -> "Expression":
        return _made(nodes.absolute(self._formula), f"abs({self})", self._unit, _ATOM, [self])

    def __pow__(self, other: float) -> "Expression":
        exponent = _operand(other)
        if not isinstance(exponent._formula, float):
            exponent.__rpow__(self)
        return _raised(
            self, exponent._formula, f"{_within(self, _ATOM)} ** {_within(exponent, _ATOM)}", _POWER
        )

    def __rpow__(self, other: Any) -> NoReturn:
        raise TypeError(f"An exponent must be a number, not the formula {self}.")


@dataclass(frozen=True, eq=False, repr=False)
class Inequality:
    """A limit for `subject_to`, as `x <= y` or `x >= y` makes it."""

    _larger: Expression
    _smaller: Expression
    _text: str

    def __repr__(self) -> str:
        return self._text

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"{self} is a limit, and has no truth value. Write a chain such as 1 <= x <= 2 as two limits, "
            "[x >= 1, x <= 2]. To check a design, compare x.value(design)."
        )


def measure(
    name: str, state: Callable[..., Formula], unit: str = "", subcarrier: Indices = None, **arguments: Any
) -> Expression:
    """The expression for one measure. `state(scene, **arguments)` gives its formula.

    It then finds the subcarriers that count in `scene.subcarriers`.
    """
    shown = [_shown(value) for value in _without_trailing_none(list(arguments.values()))]
    if subcarrier is not None:  # only then, so that saved sweeps still know the formulas without it
        arguments["subcarrier"] = optional_indices("subcarrier", subcarrier)
        shown.append(f"subcarrier={_shown(arguments['subcarrier'])}")
    return Expression(Measure(name, state, arguments), f"{name}({', '.join(shown)})", unit)


def log2(x: Expression | float) -> Expression:
    """The logarithm to the base 2."""
    return _logarithm("log2", 2.0, x)


def log(x: Expression | float) -> Expression:
    """The natural logarithm."""
    return _logarithm("log", math.e, x)


def log10(x: Expression | float) -> Expression:
    """The logarithm to the base 10. `10 * log10(x)` is x in dB."""
    return _logarithm("log10", 10.0, x)


def sqrt(x: Expression | float) -> Expression:
    """The square root. Like any fractional power, it keeps a design to where x is not negative."""
    inner = _operand(x)
    return _raised(inner, 0.5, f"sqrt({inner})", _ATOM)


def minimum(*values: Expression | float | Iterable[Expression | float]) -> Expression:
    """The least of several expressions or numbers, which may also come as one list."""
    return _extreme("minimum", 1.0, values)


def maximum(*values: Expression | float | Iterable[Expression | float]) -> Expression:
    """The largest of several expressions or numbers, which may also come as one list."""
    return _extreme("maximum", -1.0, values)


_FUNCTIONS: dict[np.ufunc, Callable[..., Expression]] = {
    np.log: log,
    np.log2: log2,
    np.log10: log10,
    np.sqrt: sqrt,
    np.minimum: minimum,
    np.maximum: maximum,
    np.absolute: abs,
    np.negative: Expression.__neg__,
    np.square: lambda x: x**2,
}
# The method for an expression on the left, and the one for an expression on the right.
_OPERATORS: dict[np.ufunc, tuple[str, str]] = {
    np.add: ("__add__", "__radd__"),
    np.subtract: ("__sub__", "__rsub__"),
    np.multiply: ("__mul__", "__rmul__"),
    np.divide: ("__truediv__", "__rtruediv__"),
    np.power: ("__pow__", "__rpow__"),
    np.less_equal: ("__le__", "__ge__"),
    np.greater_equal: ("__ge__", "__le__"),
    np.less: ("__lt__", "__gt__"),
    np.greater: ("__gt__", "__lt__"),
    np.equal: ("__eq__", "__eq__"),
    np.not_equal: ("__eq__", "__eq__"),
}


def _logarithm(name: str, base: float, x: Any) -> Expression:
    inner = _operand(x)
    if isinstance(inner._formula, float) and inner._formula <= 0:
        raise ValueError(f"{name}({inner}) is not a finite number.")
    formula = nodes.multiply(1 / math.log2(base), nodes.log2(inner._formula))
    return _made(formula, f"{name}({inner})", "", _ATOM, [inner])


def _raised(base: Expression, exponent: float, text: str, binding: float) -> Expression:
    formula = nodes.power(base._formula, exponent)
    if isinstance(formula, float) and not math.isfinite(formula):
        raise ValueError(f"{text} is not a finite real number.")
    return _made(formula, text, "", binding, [base])


def _extreme(name: str, sign: float, values: Any) -> Expression:
    parts = [
        _operand(value) for value in (values[0] if len(values) == 1 and np.iterable(values[0]) else values)
    ]
    if not parts:
        raise ValueError(f"{name} needs at least one expression.")
    formulas = [part._formula for part in parts]
    formula = nodes.least(formulas) if sign > 0 else nodes.negate(nodes.least(map(nodes.negate, formulas)))
    return _made(formula, f"{name}({', '.join(map(str, parts))})", _common_unit(parts), _ATOM, parts)


def _joined(first: Any, sign: str, second: Any) -> Expression:
    left, right = _operand(first), _operand(second)
    if sign in "+-":
        formula = nodes.add([(1.0, left._formula), (1.0 if sign == "+" else -1.0, right._formula)])
        text = f"{left} {sign} {_within(right, _SUM if sign == '+' else _PRODUCT)}"
        return _made(formula, text, _common_unit([left, right]), _SUM, [left, right])
    if sign == "/" and right._formula == 0.0:
        raise ZeroDivisionError(f"{left} is divided by zero.")
    formula = (nodes.multiply if sign == "*" else nodes.divide)(left._formula, right._formula)
    text = f"{_within(left, _PRODUCT)} {sign} {_within(right, _PRODUCT if sign == '*' else _POWER)}"
    return _made(formula, text, "", _PRODUCT, [left, right])


def _compared(first: Expression, sign: str, second: Any) -> Inequality:
    other = _operand(second, may_be_infinite=True)
    larger, smaller = (first, other) if sign == ">=" else (other, first)
    return Inequality(larger, smaller, f"{first} {sign} {other}")


def _made(formula: Formula, text: str, unit: str, binding: float, parts: list[Expression]) -> Expression:
    # Sums are flattened, so a long one is not deep.
    is_flat = isinstance(formula, nodes.Sum)
    depth = max(part._depth + (not (is_flat and isinstance(part._formula, nodes.Sum))) for part in parts)
    length = sum(part._length for part in parts)
    if depth > MOST_FORMULA_DEPTH or length > MOST_FORMULA_LENGTH:
        raise ValueError(
            f"This formula has {length} measures and is {depth} operations deep; the limits are "
            f"{MOST_FORMULA_LENGTH} and {MOST_FORMULA_DEPTH}. One gain can take many vectors, and "
            "measures.custom any function of the covariance."
        )
    return Expression(formula, text, unit, binding, length, depth)


def _operand(value: Any, may_be_infinite: bool = False) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, Inequality):
        raise TypeError(f"{value} is a limit, not a value. Check the brackets; limits go in subject_to.")
    if np.size(value) != 1:
        raise TypeError(
            f"A formula takes one number at a time, not {checks.brief(value)}. For several limits or terms, "
            "write a list or a sum with one for each."
        )
    number = checks.number("A number in a formula", value, finite=not may_be_infinite)
    return Expression(number, _number(number), "", _ATOM if number >= 0 else _PRODUCT, 0)


def _common_unit(parts: list[Expression]) -> str:
    units = {part._unit for part in parts if part._length}
    return units.pop() if len(units) == 1 else ""


def _within(part: Expression, binding: float) -> str:
    return part._text if part._binding >= binding else f"({part._text})"


def _number(value: float) -> str:
    return f"{value:.12g}" if math.isfinite(value) else str(value)


def _without_trailing_none(values: list[Any]) -> list[Any]:
    while values and values[-1] is None:
        values.pop()
    return values


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<{'x'.join(map(str, value.shape[value.ndim == 2 and len(value) == 1 :]))} array>"
    if isinstance(value, tuple):
        listed = ", ".join(map(_number, value)) if len(value) <= _MOST_LISTED else f"{len(value)} numbers"
        return listed if len(value) == 1 else f"[{listed}]"
    if isinstance(value, float):
        return _number(value)
    if value is None or isinstance(value, int | str):
        return repr(value)
    return str(getattr(value, "__name__", f"<{type(value).__name__}>"))
