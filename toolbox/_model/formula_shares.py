"""The best shares of the streams' rates where a formula treats the messages in some way of its own."""

from itertools import product
from typing import Any

import numpy as np

from .._formula.nodes import Formula, Least, evaluate, leaves
from .._formula.quantities import Rate
from .._formula.ranges import magnitude
from .._support.types import Reals
from .problem import Problem
from .values import Transmission

_ACCURACY = 1e-12  # of SLSQP, on scaled values: far inside the tolerance on a limit
_STEP = 1e-7  # of the forward differences, in bit/s/Hz: about the root of the rounding error


def improve_shares(problem: Problem, shares: Reals, sent: Transmission) -> None:
    """Overwrite the shared streams' rows of `shares`, which has a first axis for the service's `bands`.

    It is a small smooth program once each minimum is an unknown.
    """
    from scipy.optimize import minimize  # slow to import, and seldom needed

    program = _Program(problem, shares, sent)
    start = program.start()
    if not np.isfinite(program.values(start)).all():
        return
    found = minimize(
        lambda x: -program.values(x)[0],
        start,
        jac=lambda x: -program.slopes(x)[0],
        method="SLSQP",
        bounds=[(0, None)] * len(program.given) + [(None, None)] * len(program.minima),
        constraints=[
            {"type": "ineq", "fun": lambda x: program.values(x)[1:], "jac": lambda x: program.slopes(x)[1:]},
            {"type": "eq", "fun": lambda x: program.totals @ (x - start), "jac": lambda _: program.totals},
        ],
        options={"ftol": _ACCURACY},
    ).x
    best = max((program.start(), program.start(found)), key=program.quality)
    shares[program.places] = best[: len(program.given)]


class _Program:
    """The unknowns x are the shares, and then a value for each minimum that it pays to raise."""

    def __init__(self, problem: Problem, shares: Reals, sent: Transmission) -> None:
        service, self.sent, self.shares = problem.service, sent, shares
        carries, n_subcarriers = service.streams.carries, service.axes.n_subcarriers
        divided = list(product(range(len(shares)), service.streams.shared_streams))
        places = [(band, stream, message) for band, stream in divided for message in carries[stream]]
        self.places = tuple(np.transpose(places))
        self.given, self.bands = shares[self.places], service.bands
        self.widths = np.array([len(band) for band in self.bands]) / n_subcarriers
        self.minima = [p for p, trend in service.trends.items() if isinstance(p, Least) and trend > 0]
        self.minima = [minimum for minimum in self.minima if _has_rates(minimum)]
        self.formulas = [service.objective.goal]
        self.formulas += [limit.slack for limit in service.limits if _has_rates(limit.slack)]
        self.floors = np.array(service.floors)
        self.totals = np.zeros((len(divided), len(places) + len(self.minima)))
        self.totals[:, : len(places)] = [[place[:2] == one for place in places] for one in divided]
        self.rates = self._rates(self.given)
        self.sizes = {f: magnitude(f, self._quantity) or 1.0 for f in (*self.formulas, *self.minima)}

    def start(self, near: Reals | None = None) -> Reals:
        """A point whose shares add up to their streams' rates, and whose minima are the true ones."""
        given = self.given
        if near is not None and np.isfinite(near).all():
            totals, parts = self.totals[:, : len(given)], near[: len(given)].clip(0) + 1e-300
            given = parts / (totals.T @ (totals @ parts)) * (totals.T @ (totals @ given))
        self.rates = self._rates(given)
        return np.append(given, [evaluate(one, self._quantity) / self.sizes[one] for one in self.minima])

    def quality(self, x: Reals) -> tuple[float, float]:
        values = self.values(x)
        return min(values[1:].min() + 1e3 * _ACCURACY, 0.0), values[0]

    def values(self, x: Reals) -> Reals:
        """The goal, and then what must be at least 0."""
        self.rates = self._rates(x[: len(self.given)])
        known = {one: self.sizes[one] * z for one, z in zip(self.minima, x[len(self.given) :], strict=True)}
        rows = [evaluate(formula, self._quantity, known) / self.sizes[formula] for formula in self.formulas]
        for one in self.minima:
            rows += [
                (evaluate(part, self._quantity, known) - known[one]) / self.sizes[one] for part in one.parts
            ]
        return np.append(rows, self.widths @ self.rates - self.floors)

    def slopes(self, x: Reals) -> Reals:
        here = self.values(x)
        moved = np.array([self.values(x + step) for step in _STEP * np.eye(len(x))])
        with np.errstate(invalid="ignore", over="ignore"):  # at a pole; the first shares then stand
            return ((moved - here) / _STEP).T.copy()

    def _rates(self, given: Reals) -> Reals:
        """Shape (bands, messages)."""
        shares = self.shares.copy()
        shares[self.places] = given
        return shares.sum(axis=1)

    def _quantity(self, quantity: Any) -> float:
        if not isinstance(quantity, Rate):
            return self.sent.of_quantity(quantity)
        widths = self.widths
        if quantity.subcarriers:
            widths = np.where([band[0] in quantity.subcarriers for band in self.bands], widths, 0.0)
        return float(widths @ self.rates[:, quantity.message] / widths.sum())


def _has_rates(formula: Formula) -> bool:
    return any(isinstance(leaf, Rate) for leaf in leaves(formula))
