"""What is sent and who decodes it: a scheme, apart from its channels and from what is asked of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL, Link, link_weights


class Wording(NamedTuple):
    """How messages to the user name things."""

    rates: tuple[str, ...]  # of each message
    receivers: tuple[tuple[str, str], ...]  # each receiver, and the argument that holds its channel
    floor: str  # the argument that sets the rate floors

    @property
    def below_floor(self) -> str:
        """A template for a rate and its floor."""
        asked = f"{self.floor} =" if self.floor.endswith("rate") else f"what {self.floor} asks for:"
        return f" is {{larger:.7g}}, below {asked} {{smaller:g}}"


@dataclass(frozen=True, eq=False)
class StreamSet:
    links: tuple[Link, ...]
    carries: tuple[tuple[int, ...], ...]  # each stream's messages; a last stream with none is the radar's
    beams: tuple[int, ...]  # each stream's beam
    wording: Wording
    airtime: float = 1.0  # the part of the time for which each stream is sent
    splits_power: bool = False  # each beam has two streams: the second gets a share α of it, the first 1 - α

    @cached_property
    def n_beams(self) -> int:
        return max(self.beams) + 1

    @cached_property
    def n_receivers(self) -> int:
        return len(self.wording.receivers)

    @cached_property
    def has_radar_stream(self) -> bool:
        return not self.carries[-1]

    @cached_property
    def n_data_streams(self) -> int:
        return len(self.carries) - 1 if self.has_radar_stream else len(self.carries)

    @cached_property
    def n_data_beams(self) -> int:
        return self.n_beams - 1 if self.has_radar_stream else self.n_beams

    @cached_property
    def receivers(self) -> np.ndarray:
        """Of each link."""
        return np.array([link.receiver for link in self.links])

    @cached_property
    def links_of(self) -> list[list[int]]:
        """Each data stream's links."""
        found: list[list[int]] = [[] for _ in range(self.n_data_streams)]
        for index, link in enumerate(self.links):
            found[link.stream].append(index)
        return found

    @cached_property
    def links_by_stream(self) -> tuple[np.ndarray, np.ndarray]:
        """The links in the order of their streams, and where each stream's begin."""
        return np.concatenate(self.links_of), np.cumsum([0, *map(len, self.links_of[:-1])])

    @cached_property
    def own_streams(self) -> list[int | None]:
        """For each message, the stream that carries it all and nothing else, if there is one."""
        messages = range(len(self.wording.rates))
        carriers = ([s for s, held in enumerate(self.carries) if m in held] for m in messages)
        return [found[0] if len(found) == len(self.carries[found[0]]) == 1 else None for found in carriers]

    @cached_property
    def sole_messages(self) -> Reals:
        """Shape (data streams, messages): 1 where a stream carries that message alone."""
        table = np.zeros((self.n_data_streams, len(self.wording.rates)))
        for stream, held in enumerate(self.carries):
            if len(held) == 1:
                table[stream, held[0]] = 1
        return table

    @cached_property
    def shared_streams(self) -> list[int]:
        return [stream for stream, held in enumerate(self.carries) if len(held) > 1]

    @cached_property
    def private_layers(self) -> tuple[int, ...]:
        """Each user's number of streams, if the data streams are those of `sdma`; otherwise empty."""
        decoders = [tuple(self.receivers[links].tolist()) for links in self.links_of]
        if decoders != list(self.carries[: self.n_data_streams]) or decoders != sorted(decoders):
            return ()
        counts = tuple(decoders.count((user,)) for user in range(self.n_receivers))
        has_each_user = all(counts) and self.n_receivers == len(self.wording.rates)
        return counts if has_each_user and sum(counts) == len(decoders) else ()

    @cached_property
    def is_sdma(self) -> bool:
        """Whether user k decodes only stream k, which holds message k, and nothing else is sent."""
        return self.private_layers == (1,) * self.n_receivers and not self.has_radar_stream

    @cached_property
    def per_link(self) -> "StreamSet":
        """The same, with a receiver for each link."""
        links = tuple(link._replace(receiver=index) for index, link in enumerate(self.links))
        receivers = tuple(self.wording.receivers[link.receiver] for link in self.links)
        return replace(self, links=links, wording=self.wording._replace(receivers=receivers))

    @cached_property
    def stream_weights(self) -> Reals:
        return link_weights(self.links, len(self.carries))

    def beam_weights(self, stream_weights: Reals) -> tuple[Reals, Reals]:
        """Weights over streams, on the last axis, as `fixed + α·slope` over beams."""
        on_beam = np.eye(self.n_beams)[list(self.beams)]
        if not self.splits_power:
            return stream_weights @ on_beam, np.zeros((*stream_weights.shape[:-1], 0))
        is_first = np.array([self.beams.index(beam) == stream for stream, beam in enumerate(self.beams)])
        fixed, slope = np.where(is_first, stream_weights, 0), np.where(is_first, -1, 1) * stream_weights
        return fixed @ on_beam, slope @ on_beam

    @cached_property
    def whole_beam_weights(self) -> Reals:
        """Shape (2, links, beams), as if each link's stream had all of its beam."""
        weights = self.beam_weights(self.stream_weights)[0]
        if self.splits_power:
            own = np.eye(self.n_beams)[[self.beams[link.stream] for link in self.links]]
            weights[SIGNAL], weights[INTERFERENCE] = own, weights[INTERFERENCE] * (1 - own)
        return weights
