"""The families of requests. Request i depends on (seed, i) alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import pair_draws
from .chance import pick
from .downlink_draws import draw_downlink
from .model import Request


def _downlink(*always: str, **chances: float) -> Any:
    return partial(draw_downlink, chances=dict.fromkeys(always, 1.0) | chances)


_EITHER = {"formulas": 0.5, "sensing": 0.4}  # formulas, or else keywords
_ANY = _EITHER | {"global": 0.15}
_AXES = {"subcarrier": 0.2, "sample": 0.05, "receive": 0.1, "budgets": 0.1}
# Each with its weight among the requests. The paper's schemes and the hardware cost ten times the others.
FAMILIES: dict[str, tuple[float, Callable[[np.random.Generator], Request]]] = {
    "pairs": (60, partial(pair_draws.by_fast, option="paper")),
    "pairs-per-antenna": (7, partial(pair_draws.by_fast, option="per_antenna")),
    "pairs-other-array": (7, partial(pair_draws.by_fast, option="other_array")),
    "pairs-csi-error": (7, partial(pair_draws.by_fast, option="csi_error")),
    "pairs-subject-to": (5, pair_draws.with_limits),
    "pairs-global": (9, partial(pair_draws.by_method, method="global")),
    "pairs-penalty": (1, partial(pair_draws.by_method, method="penalty")),
    "pairs-sdr": (1, partial(pair_draws.by_method, method="sdr")),
    "downlinks": (210, _downlink()),
    "sensing": (170, _downlink("sensing")),
    "global": (80, _downlink("global", sensing=0.4)),
    "baselines": (30, _downlink("baseline", sensing=0.2)),
    "formulas": (80, _downlink("formulas", **{"global": 0.15})),
    "arithmetic": (40, _downlink("formulas", "arithmetic", **{"global": 0.15})),
    "receive": (26, _downlink("receive", **_ANY)),
    "samples": (24, _downlink("sample", **_ANY)),
    "csi-error": (22, _downlink("csi_error", **_ANY)),
    "surfaces": (6, _downlink("surface", **_EITHER)),
    "large-arrays": (20, _downlink("large", sensing=0.3, budgets=0.3, baseline=0.1)),
    "budgets": (45, _downlink("budgets", baseline=0.15, **_ANY)),
    "subcarriers": (60, _downlink("subcarrier", budgets=0.15, baseline=0.1, **_ANY)),
    "subcarriers-csi-error": (10, _downlink("subcarrier", "csi_error", **_EITHER)),
    "combined-axes": (30, _downlink("receive", subcarrier=0.7, sample=0.7, budgets=0.1, **_EITHER)),
    "subcarriers-samples": (10, _downlink("subcarrier", "sample", **_EITHER)),
    "hybrid": (20, _downlink("hybrid", **_EITHER, **_AXES)),
    "selection": (20, _downlink("selection", **_ANY, **_AXES)),
    "reflected": (10, _downlink("surface", "formulas", "reflected")),
}


def family_of(seed: int, number: int) -> str:
    return pick(np.random.default_rng([seed, number, 0]), {name: one[0] for name, one in FAMILIES.items()})


def draw(seed: int, number: int) -> Request:
    return FAMILIES[family_of(seed, number)][1](np.random.default_rng([seed, number, 1]))
