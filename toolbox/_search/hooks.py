"""Terms whose vectors depend on the beams: a link's worst channel, and the CRB.

Each is the least of a family of gains, so by Danskin's theorem the gradient is right at fixed vectors.
Their routines are compiled apart and called by address: only those who need one wait for it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._support.jit import callback, loop
from .._support.types import Reals
from ..rates import SIGNAL

_POINTERS, _SIZES = 5, 5


@cache
def compiled(routine: Callable[..., None]) -> Any:
    """`routine` takes the addresses of `call_hook`'s five arrays, and then its five sizes."""
    return callback(types.void(*[types.voidptr] * _POINTERS, *[types.intp] * _SIZES), routine)


@loop
def call_hook(address: int, data: Reals, w: Reals, weights: Reals, vectors: Reals, curvature: Reals) -> None:
    pointers = (
        data.ctypes.data,
        w.ctypes.data,
        weights.ctypes.data,
        vectors.ctypes.data,
        curvature.ctypes.data,
    )
    sizes = len(w), w.shape[1], weights.shape[1], len(curvature), curvature.shape[1]
    _call(address, pointers, sizes)  # type: ignore[call-arg]


@intrinsic
def _call(_: Any, address: Any, pointers: Any, sizes: Any) -> Any:
    def generate(__: Any, builder: Any, ___: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        values = [builder.inttoptr(builder.extract_value(arguments[1], i), pointer) for i in range(_POINTERS)]
        values += [builder.extract_value(arguments[2], i) for i in range(_SIZES)]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), values)

    return types.void(address, pointers, sizes), generate


@loop
def safe_level(kind: int, gain: float, power: float, radius: float) -> tuple[float, float, float]:
    """A smooth stand-in for the worst channel, for exploring: the level, and its ∂/∂gain and ∂/∂power.

    The error lowers the signal and raises the interference, each as if it were free to choose.
    """
    power += 1e-200
    error = radius * np.sqrt(power)
    if kind == SIGNAL:
        heard, faint = np.sqrt(gain + 1e-200), 1e-2 * min(radius, 1.0)
        amplitude, rise = heard - error, 1.0
        if amplitude < faint:  # stay positive, so that a hopeless start still has a slope to follow
            amplitude = faint**2 / (2 * faint - amplitude)
            rise = (amplitude / faint) ** 2
        return amplitude**2, amplitude * rise / heard, -amplitude * rise * error / power
    rounding = 0.01 * error**2  # of the kink at a perfect null
    heard = np.sqrt(gain + rounding)
    return (heard + error) ** 2, (heard + error) / heard, (heard + error) * (rounding / heard + error) / power
