"""The best division of the streams' rates among the messages that they carry."""

from functools import lru_cache

import numpy as np

from .._formula.nodes import Sum, leaves, parts_of
from .._formula.quantities import Rate
from .._support.types import Reals
from .formula_shares import improve_shares
from .objective import Shape, weights_in
from .problem import Problem
from .service import Service
from .values import Transmission


def divide_rates(problem: Problem, rates: Reals, sent: Transmission) -> Reals:
    """From the streams' rates on each subcarrier to their shares there, (..., subcarriers, streams,
    messages).

    Floors come first; if they cannot be met, the largest shortfall is least. A block of draws must have no
    stream that is shared.
    """
    service, divided = problem.service, problem.service.streams.shared_streams
    by_subcarrier = rates[..., None] * service.streams.sole_messages
    if not divided:
        return by_subcarrier
    means = rates.sum(axis=0) / len(rates)
    shares = means[:, None] * service.streams.sole_messages
    if len(divided) == 1:
        _divide_one(service, shares, divided[0], means.item(divided[0]))
    else:
        _divide_many(service, shares, divided, means)
    by_subcarrier = shares[None] if len(rates) == 1 else spread(shares, rates)
    if not has_plain_shares(service):
        bands = [list(band) for band in service.bands]
        by_band = np.array([by_subcarrier[band].mean(axis=0) for band in bands])
        improve_shares(problem, by_band, sent)
        for band, of_band in zip(bands, by_band, strict=True):
            by_subcarrier[band] = spread(of_band, rates[band])
    return by_subcarrier


def spread(shares: Reals, rates: Reals) -> Reals:
    """Mean shares, over subcarriers on which the streams have these rates: in proportion to those."""
    means = rates.mean(axis=0)
    return np.divide(rates, means, out=np.zeros_like(rates), where=means > 0)[..., None] * shares


@lru_cache(maxsize=256)
def has_plain_shares(service: Service) -> bool:
    """Whether, past the floors, rates count only through their least or through one weighted sum."""
    rates = [quantity for quantity in service.quantities if isinstance(quantity, Rate)]
    slacks = [limit.slack for limit in service.limits]
    if service.objective.is_rate or not rates:
        return not any(isinstance(leaf, Rate) for slack in slacks for leaf in leaves(slack))
    if any(service.trends[rate] <= 0 or rate.subcarriers for rate in rates):
        return False
    if any(isinstance(formula, Rate) for formula in (service.objective.goal, *slacks)):
        return False
    # Each rate must be met only in sums whose weights are in proportion to the objective's.
    weights = np.array(service.weights)
    for holder in service.trends:
        if not any(isinstance(part, Rate) for part in parts_of(holder)):
            continue
        if not (isinstance(holder, Sum) and weights.any()):
            return False
        own = np.array([weights_in(holder).get(message, 0.0) for message in range(len(weights))])
        if not np.allclose(own * weights.sum(), weights * own.sum(), 1e-12, 0):
            return False
    return True


def _divide_one(service: Service, shares: Reals, stream: int, rate: float) -> None:
    messages, held = service.streams.carries[stream], shares.sum(axis=0).tolist()
    spare = [held[m] - service.floors[m] for m in messages]
    for_floors = min(rate, sum(-value for value in spare if value < 0))
    given = _fill(spare, for_floors)
    best = max(service.weights[m] for m in messages)  # the rest goes to the poorest of the heaviest
    levels = [
        held[m] + part if service.weights[m] == best else np.inf
        for m, part in zip(messages, given, strict=True)
    ]
    shares[stream, list(messages)] = np.add(given, _fill(levels, rate - for_floors))


def _fill(levels: list[float], amount: float) -> list[float]:
    """Water-filling: what raises the lowest levels to a common one."""
    total, water = amount, np.inf
    for count, level in enumerate(sorted(levels), 1):
        total += level
        water = min(water, total / count)
    return [max(water - level, 0.0) for level in levels]


def _divide_many(service: Service, shares: Reals, divided: list[int], rates: Reals) -> None:
    """Two linear programs, in the shares and one more unknown: the least margin, and then the least rate."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    streams, messages = np.transpose([(s, m) for s in divided for m in service.streams.carries[s]])
    held, floors = shares.sum(axis=0), np.array(service.floors)
    of_message = np.c_[np.arange(len(held))[:, None] == messages, np.zeros(len(held))]
    last = np.eye(len(streams) + 1)[-1]
    fixed = {
        "A_eq": np.c_[np.array(divided)[:, None] == streams, np.zeros(len(divided))],
        "b_eq": [rates[s] for s in divided],
        "bounds": [(0, None)] * len(streams) + [(None, None)],
        "options": {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    }
    first = linprog(-last, last - of_message, held - floors, **fixed).x
    weights = np.array(service.weights)
    is_sum = weights.any() and service.objective.shape is not Shape.LEAST_RATE
    counts = weights > 0 if weights.any() else weights == 0
    left = np.r_[-of_message, (last - of_message)[counts]]
    right = np.r_[held - floors - min(first[-1], 0), held[counts]]
    second = linprog(-(weights @ of_message if is_sum else last), left, right, **fixed)
    shares[streams, messages] = (second.x if second.success else first)[:-1].clip(0)
