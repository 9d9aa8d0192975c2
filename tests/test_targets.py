"""Targets, their gain and their Cramér-Rao bound."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import toolbox
from toolbox import Targets, crb, point_targets, target_gain
from toolbox._records.precoding import Precoding
from toolbox._records.targets import geometry

pytestmark = pytest.mark.filterwarnings("error")
PANEL, SPARSE = toolbox.planar_array(3, 4), np.array([0.3, 0.7, 1.6, 2.1, 3.4])
CLOUD = np.random.default_rng(0).uniform(0, 2, (7, 3))


def normal(*shape):
    return toolbox.rayleigh_channel(shape, path_loss_db=0, rng=1)


def covariance_of(x):
    return x @ x.conj().T / x.shape[1]


def precoding(**given):
    return Precoding(**dict.fromkeys(field.name for field in dataclasses.fields(Precoding)) | given)


@pytest.mark.parametrize("snapshots", [1, 9])
@pytest.mark.parametrize(
    ("positions", "receivers", "angles"),
    [
        (0.5 * np.arange(8), None, [-40, 10, 25]),
        (SPARSE, None, [-20, 35]),
        (SPARSE, 0.4 * np.arange(3), [-20, 35]),
        (PANEL, None, [(30, 10), (-45, -20)]),
        (PANEL, CLOUD, [(30, 10), (-45, -20)]),
        (CLOUD, None, [(140, 50), (-10, 5)]),
    ],
)
def test_the_bound_inverts_the_numerical_fisher_matrix(positions, receivers, angles, snapshots):
    n, count, angles = len(positions), len(angles), np.array(angles, float)
    x, losses_db = normal(n, snapshots), np.linspace(3, 12, count)

    def echo(parameters):
        directions, parts = np.split(parameters, [angles.size])
        a, b = (
            toolbox.steering_vector(directions.reshape(angles.shape), len(places), positions=places).conj()
            for places in (positions, positions if receivers is None else receivers)
        )
        return ((b.T * (parts[:count] + 1j * parts[count:])) @ a @ x).ravel()

    truth = np.r_[angles.ravel(), 10 ** (-losses_db / 20), np.zeros(count)]
    jacobian = (
        np.array([echo(truth + step) - echo(truth - step) for step in 1e-4 * np.eye(len(truth))]) / 2e-4
    )
    fisher = 2 / 10**0.3 * (jacobian.conj() @ jacobian.T).real
    arrays = {"positions": positions, "receive_positions": receivers}
    targets = point_targets(angles, n, n_snapshots=snapshots, echo_loss_db=losses_db, noise_dbm=3, **arrays)
    expected = np.linalg.inv(fisher).diagonal()[: angles.size].sum()
    assert crb(covariance_of(x), targets) == pytest.approx(expected, rel=1e-6)
    pattern = toolbox.beampattern(covariance_of(x), angles, positions=positions)
    assert_allclose(target_gain(covariance_of(x), targets), pattern)


@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize(
    ("positions", "angle", "finite"),
    [
        (SPARSE + 1e4, 25, True),
        (SPARSE, -90, False),
        (np.zeros(1), 25, False),
        (PANEL, (30, -20), True),
        (PANEL, (0, 90), False),
        (PANEL, (90, 10), False),
        (CLOUD, (-120, 40), True),
        (toolbox.planar_array(1, 5), (30, 20), False),
        (toolbox.planar_array(1, 5), (30, 0), False),
    ],
)
def test_one_target_equals_angle_crb(positions, angle, finite, rank):
    covariance = covariance_of(normal(len(positions), rank))
    bound = crb(covariance, point_targets(angle, len(positions), positions=positions))
    assert bound == pytest.approx(toolbox.angle_crb(covariance, angle, positions=positions), rel=1e-9)
    assert np.isfinite(bound) == finite


@pytest.mark.parametrize(("n_antennas", "n_receive"), [(6, 1), (6, 6), (6, 20), (1, 4)])
def test_a_receive_line_of_any_size_gives_the_closed_forms(n_antennas, n_receive):
    covariance, angles = covariance_of(normal(n_antennas, 3)), np.linspace(-80, 80, 1500)
    echo = {"spacing": 0.4, "n_receive": n_receive, "n_snapshots": 1, "echo_loss_db": 0, "noise_dbm": 0}
    per_index = 2 * np.pi * 0.4 * np.deg2rad(np.cos(np.deg2rad(angles)))
    a = toolbox.steering_vector(angles, n_antennas, 0.4)
    slope = 1j * np.outer(per_index, np.arange(n_antennas)) * a
    gain, cross, steep = (
        np.sum(x.conj() @ covariance * y, axis=1) for x, y in ((a, a), (slope, a), (slope, slope))
    )
    aperture = per_index**2 * n_receive * (n_receive**2 - 1) / 12
    wanted = 0.5 / (aperture * gain + n_receive * (steep - abs(cross) ** 2 / gain)).real
    assert_allclose(toolbox.angle_crb(covariance, angles, **echo), wanted, rtol=1e-9)
    assert crb(covariance, point_targets(-80, n_antennas, **echo)) == pytest.approx(wanted[0], rel=1e-9)
    louder = echo | {"n_receive": 1, "n_snapshots": n_receive}
    assert toolbox.detection_probability(covariance, 9, **echo) == pytest.approx(
        toolbox.detection_probability(covariance, 9, **louder)
    )


def test_any_echo_model_in_any_units():
    covariance, responses, derivatives = covariance_of(normal(5, 2)), normal(2, 3, 5), normal(4, 3, 5)
    fisher = 2 * np.einsum("imn,nk,jmk->ij", derivatives, covariance, derivatives.conj()).real
    variances, weights = np.linalg.inv(fisher).diagonal(), np.array([1, 0, 2, 0.5])
    assert crb(covariance, Targets(derivatives=derivatives)) == pytest.approx(variances.sum())
    units = np.array([1e-90, 1e-200, 1e60, 1])
    rescaled = Targets(responses, units[:, None, None] * derivatives, weights * units**2)
    assert 1e-30 * crb(1e-30 * covariance, rescaled) == pytest.approx(weights @ variances)
    gains = np.einsum("tmn,nk,tmk->t", responses.conj(), covariance, responses).real
    assert_allclose(target_gain(covariance, rescaled), gains)


def test_no_information_is_infinite_and_no_design_is_nan():
    targets = point_targets(30, 4)
    assert crb(np.ones((4, 4)), targets) == crb(np.zeros((4, 4)), targets) == np.inf  # a null, and silence
    assert crb(np.eye(4), point_targets([30, 30], 4)) == np.inf
    assert crb(np.eye(1), Targets(derivatives=normal(3, 1, 1))) == np.inf  # three unknowns, two numbers
    unserved = np.full((4, 4), np.nan)
    assert np.isnan([crb(unserved, targets), *target_gain(unserved, targets)]).all()


def test_the_record_is_frozen_also_after_pickling():
    targets = pickle.loads(pickle.dumps(point_targets((30, 10), 12, positions=PANEL)))
    assert_allclose(geometry(targets)[0], [[30, 10]])
    assert_allclose(geometry(targets)[1], PANEL)
    assert geometry(dataclasses.replace(targets, responses=normal(1, 12))) == (None, None)
    with pytest.raises(ValueError, match="read-only"):
        targets.derivatives[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        targets.responses = None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (Targets, "needs responses, derivatives"),
        (lambda: Targets(np.eye(3), crb_weights=[1]), "without derivatives"),
        (lambda: Targets(derivatives=np.eye(3)), r"\(P, M, N\)"),
        (lambda: Targets(np.eye(3), normal(2, 3, 4)), "last axis"),
        (lambda: Targets([np.nan]), "responses holds a NaN"),
        (lambda: Targets(None, normal(2, 3, 4), [1, 1, 1]), "3 values for 2 parameter"),
        (lambda: Targets(None, normal(2, 3, 4), [1, -1]), "below 0"),
        (lambda: crb(np.eye(3), Targets(np.eye(3))), "no derivatives"),
        (lambda: target_gain(np.eye(4), Targets(np.eye(3))), "3 antennas"),
        (lambda: target_gain(np.diag([1, -1, 1]), Targets(np.eye(3))), "covariance has the negative"),
        (lambda: point_targets([(0, 10), (20, 30)], 4), r"needs \(N, 3\) positions"),
        (lambda: point_targets(0, 4, n_receive=0), "n_receive"),
        (lambda: point_targets(0, 5, positions=SPARSE, n_receive=3), "pass receive_positions"),
        (lambda: point_targets((0, 0), 12, positions=PANEL, n_receive=3), "pass receive_positions"),
        (lambda: point_targets(0, 4, n_receive=5, receive_positions=SPARSE), "only one"),
        (lambda: point_targets(0, 4, receive_positions=PANEL), r"receive_positions.*\(M,\)"),
        (lambda: point_targets(0, 4, receive_positions=[1, 1]), "receive_positions.*of its own"),
        (lambda: point_targets((0, 0), 12, positions=PANEL, receive_positions=SPARSE), r"\(M, 3\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("measure", [toolbox.angle_crb, toolbox.detection_probability])
def test_a_precoding_gives_what_it_knows_and_the_arguments_the_rest(measure):
    covariance, angles = covariance_of(normal(12, 3)), np.array([[30.0, 10.0], [0.0, 5.0]])
    bare = precoding(covariance=covariance)
    assert measure(bare, 25) == measure(covariance, 25)
    assert_allclose(measure(bare, angles, positions=PANEL), measure(covariance, angles, positions=PANEL))
    placed = precoding(covariance=covariance, targets_deg=angles, positions=PANEL)
    assert_allclose(measure(placed), [measure(covariance, angle, positions=PANEL) for angle in angles])
    radar = toolbox.radar_only(12, 25, spacing=0.6)
    assert_allclose(
        measure(precoding(covariance=covariance, radar=radar)), measure(covariance, [25], spacing=0.6)
    )
    with pytest.raises(ValueError, match="names no targets"):
        measure(bare)
    with pytest.raises(ValueError, match="own array"):
        measure(placed, spacing=0.5)


def test_the_gains_and_fisher_matrices_of_subcarriers_add_up():
    responses, derivatives, beams = (
        toolbox.rayleigh_channel(shape, path_loss_db=0, rng=seed)
        for seed, shape in enumerate([(5, 2, 3, 4), (5, 3, 2, 4), (5, 2, 4)])
    )
    each = np.einsum("fsn,fsm->fnm", beams, beams.conj())
    targets = toolbox.Targets(responses, derivatives, [1, 0, 2])
    fisher = 2 * np.einsum("fimn,fnp,fjmp->ij", derivatives, each, derivatives.conj()).real
    assert toolbox.crb(each, targets) == pytest.approx(np.diag(np.linalg.inv(fisher)) @ [1, 0, 2])
    gains = np.abs(np.einsum("ftmn,fsn->tmfs", responses.conj(), beams)) ** 2
    assert toolbox.target_gain(each, targets) == pytest.approx(gains.sum(axis=(1, 2, 3)))
    one_vector = toolbox.Targets(responses[:, :, 0])
    assert toolbox.target_gain(each, one_vector) == pytest.approx(gains[:, 0].sum(axis=(1, 2)))

    flat = toolbox.Targets(responses[0], derivatives[0])
    for measure in (toolbox.crb, toolbox.target_gain):
        assert measure(each, flat) == pytest.approx(measure(each.sum(axis=0), flat))
        with pytest.raises(
            ValueError, match="for 5 subcarriers, so covariance must have one matrix for each"
        ):
            measure(each.sum(axis=0), targets)
