"""What passes to and from a solver: the problem at unit power and unit noise, and its solution."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._links import Scheme
from ._model.cone import PatternCone, pattern_cone
from ._records.design import Step
from ._records.radar import RadarDesign
from ._support.types import Complexes, Reals

TOLERANCE = 1e-6  # on the multicast rate, the mismatch and the relative power
OPTIMALITY_GAP = 1e-4  # bit/s/Hz


@dataclass(frozen=True)
class Problem:
    scheme: Scheme
    channels: Complexes  # (3K, N), a row for each link
    radii: Reals  # (3K,): how far each link's true channel may be from its row
    min_rate: Reals  # (K,)
    needed: Reals  # (2K,): the SINR γ_m that gives min_rate on each multicast link
    max_mismatch: float  # the ratio γ_b, or inf
    radar: RadarDesign
    power_mw: float
    vector_input: bool

    @property
    def n_pairs(self) -> int:
        return len(self.min_rate)

    @property
    def n_antennas(self) -> int:
        return self.channels.shape[1]

    @property
    def n_beams(self) -> int:
        return self.n_pairs if self.scheme.common_beam else 2 * self.n_pairs

    @property
    def is_robust(self) -> bool:
        return any(self.radii.tolist())

    @property
    def constrained_links(self) -> list[int]:
        return [link for link, sinr in enumerate(self.needed.tolist()) if sinr > 0]

    @property
    def links(self) -> list[int]:
        """The links that matter: the constrained multicast links, then the unicast links."""
        return [*self.constrained_links, *range(2 * self.n_pairs, 3 * self.n_pairs)]

    @property
    def what_to_relax(self) -> str:
        remedies = []
        if self.constrained_links:
            remedies += ["lower min_multicast_rate", "raise power_dbm"]
            if self.is_robust:
                remedies.append("lower csi_error")
        if self.max_mismatch < np.inf:
            remedies.append("raise max_mismatch_db")
        return f"To relax the request, {' or '.join(remedies)}." if remedies else ""

    @property
    def solver_mismatch(self) -> float:
        """The limit that solvers aim for and prove against. It keeps an interior when γ_b is 0."""
        return max(self.max_mismatch, TOLERANCE / 2) if self.max_mismatch < np.inf else 1.0

    @property
    def cone(self) -> PatternCone:
        """The radar constraint; where it cannot bind, an empty cone that every design meets."""
        if self.max_mismatch < np.inf and self.n_antennas > 1:
            return pattern_cone(self.radar)
        return PatternCone(self.channels[:0], np.empty((0, 0)), np.empty(0), 0.0, 1.0)


class Solution(NamedTuple):
    beams: Complexes | None = None  # (beams, N); for separate beams, all multicast ones and then all unicast
    bound: float = np.inf  # on the sum rate; -inf is a proof of infeasibility
    note: str = ""  # why there are no beams, or how the method ended
    history: tuple[Step, ...] = ()
