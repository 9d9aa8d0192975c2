"""A smooth stand-in for the worst channel, with which the search explores."""

import numpy as np

from .._support.jit import loop
from ..rates import SIGNAL

_FAINT = 1e-2  # of the error's radius: the least signal amplitude, below which the bound is bent away from 0
_ROUNDED = 1e-2  # of the error's power: how much of the kink at a perfect null is rounded off


@loop
def safe_received(kind: int, gain: float, power: float, radius: float) -> tuple[float, float, float]:
    """The level, and its ∂/∂gain and ∂/∂power.

    By the triangle inequality the error lowers the signal's amplitude, or raises the interference's, by at
    most radius·√power. Each is taken as if the error were free to choose.
    """
    power += 1e-200
    error = radius * np.sqrt(power)
    if kind == SIGNAL:
        heard, faint = np.sqrt(gain + 1e-200), _FAINT * min(radius, 1.0)
        amplitude, rise = heard - error, 1.0
        if amplitude < faint:  # stay positive, so that a hopeless start still has a slope to follow
            amplitude = faint**2 / (2 * faint - amplitude)
            rise = (amplitude / faint) ** 2
        return amplitude**2, amplitude * rise / heard, -amplitude * rise * error / power
    rounding = _ROUNDED * error**2
    heard = np.sqrt(gain + rounding)
    return (heard + error) ** 2, (heard + error) / heard, (heard + error) * (rounding / heard + error) / power
