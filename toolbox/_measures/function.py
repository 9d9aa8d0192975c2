"""How a measure states a function of the covariance."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._formula.quantities import Function, Routine
from .._search.functions import compile_gradient
from .._support.types import Complexes
from .measure import Scene

Gradient = Callable[[Complexes, Complexes], tuple[float, Complexes]]


def function_of(
    scene: Scene,
    name: str,
    vectors: Complexes,
    gradient: Gradient,
    data: Any = (),
    ceiling: Callable[[float], float] | None = None,
    clutter: tuple[Complexes, ...] = (),
    **traits: Any,
) -> Function:
    """f(C), where C_pq = v_pᴴRv_q over the rows of `vectors`. `traits` are fields of `Function`.

    `gradient(C, data)` returns f and a Hermitian G with df = Re Tr(G dC), and gets `data` as a flat complex
    array. The verdict runs it as plain NumPy. The search compiles it with Numba, on its first use.
    `ceiling(power_mw)` is at least f, for any beams of that power.
    """
    flat = np.ravel(data).astype(complex)
    routine = Routine(
        partial(_value, gradient, flat),
        partial(compile_gradient, gradient, flat),
        ceiling=ceiling,
        clutter=clutter,
    )
    return Function(scene.source(vectors, routine), name, **traits)


def every_antenna(scene: Scene) -> Complexes:
    """The vectors for which C is R itself."""
    return np.eye(scene.n_antennas, dtype=complex)


def _value(gradient: Gradient, data: Complexes, covariance: Complexes) -> float:
    return float(gradient(covariance, data)[0]) if np.isfinite(covariance).all() else np.nan
