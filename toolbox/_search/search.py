"""A local search that can be carried on, and what it leaves behind."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.clock import clock
from .._support.types import Complexes, Reals
from .descent import PAUSED, STATE, Effort, Work, descend
from .efforts import on_structure
from .program import ADJOINT, NO_MATRIX, VALUE, Point, Program, new_point
from .structure import NO_INVERSE, Structure, solver_address

# Unknowns. Up to this many, the dense Newton matrix is the quicker one; see "One search" in the manual.
MOST_DENSE = 160
_MOST_PLAIN = 1024  # up to this many, plain steps screen a start more quickly than structured ones
_MOST_AFFORDABLE = 1200  # for the dense matrix, where the structured one lacks curvature that matters
_MOST_UNWATCHED = 2_000_000  # unknowns² × terms: a whole race on so small a program takes well under a second


class Multipliers(NamedTuple):
    """What a certificate needs. They may come from anywhere."""

    rows: Reals  # one for each row
    received: Reals  # (2, terms): the S and J at which tangents are taken
    pattern: Reals  # of the pattern cone's residual
    power: Reals  # of each budget that is used up
    entries: Reals  # at which the tape's tangents are taken
    vectors: Reals  # as in Program; a link's with an error may be any in its ball
    tangents: Reals  # of the functions, each at any point


@dataclass(slots=True)
class Search:
    """A point with its multipliers, from which the search can carry on."""

    program: Program
    x: Reals
    multipliers: Reals
    penalty: float
    merit: float = np.inf  # which estimates minus the objective's row, once feasible
    violation: float = np.inf
    steps: int = 0
    is_dense: bool = False  # it shuns the structured matrix in all its efforts
    end: Point = field(init=False)
    _ended_for: Program | None = field(default=None, init=False)

    def prefer_dense(self) -> None:
        self.is_dense = self.program.n_weights <= _MOST_AFFORDABLE

    def advance(self, effort: Effort) -> "Search":
        if self.is_dense:
            effort = effort._replace(shuns_structure=True)
        states = np.array([(self.penalty, *_UNBEGUN)], STATE)
        if self._ended_for is not self.program:
            self.end, self._ended_for = new_point(self.program), self.program
        _run(self.program, self.end, effort, self.x[None], self.multipliers[None], states)
        self.penalty, self.merit, self.violation, steps = _outcome(states.tolist()[0])
        self.steps += steps
        return self

    @property
    def duals(self) -> Multipliers:
        """They hold until the search is carried on."""
        end = self.end
        points = end.entries[VALUE], end.vectors, end.tangents
        return Multipliers(
            end.rows[ADJOINT], end.received[VALUE], end.residuals[ADJOINT], end.prices, *points
        )

    @property
    def columns(self) -> Complexes:
        return self.program.columns(self.x)


def begin(program: Program, x: Reals, penalty: float) -> Search:
    return Search(program, x, np.zeros(program.n_rows), penalty)


def advance_all(program: Program, points: Reals, penalties: ArrayLike, effort: Effort) -> list[Search]:
    """Begin a search at each point."""
    multipliers, states = np.zeros((len(points), program.n_rows)), np.zeros(len(points), STATE)
    states["penalty"] = penalties
    at, at_once = new_point(program), 1 if _is_watched(program) else max(len(points), 1)
    for first in range(0, len(points), at_once):
        some = slice(first, first + at_once)
        _run(program, at, effort, points[some], multipliers[some], states[some])
    found = zip(points, multipliers, states.tolist(), strict=True)
    return [Search(program, x, own, *_outcome(state)) for x, own, state in found]


def is_large(program: Program) -> bool:
    return program.n_weights > MOST_DENSE


def _is_watched(program: Program) -> bool:
    """Whether it is slow enough to come back to Python at each matrix, for Ctrl-C and the deadline."""
    size = program.n_weights
    return bool(program.functions) or is_large(program) or size**2 * len(program.kinds) > _MOST_UNWATCHED


def _run(
    program: Program, at: Point, effort: Effort, points: Reals, multipliers: Reals, states: np.ndarray
) -> None:
    size, structure = points.shape[1], None
    if (
        effort.steps
        and not effort.shuns_structure
        and program.n_weights > (MOST_DENSE if effort.refresh else _MOST_PLAIN)
    ):
        effort = on_structure(effort)
        following = effort.proportion * multipliers[0]
        program = program._replace(
            stiffness=np.where(following > 0, following.clip(0, program.stiffness), program.stiffness)
        )
        structure = Structure(program)
    factor = np.empty((size, size)) if effort.steps and effort.refresh and not structure else NO_MATRIX
    history, products = np.empty((2, effort.memory, size)), np.empty((2, effort.memory))
    solver = solver_address() if structure else 0
    work = Work(np.empty((4, size)), history, products, factor, solver, _is_watched(program))
    fields, inverse = (program.fields, tuple(at), tuple(effort), tuple(work)), NO_INVERSE
    while descend(fields, inverse, points, multipliers, states) == PAUSED:
        if clock.is_out():
            fields = (*fields[:2], tuple(effort._replace(steps=0)), fields[3])
        elif structure:
            inverse = structure.inverse(at, points[0], states["penalty"].item())


def _outcome(state: Any) -> tuple[float, float, float, int]:
    """The penalty, the merit, the violation and the steps."""
    penalty, merit, violation = state[:3]
    return penalty, merit, violation, state[_STEPS]


_UNBEGUN = (0,) * (len(STATE.names or ()) - 1)
_STEPS = (STATE.names or ()).index("steps")
