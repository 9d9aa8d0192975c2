"""`channel_gradient` against the values of designs on nearby channels, and what `start=` promises."""

import pickle
from functools import partial

import numpy as np
import pytest
import xarray as xr

import toolbox
from toolbox import Stream
from toolbox import measures as m

UNIT = {"power_dbm": 10, "noise_dbm": 0}
A, B = toolbox.steering_vector([20, -45], 4)
TARGETS = toolbox.point_targets([-30, 20], 4, noise_dbm=0, echo_loss_db=0)
SCHEMES = {
    "sdma": toolbox.sdma,
    "noma": partial(toolbox.noma, order=[2, 0, 1]),
    "rsma": toolbox.rsma,
    "multicast": partial(toolbox.multicast, groups=[0, 1, 1]),
    "beamform": partial(toolbox.beamform, streams=[Stream(0, [0, 1, 2]), Stream(1, 1), Stream(2, 2)]),
}
REQUESTS = {
    "sum rate": {},
    "least rate": {"objective": "min_rate"},
    "power": {"objective": "power", "min_rate": 1},
    "target gain": {"objective": "target_gain", "targets": TARGETS, "min_rate": 1.5},
    "mismatch": {"objective": "mismatch", "targets_deg": [-30, 20], "min_rate": 1.5},
    "crb": {"objective": "crb", "targets": TARGETS, "min_rate": 1.5},
    "efficiency": {"maximize": m.sum_rate() / (m.power() + 1)},
    "leakage": {"minimize": m.gain(A) + 0.1 * m.power(), "min_rate": 1.5},
    "floors": {"maximize": m.rate(1), "min_rate": 1},
    "subject_to": {"subject_to": [m.gain(A) >= 25, m.sinr(B, 0, noise_dbm=0) <= 0.05]},
    "a limit on rates": {"objective": "power", "subject_to": [m.rate(0) + 2 * m.rate(1) >= 5]},
    "radar streams": {"subject_to": [m.gain(A) >= 25], "radar_streams": "cancelled"},
    "per antenna": {"power_groups": range(4)},
    "own noises": {"noise_dbm": [-3, 0, 4], "objective": "min_rate"},
    "csi_error": {"csi_error": [0.05, 0.1, 0.02], "objective": "min_rate"},
}


def drawn(shape, seed=0):
    return toolbox.rayleigh_channel(shape, path_loss_db=0, rng=seed)


def assert_is_the_gradient(scheme, h, **keywords):
    """What the gradient leaves of the change is of second order: it cancels in a central difference."""
    design, way = scheme(h, **keywords), drawn(h.shape, 9)
    assert design.channel_gradient.shape == h.shape
    slope, step = np.vdot(design.channel_gradient, way).real, 2e-3
    above, below = (scheme(h + side * step * way, start=design, **keywords).value for side in (1, -1))
    size = np.linalg.norm(design.channel_gradient)
    assert size > 1e-4 * abs(design.value)
    assert (above - below) / (2 * step) == pytest.approx(slope, abs=3e-3 * size)


@pytest.mark.parametrize("request_name", REQUESTS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_and_request(scheme, request_name):
    h, keywords = drawn((3, 4)), UNIT | REQUESTS[request_name]
    if request_name == "mismatch":  # it is 0 unless the floors are nearly as high as they can be
        keywords["min_rate"] = 0.97 * SCHEMES[scheme](h, objective="min_rate", **UNIT).value
    assert_is_the_gradient(SCHEMES[scheme], h, **keywords)


def test_the_error_falls_with_slope_two():
    h, way, keywords = drawn((3, 4)), drawn((3, 4), 9), UNIT | REQUESTS["subject_to"]
    design, steps = toolbox.rsma(h, **keywords), np.array([3e-2, 1e-2, 3e-3])
    values = np.array([toolbox.rsma(h + step * way, start=design, **keywords).value for step in steps])
    errors = np.abs(values - design.value - steps * np.vdot(design.channel_gradient, way).real)
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("power_dbm", [-20, 0, 30, 60])
@pytest.mark.parametrize("shape", [(2, 8), (4, 4), (4, 2)])
@pytest.mark.parametrize("objective", ["sum_rate", "min_rate"])
@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.rsma])
def test_any_snr_and_load(scheme, objective, shape, power_dbm):
    if scheme is toolbox.sdma and objective == "min_rate" and shape == (4, 2) and power_dbm > 0:
        power_dbm = 10  # the least rate saturates, and has no slope left to test
    weights = np.linspace(1, 3, shape[0]) if objective == "sum_rate" else None
    h = 1e-5 * drawn(shape, 1)
    design = scheme(h, power_dbm=power_dbm, objective=objective, weights=weights)
    at_unit_noise = scheme(1e5 * h, power_dbm=power_dbm, noise_dbm=0, objective=objective, weights=weights)
    size = np.linalg.norm(design.channel_gradient)
    assert size == pytest.approx(1e5 * np.linalg.norm(at_unit_noise.channel_gradient), rel=1e-2)
    assert_is_the_gradient(
        scheme, 1e5 * h, power_dbm=power_dbm, noise_dbm=0, objective=objective, weights=weights
    )


@pytest.mark.parametrize("request_name", ["sum rate", "least rate", "power", "subject_to", "own noises"])
@pytest.mark.parametrize("scheme", ["sdma", "noma", "rsma"])
@pytest.mark.parametrize("axes", ["user,receive,antenna", "sample,user,antenna"])
def test_receive_antennas_and_samples(axes, scheme, request_name):
    h = drawn((3, 2, 4)) if "receive" in axes else drawn((3, 4)) + 0.2 * drawn((5, 3, 4), 1)
    assert_is_the_gradient(SCHEMES[scheme], h, axes=axes, **UNIT | REQUESTS[request_name])


def test_layers():
    assert_is_the_gradient(toolbox.sdma, drawn((2, 2, 4)), axes="user,receive,antenna", layers=2, **UNIT)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((4,), None),
        ((3, 1), None),
        ((4, 3), "antenna,user"),
        ((2, 4, 3), "receive,antenna,user"),
        ((3, 4, 2), "user,antenna,sample"),
        ((3, 1, 4), "user,receive,antenna"),
        ((1, 3, 4), "_,user,antenna"),
    ],
)
def test_it_is_shaped_like_h(shape, axes):
    assert_is_the_gradient(toolbox.sdma, drawn(shape), axes=axes, **UNIT)


@pytest.mark.parametrize("dims", [("antenna", "user"), ("antenna", "receive", "user")])
def test_a_data_array(dims):
    h = drawn((4, 2, 3)[: len(dims)])
    named, plain = toolbox.sdma(xr.DataArray(h, dims=dims), **UNIT), toolbox.sdma(h, axes=dims, **UNIT)
    np.testing.assert_allclose(named.channel_gradient, plain.channel_gradient)


def test_real_and_imaginary_parts():
    h = drawn((3, 4))
    parts = toolbox.sdma(np.stack((h.real, h.imag)), axes="part,user,antenna", **UNIT).channel_gradient
    whole = toolbox.sdma(h, **UNIT).channel_gradient
    np.testing.assert_allclose(parts, [whole.real, whole.imag])


def test_equal_samples_share_the_gradient():
    h = drawn((3, 4))
    design = toolbox.sdma([h, h], axes="sample,user,antenna", **UNIT)
    np.testing.assert_allclose(2 * design.channel_gradient[1], toolbox.sdma(h, **UNIT).channel_gradient)


def test_designs_without_a_gradient():
    with pytest.warns(toolbox.UnservedWarning):
        assert np.isnan(toolbox.sdma(drawn((3, 4)), min_rate=20, **UNIT).channel_gradient).all()
    with pytest.raises(ValueError, match="start=design"):
        _ = toolbox.sdma(drawn((3, 4)), method="zf", **UNIT).channel_gradient


def test_it_survives_pickling():
    design = toolbox.rsma(drawn((3, 4)), **UNIT)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(design)).channel_gradient, design.channel_gradient
    )


@pytest.mark.parametrize("request_name", REQUESTS)
@pytest.mark.parametrize("scheme", ["sdma", "noma", "rsma"])
def test_a_design_is_never_below_its_start(scheme, request_name):
    h, keywords = drawn((3, 4)), UNIT | REQUESTS[request_name]
    start = SCHEMES[scheme](h, **keywords)
    sign = -1 if "minimize" in keywords or keywords.get("objective") in ("power", "mismatch", "crb") else 1
    for given in (start, np.vstack((start.w, start.w_radar))):
        rounding = 1e-12 * abs(start.value) + 1e-14  # a mismatch of 0 is a difference of numbers near 1
        assert sign * (SCHEMES[scheme](h, start=given, **keywords).value - start.value) >= -rounding


def test_the_search_starts_there_alone_unless_asked():
    """With one antenna, serving either user alone is a local optimum."""
    h, start = np.array([[1.0], [3.0]]), np.array([[10**0.5], [0]])
    assert toolbox.sdma(h, start=start, **UNIT).value == pytest.approx(np.log2(11))
    more = toolbox.sdma(h, start=start, options=toolbox.FastOptions(starts=4), **UNIT)
    assert more.value == pytest.approx(np.log2(91))


@pytest.mark.parametrize("scale", [0, 1e-6, 100])
def test_a_start_of_any_power_that_misses_the_limits(scale):
    h, keywords = drawn((3, 4)), UNIT | {"objective": "power", "min_rate": 1}
    design = toolbox.sdma(h, start=scale * drawn((3, 4), 1), **keywords)
    assert design.value == pytest.approx(toolbox.sdma(h, **keywords).value, rel=1e-4)


def test_other_schemes_and_baselines_make_starts():
    h = drawn((3, 4))
    zero_forcing, private = toolbox.sdma(h, method="zf", **UNIT), toolbox.sdma(h, **UNIT)
    assert toolbox.sdma(h, start=zero_forcing, **UNIT).value > zero_forcing.value
    assert toolbox.rsma(h, start=private, **UNIT).value >= private.value - 1e-12
    assert toolbox.noma(h, "best", start=private, **UNIT).status in ("optimal", "feasible")


@pytest.mark.parametrize(
    ("start", "text"),
    [(np.ones((2, 4)), "shape"), (np.ones((4, 4)), "radar_streams"), (np.full((3, 4), np.nan), "start")],
)
def test_bad_starts(start, text):
    with pytest.raises(ValueError, match=text):
        toolbox.sdma(drawn((3, 4)), start=start, **UNIT)
