"""The `Design` record, and the one piece of code that reports rates and decides a status."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._links import SCHEMES, Scheme
from ._measure import Measures, measure, measure_beams
from ._problem import OPTIMALITY_GAP, TOLERANCE, Problem, Solution, Step
from ._records.design import Design, Progress, Status, UnservedWarning
from ._request import REQUIREMENTS, check_request
from ._support import checks
from ._support.types import Complexes, Reals


def evaluate(
    scheme: str | Callable[..., Design],
    h_r: ArrayLike,
    h_c: ArrayLike,
    w_m: ArrayLike,
    w_u: ArrayLike,
    **requirements: Any,
) -> Design:
    """Make a `Design` of anyone's beamformers, under a scheme's rate equations.

    `scheme` is one of the four scheme functions, or its name. `w_m` and `w_u` are in √mW and shaped like
    the channels; TDMA needs them equal, and CB NOMA parallel. `requirements` are a scheme's keywords,
    without `method` and `options`. The status is "feasible" or "violated", with the rates in both cases.
    """
    started = time.perf_counter()
    described = scheme_named(scheme)
    if unknown := sorted(set(requirements) - set(REQUIREMENTS)):
        raise TypeError(
            f"evaluate takes no {', '.join(unknown)}; its keywords are {', '.join(REQUIREMENTS)}."
        )
    problem = check_request(described, "evaluate", h_r, h_c, **requirements)
    (_, *beams), _ = checks.pair_rows(
        {"h_r": h_r, "w_m": w_m, "w_u": w_u}, one_antenna=problem.n_antennas == 1
    )
    streams = np.concatenate(beams) / math.sqrt(problem.power_mw)
    if described.common_beam:
        _check_common_beam(described, *np.split(streams, 2))
    measures = measure(problem, streams)
    status: Status = "violated" if measures.faults else "feasible"
    message = f"Breaks a constraint: {'; '.join(measures.faults)}." if measures.faults else _MEETS
    return _record(problem, measures, status, message, math.inf, "evaluate", (), started)


def scheme_named(scheme: Any) -> Scheme:
    name = scheme if isinstance(scheme, str) else getattr(scheme, "__name__", None)
    if name not in SCHEMES:
        raise ValueError(
            f"scheme is {checks.brief(scheme)}; pass one of {', '.join(SCHEMES)}, as a function or a name."
        )
    return SCHEMES[name]


def _check_common_beam(scheme: Scheme, w_m: Complexes, w_u: Complexes) -> None:
    beams, shares = _common_beams(scheme, w_m, w_u)
    expected = beams if shares is None else np.sqrt(shares)[:, None] * beams
    for given, wanted in zip(w_u, expected, strict=True):
        turned = wanted * np.exp(1j * np.angle(np.vdot(wanted, given)))
        if np.linalg.norm(given - turned) > TOLERANCE * np.linalg.norm(beams):
            form = "w as both" if shares is None else "√(1 - α_u)·w and √α_u·w"
            raise ValueError(
                f"{scheme.name} sends both symbols on one beam, but w_m and w_u are not that: pass {form}, "
                "or evaluate separate beams as 'bb_noma' or 'cbf_no_sic'."
            )


def _common_beams(scheme: Scheme, w_m: Complexes, w_u: Complexes) -> tuple[Complexes, Reals | None]:
    if not scheme.has_shares:
        return w_m.copy(), None
    multicast, unicast = (np.sum(np.abs(w) ** 2, axis=1) for w in (w_m, w_u))
    shares = unicast / np.maximum(multicast + unicast, 1e-300)
    stronger = np.where(shares[:, None] > 0.5, w_u, w_m)
    return stronger / np.sqrt(np.maximum(shares, 1 - shares))[:, None], shares


_MEETS = "Meets every constraint."


def judge(problem: Problem, solution: Solution, method: str, started: float) -> Design:
    """A solver's answer as a `Design`. It is served only if the beams measure up."""
    bound, note = solution.bound, solution.note
    status: Status
    if solution.beams is not None:
        measures = measure_beams(problem, solution.beams)
        if not measures.faults:
            gap = bound - measures.sum_rate
            if gap < -OPTIMALITY_GAP:  # feasible only by the tolerance, so the bound does not speak of it
                gap = math.inf
            status = "optimal" if gap <= OPTIMALITY_GAP else "feasible"
            message = f"{_MEETS} {_how_close(gap)} {note}".rstrip()
            bound = measures.sum_rate + max(gap, 0.0)
            return _record(problem, measures, status, message, bound, method, solution.history, started)
        note = f"{note} In its last beams {'; '.join(measures.faults)}.".lstrip()

    if bound == -math.inf:
        status, bound = "infeasible", math.nan
        message = f"Proven impossible. {note or problem.what_to_relax}"
    else:
        status = "unsolved"
        retry = "more starts in FastOptions" if method == "fast" else "method='fast'"
        message = f"Neither found nor disproved. {note}".rstrip() + f" Try {retry}. {problem.what_to_relax}"
    checks.warn(f"{problem.scheme.name} is {status}. {message}", UnservedWarning)
    missing = np.full(problem.n_pairs, math.nan)
    streams = np.full((2 * problem.n_pairs, problem.n_antennas), complex(math.nan, math.nan))
    nothing = Measures(streams, missing, missing.copy(), math.nan, math.nan, [])
    with np.errstate(invalid="ignore"):
        return _record(problem, nothing, status, message, bound, method, solution.history, started)


def _how_close(gap: float) -> str:
    if gap == math.inf:
        return "No bound on the best rate is known."
    return f"No design can be more than {max(gap, 1e-9):.1e} bit/s/Hz better."


def _record(
    problem: Problem,
    measures: Measures,
    status: Status,
    message: str,
    bound: float,
    method: str,
    history: tuple[Step | Progress, ...],
    started: float,
) -> Design:
    scheme, streams = problem.scheme, measures.streams * math.sqrt(problem.power_mw)
    w_m, w_u = streams[: problem.n_pairs], streams[problem.n_pairs :]
    w, shares = _common_beams(scheme, w_m, w_u) if scheme.common_beam else (None, None)
    per_pair: list[Any] = [w_m, w_u, w, shares, measures.unicast, measures.multicast]
    if problem.vector_input:
        per_pair = [None if row is None else row[0] if row.ndim > 1 else row.item() for row in per_pair]
    w_m, w_u, w, shares, unicast, multicast = per_pair
    return Design(
        status=status,
        message=message,
        w_m=w_m,
        w_u=w_u,
        w=w,
        alpha_u=shares,
        unicast_rate=unicast,
        multicast_rate=multicast,
        sum_rate=measures.sum_rate,
        upper_bound=bound,
        mismatch=measures.mismatch,
        covariance=scheme.airtime * np.dot(streams.T, streams.conj()),  # (8), (26)
        radar=problem.radar,
        scheme=scheme.name,
        method=method,
        history=history,
        seconds=time.perf_counter() - started,
    )
