"""Random measures, objectives and limits, sized by what the witness sends."""

from functools import partial

import numpy as np
from numpy.random import Generator

import toolbox

from .chance import gaussians, pick
from .formulas import Limit, Term, Through, evaluate, term
from .model import Request
from .scene import line_scene, steering

_LINEAR = {"gain": 5, "power": 3, "quadratic": 1, "sinr": 2}
_OF_RATES = {"rate": 3, "sum_rate": 2}
_CURVED = dict.fromkeys(("cross_correlation", "covariance_error", "echo_sinr", "information"), 0.7)
_RAISED = ("gain", "rate", "sum_rate", "echo_sinr", "information", "custom")  # papers lower the others
_OF_THE_BAND = ("rate", "sum_rate", "mismatch")  # these are not drawn for some subcarriers alone


def log_det(matrix: np.ndarray, covariance: np.ndarray) -> tuple[float, np.ndarray]:
    """A user's own measure, which is concave."""
    inner = np.eye(len(matrix)) + matrix @ covariance @ matrix.conj().T
    gradient = matrix.conj().T @ np.linalg.solve(inner, matrix)
    return np.linalg.slogdet(inner)[1], (gradient + gradient.conj().T) / 2


class Formulas:
    def __init__(self, rng: Generator, request: Request) -> None:
        self.rng, self.request, self.witness = rng, request, request.sent(request.witness)
        self.n, self.n_streams = request.n_antennas, len(request.streams)
        self.kinds = _LINEAR | _OF_RATES | _CURVED | {"custom": 0.15}
        if self.witness.beams.shape[1] >= self.n and not (request.hardware or request.scene.radar):
            self.kinds["extended_crb"] = 0.7
        if self.n > 2:
            self.kinds |= {"crb": 1, "mismatch": 0.7}
        self.angle = float(rng.integers(-6, 7) * 10)

    def measure(self, name: str = "") -> Term:
        """On a band, now and then of some subcarriers alone, or with vectors that squint."""
        rng, count = self.rng, len(self.witness.beams)
        whole = self._of_the_band(name or pick(rng, self.kinds))
        if "subcarrier" not in self.request.axes or whole.name in _OF_THE_BAND:
            return whole
        if whole.name == "sinr":
            return whole._replace(subcarrier=int(rng.integers(count)))
        if whole.name == "gain" and rng.random() < 0.3:
            vectors, streams = whole.arguments
            return term("gain", vectors * np.exp(1j * rng.random((count, 1, self.n))), streams)
        return whole._replace(subcarrier=self._some(count)) if rng.random() < 0.3 else whole

    def reflected(self) -> Term:
        """A gain, an eavesdropper or an echo through the surface, at 0 to 30 dB over the noise."""
        rng, reflection = self.rng, self.witness.reflection
        name = pick(rng, {"gain": 2, "sinr": 2, "echo_sinr": 1})
        noise_dbm, several = rng.uniform(-110, -80), [2] if name == "gain" and rng.random() < 0.3 else []
        power_gain = 10 ** rng.uniform(0, 3) / self.witness.power_mw
        amplitude = power_gain**0.25 if name == "echo_sinr" else (power_gain * 10 ** (noise_dbm / 10)) ** 0.5
        direct = amplitude * gaussians(rng, *several, self.n) if rng.random() < 0.6 else None
        h_ris = amplitude * gaussians(rng, *several, len(reflection)) / np.linalg.norm(reflection)
        hears = (int(rng.integers(self.n_streams)), noise_dbm) if name == "sinr" else ()
        return term(name, Through(direct, h_ris), *hears)

    def _of_the_band(self, name: str) -> Term:
        rng, n, power_mw = self.rng, self.n, self.witness.power_mw
        streams: list[int] | str | None = self._some(self.n_streams) if rng.random() < 0.3 else None
        if self.witness.beams.shape[1] > self.n_streams and rng.random() < 0.1:
            streams = "radar"
        amplitude = (10 ** rng.uniform(-13, 4) / power_mw) ** 0.5 if rng.random() < 0.5 else 1.0
        over_noise = (10 ** rng.uniform(0, 4) / power_mw) ** 0.5
        match name:
            case "gain":
                return term(name, amplitude * self._vectors(rng.choice([1, 1, 1, 2, n + 1])), streams)
            case "power":
                return term(name, self._some(n) if rng.random() < 0.4 else None, streams)
            case "quadratic":
                root = amplitude * gaussians(rng, n, n)
                return term(name, (root * rng.choice([-1, 0, 1, 1], n)) @ root.conj().T, streams)
            case "sinr":
                noise_dbm = rng.uniform(-110, 0)
                h = over_noise * 10 ** (noise_dbm / 20) * self._vectors(1)[0]
                return term(name, h, int(rng.integers(self.n_streams)), noise_dbm)
            case "rate":
                return term(name, int(rng.integers(len(self.witness.rates))))
            case "sum_rate":
                weights = 10 ** rng.uniform(-1, 0.5, len(self.witness.rates))
                return term(name, weights if rng.random() < 0.6 else None)
            case "cross_correlation":
                return term(name, amplitude**0.5 * self._vectors(int(rng.integers(2, 4))))
            case "covariance_error":
                root = gaussians(rng, n, rng.integers(1, n + 1))
                return term(name, power_mw * root @ root.conj().T / np.sum(np.abs(root) ** 2))
            case "echo_sinr" | "information":
                echoes = over_noise * gaussians(rng, rng.choice([1, 1, 2, 3]), rng.integers(1, 4), n)
                return term(name, echoes[0], echoes[1:] if len(echoes) > 1 else ())
            case "custom":
                function = partial(log_det, over_noise * gaussians(rng, 2, n))
                return term(name, function, "concave" if rng.random() < 0.7 else None)
            case "crb" | "mismatch":
                scene = line_scene(n, [self.angle])
                radar = self.request.scene.radar or scene.radar
                keywords = {"radar": radar, "targets": toolbox.point_targets([self.angle], n)}
                grid = steering(radar.grid_deg, radar.positions)
                return term(name, scene._replace(keywords=keywords, radar=radar, grid_steering=grid))
        return term(name)

    def _some(self, count: int) -> list[int]:
        return self.rng.permutation(count)[: self.rng.integers(1, count + 1)].tolist()

    def _vectors(self, count: int) -> np.ndarray:
        vectors, chance = gaussians(self.rng, count, self.n), self.rng.random()
        if chance < 0.15:  # aligned with a user
            own = self.rng.choice(self.request.channels[0, 0, :, 0])
            vectors[0] = own / (np.linalg.norm(own) or 1) + self.rng.choice([0, 1e-2]) * vectors[0]
        return vectors * (chance < 0.99)

    def near_one(self, formula: Term) -> Term:
        size = abs(evaluate(formula, self.witness).value)
        if not 1e-99 < size < 1e99:
            return formula
        return term("*", float(10 ** self.rng.uniform(-0.7, 0.7) / size), formula)

    def arithmetic(self, depth: int | np.integer) -> Term:
        """Any legal formula, with no regard for sense."""
        rng = self.rng
        if depth == 0 or rng.random() < 0.15:
            return self.near_one(self.measure()) if rng.random() < 0.85 else self.measure()
        first, name = self.arithmetic(depth - 1), str(rng.choice([*"++--*//", "log2", "minimum", "maximum"]))
        if name == "log2":
            return term(name, term("+", first, float(rng.choice([0, 1, 1, -0.3]))))
        chance = rng.random()
        if chance > 0.9:
            return term("abs", first) if chance > 0.97 else term("**", first, float(rng.choice([-1, 0.5, 2])))
        if chance < 0.05:
            return term("-", term("+", first, other := self.measure()), other)
        second = float(rng.choice([-1, 0.5, 1, 2])) if chance < 0.3 else self.arithmetic(depth - 1)
        return term(name, first, second) if rng.random() < 0.5 else term(name, second, first)

    def rate_goal(self) -> Term:
        if self.rng.random() < 0.7:
            return self.measure("sum_rate")
        return term("minimum", *(term("rate", message) for message in range(len(self.witness.rates))))

    def usual_goal(self) -> tuple[Term, int]:
        """As papers state them, and whether it is raised or lowered."""
        rng, chance = self.rng, self.rng.random()
        consumed = term("+", term("/", term("power"), 0.35), self.witness.power_mw * 10 ** rng.uniform(-4, 0))
        other = self.measure()
        sign = 1 if other.name in _RAISED else -1
        if chance < 0.25:
            return self.rate_goal(), 1
        if chance < 0.35:
            return term("/", self.rate_goal(), consumed), 1
        if chance < 0.4:
            return term("/", consumed, self.rate_goal()), -1
        if chance < 0.55:
            return term("+" if sign > 0 else "-", self.rate_goal(), self.near_one(other)), 1
        if chance < 0.62:  # a secrecy rate
            return term("-", self.measure("rate"), term("log2", term("+", 1.0, self.measure("sinr")))), 1
        if chance < 0.7:
            return term("minimum", *(self.near_one(self.measure("gain")) for _ in range(3))), 1
        return (term("power"), -1) if chance < 0.8 else (other, sign)

    def _usual(self, formula: Term, at_witness: float) -> float:
        """A cap of 0 is met to 1e-9 of what ordinary beams give, and the witness may give far less."""
        ordinary = gaussians(np.random.default_rng(0), *self.witness.beams.shape)
        ordinary *= (self.witness.power_mw / ordinary.size) ** 0.5
        size = evaluate(formula, self.witness._replace(beams=ordinary)).size
        return max(at_witness, 1e-3 * size if size < np.inf else 0.0)

    def limit(self, formula: Term) -> Limit | None:
        """Most are met by the witness. None where it has no value."""
        rng, (value, error, size) = self.rng, evaluate(formula, self.witness)
        if not (np.isfinite(value) and error <= 1e-4 * size < np.inf):
            return None
        sign = (1 if formula.name in _RAISED else -1) * (1 if rng.random() < 0.7 else -1)
        if rng.random() < 0.04:
            sign = 1 if value > 0 and rng.random() < 0.5 else -1
            return Limit(formula, sign, 0.0, self._usual(formula, size))
        slack = rng.uniform(0.01, 1.2) if rng.random() < 0.85 else -rng.uniform(0, 3)
        return Limit(formula, sign, float(value * np.exp(-sign * np.sign(value) * slack)), size)
