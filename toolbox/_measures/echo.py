"""A target's echo against clutter and noise. With S = ARAᴴ and Q = I + Σ BRBᴴ, both are functions of Q⁻¹S.

For the SINR see Chen and Vaidyanathan, IEEE TSP 57(9), 2009; for the information, Bell, IEEE Trans. Inf.
Theory 39(5), 1993.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._formula.nodes import Formula, add, log2
from .._model.sizes import MOST_ECHO_ROWS, MOST_RECEIVE_ANTENNAS
from .._support import checks
from .._support.jit import shared
from .._support.matrices import principal_axes
from .._support.types import Complexes
from .expression import Expression, measure
from .function import Gradient, function_of
from .gains import sum_of_gains
from .measure import Indices, Scene, SceneError, span, vector_rows
from .reflected import Reflected, joined

Echoes = ArrayLike | Reflected | Sequence[Reflected]


def echo_sinr(target: Echoes, clutter: Echoes = (), *, subcarrier: Indices = None) -> Expression:
    """The radar's SINR behind the best receive filter: the largest eigenvalue of Q⁻¹ARAᴴ. Not in dB.

    A is `target`, (M, N): the echo is A·x at M receive antennas, scaled to unit noise. Q = I + Σ BRBᴴ over
    `clutter`, which is (C, M, N).
    """
    return measure("echo_sinr", _echo_sinr, "", subcarrier, **_checked(target, clutter))


def information(target: Echoes, clutter: Echoes = (), *, subcarrier: Indices = None) -> Expression:
    """The mutual information log₂ det(I + Q⁻¹ARAᴴ) in bit, with the arguments of `echo_sinr`."""
    return measure("information", _information, "bit", subcarrier, **_checked(target, clutter))


def _checked(target: Echoes, clutter: Echoes) -> dict[str, Any]:
    echo = joined("target", target) or vector_rows("target", target)
    if reflected := joined("clutter", clutter):
        return {"target": echo, "clutter": reflected}
    others = checks.complexes("clutter", clutter)
    if isinstance(echo, Reflected):  # whose shape is not known yet
        return {"target": echo, "clutter": np.array(others, ndmin=3) if others.any() else None}
    if others.size and (others.ndim not in (2, 3) or others.shape[-2:] != echo.shape):
        raise ValueError(
            f"clutter has shape {others.shape}; pass (C, M, N), with target's (M, N) = {echo.shape}."
        )
    return {"target": echo, "clutter": others.reshape(-1, *echo.shape) if others.any() else None}


def _echo_sinr(scene: Scene, target: Complexes, clutter: Complexes | None) -> Formula:
    if (gain := _as_one_gain(scene, "echo_sinr", target, clutter)) is not None:
        return gain
    curvature, ceiling = "convex" if clutter is None else None, partial(_most_sinr, target)
    return _function(
        scene, "echo_sinr", target, clutter, _sinr_gradient, curvature=curvature, ceiling=ceiling
    )


def _information(scene: Scene, target: Complexes, clutter: Complexes | None) -> Formula:
    if (gain := _as_one_gain(scene, "information", target, clutter)) is not None:
        return log2(add([(1.0, 1.0), (1.0, gain)]))
    traits: dict[str, Any] = {
        "curvature": "concave" if clutter is None else None,
        "rank": len(principal_axes(target)),
    }
    return _function(
        scene,
        "information",
        target,
        clutter,
        _information_gradient,
        ceiling=partial(_most_information, target),
        **traits,
    )


def _most_sinr(target: Complexes, power_mw: float) -> float:
    """Without clutter, and with all the power on the strongest mode."""
    return power_mw * float(np.linalg.norm(target, 2)) ** 2


def _most_information(target: Complexes, power_mw: float) -> float:
    """Without clutter, by water-filling: the level is the least of those that the first few modes give."""
    gains = np.linalg.norm(principal_axes(target), axis=1) ** 2 * power_mw
    if gains[0] < 1:  # log(1 + x) ≤ x, where the level would be lost to rounding
        return float(gains[0] / np.log(2))
    level = ((1 + np.cumsum(1 / gains)) / np.arange(1, len(gains) + 1)).min()
    return float(np.log2(np.maximum(level * gains, 1.0)).sum())


def _as_one_gain(scene: Scene, name: str, target: Complexes, clutter: Complexes | None) -> Formula | None:
    """Without clutter, a point target's SINR is a gain."""
    scene.check_antennas("target", target)
    if clutter is not None:
        scene.check_antennas("clutter", clutter)
    axes = principal_axes(target.conj())
    is_point = (clutter is None and len(axes) == 1) or not target.any()
    return sum_of_gains(scene, name, axes, None) if is_point else None


def _function(
    scene: Scene, name: str, target: Complexes, clutter: Complexes | None, gradient: Gradient, **traits: Any
) -> Formula:
    """In the span of the matrices' rows, which is often far smaller than the array."""
    echoes = target[None] if clutter is None else np.concatenate((target[None], clutter))
    if scene.power_mw and (len(target) > MOST_RECEIVE_ANTENNAS or echoes[..., 0].size > MOST_ECHO_ROWS):
        raise SceneError(
            f"it has {len(echoes)} matrices for M = {len(target)} receive antennas. The limit is "
            f"{MOST_RECEIVE_ANTENNAS} for M, and {MOST_ECHO_ROWS} for their product."
        )
    basis = span(echoes.reshape(-1, scene.n_antennas).conj())
    data = np.append(len(target), echoes @ basis.T)
    return function_of(
        scene, name, basis, gradient, data, clutter=tuple(echoes[1:]), rises_with_power=True, **traits
    )


@shared
def _heard(covariance: Complexes, data: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """The matrices, the target's first; S; and Q."""
    echoes = data[1:].reshape(-1, int(data[0].real), len(covariance))
    disturbance = np.eye(echoes.shape[1], dtype=np.complex128)
    for c in range(1, len(echoes)):
        disturbance += echoes[c] @ covariance @ _adjoint(echoes[c])
    return echoes, echoes[0] @ covariance @ _adjoint(echoes[0]), disturbance


@shared
def _adjoint(matrix: Complexes) -> Complexes:
    return matrix.conj().T.copy()


def _sinr_gradient(covariance: Complexes, data: Complexes) -> tuple[float, Complexes]:
    """For the best filter u, with uᴴQu = 1, dλ = uᴴ(dS - λ·dQ)u."""
    echoes, signal, disturbance = _heard(covariance, data)
    powers, axes = np.linalg.eigh(disturbance)
    whitener = (axes / np.sqrt(np.maximum(powers, 1.0))).copy()
    sinrs, filters = np.linalg.eigh(_adjoint(whitener) @ signal @ whitener)
    best, gradient = _adjoint(whitener @ filters[:, -1:].copy()), np.zeros_like(covariance)
    for c in range(len(echoes)):
        seen = best @ echoes[c]
        gradient += (-sinrs[-1] if c else 1.0) * (_adjoint(seen) @ seen)
    return sinrs[-1], gradient


def _information_gradient(covariance: Complexes, data: Complexes) -> tuple[float, Complexes]:
    """It is log det(Q + S) - log det Q, and d log det X = Tr(X⁻¹dX)."""
    echoes, signal, disturbance = _heard(covariance, data)
    value, gradient = 0.0, np.zeros_like(covariance)
    for first in range(2):  # the first term has all the matrices, and the second only the clutter's
        sign = (1 - 2 * first) / np.log(2)
        powers, axes = np.linalg.eigh(disturbance + (1 - first) * signal)
        powers = np.maximum(powers, 1.0)  # which only rounding could break
        value += sign * np.log(powers).sum()
        for c in range(first, len(echoes)):
            whitened = _adjoint(axes / np.sqrt(powers)) @ echoes[c]
            gradient += sign * (_adjoint(whitened) @ whitened)
    return value, gradient
