"""The vectors v whose gains |vᴴw|² a problem is made of, in the coordinates that the search uses."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._formula.limit import threshold
from .._formula.nodes import leaves
from .._formula.quantities import ALL_ANTENNAS, Function, Gain
from .._model.objective import Shape
from .._model.problem import Problem
from .._model.service import Service
from .._support.types import Complexes
from .planes import real_rows
from .rows import GROUP, OWN, RECEIVER, Origin
from .terms import FAINTEST
from .writer import lowers_log_power


class Layout(NamedTuple):
    """The order of a subcarrier's gains: the receivers' on each sample, the problem's own sources, the
    pattern's probes, and the powers of the groups.
    """

    n_heard: int
    own: tuple[int, ...]  # the number of vectors in each source
    n_probes: int
    n_groups: int

    def range_of(self, origin: Origin) -> tuple[int, int]:
        kind, index = origin
        if kind == RECEIVER:
            return index, index + 1
        if kind == OWN:
            first = self.n_heard + sum(self.own[:index])
            return first, first + self.own[index]
        first = self.n_heard + sum(self.own) + self.n_probes
        return (first + index, first + index + 1) if kind == GROUP else (first, first + self.n_groups)


class Space:
    """Under one total power and with no pattern, a subcarrier's best beams lie in the span of its vectors.

    Then a beam is `scale·coordinates @ basis`, and the cost of a search hardly grows with N.
    """

    def __init__(self, problem: Problem) -> None:
        service, self.problem, self.cone = problem.service, problem, problem.cone
        self.scale = 1.0 if service.on_sphere else math.sqrt(rough_power(problem))  # for a norm near 1
        h, self.strengths = problem.channels.h, problem.strengths
        own = [
            math.sqrt(problem.power_mw) * np.broadcast_to(v, (len(h), *v.shape[1:]))
            for v, _ in problem.sources
        ]
        self.basis = _basis(problem, own)
        self.paths = self._local(h.reshape(len(h), -1, h.shape[-1]))  # by sample, receiver and antenna
        # The vector that stands best for each receiver.
        self.channels = self.paths if service.axes.is_known else self._local(problem.channels.vectors)
        heard = self.paths
        if service.axes.has_fitted_vectors:  # each link is then a receiver of its own
            self.channels = self._local(_link_modes(problem))
            self.strengths, service = self.strengths[service.streams.receivers], service.per_link
            heard = np.tile(self.channels, (1, service.axes.n_samples, 1))
        self.service = service
        self.vectors = np.concatenate((heard, *map(self._local, own)), axis=1) if own else heard
        probes = _NO_PROBES if self.cone is None else self.cone.probes
        self.layout = Layout(
            heard.shape[1], tuple(one.shape[1] for one in own), len(probes), service.power.n_groups
        )
        self.rows = real_rows(self.vectors, probes)

    def _local(self, vectors: Complexes) -> Complexes:
        local = vectors if self.basis is None else vectors @ self.basis.conj().swapaxes(1, 2)
        return local if self.scale == 1 else self.scale * local

    @cached_property
    def directions(self) -> Complexes:
        """The receivers' channels at unit norm."""
        if self.service.axes.is_known and self.scale == 1:
            return self.channels * (self.problem.channels.snrs[..., None] + 1e-300) ** -0.5
        planes = self.channels.view(float)
        return self.channels * (np.add.reduce(planes * planes, axis=-1, keepdims=True) + 1e-300) ** -0.5

    @property
    def n_subcarriers(self) -> int:
        return len(self.vectors)

    @property
    def size(self) -> int:
        return self.vectors.shape[2]

    def beams(self, coordinates: Complexes) -> Complexes:
        return self.scale * (coordinates if self.basis is None else coordinates @ self.basis)

    def coordinates(self, beams: Complexes) -> Complexes:
        return (beams if self.basis is None else beams @ self.basis.conj().swapaxes(1, 2)) / self.scale


_NO_PROBES = np.empty((0, 0), complex)


def _basis(problem: Problem, own: list[Complexes]) -> Complexes | None:
    """(F, size, N); None if the beams need all the antennas."""
    service, h, n = problem.service, problem.channels.h, problem.n_antennas
    if (
        (service.shapes_pattern and problem.cone is not None)
        or service.power.groups
        or service.power.antennas
    ):
        return None
    spanning = [h.reshape(len(h), -1, n), *own]
    if service.power.is_full or _weighs_power(service):  # power may be worth sending where nobody hears it
        spanning.append(np.broadcast_to(np.exp(1j * np.arange(n) ** 2), (len(h), 1, n)))
    if sum(vectors.shape[1] for vectors in spanning) >= n:
        return None
    return np.ascontiguousarray(
        np.linalg.qr(np.concatenate(spanning, axis=1).swapaxes(1, 2))[0].swapaxes(1, 2)
    )


@lru_cache(maxsize=256)
def _weighs_power(service: Service) -> bool:
    """Whether a limit or a general objective names the power on all the antennas."""
    formulas = [limit.slack for limit in service.limits]
    if not lowers_log_power(service):
        formulas.append(service.objective.goal)
    named = (leaf for formula in formulas for leaf in leaves(formula))
    return any(isinstance(leaf, Gain) and leaf.source == ALL_ANTENNAS for leaf in named)


def _link_modes(problem: Problem) -> Complexes:
    """Where a link begins: a user's first layer on its strongest mode, its second on the next, and so on."""
    streams = problem.service.streams
    if not problem.service.axes.has_filters:
        return problem.link_channels
    modes, layers, chosen = problem.channels.modes, [0] * streams.n_receivers, []
    for link in streams.links:
        if len(streams.links_of[link.stream]) > 1:
            chosen.append(0)
        else:
            chosen.append(layers[link.receiver] % modes.shape[2])
            layers[link.receiver] += 1
    return np.ascontiguousarray(modes[:, streams.receivers, chosen])


def rough_power(problem: Problem) -> float:
    """About the part of the power that a good design uses.

    For the least power, it is what the floors would take if no beam disturbed another.
    """
    service, streams, strengths = problem.service, problem.service.streams, problem.strengths + 1e-300
    if service.objective.shape is not Shape.LEAST_POWER or problem.scale.used_power < 1:
        return problem.scale.used_power
    power = 0.0
    for message, floor in enumerate(service.floors):
        stream = max(s for s, held in enumerate(streams.carries) if message in held)
        power += (
            math.expm1(floor * math.log(2)) / strengths[streams.receivers[streams.links_of[stream]]].min()
        )
    for found in filter(None, (threshold(piece) for limit in service.limits for piece in limit.pieces)):
        if isinstance(found.part, Gain | Function) and found.weight > 0:
            power += max(found.level, 0.0) / (problem.n_antennas * problem.scale.size_of(found.part))
    return min(max(power, FAINTEST), 1.0) if power else 1.0
