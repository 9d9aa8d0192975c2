"""A service's rows as matrices. A form knows no channels, so one serves every draw.

The columns are the entries: five constants and the like, the terms, the tape's nodes, and the variables.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._formula.concavity import describe
from .._formula.nodes import Formula
from .._model.service import Service
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL
from .rows import LEAST_GOAL, Key, Row, Term, Variable
from .terms import ENVELOPE, FIRST_TERM, LEVEL, RATE, RATIO
from .writer import Goal, Writer, Written


class SquashedRow(NamedTuple):
    """As `Squashed`, with numbers for the row and the nodes. `ratio` is -1 if there is none."""

    row: int
    node: int
    ratio: int
    size: Formula
    factor: float
    is_loosened: bool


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
    rows: Reals  # the first is maximised, and the others are at least 0
    written: tuple[Written, ...]  # what each row stands for
    operations: np.ndarray  # of the tape's nodes
    operands: Reals  # (nodes, 2, entries)
    reciprocals: frozenset[int]  # the nodes that are 1/x, for an x that is never negative
    squashed: tuple[SquashedRow, ...]
    minima: tuple[MinimumRows, ...]
    fractions: np.ndarray  # for a row that only bounds one ratio S/J, its term; otherwise -1
    goals: range  # the rows whose least is maximised
    goal: Goal
    per_nat: float  # the score of one nat of the goal's rate
    obstacle: str  # the first part of a formula that no proof can use
    # The relaxed form's last rows are three for each of its `splits`, and then two for each interval.
    splits: np.ndarray  # for each beam whose share is bounded: its ENVELOPE, LOG_SINR and LOG_SHARE terms
    intervals: np.ndarray  # the LEVEL terms, each of which is the J of some bounds
    interval_of: np.ndarray  # for such a bound, its index in `intervals`; otherwise -1

    @property
    def first_node(self) -> int:
        return FIRST_TERM + len(self.terms)

    @property
    def first_variable(self) -> int:
        return self.first_node + len(self.operations)

    @cached_property
    def provable(self) -> np.ndarray:
        return np.array([one.is_provable for one in self.written])

    @cached_property
    def plain_rows(self) -> Reals:
        """1 for the rows that a certificate adds up as they are, and otherwise 0."""
        plain = self.provable.astype(float)
        plain[[row.row for row in self.squashed]] = 0
        plain[[row for minimum in self.minima for row in minimum.rows]] = 0
        return plain

    @cached_property
    def has_bounded_goal(self) -> bool:
        return bool(self.provable[self.goals].all())

    @cached_property
    def chord_rows(self) -> np.ndarray:
        """For each split: its rate's chord. The rate's least and most follow it."""
        return len(self.rows) - 2 * len(self.intervals) + 3 * np.arange(-len(self.splits), 0)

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
    def has_rates_on_tape(self) -> bool:
        rows = [self.rows[row] for minimum in self.minima for row in minimum.rows]
        used = np.abs(np.vstack((self.operands.reshape(-1, self.rows.shape[1]), *rows))).sum(axis=0)
        n_shares = self.rows.shape[1] - self.first_variable - len(self.minima)
        by_terms = used[FIRST_TERM : self.first_node][self.kinds >= RATE].any()
        return bool(by_terms or used[self.first_variable : self.first_variable + n_shares].any())

    @cached_property
    def is_concave(self) -> bool:
        """Whether the lifted problem is convex as it stands, so that a search's multipliers can prove it."""
        used = np.abs(self.rows[self.fractions < 0]).sum(axis=0) + np.abs(self.operands).sum(axis=(0, 1)) > 0
        has_interfered_rates = used[FIRST_TERM : self.first_node] & self.interfered & (self.kinds == RATE)
        shares_are_known = not self.slope.size or self.fixed.shape[2] == 1
        return bool(shares_are_known and self.provable.all() and not has_interfered_rates.any())


@lru_cache(maxsize=256)
def formulate(service: Service, relaxed: bool = False) -> Form:
    """`relaxed` puts each rate under its envelope, which makes the lifted problem convex."""
    writer = Writer(service, relaxed)
    goal, written = writer.goals()
    goal_rows = range(1) if len(written) == 1 else range(1, len(written) + 1)
    if len(written) > 1:
        least = Variable(LEAST_GOAL)
        written = [Written({least: 1}), *(one._replace(row=one.row | {least: -1}) for one in written)]
    written += writer.limits()
    written += writer.definitions()
    nodes, rows_of_minima = writer.formulas.nodes, []
    for minimum in writer.formulas.minima:
        rows_of_minima.append(range(len(written), len(written) + len(minimum.rows)))
        written += map(Written, minimum.rows)
    splits = writer.rates.splits()
    for (_, sinr, share), rate in splits.items():
        written += [Written({sinr: 1, share: 1, rate: -1}), Written({rate: 1}), Written({rate: -1})]
    operands = [operand for node in nodes for operand in node.operands]
    keys = dict.fromkeys(key for row in (*(one.row for one in written), *operands) for key in row)
    terms = [key for key in keys if isinstance(key, Term)]
    intervals = list(dict.fromkeys(_level_of(term) for term in terms if term.kind >= ENVELOPE))
    written += [Written({level: sign}) for level in intervals for sign in (1, -1)]
    terms += intervals

    variables = sorted((key for key in keys if isinstance(key, Variable)), key=_first_value_order)
    column: dict[Key, int] = {
        key: i for i, key in enumerate([*range(FIRST_TERM), *terms, *nodes, *variables])
    }
    term_index = {term: index for index, term in enumerate(terms)}
    interval_index = {level: index for index, level in enumerate(intervals)}
    weights = np.zeros((2, len(terms), len(service.carries)))
    for index, one in enumerate(terms):
        weights[SIGNAL, index, list(one.signal)] = weights[INTERFERENCE, index, list(one.interferers)] = 1
    fractions = np.full(len(written), -1, np.intp)
    for index, (row, *_) in enumerate(written):
        is_sinr_goal = goal is Goal.SINRS and index in goal_rows
        for key in row:
            if isinstance(key, Term) and (key.kind in (RATIO, LEVEL) or is_sinr_goal):
                fractions[index] = term_index[key]
    squashed = [
        SquashedRow(row, nodes.index(node), nodes.index(ratio) if ratio else -1, size, factor, is_loosened)
        for row, one in enumerate(written)
        if one.squashed
        for node, ratio, size, factor, is_loosened in [one.squashed]
    ]
    minima = [
        MinimumRows(column[variable], rows, sum(node.order < variable.first for node in nodes), formula)
        for (variable, _, formula), rows in zip(writer.formulas.minima, rows_of_minima, strict=True)
    ]
    fixed, slope = service.beam_weights(weights)
    return Form(
        relaxed=relaxed,
        terms=tuple(terms),
        kinds=np.array([one.kind for one in terms], np.intp),
        fixed=fixed,
        slope=slope,
        rows=_matrix([one.row for one in written], column),
        written=tuple(written),
        operations=np.array([node.operation for node in nodes], np.intp),
        operands=_matrix(operands, column).reshape(len(nodes), 2, len(column)),
        reciprocals=frozenset(map(nodes.index, writer.formulas.reciprocals)),
        squashed=tuple(squashed),
        minima=tuple(minima),
        fractions=fractions,
        goals=goal_rows,
        goal=goal,
        per_nat=(max(service.weights) or 1.0) * service.airtime / math.log(2),
        obstacle=describe(writer.obstacles[0]) if writer.obstacles else "",
        splits=np.array([[term_index[term] for term in split] for split in splits], np.intp).reshape(-1, 3),
        intervals=np.array([term_index[level] for level in intervals], np.intp),
        interval_of=np.array(
            [interval_index[_level_of(t)] if t.kind >= ENVELOPE else -1 for t in terms], np.intp
        ),
    )


def _first_value_order(variable: Variable) -> tuple[int, ...]:
    """Shares from the last stream decoded to the first; then the minima, inner ones first."""
    kind, first, second = variable
    return (kind, first) if kind else (kind, -first, -second)


def _matrix(rows: list[Row], column: dict[Key, int]) -> Reals:
    matrix = np.zeros((len(rows), len(column)))
    for index, row in enumerate(rows):
        matrix[index, [column[key] for key in row]] = list(row.values())
    return matrix


def _level_of(bound: Term) -> Term:
    return Term(LEVEL, bound.sources, bound.interferers)
