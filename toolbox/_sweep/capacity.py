"""`dpc_capacity` as a scheme: a value without beams, to be drawn beside the others."""

import inspect
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ..capacity import dpc_capacity
from ..units import db2pow, pow2db
from .block import Objective, Row
from .layout import RATE, STATUSES
from .study import Recipe, Scheme


def is_capacity(scheme: Scheme) -> bool:
    return (scheme.func if isinstance(scheme, partial) else scheme) is dpc_capacity


def capacity_row(recipe: Recipe, scheme: Scheme, h: np.ndarray, keywords: dict[str, Any]) -> Row:
    """Limits, layers and methods are for the other schemes: the capacity bounds them whatever those are."""
    has_formula = keywords.get("maximize") is not None or keywords.get("minimize") is not None
    if has_formula or keywords.get("objective") not in (None, "sum_rate"):
        raise ValueError(
            "dpc_capacity is a weighted sum rate, so it cannot stand beside another objective. "
            "Sweep it apart, or give that objective to the other schemes with functools.partial."
        )
    if not all(map(is_capacity, recipe.schemes.values())):  # else no one would use or check the rest
        own = inspect.signature(dpc_capacity).parameters
        keywords = {name: value for name, value in keywords.items() if name in own}
        if np.size(keywords.get("power_dbm", 0)) > 1:  # the groups' budgets, whose total bounds them
            keywords["power_dbm"] = pow2db(np.sum(db2pow(keywords["power_dbm"])))
    began = perf_counter()
    capacity = scheme(h, **keywords)
    weights = (getattr(scheme, "keywords", {}) | keywords).get("weights")
    is_unweighted = weights is None or bool((np.asarray(weights) == 1).all())
    columns = {
        "status": STATUSES.index("optimal"),
        "value": capacity,
        "bound": capacity,
        "sum_rate": capacity if is_unweighted else np.nan,
        "seconds": perf_counter() - began,
    }
    return Row({name: np.array(value) for name, value in columns.items()}, Objective("sum_rate", RATE), "")
