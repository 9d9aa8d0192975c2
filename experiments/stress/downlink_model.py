"""A downlink request and what given beams do in it, in plain NumPy that shares no code with the toolbox."""

from typing import Any, NamedTuple

import numpy as np

import toolbox

Streams = list[tuple[tuple[int, ...], tuple[int, ...]]]  # each one's messages and decoders
MINIMISED, RELATIVE = ("power", "mismatch", "crb"), ("power", "target_gain", "crb")


class Scene(NamedTuple):
    keywords: dict[str, Any]  # the same scene, as the toolbox is told it
    responses: Any = None  # (T, M, N)
    derivatives: Any = None  # (P, M, N)
    crb_weights: Any = None
    radar: Any = None
    grid_steering: Any = None


class Downlink(NamedTuple):
    scheme: str
    h: np.ndarray
    streams: Streams  # with order="best", those of one order
    keywords: dict[str, Any]  # apart from the scene's, the method and its options
    scene: Scene = Scene({})
    method: str = "fast"
    options: Any = None
    witness: Any = None  # beams that were drawn without the toolbox, and may meet the limits
    at_edge: bool = False

    def solve(self) -> toolbox.Precoding:
        own = [[toolbox.Stream(*stream) for stream in self.streams]] * (self.scheme == "beamform")
        keywords = self.keywords | self.scene.keywords
        return getattr(toolbox, self.scheme)(
            self.h, *own, **keywords, method=self.method, options=self.options
        )

    def but(self, **keywords: Any) -> "Downlink":
        return self._replace(keywords=self.keywords | keywords)

    @property
    def objective(self) -> str:
        return self.keywords.get("objective", "sum_rate")

    @property
    def n_messages(self) -> int:
        return 1 + max(max(messages) for messages, _ in self.streams)

    @property
    def weights(self) -> np.ndarray:
        return np.broadcast_to(self.keywords.get("weights", 1.0), self.n_messages)

    @property
    def floors(self) -> np.ndarray:
        return np.broadcast_to(self.keywords.get("min_rate", 0.0), self.n_messages)

    @property
    def power_mw(self) -> float:
        return 10 ** (self.keywords.get("power_dbm", 10) / 10)

    @property
    def channels(self) -> np.ndarray:
        """At unit noise."""
        return self.h / 10 ** (np.reshape(self.keywords.get("noise_dbm", -100), (-1, 1)) / 20)

    @property
    def antenna_groups(self) -> np.ndarray:
        return np.array(self.keywords.get("power_groups", [0] * self.h.shape[1]))

    @property
    def full_power(self) -> bool:
        return self.objective == "mismatch" or "max_mismatch_db" in self.keywords

    def links(self, n_beams: int) -> list[tuple[int, int, list[int]]]:
        """Each stream, a user that decodes it, and the beams which that user then hears as noise."""
        heard = len(self.streams) if self.keywords.get("radar_streams") == "cancelled" else n_beams
        return [
            (s, k, [b for b in range(heard) if b > s or k not in self.streams[b][1]])
            for s, (_, decoders) in enumerate(self.streams)
            for k in decoders
        ]

    def score(self, value: float) -> float:
        """More is better, and a difference is a gap: absolute or relative, as the objective's is."""
        if self.objective in RELATIVE:
            value = np.log(value) if value > 0 else -np.inf
        return float(-value if self.objective in MINIMISED else value)


class Reached(NamedTuple):
    link_rates: np.ndarray
    stream_rates: np.ndarray
    covariance: np.ndarray
    mismatch: float
    gains: np.ndarray
    crb: float
    crb_rounding: float  # relative; it grows as the Fisher matrix nears a singular one


def reached(request: Downlink, beams: np.ndarray) -> Reached:
    """`beams` has the streams' rows, and then the radar's."""
    heard, links = np.abs(request.channels.conj() @ beams.T) ** 2, request.links(len(beams))
    rates = np.log1p([heard[k, s] / (1 + heard[k, noise].sum()) for s, k, noise in links]) / np.log(2)
    least = np.full(len(request.streams), np.inf)
    np.minimum.at(least, [link[0] for link in links], rates)
    scene, mismatch, gains, crb = request.scene, np.nan, np.array([np.nan]), (np.nan, 0.0)
    if scene.radar is not None:
        pattern = np.sum(np.abs(scene.grid_steering.conj() @ beams.T) ** 2, axis=1) / request.power_mw
        mismatch = np.sum((scene.radar.scale * scene.radar.desired - pattern) ** 2) / scene.radar.error - 1
    if scene.responses is not None:
        gains = np.sum(np.abs(scene.responses.conj() @ beams.T) ** 2, axis=(1, 2))
    if scene.derivatives is not None:
        crb = crb_of(scene, beams)
    return Reached(rates, least, beams.T @ beams.conj(), mismatch, gains, *crb)


def crb_of(scene: Scene, beams: np.ndarray) -> tuple[float, float]:
    """From factors of the Fisher matrix, since forming it would lose close targets to rounding."""
    sizes = np.linalg.norm(scene.derivatives, axis=(1, 2))
    if not (sizes.all() and beams.any()):
        return np.inf, 0.0
    basis, factor = np.linalg.qr(_planes(scene.derivatives / sizes[:, None, None]))
    if len(factor) < len(sizes) or (apart := np.linalg.norm(factor, -2)) < 1e-14:
        return np.inf, 0.0
    units = np.ascontiguousarray(basis.T).view(complex).reshape(scene.derivatives.shape)
    lit = np.linalg.qr(_planes(units @ beams.T))[1]
    if len(lit) < len(sizes) or (least := (np.linalg.norm(lit, -2) / np.linalg.norm(beams)) ** 2) < 1e-13:
        return np.inf, 0.0
    variances = np.sum(np.linalg.solve(factor, np.linalg.inv(lit)) ** 2, axis=1) / (2 * sizes**2)
    return float(scene.crb_weights @ variances), float(1e-14 / min(least, apart * least**0.5))


def _planes(matrices: np.ndarray) -> np.ndarray:
    """Each matrix as one real column."""
    return np.ascontiguousarray(matrices, complex).reshape(len(matrices), -1).view(float).T


def margins(request: Downlink, got: Reached, rates: np.ndarray) -> dict[str, np.ndarray]:
    """By how much each limit is met, in the unit of its tolerance."""
    keywords, groups = request.keywords, request.antenna_groups
    spare = 1 - np.bincount(groups, got.covariance.diagonal().real) * (groups.max() + 1) / request.power_mw
    found = {"rate floor": rates - request.floors, "power": -np.abs(spare) if request.full_power else spare}
    if "max_mismatch_db" in keywords:
        found["mismatch limit"] = np.array([10 ** (keywords["max_mismatch_db"] / 10) - got.mismatch])
    if "min_target_gain_dbm" in keywords:
        found["gain floor"] = got.gains / 10 ** (np.array(keywords["min_target_gain_dbm"]) / 10) - 1
    if "max_crb" in keywords:
        found["CRB limit"] = np.array([1 - got.crb / keywords["max_crb"]])
    return found


def value_of(request: Downlink, got: Reached, rates: np.ndarray) -> float:
    return {
        "sum_rate": request.weights @ rates,
        "min_rate": rates.min(),
        "power": got.covariance.trace().real,
        "target_gain": got.gains.min(),
        "mismatch": got.mismatch,
        "crb": got.crb,
    }[request.objective]


def carried(request: Downlink) -> np.ndarray:
    """(streams, messages): whether the one carries the other."""
    return np.array([[m in messages for m in range(request.n_messages)] for messages, _ in request.streams])


def even_rates(request: Downlink, got: Reached) -> np.ndarray:
    """Each message's rate if every stream is shared out equally."""
    holds = carried(request)
    return (got.stream_rates / holds.sum(axis=1)) @ holds


def at_full_power(request: Downlink, beams: np.ndarray) -> np.ndarray:
    groups = request.antenna_groups
    used = np.bincount(groups, np.sum(np.abs(beams) ** 2, axis=0)) * (groups.max() + 1)
    return beams * np.sqrt(request.power_mw / used)[groups]


def steering(angles_deg: Any, positions: np.ndarray) -> np.ndarray:
    return np.exp(1j * _phases(np.asarray(angles_deg), positions))


def _phases(angles_deg: np.ndarray, positions: np.ndarray) -> np.ndarray:
    angles = angles_deg * np.pi / 180
    if positions.ndim == 1:
        return 2 * np.pi * np.outer(np.sin(angles), positions)
    az, el = angles.T
    towards = np.stack([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)], axis=1)
    return 2 * np.pi * towards @ positions.T


def point_scene(angles_deg: Any, positions: np.ndarray, radar: Any, keywords: dict[str, Any]) -> Scene:
    """The echo Σ β·a*·aᴴ of `point_targets` at its defaults, with the phases' slopes by a complex step."""
    angles, offsets = np.array(angles_deg, float), positions - positions.mean(axis=0)
    a, step, by_angle = steering(angles, positions), 1e-20, []
    echoes = np.sqrt(64 * 10**-3.5) * a.conj()[:, :, None] * a.conj()[:, None, :]
    for move in step * np.eye(angles.ndim):
        slopes = _phases(angles + 1j * move, offsets).imag / step
        by_angle.append(-1j * (slopes[:, :, None] + slopes[:, None, :]) * echoes)
    derivatives = np.concatenate([*by_angle, echoes, 1j * echoes])
    weights = np.repeat([1.0, 0.0], [angles.size, 2 * len(angles)])
    grid = None if radar is None else steering(radar.grid_deg, positions)
    return Scene(keywords, a[:, None], derivatives, weights, radar, grid)


def line_scene(n_antennas: int, angles_deg: Any) -> Scene:
    radar = toolbox.radar_only(n_antennas, angles_deg)
    return point_scene(angles_deg, np.arange(n_antennas) / 2, radar, {"targets_deg": angles_deg})


def named_streams(scheme: str, n_users: int, labels: Any = None) -> Streams:
    """`labels` is NOMA's order, or the multicast's groups."""
    users = tuple(range(n_users))
    if scheme == "noma":
        return [((user,), tuple(labels[place:])) for place, user in enumerate(labels)]
    if scheme == "multicast":
        return [((g,), tuple(k for k in users if labels[k] == g)) for g in range(max(labels) + 1)]
    return [(users, users)] * (scheme == "rsma") + [((k,), (k,)) for k in users]
