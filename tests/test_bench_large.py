"""The benchmarks of large arrays and of subcarriers, at tiny sizes: each baseline must solve our problem."""

import sys

import numpy as np
import pytest

import toolbox
from experiments.bench import contests, rows
from experiments.bench.prototype import GAIN_SHARE, Request, binding_floor

ONCE = rows.Run(draws=1, seed=0)
each = pytest.mark.parametrize


@pytest.fixture
def large():
    pytest.importorskip("cvxpy")
    from experiments.bench import large

    return large


def values(cells):
    named = dict(zip(contests.BESIDE, cells, strict=True))
    return float(named["Its value"]), float(named["Our value"])


@each(
    "limited", [Request(group_size=2), Request(min_rate=binding_floor(3, 8)), Request(gain_share=GAIN_SHARE)]
)
def test_the_prototype_has_our_limits_and_they_bind(limited):
    h = contests.rayleigh(ONCE, (3, 8), unequal=limited.min_rate > 0)
    theirs, ours = values(contests.beside_prototype(limited, h))
    assert theirs == pytest.approx(ours, abs=2e-3)
    assert ours < toolbox.sdma(h[0], power_dbm=20, noise_dbm=0).value - 0.01


def test_copies_of_a_subcarrier_give_the_prototype_the_rate_of_one():
    request, h = Request(gain_share=GAIN_SHARE), contests.rayleigh(ONCE, (3, 8))[0]
    assert request.by_prototype(np.array([h, h, h])) == pytest.approx(request.by_prototype(h), abs=2e-3)


def test_a_prototype_that_misses_a_limit_has_no_value():
    assert np.isnan(Request(min_rate=30).by_prototype(contests.rayleigh(ONCE, (2, 2))[0]))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@each(("part", "sizes"), [("cell_free_sum_rate", (3, 2)), ("layers", (2, 2, 8)), ("max_min", (3, 3))])
def test_a_baseline_of_rates_is_level_with_us(large, part, sizes):
    theirs, ours = values(getattr(large, part)(*sizes, ONCE))
    assert theirs == pytest.approx(ours, abs=0.01)  # the width at which the bisection stops


@each("real", [False, True])
def test_the_sdp_has_our_crb(large, real):
    theirs, ours = values(large.least_crb(3, 2, True, real, ONCE))
    assert theirs == pytest.approx(ours, rel=1e-3)


def test_every_kind_of_row_fills_its_table(large, monkeypatch, capsys):
    tiny = {
        "gain": large.sensing_row("gain", 2, 2, radar=True),
        "crb": large.sensing_row("crb", 3, 2),
        "growth": large.growth_row("no limit", lambda k, n: Request(), 2, 4),
        "rsma": rows.Row("", contests.TIME_OVER, lambda run: large.rsma_over_sdma(2, 4, run), 1),
        "mismatch": rows.Row(
            "", contests.BESIDE, lambda run: large.beside_release(large.MISMATCH, 2, 6, run), 1
        ),
    }
    monkeypatch.setattr(large, "ROWS", tiny)
    monkeypatch.setattr(sys, "argv", ["large", "--draws=1", "--skip-slow"])
    large.main()
    tables = [text.splitlines() for text in capsys.readouterr().out.strip().split("\n\n")]
    assert [len(lines) for lines in tables] == [3] * len(tiny)
    assert all(lines[2].count("|") == lines[0].count("|") and "unserved" not in lines[2] for lines in tables)


def test_rows_are_chosen_by_name_and_one_that_raises_fails_the_run(monkeypatch, capsys):
    named = {
        "crb-8": rows.Row("Refused", ["Value"], lambda run: [str(int("many"))], 1),
        "crb-16": rows.Row("Measured", ["Value"], lambda run: [str(run.seed)], 4),
        "gain": rows.Row("Not chosen", ["Value"], lambda run: [""], 1),
    }
    monkeypatch.setattr(sys, "argv", ["large", "crb", "--seed=7"])
    with pytest.raises(SystemExit, match=r"Not measured: crb-8$"):
        rows.print_rows("bench", named, {})
    assert capsys.readouterr().out.strip().endswith("| Measured | 4 | 7 |")
    monkeypatch.setattr(sys, "argv", ["large", "crv"])
    with pytest.raises(SystemExit):
        rows.print_rows("bench", named, {})
    assert "pass any of: crb-8, crb-16, gain" in capsys.readouterr().err
