"""Check what a sweep was asked, and number its designs."""

import math
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import brief
from .layout import RESERVED_NAMES

Scheme = Callable[..., Any]


@dataclass(frozen=True)
class Recipe:
    """What to call. A cell is one scheme at one combination of the swept values."""

    schemes: dict[str, Scheme]
    over: dict[str, list[Any]]
    fixed: dict[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.schemes), *map(len, self.over.values())

    @property
    def n_cells(self) -> int:
        return math.prod(self.shape)

    def cell(self, index: int) -> tuple[str, dict[str, Any]]:
        """The scheme's name and the swept values of a cell, counted in C order."""
        swept = {}
        for key, values in reversed(self.over.items()):
            index, position = divmod(index, len(values))
            swept[key] = values[position]
        return list(self.schemes)[index], dict(reversed(swept.items()))


@dataclass(frozen=True)
class Study:
    """A recipe and its channels, both (draw, pair, antenna).

    Job `draw * n_cells + cell` is one design. In this order every cell is tried early, and any run of
    jobs costs about as much as the next.
    """

    recipe: Recipe
    h_r: np.ndarray
    h_c: np.ndarray

    @property
    def n_draws(self) -> int:
        return len(self.h_c)

    @property
    def n_jobs(self) -> int:
        return self.n_draws * self.recipe.n_cells


def check_study(schemes: Any, h_r: ArrayLike, h_c: ArrayLike, over: Any, fixed: dict[str, Any]) -> Study:
    recipe = Recipe(_named_schemes(schemes), _swept_values(over), fixed)
    for name in [*recipe.over, *fixed]:
        if name in RESERVED_NAMES:
            raise ValueError(f"{name!r} has its own meaning in a sweep's results. Rename that argument.")
        if name in recipe.over and name in fixed:
            raise ValueError(f"{name} is both in `over` and a fixed argument. Remove one of the two.")
    return Study(recipe, *_channels(h_r, h_c))


def _named_schemes(schemes: Any) -> dict[str, Scheme]:
    if isinstance(schemes, Mapping):
        pairs = list(schemes.items())
    else:
        single = callable(schemes) or isinstance(schemes, str) or not isinstance(schemes, Iterable)
        pairs = [(_name_of(scheme), scheme) for scheme in ([schemes] if single else schemes)]
    if not pairs:
        raise ValueError("schemes is empty. Give at least one function, such as [toolbox.bb_noma].")
    names = [name for name, _ in pairs]
    for name, scheme in pairs:
        if not callable(scheme):
            raise TypeError(f"schemes must hold functions, such as toolbox.bb_noma, not {brief(scheme)}.")
        if not isinstance(name, str):
            raise TypeError(f"The keys of schemes are their names and must be text, not {brief(name)}.")
        if names.count(name) > 1:
            raise ValueError(
                f"Two schemes are named {name!r}. Name them in a dict: schemes={{'first': f, 'second': g}}."
            )
    return dict(pairs)


def _name_of(scheme: Any) -> str:
    unnamed = _name_of(scheme.func) if isinstance(scheme, partial) else type(scheme).__name__
    return getattr(scheme, "__name__", unnamed)


def _swept_values(over: Any) -> dict[str, list[Any]]:
    if over is None:
        return {}
    if not isinstance(over, Mapping):
        raise TypeError(f"over must be a dict such as {{'power_dbm': [0, 10]}}, not {brief(over)}.")
    swept = {}
    for key, values in over.items():
        if not (isinstance(key, str) and key.isidentifier()):
            raise TypeError(
                f"The keys of over must be argument names, such as 'power_dbm', not {brief(key)}."
            )
        if hasattr(values, "__array__"):
            values = np.asarray(values).tolist()
        if isinstance(values, str | bytes | Set | Mapping) or not isinstance(values, Iterable):
            raise TypeError(
                f"over[{key!r}] must be a list of values, not {brief(values)}. For one value, pass {key}=..."
            )
        swept[key] = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not swept[key]:
            raise ValueError(f"over[{key!r}] is empty. Give at least one value.")
    return swept


def _channels(h_r: ArrayLike, h_c: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    r, c = _complex_array("h_r", h_r), _complex_array("h_c", h_c)
    if c.ndim not in (2, 3) or c.size == 0:
        raise ValueError(
            f"h_c must have the shape (draws, N) or (draws, K, N), with no empty axis, not {c.shape}. "
            "For a single draw, pass h_c[None]."
        )
    given = c.shape
    if c.ndim == 2:
        c = c[:, None]
    if r.shape == (c.shape[2], 1) and c.shape[1] == 1:  # a MATLAB column
        r = r.T
    if r.shape == given:
        return r.reshape(c.shape), c
    if np.atleast_2d(r).shape == c.shape[1:] or r.shape == c.shape:
        return np.broadcast_to(r, c.shape), c
    raise ValueError(
        f"h_r has the shape {r.shape}, but h_c of shape {given} needs {given[1:]} or {given}. "
        "Put the draws first and the antennas last."
    )


def _complex_array(name: str, value: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(
            f"{name} is ragged. Give every draw the same number of pairs and antennas."
        ) from error
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be an array of numbers, not {brief(value)}. See toolbox.load_channels.")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries. Remove those draws, or fill them with NaN.")
    return array.astype(complex, copy=False)
