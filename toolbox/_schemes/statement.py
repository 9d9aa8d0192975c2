"""An objective and limits over measures, stated for one size of design. Every scheme comes through here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from .._formula.limit import Limit, domains, threshold
from .._formula.nodes import Formula, has_no_value, leaves
from .._formula.quantities import Function, Mismatch, Rate, Source
from .._measures.expression import Expression, Inequality
from .._measures.measure import Measure, Scene
from .._model.objective import Objective
from .._model.sizes import MOST_FORMULA_LENGTH, MOST_FORMULA_VECTORS, check_function_size
from .._records.radar import RadarDesign
from .._support import checks
from . import mistakes
from .request import MOST_RATE, Origin, Origins
from .users import Users


class Sizes(NamedTuple):
    """The first fields of a `Scene`."""

    n_antennas: int
    n_streams: int
    n_messages: int
    has_radar_stream: bool
    slots: int
    power_mw: float
    n_subcarriers: int = 1


class Statement(NamedTuple):
    objective: Objective
    limits: tuple[Limit, ...]
    floors: tuple[float, ...]
    max_mismatch: float
    sources: tuple[Source, ...]
    owners: tuple[Measure, ...]  # of each source
    radar: RadarDesign | None
    has_mismatch: bool
    origins: Origins
    warnings: tuple[str, ...]
    lone_streams: frozenset[int]
    sinrs: tuple[Measure, ...]
    caps_exceed_budget: bool

    def warn(self, power_dbm: Any, users: Users, noise_dbm: Sequence[float], power_mw: float) -> None:
        """Of probable mistakes. `power_dbm` is as it was passed."""
        for warning in self.warnings:
            checks.warn(warning)
        if self.caps_exceed_budget:
            mistakes.check_default_power(power_dbm)
        if self.sinrs:
            mistakes.check_sinr_noise(self.sinrs, users.rows, noise_dbm, power_mw)


@lru_cache(maxsize=256)
def state(
    sizes: Sizes,
    objective: Objective,
    limits: tuple[Limit, ...],
    floors: tuple[float, ...],
    max_mismatch: float,
    radar: RadarDesign | None,
    takes_floors: bool = True,
) -> Statement:
    """The formulas' leaves go in as measures, and come out as quantities.

    A limit on one rate joins the floors, and one on the mismatch joins its cap: those have tighter proofs.
    """
    scene = Scene(*sizes, radar=radar)
    stated = Objective(scene.formula(objective.formula), objective.minimises)
    _check_has_value("The objective", stated.formula)
    levels = {("floor", message): floor for message, floor in enumerate(floors)} | {
        ("mismatch", 0): -max_mismatch
    }
    kept: list[Limit] = []
    wanted: list[list[tuple[Origin, float]]] = []
    for given in limits:
        limit = Limit(
            scene.formula(given.larger), scene.formula(given.smaller), given.text, given.fault, given.remedy
        )
        _check_has_value(given.text, limit.larger, limit.smaller)
        if mistakes.is_in_db(limit):
            limit = replace(
                limit, remedy=mistakes.NOT_IN_DB
            )  # a cap is infeasible, and its message says this
            if not limit.pieces:
                scene.warnings.append(f"Any beams meet {limit.text}; {mistakes.NOT_IN_DB}.")
        is_void = limit.larger == math.inf or limit.smaller == -math.inf
        plain = [] if is_void else [_as_level(piece, takes_floors) for piece in limit.pieces]
        if not is_void and domains([limit.slack]):  # a level knows of no domain
            plain.append(None)
        wanted.append(list(filter(None, plain)) if all(plain) else [(Origin(("limit", len(kept)), 1.0), 0.0)])
        kept += [] if all(plain) else [limit]
        for origin, level in wanted[-1]:
            levels[origin.loosens] = max(levels.get(origin.loosens, level), level)
    binding = dict(levels)  # each level is credited to the first limit that sets it
    origins = [[origin for origin, level in one if _claim(binding, origin.loosens, level)] for one in wanted]
    formulas = [stated.formula, *(limit.slack for limit in kept)]
    _check_size(scene, stated, kept)
    has_mismatch = any(leaf.name == "mismatch" for formula in formulas for leaf in leaves(formula))
    return Statement(
        objective=stated,
        limits=tuple(kept),
        floors=tuple(levels["floor", message] for message in range(len(floors))),
        max_mismatch=-levels["mismatch", 0],
        sources=tuple(scene.sources),
        owners=tuple(scene.owners),
        radar=scene.radar,
        has_mismatch=has_mismatch or levels["mismatch", 0] > -math.inf,
        origins=tuple(map(tuple, origins)),
        warnings=tuple(scene.warnings),
        lone_streams=frozenset(scene.lone_streams),
        sinrs=scene.measures_named("sinr"),
        caps_exceed_budget=mistakes.caps_exceed_budget(kept, scene),
    )


def _check_has_value(name: str, *formulas: Formula) -> None:
    if any(map(has_no_value, formulas)):
        raise ValueError(
            f"{name} has no value for any beams. It divides by a measure that is always 0, as with an "
            "all-zero vector, or multiplies by something infinite."
        )


def _check_size(scene: Scene, objective: Objective, limits: list[Limit]) -> None:
    if (count := sum(source.vectors.shape[1] for source in scene.sources)) > MOST_FORMULA_VECTORS:
        raise ValueError(f"The measures hold {count} vectors in all; the limit is {MOST_FORMULA_VECTORS}.")
    for formula in (objective.formula, *(limit.slack for limit in limits)):
        for leaf in leaves(formula):
            if isinstance(leaf, Function) and leaf.name != "crb":  # whose limit is on its parameters
                check_function_size(leaf.name, scene.sources[leaf.source].vectors.shape[1], leaf.needs_rank)


def _as_level(slack: Formula, takes_floors: bool) -> tuple[Origin, float] | None:
    """A floor on a rate, or one on minus the mismatch."""
    part, level, weight = threshold(slack) or (None, 0.0, 0.0)
    if isinstance(part, Rate) and not part.subcarriers and weight > 0 and takes_floors and level <= MOST_RATE:
        return Origin(("floor", part.message), 1 / weight), level
    if isinstance(part, Mismatch) and weight < 0 <= level:
        return Origin(("mismatch", 0), -1 / weight), -level
    return None


def _claim(binding: dict[tuple[str, int], float], key: tuple[str, int], level: float) -> bool:
    is_first = binding.get(key) == level
    if is_first:
        del binding[key]
    return is_first


def as_limit(inequality: Inequality, fault: str = "", remedy: str = "") -> Limit:
    """`fault` is a template, as in `Limit`."""
    larger, smaller, text = inequality._larger, inequality._smaller, inequality._text
    if not fault:
        sides = (
            "{larger:.7g} >= {smaller:.7g}"
            if text.startswith(f"{larger} >= ")
            else "{smaller:.7g} <= {larger:.7g}"
        )
        fault = f"{text.replace('{', '{{').replace('}', '}}')} would need {sides}"
    return Limit(larger._formula, smaller._formula, text, fault, remedy or "loosen subject_to")


def checked_limits(subject_to: Any, objective_length: int = 0) -> tuple[Limit, ...]:
    """One limit, or any sequence of them."""
    if type(subject_to) is tuple and not subject_to:
        return ()
    is_one = isinstance(subject_to, str) or not isinstance(subject_to, Iterable)
    given = [] if subject_to is None else [subject_to] if is_one else list(subject_to)
    for index, limit in enumerate(given):
        if not isinstance(limit, Inequality):
            hint = f"Compare it with a number, as in {limit} >= 1." if isinstance(limit, Expression) else ""
            raise TypeError(
                f"subject_to[{index}] is {checks.brief(limit)}, which is no limit. "
                + (hint or "Pass a flat list such as [toolbox.measures.gain(a) >= 6].")
            )
    length = objective_length + sum(limit._larger._length + limit._smaller._length for limit in given)
    if length > MOST_FORMULA_LENGTH:
        raise ValueError(
            f"The objective and subject_to hold {length} measures; the limit is {MOST_FORMULA_LENGTH}."
        )
    return tuple(map(as_limit, given))
