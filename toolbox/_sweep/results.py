"""Label a finished table as an xarray Dataset, and say which designs have no rate."""

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from .._records.design import UnservedWarning
from .._records.targets import geometry
from .._support.checks import warn
from .capture import GRAVE
from .identity import Identity
from .labels import attribute, coordinates, label, numbers_by_draw, texts
from .layout import (
    EXTRAS,
    NAMES,
    OBJECTIVE_UNITS,
    OPTIONAL_FIELDS_VERSION,
    PARTS,
    STATUSES,
    UNSERVED,
    Variable,
    reserved_names,
)
from .study import Study
from .table import Table, padded

MOST_REPEATED_BYTES = 2**24  # beyond this, what all draws share is a read-only view and not a copy


def to_dataset(study: Study, table: Table, identity: Identity) -> xr.Dataset:
    """Without copying the numbers."""
    recipe, variables = study.recipe, _Variables(study, table)
    variables.add_designs()
    variables.add_inputs()
    variables.add_optional()
    is_new = any("field" in variable.attrs for variable in variables.made.values())  # such as complex inputs
    attributes = {
        "format_version": max(recipe.layout.version, OPTIONAL_FIELDS_VERSION if is_new else 1),
        **{name: attribute(name, value) for name, value in recipe.fixed.items()},
        **_versions(),
        "sweep_inputs": identity.to_json(),
    }
    if grave := [caught for caught in table.warnings if GRAVE in caught.lineage]:
        attributes["sweep_warnings"] = json.dumps(sorted({caught.text for caught in grave}))
    return xr.Dataset(variables.made, variables.coordinates(), attributes)


class _Variables:
    """Makes the variables, under names that do not clash."""

    def __init__(self, study: Study, table: Table) -> None:
        self._study, self._table, self._layout = study, table, study.recipe.layout
        self._axes = coordinates(study.recipe)
        self._taken = {*reserved_names(self._layout), *self._axes, *study.per_draw, *study.recipe.fixed}
        self._taken |= {"objective"} if study.recipe.is_downlink else set()
        self._units = _units(study, table)
        self._sizes = {"draw": study.shape[0], **study.sizes}
        self._indices = {dim: dim for dim in (*self._sizes, *self._layout.dims)}  # by their names here
        self.made: dict[str, xr.Variable] = {}

    def add_designs(self) -> None:
        table, columns = self._table, self._layout.columns
        for name, variable in (columns | self._layout.optional).items():
            shape = table.columns[name].shape[2:] if name in table.columns else ()
            for index, dim in enumerate(variable.dims):  # NetCDF has no fixed dimension of length 0
                self._sizes[dim] = max(self._sizes.get(dim, 1), shape[index] if index < len(shape) else 1)
        self._add_column("status", np.array(STATUSES)[table.status], columns["status"])
        if self._study.recipe.is_downlink and "objective" not in self._axes:  # else it is the coordinate
            formulas = texts([objective.formula for objective in table.objectives])
            self._add_column(
                "objective", formulas[table.columns["objective"].astype(int)], NAMES["objective"]
            )
        for name, variable in columns.items():
            if name != "status":
                self._add_column(name, table.columns[name], variable)
        self._add_column("message", table.messages, NAMES["message"])

    def add_inputs(self) -> None:
        study, numbers = self._study, numbers_by_draw(self._study)
        for name, long_name in self._layout.channels.items():
            own = np.require(numbers[name], requirements="W")  # a fixed h_r is only a view
            self._add(name, own, Variable(long_name, "1", ("draw", *self._layout.axes)))
        for key, given in study.per_draw.items():
            values = numbers[key] if key in numbers else np.array([label(value) for value in given], object)
            dims = "draw", *(f"{key}_axis{axis}" for axis in range(1, values.ndim))
            variable = NAMES.get(key, Variable(key))._replace(dims=dims)
            self._taken |= {*dims}
            if values.dtype.kind == "c":
                name = self._free(key, "given_", tuple(f"_{part}" for part in PARTS))
                self._add(name, values, variable, f"per_draw.{key}")
            elif key not in self.made:  # the designs themselves state an objective
                self._add(key, values, variable)

    def add_optional(self) -> None:
        """What only some records have. It comes last, since it gives way in a clash of names."""
        columns, optional = self._table.columns, self._layout.optional
        extras = sorted(key for key in columns if key.startswith(EXTRAS))
        for key in [*(key for key in optional if key in columns), *extras]:
            values, short = columns[key], key.removeprefix(EXTRAS)
            parts = [f"_{part}" for part in PARTS] if values.dtype.kind == "c" else []
            own_axes = [f"_axis{axis}" for axis in range(1, values.ndim - 1)] if key in extras else []
            name = self._free(short, "design_", ("", *parts, *own_axes))
            if key in optional:
                variable = optional[key]
            elif short == "h" and values.shape[2:] == self._study.shape[1:]:
                variable = Variable("Channel of the design", "1", self._layout.axes)
            else:
                variable = Variable(short, dims=tuple(name + ending for ending in own_axes))
                self._sizes |= zip(variable.dims, values.shape[2:], strict=True)
            for dim in variable.dims if key in optional else ():
                if dim not in self._indices:
                    self._indices[dim] = self._free(dim, "design_", ("",))
            self._add_column(name, values, variable, f"design.{key}")

    def coordinates(self) -> dict[str, Any]:
        named = {name: (name, values) for name, values in self._axes.items()}
        named |= {dim: (name, np.arange(self._sizes[dim])) for dim, name in self._indices.items()}
        return {
            name: (name, values, self._attributes(name, NAMES.get(key, Variable(key))))
            for key, (name, values) in named.items()
        }

    def _free(self, name: str, prefix: str, endings: tuple[str, ...]) -> str:
        """Take `name`, with the prefix before it if it is taken with any of these endings."""
        while any(name + ending in self._taken for ending in endings):
            name = prefix + name
        self._taken |= {name + ending for ending in endings}
        return name

    def _add_column(self, name: str, values: np.ndarray, variable: Variable, field: str = "") -> None:
        recipe, own = self._study.recipe, tuple(self._sizes[dim] for dim in variable.dims)
        values = padded(values, values.shape[:2] + own).reshape(*recipe.shape, values.shape[1], *own)
        if values.shape != (shape := (*recipe.shape, self._sizes["draw"], *own)):
            values = np.broadcast_to(values, shape)
            values = values.copy() if values.nbytes <= MOST_REPEATED_BYTES else values
        dims = *self._axes, "draw", *(self._indices.get(dim, dim) for dim in variable.dims)
        self._add(name, values, variable._replace(dims=dims), field)

    def _add(self, name: str, values: np.ndarray, variable: Variable, field: str = "") -> None:
        """A complex variable is two. `field` says where it is from, whatever its name has become."""
        if values.dtype.kind == "c":
            for part, words in PARTS.items():
                half = variable._replace(long_name=f"{variable.long_name}, {words}")
                self._add(f"{name}_{part}", getattr(values, part), half, field and f"{field}.{part}")
        else:
            attributes = self._attributes(name, variable) | ({"field": field} if field else {})
            self.made[name] = xr.Variable(variable.dims, values, attributes, fastpath=True)

    def _attributes(self, name: str, variable: Variable) -> dict[str, str]:
        unit = self._units.get(name, variable.units)
        return {"long_name": variable.long_name} | ({"units": unit} if unit else {})


def _units(study: Study, table: Table) -> dict[str, str]:
    """Those that depend on the request. `value` has one only if all the objectives share it."""
    if not study.recipe.is_downlink:
        return {}
    given = {*study.recipe.fixed, *study.recipe.over, *study.per_draw}
    has_points = geometry(study.recipe.fixed.get("targets"))[0] is not None
    crb = "degree^2" if has_points or ("targets_deg" in given and "targets" not in given) else ""
    usual = OBJECTIVE_UNITS | {"crb": crb}
    units = {unit or usual.get(formula, "") for formula, unit in table.objectives if formula}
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
