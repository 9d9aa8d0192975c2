"""A reconfigurable surface: its channel, the chain rule through its phases, and phases to start from."""

import math
from typing import Any

import numpy as np

from .._schemes.users import check_users
from .._support import checks
from .._support.types import Complexes, Reals
from .climb import LEAST_STIFFNESS, Box
from .parameters import Given, Height, differences
from .surface_kernels import aimed_turns

_STEP = 1e-6  # of a central difference in h, as a part of its size
# A surface is suspect if it cannot change a channel by a hundredth, and one element's path is 80 dB below it.
_FAINT_SURFACE, _FAINT_ELEMENT = 1e-2, 1e-4
_AXIS_RANKS = {"sample": 0, "user": 1, "pair": 1, "receive": 2, "antenna": 4}  # any other name is 3


class Surface:
    """h = direct + (h_ris·e^{jφ}) @ to_ris. Nothing here is larger than L times a size of h."""

    def __init__(self, h_direct: Any, h_ris: Any, to_ris: Any) -> None:
        (self.h_ris, names), (self.to_ris, _) = _in_order("h_ris", h_ris), _in_order("to_ris", to_ris)
        if not 1 <= self.h_ris.ndim <= 3 or not self.h_ris.size:
            raise ValueError(f"h_ris has shape {self.h_ris.shape}; pass (K, L) for K users and L elements.")
        count = self.h_ris.shape[-1]
        self.h_ris = np.atleast_2d(self.h_ris)
        self.to_ris = self.to_ris[:, None] if self.to_ris.ndim == 1 else self.to_ris
        if self.to_ris.ndim != 2 or len(self.to_ris) != count or not self.to_ris.size:
            raise ValueError(
                f"to_ris has shape {np.shape(to_ris)}, but h_ris has {count} elements on its last axis; pass "
                f"({count}, N) for N antennas."
            )
        shape = *self.h_ris.shape[:-1], self.to_ris.shape[1]
        direct = np.zeros(shape, complex) if h_direct is None else _in_order("h_direct", h_direct)[0]
        if direct.shape != shape and not (direct.ndim < 2 and direct.size == max(shape) == math.prod(shape)):
            raise ValueError(
                f"h_direct has shape {direct.shape}, but h_ris and to_ris give channels of shape {shape}. "
                "Pass that shape, or None where there is no direct path."
            )
        self.direct = direct.reshape(shape)
        # Where a DataArray says what the axes of h are.
        self.axes = (
            (*names[:-1], "antenna") if len(names) == 3 and set(names[:-1]) <= set(_AXIS_RANKS) else None
        )
        self.box = Box(np.full(count, -math.inf), np.full(count, math.inf), np.full(count, 2 * math.pi))

    def check_strength(self) -> None:
        """Warn of a surface that is too weak to matter."""
        most = np.abs(self.h_ris) @ np.linalg.norm(self.to_ris, axis=1)
        direct = np.linalg.norm(self.direct, axis=-1)
        part = min(_FAINT_SURFACE, _FAINT_ELEMENT * len(self.to_ris))
        if most.any() and (most <= part * direct).all():
            below_db = -20 * math.log10((most[most > 0] / direct[most > 0]).max())
            checks.warn(
                f"At its best the surface is {below_db:.0f} dB weaker than h_direct, so its phases hardly "
                "matter. The path losses of h_ris and to_ris add up, and the channel functions have one by "
                "default."
            )

    def users_without_path(self, axes: Any) -> list[int]:
        most = np.abs(self.direct) + np.abs(self.h_ris) @ np.abs(self.to_ris)
        return np.flatnonzero(check_users(most, axes).gains == 0).tolist()

    def at(self, x: Reals) -> Given:
        return {"h": self.direct + (self.h_ris * np.exp(1j * x)) @ self.to_ris}

    def slope(self, x: Reals, given: Given, height: Height) -> tuple[Reals, Reals]:
        """Turned by t, an element adds about |pull|·cos(t - arg pull), whose peak has curvature |pull|."""
        pulls = self.pulls(x, given, height)
        sizes = np.abs(pulls)
        return pulls.imag, sizes + (LEAST_STIFFNESS * sizes.mean() or 1.0)

    def pulls(self, x: Reals, given: Given, height: Height) -> Complexes:
        """Turning element l by t changes the height by about Re(conj(pull_l)·(e^{jt} - 1))."""
        by_h = height.by_h() if height.by_h else _by_differences(given["h"], height)
        by_element = (by_h @ self.to_ris.conj().T) * self.h_ris.conj()
        return by_element.reshape(-1, len(x)).sum(axis=0) * np.exp(-1j * x)

    def paths(self, scales: Any = 1.0) -> tuple[Complexes, ...]:
        """The fields of `Paths`, with a scale for each row of h."""
        direct, h_ris = (scales * part.reshape(-1, part.shape[-1]) for part in (self.direct, self.h_ris))
        return np.ascontiguousarray(direct), np.ascontiguousarray(h_ris), np.ascontiguousarray(self.to_ris.T)

    def starts(self, axes: Any) -> Complexes:
        """Rows of e^{jφ}, which favour all the users alike, and then each user alone."""
        places: Any = np.arange(self.direct.size).reshape(self.direct.shape)
        places = places[:, None] if axes is None and places.ndim == 2 else check_users(places, axes).rows.real
        owners = np.zeros((self.direct.size // self.direct.shape[-1], self.direct.shape[-1]), np.intp)
        owners.ravel()[places.astype(np.intp)] = np.arange(len(places))[:, None, None]
        # No two elements begin in step, so that no regular channel cancels.
        spread = np.exp(1j * np.arange(len(self.to_ris)) ** 2)
        turns = np.empty((1 + len(places), len(spread)), complex)
        aimed_turns(self.paths(), owners, spread, turns)
        return turns if len(places) > 1 else turns[1:]


def _by_differences(h: Complexes, height: Height) -> Complexes:
    """In h, whose size does not grow with the surface."""
    parts = h.ravel().view(float)
    steps = np.full(len(parts), _STEP * height.coarseness * np.abs(parts).max())
    slopes = differences(
        lambda moved: height.of({"h": moved.view(complex).reshape(h.shape)}),
        parts,
        steps,
        -math.inf,
        math.inf,
    )
    return slopes.view(complex).reshape(h.shape)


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
