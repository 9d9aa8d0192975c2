"""A downlink's bound or "infeasible" against other evidence: PICOS if convex, and SciPy's SLSQP otherwise."""

from typing import Any

import numpy as np
import picos
from scipy.optimize import minimize

import toolbox

from . import downlink_model as model
from .downlink_audit import refutes
from .downlink_model import Downlink
from .recheck import most_slack

_MARGIN, _SLACK_MARGIN = 1e-3, 1e-6  # what CVXOPT's accuracy leaves undecided


def recheck_downlink(request: Downlink, design: toolbox.Precoding) -> str:
    """ "agrees", "refuted" or "undecided" by PICOS; "unbeaten" or "refuted" by the search."""
    is_infeasible = design.status == "infeasible"
    if not is_convex(request, is_infeasible) or "No single beam" in design.message:
        return "refuted" if _search_refutes(request, design) else "unbeaten"
    slack = lifted_slack(request, None if is_infeasible else better(request, design.bound, _MARGIN))
    return "refuted" if slack > _SLACK_MARGIN else "agrees" if slack < -_SLACK_MARGIN else "undecided"


def is_convex(request: Downlink, limits_only: bool = False) -> bool:
    """Once lifted, and for one value of the objective: every rate that counts is then an SINR."""
    holds = model.carried(request)
    has_sum = request.objective == "sum_rate" and np.count_nonzero(request.weights) > 1
    return bool(holds.sum() == len(holds) == holds.shape[1]) and (limits_only or not has_sum)


def better(request: Downlink, value: float, gap: float) -> float:
    step = -gap if request.objective in model.MINIMISED else gap
    return value * np.exp(step) if request.objective in model.RELATIVE else value + step


def lifted_slack(request: Downlink, value: float | None = None) -> float:
    """The most by which the relaxation can meet every limit, and reach `value`. NaN if CVXOPT fails."""
    objective, keywords = "" if value is None else request.objective, request.keywords
    goal, n, floors = float(value or 0), request.h.shape[1], request.floors
    if objective.endswith("rate"):
        floors = np.maximum(floors, [goal / weight if weight else 0 for weight in request.weights])
    unit_mw = min(goal, request.power_mw) if objective == "power" else request.power_mw
    program, slack = picos.Problem(), picos.RealVariable("slack", upper=1)
    n_beams = len(request.streams) + bool(keywords.get("radar_streams"))
    W = [picos.HermitianVariable(f"W{b}", n) for b in range(n_beams)]
    program.add_list_of_constraints([W_b >> 0 for W_b in W])
    R, groups = picos.sum(W), request.antenna_groups
    for group in range(groups.max() + 1):
        used = _inner(np.diag(1.0 * (groups == group)), R) * float(unit_mw / request.power_mw)
        part = 1 / float(groups.max() + 1)
        program += used == part if request.full_power else used <= part
    if objective == "power":
        program += R.tr.real <= goal / unit_mw
    for s, k, noise in request.links(n_beams):
        h, sinr = request.channels[k] * unit_mw**0.5, float(2 ** floors[request.streams[s][0][0]] - 1)
        if sinr > 0:
            heard = np.outer(h, h.conj()) / (size := float(np.vdot(h, h).real / sinr + 1))
            unwanted = _inner(heard, picos.sum([W[b] for b in noise])) if noise else 0
            program += _inner(heard / sinr, W[s]) - unwanted - 1 / size >= slack

    scene = request.scene
    mismatch = min(
        10 ** (keywords.get("max_mismatch_db", np.inf) / 10), goal if objective == "mismatch" else np.inf
    )
    if mismatch < np.inf:
        program += _pattern_error(scene, R) <= float(np.sqrt(1 + mismatch)) - slack
    gains = np.maximum(
        10 ** (np.array(keywords.get("min_target_gain_dbm", -np.inf)) / 10),
        goal * (objective == "target_gain"),
    )
    if gains.any():
        for a, least in zip(scene.responses, np.broadcast_to(gains, len(scene.responses)), strict=True):
            program += _inner(a.T @ a.conj() * unit_mw / least, R) >= 1 + slack
    crb = min(keywords.get("max_crb", np.inf), goal if objective == "crb" else np.inf)
    if crb < np.inf and not _limit_crb(program, scene, R, crb * unit_mw, slack):
        return np.nan
    return most_slack(program, slack)


def _inner(matrix: np.ndarray, R: Any) -> Any:
    """Re Tr(matrix·R)."""
    return _traces(matrix[None], R)


def _traces(matrices: np.ndarray, R: Any) -> Any:
    return (picos.Constant(matrices.reshape(len(matrices), -1).astype(complex)) * R.vec).real


def _pattern_error(scene: model.Scene, R: Any) -> Any:
    """√(Δ/Δ*), with the grid's rows reduced to a triangle."""
    a, radar = scene.grid_steering, scene.radar
    rows = (a[:, :, None] * a[:, None, :].conj()).reshape(len(a), -1)
    stacked = np.column_stack((rows, -radar.scale * radar.desired)) / np.sqrt(radar.error)
    triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    residual = picos.Constant(triangle[:, :-1]) * R.vec + picos.Constant(triangle[:, -1:])
    return abs(residual.real // residual.imag)


def _limit_crb(program: Any, scene: model.Scene, R: Any, most: float, slack: Any) -> bool:
    """By a Schur complement, in parameters where R = I/N has unit information. False if none exist."""
    sizes = np.linalg.norm(scene.derivatives, axis=(1, 2)) + 1e-300
    D, count = scene.derivatives / sizes[:, None, None], len(sizes)
    values, axes = np.linalg.eigh(2 * np.einsum("imn,jmn->ij", D, D.conj()).real / D.shape[2])
    if values[0] < 1e-9:
        return False
    mixing = axes / np.sqrt(values)
    D = np.einsum("ij,imn->jmn", mixing, D)
    products = 2 * np.einsum("jma,imb->ijab", D.conj(), D)
    fisher = _traces(products.reshape(count**2, *products.shape[2:]), R).reshaped((count, count))
    wanted = (mixing.T * np.sqrt(scene.crb_weights / most) / sizes)[:, scene.crb_weights > 0]
    U, E = picos.SymmetricVariable("U", wanted.shape[1]), picos.Constant(wanted)
    program += (((fisher + fisher.T) / 2 & E) // (E.T & U)) >> 0
    program += U.tr <= 1 - slack
    return True


def _search_refutes(request: Downlink, design: toolbox.Precoding, steps: int = 40) -> bool:
    """From the witness, and from near the design. The unknowns are beams, shares and the goal."""
    rng, holds, root = np.random.default_rng(0), model.carried(request), request.power_mw**0.5
    starts = [request.witness] + [np.vstack((design.w, design.w_radar))] * bool(np.isfinite(design.w).all())
    streams = [link[0] for link in request.links(0)]

    def parts(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares = np.zeros(holds.shape)
        shares[holds] = x[1 : 1 + holds.sum()]
        beams = root * x[1 + holds.sum() :].copy().view(complex).reshape(-1, request.h.shape[1])
        return model.at_full_power(request, beams) if request.full_power else beams, shares

    def spare(x: np.ndarray) -> np.ndarray:
        beams, shares = parts(x)
        got, rates = model.reached(request, beams), shares.sum(axis=0)
        limits = model.margins(request, got, rates)
        if request.full_power:
            del limits["power"]
        least = {"min_rate": rates, "target_gain": got.gains}.get(request.objective)
        values = [model.value_of(request, got, rates)] if least is None else least
        goals = np.array([request.score(value) for value in values]) - x[0]
        rows = [*limits.values(), got.link_rates - shares.sum(axis=1)[streams]]
        rows = (
            [row - x[0] for row in rows[:-1]] + rows[-1:] if design.status == "infeasible" else [*rows, goals]
        )
        return np.concatenate([*rows, shares[holds]]).clip(-1e6, 1e6)

    for beams in starts:
        flat = (beams / root).ravel().view(float)
        x = np.concatenate((np.zeros(1 + holds.sum()), flat + 0.02 * rng.standard_normal(len(flat))))
        with np.errstate(all="ignore"):
            rule = {"type": "ineq", "fun": lambda x: spare(x) - 1e-7}
            x = minimize(lambda x: -x[0], x, method="SLSQP", constraints=rule, options={"maxiter": steps}).x
            beams, shares = parts(x)
            shares = (shares.clip(0) + 1e-12) * holds
            if refutes(request, design, beams, shares / shares.sum(axis=1, keepdims=True)):
                return True
    return False
