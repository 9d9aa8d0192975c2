"""The parameters of `tune`: their starts, their box, and the user's function of them."""

import math
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from itertools import zip_longest
from typing import Any

import numpy as np

from .._formula.nodes import leaves
from .._measures.measure import Measure
from .._support import checks
from .._support.types import Reals
from .ascent import Box
from .heights import FORMULA_KEYWORDS, Envelope, Given, Height, differences
from .reflections import expressions_in

_ONE_SIDED_STEP = 1e-7  # as a part of a parameter's size: near the square root of the rounding
_STEP = 1e-6  # of a central difference: near the cube root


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
        if isinstance(given.get("subject_to"), Iterator):  # which could be read only once
            given["subject_to"] = list(given["subject_to"])
        # A copy, in case the function fills one array again and again.
        return given | {"h": given["h"].copy() if hasattr(given["h"], "dims") else h}

    def slope(self, x: Reals, given: Given, height: Height) -> tuple[Reals, Reals]:
        sizes, (low, high, span) = np.minimum(self.box.span, np.maximum(np.abs(x), 1.0)), self.box
        if height.coarseness > 1:
            steps = _STEP * height.coarseness * sizes
            return differences(lambda x: height.of(self.at(x)), x, steps, low, high), span**-2.0
        linear, here = (
            height.envelope and _Linearised(given, height.envelope),
            cache(lambda: height.of(given)),
        )

        def rise(x: Reals) -> float:
            moved = self.at(x)
            known = linear.rise(moved) if linear else None
            return height.of(moved) - here() if known is None else known

        return differences(rise, x, _ONE_SIDED_STEP * sizes, low, high, 0.0), span**-2.0


class _Linearised:
    """The height near some keywords, where only h and the vectors of measures move. That poses no problem."""

    def __init__(self, given: Given, envelope: Envelope) -> None:
        self.given, self.h, self.by_h = given, np.asarray(given["h"]), envelope.by_h()
        self.by_measures = envelope.by_measures()
        self.texts, self.measures = _formulas(given)

    def rise(self, moved: Given) -> float | None:
        """None if anything else has moved."""
        others = (name for name in moved if name != "h" and name not in FORMULA_KEYWORDS)
        texts, measures = _formulas(moved)
        if texts != self.texts or not all(_is_same(moved[name], self.given[name]) for name in others):
            return None
        rise = np.vdot(self.by_h, np.asarray(moved["h"]) - self.h).real
        for old, new in zip_longest(self.measures, measures):
            if old != new:
                if new is None or old not in self.by_measures:
                    return None
                (before, *rest), (after, *new_rest) = old.arguments.values(), new.arguments.values()
                if not all(map(_is_same, rest, new_rest)):
                    return None
                rise += np.vdot(self.by_measures[old], after - before).real
        return rise


def _formulas(given: Given) -> tuple[list[str], list[Measure]]:
    """Their texts, which hold all their numbers but no array; and their measures."""
    parts = [part for name in FORMULA_KEYWORDS for part in expressions_in(given.get(name))]
    return [repr(part) for part in parts], [leaf for part in parts for leaf in leaves(part._formula)]


def _is_same(first: Any, second: Any) -> bool:
    return first is second or np.array_equal(first, second)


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
    parts: list[Any] = [None, None] if bounds is None else list(bounds) if np.iterable(bounds) else []
    readings = [(parts[0], parts[1])] if len(parts) == 2 else []
    if len(parts) == count and all(np.iterable(part) and len(list(part)) == 2 for part in parts):
        readings.append(([part[0] for part in parts], [part[1] for part in parts]))
    if not readings:
        raise ValueError(
            f"bounds is {checks.brief(bounds)}; pass (low, high), each one number or one for each parameter."
        )
    boxes = [(_edge("low", lo, -math.inf, count), _edge("high", hi, math.inf, count)) for lo, hi in readings]
    fitting = [(low, high) for low, high in boxes if ((low <= starts) & (starts <= high)).all()]
    if len(fitting) == 2 and not isinstance(bounds, tuple) and not np.array_equal(fitting[0], fitting[1]):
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
