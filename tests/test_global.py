"""Branch and bound, tested as an enemy would: by brute force, by PICOS, and with a search that fails."""

import matplotlib.pyplot as plt
import numpy as np
import picos
import pytest

import toolbox
from experiments.stress.audit import audit
from experiments.stress.model import PAIR_SCHEMES, Pairs, Request, named_streams
from experiments.stress.relaxation import most_slack
from toolbox import FastOptions, GlobalOptions
from toolbox._methods import nodes

pytestmark = pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")

H = toolbox.rayleigh_channel((4, 3), rng=0)
LINE_OF_SIGHT = toolbox.los_channel([-60, 0, 60], 10)


def proven(scheme=toolbox.sdma, **options):
    return scheme(H, power_dbm=25, method="global", options=GlobalOptions(**options))


@pytest.fixture
def poor_incumbent(monkeypatch):
    """A bound that a good design props up proves little, so hide every design from the tree."""
    monkeypatch.setattr("toolbox._methods.incumbent.Incumbent.offer", lambda *_: None)


def two_beam_grid(h):
    """Gains (user, points) of two beams on two antennas: all their directions and splits of unit power."""
    tilt, turn = np.meshgrid(np.linspace(0, np.pi / 2, 14), np.linspace(0, 2 * np.pi, 24, endpoint=False))
    beams = np.array([np.cos(tilt), np.sin(tilt) * np.exp(1j * turn)]).reshape(2, -1)
    gains, split = np.abs(h.conj() @ beams) ** 2, np.linspace(0, 1, 11)
    parts = np.broadcast_arrays(gains[:, :, None, None] * split, gains[:, None, :, None] * (1 - split))
    return [part.reshape(len(h), -1) for part in parts]


def grid_rates(name, h, floor):
    """The sum rate of each grid point that meets the floor. For pairs, h is R-users and then C-users."""
    first, second = two_beam_grid(h)
    sinrs = first / (1 + second), second / (1 + first)
    if name in ("cb_noma", "tdma"):
        least = np.array([sinrs[0][[0, 2]].min(axis=0), sinrs[1][[1, 3]].min(axis=0)])
        unicast, needed = np.array([sinrs[0][2], sinrs[1][3]]), 2 ** (floor * (1 + (name == "tdma"))) - 1
        met = (least >= needed).all(axis=0)
        share = 1 if name == "tdma" else (1 - needed / least[:, met]) / (1 + needed)
        return np.log2(1 + share * unicast[:, met]).sum(axis=0) / (1 + (name == "tdma"))
    rates = {
        "sdma": lambda: [sinrs[0][0], sinrs[1][1]],
        "noma": lambda: [sinrs[0][:2].min(axis=0), second[1]],
        "multicast": lambda: [sinrs[0][[0, 2]].min(axis=0), sinrs[1][[1, 3]].min(axis=0)],
    }[name]()
    rates = np.log2(1 + np.array(rates))
    return rates.sum(axis=0)[(rates >= floor).all(axis=0)]


@pytest.mark.parametrize("hidden", [False, True], ids=["", "no design"])
@pytest.mark.parametrize("power_dbm", [3, 12])
@pytest.mark.parametrize("name", ["sdma", "noma", "multicast", "cb_noma", "tdma"])
def test_the_bound_is_never_below_a_dense_grid(request, name, power_dbm, hidden):
    if hidden:
        request.getfixturevalue("poor_incumbent")
    h, floor = toolbox.rayleigh_channel((4, 2), path_loss_db=0, rng=power_dbm), 0.15
    keywords = {"power_dbm": power_dbm, "noise_dbm": 0, "method": "global"}
    keywords["options"] = GlobalOptions(max_nodes=60)
    if name in PAIR_SCHEMES:
        keywords |= {"min_multicast_rate": floor, "max_mismatch_db": np.inf, "targets_deg": [-30, 30]}
        design = getattr(toolbox, name)(h[:2], h[2:], **keywords)
        value, bound = design.sum_rate, design.upper_bound
    else:
        given = {"sdma": [h[:2]], "noma": [h[:2], [0, 1]], "multicast": [h, [0, 1, 0, 1]]}[name]
        design = getattr(toolbox, name)(*given, min_rate=floor, **keywords)
        value, bound = design.value, design.bound
    best = grid_rates(name, h * 10 ** (power_dbm / 20), floor).max()
    assert best - 1e-9 <= bound < np.inf
    assert hidden or value >= best - 1e-4


@pytest.mark.parametrize("option", ["per_antenna", "other_array", "planar", "csi_error"])
@pytest.mark.parametrize("scheme", PAIR_SCHEMES)
def test_the_proof_covers_every_option(scheme, option):
    places = {"other_array": np.array([0, 0.6, 1.1, 1.9]), "planar": toolbox.planar_array(2, 2)}.get(option)
    angles = [(-40, 10), (30, -20)] if option == "planar" else [-40, 30]
    radar = toolbox.radar_only(4, angles, positions=places, per_antenna=option == "per_antenna")
    h_r, h_c = 3 * toolbox.steering_vector(angles, 4, positions=places), 3e5 * H.T[:2]
    request = Pairs.of(scheme, h_r, h_c, radar, min_multicast_rate=0.3, max_mismatch_db=-5)
    request = request.but(csi_error=0.1 if option == "csi_error" else 0.0)
    design = request.but(method="global", options=GlobalOptions(max_nodes=25)).solve()
    assert audit(request, design) == []
    rivals = [request.but(options=FastOptions(seed=seed)).solve().sum_rate for seed in (0, 1)]
    assert design.sum_rate >= rivals[0] - 1e-9
    assert max(rivals) - 1e-6 <= design.upper_bound < np.inf


def test_max_nodes_stops_it_with_a_bound_that_only_falls():
    designs = [proven(max_nodes=count) for count in (1, 4, 16)]
    for count, design in zip((1, 4, 16), designs, strict=True):
        assert (design.status, design.history[-1].nodes) == ("feasible", count)
        assert f"max_nodes={count}" in design.message
    assert np.inf > designs[0].bound >= designs[1].bound >= designs[2].bound >= proven().value


def test_max_seconds_stops_it_with_a_finite_bound():
    design = proven(max_seconds=1e-9)
    assert "max_seconds" in design.message
    assert design.history[-1].nodes <= 1
    assert proven().value <= design.bound < np.inf


def test_gap_stops_it_but_does_not_define_optimal():
    loose, tight = proven(gap=0.5), proven()
    assert (loose.status, tight.status) == ("feasible", "optimal")
    assert tight.bound - tight.value <= 1e-4 < loose.bound - loose.value <= 0.5
    assert loose.history[-1].nodes < tight.history[-1].nodes
    assert "gap" in loose.message


def test_gap_is_relative_for_power():
    keywords = {"objective": "power", "min_rate": 1, "method": "global", "options": GlobalOptions(gap=0.05)}
    for scale in (1, 1e3):
        design = toolbox.rsma(scale * H[:2, :2], power_dbm=30 - 20 * np.log10(scale), **keywords)
        assert design.value / 1.05 <= design.bound <= design.value


@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.noma, toolbox.rsma, toolbox.multicast])
def test_the_history_runs_from_the_fast_design_to_the_answer(scheme):
    design = proven(scheme, max_nodes=30)
    counts, values, bounds = np.array(design.history).T
    assert values[0] == pytest.approx(scheme(H, power_dbm=25).value)
    assert (values[-1], bounds[-1]) == pytest.approx((design.value, design.bound))
    assert (np.diff(counts) > 0).all()
    assert (values[1:] >= values[:-1] - 1e-9).all()
    assert (bounds[1:] <= bounds[:-1]).all()
    assert np.array_equal(proven(scheme, max_nodes=30).w, design.w)
    assert toolbox.plot_convergence(design)[0].lines
    plt.close("all")


@pytest.mark.parametrize(
    "options", [{"gap": -1}, {"gap": np.nan}, {"max_nodes": 0}, {"max_nodes": 2.5}, {"max_seconds": 0}]
)
def test_bad_options_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        GlobalOptions(**options)


def test_it_proves_infeasibility_where_the_limits_are_not_convex():
    keywords = {"h": H[:2, :2], "power_dbm": 25, "method": "global"}
    edge = toolbox.rsma(objective="min_rate", **keywords).value
    assert toolbox.rsma(min_rate=edge + 0.02, **keywords).status == "infeasible"
    assert toolbox.rsma(min_rate=edge - 0.02, **keywords).status in ("optimal", "feasible")


@pytest.mark.parametrize("first_failure", [1, 2, 6])
def test_a_node_whose_search_fails_keeps_its_parents_bound(monkeypatch, first_failure):
    alone = np.log2(1 + 10**12.5 * np.sum(np.abs(H) ** 2, axis=1)).sum()
    before = proven(max_nodes=first_failure - 1).bound if first_failure > 1 else alone
    searches, real = [], nodes.Search

    def failing(program, x, *rest):
        searches.append(x)
        return real(program, x * np.nan if len(searches) >= first_failure else x, *rest)

    monkeypatch.setattr(nodes, "Search", failing)
    design = proven(max_nodes=40)
    assert len(searches) >= first_failure
    assert design.status == "feasible"
    assert design.bound == pytest.approx(before)
    assert "relaxation's own gap" not in design.message


def rate_inside(request, box, interfered, best):
    """A lower bound on any valid bound for the box: the true sum rate at a point that PICOS finds in it."""
    (k, n), h = request.h.shape, request.channels[0, 0, :, 0] * request.power_mw**0.5
    program, slack = picos.Problem(), picos.RealVariable("slack")
    W = [picos.HermitianVariable(f"W{b}", n) for b in range(k)]
    program.add_list_of_constraints([W_b >> 0 for W_b in W])
    program += picos.sum(W).tr.real <= 1
    heard = [[(picos.Constant(np.outer(row, row.conj())) | W_b).real for W_b in W] for row in h]
    noises = [1 + picos.sum(row[:user] + row[user + 1 :]) for user, row in enumerate(heard)]
    for user, low, high in zip(interfered, *box.tolist(), strict=True):
        program.add_list_of_constraints([noises[user] >= low, noises[user] <= high])
    totals = [(1 + picos.sum(row)) / float(box[1, interfered.index(user)]) for user, row in enumerate(heard)]
    # About Σ log T - Σ log I: the first sum is K times the log of a geometric mean, and near the best value.
    costs = [noises[user] / high for user, high in zip(interfered, box[1].tolist(), strict=True)]
    mean = picos.geomean(picos.block([[total] for total in totals]))
    program += (slack + picos.sum(costs)) * float(2 ** (best / k) / k) <= mean
    if np.isnan(most_slack(program, slack)):
        return -np.inf
    return sum(np.log2(1 + heard[user][user].value / noises[user].value) for user in range(k))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:picos")
def test_no_point_that_picos_finds_in_a_node_beats_its_bound(monkeypatch):
    solved, solve = [], nodes.Relaxation.solve

    def recorded(relaxation, node, *rest):
        solve(relaxation, node, *rest)
        users = [relaxation.form.terms[term].origin.index for term in relaxation.form.intervals]
        solved.append((node.box.copy(), users, node.bound))

    monkeypatch.setattr(nodes.Relaxation, "solve", recorded)
    request = Request("sdma", H[:3, :2], named_streams("sdma", 3), {"power_dbm": 18, "method": "global"})
    value = request.solve().value
    tightest = sorted((node for node in solved if node[2] > value + 1e-4), key=lambda node: node[2])
    sample = solved[:: max(len(solved) // 8, 1)] + tightest[:4]
    leads = np.array(
        [bound - rate_inside(request, *node, value) for *node, bound in sample if bound > -np.inf]
    )
    assert np.isfinite(leads).sum() >= 8
    assert -1e-5 <= leads.min() < 0.05  # so a bound that was lower by 0.05 would fail


@pytest.mark.parametrize(("draw", "power_dbm", "by_penalty"), [(10, 30, 23.88), (8, 40, 36.77)])
def test_cb_noma_holds_at_high_power(draw, power_dbm, by_penalty):
    h_c = toolbox.rayleigh_channel((11, 3, 10), rng=77)[draw]
    assert toolbox.cb_noma(LINE_OF_SIGHT, h_c, power_dbm=power_dbm).sum_rate >= by_penalty - 0.005


def under_tight_floors(draw, **keywords):
    channels = toolbox.los_channel([-60, 0, 60], 8), toolbox.rayleigh_channel((3, 8), rng=[5, 8, draw])
    return toolbox.cb_noma(*channels, power_dbm=27, min_multicast_rate=2, max_mismatch_db=-20, **keywords)


@pytest.mark.parametrize("seed", range(10))
def test_tight_floors_at_high_power_leave_a_unicast_rate(seed):
    assert under_tight_floors(1, options=FastOptions(seed=seed)).sum_rate > 1.45  # "global" proves 1.51


def test_an_early_bound_is_no_more_than_the_streams_would_get_alone():
    design = under_tight_floors(6, method="global", options=toolbox.GlobalOptions(max_nodes=1))
    strengths = np.sum(np.abs(toolbox.rayleigh_channel((3, 8), rng=[5, 8, 6])) ** 2, axis=1) * 10**12.7
    assert design.sum_rate < design.upper_bound <= np.log2(1 + strengths).sum() + 1e-6
    assert design.history[-1].bound == design.upper_bound


@pytest.mark.parametrize(("scheme", "k"), [("tdma", 6), ("cb_noma", 3), ("bb_noma", 3), ("cbf_no_sic", 2)])
def test_more_starts_never_lower_the_rate(scheme, k):
    channels = toolbox.los_channel(np.linspace(-60, 60, k), 10), toolbox.rayleigh_channel((k, 10), rng=0)
    rates = [
        getattr(toolbox, scheme)(*channels, power_dbm=30, options=FastOptions(starts=starts)).sum_rate
        for starts in (1, 2, 3, 7, 16)
    ]
    assert np.diff(rates).min() >= -1e-9


@pytest.mark.slow
@pytest.mark.parametrize("power_dbm", [0, 10, 20, 30, 40])
@pytest.mark.parametrize(("scheme", "k"), [("bb_noma", 1), ("cb_noma", 3), ("tdma", 3)])
def test_fast_is_never_below_the_papers_method(scheme, k, power_dbm):
    for h_c in toolbox.rayleigh_channel((2, k, 10), rng=power_dbm):
        fast, paper = (
            getattr(toolbox, scheme)(LINE_OF_SIGHT[:k], h_c, power_dbm=power_dbm, method=method)
            for method in ("fast", "penalty")
        )
        assert np.isnan(paper.sum_rate) or fast.sum_rate >= paper.sum_rate - 1e-3


def test_fast_disproves_floors_that_the_root_relaxation_allows():
    h = np.array([[1.0], [1.0]])  # two users who share one channel of 10 bit/s/Hz
    with pytest.warns(toolbox.UnservedWarning):
        design = toolbox.rsma(h, noise_dbm=0, power_dbm=toolbox.pow2db(1023), min_rate=[8, 3])
    assert design.status == "infeasible"
