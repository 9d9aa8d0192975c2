"""Users with several antennas."""

import numpy as np
import pytest
from link_oracles import best_of_searches, gaussian, log_det, rate_behind_filter, water_filling

import toolbox
from experiments.bench.mimo_wmmse import mimo_wmmse
from toolbox._search.layered_uplink import climb

LINK = {"axes": "user,receive,antenna", "noise_dbm": 0}
POWERS_DB = [0, 20, 40, 60]


def user_rates(h, w, layers):
    owners = np.repeat(range(len(h)), layers)
    return np.array([rate_behind_filter(h[k], w[owners == k], w[owners != k]) for k in range(len(h))])


@pytest.mark.parametrize("power_db", [-30, *POWERS_DB])
@pytest.mark.parametrize(("n_receive", "n_antennas", "layers"), [(3, 5, 3), (4, 2, 2), (2, 4, 3)])
def test_one_user_reaches_water_filling(n_receive, n_antennas, layers, power_db):
    h = gaussian(np.random.default_rng(n_receive), 1, n_receive, n_antennas)
    capacity = water_filling(h[0], 10 ** (power_db / 10))
    design = toolbox.sdma(h, layers=layers, power_dbm=power_db, method="global", **LINK)
    assert (design.status, design.sum_rate) == ("optimal", pytest.approx(capacity, rel=1e-7))
    assert log_det(h[0], design.w) == pytest.approx(capacity, rel=1e-7)
    least = toolbox.sdma(h, layers=layers, objective="power", min_rate=capacity, power_dbm=70, **LINK)
    assert least.power_mw == pytest.approx(10 ** (power_db / 10), rel=1e-3)


@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.noma, toolbox.rsma, toolbox.multicast])
def test_one_antenna_a_user_is_the_plain_design(scheme):
    h = gaussian(np.random.default_rng(0), 3, 4)
    np.testing.assert_array_equal(scheme(h[:, None], **LINK).w, scheme(h, noise_dbm=0).w)


@pytest.mark.parametrize("power_db", POWERS_DB)
@pytest.mark.parametrize("shape", [(4, 2, 8), (4, 2, 3), (2, 3, 12)], ids=["full", "crowded", "sparse"])
def test_the_sum_rate_is_a_log_det_between_the_baselines_and_dirty_paper_coding(shape, power_db):
    rng = np.random.default_rng(power_db)
    h, weights = gaussian(rng, *shape), rng.uniform(0.2, 1, shape[0])
    keywords = LINK | {"power_dbm": power_db, "weights": weights}
    design = toolbox.sdma(h, layers=2, **keywords)
    np.testing.assert_allclose(design.rate, user_rates(h, design.w, 2), atol=1e-7)
    assert design.power_mw == pytest.approx(10 ** (power_db / 10))
    assert toolbox.sdma(h, layers=2, method="wmmse", **keywords).value <= design.value + 1e-6
    assert design.value <= toolbox.dpc_capacity(h, **keywords)


def test_the_mean_rate_is_no_lower_than_that_of_a_numpy_wmmse():
    draws = gaussian(np.random.default_rng(0), 8, 4, 2, 8)
    leads = [
        toolbox.sdma(h, layers=2, power_dbm=20, **LINK).sum_rate - mimo_wmmse(10 * h, 2)[0] for h in draws
    ]
    assert np.mean(leads) >= 0


@pytest.mark.parametrize("power_db", [pytest.param(0, marks=pytest.mark.slow), 25])
def test_no_general_purpose_search_does_better_for_nearly_aligned_users(power_db):
    rng = np.random.default_rng(1)
    h, weights = gaussian(rng, 2, 3) + 0.3 * gaussian(rng, 2, 2, 3), np.array([1.0, 1.3])
    best = best_of_searches(
        lambda w: weights @ user_rates(h, w, [2, 1]), (3, 3), 10 ** (power_db / 10), 3, rng
    )
    assert toolbox.sdma(h, layers=[2, 1], weights=weights, power_dbm=power_db, **LINK).value >= best - 1e-5


def test_the_uplink_climbs_to_a_stationary_point_of_its_log_dets():
    rng = np.random.default_rng(0)
    h, weights, design = 3 * gaussian(rng, 3, 2, 5), np.array([1.0, 0.5, 0.8]), gaussian(rng, 1, 3, 2, 2)
    reached = np.empty(1)

    def rate(layers):
        arrivals = layers / np.linalg.norm(layers) @ h
        others = [np.delete(arrivals, k, axis=0).reshape(-1, 5) for k in range(3)]
        return weights @ [rate_behind_filter(np.eye(5), *pair) for pair in zip(arrivals, others, strict=True)]

    climb(h, weights, design.view(float), 1000, 1e-15, reached)
    assert reached[0] / np.log(2) == pytest.approx(rate(design[0]))
    direction = gaussian(rng, 3, 2, 2)
    coarse, fine = (rate(design[0]) - rate(design[0] + step * direction) for step in (1e-3, 1e-4))
    assert coarse / fine == pytest.approx(100, rel=0.05)


@pytest.mark.filterwarnings("ignore:.*receive SNR")
@pytest.mark.parametrize("power_db", [-150, -70, 100, 130])
def test_degenerate_channels_and_extreme_powers_are_served(power_db):
    h = gaussian(np.random.default_rng(0), 4, 2, 4)
    h[1], h[2], h[3, 1] = h[0], 0, h[3, 0]  # a twin, a silent user, and one of rank 1
    design = toolbox.sdma(h, layers=2, power_dbm=power_db, **LINK)
    assert design.sum_rate >= toolbox.sdma(h[:, 0], power_dbm=power_db, noise_dbm=0).sum_rate * (1 - 1e-6) > 0


def test_the_filters_deliver_each_streams_sinr():
    h = gaussian(np.random.default_rng(0), 2, 3, 4)
    design = toolbox.sdma(h, layers=2, power_dbm=30, **LINK)
    for stream, left in enumerate([[1, 2, 3], [2, 3], [0, 1, 3], [0, 1]]):
        gains = np.abs(design.filters[stream, stream // 2].conj() @ h[stream // 2].conj() @ design.w.T) ** 2
        assert gains[stream] / (1 + gains[left].sum()) == pytest.approx(10 ** (design.sinr_db[stream] / 10))


def test_global_gives_the_dirty_paper_bound_and_says_so():
    h = gaussian(np.random.default_rng(0), 3, 2, 4)
    design = toolbox.rsma(h, layers=2, weights=[1, 2, 3], method="global", **LINK)
    assert design.bound == pytest.approx(toolbox.dpc_capacity(h, weights=[1, 2, 3], **LINK), abs=1e-6)
    assert "dirty-paper capacity" in design.message


@pytest.mark.parametrize("power_db", POWERS_DB)
@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.rsma])
def test_floors_are_met_inside_the_region_and_disproved_outside_the_capacity(scheme, power_db):
    h, keywords = gaussian(np.random.default_rng(power_db), 3, 2, 4), LINK | {"power_dbm": power_db}
    reached = toolbox.sdma(h, layers=2, **keywords).rate
    assert scheme(h, layers=2, min_rate=0.98 * reached, objective="power", **keywords).status == "feasible"
    with pytest.warns(toolbox.UnservedWarning, match="is infeasible"):
        scheme(h, layers=2, min_rate=1.001 * toolbox.dpc_capacity(h, **keywords) / 3, **keywords)


def test_floors_that_only_unequal_weights_disprove():
    """With one transmit antenna the region's edge is known: Tse and Viswanath, section 6.2."""
    h, share = np.array([[[3.0], [0]], [[0], [1.0]]]), 0.2
    edge = np.log2([1 + 90 * share, 1 + 10 * (1 - share) / (1 + 10 * share)])
    assert toolbox.noma(h, min_rate=0.99 * edge, **LINK).status == "feasible"
    with pytest.warns(toolbox.UnservedWarning, match="Not even dirty-paper coding"):
        toolbox.noma(h, min_rate=1.01 * edge, **LINK)
