"""The user's own function of the covariance."""

import ctypes
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .._formula.nodes import Formula
from .._formula.quantities import Curvature, Function, Routine
from .._search.functions import compile_gradient
from .._search.hooks import call
from .._support import checks
from .._support.ctrl_c import raise_if_pressed
from .._support.types import Complexes, Reals
from .expression import Expression, measure
from .function import every_antenna
from .measure import Indices, Scene

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_ssize_t)
_STEP = 1e-5  # of the central differences, relative to R: about the cube root of the rounding error
_WRONG = 1e-4  # a relative error in a slope that neither the step nor rounding explains
_N_TRIALS = 4  # random directions for the gradient, and random chords for the curvature


def custom(
    function: Callable[[Complexes], tuple[float, Complexes]],
    curvature: Literal["convex", "concave"] | None = None,
    *,
    subcarrier: Indices = None,
) -> Expression:
    """Any function of R: `function(R)` returns its value and a Hermitian G, with d value = Re Tr(G dR).

    The gradient is checked once, numerically. `curvature` allows a proof, which then rests on your word.
    """
    if not callable(function):
        raise TypeError(f"function must take R and return (value, G), not be {checks.brief(function)}.")
    if curvature not in (None, "convex", "concave"):
        raise ValueError(f"curvature is {checks.brief(curvature)}; pass 'convex', 'concave' or None.")
    return measure("custom", _state, "", subcarrier, function=function, curvature=curvature)


def _state(scene: Scene, function: Callable[..., Any], curvature: Curvature) -> Formula:
    guarded = _Guarded(function)
    if scene.power_mw:
        covariances = _random_covariances(scene.n_antennas, scene.power_mw)
        _check_gradient(guarded, covariances)
        if curvature and not _keeps_its_side(guarded, covariances, 1.0 if curvature == "convex" else -1.0):
            scene.warnings.append(f"custom: the function is not {curvature} in R, so it allows no proof.")
            curvature = None
    assumption = f"The proof rests on your word that the custom function is {curvature}." if curvature else ""
    routine = Routine(guarded.value, guarded.compile, None, assumption, guarded.raise_if_failed)
    source = scene.source(every_antenna(scene), routine)
    return Function(source, "custom", curvature, is_signed=True, rank=scene.n_antennas)


class _Guarded:
    """The user's function with its answers checked, for Python and for the compiled search."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._callback = _CALLBACK(self._for_search)
        self._failure: BaseException | None = None

    def __reduce__(self) -> tuple:
        return _Guarded, (self.function,)

    def __call__(self, covariance: Complexes) -> tuple[float, Complexes]:
        answer = self.function(covariance.copy())
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise TypeError(f"custom: the function must return (value, G), not {checks.brief(answer)}.")
        value, gradient = np.asarray(answer[0]), np.asarray(answer[1])
        if (
            value.size != 1
            or value.dtype.kind not in "iufc"
            or abs(value.imag) > 1e-9 * abs(value.real) + 1e-12
        ):
            raise TypeError(
                f"custom: the function's value must be one real number, not {checks.brief(answer[0])}."
            )
        if gradient.shape != covariance.shape or gradient.dtype.kind not in "iufc":
            raise ValueError(
                f"custom: the gradient G has shape {gradient.shape}, but R has {covariance.shape}."
            )
        number = float(value.real.item())
        if math.isnan(number) or (math.isfinite(number) and np.isnan(gradient).any()):
            raise ValueError(
                f"custom: the function returned NaN, at an R of trace {np.trace(covariance).real:.4g} mW "
                f"and rank {np.linalg.matrix_rank(covariance)}. It must be defined for every covariance."
            )
        return number, gradient

    def value(self, covariance: Complexes) -> float:
        return self(covariance)[0] if np.isfinite(covariance).all() else math.nan

    def compile(self) -> tuple[int, Reals]:
        return compile_gradient(_ask_python, [ctypes.cast(self._callback, ctypes.c_void_p).value])

    def raise_if_failed(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _for_search(self, covariance_at: int, gradient_at: int, n: int) -> float:
        """An exception cannot cross compiled code, so it waits. NaN ends the search at once."""
        if self._failure:
            return math.nan
        try:
            raise_if_pressed()
            value, _matrix_at(gradient_at, n)[:] = self(_matrix_at(covariance_at, n))
        except BaseException as failure:  # Ctrl-C too
            self._failure = failure
            return math.nan
        return value if math.isfinite(value) else math.nan


def _matrix_at(address: int, n: int) -> Complexes:
    return np.ndarray((n, n), complex, memoryview((ctypes.c_double * (2 * n * n)).from_address(address)))


def _ask_python(covariance: Complexes, data: Complexes) -> tuple[float, Complexes]:
    gradient = np.zeros_like(covariance)
    places = np.intp(covariance.ctypes.data), np.intp(gradient.ctypes.data), len(covariance)
    return call(int(data[0].real), places), gradient


def _random_covariances(n: int, power_mw: float) -> Complexes:
    """Well inside the cone, each with a trace of `power_mw`."""
    roots = np.random.default_rng(0).standard_normal((_N_TRIALS + 1, n, 4 * n)).view(complex)
    covariances = roots @ roots.conj().transpose(0, 2, 1)
    return power_mw * covariances / np.trace(covariances, axis1=1, axis2=2)[:, None, None]


def _check_gradient(function: _Guarded, covariances: Complexes) -> None:
    here, directions = covariances[0], covariances[1:] - covariances[0] / 2
    value, gradient = function(here)
    if not (math.isfinite(value) and np.isfinite(gradient).all()):
        raise ValueError("custom: the function or its gradient is infinite at a covariance of full rank.")
    if np.abs(gradient - gradient.conj().T).max() > _WRONG * np.abs(gradient).max():
        raise ValueError("custom: the gradient G is not Hermitian; return (G + G.conj().T) / 2.")
    slopes = np.array([function(here + step)[0] - function(here - step)[0] for step in _STEP * directions])
    slopes /= 2 * _STEP
    allowed = _WRONG * np.abs(slopes).max() + np.finfo(float).eps * 100 * abs(value) / _STEP

    def claimed(matrix: Complexes) -> Reals:
        return np.einsum("pq,dqp->d", matrix, directions).real

    if np.abs(claimed(gradient) - slopes).max() > allowed:
        fixes = {"G.conj()": gradient.conj(), "-G": -gradient, "2 * G": 2 * gradient, "G / 2": gradient / 2}
        right = [name for name, fixed in fixes.items() if np.abs(claimed(fixed) - slopes).max() <= allowed]
        worst = np.abs(claimed(gradient) - slopes).argmax()
        raise ValueError(
            "custom: the gradient is wrong. Along a random dR, Re Tr(G dR) is "
            f"{claimed(gradient)[worst]:.6g}, but "
            f"the value changes by {slopes[worst]:.6g}."
            + "".join(f" {name} would be right." for name in right[:1])
        )


def _keeps_its_side(function: _Guarded, covariances: Complexes, sign: float) -> bool:
    """Whether sign·function lies above its tangents, as far as a few points show."""
    points = [*covariances, *(covariances / 10)]
    answers = [function(point) for point in points]
    for point, (value, gradient) in zip(points, answers, strict=True):
        for other, (true, _) in zip(points, answers, strict=True):
            rise = np.vdot(gradient, other - point).real
            if sign * (true - value - rise) < -_WRONG * abs(rise) - 1e-9 * (abs(true) + abs(value)):
                return False
    return True
