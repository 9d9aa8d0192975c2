"""What must be true of designs for a formula."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import toolbox
from toolbox import measures as m

H = toolbox.rayleigh_channel((3, 4), path_loss_db=0, rng=3)
EVE = toolbox.rayleigh_channel(4, path_loss_db=0, rng=4)
TARGETS, RADAR = toolbox.point_targets([-30, 25], 4), toolbox.radar_only(4, [-30, 25])
A = TARGETS.responses
RATES = [m.rate(k) for k in range(3)]
SCHEMES = [toolbox.sdma, toolbox.noma, toolbox.rsma]
GLOBAL = {"method": "global", "options": toolbox.GlobalOptions(gap=1e-2, max_nodes=300)}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("keywords", "formulas"),
    [
        ({"weights": [1, 2, 0.5]}, {"maximize": m.sum_rate([1, 2, 0.5])}),
        ({"objective": "min_rate"}, {"maximize": m.minimum(*RATES)}),
        (
            {"objective": "power", "min_rate": 1},
            {"minimize": m.power(), "subject_to": [m.minimum(RATES) >= 1]},
        ),
        ({"objective": "target_gain", "min_rate": 1}, {"maximize": m.minimum(map(m.gain, A)), "min_rate": 1}),
        ({"objective": "crb", "min_rate": 1}, {"minimize": m.crb(TARGETS), "min_rate": 1}),
        ({"objective": "mismatch", "min_rate": 1}, {"minimize": m.mismatch(RADAR), "min_rate": 1}),
        ({"max_mismatch_db": -10}, {"subject_to": [m.mismatch(RADAR) <= 0.1]}),
        ({"min_target_gain_dbm": 10}, {"subject_to": [m.gain(a) >= 10 for a in A]}),
        ({"max_crb": 200}, {"subject_to": [m.crb(TARGETS) <= 200]}),
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_a_keyword_and_its_expression_give_the_same_design(scheme, keywords, formulas):
    by_keyword = scheme(H, noise_dbm=0, targets=TARGETS, radar=RADAR, **keywords)
    by_formula = scheme(H, noise_dbm=0, **formulas)
    assert (by_formula.status, by_formula.bound) == (by_keyword.status, by_keyword.bound)
    assert np.array_equal(by_formula.w, by_keyword.w)


def test_floors_on_the_sinr():
    design = toolbox.sdma(H, noise_dbm=0, objective="power", min_sinr_db=[3, 0, -np.inf])
    assert design.sinr_db[:2] == pytest.approx([3, 0], abs=1e-5)
    assert design.rate == pytest.approx(np.log2(1 + 10 ** (design.sinr_db / 10)))


@pytest.mark.parametrize("power_dbm", [0, 20, 60])
@pytest.mark.parametrize("circuit_mw", [1e-2, 10])
def test_one_users_efficiency_is_found_and_proven_at_any_power(power_dbm, circuit_mw):
    gain, efficiency = np.vdot(H[0], H[0]).real, m.sum_rate() / (m.power() + circuit_mw)
    best = minimize_scalar(
        lambda db: -np.log2(1 + gain * 10 ** (db / 10)) / (10 ** (db / 10) + circuit_mw),
        bounds=(-40, power_dbm),
        options={"xatol": 1e-9},
    )
    design = toolbox.sdma(H[:1], noise_dbm=0, power_dbm=power_dbm, maximize=efficiency)
    assert (design.status, design.value) == ("optimal", pytest.approx(-best.fun, rel=1e-6))


@pytest.mark.parametrize("power_dbm", [0, 30, 60])
@pytest.mark.parametrize("spread", [0.1, 10])
def test_the_short_way_to_an_efficiency_is_no_worse_than_the_general_search(power_dbm, spread):
    h, efficiency = H[:1] + spread * H, m.sum_rate([1, 2, 0.5]) / (m.power() + 100)
    request = {"noise_dbm": 0, "power_dbm": power_dbm, "maximize": efficiency}
    general = toolbox.sdma(h, subject_to=[m.power(0) <= 1e7], **request)  # a limit that cannot bind
    assert toolbox.sdma(h, **request).value >= general.value * (1 - 1e-6)


LIMITS = {
    "cap": (lambda level: m.gain(EVE) <= level, 0.5),
    "floor": (lambda level: 3 * m.gain(A[0]) >= -level, -60),
    "rate": (lambda level: 2 * m.rate(1) >= -level, -3),
    "sinr": (lambda level: m.sinr(EVE, 0, 0) <= level, 1e-3),
    "mismatch": (lambda level: m.mismatch(RADAR) <= level, 0.3),
    "crb": (lambda level: m.crb(TARGETS) <= level, 170),
    "two parts": (lambda level: m.power(0) + m.cross_correlation(A) <= level, 0.7),
    "logarithm": (lambda level: m.log2(1 + m.power([1, 2])) <= level, 0.8),
}


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize(
    "aim",
    [
        {},
        {"objective": "min_rate"},
        {"maximize": m.gain(A[1])},
        {"minimize": m.power() + 20 - 3 * m.sum_rate()},
    ],
    ids=lambda aim: str(aim),
)
def test_a_multiplier_is_how_fast_the_value_improves(limit, aim):
    (limit_at, level), sign = LIMITS[limit], -1 if "minimize" in aim else 1
    step, request = 1e-3 * abs(level), {"noise_dbm": 0, "min_rate": 0.3, **aim}
    design = toolbox.sdma(H, subject_to=[m.power() <= 1e3, limit_at(level)], **request)
    tight, loose = (
        toolbox.sdma(H, subject_to=[limit_at(level + s)], start=design, **request) for s in (-step, step)
    )
    slope = sign * (loose.value - tight.value) / (2 * step)
    assert design.multipliers == pytest.approx([0, slope], rel=2e-2, abs=1e-5 * abs(design.value / level))


@pytest.mark.parametrize("scale", [1e-13, 1e4])
def test_a_limits_unit_does_not_matter(scale):
    def value(factor):
        limits = [m.gain(factor**0.5 * EVE) <= 0.1 * factor, factor * (m.power(0) - m.power(1)) >= factor]
        return toolbox.rsma(
            H, noise_dbm=0, maximize=factor * (m.sum_rate() + m.gain(A[0]) / 9), subject_to=limits
        ).value

    assert value(scale) / scale == pytest.approx(value(1), rel=1e-6)


def test_a_cap_of_zero_is_a_null():
    design = toolbox.sdma(H[:1], noise_dbm=0, subject_to=[m.gain(EVE) <= 0])
    left = H[0] - EVE * np.vdot(EVE, H[0]) / np.vdot(EVE, EVE)
    assert design.value == pytest.approx(np.log2(1 + 10 * np.vdot(left, left).real), abs=1e-3)


@pytest.mark.parametrize("power_dbm", [0, 30, 60])
@pytest.mark.parametrize(
    "formula_for",  # the first private stream
    [
        lambda _: m.sum_rate([1, 2, 3]) / (m.power() + 5),
        lambda _: sum(map(m.log2, RATES)),
        lambda first: m.minimum(RATES[k] - m.log2(1 + m.sinr(EVE, first + k, 0)) for k in range(3)),
        lambda first: m.sum_rate() + m.log2(m.gain(A[0], first)),
    ],
    ids=["efficiency", "fairness", "secrecy", "weighted"],
)
def test_rate_splitting_is_never_below_what_it_contains(formula_for, power_dbm):
    formula = formula_for(1)
    request = {"noise_dbm": 0, "power_dbm": power_dbm, "maximize": formula}
    split = toolbox.rsma(H, **request)
    private = toolbox.sdma(H, **request | {"maximize": formula_for(0)})
    assert split.value >= private.value - 1e-6 * abs(private.value)
    assert formula.value(split) == pytest.approx(split.value)
    assert split.shares.sum(axis=1) == pytest.approx(
        toolbox.stream_rates(H, split.streams, split.w, noise_dbm=0)
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "aim",
    [
        {"maximize": m.sum_rate() / (m.power() + 5), "subject_to": [m.gain(A[0]) >= 8]},
        {"maximize": sum(map(m.log2, RATES[:2])) - m.cross_correlation(A) / 100},
        {"minimize": m.power(), "subject_to": [m.sum_rate() >= 4, m.sinr(EVE, 0, 0) <= 0.1]},
        {"minimize": (m.power() + 5) / m.sum_rate(), "min_rate": 0.5},
    ],
    ids=["efficiency", "fairness", "sum-rate floor", "energy per bit"],
)
def test_global_closes_the_gap_for_rates_and_concave_terms(scheme, aim):
    design = scheme(H[:2], noise_dbm=0, **aim, **GLOBAL)
    assert 0 <= (design.bound - design.value) * (1 if "maximize" in aim else -1) <= 0.02 * abs(design.value)


@pytest.mark.parametrize(
    ("formula", "term"),
    [
        (m.rate(0) - m.log2(1 + m.sinr(EVE, 0, 0)), "sinr"),
        (m.echo_sinr(H[:2], H[None, 1:]), "echo_sinr"),
        (m.rate(0) * m.rate(1), "a product of rate"),
    ],
)
def test_global_names_the_term_in_the_way(formula, term):
    design = toolbox.sdma(H, noise_dbm=0, maximize=formula, **GLOBAL)
    assert design.status == "feasible"
    assert design.bound > design.value
    assert term in design.message.split("in the way")[1]


def test_power_control_on_separate_links():
    allowed = np.eye(3, 4, dtype=bool)
    design = toolbox.noma(H, [0, 1, 2], noise_dbm=0, stream_antennas=allowed, objective="min_rate")
    assert design.status == "optimal"
    assert not design.w[~allowed].any()
    spread = toolbox.evaluate_beams(
        H, design.streams, design.w + 0.01, noise_dbm=0, power_dbm=20, stream_antennas=allowed
    )
    assert "stream_antennas" in spread.message


def test_full_power_is_used_even_where_it_hurts():
    design = toolbox.sdma(H[:1], noise_dbm=0, minimize=m.gain(H[0]), min_rate=1, full_power=True)
    assert (design.power_mw, design.value) == pytest.approx((10, 1), rel=1e-5)


@pytest.mark.parametrize("scheme", [toolbox.bb_noma, toolbox.cb_noma, toolbox.tdma, toolbox.cbf_no_sic])
def test_the_papers_schemes_take_limits(scheme, one_pair):
    free = scheme(*one_pair)
    sidelobe = m.gain(toolbox.steering_vector(-40, 6))
    cap = sidelobe.value(free) / 2
    design = scheme(
        *one_pair, subject_to=[sidelobe <= cap], method="global", options=toolbox.GlobalOptions(max_nodes=20)
    )
    assert sidelobe.value(design) == pytest.approx(cap, rel=1e-5)
    assert design.sum_rate <= design.upper_bound < free.sum_rate
    assert (
        toolbox.evaluate(scheme, *one_pair, free.w_m, free.w_u, subject_to=[sidelobe <= cap]).status
        == "violated"
    )
    with pytest.warns(toolbox.UnservedWarning, match="subject_to"):
        assert (
            scheme(*one_pair, subject_to=[m.gain(toolbox.steering_vector(25, 6)) <= 1]).status == "infeasible"
        )
