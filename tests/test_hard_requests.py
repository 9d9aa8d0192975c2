"""Requests that lead a local search astray: flat maxima, strong clutter, tight caps and many streams."""

from functools import partial
from itertools import combinations

import numpy as np
import pytest

import toolbox
from experiments import hard_requests, search_quality
from toolbox import measures as m
from toolbox._formula.nodes import add, multiply
from toolbox._formula.quantities import TOTAL_POWER
from toolbox._formula.ranges import magnitude

each = pytest.mark.parametrize
rayleigh = partial(toolbox.rayleigh_channel, path_loss_db=0)
H, (U, V) = rayleigh((2, 4), rng=0), rayleigh((2, 4), rng=50) / 2
X, Y = m.gain(U), m.gain(V)
AT_12_DB, POWER = {"power_dbm": 12, "noise_dbm": 0}, 10**1.2


def clipped(user, eve):
    return m.maximum(m.rate(user) - m.log2(1 + m.sinr(eve, user, noise_dbm=0)), 0)


def test_a_clipped_secrecy_rate_reaches_the_capacity_and_a_floor_just_below_it():
    h, eve = toolbox.steering_vector(0, 4), 2 * toolbox.steering_vector(10, 4)
    capacity, _ = hard_requests.secrecy_beam(h, eve, 100)
    solve = partial(toolbox.sdma, h[None], power_dbm=20, noise_dbm=0)
    assert solve(maximize=clipped(0, eve)).value == pytest.approx(capacity, abs=1e-5)
    design = solve(subject_to=[clipped(0, eve) >= capacity - 0.01])
    assert clipped(0, eve).value(design) >= capacity - 0.01 - 1e-4


def test_many_clipped_rates_are_no_worse_than_unclipped():
    h, eve = rayleigh((4, 6), rng=1), 10 * rayleigh(6, rng=2)
    plain = sum(m.rate(k) - m.log2(1 + m.sinr(eve, k, noise_dbm=0)) for k in range(4))
    least = toolbox.sdma(h, maximize=plain, **AT_12_DB).value
    assert toolbox.sdma(h, maximize=sum(clipped(k, eve) for k in range(4)), **AT_12_DB).value >= least - 1e-6


def test_a_product_of_clipped_gains_leaves_the_flat():
    first, second = (m.maximum(m.gain(axis) - 0.45 * POWER, 0) for axis in np.eye(4)[:2])
    design = toolbox.sdma(H, maximize=first * second, **AT_12_DB)
    assert design.value == pytest.approx((0.05 * POWER) ** 2, rel=1e-4)  # half of the power for each


def test_the_branches_prove_a_maximum():
    difference = np.outer(U, U.conj()) - np.outer(V, V.conj())
    design = toolbox.sdma(H, maximize=abs(X - Y), **AT_12_DB)
    assert design.status == "optimal"
    assert design.value == pytest.approx(POWER * np.abs(np.linalg.eigvalsh(difference)).max(), rel=1e-5)


def test_a_constant_branch_can_be_the_best():
    design = toolbox.sdma(H, maximize=m.maximum(X - 1e3, 2), **AT_12_DB)
    assert (design.status, design.value) == ("optimal", 2)


def test_a_floor_on_a_maximum_takes_the_cheaper_branch():
    design = toolbox.sdma(H[:1], objective="power", subject_to=[m.maximum(X, Y, 1) >= 5], **AT_12_DB)
    assert design.status == "optimal"
    assert design.value == pytest.approx(5 / max(np.vdot(U, U).real, np.vdot(V, V).real), rel=1e-5)


@each("seed", range(8))
def test_no_random_beam_beats_a_goal_with_several_peaks(seed):
    vectors = rayleigh((2, 4), rng=50 + seed) / 2
    beams = rayleigh((20_000, 2), rng=1) @ np.linalg.qr(vectors.T)[0].T
    x, y = POWER * np.abs(vectors.conj() @ beams.T) ** 2 / np.linalg.norm(beams, axis=1) ** 2
    first, second = map(m.gain, vectors)
    design = toolbox.sdma(H[:1], maximize=abs(first - second) + (first - 10) ** 2, **AT_12_DB)
    assert design.value >= (np.abs(x - y) + (x - 10) ** 2).max() * (1 - 1e-5)


@each("number", [6, 49, 82])  # draws on which no fresh start finds the best optimum
def test_the_beams_null_clutter_where_that_beats_the_filter(number):
    (family,) = (i for i, one in enumerate(search_quality.EVERY_FAMILY) if one.key.startswith("clutter"))
    assert not search_quality.compare(1, family, number).is_short


AIMS = toolbox.steering_vector([-30, 0, 30], 9) / 3
WANTED = 5 * np.eye(9) / 9 + 5 * AIMS.T @ AIMS.conj() / 3
capped = partial(
    toolbox.sdma,
    rayleigh((4, 9), rng=0),
    maximize=sum(m.log2(1 + m.gain(aim)) for aim in AIMS),
    min_sinr_db=5,
    power_dbm=10,
    noise_dbm=-25,
    radar_streams="interfering",
)


@each("cap", [0, 1e-14, 1e-10])
def test_a_tight_cap_is_proven(cap):
    uncorrelated = capped(subject_to=[m.cross_correlation(AIMS) <= cap])
    matched = capped(subject_to=[m.covariance_error(WANTED) <= cap])
    assert uncorrelated.status == matched.status == "optimal"
    assert uncorrelated.value == pytest.approx(6.1966, abs=1e-4)  # the SDP's, by PICOS and CVXOPT
    gains = np.einsum("pi,ij,pj->p", AIMS.conj(), WANTED, AIMS).real
    assert matched.value == pytest.approx(np.log2(1 + gains).sum(), abs=1e-4)


@each("cap", [1e-6, 0.1])
@each("measure", [m.cross_correlation(AIMS), 3 * m.covariance_error(WANTED)], ids=["crossed", "error"])
def test_the_multiplier_of_a_convex_cap_is_the_slope(measure, cap):
    below, at, above = (capped(subject_to=[measure <= cap * factor]) for factor in (0.9, 1, 1.1))
    assert at.multipliers[0] == pytest.approx((above.value - below.value) / (0.2 * cap), rel=0.01)


@each("nulled", [m.sqrt(X), X**2, 3 * m.sqrt(m.sqrt(X))], ids=str)
def test_a_null_is_the_same_under_any_power(nulled):
    plain, design = (toolbox.sdma(H, subject_to=[one <= 0], **AT_12_DB) for one in (X, nulled))
    assert design.value == pytest.approx(plain.value, abs=1e-4)
    assert X.value(design) <= 1e-9 * POWER


def test_a_size_overflows_quietly():
    product = add([(1e10, multiply(TOTAL_POWER, TOTAL_POWER)), (1.0, 1.0)])
    with np.errstate(all="raise"):
        assert magnitude(product, lambda _: np.float64(1e200)) == np.inf


ALL, PAIRS, PRIVATE = [(0, 1, 2)], list(combinations(range(3), 2)), [(0,), (1,), (2,)]
GAIN = m.gain(toolbox.steering_vector(20, 3)) >= 1.8 * POWER


@each(
    "sets",
    [PAIRS + ALL + PRIVATE[::-1], PRIVATE[:1] + ALL + PRIVATE + PAIRS[:1]],
    ids=["pairs first", "a pair last"],
)
@each(
    "keywords",
    [
        {"axes": "sample,user,antenna"},
        {"subject_to": [GAIN], "min_rate": 0.2},
        {"subject_to": [GAIN], "radar_streams": "interfering"},
    ],
    ids=["samples", "limits", "radar"],
)
def test_streams_that_contain_those_of_rsma_are_never_below_it(sets, keywords):
    h = rayleigh((3, 3), rng=3)
    if "axes" in keywords:
        h = h + 0.3 * rayleigh((3, 3, 3), rng=4)
    design = toolbox.beamform(h, [toolbox.Stream(users, users) for users in sets], **keywords, **AT_12_DB)
    assert design.value >= toolbox.rsma(h, **keywords, **AT_12_DB).value - 1e-6
