"""A problem as the plain arrays that the kernels read, and what they leave behind at a point.

The unknown x holds C columns of complex weights on each of F subcarriers, as reals; an angle φ for each power
share α = sin²φ; and the auxiliary variables. A beam is normally one column. More columns a beam give its
semidefinite relaxation.
"""

from typing import NamedTuple

import numpy as np

from .._support.types import Complexes, Reals
from .lapack import SMALL
from .roles import NO_LIMITS, Roles
from .terms import FIRST_TERM, MARGIN, ONE, UNIT

# The search stays this far inside each limit, more than its own tolerance, so that bounds apply to its beams.
SAFETY_MARGIN = 1.5e-7
# The columns of Program.spans: a term adds up a range of gains, on a range of `subcarriers`.
FIRST_GAIN, AFTER_GAINS, FIRST_SUBCARRIER, AFTER_SUBCARRIERS = range(4)
# The first axis of a Point's arrays. The adjoint of anything is the merit's derivative in it.
VALUE, ADJOINT, BY_GAIN, BY_POWER, BEND = range(5)

NO_VECTOR: Reals = np.empty(0)
NO_MATRIX: Reals = np.empty((0, 0))
NO_STACK: Reals = np.empty((0, 0, 0))
NO_INDICES, NO_TABLE = np.empty(0, np.intp), np.empty((0, 0), np.intp)


class Program(NamedTuple):
    vectors: Reals  # (F, 2·vectors, 2·size), as `real_rows`; the pattern's probes come last
    spans: np.ndarray  # (terms, 4); a function's range of gains is empty
    subcarriers: np.ndarray  # all of them in order, and then any lists that terms name
    kinds: np.ndarray
    fixed: Reals  # (2, terms, columns), as in Form
    slope: Reals
    boxes: Reals  # (terms, 3): an envelope's least and most J, and its least SINR
    # Sparse combinations of the entries: the rows, and then two operands for each node of the tape.
    starts: np.ndarray
    places: np.ndarray
    coefficients: Reals
    stiffness: Reals  # of each row: its penalty over the search's
    ceilings: np.ndarray  # (count, 3): each variable's entry, a row that caps it, and that row's takers
    n_entries: int
    groups: np.ndarray  # of each real weight of a column
    n_powers: int  # of groups, whose powers follow the vectors' gains; 0 if no term reads them
    budgets: Reals  # as `Power.budget_table`, where x is held on them; otherwise empty
    power_unit: float = 1.0  # the part of the power that a column of unit norm sends
    mixing: Reals = NO_MATRIX  # this and the next three as in PatternCone
    target: Reals = NO_VECTOR
    floor: float = 0.0
    unit: float = 1.0
    rate_scale: float = 1.0  # the unit of rate, which lifts a tiny one to the scale of the other rows
    radii: Reals = NO_VECTOR  # of each term's channel error, where the smooth safe bound stands for it
    denied: np.ndarray = NO_INDICES  # the places in x that stay 0
    # Three hooks, each an address or 0, and their data.
    fit: int = 0
    fit_table: np.ndarray = NO_TABLE
    fit_data: Reals = NO_STACK
    functions: int = 0
    function_table: np.ndarray = NO_TABLE
    function_data: Reals = NO_VECTOR
    n_tangents: int = 0  # the room that the functions need in a Point
    tape: int = 0
    operations: np.ndarray = NO_INDICES
    roles: Roles = NO_LIMITS  # which no kernel reads

    @property
    def fields(self) -> tuple:
        """For a kernel. Numba is slow to recognise named tuples, so they cross as plain ones."""
        return (*self[:-1], 0)

    @property
    def n_columns(self) -> int:
        return self.fixed.shape[2]

    @property
    def n_rows(self) -> int:
        return len(self.stiffness)

    @property
    def n_weights(self) -> int:
        """The reals in x before the shares and the variables."""
        return len(self.vectors) * self.fixed.shape[2] * self.vectors.shape[2]

    def row(self, index: int) -> Reals:
        """One combination, with a coefficient for every entry."""
        own, row = slice(self.starts[index], self.starts[index + 1]), np.zeros(self.n_entries)
        row[self.places[own]] = self.coefficients[own]
        return row

    def rows(self) -> Reals:
        """All the rows, likewise."""
        rows, end = np.zeros((self.n_rows, self.n_entries)), self.starts[self.n_rows]
        owners = np.repeat(np.arange(self.n_rows), np.diff(self.starts[: self.n_rows + 1]))
        rows[owners, self.places[:end]] = self.coefficients[:end]
        return rows

    def operands(self, node: int) -> tuple[Reals, Reals]:
        return self.row(self.n_rows + 2 * node), self.row(self.n_rows + 2 * node + 1)

    def pack(self, columns: Complexes, shares: Reals | None = None) -> Reals:
        """x, for columns (..., F, C, size). The variables are NaN, which lets the search choose them."""
        weights = np.ascontiguousarray(columns).view(float).reshape(*columns.shape[:-3], -1)
        size, n_shares = weights.shape[-1], self.slope.shape[2]
        n_variables = self.n_entries - FIRST_TERM - len(self.kinds) - len(self.operations)
        x = np.empty((*weights.shape[:-1], size + n_shares + n_variables))
        x[..., :size], x[..., size:] = weights, np.nan
        if shares is not None:
            x[..., size : size + n_shares] = np.arcsin(np.sqrt(shares))
        return x

    def columns(self, x: Reals) -> Complexes:
        return x[: self.n_weights].view(complex).reshape(len(self.vectors), self.n_columns, -1)

    def shares(self, x: Reals) -> Reals:
        return np.sin(x[self.n_weights :][: self.slope.shape[2]]) ** 2


class Point(NamedTuple):
    """What the merit leaves behind at x, for the curvature and the certificate."""

    vectors: Reals  # the program's, as its `fit` has left them
    transposed: Reals  # the same where they are few and fixed, for a quicker product; otherwise empty
    amplitudes: Reals  # (2, F, columns, 2·vectors): vᴴw, and its adjoint
    gains: Reals  # (2, F, columns, vectors + groups): |vᴴw|² and the groups' powers, and their adjoints
    weights: Reals  # (2, terms, columns) at the present shares
    by_share: Reals  # the adjoint of each α
    received: Reals  # (6, 2, terms): S and J; their adjoints; ∂/∂gains; ∂/∂powers; the term's 2 × 2 Hessian
    slopes: Reals  # (2, terms): the term's ∂S and ∂J
    entries: Reals  # (2, entries): what the rows combine, and its adjoint
    pattern: Reals  # (2, probes): the pattern, and mixingᵀ·residual
    residuals: Reals  # (2, count): mixing·pattern - target, and its adjoint
    rows: Reals  # (2, rows): the value, and max(0, λ - ρ·value), which is the next multiplier
    prices: Reals  # like the budgets: their multipliers
    tangents: Reals  # of the functions


def new_point(program: Program) -> Point:
    vectors, (_, n_terms, n_columns) = program.vectors, program.fixed.shape
    n_subcarriers, count, size = vectors.shape
    is_fixed_and_few = not program.fit and n_columns * count * size <= SMALL
    entries = np.zeros((2, program.n_entries))
    entries[VALUE, UNIT], entries[VALUE, MARGIN], entries[VALUE, ONE] = program.rate_scale, SAFETY_MARGIN, 1.0
    return Point(
        vectors.copy() if program.fit else vectors,
        vectors.transpose(0, 2, 1).copy() if is_fixed_and_few else NO_STACK,
        np.zeros((2, n_subcarriers, n_columns, count)),
        np.zeros((2, n_subcarriers, n_columns, count // 2 + program.n_powers)),
        program.fixed.copy() if program.slope.size else program.fixed,
        np.zeros(program.slope.shape[2]),
        np.zeros((6, 2, n_terms)),
        np.zeros((2, n_terms)),
        entries,
        np.zeros((2, program.mixing.shape[1])),
        np.zeros((2, len(program.target))),
        np.zeros((2, len(program.stiffness))),
        np.zeros(program.budgets.shape),
        np.zeros(program.n_tangents),
    )
