"""Sweeps of one channel array, whose designs differ in shape."""

import os
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from sweep_helpers import QUIET_REUSE, assert_same_values, channels, draw_of, matched, sweep

import toolbox
from toolbox import Stream

pytestmark = pytest.mark.filterwarnings(QUIET_REUSE)
H = channels(8, 3, 4)[1]


def ragged(h, *, common=False, objective="sum_rate", targets_deg=(), **_):
    """Its decoding order, and its number of radar beams, change with the draw."""
    if os.getenv("STOP_AT") == str(draw := draw_of(h)):
        raise KeyboardInterrupt
    order = np.roll(range(len(h)), draw).tolist()
    streams = [Stream(order, order)] * common + [Stream(user, order[i:]) for i, user in enumerate(order)]
    shares = np.array([[draw + 1.0 * (m in stream.messages) for m in range(len(h))] for stream in streams])
    return SimpleNamespace(
        status="feasible",
        objective=objective,
        value=draw,
        bound=np.inf,
        w=h[[stream.messages[0] for stream in streams]],
        w_radar=2 * h[: draw % 3],
        streams=streams,
        shares=shares,
        rate=shares.sum(0),
        sum_rate=shares.sum(),
        power_mw=10,
        mismatch=np.nan,
        target_gain_dbm=np.array(targets_deg) / 2 if len(targets_deg) else np.nan,
        crb=0.5,
    )


SCHEMES = {"private": ragged, "common": partial(ragged, common=True)}


def assert_holds(saved, design):
    """One design of the results has every field of `design`, and NaN beyond it."""
    expected = {name: getattr(design, name) for name in ("value", "bound", "rate", "sum_rate", "shares")}
    expected |= {name: getattr(design, name) for name in ("power_mw", "mismatch", "target_gain_dbm", "crb")}
    for name in ("w", "w_radar"):
        expected |= {f"{name}_{part}": getattr(getattr(design, name), part) for part in ("real", "imag")}
    for field, count in {"messages": len(design.rate), "decoders": saved.sizes["user"]}.items():
        expected[f"stream_{field}"] = [np.isin(range(count), getattr(one, field)) for one in design.streams]
    for name, values in expected.items():
        padded = np.full(saved[name].shape, np.nan)
        padded[tuple(map(slice, np.shape(values)))] = values
        np.testing.assert_array_equal(saved[name], padded, err_msg=name)
    assert (saved.status, saved.objective) == (design.status, design.objective)


def test_designs_of_every_shape_are_kept_whole(tmp_path):
    angles = [[10.0] * (1 + draw % 2) for draw in range(8)]
    run = partial(sweep, SCHEMES, per_draw={"targets_deg": angles}, out=tmp_path / "a.nc")
    results = run(H)
    for name, scheme in SCHEMES.items():
        for draw in range(8):
            assert_holds(results.sel(scheme=name, draw=draw), scheme(H[draw], targets_deg=angles[draw]))
    assert (results.h_real + 1j * results.h_imag == H).all() and results.format_version == 3
    assert (results.value.units, results.crb.units) == ("bit/s/Hz", "degree^2")
    named = xr.DataArray(H, dims=("draw", "user", "antenna")).T
    for again in (run(h=H), run(named), xr.load_dataset(tmp_path / "a.nc")):
        xr.testing.assert_identical(again, results)


def test_swept_objectives_share_no_unit():
    results = sweep(ragged, H, over={"objective": ["power", "min_rate"]})
    assert results.objective.dims == ("objective",) and "units" not in results.value.attrs
    assert sweep(ragged, H, objective="power").bound.units == "mW"


def test_it_resumes_on_other_workers(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("STOP_AT", "2")
        sweep(SCHEMES, H, out=tmp_path / "a.nc")
    with pytest.warns(UserWarning, match="private agrees.*common agrees.*carries on"):
        resumed = sweep(SCHEMES, H, out=tmp_path / "a.nc", workers=2)
    assert_same_values(resumed, sweep(SCHEMES, H))


def test_a_design_that_raises_is_all_nan():
    with pytest.warns(RuntimeWarning, match="1 of 8 designs raised.*ZeroDivisionError"):
        results = sweep(lambda h: ragged(h, unused=1 / draw_of(h)), H)
    failed = results.isel(scheme=0, draw=0).drop_vars(["h_real", "h_imag", "seconds"])
    assert [name for name, values in failed.items() if values.count()] == ["status", "objective", "message"]
    assert failed.status == "error" and results.value.units == "bit/s/Hz"


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (([ragged, toolbox.bb_noma], H), TypeError, "bb_noma is a scheme for pairs"),
        (([matched, ragged], H, H), TypeError, "ragged takes one channel array"),
        ((lambda h: matched(h, h), H), TypeError, "must return a Precoding"),
        ((lambda h, other: ragged(h), H, H), TypeError, r"must return a Design.*sweep\(schemes, h\)"),
        ((ragged, H[0]), ValueError, r"\(draws, K, N\).*h\[None\]"),
    ],
)
def test_the_wrong_kind_is_named(call, error, words):
    with pytest.raises(error, match=words):
        sweep(*call)


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
@pytest.mark.parametrize(
    ("over", "fixed"),
    [
        ({"objective": ["sum_rate", "power"]}, {"min_rate": 0.2}),
        ({"weights": [[1, 1, 1], [1, 2, 0]]}, {}),
        ({"radar_streams": [None, "cancelled"]}, {"targets_deg": [-30, 40], "min_target_gain_dbm": 10}),
        ({"min_rate": [0, 50]}, {}),
    ],
)
def test_the_toolboxs_schemes_give_what_single_calls_give(over, fixed):
    h, schemes = toolbox.rayleigh_channel((2, 3, 4), rng=0), [toolbox.sdma, toolbox.noma, toolbox.rsma]
    results = sweep(schemes, h, over=over, **fixed)
    ((key, values),) = over.items()
    for scheme, value, draw in np.ndindex(3, 2, 2):
        design = schemes[scheme](h[draw], **fixed, **{key: values[value]})
        assert_holds(results.isel({"scheme": scheme, key: value, "draw": draw}), design)


def test_streams_as_an_argument_and_the_kind_of_noma():
    h, streams = toolbox.rayleigh_channel((2, 2, 3), rng=0), [Stream(0, [0, 1]), Stream(1, 1)]
    results = sweep(toolbox.beamform, h, streams=streams)
    assert_holds(results.isel(scheme=0, draw=1), toolbox.beamform(h[1], streams))
    assert results.streams == "[Stream([0], [0, 1]), Stream([1], [1])]"
    with pytest.raises(TypeError, match="noma takes one channel array"):
        sweep(toolbox.noma, h, h)  # which would take the second for its order
