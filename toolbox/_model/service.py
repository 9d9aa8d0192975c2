"""What a request asks for, apart from its channels: streams, power, limits and one objective."""

import math
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from .._formula.limit import Limit
from .._formula.nodes import Formula, leaves
from .._formula.quantities import ALL_ANTENNAS, Function, Mismatch, Quantity, Rate
from .._formula.ranges import trends
from .._support.types import Reals
from .channels import Axes
from .objective import Objective
from .power import Power
from .streams import StreamSet

TOLERANCE = 1e-6  # absolute on a rate's floor and the mismatch; relative on the power and on other limits
OPTIMALITY_GAP = 1e-4  # in the unit of a score


@dataclass(frozen=True, eq=False)
class Service:
    """Whatever is derived from a service is cached on it, so a scheme should cache its services too."""

    streams: StreamSet
    floors: tuple[float, ...]  # each message's least rate
    objective: Objective = field(default_factory=Objective)
    axes: Axes = field(default_factory=Axes)
    power: Power = field(default_factory=Power)
    floors_on_each_subcarrier: bool = False  # otherwise they are on the mean over several
    max_mismatch: float = math.inf
    limits: tuple[Limit, ...] = ()  # beside the floors, the mismatch and the power
    # Simpler services whose designs are this one's too, each with the data streams of this one that it has.
    special_cases: "tuple[tuple[Service, tuple[int, ...]], ...]" = field(default_factory=tuple)

    @cached_property
    def features(self) -> frozenset[str]:
        """What a route must support: the objective's shape, and the name of each field that is in use.

        So a field that is added here, to `Axes` or to `Power` is refused by every route that does not name
        it.
        """
        defaults = {one.name: one.default for one in fields(self) if one.default is not MISSING}
        in_use = {name for name, default in defaults.items() if getattr(self, name) != default}
        for part in (self.axes, self.power):
            in_use |= {
                name for name, default in part._field_defaults.items() if getattr(part, name) != default
            }
        others = {
            "floors": any(self.floors),
            "senses": self.senses,
            "radar_stream": self.streams.has_radar_stream,
        }
        in_use.add(self.objective.shape.name)
        return frozenset(in_use | {name for name, is_used in others.items() if is_used})

    @cached_property
    def sinr_streams(self) -> list[int | None]:
        """For each message: its stream, if its floor comes down to an SINR on each subcarrier."""
        if self.axes.has_one_sinr or self.floors_on_each_subcarrier:
            return self.streams.own_streams
        return [None] * len(self.floors)

    @cached_property
    def needed(self) -> Reals:
        """The SINR γ that each link needs, where a floor comes down to that; otherwise 0."""
        needed = np.zeros(len(self.streams.links))
        for floor, stream in zip(self.floors, self.sinr_streams, strict=True):
            if stream is not None:
                needed[self.streams.links_of[stream]] = math.expm1(floor * math.log(2) / self.streams.airtime)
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
    def bands(self) -> list[tuple[int, ...]]:
        """The subcarriers, in classes that no rate of a formula tells apart."""
        named = [set(q.subcarriers) for q in self.quantities if isinstance(q, Rate) and q.subcarriers]
        classes: dict[tuple[bool, ...], list[int]] = {}
        for subcarrier in range(self.axes.n_subcarriers):
            classes.setdefault(tuple(subcarrier in one for one in named), []).append(subcarrier)
        return [tuple(band) for band in classes.values()]

    @cached_property
    def weights(self) -> tuple[float, ...]:
        """Of each message: its weight in a sum of rates, as a score, or else 1 if the goal names its rate."""
        return tuple(self.objective.rate_weights.get(message, 0.0) for message in range(len(self.floors)))

    @cached_property
    def goal_streams(self) -> list[int]:
        """Those whose rate counts in the objective."""
        return [s for s, held in enumerate(self.streams.carries) if any(self.weights[m] for m in held)]

    @cached_property
    def goal_links(self) -> list[int]:
        return [link for stream in self.goal_streams for link in self.streams.links_of[stream]]

    @cached_property
    def shapes_pattern(self) -> bool:
        return self.max_mismatch < math.inf or Mismatch() in self.quantities

    @cached_property
    def senses(self) -> bool:
        """Whether the beams matter anywhere but at the users."""
        sources = (getattr(quantity, "source", ALL_ANTENNAS) for quantity in self.quantities)
        return self.shapes_pattern or any(source != ALL_ANTENNAS for source in sources)

    @cached_property
    def on_sphere(self) -> bool:
        """Whether the best design uses all of each budget: so it does if stronger beams only help."""
        if self.power.is_full:
            return True
        if self.power.groups or (self.power.is_equal and self.functions):
            return False  # one budget's beams can then disturb another's
        return all(self.trends[q] > 0 and getattr(q, "rises_with_power", True) for q in self.quantities)

    @cached_property
    def solver_mismatch(self) -> float:
        """The limit that solvers aim for and prove against. It keeps an interior when γ_b is 0."""
        return max(self.max_mismatch, TOLERANCE / 2)

    @cached_property
    def limits_only(self) -> "Service":
        """The same limits, with nothing to gain."""
        return replace(self, objective=Objective(), special_cases=())

    @cached_property
    def without_errors(self) -> "Service":
        return replace(self, axes=self.axes._replace(has_errors=False), special_cases=())

    @cached_property
    def per_link(self) -> "Service":
        """The same, with a receiver for each link."""
        return replace(self, streams=self.streams.per_link)
