"""Any streams as a description of the one model, and their arguments checked and scaled."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._model.problem import Problem
from .._model.service import OBJECTIVES, Service, Wording
from .._model.sizes import check_downlink_size
from .._records.precoding import Stream
from .._records.radar import RadarDesign
from .._records.targets import Targets
from .._search.space import sensed_dimensions
from .._support import checks
from .._support.types import Complexes
from ..rates import at_unit_noise, decoding_links
from .request import rate_floors
from .sensing import Sensing, check_sensing


class Demands(NamedTuple):
    """The fields of a Service that do not depend on its streams."""

    weights: tuple[float, ...]
    floors: tuple[float, ...]
    objective: str
    groups: tuple[int, ...]
    full_power: bool
    max_mismatch: float
    min_gains: tuple[float, ...]
    max_crb: float


class Request(NamedTuple):
    channels: Complexes  # at unit power and unit noise
    power_mw: float
    demands: Demands
    sensing: Sensing

    def problem(self, streams: tuple[Stream, ...]) -> Problem:
        service = _service(streams, len(self.channels), self.sensing.radar_streams, self.demands)
        return Problem(service, self.channels, self.power_mw, self.sensing.radar, self.sensing.targets)


@lru_cache(maxsize=1024)
def _service(
    streams: tuple[Stream, ...], n_users: int, radar_streams: str | None, demands: Demands
) -> Service:
    carries = tuple(stream.messages for stream in streams) + ((),) * (radar_streams is not None)
    rates = tuple(f"the rate of message {message}" for message in range(len(demands.floors)))
    users = tuple((f"User {user}", "channel") for user in range(n_users))
    simpler = [] if radar_streams is None else [_service(streams, n_users, None, demands)]
    # Without a first stream that several messages share, rate splitting is SDMA.
    if len(carries[0]) > 1 and set(carries[0]) <= {message for held in carries[1:] for message in held}:
        simpler.append(_service(streams[1:], n_users, radar_streams, demands))
    return Service(
        links=decoding_links(streams, hears_radar=radar_streams == "interfering"),
        carries=carries,
        beams=tuple(range(len(carries))),
        wording=Wording(rates, users, "min_rate"),
        special_cases=tuple(simpler),
        **demands._asdict(),
    )


def check_request(
    h: Complexes,
    streams: tuple[Stream, ...],
    *,
    power_dbm: float = 10.0,
    noise_dbm: ArrayLike = -100.0,
    objective: str = "sum_rate",
    weights: ArrayLike | None = None,
    min_rate: ArrayLike = 0.0,
    power_groups: ArrayLike | None = None,
    targets_deg: ArrayLike | None = None,
    targets: Targets | None = None,
    radar: RadarDesign | None = None,
    max_mismatch_db: float = math.inf,
    min_target_gain_dbm: ArrayLike | None = None,
    max_crb: float | None = None,
    radar_streams: str | None = None,
) -> Request:
    (k, n), n_messages = h.shape, 1 + max(max(stream.messages) for stream in streams)
    if not isinstance(objective, str) or objective not in OBJECTIVES:
        raise ValueError(
            f"objective is {checks.brief(objective)}; pass one of {', '.join(map(repr, OBJECTIVES))}."
        )
    is_whole = objective == "mismatch" or power_groups is not None or np.any(max_mismatch_db != math.inf)
    _check_size(h, streams, n if is_whole else 1)  # before the radar's own design is waited for
    power_dbm = checks.number("power_dbm", power_dbm)
    channels = at_unit_noise(h, checks.noise_levels("noise_dbm", noise_dbm, k, "user"), power_dbm)
    floors, groups = rate_floors("min_rate", min_rate, n_messages, "message"), _power_groups(power_groups, n)
    limits = max_mismatch_db, min_target_gain_dbm, max_crb
    sensing = check_sensing(n, objective, targets_deg, targets, radar, *limits, radar_streams)
    full_power = objective == "mismatch" or sensing.max_mismatch < math.inf
    if radar is not None and radar.per_antenna:
        if power_groups is not None and len(set(groups)) < n > 1:
            raise ValueError("radar has per_antenna=True, which power_groups contradicts; omit power_groups.")
        groups = tuple(range(n)) if n > 1 else ()
    if objective == "power" and full_power:
        raise ValueError(
            "objective='power' does not go with max_mismatch_db, which is defined at full power. "
            "Limit min_target_gain_dbm or max_crb instead, or sweep power_dbm."
        )
    if objective == "power" and not any(floors + sensing.min_gains) and sensing.max_crb == math.inf:
        raise ValueError(
            "objective='power' needs a floor, or the answer is to send nothing: "
            "pass min_rate above 0, min_target_gain_dbm or max_crb."
        )
    _check_size(h, streams, n if groups or full_power else min(n, k + sensed_dimensions(sensing.targets)))
    wanted = _weights(weights, objective, n_messages), floors, objective, groups, full_power
    demands = Demands(*wanted, sensing.max_mismatch, sensing.min_gains, sensing.max_crb)
    return Request(channels, 10 ** (power_dbm / 10), demands, sensing)


KEYWORDS = tuple(check_request.__kwdefaults__ or ())


def _check_size(h: Complexes, streams: tuple[Stream, ...], n_dimensions: int) -> None:
    n_links = sum([len(stream.decoders) for stream in streams])
    check_downlink_size(h.shape[1], len(h), len(streams), n_links, n_dimensions)


def _weights(weights: Any, objective: str, n_messages: int) -> tuple[float, ...]:
    if weights is None:
        return (1.0,) * n_messages
    if objective != "sum_rate":
        raise ValueError(f"weights apply only to objective='sum_rate', not to {objective!r}; omit them.")
    values = checks.real_vector("weights", weights).tolist()
    if len(values) != n_messages:
        raise ValueError(f"weights has {len(values)} values for {n_messages} message(s); pass one for each.")
    if min(values) < 0 or max(values) == 0:
        raise ValueError("weights must have no value below 0, and at least one above.")
    return tuple(values)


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
