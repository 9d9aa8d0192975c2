"""A slice of `make stress`, and proof that its checks can fail."""

import os
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from experiments.stress.audit import audit, meets_exactly
from experiments.stress.families import FAMILIES
from experiments.stress.formulas import Limit, term
from experiments.stress.hardware import Surface
from experiments.stress.model import Pairs, Request, named_streams
from experiments.stress.recheck import better, recheck
from experiments.stress.relations import compare, multipliers_hold, related
from experiments.stress.scene import Scene, crb_of, line_scene
from experiments.stress.summary import misses, summary
from experiments.stress.trial import Outcome, try_request
from experiments.stress.workers import run
from toolbox import crb, point_targets, radar_only, rayleigh_channel


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_no_exception_and_no_false_answer(first):
    numbers = range(first, first + 50)
    outcomes = [try_request(seed=0, number=number, recheck_every=13) for number in numbers]
    assert [outcome for outcome in outcomes if outcome.faults] == []


def test_a_hybrid_design_that_the_last_verdict_rejects_has_no_beams():
    assert try_request(seed=0, number=2294).faults == []


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_draws_the_same_again_and_has_witnesses(family):
    requests = [FAMILIES[family][1](np.random.default_rng(seed)) for seed in (0, *range(8))]
    assert np.array_equal(requests[0].h, requests[1].h) and requests[0].channels.ndim == 5
    witnessed = [one for one in requests if one.witness is not None]
    assert all(one.loads(one.witness).max() <= 1 + 1e-9 for one in witnessed)
    assert isinstance(requests[0], Pairs) or any(
        meets_exactly(one, one.sent(one.witness)) for one in witnessed
    )


@pytest.fixture
def solved(one_pair):
    h_r, h_c = (3e5 * h[None] for h in one_pair)
    request = Pairs.of("bb_noma", h_r, h_c, radar_only(6, 25), min_multicast_rate=0.5, max_mismatch_db=-10)
    return request, request.solve()


def test_the_audit_catches_false_designs(solved):
    request, design = solved
    assert audit(request, design) == []
    assert "power" in audit(request, replace(design, w_m=1.001 * design.w_m))
    assert "common beam" in audit(request.on(scheme="cb_noma"), design)
    assert "reported multicast" in audit(request.on(scheme="tdma"), design)
    assert "reported unicast" in audit(request.on(scheme="cbf_no_sic"), design)
    assert "reported unicast" in audit(request.but(csi_error=1e-3), design)
    assert "power" in audit(
        request.on(scene=request.scene._replace(radar=radar_only(6, 25, per_antenna=True))), design
    )
    assert "reported value" in audit(request, replace(design, sum_rate=design.sum_rate + 1e-5))
    assert "optimal" in audit(request, replace(design, upper_bound=design.sum_rate + 1e-3))
    assert "bound" in audit(
        request.but(min_multicast_rate=0.4, max_mismatch_db=-9),
        replace(design, upper_bound=design.sum_rate - 1e-8),
    )
    assert "mismatch limit" in audit(request.but(max_mismatch_db=-10.01), design)
    assert "rate floor" in audit(request.but(min_multicast_rate=0.501), design)


def test_picos_refutes_false_proofs(solved):
    request, design = solved
    assert recheck(request, design) == "agrees"
    assert recheck(request, replace(design, upper_bound=design.sum_rate - 0.01)) == "refuted"
    for message in ("", "No single beam"):
        assert recheck(request, replace(design, status="infeasible", message=message)) == "refuted"


def test_the_search_refutes_a_false_proof_without_a_multicast(solved):
    request, design = solved
    false_proof = replace(design, status="infeasible", message="No single beam")
    assert recheck(request.but(min_multicast_rate=0), false_proof) == "refuted"


def downlink(scheme, **keywords):
    h, streams = rayleigh_channel((2, 3), rng=0), named_streams(scheme, 2)
    witness = rayleigh_channel((len(streams), 3), path_loss_db=10, rng=1)
    return Request(scheme, h, streams, {"power_dbm": 20} | keywords, line_scene(3, [25]), witness=witness)


def test_the_audit_catches_false_precodings():
    request = downlink("rsma", power_groups=[0, 1, 1])
    design = request.solve()
    assert audit(request, design) == []
    lies = {
        "power": {"w": 1.001 * design.w},
        "stream rates": {"shares": design.shares * 1.0001},
        "shares": {"shares": design.shares[:, ::-1]},
        "streams": {"streams": design.streams[::-1]},
        "reported value": {"value": design.value + 1e-6},
        "reported CRB": {"crb": design.crb * 1.0001},
        "reported gain": {"target_gain_dbm": design.target_gain_dbm + 1e-4},
        "reported mismatch": {"mismatch": design.mismatch + 1e-4},
        "radar beams": {"w_radar": 0 * design.w},
        "optimal": {"status": "optimal", "bound": design.value + 1e-3},
        "violated": {"status": "violated"},
        "bound": {"w": design.w * (1 - 1e-6), "bound": design.value - 1e-8},
        "proof refuted by the witness": {"status": "infeasible"},
        "unserved but not NaN": {"status": "unsolved"},
    }
    for fault, fields in lies.items():
        assert fault in audit(request, replace(design, **fields))
    limits = {
        "rate floor": {"min_rate": design.rate + 1e-5},
        "mismatch limit": {"max_mismatch_db": 10 * np.log10(design.mismatch - 1e-5)},
        "gain floor": {"min_target_gain_dbm": design.target_gain_dbm + 1e-4},
        "CRB limit": {"max_crb": design.crb * 0.9999},
    }
    for fault, keywords in limits.items():
        assert audit(request.but(**keywords), design) == [fault]


@pytest.mark.parametrize(
    ("angles", "n", "exact"),  # from 60-digit arithmetic
    [([-63, -67, -66], 5, 2.53773624329e13), ([45, 30, 44], 3, 5.61803637771e11), ([10, 10], 3, np.inf)],
)
def test_the_audit_and_the_toolbox_resolve_close_targets(angles, n, exact):
    beams = np.eye(2, n) + 1
    assert crb_of(line_scene(n, angles), beams[None])[0] == pytest.approx(exact, rel=1e-7)
    assert crb(beams.T @ beams, point_targets(angles, n)) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    ("scheme", "objective", "verdict"),
    [
        *(("sdma", name, "agrees") for name in ("min_rate", "power", "target_gain", "mismatch", "crb")),
        ("sdma", "sum_rate", "unbeaten"),
        ("rsma", "power", "unbeaten"),
    ],
)
def test_the_rechecks_refute_false_proofs_of_a_downlink(scheme, objective, verdict):
    request = downlink(scheme, objective=objective, min_rate=2, method="global")
    design = request.solve()
    assert recheck(request, design) == verdict
    for lie in ({"bound": better(request, design.value, -0.02)}, {"status": "infeasible"}):
        assert recheck(request, replace(design, **lie)) == "refuted"


GAIN = term("gain", np.ones(3))


def posed(**keywords):
    """The least power for two floors and a gain."""
    link = downlink("sdma", min_rate=1, **keywords).on(scene=Scene({}))
    return link.on(goal=term("power"), minimises=True, limits=(Limit(GAIN, 1, 100.0, 1.0),))


def test_the_checks_catch_false_designs_for_formulas():
    request = posed()
    design = request.solve()
    assert audit(request, design) == []
    lies = {
        "limit 0": {"w": design.w * (1 - 1e-5)},
        "reported value": {"value": design.value * (1 + 1e-6)},
        "reported SINR": {"sinr_db": design.sinr_db + 1e-4},
        "multipliers": {"multipliers": -design.multipliers},
        "optimal": {"bound": design.value * 0.999},
        "bound": {"w": design.w * 1.001, "bound": design.value * 1.01},
    }
    for fault, fields in lies.items():
        assert fault in audit(request, replace(design, **fields))
    assert "power" in audit(request.but(full_power=True), design)
    assert "stream_antennas" in audit(request.but(stream_antennas=np.eye(2, 3) > 0), design)
    assert "SINR floor" in audit(request.but(min_sinr_db=design.sinr_db + 1e-3), design)
    started = request.on(witness=(beams := 1.01 * design.w)).but(start=beams)
    assert "below its start" in audit(started, replace(design, value=1.1 * design.value))
    assert "proof refuted by the witness" in audit(started, replace(design, status="infeasible"))

    assert recheck(request, design) == "unbeaten"
    assert recheck(request, replace(design, bound=1.02 * design.value)) == "refuted"
    looser = related(request, design)["a looser limit"]
    other = looser.solve()
    assert multipliers_hold(request, design, looser, other)
    design, other = (replace(one, multipliers=2 * one.multipliers) for one in (design, other))
    assert not multipliers_hold(request, design, looser, other)


@pytest.mark.parametrize("name", ["more power", "a harmless floor", "a restart", "a wider scheme"])
def test_a_related_request_shows_a_worse_answer_and_a_false_proof(name):
    request = downlink("sdma").on(scene=Scene({}))
    design = request.solve()
    wider = related(request, design)[name]
    assert compare(name, request, design, wider, wider.solve()) == ([], "holds")
    weak = wider.without("start").but(power_dbm=17).solve()
    faults, verdict = compare(name, request, design, wider, replace(weak, bound=weak.value + 1e-3))
    assert verdict == "lower" and f"with {name}: proof refuted" in faults
    assert (f"with {name}: rsma is below sdma" in faults) == (name == "a wider scheme")
    assert (f"with {name}: below its start" in faults) == (name == "a restart")


def test_another_search_refutes_a_false_proof():
    request = downlink("sdma").on(scene=Scene({}), witness=None)
    design = request.solve()
    false = replace(weak := request.but(power_dbm=17).solve(), bound=weak.value)
    assert compare("another search", request, false, request, design)[0] == [
        "with another search: refutes the proof"
    ]


@pytest.mark.parametrize("axes", ["user,receive,antenna", "sample,user,antenna", None])
def test_the_audit_catches_a_false_rate_on_each_kind_of_link(axes):
    request = posed(axes=axes).on(h=rayleigh_channel((2, 2, 3), rng=0)) if axes else posed(csi_error=0.1)
    design = request.solve()
    assert audit(request, design) == []
    assert "stream rates" in audit(request, replace(design, shares=design.shares + 1e-6 * np.eye(2)))


def test_the_audit_catches_a_false_surface():
    paths = rayleigh_channel((2, 4), rng=1), rayleigh_channel((4, 3), path_loss_db=0, rng=2)
    surface = Surface(rayleigh_channel((2, 3), rng=0), *paths, 1, np.zeros(4))
    request = posed().on(hardware=surface, h=surface.h)
    design = request.solve()
    assert audit(request, design) == []
    turned = design.extras | {"phases": design.extras["phases"] + 0.01}
    assert {"bits", "reported channels"} <= set(audit(request, replace(design, extras=turned)))
    assert "a proof for a surface" in audit(request, replace(design, status="optimal"))


def test_the_audit_catches_a_pair_that_misses_a_limit(solved):
    request, design = solved
    limited = request.on(limits=(Limit(term("power", [0]), -1, 1e-3, 1.0),))
    assert audit(limited, replace(design, multipliers=np.zeros(1))) == ["limit 0"]


def test_a_family_misses_its_limits_on_unsolved_and_on_slow_requests():
    usual = [
        Outcome(number, [], "feasible", "hybrid", has_witness=True, seconds=0.2) for number in range(999)
    ]
    unsolved, slow = usual[0]._replace(status="unsolved"), usual[1]._replace(seconds=19)
    assert misses([*usual, unsolved, slow, unsolved._replace(has_witness=False)]) == []
    first, second = misses([*usual, unsolved, unsolved, slow._replace(seconds=21)])
    assert "unsolved: [0, 0]" in first and "over 20 s: [1]" in second
    assert "| 1000 | 0.10% | 200.0 | 0.2 | 1 |" in summary([*usual, unsolved])


def hang_on_one(number):
    time.sleep(600 * (number == 1))
    return Outcome(number, [])


def test_a_hang_is_named_and_the_run_goes_on():
    outcomes = list(run(hang_on_one, range(3), n_workers=1, hang_seconds=1))
    assert [(outcome.number, bool(outcome.faults)) for outcome in outcomes] == [(0, 0), (1, 1), (2, 0)]
    assert "false answers: 1." in summary(outcomes)


def test_one_request_is_shown_again_through_a_cp1252_pipe():
    script = "from experiments.stress.__main__ import main\ntry: main()\nfinally: print('\\u03b3')"
    done = subprocess.run(
        [sys.executable, "-c", script, "--only", "2"],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert b"Outcome(number=2, faults=[]" in done.stdout
    assert done.stdout.strip().endswith("γ".encode())


@pytest.mark.parametrize("seed", range(3))
def test_a_goal_at_its_pole_keeps_to_its_antennas_and_does_not_overflow(seed):
    h, allowed = rayleigh_channel((2, 4), rng=seed), np.array([[0, 1, 1, 1], [0, 0, 1, 1]]) > 0
    request = Request("sdma", h, named_streams("sdma", 2), {"power_dbm": 20, "stream_antennas": allowed})
    scene = line_scene(4, [-20])
    scene = scene._replace(keywords={"targets": point_targets([-20], 4)})
    steep = term("/", term("gain", np.ones(4), [0]), term("**", term("power", [1, 2], [1]), 8))
    for goal, radar_streams in (
        (term("maximum", term("crb", scene), term("rate", 0)), None),
        (steep, "interfering"),
    ):
        posed = request.on(goal=goal, witness=1.0 * allowed).but(radar_streams=radar_streams)
        with warnings.catch_warnings(action="error"):
            assert audit(posed, posed.solve()) == []
