"""Turn arguments into clean arrays, or raise an error that names the argument and the remedy."""

import math
import operator
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from .keywords import suggests_keywords as suggests_keywords
from .keywords import unknown_keywords as unknown_keywords
from .types import Complexes, Reals

_PACKAGE = str(Path(__file__).parents[1])
_AXES = {"draw": "draw", "pair": "pair", "user": "pair", "antenna": "antenna"}
_DENSITIES_DBM = -175.0, -163.0  # thermal noise in one hertz, with a noise figure of up to 11 dB
_QUIETEST_SUBCARRIER_DBM = -132.2  # thermal noise in 15 kHz, the narrowest spacing of LTE and 5G
_LOUDEST_SUBCARRIER_DBM = -105.0  # in 960 kHz, the widest, with a noise figure of 9 dB
_NO_LIMIT_DB = 300
HOPELESS_SNR = 1e-5  # a rate of 1e-5 bit/s/Hz, far below any curve that papers print
_held: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("held", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's code that called the toolbox."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Collect what this thread would `warn` of. Unlike `catch_warnings`, it leaves other threads be."""
    held: list[tuple[str, type[Warning]]] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def brief(value: Any) -> str:
    """A value as an error message shows it: itself if that is short, or else its type."""
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"this {type(value).__name__}"


def as_array(value: Any) -> np.ndarray:
    """As `np.asarray`, but also for PyTorch's tensors that refuse it, and for lists of them."""
    if hasattr(value, "resolve_conj"):
        # A tensor may hold a gradient, lie on a GPU, or only carry a note that it is conjugated or negated.
        for step in ("detach", "cpu", "resolve_conj", "resolve_neg"):
            value = getattr(value, step)() if hasattr(value, step) else value
    try:
        return np.asarray(value)
    except (RuntimeError, TypeError):
        if not isinstance(value, list | tuple):
            raise
    return np.asarray([as_array(item) for item in value])


def _numbers(name: str, value: Any, kinds: str, dtype: type, finite: bool) -> Any:
    """A fresh C-ordered copy, so that kernels see one array type and inputs are never shared."""
    try:
        array = as_array(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; pass a rectangular array.") from None
    except TypeError:  # such as a Dataset
        array = np.array(None)
    if array.dtype.kind == "c" and "c" not in kinds and not array.imag.any():
        array = array.real
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must hold {wanted}, not {brief(value)}; pass a number or a numeric array.")
    if array is not value and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; fill or drop them.")
    array = np.array(array, dtype=dtype, order="C")
    if finite and np.count_nonzero(np.isfinite(array)) < array.size:
        place = f" at index {np.argwhere(~np.isfinite(array))[0].tolist()}" if array.ndim else ""
        raise ValueError(f"{name} holds a NaN or infinite value{place}; use finite numbers only.")
    return array


def complexes(name: str, value: Any, *, finite: bool = True) -> Complexes:
    return _numbers(name, value, "iufc", np.complex128, finite)


def reals(name: str, value: Any, *, finite: bool = True) -> Reals:
    return _numbers(name, value, "iuf", np.float64, finite)


def number(name: str, value: Any, *, finite: bool = True) -> float:
    if type(value) in (int, float) and (math.isfinite(value) or (math.isinf(value) and not finite)):
        return float(value)
    array = reals(name, value, finite=finite)
    if array.size != 1:
        raise ValueError(
            f"{name} must be one number, not an array of shape {array.shape}. "
            "To try several values of a scheme's argument, give them to toolbox.sweep in `over`."
        )
    if np.isnan(array).any():
        raise ValueError(f"{name} is NaN; pass a number.")
    return array.item()


def positive(name: str, value: Any) -> float:
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} is {result:g}; pass a value above 0.")
    return result


def _whole(value: Any) -> int | None:
    """An integer, also as MATLAB stores one: in a 1 × 1 array, as a float or as a complex number."""
    if type(value) is int:
        return value
    if isinstance(value, np.ndarray | np.generic) or hasattr(value, "dims"):
        value = value.item() if np.size(value) == 1 and not np.ma.is_masked(value) else None
    if isinstance(value, float | complex):
        return int(value.real) if value.imag == 0 and value.real.is_integer() else None
    return operator.index(value) if hasattr(value, "__index__") and not isinstance(value, bool) else None


def count(name: str, value: Any, least: int = 1) -> int:
    whole = _whole(value)
    if whole is None:
        raise TypeError(f"{name} must be an integer, not {brief(value)}.")
    if whole < least:
        raise ValueError(f"{name} is {whole}; pass {least} or more.")
    return whole


def counts(name: str, value: Any, least: int = 1) -> tuple[int, ...]:
    """One integer, or a list, row or column of them."""
    if isinstance(value, np.ndarray) and value.size == max(value.shape, default=1):
        value = np.ravel(value)
    return tuple(count(name, item, least) for item in (value if np.iterable(value) else [value]))


def indices(name: str, value: Any) -> tuple[int, ...]:
    """One index from 0, or a flat, non-empty sequence of them."""
    values = counts(name, value, least=0)
    if not values:
        raise ValueError(f"{name} is empty; pass an index from 0, or a list of them.")
    return values


def flag(name: str, value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype in (bool, np.uint8):
        value = {0: False, 1: True}.get(value.item(), value)  # loadmat gives a logical as uint8
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {brief(value)}.")
    return bool(value)


def generator(name: str, value: Any) -> np.random.Generator:
    seed = _whole(value)
    try:
        return np.random.default_rng(value if seed is None else seed)
    except (TypeError, ValueError) as error:
        message = f"{name} must be a seed (an integer, 0 or more) or a NumPy Generator, not {brief(value)}."
        raise type(error)(message) from None


def real_vector(name: str, value: Any) -> Reals:
    """A number, a list, or a MATLAB row or column, as a vector."""
    array = reals(name, value)
    if array.size == 0 or array.size != max(array.shape, default=1):
        raise ValueError(f"{name} has shape {array.shape}; pass one value or a flat, non-empty list.")
    return array.ravel()


def broadcastable(name: str, value: Any, shape: tuple[int, ...], *, finite: bool = True) -> Reals:
    """Real numbers that go with directions of this shape."""
    array = reals(name, value, finite=finite)
    try:
        np.broadcast_shapes(array.shape, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast with {shape}; "
            "pass one value, one per angle, or a column for a curve at each angle."
        ) from None
    return array


def angles(name: str, value: Any) -> Reals:
    array = reals(name, value)
    if np.count_nonzero(np.abs(array) > 90):
        worst = array.flat[np.abs(array).argmax()]
        raise ValueError(f"{name} holds {worst:g}°; give angles from broadside, between -90° and 90°.")
    return array


def directions(name: str, value: Any, positions: Reals) -> Reals:
    """Angles from broadside for a line; for (N, 3) positions, (azimuth, elevation) on the last axis."""
    if positions.ndim == 1:
        return angles(name, value)
    array = reals(name, value)
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"{name} has shape {array.shape}, but with (N, 3) positions a direction is (azimuth, elevation) "
            "on the last axis; pass such as (30, 10), or [(30, 10), (-45, 0)]."
        )
    if (np.abs(array) > (360, 90)).any():
        raise ValueError(f"{name} must hold (azimuth, elevation) in degrees, within ±360° and ±90°.")
    return array


def direction_list(name: str, value: Any, positions: Reals) -> Reals:
    """One direction or more: (M,) for a line, and (M, 2) for (N, 3) positions."""
    array = reals(name, value)
    if positions.ndim == 1:
        if array.ndim == 2 and array.shape[1] == 2 and len(array) > 1:
            raise ValueError(
                f"{name} has shape {array.shape}; pass a flat list. "
                "(azimuth, elevation) needs (N, 3) positions."
            )
        return angles(name, real_vector(name, array))
    if array.size == 0:
        raise ValueError(f"{name} is empty; pass at least one (azimuth, elevation).")
    return directions(name, array.T if array.shape == (2, 1) else array, positions).reshape(-1, 2)


def per_pair(name: str, value: Any, n_pairs: int, per: str = "pair") -> list[float]:
    """One value for each pair, or for each of whatever `per` names."""
    if type(value) in (int, float):
        return [number(name, value)] * n_pairs
    values = real_vector(name, value).tolist()
    if len(values) not in (1, n_pairs):
        raise ValueError(
            f"{name} has {len(values)} values for {n_pairs} {per}(s); pass one, or one per {per}."
        )
    return values * (n_pairs // len(values))


def noise_levels(name: str, value: Any, count: int, per: str = "pair") -> list[float]:
    """`count` noise powers in dBm. One that looks like a density per hertz warns."""
    levels = per_pair(name, value, count, per)
    for level in levels:
        if _DENSITIES_DBM[0] <= level <= _DENSITIES_DBM[1]:
            warn(
                f"{name}={level:g} looks like a density in dBm/Hz, but it is the noise power over the whole "
                f"band. Add 10·log10(bandwidth in Hz): for 10 MHz, pass {name}={level + 70:g}."
            )
            break
    return levels


def band_noise(value: Any, n_users: int, n_subcarriers: int) -> list[float]:
    """Each user's `noise_dbm`. One that looks like a single subcarrier's warns."""
    levels = noise_levels("noise_dbm", value, n_users, "user")
    spread_db = 10 * math.log10(n_subcarriers)
    most = min(_QUIETEST_SUBCARRIER_DBM + spread_db, _LOUDEST_SUBCARRIER_DBM)
    if n_subcarriers > 1 and _DENSITIES_DBM[1] < min(levels) < most:
        warn(
            f"noise_dbm={min(levels):g} is below the thermal noise in {n_subcarriers} subcarriers of 15 kHz, "
            f"but it is the noise of the whole band. If that is one subcarrier's, add {spread_db:.1f} dB."
        )
    return levels


def is_equal_power(subcarrier_power: Any) -> bool:
    if not isinstance(subcarrier_power, str) or subcarrier_power not in ("shared", "equal"):
        raise ValueError(f"subcarrier_power is {brief(subcarrier_power)}; pass 'shared' or 'equal'.")
    return subcarrier_power == "equal"


def mismatch_limit(value: Any) -> float:
    """The ratio γ_b from `max_mismatch_db`, or inf. A value that looks like the ratio itself warns."""
    decibels = number("max_mismatch_db", value, finite=False)
    if decibels == -math.inf:
        raise ValueError("max_mismatch_db is -inf; pass a finite value, or inf to drop the radar constraint.")
    ratio = 10 ** (decibels / 10) if decibels < _NO_LIMIT_DB else math.inf
    if 1e-6 <= decibels < 1:
        meant = 10 * math.log10(decibels)
        # A ratio is typed in a few digits or converted from whole dB; a point of np.linspace is neither.
        if min(abs(round(decibels, 4) - decibels), abs(round(meant) - meant)) < 1e-12:
            warn(
                f"max_mismatch_db={decibels:g} looks like a ratio, but it is in dB, and allows a mismatch of "
                f"{ratio:.3g}. For γ_b = {decibels:g}, pass max_mismatch_db={meant:.4g}, its 10·log10."
            )
    return ratio


def square_matrix(name: str, value: Any) -> Complexes:
    matrix = complexes(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(
            f"{name} has shape {matrix.shape}; pass an N×N matrix, such as np.outer(w, w.conj())."
        )
    if np.abs(matrix - matrix.conj().T).max() > 1e-5 * np.abs(matrix).max():
        raise ValueError(f"{name} is not Hermitian; build it with a conjugate, as in np.outer(w, w.conj()).")
    return matrix


def axis_names(value: Any) -> list[str | None]:
    """What each dimension of a DataArray is: "draw", "pair", "antenna" or None. Empty for other values."""
    dims = getattr(value, "dims", None)
    if not isinstance(dims, tuple):
        return []
    return [_AXES.get(str(dim).lower().removesuffix("s")) for dim in dims]


def by_name(name: str, value: Any, order: Sequence[str]) -> Any:
    """A DataArray with its dimensions in `order`, such as ("pair", "antenna"); any other value as it is.

    "user" is "pair". Dimensions with other names take the last free places, in their own order. None is
    added. A known dimension that `order` lacks is dropped if its length is 1, and otherwise raises.
    """
    axes = axis_names(value)
    if not any(axes):
        return value
    wanted = [_AXES[axis] for axis in order]
    free = [place for place in range(-len(axes), len(wanted)) if place < 0 or wanted[place] not in axes]
    places = {}
    for dim, axis in reversed(list(zip(value.dims, axes, strict=True))):
        if axis is None:
            places[dim] = free.pop()
        elif axes.count(axis) > 1:
            raise ValueError(f"{name} has the dimensions {value.dims}, two of which mean {axis}; rename one.")
        elif axis in wanted:
            places[dim] = wanted.index(axis)
        elif value.sizes[dim] == 1:
            value = value.isel({dim: 0})
        else:
            raise ValueError(
                f"{name} has the dimension {dim!r} of length {value.sizes[dim]}, where ({', '.join(order)}) "
                f"is expected. Pick one with .isel({dim}=0)"
                + (", or use toolbox.sweep for them all." if axis == "draw" else ".")
            )
    return value.transpose(*sorted(places, key=places.__getitem__))


def subcarriers_first(name: str, value: Any, ndim: int) -> Any:
    """A DataArray that has subcarriers, as an array of `ndim` axes: those first, and the antennas last.

    Axes that it lacks come before the antennas, with length 1. Any other value stays as it is.
    """
    dims = [dim for dim in getattr(value, "dims", ()) if str(dim).lower().removesuffix("s") == "subcarrier"]
    if not dims or value.ndim < 2:
        return value
    array = complexes(name, by_name(name, value, ("antenna",)).transpose(dims[0], ...))
    return np.expand_dims(array, tuple(range(array.ndim - 1, ndim - 1)))


def user_rows(name: str, value: Any) -> Complexes:
    """Channels as (K, N). A vector is one user, and a column is K users of one antenna."""
    array = complexes(name, by_name(name, value, ("user", "antenna")))
    if array.ndim == 3 and len(array) == 1:  # los_channel's answer to MATLAB's row of angles
        array = array[0]
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"{name} has shape {array.shape}; pass (K, N) for K users and N antennas. "
            "For many draws, use toolbox.sweep."
        )
    return array[:, None] if axis_names(value) == ["pair"] else np.atleast_2d(array)


def pair_rows(arrays: dict[str, Any], *, one_antenna: bool = False) -> tuple[list[Complexes], bool]:
    """Channels or beams as (K, N) arrays of one shape, and whether the first came as a vector."""
    rows: list[Complexes] = []
    first, vector_input = "", False
    for name, value in arrays.items():
        axes = axis_names(value)
        array = complexes(name, by_name(name, value, ("pair", "antenna")) if axes else value)
        if array.ndim == 1 and "pair" in axes:
            array = array[:, None]
        elif array.ndim == 3 and len(array) == 1:  # los_channel's answer to MATLAB's angle, or row of angles
            array = array[0, 0] if array.shape[1] == 1 else array[0]
        if array.ndim not in (1, 2) or array.size == 0:
            raise ValueError(
                f"{name} has shape {np.shape(value)}; pass (N,) for one pair or (K, N) for K pairs. "
                "For many draws, use toolbox.sweep."
            )
        is_vector = array.ndim == 1 or (array.shape[1] == 1 and not one_antenna and not any(axes))
        rows.append(array.reshape(1, -1) if is_vector else array)
        if not first:
            first, vector_input = name, is_vector
        if rows[-1].shape != rows[0].shape:
            remedy = ""
            if rows[-1].shape[::-1] == rows[0].shape:
                remedy = " One was passed as (N, K): transpose it with .T."
            elif rows[-1].shape[1] == rows[0].shape[1] and name == "h_c":
                remedy = " If the rows of h_c are draws, use toolbox.sweep."
            raise ValueError(
                f"{first} has shape {np.shape(arrays[first])} but {name} has {array.shape}; both must be "
                "(N,) or (K, N)." + remedy
            )
    return rows, vector_input
