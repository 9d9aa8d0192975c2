"""Arguments as people bring them: named dimensions, MATLAB's numbers, misspelt keywords, slips of unit."""

import inspect
import io
import math
import pickle

import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_array_equal

import toolbox
from toolbox._support import checks

pytestmark = pytest.mark.filterwarnings("error")
H = toolbox.rayleigh_channel((4, 3, 3), rng=0)


def loaded(value):
    file = io.BytesIO()
    scipy.io.savemat(file, {"value": value})
    return scipy.io.loadmat(file)["value"]


@pytest.mark.parametrize(
    "dims", [("antenna", "pair"), ("antenna", "user"), ("Antennas", "dim_1"), ("element", "users")]
)
def test_a_square_array_is_read_by_its_names(dims):
    named = [xr.DataArray(h.T, dims=dims) for h in H]
    assert_array_equal(toolbox.bb_noma_rates(*named), toolbox.bb_noma_rates(*H))


def test_unknown_names_keep_their_order():
    order = "draw", "user", "antenna"
    assert checks.by_name("h", xr.DataArray(H, dims=("antenna", "a", "b")), order).dims == (
        "a",
        "b",
        "antenna",
    )
    assert checks.by_name("h", xr.DataArray(H[0], dims=("a", "draw")), order).dims == ("draw", "a")
    for value in (H, xr.DataArray(H), xr.Dataset({"h": ("antenna", H[0, 0])})):
        assert checks.by_name("h", value, order) is value


def test_draws_are_not_taken_for_pairs():
    draws = xr.DataArray(H[0], dims=("draw", "antenna"))
    with pytest.raises(ValueError, match=r"h_c has the dimension 'draw'.*sweep"):
        checks.pair_rows({"h_r": H[1], "h_c": draws})
    (rows,), vector = checks.pair_rows({"h_c": draws[:1].T})
    assert vector and np.array_equal(rows, H[0, :1])
    with pytest.raises(ValueError, match="two of which mean pair"):
        checks.pair_rows({"h_c": xr.DataArray(H[0], dims=("user", "pair"))})


def test_named_pairs_on_one_antenna_are_no_vector():
    column = xr.DataArray(H[0, :, :1], dims=("pair", "antenna"))
    for value in (column, column.T, column.isel(antenna=0)):
        assert checks.pair_rows({"h": value})[0][0].shape == (3, 1)


@pytest.mark.parametrize("form", [float, complex, loaded, lambda value: loaded(value + 0j)])
def test_counts_and_angles_from_matlab(form):
    h_r = toolbox.los_channel(form(25), form(6), path_loss_db=form(100))
    h_c = toolbox.rayleigh_channel(form(6), path_loss_db=form(100), rng=form(3))
    assert_array_equal(h_r.ravel(), toolbox.los_channel(25, 6))
    assert_array_equal(h_c, toolbox.rayleigh_channel(6, rng=3))
    assert toolbox.bb_noma_rates(h_r, h_c, *[1e5 * h_c] * 2) == toolbox.bb_noma_rates(
        h_r.ravel(), h_c, *[1e5 * h_c] * 2
    )
    assert toolbox.radar_only(form(6), form(25), per_antenna=loaded(False)) is toolbox.radar_only(6, 25)
    assert repr(toolbox.FastOptions(starts=form(2), seed=form(1))) == "FastOptions(starts=2, seed=1)"
    assert toolbox.PenaltyOptions(eta=form(10), max_inner=form(3)) == toolbox.PenaltyOptions(
        eta=10, max_inner=3
    )


def test_rows_from_matlab():
    expected = toolbox.rayleigh_channel((2, 6), path_loss_db=[90, 100], rng=0)
    for shape in (loaded([2.0, 6.0]), (loaded(2.0), loaded(6.0))):
        assert_array_equal(toolbox.rayleigh_channel(shape, path_loss_db=loaded([90, 100]), rng=0), expected)
    assert checks.indices("order", loaded([2.0, 0.0]).T) == (2, 0)
    assert checks.pair_rows({"h_r": toolbox.los_channel(loaded([-30, 25]), 6)})[0][0].shape == (2, 6)


@pytest.mark.parametrize(
    "value", [2.5, 2 + 1j, True, np.True_, math.nan, math.inf, "2", None, np.ones(2, int)]
)
def test_what_is_no_count(value):
    with pytest.raises(TypeError, match="n_antennas must be an integer"):
        toolbox.steering_vector(0, value)


@pytest.mark.parametrize(
    ("function", "keyword", "hint"),
    [
        (toolbox.radar_only, "beamwidth_deg", "Did you mean 'beam_width_deg'"),
        (toolbox.radar_only, "grid", "Did you mean 'grid_deg'"),
        (toolbox.rayleigh_channel, "seed", "Did you mean 'rng'"),
        (toolbox.FastOptions, "stars", "Did you mean 'starts'"),
        (toolbox.FastOptions, "colour", "It takes starts, seed"),
    ],
)
def test_a_misspelt_keyword_suggests_the_nearest(function, keyword, hint):
    with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) .* '{keyword}'\. {hint}"):
        function(**{keyword: 1})
    assert pickle.loads(pickle.dumps(function)) is function
    assert "keywords" not in inspect.signature(function).parameters


def test_a_warning_points_at_the_caller():
    with pytest.warns(UserWarning, match="too coarse") as caught:
        toolbox.radar_only(6, 0, grid_deg=np.linspace(-90, 90, 13))
    assert caught[0].filename == __file__


def test_slips_of_unit_warn_with_the_conversion():
    with pytest.warns(UserWarning, match="dBm/Hz.*noise_dbm=-104"):
        assert checks.noise_levels("noise_dbm", [-100, -174], 2) == [-100, -174]
    for ratio, decibels in ((0.1, -10), (10**-1.5, -15)):
        with pytest.warns(UserWarning, match=f"ratio.*max_mismatch_db={decibels},"):
            assert checks.mismatch_limit(ratio) == 10 ** (ratio / 10)


def test_ordinary_levels_are_quiet():
    for level in (-200, -160, -132.2, -100, 0):
        assert checks.noise_levels("noise_dbm", level, 2, "user") == [level] * 2
    for decibels in (-10, -0.5, 0, 1, 5, 10, math.inf, *np.linspace(-10, 10, 20)):
        assert checks.mismatch_limit(decibels) == pytest.approx(10 ** (decibels / 10))
