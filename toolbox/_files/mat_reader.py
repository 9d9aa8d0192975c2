"""MATLAB v4 to v7 files, through SciPy. Runs in the reader process."""

import os
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from scipy import sparse
from scipy.io import matlab

from .refusals import MAX_ARRAY_BYTES, Refusal, check_length, check_size
from .variables import Array, Group, Loaded, Node, array_or_kind, read_variable

HEADER_BYTES, TAG_BYTES = 128, 8
OBJECT = "a MATLAB object"
NOT_NUMERIC = {"char": "text", "logical": "logical values", "function": "a function", "opaque": OBJECT}


def read(path: Path, variable: str | None) -> Loaded:
    if path.stat().st_size > MAX_ARRAY_BYTES:
        raise Refusal(f"the file is too large: the limit is {MAX_ARRAY_BYTES >> 30} GiB. Save it with -v7.3.")
    with path.open("rb") as file:
        if 0 in file.read(4):  # v4, which starts with a small number where later versions have text
            arrays = matlab.loadmat(file)
            return read_variable({name: partial(_node, array) for name, array in arrays.items()}, variable)
        file.seek(0)
        _check_complete(file)
        # One stream a variable, since whosmat gives up on a whole workspace at its first table or string.
        streams = matlab.varmats_from_mat(file)
    workspace: Group = {name: cache(partial(_variable, name, stream)) for name, stream in streams if name}
    return read_variable(workspace, variable)


def _check_complete(file: IO[bytes]) -> None:
    """Follow the variables' lengths to the end, as SciPy passes over some cuts in silence."""
    n_bytes = os.fstat(file.fileno()).st_size
    check_length(HEADER_BYTES, n_bytes)
    order: Literal["little", "big"] = "little" if file.read(HEADER_BYTES).endswith(b"IM") else "big"
    while tag := file.read(TAG_BYTES):
        end = file.tell() - len(tag) + TAG_BYTES + int.from_bytes(tag[4:], order)
        check_length(end, n_bytes)
        file.seek(end)
    file.seek(0)


def _variable(name: str, stream: IO[bytes]) -> Node:
    try:
        [(name, shape, kind)] = matlab.whosmat(stream)
    except TypeError:  # objects have no shape
        return OBJECT
    if kind in NOT_NUMERIC:
        return NOT_NUMERIC[kind]
    shape = tuple(map(int, shape))
    if kind in ("cell", "struct", "object"):
        check_size(shape)
        return _node(matlab.loadmat(stream)[name])
    # mat_dtype=True would restore MATLAB's classes, but discards imaginary parts.
    load = cache(lambda: matlab.loadmat(stream)[name])
    return (
        Array(shape, lambda: _dense(load()), lambda: np.isrealobj(load())) if all(shape) else "an empty array"
    )


def _node(value: Any) -> Node:
    if sparse.issparse(value):
        return Array(value.shape, partial(_dense, value), partial(np.isrealobj, value))
    if not isinstance(value, np.ndarray) or isinstance(value, matlab.MatlabOpaque | matlab.MatlabFunction):
        return OBJECT
    if value.dtype.names and value.size == 1:
        return {field: partial(_node, value[field].item()) for field in value.dtype.names}
    if value.dtype.hasobject:
        items = value.ravel(order="F")
        if value.dtype.names:
            items = items[:, np.newaxis]  # each element stays a struct
        return {str(index): partial(_node, item) for index, item in enumerate(items)}
    return array_or_kind(value.shape, value.dtype, lambda: value)


def _dense(value: Any) -> np.ndarray:
    if not sparse.issparse(value):
        return value
    value = value.tocsc()
    value.check_format(full_check=True)  # toarray trusts the indices
    return value.toarray()
