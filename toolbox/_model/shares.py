"""The best division of the streams' rates among the messages that they carry."""

import numpy as np

from .._support.types import Reals
from .service import Service


def divide_rates(service: Service, rates: list[float]) -> Reals:
    """Shape (streams, messages). Floors come first; if they cannot be met, the largest shortfall is least."""
    shares, divided = np.zeros((len(rates), len(service.floors))), []
    for stream, rate in enumerate(rates):
        if len(service.carries[stream]) == 1:
            shares[stream, service.carries[stream][0]] = rate
        else:
            divided.append(stream)
    if len(divided) == 1:
        _divide_one(service, shares, divided[0], rates[divided[0]])
    elif divided:
        _divide_many(service, shares, divided, rates)
    return shares


def _divide_one(service: Service, shares: Reals, stream: int, rate: float) -> None:
    messages, held = service.carries[stream], shares.sum(axis=0).tolist()
    spare = [held[m] - service.floors[m] for m in messages]
    for_floors = min(rate, sum(-value for value in spare if value < 0))
    given = _fill(spare, for_floors)
    best = max(service.weights[m] for m in messages)
    levels = [
        held[m] + part if service.objective != "sum_rate" or service.weights[m] == best else np.inf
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


def _divide_many(service: Service, shares: Reals, divided: list[int], rates: list[float]) -> None:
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
    reward = np.array(service.weights) @ of_message if service.objective == "sum_rate" else last
    rules = np.r_[-of_message, last - of_message], np.r_[held - floors - min(first[-1], 0), held]
    second = linprog(-reward, *rules, **fixed)
    shares[streams, messages] = (second.x if second.success else first)[:-1].clip(0)
