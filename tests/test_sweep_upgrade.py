"""Studies outlive upgrades. Version 0.1.0 ran `study` to make data/from_0.1.0: never regenerate those."""

import dataclasses
import shutil
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import names_in, sweep

import toolbox
from experiments import study as figures
from toolbox._sweep import identity
from toolbox._sweep.fingerprint import describe

pytestmark = pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
SHARE = 0.2


def max_ratio(h_r, h_c, *, power_dbm, share=SHARE, **requirements):
    power = toolbox.db2pow(power_dbm)
    w_u = np.sqrt(share * power) * h_c / np.linalg.norm(h_c)
    w_m = np.sqrt((1 - share) * power) * h_r / np.linalg.norm(h_r)
    return toolbox.evaluate("bb_noma", h_r, h_c, w_m, w_u, power_dbm=power_dbm, **requirements)


def study(name):
    radar, wide = (toolbox.radar_only(4, 25.0, beam_width_deg=width) for width in (20, 30))
    call = {
        "h_r": toolbox.los_channel(25.0, 4),
        "h_c": toolbox.rayleigh_channel((2, 4), rng=0),
        "over": {"power_dbm": [10, 20]},
        "max_mismatch_db": 10,
    }
    if name == "own":
        return call | {"schemes": {"mine": partial(max_ratio, share=0.3), "plain": max_ratio}, "radar": radar}
    if name == "records":
        schemes = {
            "fast": partial(toolbox.bb_noma, options=toolbox.FastOptions(seed=3)),
            "penalty": partial(toolbox.tdma, method="penalty", options=toolbox.PenaltyOptions(eta=100)),
            "sdr": partial(toolbox.bb_noma, method="sdr", options=toolbox.SdrOptions(samples=20)),
        }
        return call | {"schemes": schemes, "over": {"radar": [radar, wide]}}
    schemes = [toolbox.bb_noma, toolbox.cb_noma, toolbox.cbf_no_sic, partial(toolbox.tdma, radar=wide)]
    return call | {"schemes": schemes, "options": toolbox.FastOptions(starts=4), "noise_dbm": -100}


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "data" / "from_0.1.0", tmp_path / "old")


@pytest.fixture
def edit_toolbox(tmp_path, monkeypatch):
    """Sweeps take a small folder for the toolbox's source. Returns a function that edits a file there."""

    def edit(name):
        path = tmp_path / "source" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as file:
            file.write("changed = True\n")
        identity.edition.cache_clear()

    monkeypatch.setattr(identity, "PACKAGE", tmp_path / "source")
    edit("schemes.py")
    yield edit
    identity.edition.cache_clear()


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", ["plain", "records", "own"])
def test_a_finished_file_loads_with_a_warning(old, name, overwrite):
    if name == "own" and sys.version_info[:2] != (3, 11):
        pytest.skip("another Python compiles the scheme to other instructions")
    out = old / f"{name}.nc"
    before = out.read_bytes()
    with pytest.warns(UserWarning, match=r"other toolbox code: 0\.1\.0" + ".*plain agrees" * (name == "own")):
        results = sweep(**study(name), out=out, overwrite=overwrite)
    xr.testing.assert_identical(results, xr.load_dataset(out))
    assert out.read_bytes() == before


@pytest.mark.parametrize("name", ["plain", "records"])
def test_inputs_that_the_toolbox_now_rounds_otherwise_are_the_same_request(old, monkeypatch, name):
    radar_only = toolbox.radar_only

    def load(radar_change, channel_change):
        def changed(*given, **named):
            radar = radar_only(*given, **named)
            fields = {key: getattr(radar, key) * (1 + radar_change) for key in ("scale", "error", "pattern")}
            return dataclasses.replace(radar, **fields)

        monkeypatch.setattr(toolbox, "radar_only", changed)
        call = study(name)
        return sweep(**call | {"h_r": call["h_r"] * (1 + channel_change)}, out=old / f"{name}.nc")

    with pytest.warns(UserWarning, match="other toolbox code"):
        load(1e-6, 1e-15)
    with pytest.raises(ValueError, match=r"other inputs.*radar"):
        load(1e-3, 0)
    with pytest.raises(ValueError, match="h_r differs"):
        load(0, 1e-9)


def test_an_old_journal_is_carried_on_with_a_warning_that_stays(old):
    saved = xr.load_dataset(old / "plain.nc")  # the journal has only a hash, which needs every last digit
    stored = {name: saved[f"{name}_real"] + 1j * saved[f"{name}_imag"] for name in ("h_r", "h_c")}
    run = partial(sweep, **study("plain") | stored, out=old / "unfinished.nc")
    with pytest.raises(ValueError, match=r"h_c differs \(rounding may be the cause"):
        run(h_c=stored["h_c"] * (1 + 1e-15))
    with pytest.raises(ValueError, match="unfinished sweep of other inputs: noise_dbm was -100"):
        run(noise_dbm=-90)
    with pytest.warns(UserWarning, match=r"journal holds results of other toolbox code: 0\.1\.0.*carries on"):
        results = run()
    (journal,) = (Path(__file__).parents[1] / "data" / "from_0.1.0").glob("*.journal")
    kept = [seconds.tobytes() in journal.read_bytes() for seconds in results.seconds.values.ravel()]
    assert 6 <= sum(kept) < 16 and journal.name not in names_in(old)
    xr.testing.assert_allclose(results.sum_rate, xr.load_dataset(old / "plain.nc").sum_rate, atol=1e-3)
    with pytest.warns(UserWarning, match=r"other toolbox code: 0\.1\.0"):
        run()


def test_an_old_journal_is_not_overwritten_in_silence(old):
    with pytest.warns(UserWarning, match=r"from before the toolbox changed.*noise_dbm was -100"):
        sweep(**study("plain") | {"noise_dbm": -90}, out=old / "unfinished.nc", overwrite=True)


def test_a_figure_is_recomputed_after_a_change_to_the_solvers_only(tmp_path, monkeypatch, edit_toolbox):
    monkeypatch.chdir(tmp_path)
    run = partial(figures.run, figures.Study("fig", 2, 0, "fast"), toolbox.bb_noma, 1, 4, workers=1)
    with warnings.catch_warnings(action="error"):
        first = run()
        edit_toolbox("plots.py")
        edit_toolbox("_files/text.py")
        assert run().seconds.equals(first.seconds)
        edit_toolbox("_search/descent.py")
        assert (run().seconds != first.seconds).all()


def test_formulas_keep_the_digests_by_which_saved_sweeps_know_them():
    """The digests are those of release 0.3.0."""
    m, vectors = toolbox.measures, np.arange(8).reshape(2, 4) + 1j
    assert describe(m.gain(vectors, 0) >= 1) == "formula#1e6797bdd6ab2eda"
    assert describe(m.rate(1) + m.sum_rate([1, 2])) == "formula#d2225351e1b3b673"
    assert describe(m.sinr(vectors[0], 0, -90)) == "formula#f992fc6938461d51"
    assert describe(m.extended_crb()) == "formula#bae35dc09c2a3236"
