"""What a solver sees: a service, with its channels at unit power and unit noise."""

from dataclasses import dataclass

import numpy as np

from .._records.radar import RadarDesign
from .._records.targets import Targets
from .._support.types import Complexes, Reals
from .cone import PatternCone, pattern_cone
from .service import Service


@dataclass(eq=False)
class Problem:
    service: Service
    channels: Complexes  # a row for each receiver
    power_mw: float
    radar: RadarDesign | None = None
    targets: Targets | None = None
    radii: Reals | None = None  # how far each receiver's true channel may be from its row

    def __post_init__(self) -> None:
        planes = self.channels.view(float)
        self.strengths: Reals = (planes * planes).sum(axis=1)  # each receiver's SNR with all the power

    @property
    def n_antennas(self) -> int:
        return self.channels.shape[1]

    @property
    def link_channels(self) -> Complexes:
        return self.channels.take(self.service.receivers, axis=0)

    @property
    def cone(self) -> PatternCone | None:
        """The pattern as a solver sees it; None where the beams need not, or cannot, shape it."""
        if self.radar is None or not self.service.shapes_pattern or self.n_antennas == 1:
            return None
        return pattern_cone(self.radar)

    @property
    def what_to_relax(self) -> str:
        service, remedies = self.service, []
        if any(service.floors):
            remedies.append(f"lower {service.wording.floor}")
        if any(service.min_gains):
            remedies.append("lower min_target_gain_dbm")
        if service.max_crb < np.inf:
            remedies.append("raise max_crb")
        if remedies:
            remedies += ["raise power_dbm"] + ["lower csi_error"] * (self.radii is not None)
        if service.max_mismatch < np.inf:
            remedies.append("raise max_mismatch_db")
        return f"To relax the request, {' or '.join(remedies)}." if remedies else ""
