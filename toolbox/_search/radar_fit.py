"""The radar-only problem (10), by the same Newton search on a few columns."""

import numpy as np

from .._model.cone import PatternCone
from .._support.types import Complexes, Reals
from .build import pattern_program
from .efforts import POLISH
from .search import begin

# There are no limits, and so no multipliers to update: the search is one long round.
_EFFORT = POLISH._replace(
    steps=3000, refresh=4, memory=4, looseness=0.0, round_steps=3000, shuns_structure=True
)
_GAP = 1e-8  # relative duality gap at which the fit counts as proven
# Where R₀ is almost not unique, long steps along the valley keep shaking the gradient. Damping stills it.
_POLISH = _EFFORT._replace(steps=30, refresh=1, memory=1, least_damping=1e-2)
_LAST_GAP = 1e-6  # enough if no width does better


def fit_pattern(probes: Complexes, to_grid: Reals, desired: Reals, per_antenna: bool) -> Complexes:
    """Columns w_j of an optimal covariance Σ w_j w_jᴴ at unit power."""
    n = probes.shape[1]
    # The best scale δ is linear in the pattern, so projecting out the desired pattern removes it.
    unexplained = to_grid - np.outer(desired, desired @ to_grid) / (desired @ desired)
    mixing = np.ascontiguousarray(np.linalg.qr(unexplained, mode="r"))
    cone = PatternCone(probes, mixing, np.zeros(len(mixing)), 0.0, float(len(desired)))
    rng = np.random.default_rng(0)
    columns, fits = np.empty((0, n), complex), []
    for width in (2, 3, 4, 6, 8, 12, 16):
        fresh = rng.standard_normal((width - len(columns), 2 * n)).view(complex) * 0.1 / np.sqrt(n)
        program = pattern_program(cone, width, per_antenna)
        search = begin(program, program.pack(np.concatenate((columns, fresh))[None]), 2.0)
        for effort in (_EFFORT, _POLISH):
            columns = search.advance(effort).columns[0]
            error, gap = _error_and_gap(cone, columns, per_antenna)
            if min(gap, error) <= _GAP * error + 1e-11 * len(desired):
                return columns
        fits.append((gap, error, columns))
    gap, error, columns = min(fits, key=lambda fit: fit[0])
    if gap <= _LAST_GAP * error:
        return columns
    raise RuntimeError(
        f"The radar-only design did not converge (error {error:.6g}, proven only to {gap:.1e}); "
        "try a slightly different grid_deg or beam_width_deg."
    )


def _error_and_gap(cone: PatternCone, columns: Complexes, per_antenna: bool) -> tuple[float, float]:
    """The error is convex in R, so its tangent at R bounds how much any covariance could gain."""
    residual = cone.mixing @ (np.abs(cone.probes.conj() @ columns.T) ** 2).sum(axis=1)
    gradient = (cone.probes.T * (2 * residual @ cone.mixing)) @ cone.probes.conj()
    by_antenna = (columns.conj() * (columns @ gradient.T)).real.sum(axis=0)
    multipliers = by_antenna * len(by_antenna) if per_antenna else np.full_like(by_antenna, by_antenna.sum())
    return float(residual @ residual), float(-np.linalg.eigvalsh(gradient - np.diag(multipliers))[0])
