"""A service's rows as sparse matrices. A form knows no channels, so one serves every draw.

The columns are the entries: five constants and the like, the terms, the tape's nodes, and the variables.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._formula.concavity import describe
from .._formula.nodes import Formula
from .._model.service import Service
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL
from .roles import Roles, assign_roles
from .rows import LEAST_GOAL, SHARE, Key, Row, Term, Variable
from .terms import ENVELOPE, FIRST_TERM, LOG1P, ONE, RATE, RATIO, UNIT
from .writer import Goal, LabelledRow, Writer

_PENALTY_SLACK = 4.0  # the search's penalty suits a row whose usual multiplier is within this factor of 1


class NumberedAsinhRow(NamedTuple):
    """As `AsinhRow`, with numbers for the row and the nodes. One that is absent is -1."""

    row: int
    node: int
    ratio: int
    size: Formula
    factor: float
    loosening: float
    root: int


class MinimumRows(NamedTuple):
    column: int
    rows: range
    nodes_before: int  # it depends on no later node
    formula: Formula


@dataclass(frozen=True, eq=False)
class Form:
    relaxed: bool
    terms: tuple[Term, ...]
    kinds: np.ndarray
    fixed: Reals  # (2, terms, beams): each gain's weight as signal and as interference is
    slope: Reals  # fixed + α·slope
    # As in Program. The first row is maximised, and the others are at least 0.
    starts: np.ndarray
    places: np.ndarray
    coefficients: Reals
    stiffness: Reals
    ceilings: np.ndarray
    n_entries: int
    roles: Roles
    labelled: tuple[LabelledRow, ...]  # what each row stands for
    operations: np.ndarray  # of the tape's nodes
    has_rates_on_tape: bool
    reciprocals: frozenset[int]  # the nodes that are 1/x, for an x that is never negative
    asinh: tuple[NumberedAsinhRow, ...]
    minima: tuple[MinimumRows, ...]
    fractions: np.ndarray  # for a row that only bounds one ratio S/J, its term; otherwise -1
    goals: range  # the rows whose least is maximised
    goal: Goal
    per_nat: float  # the score of one nat of the goal's rate
    obstacle: str  # the first part of a formula that no proof can use
    chord_rows: range  # three for each of `splits`: its rate's chord, least and most
    interval_rows: range  # two for each of `intervals`: its least and its most
    splits: np.ndarray  # for each beam whose share is bounded: its ENVELOPE, LOG_SINR and LOG_SHARE terms
    intervals: np.ndarray  # the LOG1P terms, each of which is the J of some bounds
    interval_of: np.ndarray  # for such a bound, its index in `intervals`; otherwise -1

    @property
    def first_node(self) -> int:
        return FIRST_TERM + len(self.terms)

    @property
    def first_variable(self) -> int:
        return self.first_node + len(self.operations)

    def place_of(self, row: int, entry: int) -> int:
        """Where a coefficient is kept. The row must name the entry, if only with 0."""
        first = self.starts.item(row)
        return first + self.places[first : self.starts[row + 1]].tolist().index(entry)

    @cached_property
    def provable(self) -> np.ndarray:
        return np.array([one.is_provable for one in self.labelled])

    @cached_property
    def plain_rows(self) -> Reals:
        """1 for the rows that a certificate adds up as they are, and otherwise 0."""
        plain = self.provable.astype(float)
        plain[[row.row for row in self.asinh]] = 0
        plain[[row for minimum in self.minima for row in minimum.rows]] = 0
        return plain

    @cached_property
    def has_bounded_goal(self) -> bool:
        return bool(self.provable[self.goals].all())

    @cached_property
    def interfered(self) -> np.ndarray:
        return np.array([bool(term.interferers) for term in self.terms], bool)

    @cached_property
    def is_function(self) -> np.ndarray:
        return np.array([term.function is not None for term in self.terms], bool)

    @cached_property
    def curvatures(self) -> Reals:
        """For each term: 1 for a function that lies under its tangents, -1 for one above, and otherwise 0."""
        signs = {"concave": 1.0, "convex": -1.0, None: 0.0}
        return np.array([signs[term.function.curvature if term.function else None] for term in self.terms])

    @cached_property
    def goals_hear_nothing(self) -> bool:
        return not self.interfered[self.fractions[self.goals]].any()

    @cached_property
    def is_concave(self) -> bool:
        """Whether the lifted problem is convex as it stands, so that a search's multipliers can prove it."""
        is_fraction = np.append(self.fractions >= 0, np.zeros(2 * len(self.operations), bool))
        in_sums = ~np.repeat(is_fraction, np.diff(self.starts)) & (self.coefficients != 0)
        used = np.bincount(self.places[in_sums], minlength=self.n_entries) > 0
        has_interfered_rates = used[FIRST_TERM : self.first_node] & self.interfered & (self.kinds == RATE)
        shares_are_known = not self.slope.size or self.fixed.shape[2] == 1
        return bool(shares_are_known and self.provable.all() and not has_interfered_rates.any())


@lru_cache(maxsize=256)
def formulate(service: Service, relaxed: bool = False) -> Form:
    """`relaxed` puts each rate under its envelope, which makes the lifted problem convex."""
    writer = Writer(service, relaxed)
    goal, labelled = writer.goals()
    goal_rows = range(1) if len(labelled) == 1 else range(1, len(labelled) + 1)
    if len(labelled) > 1:
        least = Variable(LEAST_GOAL)
        labelled = [LabelledRow({least: 1}), *(one._replace(row=one.row | {least: -1}) for one in labelled)]
    labelled += writer.limits()
    budget_rows = _append(labelled, writer.budgets())
    labelled += writer.definitions()
    nodes, rows_of_minima = writer.formulas.nodes, []
    for minimum in writer.formulas.minima:
        rows_of_minima.append(_append(labelled, map(LabelledRow, minimum.rows)))
    splits = writer.rates.splits()
    chords: list[Row] = []
    for (_, sinr, share), rate in splits.items():
        chords += [{sinr: 1, share: 1, rate: -1}, {rate: 1}, {rate: -1}]
    chord_rows = _append(labelled, (LabelledRow(row | {UNIT: 0}) for row in chords))
    operands = [operand for node in nodes for operand in node.operands]
    keys = dict.fromkeys(key for row in (*(one.row for one in labelled), *operands) for key in row)
    terms = [key for key in keys if isinstance(key, Term)]
    intervals = list(dict.fromkeys(_interference_of(term) for term in terms if term.kind >= ENVELOPE))
    interval_rows = _append(
        labelled, (LabelledRow({term: sign, ONE: 0}) for term in intervals for sign in (1, -1))
    )
    terms += intervals

    variables = sorted((key for key in keys if isinstance(key, Variable)), key=_first_value_order)
    column: dict[Key, int] = {
        key: i for i, key in enumerate([*range(FIRST_TERM), *terms, *nodes, *variables])
    }
    term_index = {term: index for index, term in enumerate(terms)}
    interval_index = {term: index for index, term in enumerate(intervals)}
    weights = np.zeros((2, len(terms), len(service.streams.carries)))
    for index, one in enumerate(terms):
        weights[SIGNAL, index, list(one.signal)] = weights[INTERFERENCE, index, list(one.interferers)] = 1
    fractions = np.full(len(labelled), -1, np.intp)
    for index, (row, *_) in enumerate(labelled):
        is_sinr_goal = goal is Goal.SINRS and index in goal_rows
        for key in row:
            if isinstance(key, Term) and (key.kind in (RATIO, LOG1P) or is_sinr_goal):
                fractions[index] = term_index[key]
    number = {None: -1} | {node: index for index, node in enumerate(nodes)}
    asinh = [
        NumberedAsinhRow(row, number[node], number[ratio], size, factor, loosening, number[root])
        for row, one in enumerate(labelled)
        if one.asinh
        for node, ratio, size, factor, loosening, root in [one.asinh]
    ]
    minima = [
        MinimumRows(column[variable], rows, sum(node.order < variable.first for node in nodes), formula)
        for (variable, _, formula), rows in zip(writer.formulas.minima, rows_of_minima, strict=True)
    ]
    rows = [one.row for one in labelled]
    on_tape = {
        key
        for row in (*operands, *(row for one in writer.formulas.minima for row in one.rows))
        for key in row
    }
    multipliers = np.array([one.multiplier for one in labelled])
    fixed, slope = service.streams.beam_weights(weights)
    return Form(
        relaxed=relaxed,
        terms=tuple(terms),
        kinds=np.array([one.kind for one in terms], np.intp),
        fixed=fixed,
        slope=slope,
        starts=np.cumsum([0, *map(len, rows + operands)]),
        places=np.array([column[key] for row in rows + operands for key in row], np.intp),
        coefficients=np.array([value for row in rows + operands for value in row.values()], float),
        stiffness=np.clip(1.0, multipliers / _PENALTY_SLACK, multipliers * _PENALTY_SLACK),
        ceilings=_ceilings(rows, column),
        n_entries=len(column),
        roles=assign_roles(service, rows, budget_rows, fractions),
        labelled=tuple(labelled),
        operations=np.array([node.operation for node in nodes], np.intp),
        has_rates_on_tape=any(map(_is_rate, on_tape)),
        reciprocals=frozenset(map(nodes.index, writer.formulas.reciprocals)),
        asinh=tuple(asinh),
        minima=tuple(minima),
        fractions=fractions,
        goals=goal_rows,
        goal=goal,
        per_nat=(max(service.weights) or 1.0) * service.streams.airtime / math.log(2),
        obstacle=describe(writer.obstacles[0]) if writer.obstacles else "",
        chord_rows=chord_rows,
        interval_rows=interval_rows,
        splits=np.array([[term_index[term] for term in split] for split in splits], np.intp).reshape(-1, 3),
        intervals=np.array([term_index[term] for term in intervals], np.intp),
        interval_of=np.array(
            [interval_index[_interference_of(t)] if t.kind >= ENVELOPE else -1 for t in terms], np.intp
        ),
    )


def _append(labelled: list[LabelledRow], more: Iterable[LabelledRow]) -> range:
    """Returns where they went."""
    first = len(labelled)
    labelled += more
    return range(first, len(labelled))


def _first_value_order(variable: Variable) -> tuple[int, ...]:
    """Shares from the last stream decoded to the first; minima from the inner ones to the outer."""
    kind, first, second, band = variable
    return (kind, -first, -second, band) if kind == SHARE else variable


def _ceilings(rows: list[Row], column: dict[Key, int]) -> np.ndarray:
    """As in Program. A row's takers are a variable and the later ones, which share what it leaves."""
    found = []
    for index, row in enumerate(rows):
        variables = sorted((column[key], weight) for key, weight in row.items() if isinstance(key, Variable))
        found += [
            (entry, index, len(variables) - i) for i, (entry, weight) in enumerate(variables) if weight < 0
        ]
    return np.array(sorted(found), np.intp).reshape(-1, 3)


def _is_rate(key: Key) -> bool:
    return (isinstance(key, Term) and key.kind >= RATE) or (isinstance(key, Variable) and key.kind <= SHARE)


def _interference_of(bound: Term) -> Term:
    return Term(LOG1P, bound.origin, bound.interferers, (), bound.subcarriers)
