"""Requests that run, but are probably not what was meant."""

import re
import warnings

import numpy as np
import pytest

import toolbox
from toolbox import measures as m

H = toolbox.rayleigh_channel((2, 4), rng=0)


def test_unit_noise_with_path_loss(one_pair):
    with pytest.warns(UserWarning, match="SNR of only -9. dB.*path_loss_db=0"):
        toolbox.sdma(H, noise_dbm=0)
    with pytest.warns(UserWarning, match="SNR of only"):
        toolbox.bb_noma(*one_pair, noise_dbm=0, min_multicast_rate=0)


def test_the_echo_noise_of_targets_deg():
    request = {"noise_dbm": 0, "targets_deg": [10]}
    for use in ({"objective": "crb"}, {"max_crb": 1e3}):
        with pytest.warns(UserWarning, match="echo noise of -100 dBm"):
            toolbox.sdma(1e5 * H, **request, **use)
    with warnings.catch_warnings(action="error"):
        assert "echo noise" in str(toolbox.sdma(1e5 * H, **request))
        assert "echo noise" not in str(toolbox.sdma(H, objective="crb", targets_deg=[10]))


@pytest.mark.parametrize(
    ("targets", "cause"),
    [
        (toolbox.point_targets([(10, 20)], 4, positions=toolbox.planar_array(1, 4)), "azimuth and elevation"),
        (toolbox.point_targets([10, 10], 4), "same direction"),
        (toolbox.point_targets([90], 4), "endfire"),
    ],
)
def test_a_crb_that_no_beams_can_make_finite(targets, cause):
    with pytest.warns(UserWarning, match=cause):
        design = toolbox.sdma(H, objective="crb", targets=targets)
    assert (design.status, design.value) == ("feasible", np.inf)


def test_a_vector_for_several_users():
    with pytest.warns(UserWarning, match="one user of 2 antennas"):
        toolbox.noma([1, 3], noise_dbm=0)
    with warnings.catch_warnings(action="error"):
        assert len(toolbox.noma(np.c_[[1, 3]], noise_dbm=0).rate) == 2


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
@pytest.mark.parametrize("floor", [1.2, 20])
def test_more_power_is_suggested_only_where_it_would_help(floor):
    aligned = toolbox.sdma([[1, 1], [2, 2]], noise_dbm=0, min_rate=floor)
    apart = toolbox.sdma([[1, 1], [2, 1]], noise_dbm=0, min_rate=floor + 3)
    assert aligned.status == apart.status == "infeasible"
    assert "power_dbm" not in aligned.message
    assert "raise power_dbm" in apart.message


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
@pytest.mark.parametrize(("shape", "power_dbm"), [((6, 2), 30), ((5, 3), 30), ((2, 8), 10)])
def test_floors_that_the_least_power_disproves_are_disproved_for_any_objective(shape, power_dbm):
    request, disproved = {"noise_dbm": 0, "power_dbm": power_dbm, "power_groups": range(shape[1])}, 0
    for seed in (16, 22, 117, 136):  # on which the sum rate's own multipliers have failed to prove it
        h = toolbox.rayleigh_channel(shape, path_loss_db=0, rng=seed)
        h = h[:1] + 0.1 * h if seed % 2 else h
        floor = toolbox.noma(h, objective="min_rate", **request).value * 1.001
        if toolbox.noma(h, objective="power", min_rate=floor, **request).status == "infeasible":
            disproved += 1
            assert toolbox.noma(h, min_rate=floor, **request).status == "infeasible"
    assert disproved


@pytest.mark.parametrize("shape", [(2, 2), (2, 8), (4, 2), (3, 4)])
@pytest.mark.parametrize("direction", [(0, 4), (25, 20), (-40, -1), (50, 35)])
def test_a_flattened_plane_taken_for_a_line(shape, direction):
    n = shape[0] * shape[1]
    h_r = toolbox.los_channel(direction, n, positions=toolbox.planar_array(*shape))
    with pytest.warns(UserWarning, match=f"plane of {shape[0]} × {shape[1]}"):
        toolbox.bb_noma(
            h_r, toolbox.rayleigh_channel(n, rng=0), targets_deg=direction[0], min_multicast_rate=0
        )
    with pytest.warns(UserWarning, match=f"plane of {shape[0]} × {shape[1]}"):
        toolbox.sdma(h_r, targets_deg=direction[0])


def test_a_formula_for_sdmas_streams_under_rate_splitting():
    eve = toolbox.rayleigh_channel(4, rng=1)
    caps = [m.sinr(eve, stream, -100) <= 0.1 for stream in range(3)]
    with pytest.warns(UserWarning, match=r"never stream 2.*private stream is k \+ 1"):
        toolbox.rsma(H, subject_to=caps[:2])
    with warnings.catch_warnings(action="error"):
        for scheme, limits in ((toolbox.sdma, caps[:2]), (toolbox.rsma, caps), (toolbox.rsma, caps[1:])):
            scheme(H, subject_to=limits)


def test_an_eavesdropper_that_hears_nothing():
    with pytest.warns(UserWarning, match="sinr: .*SNR of only -90 dB.*path loss"):
        toolbox.sdma(H, subject_to=[m.sinr(toolbox.los_channel(30, 4), 0, noise_dbm=0) <= 1])


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
def test_a_limit_that_is_off_by_a_unit():
    faint, usual = toolbox.point_targets(20, 4, noise_dbm=0), toolbox.point_targets(20, 4)
    assert re.search(r"factor of .e\+1., .*echo loss", toolbox.sdma(H, max_crb=5, targets=faint).message)
    best = toolbox.sdma(H, objective="crb", targets=usual)
    near_miss = toolbox.sdma(H, max_crb=best.crb / 2, targets=usual)
    assert near_miss.status == "infeasible" and "factor" not in near_miss.message
    assert f"{best.crb:.4g} deg^2" in repr(best)


def test_an_snr_as_a_keyword():
    with pytest.raises(TypeError, match="power_dbm=snr_db, with noise_dbm=0"):
        toolbox.sdma(H, snr_db=10)
