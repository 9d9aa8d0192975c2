"""What holds for all three kinds of real link, in every scheme and with every objective and limit."""

import numpy as np
import pytest
import xarray as xr
from link_oracles import gaussian, mean_rate, rate_behind_filter, stream_rates, worst_rate

import toolbox
from toolbox import Stream
from toolbox import measures as m

pytestmark = pytest.mark.filterwarnings("ignore:With targets_deg the CRB")
K, N, ERRORS = 3, 4, np.array([0.05, 0.0, 0.1])
KINDS = {
    "antennas": {"axes": "user,receive,antenna"},
    "errors": {"csi_error": ERRORS},
    "samples": {"axes": "sample,user,antenna"},
}
SCHEMES = {
    "sdma": toolbox.sdma,
    "noma": toolbox.noma,
    "rsma": toolbox.rsma,
    "multicast": lambda h, **keywords: toolbox.multicast(h, [0, 0, 1], **keywords),
    "own": lambda h, **keywords: toolbox.beamform(h, [Stream([0, 1], [0, 1]), Stream(1, 1)], **keywords),
}
TARGET, FLOOR = toolbox.steering_vector(20, N), 0.3


def requests(power_db):
    power, radar = 10 ** (power_db / 10), {"targets_deg": [20]}
    floored = {"min_rate": FLOOR}
    return {
        "sum_rate": {},
        "floors": floored,
        "min_rate": {"objective": "min_rate"},
        "power": floored | {"objective": "power"},
        "target_gain": floored | radar | {"objective": "target_gain"},
        "mismatch": floored | radar | {"objective": "mismatch", "radar_streams": "cancelled"},
        "crb": floored | radar | {"objective": "crb"},
        "max_mismatch": radar | {"max_mismatch_db": -5, "radar_streams": "interfering"},
        "min_gain": radar | {"min_target_gain_dbm": power_db + 3},
        "per_antenna": {"power_groups": range(N)},
        "efficiency": {"maximize": m.sum_rate() / (m.power() + 1)},
        "fairness": {"maximize": m.log2(m.rate(0)) + m.log2(m.rate(1))},
        "leak": {"subject_to": [m.sinr(TARGET, 0, noise_dbm=0) <= 0.1, m.power([0]) <= power / 10]},
        "extended": floored | {"minimize": m.extended_crb(), "radar_streams": "interfering"},
    }


def channels(kind, seed):
    rng = np.random.default_rng(seed)
    if kind == "samples":
        return gaussian(rng, K, N) + 0.1 * gaussian(rng, 12, K, N)
    return gaussian(rng, K, 2, N) if kind == "antennas" else gaussian(rng, K, N)


def oracle_rates(kind, h, design, interfering=()):
    link_rate = {
        "antennas": lambda k, *beams: rate_behind_filter(h[k], *beams),
        "errors": lambda k, *beams: worst_rate(h[k], ERRORS[k] * np.linalg.norm(h[k]), *beams),
        "samples": lambda k, *beams: mean_rate(h[:, k], *beams),
    }[kind]
    return stream_rates(link_rate, design.streams, design.w, interfering)


def check_request(kind, scheme, name, power_db, seed):
    h, request = channels(kind, seed), requests(power_db)[name]
    keywords = request | KINDS[kind] | {"power_dbm": power_db, "noise_dbm": 0}
    design = SCHEMES[scheme](h, **keywords)
    assert design.status in ("optimal", "feasible")
    interfering = design.w_radar if request.get("radar_streams") == "interfering" else ()
    np.testing.assert_allclose(design.shares.sum(1), oracle_rates(kind, h, design, interfering), atol=1e-6)
    assert design.rate.min() >= request.get("min_rate", 0) - 1e-6
    assert np.trace(design.covariance).real <= 10 ** (power_db / 10) * (1 + 1e-6)
    radar_beams = design.w_radar if len(design.w_radar) else None
    again = toolbox.evaluate_beams(h, design.streams, design.w, radar_beams, **keywords)
    assert (again.status, again.value) == ("feasible", pytest.approx(design.value, rel=1e-6, abs=1e-9))
    return design


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("index", "name"), list(enumerate(requests(0))))
def test_each_request_is_served_at_the_textbooks_rates(kind, index, name):
    turn = index + list(KINDS).index(kind)  # so that the schemes and the powers take turns
    check_request(kind, list(SCHEMES)[turn % len(SCHEMES)], name, (5, 20, 40, 60)[turn % 4], index)


@pytest.mark.slow
@pytest.mark.parametrize("power_db", [5, 30, 60])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("seed", "name"), list(enumerate(requests(0))))
def test_each_scheme_serves_each_request(scheme, kind, seed, name, power_db):
    check_request(kind, scheme, name, power_db, seed)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("power_db", [0, 30, 60])
@pytest.mark.parametrize("objective", ["sum_rate", "min_rate"])
def test_rate_splitting_is_never_below_sdma(kind, power_db, objective):
    keywords = KINDS[kind] | {"power_dbm": power_db, "noise_dbm": 0, "objective": objective}
    keywords |= {"layers": [2, 1, 2]} if kind == "antennas" else {}
    h = channels(kind, power_db)
    assert toolbox.rsma(h, **keywords).value >= toolbox.sdma(h, **keywords).value - 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_a_bound_is_above_every_design(kind):
    h, keywords = channels(kind, 0), KINDS[kind] | {"noise_dbm": 0}
    proven = toolbox.sdma(h, method="global", options=toolbox.GlobalOptions(max_nodes=30), **keywords)
    searched = toolbox.sdma(h, options=toolbox.FastOptions(starts=20), **keywords)
    assert searched.value - 1e-6 <= proven.bound < np.inf


@pytest.mark.parametrize("kind", KINDS)
def test_a_sweep_and_its_file_hold_the_single_designs(kind, tmp_path):
    h, keywords = np.array([channels(kind, seed) for seed in range(2)]), KINDS[kind] | {"noise_dbm": 0}
    schemes, out = [toolbox.sdma, toolbox.rsma], tmp_path / "links.nc"
    toolbox.sweep(schemes, h, over={"power_dbm": [0, 20]}, out=out, workers=1, progress=False, **keywords)
    saved = xr.load_dataset(out).sel(scheme="rsma", power_dbm=20, draw=1)
    design = toolbox.rsma(h[1], power_dbm=20, **keywords)
    np.testing.assert_allclose(saved.rate, design.rate, atol=1e-9)
    np.testing.assert_allclose(saved.w_real + 1j * saved.w_imag, design.w, atol=1e-9)
    np.testing.assert_array_equal(toolbox.load_channels(out, "h"), h)


@pytest.mark.parametrize("kind", ["antennas", "samples"])
def test_two_kinds_at_once_raise(kind):
    with pytest.raises(ValueError, match="csi_error does not go with"):
        toolbox.sdma(channels(kind, 0), csi_error=0.1, **KINDS[kind])


@pytest.mark.parametrize(
    ("axes", "order"),
    [("antenna,receive,user,draw", (3, 2, 1, 0)), ("user,sample,draw,antenna", (2, 1, 0, 3))],
)
def test_a_files_receive_and_sample_axes_can_be_named(axes, order, tmp_path):
    stored = gaussian(np.random.default_rng(0), 2, 3, 4, 5)
    np.save(tmp_path / "h.npy", stored)
    np.testing.assert_array_equal(
        toolbox.load_channels(tmp_path / "h.npy", axes=axes), stored.transpose(order)
    )


def test_without_axes_a_files_sample_dimension_keeps_its_place(tmp_path):
    stored = np.arange(24.0).reshape(2, 3, 4)
    xr.Dataset({"h": (("user", "sample", "antenna"), stored)}).to_netcdf(tmp_path / "h.nc")
    np.testing.assert_array_equal(toolbox.load_channels(tmp_path / "h.nc"), stored)


@pytest.mark.parametrize("floor", [0.01, 0.3, 6])
@pytest.mark.parametrize("axes", [None, "user,receive,antenna", "sample,user,antenna"])
def test_the_least_power_for_a_floor_on_a_sum_of_rates(axes, floor):
    h = gaussian(np.random.default_rng(0), 1, 4)
    given = {None: h, "user,receive,antenna": [[h[0], 0 * h[0]]], "sample,user,antenna": [h, -h]}[axes]
    design = toolbox.rsma(given, axes=axes, objective="power", min_rate=floor, power_dbm=60, noise_dbm=0)
    assert design.power_mw == pytest.approx((2**floor - 1) / np.vdot(h, h).real, rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["sum_rate", "power"])
def test_the_channel_gradient_predicts_the_value(kind, name):
    h, keywords = channels(kind, 0), KINDS[kind] | requests(10)[name] | {"noise_dbm": 0}
    keywords |= {"layers": 2} if kind == "antennas" else {}
    design, step = toolbox.sdma(h, **keywords), 1e-3 * gaussian(np.random.default_rng(1), *h.shape)
    above, below = (toolbox.sdma(h + sign * step, start=design, **keywords).value for sign in (1, -1))
    assert np.vdot(design.channel_gradient, step).real == pytest.approx((above - below) / 2, rel=0.02)
