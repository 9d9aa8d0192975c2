"""Semidefinite relaxation with Gaussian randomisation, the usual method that Section II-C argues against."""

import numpy as np

from .._model.measure import measure_beams
from .._model.problem import Problem
from .._model.verdict import Solution
from ..options import SdrOptions
from .lifted import SolverFailure, factor
from .relaxation import relax_one_goal
from .repair import at_full_power, repair


def solve_sdr(problem: Problem, options: SdrOptions) -> Solution:
    try:
        relaxed = relax_one_goal(problem)
    except SolverFailure as failure:
        return Solution(note=f"On the relaxation, {failure}")
    if relaxed.matrices is None:
        return Solution(bound=relaxed.bound)
    factors, rng = factor(relaxed.matrices), np.random.default_rng(options.seed)
    powers = np.linalg.norm(factors, axis=(1, 2))[:, None]
    best, best_rate = None, -np.inf
    for sample in range(options.samples + 1):
        mixture = rng.standard_normal((*factors.shape[:2], 2)).view(complex)
        drawn = (
            (mixture * factors).sum(axis=1) if sample else factors[:, 0]
        )  # first, the leading eigenvectors
        beams = at_full_power(
            problem, powers * drawn / (np.linalg.norm(drawn, axis=1, keepdims=True) + 1e-300)
        )
        measures = measure_beams(problem, beams[None])
        if not measures.faults and measures.value > best_rate:
            best, best_rate = beams, measures.value
    failed = f"The relaxation is not rank-one, and none of {options.samples} Gaussian samples was feasible."
    if best is None:
        return Solution(None, relaxed.bound, failed)
    within = repair(problem, best)[None]  # the bound says nothing of a sample that uses the tolerance
    return Solution(best[None] if measure_beams(problem, within).faults else within, relaxed.bound)
