"""What a sweep returns, refuses and reports."""

import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import assert_same_values, channels, draw_of, matched, names_in, swapped, sweep

import toolbox


def test_every_value_is_the_design_at_its_labels():
    h_r, h_c = channels(5, 2, 3)
    over = {"power_dbm": np.array([0, 10, 20]), "method": ["fast", "penalty"]}
    results = sweep([matched, swapped], h_r, h_c, over=over)
    assert results.w_m_real.dims == ("scheme", "power_dbm", "method", "draw", "pair", "antenna")
    assert results.power_dbm.units == "dBm" and results.sum_rate.units == "bit/s/Hz"
    assert set(results.indexes) == set(results.dims)
    for scheme in (matched, swapped):
        for power, draw in np.ndindex(3, 5):
            design = scheme(h_r, h_c[draw], power_dbm=10 * power)
            saved = results.sel({"method": "penalty"}).sel(
                scheme=scheme.__name__, power_dbm=10 * power, draw=draw
            )
            for name in ("status", "sum_rate", "upper_bound", "mismatch", "unicast_rate", "multicast_rate"):
                np.testing.assert_array_equal(saved[name], getattr(design, name))
            for name, value in {"w_m": design.w_m, "w_u": design.w_u, "h_r": h_r, "h_c": h_c[draw]}.items():
                np.testing.assert_array_equal(saved[f"{name}_real"] + 1j * saved[f"{name}_imag"], value)


@pytest.mark.parametrize("r_shape", [(3,), (1, 3), (4, 3)])
def test_one_pair_is_called_with_vectors_that_it_may_change(r_shape):
    def scaling(h_r, h_c):
        assert h_r.shape == h_c.shape == (3,)
        h_r *= 2
        h_c *= 2
        return matched(h_r, h_c)

    h_r, h_c = np.ones(r_shape, complex), np.ones((4, 3), complex)
    results = sweep(scaling, h_r, h_c)
    assert results.sizes["pair"] == 1 and (results.w_u_real == 20).all()
    assert (h_r == 1).all() and (h_c == 1).all()


def test_the_file_holds_the_same_as_the_result(tmp_path):
    fixed = {
        "noise_dbm": [-100, -90],
        "max_mismatch_db": np.inf,
        "targets_deg": None,
        "exact": True,
        "weights": np.eye(2) * 1j,
        "seed": 2**70,
        "radar": toolbox.radar_only(4, 0.0),
    }
    over = {"options": [None, toolbox.FastOptions(seed=3)], "min_multicast_rate": [[0, 1], [1, 1]]}
    out = tmp_path / "new folder" / "stüdy [1].nc"
    results = sweep({"mine": partial(matched, power_dbm=3)}, *channels(3, 2, 4), over=over, out=out, **fixed)
    xr.testing.assert_identical(results, xr.load_dataset(out))
    assert (xr.load_dataset(out).status == "feasible").all()
    assert results.options.values.tolist() == ["None", "FastOptions(starts=None, seed=3)"]
    assert results.noise_dbm.tolist() == [-100, -90] and results.exact == "True"
    assert names_in(out.parent) == [out.name]


def test_physical_quantities_are_written_as_floats_and_counts_are_not(tmp_path):
    fixed = {"noise_dbm": -100, "targets_deg": [0, 25], "tilt_db": 3, "rounds": 3}
    sweep(matched, *channels(2, 3), over={"power_dbm": [0, 10], "taps": [1, 2]}, out=tmp_path / "a", **fixed)
    with xr.open_dataset(tmp_path / "a") as saved:
        values = [*(saved.attrs[name] for name in fixed), saved.power_dbm, saved.taps]
    assert "".join(value.dtype.kind for value in values) == "fffifi"


@pytest.mark.parametrize("workers", [1, 2])
def test_each_draw_gets_its_own_arguments(tmp_path, workers):
    def steered(h_r, h_c, *, targets_deg, boost, mode):
        targets_deg += 1  # its own copy
        return matched(h_r, h_c, power_dbm=targets_deg[1] + boost() + len(mode))

    h_r, h_c = channels(12, 2, 3)
    angles, modes = np.arange(24).reshape(12, 2), ["a", "bb", "ccc"] * 4
    named = xr.DataArray(angles.T, dims=("pair", "draw"))
    per_draw = {"targets_deg": named, "boost": [lambda d=d: -d for d in range(12)], "mode": modes}
    run = partial(sweep, steered, h_r, h_c, out=tmp_path / "a.nc", workers=workers)
    results = run(per_draw=per_draw)
    expected = [matched(h_r, h_c[d], power_dbm=d + 2 + len(modes[d])).sum_rate for d in range(12)]
    assert results.sum_rate.values[0].tolist() == expected
    assert (results.targets_deg.values == angles).all() and results.targets_deg.units == "degree"
    assert results.mode.values.tolist() == modes and results.format_version == 1
    with pytest.warns(UserWarning, match="steered agrees"):
        xr.testing.assert_identical(run(per_draw=per_draw | {"targets_deg": angles}), results)
    with pytest.raises(ValueError, match=r"per_draw\['targets_deg'\] differs"):
        run(per_draw=per_draw | {"targets_deg": angles[::-1]})


def test_named_dimensions_are_read_by_name():
    h_r, h_c = channels(3, 3, 3)
    r, c = xr.DataArray(h_r, dims=("pair", "antenna")), xr.DataArray(h_c, dims=("draw", "user", "antenna"))
    for named, plain in [
        ((r.T, c.transpose("antenna", "draw", "user")), (h_r, h_c)),
        ((r[0], c[:, 0].T), (h_r[0], h_c[:, 0])),
        ((c[:, 1].T, c[:, 0]), (h_c[:, 1], h_c[:, 0])),
        ((r, c[0].T), (h_r, h_c[:1])),
        ((r[0], c[0].T), (h_r[0], h_c[0])),
    ]:
        assert_same_values(sweep(matched, *named), sweep(matched, *plain))
    with pytest.raises(ValueError, match="h_r has the shape"):
        sweep(matched, r, c[:, 0])  # three pairs are not three draws


def test_a_misspelt_keyword_that_a_scheme_would_swallow_warns():
    with pytest.warns(UserWarning, match="Did you mean its own 'workers'"):
        sweep(matched, *channels(2, 3), worker=2)
    with warnings.catch_warnings(action="error"):
        sweep(lambda h_r, h_c, worker, **_: matched(h_r, h_c), *channels(2, 3), worker=2, order=1, value=3)


def test_sweeps_of_different_sizes_concatenate(tmp_path):
    parts = [sweep(matched, *channels(2, k, 3), out=tmp_path / f"{k}.nc") for k in (1, 2)]
    xr.concat(parts[::-1], "n_pairs", join="outer").to_netcdf(tmp_path / "both.nc")
    both = xr.load_dataset(tmp_path / "both.nc")
    assert both.unicast_rate.count(["scheme", "draw", "pair"]).values.tolist() == [4, 2]


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"schemes": []}, ValueError, "schemes is empty"),
        ({"schemes": "bb_noma"}, TypeError, "schemes must hold functions"),
        (
            {"schemes": [matched, partial(matched, power_dbm=0)]},
            ValueError,
            "Two schemes are named 'matched'",
        ),
        ({"schemes": lambda h_r, h_c: 1.0}, TypeError, "must return a Design"),
        ({"h_c": np.ones(3)}, ValueError, r"h_c\[None\]"),
        ({"h_c": np.ones((0, 3))}, ValueError, "h_c must have the shape"),
        ({"h_c": "channels.mat"}, TypeError, "h_c must hold numbers"),
        ({"h_c": [[1, 2], [3]]}, ValueError, "h_c has rows of different lengths"),
        ({"h_r": np.ones((2, 3))}, ValueError, "h_r has the shape"),
        ({"over": ["power_dbm"]}, TypeError, "over must be a dict"),
        ({"over": {"power_dbm": 3}}, TypeError, "must be a list"),
        ({"over": {"method": "fast"}}, TypeError, "must be a list"),
        ({"over": {"power_dbm": []}}, ValueError, "is empty"),
        ({"over": {"power_dbm": [1, 1.0]}}, ValueError, "repeats"),
        ({"over": {"draw": [1]}}, ValueError, "Rename"),
        ({"over": {"power_dbm": [1]}, "power_dbm": 2}, ValueError, "both"),
        ({"per_draw": [1, 2, 3, 4]}, TypeError, "per_draw must be a dict"),
        ({"per_draw": {"power_dbm": 3}}, TypeError, "must be a list"),
        ({"per_draw": {"power_dbm": [1, 2]}}, ValueError, "2 values for 4 draws"),
        ({"per_draw": {"power_dbm": range(4)}, "over": {"power_dbm": [1]}}, ValueError, "both"),
        ({"h_c": None}, TypeError, "matched is a scheme for pairs"),
        ({"h_r": None}, TypeError, "sweep needs channels"),
        ({"schemes": toolbox.bb_noma, "worker": 2}, TypeError, "Did you mean 'workers'"),
        ({"schemes": toolbox.bb_noma, "overwite": True}, TypeError, "Did you mean 'overwrite'"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": 1.5}, TypeError, "workers"),
        ({"executor": "dask"}, TypeError, "executor"),
        ({"overwrite": "no"}, TypeError, "overwrite"),
        ({"out": 3}, TypeError, "out must"),
        ({"out": "."}, ValueError, "out must"),
    ],
)
def test_bad_input_is_named(change, error, words):
    with pytest.raises(error, match=words):
        sweep(**{"schemes": matched, "h_r": np.ones(3), "h_c": np.ones((4, 3)), **change})


@pytest.mark.parametrize("workers", [1, 2])
def test_bad_draws_are_recorded_and_summarised_once(tmp_path, workers):
    def fragile(h_r, h_c, **arguments):
        if draw_of(h_c) in (0, 7):
            raise ValueError("singular \0 \udc80 matrix")
        return matched(h_r, h_c, **arguments)

    with pytest.warns(RuntimeWarning, match="4 of 40 designs.*fragile: 4 error.*singular") as caught:
        results = sweep(
            [fragile, matched],
            *channels(10, 3),
            over={"power_dbm": [0, 1]},
            workers=workers,
            out=tmp_path / "a",
        )
    assert [warning.filename.endswith("sweep_helpers.py") for warning in caught] == [True]
    failed = results.sel(scheme="fragile", draw=[0, 7])
    assert (failed.status == "error").all() and failed.message.str.startswith("ValueError: singular").all()
    assert all(failed[name].isnull().all() for name in ("sum_rate", "multicast_rate", "w_m_imag"))
    assert results.sum_rate.count() == 36


@pytest.mark.parametrize("workers", [1, 2])
def test_a_wrong_argument_fails_at_once_and_leaves_nothing(tmp_path, workers):
    def strict(h_r, h_c, *, power_dbm):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        if power_dbm < 0:
            raise ValueError("power_dbm is negative")
        return matched(h_r, h_c)

    run = partial(sweep, [matched, strict], *channels(5000, 3), workers=workers, out=tmp_path / "a.nc")
    with pytest.raises(ValueError, match=r"is negative\n.*strict, power_dbm=-1"):
        run(over={"power_dbm": [0, -1]})
    with pytest.raises(TypeError, match="powr_dbm"):
        run(powr_dbm=3)
    assert names_in(tmp_path) == ["calls"] and len((tmp_path / "calls").read_text()) < 1000


def test_a_solver_that_breaks_at_one_setting_is_recorded_but_at_all_settings_raises():
    def diverging(h_r, h_c, *, power_dbm):
        if power_dbm > 10:
            raise np.linalg.LinAlgError("no convergence")
        return matched(h_r, h_c)

    with pytest.warns(RuntimeWarning, match="3 of 6 designs"):
        sweep(diverging, *channels(3, 2), over={"power_dbm": [20, 0]})
    with pytest.raises(np.linalg.LinAlgError):
        sweep(diverging, *channels(3, 2), over={"power_dbm": [20, 30]})


@pytest.mark.parametrize("workers", [1, 2])
def test_each_warning_arrives_once(workers):
    class OwnWarning(UserWarning):
        pass

    def noisy(h_r, h_c):
        design = matched(h_r, h_c)
        if draw_of(h_c) % 2:
            warnings.warn("odd draw", OwnWarning, stacklevel=1)
            warnings.warn("unserved", toolbox.UnservedWarning, stacklevel=1)
            design.status, design.message = "infeasible", "Lower the rate."
        return design

    with pytest.warns(UserWarning) as caught:
        results = sweep(noisy, *channels(40, 3), workers=workers)
    assert [warning.category for warning in caught] == [OwnWarning, toolbox.UnservedWarning]
    assert "20 of 40 designs are unserved" in str(caught[1].message)
    assert results.message.values[0, :2].tolist() == ["", "Lower the rate."]


def test_a_grave_warning_survives_chatter_and_a_reload(tmp_path):
    def doubtful(h_r, h_c):
        last = draw_of(h_c) == 29
        warnings.warn(f"draw {draw_of(h_c)}", RuntimeWarning if last else UserWarning, stacklevel=1)
        return matched(h_r, h_c)

    for _ in range(2):
        with pytest.warns(Warning) as caught:
            sweep(doubtful, *channels(30, 3), out=tmp_path / "a.nc")
        assert [str(one.message) for one in caught if one.category is RuntimeWarning] == ["draw 29"]


def test_progress_counts_designs(capsys):
    sweep([matched, swapped], *channels(6, 3), progress=True)
    assert "12/12" in capsys.readouterr().err
    sweep(matched, *channels(6, 3))
    assert capsys.readouterr().err == ""
