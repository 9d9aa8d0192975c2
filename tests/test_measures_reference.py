"""Formulas with answers from elsewhere: this project's reference cases, and other people's results."""

import numpy as np
import pytest
from measure_cases import REFERENCE, keywords_of, load, solve

import toolbox

CASES = load(REFERENCE)


def check(case, known):
    design, sign = solve(case), 1 if "maximize" in case else -1
    assert sign * (design.value - known) >= -1e-3 * abs(known), case["id"]
    beams = design.w, design.w_radar
    keywords = {name: value for name, value in keywords_of(case).items() if name != "order"}
    again = toolbox.evaluate_beams(case["h"], design.streams, *beams, **keywords)
    assert (again.status, again.value) == ("feasible", pytest.approx(design.value))
    if case.get("proof") == "fast":
        assert design.status == "optimal"
    if case.get("proof") == "global" or case["id"].startswith("links"):
        design = solve(case, method="global", options=toolbox.GlobalOptions(max_nodes=1000))
        assert design.bound - design.value <= 0.05 * abs(design.value)
    assert sign * (design.bound - design.value) >= 0
    assert sign * (design.bound - known) >= -1e-5 * abs(known)  # its beams use the tolerance


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_case(case):
    check(case, case["best_known"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_the_stored_beams_have_the_stored_value(case):
    w, w_radar = np.split(case["w"], [len(case["streams"])])
    design = toolbox.evaluate_beams(
        case["h"], getattr(toolbox, case["scheme"]), w, w_radar, **keywords_of(case)
    )
    formula = keywords_of(case).get("maximize" if "maximize" in case else "minimize")
    assert design.value == pytest.approx(case["best_known"], rel=1e-6)
    assert formula.value(design) == pytest.approx(case["best_known"], rel=1e-6)


def test_published_cases(published):
    if not (path := published.parent / "published" / "measures.json").is_file():
        pytest.skip("there is no folder `published` beside PUBLISHED_CHANNELS")
    cases = load(path)
    assert cases
    for case in cases:
        check(case, case["published"])
