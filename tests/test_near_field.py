"""Spherical waves, and the CRB of any echo."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import toolbox
from toolbox import crb, echo_targets, steering_vector

RNG = np.random.default_rng(0)
LINE, SPACE = np.sort(RNG.uniform(3, 20, 6)), RNG.uniform(-4, 9, (6, 3))
ARRAYS = {
    "uniform": ({}, 25.0),
    "spaced": ({"spacing": 2.0}, -40.0),
    "line": ({"positions": LINE}, 70.0),
    "plane": ({"positions": toolbox.planar_array(2, 3)}, (30.0, -20.0)),
    "space": ({"positions": SPACE}, (130.0, 50.0)),
}
BETA = 10 ** (-135 / 20)  # the default reflection of point_targets


def random_covariance(n):
    beams = toolbox.rayleigh_channel((3, n), path_loss_db=0, rng=1)
    return beams.T @ beams.conj()


@pytest.mark.parametrize(("array", "direction"), ARRAYS.values(), ids=ARRAYS)
def test_phases_follow_each_elements_distance(array, direction):
    places = array.get("positions", array.get("spacing", 0.5) * np.arange(6))
    places = np.outer(places, [0, 1, 0]) if places.ndim == 1 else places
    az, el = np.deg2rad(direction if np.ndim(direction) else (direction, 0))
    point = places.mean(axis=0) + 12 * np.array(
        [np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)]
    )
    expected = np.exp(-2j * np.pi * (np.linalg.norm(point - places, axis=1) - 12))
    assert_allclose(steering_vector(direction, 6, distance=12, **array), expected, rtol=1e-12)
    assert_allclose(toolbox.los_channel(direction, 6, distance=12, **array), 1e-5 * expected, rtol=1e-12)
    focused = np.outer(expected, expected.conj())
    assert toolbox.beampattern(focused, direction, distance=12, **array) == pytest.approx(36)
    for far in (1e15, np.inf):
        ratio = steering_vector(direction, 6, distance=far, **array) / steering_vector(direction, 6, **array)
        assert_allclose(ratio, ratio[0], rtol=1e-11)


def test_a_column_of_distances_gives_a_map_that_peaks_at_the_focus():
    beam = steering_vector(20, 128, distance=100)
    angles, distances = np.arange(10, 31), np.arange(50, 200, 10)
    gains = toolbox.beampattern(np.outer(beam, beam.conj()), angles, distance=distances[:, None])
    row, column = np.unravel_index(gains.argmax(), gains.shape)
    assert (gains.shape, distances[row], angles[column]) == ((15, 21), 100, 20)


@pytest.mark.parametrize("distance", [0, -5, np.nan, [1, 2, 3]])
def test_a_bad_distance_is_named(distance):
    with pytest.raises(ValueError, match="distance"):
        toolbox.los_channel([0, 10], 4, distance=distance)


@pytest.mark.parametrize(
    ("angles", "n", "n_receive"), [([25.0], 8, 8), ([0.0, 3.0], 8, 20), ([-60.0, 1e-15, 40.0], 256, 256)]
)
def test_point_targets_are_a_special_case(angles, n, n_receive):
    def echo(x):
        directions, real, imag = x.reshape(3, -1)
        a, b = (steering_vector(directions, size).conj() for size in (n, n_receive))
        return (b.T * (real + 1j * imag)) @ a

    count, link = len(angles), {"n_snapshots": 10, "noise_dbm": -90}
    x0, weights = np.r_[angles, [BETA] * count, [0] * count], np.repeat([1, 0, 0], count)
    found = echo_targets(echo, x0, weights=weights, **link)
    known = toolbox.point_targets(angles, n, n_receive=n_receive, **link)
    assert crb(random_covariance(n), found) == pytest.approx(crb(random_covariance(n), known), rel=1e-7)
    assert found.derivatives.shape == known.derivatives.shape
    assert np.linalg.matrix_rank(found.derivatives.reshape(-1, n)) == 2 * count


@pytest.mark.parametrize("unit", [1.0, 1e-2, 1 / 28e9], ids=["wavelengths", "metres", "seconds"])
@pytest.mark.parametrize("carrier", [0, 1], ids=["relative", "with the round trip's phase"])
@pytest.mark.parametrize(("n", "distance"), [(16, 20.0), (256, 3000.0)])
def test_the_bound_on_range_has_its_closed_form(n, distance, unit, carrier):
    def echo(x):
        a = steering_vector(30, n, distance=x[0] / unit).conj()
        return (x[1] + 1j * x[2]) * np.exp(4j * np.pi * carrier * x[0] / unit) * np.outer(a, a)

    # For R = I, entry (m, n) has the phase slope s_m + s_n, with s_n = 2π·∂r_n/∂r. The reflection takes up
    # their mean, which leaves the information 2·L·|β|²/σ² · 2N²·var(s).
    offsets = 0.5 * (np.arange(n) - (n - 1) / 2)
    along = distance - offsets * np.sin(np.pi / 6)
    slopes = 2 * np.pi * along / np.hypot(along, offsets * np.cos(np.pi / 6))
    expected = 1e-10 / (4 * 64 * BETA**2 * n**2 * slopes.var())
    targets = echo_targets(echo, [distance * unit, BETA, 0], weights=[1, 0, 0])
    assert crb(np.eye(n), targets) / unit**2 == pytest.approx(expected, rel=1e-5)


def test_an_echo_between_access_points_stays_small_and_can_be_designed_for():
    sites = np.random.default_rng(2).uniform(-500, 500, (64, 2))
    calls = []

    def response(place):
        """Of 64 lines of 4 antennas, with the phase of each path."""
        offsets = place - sites
        lengths = np.hypot(*offsets.T)
        phases = lengths[:, None] - 0.5 * np.outer(offsets[:, 1] / lengths, range(4))
        return np.exp(2j * np.pi * phases).ravel()

    def echo(x):
        calls.append(x)
        both = response(x[:2])
        return BETA * (x[2] + 1j * x[3]) * np.outer(both[:96], both[96:])  # 24 receive and 40 send

    x0 = np.array([30.0, 0.0, 1.0, 0.0])
    targets = echo_targets(echo, x0, weights=[1, 1, 0, 0])
    assert targets.derivatives.shape == (4, 3, 160) and len(calls) < 60
    plain = toolbox.Targets(
        derivatives=[8e5 * (echo(x0 + step) - echo(x0 - step)) / 2e-5 for step in 1e-5 * np.eye(4)],
        crb_weights=[1, 1, 0, 0],
    )
    design = toolbox.sdma(
        toolbox.rayleigh_channel((2, 160), rng=0), objective="crb", targets=targets, min_rate=1
    )
    assert design.crb == pytest.approx(crb(design.covariance, plain), rel=1e-6)


def test_an_echo_of_full_rank_loses_nothing():
    matrices = toolbox.rayleigh_channel((3, 20, 24), rng=0)
    found = echo_targets(
        lambda x: np.tensordot(np.sin(x), matrices, 1), np.zeros(3), n_snapshots=1, noise_dbm=0
    )
    expected = crb(random_covariance(24), toolbox.Targets(derivatives=matrices))
    assert crb(random_covariance(24), found) == pytest.approx(expected, rel=1e-8)


def test_an_echo_in_single_precision_gives_fewer_digits():
    def echo(x):
        return BETA * np.outer(*[steering_vector(x[0], 8).conj()] * 2)

    exact, rounded = echo_targets(echo, 25), echo_targets(lambda x: echo(x).astype(np.complex64), 25)
    assert crb(np.eye(8), rounded) == pytest.approx(crb(np.eye(8), exact), rel=1e-4)


@pytest.mark.parametrize("phase", [lambda x: 1, lambda x: np.exp(4j * np.pi * x)], ids=["unused", "as β's"])
def test_a_parameter_that_the_echo_does_not_show_has_no_bound(phase):
    a = steering_vector(20, 8)
    targets = echo_targets(lambda x: (x[1] + 1j * x[2]) * phase(x[0]) * np.outer(a, a), [100.3, BETA, 0])
    assert crb(np.eye(8), targets) == np.inf


@pytest.mark.parametrize(
    ("echo", "message"),
    [
        (lambda x: np.ones(4), r"shape \(4,\); return the \(M, N\) matrix"),
        (lambda x: np.ones((2, 2, 4)), r"shape \(2, 2, 4\)"),
        (lambda x: np.ones((2, 4 if x[0] == 1 else 5)), "keep one shape"),
        (lambda x: np.full((2, 4), np.nan), r"echo\(x0\) holds a NaN"),
        (lambda x: np.full((2, 4), np.sqrt(x[0] - 1)), r"both sides of x0\[0\].*NaN"),
        (lambda x: steering_vector([90 * x[0]], 4), r"both sides of x0\[0\].*between -90° and 90°"),
        (lambda x: np.full((2, 4), np.floor(x[0])), "must be smooth"),
        (lambda x: RNG.normal(size=(2, 4)), "must be smooth"),
    ],
)
def test_a_bad_echo_is_named(echo, message):
    with pytest.raises(ValueError, match=message):
        echo_targets(echo, [1.0])


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="echo must be a function"):
        echo_targets(np.eye(2), [1.0])
    for weights in ([1, 1, 1], [0, 0], [-1, 1]):
        with pytest.raises(ValueError, match=r"^weights"):
            echo_targets(np.diag, [1.0, 2.0], weights=weights)
