"""The default method: local searches on the beams themselves, proven by their multipliers where they can be.

Each stage runs only if the ones before it left the question open. No stage's outcome depends on a start
that comes after it, so more starts never give a worse design.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._model.objective import LOWEST_POWER, Shape
from .._model.problem import Problem
from .._proof.incumbent import Incumbent
from .._support.types import Complexes
from ..options import FastOptions
from . import layers, uplink
from .convex import search_convex
from .feasibility import find_any_design
from .multistart import Multistart


def solve_fast(problem: Problem, options: FastOptions) -> Incumbent:
    incumbent = Incumbent(problem)
    if uplink.applies(problem.service):
        beams, bounds, done = uplink.solve_uplink(problem.service, problem.channels[None], problem.power_mw)
        if done[0]:
            incumbent.offer(beams[0])
        if incumbent.best:
            incumbent.bound = bounds.item()
            return incumbent
    if layers.solves(problem):
        incumbent.offer(layers.sum_rate_beams(problem))
        if incumbent.best and not options.starts:
            return incumbent
    if incumbent.form.is_concave:
        search_convex(incumbent, options)
    else:
        _race_starts(incumbent, options)
    if not incumbent.best and not incumbent.settled:
        _ask_least_power(incumbent, options)
    return incumbent


def _ask_least_power(incumbent: Incumbent, options: FastOptions) -> None:
    """Floors that are only just met or missed leave rough multipliers. Those of the least power are sharp."""
    service = incumbent.service
    if service.full_power or not any(service.floors) or service.objective.shape is Shape.LEAST_POWER:
        return
    thrifty = replace(service.limits_only, objective=LOWEST_POWER)
    found = solve_fast(replace(incumbent.problem, service=thrifty, level=1.0), options)
    if found.beams is not None:
        incumbent.offer(found.beams)
        incumbent.improve_from(found.beams, options.seed)
    elif found.bound == -math.inf:
        incumbent.bound, incumbent.note = found.bound, found.note


def _race_starts(incumbent: Incumbent, options: FastOptions) -> None:
    multistart, default_starts = Multistart(incumbent, options), FastOptions(seed=options.seed)
    if multistart.only_splits:
        for streams in _simpler_designs(incumbent, default_starts):
            incumbent.offer(streams)
        multistart.run_splits()
        if incumbent.best and not options.starts:
            return
    multistart.run_first()
    if not incumbent.best and not incumbent.settled:
        find_any_design(incumbent, options.seed)
    if incumbent.settled:
        return
    for streams in _simpler_designs(incumbent, default_starts):
        multistart.run_from(streams)
    if layers.can_start(incumbent.problem):
        multistart.run_from(layers.sum_rate_beams(incumbent.problem))
    multistart.run_rest()
    if options.starts:  # last, so that the race is the same for any number of starts
        for streams in _simpler_designs(incumbent, options):
            incumbent.offer(streams)


def _simpler_designs(incumbent: Incumbent, options: FastOptions) -> Iterator[Complexes]:
    """Each special case's best design, which is one of this problem too, with its first streams silent."""
    for service in incumbent.service.special_cases:
        streams = _best_streams(incumbent.problem.serving(service), options)
        if streams is not None:
            n_silent = incumbent.service.n_data_streams - service.n_data_streams
            yield np.concatenate((np.zeros((n_silent, streams.shape[1])), streams))


def _best_streams(problem: Problem, options: FastOptions) -> Complexes | None:
    if uplink.applies(problem.service) and problem.service.objective.is_rate:  # no limit is left to check
        beams, _, done = uplink.solve_uplink(problem.service, problem.channels[None], problem.power_mw)
        if done[0]:
            return beams[0]
    best = solve_fast(problem, options).best
    return best.streams if best else None
