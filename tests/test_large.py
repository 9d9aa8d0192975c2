"""The structured matrix, and designs for large arrays."""

import dataclasses
import pickle

import numpy as np
import pytest
from problems import KINDS, UNPROVEN, problem_of

import toolbox
from experiments import search_quality
from experiments.bench import structured_search
from experiments.network import AP_ANTENNAS, NOISE_DBM, random_places, total_power_dbm, user_channels
from toolbox import measures as m
from toolbox._methods.incumbent import Incumbent
from toolbox._proof import eigenvalue
from toolbox._search import search
from toolbox._search.efforts import FINISH
from toolbox._search.starts import matched_starts, noise_like

AT_20_DB = {"power_dbm": 20, "noise_dbm": 0}


def channels(*shape, seed=0):
    return toolbox.rayleigh_channel(shape, path_loss_db=0, rng=seed)


def cell_free(n_aps, n_users, seed):
    rng = np.random.default_rng(seed)
    groups = np.repeat(range(n_aps), AP_ANTENNAS)
    keywords = {"power_groups": groups, "power_dbm": total_power_dbm(n_aps), "noise_dbm": NOISE_DBM}
    return user_channels(random_places(n_aps, n_aps, rng), n_users, rng), keywords


@pytest.mark.parametrize("index", range(len(KINDS + UNPROVEN)))
def test_the_structured_matrix_leads_back_to_the_dense_ones_optimum(index, monkeypatch):
    incumbent = Incumbent(problem_of((KINDS + UNPROVEN)[index]))
    dense = incumbent.start(matched_starts(incumbent.space, incumbent.widths, 1, 0)[0]).advance(FINISH)
    near = dense.columns + noise_like(dense.columns.shape, 0.01, 1)
    shares = dense.program.shares(dense.x) if dense.program.slope.size else None
    monkeypatch.setattr(search, "MOST_DENSE", 0)
    structured = incumbent.start(near, 30.0, shares).advance(FINISH._replace(steps=3000))
    assert structured.violation <= max(dense.violation, 1e-5)
    assert structured.merit <= dense.merit + 1e-3 * max(abs(dense.merit), 1)


@pytest.mark.parametrize("snr_db", [0, 30, 60])
@pytest.mark.parametrize("request_", ["antennas", "floors"])
def test_the_sum_rate_is_no_lower_than_the_prototypes(request_, snr_db):
    h, weights = channels(12, 32) * np.geomspace(0.3, 1, 12)[:, None], np.linspace(0.5, 2, 12)
    floor = 0.8 * np.log2(1 + 10 ** (snr_db / 10) * 20 / 12 * 0.3)
    ours, theirs = {
        "antennas": ({"power_groups": range(32)}, {"groups": np.arange(32)}),
        "floors": ({"min_rate": floor}, {"floors": floor}),
    }[request_]
    design = toolbox.sdma(h, weights=weights, power_dbm=snr_db, noise_dbm=0, **ours)
    rates = structured_search.solve(h[None] * 10 ** (snr_db / 20), weights=weights, **theirs)[0]
    assert design.value >= weights @ rates - 1e-3  # the prototype misses its limits by up to 1e-5


@pytest.mark.parametrize("seed", range(2))
def test_a_cell_free_least_rate_is_proven(seed):
    h, keywords = cell_free(24, 12, seed)
    design = toolbox.sdma(h, objective="min_rate", **keywords)
    assert (design.status, design.route) == ("optimal", "convex")
    assert np.ptp(design.rate) < 1e-4


@pytest.mark.parametrize("radar_streams", [None, "interfering"])
def test_a_cell_free_crb_is_proven(radar_streams):
    derivatives = np.random.default_rng(0).normal(size=(2, 8, 1)) * np.kron(np.eye(8), np.ones(4))
    keywords = {"power_groups": np.repeat(range(8), 4), "power_dbm": 42, "noise_dbm": -80, "min_sinr_db": 10}
    h, targets = toolbox.rayleigh_channel((8, 32), rng=0), toolbox.Targets(derivatives=derivatives)
    design = toolbox.sdma(h, objective="crb", targets=targets, radar_streams=radar_streams, **keywords)
    assert design.status == "optimal"


def test_one_decomposition_bounds_as_tightly_as_one_for_each_column(monkeypatch):
    h, keywords = cell_free(12, 6, 0)
    shared = toolbox.sdma(h, objective="power", min_sinr_db=5, **keywords)
    monkeypatch.setattr(eigenvalue, "_MOST_PLAIN", 1000)
    assert shared.bound == pytest.approx(
        toolbox.sdma(h, objective="power", min_sinr_db=5, **keywords).bound, 1e-9
    )
    assert shared.status == "optimal"


@pytest.mark.parametrize("n_antennas", [6, 96])
def test_one_user_gets_each_groups_own_budget_in_phase(n_antennas):
    h, groups, budgets = channels(1, n_antennas), np.arange(n_antennas) % 3, np.array([20.0, 3.0, -8.0])
    design = toolbox.sdma(h, power_groups=groups, power_dbm=budgets, noise_dbm=0)
    # By Cauchy and Schwarz, within each group.
    amplitude = np.sqrt(np.bincount(groups, np.abs(h[0]) ** 2) * toolbox.db2pow(budgets)).sum()
    assert (design.status, design.value) == ("optimal", pytest.approx(np.log2(1 + amplitude**2), abs=1e-5))
    assert np.bincount(groups, np.abs(design.w[0]) ** 2) == pytest.approx(toolbox.db2pow(budgets), rel=1e-5)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"power_dbm": [10, 20]}, "no power_groups"),
        ({"power_dbm": [10, 20, 30], "power_groups": [0, 0, 1, 1]}, "2 group"),
        ({"power_dbm": [10, 1000], "power_groups": [0, 0, 1, 1]}, "not mW"),
    ],
)
def test_budgets_that_do_not_fit_are_named(keywords, words):
    with pytest.raises(ValueError, match=words):
        toolbox.sdma(channels(2, 4), noise_dbm=0, **keywords)


def test_128_users_of_1024_antennas():
    h = channels(128, 1024)
    best = toolbox.sdma(h, **AT_20_DB)
    for method in ("mrt", "zf", "rzf"):
        design = toolbox.sdma(h, method=method, **AT_20_DB)
        assert design.value <= best.value
    assert toolbox.evaluate_beams(h, toolbox.sdma, best.w, **AT_20_DB).value == pytest.approx(best.value)


def test_a_gain_on_a_large_array_needs_no_pattern():
    h, a = channels(16, 128), toolbox.steering_vector([-30, 20], 128)
    design = toolbox.sdma(h, targets_deg=[-30, 20], min_target_gain_dbm=34, **AT_20_DB)
    stated = toolbox.sdma(h, subject_to=[m.gain(one) >= 10**3.4 for one in a], **AT_20_DB)
    assert design.value == pytest.approx(stated.value, abs=1e-4)


@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.rsma])
def test_a_limit_that_is_slack_changes_nothing(scheme):
    h = channels(12, 32)
    assert scheme(h, min_rate=0.1, **AT_20_DB).value >= toolbox.sdma(h, **AT_20_DB).value - 1e-9


def test_each_stream_may_keep_to_its_own_access_points():
    h, keywords = cell_free(16, 8, 0)
    gains = np.linalg.norm(h.reshape(8, 16, -1), axis=2)
    allowed = np.repeat(gains >= np.sort(gains, axis=1)[:, -6, None], AP_ANTENNAS, axis=1)
    design = toolbox.sdma(h, objective="min_rate", stream_antennas=allowed, **keywords)
    assert design.status == "optimal" and not design.w[~allowed].any()
    assert design.value <= toolbox.sdma(h, objective="min_rate", **keywords).bound


def test_a_least_rate_is_proven_among_very_unequal_users_and_a_lit_target():
    h, keywords = cell_free(100, 40, 0)
    target = np.exp(1j * np.arange(h.shape[1]) ** 2)
    plain = toolbox.sdma(h, method="rzf", **keywords)
    floor = 50 * toolbox.measures.gain(target).value(plain)
    design = toolbox.sdma(
        h, objective="min_rate", subject_to=[toolbox.measures.gain(target) >= floor], **keywords
    )
    assert design.status == "optimal" and design.multipliers[0] > 0


def test_a_large_arrays_covariance_is_there_when_it_is_read():
    design = toolbox.sdma(channels(4, 200), noise_dbm=0)
    for one in (pickle.loads(pickle.dumps(design)), dataclasses.replace(design, message=""), design):
        assert np.allclose(one.covariance, design.w.T @ design.w.conj())


def test_a_large_array_chooses_among_users_who_are_not_well_apart():
    contest = search_quality.request_of(
        0,
        [one.key for one in search_quality.EVERY_FAMILY].index(
            "large-arrays-with-floors-beside-the-prototype"
        ),
        11,
    )
    assert contest.request().value >= contest.best - 1e-3
