"""Bounds that need no search: what each quantity could reach if it had all the power to itself."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from .._formula.nodes import Log2
from .._formula.quantities import ALL_ANTENNAS, Gain, Mismatch, Quantity, Rate, Sinr
from .._formula.ranges import Interval, interval, natural_range
from .._model.objective import Shape
from .._model.problem import Problem
from .._model.verdict import Solution
from .._support.types import Reals
from .lagrangian import ROUNDING

_ALLOWANCE = 1e-9  # far above the rounding of a ceiling, and far below any tolerance


def plainly_impossible(problem: Problem) -> Solution | None:
    """The proof for a limit that is missed even with all the power."""
    service = problem.service
    snrs = _best_snrs(problem).tolist() if service.floor_links else []
    for link in service.floor_links:
        receiver = service.links[link].receiver
        if snrs[receiver] < service.needed.item(link) * (1 - ROUNDING):
            return Solution(bound=-math.inf, note=_too_weak(problem, receiver, snrs[receiver]))
    if any(service.floors) and not service.has_known_links:
        for name, floor, most in zip(
            service.wording.rates, service.floors, _most_rates(problem), strict=True
        ):
            if most < floor:
                return Solution(bound=-math.inf, note=f"With all the power, {name} is at most {most:.4g}.")
        if note := _overbooked(problem):
            return Solution(bound=-math.inf, note=note)
    if not service.limits and service.objective.shape is not Shape.GENERAL:
        return None
    ranges = quantity_ranges(problem)
    for limit in service.limits:
        if interval(limit.slack, ranges).high < 0:
            return Solution(bound=-math.inf, note=f"No beams meet {limit.text}.")
    for part in service.trends:
        if isinstance(part, Log2) and interval(part.parts[0], ranges).high < 0:
            return Solution(bound=-math.inf, note="The argument of a log2 is negative for any beams.")
    return None


def _overbooked(problem: Problem) -> str:
    """Messages that share a stream cannot each have all of it."""
    service, rates = problem.service, _most_stream_rates(problem)
    for stream in service.shared_streams:
        messages = {m for m in service.carries[stream] if service.floors[m]}
        most = sum(rate for held, rate in zip(service.carries, rates, strict=False) if messages & set(held))
        if most < sum(service.floors[m] for m in messages):
            return (
                f"With all the power, the rates of messages {sorted(messages)} add up to at most {most:.4g}."
            )
    return ""


def _too_weak(problem: Problem, receiver: int, snr: float) -> str:
    service = problem.service
    user, channel = service.wording.receivers[receiver]
    if not snr:
        return f"{user} has an all-zero {channel}: only {service.wording.floor}=0 can be met."
    return (
        f"{user} gets at most {service.airtime * math.log2(1 + snr):.4g} bit/s/Hz with all the power, "
        f"at an SNR of {10 * math.log10(snr):.0f} dB; check noise_dbm if that is too low."
    )


def score_ceiling(problem: Problem) -> float:
    """No design scores more. Poor multipliers can prove much less."""
    service, objective = problem.service, problem.service.objective
    if not objective.is_rate:
        most = interval(objective.goal, quantity_ranges(problem)).high
        return float(problem.score(-most if objective.minimises else most))
    if not service.rewarded_streams:
        return math.inf
    rates, weights = _most_stream_rates(problem), np.array(service.weights)
    if objective.shape is Shape.LEAST_RATE:
        return min(sum(rates) / weights.sum(), _most_rates(problem)[weights > 0].min())
    return float(np.dot([weights[list(held)].max() for held in service.carries if held], rates))


def quantity_ranges(problem: Problem) -> Callable[[Quantity], Interval]:
    """Where each quantity lies, for any design that meets the floors and the power limit."""
    service, most_rates = problem.service, cache(lambda: _most_rates(problem))

    def of_quantity(quantity: Quantity) -> Interval:
        if isinstance(quantity, Rate):
            floor = service.floors[quantity.message]
            return Interval(floor, max(most_rates().item(quantity.message), floor))
        if isinstance(quantity, Mismatch):
            return Interval(natural_range(quantity).low, service.solver_mismatch)
        if not isinstance(quantity, Gain | Sinr):
            routine, natural = problem.sources[quantity.source].routine, natural_range(quantity)
            if routine is None or routine.ceiling is None:
                return natural
            return Interval(natural.low, routine.ceiling(problem.power_mw) * (1 + _ALLOWANCE))
        most = problem.reach(quantity.source) / service.airtime * (1 + _ALLOWANCE)
        is_total_power = (
            isinstance(quantity, Gain) and quantity.source == ALL_ANTENNAS and not quantity.streams
        )
        return Interval(problem.power_mw * least_power(problem) if is_total_power else 0.0, most)

    return of_quantity


def least_power(problem: Problem) -> float:
    """A part of the power that the floors need at least."""
    if problem.service.full_power:
        return 1 - _ALLOWANCE
    # log(1 + x) ≤ x, so a message of r nats takes a power of r / SNR or more.
    nats = sum(problem.service.floors) * math.log(2)
    return min(nats / max(problem.strengths.max(), 1e-300), 1.0) * (1 - _ALLOWANCE)


def _best_snrs(problem: Problem) -> Reals:
    """Of one stream at each receiver. Over samples it is the mean's bound, which bounds the mean rate."""
    if problem.radii is not None:
        return (np.sqrt(problem.strengths) - problem.radii) ** 2
    return problem.strengths


def _most_stream_rates(problem: Problem) -> list[float]:
    service = problem.service
    alone = np.log2(1 + _best_snrs(problem)[service.receivers]) * service.airtime
    return [alone[links].min() * (1 + _ALLOWANCE) + _ALLOWANCE for links in service.links_of]


def _most_rates(problem: Problem) -> Reals:
    service, most = problem.service, np.zeros(len(problem.service.floors))
    for held, rate in zip(service.carries, _most_stream_rates(problem), strict=False):
        most[list(held)] += rate
    return most
