"""Limits and axes that can be solved, but are probably not what was meant. Any other warning fails a test."""

import numpy as np
import pytest

import toolbox
from toolbox import measures as m
from toolbox._schemes import shorthands

pytestmark = pytest.mark.filterwarnings("error")


def unit(shape, seed):
    return toolbox.rayleigh_channel(shape, path_loss_db=0, rng=seed)


H, EVE, A = unit((3, 4), 0), unit(4, 1), toolbox.steering_vector(20, 4)
SCHEMES = {
    "sdma": lambda **keywords: toolbox.sdma(H, noise_dbm=0, **keywords),
    "beamform": lambda **keywords: toolbox.beamform(
        H, [toolbox.Stream(k, k) for k in range(3)], noise_dbm=0, **keywords
    ),
    "tdma": lambda **keywords: toolbox.tdma(
        A, H[0], noise_dbm=0, targets_deg=20, max_mismatch_db=np.inf, **keywords
    ),
}
each_scheme = pytest.mark.parametrize("solve", SCHEMES.values(), ids=SCHEMES)


@each_scheme
@pytest.mark.parametrize(
    "caps",
    [
        [m.power() <= 1000],
        [m.power(n) <= 250 for n in range(4)],
        [m.power(n) <= 5 for n in range(4)],
        [m.maximum(m.power(n) for n in range(4)) <= 5],
        [10 * m.log10(m.power()) <= 30],
        [m.power(streams=0) <= 100],
    ],
    ids=str,
)
def test_caps_above_the_default_power(solve, caps):
    with pytest.warns(UserWarning, match="power_dbm, whose default of 10 dBm"):
        solve(subject_to=caps)
    solve(subject_to=caps, power_dbm=10.0)


@each_scheme
def test_caps_within_the_default_power_are_quiet(solve):
    for caps in ([m.power() <= 10], [m.power(0) <= 5], [m.power([0, 1]) <= 4, m.power([2, 3]) <= 6]):
        solve(subject_to=caps)


def test_a_sweep_tells_of_the_default_power():
    with pytest.warns(UserWarning, match="power_dbm, whose default"):
        toolbox.sweep(toolbox.sdma, H[None], noise_dbm=0, subject_to=[m.power() <= 1000], workers=1)


@each_scheme
@pytest.mark.parametrize(
    "measure",
    [
        m.gain(EVE),
        m.sinr(EVE, 0, noise_dbm=0),
        m.power(0),
        m.gain(EVE) / m.gain(A),
        m.crb(toolbox.point_targets([20], 4)),
        m.mismatch(toolbox.radar_only(4, 20)),
    ],
    ids=str,
)
def test_a_level_in_db(solve, measure):
    with pytest.warns(UserWarning, match="Any beams meet .* not in dB"):
        solve(subject_to=measure >= -3)
    with pytest.warns(toolbox.UnservedWarning, match="not in dB"):
        assert solve(subject_to=measure <= -3).status == "infeasible"


def test_a_negative_level_that_can_be_meant_is_quiet():
    for limit in (m.gain(EVE) - m.gain(A) >= -3, m.log10(m.gain(EVE)) <= -1, m.gain(EVE) >= -np.inf):
        SCHEMES["sdma"](subject_to=limit)


@each_scheme
def test_the_noise_of_a_sinr(solve):
    with pytest.warns(UserWarning, match="noise_dbm=-100 on a user's own channel.*noise_dbm=0"):
        solve(subject_to=m.sinr(H[0], 0, noise_dbm=-100) >= 1)
    with pytest.warns(UserWarning, match="noise_dbm=-100 for a receive SNR above 90 dB.*noise_dbm=0"):
        solve(subject_to=m.sinr(EVE, 0, noise_dbm=-100) >= 1)
    solve(subject_to=[m.sinr(H[0], 0, noise_dbm=0) >= 0.1, m.sinr(EVE, 0, noise_dbm=-10) <= 100])


@pytest.mark.parametrize(("scheme", "first"), [(toolbox.sdma, 0), (toolbox.rsma, 0), (toolbox.rsma, 1)])
def test_caps_for_each_user_under_layers(scheme, first):
    def solve(streams):
        caps = [m.sinr(EVE, stream, noise_dbm=0) <= 0.1 for stream in streams]
        return scheme(unit((2, 2, 4), 0), axes="user,receive,antenna", layers=2, noise_dbm=0, subject_to=caps)

    with pytest.warns(UserWarning, match="with layers there are [45]"):
        design = solve([first, first + 1])
    solve(range(len(design.w)))


def test_swapped_receive_and_transmit_axes():
    h = unit((2, 8, 2), 0)
    with pytest.warns(UserWarning, match="8 receive antennas a user, and only 2 to send"):
        toolbox.sdma(h, axes="user,receive,antenna", noise_dbm=0)
    assert toolbox.sdma(h, axes="user,antenna,receive", noise_dbm=0).w.shape == (2, 8)
    assert toolbox.sdma(h[:1, :4], axes="user,receive,antenna", noise_dbm=0).w.shape == (1, 2)


def test_a_large_array_needs_no_pattern_for_a_gain(monkeypatch):
    monkeypatch.delattr(shorthands, "paper_radar")
    h, request = unit((2, 128), 0), {"min_target_gain_dbm": 34, "power_dbm": 20, "noise_dbm": 0}
    design = toolbox.sdma(h, targets_deg=[-30, 20], **request)
    assert design.value == toolbox.sdma(h, targets=toolbox.point_targets([-30, 20], 128), **request).value
    assert design.radar is None and np.isnan(design.mismatch) and design.targets_deg.tolist() == [-30, 20]


def test_a_mismatch_is_measured_where_it_is_defined():
    assert np.isfinite(SCHEMES["sdma"](targets_deg=20).mismatch)
    everywhere = np.arange(-85, 86, 10)  # a flat pattern, which can be met exactly
    assert np.isnan(SCHEMES["sdma"](targets_deg=everywhere).mismatch)
    with pytest.raises(ValueError, match="met exactly"):
        SCHEMES["sdma"](targets_deg=everywhere, objective="mismatch")
