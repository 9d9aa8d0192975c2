"""The bound on a band, against closed forms, CVXPY, and designs that were found another way."""

import math
from itertools import cycle

import numpy as np
import pytest
from scipy.optimize import brentq

import toolbox
from toolbox import measures as m
from toolbox._formula.nodes import add, evaluate
from toolbox._formula.quantities import Gain, Rate
from toolbox._methods import prices
from toolbox._proof.band import on_subcarrier

each = pytest.mark.parametrize
pytestmark = pytest.mark.filterwarnings("error")
TARGET, OTHER = toolbox.steering_vector([20, -40], 4)


def band(count, users=3, seed=0):
    return toolbox.rayleigh_channel((count, users, 4), path_loss_db=0, rng=seed)


def link(power_dbm):
    return {"axes": "subcarrier,user,antenna", "power_dbm": power_dbm, "noise_dbm": 0}


def proven(scheme, h, keywords, **options):
    design = scheme(h, **keywords, method="global", options=toolbox.GlobalOptions(**options))
    assert design.route == "prices"
    return design


def request(name, power_dbm):
    power = 10 ** (power_dbm / 10)
    rate, targets = math.log2(1 + power / 3) / 2, toolbox.point_targets(20, 4)
    even_crb = float(np.sum(toolbox.sensing.crb(power * np.eye(4) / 4, targets)))
    requests = {
        "sum rate": {},
        "least rate": {"objective": "min_rate"},
        "floors": {"min_rate": rate, "weights": [1, 0.2, 0.5]},
        "SINRs": {"min_sinr_db": power_dbm - 20},
        "equal": {"subcarrier_power": "equal", "subject_to": [m.gain(TARGET) >= 2.5 * power]},
        "groups": {"power_groups": [0, 1, 0, 1], "power_dbm": [power_dbm, power_dbm - 6]},
        "full": {"power_groups": [0, 1, 2, 3], "full_power": True},
        "gains": {"subject_to": [m.gain(TARGET) <= 0.05 * power, m.gain(OTHER, streams=0) >= 0.8 * power]},
        "targets": {"targets_deg": [20, -40], "min_target_gain_dbm": power_dbm + 2},
        "mismatch": {"targets_deg": [20, -40], "max_mismatch_db": -10},
        "CRB": {"subject_to": [m.crb(targets) <= 0.6 * even_crb]},
        "least CRB": {"minimize": m.crb(targets), "min_rate": rate},
        "least power": {"objective": "power", "min_rate": rate},
        "fair": {"maximize": sum(m.sqrt(m.rate(k)) for k in range(3)) + m.log2(1 + m.rate(0))},
        "some subcarriers": {
            "maximize": m.sum_rate() + m.rate(1, subcarrier=3),
            "subject_to": [m.gain(TARGET, subcarrier=[0, 1]) >= 2 * power],
        },
        "squint": {
            "subject_to": [m.gain(toolbox.steering_vector([10, 20, 30, 40], 4)[:, None]) >= 3 * power]
        },
        "CRB of some": {"subject_to": [m.crb(targets, subcarrier=[1, 2]) <= even_crb]},
        "antennas": {"stream_antennas": [[1, 1, 0, 0], [0, 1, 1, 1], [1, 1, 1, 1]]},
    }
    return link(power_dbm) | requests[name]


NAMES = ["sum rate", "least rate", "floors", "SINRs", "equal", "groups", "full", "gains", "targets"]
NAMES += ["mismatch", "CRB", "least CRB", "least power", "fair", "antennas"]
NAMES += ["some subcarriers", "squint", "CRB of some"]
CASES = list(zip(NAMES, cycle([0, 20, 50, 10, 35]), strict=False))


@each("has_floor", [False, True])
@each("scheme", [toolbox.sdma, toolbox.noma, toolbox.rsma])
def test_it_proves_one_percent_on_64_subcarriers(scheme, has_floor):
    h, keywords = band(64), link(20) | {"subject_to": [m.gain(TARGET) >= 280] if has_floor else []}
    fast = scheme(h, **keywords)
    design = proven(scheme, h, keywords, gap=0.01 * fast.value, max_nodes=100)
    assert fast.value <= design.value <= design.bound <= 1.01 * design.value


@each("power_dbm", [0, 25, 50])
def test_one_user_is_bounded_by_water_filling(power_dbm):
    h = band(6, 1) * np.logspace(0, -2, 6)[:, None, None]
    gains = 10 ** (power_dbm / 10) * 6 * (np.abs(h) ** 2).sum(axis=(1, 2))
    level = brentq(lambda level: (level - 1 / gains).clip(0).sum() - 1, 0, 1e6, xtol=1e-15)
    capacity = np.log2(level * gains).clip(0).mean()
    with pytest.MonkeyPatch.context() as patch:  # or the first search's own proof would be enough
        patch.setattr("toolbox._methods.incumbent.Incumbent.resume", without_its_bound)
        design = proven(toolbox.sdma, h, link(power_dbm))
    assert design.history[-1].nodes and capacity - 1e-9 <= design.bound <= capacity + 1e-4


def without_its_bound(incumbent, solution):
    incumbent.offer(solution.beams)


def test_one_user_under_a_floor_on_a_gain_is_bounded_by_the_semidefinite_program(monkeypatch):
    cp, h = pytest.importorskip("cvxpy"), band(3, 1)
    sent = [cp.Variable((4, 4), hermitian=True) for _ in h]
    rate = sum(cp.log1p(3 * cp.real(v.conj() @ r @ v)) for (v,), r in zip(h, sent, strict=True))
    limits = [cp.real(cp.trace(sum(sent))) <= 10, cp.real(TARGET.conj() @ sum(sent) @ TARGET) >= 35]
    best = cp.Problem(cp.Maximize(rate / 3 / math.log(2)), limits + [r >> 0 for r in sent]).solve("CLARABEL")
    monkeypatch.setattr("toolbox._methods.incumbent.Incumbent.resume", without_its_bound)
    design = proven(toolbox.sdma, h, link(10) | {"subject_to": [m.gain(TARGET) >= 35]})
    assert design.history[-1].nodes and best - 1e-6 <= design.bound <= best + 2e-4


@each(("name", "power_dbm"), CASES)
def test_no_design_beats_the_bound_from_good_prices_or_from_noisy_ones(name, power_dbm, monkeypatch):
    h, keywords, sign = band(4, seed=power_dbm), request(name, power_dbm), 1
    if name in ("least CRB", "least power"):
        sign = -1
    raced = toolbox.sdma(h, **keywords, options=toolbox.FastOptions(starts=8, seed=1))
    gap = 0.003 * (raced.value if sign > 0 and "maximize" not in keywords else 1)
    design = proven(toolbox.sdma, h, keywords, gap=gap, max_nodes=150)
    best = max(sign * raced.value, sign * design.value)
    assert best - 1e-6 * abs(best) <= sign * design.bound <= best + 0.02 * abs(best)

    rng, valid = np.random.default_rng(0), prices._Band._valid
    monkeypatch.setattr(prices._Band, "_valid", lambda own, y: valid(own, y * rng.normal(1, 0.1, len(y))))
    assert sign * proven(toolbox.sdma, h, keywords, gap=gap, max_nodes=40).bound >= best - 1e-6 * abs(best)


@each("power_dbm", [0, 25, 50])
@each("scheme", [toolbox.sdma, toolbox.noma, toolbox.rsma])
def test_copies_of_one_channel_are_bounded_above_its_own_best_design(scheme, power_dbm):
    h, keywords = band(1), request("targets", power_dbm)
    alone = scheme(h, **keywords)
    design = proven(scheme, np.tile(h, (3, 1, 1)), keywords, gap=0.003 * alone.value, max_nodes=40)
    assert design.bound >= alone.value - 1e-6


def test_cutting_planes_mend_poor_prices(monkeypatch):
    first = prices._Band._write_rows
    monkeypatch.setattr(prices._Band, "_write_rows", lambda own: first(own) * [1, 1.6])
    design = proven(toolbox.sdma, band(8), link(20), gap=0.05)
    assert design.bound - design.value <= 0.05


def test_the_bound_of_the_best_order_covers_every_order():
    h, keywords = band(3, 2), link(15) | {"weights": [1, 2]}
    design = proven(toolbox.noma, h, keywords | {"order": "best"}, gap=0.05)
    best = max(toolbox.noma(h, order, **keywords).value for order in ([0, 1], [1, 0]))
    assert best - 1e-6 <= design.value <= design.bound <= design.value + 0.05


def test_it_stops_at_its_limits_with_a_history():
    h = band(8)
    design = proven(toolbox.rsma, h, link(20), max_nodes=5)
    nodes, values, bounds = np.transpose(design.history)
    assert "max_nodes=5" in design.message and nodes.tolist() == [0, 1, 2, 3, 4, 5]
    assert (np.diff(values) >= 0).all() and (np.diff(bounds) <= 0).all() and bounds[-1] == design.bound
    assert "max_seconds" in proven(toolbox.rsma, h, link(20), max_seconds=1e-3).message


@each(
    ("keywords", "words"),
    [
        ({"subject_to": [m.rate(0) <= 1]}, "no price can be put on rate(0) <= 1"),
        ({"maximize": m.sum_rate() / (m.power() + 10)}, "no price can be put on the objective"),
    ],
)
@each("max_nodes", [1, 200])
def test_the_message_names_what_is_left_out(keywords, words, max_nodes):
    design = proven(toolbox.sdma, band(4), link(20) | keywords, gap=0.05, max_nodes=max_nodes)
    assert words in design.message and design.value < design.bound < math.inf


def test_a_plane_is_the_mean_of_its_parts_on_the_subcarriers():
    rates, gains = np.random.default_rng(0).random((2, 4))
    weighted = [(2.0, Rate(0)), (3.0, Rate(0, subcarriers=(1, 2))), (-5.0, Gain(0, subcarriers=(3,)))]
    plane = add([*weighted, (7.0, Gain(0))])
    parts = [
        evaluate(on_subcarrier(plane, f, 4), {Rate(0): rates[f], Gain(0): gains[f]}.get) for f in range(4)
    ]
    wanted = 2 * rates.mean() + 3 * rates[1:3].mean() - 5 * gains[3] + 7 * gains.sum()
    assert np.mean(parts) == pytest.approx(wanted)


@each("seed", range(1, 4))
def test_the_default_chooses_each_subcarriers_users_for_a_gain_floor(seed):
    h, keywords = band(32, seed=seed), link(20) | {"subject_to": [m.gain(TARGET) >= 280]}
    assert toolbox.sdma(h, **keywords).value >= 0.995 * proven(toolbox.sdma, h, keywords, max_nodes=8).value
