"""Each method's settings."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ._support import checks
from ._support.records import ADDED_LATER, stated_fields


def _convert(options: Any, check: Callable[..., Any], *names: str, **limits: Any) -> None:
    """Check some fields, and keep them as plain numbers."""
    for name in names:
        object.__setattr__(options, name, check(name, getattr(options, name), **limits))


@checks.suggests_keywords
@dataclass(frozen=True, kw_only=True)
class FastOptions:
    """Settings of `method="fast"`.

    - `starts`: fresh starts at most; a proof ends them. By default it grows with the number of streams.
      With one seed, more starts never give a worse design.
    - `seed`: of the random starts.
    - `max_seconds`: stop after this long, with the best design so far and a `message` that says so.
    """

    starts: int | None = None
    seed: int = 0
    max_seconds: float | None = field(default=None, metadata=ADDED_LATER)

    def __repr__(self) -> str:
        return f"FastOptions({', '.join(f'{name}={value!r}' for name, value in stated_fields(self).items())})"

    def __post_init__(self) -> None:
        if self.max_seconds is not None:
            _convert(self, checks.positive, "max_seconds")
        if self.starts is not None:
            _convert(self, checks.count, "starts")
        _convert(self, checks.count, "seed", least=0)


@checks.suggests_keywords
@dataclass(frozen=True, kw_only=True)
class GlobalOptions:
    """Settings of `method="global"`. Whichever of them stops it, the bound is proven.

    - `gap`: stop at this distance from the bound. It is absolute for rates and the mismatch, and relative
      for the other objectives. `"optimal"` means within 1e-4, whatever `gap` is. If all weights of a sum
      rate are below 0.1, both are in units of the largest.
    - `max_nodes`: stop after this many subproblems. It also bounds the memory.
    - `max_seconds`: stop after this long, the first search included. Only this setting makes the answer
      depend on the machine.
    """

    gap: float = 1e-4
    max_nodes: int = 2000
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        _convert(self, checks.number, "gap")
        if self.gap < 0:
            raise ValueError(f"gap is {self.gap:g}; pass 0 or more.")
        _convert(self, checks.count, "max_nodes")
        if self.max_seconds is not None:
            _convert(self, checks.positive, "max_seconds")


@checks.suggests_keywords
@dataclass(frozen=True, kw_only=True)
class PenaltyOptions:
    """Settings of `method="penalty"`, at unit power and unit noise. `eta` and the tolerances are the paper's.

    - `eta`, `epsilon`: the first penalty factor η, and the factor ε of (17) that shrinks it.
    - `epsilon_inner`: ε_i, the fractional fall of the objective that ends an inner loop.
    - `epsilon_outer`: ε_o, the rank gap that ends the algorithm, (18) and (37).
    - `max_inner`, `max_outer`: caps on the two loops.
    """

    eta: float = 1e4
    epsilon: float = 0.2
    epsilon_inner: float = 1e-2
    epsilon_outer: float = 1e-5
    max_inner: int = 50
    max_outer: int = 20

    def __post_init__(self) -> None:
        _convert(self, checks.positive, "eta", "epsilon", "epsilon_inner", "epsilon_outer")
        if self.epsilon >= 1:
            raise ValueError(
                f"epsilon is {self.epsilon:g}; pass a factor between 0 and 1, so that η shrinks."
            )
        _convert(self, checks.count, "max_inner", "max_outer")


@checks.suggests_keywords
@dataclass(frozen=True, kw_only=True)
class SdrOptions:
    """Settings of `method="sdr"`: how many Gaussian `samples` to draw, and their `seed`."""

    samples: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        _convert(self, checks.count, "samples")
        _convert(self, checks.count, "seed", least=0)
