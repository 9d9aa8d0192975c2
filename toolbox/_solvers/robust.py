"""Channel errors inside the search: a smooth safe bound for exploring, and the exact worst case."""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from .._links import INTERFERENCE, SIGNAL
from .._support.jit import callback, loop
from .._support.types import Reals
from .._uncertainty import worst_channel
from .landscape import Landscape, set_rows


@loop
def take_safe_levels(
    link: int, radius: float, weights: Reals, powers: Reals, levels: Reals, by_gain: Reals, by_power: Reals
) -> None:
    """Let the error lower the signal and raise the interference, each as if it were free to choose."""
    signal_power = interference_power = 1e-200
    for j in range(len(powers)):
        signal_power += weights[SIGNAL, link, j] * powers[j]
        interference_power += weights[INTERFERENCE, link, j] * powers[j]

    heard, lost = np.sqrt(levels[SIGNAL, link] + 1e-200), radius * np.sqrt(signal_power)
    faint = 1e-2 * min(radius, 1.0)
    amplitude, rise = heard - lost, 1.0
    if amplitude < faint:  # stay positive, so that a hopeless start still has a slope to follow
        amplitude = faint**2 / (2 * faint - amplitude)
        rise = (amplitude / faint) ** 2
    levels[SIGNAL, link] = amplitude**2
    by_gain[SIGNAL, link] = amplitude * rise / heard
    by_power[SIGNAL, link] = -amplitude * rise * lost / signal_power

    added = radius * np.sqrt(interference_power)
    rounding = 0.01 * added**2  # of the kink at a perfect null
    heard = np.sqrt(levels[INTERFERENCE, link] - 1 + rounding)
    levels[INTERFERENCE, link] = (heard + added) ** 2 + 1
    by_gain[INTERFERENCE, link] = (heard + added) / heard
    by_power[INTERFERENCE, link] = (heard + added) * (rounding / heard + added) / interference_power


def with_worst_case(land: Landscape) -> Landscape:
    """The landscape with each link at its worst channel. By Danskin's theorem the gradient stays right."""
    return land._replace(worst_case=_compiled_worst_rows().address) if len(land.radii) else land


@loop
def take_worst_channels(land: Landscape, weights: Reals, w: Reals, rows: Reals) -> None:
    pointers = (
        land.rows.ctypes.data,
        land.radii.ctypes.data,
        weights.ctypes.data,
        w.ctypes.data,
        rows.ctypes.data,
    )
    _call(land.worst_case, pointers, (len(land.radii), len(w), w.shape[1]))  # type: ignore[call-arg]


def _worst_rows(
    nominal_at: Any,
    radii_at: Any,
    weights_at: Any,
    w_at: Any,
    rows_at: Any,
    links: int,
    columns: int,
    size: int,
) -> None:
    nominal = carray(nominal_at, (2 * links, size // 2), np.complex128)
    w = carray(w_at, (columns, size // 2), np.complex128)
    radii, weights = carray(radii_at, links, np.float64), carray(weights_at, (2, links, columns), np.float64)
    for link in range(links):
        if radii[link] > 0:
            worst = worst_channel(nominal[2 * link], radii[link], w, weights[:, link].copy())
            set_rows(carray(rows_at, (2 * links, size), np.float64), link, worst)


@cache
def _compiled_worst_rows() -> Any:
    return callback(types.void(*[types.voidptr] * 5, *[types.intp] * 3), _worst_rows)


@intrinsic
def _call(_: Any, address: Any, pointers: Any, sizes: Any) -> Any:
    def generate(__: Any, builder: Any, ___: Any, arguments: Any) -> None:
        byte_pointer = ir.IntType(8).as_pointer()
        values = [builder.inttoptr(builder.extract_value(arguments[1], i), byte_pointer) for i in range(5)]
        values += [builder.extract_value(arguments[2], i) for i in range(3)]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), values)

    return types.void(address, pointers, sizes), generate
