"""The methods that run on PICOS and CVXOPT, and what happens when CVXOPT fails."""

from itertools import pairwise

import cvxopt.solvers
import numpy as np
import picos
import pytest

import toolbox
from toolbox._sdp import cvxopt_call, lifted

ONE = toolbox.los_channel(25, 5), toolbox.rayleigh_channel(5, rng=1)
TWO = toolbox.los_channel([-40, 25], 4), toolbox.rayleigh_channel((2, 4), rng=1)


@pytest.mark.parametrize("per_antenna", [False, True])
@pytest.mark.parametrize(
    ("name", "channels"),
    [("bb_noma", ONE), ("tdma", ONE), ("cbf_no_sic", ONE), ("cb_noma", ONE), ("cb_noma", TWO), ("tdma", TWO)],
)
def test_the_objective_never_rises_and_the_fast_method_is_no_worse(name, channels, per_antenna):
    targets = 25 if channels is ONE else [-40, 25]
    radar = toolbox.radar_only(channels[0].shape[-1], targets, per_antenna=per_antenna)
    settings, scheme = {"radar": radar, "power_dbm": 15, "max_mismatch_db": -5}, getattr(toolbox, name)
    design = scheme(*channels, method="penalty", **settings)
    assert design.sum_rate <= scheme(*channels, **settings).sum_rate + 1e-3
    assert (design.history[0].eta, design.method) == (1e4, "penalty")
    assert design.history[-1].rank_gap <= 1e-5
    for before, after in pairwise(design.history):
        assert after.eta in (before.eta, pytest.approx(0.2 * before.eta))
        if after.eta == before.eta:
            assert after.objective <= before.objective + 1e-5 * (1 + abs(before.objective))


def test_caps_end_the_loops_and_are_not_infeasibility():
    options = toolbox.PenaltyOptions(max_inner=1, max_outer=2)
    with pytest.warns(toolbox.UnservedWarning, match="max_outer=2"):
        design = toolbox.tdma(*ONE, max_mismatch_db=-30, power_dbm=20, method="penalty", options=options)
    assert (design.status, len(design.history)) == ("unsolved", 2)


def test_randomisation_says_when_no_sample_is_feasible():
    with pytest.warns(toolbox.UnservedWarning, match="none of 5 Gaussian samples"):
        design = toolbox.tdma(
            *ONE, max_mismatch_db=-30, power_dbm=20, method="sdr", options=toolbox.SdrOptions(samples=5)
        )
    assert design.status == "unsolved"
    assert design.upper_bound >= toolbox.tdma(*ONE, max_mismatch_db=-30, power_dbm=20).sum_rate


@pytest.mark.parametrize("failure", ["singular", "unknown", "primal infeasible", "dual infeasible"])
@pytest.mark.parametrize(
    ("name", "channels", "method"),
    [("bb_noma", ONE, "sdr"), ("bb_noma", ONE, "penalty"), ("cb_noma", TWO, "penalty")],
)
def test_a_solver_failure_is_unsolved(name, channels, method, failure, monkeypatch):
    call_cvxopt = lifted.call_cvxopt

    def fail(*arguments):
        if failure == "singular":
            raise ArithmeticError("singular")
        residuals = dict.fromkeys(
            ("gap", "primal objective", "primal infeasibility", "dual infeasibility"), 1.0
        )
        solution = call_cvxopt(*arguments)
        solution.info["cvxopt_sol"].update(status=failure, **residuals)
        return solution

    monkeypatch.setattr(lifted, "call_cvxopt", fail)
    with pytest.warns(toolbox.UnservedWarning, match=f"CVXOPT ended with '{failure}'"):
        design = getattr(toolbox, name)(*channels, method=method)
    assert design.status == "unsolved"
    assert np.isnan(design.sum_rate)


def test_the_users_cvxopt_options_are_left_alone(monkeypatch):
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 2)
    before = dict(cvxopt.solvers.options)
    assert toolbox.bb_noma(*ONE, method="penalty").status == "optimal"
    assert cvxopt.solvers.options == before


def test_an_unfinished_solve_can_still_prove_infeasibility(monkeypatch):
    monkeypatch.setattr(cvxopt_call, "_MOST_ITERATIONS", 5)
    with pytest.warns(toolbox.UnservedWarning):
        design = toolbox.tdma(TWO[0], TWO[1][[0, 0]], power_dbm=20, min_multicast_rate=1, method="penalty")
    assert (design.status, "at most" in design.message) == ("infeasible", False)


def test_cvxopts_infeasible_is_not_the_last_word():
    h_r, h_c = toolbox.los_channel(-40, 2), toolbox.rayleigh_channel(2, rng=1130)
    design = toolbox.cbf_no_sic(h_r, h_c, power_dbm=70, min_multicast_rate=0, method="sdr")
    proven = toolbox.cbf_no_sic(h_r, h_c, power_dbm=70, min_multicast_rate=0)
    assert proven.status == "optimal"
    assert design.sum_rate == pytest.approx(proven.upper_bound, abs=1e-3)


@pytest.mark.parametrize("claim", ["primal infeasible", "dual infeasible"])
def test_a_false_claim_of_infeasibility_gets_another_attempt(claim, monkeypatch):
    """The case above depends on how the CPU rounds. This one does not."""
    expected = toolbox.bb_noma(*ONE, method="sdr").upper_bound

    def claim_at_first(program, kkt_solver, tolerance):
        solution = cvxopt_call.call_cvxopt(program, kkt_solver, tolerance)
        if kkt_solver == "chol":
            solution.info["cvxopt_sol"]["status"] = claim
        return solution

    monkeypatch.setattr(lifted, "call_cvxopt", claim_at_first)
    design = toolbox.bb_noma(*ONE, method="sdr")
    assert design.status in ("optimal", "feasible")
    assert design.upper_bound == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "value"),
    [("RETURN_SOLUTION", False), ("SOLVER_WHITELIST", ["mosek"]), ("SOLVER_BLACKLIST", ["cvxopt"])],
)
def test_the_users_picos_settings_neither_matter_nor_change(name, value, monkeypatch):
    monkeypatch.setattr(picos.settings, name, value)
    assert toolbox.bb_noma(*ONE, method="penalty").status == "optimal"
    assert getattr(picos.settings, name) == value
