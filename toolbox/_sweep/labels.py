"""Turn a sweep's arguments into coordinates and attributes that NetCDF can hold."""

import dataclasses
from contextlib import suppress
from typing import Any

import numpy as np

from .._records.precoding import Stream
from .._records.radar import RadarDesign
from .fingerprint import DIGEST_MARK, describe
from .layout import NAMES
from .study import Recipe, Study

# MATLAB computes in an integer's own type, where 10^(noise_dbm/10) is 0.
_PHYSICAL_ENDINGS = ("_db", "_dbm", "_deg", "_mw", "_rate", "_crb")


def coordinates(recipe: Recipe) -> dict[str, np.ndarray]:
    axes = {"scheme": np.array(list(recipe.schemes))}
    for key, values in recipe.over.items():
        numbers = as_numbers(key, values)
        axes[key] = numbers if numbers.ndim == 1 else np.array([label(value) for value in values])
        if len(np.unique(axes[key])) < len(values):
            raise ValueError(f"over[{key!r}] repeats a value. Give each value once.")
    return axes


def numbers_by_draw(study: Study) -> dict[str, np.ndarray]:
    """The channels and the numeric `per_draw` arguments: the inputs that files and journals hold in full."""
    given = {name: as_numbers(name, values) for name, values in study.per_draw.items()}
    return study.channels | {name: values for name, values in given.items() if values.ndim}


def attribute(name: str, value: Any) -> Any:
    numbers = as_numbers(name, value if np.iterable(value) else [value])
    if numbers.ndim != 1:
        return label(value)
    return numbers[0].item() if len(numbers) == 1 else numbers  # NetCDF reads a list of one as a number


def as_numbers(name: str, values: Any) -> np.ndarray:
    """A list of real numbers or arrays as one array, and anything else as an array with no axes."""
    with suppress(ValueError, TypeError):  # ragged
        array = np.array(values)
        if array.size and array.dtype.kind in "iuf":
            is_physical = name.endswith(_PHYSICAL_ENDINGS) or (name in NAMES and NAMES[name].units)
            return array.astype(float) if is_physical or array.dtype.kind == "f" else array
    return np.array(None)


def label(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, RadarDesign):
        return f"{value!r}{describe(value)}"
    if isinstance(value, list | tuple) and value and all(isinstance(item, Stream) for item in value):
        return f"[{', '.join(f'Stream({list(item.messages)}, {list(item.decoders)})' for item in value)}]"
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [
            f"{field.name}={describe(getattr(value, field.name))}" for field in dataclasses.fields(value)
        ]
        return f"{type(value).__name__}({', '.join(fields)})"
    text = describe(list(value) if isinstance(value, range) else value)
    return getattr(value, "__name__", type(value).__name__) + text if text.startswith(DIGEST_MARK) else text
