"""MATLAB v7.3, NetCDF-4 and plain HDF5 files, through h5py. Runs in the reader process."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .refusals import Refusal, check_size
from .variables import Array, Group, Node, array_or_kind, read_variable

MATLAB_INTERNALS = ("#refs#", "#subsystem#")
MATLAB_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
MATLAB_READABLE = ("", "double", "single", "cell", "struct", *MATLAB_INTEGERS)
MATLAB_KINDS = {"char": "text", "logical": "logical values", "canonical empty": "an empty array"}
NEWEST_RESULTS = 2  # the last format_version of `sweep` whose channels we know
ELSEWHERE = "a link to data stored elsewhere"


def read(path: Path, variable: str | None) -> np.ndarray:
    # Through a file object HDF5 takes no lock, and remembers nothing of a file that failed.
    with path.open("rb") as stream:
        from_matlab = stream.read(6) == b"MATLAB"
        with h5py.File(stream, "r") as file:
            version = np.ravel(file.attrs.get("format_version", 0))[0]
            if "h_c_real" in file and isinstance(version, np.integer) and version > NEWEST_RESULTS:
                raise Refusal(f"these results have the newer format_version {version}. Upgrade radmucom.")
            return read_variable(_node(file, from_matlab), variable)


def _node(item: Any, from_matlab: bool) -> Node:
    matlab_class = _text_attribute(item, "MATLAB_class")
    from_matlab = from_matlab or bool(matlab_class)
    if matlab_class not in MATLAB_READABLE:
        return MATLAB_KINDS.get(matlab_class, f"a MATLAB {matlab_class} object")
    if isinstance(item, h5py.Group):
        return _sparse(item) if "MATLAB_sparse" in item.attrs else _group(item, from_matlab)
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.attrs.get("MATLAB_empty", 0):
        return "an empty array"
    if item.external or item.is_virtual:
        return ELSEWHERE
    if _text_attribute(item, "CLASS") == "DIMENSION_SCALE":
        return "the labels of an axis"
    if h5py.check_ref_dtype(item.dtype):
        return {
            str(i): partial(_referenced, item.file, ref, from_matlab)
            for i, ref in enumerate(_references(item))
        }
    if from_matlab:  # column-major, so HDF5 sees the axes reversed
        return array_or_kind(item.shape[::-1], item.dtype, lambda: item[...].T)
    return array_or_kind(item.shape, item.dtype, partial(_unpacked, item))


def _group(group: h5py.Group, from_matlab: bool) -> Group:
    names = [name for name in group if name not in MATLAB_INTERNALS]
    if _text_attribute(group, "MATLAB_class") == "struct" and names and _is_field_of_array(group[names[0]]):
        fields = [_references(group[name]) for name in names]
        return {
            str(index): partial(_struct_element, group.file, dict(zip(names, references, strict=True)))
            for index, references in enumerate(zip(*fields, strict=True))
        }
    return {name: partial(_member, group, name, from_matlab) for name in names}


def _member(group: h5py.Group, name: str, from_matlab: bool) -> Node:
    if isinstance(group.get(name, getlink=True), h5py.ExternalLink):
        return ELSEWHERE
    return _node(group[name], from_matlab)


def _is_field_of_array(item: Any) -> bool:
    """A struct array keeps each field as references which, unlike a cell's, have no class."""
    is_references = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None
    return is_references and "MATLAB_class" not in item.attrs


def _struct_element(file: h5py.File, fields: dict[str, h5py.Reference]) -> Group:
    return {name: partial(_referenced, file, reference, True) for name, reference in fields.items()}


def _references(dataset: h5py.Dataset) -> np.ndarray:
    check_size(dataset.shape)
    return dataset[...].ravel()  # row-major on reversed axes is MATLAB's linear order


def _referenced(file: h5py.File, reference: h5py.Reference, from_matlab: bool) -> Node:
    return _node(file[reference], from_matlab) if reference else "an empty array"


def _sparse(group: h5py.Group) -> Array:
    shape = (int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1)

    def read_dense() -> np.ndarray:
        if "data" not in group:
            return np.zeros(shape)
        counts = np.diff(group["jc"][...].astype(np.int64))
        columns = np.repeat(np.arange(shape[1]), counts)
        dense = np.zeros(shape, group["data"].dtype)
        dense[group["ir"][: columns.size], columns] = group["data"][: columns.size]
        return dense

    return Array(shape, read_dense)


def _unpacked(dataset: h5py.Dataset) -> np.ndarray:
    """The values under NetCDF's conventions for missing and packed data."""
    values, attributes = dataset[...], dataset.attrs
    if values.dtype.names:
        return values
    if "_FillValue" in attributes:
        values = np.where(values == np.squeeze(attributes["_FillValue"]), np.nan, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        return values * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
    return values


def _text_attribute(item: Any, name: str) -> str:
    value = item.attrs.get(name, "")
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
