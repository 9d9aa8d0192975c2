"""A longer call on a finished file computes only what is new."""

import os
from functools import partial

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import (
    QUIET_REUSE,
    assert_same_values,
    channels,
    draw_of,
    matched,
    names_in,
    swapped,
    sweep,
)

import toolbox
from toolbox._sweep import netcdf

pytestmark = pytest.mark.filterwarnings(QUIET_REUSE)
H_R, H_C = channels(6, 3)


def stoppable(h_r, h_c, **arguments):
    if os.getenv("STOP_AT") == str(draw_of(h_c)):
        raise KeyboardInterrupt
    return matched(h_r, h_c, power_dbm=arguments["power_dbm"] + int(os.getenv("GAIN_DB", "0")))


CALL = {"schemes": [stoppable], "h_r": H_R, "h_c": H_C[1:4], "over": {"power_dbm": [0, 10], "mode": ["a"]}}
LONGER = {
    "a point between": {"over": {"power_dbm": [0, 2.5, 10], "mode": ["a"]}},
    "another order": {"over": {"power_dbm": [10, 0], "mode": ["other", "a"]}},
    "a scheme": {"schemes": [swapped, stoppable]},
    "later draws": {"h_c": H_C[1:]},
    "draws on both sides, rounded otherwise": {"h_c": H_C * (1 + 1e-15)},
    "all three": {
        "schemes": [stoppable, swapped],
        "h_c": H_C,
        "over": {"power_dbm": [0, 10, 20], "mode": ["a"]},
    },
}


@pytest.fixture
def out(tmp_path):
    sweep(**CALL, out=tmp_path / "a.nc")
    return tmp_path / "a.nc"


def n_kept(results, earlier):
    """No design takes the same time twice."""
    return np.isin(earlier.seconds, results.seconds).sum()


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("change", LONGER.values(), ids=LONGER)
def test_only_what_is_new_is_computed(out, change, workers):
    first, results = xr.load_dataset(out), sweep(**CALL | change, out=out, workers=workers)
    assert n_kept(results, first) == 6 and names_in(out.parent) == ["a.nc"]
    xr.testing.assert_allclose(results.drop_vars("seconds"), sweep(**CALL | change).drop_vars("seconds"))
    xr.testing.assert_identical(sweep(**CALL | change, out=out), results)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"h_c": H_C, "noise_dbm": 0}, "noise_dbm was not given"),
        ({"h_c": H_C, "over": {"power_dbm": [0, 20, 30], "mode": ["a"]}}, "power_dbm"),
        ({"h_c": 2 * H_C}, "h_c differs"),
        ({"schemes": {"stoppable": matched, "swapped": swapped}}, "scheme stoppable differs"),
    ],
)
def test_a_longer_call_that_drops_or_changes_something_is_refused(out, change, words):
    before = out.read_bytes()
    with pytest.raises(ValueError, match=words):
        sweep(**CALL | change, out=out)
    assert out.read_bytes() == before


def test_a_scheme_that_now_gives_other_values_is_not_mixed_in(out, monkeypatch):
    monkeypatch.setenv("GAIN_DB", "1")
    with pytest.raises(ValueError, match="stoppable now gives other values"):
        sweep(**CALL | {"h_c": H_C}, out=out)


def test_the_old_file_outlasts_an_interruption_and_a_full_disk(out, monkeypatch):
    def full_disk(results, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    before, first, run = (
        out.read_bytes(),
        xr.load_dataset(out),
        partial(sweep, **CALL | {"h_c": H_C}, out=out),
    )
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP_AT", "5")
        run()
    xr.testing.assert_identical(sweep(**CALL, out=out), first)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk may be full"):
        patch.setattr(netcdf, "write", full_disk)
        run()
    assert out.read_bytes() == before
    results = run()
    assert n_kept(results, first) == 6 and names_in(out.parent) == ["a.nc"]
    assert_same_values(results, sweep(**CALL | {"h_c": H_C}))


def test_swept_records_and_unserved_designs_are_kept(tmp_path):
    def run(n_draws, weights, **where):
        h, over = toolbox.rayleigh_channel((n_draws, 2, 3), rng=0), {"weights": weights, "min_rate": [0, 50]}
        with pytest.warns(toolbox.UnservedWarning):
            return sweep(toolbox.sdma, h, over=over, **where)

    first = run(2, [[1, 2]], out=tmp_path / "a.nc")
    results = run(3, [[2, 1], [1, 2]], out=tmp_path / "a.nc")
    assert n_kept(results, first) == 4
    assert_same_values(results, run(3, [[2, 1], [1, 2]]))
