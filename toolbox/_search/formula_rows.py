"""A formula as a linear combination of terms, tape nodes and variables."""

import math
from functools import reduce

from .._formula.concavity import is_reciprocal, obstacle, rate_of_sinr, ratio_in
from .._formula.limit import threshold
from .._formula.nodes import Formula, Least, Log2, Power, Product, Quotient, Sum, add, as_sum, power, subtract
from .._formula.quantities import ALL_ANTENNAS, Function, Gain, Mismatch, Rate, Sinr
from .._formula.ranges import interval
from .._model.measure import NULL_SIZE
from .._model.service import TOLERANCE, Service
from .rate_rows import RateRows
from .rows import MINIMUM, OWN, POWER_MW, AsinhRow, Minimum, Node, Origin, Row, Term, Variable, combine
from .tape import ASINH, LESSER, LOG, POWER, PRODUCT, QUOTIENT
from .terms import MISMATCH, ONE, PLAIN, RATE, RATIO

# A goal of one sign is searched as its logarithm, down to this part of its typical size, where it may reach
# 0.
_KNEE = 1e-2
# A cost's logarithm would pay without end for sending nothing, and break any limit for it.
_COST_KNEE = 0.3
_NULL = NULL_SIZE * TOLERANCE / 2  # what a search takes a cap of 0 for, as a part of the typical value
_MOST_ROOT_SIZE = 1e5  # times the root of a cap, so that the safety margin takes little of it


class FormulaRows:
    """`trends` says of each part of the formulas whether more of it can only help."""

    def __init__(self, service: Service, rates: RateRows, trends: dict[Formula, int]) -> None:
        self.service, self.rates, self.trends = service, rates, trends
        self.nodes: list[Node] = []
        self.reciprocals: list[Node] = []  # of what is never negative
        self.minima: list[Minimum] = []
        self._rows: dict[Formula, Row] = {}

    def term(self, quantity: Gain | Sinr | Function, kind: int) -> Term:
        origin = Origin(POWER_MW) if quantity.source == ALL_ANTENNAS else Origin(OWN, quantity.source)
        if isinstance(quantity, Function):
            return Term(kind, origin, (), function=quantity)
        if isinstance(quantity, Sinr):
            return Term(kind, origin, (quantity.stream,), quantity.interferers, quantity.subcarriers or (0,))
        streams = quantity.streams or tuple(range(len(self.service.streams.carries)))
        return Term(kind, origin, streams, (), quantity.subcarriers)

    def goal(self, goal: Formula) -> AsinhRow:
        return self._asinh(goal, goal, {1: _KNEE, -1: _COST_KNEE, 0: 1.0}[interval(goal).sign])

    def limit(self, slack: Formula) -> tuple[Row | AsinhRow, float]:
        """A plain row or an asinh one, and how fast it rises with the slack."""
        part, level, weight = threshold(slack) or (None, 0.0, 0.0)
        is_cap = weight < 0 <= level
        if is_cap and isinstance(part, Function) and part.curvature == "convex" and not part.is_signed:
            return self._cap_on_root(part, level), -1 / weight
        if isinstance(part, Gain | Sinr | Function) and level > 0 and interval(part).sign > 0:
            sign = math.copysign(1.0, weight)
            row: Row = {self.term(part, RATIO): sign, ONE: -sign * math.log(level)}
            return row, 1 / abs(weight * level)
        if interval(slack).high == 0:
            return self._asinh(slack, slack, _NULL)._replace(loosening=1.0), 1.0
        whole = as_sum(slack)
        signed = [(whole.constant, 1.0), *zip(whole.weights, whole.parts, strict=True)]
        sides = [add([(abs(w), part) for w, part in signed if w * side > 0]) for side in (1, -1)]
        constants = [side for side in sides if side and isinstance(side, float)]
        return self._asinh(slack, constants[0] if constants else Least(tuple(sides)), 1.0), 1.0

    def _cap_on_root(self, function: Function, level: float) -> AsinhRow:
        """√f ≤ √level. For a sum of squares that is a norm, whose multiplier stays as the cap goes to 0.

        That of log f vanishes, and the penalty then holds a search in a thin shell around f = 0.
        """
        root, size = power(function, 0.5), power(add([(1.0, function), (1.0, level)]), 0.5)
        if level:
            size = Least((size, _MOST_ROOT_SIZE * math.sqrt(level)))
        asinh = self._asinh(subtract(math.sqrt(level), root), size, 1.0)
        (node,) = self._row(root)
        assert isinstance(node, Node)
        return asinh._replace(loosening=0.0 if level else math.sqrt(_NULL), root=node)

    def lesser(self, rows: list[Row]) -> Row:
        return reduce(lambda first, second: self._node(LESSER, first, second), rows)

    def _asinh(self, formula: Formula, size: Formula, factor: float) -> AsinhRow:
        self._node(ASINH, {ONE: 0.0} | self._row(formula), {ONE: 1.0})
        node, ratio = self.nodes[-1], ratio_in(formula) if obstacle(formula) else None
        (quotient,) = self._row(ratio) if ratio else (None,)
        assert quotient is None or isinstance(quotient, Node)
        return AsinhRow(node, quotient, size, factor)

    def _row(self, formula: Formula) -> Row:
        if formula not in self._rows:
            self._rows[formula] = self._write(formula)
        return self._rows[formula]

    def _write(self, formula: Formula) -> Row:
        per_nat = 1 / math.log(2)
        if isinstance(formula, float):
            return {ONE: formula}
        if isinstance(formula, Sum):
            parts = zip(formula.weights, map(self._row, formula.parts), strict=True)
            return combine((formula.constant, {ONE: 1.0}), *parts)
        if isinstance(formula, Rate):
            return combine(
                (
                    self.service.streams.airtime * per_nat,
                    self.rates.message_rate(formula.message, formula.subcarriers),
                )
            )
        if isinstance(formula, Mismatch):
            return {MISMATCH: 1.0}
        if sinr := rate_of_sinr(formula):
            return {self.rates.as_rate(self.term(sinr, RATE)): per_nat}
        if isinstance(formula, Log2):
            return combine((per_nat, self._node(LOG, self._row(formula.parts[0]), {})))
        if isinstance(formula, Product | Quotient):
            row = self._node(
                PRODUCT if isinstance(formula, Product) else QUOTIENT, *map(self._row, formula.parts)
            )
            if is_reciprocal(formula) and interval(formula.parts[1]).sign > 0:
                self.reciprocals.append(self.nodes[-1])
            return row
        if isinstance(formula, Least):
            return self._least(formula)
        if isinstance(formula, Power):
            return self._power(formula)
        return {self.term(formula, PLAIN): 1.0}

    def _power(self, formula: Power) -> Row:
        """A POWER node's base is never negative for a design that has a value. The proofs rest on that."""
        base, exponent = self._row(formula.parts[0]), formula.exponent
        if not exponent.is_integer() or interval(formula.parts[0]).low >= 0:
            return self._node(POWER, base, {ONE: exponent})
        size = combine((-1.0, self.lesser([base, combine((-1.0, base))])))
        if formula.is_even:
            return self._node(POWER, size, {ONE: exponent})
        return self._node(PRODUCT, base, self._node(POWER, size, {ONE: exponent - 1}))

    def _least(self, formula: Least) -> Row:
        """Where it pays to raise a minimum, the optimum is at its kink, and it must be a variable."""
        parts = [self._row(part) for part in formula.parts]
        if self.trends.get(formula, 0) <= 0:
            return self.lesser(parts)
        variable = Variable(MINIMUM, self._count)
        self.minima.append(Minimum(variable, [part | {variable: -1.0} for part in parts], formula))
        return {variable: 1.0}

    def _node(self, operation: int, first: Row, second: Row) -> Row:
        self.nodes.append(Node(self._count, operation, (first, second)))
        return {self.nodes[-1]: 1.0}

    @property
    def _count(self) -> int:
        return len(self.nodes) + len(self.minima)
