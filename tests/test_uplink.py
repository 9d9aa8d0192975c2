"""SDMA through its dual uplink, against references that know nothing of it."""

from itertools import combinations

import numpy as np
import pytest

import toolbox
from toolbox._methods import routes, uplink
from toolbox._model.channels import Channels
from toolbox._model.problem import Problem
from toolbox._schemes.downlink import check_request
from toolbox._schemes.streams import rsma_streams, sdma_streams
from toolbox._schemes.users import check_users
from toolbox._search import search

AIMS = [{}, {"objective": "min_rate"}, {"objective": "power", "min_rate": 0.3}]


def solve_uplink(service, h, power_mw):
    beams, bounds, done = uplink.design_block(
        Problem.of(service, Channels.of_vectors(h[:, None]), power_mw), 0
    )
    return beams[:, 0], bounds, done


def takes_uplink(service):
    return next(routes.routes_for("fast", service)).name == "uplink"


def service_of(n_users, streams=sdma_streams, **keywords):
    streams = streams(n_users)
    return (
        check_request(check_users(np.ones((n_users, 2)), None), streams, **keywords).problem(streams).service
    )


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def hard_channels(seed, draws, n_users, n_antennas):
    """Rayleigh users and ever more aligned ones, of unequal strength, from 0 to 70 dB."""
    rng = np.random.default_rng(seed)
    spread = 10 ** rng.uniform(-2.5, 1, (draws, 1, 1))
    h = (gaussian(rng, draws, 1, n_antennas) + spread * gaussian(rng, draws, n_users, n_antennas)) / (
        1 + spread
    )
    return h * 10 ** rng.uniform(-0.5, 0, (draws, n_users, 1)) * 10 ** rng.uniform(0, 3.5, (draws, 1, 1))


def rates_of(h, beams):
    gains = np.abs(h.conj() @ beams.swapaxes(1, 2)) ** 2
    own = np.eye(h.shape[1])
    return np.log2(1 + (gains * own).sum(-1) / (1 + (gains * (1 - own)).sum(-1)))


def best_zero_forcing(h, weights):
    """A set in which water-filling leaves a user dry is beaten by the set without that user."""
    best = np.zeros(len(h))
    for size in range(1, min(h.shape[1:]) + 1):
        for users in map(list, combinations(range(h.shape[1]), size)):
            costs = (np.abs(np.linalg.pinv(h[:, users])) ** 2).sum(axis=1)
            growth = weights[users] * (1 + costs.sum(axis=1, keepdims=True)) / weights[users].sum() / costs
            best = np.maximum(best, (growth > 1).all(axis=1) * (np.log2(growth) @ weights[users]))
    return best


@pytest.mark.parametrize("size", [(2, 2), (3, 2), (4, 4), (6, 3), (8, 4), (8, 8)])
def test_the_sum_rate_is_never_below_zero_forcing_on_the_best_users(size):
    h = hard_channels(1, 60, *size)
    for weights in (np.ones(size[0]), np.geomspace(0.4, 2, size[0])):
        beams, bounds, done = solve_uplink(service_of(size[0], weights=weights), h, 1.0)
        assert done.all() and np.all(bounds == np.inf)
        assert np.linalg.norm(beams, axis=(1, 2)) == pytest.approx(1, abs=1e-12)
        assert np.all(rates_of(h, beams) @ weights >= best_zero_forcing(h, weights) - 1e-6)


def test_users_without_a_weight_or_a_channel_get_no_power():
    h = hard_channels(2, 20, 5, 3)
    h[:, 1] = 0
    beams, _, done = solve_uplink(service_of(5, weights=[1, 1, 0, 2, 1]), h, 1.0)
    fewer = solve_uplink(service_of(3, weights=[1, 2, 1]), h[:, [0, 3, 4]], 1.0)[0]
    assert done.all() and not beams[:, 1:3].any()
    assert rates_of(h, beams)[:, [0, 3, 4]] == pytest.approx(rates_of(h[:, [0, 3, 4]], fewer), abs=1e-2)


def test_one_counted_user_gets_its_capacity_with_a_proof():
    for h, weights in (([[3, 4j]], [2]), ([[3, 4j], [1, 1]], [2, 0])):
        design = toolbox.sdma(h, power_dbm=60, noise_dbm=0, weights=weights)
        assert design.status == "optimal"
        assert [design.value, design.bound] == pytest.approx([2 * np.log2(1 + 25e6)] * 2, abs=1e-9)


@pytest.mark.parametrize("size", [(1, 3), (3, 4), (5, 3)])
@pytest.mark.parametrize("aim", AIMS[1:])
def test_the_bounds_hold_against_the_general_search_and_are_tight(size, aim, monkeypatch):
    h = hard_channels(3, 8, *size)
    beams, bounds, done = solve_uplink(service_of(size[0], **aim), h, 2.0)
    monkeypatch.setattr(routes, "_supporting", lambda *_: [r for r in routes.ROUTES if r.has_starts])
    assert done.sum() >= 5
    for draw in np.flatnonzero(done):
        design = toolbox.sdma(h[draw] / 2**0.5, power_dbm=10 * np.log10(2), noise_dbm=0, **aim)
        least_rate, theirs = rates_of(h, beams)[draw].min(), design.value
        ours = least_rate
        if "min_rate" in aim:
            assert least_rate >= aim["min_rate"] - 1e-12
            ours, theirs = -np.log(2 * np.linalg.norm(beams[draw]) ** 2), -np.log(theirs)
        assert max(ours, theirs) <= bounds[draw] <= ours + 1e-6


@pytest.mark.parametrize("aim", AIMS)
def test_a_draw_does_not_depend_on_its_neighbours_and_a_bad_one_costs_only_itself(aim):
    h, service = 10 * hard_channels(4, 12, 4, 4), service_of(4, **aim)
    h[2], h[5, 0, 0], h[7] = 0, np.nan, 1e200
    together = solve_uplink(service, h, 1.0)
    assert np.flatnonzero(~together[2]).tolist() == [2, 5, 7]
    assert np.all(together[1][[2, 5, 7]] == np.inf)
    for draw in range(len(h)):
        for block, alone in zip(together, solve_uplink(service, h[[draw]], 1.0), strict=True):
            assert np.array_equal(block[draw], alone[0])


@pytest.mark.parametrize("aim", AIMS)
def test_sdma_needs_no_general_search(aim, monkeypatch):
    monkeypatch.setattr(search, "descend", None)
    design = toolbox.sdma(toolbox.rayleigh_channel((3, 4), rng=0), **aim)
    assert design.status == ("optimal" if aim else "feasible")


def test_floors_out_of_reach_are_still_disproved():
    with pytest.warns(toolbox.UnservedWarning):
        design = toolbox.sdma([[1, 0], [1, 0]], noise_dbm=0, objective="power", min_rate=1.5)
    assert design.status == "infeasible"


def test_any_other_limit_is_left_to_the_general_search():
    assert all(takes_uplink(service_of(2, **aim)) for aim in AIMS)
    others = {"min_rate": 1}, {"power_groups": [0, 1]}, {"targets_deg": 0, "min_target_gain_dbm": 0}
    assert not any(takes_uplink(service_of(2, **keywords)) for keywords in others)
    assert not takes_uplink(service_of(2, rsma_streams))
