"""A results file of format_version 3 must always open. Never regenerate it: add a file for a new version."""

from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import QUIET_REUSE, assert_same_values, channels, draw_of, joined, matched, sweep
from test_sweep_downlink import ragged

import toolbox

pytestmark = pytest.mark.filterwarnings(QUIET_REUSE)
FILE = Path(__file__).parents[1] / "data" / "results_v3.nc"
FORMULA = "sum_rate / (power / 0.35 + 10)"
DESIGN = ("scheme", "n_limits", "draw")
SCALARS = "status message objective value bound sum_rate power_mw mismatch crb seconds"
COMPLEX = {
    "w": (*DESIGN, "stream", "antenna"),
    "w_radar": (*DESIGN, "radar_beam", "antenna"),
    "filters": (*DESIGN, "stream", "user", "receive"),
    "h": ("draw", "user", "receive", "antenna"),
    "design_h": (*DESIGN, "user", "receive", "antenna"),
    "turn": ("draw", "turn_axis1"),
}
DIMS = {
    **dict.fromkeys(SCALARS.split(), DESIGN),
    **dict.fromkeys(["shares", "stream_messages"], (*DESIGN, "stream", "message_id")),
    **{f"{name}_{part}": dims for name, dims in COMPLEX.items() for part in ("real", "imag")},
    "rate": (*DESIGN, "message_id"),
    "stream_decoders": (*DESIGN, "stream", "user"),
    "target_gain_dbm": (*DESIGN, "target"),
    "sinr_db": (*DESIGN, "stream"),
    "multipliers": (*DESIGN, "limit_id"),
    "phases": (*DESIGN, "phases_axis1"),
}
H = channels(2, 2, 2, 3)[1]
TURN = np.array([[1, 1j, -1], [1j, -1j, 1]])
CALL = {"axes": "user,receive,antenna", "over": {"n_limits": [0, 2]}, "per_draw": {"turn": TURN}}


def stand_in(h, *, axes, n_limits, turn):
    """A record with every optional field. Its numbers tell where they belong, and are no real design."""
    assert axes == "user,receive,antenna"
    fields = {
        "objective": FORMULA,
        "_unit": "bit/s/Hz/mW",
        "sinr_db": np.array([3.0, -np.inf]),
        "multipliers": np.arange(n_limits) + 0.5,
        "filters": np.array([h[:, :, 0], h[:, :, 1]]),
        "extras": {"phases": np.angle(turn), "h": h * turn},
    }
    return SimpleNamespace(**vars(ragged(h[:, 0])) | fields)


@pytest.fixture(params=["saved", "today"])
def results(request):
    return xr.load_dataset(FILE) if request.param == "saved" else sweep(stand_in, H, **CALL)


def test_it_opens_whole(results):
    assert {name: variable.dims for name, variable in results.items()} == DIMS
    assert (results.format_version, results.axes) == (3, "user,receive,antenna")
    assert (results.objective == FORMULA).all() and results.value.units == "bit/s/Hz/mW"
    assert (results.sinr_db == [3, -np.inf]).all() and results.sinr_db.units == "dB"
    np.testing.assert_array_equal(results.multipliers[0, :, 1], [[np.nan, np.nan], [0.5, 1.5]])
    np.testing.assert_array_equal(joined(results, "turn"), TURN)
    np.testing.assert_allclose(joined(results, "h"), H)
    one = results.isel(scheme=0, n_limits=1)
    np.testing.assert_allclose(joined(one, "filters"), np.moveaxis(H[..., :2], -1, 1))
    np.testing.assert_allclose(joined(one, "design_h"), H * TURN[:, None, None])
    np.testing.assert_allclose(one.phases, np.angle(TURN))


def test_its_channels_load():
    np.testing.assert_allclose(toolbox.load_channels(FILE, "h"), H)


def test_a_longer_call_keeps_every_field_of_the_file(tmp_path):
    first = sweep(stand_in, H[:1], **CALL | {"per_draw": {"turn": TURN[:1]}}, out=tmp_path / "a.nc")
    longer = CALL | {"over": {"n_limits": [0, 3, 2]}}
    results = sweep(stand_in, H, **longer, out=tmp_path / "a.nc")
    assert (results.seconds.sel(n_limits=[0, 2], draw=[0]) == first.seconds).all()
    xr.testing.assert_identical(
        results.drop_vars("seconds"), sweep(stand_in, H, **longer).drop_vars("seconds")
    )
    xr.testing.assert_identical(results, xr.load_dataset(tmp_path / "a.nc"))


def test_a_changed_complex_input_is_another_request(tmp_path):
    sweep(stand_in, H, **CALL, out=tmp_path / "a.nc")
    with pytest.raises(ValueError, match=r"per_draw\['turn'\]"):
        sweep(stand_in, H, **CALL | {"per_draw": {"turn": TURN.conj()}}, out=tmp_path / "a.nc")


def test_pairs_need_it_only_for_complex_inputs():
    h_r, h_c = channels(2, 3)
    results = sweep(matched, h_r, h_c, per_draw={"turn": TURN})
    assert results.format_version == 3 and (joined(results, "turn") == TURN).all()
    assert sweep(matched, h_r, h_c, per_draw={"turn": TURN.real}).format_version == 1


def first_slice(h, *, axes):
    design = ragged(h[0] if axes == "sample,user,antenna" else h[:, 0])
    design.extras = {"seen": h}
    return design


@pytest.mark.parametrize("axes", ["user,receive,antenna", "sample,user,antenna"])
def test_more_axes_by_keyword_or_by_dimensions(tmp_path, axes):
    h, dims = channels(2, 3, 4, 5)[1], ("draw", *axes.split(","))
    results = sweep(first_slice, h, axes=axes, out=tmp_path / "a.nc")
    assert results.h_real.dims == dims and (joined(results, "seen") == h).all()
    xr.testing.assert_identical(
        sweep(first_slice, xr.DataArray(h, dims=dims).T, out=tmp_path / "a.nc"), results
    )
    assert_same_values(sweep(first_slice, h.T, axes=dims[::-1]), results)


@pytest.mark.parametrize(
    ("h", "keywords", "words"),
    [
        (H, {}, "name its axes.*user,receive,antenna.*sample,user,antenna"),
        (H[0], {"axes": "user,receive,antenna"}, r"draw, user, receive, antenna.*h\[None\]"),
        (H, {"axes": "user,carrier,antenna"}, "named .user, carrier, antenna"),
        (xr.DataArray(H, dims=DIMS["h_real"]), {"axes": "sample,user,antenna"}, "contradicts"),
    ],
)
def test_unclear_axes_are_refused(h, keywords, words):
    with pytest.raises(ValueError, match=words):
        sweep(first_slice, h, **keywords)


def test_extras_may_differ_by_design_and_give_way_to_other_names(tmp_path):
    def tuned(h, x):
        extras = [{}, {"x": 2.0, "value": [1]}, {"x": 1j, "value": [2, 3]}][draw_of(h)]
        return SimpleNamespace(**vars(ragged(h)), extras=extras)

    results = sweep(tuned, channels(3, 2, 3)[1], over={"x": [7]}, out=tmp_path / "a.nc").squeeze()
    assert results.x == 7 and results.value.values.tolist() == [0, 1, 2]
    np.testing.assert_array_equal(results.design_x_imag, [np.nan, 0, 1])
    np.testing.assert_array_equal(results.design_value, [[np.nan, np.nan], [1, np.nan], [2, 3]])


def surface(scheme, h_direct, h_ris, to_ris, **keywords):
    h = h_direct + h_ris @ to_ris
    return SimpleNamespace(**vars(scheme(h, **keywords)) | {"extras": {"h": h}})


def test_a_scheme_that_takes_a_scheme_and_three_channels():
    h_direct, h_ris, to_ris = (channels(2, *shape)[1] for shape in [(2, 3), (2, 50), (50, 3)])
    per_draw = {"h_ris": h_ris, "to_ris": to_ris}
    results = sweep(partial(surface, toolbox.sdma), h_direct, per_draw=per_draw, method="zf", noise_dbm=0)
    saved = joined(results, "h") + joined(results, "h_ris") @ joined(results, "to_ris")
    np.testing.assert_allclose(joined(results.sel(scheme="surface"), "design_h"), saved)
