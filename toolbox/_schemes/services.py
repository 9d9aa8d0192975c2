"""Any streams as a description of the one model, with the simpler schemes that they contain."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from .._formula.limit import Limit
from .._formula.nodes import Formula, substitute
from .._formula.quantities import Gain, Quantity, Sinr
from .._model.objective import Objective
from .._model.service import Service, Wording
from .._records.precoding import Stream
from ..rates import decoding_links


class Demands(NamedTuple):
    """The fields of a Service that do not follow from its streams."""

    objective: Objective
    floors: tuple[float, ...]
    max_mismatch: float
    limits: tuple[Limit, ...]
    groups: tuple[int, ...]
    full_power: bool
    antennas: tuple[tuple[bool, ...], ...]
    n_samples: int
    has_filters: bool
    has_errors: bool


@lru_cache(maxsize=1024)
def downlink_service(
    streams: tuple[Stream, ...], n_users: int, radar_streams: str | None, demands: Demands, floor_name: str
) -> Service:
    carries = tuple(stream.messages for stream in streams) + ((),) * (radar_streams is not None)
    rates = tuple(f"the rate of message {message}" for message in range(len(demands.floors)))
    users = tuple((f"User {user}", "channel") for user in range(n_users))
    simpler = []
    if radar_streams is not None:
        simpler.append(downlink_service(streams, n_users, None, _without(demands, len(streams)), floor_name))
    # Without a first stream that several messages share, rate splitting is SDMA.
    if len(carries[0]) > 1 and set(carries[0]) <= {message for held in carries[1:] for message in held}:
        simpler.append(
            downlink_service(streams[1:], n_users, radar_streams, _without(demands, 0), floor_name)
        )
    return Service(
        links=decoding_links(streams, hears_radar=radar_streams == "interfering"),
        carries=carries,
        beams=tuple(range(len(carries))),
        wording=Wording(rates, users, floor_name),
        special_cases=tuple(service for service in simpler if _is_searchable(service)),
        **demands._asdict(),
    )


def _without(demands: Demands, silent: int) -> Demands:
    """The same demands, where one stream is left out and the later ones move up."""

    def renumbered(streams: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(stream - (stream > silent) for stream in streams if stream != silent)

    def restated(quantity: Quantity) -> Formula:
        if isinstance(quantity, Gain) and quantity.streams:
            return replace(quantity, streams=left) if (left := renumbered(quantity.streams)) else 0.0
        if isinstance(quantity, Sinr):
            own, interferers = renumbered((quantity.stream,)), renumbered(quantity.interferers)
            return replace(quantity, stream=own[0], interferers=interferers) if own else 0.0
        return quantity

    limits = [
        replace(limit, larger=substitute(limit.larger, restated), smaller=substitute(limit.smaller, restated))
        for limit in demands.limits
    ]
    return demands._replace(
        objective=replace(demands.objective, formula=substitute(demands.objective.formula, restated)),
        limits=tuple(limits),
        antennas=demands.antennas[:silent] + demands.antennas[silent + 1 :],
    )


def _is_searchable(service: Service) -> bool:
    """Leaving a stream out can make a formula constant, or leave too few beams for a function."""
    is_missed = any(isinstance(limit.slack, float) and not limit.slack >= 0 for limit in service.limits)
    lacks_rank = any(
        function.needs_rank and function.rank > service.n_beams for function in service.functions
    )
    is_constant = isinstance(service.objective.formula, float)
    return not (is_missed or is_constant or (lacks_rank and not service.has_radar_stream))
