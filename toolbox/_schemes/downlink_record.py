"""A verdict on any streams, as a `Precoding`."""

import math
import time

import numpy as np

from .._model.problem import Problem
from .._model.verdict import Verdict
from .._records.precoding import Precoding, Stream
from .._records.targets import geometry


def to_precoding(
    scheme: str,
    streams: tuple[Stream, ...],
    problem: Problem,
    verdict: Verdict,
    method: str,
    history: tuple,
    started: float,
) -> Precoding:
    measures, radar = verdict.measures, problem.radar
    beams = measures.streams * math.sqrt(problem.power_mw)
    angles, positions = (None, None) if problem.targets is None else geometry(problem.targets)
    if positions is None and radar is not None:
        angles, positions = radar.targets_deg if radar.targets_deg.size else None, radar.positions
    gains = [-math.inf if gain == 0 else 10 * math.log10(gain) for gain in measures.gains]
    return Precoding(
        status=verdict.status,
        message=verdict.message,
        objective=problem.service.objective,
        value=measures.value,
        bound=verdict.bound,
        w=beams[: len(streams)],
        w_radar=beams[len(streams) :],
        streams=streams,
        shares=measures.shares,
        rate=np.array(measures.rates),
        sum_rate=sum(measures.rates),
        covariance=np.dot(beams.T, beams.conj()),
        power_mw=measures.power * problem.power_mw,
        mismatch=measures.mismatch,
        target_gain_dbm=np.array(gains) if gains else math.nan,
        crb=measures.crb,
        radar=radar,
        targets_deg=angles,
        positions=positions,
        scheme=scheme,
        method=method,
        history=history,
        seconds=time.perf_counter() - started,
    )
