"""A request, and what given beams do in it, in plain NumPy that shares no code with the toolbox.

Channels are (subcarrier, sample, user, receive, antenna), and beams (subcarrier, beam, antenna).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

import toolbox

from .formulas import Limit, Number, Sent, Term, evaluate, measures_in, stated, term
from .hardware import Selection, Surface
from .link_rates import mean_rate, worst_rate
from .scene import Scene, crb_of, steering

Streams = list[tuple[tuple[int, ...], tuple[int, ...]]]  # each one's messages and decoders
AXES = ("subcarrier", "sample", "user", "receive", "antenna")
SERVED = ("optimal", "feasible")
PAIR_SCHEMES = ("bb_noma", "cb_noma", "tdma", "cbf_no_sic")
BASELINES = ("mrt", "zf", "rzf", "wmmse")
_EXACTLY = 1e-13  # beams that miss a keyword's limit by no more than this meet it


class Answer(NamedTuple):
    """What a `Design` and a `Precoding` both claim."""

    beams: np.ndarray
    shares: np.ndarray | None
    value: float
    bound: float


@dataclass(frozen=True, eq=False)
class Request:
    scheme: str
    h: np.ndarray  # as the toolbox is given it
    streams: Streams  # with order="best", those of one order
    keywords: dict[str, Any]  # apart from the scene's and the formulas
    scene: Scene = field(default_factory=lambda: Scene({}))
    witness: Any = None  # beams that were drawn without the toolbox's answer, and may meet the limits
    goal: Term | None = None  # in place of the keyword `objective`
    minimises: bool = False  # the goal
    limits: tuple[Limit, ...] = ()
    hardware: Any = None
    at_edge: bool = False

    def but(self, **keywords: Any) -> Self:
        return replace(self, keywords=self.keywords | keywords)

    def without(self, *names: str) -> Self:
        return self.on(keywords={key: value for key, value in self.keywords.items() if key not in names})

    def on(self, **fields: Any) -> Self:
        return replace(self, **fields)

    def solve(self) -> Any:
        keywords, scheme = self.keywords | self.scene.keywords, getattr(toolbox, self.scheme)
        if self.goal:
            keywords["minimize" if self.minimises else "maximize"] = stated(self.goal)
        if self.limits:
            keywords["subject_to"] = [limit.stated() for limit in self.limits]
        if self.scheme == "beamform":
            keywords["streams"] = [toolbox.Stream(*stream) for stream in self.streams]
        if self.hardware:
            return self.hardware.solve(scheme, self.h, keywords)
        return scheme(*(np.split(self.h, 2) if self.scheme in PAIR_SCHEMES else [self.h]), **keywords)

    def answer(self, design: Any) -> Answer:
        beams = np.concatenate((design.w, design.w_radar), axis=-2)
        return Answer(self.banded(beams), design.shares, design.value, design.bound)

    def settled_by(self, design: Any) -> Self:
        """With what the design chose beside its beams: the order of decoding, or a surface's phases."""
        if self.keywords.get("order") == "best":
            order = [stream.messages[0] for stream in design.streams]
            return self.on(streams=named_streams("noma", len(order), order))
        if isinstance(self.hardware, Surface) and design.status in SERVED:
            surface = self.hardware._replace(phases=design.extras["phases"])
            return self.on(hardware=surface, h=surface.h)
        return self

    # The links

    @property
    def axes(self) -> list[str]:
        return self.keywords.get("axes", "user,antenna").split(",")

    @property
    def n_antennas(self) -> int:
        return self.channels.shape[-1]

    @cached_property
    def channels(self) -> np.ndarray:
        """With all five axes, at unit noise on each subcarrier."""
        absent = [axis for axis in AXES if axis not in self.axes]
        h = np.expand_dims(self.h, tuple(range(len(absent))))
        h = h.transpose([(absent + self.axes).index(axis) for axis in AXES])
        noise_mw = 10 ** (np.reshape(self.keywords.get("noise_dbm", -100), (-1, 1, 1)) / 10) / len(h)
        return h / np.sqrt(noise_mw)

    @property
    def errors(self) -> np.ndarray:
        return np.broadcast_to(self.keywords.get("csi_error", 0.0), self.channels.shape[2])

    @property
    def rate_error(self) -> float:
        """What this model may be off by. A worst case takes iterations, and a log det a difference."""
        return 1e-8 if self.errors.any() or "receive" in self.axes else 0.0

    @property
    def slots(self) -> int:
        return 2 if self.scheme == "tdma" else 1

    @cached_property
    def carried(self) -> np.ndarray:
        """(streams, messages): whether the one carries the other."""
        count = 1 + max(max(messages) for messages, _ in self.streams)
        return np.array([[m in messages for m in range(count)] for messages, _ in self.streams])

    @property
    def has_own_streams(self) -> bool:
        return bool(self.carried.sum() == len(self.carried) == self.carried.shape[1])

    def links(self, n_beams: int) -> list[tuple[int, int, list[int]]]:
        """Each stream, a user that decodes it, and the beams which that user then hears as noise."""
        heard = len(self.streams) if self.keywords.get("radar_streams") == "cancelled" else n_beams
        return [
            (s, k, [b for b in range(heard) if b > s or k not in self.streams[b][1]])
            for s, (_, decoders) in enumerate(self.streams)
            for k in decoders
        ]

    def banded(self, beams: np.ndarray) -> np.ndarray:
        return beams.reshape(len(self.channels), -1, self.n_antennas)

    def link_rates(self, beams: np.ndarray) -> np.ndarray:
        """(links, subcarriers)."""
        heard, errors, rates = self.channels.conj() @ beams.swapaxes(1, 2)[:, None, None], self.errors, []
        for s, k, noise in self.links(beams.shape[1]):
            if errors[k]:
                band = zip(self.channels[:, 0, k, 0], beams, strict=True)
                rates.append([worst_rate(h, errors[k] * np.linalg.norm(h), w[s], w[noise]) for h, w in band])
            else:
                rates.append(list(mean_rate(heard[:, :, k], s, noise)))
        return np.clip(rates, 0, None) / self.slots

    def sent(self, beams: np.ndarray, shares: np.ndarray | None = None) -> Sent:
        """Each stream's rate is divided in proportion to its `shares`, or else equally."""
        beams = self.banded(beams)
        firsts = np.cumsum([0, *(len(decoders) for _, decoders in self.streams[:-1])])
        stream_rates = np.minimum.reduceat(self.link_rates(beams), firsts).T
        parts = self.carried * (1.0 if shares is None else shares.clip(0) + 1e-300)
        rates = stream_rates.mean(axis=0) @ (parts / parts.sum(axis=1, keepdims=True))
        reflection = self.hardware.reflection if isinstance(self.hardware, Surface) else None
        return Sent(beams, stream_rates, rates, self.power_mw, self.slots, reflection)

    # The power

    @cached_property
    def groups(self) -> np.ndarray:
        return np.array(self.keywords.get("power_groups", [0] * self.n_antennas))

    @cached_property
    def budgets(self) -> np.ndarray:
        given, count = 10 ** (np.array(self.keywords.get("power_dbm", 10)) / 10), self.groups.max() + 1
        return given if given.ndim else np.full(count, given / count)

    @property
    def power_mw(self) -> float:
        return float(self.budgets.sum())

    @cached_property
    def full_power(self) -> bool:
        if self.objective == "mismatch" or "max_mismatch_db" in self.keywords:
            return True
        has_mismatch = any("mismatch" in measures_in(formula) for formula in self.formulas)
        return has_mismatch or self.keywords.get("full_power", False)

    def loads(self, beams: np.ndarray) -> np.ndarray:
        """The part of each budget that is used: (1, groups), or (subcarriers, groups) at equal power."""
        by_antenna = np.sum(np.abs(self.banded(beams)) ** 2, axis=1) / self.slots
        used = np.array([np.bincount(self.groups, row) for row in by_antenna]) / self.budgets
        is_equal = self.keywords.get("subcarrier_power") == "equal"
        return used * len(used) if is_equal else used.sum(axis=0, keepdims=True)

    def at_full_power(self, beams: np.ndarray) -> np.ndarray:
        return self.banded(beams) / np.sqrt(self.loads(beams) + 1e-300)[:, None, self.groups]

    # The objective and the limits

    @property
    def method(self) -> str:
        return self.keywords.get("method", "fast")

    @property
    def objective(self) -> str:
        return "formula" if self.goal else self.keywords.get("objective", "sum_rate")

    @property
    def formulas(self) -> list[Term]:
        return [formula for formula in (self.goal, *(limit.formula for limit in self.limits)) if formula]

    @property
    def sign(self) -> int:
        return -1 if self.minimises or self.objective in ("power", "mismatch", "crb") else 1

    @property
    def is_relative(self) -> bool:
        return self.objective in ("power", "target_gain", "crb")

    @property
    def weights(self) -> np.ndarray:
        return np.broadcast_to(self.keywords.get("weights", 1.0), self.carried.shape[1])

    @property
    def floors(self) -> np.ndarray:
        return np.broadcast_to(self.keywords.get("min_rate", 0.0), self.carried.shape[1])

    def sensed(self, name: str, sent: Sent) -> Number:
        """One of the scene's measures. A gain has a part for each target."""
        if name == "mismatch":
            return Number(evaluate(term(name, self.scene), sent).value, 0.0, 1.0)
        if name == "crb":
            value, rounding = crb_of(self.scene, sent.beams)
            return Number(value, value * rounding if rounding else 0.0, value)
        targets = np.moveaxis(self.scene.responses, -3, 0)
        gains = np.array([evaluate(term("gain", looks), sent).value for looks in targets])
        return Number(gains, 0 * gains, gains)

    def goals(self, sent: Sent) -> Number:
        """The parts of which the objective is the least. The size of a keyword's is the unit of its gap."""
        if self.goal:
            return evaluate(self.goal, sent)
        if self.objective.endswith("rate"):
            value = self.weights @ sent.rates if self.objective == "sum_rate" else sent.rates
            return Number(value, self.rate_error * self.weights.sum(), 1.0)
        power = np.sum(np.abs(sent.beams) ** 2)
        return Number(power, 0.0, power) if self.objective == "power" else self.sensed(self.objective, sent)

    def score(self, sent: Sent) -> Number:
        """The objective, with the sign at which more is better."""
        value, error, size = map(np.min, self.goals(sent))
        return Number(self.sign * value, error, size)

    def spares(self, sent: Sent) -> dict[str, Number]:
        """By how much each limit is met."""
        keywords, left = self.keywords, 1 - self.loads(sent.beams).ravel()
        found = {"power": Number(-np.abs(left) if self.full_power else left, 0.0, 1.0)}
        if self.floors.any():
            found["rate floor"] = Number((sent.rates - self.floors)[self.floors > 0], self.rate_error, 1.0)
        if "min_sinr_db" in keywords:
            above = sent.stream_rates @ self.carried - np.log2(1 + 10 ** (keywords["min_sinr_db"] / 10))
            found["SINR floor"] = Number(above.ravel(), self.rate_error, 1.0)
        if (most := 10 ** (keywords.get("max_mismatch_db", np.inf) / 10)) < np.inf:
            found["mismatch limit"] = Number(most - self.sensed("mismatch", sent).value, 0.0, 1.0)
        if "min_target_gain_dbm" in keywords:
            least = 10 ** (np.array(keywords["min_target_gain_dbm"]) / 10)
            found["gain floor"] = Number(self.sensed("target_gain", sent).value / least - 1, 0.0, 1.0)
        if "max_crb" in keywords:
            crb, error, _ = np.array(self.sensed("crb", sent)) / keywords["max_crb"]
            found["CRB limit"] = Number(1 - crb, error, 1.0)
        found = {name: one._replace(value=one.value + _EXACTLY) for name, one in found.items()}
        if (allowed := keywords.get("stream_antennas")) is not None:
            stray = np.abs(sent.beams[:, : len(allowed)] * ~allowed).max()
            found["stream_antennas"] = Number(-stray, 0.0, 0.0)
        if isinstance(self.hardware, Selection):
            found["antennas"] = Number(self.hardware.most - sent.beams.any(axis=(0, 1)).sum(), 0.0, 0.0)
        return found | {f"limit {index}": limit.spare(sent) for index, limit in enumerate(self.limits)}


class Pairs(Request):
    """The paper's schemes. Of K pairs, user and message k are the R-user and the multicast of pair k.

    User and message K + k are its C-user and its unicast.
    """

    @classmethod
    def of(cls, scheme: str, h_r: np.ndarray, h_c: np.ndarray, radar: Any, **keywords: Any) -> Self:
        """The channels are at unit power and unit noise."""
        k = len(h_r)
        streams: Streams = [((i,), (i, k + i)) for i in range(k)]
        streams += [((i,), (i,)) for i in range(k, 2 * k)]
        scene = Scene({"radar": radar}, radar=radar, grid_steering=steering(radar.grid_deg, radar.positions))
        return cls(scheme, np.vstack((h_r, h_c)), streams, {"power_dbm": 0, "noise_dbm": 0} | keywords, scene)

    def answer(self, design: Any) -> Answer:
        return Answer(np.vstack((design.w_m, design.w_u))[None], None, design.sum_rate, design.upper_bound)

    def links(self, n_beams: int) -> list[tuple[int, int, list[int]]]:
        """In TDMA a stream meets only those of its own turn, and without SIC it meets all the others."""
        turns, links = np.arange(n_beams) * self.slots // n_beams, super().links(n_beams)
        if self.scheme in ("tdma", "cbf_no_sic"):
            others = [[b for b in range(n_beams) if b != s and turns[b] == turns[s]] for s in range(n_beams)]
            return [(s, k, others[s]) for s, k, _ in links]
        return links

    def _by_role(self, r_user: Any, c_user: Any) -> np.ndarray:
        return np.concatenate([np.broadcast_to(one, len(self.h) // 2) for one in (r_user, c_user)])

    @property
    def errors(self) -> np.ndarray:
        return self._by_role(0.0, self.keywords.get("csi_error", 0.0))

    @property
    def weights(self) -> np.ndarray:
        return self._by_role(0.0, 1.0)

    @property
    def floors(self) -> np.ndarray:
        return self._by_role(self.keywords["min_multicast_rate"], 0.0)

    @cached_property
    def groups(self) -> np.ndarray:
        return np.arange(self.n_antennas) if self.scene.radar.per_antenna else np.zeros(self.n_antennas, int)


def named_streams(scheme: str, n_users: int, labels: Any = None) -> Streams:
    """`labels` is NOMA's order, or the multicast's groups."""
    users = tuple(range(n_users))
    if scheme == "noma":
        return [((user,), tuple(labels[place:])) for place, user in enumerate(labels)]
    if scheme == "multicast":
        return [((g,), tuple(k for k in users if labels[k] == g)) for g in range(max(labels) + 1)]
    private: Streams = [((k,), (k,)) for k in users]
    return [(users, users), *private] if scheme == "rsma" else private
