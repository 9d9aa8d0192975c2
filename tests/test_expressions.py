"""Arithmetic on measures, and what is said of a formula that cannot be meant."""

import pickle

import numpy as np
import pytest

import toolbox
from toolbox import measures as m

H = toolbox.rayleigh_channel((2, 4), path_loss_db=0, rng=0)
A = toolbox.steering_vector(20, 4)
DESIGN = toolbox.sdma(H, noise_dbm=0, method="rzf")


def solved(**keywords):
    return toolbox.sdma(H, noise_dbm=0, **keywords)


@pytest.mark.parametrize(
    "text",
    [
        "x / (y / 0.35 + 10)",
        "2 - x * y - (z - 1)",
        "-(x + y) / (y * z)",
        "1 / (1 / x) - 3 / z",
        "log2(1 + x / y) * minimum(x, y, 2.5)",
        "maximum(x, -y, minimum(z, y)) + x - x",
        "log(x) + log10(y) * sqrt(z)",
        "(x - y) ** 3 / z ** 2 - abs(x - y) ** 1.5 + (x - y) ** -2",
        "(-x) ** 2 - (x ** 2) ** 0.3 + (3 / y) ** 0.5 + z ** -0.5 + x ** 0 + y ** 1",
    ],
)
def test_a_formula_prints_as_it_was_typed_and_has_the_value_of_its_parts(text):
    parts = {"x": m.sum_rate(), "y": m.power(), "z": m.rate(1)}
    formula = eval(text, vars(m) | parts)
    numbers = {name: part.value(DESIGN) for name, part in parts.items()}
    expected = eval(text, vars(np) | {"minimum": min, "maximum": max} | numbers)
    assert formula.value(DESIGN) == pytest.approx(expected)
    assert eval(str(formula), vars(m)).value(DESIGN) == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(formula)).value(DESIGN) == pytest.approx(expected)


def test_sum_and_numpy_numbers():
    weighted = sum(weight * m.rate(k) for k, weight in enumerate(np.array([1.0, 2.0])))
    assert str(weighted) == "1 * rate(0) + 2 * rate(1)"
    assert solved(maximize=weighted).value == pytest.approx(solved(weights=[1, 2]).value)
    assert str(np.float64(3) <= m.gain(A, 0)) == "gain(<4 array>, 0) >= 3"
    assert solved(maximize=weighted).objective == str(weighted)


def test_an_unserved_design_has_no_value():
    with pytest.warns(toolbox.UnservedWarning, match="No beams meet gain"):
        design = solved(subject_to=m.gain(A) >= 41)
    assert design.status == "infeasible"
    assert np.isnan([m.extended_crb().value(design), *design.multipliers, *design.sinr_db]).all()


def trace(covariance):
    return np.trace(covariance).real, np.eye(4)


def along_a(covariance):
    return np.vdot(A, covariance @ A).real, np.outer(A, A.conj())


def nested(depth):
    formula = m.power()
    for _ in range(depth):
        formula = m.log2(1 + formula)
    return formula


def squared(times):
    formula = m.power()
    for _ in range(times):
        formula = formula * formula
    return formula


MISTAKES = [
    (lambda: 1 <= m.power() <= 2, "as two limits"),
    (lambda: m.power() == 2, "cannot use =="),
    (lambda: m.power() != 2, "cannot use =="),
    (lambda: m.power() < 2, "<= or >="),
    (lambda: min(m.rate(0), m.rate(1)), "measures.minimum"),
    (lambda: bool(m.power()), "no truth value"),
    (lambda: 2 ** m.power(), "exponent must be a number"),
    (lambda: m.power() ** m.rate(0), "exponent must be a number"),
    (lambda: m.sqrt(-1), "not a finite real number"),
    (lambda: m.log10(0), "not a finite number"),
    (lambda: np.exp(m.power()), "np.exp"),
    (lambda: np.ones(2) * m.power(), "one number at a time"),
    (lambda: np.float64(2) < m.power(), "<= or >="),
    (lambda: m.power(streams="sensing"), "'radar' or None"),
    (lambda: solved(subject_to=m.power(streams="radar") <= 1), "radar_streams="),
    (lambda: m.power() / 0, "divided by zero"),
    (lambda: m.power() + np.nan, "NaN"),
    (lambda: m.power() <= np.ones(2), "one number at a time"),
    (lambda: m.power() + (m.rate(0) >= 1), "is a limit, not a value"),
    (lambda: m.quadratic(np.triu(np.ones((4, 4)))), "not Hermitian"),
    (lambda: m.cross_correlation(A), "M ≥ 2"),
    (lambda: m.echo_sinr(np.ones((2, 4)), np.ones((1, 3, 4))), "clutter has shape"),
    (lambda: m.custom(trace, "linear"), "curvature is 'linear'"),
    (lambda: m.power().value(H), "Design or a Precoding"),
    (lambda: nested(40), "operations deep"),
    (lambda: squared(50), "1024 measures"),
    (lambda: solved(subject_to=[m.power() <= 5] * 1001), "the limit is 1000"),
    (lambda: solved(maximize=m.gain(A[:3])), "gain: vectors has length 3.* 4 antennas"),
    (lambda: solved(maximize=m.rate(2)), "rate: there is no message 2"),
    (lambda: solved(maximize=m.gain(A, [0, 2])), "there is no stream 2"),
    (lambda: solved(maximize=m.power(4)), "there is no antenna 4"),
    (lambda: solved(minimize=m.extended_crb()), "needs radar_streams"),
    (lambda: solved(minimize=m.power(), subject_to=[m.gain(A) <= 1]), "Sending nothing"),
    (lambda: solved(maximize=m.power(), minimize=m.power()), "only one of"),
    (lambda: solved(maximize=m.power(), objective="crb"), "only one of"),
    (lambda: solved(maximize=m.sum_rate(), weights=[1, 2]), r"sum_rate\(weights\)"),
    (lambda: solved(maximize="sum_rate"), "must be an expression"),
    (lambda: solved(objective=m.sum_rate()), "goes in maximize="),
    (lambda: solved(subject_to=[m.power()]), "Compare it with a number"),
    (lambda: solved(subject_to=[True]), "no limit"),
    (lambda: solved(max_target_gain_dbm=3), r"subject_to=\[m.gain\(vectors\) <= 10 \*\* \(level / 10\)\]"),
    (lambda: solved(min_secrecy_rate=3), "m.log2"),
    (lambda: solved(min_sinr=3), "Did you mean 'min_sinr_db'"),
    (lambda: solved(min_sinr_db=3, min_rate=1), "only one of them"),
    (lambda: toolbox.rsma(H, min_sinr_db=3), "one stream to itself"),
    (lambda: solved(stream_antennas=np.ones((4, 2), bool)), r"shaped \(2, 4\)"),
    (lambda: toolbox.bb_noma(A, H[0], subject_to=[m.gain(A) >= 1], method="sdr"), "does not take subject_to"),
    (lambda: solved(maximize=m.custom(lambda r: trace(r)[0])), r"must return \(value, G\)"),
    (lambda: solved(maximize=m.custom(lambda r: (np.nan, np.eye(4)))), "returned NaN"),
    (lambda: solved(maximize=m.custom(lambda r: (trace(r)[0], np.eye(3)))), "G has shape"),
    (lambda: solved(maximize=m.custom(lambda r: (trace(r)[0], np.eye(4) / 2))), r"wrong.* 2 \* G would"),
    (lambda: solved(maximize=m.custom(lambda r: (along_a(r)[0], along_a(r)[1].T))), r"G.conj\(\) would"),
]


@pytest.mark.parametrize(("mistake", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_a_mistake_is_named(mistake, cause):
    with pytest.raises((TypeError, ValueError, ZeroDivisionError), match=cause):
        mistake()


@pytest.mark.parametrize("failure", [np.nan, KeyboardInterrupt, ZeroDivisionError])
def test_a_custom_function_that_fails_inside_the_search_stops_it(failure):
    calls = []

    def function(covariance):
        calls.append(None)
        if len(calls) > 15 and isinstance(failure, type):
            raise failure
        return (failure, np.eye(4)) if len(calls) > 15 else along_a(covariance)

    with pytest.raises(failure if isinstance(failure, type) else ValueError):
        solved(maximize=m.custom(function), min_rate=1)
    assert len(calls) == 16


def test_a_custom_proof_rests_on_the_users_word_unless_that_is_plainly_false():
    design = solved(maximize=m.custom(lambda r: along_a(r), "concave"), min_rate=1)
    assert (design.status, design.value) == (
        "optimal",
        pytest.approx(solved(maximize=m.gain(A), min_rate=1).value),
    )
    assert "your word" in design.message
    assert pickle.loads(pickle.dumps(design)).channel_gradient == pytest.approx(design.channel_gradient)
    with pytest.warns(UserWarning, match="not concave"):
        design = solved(maximize=m.custom(lambda r: (np.vdot(r, r).real, 2 * r), "concave"), min_rate=1)
    assert design.bound == np.inf
