"""The parameters of `tune`: their starts, their box, and the user's function of them."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._support import checks
from .._support.types import Complexes, Reals
from .climb import Box

Given = dict[str, Any]  # `h`, and any other keywords that depend on x
_STEP = 1e-6  # of a central difference, as a part of a parameter's size: near the cube root of the rounding


class Height(NamedTuple):
    """What is climbed, near one x."""

    of: Callable[[Given], float]
    by_h: Callable[[], Complexes] | None  # its gradient in h, where the envelope theorem gives it
    coarseness: float = 1.0  # lengthens a difference's step, where `of` is only as exact as a solver


class Channels(Protocol):
    def at(self, x: Reals) -> Given: ...

    def slope(self, x: Reals, given: Given, height: Height) -> tuple[Reals, Reals]:
        """As `Ground.slope`."""


class OwnChannels:
    """The user's `channels(x)`, which is checked on each call, and never called outside the box."""

    def __init__(self, function: Any, box: Box, fixed: Collection[str]) -> None:
        if not callable(function):
            raise TypeError(f"channels must be a function of x that returns h, not {checks.brief(function)}.")
        self.function, self.box, self.fixed = function, box, fixed
        self.first: tuple[tuple[int, ...], set[str]] | None = None

    def at(self, x: Reals) -> Given:
        found = self.function(x.copy())
        given = dict(found) if isinstance(found, Mapping) else {"h": found}
        if "h" not in given:
            raise ValueError(f"channels(x) returned the keys {list(given)}; one of them must be 'h'.")
        h = checks.complexes("The h of channels(x)", given["h"], finite=False)
        if not np.isfinite(h).all():
            raise ValueError(
                f"channels(x) returned NaN or inf at x = {_shown(x)}. Keep x from there with bounds."
            )
        if self.first is None:
            self.first = h.shape, set(given)
            if twice := sorted(set(given) & set(self.fixed)):
                raise TypeError(
                    f"{twice[0]} comes from channels(x), and is also a keyword; pass it only once."
                )
        if h.shape != self.first[0]:
            raise ValueError(
                f"channels(x) changed the shape of h from {self.first[0]} to {h.shape} at x = {_shown(x)}. "
                "It must be the same for every x."
            )
        if set(given) != self.first[1]:
            raise ValueError(
                f"channels(x) changed its keys from {sorted(self.first[1])} to {sorted(given)} at "
                f"x = {_shown(x)}. They must be the same for every x."
            )
        # A copy, in case the function fills one array again and again.
        return given | {"h": given["h"].copy() if hasattr(given["h"], "dims") else h}

    def slope(self, x: Reals, given: Given, height: Height) -> tuple[Reals, Reals]:
        by_h = height.by_h() if height.by_h and len(given) == 1 else None

        def nearby(x: Reals) -> float:
            moved = self.at(x)
            return height.of(moved) if by_h is None else np.vdot(by_h, np.asarray(moved["h"])).real

        steps = _STEP * height.coarseness * np.minimum(self.box.span, np.maximum(np.abs(x), 1.0))
        return differences(nearby, x, steps, self.box.low, self.box.high), self.box.span**-2.0


def differences(function: Callable[[Reals], float], x: Reals, steps: Reals, low: Any, high: Any) -> Reals:
    """Central ones; or one-sided, at the box's edge and where the function is not finite on one side."""
    gradient = np.zeros(len(x))
    below, above = np.maximum(x - steps, low), np.minimum(x + steps, high)
    for index in np.flatnonzero(below < above):
        values: dict[float, float] = {}
        moved = x.copy()
        for place in (below[index], above[index], x[index]):
            moved[index] = place
            if len(values) < 2 and math.isfinite(value := function(moved)):
                values[place] = value
        if len(values) == 2:
            (first, at_first), (second, at_second) = values.items()
            gradient[index] = (at_second - at_first) / (second - first)
    return gradient


def check_starts(x0: Any, bounds: Any) -> tuple[Reals, Box]:
    """The starts as rows, and their box."""
    starts = np.atleast_2d(checks.reals("x0", x0))
    if starts.ndim > 2 or not starts.size:
        raise ValueError(f"x0 has shape {np.shape(x0)}; pass (P,) for one start, or (starts, P) for several.")
    low, high = _edges(bounds, starts)
    if not (low <= high).all():
        raise ValueError("bounds has a low above its high, or a NaN.")
    for start, index in np.argwhere((starts < low) | (starts > high)):
        raise ValueError(
            f"x0 has {starts[start, index]:.15g} for parameter {index}, outside its bounds of "
            f"{low[index]:g} to {high[index]:g}."
        )
    width = high - low
    return starts, Box(
        low, high, np.where((width > 0) & (width < math.inf), width, np.abs(starts).max() or 1.0)
    )


def _edges(bounds: Any, starts: Reals) -> tuple[Reals, Reals]:
    """From (lows, highs), or from SciPy's pair for each parameter. With two parameters they look alike."""
    count = starts.shape[1]
    parts = [None, None] if bounds is None else list(bounds) if np.iterable(bounds) else []
    readings = [(parts[0], parts[1])] if len(parts) == 2 else []
    if len(parts) == count and all(np.iterable(part) and len(part) == 2 for part in parts):
        readings.append(([part[0] for part in parts], [part[1] for part in parts]))
    if not readings:
        raise ValueError(
            f"bounds is {checks.brief(bounds)}; pass (low, high), each one number or one for each parameter."
        )
    boxes = [(_edge("low", lo, -math.inf, count), _edge("high", hi, math.inf, count)) for lo, hi in readings]
    fitting = [(low, high) for low, high in boxes if ((low <= starts) & (starts <= high)).all()]
    if len(fitting) == 2 and not isinstance(bounds, tuple) and not np.array_equal(*fitting):
        (low, high), (other_low, other_high) = fitting
        checks.warn(
            f"bounds is read as (lows, highs), so x runs from {_shown(low)} to {_shown(high)}. If it is a "
            f"pair for each parameter, as in SciPy, pass bounds=({_shown(other_low)}, {_shown(other_high)})."
        )
    return (fitting or boxes)[0]


def _edge(name: str, value: Any, default: float, count: int) -> Reals:
    if isinstance(value, list | tuple):
        value = [default if one is None else one for one in value]
    edge = checks.reals(f"The {name} of bounds", default if value is None else value, finite=False).ravel()
    if len(edge) not in (1, count):
        raise ValueError(f"The {name} of bounds has {len(edge)} values for {count} parameter(s) in x0.")
    return np.resize(edge, count)


def _shown(x: Reals) -> str:
    return np.array2string(x, precision=6, threshold=12, separator=", ")
