"""Powers, roots, logarithms and absolute values in formulas; and the radar's own beams."""

import math

import numpy as np
import pytest

import toolbox
from toolbox import measures as m
from toolbox._formula.nodes import evaluate
from toolbox._formula.quantities import Gain
from toolbox._formula.ranges import Interval, interval, trends
from toolbox._measures.measure import Scene
from toolbox._search.tape import POWER, operate

H = toolbox.rayleigh_channel((2, 4), path_loss_db=0, rng=0)
A, B = toolbox.steering_vector([-30, 20], 4)
X, Y = m.gain(A), m.gain(B)  # at 10 mW each lies between 0 and 40
TARGETS = toolbox.point_targets([-30], 4, echo_loss_db=30, noise_dbm=0)
TWO_PEAKS = abs(X - Y) + (X - 10) ** 2  # near X = 0 and X = 40, and a local search may end at either
CONVEX = {"min_rate": 1, "radar_streams": "interfering"}


def solved(scheme=toolbox.sdma, **keywords):
    return scheme(H, noise_dbm=0, **keywords)


def test_numpys_functions_are_those_of_measures():
    for name in ("log", "log2", "log10", "sqrt"):
        assert str(getattr(np, name)(X)) == str(getattr(m, name)(X)) == f"{name}({X})"
    assert str(np.minimum(3, X)) == f"minimum(3, {X})"
    assert str(np.maximum(X, Y)) == f"maximum({X}, {Y})"
    assert str(np.abs(X)) == f"abs({X})"
    assert str(np.float64(2) / np.power(X, 3)) == f"2 / {X} ** 3"


@pytest.mark.parametrize("exponent", [-3, -2, -1.5, -0.5, 0.3, 1.5, 2, 3])
@pytest.mark.parametrize("base", [X, X - 4, -X, abs(X - 4), 2 / X], ids=str)
def test_the_range_and_the_trend_hold_wherever_there_is_a_value(base, exponent):
    formula, gains = Scene(4, 2, 2, False).formula((base**exponent)._formula), np.linspace(0.5, 9, 41)
    values = evaluate(formula, lambda _: gains)
    values = values[np.isfinite(values)]
    for low, high in (interval(formula), interval(formula, lambda _: Interval(0.5, 9.0))):
        assert ((low - 1e-12 <= values) & (values <= high + 1e-12)).all()
    assert (trends([formula])[Gain(0)] * np.diff(values) >= 0).all()


@pytest.mark.parametrize("exponent", [0.3, 1.5, 2.0, 5.0])
@pytest.mark.parametrize("base", [-0.7, 2.0])
def test_the_slopes_of_a_power(base, exponent):
    slopes, step = getattr(operate, "py_func", operate), 1e-6
    below, here, above = (np.array(slopes(POWER, base + move, exponent)) for move in (-step, 0, step))
    assert (above - below)[:2] / (2 * step) == pytest.approx(here[[1, 3]], rel=1e-6)


@pytest.mark.parametrize(
    ("sense", "inner", "function"),
    [
        ("maximize", X, np.sqrt),
        ("maximize", X, np.log),
        ("maximize", X, lambda x: 10 * np.log10(x)),
        ("maximize", X, lambda x: -(x**-2)),
        ("minimize", m.power(), lambda x: x**3),
        ("minimize", m.power(), lambda x: x**1.5),
        ("minimize", m.crb(TARGETS), np.sqrt),
        ("minimize", m.crb(TARGETS), lambda x: x**2),
        ("minimize", X, lambda x: (x + 3) ** 2),
        ("maximize", X, lambda x: -((x - 50) ** 2)),
        ("maximize", X, lambda x: -abs(x - 50)),
    ],
)
def test_a_rising_function_keeps_the_optimum_and_its_proof(sense, inner, function):
    best = function(solved(**{sense: inner}, **CONVEX).value)
    design = solved(**{sense: function(inner)}, **CONVEX)
    assert design.status == "optimal"
    assert design.value == pytest.approx(best, rel=3e-4)
    assert (design.bound - best) * (1 if sense == "maximize" else -1) >= -1e-5 * abs(best)


@pytest.mark.parametrize(
    ("limit", "plain"),
    [
        (m.sqrt(X) >= 5, [X >= 25]),
        (10 * m.log10(X) <= -10, [X <= 0.1]),
        (X**-2 <= 1 / 625, [X >= 25]),
        ((X - 30) ** 2 <= 4, [X >= 28, X <= 32]),
        (abs(X - 30) <= 2, [X >= 28, X <= 32]),
        ((X - 30) ** 3 >= -8, [X >= 28]),
        (m.sqrt(X - 30) <= 1, [X >= 30, X <= 31]),
        (m.sqrt(X - 30) >= 0, [X >= 30]),
        (m.sqrt(5 - m.power()) <= 1, [m.power() <= 5]),
        (m.log(5 - m.power()) <= 0, [m.power() <= 5]),
    ],
    ids=str,
)
def test_a_limit_is_as_good_as_its_plain_form(limit, plain):
    assert solved(subject_to=limit).value == pytest.approx(solved(subject_to=plain).value, abs=1e-3)


@pytest.mark.parametrize("method", ["fast", "global"])
@pytest.mark.parametrize(
    "goal",
    [
        m.sqrt(m.rate(0)) + m.sqrt(m.rate(1)),
        m.rate(0) ** 2 + m.rate(1) ** 2,
        m.sum_rate() - 0.01 * (X - Y) ** 2,
        m.sum_rate() - 1e-3 * (X - 20) ** 3,
        m.sum_rate() - m.sqrt(X),
        m.sum_rate() + m.sqrt(X - 20),
        m.sum_rate() - (X - 20) ** 1.5,
        TWO_PEAKS,
        -1 / m.rate(0) - m.rate(1) ** -1,
    ],
    ids=str,
)
@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.rsma])
def test_no_other_design_beats_the_value_or_the_bound(scheme, goal, method):
    options = toolbox.GlobalOptions(max_nodes=20) if method == "global" else None
    design = solved(scheme, maximize=goal, method=method, options=options)
    others = [solved(weights=weights) for weights in ([1, 1], [1, 0], [0, 1])]
    others += [solved(subject_to=limit) for limit in (X <= 0.01, X >= 20.1, X >= 25, X >= 39)]
    best = np.nanmax([goal.value(other) for other in others])
    assert design.value == pytest.approx(goal.value(design))
    assert design.bound >= max(design.value, best) - 1e-6
    assert design.value >= best - 1e-4 * abs(best) or goal is TWO_PEAKS


@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.rsma])
def test_the_radars_own_beams(scheme):
    limits = [m.gain(A, "radar") >= 8, m.power(streams="radar") <= 2.5]
    design = solved(scheme, subject_to=limits, radar_streams="interfering")
    gain, power = np.sum(np.abs(design.w_radar @ A.conj()) ** 2), np.sum(np.abs(design.w_radar) ** 2)
    assert gain == pytest.approx(8, rel=1e-4) and power <= 2.5 + 1e-5
    assert m.quadratic(np.outer(A, A.conj()), "radar").value(design) == pytest.approx(gain)
    assert m.power(streams="radar").value(design) == pytest.approx(power)
    assert m.power(streams="radar").value(solved(scheme)) == 0


def test_the_most_gain_of_the_radars_beams_is_proven():
    design = solved(maximize=m.gain(A, "radar"), min_rate=1, radar_streams="cancelled")
    left = 10 - solved(objective="power", min_rate=1).value
    assert design.status == "optimal" and design.value == pytest.approx(4 * left, rel=1e-4)


def test_a_sweep_tells_exponents_apart_and_stores_them(tmp_path):
    goals = [X**0.5, X**0.25, m.log10(X), m.gain(A, "radar")]
    request = {"noise_dbm": 0, "radar_streams": "cancelled", "out": tmp_path / "powers.nc", "workers": 1}
    for _ in range(2):  # the second call reads the file
        results = toolbox.sweep(toolbox.sdma, H[None], over={"maximize": goals}, **request)
        assert results.value.values.ravel() == pytest.approx(
            [40**0.5, 40**0.25, math.log10(40), 40], rel=1e-4
        )
