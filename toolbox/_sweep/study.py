"""Check what a sweep was asked, and number its designs."""

import difflib
import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._support import checks
from .._support.checks import brief
from ..estimation import from_estimate
from .channels import PLAIN, downlink_channels, estimated_channels, pair_channels
from .fingerprint import holds_own_code, is_from_toolbox
from .layout import PAIRS, Layout, downlink_layout, reserved_names

Scheme = Callable[..., Any]
_OWN_KEYWORDS = ("over", "per_draw", "out", "workers", "executor", "progress", "overwrite")


class Cell(NamedTuple):
    """One scheme at one combination of the swept values."""

    name: str
    scheme: Scheme
    swept: dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """What to call."""

    schemes: dict[str, Scheme]
    over: dict[str, list[Any]]
    fixed: dict[str, Any]
    is_downlink: bool
    axes: tuple[str, ...] = PLAIN  # of one draw of a downlink's channels

    @property
    def layout(self) -> Layout:
        return downlink_layout(self.axes) if self.is_downlink else PAIRS

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.schemes), *map(len, self.over.values())

    @cached_property
    def user_schemes(self) -> list[str]:
        """The schemes that run the user's code, be it only in an argument: a scheme for `ris`, a measure."""
        if holds_own_code([self.fixed, self.over]):
            return list(self.schemes)
        return [name for name, one in self.schemes.items() if not is_from_toolbox(one) or holds_own_code(one)]

    @cached_property
    def cells(self) -> list[Cell]:
        return [
            Cell(name, scheme, dict(zip(self.over, values, strict=True)))
            for (name, scheme), *values in itertools.product(self.schemes.items(), *self.over.values())
        ]


@dataclass(frozen=True)
class Study:
    """A recipe, its channels with the draws first, and the arguments that vary by draw.

    Job `draw * n_cells + cell` is one design. In this order every cell is tried early, and any run of
    jobs costs about as much as the next.
    """

    recipe: Recipe
    channels: dict[str, np.ndarray]
    per_draw: dict[str, Any]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.channels.values())).shape

    @property
    def n_cells(self) -> int:
        return math.prod(self.recipe.shape)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Of the axes of one draw's channels."""
        return dict(zip(self.recipe.layout.axes, self.shape[1:], strict=True))

    def part(self, jobs: np.ndarray) -> "Study":
        """Only the draws of these jobs, which are in ascending order."""
        draws = jobs // self.n_cells
        return self.of_draws(draws[np.diff(draws, prepend=-1) > 0])

    def of_draws(self, draws: np.ndarray) -> "Study":
        place = as_slice(draws)
        per_draw = {
            name: values[place] if isinstance(values, np.ndarray) else [values[draw] for draw in draws]
            for name, values in self.per_draw.items()
        }
        return Study(self.recipe, {name: values[place] for name, values in self.channels.items()}, per_draw)


def as_slice(indices: np.ndarray) -> slice | np.ndarray:
    """Ascending indices as a slice if they have no gap, since a slice copies nothing."""
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1) if last - first + 1 == len(indices) else indices


def check_study(schemes: Any, h_r: Any, h_c: Any, over: Any, per_draw: Any, fixed: dict[str, Any]) -> Study:
    if h_r is None and h_c is None:
        h_r = fixed.pop("h", None)
    if h_r is None:
        raise TypeError(
            "sweep needs channels: sweep(schemes, h_r, h_c) for pairs, or else sweep(schemes, h)."
        )
    swept = {
        key: [value.item() if isinstance(value, np.generic) else value for value in _as_list(values)]
        for key, values in _lists("over", over).items()
    }
    recipe, by_draw = Recipe(_named_schemes(schemes), swept, fixed, h_c is None), _lists("per_draw", per_draw)
    _check_signatures(recipe)
    if recipe.is_downlink and "estimate" in by_draw and _has_from_estimate(recipe):
        h, by_draw["estimate"], names = estimated_channels(h_r, per_draw["estimate"], fixed.get("axes"))
        channels, fixed = {"h": h}, fixed | {"axes": ",".join(names)}
        recipe = replace(recipe, fixed=fixed, axes=tuple(name for name in names if name != "sample"))
    elif recipe.is_downlink:
        h, axes = downlink_channels(h_r, fixed.get("axes"))
        channels = {"h": h}
        if axes:
            fixed = fixed | {"axes": ",".join(axes)}
            recipe = replace(recipe, fixed=fixed, axes=axes)
    else:
        channels = pair_channels(h_r, h_c)
    reserved = reserved_names(recipe.layout)
    places = {"in `over`": swept, "in `per_draw`": by_draw, "a fixed argument": fixed}
    for name in [*swept, *by_draw, *fixed]:
        if name in reserved:
            raise ValueError(f"{name!r} has its own meaning in a sweep's results. Rename that argument.")
        if len(found := [place for place, given in places.items() if name in given]) > 1:
            raise ValueError(f"{name} is both {found[0]} and {found[1]}. Remove one of the two.")
    study = Study(recipe, channels, by_draw)
    for key, values in by_draw.items():
        if len(values) != study.shape[0]:
            raise ValueError(
                f"per_draw[{key!r}] has {len(values)} values for {study.shape[0]} draws. Put the draws first."
            )
    return study


def _has_from_estimate(recipe: Recipe) -> bool:
    return any(getattr(scheme, "func", None) is from_estimate for scheme in recipe.schemes.values())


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


def _lists(name: str, given: Any) -> dict[str, Any]:
    """`over` or `per_draw`, with an array or a list for each key."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a dict such as {{'power_dbm': [0, 10]}}, not {brief(given)}.")
    lists = {}
    for key, values in given.items():
        if not (isinstance(key, str) and key.isidentifier()):
            raise TypeError(
                f"The keys of {name} must be argument names, such as 'power_dbm', not {brief(key)}."
            )
        if "draw" in (axes := checks.axis_names(values)):
            values = values.transpose(values.dims[axes.index("draw")], ...)
        if hasattr(values, "__array__"):
            values = checks.as_array(values)
        if isinstance(values, str | bytes | Set | Mapping) or not np.iterable(values):
            raise TypeError(
                f"{name}[{key!r}] must be a list of values, not {brief(values)}. "
                f"For one value, pass {key}=..."
            )
        lists[key] = values if isinstance(values, np.ndarray) else list(values)
        if not len(lists[key]):
            raise ValueError(f"{name}[{key!r}] is empty. Give at least one value.")
    return lists


def _as_list(values: Any) -> list[Any]:
    return values.tolist() if isinstance(values, np.ndarray) else values


def _check_signatures(recipe: Recipe) -> None:
    """Name a scheme of the other kind, and a misspelling of one of sweep's own keywords."""
    taken: set[str] = set()
    is_strict = False
    for name, scheme in recipe.schemes.items():
        try:
            parameters = inspect.signature(scheme, follow_wrapped=is_from_toolbox(scheme)).parameters
        except (TypeError, ValueError):  # it has no signature to read
            continue
        kinds = {parameter.kind.name for parameter in parameters.values()}
        leading = [key for key, parameter in parameters.items() if "POSITIONAL_" in parameter.kind.name]
        if recipe.is_downlink and leading[1:2] == ["h_c"]:
            raise TypeError(
                f"{name} is a scheme for pairs, and needs both channels: sweep(schemes, h_r, h_c)."
            )
        takes_one = len(leading) == 1 and "VAR_POSITIONAL" not in kinds
        if not recipe.is_downlink and (takes_one or (is_from_toolbox(scheme) and leading[:1] == ["h"])):
            raise TypeError(
                f"{name} takes one channel array, not h_r and h_c. Sweep it apart from the schemes for "
                "pairs, as sweep(schemes, h) with h of the shape (draws, K, N)."
            )
        taken |= parameters.keys()
        is_strict |= "VAR_KEYWORD" not in kinds or is_from_toolbox(scheme)
    for keyword in (keyword for keyword in recipe.fixed if keyword not in taken):
        for nearest in difflib.get_close_matches(keyword.lower(), _OWN_KEYWORDS, 1, 0.75):
            if is_strict:
                raise TypeError(f"sweep() got the unexpected keyword {keyword!r}. Did you mean {nearest!r}?")
            checks.warn(f"sweep passes {keyword!r} on to the schemes. Did you mean its own {nearest!r}?")
