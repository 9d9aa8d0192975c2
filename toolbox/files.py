"""Read channels from other programs' files, and write results for MATLAB."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._files.axes import axis_names, reorder
from ._files.formats import read_array
from ._files.mat_writer import write_mat
from ._files.refusals import Refusal
from ._support.checks import flag

if TYPE_CHECKING:
    import xarray

    from .design import Design


def load_channels(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    axes: str | Sequence[str] | None = None,
    conjugate: bool = False,
) -> NDArray[np.complex128]:
    """Read a complex array from a MATLAB, NumPy, HDF5, NetCDF-4 or text file.

    The content decides the format, whatever the extension. Nothing is unpickled.

    - `variable`: which array, where the file holds several. `"H_total/0"` and `"run/H"` reach into a cell
      or struct, counting from 0. `"h_c"` joins `h_c_real` and `h_c_imag`.
    - `axes`: the file's axes in order, such as `"antenna,pair,draw"`, with `_` for an axis of length 1 to
      drop. The result has the named axes, ordered (draw, pair, antenna). Without `axes` it has the shape
      that the saving program showed; text is (rows, columns).
    - `conjugate`: true for data saved under y = Hx, since here a user receives hᴴx.

    Raises `FileNotFoundError` for a missing file. Raises `ValueError` for an ambiguous, damaged or
    truncated one, and for an array over 4 GiB or text over 512 MiB.
    """
    file = _as_path(path)
    if not isinstance(variable, str | None):
        raise TypeError(f"variable must be a name such as 'H' or 'H_total/0', not {variable!r}.")
    conjugate = flag("conjugate", conjugate)
    names = None if axes is None else axis_names(axes)
    if not file.exists():
        raise FileNotFoundError(f"There is no file {file.absolute()}. Check the path.")
    if not file.is_file():
        raise ValueError(f"{file} is not a regular file. Give the path of one channel file.")
    try:
        channels = read_array(file, variable)
    except Refusal as refusal:
        raise ValueError(f"{file}: {refusal}") from refusal.__cause__
    if conjugate:
        np.conjugate(channels, out=channels)
    return np.asarray(channels if names is None else reorder(channels, names), order="C")


def save_mat(path: str | os.PathLike[str], design_or_dataset: Design | xarray.Dataset) -> None:
    """Write a `Design`, or the results of `sweep`, as a MATLAB v7 file.

    - A `Design` gives one variable a field. `radar` and `history` are structs, and `None` is `[]`.
    - A dataset gives one variable an array or coordinate, with real and imaginary parts rejoined. The
      struct `dims` names each variable's axes, and `attrs` holds the dataset's attributes.

    An existing file is replaced in one step, and stays as it was if writing fails. Raises `ValueError` for
    a variable over the format's 2 GiB.
    """
    file = _as_path(path)
    if file.is_dir():
        raise ValueError(f"{file} is a folder. Give a file name, such as {file / 'results.mat'}.")
    write_mat(file, design_or_dataset)


def _as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name or a Path, not {type(path).__name__}; it comes first.")
    return Path(path).expanduser()
