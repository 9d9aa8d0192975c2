"""The table of routes, the deadline, and Ctrl-C."""

import dataclasses
import os
import re
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from problems import H, problem_of

import toolbox
from toolbox import measures as m
from toolbox._methods import multistart, routes
from toolbox._methods.rescues import RESCUES
from toolbox._model.service import Service
from toolbox._search import lapack, search
from toolbox._support import clock

MANUAL = (Path(__file__).parents[1] / "docs" / "fast-method.md").read_text(encoding="utf-8")
PAIR = toolbox.los_channel(25, 5), H[0]
LARGE = toolbox.rayleigh_channel((16, 64), path_loss_db=0, rng=0)
PER_ANTENNA = {"power_groups": range(64), "power_dbm": 20, "noise_dbm": 0}
FEW_NODES = {"method": "global", "options": toolbox.GlobalOptions(max_nodes=2)}
CALLS = {
    "start": lambda: toolbox.sdma(H, start=toolbox.sdma(H)),
    "uplink": lambda: toolbox.sdma(H),
    "layered uplink": lambda: toolbox.sdma(H[None], axes="user,receive,antenna"),
    "uplink at each power": lambda: toolbox.sdma(H, maximize=m.sum_rate() / (m.power() + 1)),
    "one pair": lambda: toolbox.bb_noma(*PAIR),
    "convex": lambda: toolbox.noma(H, objective="power", min_rate=1),
    "branches": lambda: toolbox.sdma(H, maximize=m.maximum(m.rate(0), m.rate(1))),
    "race": lambda: toolbox.rsma(H),
    "branch and bound": lambda: toolbox.sdma(H, **FEW_NODES),
    "prices": lambda: toolbox.sdma([H, H], axes="subcarrier,user,antenna", **FEW_NODES),
    "ceiling": lambda: toolbox.sdma(H[None], axes="user,receive,antenna", **FEW_NODES),
    "penalty": lambda: toolbox.bb_noma(*PAIR, method="penalty"),
    "sdr": lambda: toolbox.bb_noma(*PAIR, method="sdr", options=toolbox.SdrOptions(samples=2)),
    "baseline": lambda: toolbox.sdma(H, method="zf"),
}


def first_column(heading):
    table = MANUAL.split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r'^\| `"?([^`"]+)"?` \|', table, re.MULTILINE)


def test_the_manual_lists_the_routes_and_the_rescues_in_their_order():
    assert first_column("Routes") == [route.name for route in routes.ROUTES]
    assert first_column("Rescues") == [rescue.name for rescue in RESCUES]


@pytest.mark.filterwarnings("ignore::DeprecationWarning:picos")
@pytest.mark.parametrize("route", routes.ROUTES, ids=lambda route: route.name)
def test_a_design_names_its_route(route):
    assert CALLS[route.name]().route == route.name


def test_beams_that_were_only_measured_have_no_route():
    assert toolbox.evaluate_beams(H, toolbox.sdma, toolbox.sdma(H).w).route is None


def test_every_route_refuses_a_field_that_it_does_not_know():
    @dataclasses.dataclass(frozen=True, eq=False)
    class Later(Service):
        has_uplink_users: bool = False

    service = problem_of(("sdma", {})).service
    fields = {field.name: getattr(service, field.name) for field in dataclasses.fields(service)}
    for method in {route.method for route in routes.ROUTES}:
        assert not list(routes.routes_for(method, Later(**fields, has_uplink_users=True)))
    assert next(routes.routes_for("fast", Later(**fields))).name == "uplink"


@pytest.mark.parametrize("keywords", [{}, {"maximize": m.sum_rate() / (m.power() + 1)}])
def test_starts_are_used_where_a_quicker_route_has_none(keywords, monkeypatch):
    counts, drawn = [], multistart.matched_starts
    monkeypatch.setattr(multistart, "matched_starts", lambda *given: counts.append(given[2]) or drawn(*given))
    design = toolbox.sdma(H, options=toolbox.FastOptions(starts=200), **keywords)
    assert 200 in counts and design.value >= toolbox.sdma(H, **keywords).value


@pytest.fixture
def slow_machine(monkeypatch):
    """Each look at the clock takes 0.4 s. Returns the times that were seen."""
    seen = []
    monkeypatch.setattr(
        clock, "time", type("time", (), {"perf_counter": lambda: seen.append(0) or 0.4 * len(seen)})
    )
    return seen


@pytest.mark.parametrize("options", [toolbox.FastOptions, toolbox.GlobalOptions])
def test_the_deadline_ends_the_first_search_with_the_best_design_so_far(options, request):
    best = toolbox.sdma(LARGE, **PER_ANTENNA)
    method = "fast" if options is toolbox.FastOptions else "global"
    request.getfixturevalue("slow_machine")
    design = toolbox.sdma(LARGE, method=method, options=options(max_seconds=0.5), **PER_ANTENNA)
    assert design.status == "feasible" and "max_seconds=0.5" in design.message
    assert 0.5 * best.value < design.value < best.value - 1e-3
    assert design.bound >= best.value


def test_a_long_design_shows_progress_and_a_short_one_does_not(request, capsys):
    toolbox.sdma(LARGE, **PER_ANTENNA)
    assert "Designing" not in capsys.readouterr().err
    request.getfixturevalue("slow_machine")
    toolbox.sdma(LARGE, options=toolbox.FastOptions(starts=3), **PER_ANTENNA)
    assert "Designing for" in capsys.readouterr().err


def flatness(covariance):
    return np.vdot(covariance, covariance).real, 2 * covariance


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("delay", [0.003, 0.011, 0.03])
@pytest.mark.parametrize("keywords", [{}, {"maximize": m.sum_rate() - 1e-3 * m.custom(flatness)}])
@pytest.mark.parametrize("shape", [(4, 6), (8, 16), (16, 40)])
def test_a_real_signal_comes_out_as_a_keyboard_interrupt_and_spoils_nothing(shape, keywords, delay):
    h = toolbox.rayleigh_channel(shape, path_loss_db=0, rng=0)
    keywords = keywords | {"power_groups": range(shape[1]), "min_rate": 1, "power_dbm": 30, "noise_dbm": 0}
    quick = toolbox.FastOptions(max_seconds=0.01)
    toolbox.rsma(h, options=quick, **keywords)  # compiles
    timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        while timer.is_alive():
            toolbox.rsma(h, **keywords)
        toolbox.rsma(h, **keywords)
    timer.join()
    assert toolbox.rsma(h, options=quick, **keywords).status in ("feasible", "unsolved")


def test_a_large_search_comes_back_to_python_every_few_steps(monkeypatch):
    steps, descend = [0], search.descend

    def counted(*given):
        outcome = descend(*given)
        steps.append(given[-1]["steps"].item())
        return outcome

    monkeypatch.setattr(search, "descend", counted)
    toolbox.sdma(LARGE, **PER_ANTENNA)
    assert np.diff(steps).max() <= 8 < max(steps)


@pytest.mark.parametrize(
    ("blas", "bits"),
    [({"has ilp64": True}, 32), ({"cython blas ilp64": False}, 32), ({"cython blas ilp64": True}, 64)],
)
def test_the_integers_of_blas_are_read_from_scipy(blas, bits, monkeypatch):
    monkeypatch.setattr(lapack.scipy, "show_config", lambda mode: {"Build Dependencies": {"blas": blas}})
    assert lapack._integer_type().bitwidth == bits
