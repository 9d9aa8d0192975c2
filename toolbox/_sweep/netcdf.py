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
from .layout import STATUSES

_SLAB = 2048  # designs encoded at once; xarray would encode all, in several copies
_NEEDS_ASCII_PATHS = os.name == "nt"  # https://github.com/Unidata/netcdf4-python/issues/1482


def write(results: xr.Dataset, path: Path) -> None:
    encoding = {name: {"dtype": "S1"} for name, axis in results.coords.items() if axis.dtype.kind in "UO"}
    texts = [name for name, values in results.items() if values.dtype.kind in "UO"]
    with _opened(path, "w") as file:  # one handle: reopening to append takes 8 MB of buffers
        results.drop_vars(texts).dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=encoding)
        for name in texts:
            _write_text(file, results[name])


def read(path: Path) -> xr.Dataset:
    """The file in memory, with the types that a new sweep's results have."""
    with _opened(path, "r") as file:
        results = xr.open_dataset(xr.backends.NetCDF4DataStore(file)).load().drop_encoding()
        results.set_close(None)
    for name, dtype in {"status": np.array(STATUSES).dtype, "objective": "U16"}.items():
        if name in results.data_vars:
            results[name] = results[name].astype(dtype)
    texts = {name: axis.astype(str) for name, axis in results.coords.items() if axis.dtype.kind == "O"}
    return results.assign_coords(texts)


@contextmanager
def _opened(path: Path, mode: Any) -> Iterator[netCDF4.Dataset]:
    """Through memory where the library cannot open the path. Other programs can only read a file made so."""
    with netcdf_lock:
        file = None
        if str(path).isascii() or not _NEEDS_ASCII_PATHS:
            with suppress(OSError):  # HDF5 refuses a file system that has no flock
                file = netCDF4.Dataset(path, mode)
        if file is None:
            file = netCDF4.Dataset("results.nc", mode, memory=1 if mode == "w" else path.read_bytes())
        try:
            yield file
        finally:
            image = file.close()
    if mode == "w" and image is not None:
        path.write_bytes(image)


def _write_text(file: netCDF4.Dataset, text: xr.DataArray) -> None:
    values = text.values
    width = max(1, max(len(item.encode()) for item in values.flat))
    characters = file.createDimension(f"{text.name}_character", width)
    chunks = [1] * (values.ndim - 1) + [min(values.shape[-1], _SLAB), width]
    dims = (*map(str, text.dims), characters.name)
    variable = file.createVariable(str(text.name), "S1", dims, zlib=True, complevel=1, chunksizes=chunks)
    variable.setncatts(text.attrs | {"_Encoding": "utf-8"})
    variable.set_auto_chartostring(False)
    variable.set_var_chunk_cache(size=_SLAB * width)
    for cell in np.ndindex(values.shape[:-1]):
        for start in range(0, values.shape[-1], _SLAB):
            slab = (*cell, slice(start, start + _SLAB))
            encoded = np.array([item.encode() for item in values[slab]], f"S{width}")
            variable[slab] = encoded.view("S1").reshape(-1, width)
