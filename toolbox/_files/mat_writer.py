"""Turn a record or a dataset into MATLAB variables, and write them."""

import dataclasses
import io
import re
import struct
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._support.atomic import replacing
from .variables import join_parts

MAX_VARIABLE_BYTES = 2**31
MAX_NAME_LENGTH = 63
MAX_EXACT_DOUBLE = 2**53
HEADER_BYTES, TAG_BYTES = 128, 8
MI_UINT16, MI_MATRIX, MI_COMPRESSED, MI_UTF16 = 4, 14, 15, 17  # the MAT format's types of data
MX_CELL, MX_STRUCT, MX_CHAR, MX_UINT16 = 1, 2, 4, 11  # and its classes of array


def write_mat(path: Path, source: object) -> None:
    from scipy.io import savemat

    is_record = _is_record(source)
    variables = _to_matlab(source if is_record else _dataset_variables(source))
    # A vector of antennas is a row, as for several pairs; a dataset's first axis is MATLAB's first.
    vectors = "row" if is_record else "column"
    with replacing(path) as temporary, temporary.open("wb") as file:
        savemat(file, {})  # the header
        for name, value in variables.items():
            savemat(buffer := io.BytesIO(), {name: value}, long_field_names=True, oned_as=vectors)
            element = buffer.getbuffer()[HEADER_BYTES:]
            _mark_utf16(element)
            packed = zlib.compress(element)
            file.writelines([struct.pack("=II", MI_COMPRESSED, len(packed)), packed])


def _mark_utf16(element: memoryview) -> None:
    """Turn the uint16 arrays that `_text` made, anywhere in a MAT element, into text."""
    flags, array_class = struct.unpack_from("=I", element, 2 * TAG_BYTES)[0], 0xFF
    start = TAG_BYTES
    while flags & array_class in (MX_CELL, MX_STRUCT, MX_UINT16) and start < len(element):
        tag, n_bytes = struct.unpack_from("=II", element, start)
        kind, n_bytes = tag & 0xFFFF, 0 if tag >> 16 else n_bytes  # a short element lies within its tag
        if kind == MI_MATRIX:
            _mark_utf16(element[start : start + TAG_BYTES + n_bytes])
        elif kind == MI_UINT16:
            struct.pack_into("=I", element, start, tag - MI_UINT16 + MI_UTF16)
            struct.pack_into("=I", element, 2 * TAG_BYTES, flags - MX_UINT16 + MX_CHAR)
        start += TAG_BYTES + n_bytes + -n_bytes % TAG_BYTES


def _is_record(value: object) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def _dataset_variables(dataset: object) -> dict[str, Any]:
    import xarray

    if not isinstance(dataset, xarray.Dataset):
        hint = " Call .to_dataset() on it." if isinstance(dataset, xarray.DataArray) else ""
        raise TypeError(
            f"save_mat takes a Design, a Precoding or a Dataset, not {type(dataset).__name__}.{hint}"
        )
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
    elif isinstance(value, tuple) and _is_record(value[0]):  # the streams: a struct array
        structs = [_to_matlab(item) for item in value]
        return np.array([tuple(item.values()) for item in structs], [(name, object) for name in structs[0]])
    elif isinstance(value, tuple) and hasattr(value[0], "_fields"):  # a history: one vector a quantity
        value = dict(zip(value[0]._fields, map(list, zip(*value, strict=True)), strict=True))
    if isinstance(value, Mapping):
        fields = {_matlab_name(str(name)): _to_matlab(item) for name, item in value.items()}
        if len(fields) < len(value):
            raise ValueError(f"Two of the names {list(value)} are the same in MATLAB. Rename one.")
        return fields
    array = np.asarray(value)
    if array.dtype.kind in "iu" and np.all(np.abs(array) <= MAX_EXACT_DOUBLE):
        array = array.astype(float)  # MATLAB rounds all arithmetic on integers
    if array.dtype.kind not in "biufc":  # cells, since a character matrix would be padded with spaces
        return np.frompyfunc(_text, 1, 1)(array.astype(str))
    if array.nbytes >= MAX_VARIABLE_BYTES:
        raise ValueError(
            f"An array of shape {array.shape} is over the 2 GiB that a MATLAB v7 variable holds. "
            "Select a part, or read the NetCDF file in MATLAB with ncread."
        )
    return array


def _text(text: str) -> str | np.ndarray:
    """SciPy writes UTF-8, which Octave cuts short unless it is ASCII. So write UTF-16, as MATLAB does."""
    if text.isascii():
        return text
    # A character of two UTF-16 units, such as an emoji, would stop SciPy from reading the file.
    return np.array([[ord(c) if c <= "\uffff" else 0xFFFD for c in text]], np.uint16)


def _matlab_name(name: str) -> str:
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return (name if name[:1].isalpha() else f"x{name}")[:MAX_NAME_LENGTH]
