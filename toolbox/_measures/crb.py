"""The Cramér-Rao bound of some targets. Its reciprocal is concave in R, and is what the solvers see."""

import math
from functools import lru_cache, partial

import numpy as np

from .._formula.nodes import Formula, divide
from .._formula.quantities import Function, Routine, Source
from .._model.sizes import MOST_CRB_PARAMETERS
from .._records.targets import Targets, crb_of, derivatives_of, geometry
from .._search.fisher import compile_fisher
from .._support import checks
from .._support.matrices import principal_axes
from .._support.types import Complexes, Reals
from .expression import Expression, measure
from .measure import Indices, Scene, only_on, span


def crb(targets: Targets, *, subcarrier: Indices = None) -> Expression:
    """The Cramér-Rao bound of `Targets`, as `toolbox.crb` gives it."""
    if not isinstance(targets, Targets) or targets.derivatives is None:
        raise TypeError(
            f"targets must be a Targets with derivatives, not {checks.brief(targets)}; see "
            "toolbox.point_targets."
        )
    return measure("crb", _state, "", subcarrier, targets=targets)


def _state(scene: Scene, targets: Targets) -> Formula:
    derivatives = derivatives_of(targets)
    scene.check_antennas("targets", derivatives)
    scene.check_subcarriers("targets.derivatives", len(derivatives))
    if scene.power_mw and (count := derivatives.shape[1]) > MOST_CRB_PARAMETERS:
        raise ValueError(f"The CRB has {count} parameters; a design takes at most {MOST_CRB_PARAMETERS}.")
    everywhere = np.tile(np.eye(scene.n_antennas, dtype=complex), (len(derivatives), 1, 1))
    if crb_of(only_on(scene.subcarriers, scene.n_subcarriers, everywhere), targets) == math.inf:
        scene.warnings.append(f"The CRB is infinite for any beams: {_why_blind(targets)}.")
        return math.inf
    source = scene.source(*_source(targets, scene.subcarriers, scene.n_subcarriers, 0.0))
    return divide(1.0, Function(source, "crb", "concave", rises_with_power=True))


@lru_cache(maxsize=64)
def _source(
    targets: Targets, subcarriers: tuple[int, ...] | None, n_subcarriers: int, nuisance_weight: float
) -> Source:
    """The least CRB can be a limit, in which a parameter of no interest gets no information at all.

    A small `nuisance_weight` on those parameters keeps the optimum regular.
    """
    vectors, weights, basis = _compressed(targets)
    in_basis = Targets(derivatives=vectors.conj(), crb_weights=2 * weights)
    is_regular = nuisance_weight or weights.all()
    weights = np.maximum(weights, nuisance_weight * weights.max() * (weights == 0))
    routine = Routine(
        value=partial(_reciprocal, in_basis),
        compile=partial(compile_fisher, vectors, weights),
        regularised=None if is_regular else partial(_source, targets, subcarriers, n_subcarriers),
    )
    return Source(only_on(subcarriers, n_subcarriers, basis), routine)


def _reciprocal(in_basis: Targets, covariance: Complexes) -> float:
    return 1 / crb_of(covariance, in_basis)


@lru_cache(maxsize=16)
def _compressed(targets: Targets) -> tuple[Complexes, Reals, Complexes]:
    """Unit vectors (P, M, r) with F_ij = Re Σ_m v_imᴴ C v_jm; their weights; and their basis (F, r, N).

    Targets that squint are those of one array of F·N antennas, whose R has a block for each subcarrier.
    """
    assert targets.crb_weights is not None
    derivatives = derivatives_of(targets)
    n_sets, count, n_outputs, n = derivatives.shape
    norms = np.sqrt((np.abs(derivatives) ** 2).sum(axis=(0, 2, 3)))
    by_output = (derivatives / norms[:, None, None]).conj().swapaxes(1, 2).reshape(n_sets, n_outputs, -1)
    fewest = [principal_axes(one).reshape(-1, count, n) for one in by_output]
    padded = np.zeros((count, max(map(len, fewest)), n_sets, n), complex)
    for subcarrier, rows in enumerate(fewest):
        padded[:, : len(rows), subcarrier] = rows.swapaxes(0, 1)
    vectors = padded.reshape(count, -1, n_sets * n)
    basis = span(vectors.reshape(-1, n_sets * n))
    by_subcarrier = np.ascontiguousarray(basis.reshape(-1, n_sets, n).swapaxes(0, 1))
    return vectors @ basis.conj().T, targets.crb_weights / norms**2 / 2, by_subcarrier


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
