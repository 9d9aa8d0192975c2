"""Seeded requests for the paper's schemes, far beyond its settings. Request i depends on (seed, i) alone."""

from typing import Any, NamedTuple

import numpy as np

import toolbox

from .downlink_model import steering

SCHEMES = ("bb_noma", "cb_noma", "tdma", "cbf_no_sic")
CHANNELS = ("rayleigh", "aligned", "orthogonal", "correlated", "twins", "scattered")
OPTIONS = {"paper": 0.76, "per_antenna": 0.08, "other_array": 0.08, "csi_error": 0.08}


class Request(NamedTuple):
    scheme: str
    h_r: np.ndarray  # (K, N), at unit power and unit noise
    h_c: np.ndarray
    radar: toolbox.RadarDesign
    min_multicast_rate: np.ndarray
    max_mismatch_db: float
    csi_error: float
    option: str
    at_edge: bool = False
    method: str = "fast"
    options: Any = None

    def solve(self, **more: Any) -> toolbox.Design:
        keywords = self.requirements | {"method": self.method, "options": self.options} | more
        return getattr(toolbox, self.scheme)(self.h_r, self.h_c, **keywords)

    @property
    def airtime(self) -> float:
        return 0.5 if self.scheme == "tdma" else 1.0

    @property
    def needed_sinr(self) -> np.ndarray:
        return 2 ** (self.min_multicast_rate / self.airtime) - 1

    @property
    def grid_steering(self) -> np.ndarray:
        """Written out, so that the checks do not rest on the toolbox's steering vectors."""
        return steering(self.radar.grid_deg, self.radar.positions)

    @property
    def requirements(self) -> dict[str, Any]:
        names = ("radar", "min_multicast_rate", "max_mismatch_db", "csi_error")
        return {"power_dbm": 0, "noise_dbm": 0} | {name: getattr(self, name) for name in names}


def draw_request(seed: int, index: int) -> Request:
    rng = np.random.default_rng([seed, index])
    k = 1 if rng.random() < 0.55 else int(min(1 + rng.geometric(0.45), 8))
    n = int(np.exp(rng.uniform(0, np.log(33)))) if rng.random() < 0.5 else int(rng.integers(4, 17))
    option = str(rng.choice(list(OPTIONS), p=list(OPTIONS.values())))
    targets = np.where(rng.random(k) < 0.04, rng.choice([-90, 90], k), rng.uniform(-90, 90, k).round(1))
    kind = rng.choice(CHANNELS, p=[0.45, 0.11, 0.11, 0.11, 0.11, 0.11])
    if kind == "twins":
        targets[-1] = targets[0]
    array = _array(rng, n) if option == "other_array" else {}
    h_r, h_c = _channels(rng, kind, toolbox.steering_vector(targets, n, **array))
    snr_db, spread_db = rng.uniform(-20, 60), rng.choice([0, 20, 60], p=[0.5, 0.3, 0.2])
    gains = 10 ** (np.clip(snr_db + spread_db * rng.uniform(-0.5, 0.5, (2, k, 1)), -20, 60) / 20)
    rates = 8 * rng.random(k if rng.random() < 0.3 else 1) ** 3 * (rng.random() > 0.06)
    request = Request(
        scheme=str(rng.choice(SCHEMES, p=[0.4, 0.2, 0.2, 0.2] if k == 1 else [0.2, 0.4, 0.25, 0.15])),
        h_r=gains[0] * h_r,
        h_c=gains[1] * h_c,
        radar=toolbox.radar_only(n, targets, per_antenna=option == "per_antenna", **array),
        min_multicast_rate=np.broadcast_to(rates, k),
        max_mismatch_db=np.inf if rng.random() < 0.08 else rng.uniform(-40, 10),
        csi_error=10 ** rng.uniform(-2.5, -0.4) if option == "csi_error" else 0.0,
        option=option,
    )
    return _near_edge(request, rng) if rng.random() < 0.06 and n * k <= 48 else request


def _array(rng: np.random.Generator, n: int) -> dict[str, Any]:
    if rng.random() < 0.5:
        return {"spacing": rng.uniform(0.35 if n <= 4 else 0.5, 1.0)}
    return {"positions": np.cumsum(rng.uniform(0.4, 0.9, n))}


def _channels(rng: np.random.Generator, kind: str, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    h_c, scatter = toolbox.rayleigh_channel((2, *a.shape), path_loss_db=0, rng=rng)
    n = a.shape[1]
    if kind == "aligned":
        h_c = a + rng.choice([0, 1e-6, 1e-2]) * h_c
    elif kind == "orthogonal" and n > 1:
        h_c -= a * np.sum(a.conj() * h_c, axis=1, keepdims=True) / n
    elif kind == "correlated":
        h_c = h_c @ np.linalg.cholesky(0.95 ** np.abs(np.subtract.outer(range(n), range(n)))).T
    elif kind == "twins":
        h_c[-1] = h_c[0]
    return a + (kind == "scattered") * scatter, h_c


def _near_edge(request: Request, rng: np.random.Generator) -> Request:
    """Bisect on the multicast rate for the edge of what is served, and step just to one side of it."""
    low, high = 0.0, 16.0
    for _ in range(16):
        middle = (low + high) / 2
        trial = request._replace(min_multicast_rate=np.full(len(request.h_r), middle))
        design = trial.solve(options=toolbox.FastOptions(starts=2))
        if design.status == "unsolved" or "No single beam" in design.message:
            break  # this is the edge already, and each such verdict is slow
        low, high = (low, middle) if design.status == "infeasible" else (middle, high)
    rate = middle * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-4, -1.5))
    return request._replace(min_multicast_rate=np.full(len(request.h_r), rate), at_edge=True)
