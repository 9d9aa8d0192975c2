"""Decibels."""

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks
from ._support.types import Reals


@checks.suggests_keywords
def db2pow(value_db: ArrayLike) -> Reals:
    """Decibels to a power ratio, 10^(x/10); likewise dBm to mW."""
    return 10 ** (checks.reals("value_db", value_db, finite=False) / 10)


@checks.suggests_keywords
def pow2db(power: ArrayLike) -> Reals:
    """A power ratio to decibels, 10·log10(x); likewise mW to dBm. Zero gives -inf."""
    power = checks.reals("power", power, finite=False)
    if (power < 0).any():
        raise ValueError("power holds a negative value; pass powers such as abs(x)**2, not amplitudes or dB.")
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)
