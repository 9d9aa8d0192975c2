"""A verdict on any streams, as a `Precoding`."""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from .._model.links import receive_filters
from .._model.measure import Measures
from .._model.problem import Problem
from .._records.precoding import Precoding, Stream, with_private
from .._records.targets import Targets, crb_of, derivatives_of, geometry, responses_of
from .._support.types import Complexes, Reals
from .downlink import ECHO_NOISE
from .multipliers import multipliers
from .request import Request
from .run import Answer
from .solved import Solved

_MOST_AT_ONCE = 64  # antennas, whose covariance takes a few microseconds


def to_precoding(
    scheme: str, streams: tuple[Stream, ...], request: Request, answer: Answer, method: str, started: float
) -> Precoding:
    _, problem, solution, verdict, route = answer
    radar, is_served = problem.radar, not math.isnan(verdict.measures.power)
    angles, positions = geometry(request.targets)
    after_crb = ("" if angles is None else " deg²") + (
        f". {ECHO_NOISE}" if request.has_other_echo_noise else ""
    )
    if positions is None and radar is not None:
        angles, positions = radar.targets_deg if radar.targets_deg.size else None, radar.positions
    fields = answer_fields(request, answer)
    design = Precoding(
        **fields,
        status=verdict.status,
        message=verdict.message,
        objective=request.aim.name,
        streams=streams,
        covariance=_covariance_or_recipe(verdict.measures.streams * math.sqrt(problem.power_mw)),
        radar=radar,
        targets_deg=angles,
        positions=positions,
        scheme=scheme,
        method=method,
        history=solution.history if solution else (),
        route=route,
        seconds=time.perf_counter() - started,
    )
    gradient = None
    if solution is not None:
        end = solution.beams if is_served else None, solution.point
        gradient = Solved(problem, request, *end)
    return with_private(design, request.aim.unit, gradient, after_crb, verdict.measures.rates_by_subcarrier)


def answer_fields(request: Request, answer: Answer) -> dict[str, Any]:
    """The numbers of a `Precoding` that a sweep keeps."""
    _, problem, _, (_, _, measures, bound), _ = answer
    fields = measured_fields(request, problem, measures)
    return fields | {
        "value": float(fields["value"]),
        "sum_rate": float(fields["sum_rate"]),
        "bound": bound,
        "multipliers": multipliers(request.origins, answer),
        "filters": _filters(request, problem, measures.streams) if "receive" in request.users.named else None,
    }


def measured_fields(request: Request, problem: Problem, measures: Measures) -> dict[str, Any]:
    """Those that follow from the beams alone: of one draw, or of a block."""
    beams, n_streams = measures.streams * math.sqrt(problem.power_mw), problem.service.streams.n_data_streams
    targets = request.targets
    gains, crb = (math.nan, math.nan) if beams.ndim == 3 else np.full((2, len(beams)), math.nan)
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(measures.sinrs)
        if targets is not None and targets.responses is not None:
            gains = 10 * np.log10(_target_gains(beams, targets))
    if targets is not None and targets.derivatives is not None:
        crb = _crb(beams, targets) if beams.ndim == 3 else np.array([_crb(one, targets) for one in beams])
    return {
        "value": measures.value,
        "w": request.users.as_named(beams[..., :n_streams, :], -3),
        "w_radar": request.users.as_named(beams[..., n_streams:, :], -3),
        "shares": measures.shares,
        "rate": measures.rates,
        "sum_rate": sum(
            measures.rates.tolist() if beams.ndim == 3 else measures.rates.T
        ),  # in the objective's order, so that the two agree to the last bit
        "power_mw": measures.power * problem.power_mw,
        "mismatch": measures.mismatch,
        "target_gain_dbm": gains,
        "crb": crb,
        "sinr_db": request.users.as_named(sinr_db, -2),
    }


def _covariance_or_recipe(beams: Complexes) -> Any:
    """On a large array its N² entries would cost more than the design."""
    return partial(_covariance, beams) if beams.shape[-1] > _MOST_AT_ONCE else _covariance(beams)


def _covariance(beams: Complexes) -> Complexes:
    """Of the whole band."""
    rows = beams.reshape(-1, beams.shape[-1])
    return np.dot(rows.T, rows.conj())


def _crb(beams: Complexes, targets: Targets) -> float:
    squints = len(derivatives_of(targets)) > 1
    return crb_of(beams.swapaxes(1, 2) @ beams.conj() if squints else _covariance(beams), targets)


def _target_gains(beams: Complexes, targets: Targets) -> Reals:
    responses = responses_of(targets, beams.shape[-3])
    n_sets, n_targets, _, n_antennas = responses.shape
    heard = responses.reshape(n_sets, -1, n_antennas).conj() @ beams.swapaxes(-1, -2)
    return (heard.real**2 + heard.imag**2).reshape(*beams.shape[:-2], n_targets, -1).sum(axis=(-3, -1))


def _filters(request: Request, problem: Problem, streams: Complexes) -> Complexes:
    """Shape (streams, K, M), with zeros for a user that does not decode a stream; for each subcarrier and
    sample.
    """
    scheme, (n_subcarriers, n_samples, *of_users, _) = problem.service.streams, request.users.h.shape
    filters = np.zeros((n_subcarriers, n_samples, scheme.n_data_streams, *of_users), complex)
    if np.isnan(streams).any():
        filters += complex(math.nan, math.nan)
    else:
        of_links = (
            receive_filters(problem, streams, scheme.stream_weights)
            if problem.service.axes.has_filters
            else 1.0
        )
        filters[:, :, [link.stream for link in scheme.links], scheme.receivers] = of_links
    return request.users.as_named(filters if "sample" in request.users.named else filters[:, 0])
