"""The leaves of a formula. Every measure is stated in these, so the solvers know no others.

A quantity holds no channel or vector, only the index of a `Source`. So one formula serves every draw.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from .._support.types import Complexes, Reals

Curvature = Literal["convex", "concave"] | None
ALL_ANTENNAS = -1  # the source whose gain is the total power


@dataclass(frozen=True, slots=True)
class Rate:
    """Of a message, in bit/s/Hz: the mean over the subcarriers."""

    message: int
    name: str = "rate"
    subcarriers: tuple[int, ...] | None = None  # None is all of them


@dataclass(frozen=True, slots=True)
class Gain:
    """Σ |vᴴw|² over a source's vectors v, and over the beams w of some streams."""

    source: int
    streams: tuple[int, ...] | None = None  # None is all of them, the radar's too
    name: str = "gain"
    subcarriers: tuple[int, ...] | None = None


@dataclass(frozen=True, slots=True)
class Sinr:
    """One stream's gain on a source, over 1 plus the gain of its interferers."""

    source: int
    stream: int
    interferers: tuple[int, ...]
    name: str = "sinr"
    subcarriers: tuple[int, ...] | None = None  # one, where there are several


@dataclass(frozen=True, slots=True)
class Mismatch:
    """The ratio of (11c), for the problem's radar."""

    name: str = "mismatch"


@dataclass(frozen=True, slots=True)
class Function:
    """A function f(C) of what a source sees of R: C_pq = v_pᴴ R v_q, summed over the subcarriers."""

    source: int
    name: str
    curvature: Curvature = None  # in R
    is_signed: bool = False  # it can be negative
    rises_with_power: bool = False  # f(t·C) does not fall as t grows
    rank: int = 1  # of C, about the most that can help it
    needs_rank: bool = False  # it is 0 below that rank


Quantity = Rate | Gain | Sinr | Mismatch | Function
TOTAL_POWER = Gain(ALL_ANTENNAS, None, "power")


class Routine(NamedTuple):
    """How a `Function` is computed."""

    value: Callable[[Complexes], float]  # of C, in plain NumPy: what the verdict uses
    # For the search: the address of compiled code, and that code's data. See _search/functions.py.
    compile: Callable[[], tuple[int, Reals]]
    # A family of more regular functions that tends to this one as its argument goes to 0, if one is needed.
    regularised: "Callable[[float], Source] | None" = None
    assumption: str = ""  # on which a proof rests
    check: Callable[[], Any] | None = None  # raises what the compiled code could not
    ceiling: Callable[[float], float] | None = None  # no beams of so many mW have a higher value
    clutter: tuple[Complexes, ...] = ()  # matrices B, (M, N), for which a null of Bw may be worth a start


class Source(NamedTuple):
    """The vectors that a quantity looks along, as rows. They apply to beams in √mW."""

    vectors: Complexes  # (subcarriers, M, N); one set may serve all the subcarriers
    routine: Routine | None = None
