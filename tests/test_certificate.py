"""Proofs must hold whatever they are fed, and a wrong one must show."""

import numpy as np
import pytest
import test_reference_cases
from problems import KINDS, pair_problem, problem_of

import toolbox
from experiments.reference import load_cases
from toolbox._methods import incumbent as incumbent_module
from toolbox._methods import nodes
from toolbox._methods.routes import design
from toolbox._proof.certificate import proves_infeasible, score_bound
from toolbox._schemes.pairs import TDMA
from toolbox._sdp.moments import moments_disprove
from toolbox._search.descent import Effort
from toolbox._search.search import Multipliers, begin


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: str(kind)[:70])
def test_no_multipliers_can_prove_a_falsehood(kind):
    (problem, solution), rng = design(problem_of(kind), toolbox.FastOptions()), np.random.default_rng(0)
    found = incumbent_module.Incumbent(problem)
    found.resume(solution)
    assert found.best
    relaxation = nodes.Relaxation(found)
    root = relaxation.first_node()
    relaxed = begin(relaxation.program_of(root.box), root.x, 3.0).advance(Effort(1e-7, 300, 8, 8, 3.0))
    found.tighten_score(score_bound(relaxation.space, relaxation.form, relaxed.program, relaxed.duals))
    plain = found.finish(found.start(found.columns(found.beams), 100.0))
    assert found.most_score < np.inf
    assert found.best.excess < 1e-12  # no bound holds for beams that use the tolerance
    for owner, search in ((found, plain), (relaxation, relaxed)):
        for size in np.geomspace(1e-6, 10, 100):
            *parts, vectors, tangents = search.duals
            noisy = (
                part + size * rng.normal(size=part.shape) * np.abs(part).max(initial=0) for part in parts
            )
            proof = owner.space, owner.form, search.program, Multipliers(*noisy, vectors, tangents)
            assert score_bound(*proof) >= found.score
            assert not proves_infeasible(*proof)


@pytest.fixture
def wrong_certificate(monkeypatch):
    for module in (incumbent_module, nodes):
        monkeypatch.setattr(module, "score_bound", lambda *proof: score_bound(*proof) - 1e-3)


def test_a_wrong_bound_warns_and_is_reported_as_it_is(wrong_certificate, one_pair):
    with pytest.warns(RuntimeWarning, match="contradicts the bound") as caught:
        design = toolbox.bb_noma(*one_pair)
    assert (design.status, caught[0].filename) == ("feasible", __file__)
    assert design.upper_bound == pytest.approx(design.sum_rate - 1e-3, abs=1e-5)
    with pytest.warns(RuntimeWarning, match="contradicts the bound"):
        precoding = toolbox.noma(one_pair, objective="power", min_rate=1)
    assert precoding.bound > precoding.value


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_wrong_certificate_fails_the_reference_tests(wrong_certificate):
    with pytest.raises(AssertionError):
        test_reference_cases.test_fast(load_cases("one_pair")[0])


@pytest.mark.parametrize("per_antenna", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_fourth_moments_part_the_feasible_from_the_infeasible(seed, per_antenna):
    h_r, h_c = toolbox.los_channel(25, 4, path_loss_db=80), toolbox.rayleigh_channel(4, rng=seed)
    radar = toolbox.radar_only(4, 25, per_antenna=per_antenna)
    settings = {"radar": radar, "max_mismatch_db": -5 if per_antenna else -15}
    edge = toolbox.tdma(h_r, h_c, min_multicast_rate=0, **settings).multicast_rate
    for factor in (0.999, 1.05):
        problem = pair_problem(TDMA, h_r, h_c, min_multicast_rate=factor * edge, **settings)
        assert moments_disprove(problem) == (factor > 1)
