"""A bound or an "infeasible" against other evidence: PICOS if convex, and SciPy's SLSQP otherwise."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize

from .audit import refutes
from .chance import gaussians
from .hardware import Selection
from .model import SERVED, Pairs, Request
from .relaxation import is_convex, lifted_slack

_MARGIN, _PAIR_MARGIN, _SLACK_MARGIN = 1e-3, 1e-4, 1e-6  # what CVXOPT's accuracy leaves undecided
_MOST_LIFTED, _MOST_SEARCHED = 800, 30  # entries of all the users' N × N matrices, and of all the beams
_STEPS, _SINGLE_BEAM_STARTS = 40, 30


def recheck(request: Request, design: Any) -> str:
    """ "agrees", "refuted" or "undecided" by PICOS; "unbeaten" or "refuted" by the search; or ""."""
    is_infeasible, is_single = design.status == "infeasible", "No single beam" in design.message
    size = len(request.channels) * len(request.streams) * request.n_antennas
    if is_convex(request, is_infeasible) and not is_single and size * request.n_antennas <= _MOST_LIFTED:
        margin = _PAIR_MARGIN if isinstance(request, Pairs) else _MARGIN
        beyond = None if is_infeasible else better(request, request.answer(design).bound, margin)
        slack = lifted_slack(request, beyond)
        return "refuted" if slack > _SLACK_MARGIN else "agrees" if slack < -_SLACK_MARGIN else "undecided"
    if request.errors.any() or (size > _MOST_SEARCHED and not is_single):
        return ""
    shape, rng = (len(request.channels), len(request.streams), request.n_antennas), np.random.default_rng(0)
    count = _SINGLE_BEAM_STARTS if is_single and isinstance(request, Pairs) else int(request.witness is None)
    starts = [request.at_full_power(gaussians(rng, *shape)) for _ in range(count)]
    if request.witness is not None:
        starts.append(request.banded(request.witness))
    if design.status in SERVED:
        starts.append(request.answer(design).beams)
    return "refuted" if any(_search_refutes(request, design, start) for start in starts) else "unbeaten"


def better(request: Request, value: float, gap: float) -> float:
    return value * np.exp(request.sign * gap) if request.is_relative else value + request.sign * gap


def _conformed(request: Request, beams: np.ndarray, start: np.ndarray) -> np.ndarray:
    """With the request's equalities built in. Hybrid beams go free, as their proofs are digital ones."""
    beams[:, : len(request.streams)] *= request.keywords.get("stream_antennas", 1)
    if isinstance(request.hardware, Selection):
        beams *= start.any(axis=(0, 1))
    if request.scheme in ("tdma", "cb_noma"):
        w_m, w_u = np.split(beams[0], 2)
        ratios = np.linalg.norm(w_u, axis=1) / np.linalg.norm(w_m, axis=1)
        w_u[:] = w_m if request.scheme == "tdma" else w_m * ratios[:, None]
    return request.at_full_power(beams) if request.full_power else beams


def _search_refutes(request: Request, design: Any, start: np.ndarray) -> bool:
    """The unknowns are a level, the shares and the beams. The level lies under the goal or the limits."""
    holds, root = request.carried, request.power_mw**0.5
    # Where more rate never hurts, a share may be less than its links give, and no least rate makes a kink.
    is_smooth = not request.formulas and len(start) == 1
    streams, usual = [link[0] for link in request.links(start.shape[1])], request.sent(start)
    built_in = {"stream_antennas", "antennas", "power" if request.full_power else ""}
    sizes = {name: one.size or 1.0 for name, one in request.spares(usual).items() if name not in built_in}
    goal_size = request.score(usual).size or 1.0

    def parts(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares = np.zeros(holds.shape)
        shares[holds] = x[1 : 1 + holds.sum()]
        beams = root * x[1 + holds.sum() :].copy().view(complex).reshape(start.shape)
        return _conformed(request, beams, start), shares

    def rows(x: np.ndarray) -> np.ndarray:
        """What must be at least 0."""
        beams, shares = parts(x)
        sent, links = request.sent(beams, shares), []
        if is_smooth:
            sent = sent._replace(rates=shares.sum(axis=0))
            links = request.link_rates(beams)[:, 0] - shares.sum(axis=1)[streams]
        spares = request.spares(sent)
        limits = np.hstack([1.0, *(spares[name].value / size for name, size in sizes.items())])
        if design.status == "infeasible":
            found = np.hstack([limits - x[0], links, shares[holds]])
        else:
            values = request.goals(sent).value
            goals = request.sign * (np.log(values) if request.is_relative else values / goal_size) - x[0]
            found = np.hstack([goals, limits - (0 if is_smooth else 1e-4), links, shares[holds]])
        return np.nan_to_num(found, nan=-1e6).clip(-1e6, 1e6) - 1e-7

    flat = (start / root).ravel().view(float)
    flat = flat + 0.02 * np.random.default_rng(0).standard_normal(len(flat))
    x = np.concatenate(([0], np.full(holds.sum(), 0.0 if is_smooth else 1.0), flat))
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # the beams may run off to infinity
        rule = {"type": "ineq", "fun": rows}
        x = minimize(lambda x: -x[0], x, method="SLSQP", constraints=rule, options={"maxiter": _STEPS}).x
        return refutes(request, design, request.sent(*parts(x)))
    return False
