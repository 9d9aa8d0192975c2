"""Branching on the rank, to disprove limits that a matrix W can meet but one beam cannot."""

import math
from dataclasses import replace

import numpy as np

from .._model.channels import Channels
from .._model.power import equal_budgets
from .._model.problem import Problem
from .._model.service import TOLERANCE
from .._proof.cells import Cells, parts_of_cell, within_cells
from .._search.starts import matched_starts
from .._support.clock import clock
from .._support.types import Complexes, Reals
from .incumbent import Incumbent

_MOST_NODES, _MOST_ANTENNAS = 150, 32  # they then take a few seconds
_WIDTH = 4  # columns, for a relaxation with a few cuts
_RANK_ONE = 1e-5  # a defect below which the columns are one beam
# A node's cuts remove its parent's solution, so its search must be free to move.
_PENALTY, _NUDGE = 10.0, 0.05


def branch_on_rank(problem: Problem) -> tuple[bool, Complexes | None]:
    """Whether no beam meets the limits; and the columns nearest to one beam that do meet them.

    With channel errors, this is of the easier problem without them.
    """
    service, n = problem.service.limits_only.without_errors, problem.n_antennas
    problem = replace(problem, service=service, channels=Channels(problem.channels.h))
    if not (
        service.streams.n_beams == service.axes.n_subcarriers == 1 < n <= _MOST_ANTENNAS and service.on_sphere
    ):
        return False, None
    per_antenna, widths = service.power.budgets == equal_budgets(n), (min(n, _WIDTH),)
    # A long lag has few products, so the pattern feels each of them most.
    priority = (n - abs(np.arange(n) - np.arange(n)[:, None])) ** (-2.0 if per_antenna else 0.0)
    basis, nearest, least = np.eye(n, dtype=complex), None, math.inf
    stack: list[tuple[Cells, Complexes | None]] = [({}, None)]
    for _ in range(_MOST_NODES):
        cells, parent = stack.pop()
        node = Incumbent(within_cells(problem, basis, cells, per_antenna))
        start = matched_starts(node.space, widths, 1, 0)[0]
        start = start if parent is None else node.space.coordinates(parent) + _NUDGE * start
        search = node.finish(node.start(start, _PENALTY, np.zeros(1), widths), is_plain=False)
        if not node.bound.is_impossible:
            columns = node.space.beams(search.columns)
            if not np.isfinite(columns).all() or clock.is_out():
                break
            if parent is None and not per_antenna:
                basis = np.linalg.svd(columns[0])[2]
            defects = _defects(columns[0] @ basis.conj().T)
            if search.violation < TOLERANCE and defects.max() < least:
                nearest, least = columns, defects.max()
            if least < _RANK_ONE:
                break
            pair = divmod(int(np.triu(defects * priority + 1e-300, 1).argmax()), n)
            parts = parts_of_cell(cells.get(pair), per_antenna)
            stack += [(cells | {pair: corners}, columns) for corners in parts]
        if not stack:
            return True, None
    return False, nearest


def _defects(columns: Complexes) -> Reals:
    """t - ‖b‖ for each pair of coordinates."""
    matrix = columns.T @ columns.conj()
    powers = matrix.diagonal().real
    return powers + powers[:, None] - np.hypot(powers - powers[:, None], 2 * np.abs(matrix))
