"""Recognise a file by its first bytes, and hand it to its reader."""

import struct
from pathlib import Path

import numpy as np

from .isolation import read_isolated
from .numpy_reader import read_npy, read_npz
from .octave_text import is_octave_text, read_octave_text
from .refusals import SAVE_AGAIN, Refusal
from .text_reader import load_text, read_table
from .variables import Loaded

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # after a user block, such as MATLAB's header
MAT5_VERSION_MARKS = (b"\x00\x01IM", b"\x01\x00MI")
UNSUPPORTED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which could run code. Use numpy.save",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "a compressed archive. Unpack it first",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook or another Office file. Save the sheet as CSV",
    (b"Octave-1-",): "in Octave's own format. Use save -v7",
    (b"version https://git-lfs",): "a Git LFS pointer. Fetch the data with git lfs pull",
}


def read_array(path: Path, variable: str | None) -> Loaded:
    """The chosen array as complex doubles, in the shape that the saving program showed."""
    with path.open("rb") as file:
        head = file.read(HDF5_OFFSETS[-1] + len(HDF5_SIGNATURE))
    if any(head.startswith(HDF5_SIGNATURE, at) for at in HDF5_OFFSETS) or head.startswith(b"MATLAB 7.3 MAT"):
        return read_isolated("hdf5", path, variable)
    if head[124:128] in MAT5_VERSION_MARKS or head.startswith(b"MATLAB 5.0 MAT") or _is_mat4(head):
        return read_isolated("mat", path, variable)
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return read_isolated("netcdf", path, variable)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(path, variable)
    for signatures, explanation in UNSUPPORTED.items():
        if head.startswith(signatures):
            raise Refusal(f"the file is {explanation}.")
    if any(start.startswith(head) for start in (HDF5_SIGNATURE, b"MATLAB 5.0 MAT", b"\x93NUMPY", b"PK\x03")):
        raise Refusal(f"the file is empty or truncated. {SAVE_AGAIN}")
    with np.errstate(all="ignore"):  # a table may hold Inf
        if head.startswith(b"\x93NUMPY"):
            array = read_npy(path)[0]
        elif is_octave_text(text := load_text(path)):
            return read_octave_text(text, variable)
        else:
            array = read_table(text)
    if variable is not None:
        raise Refusal(f"the file holds one unnamed array, of shape {array.shape}. Leave out {variable=}.")
    return array, ()


def _is_mat4(head: bytes) -> bool:
    """MATLAB v4 has no signature. It starts with a type code, a shape, a complex flag and a name's length."""
    headers = (struct.unpack(f"{order}5I", head[:20].ljust(20, b"\xff")) for order in "<>")
    return any(code <= 1052 and flag <= 1 and 1 < length <= 256 for code, _, _, flag, length in headers)
