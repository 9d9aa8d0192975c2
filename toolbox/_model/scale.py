"""About how large a formula is, for beams that favour no direction. Tolerances and scores are set by it."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._formula.nodes import Formula
from .._formula.quantities import ALL_ANTENNAS, Function, Gain, Mismatch, Quantity, Rate, Source
from .._formula.ranges import magnitude
from .channels import Channels


@dataclass(frozen=True, eq=False)
class Scale:
    """It holds its own channels and sources, so that a derived problem keeps the first one's scale."""

    channels: Channels
    power_mw: float
    sources: tuple[Source, ...]
    n_streams: int
    used_power: float = 1.0  # about the part of the power that a good design uses, if that is known
    _known: dict[Quantity, float] = field(default_factory=dict, init=False)

    def size_of(self, formula: Formula) -> float:
        """It is never 0."""
        size = magnitude(formula, self._typical)
        return size if 0 < size < math.inf else 1.0

    def _typical(self, quantity: Quantity) -> float:
        if quantity not in self._known:
            self._known[quantity] = self._typical_value(quantity)
        return self._known[quantity]

    def _typical_value(self, quantity: Quantity) -> float:
        if isinstance(quantity, Mismatch):
            return 1.0
        if isinstance(quantity, Rate):
            snr = self.used_power * float(self.channels.strengths.mean())
            return math.log1p(snr / self.n_streams) / math.log(2)
        n_subcarriers, n = self.channels.h.shape[-5], self.channels.h.shape[-1]
        gain = self.used_power * self.power_mw
        if isinstance(quantity, Function):
            vectors, routine = self.sources[quantity.source]
            assert routine is not None
            # Unequal powers on the antennas, since many a function is 0 where they are equal.
            powers = gain * np.linspace(0.5, 1.5, n + 2)[1:-1] / n
            return routine.value(((vectors.conj() * powers) @ vectors.swapaxes(1, 2)).mean(axis=0))
        if quantity.source != ALL_ANTENNAS:
            vectors = self.sources[quantity.source].vectors
            gain *= float(np.vdot(vectors, vectors).real) / len(vectors) / n
        if quantity.subcarriers:
            gain *= len(quantity.subcarriers) / n_subcarriers
        if isinstance(quantity, Gain):
            return gain if quantity.streams is None else gain * len(quantity.streams) / self.n_streams
        return gain / (self.n_streams + gain * len(quantity.interferers))
