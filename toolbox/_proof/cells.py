"""Cells that between them hold every single beam, but not every matrix W.

Take two coordinates of W. Their 2 × 2 block is (t·I + b·σ)/2, with Pauli's matrices σ, and has rank one only
if b/t is on the unit sphere. Cover that sphere with triangles. Within one, b lies in the cone of its corners
and beyond their plane, which is linear in W and cuts off the sphere's inside.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from .._formula.limit import Limit
from .._formula.quantities import Gain, Source
from .._model.problem import Problem
from .._support.types import Complexes, Reals

Cells = dict[tuple[int, int], Reals]  # for some pairs of coordinates: the corners, as rows

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_SPHERE = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5
_EQUATOR = np.array([[2, 0], [-1, 3**0.5], [-1, -(3**0.5)]]) / 2  # all there is at per-antenna power
_OVERLAP = 1e-9  # of neighbouring cells, for rounding


def parts_of_cell(corners: Reals | None, per_antenna: bool) -> list[Reals]:
    """A first covering, or a cell's two halves across its longest edge."""
    if corners is None:
        whole = _EQUATOR if per_antenna else _SPHERE
        return [np.array(face) for face in combinations(whole, len(whole) - 1)]
    ends = divmod(int((corners @ corners.T).argmin()), len(corners))
    middle = corners[list(ends)].sum(axis=0)
    return [np.vstack((np.delete(corners, end, 0), middle / np.linalg.norm(middle))) for end in ends]


def _cuts(corners: Reals) -> Iterator[tuple[Complexes, float]]:
    """Each as a vector v and a level: the block's gain along v is at least level·t."""
    weights = np.linalg.inv(corners).T  # of the corners in b
    for normal, offset in [*((row, 0.0) for row in weights), (weights.sum(axis=0), 1.0)]:
        axis = np.linalg.eigh(np.tensordot(normal, _PAULI[: len(normal)], 1))[1][:, -1]
        yield axis, (1 + offset / float(np.linalg.norm(normal))) / 2


def within_cells(problem: Problem, basis: Complexes, cells: Cells, per_antenna: bool) -> Problem:
    """The cuts as floors on gains, which they are since t is known, or is 1 less the other coordinates."""
    if not cells:
        return problem
    service, n = problem.service, problem.n_antennas
    sources, limits = list(problem.sources), list(service.limits)
    for pair, corners in cells.items():
        others = basis[:0] if per_antenna else np.delete(basis, pair, 0)
        for axis, level in _cuts(corners):
            share = level * (2 / n if per_antenna else 1) - _OVERLAP
            floor = float(share * problem.power_mw / service.streams.airtime)  # a gain adds up the time slots
            limits.append(Limit(Gain(len(sources)), floor, "a cut", "", ""))
            sources.append(Source(np.vstack((axis @ basis[list(pair)], level**0.5 * others))[None]))
    service = replace(service, limits=tuple(limits))
    return Problem.of(service, problem.channels, problem.power_mw, problem.radar, tuple(sources))
