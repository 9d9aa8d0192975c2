"""Rates and floors that hold on a ball around each channel."""

import numpy as np
import pytest
from link_oracles import gaussian, s_procedure_power

import toolbox
from toolbox._methods import robust


def request(seed, power_db):
    """Floors that take about this power, with errors that make them hard; every third has aligned users."""
    rng = np.random.default_rng([seed, power_db])
    k = rng.integers(2, 5)
    h = gaussian(rng, k, k + 1) * rng.uniform(0.3, 2, (k, 1))
    h[1] += 2 * h[0] * (seed % 3 == 0)
    sinrs = 10 ** (power_db / 25 - 0.6 + rng.uniform(-0.2, 0.2, k))
    return h, rng.uniform(0.05, 0.45) / np.sqrt(1 + sinrs), sinrs


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
@pytest.mark.parametrize("power_db", [0, 20, 40, 60])
@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(s, marks=pytest.mark.slow) for s in range(4, 20))]
)
def test_the_least_power_is_that_of_the_s_procedure(seed, power_db):
    h, errors, sinrs = request(seed, power_db)
    least = s_procedure_power(h, errors, sinrs)
    keywords = {"csi_error": errors, "min_rate": np.log2(1 + sinrs), "noise_dbm": 0}
    design = toolbox.sdma(h, objective="power", power_dbm=power_db + 10, **keywords)
    if least > 10 ** (power_db / 10 + 1):
        assert design.status == "infeasible"
        return
    assert (design.status, design.power_mw) == ("optimal", pytest.approx(least, rel=2e-3))
    assert design.bound <= least * (1 + 1e-5)
    short = toolbox.pow2db(0.99 * least)
    assert toolbox.sdma(h, objective="power", power_dbm=short, **keywords).status == "infeasible"


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
@pytest.mark.parametrize("objective", ["sum_rate", "min_rate", "target_gain"])
def test_any_objective_is_served_just_where_its_floors_can_be(objective):
    h = gaussian(np.random.default_rng(0), 3, 4)
    least_db = toolbox.pow2db(s_procedure_power(h, [0.05] * 3, np.full(3, 31.0)))
    keywords = {"csi_error": 0.05, "min_rate": 5, "noise_dbm": 0, "objective": objective, "targets_deg": 0}
    assert toolbox.sdma(h, power_dbm=least_db - 0.05, **keywords).status == "infeasible"
    assert toolbox.sdma(h, power_dbm=least_db + 0.05, **keywords).status in ("optimal", "feasible")


@pytest.mark.parametrize("power_db", [0, 20, 40])
def test_the_best_least_rate_takes_all_the_power_in_the_s_procedure(power_db):
    h = gaussian(np.random.default_rng(1), 3, 4)
    design = toolbox.sdma(h, csi_error=0.08, objective="min_rate", power_dbm=power_db, noise_dbm=0)
    assert design.status == "optimal"
    below, above = (
        s_procedure_power(h, [0.08] * 3, np.full(3, 2 ** (design.value + step) - 1)) for step in (-1e-3, 1e-3)
    )
    assert below < 10 ** (power_db / 10) < above


def test_no_channel_in_the_ball_has_a_lower_rate():
    rng = np.random.default_rng(0)
    h = gaussian(rng, 2, 2)
    design = toolbox.sdma(h, csi_error=0.1, objective="min_rate", power_dbm=20, noise_dbm=0)
    errors = gaussian(rng, 20_000, 2, 2)
    errors *= 0.1 * np.linalg.norm(h, axis=1, keepdims=True) / np.linalg.norm(errors, axis=2, keepdims=True)
    gains = np.abs((h + errors).conj() @ design.w.T) ** 2
    least = np.log2((1 + gains.sum(axis=2)) / (1 + gains[:, [0, 1], [1, 0]])).min(axis=0)
    assert (design.rate <= least).all()
    np.testing.assert_allclose(design.rate, least, atol=0.02)


def test_wrong_duals_prove_nothing_false(monkeypatch):
    rng, h = np.random.default_rng(0), gaussian(np.random.default_rng(0), 3, 4)
    least, checked, proven = s_procedure_power(h, [0.05] * 3, np.full(3, 31.0)), robust.mixture_bound, []

    def spoil(incumbent, moments):
        wider = moments * np.outer(*[[1.5, 1.5, 1.5, 1]] * 2)  # errors beyond the ball
        noisy = [moments + size * abs(moments).max() * gaussian(rng, 3, 4, 4) for size in np.logspace(-5, 1)]
        proven.extend(np.exp(-checked(incumbent, one)) for one in (moments, wider, -moments, *noisy))
        return checked(incumbent, moments)

    monkeypatch.setattr(robust, "mixture_bound", spoil)
    toolbox.sdma(h, csi_error=0.05, min_rate=5, objective="power", power_dbm=40, noise_dbm=0)
    assert proven[0] == pytest.approx(least, rel=1e-4)
    assert max(proven) <= least * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_on_an_efficiency_is_above_every_design(seed):
    """A node has other channels than the request, which must not change the scale of its bound."""
    h = toolbox.rayleigh_channel((2, 4), path_loss_db=[0, 13], rng=seed)
    efficiency = toolbox.measures.sum_rate() / (toolbox.measures.power() + 0.1)
    request = {"power_dbm": 0, "noise_dbm": 0, "csi_error": [0, 0.3], "maximize": efficiency}
    for scheme in (toolbox.noma, toolbox.sdma):
        proven = scheme(h, method="global", options=toolbox.GlobalOptions(max_nodes=30), **request)
        assert proven.value <= proven.bound < 1.02 * proven.value
