"""NetCDF files, through netCDF4, which decodes missing and packed values. Runs in the reader process."""

import mmap
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from .._support.netcdf import netcdf_lock
from .refusals import Refusal
from .variables import Group, Loaded, Node, array_or_kind, read_variable

NEWEST_RESULTS = 4  # the last format_version of `sweep` whose channels we know


def read(path: Path, variable: str | None) -> Loaded:
    # From memory, since on Windows netCDF4 cannot open a path that is not ASCII.
    with path.open("rb") as stream:
        content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        with netcdf_lock, netCDF4.Dataset("channels", memory=content) as file:
            version = np.ravel(getattr(file, "format_version", 0))[0]
            is_results = {"h_real", "h_c_real"} & set(file.variables) and isinstance(version, np.integer)
            if is_results and version > NEWEST_RESULTS:
                raise Refusal(f"these results have the newer format_version {version}. Upgrade radmucom.")
            return read_variable(_group(file), variable)
    finally:
        with suppress(BufferError):  # netCDF4 keeps hold of a file that it failed to open
            content.close()


def _group(group: Any) -> Group:
    variables: Group = {name: partial(_node, variable) for name, variable in group.variables.items()}
    return variables | {name: partial(_group, member) for name, member in group.groups.items()}


def _node(variable: Any) -> Node:
    if variable.dimensions == (variable.name,):
        return "the labels of an axis"
    if isinstance(variable.datatype, netCDF4.VLType):
        return "text" if variable.dtype is str else "arrays of varying length"
    return array_or_kind(variable.shape, variable.dtype, partial(_decoded, variable), variable.dimensions)


def _decoded(variable: Any) -> np.ndarray:
    values = variable[...]
    labels = variable.group().variables.get("part")
    if "part" in variable.dimensions and labels is not None and str(labels[0]).lower().startswith("im"):
        values = np.flip(values, variable.dimensions.index("part"))
    return np.asarray(values) if values.dtype.names else np.ma.filled(np.ma.asarray(values, float), np.nan)
