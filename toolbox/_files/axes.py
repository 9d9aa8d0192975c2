"""Put a file's axes in the toolbox's order."""

from collections.abc import Sequence

import numpy as np

from .variables import join_parts

ORDER: tuple[str, ...] = ("draw", "subcarrier", "sample", "pair", "receive", "antenna")
# Without `axes`, a file's other dimensions keep their places: released programs rely on it.
_ORDER_UNASKED = ("draw", "pair", "antenna")
PART, DROPPED = "part", "_"
KNOWN = {"user": "pair"} | {name: name for name in (*ORDER, PART)}


def axis_names(axes: str | Sequence[str]) -> list[str]:
    if isinstance(axes, str):
        axes = axes.replace(",", " ").split()
    if not isinstance(axes, Sequence) or not all(isinstance(name, str) for name in axes):
        raise TypeError(f"axes must be names such as 'antenna,pair,draw', not {axes!r}.")
    names = [_meaning(name) for name in axes]
    kept = [name for name in names if name != DROPPED]
    if "antenna" not in kept or not set(kept) <= set(KNOWN) or len(set(kept)) < len(kept):
        raise ValueError(
            f"axes names {', '.join(axes) or 'nothing'}. Name 'antenna' once; 'pair' (or 'user'), 'draw' and "
            "'part' at most once, as also 'subcarrier', 'receive' and 'sample'; and write '_' for an axis of "
            "length 1 to drop."
        )
    return names


def arrange(array: np.ndarray, dims: tuple[str, ...], names: list[str] | None, stacked: int) -> np.ndarray:
    """Order `array` by the caller's `names`, or else by the file's own `dims`.

    Its first `stacked` axes come from a * in the variable's name.
    """
    own, order = [_meaning(dim) for dim in dims], ORDER
    if names is None:
        names, order = own, _ORDER_UNASKED
    else:
        array, fitted = _fit(array, names, stacked)
        if len(own) == len(names) and any(
            a != b and a in KNOWN and a in names for a, b in zip(own, names, strict=True)
        ):
            raise ValueError(f"axes contradicts the file, whose dimensions are {dims}. Leave out axes.")
        names = fitted
    if PART in names:
        axis = names.index(PART)
        if array.shape[axis] == 2 and not array.imag.any():
            array, names = join_parts(*np.moveaxis(array.real, axis, 0)), names[:axis] + names[axis + 1 :]
        elif names is not own:
            raise ValueError(
                f"'part' in axes must be an axis of length 2 in a real array, but it has length "
                f"{array.shape[axis]}{' in a complex one' * bool(array.imag.any())}. Check the order of axes."
            )
    if not names:
        return array
    # Dimensions that we do not know keep their places, but the antennas go last.
    places = sorted(range(len(names)), key=lambda axis: names[axis] == "antenna")
    known = iter(
        sorted((axis for axis in places if names[axis] in order), key=lambda a: order.index(names[a]))
    )
    return array.transpose([next(known) if names[axis] in order else axis for axis in places])


def _meaning(name: str) -> str:
    return KNOWN.get(name.lower().removesuffix("s"), name)


def _fit(array: np.ndarray, names: list[str], stacked: int) -> tuple[np.ndarray, list[str]]:
    """One name an axis, without the axes to drop."""
    shape = array.shape
    lone = tuple(axis for axis in range(array.ndim) if shape[axis] == 1)
    for surplus in (lone, tuple(axis for axis in lone if axis >= stacked)):
        if array.ndim - len(surplus) == len(names):  # MATLAB has no 1-D arrays
            array = array.squeeze(surplus)
            break
    while array.ndim < len(names) and names[-1] == DROPPED:  # nor trailing axes of length 1
        names = names[:-1]
    if array.ndim != len(names):
        raise ValueError(
            f"axes names {len(names)} axes, but the array has shape {shape}. Give one name for each; "
            "note that MATLAB does not save trailing axes of length 1."
        )
    dropped = tuple(axis for axis, name in enumerate(names) if name == DROPPED)
    if any(array.shape[axis] != 1 for axis in dropped):
        raise ValueError(
            f"'_' in axes drops only an axis of length 1, but the array has shape {shape}. "
            "Load it without axes, and index the part you need."
        )
    return array.squeeze(dropped), [name for name in names if name != DROPPED]
