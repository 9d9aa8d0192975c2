"""Turn a sweep's arguments into coordinates and attributes that NetCDF can hold."""

import dataclasses
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from .._records.precoding import Precoding, Stream
from .._records.radar import RadarDesign
from .._support.checks import as_array
from .._support.records import stated_fields
from .fingerprint import DIGEST_MARK, describe, digest, is_formula
from .layout import NAMES
from .study import Recipe, Study

SHORT_TEXT = 16
# MATLAB computes in an integer's own type, where 10^(noise_dbm/10) is 0.
_PHYSICAL_ENDINGS = ("_db", "_dbm", "_deg", "_mw", "_rate", "_crb")


def coordinates(recipe: Recipe) -> dict[str, np.ndarray]:
    axes = {"scheme": np.array(list(recipe.schemes))}
    for key, values in recipe.over.items():
        numbers = as_numbers(key, values)
        axes[key] = numbers if numbers.ndim == 1 else np.array(_distinct_labels(values))
        if len(np.unique(axes[key])) < len(values):
            raise ValueError(f"over[{key!r}] repeats a value. Give each value once.")
    return axes


def _distinct_labels(values: list[Any]) -> list[str]:
    """A formula does not print its vectors, so those that print alike get a digest."""
    labels = [label(value) for value in values]
    counts = Counter(labels)
    return [
        f"{text}{digest(describe(value).encode())}" if counts[text] > 1 and _has_formula(value) else text
        for text, value in zip(labels, values, strict=True)
    ]


def _has_formula(value: Any) -> bool:
    return any(map(is_formula, value if isinstance(value, list | tuple) else [value]))


def numbers_by_draw(study: Study) -> dict[str, np.ndarray]:
    """The channels and the numeric `per_draw` arguments: the inputs that files and journals hold in full."""
    given = {name: as_numbers(name, values, "iufc") for name, values in study.per_draw.items()}
    return study.channels | {name: values for name, values in given.items() if values.ndim}


def attribute(name: str, value: Any) -> Any:
    numbers = as_numbers(name, value if np.iterable(value) else [value])
    if numbers.ndim != 1:
        return label(value)
    return numbers[0].item() if len(numbers) == 1 else numbers  # NetCDF reads a list of one as a number


def as_numbers(name: str, values: Any, kinds: str = "iuf") -> np.ndarray:
    """A list of numbers or arrays, by default real ones, as one array; anything else as one with no axes."""
    with suppress(ValueError, TypeError):  # ragged
        array = as_array(values).copy()
        if array.size and array.dtype.kind in kinds:
            if array.dtype.kind == "c":
                return array.astype(complex, copy=False)
            is_physical = name.endswith(_PHYSICAL_ENDINGS) or (name in NAMES and NAMES[name].units)
            return array.astype(float) if is_physical or array.dtype.kind == "f" else array
    return np.array(None)


def texts(values: Any) -> np.ndarray:
    """Short names at a fixed width, but long formulas as objects, so that each takes its room only once."""
    array = np.asarray(values, object)
    return array.astype(f"U{SHORT_TEXT}") if max(map(len, array.flat)) <= SHORT_TEXT else array


def label(value: Any) -> str:
    if isinstance(value, str):
        return value
    if _has_formula(value):
        return str(value) if is_formula(value) else f"[{', '.join(map(label, value))}]"
    if isinstance(value, Precoding):
        return f"Precoding{digest(describe(value).encode())}"
    if isinstance(value, RadarDesign):
        return f"{value!r}{describe(value)}"
    if isinstance(value, list | tuple) and value and all(isinstance(item, Stream) for item in value):
        return f"[{', '.join(f'Stream({list(item.messages)}, {list(item.decoders)})' for item in value)}]"
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [f"{name}={describe(part)}" for name, part in stated_fields(value).items()]
        return f"{type(value).__name__}({', '.join(fields)})"
    text = describe(list(value) if isinstance(value, range) else value)
    return getattr(value, "__name__", type(value).__name__) + text if text.startswith(DIGEST_MARK) else text
