"""What a plot of a sweep can put on an axis, with its name and unit."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support.checks import brief
from .style import OBJECTIVES, RATE, objective_name, with_unit

if TYPE_CHECKING:
    import xarray as xr

_DEFAULTS_DBM = {"power_dbm": 10.0, "noise_dbm": -100.0}  # those of every scheme
# A selection along one of these belongs in the axis's label.
_PARTS = {"message_id": "message", "pair": "pair", "stream": "stream", "target": "target"}
_FIELD_WORDS = {  # a results file explains its variables at more length than an axis has room for
    "Cramer-Rao bound": "CRB",
    "Maximum Cramer-Rao bound": "CRB threshold",
    "Maximum beam pattern mismatch": "beam pattern mismatch threshold",
    "Gain towards a target": "target gain",
    "Minimum gain towards a target": "target gain threshold",
    "Minimum rate": "rate threshold",
    "Minimum multicast rate": "multicast rate threshold",
    "Minimum SINR": "SINR threshold",
    "SINR of a stream, the least over its decoders": "SINR",
    "Sum of the unicast rates": "unicast sum rate",
}


class Quantity(NamedTuple):
    values: "xr.DataArray"
    name: str
    unit: str
    is_rate: bool  # then a design that cannot be served is worth 0

    @property
    def is_in_db(self) -> bool:
        return self.unit.startswith("dB")

    @property
    def label(self) -> str:
        return with_unit(f"average {self.name}" if "draw" in self.values.dims else self.name, self.unit)


def check_sweep(results: Any) -> None:
    variables = set(getattr(results, "data_vars", ()))
    if "status" not in variables or not {"value", "sum_rate"} & variables or "draw" not in results.dims:
        raise TypeError("results must be a Dataset from toolbox.sweep, with its draw dimension still there.")


def objective_of(results: "xr.Dataset") -> Quantity:
    if "value" not in results:
        return Quantity(
            results.sum_rate, "sum rate" if "user" in results.dims else "unicast sum rate", RATE, True
        )
    formulas = set(np.ravel(_argument(results, "objective", "")).tolist()) - {""} or {"sum_rate"}
    units = {_unit_of(results, formula) for formula in formulas}
    if len(units) > 1:
        raise ValueError(
            f"results mixes the objectives {sorted(map(brief, formulas))}, which share no axis. Plot a part, "
            "such as results.sel(objective=...) or results.sel(scheme=[...])."
        )
    name = objective_name(formulas.pop()) if len(formulas) == 1 else "objective"
    if name == "sum rate" and _is_given(results, "weights"):
        name = "weighted sum rate"
    unit = units.pop()
    return Quantity(results.value, name, unit, unit == RATE and not _is_given(results, "minimize"))


def _unit_of(results: "xr.Dataset", formula: str) -> str:
    """A keyword's unit comes first: `value` has none in a sweep over objectives, and only one if joined."""
    if formula not in OBJECTIVES:
        return str(results.value.attrs.get("units", ""))
    own = results[formula].attrs.get("units", "") if formula in results.data_vars else ""
    return str(own or OBJECTIVES[formula][1])


def quantity(results: "xr.Dataset", keyword: str, given: Any) -> Quantity:
    """From the name of a variable or a coordinate, or from a DataArray over the sweep's dimensions."""
    if isinstance(given, str):
        if given == "value" and given in results:
            return objective_of(results)
        if given not in results.variables:
            choices = [
                str(name)
                for name, variable in results.data_vars.items()
                if variable.dtype.kind == "f" and "antenna" not in variable.dims
            ]
            raise ValueError(f"{keyword} is {given!r}; pass one of {choices}, or a DataArray.")
        given = results[given]
    elif not hasattr(given, "coords") or not hasattr(given, "dtype"):
        raise TypeError(f"{keyword} must be a variable's name or a DataArray, not {brief(given)}.")
    if given.dtype.kind not in "iuf":
        raise ValueError(f"{keyword} must hold real numbers, but {given.name!r} holds {given.dtype}.")
    for dim in set(given.dims) & set(results.status.dims):
        if not np.array_equal(given[dim], results[dim]):
            raise ValueError(f"{keyword} and results differ along {dim!r}; select the same part of both.")
    if picked := [dim for dim in results.status.dims if dim in given.coords and dim not in given.dims]:
        raise ValueError(f"{keyword} is for one {picked[0]!r} only; select the same part of results.")
    if not np.isfinite(given).any():
        raise ValueError(
            f"{keyword} has no finite value: no design is served, or the request leaves it undefined."
        )
    name = name_of(given, keyword)
    for dim, word in _PARTS.items():
        if dim in given.coords and dim not in given.dims:
            name += f", {word} {given[dim].item()}"
    unit = str(given.attrs.get("units", ""))
    return Quantity(given, name, unit, unit == RATE)


def name_of(variable: "xr.DataArray", default: str) -> str:
    """Its `long_name` as papers put it, for the middle of a label."""
    name = str(variable.attrs.get("long_name", variable.name or default)).replace("_", " ")
    name = _FIELD_WORDS.get(name, name)
    return name[0].lower() + name[1:] if name[1:2].islower() else name


def with_snr(results: "xr.Dataset") -> tuple["xr.Dataset", str]:
    """The sweep with the coordinate `snr_db`, its power over its noise; and a note of what was assumed."""
    swept = [name for name in _DEFAULTS_DBM if name in results.coords and results[name].ndim]
    if len(swept) != 1:
        raise ValueError(
            "x='snr_db' needs a sweep over either power_dbm or noise_dbm; select one value of the other."
        )
    levels, note = [], ""
    for name, default in _DEFAULTS_DBM.items():
        level = np.asarray(_argument(results, name, default))
        if level.dtype.kind not in "iuf" or (name not in swept and np.ptp(level) > 0):
            raise ValueError(
                f"x='snr_db' needs one {name} for all users and draws. Say which SNR you mean, with "
                f"results.assign_coords(snr_db=({swept[0]!r}, values))."
            )
        levels.append(level if name in swept else level.flat[0])
        if name not in results.variables and name not in results.attrs:
            note = f"The SNR takes the default {name} of {default:g}."
    attributes = {"long_name": "Transmit SNR", "units": "dB"}
    return results.assign_coords(snr_db=(results[swept[0]].dims, levels[0] - levels[1], attributes)), note


def _argument(results: "xr.Dataset", name: str, default: Any) -> Any:
    """An argument of the sweep, whether it was fixed, swept or given for each draw."""
    return results[name].values if name in results.variables else results.attrs.get(name, default)


def _is_given(results: "xr.Dataset", name: str) -> bool:
    return bool((np.asarray(_argument(results, name, None)).astype(str) != "None").any())
