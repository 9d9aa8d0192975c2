"""What a solver sees: a service, with its channels at unit power and unit noise."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._formula.nodes import Formula
from .._formula.quantities import ALL_ANTENNAS, Function, Gain, Mismatch, Quantity, Rate, Source
from .._formula.ranges import magnitude
from .._records.radar import RadarDesign
from .._support.types import Complexes, Reals
from .cone import PatternCone, pattern_cone
from .objective import Shape
from .service import Service

# A value this far below the objective's typical size counts as 0, where no gap could be a share of it.
_NEGLIGIBLE = 1e-6
_MOST_EXPONENT = 700.0  # a float ends at e^709


@dataclass(eq=False)
class Problem:
    """One draw; or a block of draws, along a first axis of `channels`, `radii` and `paths`."""

    service: Service
    channels: Complexes  # a row for each receiver; with `paths`, the one that stands for them best
    power_mw: float
    radar: RadarDesign | None = None
    sources: tuple[Source, ...] = ()  # that the service's formulas refer to
    radii: Reals | None = None  # how far each receiver's true channel may be from its row
    paths: Complexes | None = None  # (receivers, its antennas or its samples, N)
    level: float = 1.0  # about the part of the power that a good design uses, if that is known

    def draw(self, index: int) -> "Problem":
        radii, paths = (None if values is None else values[index] for values in (self.radii, self.paths))
        return Problem(
            self.service, self.channels[index], self.power_mw, self.radar, self.sources, radii, paths
        )

    def serving(self, service: Service) -> "Problem":
        return replace(self, service=service)

    @cached_property
    def strengths(self) -> Reals:
        """Each receiver's SNR with all the power; over samples, the mean of it."""
        if self.service.n_samples and self.paths is not None:
            return (np.abs(self.paths) ** 2).sum(axis=-1).mean(axis=-1)
        planes = self.channels.view(float)
        return np.add.reduce(planes * planes, axis=-1)

    @property
    def n_antennas(self) -> int:
        return self.channels.shape[-1]

    @property
    def link_channels(self) -> Complexes:
        return self.channels.take(self.service.receivers, axis=0)

    @property
    def cone(self) -> PatternCone | None:
        """The pattern as a solver sees it; None where the beams need not, or cannot, shape it."""
        if self.radar is None or not self.service.shapes_pattern or self.n_antennas == 1:
            return None
        return pattern_cone(self.radar)

    def reach(self, source: int) -> float:
        """No beams have more gain on this source."""
        if source == ALL_ANTENNAS:
            return self.power_mw
        vectors = self.sources[source].vectors
        return self.power_mw * float(np.vdot(vectors, vectors).real)

    def size_of(self, formula: Formula) -> float:
        """About how large a formula is for beams that favour no direction. It is never 0."""
        size = magnitude(formula, self._typical)
        return size if 0 < size < math.inf else 1.0

    def keep_sizes_of(self, other: "Problem") -> None:
        """So that the same request has the same scale on nearby channels."""
        vars(self)["_typical_values"] = other._typical_values

    def _typical(self, quantity: Quantity) -> float:
        if quantity not in self._typical_values:
            self._typical_values[quantity] = self._typical_value(quantity)
        return self._typical_values[quantity]

    @cached_property
    def _typical_values(self) -> dict[Quantity, float]:
        return {}

    def _typical_value(self, quantity: Quantity) -> float:
        n_streams, n = len(self.service.carries), self.n_antennas
        if isinstance(quantity, Mismatch):
            return 1.0
        if isinstance(quantity, Rate):
            return math.log1p(self.level * float(self.strengths.mean()) / n_streams) / math.log(2)
        if isinstance(quantity, Function):
            vectors, routine = self.sources[quantity.source]
            assert routine is not None
            # Unequal powers on the antennas, since many a function is 0 where they are equal.
            powers = self.level * self.power_mw * np.linspace(0.5, 1.5, n + 2)[1:-1] / n
            return routine.value((vectors.conj() * powers) @ vectors.T)
        gain = self.level * self.reach(quantity.source) / (1 if quantity.source == ALL_ANTENNAS else n)
        if isinstance(quantity, Gain):
            return gain if quantity.streams is None else gain * len(quantity.streams) / n_streams
        return gain / (n_streams + gain * len(quantity.interferers))

    def score(self, value: Any) -> Any:
        """A value of the objective, on the scale where more is better and a gap is a difference."""
        objective = self.service.objective
        if objective.shape is Shape.GENERAL:  # a logarithm of either sign, which is linear through 0
            with np.errstate(over="ignore"):  # near a pole
                value = np.arcsinh(value / self._negligible)
        elif objective.is_relative:
            with np.errstate(divide="ignore"):
                value = np.log(np.maximum(value, 0.0))
        return -value if objective.minimises else value / objective.scale

    def value(self, score: Any) -> Any:
        """The inverse of `score`. An infinite score, as of a bound that is not known, stays infinite."""
        objective = self.service.objective
        value = -score if objective.minimises else score
        if not objective.is_relative:
            return value * objective.scale
        clipped = np.clip(value, -_MOST_EXPONENT, _MOST_EXPONENT)
        with np.errstate(over="ignore"):
            finite = (
                self._negligible * np.sinh(clipped) if objective.shape is Shape.GENERAL else np.exp(clipped)
            )
        return np.where(np.abs(value) < math.inf, finite, value)[()]

    @cached_property
    def _negligible(self) -> float:
        return _NEGLIGIBLE * self.size_of(self.service.objective.formula)
