"""The keywords that are short for expressions: `objective`, `weights` and the radar's limits."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from .. import measures
from .._formula.limit import Limit
from .._measures.expression import Expression
from .._model.objective import Objective
from .._records.radar import RadarDesign
from .._records.targets import Targets, responses_of
from .._support import checks
from ..radar import paper_radar
from ..sensing import point_targets
from .request import Aim, check_radar
from .statement import as_limit

_MOST_ANTENNAS_ON_GRID = 69  # beyond, a pattern that nobody asked for would take far longer than the design


class Setting(NamedTuple):
    """What a named objective is built from."""

    n_messages: int
    weights: tuple[float, ...] | None
    radar: RadarDesign | None
    targets: Targets | None
    asker: str  # the keyword to name in an error
    n_subcarriers: int

    def rates(self) -> list[Expression]:
        return [measures.rate(message) for message in range(self.n_messages)]

    def mismatch(self) -> Expression:
        return measures.mismatch(self._given(self.radar, "radar=toolbox.radar_only(...)"))

    def gains(self) -> list[Expression]:
        self._given(self.targets and self.targets.responses, "targets with responses")
        assert self.targets is not None
        by_target = responses_of(self.targets, self.n_subcarriers).swapaxes(0, 1)
        return [measures.gain(sets if len(sets) > 1 else sets[0]) for sets in by_target]

    def crb(self) -> Expression:
        self._given(self.targets and self.targets.derivatives, "targets with derivatives")
        assert self.targets is not None
        return measures.crb(self.targets)

    def _given(self, value: Any, keyword: str) -> Any:
        if value is None:
            raise ValueError(
                f"{self.asker} needs a measure that is not defined: pass targets_deg, or {keyword}."
            )
        return value


_MAXIMISED = {
    "sum_rate": lambda setting: measures.sum_rate(setting.weights),
    "min_rate": lambda setting: measures.minimum(setting.rates()),
    "target_gain": lambda setting: measures.minimum(setting.gains()),
}
_MINIMISED = {"power": lambda _: measures.power(), "mismatch": Setting.mismatch, "crb": Setting.crb}
DEFAULT_OBJECTIVE = "sum_rate"


def check_aim(objective: Any, maximize: Any, minimize: Any, weights: Any, setting: Setting) -> Aim:
    if not isinstance(objective, str) or not (objective in _MAXIMISED or objective in _MINIMISED):
        hint = " A formula goes in maximize= or minimize=." if isinstance(objective, Expression) else ""
        names = ", ".join(map(repr, [*_MAXIMISED, *_MINIMISED]))
        raise ValueError(f"objective is {checks.brief(objective)}; pass one of {names}.{hint}")
    if maximize is None and minimize is None:
        if weights is not None:
            if objective != DEFAULT_OBJECTIVE:
                raise ValueError(
                    f"weights apply only to objective='sum_rate', not to {objective!r}; omit them."
                )
            setting = setting._replace(weights=tuple(checks.real_vector("weights", weights).tolist()))
        return _named_aim(objective, setting)
    keyword, formula = ("minimize", minimize) if maximize is None else ("maximize", maximize)
    if (maximize is not None and minimize is not None) or objective != DEFAULT_OBJECTIVE:
        raise ValueError("Give only one of maximize, minimize and objective.")
    if weights is not None:
        raise ValueError(f"weights do not go with {keyword}; write toolbox.measures.sum_rate(weights) in it.")
    if not isinstance(formula, Expression):
        hint = " A name goes in objective=, and a limit in subject_to=."
        raise TypeError(
            f"{keyword} must be an expression such as toolbox.measures.sum_rate(), not "
            f"{checks.brief(formula)}.{hint}"
        )
    return Aim(Objective(formula._formula, maximize is None), str(formula), formula._unit, formula._length)


@lru_cache(maxsize=256)
def _named_aim(name: str, setting: Setting) -> Aim:
    formula = (_MAXIMISED | _MINIMISED)[name](setting._replace(asker=f"objective={name!r}"))
    return Aim(Objective(formula._formula, name in _MINIMISED), name, formula._unit, formula._length)


def radar_limits(setting: Setting, min_target_gain_dbm: Any, max_crb: Any) -> tuple[Limit, ...]:
    limits: tuple[Limit, ...] = ()
    if min_target_gain_dbm is not None:
        levels = checks.reals("min_target_gain_dbm", min_target_gain_dbm, finite=False)
        if not (levels < 1000).all():
            raise ValueError("min_target_gain_dbm must be below 1000, and not NaN; give it in dBm, not mW.")
        floors_mw = checks.real_vector("min_target_gain_dbm", 10 ** (levels / 10))
        limits += _gain_floors(setting._replace(asker="min_target_gain_dbm"), tuple(floors_mw.tolist()))
    if max_crb is not None:
        most = checks.number("max_crb", max_crb, finite=False)
        if most <= 0:
            raise ValueError(f"max_crb is {most:g}; pass a variance above 0, not one in dB.")
        cap = setting._replace(asker="max_crb").crb() <= most
        fault = "the CRB is {smaller:.7g}, above max_crb = {larger:.7g}"
        if most < math.inf:
            limits += (as_limit(cap, fault, "raise max_crb"),)
    return limits


@lru_cache(maxsize=256)
def _gain_floors(setting: Setting, floors_mw: tuple[float, ...]) -> tuple[Limit, ...]:
    gains = setting.gains()
    each = zip(gains, checks.per_pair("min_target_gain_dbm", floors_mw, len(gains), "target"), strict=True)
    fault = " is {larger:.7g} mW, below the {smaller:.7g} mW of min_target_gain_dbm"
    return tuple(
        as_limit(gain >= floor, f"the gain of target {index}{fault}", "lower min_target_gain_dbm")
        for index, (gain, floor) in enumerate(each)
        if floor
    )


def check_scene(
    n_antennas: int, targets_deg: Any, targets: Any, radar: Any, shapes_pattern: bool
) -> tuple[RadarDesign | None, Targets | None]:
    check_radar(radar, targets_deg)
    if targets is not None and not isinstance(targets, Targets):
        raise TypeError(
            f"targets must be a toolbox.Targets, not {checks.brief(targets)}; angles go in targets_deg."
        )
    if targets_deg is not None:
        if targets is not None:
            raise ValueError("targets_deg and targets both describe the targets; pass only one of them.")
        angles = tuple(checks.angles("targets_deg", checks.real_vector("targets_deg", targets_deg)).tolist())
        find_radar = paper_radar if shapes_pattern else _radar_to_measure
        return find_radar(n_antennas, angles), _point_targets(n_antennas, angles)
    sizes = {} if radar is None else {"radar": len(radar.positions)}
    for part in () if targets is None else (targets.responses, targets.derivatives):
        if part is not None:
            sizes["targets"] = part.shape[-1]
    for name, size in sizes.items():
        if size != n_antennas:
            raise ValueError(
                f"{name} has {size} antennas, but h has {n_antennas}. Antennas are h's last axis."
            )
    return radar, targets


@lru_cache(maxsize=64)
def _radar_to_measure(n_antennas: int, angles_deg: tuple[float, ...]) -> RadarDesign | None:
    """For a record's `mismatch`, where that is defined. Nobody asked for it, so its faults are not told."""
    if n_antennas > _MOST_ANTENNAS_ON_GRID:
        return None
    try:
        with checks.held_warnings():
            return paper_radar(n_antennas, angles_deg)
    except ValueError:  # the pattern can be met exactly
        return None


@lru_cache(maxsize=64)
def _point_targets(n_antennas: int, angles_deg: tuple[float, ...]) -> Targets:
    return point_targets(angles_deg, n_antennas)
