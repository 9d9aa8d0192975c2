"""Starts for a band. They choose whom each subcarrier serves, which a local search cannot."""

from functools import lru_cache

import numpy as np

from .._formula.nodes import add
from .._formula.quantities import Rate
from .._model.objective import Objective
from .._model.problem import Problem
from .._model.service import Service
from .._search.program import ADJOINT
from .._search.search import Search
from .._search.space import Space
from .._search.starts import priced_power
from .._support.clock import clock
from .._support.types import Complexes
from ..options import FastOptions
from . import uplink
from .found import Solver

# Of power in any direction, beside the dearest. A tight floor on a gain makes one free, and all would go
# there.
_LEAST_PRICE = 0.03


def each_alone(problem: Problem, seed: int, solve: Solver) -> Complexes | None:
    """For the weighted sum rate under the limits on power alone. None if some subcarrier has no design."""
    service, count = _on_one_subcarrier(problem.service), problem.service.axes.n_subcarriers
    channels, designs = problem.channels.scaled(count**-0.5), []
    if uplink.is_sum_rate(service):
        beams, is_done = uplink.sum_rate_beams(channels.vectors, np.array(service.weights))
        if is_done.all():
            return beams / count**0.5
    # For a goal other than a rate these designs are only a rough start, and not worth a whole race.
    is_near = problem.service.objective.is_rate
    options = FastOptions(seed=seed, starts=None if is_near else 1)
    if service.special_cases and not is_near:
        return None  # the simpler scheme's design is a start already
    for f in range(count):
        alone = Problem.of(service, channels[f : f + 1], problem.power_mw / count)
        measures = solve(alone, options).solution.measures
        if measures is None or clock.is_out():
            return None
        designs.append(measures.streams)
    return np.concatenate(designs) / count**0.5


def each_at_prices(space: Space, search: Search) -> Complexes | None:
    """For SDMA: each subcarrier's best columns at a finished search's multipliers.

    With the limits priced, a subcarrier pays Σ wᴴQw for a weighted sum rate. On the channels Q^(-1/2)·h that
    is one total power, so the uplink solves it (Zhang, Zhang, Liang, Xin and Poor, arXiv:0809.4101).
    """
    columns, heard = search.columns, space.channels
    by_own_gain = np.einsum("fkk->fk", search.end.gains[ADJOINT, :, :, : heard.shape[1]])
    received = 1 + (np.abs(heard.conj() @ columns.swapaxes(1, 2)) ** 2).sum(axis=2)
    weights = (-by_own_gain * received).mean(axis=0).clip(0)  # since ∂ log(1 + S/J) / ∂S = 1 / (S + J)
    prices, axes = np.linalg.eigh(priced_power(search, heard.shape[1]))
    if not (weights.any() and prices.max() > 0):
        return None
    prices = prices.clip(_LEAST_PRICE * prices.max())[:, None]
    paid = (np.abs(columns @ axes.conj()) ** 2 * prices).sum(axis=(1, 2), keepdims=True)
    stretch = np.sqrt(paid / prices)
    beams, is_done = uplink.sum_rate_beams(heard @ axes.conj() * stretch, weights)
    return np.where(is_done[:, None, None], beams * stretch @ axes.swapaxes(1, 2), columns)


@lru_cache(maxsize=256)
def _on_one_subcarrier(service: Service) -> Service:
    """The service has no radar stream."""
    weights = service.weights if any(service.weights) else (1.0,) * len(service.floors)
    return Service(
        service.streams,
        (0.0,) * len(service.floors),
        Objective(add((weight, Rate(message)) for message, weight in enumerate(weights))),
        service.axes._replace(n_subcarriers=1),
        service.power._replace(is_equal=False, is_full=False),
        special_cases=tuple((_on_one_subcarrier(case), kept) for case, kept in service.special_cases),
    )
