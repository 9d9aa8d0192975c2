"""A results file of format_version 4 must always open. Never regenerate it: add a file for a new version."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import QUIET_REUSE, joined, sweep
from test_band import BAND, channels

import toolbox

pytestmark = pytest.mark.filterwarnings(QUIET_REUSE, "ignore:.*results of other toolbox code")
FILE = Path(__file__).parents[1] / "data" / "results_v4.nc"
H = channels(3, 3, 2, 2, 4)
CALL = {"axes": "subcarrier,user,receive,antenna", "noise_dbm": 0, "over": {"power_dbm": [0, 10]}}
DESIGN = ("scheme", "power_dbm", "draw")
DIMS = {
    "w_real": (*DESIGN, "subcarrier", "stream", "antenna"),
    "w_radar_imag": (*DESIGN, "subcarrier", "radar_beam", "antenna"),
    "sinr_db": (*DESIGN, "subcarrier", "stream"),
    "filters_real": (*DESIGN, "subcarrier", "stream", "user", "receive"),
    "shares": (*DESIGN, "stream", "message_id"),
    "h_real": ("draw", "subcarrier", "user", "receive", "antenna"),
}


@pytest.mark.parametrize("is_saved", [True, False])
def test_it_opens_whole(is_saved):
    results = xr.load_dataset(FILE) if is_saved else sweep(toolbox.sdma, H[:2], **CALL)
    assert results.format_version == 4 and {name: results[name].dims for name in DIMS} == DIMS
    one = results.sel(scheme="sdma", power_dbm=10, draw=1)
    again = toolbox.evaluate_beams(H[1], toolbox.sdma, joined(one, "w"), axes=results.axes, noise_dbm=0)
    assert again.rate == pytest.approx(one.rate.values) and again.sinr_db == pytest.approx(one.sinr_db.values)
    assert np.abs(again.filters) == pytest.approx(np.abs(joined(one, "filters")), abs=1e-6)


def test_its_channels_load():
    np.testing.assert_allclose(toolbox.load_channels(FILE, "h"), H[:2])


def test_a_longer_call_keeps_the_files_designs(tmp_path):
    out, saved = shutil.copy(FILE, tmp_path), xr.load_dataset(FILE)
    results = sweep([toolbox.sdma, toolbox.rsma, toolbox.dpc_capacity], H, **CALL, out=out)
    kept = results.sel(scheme=["sdma"], draw=[0, 1], stream=[0, 1])
    for name in ("seconds", "w_real", "sinr_db", "filters_imag"):
        xr.testing.assert_equal(kept[name], saved[name])
    assert (results.value.diff("scheme") > -1e-6).all()


@pytest.mark.parametrize(
    "keywords",
    [
        {"subcarrier_power": "equal"},
        {"targets_deg": [-30, 40], "min_target_gain_dbm": 12, "radar_streams": "cancelled"},
        {"power_dbm": [3, 7], "power_groups": [0, 0, 1, 1]},
    ],
)
def test_a_draw_gets_the_numbers_of_a_single_call(keywords):
    h = H[..., 0, :]
    labelled = xr.DataArray(h, dims=("draw", "subcarrier", "user", "antenna")).T
    results = sweep([toolbox.noma, toolbox.dpc_capacity], labelled, noise_dbm=0, **keywords)
    for draw, one in enumerate(h):
        design, row = toolbox.noma(one, **BAND, **keywords), results.sel(scheme="noma", draw=draw)
        assert (joined(row, "w") == design.w).all() and row.value == design.value
        np.testing.assert_array_equal(joined(row, "w_radar")[:, : design.w_radar.shape[1]], design.w_radar)
    assert (results.value.diff("scheme") > 0).all()


def test_samples_of_users_with_several_antennas_have_filters_for_each_sample():
    results = sweep(toolbox.sdma, H[:1], axes="sample,user,receive,antenna", noise_dbm=0)
    design = toolbox.sdma(H[0], axes="sample,user,receive,antenna", noise_dbm=0)
    assert results.format_version == 4 and results.sum_rate.item() == design.sum_rate
    assert (joined(results, "filters")[0, 0] == design.filters).all()


def test_budgets_may_be_swept():
    over = {"power_dbm": [[0, 10], [10, 0]]}
    results = sweep(toolbox.sdma, H[:, 0, 0], over=over, power_groups=[0, 0, 1, 1], noise_dbm=0)
    powers = (np.abs(joined(results, "w")) ** 2).sum(axis=-2).reshape(2, 3, 2, 2).sum(axis=-1)
    assert (powers <= toolbox.db2pow(over["power_dbm"])[:, None] * (1 + 1e-6)).all() and powers.max() > 5


@pytest.mark.parametrize("per_draw", [None, {"power_dbm": [10, 10]}], ids=["blocks", "single calls"])
def test_pairs_keep_their_multipliers(per_draw):
    h_r, h_c = toolbox.los_channel(0, 4), toolbox.rayleigh_channel((2, 4), rng=0)
    limits = [toolbox.measures.power([0]) <= 1]
    results = sweep(toolbox.bb_noma, h_r, h_c, subject_to=limits, per_draw=per_draw, max_mismatch_db=10)
    design = toolbox.bb_noma(h_r, h_c[1], subject_to=limits, max_mismatch_db=10)
    assert results.multipliers[0, 1].item() == design.multipliers.item() > 0
    assert "multipliers" not in sweep(toolbox.bb_noma, h_r, h_c)
