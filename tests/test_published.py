"""Results that other people's solvers stored, read from the folder `published` where there is one."""

import numpy as np
import pytest
from test_downlink_reference import assert_reaches, evaluated, lead

import toolbox
from experiments.reference import load, load_cases


@pytest.fixture
def folder(published):
    if not (published.parent / "published").is_dir():
        pytest.skip("there is no folder `published` beside PUBLISHED_CHANNELS")
    return published.parent / "published"


@pytest.mark.parametrize("method", ["fast", "global"])
@pytest.mark.parametrize("source", ["cell-free", "rs-bnn", "crb"])
def test_cases(folder, source, method):
    cases = [case for case in load_cases("cases", folder) if case.name.startswith(source)]
    assert cases
    for case in cases:
        options = toolbox.GlobalOptions(max_nodes=5) if method == "global" else None
        design, known = case.solve(method=method, options=options), case.known["published"]
        assert_reaches(design, known)
        if case.known["two_sided"]:
            assert design.status == "optimal", case.name
            assert lead(design, design.value, known) <= 1e-3, case.name


def test_stored_beams_have_their_stored_value(folder):
    cases = [case for case in load_cases("cases", folder) if "w" in case.known]
    assert cases
    for case in cases:
        design = evaluated(case, case.known["w"])
        assert (design.status, design.value) == ("feasible", pytest.approx(case.known["published"])), (
            case.name
        )


def shared_multicast(h, **keywords):
    return toolbox.beamform(h, [toolbox.Stream([0, 1], [0, 1])], **keywords)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("name", ["sdma", "noma", "multicast", "rsma"])
def test_mean_least_rates(folder, name, level):
    study = load(folder / "max_min.json")
    scheme = shared_multicast if name == "multicast" else getattr(toolbox, name)
    keywords = {"power_dbm": study["power_dbm"][level], "noise_dbm": study["noise_dbm"]}
    designs, known = [scheme(h, objective="min_rate", **keywords) for h in study["h"]], study["published"]
    mean = np.mean([design.value for design in designs])
    assert mean >= known[name][level] - 1e-3
    assert mean <= known[name][level] + 1e-3 or not study["two_sided"][name]
    # The stored means are rounded to ten digits.
    assert np.mean([design.bound for design in designs]) >= known[name][level] - 1e-6


def test_a_surface_beats_the_published_mean(folder):
    with np.load(folder / "ris.npz") as stored:
        draws, weights = (
            zip(stored["h_direct"], stored["h_ris"], stored["to_ris"], strict=True),
            stored["weights"],
        )
    designs = [toolbox.ris(toolbox.sdma, *draw, weights=weights, power_dbm=0, noise_dbm=0) for draw in draws]
    assert np.log(2) * np.mean([design.value for design in designs]) >= 0.955  # in nats; they reach 0.935
