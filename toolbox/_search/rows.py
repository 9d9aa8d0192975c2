"""The pieces from which a form is written, before they are numbered."""

from dataclasses import dataclass
from typing import NamedTuple

from .._formula.nodes import Formula
from .._formula.quantities import Function


class Origin(NamedTuple):
    """The vectors whose gains a term adds up. `Layout` says where they are."""

    kind: int
    index: int = 0  # type: ignore[assignment]


# A receiver, counted through the samples; one of the problem's sources; a power group; and all the antennas,
# for a part of the power and for mW.
RECEIVER, OWN, GROUP, POWER, POWER_MW = range(5)


class Term(NamedTuple):
    """One of the functions in terms.py."""

    kind: int
    origin: Origin
    signal: tuple[int, ...]  # streams
    interferers: tuple[int, ...] = ()
    subcarriers: tuple[int, ...] | None = None  # None is all of them
    least_sinr: float = 0.0  # that the floors imply
    function: Function | None = None  # whose value is the signal, in place of a gain


@dataclass(frozen=True, eq=False)
class Node:
    """One of the operations in tape.py."""

    order: int  # in which nodes and minima were written: each depends only on those before it
    operation: int
    operands: "tuple[Row, Row]"


class Variable(NamedTuple):
    """An unknown beside the beams. Their first values are chosen in the order of these fields."""

    kind: int
    first: int = 0
    second: int = 0
    band: int = 0


DECODED = 0  # on the subcarrier `first`, the rate of the stream `second`
SHARE = 1  # of the stream `first`'s mean rate on a band, for the message `second`
MINIMUM = 2  # of some formulas; `first` is its order
LEAST_GOAL = 3

Key = int | Term | Node | Variable  # an int is one of the first entries, which terms.py names
Row = dict[Key, float]  # a linear combination


class AsinhRow(NamedTuple):
    """A row asinh(formula / size). It is linear near 0 and logarithmic far from it, so it suits any scale."""

    node: Node
    ratio: Node | None  # if the formula is weight·ratio + constant, which a proof multiplies out
    size: Formula  # the size is `factor` times this one's typical value
    factor: float = 1.0
    loosening: float = 0.0  # as a part of its size: a cap of 0 has no inside to converge from
    root: Node | None = None  # if the formula is constant - root, which a proof squares


class Minimum(NamedTuple):
    variable: Variable
    rows: list[Row]  # each part, less the variable
    formula: Formula


def combine(*weighted: tuple[float, Row]) -> Row:
    total: Row = {}
    for weight, row in weighted:
        for key, value in row.items():
            total[key] = total.get(key, 0.0) + weight * value
    return total
