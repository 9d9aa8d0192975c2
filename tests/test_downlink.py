"""What must be true of any downlink's rates, whatever the solver happens to do."""

from itertools import permutations

import numpy as np
import pytest
import scipy.io
import xarray as xr
from scipy.optimize import brentq

import toolbox
from experiments.stress.audit import audit
from experiments.stress.model import Request, named_streams
from experiments.stress.recheck import better
from experiments.stress.relaxation import lifted_slack
from toolbox import FastOptions, Stream, beamform, evaluate_beams, multicast, noma, rsma, sdma

pytestmark = pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")

H = toolbox.rayleigh_channel((3, 4), rng=0)
NAMED = (sdma, noma, rsma, multicast)
AIMS = {"sum_rate": {}, "min_rate": {}, "power": {"min_rate": 0.5}}


def each(name, values):
    return pytest.mark.parametrize(name, values, ids=lambda value: getattr(value, "__name__", None))


def assert_equals_picos(request):
    """The audit shows that the value is reached, and the relaxation that 1e-3 more is not."""
    design = request.solve()
    assert audit(request, design) == []
    if design.status == "infeasible":
        assert lifted_slack(request) < 0
    else:
        assert design.status == "optimal"
        beyond, short = (lifted_slack(request, better(request, design.value, gap)) for gap in (1e-3, -1e-3))
        assert beyond < 0 < short
    return design


@each("groups", [{}, {"power_groups": [0, 1, 2]}, {"power_groups": [0, 1, 0]}])
@pytest.mark.parametrize(
    ("k", "aim", "status"),
    [
        (2, {"objective": "min_rate"}, "optimal"),
        (4, {"objective": "min_rate"}, "optimal"),
        (3, {"objective": "power", "min_rate": [1, 0.3, 1.5]}, "optimal"),
        (4, {"objective": "power", "min_rate": 2.1}, "infeasible"),  # Σ γ/(1 + γ) > N, at any power
    ],
)
def test_convex_sdma_is_decided_and_equals_picos(k, aim, status, groups):
    h = toolbox.rayleigh_channel((k, 3), rng=k)
    request = Request("sdma", h, named_streams("sdma", k), {"power_dbm": 25} | aim | groups)
    assert assert_equals_picos(request).status == status


@each("objective", ["min_rate", "power"])
def test_convex_sdma_is_always_decided(objective):
    rng = np.random.default_rng(0)
    for _ in range(40):
        h = toolbox.rayleigh_channel(tuple(rng.integers(1, 7, 2)), rng=rng)
        keywords = {"power_dbm": rng.uniform(-10, 50), "min_rate": rng.uniform(0.05, 2)}
        assert sdma(h, objective=objective, **keywords).status in ("optimal", "infeasible"), (
            h.shape,
            keywords,
        )


@each("shape", [(2, 2), (3, 4), (4, 2)])
@each("objective", AIMS)
def test_rsma_is_never_below_sdma(objective, shape):
    for draw, power_dbm in enumerate((15, 30, 45)):
        h, sign = toolbox.rayleigh_channel(shape, rng=draw), -1 if objective == "power" else 1
        plain, split = (
            scheme(h, objective=objective, power_dbm=power_dbm, **AIMS[objective]) for scheme in (sdma, rsma)
        )
        assert plain.status == "infeasible" or sign * (split.value / plain.value - 1) >= -1e-9


@each("scheme", NAMED)
def test_one_user_gets_its_capacity(scheme):
    snr_per_mw = 1e10 * np.sum(np.abs(H[0]) ** 2)
    assert scheme(H[:1]).value == pytest.approx(np.log2(1 + 10 * snr_per_mw), abs=1e-6)
    assert scheme(H[:1], objective="power", min_rate=1).value == pytest.approx(1 / snr_per_mw, rel=1e-5)


def test_one_antenna_noma_needs_the_textbook_power():
    power = 0
    for gain in (9.0, 4.0, 1.0):  # each user hears the stronger ones' power, and needs an SINR of 1
        power += power + 1 / gain
    design = noma([[2], [1], [3]], objective="power", min_rate=1, noise_dbm=0)
    assert (design.status, design.value) == ("optimal", pytest.approx(power, rel=1e-5))
    assert design.streams == (Stream(1, [1, 0, 2]), Stream(0, [0, 2]), Stream(2, 2))


def test_noma_orders_users_by_gain_over_noise():
    design = noma([[2, 0], [1, 0]], noise_dbm=[10, 0])
    assert design.streams[0].messages == (0,)


@each("objective", AIMS)
def test_the_best_order_is_the_best_of_the_orders(objective):
    keywords = {"objective": objective, "power_dbm": 20, **AIMS[objective]}
    values = [noma(H, order, **keywords).value for order in permutations(range(3))]
    best = min(values) if objective == "power" else max(values)
    assert noma(H, "best", **keywords).value == pytest.approx(best)


@each("scheme", NAMED)
@each("objective", AIMS)
def test_units_and_phases_of_the_channels_change_nothing(scheme, objective):
    keywords, gains_db = {"objective": objective, **AIMS[objective]}, np.array([70.0, -30.0, 10.0])
    value = scheme(H, power_dbm=20, **keywords).value
    rescaled = scheme(H * 10 ** (gains_db[:, None] / 20), power_dbm=20, noise_dbm=gains_db - 100, **keywords)
    assert rescaled.value == pytest.approx(value, rel=1e-4)
    turned = scheme(H.conj() * np.exp(1j * np.arange(3))[:, None], power_dbm=20, **keywords)
    assert turned.value == pytest.approx(value, rel=1e-4)


@each("scale", [1e-6, 1e6])
@each("scheme", [sdma, noma, rsma])
def test_the_scale_of_the_weights_changes_no_rate(scheme, scale):
    weights = np.array([1, 0.5, 2])
    plain, scaled = (scheme(H, weights=factor * weights, power_dbm=20) for factor in (1, scale))
    assert scaled.value / scale == pytest.approx(plain.value, abs=1e-3)


@each("scheme", NAMED)
@each("objective", AIMS)
@each("kind", ["zero", "all zero", "identical", "60 dB apart"])
def test_degenerate_channels_get_a_true_status(scheme, objective, kind):
    h = {"zero": H[:2] * [[1], [0]], "all zero": 0 * H[:2], "identical": H[[0, 0]]}.get(
        kind, H[:2] * [[1e3], [1]]
    )
    design = scheme(h, objective=objective, power_dbm=20, **AIMS[objective])
    if objective == "power" and "zero" in kind:
        assert design.status == "infeasible"
        return
    streams = [(stream.messages, stream.decoders) for stream in design.streams]
    request = Request("beamform", h, streams, {"objective": objective, "power_dbm": 20, **AIMS[objective]})
    assert design.status in ("optimal", "feasible")
    assert audit(request, design) == []
    if kind == "identical" and objective == "sum_rate":
        assert design.value == pytest.approx(sdma(h[0], power_dbm=20).value, abs=1e-4)


def test_identical_users_cannot_both_have_an_sinr_of_one_without_cancelling():
    keywords = {"objective": "power", "min_rate": 1.01, "power_dbm": 40}
    assert sdma(H[[0, 0]], **keywords).status == "infeasible"
    needed = (2**2.02 - 1) / (1e10 * np.sum(np.abs(H[0]) ** 2))
    assert [scheme(H[[0, 0]], **keywords).value for scheme in (noma, rsma)] == pytest.approx(
        [needed] * 2, 1e-4
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
@each("objective", AIMS)
def test_a_floor_above_capacity_is_infeasible_on_shared_streams(objective):
    keywords = {"noise_dbm": 0, "power_dbm": 20, "objective": objective}
    for floor, statuses in ((7.6, ("optimal", "feasible")), (7.7, ("infeasible",))):  # log2(201) is 7.65
        assert beamform([[1, 1]], [Stream(0, 0), Stream(0, 0)], min_rate=floor, **keywords).status in statuses


def test_an_unserved_request_gives_nan_and_one_warning():
    with pytest.warns(toolbox.UnservedWarning, match="min_rate") as caught:
        design = rsma(H, min_rate=20)
    assert (len(caught), design.status, design.w.shape, design.shares.shape) == (
        1,
        "infeasible",
        (4, 4),
        (4, 3),
    )
    assert all(np.isnan(field).all() for field in (design.w, design.rate, design.value, design.covariance))


@pytest.mark.parametrize(
    ("keywords", "rates"),
    [
        ({"objective": "min_rate"}, [1.5, 1.5]),
        ({"weights": [1, 2]}, [0, 3]),
        ({"weights": [1, 2], "min_rate": [0.5, 0]}, [0.5, 2.5]),
    ],
)
def test_a_shared_stream_is_divided_for_the_objective(keywords, rates):
    h, streams, keywords = [[1], [2]], [Stream([0, 1], [0, 1])], keywords | {"noise_dbm": 0}
    assert evaluate_beams(h, streams, [[7**0.5]], **keywords).shares[0] == pytest.approx(rates)
    assert beamform(h, streams, power_dbm=toolbox.pow2db(7), **keywords).rate == pytest.approx(
        rates, abs=1e-6
    )


def test_shares_pass_along_a_chain_of_shared_streams():
    streams, w = [Stream([0, 1], 0), Stream([1, 2], 1)], np.diag([3, 15]) ** 0.5  # 2 and 4 bit/s/Hz
    keywords = {"noise_dbm": 0, "power_dbm": 20}
    design = evaluate_beams(np.eye(2), streams, w, objective="min_rate", **keywords)
    assert design.shares == pytest.approx(np.array([[2, 0, 0], [0, 2, 2]]))
    statuses = [
        evaluate_beams(np.eye(2), streams, w, min_rate=[2, r, 2], **keywords).status for r in (2, 2.01)
    ]
    assert statuses == ["feasible", "violated"]


@each("scheme", NAMED)
def test_evaluate_beams_takes_a_named_scheme(scheme):
    design = scheme(H)
    assert evaluate_beams(H, scheme, design.w).rate == pytest.approx(design.rate)
    assert evaluate_beams(H, scheme, 1.001 * design.w).status == "violated"
    assert toolbox.stream_rates(H, design.streams, design.w) == pytest.approx(design.shares.sum(axis=1))


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def test_mrt_and_rzf_are_the_textbook_beams():
    assert sdma(H, method="mrt").w == pytest.approx(unit(H) * (10 / 3) ** 0.5)
    directions = np.linalg.solve(H.T @ H.conj() + 3 * 1e-10 / 10 * np.eye(4), H.T).T
    assert sdma(H, method="rzf").w == pytest.approx(unit(directions) * (10 / 3) ** 0.5)


@each("power_dbm", [-5, 10, 30])
@each("weights", [[1, 1, 1], [3, 0.5, 0]])
def test_zf_fills_water(power_dbm, weights):
    directions = unit(np.linalg.pinv(H.conj()).T)
    floors = 1e-10 / np.abs(np.sum(H.conj() * directions, axis=1)) ** 2

    def powers(level):
        return (level * np.array(weights) - floors).clip(0)

    level = brentq(lambda level: powers(level).sum() - 10 ** (power_dbm / 10), 0, 1e6)
    design = sdma(H, method="zf", power_dbm=power_dbm, weights=weights)
    assert design.w == pytest.approx(directions * powers(level)[:, None] ** 0.5)


@each("weights", [[1, 1, 1], [3, 0.5, 1]])
def test_wmmse_is_the_textbook_iteration(weights):
    h, w = H * 1e5, sdma(H, method="rzf").w
    for _ in range(300):
        heard = h.conj() @ w.T
        receivers = heard.diagonal() / (1 + np.sum(np.abs(heard) ** 2, axis=1))
        priorities = weights / (1 - receivers.conj() * heard.diagonal()).real
        matrix, pulls = h.T * priorities * np.abs(receivers) ** 2 @ h.conj(), h.T * priorities * receivers

        def beams(price, matrix=matrix, pulls=pulls):
            return np.linalg.solve(matrix + price * np.eye(4), pulls).T

        w = beams(brentq(lambda price: np.sum(np.abs(beams(price)) ** 2) - 10, 1e-9, 1e3))
    reached = evaluate_beams(H, sdma, w, weights=weights).value
    assert sdma(H, method="wmmse", weights=weights).value == pytest.approx(reached, abs=1e-4)


@each("method", ["mrt", "zf", "rzf", "wmmse"])
def test_a_baseline_that_misses_a_floor_is_violated_and_keeps_its_beams(method):
    plain = sdma(H, method=method)
    floored = sdma(H, method=method, min_rate=plain.rate + np.array([1e-5, 0, 0]))
    assert (plain.status, floored.status, plain.bound) == ("feasible", "violated", np.inf)
    assert np.array_equal(floored.w, plain.w)
    assert plain.value <= sdma(H).value + 1e-6


@pytest.mark.parametrize(
    ("scheme", "keywords", "words"),
    [
        (beamform, {"streams": [Stream(0, 3)]}, "decoder 3"),
        (beamform, {"streams": [Stream(0, 0), Stream(2, 1)]}, "message 1"),
        (beamform, {"streams": []}, "streams"),
        (beamform, {"streams": [(0, 0)]}, "Stream"),
        (noma, {"order": [0, 0, 1]}, "permutation"),
        (noma, {"order": [1, 2, 3]}, "permutation"),
        (noma, {"order": "strongest"}, "order"),
        (noma, {"noise_dbm": [-100, -90]}, "noise_dbm"),
        (multicast, {"groups": [0, 2, 2]}, "groups"),
        (multicast, {"groups": [0, 1]}, "groups"),
        (multicast, {"groups": [[0, 1], [2]]}, "one label for each user"),
        (sdma, {"gap": 0.01}, "options=GlobalOptions"),
        (sdma, {"per_antenna": True}, "power_groups=range"),
        (multicast, {"min_rate": [1, 1, 1]}, "min_rate"),
        (sdma, {"objective": "power"}, "floor"),
        (sdma, {"objective": "rate"}, "sum_rate"),
        (sdma, {"objective": "min_rate", "weights": [1, 1, 1]}, "weights"),
        (sdma, {"weights": [1, 1]}, "weights"),
        (sdma, {"weights": [1, -1, 1]}, "weights"),
        (sdma, {"weights": [1, np.nan, 1]}, "weights"),
        (sdma, {"weights": [0, 0, 0]}, "weights"),
        (sdma, {"min_rate": -1}, "min_rate"),
        (sdma, {"min_rate": np.nan}, "min_rate"),
        (sdma, {"power_dbm": np.inf}, "power_dbm"),
        (sdma, {"power_groups": [0, 1]}, "power_groups"),
        (sdma, {"power_groups": [1, 1, 2, 2]}, "power_groups"),
        (sdma, {"power_groups": [0, 0.5, 1, 1]}, "power_groups"),
        (sdma, {"h": H * np.nan}, "h"),
        (sdma, {"h": [H, H]}, "sweep"),
        (sdma, {"method": "penalty"}, "method"),
        (rsma, {"method": "zf"}, "sdma"),
        (sdma, {"method": "zf", "h": H.T}, "independent"),
        (sdma, {"method": "zf", "options": FastOptions()}, "options"),
        (sdma, {"method": "wmmse", "objective": "min_rate"}, "objective"),
        (sdma, {"method": "global", "options": FastOptions()}, "GlobalOptions"),
        (sdma, {"min_rates": 1}, "min_rate'"),
        (beamform, {"streams": [Stream(0, 0)], "weight": [1]}, "weights"),
        (rsma, {"order": [0, 1, 2]}, "order"),
        (evaluate_beams, {"streams": rsma, "w": H}, r"\(4, 4\)"),
        (evaluate_beams, {"streams": sdma, "w": H, "power": 3}, "power_dbm"),
        (evaluate_beams, {"streams": sdma, "w": H, "method": "zf"}, "method"),
        (evaluate_beams, {"streams": noma, "w": H, "order": "best"}, "order"),
    ],
)
def test_bad_input_is_named(scheme, keywords, words):
    with pytest.raises((ValueError, TypeError), match=words):
        scheme(**{"h": H} | keywords)


@pytest.mark.parametrize(
    ("messages", "decoders", "words"),
    [(-1, 0, "messages"), (0, [], "decoders"), (0, [1, 1], "decoders"), (0.5, 0, "messages")],
)
def test_a_bad_stream_is_named(messages, decoders, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Stream(messages, decoders)


@pytest.mark.parametrize(
    ("scheme", "shape", "keywords"),
    [
        (sdma, (2, 2049), {}),
        (sdma, (300, 8), {}),
        (noma, (65, 4), {}),
        (noma, (7, 4), {"order": "best"}),
        (rsma, (200, 2048), {"power_groups": range(2048)}),
        (sdma, (64, 512), {"targets_deg": 20, "max_mismatch_db": -10}),
    ],
)
def test_too_large_a_request_is_refused_before_any_solve(monkeypatch, scheme, shape, keywords):
    for solver in ("toolbox._search.search.descend", "toolbox.radar.fit_pattern"):
        monkeypatch.setattr(solver, lambda *_, **__: pytest.fail("work began"))
    with pytest.raises(ValueError, match=r"limits|at most"):
        scheme(toolbox.rayleigh_channel(shape, rng=0), **keywords)


def test_named_dimensions_are_read_by_name():
    design = noma(H)
    labelled = xr.DataArray(H.T, dims=("antenna", "user"))
    assert np.array_equal(noma(labelled).w, design.w)
    beams = xr.DataArray(design.w.T, dims=("antenna", "stream"))
    assert evaluate_beams(labelled, noma, beams).value == pytest.approx(design.value)


def test_a_design_prints_and_is_saved(tmp_path):
    design = rsma(H, min_rate=0.5)
    assert design.status in str(design)
    assert len(str(design).splitlines()) < 12
    toolbox.save_mat(tmp_path / "design.mat", design)
    saved = scipy.io.loadmat(tmp_path / "design.mat")
    assert np.array_equal(saved["w"], design.w)
    assert np.array_equal(saved["shares"], design.shares)


@each("scheme", NAMED)
@each("objective", ["sum_rate", "min_rate"])
def test_more_starts_never_lower_the_value(scheme, objective):
    h = toolbox.rayleigh_channel((5, 3), rng=1)
    keywords = {"objective": objective, "power_dbm": 35, "min_rate": 0.2}
    values = [scheme(h, options=FastOptions(starts=starts), **keywords).value for starts in (1, 2, 5, 13)]
    assert np.diff(values).min() >= -1e-9
