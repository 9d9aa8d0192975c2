"""(N, 3) positions, from the steering vector to the paper's schemes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import toolbox
from toolbox._model.cone import is_uniform, pattern_cone, pattern_probes

pytestmark = pytest.mark.filterwarnings("error")
PANEL = toolbox.planar_array(3, 4)
TILTED = Rotation.from_euler("yz", [15, 40], degrees=True).apply(PANEL)
CLOUD = np.random.default_rng(0).uniform(0, 1.5, (6, 3))


def mesh(azimuths, elevations):
    return np.stack(np.meshgrid(azimuths, elevations), axis=-1)


def test_the_panel_and_its_phases():
    assert toolbox.planar_array(2, 2, 0.7).tolist() == [[0, 0, 0], [0, 0.7, 0], [0, 0, 0.7], [0, 0.7, 0.7]]
    corners = np.vstack((np.zeros(3), np.eye(3)))
    u = [0, 3**0.5 / 4, -3 / 4, 1 / 2]
    assert_allclose(
        toolbox.steering_vector((-60, 30), 4, positions=corners), np.exp(2j * np.pi * np.array(u))
    )
    assert toolbox.los_channel(mesh(range(5), range(2)), 12, positions=PANEL).shape == (2, 5, 12)
    assert_allclose(toolbox.steering_vector(30, 3, positions=[[0, 0.5, 1]]), [1, 1j, -1], atol=1e-12)


def test_a_line_along_y_is_the_linear_array():
    line = toolbox.planar_array(1, 6)
    spatial, linear = (
        toolbox.radar_only(6, [(25, 0), (-40, 0)], positions=line),
        toolbox.radar_only(6, [25, -40]),
    )
    assert_allclose(spatial.grid_deg, mesh(linear.grid_deg, 0)[0], atol=1e-9)
    assert (spatial.scale, spatial.error) == pytest.approx((linear.scale, linear.error), rel=1e-6)
    assert not is_uniform(line)


def test_a_beam_is_a_cone_with_its_mirror_image():
    directions = [(0, 65), (0, 65.1), (9, 60), (11, 60), (180, 60), (0, -60)]
    assert toolbox.desired_pattern(directions, (0, 60), positions=PANEL).tolist() == [1, 0, 1, 0, 1, 0]
    assert toolbox.desired_pattern(directions, (0, 60), positions=CLOUD).tolist() == [1, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("positions", "most", "tolerance"),
    [
        (PANEL, 35, 1e-12),
        (1.3 * PANEL[[7, 0, 3, 11, 5, 9], ::-1] + 2.1, 35, 1e-12),
        (TILTED, 35, 1e-10),
        (CLOUD, 31, 1e-10),
        (np.random.default_rng(0).uniform(0, 1.5, (24, 3)) * (0, 1, 1), 300, 1e-7),
    ],
)
def test_few_probes_give_the_whole_pattern(positions, most, tolerance):
    grid = mesh(np.arange(-180, 180, 6.0), np.arange(-87, 90, 6.0)).reshape(-1, 2)
    probes, to_grid = pattern_probes(positions, grid)
    w = toolbox.rayleigh_channel(len(positions), path_loss_db=0, rng=0)
    pattern = toolbox.beampattern(np.outer(w, w.conj()), grid, positions=positions)
    assert len(probes) <= most
    assert_allclose(to_grid @ abs(probes.conj() @ w) ** 2, pattern, atol=tolerance * pattern.max())


@pytest.mark.parametrize("positions", [PANEL, TILTED, PANEL[:, ::-1], CLOUD])
def test_the_radar_design_is_optimal_on_its_grid(positions):
    n = len(positions)
    radar = toolbox.radar_only(n, (30, 20), positions=positions)
    a = toolbox.steering_vector(radar.grid_deg, n, positions=positions)
    residual = toolbox.beampattern(radar.covariance, radar.grid_deg, positions=positions)
    residual -= radar.scale * radar.desired
    assert residual @ residual == pytest.approx(radar.error)
    gradient = 2 * (a.T * residual) @ a.conj()
    assert np.vdot(gradient, radar.covariance).real - np.linalg.eigvalsh(gradient)[0] < 1e-6 * radar.error


@pytest.mark.parametrize(("side", "targets"), [(2, [(30, 20)]), (4, [(0, 0)]), (6, [(30, 20), (-40, 0)])])
def test_a_panel_sends_its_power_to_the_targets(side, targets):
    panel = toolbox.planar_array(side, side)
    radar = toolbox.radar_only(side**2, targets, positions=panel)
    assert toolbox.beampattern(radar.covariance, targets, positions=panel).sum() > side**2 / 2
    assert toolbox.desired_pattern(radar.grid_deg, targets, 20, positions=panel)[radar.pattern.argmax()] == 1


def test_a_grid_of_ones_own():
    grid = mesh(np.arange(-90, 91, 5), np.arange(-90, 91, 10))
    usual = toolbox.radar_only(12, (30, 20), positions=PANEL, grid_deg=grid, beam_width_deg=30)
    wanted = toolbox.desired_pattern(grid, (30, 20), 30, positions=PANEL)
    own = toolbox.radar_only(12, None, positions=PANEL, grid_deg=grid, desired=wanted)
    assert (own.error, own.targets_deg.shape) == (usual.error, (0, 2))
    cut = toolbox.radar_only(12, (30, 0), positions=PANEL, grid_deg=mesh(range(-90, 91), [-40, 0, 40]))
    assert pattern_cone(cut).mixing.shape == (21, 35)
    with pytest.warns(UserWarning, match="too coarse.*apart"):
        toolbox.radar_only(12, (40, 0), positions=PANEL, grid_deg=mesh(*[range(-80, 81, 40)] * 2))


@pytest.mark.parametrize("scheme", [toolbox.bb_noma, toolbox.cb_noma, toolbox.tdma, toolbox.cbf_no_sic])
def test_the_papers_schemes_on_a_panel(scheme):
    radar = toolbox.radar_only(12, (30, 20), positions=PANEL)
    h_r, h_c = toolbox.los_channel((30, 20), 12, positions=PANEL), toolbox.rayleigh_channel(12, rng=0)
    design = scheme(h_r, h_c, radar=radar, max_mismatch_db=-5)
    pattern = toolbox.beampattern(design.covariance / 10, radar.grid_deg, positions=PANEL)
    mismatch = toolbox.pattern_error(pattern, radar.desired, radar.scale) / radar.error - 1
    assert design.mismatch == pytest.approx(mismatch, abs=1e-9)
    assert mismatch <= 10**-0.5 + 1e-6 and design.sum_rate > 0
    assert toolbox.angle_crb(design) == toolbox.angle_crb(design.covariance, (30, 20), positions=PANEL)


@pytest.mark.parametrize(
    ("angles", "positions", "message"),
    [
        (30, PANEL, "azimuth, elevation"),
        ((10, 100), PANEL, "±90°"),
        ((10, 0), PANEL.T, "Transpose"),
        ((10, 0), PANEL[:, 1:], r"\(12, 3\) for x, y and z"),
        ((10, 0), PANEL * (1, 1, 0), "two antennas in one place"),
    ],
)
def test_bad_input_is_named(angles, positions, message):
    for function in (toolbox.steering_vector, toolbox.point_targets):
        with pytest.raises(ValueError, match=message):
            function(angles, 12, positions=positions)
