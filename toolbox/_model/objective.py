"""The objective: a formula to maximise, and the shapes of it that a solver can make use of."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

from .._formula.concavity import is_reciprocal
from .._formula.nodes import Formula, Least, Sum, as_sum, leaves, negate
from .._formula.quantities import TOTAL_POWER, Function, Gain, Mismatch, Rate
from .._formula.ranges import interval, trends

_SMALL_WEIGHT = 0.1  # weights that add up to 1 are seldom all below it


class Shape(Enum):
    """Each has a scale on which it is well conditioned, and a proof that is tight on that scale."""

    RATE_SUM = auto()  # with positive weights; or nothing at all, where only the limits matter
    LEAST_RATE = auto()
    LEAST_MEASURE = auto()  # the least of some gains or positive functions, which is made as high as can be
    LEAST_POWER = auto()
    LEAST_MISMATCH = auto()
    GENERAL = auto()


@dataclass(frozen=True)
class Objective:
    formula: Formula = 0.0  # as the user stated it
    minimises: bool = False

    @cached_property
    def goal(self) -> Formula:
        """What is maximised."""
        return negate(self.formula) if self.minimises else self.formula

    def signed(self, value: Any) -> Any:
        """A value of the objective as one of the goal, or the other way round."""
        return -value if self.minimises else value

    @cached_property
    def rate_weights(self) -> dict[int, float]:
        """For each message whose rate the goal names: its weight in a sum of them, as a score, or else 1."""
        weights = {leaf.message: 1.0 for leaf in leaves(self.goal) if isinstance(leaf, Rate)}
        for part in trends([self.goal]):
            if isinstance(part, Sum) and set(weights_in(part)) == set(weights):
                weights = weights_in(part)
                break
        return {message: abs(weight) / self.scale for message, weight in weights.items()}

    @cached_property
    def least_of(self) -> tuple[Formula, ...]:
        """What the goal is the least of. To minimise 1/x is to maximise x."""
        formula = self.formula
        if self.minimises:
            return (formula.parts[1],) if is_reciprocal(formula) else ()
        return formula.parts if isinstance(formula, Least) else (formula,)

    @cached_property
    def shape(self) -> Shape:
        formula, whole = self.formula, as_sum(self.formula)
        if self.minimises and isinstance(formula, Mismatch):
            return Shape.LEAST_MISMATCH
        if self.minimises and formula == TOTAL_POWER:
            return Shape.LEAST_POWER
        has_only_rates = not whole.constant and all(map(_is_whole_rate, whole.parts))
        if not self.minimises and has_only_rates and min(whole.weights, default=1.0) > 0:
            return Shape.RATE_SUM
        if not self.least_of:
            return Shape.GENERAL
        if not self.minimises and all(map(_is_whole_rate, self.least_of)):
            return Shape.LEAST_RATE
        if all(isinstance(part, Gain | Function) and interval(part).sign > 0 for part in self.least_of):
            return Shape.LEAST_MEASURE
        return Shape.GENERAL

    @cached_property
    def is_rate(self) -> bool:
        return self.shape in (Shape.RATE_SUM, Shape.LEAST_RATE)

    @cached_property
    def scale(self) -> float:
        """The value of one unit of score. Under small weights, a fixed gap would prove nothing."""
        weights = as_sum(self.formula).weights if self.shape is Shape.RATE_SUM else ()
        largest = max(weights, default=1.0)
        return largest if largest < _SMALL_WEIGHT else 1.0

    @cached_property
    def is_relative(self) -> bool:
        """Whether a gap is a share of the value. Only rates and the mismatch have a scale of their own."""
        return not self.is_rate and self.shape is not Shape.LEAST_MISMATCH


def weights_in(formula: Formula) -> dict[int, float]:
    """The weight of each message's rate in a sum."""
    whole = as_sum(formula)
    pairs = zip(whole.parts, whole.weights, strict=True)
    return {part.message: weight for part, weight in pairs if isinstance(part, Rate)}


def _is_whole_rate(formula: Formula) -> bool:
    return isinstance(formula, Rate) and formula.subcarriers is None


LOWEST_POWER = Objective(TOTAL_POWER, minimises=True)
