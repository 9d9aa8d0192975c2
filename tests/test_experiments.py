"""The scripts behind the make targets, on a few draws."""

import importlib
import os
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import toolbox
from experiments import multiple_access, unequal_users
from experiments.bench.timing import with_peak_memory
from experiments.claims import Claim, proof_row, verdict

pytestmark = pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
ROOT = Path(__file__).parents[1]


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep = toolbox.sweep
    monkeypatch.setattr(toolbox, "sweep", lambda *given, **named: sweep(*given, **named | {"workers": 1}))

    def run(name, **settings):
        monkeypatch.setattr(sys, "argv", [name, *(f"--{key}={value}" for key, value in settings.items())])
        runpy.run_module(f"experiments.{name.replace('-', '_')}", run_name="__main__")
        plt.close("all")
        return Path("data/results", f"{name}.nc")

    return run


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_every_figure_and_the_claims(make, capsys):
    files = {n: make(f"fig{n}", draws=2) for n in range(5, 13)}
    assert all(
        path.with_suffix(suffix).stat().st_size for path in files.values() for suffix in (".png", ".pdf")
    )
    caption = files[7].with_suffix(".txt").read_text(encoding="utf-8")
    assert "Means over 2 channel draws" in caption and caption in capsys.readouterr().out
    fig7, fig8, fig12 = (xr.load_dataset(files[n]) for n in (7, 8, 12))
    assert dict(fig7.sum_rate.sizes) == {"scheme": 3, "n_antennas": 2, "power_dbm": 7, "draw": 2}
    assert (fig7.snr_db.dims, fig7.attrs["seed"], fig7.attrs["format_version"]) == (("power_dbm",), 0, 1)
    assert "angle_deg" in fig8.pattern.dims
    assert fig12.n_pairs.values.tolist() == [2, 3, 4, 5, 6]
    h_c = fig7.h_c_real + 1j * fig7.h_c_imag
    direct = toolbox.tdma(toolbox.los_channel(0, 10), h_c.sel(n_antennas=10, draw=1), power_dbm=20)
    assert fig7.sum_rate.sel(scheme="tdma", n_antennas=10, power_dbm=20, draw=1) == direct.sum_rate
    make("claims")
    printed = capsys.readouterr().out
    assert "| 12 | Both then fall |" in printed
    assert printed.count("proven |\n") + printed.count("proven** |\n") == 7


def test_a_figure_follows_its_settings_and_is_redrawn_without_recomputing(make):
    first = xr.load_dataset(make("fig8", draws=2))
    assert xr.load_dataset(make("fig8", draws=3)).sizes["draw"] == 3
    assert not xr.load_dataset(make("fig8", draws=2, seed=1)).h_c_real.equals(first.h_c_real)
    assert xr.load_dataset(make("fig8", draws=2)).seconds.equals(first.seconds)
    with pytest.raises(SystemExit, match="does not apply"):
        make("fig11", draws=2, method="sdr")


def test_make_passes_the_settings_on():
    command = ["make", "--dry-run", "fig7", "DRAWS=3", "SEED=0", "METHOD=penalty"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert "experiments.fig7 --draws 3 --seed 0 --method penalty" in printed


@pytest.mark.parametrize(
    "name",
    [
        "own-scheme",
        "per-antenna",
        "csi-error",
        "radar-tradeoff",
        pytest.param("pairing", marks=pytest.mark.slow),
    ],
)
def test_a_study_writes_its_results_and_plot(make, name):
    path = make(name, draws=2)
    assert xr.load_dataset(path).status.isin(["optimal", "feasible"]).mean() > 0.8
    assert path.with_suffix(".png").exists()


@pytest.mark.parametrize(
    ("means", "below", "holds"),
    [([1, 2], None, True), ([1, 0.01], None, False), ([1, 2], 3, True), ([1, 2], 2, False)],
)
def test_a_claim_holds_only_if_every_interval_supports_it(means, below, holds):
    values = xr.DataArray(np.add.outer(means, [-0.1, 0, 0.1]), {"n_pairs": [2, 3]}, ("n_pairs", "draw"))
    assert (verdict(Claim(5, "", "", values, below))[-1] == "holds") == holds


def test_solver_noise_supports_no_claim():
    values = xr.DataArray([[1e-8, 1.1e-8, 1.2e-8]], {"n_pairs": [2]}, ("n_pairs", "draw"))
    assert "does not hold" in verdict(Claim(8, "", "", values))[-1]


@pytest.mark.parametrize(
    ("margins", "word"), [([1, 1.1, 1.2], "proven"), ([1, 1.1, -np.inf], "**not proven**")]
)
def test_a_missing_bound_proves_nothing(margins, word):
    values = xr.DataArray([margins], {"n_pairs": [2]}, ("n_pairs", "draw"))
    assert proof_row(Claim(9, "", "", values))[-1] == word


@pytest.fixture
def briefly(make, monkeypatch):
    """Runs a script's `main` on one draw, with some of its constants made smaller."""

    def run(name, arguments=("--draws=1",), **constants):
        module = importlib.import_module(f"experiments.{name.replace('-', '_')}")
        for constant, value in constants.items():
            monkeypatch.setattr(module, constant, value)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        module.main()
        plt.close("all")

    return run


def saved(name, plot=None):
    assert all(Path("data/results", f"{plot or name}.{suffix}").stat().st_size for suffix in ("png", "pdf"))
    return xr.load_dataset(f"data/results/{name}.nc")


@pytest.mark.slow
def test_optimality_gap(briefly):
    briefly("optimality-gap", PAIRS=[1, 2], POWERS_DBM=[10])
    for results in (saved("optimality-gap"), saved("optimality-gap-power", "optimality-gap")):
        gaps = results.upper_bound.sel({"method": "global"}, drop=True) - results.sum_rate
        assert ((gaps > -1e-6) & (gaps < 2)).all()


@pytest.mark.slow
def test_multiple_access(briefly):
    briefly("multiple-access", SNRS_DB=[0], WEIGHTS=[[1, 0], [0.5, 0.5], [0, 1]])
    regions = saved("multiple-access-regions", "multiple-access").isel(draw=0)
    for scheme in regions.scheme.values:
        one = regions.sel(scheme=scheme)
        first, second = multiple_access.outer_edge(one.bound.values)
        room = np.interp(one.rate[:, 0] - 1e-6, first[:-1], second[:-1]) - one.rate[:, 1]
        assert room.min() > -0.02 and room[1] < 0.05  # the edge is drawn through 400 points
    assert np.isfinite(saved("multiple-access").bound).all()


def test_mimo(briefly):
    briefly("mimo", SNRS_DB=[0, 30])
    results = saved("mimo")
    sdma, rsma, blocks = results.sum_rate
    assert ((blocks <= sdma + 1e-9) & (sdma <= rsma + 1e-9) & (rsma <= results.dpc_capacity)).all()


def test_ofdm(briefly):
    briefly(
        "ofdm", N_SUBCARRIERS=4, GAINS_DBM=[15, 20.5], OPTIONS=toolbox.GlobalOptions(gap=0.05, max_nodes=20)
    )
    results = saved("ofdm")
    sdma, rsma = results.value
    assert (sdma <= rsma + 1e-9).all() and (results.value <= results.bound).all()
    assert (results.value.diff("min_target_gain_dbm") < 0).all()


def test_imperfect_csit(briefly):
    briefly("imperfect-csit", ("--draws=3",), SNRS_DB=[40, 60], N_SAMPLES=30, N_FRESH=300)
    results = saved("imperfect-csit")
    slopes = results.sum_rate.diff("power_dbm").mean("draw").squeeze() / np.log2(100)
    np.testing.assert_allclose(slopes, [1.2, 1.6], atol=0.15)
    assert (results.claimed != results.sum_rate).all()


def test_the_benchmark_of_real_links_prints_its_rows(briefly, capsys):
    briefly("bench.links", CASES=[(2, 2, 4, 10)], SAMPLE_COUNTS=(4, 8))
    printed = capsys.readouterr().out
    assert printed.count("|\n") == 7 and "nan" not in printed


def test_unequal_users(briefly):
    briefly("unequal-users", C_USERS=[1, 2])
    results = saved("unequal-users")
    assert (results.rate.isel(message_id=0) >= results.min_multicast_rate - 1e-6).all()
    assert (results.mismatch <= 0.1 + 1e-6).all()


@pytest.mark.parametrize("scheme", ["bb_noma", "cbf_no_sic"])
def test_one_c_user_is_the_papers_pair(scheme, one_pair):
    h_r, h_c = one_pair
    request = {"min_multicast_rate": 0.5, "targets_deg": 25, "max_mismatch_db": -10}
    general = unequal_users.design(scheme, np.array([h_r, h_c, h_c]), **request)
    assert general.value == pytest.approx(getattr(toolbox, scheme)(h_r, h_c, **request).sum_rate, abs=1e-3)


def test_rate_splitting_keeps_the_limits_and_contains_bb_noma(briefly):
    briefly("rate-splitting", PAIRS=[2])
    split = saved("rate-splitting").squeeze()
    paper = saved("rate-splitting-paper", "rate-splitting").sel(scheme="bb_noma").squeeze()
    assert split.rate[:2].min() >= 0.5 - 1e-6 and split.mismatch <= 0.01 + 1e-6
    assert split.value == pytest.approx(split.rate[2:].sum().item())
    assert split.value >= paper.sum_rate - 1e-3


@pytest.mark.slow
def test_sensing_tradeoff(briefly):
    limits = {"max_mismatch_db": ("", [0]), "min_target_gain_dbm": ("", [21]), "max_crb": ("", [35])}
    briefly("sensing-tradeoff", LIMITS=limits)
    results = saved("sensing-tradeoff")
    assert results.radar_streams.values.tolist() == ["none", "interfering", "cancelled"]
    assert (results.mismatch.sel(keyword="max_mismatch_db") <= 1 + 1e-6).all()
    assert (results.target_gain_dbm.sel(keyword="min_target_gain_dbm") >= 21 - 1e-4).all()
    assert (results.crb.sel(keyword="max_crb") <= 35 + 1e-4).all()


def test_a_surface(briefly):
    briefly("ris", ELEMENTS=[4, 16])
    results = saved("ris")
    optimised, two_bits, *untuned = results.sum_rate.sel(n_elements=16, draw=0).values
    assert optimised > two_bits > max(untuned)
    assert (results.target_gain_dbm >= 22 - 1e-4).all()


def test_movable_antennas(briefly):
    briefly("movable", FLOORS_DBM=[20, 24], FIRST_GAPS=np.outer([0.5, 1], np.ones(3)))
    results = saved("movable").isel(draw=0)
    assert results.status.values.tolist() == [["feasible", "feasible"], ["feasible", "infeasible"]]
    assert results.sum_rate[0, 0] > results.sum_rate[1, 0]


def test_hybrid_beams_lie_below_the_digital_design(briefly):
    briefly("hybrid", CHAINS=[2, 4], N_ANTENNAS=24)
    rates = saved("hybrid").value.sel(n_chains=4).isel(draw=0)
    assert rates.sel(scheme="Digital") > rates.sel(scheme="Fully connected") > rates.sel(scheme="PE-AltMin")


@pytest.mark.parametrize(("part", "row"), [("hybrid", "prototype-partial"), ("selection", "global-8")])
def test_the_benchmarks_of_hardware_print_their_rows(briefly, capsys, monkeypatch, part, row):
    pytest.importorskip("cvxpy")
    monkeypatch.delenv("PUBLISHED_CHANNELS", raising=False)
    briefly(f"bench.{part}", arguments=(row, "--draws=1"))
    assert "×**" in capsys.readouterr().out


def test_the_benchmark_of_a_surface_runs_without_published_channels(briefly, capsys, monkeypatch):
    monkeypatch.delenv("PUBLISHED_CHANNELS", raising=False)
    briefly("bench.ris", ELEMENTS=[10, 20])
    printed = capsys.readouterr().out
    assert "Rayleigh" in printed and "nan" not in printed


def test_the_alternating_baseline_reaches_the_coherent_sum():
    from experiments.bench.ris_baseline import alternate

    direct, h_ris, to_ris = (
        toolbox.rayleigh_channel(s, path_loss_db=0, rng=0) for s in [(1, 1), (1, 9), (9, 1)]
    )
    best = np.log2(1 + (abs(direct.item()) + np.abs(h_ris * to_ris.T).sum()) ** 2)
    for steps in (1, 1000):
        assert alternate(direct, h_ris, to_ris, np.ones(1), steps) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("setting", [{"draws": 0}, {"draws": 1.5}, {"seed": -1}, {"seed": 2**63}])
@pytest.mark.parametrize("name", ["fig5", "methods"])
def test_a_setting_out_of_range_is_named(make, capsys, name, setting):
    with pytest.raises(SystemExit):
        make(name, **setting)
    assert f"{next(iter(setting)).upper()} is" in capsys.readouterr().err


def test_greek_letters_reach_a_windows_pipe():
    program = "import sys, experiments; print(chr(947)); print(chr(916), file=sys.stderr)"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    ran = subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=environment, capture_output=True)
    assert (ran.stdout + ran.stderr).decode().split() == ["γ", "Δ"]


def dry_run(*words):
    return subprocess.run(["make", "--dry-run", *words], cwd=ROOT, capture_output=True, text=True)


def test_make_chooses_benchmarks():
    chosen = dry_run("bench", "PART=downlink", "DRAWS=2").stdout
    assert chosen.count("experiments.bench") == 1 and "experiments.bench.downlink --draws 2" in chosen
    assert "pass any of: speed" in dry_run("bench", "PART=sped").stderr


def test_make_finds_python_on_windows():
    assert ".venv/Scripts/python.exe -m experiments.fig5" in dry_run("fig5", "OS=Windows_NT").stdout


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["target_gain", "mismatch", "crb"])
def test_the_sensing_baseline_solves_our_problem(objective):
    pytest.importorskip("cvxpy")
    from experiments.bench.sensing import row

    assert float(row(objective, toolbox.rayleigh_channel((2, 2, 8), rng=0))[-1]) < 1e-3


@pytest.mark.slow
def test_the_rate_baselines_reach_the_optimum_of_orthogonal_users():
    pytest.importorskip("cvxpy")
    from experiments.bench.rate_baselines import rsma_by_sca, wmmse

    h, water_level = np.array([[2, 2j], [1, -1j]]), (1 + 1 / 8 + 1 / 2) / 2
    best = np.log2(8 * water_level) + np.log2(2 * water_level)
    assert [wmmse(h), rsma_by_sca(2, 2)(h)] == pytest.approx([best, best], abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("part", "rows"), [("speed", 2), ("penalty", 1), ("proofs", 2)])
def test_a_benchmark_of_pairs_prints_its_rows(briefly, capsys, part, rows):
    pytest.importorskip("cvxpy")
    from experiments.bench.speed import Case

    one, two = Case(toolbox.bb_noma, 4, 1, -10, 1), Case(toolbox.cb_noma, 4, 2, -10, 1)
    smaller = {
        "speed": {"CASES": [one], "SWEEP_DRAWS": 20},
        "penalty": {"CASES": [one], "DRAWS": [1]},
        "proofs": {"ON_EVERY_CORE": [(one, None)], "BESIDE_BASELINE": (two, {"max_nodes": 50})},
    }
    briefly(f"bench.{part}", **smaller[part])
    printed = capsys.readouterr().out
    assert printed.count("|\n") == 2 + rows and "nan" not in printed


def test_the_benchmark_of_blocks_is_level_with_its_peer_for_one_user(briefly, capsys):
    briefly("bench.blocks", arguments=("--draws=5",), CASES=[(1, 3, 20)])
    theirs, ours = capsys.readouterr().out.splitlines()[2].split(" | ")[4:6]
    assert theirs == ours and 5 < float(ours) < 10


@pytest.mark.slow
def test_the_benchmark_of_a_long_sweep_has_both_lengths(briefly, capsys):
    briefly("bench.million", arguments=("--draws=200",), _ROUNDS=1)
    assert [line.split()[1] for line in capsys.readouterr().out.splitlines()[2:4]] == ["20", "200"]


@pytest.mark.slow
def test_peak_memory_is_that_of_the_job():
    idle, (total, busy) = with_peak_memory(int)[1], with_peak_memory(lambda: np.ones(40_000_000).sum())
    assert total == 40_000_000 and 250e6 < busy - idle < 450e6


@pytest.mark.slow
def test_the_first_design_is_timed_with_an_empty_cache(briefly, capsys):
    call = "assert not os.listdir(os.environ['NUMBA_CACHE_DIR'])"
    briefly("bench.first-design", arguments=(), SETUP="import os\n", CALLS=[call])
    assert f"| `{call}` |" in capsys.readouterr().out
