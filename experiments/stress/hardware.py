"""A surface, hybrid beams and a choice of antennas: the call for each, and what its design must hold."""

from typing import Any, NamedTuple

import numpy as np

import toolbox


class Surface(NamedTuple):
    h_direct: np.ndarray | None
    h_ris: np.ndarray
    to_ris: np.ndarray
    bits: int | None
    phases: np.ndarray  # the witness's, or those of the design that is judged

    @property
    def reflection(self) -> np.ndarray:
        return np.exp(1j * self.phases)[:, None] * self.to_ris

    @property
    def h(self) -> np.ndarray:
        return self.h_ris @ self.reflection + (0 if self.h_direct is None else self.h_direct)

    def solve(self, scheme: Any, _: np.ndarray, keywords: dict[str, Any]) -> toolbox.Precoding:
        paths = self.h_direct, self.h_ris, self.to_ris
        return toolbox.ris(scheme, *paths, bits=self.bits, progress=False, **keywords)

    def truths(self, design: toolbox.Precoding) -> dict[str, bool]:
        return {
            "reported channels": np.allclose(design.extras["h"], self.h, 0, 1e-12 * np.abs(self.h).max()),
            "bits": _has_bits(self.phases, self.bits),
            "a proof for a surface": design.status == "feasible" and np.isinf(design.bound),
        }


class Hybrid(NamedTuple):
    n_chains: int
    connections: Any = "full"
    bits: int | None = None

    def wired(self, n_antennas: int) -> np.ndarray:
        """(N, chains): where a phase shifter is."""
        if not isinstance(self.connections, str):
            return self.connections
        if self.connections == "full":
            return np.ones((n_antennas, self.n_chains), bool)
        return np.repeat(np.eye(self.n_chains, dtype=bool), n_antennas // self.n_chains, axis=0)

    def solve(self, scheme: Any, h: np.ndarray, keywords: dict[str, Any]) -> toolbox.Precoding:
        return toolbox.hybrid(scheme, h, **self._asdict(), **keywords)

    def truths(self, design: toolbox.Precoding) -> dict[str, bool]:
        analog, wired = design.extras["analog"], self.wired(design.w.shape[-1])
        if analog.shape != wired.shape:
            return {"chains": False}
        digital, rounding = design.extras["digital"], 1e-9 * design.power_mw**0.5
        if design.w_radar.size:
            digital = np.concatenate((digital, design.extras["digital_radar"]), axis=-2)
        beams = np.concatenate((design.w, design.w_radar), axis=-2)
        return {
            "phase shifters": np.allclose(np.abs(analog), wired, 0, 1e-9),
            "bits": _has_bits(np.angle(analog[wired]), self.bits),
            "hybrid beams": np.allclose(digital @ analog.T, beams, 0, rounding),
        }


class Selection(NamedTuple):
    most: int

    def solve(self, scheme: Any, h: np.ndarray, keywords: dict[str, Any]) -> toolbox.Precoding:
        return toolbox.select_antennas(scheme, h, self.most, **keywords)

    def truths(self, design: toolbox.Precoding) -> dict[str, bool]:
        listed = np.ravel(design.extras["antennas"]).tolist()
        beams = np.concatenate((design.w, design.w_radar), axis=-2)
        is_whole = not np.delete(beams, listed, axis=-1).any()
        return {"listed antennas": is_whole and len(set(listed)) == len(listed) <= self.most}


def _has_bits(phases: np.ndarray, bits: int | None) -> bool:
    steps = phases / (2 * np.pi) * 2 ** (bits or 0)
    return bits is None or np.allclose(steps, steps.round(), 0, 1e-9)
