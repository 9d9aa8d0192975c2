"""The downlink cases of data/reference, whose values come from a search apart from the toolbox."""

import numpy as np
import pytest

import toolbox
from experiments.reference import load_cases
from toolbox import Stream

CASES = load_cases("downlink_rates") + load_cases("downlink_sensing")
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)


def lead(design, value, known):
    """How much better `value` is than `known`: relative for power, gain and the CRB."""
    step = value / known - 1 if design.objective in ("power", "target_gain", "crb") else value - known
    return -step if design.objective in ("power", "mismatch", "crb") else step


def assert_reaches(design, known):
    assert design.status in ("optimal", "feasible")
    assert lead(design, design.value, known) >= -1e-3
    # Beams may break a limit by 1e-6, which a bound need not allow for.
    assert lead(design, design.bound, known) >= -1e-6
    assert lead(design, design.bound, design.value) >= -1e-6


def evaluated(case, beams):
    streams = case.known["streams"]
    keywords = {key: value for key, value in case.requirements.items() if key not in ("order", "groups")}
    return toolbox.evaluate_beams(
        case.channels[0], streams, beams[: len(streams)], beams[len(streams) :], **keywords
    )


@each_case
def test_fast(case):
    design = case.solve()
    assert_reaches(design, case.known["best_known"])
    assert list(design.streams) == case.known["streams"]
    again = evaluated(case, np.vstack((design.w, design.w_radar)))
    assert (again.status, again.value) == ("feasible", pytest.approx(design.value))


@pytest.mark.parametrize(
    "max_nodes", [pytest.param(20, id="quick"), pytest.param(2000, id="deep", marks=pytest.mark.slow)]
)
@each_case
def test_global(case, max_nodes):
    design = case.solve(method="global", options=toolbox.GlobalOptions(max_nodes=max_nodes))
    assert_reaches(design, case.known["best_known"])
    assert np.isfinite(design.bound)


@each_case
def test_evaluate_beams_finds_the_known_value(case):
    design = evaluated(case, case.known["w"])
    assert (design.status, design.value) == ("feasible", pytest.approx(case.known["best_known"], rel=1e-6))


@pytest.mark.filterwarnings("ignore::toolbox.UnservedWarning")
@pytest.mark.parametrize("with_radar", [True, False])
@pytest.mark.parametrize(
    "case", [case for case in load_cases("one_pair") if case.scheme == "bb_noma"], ids=lambda case: case.name
)
def test_beamform_with_the_papers_streams_is_bb_noma(case, with_radar):
    keywords = case.requirements | ({} if with_radar else {"max_mismatch_db": np.inf})
    pair = toolbox.bb_noma(*case.channels, **keywords)
    floors = [keywords.pop("min_multicast_rate"), 0]
    if not with_radar:
        del keywords["targets_deg"]
    streams = [Stream(0, [0, 1]), Stream(1, 1)]
    design = toolbox.beamform(case.channels, streams, weights=[0, 1], min_rate=floors, **keywords)
    assert design.status == pair.status
    assert design.value == pytest.approx(pair.sum_rate, abs=1e-4, nan_ok=True)
