"""`save_mat`, and the atomic replacement under it."""

import dataclasses

import numpy as np
import pytest
import scipy.io
import xarray
from numpy.testing import assert_array_equal

import toolbox
from toolbox._problem import Step
from toolbox._support.atomic import replacing

W = np.arange(12).reshape(2, 2, 3) * (1 + 2j)


@pytest.fixture
def results():
    dims = ("scheme", "draw", "antenna")
    variables = {
        "w_m_real": (dims, W.real),
        "w_m_imag": (dims, W.imag),
        "status": (dims[:2], [["optimal", "infeasible"], ["", "feasible"]]),
        "2nd rate": ("draw", [1.5, np.nan]),
    }
    attrs = {"format_version": 1, "seed": 2**100, "note": "γ_b"}
    return xarray.Dataset(variables, {"scheme": ["bb_noma", "tdma"], "draw": [0, 1]}, attrs)


def test_a_design_keeps_every_field(tmp_path):
    h_r, w = toolbox.los_channel(25.0, n_antennas=4), np.array([1, 1j, 0.5, -1])
    design = toolbox.evaluate("bb_noma", h_r, toolbox.rayleigh_channel(4, rng=0), w, w.conj())
    for history in ((), (Step(1.0, 10.0, 0.5), Step(2.0, 1.0, 0.0))):
        toolbox.save_mat(tmp_path / "design.mat", dataclasses.replace(design, history=history))
        saved = scipy.io.loadmat(tmp_path / "design.mat", simplify_cells=True)
        assert_array_equal(saved["history"]["eta"] if history else saved["history"], [s.eta for s in history])
    assert {field.name for field in dataclasses.fields(design)} <= set(saved)
    assert (saved["status"], saved["sum_rate"], saved["alpha_u"].size) == (design.status, design.sum_rate, 0)
    assert_array_equal(saved["radar"]["covariance"], design.radar.covariance)
    assert_array_equal(toolbox.load_channels(tmp_path / "design.mat", "w_m"), [design.w_m])


def test_a_dataset_keeps_values_axes_and_text(tmp_path, results):
    before = results.copy(deep=True)
    toolbox.save_mat(tmp_path / "results.mat", results)
    saved = scipy.io.loadmat(tmp_path / "results.mat", simplify_cells=True)
    assert_array_equal(saved["w_m"], W)
    assert "w_m_real" not in saved
    assert list(saved["dims"]["w_m"]) == ["scheme", "draw", "antenna"]
    assert list(saved["scheme"]) == ["bb_noma", "tdma"]
    assert saved["status"][0][1] == "infeasible"
    assert saved["draw"].dtype == float
    assert_array_equal(saved["x2nd_rate"], [1.5, np.nan])
    assert saved["attrs"] == {"format_version": 1, "seed": str(2**100), "note": "γ_b"}
    assert results.identical(before)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, results):
    def fill_the_disk(file, *args, **options):
        file.write(b"half")
        raise OSError("No space left on device")

    path = tmp_path / "results.mat"
    path.write_bytes(b"old")
    monkeypatch.setattr(scipy.io, "savemat", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        toolbox.save_mat(path, results)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_replaced_file_has_ordinary_permissions(tmp_path):
    (tmp_path / "plain").touch()
    with replacing(tmp_path / "replaced") as temporary:
        temporary.write_text("new")
        assert not (tmp_path / "replaced").exists()
    assert (tmp_path / "replaced").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_bad_arguments(tmp_path, results):
    path = tmp_path / "results.mat"
    with pytest.raises(TypeError, match="to_dataset"):
        toolbox.save_mat(path, results.status)
    with pytest.raises(TypeError, match="comes first"):
        toolbox.save_mat(results, path)
    with pytest.raises(FileNotFoundError, match="no folder"):
        toolbox.save_mat(tmp_path / "missing/results.mat", results)
    with pytest.raises(ValueError, match="is a folder"):
        toolbox.save_mat(tmp_path, results)
    with pytest.raises(ValueError, match="same in MATLAB"):
        toolbox.save_mat(path, results.assign({"a b": 1, "a-b": 2}))
    with pytest.raises(ValueError, match="2 GiB"):
        toolbox.save_mat(path, xarray.Dataset({"big": ("n", np.broadcast_to(0.0, 2**28))}))
    assert not list(tmp_path.iterdir())
