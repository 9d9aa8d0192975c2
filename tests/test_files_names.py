"""Names decide which antenna and which part a number is, in whatever order they are stored."""

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from toolbox import load_channels

H = np.random.default_rng(0).standard_normal((3, 12, 2)).view(complex)[..., 0]
POLAR = 20 * np.log10(abs(H)), np.angle(H, deg=True)


@pytest.fixture
def load(tmp_path):
    def load(text):
        (path := tmp_path / "channels.csv").write_text(text)
        return load_channels(path)

    return load


@pytest.mark.parametrize("first", [0, 1, 101])
@pytest.mark.parametrize(
    "parts",
    [
        {"h{}": H},
        {"Antenna {}": H},
        {"ant-{:02}": H},
        {"H(1,{})": H},
        {"h[{}]": H},
        {"re{}": H.real, "im{}": H.imag},
        {"h_{}_r": H.real, "h_{}_i": H.imag},
        {"Re(h{})": H.real, "Im(h{})": H.imag},
        {"I{}": H.real, "Q{}": H.imag},
        {"h{} dB": POLAR[0], "h{} deg": POLAR[1]},
    ],
    ids=lambda parts: next(iter(parts)),
)
def test_numbered_columns_are_read_in_the_order_of_their_numbers(load, parts, first):
    columns = {name.format(first + n): values[:, n] for n in range(12) for name, values in parts.items()}
    table, rng = pd.DataFrame(columns | {"freq_hz": 3.5e9}), np.random.default_rng(1)
    for order in (sorted(table), list(table)[::-1], *(rng.permutation(list(table)) for _ in range(3))):
        assert_allclose(load(table[order].to_csv(index=False)), H, rtol=1e-12)


@pytest.mark.parametrize("index", [False, True])
def test_pandas_own_column_numbers_count_too(load, index):
    table = pd.DataFrame(H)
    assert_array_equal(load(table[sorted(table, key=str)].to_csv(index=index)), H)


def test_numbered_rows_are_read_in_the_order_of_their_numbers(load):
    table = pd.DataFrame(H.T, index=[f"ant{n + 1}" for n in range(12)], columns=["near", "mid", "far"])
    assert_array_equal(load(table.sort_index().to_csv()), H.T)
    assert_array_equal(load(table.assign(antenna=table.index).sort_index().to_csv(index=False)), H.T)


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("h1,h10,h2", [0, 2, 1]),
        ("H2,h 1,h_3", [1, 0, 2]),
        ("# h3 h1 h2", [1, 2, 0]),
        ("hr2,hr1,hc2,hc1", [1, 0, 3, 2]),
        ("h3,h1,h2,h3,h1,h2", [1, 2, 0, 4, 5, 3]),
        ("h_1_1,h_1_10,h_1_2,h_2_1,h_2_10,h_2_2", [0, 2, 1, 3, 5, 4]),
        ("u2a1,u2a2,u1a1,u1a2", [2, 3, 0, 1]),
        ("h22,h21,h12,h11", [3, 2, 1, 0]),
        # These are in order already, or their numbers do not count antennas.
        ("hr1,hc1,hr2,hc2", None),
        ("h11,h21,h12,h22", None),
        ("h_1_1,h_2_1,h_1_2,h_2_2", None),
        ("az-30,az-10,az10", None),
        ("at 5.8 GHz,at 2.4 GHz", None),
        ("at 30°,at 10°,at 20°", None),
        ("# 4 2", None),
        ("# 2024 12 31", None),
        ("b,a", None),
    ],
)
def test_series_of_columns(load, header, order):
    row = H[0, : len(header.split(",") if "," in header else header.split()[1:])]
    assert_array_equal(load(f"{header}\n{','.join(map(str, row))}\n"), [row[order] if order else row])


@pytest.mark.parametrize("header", ["re2,im2,re1,im1", "h2,,h1,\nRe,Im,Re,Im", "h2,h2,h1,h1\nI,Q,I,Q"])
def test_pairs_of_columns(load, header):
    assert_array_equal(load(f"{header}\n1.5,2,3,4\n"), [[3 + 4j, 1.5 + 2j]])


def test_rows_with_other_names_keep_their_order(load):
    assert_array_equal(load("user 1,1+2i\nuser 2,3+4i\nuser 1,5+6i\n"), [[1 + 2j], [3 + 4j], [5 + 6j]])
    assert_array_equal(load("site 7,1+2i\nsite 3,3+4i\n"), [[1 + 2j], [3 + 4j]])


def save_hdf5(path, records):
    with h5py.File(path, "w") as file:
        file["H"] = records


def save_netcdf(path, records):
    with netCDF4.Dataset(path, "w") as file:
        dims = [file.createDimension(*dim) for dim in zip(("draw", "antenna"), records.shape, strict=True)]
        file.createVariable("H", file.createCompoundType(records.dtype, "parts"), dims)[...] = records


PARTS = [
    *(("I", "Q"), ("i", "q"), ("Real", "Imag"), ("REAL", "IMAG"), ("Re", "Im"), ("r", "i"), ("R", "I")),
    *(("real", "imaginary"), ("h_re", "h_im")),
]


@pytest.mark.parametrize("save", [save_hdf5, save_netcdf, np.save])
@pytest.mark.parametrize(("real", "imag"), PARTS)
def test_a_compound_is_read_by_the_names_of_its_fields(tmp_path, save, real, imag):
    for names in ((real, imag), (imag, real)):
        records = np.empty(H.shape, [(name, float) for name in names])
        records[real], records[imag] = H.real, H.imag
        save(path := tmp_path / f"{names[0]}_first.npy", records)
        assert_array_equal(load_channels(path), H)


@pytest.mark.parametrize(("real", "imag"), PARTS)
def test_two_variables_are_joined_by_the_same_names(tmp_path, real, imag):
    np.savez(path := tmp_path / "channels.npz", **{imag: H.imag, real: H.real})
    assert_array_equal(load_channels(path), H)


@pytest.mark.parametrize("names", [("mag", "phase"), ("x", "y"), ("I", "Q", "time"), ("a_re", "b_im")])
def test_other_compounds_are_refused_with_their_fields(tmp_path, names):
    save_hdf5(path := tmp_path / "channels.h5", np.ones(3, [(name, float) for name in names]))
    with pytest.raises(ValueError, match=f"records of {', '.join(names)}, not numbers named"):
        load_channels(path)
