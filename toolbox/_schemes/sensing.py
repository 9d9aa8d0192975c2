"""A downlink request's sensing keywords, checked."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from .._model.sizes import MOST_CRB_PARAMETERS
from .._records.radar import RadarDesign
from .._records.targets import Targets
from .._support import checks
from ..radar import paper_radar
from ..sensing import point_targets
from .request import check_radar

_RADAR_STREAMS = ("interfering", "cancelled")


class Sensing(NamedTuple):
    radar: RadarDesign | None
    targets: Targets | None
    max_mismatch: float
    min_gains: tuple[float, ...]  # mW
    max_crb: float
    radar_streams: str | None


def check_sensing(
    n_antennas: int,
    objective: str,
    targets_deg: Any,
    targets: Any,
    radar: Any,
    max_mismatch_db: Any,
    min_target_gain_dbm: Any,
    max_crb: Any,
    radar_streams: Any,
) -> Sensing:
    max_mismatch = checks.mismatch_limit(max_mismatch_db)
    uses = {
        "mismatch": "max_mismatch_db" if max_mismatch < math.inf else None,
        "target_gain": None if min_target_gain_dbm is None else "min_target_gain_dbm",
        "crb": None if max_crb is None else "max_crb",
    } | ({objective: f"objective={objective!r}"} if objective in ("mismatch", "target_gain", "crb") else {})
    radar, targets = _scene(n_antennas, targets_deg, targets, radar)
    responses, derivatives = (None, None) if targets is None else (targets.responses, targets.derivatives)
    for measure, source, keyword in (
        ("mismatch", radar, "radar=toolbox.radar_only(...)"),
        ("target_gain", responses, "targets with responses"),
        ("crb", derivatives, "targets with derivatives"),
    ):
        if uses[measure] and source is None:
            raise ValueError(
                f"{uses[measure]} needs a measure that is not defined: pass targets_deg, or {keyword}."
            )
    if uses["crb"] and derivatives is not None and len(derivatives) > MOST_CRB_PARAMETERS:
        raise ValueError(
            f"The CRB has {len(derivatives)} parameters; a design takes at most {MOST_CRB_PARAMETERS}."
        )
    if radar_streams is not None and (
        not isinstance(radar_streams, str) or radar_streams not in _RADAR_STREAMS
    ):
        raise ValueError(
            f"radar_streams is {checks.brief(radar_streams)}; pass None, 'interfering' or 'cancelled'."
        )
    gains = (
        ()
        if responses is None or min_target_gain_dbm is None
        else _gains(min_target_gain_dbm, len(responses))
    )
    most = math.inf if max_crb is None else checks.number("max_crb", max_crb, finite=False)
    if most <= 0:
        raise ValueError(f"max_crb is {most:g}; pass a value above 0.")
    return Sensing(radar, targets, max_mismatch, gains, most, radar_streams)


def _scene(
    n_antennas: int, targets_deg: Any, targets: Any, radar: Any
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
        return paper_radar(n_antennas, angles), _point_targets(n_antennas, angles)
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
def _point_targets(n_antennas: int, angles_deg: tuple[float, ...]) -> Targets:
    return point_targets(angles_deg, n_antennas)


def _gains(value: Any, n_targets: int) -> tuple[float, ...]:
    """In mW. -inf leaves a target without a floor."""
    levels = checks.reals("min_target_gain_dbm", value, finite=False)
    if not (levels < 1000).all():
        raise ValueError("min_target_gain_dbm must be below 1000, and not NaN; give it in dBm, not mW.")
    return tuple(checks.per_pair("min_target_gain_dbm", 10 ** (levels / 10), n_targets, "target"))
