"""Per-antenna power, other arrays, channel errors and pairing."""

from itertools import permutations

import numpy as np
import picos
import pytest
from numpy.testing import assert_allclose

import toolbox
from experiments.stress.audit import audit
from experiments.stress.model import PAIR_SCHEMES, Pairs
from experiments.stress.relaxation import lifted_slack, require_sinr

UNEVEN = {"positions": [0, 0.45, 1.1, 1.6, 2.4]}


def make_request(scheme, k=1, seed=0, csi_error=0.0, per_antenna=False, limit_db=-5, **array):
    targets = [25, -40][:k]
    h_r, h_c = (
        toolbox.los_channel(targets, 5, path_loss_db=-15, **array),
        toolbox.rayleigh_channel((k, 5), path_loss_db=-15, rng=seed),
    )
    radar = toolbox.radar_only(5, targets, per_antenna=per_antenna, **array)
    limits = {"min_multicast_rate": 0.5, "max_mismatch_db": limit_db, "csi_error": csi_error}
    return Pairs.of(scheme, h_r, h_c, radar, **limits)


def assert_relaxation_is_between_rate_and_bound(request, design):
    assert lifted_slack(request, design.upper_bound + 1e-4) < 0
    assert lifted_slack(request, design.sum_rate - 1e-4) > 0


@pytest.mark.parametrize("scheme", PAIR_SCHEMES)
@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize(
    "option", [{"per_antenna": True}, {"spacing": 0.7}, UNEVEN, UNEVEN | {"per_antenna": True}]
)
def test_other_arrays_and_per_antenna_power(scheme, k, option):
    request = make_request(scheme, k, **option)
    design = request.solve()
    assert design.status in ("optimal", "feasible")
    assert not audit(request, design)
    assert np.allclose(np.diag(design.covariance), 1 / 5) == ("per_antenna" in option)
    if k == 1 and scheme in ("bb_noma", "cbf_no_sic"):
        assert design.status == "optimal"
        assert_relaxation_is_between_rate_and_bound(request, design)


def test_evaluate_checks_each_antenna(one_pair):
    design, radar = toolbox.bb_noma(*one_pair), toolbox.radar_only(6, 25, per_antenna=True)
    judged = toolbox.evaluate(
        "bb_noma", *one_pair, design.w_m, design.w_u, radar=radar, max_mismatch_db=np.inf
    )
    assert (judged.status, "P/N" in judged.message) == ("violated", True)


def test_uniform_positions_equal_their_spacing():
    by_places = make_request("bb_noma", positions=3 + 0.7 * np.arange(5)).solve()
    assert by_places.sum_rate == pytest.approx(
        make_request("bb_noma", spacing=0.7).solve().sum_rate, abs=1e-6
    )


@pytest.mark.parametrize("scheme", PAIR_SCHEMES)
@pytest.mark.parametrize("k", [1, 2])
def test_robust_rates_are_those_at_the_worst_error(scheme, k):
    request = make_request(scheme, k, csi_error=0.15)
    design = request.solve()
    multicast, unicast = np.split(request.sent(request.answer(design).beams).rates, 2)
    assert_allclose(
        [unicast, multicast], [design.unicast_rate, design.multicast_rate], atol=1e-4, equal_nan=False
    )
    assert not audit(request, design)
    assert design.sum_rate < request.but(csi_error=0).solve().sum_rate


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("csi_error", [0.02, 0.2])
def test_robust_bb_noma_agrees_with_the_s_procedure(seed, csi_error):
    request = make_request("bb_noma", seed=seed, csi_error=csi_error)
    design = request.solve()
    W_m, W_u = (picos.Constant(w.T @ w.conj()) for w in (design.w_m, design.w_u))
    at_r_user = toolbox.bb_noma_rates(request.h[:1], request.h[:1], design.w_m, design.w_u, noise_dbm=0)[1]

    def holds(rate, wanted, unwanted):
        program, slack = picos.Problem(), picos.RealVariable("slack")
        require_sinr(program, request.h[1], csi_error, wanted, unwanted, 2 ** rate.item() - 1, slack)
        program.maximize = slack
        program.solve(solver="cvxopt")
        return slack.value > 0

    assert holds(design.unicast_rate - 1e-4, W_u, 0 * W_u)
    assert not holds(design.unicast_rate + 1e-4, W_u, 0 * W_u)
    assert holds(design.multicast_rate - 1e-4, W_m, W_u)
    assert not holds(design.multicast_rate + 1e-4, W_m, W_u) or design.multicast_rate == pytest.approx(
        at_r_user
    )
    assert_relaxation_is_between_rate_and_bound(request, design)


def test_a_nominal_design_fails_under_errors(one_pair):
    design = toolbox.bb_noma(*one_pair)
    judged = toolbox.evaluate("bb_noma", *one_pair, design.w_m, design.w_u, csi_error=0.2)
    amplitude = abs(np.vdot(one_pair[1], design.w_u)) - 0.2 * np.linalg.norm(one_pair[1]) * np.linalg.norm(
        design.w_u
    )
    assert judged.unicast_rate == pytest.approx(np.log2(1 + 1e10 * amplitude**2))
    assert judged.status == "violated"


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
def test_robust_infeasibility_is_true_of_the_robust_problem():
    requests = [make_request("bb_noma", csi_error=error, limit_db=-15) for error in np.linspace(0.5, 0.99, 8)]
    disproved = [request for request in requests if request.solve().status == "infeasible"]
    assert disproved
    assert all(lifted_slack(request) < 0 < lifted_slack(request.but(csi_error=0)) for request in disproved)


@pytest.mark.parametrize(("k", "scheme"), [(1, "cb_noma"), (3, "tdma"), (4, "cb_noma")])
def test_pairing_equals_exhaustive_search(k, scheme):
    h_r, h_c = toolbox.los_channel([-50, 10, 35, -20][:k], 6), toolbox.rayleigh_channel((k, 6), rng=0)
    solve, settings = (
        getattr(toolbox, scheme),
        {"power_dbm": 20, "min_multicast_rate": [0.1, 0.5, 0.2, 0.3][:k]},
    )
    order, design = toolbox.pair_users(h_r, h_c, scheme=solve, **settings)
    assert design.sum_rate == solve(h_r, h_c[order], **settings).sum_rate
    assert design.sum_rate == max(
        solve(h_r, np.array(rows), **settings).sum_rate for rows in permutations(h_c)
    )


def test_pairing_five_users_undoes_a_shuffle_and_never_ends_below_the_given_order():
    h_r, noise = toolbox.los_channel([-60, -30, 0, 30, 60], 8), toolbox.rayleigh_channel((5, 8), rng=0)
    shuffle = np.array([2, 0, 4, 1, 3])
    assert shuffle[toolbox.pair_users(h_r, (h_r + 0.1 * noise)[shuffle])[0]].tolist() == [0, 1, 2, 3, 4]
    assert toolbox.pair_users(h_r, noise)[1].sum_rate >= toolbox.cb_noma(h_r, noise).sum_rate


def test_pairing_warns_once_if_no_order_is_served(three_pairs):
    with pytest.warns(toolbox.UnservedWarning, match="No pairing") as caught:
        order, design = toolbox.pair_users(*three_pairs, min_multicast_rate=9)
    assert (order.tolist(), design.status, len(caught)) == ([0, 1, 2], "infeasible", 1)
