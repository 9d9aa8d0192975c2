"""What a bound on a band rests on: Yu and Lui, IEEE Trans. Commun. 54(7), 2006.

The goal is at most any mean of its parts, plus any multiples, the prices, of slacks that are at least 0.
Put each under a plane in the rates and the gains. Those add up over the subcarriers, so the sum is a constant
plus the mean of a formula for each subcarrier, and at most that with each formula at its own maximum.
Poor prices, or planes that touch at a poor design, make the bound loose but never false.
"""

import math
from dataclasses import replace

import numpy as np

from .._formula.concavity import is_reciprocal
from .._formula.nodes import Formula, Least, Log2, Power, Sum, add, as_sum
from .._formula.quantities import ALL_ANTENNAS, TOTAL_POWER, Function, Gain, Mismatch, Rate, Source
from .._formula.ranges import interval
from .._model.problem import Problem
from .._model.values import Transmission
from .._search.functions import FIRST_VECTOR, TERM, Plane, tangent_planes
from .._search.planes import real_rows
from .._support.types import Complexes, Reals

ALLOWANCE = 1e-12  # for rounding, on the size of whatever is added up


class Planes:
    """They touch at the design `at`. Their gains refer to `sources`, which begin with the problem's.

    `functions` has the row of each in a program's table, and `tangents` are that program's at any point.
    """

    def __init__(
        self, problem: Problem, at: Transmission, functions: dict[Function, np.ndarray], tangents: Reals
    ):
        self.problem, self.at, self.functions, self.tangents = problem, at, functions, tangents
        self.sources = [Source(source.vectors) for source in problem.sources]

    def above(self, formula: Formula, weight: float = 1.0) -> Formula:
        """A sum of gains and of positive multiples of rates, at least weight·formula. It may be infinite."""
        if isinstance(formula, float | Gain) or (isinstance(formula, Rate) and weight > 0):
            return add([(weight, formula)])
        if isinstance(formula, Sum):
            parts = zip(formula.weights, formula.parts, strict=True)
            return add([(weight, formula.constant), *((1.0, self.above(x, weight * w)) for w, x in parts)])
        if isinstance(formula, Least) and weight > 0:
            return self.above(min(formula.parts, key=self.at.value), weight)
        if isinstance(formula, Log2) and weight > 0:
            return self._tangent(formula, weight, formula.parts[0], 1 / math.log(2))
        if isinstance(formula, Power) and weight * (1 - formula.exponent) > 0 and not formula.is_odd:
            return self._tangent(formula, weight, formula.parts[0], formula.exponent * self.at.value(formula))
        if is_reciprocal(formula) and weight < 0 <= interval(formula.parts[1]).low:
            return self._tangent(formula, weight, formula.parts[1], -self.at.value(formula))
        if formula in self.functions and formula.curvature == ("concave" if weight > 0 else "convex"):
            return self._as_gains(self._function_plane(formula, weight))
        if isinstance(formula, Mismatch) and weight < 0 and self.problem.cone is not None:
            return self._as_gains(self._mismatch_plane(weight))
        return math.inf

    def budgets(self) -> list[Formula]:
        """What is left of each group's budget, as a part of the whole power."""
        power, antennas = self.problem.service.power, np.eye(self.problem.n_antennas, dtype=complex)[None]
        used = [TOTAL_POWER]
        if power.groups:
            used = [self._gain(antennas[:, np.equal(power.groups, g)]) for g in range(power.n_groups)]
        pairs = zip(power.budgets, used, strict=True)
        return [add([(budget, 1.0), (-1 / self.problem.power_mw, gain)]) for budget, gain in pairs]

    def _tangent(self, curve: Formula, weight: float, x: Formula, by_log_x: float) -> Formula:
        """Of a curve in x whose slope against log x is known."""
        if not (x0 := float(self.at.value(x))) > 0:
            return math.inf
        intercept = float(self.at.value(curve) - by_log_x)
        return add([(weight, intercept), (1.0, self.above(x, float(weight * by_log_x / x0)))])

    def _function_plane(self, function: Function, weight: float) -> Plane:
        vectors, row = self.sources[function.source].vectors, self.functions[function].copy()
        row[[TERM, FIRST_VECTOR]] = 0
        rows = real_rows(math.sqrt(self.problem.power_mw) * vectors, vectors[0, :0])
        return tangent_planes(row[None], self.tangents, rows, np.array([weight]))

    def _mismatch_plane(self, weight: float) -> Plane:
        """‖r‖² ≥ 2·r₀·r - ‖r₀‖², for the cone's residual r."""
        cone = self.problem.cone
        assert cone is not None
        pattern = (np.abs(self.at.streams @ cone.probes.conj().T) ** 2).sum(axis=(0, 1))
        residual, weight = cone.mixing @ pattern - cone.target, weight / cone.unit
        by_probe = 2 * weight * residual @ cone.mixing
        parts = -weight * np.array([2 * residual @ cone.target, residual @ residual, cone.floor])
        size = np.abs(parts).sum() + np.abs(by_probe) @ (np.abs(cone.probes) ** 2).sum(axis=1)
        return Plane(parts.sum(), ((cone.probes.T * by_probe) @ cone.probes.conj())[None], size)

    def _as_gains(self, plane: Plane) -> Formula:
        """A Hermitian form is one gain less another. The allowance covers the eigenvalues left out."""
        if not math.isfinite(plane.size):
            return math.inf
        values, axes = np.linalg.eigh(plane.matrices)
        parts: list[tuple[float, Formula]] = [(1.0, float(plane.constant + 2 * ALLOWANCE * plane.size))]
        for sign in (1.0, -1.0):
            if (kept := (sign * values > ALLOWANCE * plane.size).any(axis=0)).any():
                vectors = np.sqrt((sign * values).clip(0))[..., None] * axes.swapaxes(1, 2)
                parts.append((sign / self.problem.power_mw, self._gain(vectors[:, kept])))
        return add(parts)

    def _gain(self, vectors: Complexes) -> Gain:
        self.sources.append(Source(np.ascontiguousarray(vectors)))
        return Gain(len(self.sources) - 1)


def is_plane(found: Formula) -> bool:
    whole = as_sum(found)
    return all(map(math.isfinite, (whole.constant, *whole.weights)))


def on_subcarrier(plane: Formula, subcarrier: int, count: int) -> Formula:
    """The plane is its constant plus the mean of these. A rate is a mean already, and a gain is a sum."""
    whole, parts = as_sum(plane), list[tuple[float, Formula]]()
    for weight, leaf in zip(whole.weights, whole.parts, strict=True):
        if subcarrier in (counted := leaf.subcarriers or range(count)):
            if isinstance(leaf, Rate):
                parts.append((weight * (count / len(counted)), Rate(leaf.message)))
            else:
                parts.append((weight * count, replace(leaf, subcarriers=None)))
    return add(parts)


def most_power(problem: Problem, priced: Formula, sources: tuple[Source, ...]) -> float:
    """A part of the band's power within which one subcarrier's `priced` formula has its maximum.

    Scaling the power by t < 1 takes at most log₂(1/t) from a stream's rate, and saves 1 - t of the cost of
    the gains. So at the maximum that cost is at most Σ weight / ln 2 over the streams.
    """
    service, whole, n = problem.service, as_sum(priced), problem.n_antennas
    if service.power.is_equal:
        return 1 / service.axes.n_subcarriers
    weights, cost, size = np.zeros(len(service.floors)), np.zeros((n, n), complex), 0.0
    for weight, leaf in zip(whole.weights, whole.parts, strict=True):
        if isinstance(leaf, Rate):
            weights[leaf.message] += weight
        elif weight > 0 or leaf.streams is None:  # so that every beam costs at least this
            vectors = np.eye(n) if leaf.source == ALL_ANTENNAS else sources[leaf.source].vectors[0]
            cost -= weight * vectors.T @ vectors.conj()
            size += abs(weight) * np.vdot(vectors, vectors).real
    most_cost = sum(weights[list(held)].max() for held in service.streams.carries if held) / math.log(2)
    of_all_power = (np.linalg.eigvalsh(cost)[0] - ALLOWANCE * size) * problem.power_mw
    if service.floor_links or not 0 < most_cost < of_all_power:  # a floor on an SINR forbids the scaling
        return 1.0
    return float(most_cost / of_all_power)
