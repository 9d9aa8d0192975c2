"""A downlink request with formulas, on any kind of link, and what given beams do in it."""

from typing import Any, NamedTuple

import numpy as np

import toolbox

from . import downlink_model as model
from .downlink_model import Downlink
from .formulas import Limit, Number, Sent, Term, evaluate, measures_in, stated
from .link_rates import log_det_rate, mean_rate, worst_rate


class Surface(NamedTuple):
    h_direct: np.ndarray | None
    h_ris: np.ndarray
    to_ris: np.ndarray
    bits: int | None

    def channels(self, phases: np.ndarray) -> np.ndarray:
        reflected = (self.h_ris * np.exp(1j * phases)) @ self.to_ris
        return reflected if self.h_direct is None else self.h_direct + reflected


class Posed(NamedTuple):
    family: str
    downlink: Downlink  # with a surface, its channels are those of the witness
    goal: Term
    sign: int  # 1 to maximise, and -1 to minimise
    limits: tuple[Limit, ...] = ()
    surface: Surface | None = None

    def solve(self) -> toolbox.Precoding:
        aim = {"maximize" if self.sign > 0 else "minimize": stated(self.goal)}
        link = self.downlink.but(**aim, subject_to=[limit.stated() for limit in self.limits])
        if self.surface is None:
            return link.solve()
        h_direct, h_ris, to_ris, bits = self.surface
        return toolbox.ris(
            getattr(toolbox, link.scheme), h_direct, h_ris, to_ris, bits=bits, progress=False, **link.keywords
        )

    def but(self, **keywords: Any) -> "Posed":
        return self._replace(downlink=self.downlink.but(**keywords))

    def on(self, **fields: Any) -> "Posed":
        return self._replace(downlink=self.downlink._replace(**fields))

    @property
    def keywords(self) -> dict[str, Any]:
        return self.downlink.keywords

    @property
    def full_power(self) -> bool:
        formulas = self.goal, *(limit.formula for limit in self.limits)
        return self.keywords.get("full_power", False) or any("mismatch" in measures_in(f) for f in formulas)

    @property
    def rows(self) -> np.ndarray:
        """(users, their antennas or samples, N), at unit noise."""
        h, axes = self.downlink.h, self.keywords.get("axes") or ""
        rows = h.swapaxes(0, 1) if axes.startswith("sample") else h.reshape(len(h), -1, h.shape[-1])
        return rows / 10 ** (np.reshape(self.keywords.get("noise_dbm", -100), (-1, 1, 1)) / 20)

    @property
    def floors(self) -> np.ndarray:
        if "min_sinr_db" in self.keywords:
            return np.log2(1 + 10 ** (self.keywords["min_sinr_db"] / 10))
        return self.downlink.floors

    def stream_rates(self, beams: np.ndarray) -> np.ndarray:
        rows, rates = self.rows, np.full(len(self.downlink.streams), np.inf)
        errors = np.broadcast_to(self.keywords.get("csi_error", 0.0), len(rows))
        of_link = log_det_rate if "receive" in (self.keywords.get("axes") or "") else mean_rate
        for s, k, noise in self.downlink.links(len(beams)):
            if errors[k]:
                rate = worst_rate(rows[k, 0], errors[k] * np.linalg.norm(rows[k]), beams[s], beams[noise])
            else:
                rate = of_link(rows[k], beams[s], beams[noise])
            rates[s] = min(rates[s], max(rate, 0.0))
        return rates

    def sent(self, beams: np.ndarray, shares: np.ndarray | None = None) -> Sent:
        """Each stream's rate is divided in proportion to its `shares`, or else equally."""
        parts = model.carried(self.downlink) * (1.0 if shares is None else shares.clip(0) + 1e-300)
        rates = self.stream_rates(beams) @ (parts / parts.sum(axis=1, keepdims=True))
        return Sent(beams, rates, self.downlink.power_mw)

    def score(self, sent: Sent) -> Number:
        """The objective, with the sign at which more is better."""
        found = evaluate(self.goal, sent)
        return found._replace(value=self.sign * found.value)

    def spares(self, sent: Sent) -> dict[str, Number]:
        """By how much each limit is met."""
        n, used = sent.beams.shape[1], np.sum(np.abs(sent.beams) ** 2, axis=0)
        groups = np.array(self.keywords.get("power_groups", [0] * n))
        left = 1 - np.bincount(groups, used) * (groups.max() + 1) / sent.power_mw
        found = {"power": Number((-np.abs(left) if self.full_power else left).min() + 1e-13, 0.0, 1.0)}
        for message in np.flatnonzero(self.floors):
            found[f"floor {message}"] = Number(sent.rates[message] - self.floors[message], 1e-8, 1.0)
        if (allowed := self.keywords.get("stream_antennas")) is not None:
            found["stream_antennas"] = Number(-np.abs(sent.beams[: len(allowed)] * ~allowed).max(), 0.0, 0.0)
        return found | {f"limit {index}": limit.spare(sent) for index, limit in enumerate(self.limits)}
