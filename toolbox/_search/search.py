"""A local search that can be carried on, and what it leaves behind."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Complexes, Reals
from .descent import Effort, descend
from .merit import ADJOINT, VALUE
from .program import Program


class Multipliers(NamedTuple):
    """What a certificate needs. They may come from anywhere."""

    rows: Reals  # one for each row
    levels: Reals  # (2, terms): the S and J at which tangents are taken
    pattern: Reals  # of the pattern cone's residual
    power: Reals  # of each power group
    entries: Reals  # at which the tape's tangents are taken
    vectors: Reals  # as in Program; a link's with an error may be any in its ball
    tangents: Reals  # of the functions, each at any point


class End(NamedTuple):
    """What a search's last Point held. `pattern` and `power` are as in Multipliers."""

    rows: Reals
    levels: Reals
    pattern: Reals
    power: Reals
    vectors: Reals
    entries: Reals
    gains: Reals
    tangents: Reals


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
    end: End = field(init=False)

    def advance(self, effort: Effort) -> "Search":
        state = np.array([[self.penalty, 0.0, 0.0, 0.0]])
        self.end = End(
            *descend(tuple(self.program), tuple(effort), self.x[None], self.multipliers[None], state)
        )
        self.penalty, self.merit, self.violation, steps = state[0].tolist()
        self.steps += int(steps)
        return self

    @property
    def duals(self) -> Multipliers:
        end = self.end
        points = end.entries[VALUE], end.vectors, end.tangents
        return Multipliers(end.rows[ADJOINT], end.levels[VALUE], end.pattern, end.power, *points)

    @property
    def columns(self) -> Complexes:
        return self.program.columns(self.x)


def begin(program: Program, x: Reals, penalty: float) -> Search:
    return Search(program, x, np.zeros(len(program.rows)), penalty)


def advance_all(program: Program, points: Reals, penalties: ArrayLike, effort: Effort) -> list[Search]:
    """Begin a search at each point, in one call."""
    multipliers, states = np.zeros((len(points), len(program.rows))), np.zeros((len(points), 4))
    states[:, 0] = penalties
    descend(tuple(program), tuple(effort), points, multipliers, states)
    found = zip(points, multipliers, states.tolist(), strict=True)
    return [Search(program, x, own, state[0], state[1], state[2], int(state[3])) for x, own, state in found]
