"""What given beams achieve in a problem, and how far they are from its limits.

The same code measures one draw, in floats, and a block of draws, in arrays.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._formula.limit import Limit, null_exponent
from .._formula.nodes import as_sum
from .._formula.ranges import interval
from .._support.jit import kernel
from .._support.types import Complexes, Reals
from .cone import PatternCone, pattern_cone
from .floors import power_shares
from .links import sinrs_of_links
from .power import Power
from .problem import Problem
from .service import TOLERANCE
from .shares import divide_rates
from .values import Transmission

# A cap of 0 has no size to take a tolerance from. It gets this part of what it caps usually comes to.
NULL_SIZE = 1e-3


class Check(NamedTuple):
    """One limit. It is met if `excess` is at most the tolerance, which NaN is not."""

    excess: Any
    fault: str  # a template for the two sides
    larger: Any
    smaller: Any


class Measures(NamedTuple):
    streams: Complexes  # (subcarriers, rows, N) at unit power: each data stream's, and then the radar's
    sinrs: Reals  # (subcarriers, data streams), each the least over its decoders
    shares: Reals  # (data streams, messages)
    rates: Reals  # of each message
    power: Any
    mismatch: Any  # NaN where the problem does not define it
    value: Any  # of the objective
    checks: list[Check]
    rates_by_subcarrier: Reals | None = None  # where there are several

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
    if service.streams.n_beams == len(service.streams.beams):
        return measure(problem, beams)
    streams = beams.take(service.streams.beams, axis=-2)
    if service.streams.splits_power:
        if alphas is None:
            alphas = power_shares(service, sinrs_of_links(problem, beams, service.streams.whole_beam_weights))
        streams *= np.sqrt(np.concatenate((1 - alphas, alphas), axis=-1))[..., None]
    return measure(problem, streams)


def measure(problem: Problem, streams: Complexes) -> Measures:
    service, scheme = problem.service, problem.service.streams
    by_stream, firsts = scheme.links_by_stream
    of_links = sinrs_of_links(problem, streams, scheme.stream_weights)
    sinrs = np.minimum.reduceat(of_links.take(by_stream, axis=-1), firsts, axis=-1)
    cone, is_block = _NO_CONE if problem.radar is None else pattern_cone(problem.radar), streams.ndim == 4
    of_band = streams.reshape(len(streams) if is_block else 1, -1, streams.shape[-1])
    by_antenna, totals = _powers_and_mismatch(of_band, scheme.airtime, *cone)
    power, mismatch = totals if is_block else totals[:, 0].tolist()
    sent = Transmission(
        streams, problem.power_mw, scheme.n_data_streams, scheme.airtime, problem.sources, None, mismatch
    )
    shares = divide_rates(problem, np.log1p(sinrs) * (scheme.airtime / math.log(2)), sent)
    if service.axes.n_subcarriers == 1:
        shares = shares[..., 0, :, :]
    else:
        sent.rates_by_subcarrier, shares = shares.sum(axis=-2), shares.mean(axis=-3)
    rates = shares.sum(axis=-2)
    sent.rates = rates.T if is_block else rates.tolist()
    value = sent.value(service.objective.formula)
    checks = [*_limit_checks(problem, sent), *_power_checks(problem, streams, by_antenna, power)]
    if not service.objective.is_rate:
        checks.append(Check(np.where(np.isnan(value), math.inf, 0.0)[()], "the objective is NaN", 0, 0))
    return Measures(streams, sinrs, shares, rates, power, mismatch, value, checks, sent.rates_by_subcarrier)


def _limit_checks(problem: Problem, sent: Transmission) -> Iterator[Check]:
    service = problem.service
    for message, floor in enumerate(service.floors):
        if floor:
            name, rate = service.streams.wording.rates[message], sent.rates[message]
            if service.floors_on_each_subcarrier:
                name, rate = f"on its worst subcarrier {name}", sent.rates_by_subcarrier[:, message].min()
            yield Check(floor - rate, name + service.streams.wording.below_floor, rate, floor)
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


def limit_size(problem: Problem, limit: Limit, sent: Transmission) -> Any:
    """What a limit's tolerance is a part of: its largest term."""
    if interval(limit.slack).high == 0:  # √x ≤ 0 allows what x ≤ 0 does
        part = (TOLERANCE * NULL_SIZE) ** min(null_exponent(limit.slack), 1.0)
        return part / TOLERANCE * problem.scale.size_of(limit.slack)
    whole = as_sum(limit.slack)
    size = abs(whole.constant)
    if len(whole.parts) > 1 or not size:
        for weight, part in zip(whole.weights, whole.parts, strict=True):
            size = np.maximum(size, np.abs(weight * sent.value(part)))
    return size


def _power_checks(problem: Problem, streams: Complexes, by_antenna: Reals, power: Any) -> Iterator[Check]:
    rules, allowed = problem.service.power, problem.power_mw
    relation = "not" if rules.is_full else "above the allowed"
    fault = f"the power is {{smaller:.7g}} mW, {relation} {{larger:.7g}} mW"
    yield Check(abs(power - 1) if rules.is_full else power - 1, fault, allowed, power * allowed)
    if rules.is_equal:
        used = rules.by_group((np.abs(streams) ** 2).sum(axis=-2))
        over = used / rules.budget_table(len(streams)) - 1
        yield _budget_check(rules, (np.abs(over) if rules.is_full else over).max(axis=-1), "subcarrier")
    elif rules.groups:
        over = (rules.by_group(by_antenna) / rules.budgets - 1).reshape(*streams.shape[:-3], -1)
        kind = "antenna" if rules.n_groups == len(rules.groups) else "group"
        yield _budget_check(rules, np.abs(over) if rules.is_full else over, kind)
    if rules.antennas:
        data = streams[..., : len(rules.antennas), :]
        stray = (np.abs(data) * ~np.array(rules.antennas)).max(axis=(-3, -1))  # an amplitude, to be strict
        fault = "stream {larger} uses an antenna that stream_antennas denies it"
        yield Check(stray.max(axis=-1), fault, stray.argmax(axis=-1), 0)


def _budget_check(rules: Power, misses: Reals, kind: str) -> Check:
    relation = "away from" if rules.is_full else "above"
    is_even = kind == "antenna" and len(set(rules.budgets)) == 1
    fault = (
        f"the power of {kind} {{larger}} is {{smaller:.2%}} {relation} its part{', P/N' if is_even else ''}"
    )
    return Check(misses.max(axis=-1), fault, misses.argmax(axis=-1), misses.max(axis=-1))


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
