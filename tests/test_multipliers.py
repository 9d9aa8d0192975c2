"""Each kind of limit's multiplier, in each scheme, against a central difference of the value."""

from functools import partial

import numpy as np
import pytest

import toolbox
from toolbox import measures as m

H = toolbox.rayleigh_channel((2, 4), path_loss_db=0, rng=0)
EVE = toolbox.rayleigh_channel(4, path_loss_db=0, rng=1)
A, B = toolbox.steering_vector([-30, 20], 4)
RADAR = toolbox.radar_only(4, [-30])
TARGETS = toolbox.point_targets([-30], 4, echo_loss_db=30, noise_dbm=0)
PAIR = {"noise_dbm": 0, "radar": RADAR, "max_mismatch_db": 10}
DOWNLINK = {
    "sdma": partial(toolbox.sdma, H, noise_dbm=0),
    "rsma": partial(toolbox.rsma, H, noise_dbm=0),
    "noma": partial(toolbox.noma, H, noise_dbm=0),
    "multicast": partial(toolbox.multicast, np.vstack((H, H[:1] + 0.3 * B)), [0, 1, 0], noise_dbm=0),
}
SCHEMES = DOWNLINK | {
    scheme.__name__: partial(scheme, 0.3 * A, H[1], **PAIR)
    for scheme in (toolbox.bb_noma, toolbox.cb_noma, toolbox.tdma, toolbox.cbf_no_sic)
}
# An expression, and its limit as a multiple of what it is without one: a floor above 1, and a cap below.
LIMITS = {
    "rate": (m.rate(0), 1.1),
    "scaled rate": (3 * m.rate(0) + 1, 1.1),
    "rate cap": (m.rate(1), 0.8),
    "two rates": (m.rate(0) + 0.1 * m.rate(1), 1.05),
    "gain floor": (m.gain(B), 1.2),
    "gain cap": (m.gain(EVE), 0.8),
    "gain in dB": (10 * m.log10(1 + m.gain(EVE)), 0.8),
    "root": (m.sqrt(m.gain(EVE)), 0.9),
    "square": (m.gain(EVE) ** 2, 0.7),
    "largest": (m.maximum(m.gain(EVE), m.gain(B)), 0.8),
    "ratio": (m.gain(EVE) / (1 + m.gain(B)), 0.8),
    "antennas": (m.power([0, 1]), 0.8),
    "sinr": (m.sinr(EVE, 1, noise_dbm=0), 0.8),
    "crb": (m.crb(TARGETS), 0.9),
    "mismatch": (m.mismatch(RADAR), 0.8),
}
STEP = 2e-3  # of the level


def check(solve, limits_at, level):
    """For the first of the limits."""
    designs = [solve(subject_to=limits_at(level * (1 + move))) for move in (-STEP, 0, STEP)]
    below, _, above = (getattr(design, "value", design.sum_rate) for design in designs)
    slope = abs(above - below) / (2 * STEP * level)
    assert designs[1].multipliers[0] == pytest.approx(slope, rel=0.01, abs=1e-4 / level)


@pytest.mark.parametrize("kind", LIMITS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_under_the_sum_rate(scheme, kind):
    solve, (expression, factor) = SCHEMES[scheme], LIMITS[kind]
    level = factor * expression.value(solve())
    check(solve, lambda x: [expression >= x if factor > 1 else expression <= x], level)


@pytest.mark.parametrize(
    "aim",
    [
        {"objective": "power"},
        {"objective": "min_rate"},
        {"weights": [0.01, 0.05]},
        {"maximize": m.gain(B)},
        {"minimize": m.crb(TARGETS)},
        {"maximize": m.rate(1) / (m.power() + 5)},
    ],
    ids=str,
)
@pytest.mark.parametrize("scheme", DOWNLINK)
def test_a_floor_under_other_objectives(scheme, aim):
    level = 1.0 if aim == {"objective": "power"} else 3.0
    check(partial(DOWNLINK[scheme], **aim), lambda x: [m.rate(0) >= x, m.rate(1) >= 1], level)


def test_a_floor_on_a_mean_over_samples():
    samples = H + 0.1 * toolbox.rayleigh_channel((3, 2, 4), path_loss_db=0, rng=2)
    solve = partial(toolbox.sdma, samples, axes="sample,user,antenna", noise_dbm=0, objective="power")
    check(solve, lambda x: [m.rate(0) >= x, m.rate(1) >= 1], 1.0)


def test_pairs_have_one_for_each_limit():
    limits = [m.gain(EVE) <= 1e3]
    design = SCHEMES["bb_noma"](subject_to=limits)
    assert design.multipliers.tolist() == [0] and SCHEMES["bb_noma"]().multipliers.shape == (0,)
    measured = toolbox.evaluate("bb_noma", 0.3 * A, H[1], design.w_m, design.w_u, subject_to=limits, **PAIR)
    assert np.isnan(measured.multipliers).tolist() == [True]
