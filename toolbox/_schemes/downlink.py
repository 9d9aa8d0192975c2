"""A downlink request's arguments, checked and scaled."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._formula.nodes import leaves
from .._measures.expression import Expression
from .._methods.baselines import BASELINES
from .._methods.reach import beyond_pattern
from .._methods.solve import check_options
from .._model.objective import Shape
from .._model.power import Power, equal_budgets
from .._model.sizes import check_downlink_size
from .._records.precoding import Stream
from .._records.radar import RadarDesign
from .._records.targets import Targets, check_subcarriers
from .._support import checks
from ..rates import unit_noise_scales
from .directions import flattened_plane
from .mistakes import check_numbering, check_receive_axis
from .request import DEFAULT_POWER_DBM, Request, rate_floors
from .run import Plan
from .services import Demands, downlink_service
from .shorthands import DEFAULT_OBJECTIVE, Setting, check_aim, check_scene, radar_limits
from .statement import Sizes, checked_limits, state
from .users import Users, error_fractions

_METHODS = ("fast", "global")
_RADAR_STREAMS = (None, "interfering", "cancelled")
_ECHO_NOISE_DBM = -100.0  # of `point_targets`, which `targets_deg` calls
_MOST_BUDGET_SPREAD_DB = 100.0
ECHO_NOISE = (
    f"With targets_deg the CRB is for an echo noise of {_ECHO_NOISE_DBM:g} dBm and a loss of 135 dB, "
    "whatever noise_dbm is. To set them, pass targets=toolbox.point_targets(..., noise_dbm=..., "
    "echo_loss_db=...)."
)


def check_request(
    users: Users,
    streams: tuple[Stream, ...],
    *,
    power_dbm: ArrayLike = DEFAULT_POWER_DBM,
    noise_dbm: ArrayLike = -100.0,
    objective: str = DEFAULT_OBJECTIVE,
    weights: ArrayLike | None = None,
    maximize: Expression | None = None,
    minimize: Expression | None = None,
    subject_to: Any = (),
    min_rate: ArrayLike = 0.0,
    min_sinr_db: ArrayLike | None = None,
    power_groups: ArrayLike | None = None,
    full_power: bool = False,
    stream_antennas: ArrayLike | None = None,
    csi_error: ArrayLike = 0.0,
    targets_deg: ArrayLike | None = None,
    targets: Targets | None = None,
    radar: RadarDesign | None = None,
    max_mismatch_db: float = math.inf,
    min_target_gain_dbm: ArrayLike | None = None,
    max_crb: float | None = None,
    radar_streams: str | None = None,
    subcarrier_power: str = "shared",
) -> Request:
    (n_subcarriers, _, k, _, n), n_messages = (
        users.h.shape,
        1 + max(max(stream.messages) for stream in streams),
    )
    check_downlink_size(n, k, len(streams), sum([len(stream.decoders) for stream in streams]))
    check_receive_axis(users)
    max_mismatch, groups = checks.mismatch_limit(max_mismatch_db), _power_groups(power_groups, n)
    if max_mismatch < math.inf and (excess := beyond_pattern(n_subcarriers * len(streams) * n)):
        raise ValueError(excess)  # before waiting for the radar's own design
    total_dbm, budgets = _budgets(power_dbm, groups, power_groups is not None)
    noise = checks.band_noise(noise_dbm, k, n_subcarriers)
    # Each subcarrier has an equal part of the band's noise.
    scales, power_mw = unit_noise_scales(noise, total_dbm) * n_subcarriers**0.5, 10 ** (total_dbm / 10)
    errors = _errors(csi_error, users)
    floors, floor_name = _floors(min_rate, min_sinr_db, streams, n_messages, users)
    are_on_each = floor_name == "min_sinr_db" and n_subcarriers > 1
    if not isinstance(radar_streams, str | None) or radar_streams not in _RADAR_STREAMS:
        raise ValueError(
            f"radar_streams is {checks.brief(radar_streams)}; pass None, 'interfering' or 'cancelled'."
        )

    shapes_pattern = max_mismatch < math.inf or (isinstance(objective, str) and objective == "mismatch")
    radar, targets = check_scene(n, targets_deg, targets, radar, shapes_pattern)
    if targets_deg is not None and (plane := flattened_plane(users.h[0, 0, :, 0])):
        checks.warn(
            f"h looks line-of-sight on a plane of {plane[0]} × {plane[1]} antennas, but targets_deg takes "
            "the array for a line. Pass targets=toolbox.point_targets(..., "
            f"positions=toolbox.planar_array{plane})."
        )
    if targets is not None:
        check_subcarriers(targets, n_subcarriers)
    setting = Setting(n_messages, None, radar, targets, "max_mismatch_db", n_subcarriers)
    aim = check_aim(objective, maximize, minimize, weights, setting)
    own, shorthand = (
        checked_limits(subject_to, aim.length),
        radar_limits(setting, min_target_gain_dbm, max_crb),
    )
    if max_mismatch < math.inf:
        setting.mismatch()
    sizes = Sizes(n, len(streams), n_messages, radar_streams is not None, 1, power_mw, n_subcarriers)
    # The radar of targets_deg gives way to one that a formula names.
    followed = radar if targets_deg is None or max_mismatch < math.inf else None
    statement = state(sizes, aim.objective, own + shorthand, floors, max_mismatch, followed, not are_on_each)
    radar = statement.radar or radar
    statement.warn(power_dbm, users, noise, power_mw)
    if statement.lone_streams:
        check_numbering(statement.lone_streams, streams, n_messages)
    has_other_echo_noise = targets_deg is not None and noise != [_ECHO_NOISE_DBM] * k
    if has_other_echo_noise and _names(
        targets, aim.objective.formula, *(limit.smaller for limit in shorthand)
    ):
        checks.warn(ECHO_NOISE)

    if radar is not None and radar.per_antenna:
        if power_groups is not None and len(set(groups)) < n > 1:
            raise ValueError("radar has per_antenna=True, which power_groups contradicts; omit power_groups.")
        if len(set(budgets)) > 1:
            raise ValueError(
                "radar has per_antenna=True, for equal powers, which power_dbm contradicts; pass one total."
            )
        groups, budgets = tuple(range(n)) if n > 1 else (), equal_budgets(n)
    is_full = checks.flag("full_power", full_power) or statement.has_mismatch
    antennas = _stream_antennas(stream_antennas, len(streams), n)
    is_equal = checks.is_equal_power(subcarrier_power) and n_subcarriers > 1
    power = Power(groups, budgets, is_full, is_equal, antennas)
    demands = Demands(
        statement.objective, statement.floors, statement.max_mismatch, statement.limits, power, are_on_each
    )
    _check_power(demands, statement.has_mismatch, radar_streams is not None)
    floor_name = floor_name if statement.floors == floors else "the floor on the rate"
    service_of = partial(downlink_service, k, radar_streams, demands, floor_name)
    stated = service_of, aim, radar, statement.sources, statement.origins[: len(own)]
    return Request(
        users,
        scales,
        errors,
        power_mw,
        *stated,
        "h",
        targets,
        radar_streams,
        has_other_echo_noise,
        statement.owners,
    )


KEYWORDS = ("axes", *(check_request.__kwdefaults__ or ()))


def check_plan(scheme: str, users: Users, streams: tuple[Stream, ...], keywords: dict[str, Any]) -> Plan:
    """`keywords` are those of `beamform`, without `axes`."""
    keywords = dict(keywords)
    method, start = keywords.pop("method", "fast"), keywords.pop("start", None)
    methods = (*_METHODS, *BASELINES) if scheme == "sdma" else _METHODS
    options = check_options(method, keywords.pop("options", None), methods)
    return Plan(scheme, check_request(users, streams, **keywords), method, options, start)


def _names(targets: Targets | None, *formulas: Any) -> bool:
    """Whether some measure has these targets as an argument."""
    measures = (measure for formula in formulas for measure in leaves(formula))
    return any(value is targets for measure in measures for value in measure.arguments.values())


def _budgets(power_dbm: Any, groups: tuple[int, ...], has_groups: bool) -> tuple[float, tuple[float, ...]]:
    """The total power in dBm, and each group's part of it."""
    n_groups = max(groups, default=0) + 1
    if isinstance(power_dbm, float | int) or checks.reals("power_dbm", power_dbm).size == 1:
        return checks.number("power_dbm", power_dbm), equal_budgets(n_groups)
    each = checks.real_vector("power_dbm", power_dbm)
    if len(each) != n_groups:
        cause = f"power_groups has {n_groups} group(s)" if has_groups else "there are no power_groups"
        raise ValueError(
            f"power_dbm has {len(each)} values, but {cause}. Pass one number for the total, or one for each "
            "group. To try several powers, use toolbox.sweep."
        )
    if np.ptp(each) > _MOST_BUDGET_SPREAD_DB:
        raise ValueError(
            f"power_dbm has budgets over {_MOST_BUDGET_SPREAD_DB:g} dB apart; give them in dBm, not mW."
        )
    parts = 10 ** ((each - each.max()) / 10)
    return float(each.max() + 10 * np.log10(parts.sum())), tuple((parts / parts.sum()).tolist())


def _errors(csi_error: Any, users: Users) -> list[float]:
    errors = error_fractions(csi_error, users.count, "user", "‖h_k‖")
    if any(errors) and (others := sorted(users.named - {"subcarrier"})):
        raise ValueError(
            f"csi_error does not go with a {others[0]!r} axis: bounded errors are supported only for one "
            "known antenna a user. Omit one of the two."
        )
    return errors


def _check_power(demands: Demands, has_mismatch: bool, has_radar_stream: bool) -> None:
    if demands.objective.shape is Shape.LEAST_POWER:
        if has_mismatch:
            raise ValueError(
                "objective='power' does not go with max_mismatch_db, which is defined at full power. "
                "Limit min_target_gain_dbm or max_crb instead, or sweep power_dbm."
            )
        if demands.power.is_full:
            raise ValueError("The power cannot be minimised with full_power=True, which fixes it.")
        if not any(demands.floors) and not demands.limits:
            raise ValueError(
                "objective='power' needs a floor, or the answer is to send nothing: "
                "pass min_rate above 0, min_target_gain_dbm, max_crb or subject_to."
            )
    if demands.power.antennas and demands.power.is_full and not has_radar_stream:
        used = np.any(demands.power.antennas, axis=0)
        if not np.bincount(demands.power.groups or np.zeros(len(used), int), used).all():
            raise ValueError(
                "stream_antennas leaves a power group with no stream, so it cannot use full power."
            )


def _floors(
    min_rate: Any, min_sinr_db: Any, streams: tuple[Stream, ...], n_messages: int, users: Users
) -> tuple[tuple[float, ...], str]:
    """Each message's least rate, and the keyword that set it."""
    floors = rate_floors("min_rate", min_rate, n_messages, "message")
    if min_sinr_db is None:
        return floors, "min_rate"
    if any(floors):
        raise ValueError("min_rate and min_sinr_db both set the floors; pass only one of them.")
    has_samples = users.h.shape[1] > 1 and not (users.h == users.h[:, :1]).all()
    if has_samples or sorted(stream.messages for stream in streams) != [(m,) for m in range(n_messages)]:
        raise ValueError(
            "min_sinr_db needs each message to have one stream to itself, on one channel. With a common "
            "stream, layers or samples, pass min_rate=np.log2(1 + 10**(min_sinr_db / 10))."
        )
    levels = checks.reals("min_sinr_db", min_sinr_db, finite=False)
    if not (levels <= 300).all():
        raise ValueError("min_sinr_db must be at most 300, and not NaN; give it in dB.")
    rates = np.log1p(10 ** (levels / 10)) / math.log(2)
    return tuple(checks.per_pair("min_sinr_db", rates, n_messages, "message")), "min_sinr_db"


def _stream_antennas(value: Any, n_streams: int, n_antennas: int) -> tuple[tuple[bool, ...], ...]:
    if value is None:
        return ()
    allowed = checks.reals(
        "stream_antennas", np.multiply(value, 1) if np.asarray(value).dtype == bool else value
    )
    if allowed.shape != (n_streams, n_antennas) or not np.isin(allowed, (0, 1)).all():
        raise ValueError(
            f"stream_antennas has shape {allowed.shape}; pass True or False for each stream and antenna, "
            f"shaped ({n_streams}, {n_antennas}). The streams are in the order of the rows of w."
        )
    if not allowed.any():
        raise ValueError("stream_antennas allows no antenna for any stream.")
    return () if allowed.all() else tuple(map(tuple, allowed.astype(bool).tolist()))


def _power_groups(labels: Any, n_antennas: int) -> tuple[int, ...]:
    if labels is None:
        return ()
    groups = gapless_labels("power_groups", labels, n_antennas, "antenna")
    return groups if max(groups) else ()


def gapless_labels(name: str, labels: Any, count: int, per: str) -> tuple[int, ...]:
    if isinstance(labels, list | tuple) and any(isinstance(label, list | tuple) for label in labels):
        raise TypeError(f"{name} lists members; pass one label for each {per}, such as [0, 0, 1].")
    groups = checks.indices(name, labels)
    if len(groups) != count:
        raise ValueError(f"{name} has {len(groups)} label(s) for {count} {per}(s); pass one for each.")
    if max(groups) >= len(set(groups)):
        empty = min(set(range(count)) - set(groups))
        raise ValueError(f"{name} gives no {per} the label {empty}; number the groups from 0, without a gap.")
    return groups
