"""Write and read the results as NetCDF-4.

Text is stored as arrays of characters. With variable-length strings, netCDF-C can crash a process that
reopens a file while it still has it open elsewhere, as notebooks do.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from .._support.netcdf import netcdf_lock
from .labels import texts
from .layout import STATUSES

# xarray would encode a whole variable at once, in several copies.
_SLAB = 2**14  # texts
_SLAB_BYTES = 2**22
_NEEDS_ASCII_PATHS = os.name == "nt"  # https://github.com/Unidata/netcdf4-python/issues/1482


def write(results: xr.Dataset, path: Path) -> None:
    with _opened(path, "w") as file:  # one handle: reopening to append takes 8 MB of buffers
        file.setncatts(results.attrs)
        for dim in results.coords:
            file.createDimension(str(dim), results.sizes[dim])
        for axis in results.coords.values():
            (_write_labels if axis.dtype.kind in "UO" else _write_numbers)(file, axis)
        file.set_fill_off()  # every value is written, and HDF5 would first write NaN
        for variable in results.values():
            (_write_text if variable.dtype.kind in "UO" else _write_numbers)(file, variable)


def read(path: Path) -> xr.Dataset:
    """The file in memory, with the types that a new sweep's results have."""
    with _opened(path, "r") as file:
        results = xr.open_dataset(xr.backends.NetCDF4DataStore(file)).load().drop_encoding()
        results.set_close(None)
    if "status" in results.data_vars:
        results["status"] = results["status"].astype(np.array(STATUSES).dtype)
    if "objective" in results.data_vars and results["objective"].dtype.kind == "O":
        results["objective"] = results["objective"].copy(data=texts(results["objective"].values))
    labels = {name: axis.astype(str) for name, axis in results.coords.items() if axis.dtype.kind == "O"}
    return results.assign_coords(labels)


@contextmanager
def _opened(path: Path, mode: Any) -> Iterator[netCDF4.Dataset]:
    """Through memory where the library cannot open the path. Other programs can only read a file made so."""
    with netcdf_lock:
        file = None
        if str(path).isascii() or not _NEEDS_ASCII_PATHS:
            with suppress(OSError):  # HDF5 refuses a file system that has no flock
                file = netCDF4.Dataset(path, mode)
        if file is None:
            memory = 1 if mode == "w" else path.read_bytes()
            try:
                file = netCDF4.Dataset("results.nc", mode, memory=memory)
            except OSError as error:  # its text would name that stand-in
                raise OSError(error.strerror) from None
        try:
            yield file
        finally:
            image = file.close()
    if mode == "w" and image is not None:
        path.write_bytes(image)


def _write_numbers(file: netCDF4.Dataset, numbers: xr.DataArray) -> None:
    values, dims = numbers.values, tuple(map(str, numbers.dims))
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    missing = np.nan if values.dtype.kind == "f" else None
    variable = file.createVariable(str(numbers.name), values.dtype, dims, fill_value=missing)
    variable.setncatts(numbers.attrs)
    variable.set_auto_maskandscale(False)
    if values.nbytes <= _SLAB_BYTES or values.ndim == 1:
        variable[...] = values
        return
    cells = values.shape[: dims.index("draw")]
    step = max(1, _SLAB_BYTES // values[(0,) * (len(cells) + 1)].nbytes)
    for slab in _slabs(cells, numbers.sizes["draw"], step):
        variable[slab] = values[slab]


def _write_labels(file: netCDF4.Dataset, axis: xr.DataArray) -> None:
    """A coordinate of text, laid out as xarray does."""
    encoded = _encoded(axis.values)
    characters = f"string{encoded.shape[1]}"
    if characters not in file.dimensions:
        file.createDimension(characters, encoded.shape[1])
    variable = file.createVariable(str(axis.name), "S1", (str(axis.name), characters))
    variable.setncatts(axis.attrs | {"_Encoding": "utf-8"})
    variable.set_auto_chartostring(False)
    variable[...] = encoded.view("S1")


def _write_text(file: netCDF4.Dataset, text: xr.DataArray) -> None:
    values = text.values
    slabs = list(_slabs(values.shape[:-1], values.shape[-1], _SLAB))
    width = max(_encoded(values[slab]).shape[1] for slab in slabs)
    characters = file.createDimension(f"{text.name}_character", width)
    chunks = [1] * (values.ndim - 1) + [min(values.shape[-1], _SLAB), width]
    dims = (*map(str, text.dims), characters.name)
    variable = file.createVariable(str(text.name), "S1", dims, zlib=True, complevel=1, chunksizes=chunks)
    variable.setncatts(text.attrs | {"_Encoding": "utf-8"})
    variable.set_auto_chartostring(False)
    variable.set_var_chunk_cache(size=_SLAB * width)
    for slab in slabs:
        encoded = _encoded(values[slab])
        variable[slab] = np.pad(encoded, [(0, 0), (0, width - encoded.shape[1])]).view("S1")


def _slabs(cells: tuple[int, ...], n_draws: int, step: int) -> Iterator[tuple[Any, ...]]:
    for cell in np.ndindex(cells):
        for start in range(0, n_draws, step):
            yield *cell, slice(start, start + step)


def _encoded(values: np.ndarray) -> np.ndarray:
    """Texts as rows of UTF-8 bytes, as wide as the longest and at least 1."""
    is_new = np.concatenate([[True], values[1:] != values[:-1]])  # most repeat the one before
    encoded = np.array([text.encode() for text in values[is_new]])
    return encoded[np.cumsum(is_new) - 1].view(np.uint8).reshape(len(values), -1)
