"""Designs over subcarriers, against the textbook and against one subcarrier at a time."""

import numpy as np
import picos
import pytest
import xarray as xr
from link_oracles import gaussian, log_det, water_filling, worst_rate
from scipy.linalg import block_diag

import toolbox
from toolbox import measures as m

BAND = {"axes": "subcarrier,user,antenna", "noise_dbm": 0}
SCHEMES = [toolbox.sdma, toolbox.rsma, toolbox.noma, toolbox.multicast]


def channels(*shape, seed=0):
    return gaussian(np.random.default_rng(seed), *shape)


def rates_by_subcarrier(h, w):
    """(F, K), of SDMA with a noise of 1 mW in the whole band."""
    heard = np.abs(np.einsum("fkn,fsn->fks", h.conj(), w)) ** 2
    signal = np.einsum("fkk->fk", heard)
    return np.log2(1 + signal / (heard.sum(axis=2) - signal + 1 / len(h)))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "keywords", [{}, {"objective": "min_rate", "targets_deg": 20, "min_target_gain_dbm": 13}]
)
def test_axes_of_length_one_change_nothing(scheme, keywords):
    h = channels(3, 4)
    plain = scheme(h, noise_dbm=0, **keywords)
    for axes, shaped in [
        ("subcarrier,user,antenna", h[None]),
        ("subcarrier,sample,user,receive,antenna", h[None, None, :, None]),
    ]:
        design = scheme(shaped, axes=axes, noise_dbm=0, **keywords)
        assert (design.status, design.w.shape) == (plain.status, (1, *plain.w.shape))
        assert design.rate == pytest.approx(plain.rate, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("snr_db", [-10, 10, 60])
@pytest.mark.parametrize("n_receive", [1, 2])
def test_one_user_reaches_water_filling(snr_db, n_receive):
    h = channels(8, n_receive, 3) * np.geomspace(1, 0.05, 8)[:, None, None]
    link = {"axes": "subcarrier,receive,antenna", "power_dbm": snr_db, "noise_dbm": 0}
    best = water_filling(np.sqrt(8) * block_diag(*h), 10 ** (snr_db / 10)) / 8
    assert toolbox.sdma(h, layers=n_receive, **link).sum_rate == pytest.approx(best, rel=1e-5)
    assert 0 <= toolbox.dpc_capacity(h, **link) - best < 1e-7


def test_the_capacity_at_equal_power_is_the_mean_of_the_subcarriers_own():
    h = channels(5, 3, 2) * np.geomspace(1, 0.1, 5)[:, None, None]
    request = {"weights": [1, 2, 3], "noise_dbm": [0, 3, 6]}
    equal = toolbox.dpc_capacity(h, axes=BAND["axes"], subcarrier_power="equal", **request)
    assert equal == pytest.approx(np.mean([toolbox.dpc_capacity(one, **request) for one in h]))
    shared = toolbox.dpc_capacity(h, axes=BAND["axes"], **request)
    assert toolbox.rsma(h, axes=BAND["axes"], **request).value < shared and equal < shared - 0.1


def test_the_least_power_is_the_sum_over_the_subcarriers():
    h, request = channels(6, 3, 4), {"objective": "power", "min_sinr_db": [5, 10, 0], "power_dbm": 40}
    design = toolbox.sdma(h, **BAND, **request)
    alone = [toolbox.sdma(one, noise_dbm=toolbox.pow2db(1 / 6), **request).power_mw for one in h]
    assert design.status == "optimal" and design.power_mw == pytest.approx(sum(alone), rel=1e-5)
    assert design.sinr_db == pytest.approx(np.tile([5, 10, 0], (6, 1)), abs=1e-3)


@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.rsma])
@pytest.mark.parametrize("power", ["shared", "equal"])
@pytest.mark.parametrize(("n_users", "snr_db"), [(3, 0), (4, 30), (8, 20), (8, 60)])
def test_it_is_never_below_each_subcarrier_alone(scheme, power, n_users, snr_db):
    h = 1e-5 * channels(6, n_users, 4, seed=snr_db)
    request = {"power_dbm": snr_db, "weights": np.linspace(1, 2, n_users)}
    design = scheme(h, axes=BAND["axes"], subcarrier_power=power, **request)
    assert design.value >= np.mean([scheme(one, **request).value for one in h]) * (1 - 1e-5)
    powers = (np.abs(design.w) ** 2).sum(axis=(1, 2)) / 10 ** (snr_db / 10)
    assert powers.sum() <= 1 + 1e-6 and (power == "shared" or powers.max() <= (1 + 1e-6) / 6)


def test_the_record_is_what_its_beams_give():
    h, angles = channels(5, 3, 4), [-30, 20]
    design = toolbox.sdma(h, **BAND, targets_deg=angles, min_target_gain_dbm=12, min_rate=1)
    rates = rates_by_subcarrier(h, design.w)
    assert design.rate == pytest.approx(rates.mean(axis=0)) and design.rate.min() > 1 - 1e-6
    assert np.log2(1 + toolbox.db2pow(design.sinr_db)) == pytest.approx(rates, abs=1e-9)
    assert design.covariance == pytest.approx(np.einsum("fsn,fsm->nm", design.w, design.w.conj()))
    assert toolbox.db2pow(design.target_gain_dbm) == pytest.approx(
        toolbox.beampattern(design.covariance, angles)
    )
    assert design.crb == pytest.approx(toolbox.crb(design.covariance, toolbox.point_targets(angles, 4)))
    labelled = xr.DataArray(h, dims=BAND["axes"].split(",")).T
    assert toolbox.evaluate_beams(labelled, toolbox.sdma, design.w, noise_dbm=0).rate == pytest.approx(
        design.rate
    )


def test_a_request_that_is_convex_once_lifted_equals_its_relaxation():
    """The most gain on a target that squints, under floors on the SINRs and a cap on two subcarriers."""
    h, aims, sinr = channels(3, 2, 3), toolbox.steering_vector([15, 20, 25], 3), 0.5
    design = toolbox.sdma(
        h,
        **BAND,
        maximize=m.gain(aims[:, None]),
        min_sinr_db=toolbox.pow2db(sinr),
        subject_to=[m.power(subcarrier=[0, 2]) <= 4],
    )
    lifted = [[picos.HermitianVariable(f"W{f}{k}", 3) for k in range(2)] for f in range(3)]

    def gain(vector, matrix):
        return (picos.Constant(np.outer(vector, vector.conj())) | matrix).real

    problem, powers = picos.Problem(), [picos.trace(first + second).real for first, second in lifted]
    problem.maximize = picos.sum([gain(aims[f], sum(lifted[f])) for f in range(3)])
    problem += [picos.sum(powers) <= 10, powers[0] + powers[2] <= 4]
    for f, k in np.ndindex(3, 2):
        problem += lifted[f][k] >> 0
        problem += gain(h[f, k], lifted[f][k]) >= sinr * (gain(h[f, k], lifted[f][1 - k]) + 1 / 3)
    problem.solve(solver="cvxopt")
    assert design.status == "optimal" and design.value == pytest.approx(problem.value, rel=1e-4)


def test_samples_of_users_with_several_antennas():
    estimate, link = channels(2, 2, 2, 4), {"power_dbm": 25, "noise_dbm": 0, "layers": 2}
    own, fresh = np.split(estimate[:, None] + 0.3 * channels(2, 340, 2, 2, 4, seed=1), [40], axis=1)

    def mean_rates(samples, w):
        rates = np.empty(samples.shape[:3])
        for f, s, k in np.ndindex(rates.shape):
            h, others = np.sqrt(2) * samples[f, s, k], np.delete(w[f], [2 * k, 2 * k + 1], axis=0)
            rates[f, s, k] = log_det(h, w[f]) - log_det(h, others)
        return rates.mean(axis=(0, 1))

    design = toolbox.sdma(own, axes="subcarrier,sample,user,receive,antenna", **link)
    assert design.rate == pytest.approx(mean_rates(own, design.w))
    trusting = toolbox.sdma(estimate, axes="subcarrier,user,receive,antenna", **link)
    assert mean_rates(fresh, design.w).sum() > mean_rates(fresh, trusting.w).sum() + 0.5


def test_bounded_errors_hold_on_every_subcarrier():
    h = channels(3, 2, 3)
    design = toolbox.sdma(h, **BAND, csi_error=0.1)
    worst = np.empty((3, 2))
    for f, k in np.ndindex(worst.shape):
        own = np.sqrt(3) * h[f, k]
        worst[f, k] = worst_rate(own, 0.1 * np.linalg.norm(own), design.w[f, k], design.w[f, [1 - k]])
    assert design.rate == pytest.approx(worst.mean(axis=0), abs=1e-6)


@pytest.mark.parametrize("method", ["mrt", "zf", "rzf"])
def test_baselines_design_each_subcarrier_alone(method):
    h = channels(4, 3, 4)
    alone = [toolbox.sdma(one, noise_dbm=0, method=method).rate for one in h]
    assert toolbox.sdma(h, **BAND, method=method).rate == pytest.approx(np.mean(alone, axis=0))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"axes": None}, "subcarrier"),
        ({"axes": "carrier,user,antenna"}, "'subcarrier'"),
        ({"axes": "subcarrier,antenna"}, "Give one name for each"),
        ({"subcarrier_power": "same"}, "subcarrier_power"),
    ],
)
@pytest.mark.parametrize("function", [toolbox.sdma, toolbox.dpc_capacity])
def test_refusals(function, keywords, words):
    with pytest.raises(ValueError, match=words):
        function(channels(4, 2, 3), **BAND | keywords)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("function", [toolbox.sdma, toolbox.dpc_capacity])
def test_the_noise_of_one_subcarrier_warns(function):
    h = 1e-5 * channels(64, 1, 2)
    with pytest.warns(UserWarning, match="whole band.*add 18.1 dB"):
        function(h, axes=BAND["axes"], noise_dbm=-125)
    function(h, axes=BAND["axes"], noise_dbm=-107)
    function(h[:1], axes=BAND["axes"], noise_dbm=-135)
