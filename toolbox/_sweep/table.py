"""Gather the designs in memory."""

import sys
from itertools import zip_longest
from typing import Any

import numpy as np

from .block import Block, Objective
from .capture import WarningSet
from .study import Study, as_slice

_COMPLEX_NAN = complex(np.nan, np.nan)
_BLANK = np.full(1, np.nan)


class Table:
    """Arrays over (cell, draw, ...). Only where `status` is at least 0 do they hold a design.

    Each of the `columns` grows to the largest design, padded with NaN. It keeps a draw axis of length 1 for
    as long as every cell has one value for all draws, as the streams mostly do. That saves a third of a
    large study's memory.
    """

    def __init__(self, study: Study) -> None:
        self._n_cells, self._n_draws = shape = study.n_cells, study.shape[0]
        self.status = np.full(shape, -1, np.int8)
        self.messages = np.full(shape, "", object)
        self.objectives: dict[Objective, int] = {}  # the column "objective" holds these numbers
        self.columns = {
            name: np.full((self._n_cells, 1), _COMPLEX_NAN if variable.dtype == "<c16" else np.nan)
            for name, variable in study.recipe.layout.columns.items()
            if name != "status"
        }
        self.warnings = WarningSet()
        self._is_begun = np.zeros(self._n_cells, bool)

    def add(self, block: Block) -> None:
        draws, cells = np.divmod(block.jobs, self._n_cells)
        place = (cells[0], as_slice(draws)) if (cells == cells[0]).all() else (cells, draws)
        number = self.objectives.setdefault(block.objective, len(self.objectives))
        given = block.columns | {"objective": np.array([float(number)])}
        for name in self.columns | given:
            if name != "status":
                self._put(name, place, given.get(name, _BLANK))
        self.status[place], self._is_begun[place[0]] = given["status"], True
        for job, message in block.messages.items():
            self.messages[job % self._n_cells, job // self._n_cells] = sys.intern(message)
        for caught in block.warnings:
            self.warnings.add(caught)

    def _put(self, name: str, place: tuple[Any, Any], values: np.ndarray) -> None:
        values = values if values.size else _BLANK
        column = self.columns[name] if name in self.columns else np.full((self._n_cells, 1), np.nan)
        if values.dtype.kind == "c":
            column = _as_complex(column)
        elif column.dtype.kind == "c":
            values = _as_complex(values)
        if values.shape[1:] != column.shape[2:]:
            shape = _enclosing(values.shape[1:], column.shape[2:])
            values, column = padded(values, (len(values), *shape)), padded(column, column.shape[:2] + shape)
        if column.shape[1] < self._n_draws:
            if len(values) == 1 and self._is_shared(column, place[0], values[0]):
                place = place[0], 0
                values = values[0]
            else:
                column = self._for_each_draw(column)
        column[place] = values
        self.columns[name] = column

    def _is_shared(self, column: np.ndarray, cells: Any, value: np.ndarray) -> bool:
        """Whether the designs that these cells have so far all have this value."""
        return np.ndim(cells) == 0 and (
            not self._is_begun[cells] or column[cells].tobytes() == value.tobytes()
        )

    def _for_each_draw(self, column: np.ndarray) -> np.ndarray:
        full = np.zeros((self._n_cells, self._n_draws, *column.shape[2:]), column.dtype)
        cells, draws = np.nonzero(self.status >= 0)
        full[cells, draws] = column[cells, 0]
        return full

    def arrays(self) -> dict[str, np.ndarray]:
        """`status` and the columns, all with a full draw axis, to read."""
        return {"status": self.status} | {
            name: np.broadcast_to(column, self.status.shape + column.shape[2:])
            for name, column in self.columns.items()
        }

    def missing(self) -> np.ndarray:
        """The jobs that have no result yet."""
        return np.flatnonzero(self.status.T < 0)


def padded(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """With NaN up to `shape`. Axes that the array lacks come last."""
    array = array.reshape(array.shape + (1,) * (len(shape) - array.ndim))
    if array.shape == shape:
        return array
    larger = np.full(shape, _COMPLEX_NAN if array.dtype.kind == "c" else np.nan)
    larger[tuple(map(slice, array.shape))] = array
    return larger


def _enclosing(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(max(*sizes) for sizes in zip_longest(first, second, fillvalue=1))


def _as_complex(array: np.ndarray) -> np.ndarray:
    """A missing number is NaN in both parts."""
    return array if array.dtype.kind == "c" else np.where(np.isnan(array), _COMPLEX_NAN, array)
