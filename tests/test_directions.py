"""An h_r that disagrees with the radar warns with the cause, and one that shows nothing does not."""

import numpy as np
import pytest

import toolbox
from toolbox._schemes.directions import check_against_radar, target_angles

pytestmark = pytest.mark.filterwarnings("error")
PANEL = toolbox.planar_array(4, 4)


def rician(steering, k_factor_db, seed=0):
    return np.atleast_2d(
        steering + toolbox.rayleigh_channel(steering.shape, path_loss_db=k_factor_db, rng=seed)
    )


@pytest.mark.parametrize("k_factor_db", [13, 30, 60, 400])
@pytest.mark.parametrize("n", [8, 16, 64])
@pytest.mark.parametrize(
    ("target", "cause"), [(-25, "conjugated"), (np.deg2rad(25), "radians"), (60, "spacing")]
)
def test_a_rician_channel_that_points_away(target, cause, n, k_factor_db):
    for seed in range(3):
        h_r = 1e-5 * rician(toolbox.steering_vector(25, n), k_factor_db, seed)
        with pytest.warns(UserWarning, match=rf"h_r points at 2\d.*away from targets_deg.*{cause}"):
            target_angles(h_r, target)
        assert target_angles(h_r, 22) == (22,)


@pytest.mark.parametrize("n", [2, 3, 4, 8, 16, 64])
def test_rayleigh_and_silent_channels_are_quiet(n):
    for h_r in [*toolbox.rayleigh_channel((100, 1, n), rng=0), np.zeros((1, n), complex)]:
        assert target_angles(h_r, 25) == (25,)


@pytest.mark.parametrize("k_factor_db", [20, 400])
def test_a_flattened_panel_is_not_a_line(k_factor_db):
    h_r = rician(toolbox.steering_vector((25, 0), 16, positions=PANEL), k_factor_db)
    with pytest.warns(UserWarning, match=r"planar_array\(4, 4\)"):
        target_angles(h_r, 25)
    with pytest.warns(UserWarning, match=r"planar_array\(4, 4\)"):
        check_against_radar(h_r, toolbox.radar_only(16, 25))
    with pytest.raises(ValueError, match="plane of 4 × 4"):
        target_angles(h_r, None)


def test_the_refusal_gives_the_direction_that_it_sees():
    with pytest.raises(
        ValueError, match=r"strongest at \[-40.0, 25.0\]°, with 100% .* more\. Pass targets_deg"
    ):
        target_angles(rician(toolbox.steering_vector([-40, 25], 16), 45), None)
    with pytest.raises(ValueError, match="scattering alone"):
        target_angles(toolbox.rayleigh_channel((1, 16), rng=0), None)


@pytest.mark.parametrize(
    ("positions", "target"),
    [
        (0.5 * np.arange(8), 25),
        (0.7 * np.arange(8), 25),
        (np.cumsum(np.linspace(0.4, 0.9, 8)), -40),
        (PANEL, (25, 10)),
        (np.random.default_rng(0).uniform(0, 1.5, (8, 3)), (100, -30)),
    ],
)
def test_a_radar_checks_the_mirror_image_on_its_own_array(positions, target):
    n = len(positions)
    radar = toolbox.radar_only(n, target, positions=positions)
    h_r = 1e-5 * rician(toolbox.steering_vector(target, n, positions=positions), 13)
    check_against_radar(h_r, radar)
    with pytest.warns(UserWarning, match="conjugated"):
        toolbox.bb_noma(h_r.conj(), toolbox.rayleigh_channel(n, rng=0), radar=radar, min_multicast_rate=0)


def test_a_radar_with_other_targets_may_look_elsewhere():
    h_r = toolbox.los_channel([10], 8)
    check_against_radar(h_r, toolbox.radar_only(8, [-50, 40]))
    check_against_radar(h_r, toolbox.radar_only(8, 25, beam_width_deg=40))
    with pytest.warns(UserWarning, match="points at 10°"):
        check_against_radar(h_r, toolbox.radar_only(8, 40))


@pytest.mark.parametrize("k_factor_db", [20, 400])
@pytest.mark.parametrize("targets", [[-50, 10, 35, 60], [-30, 0, 30, 50, -60, 15]])
def test_a_transposed_square_channel_is_refused(targets, k_factor_db):
    radar = toolbox.radar_only(len(targets), targets)
    h_r = rician(toolbox.steering_vector(targets, len(targets)), k_factor_db)
    check_against_radar(h_r, radar)
    with pytest.raises(ValueError, match=r"\(N, K\)"):
        check_against_radar(h_r.T, radar)
    with pytest.raises(ValueError, match=r"\(N, K\)"):
        target_angles(h_r.T, targets)


def test_a_reflection_within_the_main_lobe_is_no_mirror_image():
    positions = toolbox.planar_array(3, 4)
    radar = toolbox.radar_only(12, [(5, -5)], positions=positions)
    # Sionna RT's channel for that direction, 80 m down its street canyon, to two digits. It peaks at -9°.
    real = [5, 1, -2, 27, 24, 19, 35, 36, 35, 26, 32, 36]
    imaginary = [12, 10, 7, 8, 14, 18, -6, 3, 13, -16, -9, 1]
    check_against_radar(np.array([real]) + 1j * np.array([imaginary]), radar)
    with pytest.warns(UserWarning, match="conjugated"):  # one path alone leaves no such doubt
        check_against_radar(toolbox.steering_vector([(5, -5)], 12, positions=positions).conj(), radar)
