"""Branching on the rank, to disprove limits that a matrix W can meet but one beam cannot.

Take two coordinates of W. Their 2 × 2 block is (t·I + b·σ)/2, with Pauli's matrices σ, and has rank one only
if b/t is on the unit sphere. Cover that sphere with triangles. Within one, b lies in the cone of its corners
and beyond their plane, which is linear in W and cuts off the sphere's inside.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from .._formula.limit import Limit
from .._formula.quantities import Gain, Source
from .._model.problem import Problem
from .._search.starts import matched_starts
from .._support.types import Complexes, Reals
from .incumbent import Incumbent

Cells = dict[tuple[int, int], Reals]  # for some pairs of coordinates: the corners, as rows

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_SPHERE = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5
_EQUATOR = np.array([[2, 0], [-1, 3**0.5], [-1, -(3**0.5)]]) / 2  # all there is at per-antenna power
_MOST_NODES, _MOST_ANTENNAS, _WIDTH = 150, 32, 4
_RANK_ONE, _OVERLAP = 1e-5, 1e-9


def branch_on_rank(problem: Problem) -> tuple[bool, Complexes | None]:
    """Whether no beam meets the limits; and the columns nearest to one beam that do meet them.

    With channel errors, this is of the easier problem without them.
    """
    problem, n = (
        replace(problem, service=problem.service.limits_only.without_errors, radii=None),
        problem.n_antennas,
    )
    if not (problem.service.n_beams == 1 < n <= _MOST_ANTENNAS and problem.service.on_sphere):
        return False, None
    per_antenna, widths = problem.service.n_groups == n, (min(n, _WIDTH),)
    # A long lag has few products, so the pattern feels each of them most.
    priority = (n - abs(np.arange(n) - np.arange(n)[:, None])) ** (-2.0 * per_antenna)
    basis, nearest, least = np.eye(n, dtype=complex), None, math.inf
    stack: list[tuple[Cells, Complexes | None]] = [({}, None)]
    for _ in range(_MOST_NODES):
        cells, parent = stack.pop()
        node = Incumbent(_within(problem, basis, cells, per_antenna))
        start = matched_starts(node.space, widths, 1, 0)[0]
        start = start if parent is None else node.space.coordinates(parent) + 0.05 * start
        search = node.finish(node.start(start, 10.0, np.zeros(1), widths), is_plain=False)
        if node.bound > -math.inf:
            columns = node.space.beams(search.columns)
            if not np.isfinite(columns).all():
                break
            if parent is None and not per_antenna:
                basis = np.linalg.svd(columns)[2]
            defects = _defects(columns @ basis.conj().T)
            if search.violation < 1e-6 and defects.max() < least:
                nearest, least = columns, defects.max()
            if least < _RANK_ONE:
                break
            pair = divmod(int(np.triu(defects * priority + 1e-300, 1).argmax()), n)
            parts = _parts(cells.get(pair), _EQUATOR if per_antenna else _SPHERE)
            stack += [(cells | {pair: corners}, columns) for corners in parts]
        if not stack:
            return True, None
    return False, nearest


def _defects(columns: Complexes) -> Reals:
    """t - ‖b‖ for each pair of coordinates."""
    matrix = columns.T @ columns.conj()
    powers = matrix.diagonal().real
    return powers + powers[:, None] - np.hypot(powers - powers[:, None], 2 * np.abs(matrix))


def _parts(corners: Reals | None, whole: Reals) -> list[Reals]:
    """A first covering, or a cell's two halves across its longest edge."""
    if corners is None:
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


def _within(problem: Problem, basis: Complexes, cells: Cells, per_antenna: bool) -> Problem:
    """The cuts as floors on gains, which they are since t is known, or is 1 less the other coordinates."""
    if not cells:
        return problem
    service, n = problem.service, problem.n_antennas
    sources, limits = list(problem.sources), list(service.limits)
    for pair, corners in cells.items():
        others = basis[:0] if per_antenna else np.delete(basis, pair, 0)
        for axis, level in _cuts(corners):
            share = level * (2 / n if per_antenna else 1) - _OVERLAP
            floor = float(share * problem.power_mw / service.airtime)  # a gain adds up the time slots
            limits.append(Limit(Gain(len(sources)), floor, "a cut", "", ""))
            sources.append(Source(np.vstack((axis @ basis[list(pair)], level**0.5 * others))))
    return replace(problem, service=replace(service, limits=tuple(limits)), sources=tuple(sources))
