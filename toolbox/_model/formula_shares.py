"""The best shares of the streams' rates where a formula treats the messages in some way of its own."""

from typing import Any

import numpy as np

from .._formula.nodes import Formula, Least, evaluate, leaves
from .._formula.quantities import Rate
from .._formula.ranges import magnitude
from .._support.types import Reals
from .problem import Problem
from .values import Sent

_ACCURACY = 1e-12  # of SLSQP, on scaled values: far inside the tolerance on a limit
_STEP = 1e-7  # of the forward differences, in bit/s/Hz: about the root of the rounding error


def improve_shares(problem: Problem, shares: Reals, sent: Sent) -> None:
    """Overwrite the shared streams' rows. It is a small smooth program once each minimum is an unknown."""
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
        bounds=[(0, None)] * len(program.streams) + [(None, None)] * len(program.minima),
        constraints=[
            {"type": "ineq", "fun": lambda x: program.values(x)[1:], "jac": lambda x: program.slopes(x)[1:]},
            {"type": "eq", "fun": lambda x: program.totals @ (x - start), "jac": lambda _: program.totals},
        ],
        options={"ftol": _ACCURACY},
    ).x
    best = max((program.start(), program.start(found)), key=program.quality)
    shares[program.streams, program.messages] = best[: len(program.streams)]


class _Program:
    """The unknowns x are the shares, and then a value for each minimum that it pays to raise."""

    def __init__(self, problem: Problem, shares: Reals, sent: Sent) -> None:
        service, self.sent, self.shares = problem.service, sent, shares
        places = [(s, m) for s in service.shared_streams for m in service.carries[s]]
        self.streams, self.messages = np.transpose(places)
        self.minima = [p for p, trend in service.trends.items() if isinstance(p, Least) and trend > 0]
        self.minima = [minimum for minimum in self.minima if _has_rates(minimum)]
        self.formulas = [service.objective.goal]
        self.formulas += [limit.slack for limit in service.limits if _has_rates(limit.slack)]
        self.floors = np.array(service.floors)
        self.totals = np.zeros((len(service.shared_streams), len(places) + len(self.minima)))
        self.totals[:, : len(places)] = np.array(service.shared_streams)[:, None] == self.streams
        self.rates = self._rates(shares[self.streams, self.messages])
        self.sizes = {f: magnitude(f, self._quantity) or 1.0 for f in (*self.formulas, *self.minima)}

    def start(self, near: Reals | None = None) -> Reals:
        """A point whose shares add up to their streams' rates, and whose minima are the true ones."""
        given = self.shares[self.streams, self.messages]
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
        self.rates = self._rates(x[: len(self.streams)])
        known = {one: self.sizes[one] * z for one, z in zip(self.minima, x[len(self.streams) :], strict=True)}
        rows = [evaluate(formula, self._quantity, known) / self.sizes[formula] for formula in self.formulas]
        for one in self.minima:
            rows += [
                (evaluate(part, self._quantity, known) - known[one]) / self.sizes[one] for part in one.parts
            ]
        return np.append(rows, self.rates - self.floors)

    def slopes(self, x: Reals) -> Reals:
        here = self.values(x)
        moved = np.array([self.values(x + step) for step in _STEP * np.eye(len(x))])
        with np.errstate(invalid="ignore", over="ignore"):  # at a pole; the first shares then stand
            return ((moved - here) / _STEP).T.copy()

    def _rates(self, given: Reals) -> Reals:
        shares = self.shares.copy()
        shares[self.streams, self.messages] = given
        return shares.sum(axis=0)

    def _quantity(self, quantity: Any) -> float:
        return self.rates[quantity.message] if isinstance(quantity, Rate) else self.sent.of_quantity(quantity)


def _has_rates(formula: Formula) -> bool:
    return any(isinstance(leaf, Rate) for leaf in leaves(formula))
