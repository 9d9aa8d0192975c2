"""MATLAB, HDF5, NetCDF and NumPy files, and the arguments of `load_channels`."""

import io
import os
import pickle
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray
from numpy.testing import assert_array_equal

from toolbox import load_channels

H = np.arange(24).reshape(2, 3, 4) * (1 - 0.5j) + 1j
SCIPY_SAMPLES = Path(scipy.io.__file__).parent / "matlab/tests/data"


def cell(rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for row, column in np.ndindex(array.shape):
        array[row, column] = rows[row][column]
    return array


def records(*values):
    array = np.empty((1, len(values)), [("H", object)])
    array["H"] = cell([values])
    return array


def save_v7(path, variables):
    scipy.io.savemat(path, variables, do_compression=True)


def save_v73(path, variables):
    """MATLAB's HDF5 layout: reversed axes, compound complex numbers, and cells as references."""

    def references(values):
        stored = [put(file["#refs#"], str(next(numbers)), value).ref for value in values.T.flat]
        return np.array(stored, h5py.ref_dtype).reshape(values.T.shape)

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, member in value.items():
                put(item, field, member)
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
        elif scipy.sparse.issparse(value):
            item, kind = group.create_group(name), "double"
            item.attrs["MATLAB_sparse"] = value.shape[0]
            item["data"], item["ir"], item["jc"] = compound(value.data), value.indices, value.indptr
        elif (value := np.atleast_2d(value)).dtype.names:
            item, kind = group.create_group(name), "struct"
            item["H"] = references(value["H"])
        elif value.dtype == object:
            item, kind = group.create_dataset(name, data=references(value)), "cell"
        elif value.size == 0:
            item, kind = group.create_dataset(name, data=value.shape, dtype="u8"), "double"
            item.attrs["MATLAB_empty"] = 1
        else:
            item, kind = group.create_dataset(name, data=compound(value.T), compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    def compound(value):
        return np.rec.fromarrays([value.real, value.imag], names="real,imag")

    numbers = iter(range(1000))
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("rb+") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def save_npy(path, variables):
    with path.open("wb") as file:
        np.save(file, variables["H"])


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def save_netcdf(path, variables):
    dims = ("draw", "pair", "antenna")
    parts = {f"H_{part}": (dims, getattr(variables["H"], part)) for part in ("real", "imag")}
    xarray.Dataset(parts | {"status": ("draw", ["optimal", "unsolved"])}, {"draw": [0, 1]}).to_netcdf(path)


MATLAB_SAVERS = [scipy.io.savemat, save_v7, save_v73]
SAVERS = [*MATLAB_SAVERS, save_npy, save_npz, save_hdf5, save_netcdf]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "données.dat"  # the extension says nothing


@pytest.mark.parametrize("save", SAVERS)
def test_every_format_gives_the_saved_array(path, save):
    save(path, {"H": H, "n_antennas": 4})
    loaded = load_channels(path)
    assert_array_equal(loaded, H, strict=True)
    assert loaded.flags.writeable and loaded.flags.c_contiguous


@pytest.mark.parametrize("save", SAVERS)
def test_a_cut_file_is_called_truncated(path, save):
    save(path, {"H": H})
    content = path.read_bytes()
    for length in (0, 3, 20, 127, 131, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="truncated"):
            load_channels(path)


@pytest.mark.parametrize("save", MATLAB_SAVERS)
def test_a_workspace_is_listed_and_reached_into(path, save):
    workspace = {
        "cells": cell([[H, "text"], [2 * H, np.zeros((0, 0))]]),
        "run": {"note": "outdoors", "inner": {"H": H[0]}},
        "users": records(H[0], H[1]),
        "thin": scipy.sparse.csc_matrix(np.triu(H[1])),
        "fc": 3.5e9,
    }
    save(path, workspace)
    expected = {"cells/1": 2 * H, "run/inner/H": H[0], "users/1/H": H[1], "thin": np.triu(H[1])}
    with pytest.raises(ValueError, match="several arrays") as listing:
        load_channels(path)
    for name, array in expected.items():
        assert f"{name} {array.shape}" in str(listing.value)
        assert_array_equal(load_channels(path, name), array, strict=True)
    assert_array_equal(load_channels(path, "run"), H[0])
    assert_array_equal(load_channels(path, "fc"), [[3.5e9]])
    for name, message in {"cells/2": "text", "cells/3": "empty", "cells/4": "from 0", "h": "thin"}.items():
        with pytest.raises(ValueError, match=message):
            load_channels(path, name)


def test_an_object_in_the_workspace_is_passed_over(path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    scipy.io.savemat(path, {"H": H})
    names = b"".join(element(1, name) for name in (b"label", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    content = path.read_bytes()
    path.write_bytes(content[:128] + opaque + content[128:])
    assert_array_equal(load_channels(path), H)


@pytest.mark.skipif(not SCIPY_SAMPLES.is_dir(), reason="SciPy was installed without its test data")
def test_files_that_matlab_itself_wrote():
    angles = np.pi / 4 * np.arange(9.0)[np.newaxis]
    assert np.allclose(load_channels(SCIPY_SAMPLES / "testcomplex_6.1_SOL2.mat"), np.exp(1j * angles))
    assert_array_equal(load_channels(SCIPY_SAMPLES / "testhdf5_7.4_GLNX86.mat"), angles + 0j, strict=True)


def test_results_files(path):
    padded = np.where(H.real > 20, complex(np.nan, np.nan), H)
    dims = ("draw", "pair", "antenna")
    parts = {"h_c_real": padded.real, "h_c_imag": padded.imag, "h_r_real": H.real, "h_r_imag": H.imag}
    results = xarray.Dataset(
        {name: (dims, part) for name, part in parts.items()}, attrs={"format_version": 1}
    )
    results.to_netcdf(path, encoding={"h_r_imag": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -99}})
    assert_array_equal(load_channels(path, "h_c"), padded)
    assert_array_equal(load_channels(path, "h_r"), H)
    with pytest.raises(ValueError, match=r"h_c \(2, 3, 4\)"):
        load_channels(path)
    results.assign_attrs(format_version=5).to_netcdf(path)
    with pytest.raises(ValueError, match="Upgrade"):
        load_channels(path, "h_c")


def test_hdf5_links_are_not_followed_out_or_for_ever(path):
    with h5py.File(path, "w") as file:
        file["outside"] = h5py.ExternalLink("other.h5", "H")
        file["loop"] = file
    with pytest.raises(ValueError, match="stored elsewhere"):
        load_channels(path, "outside")
    with pytest.raises(ValueError, match="nest"):
        load_channels(path)


class MakesAFolder:
    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (self.folder,)


def test_nothing_is_unpickled(path, tmp_path):
    trap = np.array([MakesAFolder(tmp_path / "unpickled")])
    for save in (save_npy, save_npz, lambda path, variables: path.write_bytes(pickle.dumps(variables))):
        save(path, {"H": trap})
        with pytest.raises(ValueError, match="pickle"):
            load_channels(path)
    save_npz(path, {"H": H, "settings": trap})
    assert_array_equal(load_channels(path), H)
    assert not (tmp_path / "unpickled").exists()


def test_huge_arrays_are_refused_from_their_headers(path):
    def check_refused():
        with pytest.raises(ValueError, match="too large"):
            load_channels(path)

    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c16", "fortran_order": False, "shape": (10**12,)}
    )
    path.write_bytes(header.getvalue())
    check_refused()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    check_refused()
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (10**6, 10**6), float, chunks=(10, 10))
    check_refused()
    for variables in ({"H": H[0]}, {"outer": {"inner": cell([[1.0] * 4] * 3)}}):
        scipy.io.savemat(path, variables)
        path.write_bytes(
            path.read_bytes().replace(struct.pack("<2i", 3, 4), struct.pack("<2i", 10**6, 10**6))
        )
        check_refused()
    with path.open("wb") as file:
        file.truncate(2**29 + 1)
    check_refused()


@pytest.mark.parametrize(
    ("saved", "axes", "expected"),
    [
        (H, "antenna,pair,draw", H.T),
        (H, ["pair", "antenna", "draw"], H.transpose(2, 0, 1)),
        (H[0], "antenna, draw", H[0].T),
        (H[:, :1], "draw,_,antenna,_", H[:, 0]),
        (H[0, :, :1], "antenna", H[0, :, 0]),
    ],
)
def test_axes_and_conjugate(path, saved, axes, expected):
    save_npy(path, {"H": saved})
    assert_array_equal(load_channels(path, axes=axes, conjugate=True), expected.conj(), strict=True)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"axes": "antenna,draw"}, ValueError, r"shape \(2, 3, 4\)"),
        ({"axes": "antenna,carrier,draw"}, ValueError, "'pair'"),
        ({"axes": "antenna,draw,draw"}, ValueError, "at most once"),
        ({"axes": "antenna,_,draw"}, ValueError, "length 1"),
        ({"axes": (2, 1, 0)}, TypeError, "axes"),
        ({"variable": 0}, TypeError, "variable"),
        ({"conjugate": "no"}, TypeError, "conjugate"),
    ],
)
def test_bad_arguments(path, options, error, message):
    save_npy(path, {"H": H})
    with pytest.raises(error, match=message):
        load_channels(path, **options)


def test_bad_paths(path):
    with pytest.raises(FileNotFoundError, match=path.name):
        load_channels(path)
    with pytest.raises(ValueError, match="not a regular file"):
        load_channels(path.parent)
    with pytest.raises(TypeError, match="path"):
        load_channels(H)


def test_the_sample_has_its_stated_gain():
    h_c = load_channels(Path(__file__).parents[1] / "data/sample_channels.mat", axes="antenna,draw")
    assert h_c.shape == (20, 10)
    assert 10 * np.log10(np.mean(abs(h_c) ** 2)) == pytest.approx(-100, abs=0.5)


def test_published_files(published):
    ray_traced = load_channels(published / "ray_traced_16x16x100.mat", axes="antenna,pair,draw")
    assert ray_traced.shape == (100, 16, 16)
    assert ray_traced[3, 2, 1] == pytest.approx(-1.24724e-6 - 1.52692e-6j, rel=1e-6)
    for index, matrix in enumerate(scipy.io.loadmat(published / "cell_array.mat")["H_total"][0]):
        assert matrix.shape == (16 * 2**index, 4)
        assert_array_equal(load_channels(published / "cell_array.mat", f"H_total/{index}"), matrix)
