"""The default search where local optima abound: aligned users, a high SNR, and more users than antennas."""

import numpy as np
import pytest

import toolbox
from experiments import search_quality
from experiments.stress.pair_draws import draw_pairs
from toolbox import measures as m
from toolbox._search.splitting import split_designs

each = pytest.mark.parametrize
CLOSE_PHASES = np.exp(1j * np.pi / 9 * np.outer([0, 1], range(4)))
THREE_ON_TWO = [[1, 0.93 + 0.37j], [1, -0.23 - 0.97j], [1, 0.29 - 0.96j]]


# Each best value below is within 5e-4 of the bound that method="global" proves with GlobalOptions(gap=5e-4).
def square_channel():
    rng = np.random.default_rng(14)
    return (rng.standard_normal((8, 8)) + 1j * rng.standard_normal((8, 8))) / 2**0.5


@each(
    ("scheme", "h", "keywords", "best"),
    [
        (toolbox.rsma, toolbox.steering_vector([0, 4], 2), {"power_dbm": 30}, 12.880),
        (toolbox.rsma, CLOSE_PHASES, {"power_dbm": 10, "weights": [1, 0.9]}, 5.855),
        (toolbox.sdma, CLOSE_PHASES, {"power_dbm": 40, "weights": [1, 10**0.65]}, 68.288),
        (toolbox.rsma, np.sqrt([[0.06], [0.225]]), {"power_dbm": 30, "weights": [1.9, 0.8]}, 11.420),
        (toolbox.rsma, THREE_ON_TWO, {"power_dbm": 30, "objective": "min_rate"}, 5.241),
        (toolbox.sdma, square_channel(), {"power_dbm": 40}, 75.126),
    ],
)
def test_the_search_finds_the_global_optimum(scheme, h, keywords, best):
    assert scheme(h, noise_dbm=0, **keywords).value == pytest.approx(best, abs=1e-3)


def test_two_aligned_pairs_are_both_served_at_per_antenna_power():
    h_c = [
        [0.86 - 1.12j, -0.19 - 0.11j, 0.43 + 1.02j, 0.1 + 0.64j, 0.93 - 0.47j, -0.25 - 1.18j],
        [0.55 - 0.66j, -0.24 - 0.19j, 0.29 + 0.34j, -0.07 + 0.32j, 0.54 - 0.11j, -0.08 - 0.7j],
    ]
    h_r, radar = toolbox.steering_vector([0, 30], 6), toolbox.radar_only(6, [0, 30], per_antenna=True)
    design = toolbox.bb_noma(h_r, h_c, power_dbm=40, noise_dbm=0, radar=radar)
    assert design.sum_rate == pytest.approx(12.815, abs=1e-3)


def test_a_limit_that_does_not_bind_costs_no_rate():
    keywords = {"power_dbm": 40, "noise_dbm": 0, "targets_deg": 0, "min_target_gain_dbm": 0}
    assert toolbox.sdma(square_channel(), **keywords).value == pytest.approx(75.126, abs=1e-3)


def test_a_rare_beam_of_one_modulus_is_found():
    # Of a thousand searches for the least mismatch, few meet its limit.
    request = draw_pairs(np.random.default_rng([0, 1117]))
    assert request.scene.radar.per_antenna and request.h.shape == (2, 13)
    assert request.solve().status == "feasible"


@each("kind", search_quality.CHANNELS)
@each("twist", ["efficiency", "leakage", "antennas", "samples"])
def test_rsma_is_never_below_sdma(kind, twist):
    rng = np.random.default_rng(0)
    h = search_quality.draw_channels(rng, kind, 3, 2)
    spread = 0.1 * search_quality.gaussian(rng, 3, 3, 2)
    h, keywords = {
        "efficiency": (h, {"maximize": m.sum_rate() / (m.power() + 100)}),
        "leakage": (h, {"subject_to": [m.gain(toolbox.steering_vector(25, 2)) <= 10]}),
        "antennas": (h[:, None] + spread, {"axes": "user,receive,antenna"}),
        "samples": (h + spread, {"axes": "sample,user,antenna"}),
    }[twist]
    sdma, rsma = (scheme(h, power_dbm=30, noise_dbm=0, **keywords) for scheme in (toolbox.sdma, toolbox.rsma))
    assert rsma.value >= sdma.value * (1 - 1e-9)


@each(
    "family", range(len(search_quality.EVERY_FAMILY)), ids=[one.name for one in search_quality.EVERY_FAMILY]
)
def test_no_rival_beats_the_search(family):
    count = round(3 / search_quality.EVERY_FAMILY[family].cost ** 2) or 1
    assert not [number for number in range(count) if search_quality.compare(0, family, number).is_short]


@each(("n_users", "n_antennas"), [(2, 1), (3, 2), (3, 5)])
def test_a_rough_split_design_has_the_rates_that_it_states(n_users, n_antennas):
    h = toolbox.rayleigh_channel((n_users, n_antennas), path_loss_db=-25, rng=0)
    parts = np.array([np.full(n_users, 1 / n_users), np.eye(n_users)[1]])
    levels, phases = np.array([0.5, 0.01]), np.ones((2, 2, n_users), complex)
    beams, rates = np.zeros((2, 2, n_users + 1, n_antennas), complex), np.zeros((2, 2, n_users + 1))
    split_designs(h.view(float), 5 * parts, parts, levels, phases, beams.view(float), rates)

    gains = np.abs(beams @ h.conj().T) ** 2  # (sets, levels, streams, users)
    private, own = gains[:, :, 1:].sum(axis=2), np.diagonal(gains[:, :, 1:], axis1=2, axis2=3)
    assert np.allclose((np.abs(beams) ** 2).sum(axis=(2, 3)), 1)
    assert np.allclose(rates[..., 0], np.log2(1 + gains[:, :, 0] / (1 + private)).min(axis=-1))
    assert np.allclose(rates[..., 1:], np.log2(1 + own / (1 + private - own)))
