"""Any streams as a description of the one model, with the simpler schemes that they contain."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from .._formula.limit import Limit
from .._formula.nodes import Formula, substitute
from .._formula.quantities import Gain, Quantity, Sinr
from .._model.channels import Axes
from .._model.objective import Objective
from .._model.power import Power
from .._model.service import Service
from .._model.streams import StreamSet, Wording
from .._records.precoding import Stream
from ..rates import decoding_links


class Demands(NamedTuple):
    """The fields of a Service that follow neither from its streams nor from its channels."""

    objective: Objective
    floors: tuple[float, ...]
    max_mismatch: float
    limits: tuple[Limit, ...]
    power: Power
    floors_on_each_subcarrier: bool = False


@lru_cache(maxsize=1024)
def downlink_service(
    n_users: int,
    radar_streams: str | None,
    demands: Demands,
    floor_name: str,
    streams: tuple[Stream, ...],
    axes: Axes,
) -> Service:
    every, radar, simpler = tuple(range(len(streams))), () if radar_streams is None else (len(streams),), []
    if radar:
        simpler.append(
            (downlink_service(n_users, None, _keeping(demands, every), floor_name, streams, axes), every)
        )
    for kept in _simpler_schemes(streams, n_users):
        fewer, own = tuple(streams[index] for index in kept), _keeping(demands, kept + radar)
        simpler.append((downlink_service(n_users, radar_streams, own, floor_name, fewer, axes), kept))
    scheme = _stream_set(streams, n_users, len(demands.floors), radar_streams, floor_name)
    special_cases = tuple((service, kept) for service, kept in simpler if _is_searchable(service))
    return Service(scheme, axes=axes, special_cases=special_cases, **demands._asdict())


@lru_cache(maxsize=1024)
def _stream_set(
    streams: tuple[Stream, ...], n_users: int, n_messages: int, radar_streams: str | None, floor_name: str
) -> StreamSet:
    carries = tuple(stream.messages for stream in streams) + (() if radar_streams is None else ((),))
    rates = tuple(f"the rate of message {message}" for message in range(n_messages))
    wording = Wording(rates, tuple((f"User {user}", "channel") for user in range(n_users)), floor_name)
    links = decoding_links(streams, hears_radar=radar_streams == "interfering")
    return StreamSet(links, carries, tuple(range(len(carries))), wording)


def _simpler_schemes(streams: tuple[Stream, ...], n_users: int) -> Iterator[tuple[int, ...]]:
    """Each as the streams that it keeps: all but a first shared one, and those of `rsma`."""
    every, users = tuple(range(len(streams))), set(range(n_users))
    later = {message for stream in streams[1:] for message in stream.messages}
    if len(streams[0].messages) > 1 and set(streams[0].messages) <= later:
        yield every[1:]
    common = [
        i for i, one in enumerate(streams) if set(one.messages) == set(one.decoders) == users and n_users > 1
    ]
    private = {  # of each user, one that it decodes after the common stream
        one.messages[0]: i
        for i, one in enumerate(streams)
        if common and i > common[0] and one.messages == one.decoders and len(one.decoders) == 1
    }
    if set(private) == users == later | users:
        kept = (common[0], *(private[user] for user in range(n_users)))
        if kept != every:
            yield kept


def _keeping(demands: Demands, kept: tuple[int, ...]) -> Demands:
    """The same demands on only these streams, which are numbered anew."""

    def renumbered(streams: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(kept.index(stream) for stream in streams if stream in kept))

    def restated(quantity: Quantity) -> Formula:
        if isinstance(quantity, Gain) and quantity.streams:
            return replace(quantity, streams=left) if (left := renumbered(quantity.streams)) else 0.0
        if isinstance(quantity, Sinr):
            own, interferers = renumbered((quantity.stream,)), renumbered(quantity.interferers)
            return replace(quantity, stream=own[0], interferers=interferers) if own else 0.0
        return quantity

    antennas = demands.power.antennas
    limits = [
        replace(limit, larger=substitute(limit.larger, restated), smaller=substitute(limit.smaller, restated))
        for limit in demands.limits
    ]
    return demands._replace(
        objective=replace(demands.objective, formula=substitute(demands.objective.formula, restated)),
        limits=tuple(limits),
        power=demands.power._replace(antennas=tuple(antennas[s] for s in kept if s < len(antennas))),
    )


def _is_searchable(service: Service) -> bool:
    """Leaving a stream out can make a formula constant, or leave too few beams for a function."""
    is_missed = any(isinstance(limit.slack, float) and not limit.slack >= 0 for limit in service.limits)
    lacks_rank = any(
        function.needs_rank and function.rank > service.streams.n_beams for function in service.functions
    )
    is_constant = isinstance(service.objective.formula, float)
    return not (is_missed or is_constant or (lacks_rank and not service.streams.has_radar_stream))
