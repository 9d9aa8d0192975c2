"""The convex steps (16) and (36). Each is built once, and only its tangents move."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import picos

from .._model.floors import power_shares
from .._model.problem import Problem
from .._support.types import Complexes, Reals
from ..rates import INTERFERENCE, SIGNAL
from ..taylor import quad_over_lin_lower_bound, square_lower_bound
from .lifted import Lifted, heard, lifted_program
from .relaxation import link_scales, require_floors

_LEAST_SIGNAL = 1e-9  # a pair whose unicast has died out still needs a tangent


class ConvexStep(NamedTuple):
    lifted: Lifted
    cost: Callable[[Complexes], float]  # the true objective without the penalty, at given W_b
    approximate: Callable[[Complexes], Any]  # moves the tangents there, and returns the convex objective


def step_16(problem: Problem) -> ConvexStep:
    """Algorithm 1's step: one pair, whose unicast meets no interference."""
    lifted, h_c = lifted_program(problem, problem.service.streams.n_beams), problem.link_channels[0, -1]
    require_floors(problem, lifted)  # (12b), (12c)
    objective = -heard(lifted.W[-1:], h_c[None], np.ones((1, 1)))  # (16a)
    return ConvexStep(lifted, lambda now: -np.vdot(h_c, now[-1] @ h_c).real, lambda _: objective)


def step_36(problem: Problem) -> ConvexStep:
    """Algorithm 2's step. Without power shares α_u is 1 and the multicast constraints are linear."""
    service, unicasts = problem.service, problem.service.goal_links
    k, shared, per_nat = len(unicasts), service.streams.splits_power, service.streams.airtime / np.log(2)
    lifted, scales = lifted_program(problem, service.streams.n_beams), link_scales(problem)
    program, weights = lifted.program, service.streams.whole_beam_weights
    # Gains are in units of `scales`, and A and B in units of its root.
    own, others = (heard(lifted.W, problem.link_channels[0], part / scales[:, None]) for part in weights)
    rest = others + 1 / scales
    varpi, B, inverse = (picos.RealVariable(name, k) for name in ("varpi", "B", "inverse"))
    alpha_u: Any = picos.RealVariable("alpha_u", k, upper=1) if shared else np.ones(k)  # (27e), (27f)
    A = {link: picos.RealVariable(f"A_{link}") for link in service.floor_links if shared}
    for link, A_l in A.items():
        needed = service.needed.item(link)
        program += _square_at_most(
            needed**0.5 * A_l, 1 - (1 + needed) * alpha_u[service.streams.links[link].stream], own[link]
        )  # (31b)
    if not shared:
        require_floors(problem, lifted)
    for pair, link in enumerate(unicasts):
        program += _square_at_most(B[pair], alpha_u[pair], own[link])  # (33b)
    tangents: list[Any] = []

    def approximate(now: Complexes) -> Any:
        signal, noise = _received(problem, now)
        rules = [
            square_lower_bound(A_l, np.sqrt(noise[link] / scales[link])) >= rest[link]  # (30), (36c)
            for link, A_l in A.items()
        ]
        for pair, link in enumerate(unicasts):
            signal_now = max(signal[pair], _LEAST_SIGNAL)
            varpi_now, B_now = signal_now / noise[link], np.sqrt(signal_now / scales[link])  # (29), (32)
            unit = 1 + varpi_now  # ϖ is solved for in this unit, and (36b) is scaled to match
            Gamma = quad_over_lin_lower_bound(B[pair], unit * varpi[pair], B_now, varpi_now)
            rules.append((Gamma - rest[link]) * ((varpi_now / B_now) ** 2 / unit) >= 0)  # (36b)
            # CVXOPT cannot take a logarithm here. log(1 + ϖ) ≥ log(1 + ϖ₀) + 1 - (1 + ϖ₀)/(1 + ϖ).
            rules.append(_square_at_most(picos.Constant(1.0), inverse[pair], 1 / unit + varpi[pair]))
        for rule in tangents:
            program.remove_constraint(rule.id)
        tangents[:] = program.add_list_of_constraints(rules)
        return (picos.sum(inverse) - k) * per_nat + cost(now)  # (36a)

    def cost(now: Complexes) -> float:
        signal, noise = _received(problem, now)
        return float(-per_nat * np.log1p(signal / noise[unicasts]).sum())

    return ConvexStep(lifted, cost, approximate)


def _square_at_most(x: Any, a: Any, b: Any) -> Any:
    """x² ≤ a·b with a, b ≥ 0."""
    return ((0 * x + a) // b // x) << picos.rsoc(1)


def _received(problem: Problem, now: Complexes) -> tuple[Reals, Reals]:
    """Each pair's unicast signal at its best share, and each link's other beams plus noise."""
    service, channels = problem.service, problem.link_channels[0]
    gains = np.einsum("li,bik,lk->lb", channels.conj(), now, channels).real.clip(0)
    received = (service.streams.whole_beam_weights * gains).sum(axis=2)
    own, noise = received[SIGNAL], received[INTERFERENCE] + 1
    shares = power_shares(service, own / noise) if service.streams.splits_power else 1.0
    return shares * own[service.goal_links], noise
