"""A request's semidefinite relaxation in PICOS, written apart from the toolbox's."""

from typing import Any

import numpy as np
import picos

from .model import Request
from .scene import Scene


def is_convex(request: Request, limits_only: bool = False) -> bool:
    """Once lifted, and for one value of the objective: every rate that counts is then an SINR."""
    if request.formulas or request.hardware or "axes" in request.keywords:
        return False
    if request.keywords.keys() & {"stream_antennas", "min_sinr_db"}:
        return False
    has_sum = request.objective == "sum_rate" and np.count_nonzero(request.weights) > 1
    return request.has_own_streams and (limits_only or not (has_sum or request.scheme == "cb_noma"))


def lifted_slack(request: Request, value: float | None = None) -> float:
    """The most by which the relaxation can meet every limit, and reach `value`. NaN if CVXOPT fails."""
    objective, goal = ("", 0.0) if value is None else (request.objective, float(value))
    unit_mw = min(goal, request.power_mw) if objective == "power" else request.power_mw
    program, slack = picos.Problem(), picos.RealVariable("slack", upper=1)
    n_beams = len(request.streams) + bool(request.keywords.get("radar_streams"))
    # Each turn of TDMA sends the same beams.
    W = [picos.HermitianVariable(f"W{b}", request.n_antennas) for b in range(n_beams // request.slots)]
    program.add_list_of_constraints([W_b >> 0 for W_b in W])
    R, W = picos.sum(W), W * request.slots
    for group, budget in enumerate(request.budgets.tolist()):
        used = _inner(np.diag(request.groups == group), R) * (unit_mw / budget)
        program += used == 1 if request.full_power else used <= 1
    if objective == "power":
        program += R.tr.real <= goal / unit_mw

    floors = request.floors
    if objective.endswith("rate"):
        floors = np.maximum(floors, [goal / weight if weight else 0 for weight in request.weights])
    for s, k, noise in request.links(n_beams):
        h = request.channels[0, 0, k, 0] * unit_mw**0.5
        if (sinr := float(2 ** (request.slots * floors[request.streams[s][0][0]]) - 1)) > 0:
            unwanted = picos.sum([0 * R, *(W[b] for b in noise)])
            require_sinr(program, h, float(request.errors[k]), W[s], unwanted, sinr, slack)

    scene, wanted = request.scene, {objective: goal}
    mismatch = 10 ** (request.keywords.get("max_mismatch_db", np.inf) / 10)
    if (mismatch := min(mismatch, wanted.get("mismatch", np.inf))) < np.inf:
        program += _pattern_error(scene, R) <= float(np.sqrt(1 + mismatch)) - slack
    gains = 10 ** (np.array(request.keywords.get("min_target_gain_dbm", -np.inf)) / 10)
    if (gains := np.maximum(gains, wanted.get("target_gain", 0))).any():
        for a, least in zip(scene.responses, np.broadcast_to(gains, len(scene.responses)), strict=True):
            program += _inner(a.T @ a.conj() * unit_mw / least, R) >= 1 + slack
    crb = min(request.keywords.get("max_crb", np.inf), wanted.get("crb", np.inf))
    if crb < np.inf and not _limit_crb(program, scene, R, crb * unit_mw, slack):
        return np.nan
    return most_slack(program, slack)


def most_slack(program: Any, slack: Any) -> float:
    program.set_objective("max", slack)
    accuracy = dict.fromkeys(
        ("abs_ipm_opt_tol", "rel_ipm_opt_tol", "rel_prim_fsb_tol", "rel_dual_fsb_tol"), 1e-7
    )
    try:
        program.solve(solver="cvxopt", cvxopt_kktsolver="qr", max_iterations=60, **accuracy)
    except (picos.SolutionFailure, ArithmeticError, ValueError):
        return np.nan
    return float(slack.value)


def require_sinr(
    program: Any, h: np.ndarray, error: float, wanted: Any, unwanted: Any, sinr: float, slack: Any
) -> None:
    """(h + e)ᴴ(wanted - sinr·unwanted)(h + e) ≥ sinr for every ‖e‖ ≤ error·‖h‖, by the S-procedure."""
    gain = float(np.vdot(h, h).real)
    unit = picos.Constant(h[:, None] / (np.sqrt(gain) or 1))
    form = (wanted - sinr * unwanted) * (gain / (gain + sinr))  # near 1 at any SNR
    spare = (unit.H * form * unit).real - sinr / (gain + sinr) - slack
    if not error:
        program += spare >= 0
        return
    mu = picos.RealVariable(f"mu{len(program.constraints)}", lower=0)
    top = (form + mu * picos.I(len(h))) & (form * unit)
    program += (top // ((unit.H * form) & (spare - mu * error**2))).hermitianized >> 0


def _inner(matrix: np.ndarray, R: Any) -> Any:
    """Re Tr(matrix·R)."""
    return _traces(matrix[None], R)


def _traces(matrices: np.ndarray, R: Any) -> Any:
    return (picos.Constant(matrices.reshape(len(matrices), -1).astype(complex)) * R.vec).real


def _pattern_error(scene: Scene, R: Any) -> Any:
    """√(Δ/Δ*), with the grid's rows reduced to a triangle."""
    a, radar = scene.grid_steering, scene.radar
    rows = (a[:, :, None] * a[:, None, :].conj()).reshape(len(a), -1)
    stacked = np.column_stack((rows, -radar.scale * radar.desired)) / np.sqrt(radar.error)
    triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    residual = picos.Constant(triangle[:, :-1]) * R.vec + picos.Constant(triangle[:, -1:])
    return abs(residual.real // residual.imag)


def _limit_crb(program: Any, scene: Scene, R: Any, most: float, slack: Any) -> bool:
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
