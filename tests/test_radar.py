import json

import numpy as np
import picos
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import root

import toolbox
from experiments.reference import FOLDER

ROWS = json.loads((FOLDER / "radar.json").read_text())
UNEVEN = [0, 0.45, 1.1, 1.6, 2.4]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['n_antennas']}-{row['targets_deg']}")
def test_reference_values(row):
    settings = {key: row[key] for key in ("beam_width_deg", "per_antenna")}
    radar = toolbox.radar_only(row["n_antennas"], row["targets_deg"], **settings)
    assert radar.error == pytest.approx(row["error"], rel=1e-6)
    if row["scale"] is not None:
        assert radar.scale == pytest.approx(row["scale"], rel=1e-5)


@pytest.mark.parametrize("per_antenna", [False, True])
@pytest.mark.parametrize("array", [{}, {"spacing": 0.7}, {"positions": UNEVEN}])
def test_picos_agrees_on_problem_10(array, per_antenna):
    radar = toolbox.radar_only(5, [25, -40], per_antenna=per_antenna, **array)
    R, scale, program = picos.HermitianVariable("R", 5), picos.RealVariable("scale"), picos.Problem()
    rows = np.array([np.kron(a, a.conj()) for a in toolbox.steering_vector(radar.grid_deg, 5, **array)])
    program += R >> 0
    program += R.maindiag.real == 1 / 5 if per_antenna else R.tr.real == 1
    program.minimize = abs(scale * picos.Constant(radar.desired) - (picos.Constant(rows) * R.vec).real)
    program.solve(solver="cvxopt")
    assert radar.error == pytest.approx(program.value**2, rel=1e-6)
    assert radar.scale == pytest.approx(scale.value, rel=3e-4)  # a conic solver leaves the flat optimum loose

    assert_allclose(toolbox.beampattern(radar.covariance, radar.grid_deg, **array), radar.pattern, atol=1e-9)
    assert np.trace(radar.covariance) == pytest.approx(1)
    assert not per_antenna or np.allclose(np.diag(radar.covariance), 1 / 5)


@pytest.mark.parametrize(
    ("n", "targets"), [(4, [0]), (10, [0]), (10, [25]), (10, [-60, 0, 60]), (16, [-20, 45])]
)
def test_the_scale_is_good_to_a_millionth(n, targets):
    """Solve the optimality conditions by Newton's method, which a flat optimum does not hinder."""
    radar = toolbox.radar_only(n, targets)
    a, wanted = toolbox.steering_vector(radar.grid_deg, n), radar.desired
    values, vectors = np.linalg.eigh(radar.covariance)
    start = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-10]

    def conditions(x):
        w = x.view(complex).reshape(start.shape)
        pattern = np.sum(abs(a.conj() @ w) ** 2, axis=1)
        scale = wanted @ pattern / (wanted @ wanted)
        slope = (a.T * (pattern - scale * wanted)) @ a.conj()
        price = np.vdot(w, slope @ w).real
        return scale, slope - price * np.eye(n), w

    def residual(x):
        _, reduced, w = conditions(np.ascontiguousarray(x))
        return np.append((reduced @ w).view(float), np.vdot(w, w).real - 1)

    scale, reduced, w = conditions(
        root(residual, np.ascontiguousarray(start).view(float).ravel(), method="lm").x
    )
    assert abs(reduced @ w).max() < 1e-9
    assert np.linalg.eigvalsh(reduced)[0] > -1e-6
    assert radar.scale == pytest.approx(scale, abs=1e-6)


def test_results_are_cached_and_cannot_be_changed():
    radar = toolbox.radar_only(6, 25)
    assert toolbox.radar_only(6, [25.0]) is radar
    with pytest.raises(ValueError, match="read-only"):
        radar.covariance[0, 0] = 0


def test_an_own_pattern_equal_to_the_papers_gives_the_same_design():
    usual = toolbox.radar_only(6, 25)
    own = toolbox.radar_only(6, None, desired=3 * usual.desired)
    assert (3 * own.scale, own.error) == pytest.approx((usual.scale, usual.error))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"targets_deg": 95}, "targets_deg.*-90"),
        ({"targets_deg": 0.5, "beam_width_deg": 0.2}, "covers no grid point.*beam_width_deg"),
        ({"targets_deg": 0, "beam_width_deg": 180}, "met exactly.*beam_width_deg"),
        ({"targets_deg": None}, "targets_deg is None"),
        ({"targets_deg": None, "desired": [1, 0]}, "desired has 2 values"),
        ({"targets_deg": 0, "positions": [0, 1]}, "positions has 2 values"),
        ({"targets_deg": 0, "positions": range(6), "spacing": 1}, "spacing and positions"),
        ({"targets_deg": 0, "grid_deg": np.linspace(-90, 90, 30_000)}, "grid_deg has 30000"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        toolbox.radar_only(6, **arguments)


def test_a_coarse_grid_warns():
    with pytest.warns(UserWarning, match="too coarse.*grid_deg=np.linspace"):
        toolbox.radar_only(16, 0, grid_deg=np.linspace(-90, 90, 37))


@pytest.mark.parametrize(("n", "targets"), [(8, [-15]), (22, [11.2, -12.2, 77.5, -75.4, -49.8, -46.7])])
def test_an_almost_flat_per_antenna_optimum_is_found(n, targets):
    radar, mirrored = (toolbox.radar_only(n, sign * np.array(targets), per_antenna=True) for sign in (1, -1))
    assert (radar.error, radar.scale) == pytest.approx((mirrored.error, mirrored.scale), rel=1e-6)


def test_the_papers_grid_stays_wherever_it_resolves_the_array():
    assert np.array_equal(toolbox.radar_only(69, 20).grid_deg, np.arange(-90, 91))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("n", "array"), [(70, {}), (128, {}), (32, {"spacing": 2}), (6, {"positions": 2.0 * np.arange(6) ** 2})]
)
def test_the_default_grid_of_a_long_line_hides_no_lobe(n, array):
    radar = toolbox.radar_only(n, [-30, 20], **array)
    between = toolbox.beampattern(radar.covariance, np.linspace(-90, 90, 9001), **array)
    assert np.diff(np.sin(np.deg2rad(radar.grid_deg))).max() * np.ptp(radar.positions) <= 0.5
    assert between.max() < 1.5 * radar.pattern.max()


@pytest.mark.filterwarnings("error")
def test_schemes_and_lines_in_space_get_the_finer_grid_too():
    design = toolbox.bb_noma(toolbox.los_channel(20, 70), toolbox.rayleigh_channel(70, rng=0))
    in_space = toolbox.radar_only(70, (20, 0), positions=toolbox.planar_array(1, 70))
    assert len(design.radar.grid_deg) == len(in_space.grid_deg) == 361


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("shape", "stretch"), [((2, 12), [1, 5, 1]), ((12, 2), [1, 1, 5])])
def test_the_default_grid_of_a_plane_resolves_its_long_side(shape, stretch):
    positions = toolbox.planar_array(*shape) * stretch
    azimuths, elevations = toolbox.radar_only(24, (20, 0), positions=positions).grid_deg.T
    cuts = azimuths[elevations == elevations[abs(elevations).argmin()]], elevations
    steps = np.deg2rad([np.diff(np.unique(cut)).max() for cut in cuts])
    assert (steps * np.ptp(positions, axis=0)[1:]).max() < 0.51
