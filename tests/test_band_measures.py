"""Measures that count some subcarriers, or squint across them, against their definitions."""

import numpy as np
import pytest
import xarray as xr
from test_band import BAND, channels, rates_by_subcarrier

import toolbox
from toolbox import measures as m

F, K, N = 6, 2, 4
H, SOME = channels(F, K, N), [1, 2, 4]
VECTORS, SQUINTING, ECHO = channels(3, N, seed=1), channels(F, 5, N, seed=2), channels(2, N, seed=3)
TARGETS, RADAR = toolbox.point_targets([-20, 30], N), toolbox.radar_only(N, [0])
SLOPES = channels(F, 3, 2, N, seed=4)
SQUINT = toolbox.Targets(SQUINTING[:, :2], SLOPES, [1, 2, 0])


def squares(covariance):
    return np.vdot(covariance, covariance).real, 2 * covariance


OF_THE_COVARIANCE = {
    "gain": lambda **some: m.gain(VECTORS, **some),
    "power": lambda **some: m.power([0, 1], **some),
    "quadratic": lambda **some: m.quadratic(np.diag([1, -1, 2, 0]), **some),
    "crb": lambda **some: m.crb(TARGETS, **some),
    "extended_crb": m.extended_crb,
    "covariance_error": lambda **some: m.covariance_error(np.eye(N), **some),
    "cross_correlation": lambda **some: m.cross_correlation(VECTORS, **some),
    "echo_sinr": lambda **some: m.echo_sinr(ECHO, VECTORS[:2], **some),
    "information": lambda **some: m.information(ECHO, **some),
    "custom": lambda **some: m.custom(squares, "convex", **some),
}


@pytest.fixture(scope="module")
def sent():
    w = channels(F, K, N, seed=5)
    return toolbox.evaluate_beams(
        H, toolbox.sdma, w * np.sqrt(10) / np.linalg.norm(w), **BAND, targets=SQUINT
    )


def on_one_carrier(w):
    """A record with the same covariance."""
    return toolbox.evaluate_beams(
        H[0], toolbox.sdma, np.zeros((K, N)), w.reshape(-1, N), power_dbm=30, noise_dbm=0
    )


def fisher_bound(slopes, w):
    heard = np.einsum("fimn,fsn->ifms", slopes, w).reshape(3, -1)
    return np.diag(np.linalg.inv(2 * (heard @ heard.conj().T).real)) @ [1, 2, 0]


@pytest.mark.parametrize("name", OF_THE_COVARIANCE)
def test_a_measure_counts_the_covariance_of_its_subcarriers(sent, name):
    measure = OF_THE_COVARIANCE[name]
    assert measure().value(sent) == pytest.approx(measure().value(on_one_carrier(sent.w)))
    assert measure(subcarrier=SOME).value(sent) == pytest.approx(
        measure().value(on_one_carrier(sent.w[SOME]))
    )
    assert str(measure(subcarrier=SOME)).endswith("subcarrier=[1, 2, 4])")


@pytest.mark.parametrize("name", OF_THE_COVARIANCE)
def test_a_limit_on_some_subcarriers_binds(sent, name):
    """Halfway, in the ratio, from the free design's value towards what is known to be possible."""
    measure, free = OF_THE_COVARIANCE[name](subcarrier=SOME), toolbox.sdma(H, **BAND)
    level = (measure.value(free) + measure.value(sent)) / 2
    limit = measure >= level if measure.value(sent) > level else measure <= level
    design = toolbox.sdma(H, **BAND, subject_to=[limit])
    assert measure.value(design) == pytest.approx(level, rel=1e-4)
    assert sent.sum_rate < design.sum_rate < free.sum_rate


def test_rates_are_means_over_their_subcarriers(sent):
    rates = rates_by_subcarrier(H, sent.w)
    assert m.rate(1, subcarrier=3).value(sent) == pytest.approx(rates[3, 1])
    assert m.sum_rate([1, 3], subcarrier=SOME).value(sent) == pytest.approx(rates[SOME].mean(axis=0) @ [1, 3])
    design = toolbox.sdma(H, **BAND, subject_to=[m.rate(0, subcarrier=SOME) >= 5])
    assert rates_by_subcarrier(H, design.w)[SOME, 0].mean() == pytest.approx(5, abs=1e-4)
    assert design.rate[0] < 4.5


def test_a_subcarriers_rate_includes_its_share_of_the_common_stream():
    design = toolbox.rsma(H[:, :, :1] + 0.1 * H, **BAND, power_dbm=20, objective="min_rate")
    assert design.shares[0].sum() > 0.5
    each = [[m.rate(k, subcarrier=f).value(design) for k in range(K)] for f in range(F)]
    assert np.mean(each, axis=0) == pytest.approx(design.rate)
    limited = toolbox.rsma(
        H[:, :, :1] + 0.1 * H, **BAND, power_dbm=20, maximize=m.rate(0, subcarrier=2), min_rate=2
    )
    assert m.rate(0, subcarrier=2).value(limited) == pytest.approx(limited.value)


def test_an_sinr_has_its_part_of_the_noise(sent):
    sinr = 2 ** rates_by_subcarrier(H, sent.w)[3, 1] - 1
    assert m.sinr(H[3, 1], 1, 0, subcarrier=3).value(sent) == pytest.approx(sinr)
    assert m.sinr(H[:, 1], 1, 0, subcarrier=3).value(sent) == pytest.approx(sinr)
    design = toolbox.sdma(H, **BAND, subject_to=[m.sinr(VECTORS[0], 0, 0, subcarrier=3) <= 0.01])
    heard = np.abs(design.w[3] @ VECTORS[0].conj()) ** 2
    assert heard[0] / (heard[1] + 1 / F) == pytest.approx(0.01, rel=1e-3)


def test_the_mismatch_of_some_subcarriers_is_against_their_part_of_the_power(sent):
    def ratio(design):
        beams = design.w[SOME].reshape(-1, N)
        pattern = toolbox.beampattern(beams.T @ beams.conj(), RADAR.grid_deg) / 5  # half of 10 mW
        return np.sum((RADAR.scale * RADAR.desired - pattern) ** 2) / RADAR.error - 1

    mismatch = m.mismatch(RADAR, subcarrier=SOME)
    assert mismatch.value(sent) == pytest.approx(ratio(sent))
    design = toolbox.sdma(H, **BAND, subject_to=[mismatch <= 0.1])
    assert ratio(design) == pytest.approx(0.1, abs=1e-5) and m.mismatch(RADAR).value(design) > 0.1
    frugal = toolbox.sdma(H, **BAND, minimize=mismatch)
    assert frugal.power_mw == pytest.approx(10) and frugal.value == pytest.approx(mismatch.value(frugal))


def test_vectors_and_targets_squint(sent):
    gains = (np.abs(np.einsum("fmn,fsn->fms", SQUINTING.conj(), sent.w)) ** 2).sum(axis=2)
    labelled = xr.DataArray(SQUINTING[:, 0].T, dims=("antenna", "subcarrier"))
    assert m.gain(SQUINTING).value(sent) == pytest.approx(gains.sum())
    assert m.gain(labelled, subcarrier=SOME).value(sent) == pytest.approx(gains[SOME, 0].sum())
    assert toolbox.db2pow(sent.target_gain_dbm) == pytest.approx(gains[:, :2].sum(axis=0))
    assert sent.crb == pytest.approx(fisher_bound(SLOPES, sent.w)) == m.crb(SQUINT).value(sent)
    assert m.crb(SQUINT, subcarrier=SOME).value(sent) == pytest.approx(
        fisher_bound(SLOPES[SOME], sent.w[SOME])
    )


def test_limits_on_targets_that_squint():
    free = toolbox.sdma(H, **BAND, targets=SQUINT)
    design = toolbox.sdma(H, **BAND, targets=SQUINT, max_crb=0.8 * free.crb)
    assert fisher_bound(SLOPES, design.w) == pytest.approx(0.8 * free.crb, rel=1e-4)
    design = toolbox.sdma(H, **BAND, targets=SQUINT, min_target_gain_dbm=free.target_gain_dbm + 2)
    gains = np.abs(np.einsum("ftn,fsn->tfs", SQUINTING[:, :2].conj(), design.w)) ** 2
    assert (toolbox.pow2db(gains.sum(axis=(1, 2))) >= free.target_gain_dbm + 2 - 1e-4).all()
    as_many_targets = toolbox.sdma(H, **BAND, targets=toolbox.Targets(SQUINTING[None]))
    assert as_many_targets.target_gain_dbm.shape == (F,)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"maximize": m.rate(0, subcarrier=6)}, "rate: there is no subcarrier 6; the design has 6"),
        ({"maximize": m.gain(SQUINTING[:3])}, "vectors is for 3 subcarriers, but the design has 6"),
        ({"maximize": m.sinr(H[0, 0], 0, 0)}, "name one, as in subcarrier=0"),
        ({"maximize": m.sinr(H[:4, 0], 0, 0, subcarrier=1)}, "h is for 4 subcarriers"),
        ({"minimize": m.crb(toolbox.Targets(derivatives=SLOPES[:2]))}, "is for 2 subcarriers"),
        ({"targets": toolbox.Targets(SLOPES[:2])}, "responses for 2 subcarriers, but h has 6"),
    ],
)
def test_refusals(keywords, words):
    with pytest.raises(ValueError, match=words):
        toolbox.sdma(H, **BAND, **keywords)


def test_mistakes_in_the_measure_itself(sent):
    with pytest.raises(ValueError, match="sinr takes one"):
        m.sinr(H[0, 0], 0, 0, subcarrier=[0, 1])
    with pytest.raises(ValueError, match="only once"):
        m.power(subcarrier=[1, 1])
    with pytest.warns(UserWarning, match=r"vectors\[:, None\]"):
        toolbox.sdma(H, **BAND, maximize=m.gain(H[:, 0]))
