"""Channels that are known only by samples."""

import numpy as np
import pytest
from link_oracles import best_of_searches, gaussian, sampled_sum_rate

import toolbox

LINK = {"axes": "sample,user,antenna", "noise_dbm": 0}


def samples(rng, count, k, n, variance):
    return np.sqrt(1 - variance) * gaussian(rng, k, n) + np.sqrt(variance) * gaussian(rng, count, k, n)


@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.noma, toolbox.rsma, toolbox.multicast])
def test_copies_of_one_channel_give_the_plain_design(scheme):
    rng = np.random.default_rng(0)
    h = gaussian(rng, 3, 4)
    plain = scheme(h, noise_dbm=0)
    np.testing.assert_array_equal(scheme(np.tile(h, (5, 1, 1)), **LINK).w, plain.w)
    turned = h * np.exp(2j * np.pi * rng.random((5, 3, 1)))  # the same rates, by way of the mean
    assert scheme(turned, **LINK).value == pytest.approx(plain.value, abs=1e-4)


@pytest.mark.parametrize("power_db", [0, 20, 40, 60])
@pytest.mark.parametrize(
    ("seed", "count"), [(0, 1), *(pytest.param(s, 20, marks=pytest.mark.slow) for s in (1, 2))]
)
def test_sdma_is_as_good_as_general_purpose_searches(seed, count, power_db):
    rng = np.random.default_rng([seed, power_db])
    h = samples(rng, 200, 3, 4, 0.1)
    best = best_of_searches(lambda w: sampled_sum_rate(h, w), (3, 4), 10 ** (power_db / 10), count, rng)
    design = toolbox.sdma(h, power_dbm=power_db, **LINK)
    assert design.sum_rate == pytest.approx(sampled_sum_rate(h, design.w))
    assert design.sum_rate >= best - 0.01


@pytest.mark.parametrize("power_db", [20, 40, 60])
def test_rate_splitting_is_as_good_as_general_purpose_searches(power_db):
    rng = np.random.default_rng(power_db)
    h = samples(rng, 50, 2, 2, 10 ** (-0.06 * power_db))
    best = best_of_searches(lambda w: sampled_sum_rate(h, w), (3, 2), 10 ** (power_db / 10), 5, rng)
    design = toolbox.rsma(h, power_dbm=power_db, **LINK)
    assert design.sum_rate == pytest.approx(sampled_sum_rate(h, design.w))
    assert design.sum_rate >= best - 0.01


def test_a_floor_above_any_mean_rate_is_disproved():
    h = samples(np.random.default_rng(0), 30, 2, 3, 0.2)
    most = np.log2(1 + 10 * (np.abs(h[:, 0]) ** 2).sum(axis=1).mean())
    with pytest.warns(toolbox.UnservedWarning, match="is infeasible"):
        toolbox.sdma(h, min_rate=[most + 0.01, 0], **LINK)


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
def test_floors_are_disproved_over_many_samples():
    """The samples' total gain would allow this floor, but no one beam collects it all."""
    h = samples(np.random.default_rng(0), 30, 2, 4, variance=1)
    best = toolbox.sdma(h, objective="min_rate", **LINK).value
    assert toolbox.sdma(h, min_rate=0.99 * best, **LINK).status == "feasible"
    design = toolbox.sdma(h, min_rate=4.5, **LINK)
    assert design.status == "infeasible" and "With all the power" not in design.message
