"""Proofs from multipliers. They hold for any multipliers, however those were found.

Lift each beam to W = wwᴴ. Every gain is linear in the W, which are positive semidefinite with a bounded
total trace. Add up the rows with non-negative weights, put a tangent above each concave term, and clear
the denominator of each ratio. That sum is at most a constant plus the largest eigenvalue of its matrices
times the trace. It is weak duality: Boyd and Vandenberghe, Convex Optimization, section 5.2.
"""

import math
from typing import NamedTuple

import numpy as np

from .._formula.concavity import ratio_in
from .._formula.nodes import add, as_sum
from .._formula.quantities import TOTAL_POWER
from .._formula.ranges import interval
from .._model.floors import feedback
from .._search.form import Form
from .._search.functions import tangent_planes
from .._search.program import NO_MATRIX, Program
from .._search.search import Multipliers
from .._search.space import Space
from .._search.terms import FAINTEST
from .._search.writer import Goal
from .._support.types import Reals
from ..rates import SIGNAL
from .ceilings import quantity_ranges, score_ceiling
from .eigenvalue import top_eigenvalue
from .lagrangian import ROUNDING, weigh_gains, weigh_received
from .tangents import Linearised, linearise


class _Sum(NamedTuple):
    """For every design: goal_weight·(goal - level) ≤ constant + eigenvalue·trace.

    A goal that is a ratio has its denominator on the left too.
    """

    constant: float = math.inf
    eigenvalue: float = math.inf
    goal_weight: float = 0.0
    level: float = 0.0


def score_bound(space: Space, form: Form, program: Program, duals: Multipliers) -> float:
    """No design scores more; -inf if none exists, and inf if a term of `form` is not concave."""
    if not form.has_bounded_goal:
        return math.inf
    if space.service.streams.splits_power and not form.relaxed:
        has_goal = form.goal is Goal.SINRS and program.n_columns == 1
        return _split_beam_bound(space, form, program, duals) if has_goal else math.inf
    found = _add_up(space, form, program, duals, with_goals=form.goal is not Goal.POWER)
    if form.goal is Goal.POWER:
        return _power_bound(space, found)
    total = _at_most(space, program, found)
    if not (found.goal_weight > 0 and total < math.inf):
        return math.inf
    if form.goal is Goal.FORMULA:
        return _formula_bound(space, form, found, total)
    if form.goal is Goal.MISMATCH:
        return total / found.goal_weight
    if form.goal is Goal.RATES:
        return -math.inf if total < 0 else form.per_nat * total / (found.goal_weight * program.rate_scale)
    # Σ μ·(S - level·J) ≤ total, and J ≥ 1. Without interference J is 1, and a negative total counts too.
    if not form.goals_hear_nothing:
        # With a floor γ against the goal's own signal, beating the level takes J ≥ (1 + γ) / (1 - γ·level).
        gamma = feedback(space.service)
        total = max(total, 0.0) * max(1 - gamma * found.level, 0.0) / (1 + gamma)
    most = found.level + total / found.goal_weight
    if most < 0:
        return -math.inf
    return form.per_nat * math.log1p(most) if form.goal is Goal.SINRS else math.log(max(most, FAINTEST))


def proves_infeasible(space: Space, form: Form, program: Program, duals: Multipliers) -> bool:
    """Whether the limits alone add up to something negative. A floor is easiest at the share α = 0."""
    return _at_most(space, program, _add_up(space, form, program, duals, with_goals=False)) < 0


def _power_bound(space: Space, found: _Sum) -> float:
    """0 ≤ constant + eigenvalue·trace, solved for the trace."""
    if not found.constant < 0:
        return math.inf
    least = -found.constant / found.eigenvalue * space.scale**2 if found.eigenvalue > 0 else math.inf
    return -math.inf if least > 1 else float(space.problem.score(least * space.problem.power_mw))


def _formula_bound(space: Space, form: Form, found: _Sum, total: float) -> float:
    problem, objective = space.problem, space.problem.service.objective
    lead = total if form.asinh[0].ratio < 0 else _over_denominator(space, found, total)
    most = found.level + lead / found.goal_weight
    if form.asinh[0].ratio >= 0 and total > 0:
        most = min(most, _cost_bound(space, found.level, total / found.goal_weight))
    if most < interval(objective.goal, quantity_ranges(problem)).low:
        return -math.inf
    return min(float(problem.score(-most if objective.minimises else most)), score_ceiling(problem))


def _over_denominator(space: Space, found: _Sum, total: float) -> float:
    """The most of (constant + eigenvalue·trace) / g, for the goal's denominator g."""
    problem, ranges = space.problem, quantity_ranges(space.problem)
    ratio = ratio_in(problem.service.objective.goal)
    assert ratio is not None
    whole = as_sum(ratio.parts[1])
    if total <= 0:
        return total / interval(whole, ranges).high
    # g ≥ rest + slope·power. A ratio of two lines in the power is largest at one end.
    slope = dict(zip(whole.parts, whole.weights, strict=True)).get(TOTAL_POWER, 0.0)
    rest = interval(add([(1.0, whole), (-slope, TOTAL_POWER)]), ranges).low
    ends = [
        (found.constant + found.eigenvalue * power / problem.power_mw / space.scale**2, rest + slope * power)
        for power in ranges(TOTAL_POWER)
    ]
    return max(max(above, 0.0) / below if below > 0 else math.inf for above, below in ends)


def _cost_bound(space: Space, level: float, excess: float) -> float:
    """For a goal c - w·f/g with (goal - level)·g ≤ excess. Here g may reach 0, if f cannot.

    With r = f/g that is c - w·r - level ≤ excess·r/f, which bounds r from below.
    """
    goal = as_sum(space.problem.service.objective.goal)
    cost, least = -goal.weights[0], interval(goal.parts[0].parts[0], quantity_ranges(space.problem)).low
    if not (cost > 0 and least > 0):
        return math.inf
    return goal.constant - cost * (goal.constant - level) / (cost + excess / least)


def _at_most(space: Space, program: Program, found: _Sum) -> float:
    if len(program.budgets):
        return found.constant + found.eigenvalue
    return found.constant + max(found.eigenvalue, 0) / space.scale**2


def _add_up(space: Space, form: Form, program: Program, duals: Multipliers, with_goals: bool) -> _Sum:
    formulas: Linearised | None = Linearised(np.zeros(program.n_entries))
    if form.asinh:
        formulas = linearise(form, program, duals, with_goals)
    if formulas is None:
        return _Sum()
    most_rate = 0.0
    if program.n_entries > form.first_variable:
        most_rate = program.rate_scale * math.log1p(space.problem.channels.snrs.max())
    by_received, constant, by_mismatch, weight, level = _weigh(
        form, program, duals, formulas, with_goals, most_rate
    )
    if not constant < math.inf:
        return _Sum()
    offset, eigenvalue = _largest_sum(space, form, program, duals, program.fixed, by_received, by_mismatch)
    if form.goal is Goal.FORMULA:
        weight, level = formulas.weight, formulas.level
    return _Sum(constant + offset, eigenvalue, weight, level)


def _weigh(
    form: Form, program: Program, duals: Multipliers, formulas: Linearised, with_goals: bool, most_rate: float
) -> tuple[Reals, float, float, float, float]:
    return weigh_received(
        (program.starts, program.places, program.coefficients),
        form.fractions,
        form.kinds,
        form.interfered,
        program.boxes,
        duals.rows * form.plain_rows,
        duals.received,
        formulas.combined,
        (form.goals.start, form.goals.stop, with_goals),
        program.rate_scale,
        most_rate,
    )


def _largest_sum(
    space: Space,
    form: Form,
    program: Program,
    duals: Multipliers,
    weights: Reals,
    by_received: Reals,
    by_mismatch: float,
) -> tuple[float, float]:
    """Σ by_received·received - by_mismatch·mismatch ≤ the first + the second·trace, within the limits."""
    constant, pattern = _pattern_plane(space, duals.pattern, by_mismatch)
    plane, prices = None, NO_MATRIX  # a single budget's price is the eigenvalue itself
    if program.functions:
        if (by_received[SIGNAL] * form.curvatures < np.abs(by_received[SIGNAL]) * form.is_function).any():
            return math.inf, math.inf
        plane = tangent_planes(program.function_table, duals.tangents, duals.vectors, by_received[SIGNAL])
        constant += plane.constant + ROUNDING * plane.size
    if program.budgets.size > 1:  # each is used up, so price·(budget - power) is 0
        prices = duals.power.reshape(program.budgets.shape)
        constant += float(np.vdot(prices, program.budgets))
    n_subcarriers, count, _ = duals.vectors.shape
    by_gain, terms = (
        np.zeros((n_subcarriers, weights.shape[2], count // 2 + program.n_powers)),
        (program.spans, program.subcarriers),
    )
    size = weigh_gains(
        duals.vectors, terms, weights, by_received, -(pattern @ program.mixing), program.power_unit, by_gain
    )
    return constant, top_eigenvalue(program, duals.vectors, by_gain, size, prices, plane)


def _pattern_plane(space: Space, pattern: Reals, by_mismatch: float) -> tuple[float, Reals]:
    """A constant c and multipliers y with -by_mismatch·mismatch ≤ c - y·(mixing·P), within the limit.

    With r = mixing·P - target, y·r ≤ ‖y‖·‖r‖. What is left is a parabola in ‖r‖, up to the limit's radius.
    """
    cone = space.cone
    if cone is None:
        return (math.inf if by_mismatch < 0 else 0.0), pattern
    length, radius = math.sqrt(pattern.dot(pattern)), cone.radius(space.service.solver_mismatch)
    if by_mismatch > 0:
        radius = min(radius, length * cone.unit / (2 * by_mismatch))
    if radius == math.inf:
        return (math.inf if by_mismatch else 0.0), 0 * pattern
    mismatch = (radius**2 - cone.floor) / cone.unit
    parts = length * radius, float(pattern.dot(cone.target)), -by_mismatch * mismatch
    return sum(parts) + ROUNDING * sum(map(abs, parts)), pattern


def _split_beam_bound(space: Space, form: Form, program: Program, duals: Multipliers) -> float:
    """One beam whose second stream is the goal.

    An SINR t at the share α takes the gain t/α at its receiver, and each floor γ takes γ/(1 - (1 + γ)α).
    With weights a and b on those gains, their sum is at least (√(a·t·(1 + γ)) + √(b·γ))² for any α. The other
    limits do not depend on α, and bound that sum from above.
    """
    service, n_floors = space.service, len(space.service.floor_links)
    terms, needed = form.fractions[: 1 + n_floors], service.needed.max()  # the goal, and then the floors
    signals, noises = duals.received[:, terms]
    gains = np.maximum(signals + noises - 1, FAINTEST)[1:]  # of the whole beam, at the floors' receivers
    by_floor = duals.rows[1 : 1 + n_floors].clip(0) / np.maximum(gains * np.abs(noises[1:]), FAINTEST)
    share = float(np.mean((noises[1:] - 1) / gains)) if n_floors else 1.0
    by_goal = program.rate_scale * max(share, FAINTEST) / (1 + abs(signals[0]))

    by_received, constant, by_mismatch = np.zeros_like(duals.received), 0.0, 0.0
    if service.limits:
        others = duals._replace(rows=duals.rows * (np.arange(len(duals.rows)) > n_floors))
        if (formulas := linearise(form, program, others, with_goal=False)) is None:
            return math.inf
        by_received, constant, by_mismatch, _, _ = _weigh(form, program, others, formulas, False, 0.0)
    weights = program.fixed.copy()
    by_received[SIGNAL, terms], weights[SIGNAL, terms] = np.append(by_goal, by_floor), 1
    largest = constant + sum(_largest_sum(space, form, program, duals, weights, by_received, by_mismatch))
    if not largest < math.inf:
        return math.inf
    spare = math.sqrt(max(largest, 0)) - math.sqrt(by_floor.sum() * needed)
    return -math.inf if spare < 0 else form.per_nat * math.log1p(spare**2 / (by_goal * (1 + needed)))
