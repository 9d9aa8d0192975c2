"""Gather the designs in memory, label them as an xarray Dataset, and say which have no rate."""

import json
import platform
import sys
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from .._records.design import UnservedWarning
from .._support.checks import warn
from .capture import GRAVE, WarningSet
from .identity import Identity
from .labels import as_numbers, attribute, coordinates, label
from .layout import BLANKS, NAMES, OBJECTIVE_UNITS, PARTS, STATUSES, UNSERVED, Variable, row_type, stored
from .study import Study
from .worker import Block


class Table:
    """Arrays by variable name, each (cell, draw, ...). They grow to the largest design, padded with NaN."""

    def __init__(self, study: Study) -> None:
        self._study, self._layout = study, study.recipe.layout
        self._columns = stored(self._layout.columns)
        self._sizes = dict.fromkeys(self._layout.dims, 1)  # NetCDF has no fixed dimension of length 0
        self._sizes |= zip(self._layout.dims, study.shape[1:], strict=False)
        self.arrays = {name: self._blank(column) for name, column in self._columns.items()}
        self._messages = np.full(self.arrays["status"].shape, "", object)
        self.warnings = WarningSet()

    def _blank(self, column: Variable) -> np.ndarray:
        shape = self._study.n_cells, self._study.shape[0], *(self._sizes[dim] for dim in column.dims)
        return np.full(shape, BLANKS[column.dtype], column.dtype)

    def add(self, block: Block) -> None:
        for dim, size in zip(self._layout.dims, block.sizes, strict=True):
            if size > self._sizes[dim]:
                self._sizes[dim] = size
                for name, column in self._columns.items():
                    if dim in column.dims:
                        old, self.arrays[name] = self.arrays[name], self._blank(column)
                        self.arrays[name][tuple(map(slice, old.shape))] = old
        n_cells = self._study.n_cells
        draws, cells = np.divmod(block.jobs, n_cells)
        rows = np.frombuffer(block.rows, row_type(self._layout, block.sizes))
        for name in self._layout.columns:
            values = rows[name]
            place: Any = cells, draws, *map(slice, values.shape[1:])
            if name in self.arrays:
                self.arrays[name][place] = values
            else:
                self.arrays[f"{name}_real"][place], self.arrays[f"{name}_imag"][place] = (
                    values.real,
                    values.imag,
                )
        for job, message in block.messages.items():
            self._messages[job % n_cells, job // n_cells] = sys.intern(message)
        for caught in block.warnings:
            self.warnings.add(caught)

    def missing(self) -> list[range]:
        """The runs of jobs that have no result yet."""
        edges = np.flatnonzero(np.diff(self.arrays["status"].T.ravel() < 0, prepend=False, append=False))
        return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]

    def to_dataset(self, identity: Identity) -> xr.Dataset:
        """Without copying the numbers."""
        study, recipe, axes = self._study, self._study.recipe, coordinates(self._study.recipe)
        known = NAMES | self._columns | stored(self._layout.channels)
        arrays = self.arrays | {
            "status": np.array(STATUSES)[self.arrays["status"]],
            "message": self._messages,
        }
        variables: dict[str, Any] = {
            name: ((*axes, "draw", *known[name].dims), values.reshape(recipe.shape + values.shape[1:]))
            for name, values in arrays.items()
            if name not in axes  # a swept objective is the coordinate
        }
        for name, channels in study.channels.items():
            dims = "draw", *self._layout.dims[:2]
            variables |= {f"{name}_{part}": (dims, getattr(channels, part).copy()) for part in PARTS}
        for name, given in study.per_draw.items():
            values = as_numbers(name, given)
            values = values if values.ndim else np.array([label(value) for value in given], object)
            dims = "draw", *(f"{name}_axis{axis}" for axis in range(1, values.ndim))
            variables.setdefault(name, (dims, values))
        indices = {dim: np.arange(size) for dim, size in {"draw": study.shape[0], **self._sizes}.items()}
        attributes = {
            "format_version": self._layout.version,
            **{name: attribute(name, value) for name, value in recipe.fixed.items()},
            **_versions(),
            "sweep_inputs": identity.to_json(),
        }
        if grave := [caught for caught in self.warnings if GRAVE in caught.lineage]:
            attributes["sweep_warnings"] = json.dumps(sorted({caught.text for caught in grave}))
        results, units = xr.Dataset(variables, axes | indices, attributes), self._units()
        for key, variable in results.variables.items():
            long_name, unit, *_ = known.get(str(key), Variable(str(key)))
            unit = units.get(str(key), unit)
            variable.attrs = {"long_name": long_name} | ({"units": unit} if unit else {})
        return results

    def _units(self) -> dict[str, str]:
        """Those that depend on the request. `value` has one only if all the objectives share it."""
        study = self._study
        if not study.recipe.is_downlink:
            return {}
        given = {*study.recipe.fixed, *study.recipe.over, *study.per_draw}
        crb = "degree^2" if "targets_deg" in given and "targets" not in given else ""
        objectives = set(self.arrays["objective"].ravel().tolist()) - {""}
        units = {OBJECTIVE_UNITS.get(objective, crb * (objective == "crb")) for objective in objectives}
        shared = units.pop() if len(units) == 1 else ""
        return {"crb": crb, "max_crb": crb, "value": shared, "bound": shared}


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "numba", "picos", "cvxopt", "xarray")}
    versions = {"toolbox": __version__, "python": platform.python_version(), **packages}
    return {f"{name}_version": number for name, number in versions.items()}


def warn_of_gaps(results: xr.Dataset) -> None:
    status = results["status"]
    for statuses, verdict, category in [
        (("error",), "raised an error", RuntimeWarning),
        (UNSERVED, "are unserved", UnservedWarning),
    ]:
        if not (affected := np.isin(status.values, statuses)).any():
            continue
        counts = [
            f"{scheme}: {count} {name}"
            for scheme, values in zip(results["scheme"].values, status.values, strict=True)
            for name in statuses
            if (count := np.count_nonzero(values == name))
        ]
        first = results["message"][np.unravel_index(affected.argmax(), affected.shape)]
        where = ", ".join(f"{dim}={first[dim].item()}" for dim in status.dims)
        kept = " but count violated ones in full" * ("violated" in status.values[affected])
        warn(
            f"{affected.sum()} of {status.size} designs {verdict} ({', '.join(counts)}). Means skip NaN "
            f"rates{kept}, so check `status` and `message`. The first, at {where}: {first.item()}",
            category,
        )
