"""The built-in schemes for many draws at once, as a sweep calls them."""

import dataclasses
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, get_args

import numpy as np

from .._records.design import Status, UnservedWarning

_BUILT_IN = {
    "toolbox.schemes": ("bb_noma", "cb_noma", "tdma", "cbf_no_sic"),
    "toolbox.downlink": ("beamform", "sdma", "noma", "rsma", "multicast"),
}


class DesignBlock(NamedTuple):
    """The records of several draws.

    - `fields`: by a record's field, an array with a leading draw axis. `status` counts along `Status`, and
      `w_radar` is padded with NaN. `objective` and `_unit` are one text, and `streams` a list of each draw's.
    - `messages`: by the index of a draw, why it is unserved.
    """

    fields: dict[str, Any]
    messages: dict[int, str]


def block_form(function: Callable[..., Any]) -> Callable[..., DesignBlock] | None:
    """`run(*channels, **keywords)`, whose channels have a leading draw axis; None if not built in."""
    names = _BUILT_IN.get(getattr(function, "__module__", ""), ())
    return partial(_each_draw, function) if getattr(function, "__name__", "") in names else None


def _each_draw(function: Callable[..., Any], /, *channels: np.ndarray, **keywords: Any) -> DesignBlock:
    with warnings.catch_warnings(action="ignore", category=UnservedWarning):
        designs = [function(*draw, **keywords) for draw in zip(*channels, strict=True)]
    fields: dict[str, Any] = {"_unit": getattr(designs[0], "_unit", "")}
    for name in (field.name for field in dataclasses.fields(designs[0])):
        values = [getattr(design, name) for design in designs]
        if name == "status":
            fields[name] = np.array([get_args(Status).index(status) for status in values])
        elif name == "streams":
            fields[name] = values
        elif name == "objective":
            fields[name] = values[0]
        elif name == "w_radar":
            shape = len(values), max(map(len, values)), values[0].shape[1]
            fields[name] = np.full(shape, complex(np.nan, np.nan))
            for padded, beams in zip(fields[name], values, strict=True):
                padded[: len(beams)] = beams
        elif isinstance(values[0], np.ndarray | float):
            fields[name] = np.array(values)
    unserved = np.flatnonzero(fields["status"] >= get_args(Status).index("infeasible")).tolist()
    return DesignBlock(fields, {draw: designs[draw].message for draw in unserved})
