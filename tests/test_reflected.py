"""Vectors behind a surface, subcarriers on one, and surfaces that must keep every user served."""

from functools import partial

import numpy as np
import pytest
from test_channel_gradient import UNIT, drawn
from test_tuning import assert_is_a_peak, surface, through

import toolbox
from experiments.bench import ris as bench
from experiments.bench.surface_lbfgs import joint
from toolbox import Reflected
from toolbox import measures as m

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
PARTS, DIRECT, TO_OTHERS = surface(6), drawn((2, 4), 7) / 2, drawn((2, 6), 8) / 3
BAND = "subcarrier,user,antenna"


def echo(g):
    return g if isinstance(g, Reflected) else np.outer(g.conj(), g.conj())


REQUESTS = {
    "a harvester": lambda first, second, both: {"subject_to": [m.gain(both) >= 80]},
    "an eavesdropper": lambda first, *_: {"subject_to": [m.sinr(first, k, 3) <= 0.05 for k in range(3)]},
    "secrecy": lambda first, *_: {"maximize": m.rate(0) - m.log2(1 + m.sinr(first, 0, -10))},
    "an echo": lambda first, *_: {"subject_to": [m.echo_sinr(echo(first)) >= 300]},
    "clutter": lambda first, second, _: {"subject_to": [m.echo_sinr(echo(first), [echo(second)]) >= 200]},
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_behind_the_surface_reaches_a_peak(name):
    def request_at(phases):
        both = through(DIRECT, TO_OTHERS, PARTS[2], phases)
        return {"h": through(*PARTS, phases)} | REQUESTS[name](*both, both)

    keywords = REQUESTS[name](*map(Reflected, DIRECT, TO_OTHERS), Reflected(DIRECT, TO_OTHERS))
    by_ris = toolbox.ris(toolbox.sdma, *PARTS, **keywords, **UNIT)
    by_tune = toolbox.tune(toolbox.sdma, request_at, by_ris.extras["phases"] + 0.2, **UNIT)
    for design, x in ((by_ris, by_ris.extras["phases"]), (by_tune, by_tune.extras["x"])):
        judged = toolbox.evaluate_beams(streams=toolbox.sdma, w=design.w, **request_at(x), **UNIT)
        assert (judged.status, judged.value) == ("feasible", pytest.approx(design.value))
        assert_is_a_peak(
            design, lambda x, start=design: toolbox.sdma(**request_at(x), start=start, **UNIT), x
        )


def test_a_reflected_measure_has_a_value_only_with_a_surface():
    gain = m.gain(Reflected(None, TO_OTHERS[0]))
    design = toolbox.ris(toolbox.sdma, *PARTS, maximize=gain, min_rate=1, **UNIT)
    assert gain.value(design) == pytest.approx(design.value)
    with pytest.raises(ValueError, match=r"toolbox\.ris"):
        toolbox.sdma(PARTS[0], maximize=gain, **UNIT)
    with pytest.raises(ValueError, match="5 elements"):
        toolbox.ris(toolbox.sdma, *PARTS, maximize=m.gain(Reflected(None, np.ones(5))), **UNIT)
    with pytest.raises(ValueError, match="last axes"):
        Reflected(DIRECT, TO_OTHERS[0])


def test_reflected_in_a_sweep_that_resumes(tmp_path):
    def sweep(level):
        limits = [m.gain(Reflected(None, level * TO_OTHERS[0])) >= 30]
        keywords = {"h_ris": PARTS[1], "to_ris": PARTS[2], "subject_to": limits, "out": tmp_path / "a.nc"}
        scheme = partial(toolbox.ris, toolbox.sdma)
        return toolbox.sweep(scheme, PARTS[0][None], workers=1, progress=False, **keywords, **UNIT)

    assert sweep(1).seconds.item() == sweep(1).seconds.item()
    with pytest.raises((ValueError, FileExistsError), match="subject_to"):
        sweep(2)


@pytest.mark.parametrize(
    ("axes", "shape", "to_ris"),
    [
        (BAND, (3, 2), drawn((6, 3), 2)),
        ("user,subcarrier,antenna", (2, 3), drawn((3, 6, 3), 2)),
        ("subcarrier,sample,user,receive,antenna", (2, 2, 2, 2), drawn((6, 3), 2)),
    ],
)
def test_subcarriers_and_combined_axes(axes, shape, to_ris):
    direct, h_ris = drawn((*shape, 3)), drawn((*shape, 6), 1) / 2

    def channels(x):
        return direct + ((h_ris * np.exp(1j * x))[..., None, :] @ to_ris)[..., 0, :]

    by_ris = toolbox.ris(toolbox.sdma, direct, h_ris, to_ris, axes=axes, **UNIT)
    by_tune = toolbox.tune(toolbox.sdma, channels, np.zeros(6), axes=axes, **UNIT)
    np.testing.assert_allclose(by_ris.extras["h"], channels(by_ris.extras["phases"]))
    for design, x in ((by_ris, by_ris.extras["phases"]), (by_tune, by_tune.extras["x"])):
        assert_is_a_peak(
            design, lambda x, start=design: toolbox.sdma(channels(x), axes=axes, start=start, **UNIT), x
        )


def test_a_harvester_on_subcarriers():
    h_ris, to_ris = drawn((3, 2, 6), 1) / 2, drawn((3, 6, 4), 2)

    def solve_at(x):
        limits = [m.gain(through(0, TO_OTHERS[:1], to_ris, x)) >= 30]
        return toolbox.sdma(through(0, h_ris, to_ris, x), subject_to=limits, axes=BAND, start=design, **UNIT)

    limits = [m.gain(Reflected(None, TO_OTHERS[0])) >= 30]
    design = toolbox.ris(toolbox.sdma, None, h_ris, to_ris, subject_to=limits, axes=BAND, **UNIT)
    assert design.multipliers[0] > 0
    assert_is_a_peak(design, solve_at, design.extras["phases"])


@pytest.mark.parametrize(
    ("draw", "design", "share"),
    [
        (bench.blocked, bench.by_ris, 1.0),
        (bench.lit_target, bench.by_ris, 1.0),
        (bench.lit_target, bench.by_tune, 0.98),
    ],
)
def test_rician_links_reach_the_joint_search(draw, design, share):
    rng = np.random.default_rng(0)
    draws = [draw(rng) for _ in range(4)]
    assert np.mean([design(*one) for one in draws]) >= share * np.mean([joint(*one) for one in draws])


def test_one_bit_meets_floors_just_below_its_own_least_rate():
    for seed in range(0, 18, 3):
        solve = partial(toolbox.ris, toolbox.sdma, *surface(16, 4, 4, seed), bits=1, **UNIT)
        floor = 0.95 * solve(objective="min_rate").value
        assert solve(min_rate=floor).status == "feasible"
