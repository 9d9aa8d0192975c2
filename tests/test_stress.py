"""A slice of `make stress`, and proof that its checks can fail."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from experiments.stress.__main__ import summary
from experiments.stress.audit import audit
from experiments.stress.downlink_audit import audit_downlink
from experiments.stress.downlink_model import Downlink, Scene, line_scene, named_streams, reached
from experiments.stress.downlink_recheck import better, recheck_downlink
from experiments.stress.formula_audit import audit_posed
from experiments.stress.formula_model import Posed, Surface
from experiments.stress.formula_relations import multiplier_holds, search_refutes
from experiments.stress.formulas import Limit, term
from experiments.stress.pair_limits import LimitedPairs, audit_limited_pairs
from experiments.stress.recheck import recheck
from experiments.stress.requests import Request
from experiments.stress.trial import Outcome, try_request
from experiments.stress.workers import run
from toolbox import crb, point_targets, radar_only, rayleigh_channel


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_no_exception_and_no_false_answer(first):
    outcomes = [try_request(seed=0, number=number, recheck_every=13) for number in range(first, first + 50)]
    assert [outcome for outcome in outcomes if outcome.faults] == []


@pytest.fixture
def solved(one_pair):
    h_r, h_c = (3e5 * h[None] for h in one_pair)
    request = Request("bb_noma", h_r, h_c, radar_only(6, 25), np.array([0.5]), -10, 0.0, "paper")
    return request, request.solve()


def test_the_audit_catches_false_designs(solved):
    request, design = solved
    assert audit(request, design) == []
    assert "power" in audit(request, replace(design, w_m=1.001 * design.w_m))
    assert "reported unicast" in audit(request, replace(design, sum_rate=design.sum_rate + 1e-5))
    assert "optimal" in audit(request, replace(design, upper_bound=design.sum_rate + 1e-3))
    assert "bound" in audit(
        request._replace(min_multicast_rate=np.array([0.4]), max_mismatch_db=-9),
        replace(design, upper_bound=design.sum_rate - 1e-8),
    )
    assert "mismatch" in audit(request._replace(max_mismatch_db=-10.01), design)
    assert "multicast rate" in audit(request._replace(min_multicast_rate=np.array([0.501])), design)


def test_picos_refutes_false_proofs(solved):
    request, design = solved
    assert recheck(request, design) == "agrees"
    assert recheck(request, replace(design, upper_bound=design.sum_rate - 0.01)) == "refuted"
    for message in ("", "No single beam"):
        assert recheck(request, replace(design, status="infeasible", message=message)) == "refuted"


def test_the_search_refutes_a_false_proof_without_a_multicast(solved):
    request, design = solved
    false_proof = replace(design, status="infeasible", message="No single beam")
    assert recheck(request._replace(min_multicast_rate=np.zeros(1)), false_proof) == "refuted"


def downlink(scheme, **keywords):
    h, streams = rayleigh_channel((2, 3), rng=0), named_streams(scheme, 2)
    witness = rayleigh_channel((len(streams), 3), path_loss_db=10, rng=1)
    return Downlink(scheme, h, streams, {"power_dbm": 20} | keywords, line_scene(3, [25]), witness=witness)


def test_the_audit_catches_false_precodings():
    request = downlink("rsma", power_groups=[0, 1, 1])
    design = request.solve()
    assert audit_downlink(request, design) == []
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
        assert fault in audit_downlink(request, replace(design, **fields))
    limits = {
        "rate floor": {"min_rate": design.rate + 1e-5},
        "mismatch limit": {"max_mismatch_db": 10 * np.log10(design.mismatch - 1e-5)},
        "gain floor": {"min_target_gain_dbm": design.target_gain_dbm + 1e-4},
        "CRB limit": {"max_crb": design.crb * 0.9999},
    }
    for fault, keywords in limits.items():
        assert audit_downlink(request.but(**keywords), design) == [fault]


@pytest.mark.parametrize(
    ("angles", "n", "exact"),  # from 60-digit arithmetic
    [([-63, -67, -66], 5, 2.53773624329e13), ([45, 30, 44], 3, 5.61803637771e11), ([10, 10], 3, np.inf)],
)
def test_the_audit_and_the_toolbox_resolve_close_targets(angles, n, exact):
    beams = np.eye(2, n) + 1
    request = Downlink("sdma", beams, named_streams("sdma", 2), {}, line_scene(n, angles))
    assert reached(request, beams).crb == pytest.approx(exact, rel=1e-7)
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
    request = downlink(scheme, objective=objective, min_rate=2)._replace(method="global")
    design = request.solve()
    assert recheck_downlink(request, design) == verdict
    for lie in ({"bound": better(request, design.value, -0.02)}, {"status": "infeasible"}):
        assert recheck_downlink(request, replace(design, **lie)) == "refuted"


GAIN = term("gain", np.ones(3))


def posed(**keywords):
    """The least power for two floors and a gain."""
    link = downlink("sdma", min_rate=1, **keywords)._replace(scene=Scene({}))
    return Posed("formulas", link, term("power"), -1, (Limit(GAIN, 1, 100.0, 1.0),))


def test_the_checks_catch_false_designs_for_formulas():
    request = posed()
    design = request.solve()
    assert audit_posed(request, design) == []
    lies = {
        "limit 0": {"w": design.w * (1 - 1e-5)},
        "reported value": {"value": design.value * (1 + 1e-6)},
        "reported SINR": {"sinr_db": design.sinr_db + 1e-4},
        "multipliers": {"multipliers": -design.multipliers},
        "optimal": {"bound": design.value * 0.999},
        "bound": {"w": design.w * 1.001, "bound": design.value * 1.01},
    }
    for fault, fields in lies.items():
        assert fault in audit_posed(request, replace(design, **fields))
    assert "power" in audit_posed(request.but(full_power=True), design)
    assert "stream_antennas" in audit_posed(request.but(stream_antennas=np.eye(2, 3) > 0), design)
    assert "floor 0" in audit_posed(request.but(min_sinr_db=design.sinr_db + 1e-3), design)
    started = request.on(witness=(beams := 1.01 * design.w)).but(start=beams)
    assert "below its start" in audit_posed(started, replace(design, value=1.1 * design.value))
    assert "proof refuted by the witness" in audit_posed(started, replace(design, status="infeasible"))

    assert not search_refutes(request, design)
    assert search_refutes(request, replace(design, bound=1.02 * design.value))
    looser = request._replace(limits=(request.limits[0].loosened(2.0),)).solve()
    assert multiplier_holds(request, design, looser, 0)
    doubled = (replace(one, multipliers=2 * one.multipliers) for one in (design, looser))
    assert not multiplier_holds(request, *doubled, 0)


@pytest.mark.parametrize("axes", ["user,receive,antenna", "sample,user,antenna", None])
def test_the_audit_catches_a_false_rate_on_each_kind_of_link(axes):
    request = posed(axes=axes).on(h=rayleigh_channel((2, 2, 3), rng=0)) if axes else posed(csi_error=0.1)
    design = request.solve()
    assert audit_posed(request, design) == []
    assert "stream rates" in audit_posed(request, replace(design, shares=design.shares + 1e-6 * np.eye(2)))


def test_the_audit_catches_a_false_surface():
    paths = rayleigh_channel((2, 4), rng=1), rayleigh_channel((4, 3), path_loss_db=0, rng=2)
    request = posed()._replace(surface=Surface(rayleigh_channel((2, 3), rng=0), *paths, 1))
    design = request.solve()
    assert audit_posed(request, design) == []
    turned = design.extras | {"phases": design.extras["phases"] + 0.01}
    assert {"bits", "reported channels"} <= set(audit_posed(request, replace(design, extras=turned)))
    assert "a proof for a surface" in audit_posed(request, replace(design, status="optimal"))


def test_the_audit_catches_a_pair_that_misses_a_limit(solved):
    pairs, design = solved
    request = LimitedPairs(pairs, (Limit(term("power", [0]), -1, 1e-3, 1.0),), None)
    assert audit_limited_pairs(request, design) == ["limit 0"]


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


@pytest.mark.parametrize("number", [19003, 28213])
def test_a_goal_at_its_pole_keeps_to_its_antennas_and_does_not_overflow(number):
    assert try_request(1, number).faults == []
