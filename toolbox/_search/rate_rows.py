"""The rows that tie the messages' rates to the links' terms."""

import math
from collections.abc import Iterable, Iterator

from .._model.objective import Shape
from .._model.service import Service
from .rows import SHARE, Row, Term, Variable
from .terms import ENVELOPE, LOG_SHARE, LOG_SINR, RATE, UNIT


class RateRows:
    """A rate is in nats of the whole time, times the program's `reward`.

    `named` are the messages whose rates some general formula has, and `pinned` those of them that it may
    want to lower. `relaxed` puts each rate under its envelope.
    """

    def __init__(self, service: Service, relaxed: bool, named: Iterable[int], pinned: Iterable[int]) -> None:
        self.service, self.relaxed, self.splits_beams = service, relaxed, relaxed and service.splits_power
        self.named, self.pinned = set(named), set(pinned)
        self.counted = [m for m, weight in enumerate(service.weights) if weight]
        is_least = service.objective.shape is Shape.LEAST_RATE or len(self.counted) == 1
        have_own_streams = None not in [service.own_streams[m] for m in self.counted]
        # The least of some streams' rates is the least of some SINRs, and needs no variables.
        self.by_sinr = service.objective.is_rate and is_least and have_own_streams and not self.splits_beams
        self.parts = {s: parts for s in range(service.n_data_streams) if (parts := self._parts_of(s))}
        self.runs = list(self._runs()) if relaxed and not service.n_samples else []

    def _parts_of(self, stream: int) -> list[int]:
        """The messages whose share of this stream's rate matters."""
        service, held = self.service, self.service.carries[stream]
        if self.pinned.intersection(held):
            return list(held)
        counted = [] if self.by_sinr else [m for m in held if m in self.counted]
        named = self.named
        if service.objective.shape is not Shape.LEAST_RATE and counted and service.has_plain_shares:
            counted, named = (
                [max(counted, key=service.weights.__getitem__)],
                set(),
            )  # the heaviest gets it all
        has_floor = [m for m in held if service.floors[m] and service.own_streams[m] is None]
        return [m for m in held if m in counted or m in named or m in has_floor]

    def _runs(self) -> Iterator[Term]:
        """Streams that one receiver decodes last have together the rate of their summed signal.

        The terms in between cancel, so that this bound is exact where the streams' own envelopes are loose.
        """
        links = [link for link in self.service.links if link.stream in self.parts]
        by_noise = {(link.receiver, frozenset((link.stream, *link.interferers))): link for link in links}
        for link in links:
            streams = [link.stream]
            while following := by_noise.get((link.receiver, frozenset(link.interferers))):
                link = following
                streams.append(link.stream)
            if len(streams) > 1:
                yield self.rate_term(link.receiver, tuple(streams), link.interferers)

    def rate_term(self, source: int, streams: tuple[int, ...], interferers: tuple[int, ...]) -> Term:
        kind = ENVELOPE if self.relaxed and interferers else RATE
        return Term(kind, (source, source + 1), streams, interferers)

    def link_term(self, index: int, kind: int) -> Term:
        receiver, stream, interferers = self.service.links[index]
        return Term(kind, (receiver, receiver + 1), (stream,), interferers)

    def link_rate(self, index: int) -> Row:
        service, (receiver, stream, interferers) = self.service, self.service.links[index]
        if count := service.n_samples:
            first = len(service.wording.receivers) + receiver * count
            return {self.rate_term(first + i, (stream,), interferers): 1 / count for i in range(count)}
        rate = self.rate_term(receiver, (stream,), interferers)
        if rate.kind == ENVELOPE and not self.splits_beams:
            rate = rate._replace(least_sinr=service.least_sinrs.item(index))
        return {rate: 1.0}

    def _whole_beam(self, index: int, kind: int) -> Term:
        """A link as if its stream had all of its beam."""
        service, (receiver, stream, interferers) = self.service, self.service.links[index]
        own = tuple(s for s, beam in enumerate(service.beams) if beam == service.beams[stream])
        others = tuple(s for s in interferers if s not in own)
        return Term(kind, (receiver, receiver + 1), own, others, service.least_sinrs.item(index))

    def splits(self) -> dict[tuple[Term, Term, Term], Variable]:
        """For each rate on a split beam, the terms that bound it.

        The first stream's floor leaves the second the rate log(1 + s) - log(1 + γ) at their common receiver,
        and log(1 + α·s) at the share α that another receiver allows. A node bounds the latter by its chord in
        log α + log s.
        """
        service, splits = self.service, {}
        for stream in self.parts if self.splits_beams else ():
            (link,), first = service.links_of[stream], service.beams.index(service.beams[stream])
            for other in service.links_of[first]:
                if service.needed[other] and service.receivers[other] != service.receivers[link]:
                    kinds = (link, ENVELOPE), (link, LOG_SINR), (other, LOG_SHARE)
                    whole, sinr, share = (self._whole_beam(*pair) for pair in kinds)
                    splits[whole, sinr, share] = Variable(SHARE, stream, self.parts[stream][0])
        return splits

    def _shares_of(self, stream: int) -> list[Variable]:
        """None where the stream's one link gives its rate to one message."""
        in_run = self.splits_beams or any(stream in run.signal for run in self.runs)
        if in_run or len(self.parts[stream]) > 1 or len(self.service.links_of[stream]) > 1:
            return [Variable(SHARE, stream, message) for message in self.parts[stream]]
        return []

    def message_rate(self, message: int) -> Row:
        rate: Row = {}
        for stream, parts in self.parts.items():
            if message in parts and self._shares_of(stream):
                rate[Variable(SHARE, stream, message)] = 1.0
            elif message in parts:
                rate |= self.link_rate(self.service.links_of[stream][0])
        return rate

    def stream_rows(self) -> list[Row]:
        """No decoder gets more of a stream than its link carries, and no share is negative."""
        shares = {stream: names for stream in self.parts if (names := self._shares_of(stream))}
        rows: list[Row] = [{run: 1, **{z: -1 for s in run.signal for z in shares[s]}} for run in self.runs]
        for stream, names in shares.items():
            rows += [
                self.link_rate(link) | dict.fromkeys(names, -1.0) for link in self.service.links_of[stream]
            ]
        for (whole, _, _), rate in self.splits().items():
            rows.append({whole: 1, UNIT: -math.log1p(whole.least_sinr), rate: -1})
        return rows + [{z: 1} for names in shares.values() if self.runs or len(names) > 1 for z in names]

    def pinned_streams(self) -> Iterator[tuple[Row, list[Row]]]:
        """The shares of each stream that must give out all of its rate, and the rates of its links."""
        for stream, parts in self.parts.items():
            if self.pinned.intersection(parts) and (names := self._shares_of(stream)):
                yield dict.fromkeys(names, 1.0), list(map(self.link_rate, self.service.links_of[stream]))
