"""NumPy's .npy and .npz, with each header checked before its array is allocated."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from .refusals import Refusal, check_length, explaining_damage
from .variables import Group, Loaded, Node, array_or_kind, read_variable


@explaining_damage()
def read_npy(path: Path) -> Loaded:
    return read_variable(_node(lambda: path.open("rb"), path.stat().st_size), None)


@explaining_damage()
def read_npz(path: Path, variable: str | None) -> Loaded:
    with zipfile.ZipFile(path) as archive:
        members: Group = {
            # A slash in a name would read as a step into a group.
            member.filename.removesuffix(".npy").replace("/", "."): partial(
                _node, partial(archive.open, member), member.file_size
            )
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        if not members:
            raise Refusal(
                "this zip archive holds no NumPy arrays. Save a spreadsheet as CSV and a PyTorch tensor "
                "with numpy.save, or unpack the archive."
            )
        return read_variable(members, variable and variable.strip("/").replace("/", "."))


def _node(open_file: Callable[[], IO[bytes]], n_bytes: int) -> Node:
    with open_file() as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)
        end = file.tell() + math.prod(shape) * dtype.itemsize

    def read() -> np.ndarray:
        check_length(end, n_bytes)
        if n_bytes > end:
            raise Refusal("more data follows the array: it is damaged, or several were saved. Use savez.")
        with open_file() as file:
            return npy.read_array(file, allow_pickle=False)

    if dtype.hasobject:
        return "pickled objects, which are never loaded because they can run code"
    return array_or_kind(shape, dtype, read)
