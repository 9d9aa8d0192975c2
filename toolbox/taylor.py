"""The rank-one measure and the three first-order bounds that make the paper's steps convex."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks

Affine = Any  # a number, an array or a PICOS expression


def rank_gap(W: ArrayLike) -> float:
    """‖W‖_* - ‖W‖₂ of (13): zero exactly when the Hermitian matrix W has rank one or less."""
    return float(np.sort(np.abs(np.linalg.eigvalsh(checks.square_matrix("W", W))))[:-1].sum())


def spectral_norm_lower_bound(W: Affine, W_now: ArrayLike) -> Affine:
    """Tangent to ‖W‖₂ at `W_now` ⪰ 0: vᴴWv for the leading eigenvector v of `W_now`. It is -W̄ in (15).

    Never above ‖W‖₂, and equal to it at `W_now`. `W` is a matrix or a PICOS expression.
    """
    v = np.linalg.eigh(checks.square_matrix("W_now", W_now))[1][:, -1]
    if hasattr(W, "mutables"):
        return (W | np.outer(v, v.conj())).real
    return float(np.vdot(v, checks.square_matrix("W", W) @ v).real)


def quad_over_lin_lower_bound(b: Affine, varpi: Affine, b_now: float, varpi_now: float) -> Affine:
    """Tangent to B²/ϖ at (`b_now`, `varpi_now`): Γ in (34).

    Never above B²/ϖ for ϖ > 0, and equal to it there. `b` and `varpi` are numbers or PICOS expressions.
    """
    slope = checks.number("b_now", b_now) / checks.positive("varpi_now", varpi_now)
    return 2 * slope * b - slope**2 * varpi


def square_lower_bound(a: Affine, a_now: float) -> Affine:
    """Tangent to A² at `a_now`: Υ in (35).

    Never above A², and equal to it at `a_now`. `a` is a number or a PICOS expression.
    """
    a_now = checks.number("a_now", a_now)
    return 2 * a_now * a - a_now**2
