"""Read which axis of a scheme's channels is which, from `axes` or from a DataArray's dimensions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import checks
from .types import Complexes

ORDER = ("subcarrier", "sample", "user", "receive", "antenna")
_OPTIONAL, _NONE = frozenset(("subcarrier", "sample", "receive")), frozenset[str]()
_MEANINGS = {"pair": "user"} | {name: name for name in (*ORDER, "draw", "part")}
_DROPPED = "_"
_CHOICES = (
    "axes='user,receive,antenna' for users with several antennas, axes='sample,user,antenna' for samples of "
    "an uncertain channel, or axes='subcarrier,user,antenna' for OFDM"
)


def channel_array(
    name: str, value: Any, axes: str | Sequence[str] | None
) -> tuple[Complexes, frozenset[str]]:
    """The channels with all the axes of ORDER, and which of the optional ones were given.

    The array is a fresh C-ordered copy. Without an axis of users there is one user.
    """
    dims = getattr(value, "dims", None)
    own = [_meaning(str(dim)) for dim in dims] if isinstance(dims, tuple) else []
    if axes is None and _OPTIONAL.isdisjoint(own):
        return _user_rows(name, value, own)[None, None, :, None], _NONE

    array = checks.complexes(name, value)
    names = _completed(name, own, dims) if axes is None else _parsed(axes)
    array = _with_one_axis_a_name(name, array, names)
    if len(own) == len(names):
        for dim, axis in zip(own, names, strict=True):
            if dim in _MEANINGS and axis not in (dim, _DROPPED):
                raise ValueError(f"axes contradicts {name}, whose dimensions are {dims}. Leave out axes.")
    array, names = _without_helper_axes(name, array, names)
    if array.size == 0:
        raise ValueError(f"{name} has shape {np.shape(value)}; no axis may be empty.")
    absent = [axis for axis in ORDER if axis not in names]
    array = array.reshape(array.shape + (1,) * len(absent))
    in_order = array.transpose([[*names, *absent].index(axis) for axis in ORDER])
    return np.ascontiguousarray(in_order), _OPTIONAL.intersection(names)


def _user_rows(name: str, value: Any, own: list[str]) -> Complexes:
    try:
        return checks.user_rows(name, value)
    except ValueError:
        shape = checks.complexes(name, value).shape
        if len(shape) != 3 or 0 in shape or "draw" in own:
            raise
    raise ValueError(
        f"{name} has shape {shape}; pass (K, N) for K users and N antennas, or name its axes: {_CHOICES}. "
        "For many draws, use toolbox.sweep."
    )


def _meaning(name: str) -> str:
    return _MEANINGS.get(name.lower().removesuffix("s"), name)


def _parsed(axes: str | Sequence[str]) -> list[str]:
    if isinstance(axes, str):
        axes = axes.replace(",", " ").split()
    if not isinstance(axes, Sequence) or not all(isinstance(axis, str) for axis in axes):
        raise TypeError(f"axes must be names such as 'user,receive,antenna', not {checks.brief(axes)}.")
    names = [_meaning(axis) for axis in axes]
    if not _are_valid(names):
        raise ValueError(
            f"axes names {', '.join(axes) or 'nothing'}. Name 'antenna' once; 'user' (or 'pair'), 'receive', "
            "'sample', 'subcarrier' and 'part' at most once; and write '_' for an axis of length 1 to drop."
        )
    return names


def _completed(name: str, own: list[str], dims: Any) -> list[str]:
    """A DataArray's dimensions. Those with other names are its users and antennas, in that order."""
    missing = [axis for axis in ("user", "antenna") if axis not in own]
    names = list(own)
    for place in reversed(range(len(names))):
        if names[place] not in _MEANINGS and missing:
            names[place] = missing.pop()
    if not _are_valid(names):
        raise ValueError(
            f"{name} has the dimensions {dims}. Name them 'user', 'antenna', and any of 'receive', 'sample' "
            "and 'subcarrier', each once."
        )
    return names


def _are_valid(names: list[str]) -> bool:
    kept = [axis for axis in names if axis != _DROPPED]
    return "antenna" in kept and set(kept) <= set(_MEANINGS) and len(set(kept)) == len(kept)


def _with_one_axis_a_name(name: str, array: Complexes, names: list[str]) -> Complexes:
    """MATLAB has no 1-D arrays, and leaves out trailing axes of length 1."""
    if array.ndim > len(names) == array.squeeze().ndim:
        return array.squeeze()
    if array.ndim > len(names) or set(names[array.ndim :]) - {_DROPPED}:
        raise ValueError(
            f"axes names {len(names)} axes, but {name} has shape {array.shape}. Give one name for each."
        )
    return array.reshape(array.shape + (1,) * (len(names) - array.ndim))


def _without_helper_axes(name: str, array: Complexes, names: list[str]) -> tuple[Complexes, list[str]]:
    """Join real and imaginary parts, and drop each '_' and a lone draw."""
    for place in reversed(range(len(names))):
        axis, length = names[place], array.shape[place]
        if axis == "part":
            if length != 2 or array.imag.any():
                raise ValueError(f"The axis 'part' must have length 2, and {name} must then be real.")
            real, imaginary = np.moveaxis(array, place, 0)
            array = real + 1j * imaginary
        elif axis == "draw" and length != 1:
            raise ValueError(f"{name} has {length} draws. Pick one, or use toolbox.sweep for them all.")
        elif axis == _DROPPED and length != 1:
            raise ValueError(f"'_' in axes drops only an axis of length 1, but in {name} it has {length}.")
        elif axis in ("draw", _DROPPED):
            array = array.squeeze(place)
    return array, [axis for axis in names if axis not in ("part", "draw", _DROPPED)]
