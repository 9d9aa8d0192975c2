"""Turn a record or a dataset into MATLAB variables, and write them."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._support.atomic import replacing
from .variables import join_parts

MAX_VARIABLE_BYTES = 2**31
MAX_NAME_LENGTH = 63
MAX_EXACT_DOUBLE = 2**53


def write_mat(path: Path, source: object) -> None:
    from scipy.io import savemat

    is_record = _is_record(source)
    variables = _to_matlab(source if is_record else _dataset_variables(source))
    # A vector of antennas is a row, as for several pairs; a dataset's first axis is MATLAB's first.
    vectors = "row" if is_record else "column"
    with replacing(path) as temporary, temporary.open("wb") as file:
        savemat(file, variables, long_field_names=True, do_compression=True, oned_as=vectors)


def _is_record(value: object) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def _dataset_variables(dataset: object) -> dict[str, Any]:
    import xarray

    if not isinstance(dataset, xarray.Dataset):
        hint = " Call .to_dataset() on it." if isinstance(dataset, xarray.DataArray) else ""
        raise TypeError(f"save_mat takes a Design or an xarray.Dataset, not {type(dataset).__name__}.{hint}")
    arrays = {str(name): variable for name, variable in dataset.variables.items()}
    for stem in [name.removesuffix("_real") for name in arrays if name.endswith("_real")]:
        real, imag = arrays[f"{stem}_real"], arrays.get(f"{stem}_imag")
        if imag is not None and stem not in arrays and set(real.dims) == set(imag.dims):
            arrays[stem] = real.copy(data=join_parts(real.values, imag.transpose(*real.dims).values))
            del arrays[f"{stem}_real"], arrays[f"{stem}_imag"]
    dims = {name: np.array(array.dims, str).reshape(1, -1) for name, array in arrays.items()}
    if taken := {"dims", "attrs"} & set(arrays):
        raise ValueError(f"save_mat needs the name {taken.pop()!r} itself. Rename that variable.")
    return {name: array.values for name, array in arrays.items()} | {"dims": dims, "attrs": dataset.attrs}


def _to_matlab(value: Any) -> Any:
    if value is None or (isinstance(value, tuple) and not value):
        return np.zeros((0, 0))
    if _is_record(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif isinstance(value, tuple) and hasattr(value[0], "_fields"):  # a history: one vector a quantity
        value = dict(zip(value[0]._fields, map(list, zip(*value, strict=True)), strict=True))
    if isinstance(value, Mapping):
        struct = {_matlab_name(str(name)): _to_matlab(item) for name, item in value.items()}
        if len(struct) < len(value):
            raise ValueError(f"Two of the names {list(value)} are the same in MATLAB. Rename one.")
        return struct
    array = np.asarray(value)
    if array.dtype.kind in "iu" and np.all(np.abs(array) <= MAX_EXACT_DOUBLE):
        array = array.astype(float)  # MATLAB rounds all arithmetic on integers
    if array.dtype.kind not in "biufc":  # cells, since a character matrix would be padded with spaces
        return array.astype(str).astype(object) if array.ndim else array.astype(str).item()
    if array.nbytes >= MAX_VARIABLE_BYTES:
        raise ValueError(
            f"An array of shape {array.shape} is over the 2 GiB that a MATLAB v7 variable holds. "
            "Select a part, or read the NetCDF file in MATLAB with ncread."
        )
    return array


def _matlab_name(name: str) -> str:
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return (name if name[:1].isalpha() else f"x{name}")[:MAX_NAME_LENGTH]
