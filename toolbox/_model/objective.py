"""The objective: a formula to maximise, and the shapes of it that a solver can make use of."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from .._formula.concavity import is_reciprocal
from .._formula.nodes import Formula, Least, as_sum, negate
from .._formula.quantities import TOTAL_POWER, Function, Gain, Mismatch, Rate
from .._formula.ranges import interval

_SMALL_WEIGHT = 0.1  # weights that add up to 1 are seldom all below it


class Shape(Enum):
    """Each has a scale on which it is well conditioned, and a proof that is tight on that scale."""

    RATE_SUM = auto()  # with positive weights; or nothing at all, where only the limits matter
    LEAST_RATE = auto()
    LEAST_LEVEL = auto()  # the least of some gains or positive functions, which is made as high as can be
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

    @cached_property
    def levels(self) -> tuple[Formula, ...]:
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
        has_only_rates = not whole.constant and all(isinstance(part, Rate) for part in whole.parts)
        if not self.minimises and has_only_rates and min(whole.weights, default=1.0) > 0:
            return Shape.RATE_SUM
        if not self.levels:
            return Shape.GENERAL
        if not self.minimises and all(isinstance(level, Rate) for level in self.levels):
            return Shape.LEAST_RATE
        if all(isinstance(level, Gain | Function) and interval(level).sign > 0 for level in self.levels):
            return Shape.LEAST_LEVEL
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


LOWEST_POWER = Objective(TOTAL_POWER, minimises=True)
