"""The three radar measures as objectives and limits, on lines and planes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from test_downlink import assert_equals_picos, each

import toolbox
from experiments.stress.audit import audit
from experiments.stress.model import Request, named_streams
from experiments.stress.scene import line_scene, point_scene
from toolbox import Targets, evaluate_beams, noma, point_targets, rsma, sdma

pytestmark = pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")

H, ANGLES = toolbox.rayleigh_channel((2, 4), rng=0), [-30, 35]
MEASURES, KINDS = ["target_gain", "mismatch", "crb"], ["interfering", "cancelled"]


def request_for(scheme, scene, **keywords):
    labels = {"noma": {"order": [1, 0]}, "multicast": {"groups": [0, 0]}}.get(scheme, {})
    streams = named_streams(scheme, 2, *labels.values())
    return Request(scheme, H, streams, {"power_dbm": 20} | labels | keywords, scene)


@each("groups", [{}, {"power_groups": [0, 0, 1, 1]}])
@each("kind", KINDS)
@each("objective", MEASURES)
def test_sdma_with_radar_streams_equals_picos(objective, kind, groups):
    request = request_for("sdma", line_scene(4, ANGLES), objective=objective, radar_streams=kind, **groups)
    assert assert_equals_picos(request.but(min_rate=3)).status == "optimal"


@each("objective", MEASURES)
def test_sdma_with_radar_streams_is_always_decided(objective):
    rng = np.random.default_rng(0)
    for draw in range(16):
        h = toolbox.rayleigh_channel((rng.integers(1, 5), rng.integers(4, 9)), rng=rng)
        keywords = {"power_dbm": rng.uniform(10, 40), "min_rate": rng.uniform(0, 4), "targets_deg": ANGLES}
        design = sdma(h, objective=objective, radar_streams=KINDS[draw % 2], **keywords)
        assert design.status in ("optimal", "infeasible"), (draw, design)


def test_limits_that_exclude_each_other_are_proven_infeasible():
    request = request_for("sdma", line_scene(4, ANGLES), objective="crb", radar_streams="interfering")
    most = request.but(objective="target_gain", min_rate=3).solve().target_gain_dbm.min()
    assert assert_equals_picos(request.but(min_rate=3, min_target_gain_dbm=most + 0.1)).status == "infeasible"


@each("scheme", ["sdma", "noma", "rsma", "multicast"])
@each("objective", ["sum_rate", "min_rate", *MEASURES])
def test_all_three_limits_at_once(scheme, objective):
    """They are set just short of a known design's measures, so it is feasible and bounds the value."""
    request = request_for(scheme, line_scene(4, ANGLES), radar_streams="interfering", min_rate=1)
    known = request.but(max_mismatch_db=-5, power_groups=[0, 1, 0, 1]).solve()
    request = request.but(
        objective=objective,
        power_groups=[0, 1, 0, 1],
        max_mismatch_db=-4.9,
        min_target_gain_dbm=known.target_gain_dbm - 0.1,
        max_crb=1.02 * known.crb,
    ).on(witness=np.vstack((known.w, known.w_radar)))
    design = request.solve()
    assert design.status in ("optimal", "feasible")
    assert audit(request, design) == []


@each("objective", MEASURES)
def test_radar_streams_never_hurt_and_cancelled_ones_least(objective):
    request = request_for("sdma", line_scene(4, [-50, 0, 40]), objective=objective, min_rate=3)
    values = np.array([request.but(radar_streams=kind).solve().value for kind in (None, *KINDS)])
    scores = request.sign * (values if objective == "mismatch" else np.log(values))
    assert np.diff(scores).min() >= -1e-4


def test_without_floors_the_radar_gets_its_own_optimum():
    assert sdma(H, objective="target_gain", targets_deg=25).value == pytest.approx(10 * 4, rel=1e-5)
    design = sdma(H, objective="mismatch", targets_deg=[-50, 0, 40], radar_streams="cancelled")
    assert design.value == pytest.approx(0, abs=1e-4)


@each("scheme", [sdma, rsma])
@each("scale", [1e-30, 1e30])
def test_the_units_of_responses_and_derivatives_change_nothing(scheme, scale):
    plain = point_targets(ANGLES, 4)
    units = np.array([1, 1e3, 1e-6, 1, 1e6, 1e-3])  # of each parameter
    scaled = Targets(
        plain.responses * scale,
        plain.derivatives * scale * units[:, None, None],
        plain.crb_weights * units**2,
    )
    keywords = {"min_rate": 2, "power_dbm": 20, "radar_streams": "interfering"}
    for objective, factor in (("target_gain", scale**2), ("crb", scale**-2)):
        first, second = (scheme(H, objective=objective, targets=t, **keywords) for t in (plain, scaled))
        assert (second.status, second.value / factor) == (first.status, pytest.approx(first.value, rel=1e-4))
    limited = [
        scheme(H, targets=t, max_crb=1.5 * first.value * f, **keywords)
        for t, f in ((plain, 1), (scaled, factor))
    ]
    assert limited[1].value == pytest.approx(limited[0].value, abs=1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@each("method", ["fast", "global"])
@each("angles", [[20, 20], [90]])
@pytest.mark.filterwarnings("ignore:The CRB is infinite")
def test_a_singular_fisher_matrix_gives_an_infinite_bound(angles, method):
    keywords = {"targets": point_targets(angles, 4), "method": method}
    assert sdma(H, **keywords).crb == np.inf
    assert sdma(H, max_crb=1e6, **keywords).status == "infeasible"
    design = sdma(H, objective="crb", min_rate=0.5, **keywords)
    assert design.value == np.inf
    assert design.rate.min() >= 0.5 - 1e-6


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
@each("method", ["fast", "global"])
@each("apart_deg", [1, 0.1])
def test_close_targets_have_a_finite_crb(apart_deg, method):
    targets = point_targets([-76, -76 - apart_deg], 3)
    echoes = targets.derivatives.reshape(6, -1).view(float) * np.sqrt(2 * 10 / 3)  # of 10 mW, sent evenly
    even = np.sum(np.linalg.pinv(echoes, 1e-30)[:, :2] ** 2)
    keywords = {"targets": targets, "radar_streams": "cancelled", "method": method}
    assert toolbox.crb(10 / 3 * np.eye(3), targets) == pytest.approx(even, rel=1e-5)
    assert sdma(H[:2, :3], objective="crb", **keywords).bound <= even
    assert sdma(H[:2, :3], max_crb=2 * even, **keywords).status != "infeasible"


@each("limit", [{"max_mismatch_db": 0}, {"min_target_gain_dbm": 21}])
def test_a_crowded_array_reaches_the_proven_sum_rate_under_a_radar_limit(limit):
    keywords = {"power_dbm": 20, "targets_deg": [-40, 0, 40]} | limit
    for h in toolbox.rayleigh_channel((16, 4, 4), rng=0)[:8]:
        proof = sdma(h, **keywords, method="global", options=toolbox.GlobalOptions(gap=0.02))
        assert sdma(h, **keywords).value >= proof.bound - 0.021


def test_a_minimised_objective_states_its_gap_as_a_share_of_the_value():
    h = toolbox.rayleigh_channel((3, 4), rng=1)
    design = toolbox.multicast(h, objective="crb", power_dbm=15, min_rate=1, targets_deg=[-30, 40])
    assert f"more than {100 * (1 - design.bound / design.value):.2g}% better" in design.message


def test_too_few_beams_for_the_fisher_matrix_give_no_exception():
    """One beam's echo at one antenna is one complex number, which cannot tell three parameters apart."""
    targets = Targets(derivatives=toolbox.rayleigh_channel((3, 1, 4), path_loss_db=0, rng=0))
    assert sdma(H[0], targets=targets, max_crb=1e3).status in ("infeasible", "unsolved")
    assert sdma(H[0], targets=targets, objective="crb").value == np.inf
    assert sdma(H[0], targets=targets, objective="crb", radar_streams="cancelled").status == "optimal"


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"max_mismatch_db": -10}, "targets_deg.*radar"),
        ({"objective": "mismatch", "targets": point_targets(20, 4)}, "radar"),
        ({"min_target_gain_dbm": 10}, "targets_deg.*responses"),
        ({"objective": "target_gain", "targets": Targets(derivatives=np.ones((1, 1, 4)))}, "responses"),
        ({"max_crb": 1, "targets": Targets(np.ones(4))}, "derivatives"),
        ({"objective": "crb"}, "targets_deg"),
        ({"targets": [20]}, "targets_deg"),
        ({"targets": point_targets(20, 5)}, "antennas"),
        ({"targets_deg": 20, "targets": point_targets(20, 4)}, "only one"),
        ({"targets_deg": 120}, "targets_deg"),
        ({"targets_deg": 20, "max_crb": 0}, "max_crb"),
        ({"targets_deg": 20, "max_crb": np.nan}, "max_crb"),
        ({"targets_deg": 20, "min_target_gain_dbm": [1, 2]}, "min_target_gain_dbm"),
        ({"targets_deg": 20, "radar_streams": 2}, "interfering"),
        ({"targets_deg": 20, "objective": "power", "min_rate": 1, "max_mismatch_db": 0}, "max_mismatch_db"),
        ({"target_deg": 20}, "targets_deg"),
    ],
)
def test_bad_input_is_named(keywords, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sdma(H, **keywords)


def test_measures_that_are_not_defined_are_nan():
    design = sdma(H, targets=Targets(np.ones(4)))
    assert np.isnan([design.mismatch, design.crb]).all()
    assert design.target_gain_dbm == pytest.approx(toolbox.pow2db(design.covariance.sum().real))


def test_evaluate_beams_counts_radar_beams_as_noise_unless_cancelled():
    w, radar = sdma(H, power_dbm=5).w, np.full((1, 4), 0.5)
    alone, heard = evaluate_beams(H, sdma, w), evaluate_beams(H, sdma, w, radar)
    cancelled = evaluate_beams(H, sdma, w, radar, radar_streams="cancelled")
    assert heard.value < cancelled.value == pytest.approx(alone.value)
    assert cancelled.power_mw == pytest.approx(alone.power_mw + 1)


@each("objective", MEASURES)
def test_a_planar_array(objective):
    positions, directions = toolbox.planar_array(2, 2), [(25, 15)]
    radar = toolbox.radar_only(4, directions, positions=positions, beam_width_deg=30)
    keywords = {"radar": radar, "targets": point_targets(directions, 4, positions=positions)}
    scene = point_scene(directions, positions, radar, keywords)
    request = request_for("sdma", scene, objective=objective, min_rate=4, radar_streams="interfering")
    design = assert_equals_picos(request)
    assert toolbox.angle_crb(design) == pytest.approx(design.crb)
    assert "zimuth" in toolbox.plot_beampattern(design).get_xlabel()
    plt.close("all")


def test_a_line_along_y_is_the_linear_array():
    responses = toolbox.steering_vector([(-30, 0), (35, 0)], 4, positions=toolbox.planar_array(1, 4))
    keywords = {"objective": "target_gain", "min_rate": 1}
    assert noma(H, targets=Targets(responses), **keywords).value == pytest.approx(
        noma(H, targets_deg=ANGLES, **keywords).value, rel=1e-4
    )


def test_the_radar_functions_take_a_precoding():
    design = rsma(H, objective="crb", min_rate=1, targets_deg=25, radar_streams="interfering")
    assert toolbox.angle_crb(design) == pytest.approx(design.value)
    assert toolbox.detection_probability(design) == pytest.approx(
        toolbox.detection_probability(design.covariance, 25)
    )
    drawn = [line.get_data() for line in toolbox.plot_beampattern(design).lines if len(line.get_xdata()) > 2]
    gain = toolbox.db2pow(design.target_gain_dbm[0] - 10)
    assert any(np.interp(25, *line) == pytest.approx(gain, rel=1e-3) for line in drawn)
    plt.close("all")


@pytest.mark.parametrize("scheme", [sdma, rsma])
def test_radar_streams_never_lower_a_sum_rate(scheme):
    request = {"power_dbm": 20, "targets_deg": [-40, 0, 40], "max_mismatch_db": -10}
    for h in toolbox.rayleigh_channel((30, 4, 4), rng=0):
        without = scheme(h, **request).value
        assert scheme(h, radar_streams="interfering", **request).value >= without - 1e-9


def test_a_crb_may_have_the_many_nuisances_of_a_cell_free_echo():
    """A place, and a reflection from each of 8 sending access points to each of 8 receiving ones."""
    sent, heard, slopes, h = (
        toolbox.rayleigh_channel(shape, path_loss_db=0, rng=seed)
        for seed, shape in enumerate([(8, 3), (8, 2), (2, 16, 24), (12, 24)])
    )
    paths = np.einsum("ik,km,jl,ln->ijkmln", np.eye(8), heard, np.eye(8), sent).reshape(64, 16, 24)
    targets = toolbox.Targets(None, np.concatenate((slopes, paths, 1j * paths)), [1, 1] + [0] * 128)
    most = 0.9 * toolbox.sdma(h, noise_dbm=0, targets=targets).crb
    design = toolbox.sdma(h, noise_dbm=0, targets=targets, max_crb=most)
    assert toolbox.crb(design.covariance, targets) == pytest.approx(most, rel=1e-4)
