"""`hybrid` and `select_antennas`."""

import pickle
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from test_channel_gradient import REQUESTS, SCHEMES, UNIT, drawn

import toolbox
from experiments.bench.hybrid import published_cases
from experiments.bench.published import published_arrays
from toolbox import measures as m

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
H = drawn((3, 8))
BAND = "subcarrier,user,antenna"
LEAST_POWER = {"objective": "power", "min_sinr_db": 10, "power_dbm": 40, "noise_dbm": 0}


def lead(first, second, keywords):
    is_least = "minimize" in keywords or keywords.get("objective") in ("power", "mismatch", "crb")
    size = max(abs(second.value), 1e-3)  # a mismatch may be 0
    return (second.value - first.value if is_least else first.value - second.value) / size


def assert_is_what_is_sent(design, h, **keywords):
    judged = toolbox.evaluate_beams(h, design.streams, design.w, design.w_radar, **keywords)
    assert design.status in ("optimal", "feasible")
    assert (judged.status, judged.value) == ("feasible", pytest.approx(design.value, rel=1e-9))


def assert_is_hybrid(design, wired):
    analog, extras = design.extras["analog"], design.extras
    np.testing.assert_allclose(np.abs(analog), wired, atol=1e-12)
    np.testing.assert_array_equal(design.w, extras["digital"] @ analog.T)
    np.testing.assert_array_equal(design.w_radar, extras["digital_radar"] @ analog.T)


CASES = [*(("sdma", name) for name in REQUESTS), *((s, "least rate") for s in list(SCHEMES)[1:])]


@pytest.mark.parametrize(("scheme", "name"), CASES)
def test_hybrid_beams_meet_any_request(scheme, name):
    h, keywords = drawn((3, 4)), UNIT | REQUESTS[name]
    design, digital = toolbox.hybrid(SCHEMES[scheme], h, 3, **keywords), SCHEMES[scheme](h, **keywords)
    assert_is_hybrid(design, np.ones((4, 3)))
    assert_is_what_is_sent(design, h, **keywords)
    assert design.bound == digital.bound
    assert lead(design, digital, keywords) > -0.05  # three chains for four antennas lose little


@pytest.mark.parametrize(("scheme", "name"), CASES)
def test_all_the_antennas_give_the_digital_design(scheme, name):
    h, keywords = drawn((3, 4)), UNIT | REQUESTS[name]
    digital = SCHEMES[scheme](h, **keywords)
    for hardware in (toolbox.hybrid, toolbox.select_antennas):
        assert lead(hardware(SCHEMES[scheme], h, 4, **keywords), digital, keywords) > -1e-5


@pytest.mark.parametrize(
    ("shape", "keywords"),
    [
        ((2, 6), {}),
        ((2, 6), {"objective": "power", "min_rate": 2}),
        ((2, 6), {"targets_deg": [-30, 20], "min_target_gain_dbm": 12}),
        ((2, 6), {"targets_deg": [20], "max_mismatch_db": 0}),
        ((2, 6), {"power_groups": [0, 0, 1, 1, 2, 2]}),
        ((1, 6), {"csi_error": 0.1}),
        ((3, 2, 6), {"axes": BAND}),
        ((2, 2, 2, 2, 6), {"axes": "subcarrier,sample,user,receive,antenna"}),
    ],
)
def test_the_climb_follows_the_true_gradient(shape, keywords):
    """Against a difference of whole designs, each for one analogue matrix."""
    from toolbox._tuning.analog import Network
    from toolbox._tuning.confined import ConfinedTask
    from toolbox._tuning.follow import Follower

    task = ConfinedTask(toolbox.sdma, UNIT | keywords, False)
    task.design_digital(drawn(shape))
    task.channels = network = Network(task, np.ones((6, 3), bool))
    x = toolbox.hybrid(toolbox.sdma, drawn(shape), 3, **UNIT, **keywords).extras["analog"].ravel()
    x, way = np.angle(x) + 0.05 * drawn(18, 1).real, 1e-4 * drawn(18, 2).real
    follower = Follower(task, task.solve(x), network.box)
    up, down = (follower.at(x + step, follower.spot).height for step in (way, -way))
    assert follower.slope(follower.spot)[0] @ way == pytest.approx((up - down) / 2, rel=0.02)


def test_two_chains_a_beam_are_exact_and_keep_the_proof():
    for h in (H, toolbox.los_channel([-20, 5, 40], 8, path_loss_db=0), H[:1]):
        design = toolbox.hybrid(toolbox.sdma, h, 2 * len(h), **LEAST_POWER)
        assert design.status == "optimal"
        assert design.value == pytest.approx(toolbox.sdma(h, **LEAST_POWER).value, rel=1e-6)


def test_one_chain_for_one_user_adds_the_amplitudes():
    design = toolbox.hybrid(toolbox.sdma, H[:1], 1, **UNIT)
    assert design.value == pytest.approx(np.log2(1 + 10 * np.abs(H[0]).sum() ** 2 / 8), abs=1e-6)
    assert design.status == "feasible"
    assert design.bound == pytest.approx(np.log2(1 + 10 * np.linalg.norm(H[0]) ** 2))


@pytest.mark.parametrize("power_dbm", [-10, 10, 50])
def test_more_chains_are_never_worse(power_dbm):
    h = drawn((4, 16))
    values = [
        toolbox.hybrid(toolbox.sdma, h, n, power_dbm=power_dbm, noise_dbm=0).value for n in range(1, 10)
    ]
    assert np.diff(values).min() > -1e-5


@pytest.mark.parametrize("bits", [1, 2])
def test_few_bits_come_close_to_trying_every_matrix(bits):
    h, levels = drawn((2, 8 // bits)), np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    n = h.shape[1]
    wired = np.eye(2).repeat(n // 2, axis=0)
    design = toolbox.hybrid(toolbox.sdma, h, 2, bits=bits, connections="partial", **UNIT)
    assert_is_hybrid(design, wired)
    np.testing.assert_allclose(design.extras["analog"].sum(axis=1) ** 2**bits, 1, atol=1e-12)
    every = levels[np.indices([2**bits] * n).reshape(n, -1).T]
    best = max(
        toolbox.sdma(h @ (one[:, None] * wired).conj() / (n / 2) ** 0.5, **UNIT).value for one in every
    )
    assert 0.97 * best <= design.value <= best + 1e-6


def test_any_mask_and_radar_beams():
    wired = np.abs(np.arange(8)[:, None] - [1, 3, 5, 7]) <= 2
    keywords = UNIT | {"targets_deg": [-40, 30], "min_target_gain_dbm": 13, "radar_streams": "cancelled"}
    design = toolbox.hybrid(toolbox.sdma, H[:1], 4, connections=wired, **keywords)
    assert_is_hybrid(design, wired)
    assert_is_what_is_sent(design, H[:1], **keywords)


@pytest.mark.parametrize("hardware", [toolbox.hybrid, toolbox.select_antennas])
@pytest.mark.parametrize(
    ("shape", "keywords"),
    [
        ((4, 2, 8), {"axes": BAND, "min_rate": 1}),
        ((4, 2, 8), {"axes": BAND, "subcarrier_power": "equal", "power_groups": [0] * 4 + [1] * 4}),
        ((2, 2, 2, 2, 8), {"axes": "subcarrier,sample,user,receive,antenna"}),
        ((2, 8), {"power_groups": range(8)}),
        ((2, 8), {"power_groups": [0] * 4 + [1] * 4, "full_power": True}),
        ((2, 8), {"csi_error": 0.3, "objective": "min_rate"}),
        ((6, 8), {"power_dbm": 40}),
    ],
)
def test_axes_and_budgets(hardware, shape, keywords):
    h, keywords = drawn(shape), UNIT | keywords
    assert_is_what_is_sent(hardware(toolbox.sdma, h, 3, **keywords), h, **keywords)


@pytest.mark.parametrize("keywords", [{}, {"bits": 2}, {"connections": "partial"}])
def test_the_usual_fit_is_a_baseline(keywords):
    h = drawn((4, 32))
    fit, design = (
        toolbox.hybrid(toolbox.sdma, h, 4, method=one, **keywords, **UNIT) for one in ("pe-altmin", "fast")
    )
    assert_is_hybrid(fit, np.abs(design.extras["analog"]))
    assert_is_what_is_sent(fit, h, **UNIT)
    assert (fit.method, fit.power_mw) == ("pe-altmin", pytest.approx(10))
    assert 0.4 * design.value < fit.value < design.value


@pytest.mark.parametrize("hardware", [toolbox.hybrid, toolbox.select_antennas])
def test_zero_forcing_behind_the_hardware(hardware):
    design = hardware(toolbox.sdma, H, 4, method="zf", **UNIT)
    heard = np.abs(H.conj() @ design.w.T)
    assert design.method == "zf"
    np.testing.assert_allclose(heard - np.diag(heard.diagonal()), 0, atol=1e-9)


@pytest.mark.parametrize("hardware", [toolbox.hybrid, toolbox.select_antennas])
def test_only_a_digital_proof_makes_it_infeasible(hardware):
    with pytest.warns(toolbox.UnservedWarning) as caught:
        beyond = hardware(toolbox.sdma, H, 3, min_rate=12, **UNIT)
        too_few = hardware(toolbox.sdma, H, 1, min_rate=2, **UNIT)
    assert (beyond.status, too_few.status, len(caught)) == ("infeasible", "unsolved", 2)
    assert np.isnan(beyond.w).all() and np.isnan(too_few.w).all()


@pytest.mark.parametrize("hardware", [toolbox.hybrid, toolbox.select_antennas])
def test_multipliers_and_gradient_are_those_of_the_hardware(hardware):
    def solve(h, level):
        return hardware(toolbox.sdma, h, 4, subject_to=[m.gain(drawn(8, 5)) >= level], **UNIT)

    design, step = solve(H, 25), 1e-3 * drawn(H.shape, 6)
    assert design.multipliers[0] == pytest.approx((solve(H, 24.9).value - design.value) / 0.1, rel=0.05)
    change = np.vdot(pickle.loads(pickle.dumps(design)).channel_gradient, step).real
    assert change == pytest.approx((solve(H + step, 25).value - solve(H - step, 25).value) / 2, rel=0.05)


@pytest.mark.parametrize("hardware", [partial(toolbox.hybrid, bits=1), toolbox.select_antennas])
def test_starts_options_and_own_schemes(hardware):
    def own(h, **keywords):
        return toolbox.rsma(h, min_rate=0.5, **keywords)

    design = hardware(own, H, 3, **UNIT)
    assert design.value == hardware(toolbox.rsma, H, 3, min_rate=0.5, **UNIT).value
    assert hardware(own, H, 3, options=toolbox.FastOptions(starts=20), **UNIT).value >= design.value - 1e-9
    hurried = hardware(own, H, 4, start=design, options=toolbox.FastOptions(max_seconds=1e-6), **UNIT)
    assert hurried.value >= design.value - 1e-6
    assert "max_seconds" in hurried.message


@pytest.mark.parametrize(
    "keywords",
    [LEAST_POWER, UNIT | {"objective": "min_rate"}, LEAST_POWER | {"subject_to": [m.power(0) <= 1]}],
)
def test_a_proof_equals_trying_every_set(keywords):
    h = drawn((2, 6))
    design = toolbox.select_antennas(toolbox.sdma, h, 3, method="global", **keywords)
    masks = [np.tile(np.isin(range(6), chosen), (2, 1)) for chosen in combinations(range(6), 3)]
    leads = [lead(design, toolbox.sdma(h, stream_antennas=mask, **keywords), keywords) for mask in masks]
    assert (design.status, design.method) == ("optimal", "global")
    assert min(leads) == pytest.approx(0, abs=1e-4)
    assert np.flatnonzero(design.w.any(axis=0)).tolist() == design.extras["antennas"].tolist()


def test_a_proof_for_the_sum_rate_and_one_that_is_cut_short():
    h = drawn((2, 5))
    design = toolbox.select_antennas(toolbox.sdma, h, 2, method="global", **UNIT)
    best = max(toolbox.sdma(h[:, chosen], **UNIT).value for chosen in combinations(range(5), 2))
    assert (design.status, design.value) == ("optimal", pytest.approx(best, abs=1e-4))
    h, options = drawn((6, 12)), toolbox.GlobalOptions(max_nodes=5)
    short = toolbox.select_antennas(toolbox.sdma, h, 6, method="global", options=options, **LEAST_POWER)
    whole = toolbox.select_antennas(toolbox.sdma, h, 6, method="global", **LEAST_POWER)
    assert short.status == "feasible" and "max_nodes" in short.message
    assert short.bound <= whole.value <= short.value * (1 + 1e-6)


def test_branching_proves_that_no_set_will_do():
    with pytest.warns(toolbox.UnservedWarning):
        assert (
            toolbox.select_antennas(toolbox.sdma, H, 2, method="global", **LEAST_POWER).status == "infeasible"
        )


def test_sixteen_of_128_beat_the_strongest():
    h = drawn((8, 128))
    design = toolbox.select_antennas(toolbox.sdma, h, 16, **UNIT)
    assert np.count_nonzero(design.w.any(axis=0)) == 16
    assert design.value > toolbox.sdma(h[:, np.argsort(np.linalg.norm(h, axis=0))[-16:]], **UNIT).value + 1


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"n_chains": 0}, "n_chains"),
        ({"n_chains": 9}, "only 8 antennas"),
        ({"connections": "partial"}, "equal blocks"),
        ({"connections": "sub"}, "'partial'"),
        ({"connections": np.ones((3, 8), bool)}, r"shaped \(8, 3\)"),
        ({"connections": np.eye(8, 3) * [1, 0, 1]}, "chain 1 to no antenna"),
        ({"bits": 0}, "bits"),
        ({"method": "pe_altmin"}, "'pe-altmin'"),
        ({"stream_antennas": np.eye(3, 8)}, "stream_antennas"),
    ],
)
def test_bad_arguments_of_hybrid(changes, text):
    with pytest.raises(ValueError, match=text):
        toolbox.hybrid(toolbox.sdma, H, **{"n_chains": 3} | UNIT | changes)


@pytest.mark.parametrize("count", [0, 9])
def test_bad_counts(count):
    with pytest.raises(ValueError, match="count"):
        toolbox.select_antennas(toolbox.sdma, H, count, **UNIT)


@pytest.mark.parametrize(
    ("hardware", "size"), [(toolbox.hybrid, "n_chains"), (toolbox.select_antennas, "count")]
)
def test_sweeps(hardware, size, tmp_path):
    h, scheme = drawn((2, 3, 8)), partial(hardware, toolbox.sdma)
    results = toolbox.sweep(
        scheme, h, over={size: [2, 4]}, out=tmp_path / "a.nc", workers=1, progress=False, **UNIT
    )
    assert results.value.sel({size: 4}).isel(draw=1).item() == scheme(h[1], 4, **UNIT).value


@pytest.mark.parametrize("kind", ["link", "wide-link", "users", "wide-users", "isac"])
def test_hybrid_beats_the_published_means(kind):
    if not (stored := published_arrays("hardware")):
        pytest.skip("there is no folder `published` beside PUBLISHED_CHANNELS")
    for name, case in published_cases(stored):
        if name.startswith(kind) and (name.endswith("1") or kind != "isac"):
            assert np.mean([case.design(h).value for h in case.h[:2]]) > case.values[:2].mean(), name


@pytest.mark.parametrize("n", [8, 12, 16])
def test_selection_is_near_the_published_optima(n):
    if not (stored := published_arrays("hardware")):
        pytest.skip("there is no folder `published` beside PUBLISHED_CHANNELS")
    solve, least = (
        partial(toolbox.select_antennas, toolbox.sdma, count=n // 2, **LEAST_POWER),
        stored[f"select{n}_power"],
    )
    assert np.mean([solve(h).value for h in stored[f"select{n}_h"]] / least) < 1.02
    for h, power in zip(stored[f"select{n}_h"], least, strict=True) if n < 16 else ():
        design = solve(h, method="global")
        assert (design.status, design.value) == ("optimal", pytest.approx(power, rel=1e-4))


def test_fewer_chains_than_users_serve_a_user_each():
    keywords = UNIT | {"targets_deg": [-30, 25], "min_target_gain_dbm": 16, "connections": "partial"}
    for seed in range(4):
        design = toolbox.hybrid(toolbox.sdma, drawn((4, 48), seed), 3, **keywords)
        assert np.count_nonzero(design.rate > 0.1) == 3


@pytest.mark.parametrize("method", ["fast", "global"])
def test_a_group_that_must_use_its_power_keeps_an_antenna(method):
    h, keywords = (
        drawn((1, 6)) * [1, 1, 1, 1, 0.01, 0.02],
        {"power_groups": [0] * 4 + [1] * 2, "full_power": True},
    )
    design = toolbox.select_antennas(toolbox.sdma, h, 2, method=method, **keywords, **UNIT)
    assert_is_what_is_sent(design, h, **keywords, **UNIT)


def test_selection_takes_an_echo_in_clutter():
    h, target = toolbox.rayleigh_channel((2, 5), rng=0), toolbox.steering_vector([10], 5)
    echo = toolbox.measures.echo_sinr(target, [3 * toolbox.steering_vector([-40], 5)])
    design = toolbox.select_antennas(toolbox.sdma, h, 3, maximize=echo, min_rate=0.5)
    assert design.value == pytest.approx(echo.value(design))


def test_a_goal_behind_the_surface_with_floors_out_of_reach_is_unsolved():
    h, g, to_ris, behind = (
        toolbox.rayleigh_channel(shape, path_loss_db=0, rng=0) for shape in ((2, 2), (2, 4), (4, 2), 4)
    )
    goal = toolbox.measures.gain(toolbox.Reflected(None, behind))
    with pytest.warns(toolbox.UnservedWarning):
        design = toolbox.ris(toolbox.sdma, h, g, to_ris, maximize=goal, min_rate=30, noise_dbm=0)
    assert design.status == "unsolved"
