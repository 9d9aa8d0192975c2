"""The value of each quantity for given beams, in plain NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._formula.nodes import Formula, evaluate
from .._formula.quantities import ALL_ANTENNAS, Function, Gain, Mismatch, Quantity, Rate, Source
from .._support.types import Complexes


@dataclass(slots=True)
class Transmission:
    """What is sent in one draw; or in a block of them, whose values are then arrays."""

    streams: Complexes  # (..., subcarriers, beams, N) in √power_mw: each data stream's, and then the radar's
    power_mw: float
    n_data_streams: int
    airtime: float
    sources: Sequence[Source]
    rates: Any  # by message
    mismatch: Any
    rates_by_subcarrier: Any = None  # (subcarriers, messages)
    _known: dict[Quantity, Any] = field(default_factory=dict)

    def value(self, formula: Formula) -> Any:
        return evaluate(formula, self.of_quantity)

    def of_quantity(self, quantity: Quantity) -> Any:
        if isinstance(quantity, Rate) and quantity.subcarriers:
            return self.rates_by_subcarrier[list(quantity.subcarriers), quantity.message].mean()
        if isinstance(quantity, Rate):
            return self.rates[quantity.message]
        if isinstance(quantity, Mismatch):
            return self.mismatch
        if quantity not in self._known:
            self._known[quantity] = self._measure(quantity)
        return self._known[quantity]

    def _measure(self, quantity: Any) -> Any:
        heard = self.streams  # vᴴw, by beam and vector
        if quantity.source != ALL_ANTENNAS:
            heard = heard @ self.sources[quantity.source].vectors.conj().swapaxes(1, 2)
        if isinstance(quantity, Function):
            routine = self.sources[quantity.source].routine
            assert routine is not None
            heard = heard.reshape(*heard.shape[:-3], -1, heard.shape[-1])
            covariances = self.airtime * self.power_mw * (heard.swapaxes(-1, -2) @ heard.conj())
            if covariances.ndim == 2:
                return routine.value(covariances)
            return np.array([routine.value(covariance) for covariance in covariances])
        if quantity.subcarriers:
            heard = heard.take(quantity.subcarriers, axis=-3)
        gains = self.power_mw * (heard.real**2 + heard.imag**2).sum(axis=(-3, -1))
        if isinstance(quantity, Gain):
            return self._total(gains, quantity.streams)
        return gains[..., quantity.stream] / (1 + self._total(gains, quantity.interferers))

    def _total(self, gains: Any, streams: tuple[int, ...] | None) -> Any:
        if streams is not None:
            beams = range(gains.shape[-1])
            gains = gains[..., [b for b in beams if min(b, self.n_data_streams) in streams]]
        return gains.sum(axis=-1)
