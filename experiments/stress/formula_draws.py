"""Random measures, objectives and limits, sized by what the witness sends."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import toolbox

from . import downlink_model as model
from .downlink_requests import gaussians, pick
from .formulas import Limit, Sent, Term, evaluate, term

_LINEAR = {"gain": 5, "power": 3, "quadratic": 1, "sinr": 2}
_OF_RATES = {"rate": 3, "sum_rate": 2}
_CURVED = dict.fromkeys(("cross_correlation", "covariance_error", "echo_sinr", "information"), 0.7)
_RAISED = ("gain", "rate", "sum_rate", "echo_sinr", "information", "custom")  # papers lower the others


def log_det(matrix: np.ndarray, covariance: np.ndarray) -> tuple[float, np.ndarray]:
    """A user's own measure, which is concave."""
    inner = np.eye(len(matrix)) + matrix @ covariance @ matrix.conj().T
    gradient = matrix.conj().T @ np.linalg.solve(inner, matrix)
    return np.linalg.slogdet(inner)[1], (gradient + gradient.conj().T) / 2


class Formulas:
    """`channels` are some users' own, so that a measure can be aligned with them."""

    def __init__(
        self, rng: Generator, witness: Sent, n_streams: int, channels: np.ndarray, radar: Any
    ) -> None:
        self.rng, self.witness, self.n_streams, self.channels = rng, witness, n_streams, channels
        self.n = n = witness.beams.shape[1]
        self.kinds = _LINEAR | _OF_RATES | _CURVED | {"custom": 0.15}
        if len(witness.beams) >= n:
            self.kinds["extended_crb"] = 0.7
        if n > 2:
            self.kinds |= {"crb": 1, "mismatch": 0.7}
        self.radar, self.angle = radar, float(rng.integers(-6, 7) * 10)

    def measure(self, name: str = "") -> Term:
        rng, n, power_mw = self.rng, self.n, self.witness.power_mw
        name = name or pick(rng, {k: share / sum(self.kinds.values()) for k, share in self.kinds.items()})
        streams = self._some(self.n_streams) if rng.random() < 0.3 else None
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
                scene = model.line_scene(n, [self.angle])
                radar = self.radar or scene.radar
                keywords = {"radar": radar, "targets": toolbox.point_targets([self.angle], n)}
                grid = model.steering(radar.grid_deg, radar.positions)
                return term(name, scene._replace(keywords=keywords, radar=radar, grid_steering=grid))
        return term(name)

    def _some(self, count: int) -> list[int]:
        return self.rng.permutation(count)[: self.rng.integers(1, count + 1)].tolist()

    def _vectors(self, count: int) -> np.ndarray:
        vectors, chance = gaussians(self.rng, count, self.n), self.rng.random()
        if chance < 0.15:
            own = self.channels[self.rng.integers(len(self.channels))]
            vectors[0] = own / (np.linalg.norm(own) or 1) + self.rng.choice([0, 1e-2]) * vectors[0]
        return vectors * (chance < 0.99)

    def near_one(self, formula: Term) -> Term:
        size = abs(evaluate(formula, self.witness).value)
        return (
            term("*", float(10 ** self.rng.uniform(-0.7, 0.7) / size), formula)
            if 1e-99 < size < 1e99
            else formula
        )

    def arithmetic(self, depth: int | np.integer) -> Term:
        """Any legal formula, with no regard for sense."""
        rng = self.rng
        if depth == 0 or rng.random() < 0.15:
            return self.near_one(self.measure()) if rng.random() < 0.85 else self.measure()
        first, name = self.arithmetic(depth - 1), str(rng.choice([*"++--*//", "log2", "minimum", "maximum"]))
        if name == "log2":
            return term(name, term("+", first, float(rng.choice([0, 1, 1, -0.3]))))
        chance = rng.random()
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
        shape = self.witness.beams.shape
        ordinary = (
            gaussians(np.random.default_rng(0), *shape) * (self.witness.power_mw / np.prod(shape)) ** 0.5
        )
        size = evaluate(formula, self.witness._replace(beams=ordinary)).size
        return max(at_witness, 1e-3 * size if size < np.inf else 0.0)

    def limit(self, formula: Term) -> Limit | None:
        """Most are met by the witness. None where it has no value."""
        rng, (value, error, size) = self.rng, evaluate(formula, self.witness)
        if not (np.isfinite(value) and error <= 1e-4 * size < np.inf):
            return None
        sign = (1 if formula.name in _RAISED else -1) * (1 if rng.random() < 0.7 else -1)
        if rng.random() < 0.04:
            return Limit(
                formula, 1 if value > 0 and rng.random() < 0.5 else -1, 0.0, self._usual(formula, size)
            )
        slack = rng.uniform(0.01, 1.2) if rng.random() < 0.85 else -rng.uniform(0, 3)
        return Limit(formula, sign, float(value * np.exp(-sign * np.sign(value) * slack)), size)
