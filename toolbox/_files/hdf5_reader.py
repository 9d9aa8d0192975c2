"""MATLAB v7.3, Octave's and plain HDF5 files, through h5py. Runs in the reader process."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from . import netcdf_reader
from .refusals import Refusal, check_size
from .variables import Array, Group, Loaded, Node, array_or_kind, read_variable

MATLAB_INTERNALS = ("#refs#", "#subsystem#")
MATLAB_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
MATLAB_READABLE = ("", "double", "single", "cell", "struct", *MATLAB_INTEGERS)
MATLAB_KINDS = {"char": "text", "logical": "logical values", "canonical empty": "an empty array"}
OCTAVE_KINDS = {"string": "text", "sq_string": "text", "bool": "logical values"}
NETCDF_MARKS = {
    *("_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates"),
    *("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"),
}
ELSEWHERE = "a link to data stored elsewhere"


class _IsNetcdf(Exception):
    """An attribute shows that the file follows NetCDF's conventions."""


def read(path: Path, variable: str | None) -> Loaded:
    # Through a file object HDF5 takes no lock, and remembers nothing of a file that failed.
    with path.open("rb") as stream:
        from_matlab = stream.read(6) == b"MATLAB"
        with h5py.File(stream, "r") as file:
            try:
                return read_variable(_node(file, from_matlab), variable)
            except _IsNetcdf:
                if file.id.links.visit(lambda name: _is_elsewhere(file, name.decode()) or None):
                    raise Refusal(
                        f"the file holds {ELSEWHERE}. Save the channels in the file itself."
                    ) from None
    return netcdf_reader.read(path, variable)


def _node(item: Any, from_matlab: bool) -> Node:
    if NETCDF_MARKS.intersection(item.attrs):
        raise _IsNetcdf
    matlab_class = _text_attribute(item, "MATLAB_class")
    from_matlab = from_matlab or bool(matlab_class)
    if matlab_class not in MATLAB_READABLE:
        return MATLAB_KINDS.get(matlab_class, f"a MATLAB {matlab_class} object")
    if "MATLAB_sparse" in item.attrs:
        return _sparse(item, item.attrs["MATLAB_sparse"], "ir", "jc")
    if isinstance(item, h5py.Group):
        return _octave(item) if "OCTAVE_NEW_FORMAT" in item.attrs else _group(item, from_matlab)
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.attrs.get("MATLAB_empty", 0):
        return "an empty array"
    if _text_attribute(item, "CLASS") == "DIMENSION_SCALE":
        return "the labels of an axis"
    if h5py.check_ref_dtype(item.dtype):
        return {
            str(i): partial(_referenced, item.file, ref, from_matlab)
            for i, ref in enumerate(_references(item))
        }
    if from_matlab:  # column-major, so HDF5 sees the axes reversed
        return array_or_kind(item.shape[::-1], item.dtype, lambda: item[...].T)
    return array_or_kind(item.shape, item.dtype, lambda: item[...])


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
    return ELSEWHERE if _is_elsewhere(group, name) else _node(group[name], from_matlab)


def _is_elsewhere(group: h5py.Group, key: str | h5py.Reference) -> bool:
    if isinstance(key, str) and isinstance(group.get(key, getlink=True), h5py.ExternalLink):
        return True
    return isinstance(item := group[key], h5py.Dataset) and bool(item.external or item.is_virtual)


def _octave(group: h5py.Group) -> Node:
    """Octave keeps each variable in a group of its own, as a `type` and a `value`."""
    kind = group["type"][()].decode()
    if kind.removesuffix(" matrix") in OCTAVE_KINDS:
        return OCTAVE_KINDS[kind.removesuffix(" matrix")]
    if not kind.endswith(("matrix", "scalar", "complex", "cell", "struct")) or "bool" in kind:
        return f"an Octave {kind}"
    if "OCTAVE_EMPTY_MATRIX" in group.attrs:
        return "an empty array"
    if kind.startswith("sparse"):
        return _sparse(group["value"], group["value/nr"][()], "ridx", "cidx")
    value = _member(group, "value", from_matlab=True)
    if not isinstance(value, dict) or kind == "scalar struct":
        return value
    if kind == "cell":  # its elements are _00, _01, …
        return {str(int(name[1:])): item for name, item in value.items() if name != "dims"}
    cells: dict[str, Any] = {name: field() for name, field in value.items()}  # a struct array: a cell a field
    indices = next((cell for cell in cells.values() if isinstance(cell, dict)), {})
    return {index: partial(dict, {name: cell[index] for name, cell in cells.items()}) for index in indices}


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
    if not reference:
        return "an empty array"
    return ELSEWHERE if _is_elsewhere(file, reference) else _node(file[reference], from_matlab)


def _sparse(group: h5py.Group, n_rows: int, row_indices: str, column_starts: str) -> Array:
    shape = (int(n_rows), len(group[column_starts]) - 1)
    dtype = group["data"].dtype if "data" in group else np.dtype(float)

    def read_dense() -> np.ndarray:
        dense = np.zeros(shape, dtype)
        starts: np.ndarray = np.ravel(group[column_starts]).astype(np.int64)
        columns = np.repeat(np.arange(shape[1]), starts[1:] - starts[:-1])
        if columns.size:
            rows, values = (np.ravel(group[name])[: columns.size] for name in (row_indices, "data"))
            dense[rows, columns] = values
        return dense

    return Array(shape, read_dense, lambda: dtype.kind == "f")


def _text_attribute(item: Any, name: str) -> str:
    value = item.attrs.get(name, "")
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
