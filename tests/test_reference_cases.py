"""The cases of data/reference, whose answers were computed apart from the toolbox."""

import numpy as np
import pytest

import toolbox
from experiments.reference import load_cases

pytestmark = pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")

ONE, MANY = load_cases("one_pair"), load_cases("many_pairs")
HIGH = load_cases("high_power")
MANY_WITH_PENALTY = [case for case in MANY if case.scheme in ("cb_noma", "tdma")]


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def feasible(cases):
    return [case for case in cases if case.known["feasible"]]


def small(cases, most):
    return [case for case in cases if case.channels[0].size <= most]


def misses_nothing(case, design):
    return np.all(design.multicast_rate >= case.requirements["min_multicast_rate"]) and (
        design.mismatch <= 10 ** (case.requirements["max_mismatch_db"] / 10)
    )


def assert_honest(case, design):
    if design.status in ("optimal", "feasible"):
        again = toolbox.evaluate(case.scheme, *case.channels, design.w_m, design.w_u, **case.requirements)
        assert (again.status, again.sum_rate) == ("feasible", pytest.approx(design.sum_rate))
        # A bound is on the beams that miss no limit, and others may gain a little from the tolerance.
        assert design.upper_bound >= design.sum_rate - (1e-9 if misses_nothing(case, design) else 1e-6)
    if case.known["feasible"]:
        assert design.status != "infeasible"
        # The best known beams may break a constraint by 1e-6, which a bound need not allow for.
        assert design.upper_bound >= case.known["best_known"] - 1e-6
    else:
        assert design.status in ("infeasible", "unsolved")


@each(ONE + MANY)
def test_fast(case):
    design = case.solve()
    assert_honest(case, design)
    if not case.known["feasible"]:
        assert design.status == "infeasible"
    elif case.channels[0].ndim == 2:
        assert design.sum_rate >= case.known["best_known"] - 1e-2
    else:
        assert design.sum_rate == pytest.approx(case.known["best_known"], abs=1e-3)
        assert design.status == "optimal" or case.scheme == "tdma"


@each(HIGH)
def test_fast_at_high_power(case):
    design = case.solve()
    assert_honest(case, design)
    assert design.sum_rate >= case.known["best_known"] - 0.05


@pytest.mark.parametrize(
    "max_nodes", [pytest.param(12, id="quick"), pytest.param(500, id="deep", marks=pytest.mark.slow)]
)
@each(ONE + MANY + HIGH)
def test_global(case, max_nodes):
    design = case.solve(method="global", options=toolbox.GlobalOptions(max_nodes=max_nodes))
    assert_honest(case, design)
    assert np.isfinite(design.upper_bound) if case.known["feasible"] else design.status == "infeasible"


@each(feasible(ONE + MANY + HIGH))
def test_evaluate_finds_the_known_rates(case):
    beams = case.known["w_m"], case.known["w_u"]
    design = toolbox.evaluate(case.scheme, *case.channels, *beams, **case.requirements)
    assert design.status == "feasible"
    assert design.sum_rate == pytest.approx(case.known["best_known"], abs=1e-9)


@each(small(ONE, 6))
def test_sdr(case):
    design = case.solve(method="sdr")
    assert_honest(case, design)
    if case.known["feasible"]:
        assert design.upper_bound == pytest.approx(case.known["upper_bound"], abs=1e-4)


@pytest.mark.parametrize(
    "cases",
    [
        pytest.param(small(ONE, 6), id="quick-one"),
        pytest.param(small(MANY_WITH_PENALTY, 16), id="quick-many"),
        pytest.param(ONE, id="one", marks=pytest.mark.slow),
        pytest.param(MANY_WITH_PENALTY, id="many", marks=pytest.mark.slow),
    ],
)
def test_penalty(cases):
    designs = {case.name: case.solve(method="penalty") for case in cases}
    for case in cases:
        assert_honest(case, designs[case.name])
    assert np.mean([np.isfinite(designs[case.name].sum_rate) for case in feasible(cases)]) >= 0.95
