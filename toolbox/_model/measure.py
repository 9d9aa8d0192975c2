"""What given beams achieve in a problem, and how far they are from its limits.

The same code measures one draw, in floats, and a block of draws, in arrays.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._formula.limit import Limit
from .._formula.nodes import as_sum
from .._formula.ranges import interval
from .._support.jit import kernel
from .._support.types import Complexes, Reals
from .cone import PatternCone, pattern_cone
from .links import sinrs_of_links
from .problem import Problem
from .service import TOLERANCE, Service
from .shares import divide_rates
from .values import Sent

# A cap of 0 has no size to take a tolerance from. It gets this part of what it caps usually comes to.
NULL_SIZE = 1e-3


class Check(NamedTuple):
    """One limit. It is met if `excess` is at most the tolerance, which NaN is not."""

    excess: Any
    fault: str  # a template for the two sides
    larger: Any
    smaller: Any


class Measures(NamedTuple):
    streams: Complexes  # at unit power: a row for each data stream, and then the radar's
    sinrs: Reals  # of each data stream, the least over its decoders
    shares: Reals  # (data streams, messages)
    rates: Reals  # of each message
    power: Any
    mismatch: Any  # NaN where the problem does not define it
    value: Any  # of the objective
    checks: list[Check]

    @property
    def is_met(self) -> Any:
        met: Any = True
        for check in self.checks:
            met = met & (check.excess <= TOLERANCE)
        return met

    @property
    def faults(self) -> list[str]:
        """Of one draw."""
        missed = (check for check in self.checks if not check.excess <= TOLERANCE)
        return [check.fault.format(larger=check.larger, smaller=check.smaller) for check in missed]

    @property
    def excess(self) -> float:
        """Of one draw: the most by which it misses a limit."""
        return max([0.0, *(check.excess for check in self.checks)])


def measure_beams(problem: Problem, beams: Complexes, alphas: Reals | None = None) -> Measures:
    """Measure a solver's beams. Two streams that split a beam get their best shares by default."""
    service = problem.service
    if service.n_beams == len(service.beams):
        return measure(problem, beams)
    streams = beams.take(service.beams, axis=-2)
    if service.splits_power:
        if alphas is None:
            alphas = power_shares(service, sinrs_of_links(problem, beams, service.whole_beam_weights))
        streams *= np.sqrt(np.concatenate((1 - alphas, alphas), axis=-1))[..., None]
    return measure(problem, streams)


def power_shares(service: Service, sinrs: Reals) -> Reals:
    """The largest α that keeps each beam's floor, given each link's SINR s for the whole beam.

    The first stream has the SINR (1 - α)s / (αs + 1), which is γ at α = (1 - γ/s) / (1 + γ).
    """
    shares = np.ones((*sinrs.shape[:-1], service.n_beams))
    for link in service.floor_links:
        beam, gamma = service.beams[service.links[link].stream], service.needed[link]
        allowed = (1 - gamma / np.maximum(sinrs[..., link], gamma)) / (1 + gamma)
        shares[..., beam] = np.minimum(shares[..., beam], allowed)
    return shares


def measure(problem: Problem, streams: Complexes) -> Measures:
    service, (by_stream, firsts) = problem.service, problem.service.links_by_stream
    of_links = sinrs_of_links(problem, streams, service.stream_weights)
    sinrs = np.minimum.reduceat(of_links.take(by_stream, axis=-1), firsts, axis=-1)
    cone = _NO_CONE if problem.radar is None else pattern_cone(problem.radar)
    block = streams if streams.ndim == 3 else streams[None]
    by_antenna, totals = _powers_and_mismatch(block, service.airtime, *cone)
    power, mismatch = totals if streams.ndim == 3 else totals[:, 0].tolist()
    sent = Sent(
        streams, problem.power_mw, service.n_data_streams, service.airtime, problem.sources, None, mismatch
    )
    shares = divide_rates(problem, np.log1p(sinrs) * (service.airtime / math.log(2)), sent)
    rates = shares.sum(axis=-2)
    sent.rates = rates.T if streams.ndim == 3 else rates.tolist()
    value = sent.value(service.objective.formula)
    checks = [*_limit_checks(problem, sent), *_power_checks(problem, streams, by_antenna, power)]
    if not service.objective.is_rate:
        checks.append(Check(np.where(np.isnan(value), math.inf, 0.0)[()], "the objective is NaN", 0, 0))
    return Measures(streams, sinrs, shares, rates, power, mismatch, value, checks)


def _limit_checks(problem: Problem, sent: Sent) -> Iterator[Check]:
    service = problem.service
    for message, floor in enumerate(service.floors):
        if floor:
            name, rate = service.wording.rates[message], sent.rates[message]
            yield Check(floor - rate, name + service.wording.below_floor, rate, floor)
    if service.max_mismatch < math.inf:
        yield Check(sent.mismatch - service.max_mismatch, _MISMATCH, service.max_mismatch, sent.mismatch)
    for limit in service.limits:
        larger, smaller = sent.value(limit.larger), sent.value(limit.smaller)
        with np.errstate(invalid="ignore", divide="ignore"):
            shortfall = np.subtract(smaller, larger)
            excess = np.where(
                np.abs(shortfall) < math.inf, shortfall / limit_size(problem, limit, sent), shortfall
            )
        yield Check(np.where(shortfall == 0, 0.0, excess)[()], limit.fault, larger, smaller)


def limit_size(problem: Problem, limit: Limit, sent: Sent) -> Any:
    """What a limit's tolerance is a part of: its largest term."""
    if interval(limit.slack).high == 0:
        return NULL_SIZE * problem.size_of(limit.slack)
    whole = as_sum(limit.slack)
    size = abs(whole.constant)
    if len(whole.parts) > 1 or not size:
        for weight, part in zip(whole.weights, whole.parts, strict=True):
            size = np.maximum(size, np.abs(weight * sent.value(part)))
    return size


def _power_checks(problem: Problem, streams: Complexes, by_antenna: Reals, power: Any) -> Iterator[Check]:
    service, allowed = problem.service, problem.power_mw
    relation = "not" if service.full_power else "above the allowed"
    fault = f"the power is {{smaller:.7g}} mW, {relation} {{larger:.7g}} mW"
    yield Check(abs(power - 1) if service.full_power else power - 1, fault, allowed, power * allowed)
    if service.groups:
        over = by_antenna @ np.eye(service.n_groups)[list(service.groups)] * service.n_groups - 1
        over = (np.abs(over) if service.full_power else over).reshape(*streams.shape[:-2], -1)
        kind, part = (
            ("antenna", "N") if service.n_groups == len(service.groups) else ("group", service.n_groups)
        )
        relation = "away from" if service.full_power else "above"
        fault = f"the power of {kind} {{larger}} is {{smaller:.2%}} {relation} its part, P/{part}"
        yield Check(over.max(axis=-1), fault, over.argmax(axis=-1), over.max(axis=-1))
    if service.antennas:
        data = streams[..., : service.n_data_streams, :]
        stray = (np.abs(data) * ~np.array(service.antennas)).max(axis=-1)  # an amplitude, to be strict
        fault = "stream {larger} uses an antenna that stream_antennas denies it"
        yield Check(stray.max(axis=-1), fault, stray.argmax(axis=-1), 0)


_MISMATCH = "the mismatch is {smaller:.7g}, above the {larger:.7g} of max_mismatch_db"
_NO_CONE = PatternCone(np.empty((0, 0), complex), np.empty((0, 0)), np.empty(0), math.nan, 1.0)


@kernel
def _powers_and_mismatch(
    streams: Complexes,
    airtime: float,
    probes: Complexes,
    mixing: Reals,
    target: Reals,
    floor: float,
    unit: float,
) -> tuple[Reals, Reals]:
    """For each draw: the power at each antenna; and the total power and the mismatch, shaped (2, draws)."""
    n_draws, n_beams, n_antennas = streams.shape
    by_antenna, totals = np.zeros((n_draws, n_antennas)), np.zeros((2, n_draws))
    pattern = np.zeros((n_draws, len(probes)))
    for draw in range(n_draws):
        for b in range(n_beams):
            w = streams[draw, b]
            for n in range(n_antennas):
                by_antenna[draw, n] += airtime * (w[n].real ** 2 + w[n].imag ** 2)
            for i in range(len(probes)):
                amplitude = 0j
                for n in range(n_antennas):
                    amplitude += probes[i, n].conjugate() * w[n]
                pattern[draw, i] += airtime * (amplitude.real**2 + amplitude.imag**2)
        for n in range(n_antennas):
            totals[0, draw] += by_antenna[draw, n]
        squares = 0.0
        for k in range(len(target)):
            residual = -target[k]
            for i in range(len(probes)):
                residual += mixing[k, i] * pattern[draw, i]
            squares += residual**2
        totals[1, draw] = (squares - floor) / unit
    return by_antenna, totals
