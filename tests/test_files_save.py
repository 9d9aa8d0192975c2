"""`save_mat`, and the atomic replacement under it."""

import dataclasses
import re
import shutil
import subprocess
import zlib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray
from numpy.testing import assert_array_equal
from test_sweep_downlink import SCHEMES, H

import toolbox
from toolbox._records.design import Progress, Step
from toolbox._records.precoding import Precoding, Stream
from toolbox._support.atomic import replacing

ROOT = Path(__file__).parents[1]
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


def test_a_precoding_keeps_its_streams_and_progress(tmp_path):
    fields = dict.fromkeys(field.name for field in dataclasses.fields(Precoding)) | {
        "w": W[0],
        "w_radar": np.zeros((0, 3), complex),
        "streams": (Stream([0, 1], [0, 1]), Stream(1, 1)),
        "history": (Progress(1, np.nan, 3.0), Progress(8, 2.0, 2.5)),
    }
    toolbox.save_mat(tmp_path / "design.mat", Precoding(**fields))
    saved = scipy.io.loadmat(tmp_path / "design.mat")
    assert set(fields) <= set(saved)
    assert_array_equal(saved["w"], W[0])
    assert saved["w_radar"].shape == (0, 3)
    assert [decoders.tolist() for decoders in saved["streams"]["decoders"][0]] == [[[0, 1]], [[1]]]
    assert_array_equal(saved["history"]["nodes"].item(), np.array([[1.0, 8.0]]), strict=True)


def test_a_sweep_of_a_downlink(tmp_path):
    results = toolbox.sweep(SCHEMES, H, workers=1, progress=False, out=tmp_path / "study.nc")
    toolbox.save_mat(tmp_path / "study.mat", results)
    saved = scipy.io.loadmat(tmp_path / "study.mat", simplify_cells=True)
    assert_array_equal(saved["w"], results.w_real + 1j * results.w_imag)
    assert_array_equal(saved["stream_decoders"], results.stream_decoders)
    assert tuple(saved["dims"]["rate"]) == results.rate.dims
    for file in ("study.nc", "study.mat"):
        assert_array_equal(toolbox.load_channels(tmp_path / file, "h"), H)


def test_text_beyond_ascii_is_utf16_and_numbers_are_floats(tmp_path):
    toolbox.save_mat(
        tmp_path / "r.mat", xarray.Dataset({"s": ("n", ["γ", "a", "25° 😀"])}, attrs={"dbm": -100})
    )
    saved = scipy.io.loadmat(tmp_path / "r.mat")
    assert [text.item() for text in saved["s"][:, 0]] == ["γ", "a", "25° \ufffd"]
    assert saved["attrs"]["dbm"].item().dtype == float
    first_variable = zlib.decompressobj().decompress((tmp_path / "r.mat").read_bytes()[136:])
    assert "25° ".encode("utf-16-le") in first_variable


needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")


def octave(folder, script):
    (folder / "check.m").write_text(script, encoding="utf-8")
    run = subprocess.run(["octave", "-q", "check.m"], cwd=folder, capture_output=True, encoding="utf-8")
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


@needs_octave
def test_octave_reads_the_whole_text(tmp_path, results):
    toolbox.save_mat(
        tmp_path / "r.mat", results.assign(scheme=["γ", "信道 at 25°"]).assign_attrs(noise_dbm=-100)
    )
    script = "load r.mat; disp(attrs.note); disp(scheme{1}); disp(scheme{2}); disp(10^(attrs.noise_dbm/10))"
    assert octave(tmp_path, script) == ["γ_b", "γ", "信道 at 25°", "1.0000e-10"]


@needs_octave
@pytest.mark.parametrize("file", sorted(ROOT.glob("data/results_v*.nc")), ids=lambda file: file.name)
def test_the_manuals_matlab_reader(tmp_path, file):
    if octave(tmp_path, "disp(numel(pkg('list', 'netcdf')))") == ["0"]:
        pytest.skip("Octave's netcdf package is not installed")
    shutil.copy(file, tmp_path / "study.nc")
    with netCDF4.Dataset(tmp_path / "study.nc", "a") as study:
        study.noise_dbm = -100  # an integer, as version 0.1 wrote it
    page = (ROOT / "docs/channel-files.md").read_text(encoding="utf-8")
    [reader] = [code for code in re.findall(r"```matlab\n(.*?)```", page, re.DOTALL) if "ncread" in code]
    octave(tmp_path, f"pkg load netcdf\n{reader}\nsave -v7 read.mat rate status noise")
    read, saved = scipy.io.loadmat(tmp_path / "read.mat", simplify_cells=True), xarray.load_dataset(file)
    assert read["noise"] == pytest.approx(1e-10, abs=0)
    assert_array_equal(read["rate"], saved.sum_rate.squeeze())
    assert np.ravel(read["status"].tolist()).tolist() == saved.status.values.ravel().tolist()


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
