"""Each measure: its value against its definition, its tangent, and the curvature that it declares."""

import numpy as np
import pytest
from measure_cases import liu_loss

import toolbox
from toolbox import measures as m
from toolbox._formula.nodes import leaves
from toolbox._formula.quantities import Function
from toolbox._measures.measure import Scene
from toolbox._search.hooks import call
from toolbox._support.jit import kernel

RNG = np.random.default_rng(0)
H, V, W = (RNG.standard_normal((rows, 8)).view(complex) for rows in (3, 3, 5))
ECHOES = RNG.standard_normal((3, 3, 8)).view(complex) / 3
Q = V.T @ np.diag([1, -2, 0.5]) @ V.conj()
R = W.T @ W.conj()
TARGETS = toolbox.point_targets([-20, 35], 4)
LOSS = liu_loss(toolbox.steering_vector(np.arange(-80, 90, 20), 4), np.eye(9)[3], V)
DESIGN = toolbox.evaluate_beams(H, toolbox.sdma, W[:3], W[3:], noise_dbm=0, power_dbm=30)


def whitened(clutter):
    disturbance = np.eye(3) + sum(b @ R @ b.conj().T for b in clutter)
    return np.linalg.eigvals(np.linalg.solve(disturbance, ECHOES[0] @ R @ ECHOES[0].conj().T)).real


def heard(v, beams):
    return sum(abs(np.vdot(v, w)) ** 2 for w in beams)


POINT = np.outer([1, 2j, 3], V[0])
# A new measure adds its line here.
DEFINITIONS = [
    (m.gain(V[0]), heard(V[0], W)),
    (m.gain(V, [0, 2]), sum(heard(v, W[[0, 2]]) for v in V)),
    (m.gain(W, 1), sum(heard(v, W[1:2]) for v in W)),
    (m.power(), np.sum(abs(W) ** 2)),
    (m.power([1, 3], 2), np.sum(abs(W[2, [1, 3]]) ** 2)),
    (m.quadratic(Q, [1, 2]), sum(np.vdot(w, Q @ w).real for w in W[1:3])),
    (m.rate(1), np.log2(heard(H[1], W) + 1) - np.log2(heard(H[1], np.delete(W, 1, 0)) + 1)),
    (m.sum_rate([1, 0, 2]), DESIGN.rate @ [1, 0, 2]),
    (m.sinr(V[0], 2, 10), heard(V[0], W[2:3]) / (heard(V[0], np.delete(W, 2, 0)) + 10)),
    (m.crb(TARGETS), toolbox.crb(R, TARGETS)),
    (m.extended_crb(), np.trace(np.linalg.inv(R)).real),
    (
        m.cross_correlation(V),
        np.mean([abs(np.vdot(V[p], R @ V[q])) ** 2 for p, q in [(0, 1), (0, 2), (1, 2)]]),
    ),
    (m.covariance_error(Q), np.linalg.norm(R - Q) ** 2),
    (m.echo_sinr(ECHOES[0]), whitened([]).max()),
    (m.echo_sinr(ECHOES[0], ECHOES[1:]), whitened(ECHOES[1:]).max()),
    (m.echo_sinr(POINT), np.trace(POINT @ R @ POINT.conj().T).real),
    (m.information(ECHOES[0]), np.log2(1 + whitened([])).sum()),
    (m.information(ECHOES[0], ECHOES[1:]), np.log2(1 + whitened(ECHOES[1:])).sum()),
    (m.information(POINT), np.log2(1 + np.trace(POINT @ R @ POINT.conj().T).real)),
    (m.custom(LOSS, "convex"), LOSS(R)[0]),
]


@pytest.mark.parametrize(("measure", "expected"), DEFINITIONS, ids=str)
def test_value(measure, expected):
    assert measure.value(DESIGN) == pytest.approx(expected, rel=1e-9)


def test_the_mismatch_is_that_of_the_records():
    h_r, h_c = toolbox.los_channel(20, 6), toolbox.rayleigh_channel(6, rng=0)
    for scheme in (toolbox.bb_noma, toolbox.tdma):
        design = scheme(h_r, h_c)
        assert m.mismatch(design.radar).value(design) == pytest.approx(design.mismatch)
        assert m.power().value(design) == pytest.approx(10)
        assert m.rate(1).value(design) == design.unicast_rate


@kernel
def routine(address, data, amplitudes, slope, curvature):
    return call(address, (data, amplitudes, slope, curvature))


def functions():
    for measure, _ in DEFINITIONS:
        scene = Scene(4, 3, 3, True, power_mw=10.0)
        for leaf in leaves(scene.formula(measure._formula)):
            if isinstance(leaf, Function):
                yield pytest.param(leaf, scene.sources[leaf.source], id=str(measure))


def compiled(source, heard):
    """The value, the tangent's matrix and the Hessian, for amplitudes as reals."""
    slope, curvature = np.zeros((heard.shape[1],) * 2), np.zeros((heard.size,) * 2)
    value = routine(*source.routine.compile(), heard, slope, curvature)
    return value, slope, curvature + 2 * np.kron(np.eye(len(heard)), slope)


@pytest.mark.parametrize(("function", "source"), list(functions()))
def test_the_search_sees_the_same_function_and_its_taylor_errors_fall_fast(function, source):
    rng = np.random.default_rng(1)
    here, direction = rng.standard_normal((2, 5, 2 * source.vectors.shape[1]))
    value, slope, hessian = compiled(source, here)
    amplitudes = here.view(complex)
    assert value == pytest.approx(source.routine.value(amplitudes.T @ amplitudes.conj()), rel=1e-8)
    steps = np.array([2e-3, 1e-3])
    first = (
        [compiled(source, here + step * direction)[0] for step in steps]
        - steps * 2 * np.vdot(here @ slope, direction)
        - value
    )
    second = first - steps**2 / 2 * (direction.ravel() @ hessian @ direction.ravel())
    assert np.log2(abs(first[0] / first[1])) == pytest.approx(2, abs=0.1)
    assert np.log2(abs(second[0] / second[1])) > 2.7


@pytest.mark.parametrize(("function", "source"), list(functions()))
def test_what_a_function_declares_is_true(function, source):
    rng, sides = np.random.default_rng(2), set()
    for _ in range(200):
        shape = rng.integers(1, 7), 2 * source.vectors.shape[1]
        here, other = rng.standard_normal((2, *shape)) * 10 ** rng.uniform(-2, 2, (2, 1, 1))
        value, slope, _ = compiled(source, here)
        tangent = value + np.vdot(other @ slope, other) - np.vdot(here @ slope, here)
        covariance = other.view(complex).T @ other.view(complex).conj()
        true = source.routine.value(covariance)
        if abs(true - tangent) > 1e-7 * (abs(true) + abs(value) + abs(np.vdot(here @ slope, here))):
            sides.add("convex" if true > tangent else "concave")
        assert function.is_signed or true >= -1e-9
        assert not function.rises_with_power or source.routine.value(1.5 * covariance) >= true - 1e-9
    assert sides == ({function.curvature} if function.curvature else {"convex", "concave"})
