"""Channel errors met exactly: each link's vector is its worst channel.

An SINR is then the least of a family, so by Danskin's theorem its gradient is right at a fixed vector.
"""

import numpy as np

from .._model.uncertainty import worst_channel
from .._support.types import Reals
from .hooks import FIT, FORWARD, address_of
from .planes import set_rows
from .program import FIRST_GAIN, FIRST_SUBCARRIER, Program


def with_worst_case(program: Program) -> Program:
    if not len(program.radii):
        return program
    terms = np.flatnonzero(program.radii)
    subcarriers, vectors = program.spans[terms, FIRST_SUBCARRIER], program.spans[terms, FIRST_GAIN]
    radii = program.radii[terms] * program.power_unit**0.5
    data = np.column_stack((radii, 0 * radii, program.vectors[subcarriers, 2 * vectors]))
    table, fit = np.column_stack((terms, subcarriers, vectors)), address_of(_worst_rows, FIT)
    return program._replace(radii=program.radii[:0], fit=fit, fit_table=table, fit_data=data[None])


def _worst_rows(
    stage: int,
    table: np.ndarray,
    data: Reals,
    w: Reals,
    weights: Reals,
    received: Reals,
    vectors: Reals,
    matrix: Reals,
) -> float:
    """`table` has each link's term, subcarrier and vector; `data` its radius and nominal channel."""
    balls = data[0].view(np.complex128)
    for i in range(len(table) if stage == FORWARD else 0):
        t, f, v = table[i, 0], table[i, 1], table[i, 2]
        beams, last = w[f].view(np.complex128), vectors[f, 2 * v].view(np.complex128)
        guess = last if np.isfinite(last[0]) else balls[i, 1:]
        worst = worst_channel(balls[i, 1:], balls[i, 0].real, beams, weights[:, t].copy(), guess)
        set_rows(vectors[f], v, worst)
    return 0.0
