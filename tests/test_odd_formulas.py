"""Formulas that are legal but odd, and those that are too large."""

from functools import reduce

import numpy as np
import pytest

import toolbox
from toolbox import Stream
from toolbox import measures as m


def channels(*shape):
    return toolbox.rayleigh_channel(shape, path_loss_db=0, rng=0)


H, GAIN, NOTHING = channels(2, 3), m.gain(toolbox.steering_vector(20, 3)), m.gain(np.zeros(3))
WITH_RADAR = {"radar_streams": "interfering"}


@pytest.mark.parametrize(
    "keywords",
    [
        {"maximize": m.sum_rate() / NOTHING},
        {"maximize": m.minimum(m.sum_rate(), NOTHING / NOTHING)},
        {"maximize": m.sum_rate() * m.log2(NOTHING)},
        {"maximize": 1e300 * m.sum_rate() * 1e300},
        {"subject_to": [m.sum_rate() / NOTHING >= 1]},
    ],
)
def test_a_formula_without_a_value_is_refused(keywords):
    with pytest.raises(ValueError, match="no value for any beams"):
        toolbox.sdma(H, noise_dbm=0, **keywords)


@pytest.mark.filterwarnings("error")
def test_an_infinite_value_brings_no_warning_from_numpy():
    assert toolbox.sdma(H, noise_dbm=0, minimize=m.log2(NOTHING)).value == -np.inf


@pytest.mark.parametrize("aim", [{"minimize": m.log2(GAIN)}, {"maximize": m.sum_rate() / GAIN}])
def test_a_search_survives_a_step_onto_a_pole(aim):
    assert GAIN.value(toolbox.sdma(H, noise_dbm=0, min_rate=1, **aim)) < 1e-6


@pytest.mark.filterwarnings("error")
def test_a_huge_unit_brings_no_warning_from_numpy():
    design = toolbox.sdma(H, noise_dbm=0, maximize=1e20 * GAIN * GAIN)
    assert design.value == pytest.approx(1e20 * 30**2)


def test_a_cap_on_a_logarithm_keeps_its_argument_positive():
    design = toolbox.sdma(H, noise_dbm=0, subject_to=[m.log2(GAIN - 20) <= 1])
    plain = toolbox.sdma(H, noise_dbm=0, subject_to=[GAIN >= 20, GAIN <= 22])
    assert design.value == pytest.approx(plain.value, rel=1e-4)


def test_a_logarithm_that_comes_down_to_a_floor_keeps_its_domain():
    design = toolbox.sdma(H, noise_dbm=0, weights=[1, 0], subject_to=[m.log2(2 - m.rate(0)) <= 0])
    assert design.rate[0] == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("power_dbm", [-20, 0, 30])
@pytest.mark.parametrize(
    "measure",
    [
        m.echo_sinr(channels(3, 3)),
        m.information(channels(3, 3), [1e-4 * np.eye(3)]),
        m.cross_correlation(H),
        m.covariance_error(np.diag([0.1, 1, 2])),
    ],
)
def test_a_floor_past_a_functions_ceiling_is_disproved_and_one_below_it_is_met(measure, power_dbm):
    keywords = {"noise_dbm": 0, "power_dbm": power_dbm, **WITH_RADAR}
    most = toolbox.sdma(H, maximize=measure, **keywords).value
    assert toolbox.sdma(H, subject_to=[measure >= 0.99 * most], **keywords).sum_rate >= 0
    with pytest.warns(toolbox.UnservedWarning):
        assert toolbox.sdma(H, subject_to=[measure >= 1.1 * most], **keywords).status == "infeasible"


def test_channel_errors_go_with_more_links_than_users():
    streams = [Stream(0, [0, 1]), Stream(1, [1, 2])]
    design = toolbox.beamform(30 * channels(3, 3), streams, noise_dbm=0, csi_error=0.01)
    assert design.status == "feasible"


def test_messages_on_one_stream_cannot_each_have_all_of_it():
    keywords = {"noise_dbm": 0, "axes": "sample,user,antenna"}
    h, streams = channels(40, 1, 1), [Stream([0, 1], 0)]
    most = toolbox.beamform(h, streams, **keywords).value
    assert toolbox.beamform(h, streams, min_rate=0.49 * most, **keywords).sum_rate > 0
    with pytest.warns(toolbox.UnservedWarning):
        assert toolbox.beamform(h, streams, min_rate=0.7 * most, **keywords).status == "infeasible"


@pytest.mark.parametrize(
    ("shape", "keywords"),
    [
        ((2, 3), lambda: {"maximize": reduce(lambda x, _: m.log2(1 + x), range(65), GAIN)}),
        ((2, 3), lambda: {"maximize": reduce(lambda x, _: x * x, range(40), GAIN)}),
        ((2, 3), lambda: {"subject_to": [GAIN <= 1] * 1001}),
        ((10_001, 2, 3), lambda: {"axes": "sample,user,antenna"}),
        ((2, 65, 3), lambda: {"axes": "user,receive,antenna"}),
        ((2, 65), lambda: {"minimize": m.extended_crb(), **WITH_RADAR}),
        ((2, 65), lambda: {"subject_to": [m.extended_crb() <= 1e3], **WITH_RADAR}),
        ((2, 129), lambda: {"minimize": m.custom(lambda r: (np.vdot(r, r).real, 2 * r))}),
        ((2, 129), lambda: {"minimize": m.covariance_error(np.eye(129))}),
        ((2, 3), lambda: {"minimize": m.cross_correlation(channels(3000, 3))}),
        ((2, 64), lambda: {"subject_to": [m.gain(v) <= 1 for v in channels(65, 64, 64)]}),
        ((2, 3), lambda: {"maximize": m.information(channels(65, 3))}),
        ((2, 3), lambda: {"maximize": m.echo_sinr(channels(8, 3), channels(512, 8, 3))}),
    ],
)
def test_a_size_past_the_limits_is_refused(shape, keywords):
    with pytest.raises(ValueError, match=r"limits? (is|are)|at most"):
        toolbox.sdma(channels(*shape), noise_dbm=0, **keywords())


@pytest.mark.parametrize("method", ["fast", "global"])
@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.rsma])
def test_a_tiny_factor_on_the_sum_rate_scales_the_answer_and_loosens_no_proof(scheme, method):
    h, a = toolbox.rayleigh_channel((2, 2), path_loss_db=0, rng=3), toolbox.steering_vector(20, 2)
    request = {"noise_dbm": 0, "subject_to": [m.gain(a) <= 0.5], "method": method}
    plain, tiny = (scheme(h, maximize=factor * m.sum_rate(), **request) for factor in (1, 2.0**-30))
    assert tiny.status == plain.status
    for field in ("value", "bound", "multipliers", "channel_gradient"):
        np.testing.assert_allclose(getattr(tiny, field) * 2**30, getattr(plain, field), rtol=1e-6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_infinity_less_infinity_is_nan_without_numpys_warning():
    design = toolbox.sdma(channels(2, 4), noise_dbm=0)
    first, second = (m.crb(toolbox.point_targets([-40, 0, angle], 4)) for angle in (30, 50))
    one_beam = toolbox.evaluate_beams(channels(1, 4), toolbox.sdma, design.w[:1] * [1, 0, 0, 0], noise_dbm=0)
    assert first.value(one_beam) == np.inf and np.isnan((first - second).value(one_beam))


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
def test_a_floor_on_a_unicast_rate_is_decided_on_either_side_of_its_best_value():
    pair = toolbox.los_channel(20, 3), toolbox.rayleigh_channel(3, rng=0)
    best = toolbox.cbf_no_sic(*pair, power_dbm=40, max_mismatch_db=10)
    assert best.status == "optimal"
    for factor, statuses in ((0.9, ("optimal", "feasible")), (1.1, ("infeasible",))):
        floor = m.rate(1) >= factor * best.sum_rate
        assert (
            toolbox.cbf_no_sic(*pair, power_dbm=40, max_mismatch_db=10, subject_to=floor).status in statuses
        )


def test_a_logarithm_that_no_beams_give_a_value_is_named():
    with pytest.warns(toolbox.UnservedWarning, match="infeasible.*log2 is negative"):
        toolbox.sdma(H, maximize=m.log2(m.power() - 11), noise_dbm=0)
    assert toolbox.sdma(H, maximize=m.log2(m.power() - 9), noise_dbm=0).value == pytest.approx(0, abs=1e-4)
