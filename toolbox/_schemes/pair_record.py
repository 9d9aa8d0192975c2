"""A verdict on the paper's streams, as a `Design`."""

import math
import time
from typing import Any

import numpy as np

from .._model.measure import Measures
from .._model.problem import Problem
from .._records.design import Design
from .._support.types import Complexes, Reals
from .multipliers import multipliers
from .pairs import Scheme
from .request import Request
from .run import Answer


def to_design(scheme: Scheme, request: Request, answer: Answer, method: str, started: float) -> Design:
    _, problem, solution, verdict, route = answer
    history, slopes = solution.history if solution else (), multipliers(request.origins, answer)
    measures, k = verdict.measures, request.users.count // 2
    streams = measures.streams[0] * math.sqrt(problem.power_mw)
    w, shares = common_beams(scheme, streams[:k], streams[k:]) if scheme.beams_a_pair == 1 else (None, None)
    per_pair: tuple[Any, ...]
    if len(request.users.layout.shape) == 1:
        w, share = None if w is None else w[0], None if shares is None else shares.item()
        per_pair = streams[0], streams[1], w, share, *measures.rates.tolist()[::-1]
    else:
        per_pair = (
            streams[:k],
            streams[k:],
            w,
            shares,
            np.array(measures.rates[k:]),
            np.array(measures.rates[:k]),
        )
    covariance = np.dot(streams.T, streams.conj()) / scheme.slots  # (8), (26)
    found = float(measures.value), verdict.bound, measures.mismatch, covariance, problem.radar
    seconds = time.perf_counter() - started
    fields: tuple[Any, ...] = (*per_pair, *found, scheme.name, method, history, seconds, slopes, route)
    return Design(verdict.status, verdict.message, *fields)


def pair_fields(problem: Problem, measures: Measures, bound: Any) -> dict[str, Any]:
    """The numbers of a `Design` that a sweep keeps, with an axis of pairs: of one draw, or of a block."""
    streams, k = measures.streams[..., 0, :, :] * math.sqrt(problem.power_mw), measures.rates.shape[-1] // 2
    return {
        "w_m": streams[..., :k, :],
        "w_u": streams[..., k:, :],
        "multicast_rate": measures.rates[..., :k],
        "unicast_rate": measures.rates[..., k:],
        "sum_rate": measures.value,
        "upper_bound": bound,
        "mismatch": measures.mismatch,
    }


def common_beams(scheme: Scheme, w_m: Complexes, w_u: Complexes) -> tuple[Complexes, Reals | None]:
    """Each pair's one beam, and its unicast share if it has one."""
    if scheme.slots == 2:
        return w_m.copy(), None
    multicast, unicast = (np.sum(np.abs(w) ** 2, axis=1) for w in (w_m, w_u))
    shares = unicast / np.maximum(multicast + unicast, 1e-300)
    stronger = np.where(shares[:, None] > 0.5, w_u, w_m)
    return stronger * (np.maximum(shares, 1 - shares) ** -0.5)[:, None], shares
