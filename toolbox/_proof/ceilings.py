"""Bounds that need no search: what each quantity could reach if it had all the power to itself."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from .._formula.nodes import Log2, Power
from .._formula.quantities import TOTAL_POWER, Gain, Mismatch, Quantity, Rate, Sinr
from .._formula.ranges import Interval, interval, may_leave_domain, natural_range
from .._model.bound import Bound, impossible
from .._model.objective import Shape
from .._model.problem import Problem
from .._support.types import Reals
from .lagrangian import ROUNDING

_ALLOWANCE = 1e-9  # far above the rounding of a ceiling, and far below any tolerance


def plainly_impossible(problem: Problem) -> Bound | None:
    """The proof for a limit that is missed even with all the power."""
    service, streams = problem.service, problem.service.streams
    snrs = _best_even_snrs(problem).tolist() if service.floor_links else []
    for link in service.floor_links:
        receiver = streams.links[link].receiver
        if snrs[receiver] < service.needed.item(link) * (1 - ROUNDING * service.axes.n_subcarriers):
            return impossible(_too_weak(problem, receiver, snrs[receiver]))
    if any(service.floors) and not (service.axes.is_known and service.axes.has_one_sinr):
        for name, floor, most in zip(
            streams.wording.rates, service.floors, _most_rates(problem), strict=True
        ):
            if most < floor:
                return impossible(f"With all the power, {name} is at most {most:.4g}.")
        if reason := _overbooked(problem):
            return impossible(reason)
    if not service.limits and service.objective.shape is not Shape.GENERAL:
        return None
    ranges = quantity_ranges(problem)
    for limit in service.limits:
        if interval(limit.slack, ranges).high < 0:
            return impossible(f"No beams meet {limit.text}.")
    for part in service.trends:
        if (
            isinstance(part, Log2 | Power)
            and may_leave_domain(part)
            and interval(part.parts[0], ranges).high < 0
        ):
            return impossible(
                f"The argument of a {'log2' if isinstance(part, Log2) else 'root'} is negative for any beams."
            )
    return None


def _overbooked(problem: Problem) -> str:
    """Messages that share a stream cannot each have all of it."""
    service, rates = problem.service, _most_stream_rates(problem)
    for stream in service.streams.shared_streams:
        messages = {m for m in service.streams.carries[stream] if service.floors[m]}
        most = sum(
            rate for held, rate in zip(service.streams.carries, rates, strict=False) if messages & set(held)
        )
        if most < sum(service.floors[m] for m in messages):
            return (
                f"With all the power, the rates of messages {sorted(messages)} add up to at most {most:.4g}."
            )
    return ""


def _too_weak(problem: Problem, receiver: int, snr: float) -> str:
    service = problem.service
    user, channel = service.streams.wording.receivers[receiver]
    if not snr:
        return f"{user} has an all-zero {channel}: only {service.streams.wording.floor}=0 can be met."
    return (
        f"{user} gets at most {service.streams.airtime * math.log2(1 + snr):.4g} bit/s/Hz with all the "
        f"power, at an SNR of {10 * math.log10(snr):.0f} dB; check noise_dbm if that is too low."
    )


def score_ceiling(problem: Problem) -> float:
    """No design scores more. Poor multipliers can prove much less."""
    service, objective = problem.service, problem.service.objective
    if not objective.is_rate:
        most = interval(objective.goal, quantity_ranges(problem)).high
        return float(problem.score(-most if objective.minimises else most))
    if not service.goal_streams:
        return math.inf
    rates, weights = _most_stream_rates(problem), np.array(service.weights)
    if objective.shape is Shape.LEAST_RATE:
        return min(sum(rates) / weights.sum(), _most_rates(problem)[weights > 0].min())
    return float(np.dot([weights[list(held)].max() for held in service.streams.carries if held], rates))


def quantity_ranges(problem: Problem) -> Callable[[Quantity], Interval]:
    """Where each quantity lies, for any design that meets the floors and the power limit."""
    service, most_rates = problem.service, cache(lambda: _most_rates(problem))

    def of_quantity(quantity: Quantity) -> Interval:
        if isinstance(quantity, Rate):
            if quantity.subcarriers:
                return Interval(0.0, _most_rates(problem, len(quantity.subcarriers)).item(quantity.message))
            floor = service.floors[quantity.message]
            return Interval(floor, max(most_rates().item(quantity.message), floor))
        if isinstance(quantity, Mismatch):
            return Interval(natural_range(quantity).low, service.solver_mismatch)
        if not isinstance(quantity, Gain | Sinr):
            routine, natural = problem.sources[quantity.source].routine, natural_range(quantity)
            if routine is None or routine.ceiling is None:
                return natural
            return Interval(natural.low, routine.ceiling(problem.power_mw) * (1 + _ALLOWANCE))
        most = problem.reach(quantity.source) / service.streams.airtime * (1 + _ALLOWANCE)
        is_total_power = replace(quantity, name="power") == TOTAL_POWER
        return Interval(problem.power_mw * least_power(problem) if is_total_power else 0.0, most)

    return of_quantity


def least_power(problem: Problem) -> float:
    """A part of the power that the floors need at least."""
    if problem.service.power.is_full:
        return 1 - _ALLOWANCE
    # log(1 + x) ≤ x, so a message of r nats takes a power of r / SNR or more.
    nats = sum(problem.service.floors) * math.log(2)
    best = problem.channels.snrs.max() / problem.service.axes.n_subcarriers
    return min(nats / max(best, 1e-300), 1.0) * (1 - _ALLOWANCE)


def _best_snrs(problem: Problem) -> Reals:
    """Of one stream at each receiver, on each subcarrier.

    Over samples it is the mean's, which bounds the mean rate.
    """
    channels = problem.channels
    return channels.snrs if channels.radii is None else (np.sqrt(channels.snrs) - channels.radii) ** 2


def _best_even_snrs(problem: Problem) -> Reals:
    """The most that one stream can have on all the subcarriers at once."""
    snrs = _best_snrs(problem)
    if len(snrs) == 1:
        return snrs[0]
    with np.errstate(divide="ignore"):
        return 1 / (1 / snrs).sum(axis=0)


def _most_stream_rates(problem: Problem, n_subcarriers: int | None = None) -> list[float]:
    """As a mean over so many subcarriers, which by Jensen's inequality is at most the best one's at equal
    powers.
    """
    service = problem.service
    snrs = _best_snrs(problem).max(axis=0) / (n_subcarriers or service.axes.n_subcarriers)
    alone = np.log2(1 + snrs[service.streams.receivers]) * service.streams.airtime
    return [alone[links].min() * (1 + _ALLOWANCE) + _ALLOWANCE for links in service.streams.links_of]


def _most_rates(problem: Problem, n_subcarriers: int | None = None) -> Reals:
    service, most = problem.service, np.zeros(len(problem.service.floors))
    for held, rate in zip(service.streams.carries, _most_stream_rates(problem, n_subcarriers), strict=False):
        most[list(held)] += rate
    return most
