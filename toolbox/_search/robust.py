"""Channel errors met exactly: each link's vector is its worst channel."""

from typing import Any

import numpy as np
from numba import carray

from .._model.uncertainty import worst_channel
from .hooks import compiled
from .planes import set_rows
from .program import Program


def with_worst_case(program: Program) -> Program:
    if not len(program.radii):
        return program
    vectors = program.spans[:, 0]
    data = np.column_stack((vectors, program.radii, program.vectors[2 * vectors])).ravel()
    return program._replace(radii=program.radii[:0], hook=compiled(_worst_rows).address, hook_data=data)


def _worst_rows(
    data_at: Any,
    w_at: Any,
    weights_at: Any,
    rows_at: Any,
    _: Any,
    columns: int,
    size: int,
    terms: int,
    __: int,
    ___: int,
) -> None:
    data, w = (
        carray(data_at, (terms, 2 + size), np.float64),
        carray(w_at, (columns, size // 2), np.complex128),
    )
    nominal = carray(data_at, (terms, 1 + size // 2), np.complex128)
    weights = carray(weights_at, (2, terms, columns), np.float64)
    for t in range(terms):
        if data[t, 1] > 0:
            vector, worst = (
                int(data[t, 0]),
                worst_channel(nominal[t, 1:], data[t, 1], w, weights[:, t].copy()),
            )
            set_rows(carray(rows_at, (2 * vector + 2, size), np.float64), vector, worst)
