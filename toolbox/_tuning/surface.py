"""A reconfigurable surface: its channel, and the chain rule through its phases."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._schemes.users import check_users
from .._support import checks
from .._support.types import Complexes, Reals
from .climb import phase_box, phase_slope
from .heights import FORMULA_KEYWORDS, Given, Height, differences
from .reflections import Reflections, resolved_at, vectors_of

_STEP = 1e-6  # of a central difference in a vector, as a part of its size
# A surface is suspect if it cannot change a channel by a hundredth, and one element's path is 80 dB below it.
_FAINT_SURFACE, _FAINT_ELEMENT = 1e-2, 1e-4
_AXIS_RANKS = {
    "subcarrier": -1,
    "sample": 0,
    "user": 1,
    "pair": 1,
    "receive": 2,
    "antenna": 4,
}  # others are 3


class Surface:
    """h = direct + (h_ris·e^{jφ}) @ to_ris. Nothing here is larger than L times a size of h.

    All three are kept with the subcarriers first, and the other rows of h in the model's order.
    """

    def __init__(self, h_direct: Any, h_ris: Any, to_ris: Any, keywords: dict[str, Any]) -> None:
        h_ris, names = _in_order("h_ris", h_ris)
        if not h_ris.ndim or not h_ris.size:
            raise ValueError(f"h_ris has shape {h_ris.shape}; pass (K, L) for K users and L elements.")
        h_ris, self.axes = np.atleast_2d(h_ris), keywords.get("axes")
        if self.axes is None and len(names) > 2 and set(names[:-1]) <= set(_AXIS_RANKS):
            self.axes = (*names[:-1], "antenna")  # a DataArray says what the axes of h are
        self.to_ris = _checked_to_ris(to_ris, h_ris.shape[-1])
        self.shape = *h_ris.shape[:-1], self.to_ris.shape[2]
        self.order = _row_order(self.shape, self.axes)
        if len(self.to_ris) not in (1, len(self.order)):
            raise ValueError(
                f"to_ris has shape {self.to_ris.shape}, for {len(self.to_ris)} subcarriers, but h_ris and "
                f"axes give {len(self.order)}."
            )
        self.rows = self.order.reshape(len(self.order), -1)
        self.h_ris, self.direct = self._arranged(h_ris), self._arranged(_checked_direct(h_direct, self.shape))
        self.reflections = Reflections({k: keywords[k] for k in FORMULA_KEYWORDS if k in keywords})
        self.reflections.check(self.to_ris)
        self.box = phase_box(h_ris.shape[-1])

    def _arranged(self, like_h: Complexes) -> Complexes:
        return like_h.reshape(-1, like_h.shape[-1])[self.rows]

    def check_strength(self) -> None:
        """Warn of a surface that is too weak to matter."""
        most = (np.abs(self.h_ris) @ np.linalg.norm(self.to_ris, axis=2, keepdims=True))[..., 0]
        direct = np.linalg.norm(self.direct, axis=-1)
        part = min(_FAINT_SURFACE, _FAINT_ELEMENT * self.h_ris.shape[2])
        if most.any() and (most <= part * direct).all() and not self.reflections.vectors:
            below_db = -20 * math.log10((most[most > 0] / direct[most > 0]).max())
            checks.warn(
                f"At its best the surface is {below_db:.0f} dB weaker than h_direct, so its phases hardly "
                "matter. The path losses of h_ris and to_ris add up, and the channel functions have one by "
                "default."
            )

    def users_without_path(self) -> list[int]:
        most = (np.abs(self.direct) + np.abs(self.h_ris) @ np.abs(self.to_ris)).sum(axis=2)
        return np.flatnonzero(~most.reshape(self.order.shape).any(axis=(0, 1, 3))).tolist()

    def at(self, x: Reals) -> Given:
        return self._given(self._vectors(np.exp(1j * x)))

    def _vectors(self, turns: Complexes) -> list[Complexes]:
        """The users', and then those of each `Reflected`."""
        others = (vectors_of(one, turns, self.to_ris) for one in self.reflections.vectors)
        return [self.direct + (self.h_ris * turns) @ self.to_ris, *others]

    def _given(self, vectors: list[Complexes]) -> Given:
        h = np.empty((self.rows.size, self.shape[-1]), complex)
        h[self.rows] = vectors[0]
        return {"h": h.reshape(self.shape)} | self.reflections.keywords_at(vectors[1:])

    def slope(self, x: Reals, given: Given, height: Height) -> tuple[Reals, Reals]:
        return phase_slope(self.pulls(x, given, height))

    def pulls(self, x: Reals, given: Given, height: Height) -> Complexes:
        turns, envelope = np.exp(1j * x), height.envelope
        vectors = self._vectors(turns) if self.reflections.vectors or not envelope else []
        slopes: list[Complexes | None] = [None] * len(vectors)
        if envelope:
            by_measures = envelope.by_measures() if vectors else {}
            slopes = [self._arranged(envelope.by_h()), *self.reflections.slopes(vectors[1:], by_measures)]
        pulls, back = np.zeros_like(turns), self.to_ris.conj().swapaxes(1, 2)
        for index, (slope, paths) in enumerate(zip(slopes, [self, *self.reflections.vectors], strict=True)):
            by_vector = self._by_differences(vectors, index, height) if slope is None else slope
            pulls += ((by_vector @ back) * paths.h_ris.conj()).sum(axis=(0, 1))  # type: ignore[attr-defined]
        return pulls * turns.conj()

    def _by_differences(self, vectors: list[Complexes], index: int, height: Height) -> Complexes:
        """In one set of vectors, whose size does not grow with the surface."""
        shape, parts = vectors[index].shape, vectors[index].ravel().view(float)

        def of(moved: Reals) -> float:
            own = moved.view(complex).reshape(shape).copy()
            return height.of(self._given([*vectors[:index], own, *vectors[index + 1 :]]))

        steps = np.full(len(parts), _STEP * height.coarseness * np.abs(parts).max())
        return differences(of, parts, steps, -math.inf, math.inf).view(complex).reshape(shape)

    def resolver(self, x: Reals) -> Any:
        """For a finished design: it turns a formula's `Reflected` into the vectors at these phases."""
        return partial(resolved_at, np.exp(1j * x), self.to_ris)


def _checked_to_ris(value: Any, count: int) -> Complexes:
    """As (subcarriers or 1, L, N)."""
    array = _in_order("to_ris", value)[0]
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim not in (2, 3) or array.shape[-2] != count or not array.size:
        raise ValueError(
            f"to_ris has shape {np.shape(value)}, but h_ris has {count} elements on its last axis; pass "
            f"({count}, N) for N antennas, or (F, {count}, N) for F subcarriers."
        )
    return array.reshape(-1, *array.shape[-2:])


def _checked_direct(value: Any, shape: tuple[int, ...]) -> Complexes:
    direct = np.zeros(shape, complex) if value is None else _in_order("h_direct", value)[0]
    if direct.shape != shape and not (direct.ndim < 2 and direct.size == max(shape) == math.prod(shape)):
        raise ValueError(
            f"h_direct has shape {direct.shape}, but h_ris and to_ris give channels of shape {shape}. "
            "Pass that shape, or None where there is no direct path."
        )
    return direct.reshape(shape)


def _row_order(shape: tuple[int, ...], axes: Any) -> np.ndarray:
    """Which row of h belongs at each (subcarrier, sample, user, receive)."""
    if axes is None and len(shape) == 2:
        return np.arange(shape[0]).reshape(1, 1, -1, 1)
    rows = np.broadcast_to(np.arange(math.prod(shape[:-1])).reshape(*shape[:-1], 1), shape)
    places = check_users(rows, axes).h.real.astype(np.intp)
    if places.shape[-1] != shape[-1] or (places != places[..., :1]).any():
        raise ValueError("With ris, 'antenna' must come last in axes: it is where h_ris has its elements.")
    return places[..., 0]


def _in_order(name: str, value: Any) -> tuple[Complexes, list[str]]:
    """A DataArray's axes are sorted by their names, if any is known. Also returns those names."""
    array = checks.complexes(name, value)
    names = [str(dim).lower().removesuffix("s") for dim in getattr(value, "dims", ())]
    if not set(names) & {*_AXIS_RANKS, "element"}:
        return array, []
    others = 0 if "element" in names and name == "h_ris" else 4 if "element" in names else 3
    ranks = [3 if one == "element" else _AXIS_RANKS.get(one, others) for one in names]
    order = np.argsort(ranks, kind="stable")
    return array.transpose(order), [names[axis] for axis in order]
