"""Branch and bound for a band: with the shared limits priced, each subcarrier has a tree of its own.

The prices begin as the design's multipliers, and cutting planes improve them. The proof is in _proof/band.py.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from .._formula.nodes import Formula, Least, add, as_sum, negate, subtract
from .._formula.quantities import Mismatch, Rate, Source
from .._formula.ranges import magnitude
from .._model.bound import Bound
from .._model.measure import Measures
from .._model.objective import Objective
from .._model.power import Power
from .._model.problem import Problem
from .._model.service import Service
from .._model.values import Transmission
from .._proof.band import ALLOWANCE, Planes, is_plane, most_power, on_subcarrier
from .._proof.ceilings import score_ceiling
from .._search.functions import TERM
from .._search.search import Search
from .._support.types import Complexes, Reals
from .branch_and_bound import Bounding, Tree
from .incumbent import Incumbent
from .sensitivity import Loosened, limit_slopes, stationary, value_slope

_FIRST_NODES = 2  # on each subcarrier: enough to find better beams there, and so to judge the prices
_OF_TREES = 0.5  # of the gap that is asked for; the rest is for the duality gap
_WORTH_A_STEP = 0.1  # of the duality gap: what could gain less is not worth new prices, or more nodes
_MOST_PRICES = 12  # each begins new trees
_FIRST_RADIUS = 0.2  # of a step, relative to each price; it is halved when a step fails
_FROM_ZERO = 0.1  # of a price that would make its row as large as the goal: so that one of 0 can move too


class Bands(Bounding):
    """A node is one subproblem for each subcarrier, on average."""

    def __init__(self, incumbents: list[Incumbent], gap: float) -> None:
        super().__init__(incumbents, gap)
        self.left_out: dict[str, None] = {}
        for incumbent in incumbents:
            incumbent.tighten_score(score_ceiling(incumbent.problem))
        self._steps = {one: _Band(one, self).improve() for one in incumbents if one.best}
        self.solved = 0

    @property
    def bound(self) -> float:
        return max(incumbent.most_score for incumbent in self.incumbents)

    @property
    def is_closed(self) -> bool:
        return all(incumbent.most_score <= self.cutoff for incumbent in self._steps)

    def grow(self) -> Iterator[None]:
        while True:
            yield
            highest = max(self._steps, key=lambda incumbent: incumbent.most_score)
            if next(self._steps[highest], "ended"):
                del self._steps[highest]
            self.nodes = self.solved // highest.service.axes.n_subcarriers

    def why_open(self) -> str:
        if self.left_out:
            return f"no price can be put on {' or '.join(self.left_out)}."
        if not all(incumbent.best for incumbent in self.incumbents):
            return "prices need a design to start from."
        return "more would hardly lower the bound: the rest is the relaxation's own gap."


class _Band:
    """Its rows are planes: first the parts of the goal, and then the slacks of the shared limits."""

    def __init__(self, incumbent: Incumbent, owner: Bands) -> None:
        self.incumbent, self.owner, self.problem = incumbent, owner, incumbent.problem
        self.count, self.service_for = incumbent.service.axes.n_subcarriers, cache(self._service_for)

    def improve(self) -> Iterator[None]:
        """A step a turn, until nothing more is worth doing."""
        if (prices := self._write_rows()) is None:
            return
        best = trial = _Trees(self, prices)
        radius, n_prices, tried = _FIRST_RADIUS, 1, [0] * self.count
        while trial is not best or not best.is_done:
            yield from trial.grow()
            if self.estimate(trial.prices) > self.estimate(best.prices):
                trial, radius = best, radius / 2
            best, estimate = trial, self.estimate(trial.prices)
            if estimate > self.target - _OF_TREES * self.allowed:
                prices, lowest, choice = self._cutting_plane_step(best.prices, radius)
                if choice != tried:
                    self._search_from(tried := choice)
                worth = _WORTH_A_STEP * max(estimate - self.target + self.allowed, self.allowed)
                if n_prices < _MOST_PRICES and estimate - lowest > worth:
                    trial, n_prices = _Trees(self, prices), n_prices + 1
                yield

    @property
    def target(self) -> float:
        """The bound on the goal that is asked for."""
        return self.problem.bound_at(self.owner.cutoff).goal

    @property
    def allowed(self) -> float:
        return self.target - self.problem.bound_at(self.owner.score).goal

    def _write_rows(self) -> Reals | None:
        """Returns the first prices, or None if the goal has no plane."""
        problem, best, beams = self.problem, self.incumbent.best, self.incumbent.beams
        assert best and beams is not None and best.rates_by_subcarrier is not None
        incumbent, search = stationary(problem, beams, self.incumbent.point)
        functions = {incumbent.form.terms[row[TERM]].function: row for row in search.program.function_table}
        sent = _sent(problem, best)
        planes = Planes(problem, sent, functions, search.duals.tangents)
        goals = [(planes.above(part), share) for part, share in _goal_parts(incumbent, search)]
        if not all(is_plane(plane) for plane, _ in goals):
            self.owner.left_out["the objective"] = None
            return None
        rows = [*goals, *_budgets(incumbent, search, planes)]
        for slack, price, text in _limits(
            incumbent, search, limit_slopes(problem, beams, self.incumbent.point)
        ):
            if not is_plane(plane := planes.above(slack)):
                self.owner.left_out[text] = None
            else:
                rows.append((plane, price))
        self.n_goals, self.constants = len(goals), np.array([as_sum(plane).constant for plane, _ in rows])
        self.parts = [[on_subcarrier(plane, f, self.count) for plane, _ in rows] for f in range(self.count)]
        self.sources = [
            tuple(Source(vectors[f % len(vectors), None]) for vectors, _ in planes.sources)
            for f in range(self.count)
        ]
        # Every design that is known for a subcarrier, and its part of each row.
        self.designs: list[list[tuple[Complexes, Reals]]] = [[] for _ in range(self.count)]
        for f, rates in enumerate(best.rates_by_subcarrier):
            self.remember(f, best.streams[f, None], rates)
        sent.sources, self.mean_power = planes.sources, best.power / self.count
        self.sizes = np.array([magnitude(plane, sent.of_quantity) or 1.0 for plane, _ in rows])
        return self._valid(np.array([price for _, price in rows]))

    def _valid(self, prices: Reals) -> Reals:
        """None is negative, and those of the goal's parts add up to 1."""
        prices = np.nan_to_num(prices, posinf=0.0).clip(0)
        shares = prices[: self.n_goals]
        shares[:] = shares / shares.sum() if shares.any() else 1 / self.n_goals
        return prices

    def _service_for(self, goal: Formula) -> Service:
        service = self.problem.service
        floors = service.floors if service.floors_on_each_subcarrier else (0.0,) * len(service.floors)
        power = service.power if service.power.is_equal else Power(antennas=service.power.antennas)
        axes = service.axes._replace(n_subcarriers=1)
        return Service(service.streams, floors, Objective(goal), axes, power._replace(is_equal=False))

    def remember(self, f: int, streams: Complexes, rates: Reals) -> None:
        n_data_streams = self.problem.service.streams.n_data_streams
        sent = Transmission(
            streams, self.problem.power_mw, n_data_streams, 1.0, self.sources[f], rates, math.nan
        )
        self.designs[f].append((streams, np.array([sent.value(part) for part in self.parts[f]])))

    def best_known(self, f: int, prices: Reals) -> tuple[Complexes, float]:
        return max(((beams, float(prices @ rows)) for beams, rows in self.designs[f]), key=lambda x: x[1])

    def estimate(self, prices: Reals) -> float:
        """No bound at these prices can be lower."""
        return prices @ self.constants + np.mean([self.best_known(f, prices)[1] for f in range(self.count)])

    def _cutting_plane_step(self, prices: Reals, radius: float) -> tuple[Reals, float, list[int]]:
        """The prices nearby with the lowest estimate, that estimate, and a design for each subcarrier.

        It is the boxstep method of Marsten, Hogan and Blankenship, Operations Research 23(3), 1975. Its
        multipliers share each subcarrier's time among the known designs, and most get only one.
        """
        from scipy import optimize, sparse  # slow to import

        unit, counts = prices[: self.n_goals] @ self.sizes[: self.n_goals], list(map(len, self.designs))
        units = unit / self.sizes  # of the prices
        cuts = np.array([rows for known in self.designs for _, rows in known]) / self.sizes
        owners = sparse.eye(self.count, format="csr")[np.repeat(range(self.count), counts)]
        centre, free = prices / units, np.zeros(self.count)
        reach = radius * (centre + _FROM_ZERO)
        found = optimize.linprog(
            np.append(self.count * self.constants / self.sizes, free + 1),
            sparse.hstack((cuts, -owners)),
            np.zeros(len(cuts)),
            [np.pad(units[: self.n_goals], (0, len(prices) - self.n_goals + self.count))],
            [1.0],
            np.c_[
                np.append((centre - reach).clip(0), free - np.inf), np.append(centre + reach, free + np.inf)
            ],
        )
        if not found.success:
            return prices, math.inf, [0] * self.count
        times = np.split(-found.ineqlin.marginals, np.cumsum(counts)[:-1])
        prices = self._valid(found.x[: len(prices)] * units)
        return prices, self.estimate(prices), [int(shares.argmax()) for shares in times]

    def _search_from(self, choice: list[int]) -> None:
        chosen = [known[index][0] for known, index in zip(self.designs, choice, strict=True)]
        width = max(one.shape[1] for one in chosen)  # they differ in their radar beams
        beams = np.concatenate([np.pad(one, ((0, 0), (0, width - one.shape[1]), (0, 0))) for one in chosen])
        self.incumbent.offer(beams)
        self.incumbent.improve_from(beams, 0)


class _Trees:
    """At one set of prices: each subcarrier's best value so far, and its bound."""

    def __init__(self, band: _Band, prices: Reals) -> None:
        self.band, self.prices, self.solved = band, prices, 0
        self.size = float(prices @ band.sizes)
        self.values, self.bounds = np.zeros(band.count), np.full(band.count, math.inf)
        self.is_open, self.trees = np.ones(band.count, bool), dict[int, tuple[Tree, Iterator[None]]]()

    @property
    def is_done(self) -> bool:
        beyond = self.prices @ self.band.constants + self.values.mean() - self.band.target
        return not self.is_open.any() or (self.bounds - self.values).mean() <= _WORTH_A_STEP * beyond

    def grow(self) -> Iterator[None]:
        """Double the nodes, each where the gap is widest."""
        band = self.band
        for _ in range(max(self.solved, _FIRST_NODES * band.count)):
            if not self.is_open.any():
                return
            self._step(int(np.where(self.is_open, self.bounds - self.values, -math.inf).argmax()))
            size = self.size + np.abs(self.bounds).mean()
            bound = self.prices @ band.constants + self.bounds.mean() + ALLOWANCE * size
            band.incumbent.tighten(Bound(float(bound)))
            yield

    def _step(self, f: int) -> None:
        if f not in self.trees:
            tree = self._plant(f)
            self.trees[f] = tree, tree.grow()
            next(self.trees[f][1])
        (tree, steps), band = self.trees[f], self.band
        (own,), known = tree.incumbents, band.best_known(f, self.prices)[1]
        if not tree.is_closed:  # the first search proves a convex problem
            next(steps)
        self.solved, band.owner.solved = self.solved + 1, band.owner.solved + 1
        offset = as_sum(own.service.objective.goal).constant
        if own.best and own.best.value - offset > known + ALLOWANCE * self.size:
            part = own.problem.power_mw / band.problem.power_mw
            band.remember(f, own.best.streams * math.sqrt(part), own.best.rates)
        self.values[f], self.is_open[f] = band.best_known(f, self.prices)[1], not tree.is_closed
        self.bounds[f] = own.problem.value(min(tree.bound, tree.ceiling)) - offset

    def _plant(self, f: int) -> Tree:
        band, whole = self.band, self.band.problem
        goal = add(zip(self.prices.tolist(), band.parts[f], strict=True))
        part, (beams, value) = most_power(whole, goal, band.sources[f]), band.best_known(f, self.prices)
        # A general goal's score is its logarithm, so keep it away from 0. An empty one may gain a faint rate.
        offset = 0.0 if Objective(goal).is_rate else self.size
        goal = add([(offset, 1.0), (1.0, goal) if goal else (ALLOWANCE * self.size, Rate(0))])
        channels = whole.channels[f : f + 1].scaled(math.sqrt(part))
        problem = Problem.of(band.service_for(goal), channels, part * whole.power_mw, None, band.sources[f])
        usual = max(np.vdot(beams, beams).real, band.mean_power)
        own = Incumbent(problem.using(min(usual / part, 1.0)))
        beams = own.service.power.scaled_to_fit(beams / math.sqrt(part))
        own.offer(beams)
        own.improve_from(beams, f)
        low, high = (own.problem.score(value + offset + gap) for gap in (0.0, _OF_TREES * band.allowed))
        return Tree([own], float(high - low))


def _sent(problem: Problem, best: Measures) -> Transmission:
    of_rates = best.rates, best.mismatch, best.rates_by_subcarrier
    return Transmission(best.streams, problem.power_mw, len(best.shares), 1.0, problem.sources, *of_rates)


def _goal_parts(incumbent: Incumbent, search: Search) -> Iterator[tuple[Formula, float]]:
    """What the goal is the least of, each with its multiplier."""
    goal, form = incumbent.service.objective.goal, incumbent.form
    parts = goal.parts if isinstance(goal, Least) else (goal,)
    rows = next((minimum.rows for minimum in form.minima if minimum.formula == goal), form.goals)
    return zip(
        parts, search.duals.rows[rows] if len(rows) == len(parts) else np.ones(len(parts)), strict=True
    )


def _budgets(incumbent: Incumbent, search: Search, planes: Planes) -> list[tuple[Formula, float]]:
    power, duals = incumbent.service.power, search.duals
    if power.is_equal:
        return []
    prices = (
        duals.power.ravel()
        if duals.power.size
        else duals.rows[incumbent.form.roles.budget_rows[0]] / power.budgets
    )
    rows = list(zip(planes.budgets(), abs(value_slope(incumbent, search)) * prices, strict=True))
    return rows + [(negate(slack), -price) for slack, price in rows if power.is_full]


def _limits(
    incumbent: Incumbent, search: Search, slopes: dict[Loosened, float]
) -> Iterator[tuple[Formula, float, str]]:
    """The slack, the multiplier and the name of each other limit that the subcarriers share."""
    service = incumbent.service
    for message, floor in enumerate(service.floors):
        if floor and not service.floors_on_each_subcarrier:
            yield subtract(Rate(message), float(floor)), slopes["floor", message], "min_rate"
    if service.max_mismatch < math.inf:
        yield subtract(service.solver_mismatch, Mismatch()), slopes["mismatch", 0], "max_mismatch_db"
    for index, limit in enumerate(service.limits):
        shares = search.duals.rows[[one.loosens == ("limit", index) for one in incumbent.form.labelled]]
        for piece, share in zip(limit.pieces, shares / (shares.sum() or 1.0), strict=True):
            yield piece, share * slopes["limit", index], limit.text
