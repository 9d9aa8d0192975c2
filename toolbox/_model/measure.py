"""What given beams achieve in a problem, and how far they are from its limits."""

import math
from typing import NamedTuple

import numpy as np

from .._support.jit import kernel
from .._support.types import Complexes, Reals
from ..rates import link_sinrs
from ..sensing import crb, target_gain
from .cone import pattern_cone
from .problem import Problem
from .service import TOLERANCE, Service
from .shares import divide_rates
from .uncertainty import worst_channel


class Measures(NamedTuple):
    streams: Complexes  # at unit power: a row for each data stream, and then the radar's
    shares: Reals  # (data streams, messages)
    rates: list[float]  # of each message
    power: float
    mismatch: float  # this and the next two are NaN where the problem does not define them
    gains: list[float]  # mW
    crb: float
    value: float  # of the objective
    excess: float  # the most by which a rate or a sensing limit is missed
    faults: list[str]  # the limits that are missed by more than the tolerance


def measure_beams(problem: Problem, beams: Complexes) -> Measures:
    """Measure a solver's beams. Where two streams split a beam's power, they get their best shares."""
    service = problem.service
    if service.n_beams == len(service.beams):
        return measure(problem, beams)
    streams = beams.take(service.beams, axis=0)
    if service.splits_power:
        alpha = power_shares(service, _worst_sinrs(problem, beams, service.whole_beam_weights))
        fixed, slope = service.beam_weights(np.eye(len(streams)))
        streams *= np.sqrt((fixed + alpha * slope).sum(axis=1))[:, None]
    return measure(problem, streams)


def power_shares(service: Service, sinrs: Reals) -> Reals:
    """The largest α that keeps each beam's floor, given each link's SINR s for the whole beam.

    It is (1 - γ / min s) / (1 + γ), or 0.
    """
    shares, needed, heard = [1.0] * service.n_beams, service.needed.tolist(), sinrs.tolist()
    for link in service.floor_links:
        beam, gamma = service.beams[service.links[link].stream], needed[link]
        shares[beam] = min(shares[beam], (1 - gamma / max(heard[link], gamma)) / (1 + gamma))
    return np.array(shares)


def worst_channels(problem: Problem, beams: Complexes, weights: Reals) -> Complexes:
    """Each link's channel, with the error that hurts it most."""
    channels = problem.link_channels
    if problem.radii is not None:
        for link, radius in enumerate(problem.radii[problem.service.receivers].tolist()):
            if radius:
                channels[link] = worst_channel(channels[link], radius, beams, weights[:, link].copy())
    return channels


def _worst_sinrs(problem: Problem, beams: Complexes, weights: Reals) -> Reals:
    return link_sinrs(worst_channels(problem, beams, weights), beams, weights)


def measure(problem: Problem, streams: Complexes) -> Measures:
    service, weights = problem.service, problem.service.stream_weights
    sinrs, per_nat = _worst_sinrs(problem, streams, weights).tolist(), service.airtime / math.log(2)
    least = [per_nat * math.log1p(min([sinrs[link] for link in links])) for links in service.links_of]
    shares = divide_rates(service, least)
    rates = shares.sum(axis=0).tolist()
    by_antenna = _antenna_powers(streams, service.airtime)
    power = sum(by_antenna.tolist())
    mismatch, gains, bound = _radar_measures(problem, streams)
    value = {"power": power * problem.power_mw, "mismatch": mismatch, "crb": bound}.get(service.objective)
    if service.objective == "sum_rate":
        value = sum([weight * rate for weight, rate in zip(service.weights, rates, strict=True)])
    elif value is None:
        value = min(rates if service.objective == "min_rate" else gains)

    excess, faults = _check_limits(service, rates, mismatch, gains, bound)
    faults += _power_faults(problem, by_antenna, power)
    return Measures(streams, shares, rates, power, mismatch, gains, bound, value, excess, faults)


def _radar_measures(problem: Problem, streams: Complexes) -> tuple[float, list[float], float]:
    mismatch, gains, bound, airtime = math.nan, [], math.nan, problem.service.airtime
    if problem.radar is not None:
        cone = pattern_cone(problem.radar)
        squares = _pattern_squares(streams, airtime, cone.probes, cone.mixing, cone.target)
        mismatch = (squares - cone.floor) / cone.unit
    if problem.targets is not None:
        covariance = airtime * problem.power_mw * np.dot(streams.T, streams.conj())
        if problem.targets.responses is not None:
            gains = np.ravel(target_gain(covariance, problem.targets)).tolist()
        if problem.targets.derivatives is not None:
            bound = crb(covariance, problem.targets)
    return mismatch, gains, bound


def _check_limits(
    service: Service, rates: list[float], mismatch: float, gains: list[float], bound: float
) -> tuple[float, list[str]]:
    # Each test is written so that NaN fails it.
    excess, faults, words = 0.0, [], service.wording
    for name, rate, floor in zip(words.rates, rates, service.floors, strict=True):
        excess = max(excess, floor - rate)
        if not floor - rate <= TOLERANCE:
            faults.append(f"{name} is {rate:.7g}, below {words.floor} = {floor:g}")
    if service.max_mismatch < math.inf:
        excess = max(excess, mismatch - service.solver_mismatch)
        if not mismatch - service.max_mismatch <= TOLERANCE:
            faults.append(
                f"the mismatch is {mismatch:.7g}, above the {service.max_mismatch:.7g} of max_mismatch_db"
            )
    for target, least in enumerate(service.min_gains):
        excess = max(excess, 1 - gains[target] / least if least else 0.0)
        if not gains[target] >= least * (1 - TOLERANCE):
            faults.append(
                f"target {target}'s gain is {gains[target]:.7g} mW, "
                f"below the {least:.7g} mW of min_target_gain_dbm"
            )
    if service.max_crb < math.inf:
        excess = max(excess, bound / service.max_crb - 1)
        if not bound <= service.max_crb * (1 + TOLERANCE):
            faults.append(f"the CRB is {bound:.7g}, above max_crb = {service.max_crb:.7g}")
    return excess, faults


def _power_faults(problem: Problem, by_antenna: Reals, power: float) -> list[str]:
    service, allowed = problem.service, problem.power_mw
    if not (abs(power - 1) if service.full_power else power - 1) <= TOLERANCE:
        relation = "not" if service.full_power else "above the allowed"
        return [f"the power is {power * allowed:.7g} mW, {relation} {allowed:.7g} mW"]
    if service.groups:
        over = np.bincount(service.groups, by_antenna) * service.n_groups - 1
        over = np.abs(over) if service.full_power else over
        if not over.max() <= TOLERANCE:
            kind, part = ("antenna", "N") if len(over) == len(by_antenna) else ("group", len(over))
            relation = "away from" if service.full_power else "above"
            return [f"the power of {kind} {over.argmax()} is {over.max():.2%} {relation} its part, P/{part}"]
    return []


@kernel
def _antenna_powers(streams: Complexes, airtime: float) -> Reals:
    powers = np.zeros(streams.shape[1])
    for b in range(len(streams)):
        for n in range(len(powers)):
            powers[n] += airtime * (streams[b, n].real ** 2 + streams[b, n].imag ** 2)
    return powers


@kernel
def _pattern_squares(
    streams: Complexes, airtime: float, probes: Complexes, mixing: Reals, target: Reals
) -> float:
    pattern = np.zeros(len(probes))
    for b in range(len(streams)):
        for i in range(len(probes)):
            amplitude = 0j
            for n in range(streams.shape[1]):
                amplitude += probes[i, n].conjugate() * streams[b, n]
            pattern[i] += airtime * (amplitude.real**2 + amplitude.imag**2)
    squares = 0.0
    for k in range(len(target)):
        residual = -target[k]
        for i in range(len(probes)):
            residual += mixing[k, i] * pattern[i]
        squares += residual**2
    return squares
