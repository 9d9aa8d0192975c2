"""Branching on the rank may cut off matrices, but never a beam."""

import numpy as np
import pytest
from problems import pair_problem

import toolbox
from toolbox._methods import rank_one
from toolbox._methods.incumbent import Incumbent
from toolbox._proof.cells import parts_of_cell, within_cells
from toolbox._schemes.pairs import TDMA
from toolbox._search.efforts import FINISH


def single_beam(n, per_antenna, seed=0, **limits):
    h_r, h_c = toolbox.los_channel(25, n, path_loss_db=80), toolbox.rayleigh_channel(n, rng=seed)
    return (h_r, h_c), {"radar": toolbox.radar_only(n, 25, per_antenna=per_antenna), **limits}


@pytest.mark.parametrize("per_antenna", [False, True])
def test_a_beam_stays_in_one_cell_of_each_split(per_antenna):
    channels, settings = single_beam(5, per_antenna, min_multicast_rate=0, max_mismatch_db=40)
    problem, rng = pair_problem(TDMA, *channels, **settings), np.random.default_rng(0)

    def holds(beam, basis, cells):
        node = Incumbent(within_cells(problem, basis, cells, per_antenna))
        search = node.start(node.space.coordinates(beam[None, None]))
        return search.advance(FINISH._replace(steps=0)).violation < 1e-8

    for _ in range(10):
        noise = rng.normal(size=(6, 5)) + 1j * rng.normal(size=(6, 5))
        beam = noise[0] / np.abs(noise[0]) if per_antenna else noise[0]
        beam /= np.linalg.norm(beam)
        basis, cells = np.eye(5) if per_antenna else np.linalg.qr(noise[1:])[0], {}
        for pair in [(0, 1), (1, 4), (0, 4)] * 4:
            parts = [cells | {pair: corners} for corners in parts_of_cell(cells.get(pair), per_antenna)]
            (cells,) = [part for part in parts if holds(beam, basis, part)]


@pytest.mark.parametrize("per_antenna", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_limits_that_a_beam_only_just_meets_are_not_disproved(seed, per_antenna):
    channels, settings = single_beam(6, per_antenna, seed, max_mismatch_db=-14)
    witness = toolbox.tdma(*channels, min_multicast_rate=0, **settings)
    problem = pair_problem(TDMA, *channels, min_multicast_rate=witness.multicast_rate, **settings)
    is_disproved, nearest = rank_one.branch_on_rank(problem)
    assert not is_disproved and nearest is not None


@pytest.mark.parametrize("n", [6, 12], ids=["by moments", "by branching"])
def test_a_pattern_that_no_beam_of_constant_modulus_can_form_is_disproved(n):
    channels, settings = single_beam(n, True, max_mismatch_db=-20)
    assert toolbox.bb_noma(*channels, **settings).mismatch <= 0.01
    with pytest.warns(toolbox.UnservedWarning, match="No single beam"):
        assert toolbox.tdma(*channels, **settings).status == "infeasible"
