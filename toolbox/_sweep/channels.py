"""Check a sweep's channels, and put their axes in order: the draws first, the antennas last."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support import checks
from .._support.axes import ORDER

PLAIN = ("user", "antenna")
_ORDER = ("draw", *ORDER)
_CHOICES = (
    "Pass axes='user,receive,antenna' for (draws, K, M, N), where each user has M antennas; "
    "axes='sample,user,antenna' for (draws, S, K, N), where a channel is known only by S samples; or "
    "axes='subcarrier,user,antenna' for (draws, F, K, N). These axes also combine."
)


def downlink_channels(h: Any, axes: Any) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """`h`, and the names of its axes after `draw` if they are to be passed on to the schemes."""
    dims = _meanings(getattr(h, "dims", None))
    named = _meanings(axes)
    if "antenna" in named or len(dims) > 3 or "subcarrier" in dims or {"user", "receive"} <= set(dims):
        names = _axis_names(dims, named if axes is not None else None)
        array = checks.complexes("h", h, finite=False)
        if "draw" not in names and len(dims) == len(names):  # a DataArray of one draw
            array = array[None]
        names = names if "draw" in names else ["draw", *names]
        if array.ndim != len(names) or array.size == 0:
            raise ValueError(
                f"h has the shape {array.shape}, but needs the axes ({', '.join(names)}), with none empty. "
                "For a single draw pass h[None]."
            )
        order = sorted(range(array.ndim), key=lambda axis: _ORDER.index(names[axis]))
        return np.ascontiguousarray(array.transpose(order)), tuple(names[axis] for axis in order[1:])
    array = _numbers("h", h)
    if array.ndim == 4:
        raise ValueError(f"h has the shape {array.shape}, so name its axes. {_CHOICES}")
    if array.ndim != 3 or array.size == 0:
        raise ValueError(
            f"h must have the shape (draws, K, N), with no empty axis, not {array.shape}. "
            "For a single draw pass h[None], and for a single user h[:, None]."
        )
    return array, None


def estimated_channels(h: Any, estimate: Any, axes: Any) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """For `from_estimate`: `h` and `estimate` in one order, and the latter's axes. `h` has no samples."""
    axes = axes or getattr(estimate, "dims", None)
    estimates, names = downlink_channels(estimate, axes)
    true, _ = downlink_channels(h, axes and [axis for axis in _meanings(axes) if axis != "sample"])
    return true, estimates, names or PLAIN


def _meanings(names: Any) -> list[str]:
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    if not isinstance(names, Sequence):
        return []
    singular = (str(name).lower().removesuffix("s") for name in names)
    return ["user" if name == "pair" else name for name in singular]


def _axis_names(dims: list[str], named: list[str] | None) -> list[str]:
    """From a DataArray's dimensions if they say enough, and otherwise from `axes`."""
    unknown = [dim for dim in dims if dim not in _ORDER]
    if len(unknown) == 1 and "draw" not in dims:  # such as "trial"
        dims, unknown = [dim if dim in _ORDER else "draw" for dim in dims], []
    if named is None or (dims and not unknown):
        if named is not None and set(named) - {"draw"} != set(dims) - {"draw"}:
            raise ValueError(f"axes contradicts h, whose dimensions are {tuple(dims)}. Leave out axes.")
        named = dims
    if not set(PLAIN) <= set(named) <= set(_ORDER) or len(set(named)) < len(named):
        raise ValueError(f"The axes of h are named ({', '.join(named)}). {_CHOICES}")
    return named


def _numbers(name: str, value: Any, is_one_draw: bool = True) -> np.ndarray:
    """Channels, in which a NaN spoils only its draw. A DataArray gains the axis that its names leave out."""
    axes = checks.axis_names(value)
    value = checks.by_name(name, value, ("draw", "pair", "antenna"))
    array = checks.complexes(name, value, finite=False)
    if array.ndim == 2 and "draw" in axes:
        return np.expand_dims(array, 2 if "pair" in axes else 1)
    return array[None] if array.ndim == 2 and "pair" in axes and is_one_draw else array


def pair_channels(h_r: Any, h_c: Any) -> dict[str, np.ndarray]:
    r = _numbers("h_r", h_r)
    c = _numbers("h_c", h_c, is_one_draw=r.ndim == 3 and r.shape[1] > 1)  # one R-user meets each in turn
    if c.ndim not in (2, 3) or c.size == 0:
        raise ValueError(
            f"h_c must have the shape (draws, N) or (draws, K, N), with no empty axis, not {c.shape}. "
            "For a single draw, pass h_c[None]."
        )
    given, c = c.shape, c.reshape(len(c), -1, c.shape[-1])
    if c.shape[1] == 1 and r.shape == (c.shape[2], 1):  # a MATLAB column
        r = r.T
    if c.shape[1] == 1 and r.shape == c.shape[::2]:
        r = r[:, None]
    if r.ndim > 3 or np.atleast_2d(r).shape[-2:] != c.shape[1:] or r.shape[:-2] not in ((), (1,), (len(c),)):
        raise ValueError(
            f"h_r has the shape {np.shape(h_r)}, but h_c of shape {given} needs {given[1:]} or {given}. "
            "Put the draws first and the antennas last."
        )
    return {"h_r": np.broadcast_to(r, c.shape), "h_c": c}
