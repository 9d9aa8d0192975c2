"""The best division of the streams' rates among the messages that they carry."""

import numpy as np

from .._support.types import Reals
from .formula_shares import improve_shares
from .objective import Shape
from .problem import Problem
from .service import Service
from .values import Sent


def divide_rates(problem: Problem, rates: Reals, sent: Sent) -> Reals:
    """Shape (streams, messages). Floors come first; if they cannot be met, the largest shortfall is least.

    A block of draws must have no stream that is shared.
    """
    service, divided = problem.service, problem.service.shared_streams
    shares = rates[..., None] * service.sole_messages
    if len(divided) == 1:
        _divide_one(service, shares, divided[0], rates.item(divided[0]))
    elif divided:
        _divide_many(service, shares, divided, rates)
    if divided and not service.has_plain_shares:
        improve_shares(problem, shares, sent)
    return shares


def _divide_one(service: Service, shares: Reals, stream: int, rate: float) -> None:
    messages, held = service.carries[stream], shares.sum(axis=0).tolist()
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

    streams, messages = np.transpose([(s, m) for s in divided for m in service.carries[s]])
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
