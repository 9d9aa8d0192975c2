"""Other programs' ways of laying out a channel: Octave, MATLAB v4, NetCDF, parts and one user an element."""

from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray
from numpy.testing import assert_array_equal
from test_files_binary import MATLAB_SAVERS, H, cell, records, save_hdf5, save_npy, save_npz, save_v7

from toolbox import load_channels

ROOT = Path(__file__).parents[1]
OCTAVE = ROOT / "tests/octave"
SQUARE = H[0, :, :3]  # where a transpose raises no error


@pytest.fixture
def path(tmp_path):
    return tmp_path / "channels.dat"


def check(path, expected, *variable, **options):
    assert_array_equal(load_channels(path, *variable, **options), np.asarray(expected, complex), strict=True)


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ("H", H),
        ("square", SQUARE),
        ("square/value", SQUARE),
        ("thin", np.triu(SQUARE)),
        ("cells/*", np.arange(1, 12)),
        ("users/1/H", 2 * SQUARE),
        ("users/*", [SQUARE, 2 * SQUARE]),
        ("run", SQUARE),
    ],
)
def test_octave_hdf5_has_the_shape_that_octave_showed(variable, expected):
    check(OCTAVE / "workspace.h5", expected, variable)


def test_matlab_v4(path):
    check(OCTAVE / "workspace_v4.mat", SQUARE, "square")
    check(OCTAVE / "workspace_v4.mat", np.triu(SQUARE), "thin")
    scipy.io.savemat(path, {"note": "outdoors", "H": SQUARE}, format="4")
    check(path, SQUARE.conj(), conjugate=True)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ValueError, match="truncated"):
        load_channels(path)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC"])
def test_netcdf_conventions(path, kind):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.createDimension("n", 2)
        file.set_auto_maskandscale(False)
        file.createVariable("marked", "f8", "n")[:] = [1, -999]
        file.createVariable("unwritten", "f4", "n")[0] = 1
        file.createVariable("unsigned", "i1", "n")[:] = [1, -56]
        file["marked"].missing_value = -999.0
        file["unsigned"].setncatts({"_Unsigned": "true", "scale_factor": 0.5})
    check(path, [1, np.nan], "marked")
    check(path, [1, np.nan], "unwritten")
    check(path, [0.5, 100], "unsigned")


def test_a_cut_netcdf3_file_is_called_truncated(path):
    xarray.Dataset({"H": (("a", "b", "c"), H.real)}).to_netcdf(path, format="NETCDF3_CLASSIC")
    check(path, H.real)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ValueError, match="truncated"):
        load_channels(path)


def test_netcdf_conventions_in_plain_hdf5(path):
    with h5py.File(path, "w") as file:
        file["run/H"] = np.array([[2, -999]], "i2")
        file["run/H"].attrs.update(missing_value=np.int16(-999), scale_factor=0.5)
    check(path, [[1, np.nan]])
    with h5py.File(path, "a") as file:
        file["outside"] = h5py.ExternalLink("other.h5", "H")
    with pytest.raises(ValueError, match="stored elsewhere"):
        load_channels(path)


@pytest.mark.parametrize(
    ("dims", "saved", "expected"),
    [
        (("antenna", "pair"), SQUARE.T, SQUARE),
        (("Antennas", "users"), SQUARE.T, SQUARE),
        (("antenna", "time"), SQUARE.T, SQUARE),
        (("user", "antenna", "draw"), H.transpose(1, 2, 0), H),
        (("x", "y"), SQUARE, SQUARE),
    ],
)
def test_named_dimensions_are_honoured(path, dims, saved, expected):
    xarray.Dataset({"H_real": (dims, saved.real), "H_imag": (dims[::-1], saved.imag.T)}).to_netcdf(path)
    check(path, expected)
    with netCDF4.Dataset(path, "w", auto_complex=True) as file:
        for dim, size in zip(dims, saved.shape, strict=True):
            file.createDimension(dim, size)
        file.createVariable("H", "c16", dims)[:] = saved
    check(path, expected)


def test_axes_may_not_contradict_named_dimensions(path):
    parts = np.stack([SQUARE.T.imag, SQUARE.T.real])
    xarray.Dataset({"H": (("part", "antenna", "user"), parts)}, {"part": ["imag", "real"]}).to_netcdf(path)
    check(path, SQUARE)
    check(path, SQUARE, axes="part,antenna,draw")
    with pytest.raises(ValueError, match="contradicts"):
        load_channels(path, axes="part,pair,antenna")


@pytest.mark.parametrize("results", sorted(ROOT.glob("data/results_v*.nc")), ids=lambda file: file.name)
def test_every_results_format_gives_its_channels(tmp_path, results):
    saved = xarray.load_dataset(results)
    name = "h_c" if "h_c_real" in saved else "h"
    (tmp_path / "Kanäle").mkdir()
    (tmp_path / "Kanäle/信道.nc").write_bytes(results.read_bytes())
    check(tmp_path / "Kanäle/信道.nc", saved[f"{name}_real"] + 1j * saved[f"{name}_imag"], name)


def test_parts_on_an_axis(path):
    save_npy(path, {"H": np.stack([H.real, H.imag], axis=-1).astype("f4")})
    check(path, H, axes="draw,user,antenna,part")
    with pytest.raises(ValueError, match="has length 3"):
        load_channels(path, axes="draw,part,antenna,user")
    save_v7(path, {"H": np.stack([H.T.real, H.T.imag])})
    check(path, H.conj(), axes="part,antenna,pair,draw", conjugate=True)
    save_npy(path, {"H": H})
    with pytest.raises(ValueError, match="complex"):
        load_channels(path, axes="part,pair,antenna")


@pytest.mark.parametrize("save", [save_v7, save_npz, save_hdf5])
def test_parts_in_two_variables(path, save):
    for real, imag in [("H_r", "H_i"), ("Hr", "Hi"), ("Hreal", "Himag"), ("H_Re", "H_Im"), ("real", "imag")]:
        save(path, {imag: H.imag, real: H.real})
        check(path, H)
        check(path, H.real, real)
    save(path, {"h_r": H, "h_i": H.imag, "h_c_r": H.real, "h_c_i": -H.imag})
    check(path, H, "h_r")
    check(path, H.conj(), "h_c")
    with pytest.raises(ValueError, match="no variable 'h'"):
        load_channels(path, "h")


@pytest.mark.parametrize("save", MATLAB_SAVERS)
def test_one_user_an_element(path, save):
    many = np.arange(1, 13)[:, np.newaxis] * H[0, 0]
    workspace = {
        "columns": cell([[h[:, np.newaxis] for h in many]]),
        "users": records(*H),
        "one": {"H": H[0, :1], "id": 7},
        "runs": cell([[cell([list(draw[:, np.newaxis])]) for draw in H]]),
        "uneven": cell([[H[0], H[0, :2]]]),
    }
    save(path, workspace)
    check(path, many[..., np.newaxis], "columns/*")
    check(path, many, "columns/*", axes="user,antenna")
    check(path, H, "users/*/H")
    check(path, H, "users/*")
    check(path, H[0, :1], "one/*/H", axes="user,antenna")
    check(path, H, "runs/*/*", axes="draw,user,antenna")
    for variable, message in {
        "uneven/*": r"uneven/1, of shape \(2, 4\)",
        "users/*/G": "users/0/G",
        "users": r"A \*",
    }.items():
        with pytest.raises(ValueError, match=message):
            load_channels(path, variable)


BAND = np.arange(2 * 5 * 3 * 2 * 4).reshape(2, 5, 3, 2, 4) * (
    1 + 2j
)  # draw, subcarrier, user, receive, antenna


@pytest.mark.parametrize("save", [*MATLAB_SAVERS, save_hdf5, save_npz])
def test_subcarriers_come_after_the_draws(path, save):
    save(path, {"H": BAND.transpose(2, 3, 4, 0, 1)})
    check(path, BAND, axes="user,receive,antenna,draw,subcarriers")


def test_subcarriers_of_a_labelled_file(path):
    dims = "user", "antenna", "subcarrier"
    stored = BAND[0, :, :, 0].transpose(1, 2, 0)
    xarray.Dataset({"h_real": (dims, stored.real), "h_imag": (dims, stored.imag)}).to_netcdf(path)
    check(path, BAND[0, :, :, 0], "h", axes=dims)
    check(path, stored.transpose(0, 2, 1), "h")  # without `axes`, only the antennas move
    with pytest.raises(ValueError, match="contradicts"):
        load_channels(path, "h", axes="subcarrier,antenna,user")
