"""The Cramér-Rao bound of some targets. Its reciprocal is concave in R, and is what the solvers see."""

import math
from functools import lru_cache, partial

import numpy as np

from .._formula.nodes import Formula, divide
from .._formula.quantities import Function, Routine, Source
from .._model.sizes import MOST_CRB_PARAMETERS
from .._records.targets import Targets, crb_of, geometry
from .._search.fisher import compile_fisher
from .._support import checks
from .._support.types import Complexes, Reals
from .expression import Expression, measure
from .measure import Scene, principal_axes, span


def crb(targets: Targets) -> Expression:
    """The Cramér-Rao bound of `Targets`, as `toolbox.crb` gives it."""
    if not isinstance(targets, Targets) or targets.derivatives is None:
        raise TypeError(
            f"targets must be a Targets with derivatives, not {checks.brief(targets)}; see "
            "toolbox.point_targets."
        )
    return measure("crb", _state, targets=targets)


def _state(scene: Scene, targets: Targets) -> Formula:
    assert targets.derivatives is not None
    scene.check_antennas("targets", targets.derivatives)
    if scene.power_mw and (count := len(targets.derivatives)) > MOST_CRB_PARAMETERS:
        raise ValueError(f"The CRB has {count} parameters; a design takes at most {MOST_CRB_PARAMETERS}.")
    if crb_of(np.eye(scene.n_antennas, dtype=complex), targets) == math.inf:
        scene.warnings.append(f"The CRB is infinite for any beams: {_why_blind(targets)}.")
        return math.inf
    source = scene.source(*_source(targets, 0.0))
    return divide(1.0, Function(source, "crb", "concave", rises_with_power=True))


@lru_cache(maxsize=64)
def _source(targets: Targets, nuisance_weight: float) -> Source:
    """The least CRB can be a limit, in which a parameter of no interest gets no information at all.

    A small `nuisance_weight` on those parameters keeps the optimum regular.
    """
    vectors, weights, basis = _compressed(targets)
    is_regular = nuisance_weight or weights.all()
    weights = np.maximum(weights, nuisance_weight * weights.max() * (weights == 0))
    routine = Routine(
        value=partial(_reciprocal, targets, basis),
        compile=partial(compile_fisher, vectors, weights),
        regularised=None if is_regular else partial(_source, targets),
    )
    return Source(basis[None], routine)


def _reciprocal(targets: Targets, basis: Complexes, covariance: Complexes) -> float:
    return 1 / crb_of(basis.T @ covariance @ basis.conj(), targets)


@lru_cache(maxsize=16)
def _compressed(targets: Targets) -> tuple[Complexes, Reals, Complexes]:
    """Unit vectors (P, M, r) with F_ij = Re Σ_m v_imᴴ C v_jm; their weights; and their basis (r, N)."""
    assert targets.derivatives is not None and targets.crb_weights is not None
    count, _, n = targets.derivatives.shape
    norms = np.linalg.norm(targets.derivatives, axis=(1, 2))
    by_output = (targets.derivatives / norms[:, None, None]).conj().transpose(1, 0, 2).reshape(-1, count * n)
    vectors = principal_axes(by_output).reshape(-1, count, n).transpose(1, 0, 2)
    basis = span(vectors.reshape(-1, n))
    return vectors @ basis.conj().T, targets.crb_weights / norms**2 / 2, basis


def _why_blind(targets: Targets) -> str:
    angles, positions = geometry(targets)
    if angles is None or positions is None:
        return "some mix of the derivatives is zero, so the Fisher matrix is singular"
    if len(np.unique(angles, axis=0)) < len(angles):
        return "two targets are in the same direction, so the Fisher matrix is singular"
    if positions.ndim == 2 and np.linalg.matrix_rank(positions - positions[0]) < 2:
        return "a line of antennas cannot see both azimuth and elevation. Give its positions as (N,)"
    if positions.ndim == 1 and np.abs(angles).max() == 90:
        return "a line of antennas cannot see the angle of a target at ±90° (endfire)"
    return "the Fisher matrix is singular. A target is in the array's plane, or there are too few antennas"
