"""Turn arguments into clean arrays, or raise an error that names the argument and the remedy."""

import math
import operator
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .types import Complexes, Reals

_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's code that called the toolbox."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def brief(value: Any) -> str:
    """A value as an error message shows it: itself if that is short, or else its type."""
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"this {type(value).__name__}"


def _numbers(name: str, value: Any, kinds: str, dtype: type, finite: bool) -> Any:
    """A fresh C-ordered copy, so that kernels see one array type and inputs are never shared."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; pass a rectangular array.") from None
    except TypeError:  # such as a Dataset
        array = np.array(None)
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must hold {wanted}, not {brief(value)}; pass a number or a numeric array.")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; fill or drop them.")
    array = np.array(array, dtype=dtype, order="C")
    if finite and np.count_nonzero(np.isfinite(array)) < array.size:
        place = f" at index {np.argwhere(~np.isfinite(array))[0].tolist()}" if array.ndim else ""
        raise ValueError(f"{name} holds a NaN or infinite value{place}; use finite numbers only.")
    return array


def complexes(name: str, value: Any) -> Complexes:
    return _numbers(name, value, "iufc", np.complex128, finite=True)


def reals(name: str, value: Any, *, finite: bool = True) -> Reals:
    return _numbers(name, value, "iuf", np.float64, finite)


def number(name: str, value: Any, *, finite: bool = True) -> float:
    if type(value) in (int, float) and math.isfinite(value):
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


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or np.ndim(value):
        raise TypeError(f"{name} must be an integer, not {brief(value)}.")
    if value < least:
        raise ValueError(f"{name} is {value}; pass {least} or more.")
    return operator.index(value)


def indices(name: str, value: Any) -> tuple[int, ...]:
    """One index from 0, or a flat, non-empty sequence of them."""
    if isinstance(value, np.ndarray) and value.size == max(value.shape, default=1):
        value = value.ravel()
    values = tuple(count(name, index, least=0) for index in (value if np.iterable(value) else [value]))
    if not values:
        raise ValueError(f"{name} is empty; pass an index from 0, or a list of them.")
    return values


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {brief(value)}.")
    return bool(value)


def generator(name: str, value: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(value)
    except (TypeError, ValueError) as error:
        message = f"{name} must be a seed (an integer, 0 or more) or a NumPy Generator, not {brief(value)}."
        raise type(error)(message) from None


def real_vector(name: str, value: Any) -> Reals:
    """A number, a list, or a MATLAB row or column, as a vector."""
    array = reals(name, value)
    if array.size == 0 or array.size != max(array.shape, default=1):
        raise ValueError(f"{name} has shape {array.shape}; pass one value or a flat, non-empty list.")
    return array.ravel()


def angles(name: str, value: Any) -> Reals:
    array = reals(name, value)
    if np.count_nonzero(np.abs(array) > 90):
        worst = array.flat[np.abs(array).argmax()]
        raise ValueError(f"{name} holds {worst:g}°; give angles from broadside, between -90° and 90°.")
    return array


def per_pair(name: str, value: Any, n_pairs: int) -> list[float]:
    if type(value) in (int, float):
        return [number(name, value)] * n_pairs
    values = real_vector(name, value).tolist()
    if len(values) not in (1, n_pairs):
        raise ValueError(f"{name} has {len(values)} values for {n_pairs} pair(s); pass one, or one per pair.")
    return values * (n_pairs // len(values))


def square_matrix(name: str, value: Any) -> Complexes:
    matrix = complexes(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(
            f"{name} has shape {matrix.shape}; pass an N×N matrix, such as np.outer(w, w.conj())."
        )
    if np.abs(matrix - matrix.conj().T).max() > 1e-5 * np.abs(matrix).max():
        raise ValueError(f"{name} is not Hermitian; build it with a conjugate, as in np.outer(w, w.conj()).")
    return matrix


def pair_rows(arrays: dict[str, Any], *, one_antenna: bool = False) -> tuple[list[Complexes], bool]:
    """Channels or beams as (K, N) arrays of one shape, and whether the first came as a vector."""
    rows: list[Complexes] = []
    first, vector_input = "", False
    for name, value in arrays.items():
        array = complexes(name, value)
        if array.ndim not in (1, 2) or array.size == 0:
            raise ValueError(
                f"{name} has shape {array.shape}; pass (N,) for one pair or (K, N) for K pairs. "
                "For many draws, use toolbox.sweep."
            )
        is_vector = array.ndim == 1 or (array.shape[1] == 1 and not one_antenna)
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
