"""Read channels from other programs' files, and write results for MATLAB."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._files.axes import arrange, axis_names
from ._files.formats import read_array
from ._files.mat_writer import write_mat
from ._files.refusals import Refusal
from ._support.checks import flag

if TYPE_CHECKING:
    import xarray

    from ._records.design import Design
    from ._records.precoding import Precoding


def load_channels(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    axes: str | Sequence[str] | None = None,
    conjugate: bool = False,
) -> NDArray[np.complex128]:
    """Read a complex array from a MATLAB, Octave, NumPy, HDF5, NetCDF or text file.

    The content decides the format, whatever the extension. Nothing is unpickled.

    - `variable`: which array, where the file holds several, such as `"H"` or `"run/H"`.
    - `axes`: the file's axes in order, such as `"antenna,user,draw"`. docs/channel-files.md has the forms of
      both.
    - `conjugate`: return the conjugate, which mirrors every direction. Leave it off for the H of y = Hx
      from a simulator or a measurement, and send the designed beams conjugated.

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
        channels, dims = read_array(file, variable)
    except Refusal as refusal:
        raise ValueError(f"{file}: {refusal}") from refusal.__cause__
    channels = arrange(channels, dims, names, stacked=(variable or "").split("/").count("*"))
    channels = np.require(channels, requirements=["C", "W"])
    return np.conjugate(channels, out=channels) if conjugate else channels


def save_mat(path: str | os.PathLike[str], design_or_dataset: Design | Precoding | xarray.Dataset) -> None:
    """Write a `Design`, a `Precoding` or the results of `sweep` as a MATLAB v7 file.

    docs/channel-files.md has its variables and limits. An existing file stays as it was if writing fails.
    """
    file = _as_path(path)
    if file.is_dir():
        raise ValueError(f"{file} is a folder. Give a file name, such as {file / 'results.mat'}.")
    write_mat(file, design_or_dataset)


def _as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name or a Path, not {type(path).__name__}; it comes first.")
    return Path(path).expanduser()
