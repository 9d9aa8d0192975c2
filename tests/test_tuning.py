"""`tune` and `ris`."""

import pickle
import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat
from test_channel_gradient import REQUESTS, SCHEMES, UNIT, drawn

import toolbox
from toolbox import measures as m

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
SINES, PATHS = np.sin(np.deg2rad([[10, 40], [-35, 14], [60, -5]])), drawn((3, 2), 4)


def surface(count=16, users=3, antennas=4, seed=0):
    parts = (
        drawn((users, antennas), seed),
        drawn((users, count), seed + 1),
        drawn((count, antennas), seed + 2),
    )
    return parts[0], parts[1] / count**0.5, parts[2]


def through(h_direct, h_ris, to_ris, phases):
    return h_direct + (h_ris * np.exp(1j * phases)) @ to_ris


def places(gaps):
    return np.append(0, np.cumsum(gaps))


def moved(gaps):
    return np.einsum("kp,kpn->kn", PATHS, np.exp(2j * np.pi * SINES[..., None] * places(gaps)))


def sign_of(keywords):
    return -1 if "minimize" in keywords or keywords.get("objective") in ("power", "mismatch", "crb") else 1


def assert_is_a_peak(design, solve_at, x, sign=1, bounds=(-np.inf, np.inf)):
    """No nearby x has a better design."""
    for way in np.random.default_rng(0).normal(size=(2, len(x))):
        for step in (3e-3, -3e-3):
            with warnings.catch_warnings(action="ignore", category=toolbox.UnservedWarning):
                near = solve_at(np.clip(x + step * way, *bounds))
            assert not sign * (near.value - design.value) > 1e-4 * max(abs(design.value), 0.1)


@pytest.mark.parametrize("direct", [None, 0.3 - 2j])
@pytest.mark.parametrize("count", [1, 7, 300])
def test_one_user_gets_the_coherent_sum(count, direct):
    h_ris, to_ris = drawn(count), drawn(count, 1)
    design = toolbox.ris(toolbox.sdma, direct, h_ris, to_ris, **UNIT)
    amplitude = abs(direct or 0) + np.abs(h_ris * to_ris).sum()
    assert design.value == pytest.approx(np.log2(1 + 10 * amplitude**2), abs=1e-6)
    assert (design.status, design.bound) == ("feasible", np.inf)


@pytest.mark.parametrize(
    ("scheme", "request_name"),
    [
        *(("sdma", name) for name in REQUESTS if name != "csi_error"),
        *((s, r) for s in list(SCHEMES)[1:] for r in ("least rate", "power")),
    ],
)
def test_a_surface_reaches_a_peak(scheme, request_name):
    parts, keywords = surface(6), UNIT | REQUESTS[request_name]
    if request_name in ("target gain", "mismatch", "crb"):
        keywords["min_rate"] = 3.5
    design, sign = toolbox.ris(SCHEMES[scheme], *parts, **keywords), sign_of(keywords)
    phases, h = design.extras["phases"], design.extras["h"]
    assert (design.status, design.bound) == ("feasible", sign * np.inf)
    assert ((phases >= 0) & (phases <= 2 * np.pi)).all()
    np.testing.assert_allclose(h, through(*parts, phases))
    judged = toolbox.evaluate_beams(h, design.streams, design.w, design.w_radar, **keywords)
    assert (judged.status, judged.value) == ("feasible", pytest.approx(design.value, abs=1e-9))
    assert_is_a_peak(
        design, lambda x: SCHEMES[scheme](through(*parts, x), start=design, **keywords), phases, sign
    )
    nodes, values, bounds = np.transpose(design.history)
    assert (np.diff(nodes) > 0).all()
    assert (sign * np.diff(values) >= -1e-5 * max(abs(design.value), 1)).all()
    assert values[-1] == design.value
    assert set(bounds) == {design.bound}


@pytest.mark.parametrize("power_dbm", [0, 30, 60])
@pytest.mark.parametrize(("users", "antennas"), [(2, 4), (4, 2)])
@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.rsma])
def test_any_snr_and_load(scheme, users, antennas, power_dbm):
    parts = surface(8, users, antennas)
    keywords = {"power_dbm": power_dbm, "noise_dbm": 0, "weights": np.linspace(1, 2, users)}
    design = toolbox.ris(scheme, *parts, **keywords)
    assert design.value > scheme(parts[0], **keywords).value
    assert_is_a_peak(
        design, lambda x: scheme(through(*parts, x), start=design, **keywords), design.extras["phases"]
    )


@pytest.mark.parametrize("power_dbm", [-20, 0, 20, 60])
def test_the_compiled_climb_does_as_well_as_the_general_one(power_dbm):
    keywords, leads = {"power_dbm": power_dbm, "noise_dbm": [0, 3, -2], "weights": [1, 2, 3]}, []
    for seed in range(0, 18, 3):
        compiled = toolbox.ris(toolbox.sdma, *surface(seed=seed), **keywords)
        general = toolbox.ris(
            partial(toolbox.beamform, streams=compiled.streams), *surface(seed=seed), **keywords
        )
        leads.append(compiled.value / general.value - 1)
    assert np.median(leads) > -1e-5  # a draw may end on another peak


def test_channel_errors():
    parts, keywords = surface(4, 1, 2), UNIT | {"csi_error": 0.2, "power_groups": [0, 1]}
    design = toolbox.ris(toolbox.sdma, *parts, **keywords)
    assert_is_a_peak(design, lambda x: toolbox.sdma(through(*parts, x), **keywords), design.extras["phases"])


def test_path_loss_changes_nothing():
    h_direct, h_ris, to_ris = surface()
    faint = toolbox.ris(toolbox.sdma, 1e-5 * h_direct, 1e-2 * h_ris, 1e-3 * to_ris, power_dbm=10)
    assert faint.value == pytest.approx(toolbox.ris(toolbox.sdma, *surface(), **UNIT).value, abs=1e-4)


def test_links_that_no_beam_can_balance():
    """With one antenna the least rate has a kink at its peak."""

    def channels(x):
        return np.c_[[np.cos(x[0]), 2 * np.sin(x[0])]]

    design = toolbox.tune(toolbox.multicast, channels, [1.2], **UNIT)
    assert design.value == pytest.approx(np.log2(1 + 10 * 0.8), abs=1e-4)


def test_a_peak_on_the_edge_of_what_is_possible():
    def channels(x):
        return {"h": [x[0]], "subject_to": [m.gain([2 - x[0]]) >= 2.5]}

    design = toolbox.tune(toolbox.sdma, channels, [0.3], bounds=(0, 1.9), **UNIT)
    assert design.extras["x"] == pytest.approx([1.5], abs=1e-3)


@pytest.mark.parametrize(
    ("axes", "shape"), [("user,receive,antenna", (3, 2)), ("sample,user,antenna", (2, 3))]
)
def test_receive_antennas_and_samples(axes, shape):
    parts = drawn((*shape, 4)), drawn((*shape, 6), 1) / 2, drawn((6, 4), 2)
    design = toolbox.ris(toolbox.sdma, *parts, axes=axes, **UNIT)
    solve_at = lambda x: toolbox.sdma(through(*parts, x), axes=axes, start=design, **UNIT)  # noqa: E731
    assert_is_a_peak(design, solve_at, design.extras["phases"])
    first, second, _ = axes.split(",")
    dims = (first, second, "antenna"), (first, second, "element"), ("element", "antenna")
    named = [xr.DataArray(part, dims=own).T for part, own in zip(parts, dims, strict=True)]
    assert toolbox.ris(toolbox.sdma, *named, **UNIT).value == pytest.approx(design.value, abs=1e-4)


def test_it_repeats_exactly():
    first, second = (toolbox.ris(toolbox.rsma, *surface(), min_rate=1, bits=2, **UNIT) for _ in range(2))
    np.testing.assert_array_equal(first.w, second.w)
    assert first.history == second.history


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_bits_improve_on_rounding(bits):
    leads, step = [], 2 * np.pi / 2**bits
    for seed in (0, 3, 6):
        parts = surface(32, seed=seed)
        free, design = (toolbox.ris(toolbox.sdma, *parts, bits=b, **UNIT) for b in (None, bits))
        assert set(design.extras["phases"]) <= set(step * np.arange(2**bits))
        assert max(progress.value for progress in design.history) == pytest.approx(design.value, 1e-12)
        rounded = toolbox.sdma(through(*parts, step * np.round(free.extras["phases"] / step)), **UNIT)
        leads.append(design.value - rounded.value)
    assert min(leads) >= -1e-9
    assert np.mean(leads) > 0.5 / 4**bits


def test_a_blocked_user_is_reached_without_a_warning():
    _, h_ris, to_ris = surface(24, 2, 2)
    h_ris[1] *= 0.05
    keywords = UNIT | {"min_rate": [0, 0.3]}
    with pytest.warns(toolbox.UnservedWarning):
        assert toolbox.sdma(through(0, h_ris, to_ris, np.zeros(24)), **keywords).status == "infeasible"
    tuned = toolbox.tune(toolbox.sdma, partial(through, 0, h_ris, to_ris), np.zeros(24), **keywords)
    for design in (tuned, toolbox.ris(toolbox.sdma, None, h_ris, to_ris, **keywords)):
        assert design.status == "feasible"
        assert design.rate[1] >= 0.3 - 1e-6
        assert design.rate[0] > 1


def test_from_a_channel_too_weak_to_use():
    design = toolbox.tune(toolbox.sdma, lambda x: [[np.sin(x[0])]], [1e-7], min_rate=2, **UNIT)
    assert design.value == pytest.approx(np.log2(11), abs=1e-4)


@pytest.mark.parametrize("keywords", [{}, {"bits": 1}, {"objective": "power"}, {"method": "global"}])
def test_a_failure_is_unsolved(keywords):
    with pytest.warns(toolbox.UnservedWarning, match="unsolved") as caught:
        design = toolbox.ris(toolbox.sdma, *surface(6), min_rate=12, **UNIT, **keywords)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert (design.status, design.bound) == ("unsolved", sign_of(keywords) * np.inf)
    assert np.isnan(design.w).all()


def test_a_warning_about_the_last_design_comes_once():
    with pytest.warns(UserWarning, match="receive SNR") as caught:
        toolbox.ris(toolbox.sdma, *surface())
    assert len(caught) == 1


def test_bounds_hold_in_every_call_and_more_starts_help():
    seen, starts = [], np.array([[0.5] * 3, [2.0] * 3, [1, 1.5, 0.7]])
    tune = partial(toolbox.tune, toolbox.sdma, lambda x: seen.append(x) or moved(x), bounds=(0.5, 2), **UNIT)
    singles = [tune(x0) for x0 in starts]
    for x0, design in zip(starts, singles, strict=True):
        assert design.value > toolbox.sdma(moved(x0), **UNIT).value
        assert_is_a_peak(
            design, lambda x: toolbox.sdma(moved(x), **UNIT), design.extras["x"], bounds=(0.5, 2)
        )
    assert tune(starts).value == max(design.value for design in singles)
    assert (np.min(seen), np.max(seen)) == (0.5, 2)


@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_the_unit_of_x_does_not_matter(unit):
    plain = toolbox.tune(toolbox.sdma, moved, [1, 1, 1], bounds=(0.5, 2), **UNIT)
    other = toolbox.tune(
        toolbox.sdma, lambda x: moved(x / unit), [unit] * 3, bounds=(unit / 2, 2 * unit), **UNIT
    )
    assert other.value == pytest.approx(plain.value, abs=1e-4)


def target(gaps):
    return toolbox.steering_vector(25, 4, positions=places(gaps))


MOVING = {
    "a limit's vector": lambda x: {"subject_to": [m.gain(target(x)) >= 30]},
    "a limit's level": lambda x: {"subject_to": [m.power([0, 1]) <= 2 * x[0]], "objective": "min_rate"},
    "an objective's vector": lambda x: {"maximize": m.rate(0) - m.log2(1 + m.sinr(target(x), 0, 0))},
    "targets": lambda x: {
        "targets": toolbox.point_targets([25], 4, positions=places(x), noise_dbm=0, echo_loss_db=0),
        "objective": "crb",
        "min_rate": 2,
    },
    "floors": lambda x: {"min_rate": [2 + x[0], 1, 4 - x[1]], "objective": "power"},
    "weights": lambda x: {"weights": [3 - x[0], 1, 1]},
    "noise": lambda x: {"noise_dbm": 3 * x.sum()},
    "power": lambda x: {"power_dbm": 20 - 3 * x.sum(), "objective": "power", "min_rate": 1},
}


@pytest.mark.parametrize("scheme", [toolbox.sdma, toolbox.rsma])
@pytest.mark.parametrize("name", MOVING)
def test_other_keywords_move_too(name, scheme):
    def channels(x):
        return UNIT | {"h": moved(x)} | MOVING[name](x)

    design, sign = toolbox.tune(scheme, channels, [0.8] * 3, bounds=(0.5, 2)), sign_of(channels(np.ones(3)))
    assert sign * (design.value - scheme(**channels(np.full(3, 0.8))).value) > 0
    assert_is_a_peak(
        design, lambda x: scheme(**channels(x), start=design), design.extras["x"], sign, (0.5, 2)
    )


def passes_on(h, **keywords):
    return toolbox.rsma(h, **keywords)


def conjugates(h, **keywords):
    return toolbox.rsma(np.conj(h), **keywords)


def takes_no_start(h, power_dbm, noise_dbm):
    return toolbox.rsma(h, power_dbm=power_dbm, noise_dbm=noise_dbm)


@pytest.mark.parametrize("scheme", [passes_on, conjugates, takes_no_start])
def test_own_schemes(scheme):
    for tune in (
        lambda scheme: toolbox.tune(scheme, lambda x: moved(x)[:2], [1, 1, 1], bounds=(0.5, 2), **UNIT),
        lambda scheme: toolbox.ris(scheme, *surface(6, 2, 2), **UNIT),
    ):
        assert tune(scheme).value == pytest.approx(tune(toolbox.rsma).value, abs=1e-3)


@pytest.mark.parametrize("method", ["zf", "mrt"])
def test_baselines(method):
    scheme, parts = partial(toolbox.sdma, method=method, **UNIT), surface(6, 2, 2)
    design = toolbox.ris(scheme, *parts)
    assert (design.method, design.status, design.bound) == (method, "feasible", np.inf)
    assert_is_a_peak(design, lambda x: scheme(through(*parts, x)), design.extras["phases"])
    assert toolbox.ris(scheme, *parts, min_rate=20).status == "violated"


@pytest.mark.parametrize("order", [None, "best"])
def test_noma_chooses_an_order(order):
    parts = surface(6, antennas=1)
    design = toolbox.ris(toolbox.noma, *parts, order=order, objective="min_rate", **UNIT)
    assert design.value >= toolbox.noma(design.extras["h"], order, objective="min_rate", **UNIT).value - 1e-6


def test_the_global_method_claims_nothing_about_other_phases():
    design = toolbox.ris(toolbox.sdma, *surface(6, 2, 2), method="global", **UNIT)
    assert (design.method, design.status, design.bound) == ("global", "feasible", np.inf)


def test_a_long_run_shows_progress(monkeypatch, capsys):
    toolbox.tune(toolbox.sdma, moved, [1, 1, 1], progress=False, **UNIT)
    monkeypatch.setattr("toolbox._tuning.log.PATIENCE", 0)
    toolbox.tune(toolbox.sdma, moved, [1, 1, 1], progress=False, **UNIT)
    assert not capsys.readouterr().err
    toolbox.tune(toolbox.sdma, moved, [1, 1, 1], **UNIT)
    assert "Tuning" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "error", "text"),
    [
        ({"channels": lambda x: moved(x)[: 2 + (x[0] == 1)]}, ValueError, "changed the shape"),
        ({"channels": lambda x: moved(x) * (1 if x[0] == 1 else np.nan)}, ValueError, "NaN or inf at x"),
        (
            {"channels": lambda x: {"h": moved(x)} | ({} if x[0] == 1 else {"min_rate": 0})},
            ValueError,
            "its keys",
        ),
        ({"channels": lambda x: {"H": moved(x)}}, ValueError, "must be 'h'"),
        ({"channels": lambda x: {"h": moved(x), "noise_dbm": 0}}, TypeError, "only once"),
        ({"channels": lambda x: {"h": moved(x), "min_rates": 0}}, TypeError, "min_rate"),
        ({"channels": lambda x: None}, TypeError, r"channels\(x\)"),
        ({"channels": np.ones((3, 4))}, TypeError, "function of x"),
        ({"scheme": toolbox.bb_noma}, TypeError, "pairs"),
        ({"scheme": "sdma"}, TypeError, "toolbox.sdma"),
        ({"scheme": lambda h, **_: h}, TypeError, "evaluate_beams"),
        ({"x0": [1j, 1, 1]}, TypeError, "x0"),
        ({"x0": []}, ValueError, "x0 has shape"),
        ({"bounds": (2, 3)}, ValueError, "outside its bounds"),
        ({"bounds": (2, 0)}, ValueError, "low above"),
        ({"bounds": [(0, 2)] * 4}, ValueError, r"\(low, high\)"),
        ({"bounds": ([0, 0], 2)}, ValueError, "2 values for 3"),
        ({"bound": (0, 2)}, TypeError, "bounds"),
    ],
)
def test_bad_arguments_of_tune(changes, error, text):
    with pytest.raises(error, match=text):
        toolbox.tune(**{"scheme": toolbox.sdma, "channels": moved, "x0": [1, 1, 1]} | UNIT | changes)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"to_ris": np.ones((4, 16))}, r"pass \(16, N\)"),
        ({"h_direct": np.ones(4)}, r"shape \(3, 4\)"),
        ({"h_ris": np.full((3, 16), np.nan)}, "h_ris"),
        ({"h_ris": np.ones((2, 3, 16)), "h_direct": None}, "axes"),
        ({"bits": 0}, "bits"),
        ({"bits": 64}, "bits"),
    ],
)
def test_bad_arguments_of_ris(changes, text):
    arguments = dict(zip(("h_direct", "h_ris", "to_ris"), surface(), strict=True))
    with pytest.raises(ValueError, match=text):
        toolbox.ris(toolbox.sdma, **arguments | UNIT | changes)


def test_the_record_is_like_any_other(tmp_path):
    design = toolbox.ris(toolbox.rsma, *surface(), **UNIT)
    assert "bit/s/Hz" in str(design).splitlines()[2]
    assert pickle.loads(pickle.dumps(design)).channel_gradient.shape == (3, 4)
    assert toolbox.plot_convergence(design)[0].lines[0].get_ydata()[-1] == design.value
    toolbox.save_mat(tmp_path / "design.mat", design)
    saved = loadmat(tmp_path / "design.mat", simplify_cells=True)
    np.testing.assert_array_equal(saved["extras"]["h"], design.extras["h"])
    np.testing.assert_array_equal(saved["extras"]["phases"], design.extras["phases"])
    assert saved["history"]["value"][-1] == design.value


def test_sweeps_with_workers_and_resume(tmp_path):
    h_direct, h_ris, to_ris = map(np.array, zip(*(surface(seed=seed) for seed in range(3)), strict=True))

    def sweep(draws, **keywords):
        per_draw = {"h_ris": h_ris[:draws], "to_ris": to_ris[:draws]}
        request = UNIT | {"over": {"bits": [None, 1]}, "out": tmp_path / "ris.nc", "progress": False}
        return toolbox.sweep(
            partial(toolbox.ris, toolbox.sdma), h_direct[:draws], per_draw=per_draw, **request, **keywords
        )

    first, results = sweep(2, workers=2), sweep(3, workers=1)
    np.testing.assert_array_equal(results.seconds.isel(draw=[0, 1]), first.seconds)
    for draw in (0, 2):
        design = toolbox.ris(toolbox.sdma, h_direct[draw], h_ris[draw], to_ris[draw], **UNIT)
        np.testing.assert_array_equal(
            results.phases.isel(scheme=0, bits=0, draw=draw), design.extras["phases"]
        )
    toolbox.save_mat(tmp_path / "ris.mat", results)
    np.testing.assert_array_equal(loadmat(tmp_path / "ris.mat")["h_ris"], h_ris)


@pytest.mark.parametrize("keywords", [{}, {"min_rate": 1}, {"bits": 1}])
def test_options_never_make_a_surface_worse(keywords):
    for seed in (0, 3, 6):
        solve = partial(toolbox.ris, toolbox.sdma, *surface(12, 4, 3, seed), **UNIT, **keywords)
        plain = solve().value
        assert solve(options=None).value == plain
        assert plain <= solve(options=toolbox.FastOptions(starts=50)).value


def test_bounds_as_scipy_writes_them():
    def corner(x0, bounds):
        return toolbox.tune(toolbox.sdma, lambda x: [x], x0, bounds=bounds, **UNIT).extras["x"].tolist()

    assert corner([1, 2, 1], [(0, 1), (2, 3), (None, 4)]) == [1, 3, 4]
    assert corner([3, 1], [(2, 4), (0, 1)]) == [4, 1]
    assert corner([1, 2], ([0.5, 1], [2, 3])) == [2, 3]
    with pytest.warns(UserWarning, match=r"pass bounds=\(\[0.5, 2. \], \[1., 3.\]\)"):
        corner([1, 2], [(0.5, 1), (2, 3)])


def test_a_surface_too_weak_to_matter():
    links = [toolbox.rayleigh_channel(shape, rng=0) for shape in [(3, 4), (3, 64), (64, 4)]]
    with pytest.warns(UserWarning, match="weaker than h_direct"):
        toolbox.ris(toolbox.sdma, *links)


def test_a_user_with_no_path_is_named():
    _, h_ris, to_ris = surface()
    h_ris[1] = 0
    with pytest.warns(toolbox.UnservedWarning, match="User 1 has no path"):
        design = toolbox.ris(toolbox.sdma, None, h_ris, to_ris, min_rate=1, **UNIT)
    assert "power_dbm" not in design.message


class Conjugated:
    """As PyTorch's tensor after `conj()`."""

    def __init__(self, array):
        self.array, self.shape = array, array.shape

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that has conjugate bit set.")

    def resolve_conj(self):
        return self.array.conj()


def test_conjugated_tensors():
    design = toolbox.ris(toolbox.sdma, *(Conjugated(part.conj()) for part in surface()), **UNIT)
    assert design.value == toolbox.ris(toolbox.sdma, *surface(), **UNIT).value
    design = toolbox.tune(toolbox.sdma, lambda x: Conjugated(moved(x).conj()), [1, 1, 1], **UNIT)
    assert design.value == toolbox.tune(toolbox.sdma, moved, [1, 1, 1], **UNIT).value
