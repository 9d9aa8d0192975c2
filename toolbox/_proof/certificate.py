"""Proofs from multipliers. They hold for any multipliers, however those were found.

Lift each beam to W = wwᴴ. Every gain is linear in the W, which are positive semidefinite with a bounded
total trace. Add up the rows with non-negative weights, put a tangent above each concave term, and clear
the denominator of each ratio. That sum is at most a constant plus the largest eigenvalue of its matrices.
"""

import math
from typing import NamedTuple

import numpy as np

from .._model.problem import Problem
from .._model.verdict import Solution
from .._search.form import Form
from .._search.program import Program
from .._search.search import Multipliers
from .._search.space import Space
from .._search.terms import FAINTEST, FIRST_TERM
from .._support.types import Reals
from ..rates import SIGNAL
from ..sensing import crb
from .lagrangian import ROUNDING, price_levels, top_eigenvalue

NO_CRB = "The Fisher matrix is singular for any beams, so the CRB is infinite."


class _Sum(NamedTuple):
    """For every design: the weighted goals ≤ constant + eigenvalue·trace."""

    constant: float
    eigenvalue: float
    goal_weight: float
    ratio: float  # that the goals were measured from, if they are ratios


def plainly_impossible(problem: Problem) -> Solution | None:
    """The proof for a limit that is missed even with all the power."""
    service, strengths = problem.service, problem.strengths.tolist()
    for link in service.floor_links:
        receiver = service.links[link].receiver
        best = strengths[receiver]
        if problem.radii is not None:
            best = (math.sqrt(best) - problem.radii[receiver]) ** 2
        if best < service.needed.item(link) * (1 - ROUNDING):
            (user, channel), floor = service.wording.receivers[receiver], service.wording.floor
            if not best:
                return Solution(
                    bound=-math.inf, note=f"{user} has an all-zero {channel}: only {floor}=0 can be met."
                )
            note = (
                f"{user} gets at most {service.airtime * math.log2(1 + best):.4g} bit/s/Hz with all the "
                f"power, at an SNR of {10 * math.log10(best):.0f} dB: lower {floor}, raise power_dbm, "
                "or check noise_dbm."
            )
            return Solution(bound=-math.inf, note=note)
    if service.max_crb < math.inf and has_no_crb(problem):
        return Solution(bound=-math.inf, note=NO_CRB)
    return None


def rate_ceiling(problem: Problem) -> float:
    """The score if each stream had all the power to itself. Poor multipliers can prove much less."""
    service = problem.service
    if not service.rewarded_streams:
        return math.inf
    alone = np.log2(1 + problem.strengths[service.receivers]) * service.airtime * (1 + 1e-9) + 1e-9
    rates = [alone[links].min() for links in service.links_of]
    if service.objective == "min_rate":
        return float(sum(rates)) / len(service.floors)
    weights = [max(service.weights[m] for m in held) for held in service.carries if held]
    return float(np.dot(weights, rates))


def has_no_crb(problem: Problem) -> bool:
    """Whether some parameter is out of sight even of a signal sent in every direction."""
    return problem.targets is not None and crb(np.eye(problem.n_antennas), problem.targets) == math.inf


def score_bound(space: Space, form: Form, program: Program, duals: Multipliers) -> float:
    """No design scores more; -inf if none exists, and inf if a term of `form` is not concave."""
    if space.service.splits_power and not form.relaxed:
        has_goal = form.goal == "sinr" and program.n_columns == 1
        return _split_beam_bound(space, form, program, duals) if has_goal else math.inf
    found = _add_up(space, form, program, duals, with_goals=form.goal != "power")
    if form.goal == "power":
        if not found.constant < 0:
            return math.inf
        least = -found.constant / found.eigenvalue * space.scale**2 if found.eigenvalue > 0 else math.inf
        return -math.inf if least > 1 else space.service.score(least * space.problem.power_mw)
    total = _at_most(space, program, found)
    if not (found.goal_weight > 0 and total < math.inf):
        return math.inf
    if form.goal == "mismatch":
        return total / found.goal_weight
    if form.goal == "rates":
        return -math.inf if total < 0 else form.per_nat * total / (found.goal_weight * program.reward)
    # Σ μ·(S - ratio·J) ≤ total, and J ≥ 1. Without interference J is 1, and a negative total counts too.
    if not form.goals_hear_nothing:
        # With a floor γ against the goal's own signal, beating the ratio takes J ≥ (1 + γ) / (1 - γ·ratio).
        gamma = space.service.feedback
        total = max(total, 0.0) * max(1 - gamma * found.ratio, 0.0) / (1 + gamma)
    most = found.ratio + total / found.goal_weight
    if most < 0:
        return -math.inf
    return form.per_nat * math.log1p(most) if form.goal == "sinr" else math.log(max(most, FAINTEST))


def proves_infeasible(space: Space, form: Form, program: Program, duals: Multipliers) -> bool:
    """Whether the limits alone add up to something negative. A floor is easiest at the share α = 0."""
    return _at_most(space, program, _add_up(space, form, program, duals, with_goals=False)) < 0


def _at_most(space: Space, program: Program, found: _Sum) -> float:
    return found.constant + (
        found.eigenvalue if program.n_groups else max(found.eigenvalue, 0) / space.scale**2
    )


def _add_up(space: Space, form: Form, program: Program, duals: Multipliers, with_goals: bool) -> _Sum:
    goals = form.goals.start, form.goals.stop, with_goals
    most_rate = 0.0
    if program.rows.shape[1] > FIRST_TERM + len(form.kinds):
        most_rate = program.reward * math.log1p(space.problem.strengths.max())
    arrays = (
        program.rows,
        form.fractions,
        form.kinds,
        form.interfered,
        program.boxes,
        duals.rows,
        duals.levels,
    )
    prices, constant, by_mismatch, weight, ratio = price_levels(*arrays, goals, program.reward, most_rate)
    if not constant < math.inf:
        return _Sum(math.inf, math.inf, 0.0, ratio)
    offset, eigenvalue = _largest_sum(space, program, duals, program.fixed, prices, by_mismatch)
    return _Sum(constant + offset, eigenvalue, weight, ratio)


def _largest_sum(
    space: Space, program: Program, duals: Multipliers, weights: Reals, prices: Reals, by_mismatch: float
) -> tuple[float, float]:
    """Σ prices·levels - by_mismatch·mismatch ≤ the first + the second·trace, within the limits on R."""
    constant, pattern = 0.0, duals.pattern
    if space.cone is not None:
        cone, length = space.cone, math.sqrt(pattern.dot(pattern))
        radius = cone.radius(space.service.solver_mismatch)
        if by_mismatch > 0:
            radius = min(radius, length * cone.unit / (2 * by_mismatch))
        if radius == math.inf:
            pattern = 0 * pattern
        else:
            parts = (
                length * radius,
                float(pattern.dot(cone.target)),
                by_mismatch * (cone.floor - radius**2) / cone.unit,
            )
            constant = sum(parts) + ROUNDING * sum(map(abs, parts))
    power = duals.power if program.n_groups > 1 else _NO_PRICE
    arrays = duals.vectors, program.spans, weights, prices, program.mixing, pattern, program.groups, power
    return constant, top_eigenvalue(*arrays)


_NO_PRICE = np.zeros(1)


def _split_beam_bound(space: Space, form: Form, program: Program, duals: Multipliers) -> float:
    """One beam whose second stream is the goal.

    An SINR t at the share α takes the gains t/α and γ/(1 - (1 + γ)α), whose priced sum has a least value.
    """
    rows = np.flatnonzero(form.fractions >= 0)
    terms, needed = form.fractions[rows], space.service.needed.max()
    signals, noises = duals.levels[:, terms]
    gains = np.maximum(signals + noises - 1, FAINTEST)  # of the whole beam, at the floors' receivers
    by_floor = duals.rows[rows[1:]].clip(0) / np.maximum(gains[1:] * noises[1:], FAINTEST)
    share = float(np.mean((noises[1:] - 1) / gains[1:])) if len(by_floor) else 1.0
    prices, weights = np.zeros_like(duals.levels), np.zeros_like(program.fixed)
    by_goal = program.reward * max(share, FAINTEST) / (1 + abs(signals[0]))
    prices[SIGNAL, terms], weights[SIGNAL] = np.append(by_goal, np.abs(by_floor)), 1
    largest = sum(_largest_sum(space, program, duals, weights, prices, 0.0))
    spare = math.sqrt(max(largest, 0)) - math.sqrt(np.abs(by_floor).sum() * needed)
    return -math.inf if spare < 0 else form.per_nat * math.log1p(spare**2 / (by_goal * (1 + needed)))
