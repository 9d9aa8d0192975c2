"""What a request asks for, apart from its channels: streams, links, limits and one objective."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._formula.limit import Limit, threshold
from .._formula.nodes import Formula, Sum, as_sum, leaves
from .._formula.quantities import ALL_ANTENNAS, Function, Gain, Mismatch, Quantity, Rate
from .._formula.ranges import trends
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL, Link, link_weights
from .objective import Objective, Shape

TOLERANCE = 1e-6  # absolute on a rate's floor and the mismatch; relative on the power and on other limits
OPTIMALITY_GAP = 1e-4  # in the unit of a score


class Wording(NamedTuple):
    """How messages to the user name things."""

    rates: tuple[str, ...]  # of each message
    receivers: tuple[tuple[str, str], ...]  # each receiver, and the argument that holds its channel
    floor: str  # the argument that sets the rate floors

    @property
    def below_floor(self) -> str:
        """A template for a rate and its floor."""
        relation = "=" if self.floor.endswith("rate") else "asks for:"
        return f" is {{larger:.7g}}, below {'what ' * (relation != '=')}{self.floor} {relation} {{smaller:g}}"


@dataclass(frozen=True, eq=False)
class Service:
    """Whatever is derived from a service is cached on it, so a scheme should cache its services too."""

    links: tuple[Link, ...]
    carries: tuple[tuple[int, ...], ...]  # each stream's messages; a last stream with none is the radar's
    beams: tuple[int, ...]  # each stream's beam
    floors: tuple[float, ...]  # each message's least rate
    wording: Wording
    objective: Objective = field(default_factory=Objective)
    max_mismatch: float = math.inf
    limits: tuple[Limit, ...] = ()  # beside the floors, the mismatch and the power
    airtime: float = 1.0  # the part of the time for which each stream is sent
    splits_power: bool = False  # each beam has two streams: the second gets a share α of it, the first 1 - α
    groups: tuple[int, ...] = ()  # each antenna's power group; empty for one total
    full_power: bool = False  # each group must use all of its equal part
    antennas: tuple[tuple[bool, ...], ...] = ()  # which may send each data stream; empty for all
    n_samples: int = 0  # of each channel, over which a link's rate is the mean
    has_filters: bool = False  # the receivers have several antennas
    has_errors: bool = False  # the rates hold for a ball around each channel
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
        """For each message, the stream that carries it all and nothing else, if only its SINR counts."""
        if self.n_samples:  # a mean rate is not that of any one SINR
            return [None] * len(self.floors)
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
    def trends(self) -> dict[Formula, int]:
        """For each part of the goal and of the limits' slacks: 1 if more of it never hurts, -1 if less."""
        return trends([self.objective.goal, *(limit.slack for limit in self.limits)])

    @cached_property
    def quantities(self) -> list[Quantity]:
        return list(dict.fromkeys(leaf for part in self.trends for leaf in leaves(part)))

    @cached_property
    def functions(self) -> list[Function]:
        return [quantity for quantity in self.quantities if isinstance(quantity, Function)]

    @cached_property
    def weights(self) -> tuple[float, ...]:
        """Of each message: its weight in a sum of rates, as a score, or else 1 if the goal names its rate."""
        goal = self.objective.goal
        weights = {leaf.message: 1.0 for leaf in leaves(goal) if isinstance(leaf, Rate)}
        for part in trends([goal]):
            if isinstance(part, Sum) and set(_rate_weights(part)) == set(weights):
                weights = {message: abs(weight) for message, weight in _rate_weights(part).items()}
                break
        return tuple(weights.get(message, 0.0) / self.objective.scale for message in range(len(self.floors)))

    @cached_property
    def has_plain_shares(self) -> bool:
        """Whether, past the floors, rates count only through their least or through one weighted sum."""
        rates = [quantity for quantity in self.quantities if isinstance(quantity, Rate)]
        if self.objective.is_rate or not rates:
            return not any(isinstance(leaf, Rate) for limit in self.limits for leaf in leaves(limit.slack))
        if any(self.trends[rate] <= 0 for rate in rates):
            return False
        # Each rate must be met only in sums whose weights are in proportion to `weights`.
        formulas = [self.objective.goal, *(limit.slack for limit in self.limits)]
        holders = [
            part for part in self.trends if any(isinstance(p, Rate) for p in getattr(part, "parts", ()))
        ]
        if any(isinstance(one, Rate) for one in formulas) or not all(isinstance(h, Sum) for h in holders):
            return False
        weights = np.array(self.weights)
        for holder in holders:
            own = np.array([_rate_weights(holder).get(m, 0.0) for m in range(len(weights))])
            if not weights.any() or not np.allclose(own * weights.sum(), weights * own.sum(), 1e-12, 0):
                return False
        return True

    @cached_property
    def rewarded_streams(self) -> list[int]:
        """Those whose rate counts in the objective."""
        return [s for s, held in enumerate(self.carries) if any(self.weights[m] for m in held)]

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
        return replace(self, objective=Objective(), special_cases=())

    @cached_property
    def without_errors(self) -> "Service":
        return replace(self, has_errors=False, special_cases=())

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
        return self.max_mismatch < math.inf or Mismatch() in self.quantities

    @cached_property
    def senses(self) -> bool:
        """Whether the beams matter anywhere but at the users."""
        sources = (getattr(quantity, "source", ALL_ANTENNAS) for quantity in self.quantities)
        return self.shapes_pattern or any(source != ALL_ANTENNAS for source in sources)

    @cached_property
    def lowers_log_power(self) -> bool:
        """Whether the goal can be the power's logarithm. Only a floor keeps that from running off to 0."""
        found = (threshold(piece) for limit in self.limits for piece in limit.pieces)
        has_floor = any(isinstance(one.part, Gain | Function) and one.weight > 0 for one in found if one)
        return self.objective.shape is Shape.LEAST_POWER and (any(self.floors) or has_floor)

    @cached_property
    def weighs_power(self) -> bool:
        """Whether a limit or a general objective names the power on all the antennas."""
        formulas = [limit.slack for limit in self.limits]
        formulas += [self.objective.goal] * (not self.lowers_log_power)
        named = (leaf for formula in formulas for leaf in leaves(formula))
        return any(isinstance(leaf, Gain) and leaf.source == ALL_ANTENNAS for leaf in named)

    @cached_property
    def has_known_links(self) -> bool:
        """Whether each link has one channel vector, which is known."""
        return not (self.n_samples or self.has_filters or self.has_errors)

    @cached_property
    def has_only_rates_and_power(self) -> bool:
        """Whether, beside the objective and the floors, there is only one total power."""
        has_limits = self.limits or self.groups or self.antennas or self.full_power or self.senses
        return self.has_known_links and not has_limits and self.objective.shape is not Shape.GENERAL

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
        """Whether the best design uses all the power: so it does if making every beam stronger only helps."""
        helps = (self.trends[q] > 0 and getattr(q, "rises_with_power", True) for q in self.quantities)
        return self.full_power or (not self.groups and all(helps))

    @cached_property
    def solver_mismatch(self) -> float:
        """The limit that solvers aim for and prove against. It keeps an interior when γ_b is 0."""
        return max(self.max_mismatch, TOLERANCE / 2)

    @cached_property
    def most_shares(self) -> Reals:
        """Each beam's α at an infinite SINR."""
        needed = [self.needed[self.links_of[self.beams.index(beam)]].max() for beam in range(self.n_beams)]
        return 1 / (1 + np.array(needed))

    @cached_property
    def sole_messages(self) -> Reals:
        """Shape (data streams, messages): 1 where a stream carries that message alone."""
        table = np.zeros((self.n_data_streams, len(self.floors)))
        for stream, held in enumerate(self.carries):
            if len(held) == 1:
                table[stream, held[0]] = 1
        return table

    @cached_property
    def shared_streams(self) -> list[int]:
        return [stream for stream, held in enumerate(self.carries) if len(held) > 1]

    @cached_property
    def links_by_stream(self) -> tuple[np.ndarray, np.ndarray]:
        """The links in the order of their streams, and where each stream's begin."""
        return np.concatenate(self.links_of), np.cumsum([0, *map(len, self.links_of[:-1])])


def _rate_weights(formula: Formula) -> dict[int, float]:
    whole = as_sum(formula)
    pairs = zip(whole.parts, whole.weights, strict=True)
    return {part.message: weight for part, weight in pairs if isinstance(part, Rate)}
