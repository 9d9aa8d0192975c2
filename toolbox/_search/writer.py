"""A service as rows: maximise the goal, while every other row is at least 0."""

import math
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._formula.concavity import goal_obstacle, limit_obstacle, obstacle
from .._formula.limit import domains, threshold
from .._formula.nodes import Formula, leaves
from .._formula.quantities import Function, Gain, Mismatch, Rate, Sinr
from .._formula.ranges import trends
from .._model.objective import Shape
from .._model.service import Service
from .formula_rows import FormulaRows
from .rate_rows import RateRows
from .rows import GROUP, POWER, AsinhRow, Origin, Row, Term, combine
from .terms import MARGIN, MISMATCH, ONE, RATE, RATIO, ROOT, ROOT_OFFSET, UNIT

# A general goal is a logarithm. This many times it moves about as a sum of rates does, for which the search's
# penalties and thresholds were chosen.
GOAL_GAIN = 4.0
_WORTH_A_LIMIT = 4.0  # a limit on the radar usually takes a quarter or less of what the power is worth
_NO_LIMIT = -1  # in place of an index, for a row that the user did not state


class Goal(Enum):
    """What the goal's rows are."""

    RATES = auto()  # sums of rates
    SINRS = auto()  # log SINRs, or one rate
    MEASURES = auto()  # logarithms of gains or functions
    POWER = auto()  # minus its logarithm
    MISMATCH = auto()  # minus it
    FORMULA = auto()  # any formula


class LabelledRow(NamedTuple):
    """A row, and what it stands for."""

    row: Row
    is_provable: bool = True  # a certificate may use it
    asinh: AsinhRow | None = None
    loosens: tuple[str, int] | None = None  # ("floor", message), ("mismatch", 0) or ("limit", its index)
    slope: float = 1.0  # of the row in that limit's slack; an asinh row's is then divided by its size
    multiplier: float = 1.0  # about how large that usually is


class Writer:
    """`relaxed` writes a convex problem: each rate is under its envelope, and other limits are left out."""

    def __init__(self, service: Service, relaxed: bool) -> None:
        self.service, self.relaxed = service, relaxed
        self.obstacles: list[Formula] = []
        self.pieces = [
            (index, piece, is_provable)
            for index, limit in enumerate(service.limits)
            for piece in limit.pieces
            if (is_provable := self._is_provable(piece)) or not relaxed
        ]
        if not relaxed:  # no proof may use them, since they cut off a sliver of the designs
            stated = [service.objective.goal, *(limit.slack for limit in service.limits)]
            self.pieces += [(_NO_LIMIT, slack, False) for slack in domains(stated)]
        formulas = [piece for _, piece, _ in self.pieces]
        if service.objective.shape is Shape.GENERAL:
            formulas.append(service.objective.goal)
        found = trends(formulas)
        named = {part.message: trend for part, trend in found.items() if isinstance(part, Rate)}
        self.rates = RateRows(service, relaxed, named, [m for m, trend in named.items() if trend <= 0])
        self.formulas = FormulaRows(service, self.rates, found)
        # How far the goal's row moves as the power grows by a factor of e.
        is_sum = service.objective.shape in (Shape.RATE_SUM, Shape.GENERAL) and any(service.weights)
        self.worth = sum(service.weights) / max(service.weights) if is_sum else 1.0

    def _is_provable(self, slack: Formula) -> bool:
        named = list(leaves(slack))
        in_the_way = None if _bounds_one_sinr(slack) else limit_obstacle(slack)
        if in_the_way:
            self.obstacles.append(in_the_way)
            return False
        has_rates = any(isinstance(leaf, Rate) for leaf in named)
        if (
            self.service.streams.splits_power
        ):  # the proofs of a split beam know its shares only through the floors
            return not has_rates if self.relaxed else all(map(_is_of_covariance, named))
        return not (has_rates and self.service.axes.has_filters)

    def _power(self, origin: Origin, subcarriers: tuple[int, ...] | None = None) -> Term:
        return Term(RATIO, origin, tuple(range(len(self.service.streams.carries))), (), subcarriers)

    def goals(self) -> tuple[Goal, list[LabelledRow]]:
        """The rows whose least is maximised. Rates are divided by the largest weight."""
        service, rates, objective = self.service, self.rates, self.service.objective
        if objective.is_rate:
            kind, rows = Goal.SINRS if rates.by_sinr else Goal.RATES, self._rate_goals()
            return kind, [LabelledRow(row, not (service.axes.has_filters and row)) for row in rows]
        if objective.shape is Shape.LEAST_MISMATCH:
            return Goal.MISMATCH, [LabelledRow({MISMATCH: -1})]
        if lowers_log_power(service):
            return Goal.POWER, [LabelledRow({self._power(Origin(POWER)): -1})]
        if objective.shape is Shape.LEAST_MEASURE:
            in_the_way = next(filter(None, map(obstacle, objective.least_of)), None)
        else:
            in_the_way = goal_obstacle(objective.goal)
        if in_the_way:
            self.obstacles.insert(0, in_the_way)
        if objective.shape is Shape.LEAST_MEASURE:
            terms = [self.formulas.term(part, RATIO) for part in objective.least_of]
            return Goal.MEASURES, [LabelledRow({term: 1}, not in_the_way) for term in terms]
        asinh = self.formulas.goal(objective.goal)
        is_provable = not in_the_way and not (service.axes.has_filters and service.goal_streams)
        return Goal.FORMULA, [LabelledRow({asinh.node: GOAL_GAIN}, is_provable, asinh)]

    def _rate_goals(self) -> list[Row]:
        service, rates = self.service, self.rates
        if rates.by_sinr:
            kind = RATIO if len(service.goal_links) > 1 else RATE
            return [{rates.link_term(link, kind): 1} for link in service.goal_links]
        if service.objective.shape is Shape.LEAST_RATE:
            return [rates.message_rate(m) for m in rates.counted]
        most = max(service.weights)
        return [combine(*((service.weights[m] / most, rates.message_rate(m)) for m in rates.counted))]

    def limits(self) -> list[LabelledRow]:
        """The floors on SINRs come first."""
        service, limits = self.service, self._floors()
        n_floors = len(limits)
        if service.max_mismatch < math.inf:
            root = math.sqrt(service.solver_mismatch + ROOT_OFFSET)
            limits.append(LabelledRow({ROOT: -1, ONE: root}, loosens=("mismatch", 0), slope=1 / (2 * root)))
        for index, piece, is_provable in self.pieces:
            found, slope = self.formulas.limit(piece)
            if isinstance(found, AsinhRow):
                limits.append(LabelledRow({found.node: 1}, is_provable, found, ("limit", index), slope))
            else:
                limits.append(LabelledRow(found, is_provable, None, ("limit", index), slope))
        for index in range(n_floors, len(limits)):
            limits[index] = limits[index]._replace(multiplier=max(self.worth / _WORTH_A_LIMIT, 1.0))
        return [limit._replace(row=limit.row | {MARGIN: -1}) for limit in limits]

    def budgets(self) -> list[LabelledRow]:
        """In the order of `Power.budget_table`; none if the search is held on them."""
        service, rows = self.service, []
        if service.on_sphere:
            return []
        for (f, group), budget in np.ndenumerate(service.power.budget_table(service.axes.n_subcarriers)):
            used = self._power(Origin(GROUP, group), (f,) if service.power.is_equal else None)
            rows.append(
                LabelledRow({used: -1, ONE: math.log(budget), MARGIN: -1}, multiplier=self.worth * budget)
            )
        return rows

    def _floors(self) -> list[LabelledRow]:
        service, floors, is_provable = self.service, [], not self.service.axes.has_filters
        nats = math.log(2) / service.streams.airtime  # for each bit of a message
        for link in service.floor_links:
            needed, (message,) = (
                service.needed.item(link),
                service.streams.carries[service.streams.links[link].stream],
            )
            slope, count = nats * (1 + needed) / needed, service.axes.n_subcarriers
            for subcarrier in range(count):
                row: Row = {self.rates.link_term(link, RATIO, subcarrier): 1, ONE: -math.log(needed)}
                floors.append(LabelledRow(row, is_provable, None, ("floor", message), slope, 1 / count))
        for message, floor in enumerate(service.floors):
            if floor and service.sinr_streams[message] is None:
                row = self.rates.message_rate(message) | {UNIT: -floor * nats}
                floors.append(LabelledRow(row, is_provable, None, ("floor", message), nats))
        return floors

    def definitions(self) -> list[LabelledRow]:
        """The rows that give the variables their meaning. Call it after `goals` and `limits`."""
        is_provable, part = not self.service.axes.has_filters, 1 / self.service.axes.n_subcarriers
        rows = [LabelledRow(row, is_provable) for row in self.rates.stream_rows()]
        rows += [LabelledRow(row, is_provable, multiplier=part) for row in self.rates.subcarrier_rows()]
        for shares, links in self.rates.pinned_rates():
            rows.append(LabelledRow(combine((1.0, shares), (-1.0, self.formulas.lesser(links))), False))
        return rows


@lru_cache(maxsize=256)
def lowers_log_power(service: Service) -> bool:
    """Whether the goal can be the power's logarithm. Only a floor keeps that from running off to 0."""
    found = (threshold(piece) for limit in service.limits for piece in limit.pieces)
    has_floor = any(isinstance(one.part, Gain | Function) and one.weight > 0 for one in found if one)
    return service.objective.shape is Shape.LEAST_POWER and (any(service.floors) or has_floor)


def _bounds_one_sinr(slack: Formula) -> bool:
    """Whether it only bounds one SINR, which is linear once multiplied out."""
    found = threshold(slack)
    return found is not None and isinstance(found.part, Sinr) and found.level > 0


def _is_of_covariance(quantity: Formula) -> bool:
    return isinstance(quantity, Function | Mismatch) or (isinstance(quantity, Gain) and not quantity.streams)
