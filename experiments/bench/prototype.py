"""Sum-rate requests that both `sdma` and the prototype in structured_search.py can be given."""

from typing import Any, NamedTuple

import numpy as np

import toolbox

from . import structured_search

TARGETS_DEG = [-30, 25]
GAIN_SHARE = 0.2  # of the gain N·P of one beam with all the power. Two targets could have about 0.5 each
SPREAD_DB = 20  # between the strongest user and the weakest, so that floors bind
FLOOR_SHARE = 0.7  # of the rate that zero-forcing gives everyone: above what the weakest gets without floors
MOST_MISS = 1e-4  # of a limit, beyond which the prototype has no design


class Request(NamedTuple):
    power_dbm: float = 20
    noise_dbm: float = 0
    group_size: int = 0  # antennas that share a budget; 0 for one total power
    min_rate: float = 0
    gain_share: float = 0

    def keywords(self, shape: tuple[int, ...]) -> dict[str, Any]:
        """For channels (K, N) or (F, K, N)."""
        n = shape[-1]
        keywords: dict[str, Any] = {"power_dbm": self.power_dbm, "noise_dbm": self.noise_dbm}
        if len(shape) == 3:
            keywords["axes"] = "subcarrier,user,antenna"
        if self.group_size:
            keywords["power_groups"] = np.arange(n) // self.group_size
        if self.min_rate:
            keywords["min_rate"] = self.min_rate
        if self.gain_share:
            keywords["targets"] = toolbox.Targets(responses=toolbox.steering_vector(TARGETS_DEG, n))
            keywords["min_target_gain_dbm"] = self.power_dbm + 10 * np.log10(self.gain_share * n)
        return keywords

    def by_prototype(self, h: np.ndarray, structured: bool = True) -> float:
        """Its sum rate, or NaN where it misses a limit."""
        n = h.shape[-1]
        scaled = 10 ** ((self.power_dbm - self.noise_dbm) / 20) * h.reshape(-1, *h.shape[-2:])
        groups = np.arange(n) // self.group_size if self.group_size else 0
        targets = np.zeros((0, n))
        if self.gain_share:
            targets = toolbox.steering_vector(TARGETS_DEG, n) / np.sqrt(self.gain_share * n)
        rates, w, _ = structured_search.solve(
            scaled, structured, floors=self.min_rate, groups=groups, targets=targets
        )
        gains = (np.abs(w @ targets.conj().T) ** 2).sum(axis=1).mean(axis=0)
        is_met = rates.min() >= self.min_rate - MOST_MISS and (gains >= 1 - MOST_MISS).all()
        return float(rates.sum()) if is_met else np.nan


def path_losses(n_users: int) -> np.ndarray:
    """Of unequal users, as power ratios."""
    return 10 ** (np.linspace(0, SPREAD_DB, n_users) / 10)


def binding_floor(n_users: int, n_antennas: int, snr_db: float = 20) -> float:
    """For Rayleigh channels with `path_losses`. Zero-forcing needs about SINR·loss/(N − K) a user."""
    sinr = 10 ** (snr_db / 10) * (n_antennas - n_users) / path_losses(n_users).sum()
    return FLOOR_SHARE * float(np.log2(1 + sinr))
