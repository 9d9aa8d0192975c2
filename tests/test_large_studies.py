"""The studies of large arrays at tiny sizes, and the rivals of the search's hard requests."""

import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import toolbox
from experiments import cell_free, hard_requests, near_field, search_quality

pytestmark = pytest.mark.filterwarnings("ignore:Problem.remove_variable")  # PICOS calls it itself


@pytest.fixture
def results_of(tmp_path, monkeypatch):
    def run(module, name, **constants):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(toolbox, "sweep", partial(toolbox.sweep, workers=1))
        monkeypatch.setattr(sys, "argv", [name, "--draws=2"])
        for constant, value in constants.items():
            monkeypatch.setattr(module, constant, value)
        module.main()
        plt.close("all")
        assert (tmp_path / f"data/results/{name}.png").stat().st_size
        return xr.load_dataset(f"data/results/{name}.nc")

    return run


def test_cell_free(results_of):
    results = results_of(cell_free, "cell-free", N_APS=4, N_USERS=2)
    optimum, rzf = results.value.transpose("scheme", "limit", "draw").values
    assert results.status.isin(["optimal", "feasible"]).all()
    assert (optimum > rzf).all() and (optimum[0] > optimum[1]).all()


def test_near_field(results_of):
    results = results_of(near_field, "near-field", N_ANTENNAS=64, N_USERS=2, CRB_RATIOS=np.array([1.1, 4]))
    assert (results.crb <= results.max_crb * (1 + 1e-4)).all()
    assert (results.sum_rate.diff("max_crb") > 0).all()


def test_the_secrecy_capacity_is_the_rate_of_its_beam_and_no_other_beats_it():
    h, eve = toolbox.rayleigh_channel((2, 2), path_loss_db=[0, -6], rng=0)
    capacity, beam = hard_requests.secrecy_beam(h, eve, 100)
    others = toolbox.rayleigh_channel((10_000, 2), rng=1)
    beams = np.vstack([beam, 10 * others / np.linalg.norm(others, axis=1, keepdims=True)])
    rates = np.log2((1 + abs(beams @ h.conj()) ** 2) / (1 + abs(beams @ eve.conj()) ** 2))
    assert rates[0] == pytest.approx(capacity) and rates.argmax() == 0


def test_slsqp_reaches_the_matched_beam_without_clutter():
    a = toolbox.steering_vector(20, 3)
    echoes = np.outer(a, a).conj()[None]
    best = hard_requests.echo_by_slsqp(a[None], echoes, 1, np.random.default_rng(0))
    assert best == pytest.approx(3**2, rel=1e-4)  # the gain N on the way there, and again on the way back


def test_the_sdp_shares_the_power_among_orthogonal_aims():
    aims = toolbox.steering_vector([-30, 0, 30], 4) / 2
    problem, total = hard_requests.relaxation(10 * aims[:1], sinr=1)
    assert hard_requests.most_log_gain(problem, total, aims, 21) == pytest.approx(
        3 * np.log2(1 + 7), abs=1e-4
    )


@pytest.mark.parametrize("family", search_quality.CONTESTS, ids=lambda family: family.key)
def test_every_contest_has_a_rival(family, monkeypatch):
    monkeypatch.setattr(hard_requests, "CLUTTER_STARTS", 3)
    assert np.isfinite(family.draw(np.random.default_rng(0), "Rayleigh").best)


@pytest.mark.parametrize("limit", ["groups", "floors", "gains"])
def test_a_small_array_is_level_with_the_prototype(limit, monkeypatch):
    monkeypatch.setattr(hard_requests, "LARGE_USERS", (3, 4))
    rng = np.random.default_rng(0)
    request, best = hard_requests.large_array(rng, partial(search_quality.gaussian, rng), limit)
    assert request().value == pytest.approx(best, abs=search_quality.CLOSE_BITS)
