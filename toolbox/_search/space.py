"""The vectors v whose gains |vᴴw|² a problem is made of, in the coordinates that the search uses."""

import math
from functools import cached_property

import numpy as np

from .._formula.limit import threshold
from .._formula.quantities import Function, Gain
from .._model.links import strongest_modes
from .._model.objective import Shape
from .._model.problem import Problem
from .._model.service import Service
from .._support.types import Complexes, Reals
from .planes import real_rows
from .terms import FAINTEST


class Space:
    """Under one total power and with no pattern, the best beams lie in the span of the vectors.

    Then a beam is `scale·coordinates @ basis`, and the cost of a search hardly grows with N.

    The vectors come in sources, in this order: one for each receiver, one for each of their samples, the
    antennas of each power group, all the antennas in mW, and the problem's own. The pattern's probes follow.
    """

    def __init__(self, problem: Problem) -> None:
        service, cone = problem.service, problem.cone
        self.problem, self.cone = problem, cone
        self.basis: Complexes | None = None
        self.paths = problem.paths
        channels, self.strengths = problem.channels, problem.strengths
        if service.has_errors or service.has_filters:  # each link then has a vector of its own
            channels = problem.link_channels if self.paths is None else _link_modes(service, self.paths)
            service, self.strengths = service.per_link, self.strengths[service.receivers]
        self.service, self.n_receivers = service, len(channels)
        self.scale = 1.0 if service.on_sphere else math.sqrt(_rough_power(problem))  # for a norm near 1
        self.vectors = channels
        self.sizes: tuple[int, ...] = (1,) * len(channels)  # the number of vectors in each source
        if cone is None or problem.sources or service.weighs_power or self.paths is not None:
            self._add_sources(channels)
        self.rows = real_rows(self.vectors, channels[:0] if cone is None else cone.probes)

    def _add_sources(self, channels: Complexes) -> None:
        problem, service, n = self.problem, self.service, self.problem.n_antennas
        root = math.sqrt(problem.power_mw)
        paths = channels[:0] if self.paths is None else self.paths.reshape(-1, n)
        own = [root * source.vectors for source in problem.sources]
        if self.cone is None and not service.groups and not service.antennas:
            spanning = [problem.channels if self.paths is None else paths, *own]
            if service.full_power or service.weighs_power:  # power may be worth sending where nobody hears it
                spanning.append(np.exp(1j * np.arange(n) ** 2)[None])
            if sum(map(len, spanning)) < n:
                self.basis = np.ascontiguousarray(np.linalg.qr(np.concatenate(spanning).T)[0].T)
                channels, paths, *own = (part @ self.basis.conj().T for part in (channels, paths, *own))
                n = len(self.basis)
        if self.paths is not None:
            self.paths = self.scale * paths.reshape(*self.paths.shape[:2], n)
        samples = paths if service.n_samples else paths[:0]
        by_group, group_sizes = channels[:0], [0] * service.n_groups
        if not service.on_sphere:
            groups = np.array(service.groups or (0,) * n)
            by_group, group_sizes = (
                np.eye(n, dtype=complex)[np.argsort(groups, kind="stable")],
                np.bincount(groups).tolist(),
            )
        total = root * np.eye(n, dtype=complex) if service.weighs_power else channels[:0]
        self.vectors = np.concatenate((channels, samples, by_group, total, *own))
        self.vectors *= self.scale
        self.sizes += (*(1,) * len(samples), *group_sizes, len(total), *map(len, own))

    @cached_property
    def reaches(self) -> Reals:
        """No beams have more gain on each source."""
        sources = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return np.bincount(sources, (np.abs(self.vectors) ** 2).sum(axis=1), len(self.sizes)) / self.scale**2

    @property
    def directions(self) -> Complexes:
        """The receivers' channels at unit norm."""
        channels = self.vectors[: self.n_receivers]
        if self.paths is None:
            return channels * (1 / self.scale * (self.strengths + 1e-300) ** -0.5)[:, None]
        return channels / (np.linalg.norm(channels, axis=1, keepdims=True) + 1e-300)

    @property
    def size(self) -> int:
        return self.vectors.shape[1]

    def beams(self, coordinates: Complexes) -> Complexes:
        return self.scale * (coordinates if self.basis is None else coordinates @ self.basis)

    def coordinates(self, beams: Complexes) -> Complexes:
        return (beams if self.basis is None else beams @ self.basis.conj().T) / self.scale


def _link_modes(service: Service, paths: Complexes) -> Complexes:
    """Where a link begins: a user's first layer on its strongest mode, its second on the next, and so on."""
    modes, layers, chosen = strongest_modes(paths, False), [0] * len(paths), []
    for link in service.links:
        is_private = len(service.links_of[link.stream]) == 1
        chosen.append(modes[link.receiver, layers[link.receiver] * is_private % modes.shape[1]])
        layers[link.receiver] += is_private
    return np.array(chosen)


def _rough_power(problem: Problem) -> float:
    """About the part of the power that a good design uses.

    For the least power, it is what the floors would take if no beam disturbed another.
    """
    service, strengths = problem.service, problem.strengths + 1e-300
    if service.objective.shape is not Shape.LEAST_POWER or problem.level < 1:
        return problem.level
    power = 0.0
    for message, floor in enumerate(service.floors):
        stream = max(s for s, held in enumerate(service.carries) if message in held)
        power += (
            math.expm1(floor * math.log(2)) / strengths[service.receivers[service.links_of[stream]]].min()
        )
    for found in filter(None, (threshold(piece) for limit in service.limits for piece in limit.pieces)):
        if isinstance(found.part, Gain | Function) and found.weight > 0:
            power += max(found.level, 0.0) / (problem.n_antennas * problem.size_of(found.part))
    return min(max(power, FAINTEST), 1.0) if power else 1.0
