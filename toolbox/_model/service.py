"""What a request asks for, apart from its channels: streams, links, limits and one objective."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL, Link, link_weights

TOLERANCE = 1e-6  # absolute on a rate and the mismatch; relative on power, gains and the CRB
OPTIMALITY_GAP = 1e-4  # in the unit of a score
OBJECTIVES = ("sum_rate", "min_rate", "power", "target_gain", "mismatch", "crb")
_MINIMISED, _RELATIVE = ("power", "mismatch", "crb"), ("power", "target_gain", "crb")


class Wording(NamedTuple):
    """How messages to the user name things."""

    rates: tuple[str, ...]  # of each message
    receivers: tuple[tuple[str, str], ...]  # each receiver, and the argument that holds its channel
    floor: str  # the argument that sets the rate floors


@dataclass(frozen=True, eq=False)
class Service:
    """Whatever is derived from a service is cached on it, so a scheme should cache its services too."""

    links: tuple[Link, ...]
    carries: tuple[tuple[int, ...], ...]  # each stream's messages; a last stream with none is the radar's
    beams: tuple[int, ...]  # each stream's beam
    weights: tuple[float, ...]  # of each message in "sum_rate"
    floors: tuple[float, ...]  # each message's least rate
    wording: Wording
    objective: str = "sum_rate"
    airtime: float = 1.0  # the part of the time for which each stream is sent
    splits_power: bool = False  # each beam has two streams: the second gets a share α of it, the first 1 - α
    groups: tuple[int, ...] = ()  # each antenna's power group; empty for one total
    full_power: bool = False  # each group must use all of its equal part
    max_mismatch: float = math.inf
    min_gains: tuple[float, ...] = ()  # of each target, in mW
    max_crb: float = math.inf
    special_cases: "tuple[Service, ...]" = ()  # whose designs are this one's too, on its last data streams

    @cached_property
    def n_beams(self) -> int:
        return max(self.beams) + 1

    @cached_property
    def n_groups(self) -> int:
        return max(self.groups, default=0) + 1

    @cached_property
    def has_radar_stream(self) -> bool:
        return not self.carries[-1]

    @cached_property
    def n_data_streams(self) -> int:
        return len(self.carries) - self.has_radar_stream

    @cached_property
    def receivers(self) -> np.ndarray:
        return np.array([link.receiver for link in self.links])

    @cached_property
    def links_of(self) -> list[list[int]]:
        """Each data stream's links."""
        streams = [link.stream for link in self.links]
        return [
            [i for i, one in enumerate(streams) if one == stream] for stream in range(self.n_data_streams)
        ]

    @cached_property
    def own_streams(self) -> list[int | None]:
        """For each message, the stream that carries all of it and nothing else, if there is one."""
        carriers = ([s for s, held in enumerate(self.carries) if m in held] for m in range(len(self.floors)))
        return [found[0] if len(found) == len(self.carries[found[0]]) == 1 else None for found in carriers]

    @cached_property
    def needed(self) -> Reals:
        """The SINR γ that each link needs, where a floor comes down to that; otherwise 0."""
        needed = np.zeros(len(self.links))
        for floor, stream in zip(self.floors, self.own_streams, strict=True):
            if stream is not None:
                needed[self.links_of[stream]] = math.expm1(floor * math.log(2) / self.airtime)
        return needed

    @cached_property
    def floor_links(self) -> list[int]:
        return np.flatnonzero(self.needed).tolist()

    @cached_property
    def rewarded_streams(self) -> list[int]:
        """Those whose rate counts in the objective."""
        counts = {"sum_rate": self.weights, "min_rate": [1.0] * len(self.floors)}.get(self.objective)
        return [s for s, held in enumerate(self.carries) if counts and any(counts[m] for m in held)]

    @cached_property
    def goals_disturb_floors(self) -> bool:
        return any(
            s in self.links[link].interferers for link in self.floor_links for s in self.rewarded_streams
        )

    @cached_property
    def goal_links(self) -> list[int]:
        return [link for stream in self.rewarded_streams for link in self.links_of[stream]]

    @cached_property
    def rewarded_receivers(self) -> Reals:
        """Weights on the receivers' SNRs, for about the most SINR that the floors leave to the objective."""
        heard = np.bincount(self.receivers[self.goal_links], minlength=len(self.wording.receivers)).clip(0, 1)
        return heard / (1 + self._least_needed * (self.airtime == 1))

    @cached_property
    def most_sinr(self) -> float:
        """About where the objective's SINRs saturate: a stream with a floor may be noise that stays."""
        floored = {(self.links[link].receiver, self.links[link].stream) for link in self.floor_links}
        rewarded = [self.links[link] for link in self.goal_links]
        stays = all(any((link.receiver, s) in floored for s in link.interferers) for link in rewarded)
        return 1 / self._least_needed if stays and self._least_needed else math.inf

    @property
    def _least_needed(self) -> float:
        return float(min(self.needed[self.floor_links], default=0.0))

    @cached_property
    def limits_only(self) -> "Service":
        """The same limits, with nothing to gain."""
        return replace(self, objective="sum_rate", weights=(0.0,) * len(self.weights), special_cases=())

    @cached_property
    def per_link(self) -> "Service":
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
        first = np.array([self.beams.index(beam) == stream for stream, beam in enumerate(self.beams)])
        return (stream_weights * first) @ on_beam, (stream_weights * (1 - 2.0 * first)) @ on_beam

    @cached_property
    def whole_beam_weights(self) -> Reals:
        """Shape (2, links, beams), as if each link's stream had all of its beam."""
        weights = self.beam_weights(self.stream_weights)[0]
        if self.splits_power:
            own = np.eye(self.n_beams)[[self.beams[link.stream] for link in self.links]]
            weights[SIGNAL], weights[INTERFERENCE] = own, weights[INTERFERENCE] * (1 - own)
        return weights

    @cached_property
    def least_sinrs(self) -> Reals:
        """What each link's whole beam needs: for its own floor, or for that of a link with the same gains."""
        gains = np.concatenate([*self.whole_beam_weights, self.receivers[:, None]], axis=1)
        kinds, least = np.unique(gains, axis=0, return_inverse=True)[1].ravel(), np.zeros(len(self.links))
        np.maximum.at(least, kinds, self.needed)
        return least[kinds]

    @cached_property
    def shapes_pattern(self) -> bool:
        return self.max_mismatch < math.inf or self.objective == "mismatch"

    @cached_property
    def uses_gains(self) -> bool:
        return any(self.min_gains) or self.objective == "target_gain"

    @cached_property
    def uses_crb(self) -> bool:
        return self.max_crb < math.inf or self.objective == "crb"

    @cached_property
    def senses(self) -> bool:
        return self.shapes_pattern or self.uses_gains or self.uses_crb

    @cached_property
    def feedback(self) -> float:
        """The floor γ of a stream that, at the only goal's receiver, disturbs it and is disturbed by it."""
        if len(self.goal_links) != 1 or self.splits_power:
            return 0.0
        goal = self.links[self.goal_links[0]]
        return max(
            (
                self.needed.item(index)
                for index, link in enumerate(self.links)
                if link.receiver == goal.receiver
                and link.stream in goal.interferers
                and goal.stream in link.interferers
            ),
            default=0.0,
        )

    @cached_property
    def on_sphere(self) -> bool:
        """Whether the best design uses all the power: more of one total helps every rate, gain and CRB."""
        return self.full_power or (not self.groups and self.objective != "power")

    @cached_property
    def solver_mismatch(self) -> float:
        """The limit that solvers aim for and prove against. It keeps an interior when γ_b is 0."""
        return max(self.max_mismatch, TOLERANCE / 2)

    @cached_property
    def is_relative(self) -> bool:
        return self.objective in _RELATIVE

    @cached_property
    def most_shares(self) -> Reals:
        """Each beam's α at an infinite SINR."""
        needed = [self.needed[self.links_of[self.beams.index(beam)]].max() for beam in range(self.n_beams)]
        return 1 / (1 + np.array(needed))

    def score(self, value: float) -> float:
        """A value of the objective, on the scale where more is better and a gap is a difference."""
        if self.is_relative:
            value = -math.inf if value <= 0 else math.log(value)
        return -value if self.objective in _MINIMISED else value

    def value(self, score: float) -> float:
        value = -score if self.objective in _MINIMISED else score
        if self.is_relative:
            return math.inf if value > 700 else math.exp(value)
        return value

    def bound(self, score: float) -> float:
        """A bound on the score as one on the value: ±inf if none is known."""
        return -math.inf if score == math.inf and self.objective in _MINIMISED else self.value(score)
