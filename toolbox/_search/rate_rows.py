"""The rows that tie the messages' rates to the links' terms."""

import math
from collections.abc import Iterable, Iterator

from .._model.floors import least_sinrs
from .._model.objective import Shape
from .._model.service import Service
from .._model.shares import has_plain_shares
from .rows import DECODED, RECEIVER, SHARE, Origin, Row, Term, Variable, combine
from .terms import ENVELOPE, LOG_SHARE, LOG_SINR, RATE, UNIT

Band = tuple[int, ...]  # of subcarriers


class RateRows:
    """A rate is in nats of the whole time, times the program's `rate_scale`.

    `named` are the messages whose rates some general formula has, and `pinned` those of them that it may
    want to lower. `relaxed` puts each rate under its envelope.
    """

    def __init__(self, service: Service, relaxed: bool, named: Iterable[int], pinned: Iterable[int]) -> None:
        self.service, self.streams, self.relaxed = service, service.streams, relaxed
        self.splits_beams = relaxed and self.streams.splits_power
        self.named, self.pinned = set(named), set(pinned)
        self.counted = [m for m, weight in enumerate(service.weights) if weight]
        is_least = service.objective.shape is Shape.LEAST_RATE or len(self.counted) == 1
        have_sinrs = service.axes.has_one_sinr and None not in [service.sinr_streams[m] for m in self.counted]
        # The least of some streams' rates is the least of some SINRs, and needs no variables.
        self.by_sinr = service.objective.is_rate and is_least and have_sinrs and not self.splits_beams
        self.parts = {s: parts for s in range(self.streams.n_data_streams) if (parts := self._parts_of(s))}
        self.runs = list(self._runs()) if relaxed and service.axes.has_one_sinr else []

    def _parts_of(self, stream: int) -> list[int]:
        """The messages whose share of this stream's rate matters."""
        service, held = self.service, self.streams.carries[stream]
        if self.pinned.intersection(held):
            return list(held)
        counted, named = [] if self.by_sinr else [m for m in held if m in self.counted], self.named
        if service.objective.shape is not Shape.LEAST_RATE and counted and has_plain_shares(service):
            counted, named = (
                [max(counted, key=service.weights.__getitem__)],
                set(),
            )  # the heaviest gets it all
        has_floor = [m for m in held if service.floors[m] and service.sinr_streams[m] is None]
        return [m for m in held if m in counted or m in named or m in has_floor]

    def _runs(self) -> Iterator[Term]:
        """Streams that one receiver decodes last have together the rate of their summed signal.

        The terms in between cancel, so that this bound is exact where the streams' own envelopes are loose.
        """
        links = [link for link in self.streams.links if link.stream in self.parts]
        by_noise = {(link.receiver, frozenset((link.stream, *link.interferers))): link for link in links}
        for link in links:
            streams = [link.stream]
            while following := by_noise.get((link.receiver, frozenset(link.interferers))):
                link = following
                streams.append(link.stream)
            if len(streams) > 1:
                yield self.as_rate(
                    Term(RATE, Origin(RECEIVER, link.receiver), tuple(streams), link.interferers, (0,))
                )

    def as_rate(self, term: Term) -> Term:
        return term._replace(kind=ENVELOPE) if self.relaxed and term.interferers else term

    def link_term(self, index: int, kind: int, subcarrier: int = 0, sample: int = 0) -> Term:
        receiver, stream, interferers = self.streams.links[index]
        origin = Origin(RECEIVER, sample * self.streams.n_receivers + receiver)
        return Term(kind, origin, (stream,), interferers, (subcarrier,))

    def link_rate(self, index: int, subcarrier: int) -> Row:
        count = self.service.axes.n_samples
        rates = [self.as_rate(self.link_term(index, RATE, subcarrier, sample)) for sample in range(count)]
        if count == 1 and rates[0].kind == ENVELOPE and not self.splits_beams:
            return {rates[0]._replace(least_sinr=least_sinrs(self.service).item(index)): 1.0}
        return dict.fromkeys(rates, 1 / count)

    def _whole_beam(self, index: int, kind: int) -> Term:
        """A link as if its stream had all of its beam."""
        beams, link = self.streams.beams, self.link_term(index, kind)
        own = tuple(s for s, beam in enumerate(beams) if beam == beams[link.signal[0]])
        others = tuple(s for s in link.interferers if s not in own)
        return link._replace(signal=own, interferers=others, least_sinr=least_sinrs(self.service).item(index))

    def splits(self) -> dict[tuple[Term, Term, Term], Variable]:
        """For each rate on a split beam, the terms that bound it.

        The first stream's floor leaves the second the rate log(1 + s) - log(1 + γ) at their common receiver,
        and log(1 + α·s) at the share α that another receiver allows. A node bounds the latter by its chord in
        log α + log s.
        """
        streams, splits = self.streams, {}
        for stream in self.parts if self.splits_beams else ():
            (link,), first = streams.links_of[stream], streams.beams.index(streams.beams[stream])
            for other in streams.links_of[first]:
                if self.service.needed[other] and streams.receivers[other] != streams.receivers[link]:
                    kinds = (link, ENVELOPE), (link, LOG_SINR), (other, LOG_SHARE)
                    whole, sinr, share = (self._whole_beam(*pair) for pair in kinds)
                    splits[whole, sinr, share] = Variable(SHARE, stream, self.parts[stream][0])
        return splits

    def _has_shares(self, stream: int) -> bool:
        """False where the stream gives all its rate to one message, and that needs no variable."""
        in_run = self.splits_beams or any(stream in run.signal for run in self.runs)
        is_a_least = len(self.streams.links_of[stream]) > 1 and self.service.axes.n_subcarriers == 1
        return in_run or is_a_least or len(self.parts[stream]) > 1

    def _shares_of(self, stream: int, band: int = 0) -> list[Variable]:
        return [Variable(SHARE, stream, message, band) for message in self.parts[stream]]

    def _decoded(self, stream: int, band: Band) -> list[Row]:
        """The stream's mean rate on a band is the least of these."""
        links = self.streams.links_of[stream]
        if self.service.axes.n_subcarriers == 1:
            return [self.link_rate(link, 0) for link in links]
        if len(links) == 1:
            return [combine(*((1 / len(band), self.link_rate(links[0], f)) for f in band))]
        return [{Variable(DECODED, f, stream): 1 / len(band) for f in band}]

    def message_rate(self, message: int, subcarriers: Band | None = None) -> Row:
        bands = [
            (i, band)
            for i, band in enumerate(self.service.bands)
            if not subcarriers or band[0] in subcarriers
        ]
        count, parts = sum(len(band) for _, band in bands), []
        for stream in (stream for stream, held in self.parts.items() if message in held):
            for index, band in bands:
                share: Row = {Variable(SHARE, stream, message, index): 1.0}
                parts.append(
                    (len(band) / count, share if self._has_shares(stream) else self._decoded(stream, band)[0])
                )
        return combine(*parts)

    def stream_rows(self) -> list[Row]:
        """No decoder gets more of a stream than its link carries, and no share is negative."""
        rows: list[Row] = [
            {run: 1, **{z: -1 for s in run.signal for z in self._shares_of(s)}} for run in self.runs
        ]
        shares = []
        for stream in filter(self._has_shares, self.parts):
            for index, band in enumerate(self.service.bands):
                shares.append(self._shares_of(stream, index))
                rows += [rate | dict.fromkeys(shares[-1], -1.0) for rate in self._decoded(stream, band)]
        for (whole, _, _), rate in self.splits().items():
            rows.append({whole: 1, UNIT: -math.log1p(whole.least_sinr), rate: -1})
        return rows + [{z: 1} for names in shares if self.runs or len(names) > 1 for z in names]

    def subcarrier_rows(self) -> list[Row]:
        """The same for a stream with several decoders, on each of several subcarriers."""
        return [
            rate | {decoded: -1.0} for decoded, rates in self._least_of_links(self.parts) for rate in rates
        ]

    def _least_of_links(self, streams: Iterable[int]) -> Iterator[tuple[Variable, list[Row]]]:
        n_subcarriers = self.service.axes.n_subcarriers
        for stream in streams:
            links = self.streams.links_of[stream]
            for f in range(n_subcarriers if n_subcarriers > 1 and len(links) > 1 else 0):
                yield Variable(DECODED, f, stream), [self.link_rate(link, f) for link in links]

    def pinned_rates(self) -> Iterator[tuple[Row, list[Row]]]:
        """Variables that must come to all of the least of some rates, since a formula may want them lower."""
        streams = [stream for stream, parts in self.parts.items() if self.pinned.intersection(parts)]
        for stream in filter(self._has_shares, streams):
            for index, band in enumerate(self.service.bands):
                yield dict.fromkeys(self._shares_of(stream, index), 1.0), self._decoded(stream, band)
        for decoded, rates in self._least_of_links(streams):
            yield {decoded: 1.0}, rates
