"""A results file of format_version 2 must always open. Never regenerate it: add a file for a new version."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import joined, sweep

import toolbox

FILE = Path(__file__).parents[1] / "data" / "results_v2.nc"
DESIGN = ("scheme", "power_dbm", "draw")
SCALARS = "status message objective value bound sum_rate power_mw mismatch crb seconds"
DIMS = {
    **dict.fromkeys(SCALARS.split(), DESIGN),
    **dict.fromkeys(["shares", "stream_messages"], (*DESIGN, "stream", "message_id")),
    **dict.fromkeys(["w_real", "w_imag"], (*DESIGN, "stream", "antenna")),
    **dict.fromkeys(["w_radar_real", "w_radar_imag"], (*DESIGN, "radar_beam", "antenna")),
    **dict.fromkeys(["h_real", "h_imag"], ("draw", "user", "antenna")),
    "rate": (*DESIGN, "message_id"),
    "stream_decoders": (*DESIGN, "stream", "user"),
    "target_gain_dbm": (*DESIGN, "target"),
    "targets_deg": ("draw",),
}


@pytest.fixture
def saved():
    return xr.load_dataset(FILE)


def test_it_opens_whole(saved):
    assert {name: variable.dims for name, variable in saved.items()} == DIMS
    assert (saved.format_version, saved.min_rate, saved.scheme.values.tolist()) == (2, 0.5, ["noma", "rsma"])
    assert (saved.status.sel(power_dbm=-20) == "infeasible").all()
    assert saved.rate.sel(power_dbm=-20).isnull().all()
    np.testing.assert_array_equal(toolbox.load_channels(FILE, "h"), joined(saved, "h"))


@pytest.mark.parametrize("scheme", ["noma", "rsma"])
def test_its_streams_and_beams_give_its_values(saved, scheme):
    for draw in saved.draw:
        one = saved.sel(scheme=scheme, power_dbm=10, draw=draw).dropna("stream", subset=["w_real"])
        pairs = zip(one.stream_messages.values, one.stream_decoders.values, strict=True)
        streams = [toolbox.Stream(*map(np.flatnonzero, pair)) for pair in pairs]
        request = {"min_rate": saved.min_rate, "targets_deg": one.targets_deg.item()}
        design = toolbox.evaluate_beams(joined(one, "h"), streams, joined(one, "w"), **request)
        assert design.status == "feasible"
        for name in ("value", "sum_rate", "power_mw", "target_gain_dbm", "crb"):
            np.testing.assert_allclose(getattr(design, name), one[name], rtol=1e-6)


def test_a_sweep_today_keeps_its_names_and_units(saved):
    per_draw = {"targets_deg": saved.targets_deg}
    today = sweep(toolbox.sdma, joined(saved, "h"), over={"power_dbm": [10]}, per_draw=per_draw)
    for name, variable in saved.variables.items():
        assert today[name].dims == variable.dims
        assert today[name].attrs.get("units") == variable.attrs.get("units")


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
def test_its_call_loads_it_and_a_longer_call_extends_it(saved, tmp_path):
    def run(powers):
        call = {
            "over": {"power_dbm": powers},
            "per_draw": {"targets_deg": saved.targets_deg},
            "min_rate": 0.5,
        }
        with pytest.warns(UserWarning, match="other toolbox code"):
            return sweep([toolbox.noma, toolbox.rsma], joined(saved, "h"), **call, out=tmp_path / FILE.name)

    shutil.copy(FILE, tmp_path)
    xr.testing.assert_identical(run([-20, 10]), saved)
    longer = run([-20, 10, 20])
    xr.testing.assert_equal(longer[list(saved)].sel(power_dbm=[-20, 10]), saved)
    assert longer.sum_rate.sel(power_dbm=20).notnull().all() and longer.value.units == "bit/s/Hz"


def test_a_journal_of_its_time_is_carried_on(tmp_path):
    """Toolbox 0.2.0 left this journal: never regenerate it."""
    (journal,) = (FILE.parent / "from_0.2.0").glob("*.journal")
    shutil.copy(journal, tmp_path)
    h = np.load(journal.parent / "unfinished_h.npy")  # the journal has only a hash, which needs every digit
    call = {"h": h, "over": {"power_dbm": [10, 20]}, "method": "zf"}
    with pytest.warns(UserWarning, match="other toolbox code.*carries on"):
        results = sweep(toolbox.sdma, **call, out=tmp_path / "unfinished.nc")
    assert sum(seconds.tobytes() in journal.read_bytes() for seconds in results.seconds.values.ravel()) == 3
    xr.testing.assert_allclose(results.sum_rate, sweep(toolbox.sdma, **call).sum_rate)
    assert (results.objective == "sum_rate").all() and results.value.units == "bit/s/Hz"
