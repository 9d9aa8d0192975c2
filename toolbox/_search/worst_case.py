"""Channel errors met exactly: each link's vector is its worst channel.

An SINR is then the least of a family, so by Danskin's theorem its gradient is right at a fixed vector.
"""

import numpy as np

from .._model.uncertainty import worst_channel
from .._support.types import Reals
from .hooks import FORWARD, address_of
from .planes import set_rows
from .program import FIT, Program


def with_worst_case(program: Program) -> Program:
    if not len(program.radii):
        return program
    vectors = program.spans[:, 0]
    data = np.column_stack((vectors, program.radii, program.vectors[2 * vectors]))
    return program._replace(radii=program.radii[:0], fit=address_of(_worst_rows, FIT), fit_data=data)


def _worst_rows(
    stage: int, data: Reals, w: Reals, weights: Reals, levels: Reals, vectors: Reals, matrix: Reals
) -> float:
    """A row of `data` for each term: its vector's index, its radius, and its nominal channel."""
    nominal, beams = data.view(np.complex128), w.view(np.complex128)
    for t in range(len(data) if stage == FORWARD else 0):
        if data[t, 1] > 0:
            worst = worst_channel(nominal[t, 1:], data[t, 1], beams, weights[:, t].copy())
            set_rows(vectors, int(data[t, 0]), worst)
    return 0.0
