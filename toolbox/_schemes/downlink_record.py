"""A verdict on any streams, as a `Precoding`."""

import math
import time
from typing import Any

import numpy as np

from .._model.links import receive_filters
from .._model.measure import Measures
from .._model.problem import Problem
from .._records.precoding import Precoding, Stream, with_private
from .._records.targets import Targets, crb_of, geometry
from .._support.types import Complexes, Reals
from .downlink import ECHO_NOISE, Request
from .multipliers import multipliers
from .run import Answer
from .solved import Solved


def to_precoding(
    scheme: str, streams: tuple[Stream, ...], request: Request, answer: Answer, method: str, started: float
) -> Precoding:
    _, problem, solution, verdict = answer
    radar, is_served = problem.radar, not math.isnan(verdict.measures.power)
    angles, positions = geometry(request.targets)
    after_crb = " deg²" * (angles is not None) + f". {ECHO_NOISE}" * request.has_other_echo_noise
    if positions is None and radar is not None:
        angles, positions = radar.targets_deg if radar.targets_deg.size else None, radar.positions
    fields = answer_fields(request, answer)
    design = Precoding(
        **fields,
        status=verdict.status,
        message=verdict.message,
        objective=request.aim.name,
        streams=streams,
        covariance=_covariance(verdict.measures.streams * math.sqrt(problem.power_mw)),
        radar=radar,
        targets_deg=angles,
        positions=positions,
        scheme=scheme,
        method=method,
        history=solution.history if solution else (),
        seconds=time.perf_counter() - started,
    )
    gradient = None
    if solution is not None:
        end = solution.beams if is_served else None, solution.point
        gradient = Solved(problem, request.users, request.scales, *end)
    return with_private(design, request.aim.unit, gradient, after_crb)


def answer_fields(request: Request, answer: Answer) -> dict[str, Any]:
    """The numbers of a `Precoding` that a sweep keeps."""
    _, problem, _, (_, _, measures, bound) = answer
    fields = measured_fields(request, problem, measures)
    return fields | {
        "value": float(fields["value"]),
        "sum_rate": float(fields["sum_rate"]),
        "bound": bound,
        "multipliers": multipliers(request.origins, answer),
        "filters": _filters(request, problem, measures.streams) if request.users.kind == "receive" else None,
    }


def measured_fields(request: Request, problem: Problem, measures: Measures) -> dict[str, Any]:
    """Those that follow from the beams alone: of one draw, or of a block."""
    beams, n_streams = measures.streams * math.sqrt(problem.power_mw), problem.service.n_data_streams
    targets = request.targets
    gains, crb = (math.nan, math.nan) if beams.ndim == 2 else np.full((2, len(beams)), math.nan)
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(measures.sinrs)
        if targets is not None and targets.responses is not None:
            gains = 10 * np.log10(_target_gains(beams, targets.responses))
    if targets is not None and targets.derivatives is not None:
        crb = _crb(beams, targets) if beams.ndim == 2 else np.array([_crb(one, targets) for one in beams])
    return {
        "value": measures.value,
        "w": beams[..., :n_streams, :],
        "w_radar": beams[..., n_streams:, :],
        "shares": measures.shares,
        "rate": measures.rates,
        "sum_rate": sum(measures.rates.T),  # in the objective's order, so that the two agree to the last bit
        "power_mw": measures.power * problem.power_mw,
        "mismatch": measures.mismatch,
        "target_gain_dbm": gains,
        "crb": crb,
        "sinr_db": sinr_db,
    }


def _covariance(beams: Complexes) -> Complexes:
    return np.dot(beams.T, beams.conj())


def _crb(beams: Complexes, targets: Targets) -> float:
    return crb_of(_covariance(beams), targets)


def _target_gains(beams: Complexes, responses: Complexes) -> Reals:
    heard = responses.reshape(-1, beams.shape[-1]).conj() @ beams.swapaxes(-1, -2)
    return (heard.real**2 + heard.imag**2).reshape(*beams.shape[:-2], len(responses), -1).sum(axis=-1)


def _filters(request: Request, problem: Problem, streams: Complexes) -> Complexes:
    """Shape (streams, K, M), with zeros for a user that does not decode a stream."""
    service = problem.service
    filters = np.zeros((service.n_data_streams, *request.users.rows.shape[:2]), complex)
    if np.isnan(streams).any():
        return filters + complex(math.nan, math.nan)
    of_links = receive_filters(problem, streams, service.stream_weights) if service.has_filters else 1.0
    filters[[link.stream for link in service.links], service.receivers] = of_links
    return filters
