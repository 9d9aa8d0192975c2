"""What a solver sees: a service, with its channels at unit power and unit noise."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._formula.quantities import ALL_ANTENNAS, Source
from .._records.radar import RadarDesign
from .._support.types import Complexes, Reals
from .bound import Bound
from .channels import Channels
from .cone import PatternCone, pattern_cone
from .objective import Shape
from .scale import Scale
from .service import Service

# A value this far below the objective's typical size counts as 0, where no gap could be a share of it.
_NEGLIGIBLE = 1e-6
_MOST_EXPONENT = 700.0  # a float ends at e^709


@dataclass(frozen=True, eq=False, slots=True)
class Problem:
    """One draw, or a block of them.

    Its beams are (..., subcarrier, beam, antenna), with a total power of 1.
    """

    service: Service
    channels: Channels
    power_mw: float
    radar: RadarDesign | None
    sources: tuple[Source, ...]  # that the service's formulas refer to
    scale: Scale

    @classmethod
    def of(
        cls,
        service: Service,
        channels: Channels,
        power_mw: float,
        radar: RadarDesign | None = None,
        sources: tuple[Source, ...] = (),
    ) -> "Problem":
        """A problem on its own scale. `replace` keeps that scale."""
        scale = Scale(channels, power_mw, sources, len(service.streams.carries))
        return cls(service, channels, power_mw, radar, sources, scale)

    def on(self, channels: Channels) -> "Problem":
        """The same request on other channels, and on their scale."""
        return Problem.of(self.service, channels, self.power_mw, self.radar, self.sources)

    def serving(self, service: Service) -> "Problem":
        return replace(self, service=service)

    def using(self, used_power: float) -> "Problem":
        """On the scale of a design with this part of the power."""
        return replace(self, scale=replace(self.scale, used_power=used_power))

    @property
    def strengths(self) -> Reals:
        return self.channels.strengths

    @property
    def n_antennas(self) -> int:
        return self.channels.h.shape[-1]

    @property
    def link_channels(self) -> Complexes:
        """(subcarrier, link, antenna)."""
        return self.channels.vectors.take(self.service.streams.receivers, axis=1)

    @property
    def cone(self) -> PatternCone | None:
        """The pattern as a solver sees it; None where the beams need not, or cannot, shape it."""
        if self.radar is None or not self.service.shapes_pattern or len(self.radar.positions) == 1:
            return None
        return pattern_cone(self.radar)

    def reach(self, source: int) -> float:
        """No beams have more gain on this source."""
        if source == ALL_ANTENNAS:
            return self.power_mw
        return self.power_mw * float((np.abs(self.sources[source].vectors) ** 2).sum(axis=(1, 2)).max())

    def score(self, value: Any) -> Any:
        """A value of the objective, on the scale where more is better and a gap is a difference."""
        objective = self.service.objective
        if objective.shape is Shape.GENERAL:  # a logarithm of either sign, which is linear through 0
            with np.errstate(over="ignore"):  # near a pole
                value = np.arcsinh(value / self._negligible)
        elif objective.is_relative and isinstance(value, float):
            value = -math.inf if value <= 0 else math.log(value)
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
        clipped = np.minimum(np.maximum(value, -_MOST_EXPONENT), _MOST_EXPONENT)
        if objective.shape is Shape.GENERAL:
            with np.errstate(over="ignore"):
                finite = self._negligible * np.sinh(clipped)
        else:
            finite = np.exp(clipped)
        return np.where(np.abs(value) < math.inf, finite, value)[()]

    def bound_at(self, score: float, reason: str = "") -> Bound:
        """The bound that no design scores more."""
        return Bound(self.service.objective.signed(float(self.value(score))), reason)

    def score_of(self, bound: Bound) -> float:
        if math.isinf(bound.goal):
            return bound.goal
        return float(self.score(self.service.objective.signed(bound.goal)))

    @property
    def _negligible(self) -> float:
        return _NEGLIGIBLE * self.scale.size_of(self.service.objective.formula)
