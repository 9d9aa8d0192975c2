"""A verdict on any streams, as a `Precoding`."""

import math
import time
from functools import partial

import numpy as np

from .. import sensing
from .._model.links import receive_filters
from .._model.problem import Problem
from .._model.verdict import Solution, Stationary, Verdict
from .._proof.sensitivity import channel_slopes, limit_slopes
from .._records.precoding import Precoding, Stream, with_private
from .._records.targets import geometry
from .._support.axes import Kind
from .._support.threads import single_threaded_blas
from .._support.types import Complexes, Reals
from .downlink import ECHO_NOISE, Request
from .users import Layout, as_given

_NO_MULTIPLIERS = np.empty(0)


def to_precoding(
    scheme: str,
    streams: tuple[Stream, ...],
    request: Request,
    problem: Problem,
    verdict: Verdict,
    solution: Solution | None,
    method: str,
    started: float,
) -> Precoding:
    """`solution` is None for beams that no search has found."""
    measures, radar, targets = verdict.measures, problem.radar, request.targets
    beams = measures.streams * math.sqrt(problem.power_mw)
    covariance, is_served = np.dot(beams.T, beams.conj()), not math.isnan(measures.power)
    angles, positions = (None, None) if targets is None else geometry(targets)
    if positions is None and radar is not None:
        angles, positions = radar.targets_deg if radar.targets_deg.size else None, radar.positions
    has_gains, has_crb = (getattr(targets, name, None) is not None for name in ("responses", "derivatives"))
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(measures.sinrs)
        gains = 10 * np.log10(_target_gains(beams, request)) if has_gains else math.nan
    design = Precoding(
        status=verdict.status,
        message=verdict.message,
        objective=request.aim.name,
        value=float(measures.value),
        bound=verdict.bound,
        w=beams[: len(streams)],
        w_radar=beams[len(streams) :],
        streams=streams,
        shares=measures.shares,
        rate=measures.rates,
        sum_rate=sum(measures.rates.tolist()),
        covariance=covariance,
        power_mw=measures.power * problem.power_mw,
        mismatch=measures.mismatch,
        target_gain_dbm=gains,
        crb=sensing.crb(covariance, targets) if targets and has_crb else math.nan,
        radar=radar,
        targets_deg=angles,
        positions=positions,
        scheme=scheme,
        method=method,
        history=solution.history if solution else (),
        sinr_db=sinr_db,
        multipliers=_multipliers(request, problem, solution if is_served else None),
        filters=_filters(request, problem, measures.streams) if request.users.kind == "receive" else None,
        seconds=time.perf_counter() - started,
    )
    gradient = None
    if solution is not None:
        end = solution.beams if is_served else None, solution.point
        users = request.users
        gradient = partial(
            _channel_gradient, problem, *end, request.scales, users.rows.shape[1], users.kind, users.layout
        )
    return with_private(design, request.aim.unit, gradient, ECHO_NOISE * request.has_other_echo_noise)


def _target_gains(beams: Complexes, request: Request) -> Reals:
    assert request.targets is not None and request.targets.responses is not None
    heard = request.targets.responses.conj() @ beams.T
    return (heard.real**2 + heard.imag**2).reshape(len(heard), -1).sum(axis=1)


def _multipliers(request: Request, problem: Problem, solution: Solution | None) -> Reals:
    if not request.origins:
        return _NO_MULTIPLIERS
    if solution is None or solution.beams is None or isinstance(problem.service.objective.formula, float):
        return np.full(len(request.origins), math.nan)
    slopes = limit_slopes(problem, solution.beams, solution.point) if any(request.origins) else {}
    return np.array(
        [sum(slopes.get(row, 0.0) * slope for row, slope in rows) for rows in request.origins], float
    )


def _filters(request: Request, problem: Problem, streams: Complexes) -> Complexes:
    """Shape (streams, K, M), with zeros for a user that does not decode a stream."""
    service = problem.service
    filters = np.zeros((service.n_data_streams, *request.users.rows.shape[:2]), complex)
    if np.isnan(streams).any():
        return filters + complex(math.nan, math.nan)
    of_links = receive_filters(problem, streams, service.stream_weights) if service.has_filters else 1.0
    filters[[link.stream for link in service.links], service.receivers] = of_links
    return filters


def _channel_gradient(
    problem: Problem,
    beams: Complexes | None,
    point: Stationary | None,
    scales: Reals,
    n_rows: int,
    kind: Kind,
    layout: Layout,
) -> Complexes:
    gradient = np.full((len(scales), n_rows, problem.n_antennas), complex(math.nan, math.nan))
    if beams is not None and not isinstance(problem.service.objective.formula, float):
        with single_threaded_blas:
            slopes = channel_slopes(problem, beams, point)
        # Equal samples were solved as one, and share its slope.
        gradient[:] = scales[:, None, None] * (slopes if slopes.ndim == 3 else slopes[:, None] / n_rows)
    return as_given(gradient, kind, layout)
