"""Sparse linear combinations of the entries, in compressed rows: (starts, places, coefficients)."""

import numpy as np

from .._support.jit import loop
from .._support.types import Reals

Sparse = tuple[np.ndarray, np.ndarray, Reals]


@loop
def combination(rows: Sparse, row: int, values: Reals) -> float:
    starts, places, coefficients = rows
    total = 0.0
    for i in range(starts[row], starts[row + 1]):
        total += coefficients[i] * values[places[i]]
    return total


@loop
def add_combination(rows: Sparse, row: int, scale: float, out: Reals) -> None:
    """Add `scale` times the row's coefficients to their entries."""
    starts, places, coefficients = rows
    for i in range(starts[row], starts[row + 1]):
        out[places[i]] += scale * coefficients[i]


@loop
def add_gradients(rows: Sparse, row: int, gradients: Reals, out: Reals) -> None:
    """Add the row's gradient, from that of each entry."""
    starts, places, coefficients = rows
    for i in range(starts[row], starts[row + 1]):
        for n in range(len(out)):
            out[n] += coefficients[i] * gradients[places[i], n]


@loop
def coefficient(rows: Sparse, row: int, entry: int) -> float:
    starts, places, coefficients = rows
    for i in range(starts[row], starts[row + 1]):
        if places[i] == entry:
            return coefficients[i]
    return 0.0
