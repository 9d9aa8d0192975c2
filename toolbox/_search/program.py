"""A problem as the plain arrays that the kernels read.

The unknown x holds C columns of complex weights, as reals; an angle φ for each power share α = sin²φ; and
the auxiliary variables. A beam is normally one column. More columns a beam give its semidefinite relaxation.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from .._support.types import Complexes, Reals
from .hooks import MATRIX, STACK
from .terms import FIRST_TERM

# Of a routine that fits the links' vectors to the beams: (stage, data, columns, weights, levels, vectors,
# matrix).
FIT = types.float64(types.intp, MATRIX, MATRIX, STACK, STACK, MATRIX, MATRIX)
NO_VECTOR, NO_MATRIX = np.empty(0), np.empty((0, 0))


class Program(NamedTuple):
    vectors: Reals  # as `real_rows`; the pattern's probes come last
    spans: np.ndarray  # (terms, 2): the range of vectors whose gains each term adds up; empty for a function
    kinds: np.ndarray
    fixed: Reals  # (2, terms, columns), as in Form
    slope: Reals
    boxes: Reals  # (terms, 3): an envelope's least and most J, and its least SINR
    rows: Reals
    groups: np.ndarray  # of each real weight of a column
    n_groups: int  # that are each held at an equal part of unit power; 0 leaves the power free
    mixing: Reals  # this and the next three as in PatternCone
    target: Reals
    floor: float
    unit: float
    reward: float  # the unit of rate, which lifts a tiny one to the scale of the other rows
    radii: Reals = NO_VECTOR  # of each term's channel error, where the smooth safe bound stands for it
    denied: np.ndarray = np.empty(0, np.intp)  # the places in x that stay 0
    # Three hooks, each an address or 0, and their data.
    fit: int = 0
    fit_data: Reals = NO_MATRIX
    functions: int = 0
    function_table: np.ndarray = np.empty((0, 0), np.intp)
    function_data: Reals = NO_VECTOR
    n_tangents: int = 0  # the room that the functions need in a Point
    tape: int = 0
    operations: np.ndarray = np.empty(0, np.intp)
    operands: Reals = np.empty((0, 0, 0))

    @property
    def n_columns(self) -> int:
        return self.fixed.shape[2]

    def pack(self, columns: Complexes, shares: Reals | None = None) -> Reals:
        """x, for columns (..., C, N). The variables are NaN, which lets the search choose them."""
        weights = np.ascontiguousarray(columns).view(float).reshape(*columns.shape[:-2], -1)
        size, n_shares = weights.shape[-1], self.slope.shape[2]
        n_variables = self.rows.shape[1] - FIRST_TERM - len(self.kinds) - len(self.operations)
        x = np.empty((*weights.shape[:-1], size + n_shares + n_variables))
        x[..., :size], x[..., size:] = weights, np.nan
        if shares is not None:
            x[..., size : size + n_shares] = np.arcsin(np.sqrt(shares))
        return x

    def columns(self, x: Reals) -> Complexes:
        return x[: self.n_columns * self.vectors.shape[1]].view(complex).reshape(self.n_columns, -1)

    def shares(self, x: Reals) -> Reals:
        return np.sin(x[self.n_columns * self.vectors.shape[1] :][: self.slope.shape[2]]) ** 2
