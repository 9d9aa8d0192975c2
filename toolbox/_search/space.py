"""The vectors v whose gains |vᴴw|² a problem is made of, in the coordinates that the search uses."""

import math
from functools import lru_cache

import numpy as np

from .._model.problem import Problem
from .._records.targets import Targets
from .._support.types import Complexes, Reals
from .planes import real_rows

_NO_RANK = 1e-14  # a singular value this far below the largest is rounding error


class Space:
    """Under one total power and with no pattern, the best beams lie in the span of the vectors.

    Then a beam is `coordinates @ basis`, and the cost of a search hardly grows with N.
    """

    def __init__(self, problem: Problem) -> None:
        service, channels, cone = problem.service, problem.channels, problem.cone
        self.problem, self.cone, self.scale = problem, cone, 1.0
        self.basis: Complexes | None = None
        if problem.radii is not None:  # each link has a worst channel of its own
            service, channels = service.per_link, problem.link_channels
        self.service, self.n_receivers, self.n_targets = service, len(channels), 0
        self.sizes = (1,) * len(channels)  # the number of vectors in each source
        self.derivatives: Complexes | None = None
        self.vectors = channels
        if cone is None or problem.targets is not None:
            self._add_sources(channels)
        self.rows = real_rows(self.vectors, channels[:0] if cone is None else cone.probes)

    def _add_sources(self, channels: Complexes) -> None:
        problem, service, n = self.problem, self.service, self.problem.n_antennas
        sensed, echoes, root = channels[:0], channels[:0], math.sqrt(problem.power_mw)
        if service.uses_gains and problem.targets is not None and problem.targets.responses is not None:
            sensed = root * problem.targets.responses.reshape(-1, n)
            self.n_targets = len(problem.targets.responses)
            self.sizes += (len(sensed) // self.n_targets,) * self.n_targets
        if service.uses_crb:
            self.derivatives, weights, echoes = _compressed(problem.targets)
            self.crb_weights = weights / problem.power_mw
        self.vectors = np.concatenate((channels, sensed))
        if self.cone is None and not service.groups and len(self.vectors) + len(echoes) < n:
            self.basis = np.ascontiguousarray(np.linalg.qr(np.concatenate((self.vectors, echoes)).T)[0].T)
            self.vectors, n = self.vectors @ self.basis.conj().T, len(self.basis)
            if self.derivatives is not None:
                self.derivatives = self.derivatives @ self.basis.conj().T
        if service.objective == "power":  # so that the beams' norm is near 1 here too
            self.scale = math.sqrt(self._rough_power(sensed))
            self.vectors = self.vectors * self.scale
            if self.derivatives is not None:
                self.crb_weights = self.crb_weights / self.scale**2
        # The CRB's vectors depend on the beams, and are filled in during the search.
        count = (
            0 if self.derivatives is None else np.count_nonzero(self.crb_weights) * self.derivatives.shape[1]
        )
        parts, self.sizes = [self.vectors, np.zeros((count, n), complex)], (*self.sizes, count)
        if not service.on_sphere:
            groups = np.array(service.groups or (0,) * n)
            parts.append(self.scale * np.eye(n)[np.argsort(groups, kind="stable")])
            self.sizes += tuple(np.bincount(groups).tolist())
        self.vectors = np.concatenate(parts)

    def _rough_power(self, sensed: Complexes) -> float:
        """What the limits would take if no beam disturbed another, as a part of the most that is allowed."""
        service, strengths = self.service, self.problem.strengths + 1e-300
        power = sum(
            math.expm1(floor * math.log(2)) / strengths[service.receivers[service.links_of[stream]]].min()
            for m, floor in enumerate(service.floors)
            for stream in [max(s for s, held in enumerate(service.carries) if m in held)]
        )
        if service.min_gains and self.n_targets:
            reach = np.sum(np.abs(sensed.reshape(self.n_targets, -1)) ** 2, axis=1) + 1e-300
            power += np.sum(service.min_gains / reach)
        if self.derivatives is not None:
            power += self.crb_weights.sum() / service.max_crb
        return min(max(power, 1e-100), 1.0)

    @property
    def directions(self) -> Complexes:
        """The receivers' channels at unit norm."""
        strengths = self.problem.strengths
        if self.problem.radii is not None:
            strengths = strengths[self.problem.service.receivers]
        return self.vectors[: self.n_receivers] * (1 / self.scale * (strengths + 1e-300) ** -0.5)[:, None]

    @property
    def size(self) -> int:
        return self.vectors.shape[1]

    def beams(self, coordinates: Complexes) -> Complexes:
        return self.scale * (coordinates if self.basis is None else coordinates @ self.basis)

    def coordinates(self, beams: Complexes) -> Complexes:
        return (beams if self.basis is None else beams @ self.basis.conj().T) / self.scale


def sensed_dimensions(targets: Targets | None) -> int:
    """At most this many are added to a space by the targets."""
    if targets is None:
        return 0
    responses = 0 if targets.responses is None else targets.responses[..., 0].size
    return responses + (0 if targets.derivatives is None else len(_compressed(targets)[2]))


@lru_cache(maxsize=16)
def _compressed(targets: Targets) -> tuple[Complexes, Reals, Complexes]:
    """Vectors (P, M, N) with F_ij = Re Σ_m v_imᴴ R v_jm, at unit norm; their weights; their span."""
    assert targets.derivatives is not None
    count, _, n = targets.derivatives.shape
    norms = np.linalg.norm(targets.derivatives, axis=(1, 2)) + 1e-100
    by_output = (targets.derivatives / norms[:, None, None]).conj().transpose(1, 0, 2).reshape(-1, count * n)
    lengths, axes = _principal_axes(by_output)
    vectors = (lengths[:, None] * axes).reshape(-1, count, n).transpose(1, 0, 2)
    weights = np.ones(count) if targets.crb_weights is None else targets.crb_weights
    return vectors, weights / norms**2 / 2, _principal_axes(vectors.reshape(-1, n))[1]


def _principal_axes(rows: Complexes) -> tuple[Reals, Complexes]:
    _, lengths, axes = np.linalg.svd(rows, full_matrices=False)
    kept = lengths >= _NO_RANK * lengths[0]
    return lengths[kept], axes[kept]
