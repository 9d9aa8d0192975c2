"""Bounds and infeasibility proofs checked by a PICOS relaxation written apart from the toolbox.

It states the pattern on the whole grid, and channel errors by the S-procedure.
"""

from typing import Any

import numpy as np
import picos
from scipy.optimize import minimize

import toolbox

from .requests import Request

_RATE_MARGIN, _SLACK_MARGIN = 1e-4, 1e-6  # what CVXOPT's accuracy leaves undecided


def recheck(request: Request, design: toolbox.Design) -> str:
    """ "agrees", "refuted" or "undecided" by PICOS; "unbeaten" or "refuted" where only a search applies."""
    if "No single beam" in design.message:  # the relaxation does have a solution here
        return "refuted" if _searched_slack(request) > _SLACK_MARGIN else "unbeaten"
    if design.status != "infeasible" and (len(request.h_r) > 1 or request.scheme == "cb_noma"):
        rival = request.solve(method="fast", options=toolbox.FastOptions(seed=1))
        return "refuted" if rival.sum_rate > design.upper_bound + _SLACK_MARGIN else "unbeaten"
    airtime = request.airtime
    beyond = (
        None if design.status == "infeasible" else 2 ** ((design.upper_bound + _RATE_MARGIN) / airtime) - 1
    )
    slack = relaxed_slack(request, beyond)
    return "undecided" if np.isnan(slack) else "refuted" if slack > _SLACK_MARGIN else "agrees"


def relaxed_slack(request: Request, unicast_sinr: float | None = None) -> float:
    """The most by which the relaxation can meet every multicast rate and, for one pair, a unicast SINR."""
    k, n = request.h_r.shape
    needed = request.needed_sinr
    separate = unicast_sinr is not None and request.scheme != "tdma"
    program, slack = picos.Problem(), picos.RealVariable("slack", upper=1)
    W = [picos.HermitianVariable(f"W{b}", n) for b in range(k + separate)]
    R = picos.sum(W)
    program.add_list_of_constraints([W_b >> 0 for W_b in W])
    program += R.maindiag.real == 1 / n if request.radar.per_antenna else R.tr.real == 1
    _limit_mismatch(program, request, R)
    for pair in np.flatnonzero(needed):
        for h, error in ((request.h_r[pair], 0.0), (request.h_c[pair], request.csi_error)):
            require_sinr(program, h, error, W[pair], R - W[pair], float(needed[pair]), slack)
    if unicast_sinr is not None:
        unwanted = W[0] if request.scheme == "cbf_no_sic" else 0 * R
        require_sinr(program, request.h_c[0], request.csi_error, W[-1], unwanted, unicast_sinr, slack)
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


def _limit_mismatch(program: Any, request: Request, R: Any) -> None:
    radar = request.radar
    if np.isfinite(request.max_mismatch_db):
        a = request.grid_steering
        pattern = (picos.Constant(np.array([np.kron(row, row.conj()) for row in a])) * R.vec).real
        most = radar.error * (1 + 10 ** (request.max_mismatch_db / 10))
        program += abs(pattern - radar.scale * radar.desired) <= float(np.sqrt(most))


def require_sinr(
    program: Any, h: np.ndarray, error: float, wanted: Any, unwanted: Any, sinr: float, slack: Any
) -> None:
    """(h + e)ᴴ(wanted - sinr·unwanted)(h + e) ≥ sinr for every ‖e‖ ≤ error·‖h‖, in units of ‖h‖²."""
    gain = float(np.vdot(h, h).real)
    unit, form = picos.Constant((h / np.sqrt(gain))[:, None]), wanted - sinr * unwanted
    spare = (unit.H * form * unit).real - sinr / gain - slack
    if not error:
        program += spare >= 0
        return
    mu = picos.RealVariable(f"mu{len(program.constraints)}", lower=0)
    top = (form + mu * picos.I(len(h))) & (form * unit)
    program += (top // ((unit.H * form) & (spare - mu * error**2))).hermitianized >> 0


def _searched_slack(request: Request) -> float:
    """The most by which SciPy's SLSQP, from 30 starts, lets one pair's single beam meet every constraint."""
    radar, n = request.radar, request.h_r.shape[1]
    needed = request.needed_sinr[0]
    steering = request.grid_steering

    def margins(x: np.ndarray) -> np.ndarray:
        w = x[:n] + 1j * x[n : 2 * n]
        w = w / (np.abs(w) * n**0.5 if radar.per_antenna else np.linalg.norm(w))
        error = np.sum((radar.scale * radar.desired - np.abs(steering.conj() @ w) ** 2) ** 2)
        spare = min(10 ** (request.max_mismatch_db / 10) + 1 - error / radar.error, 1.0)
        gains = np.abs(np.vstack((request.h_r, request.h_c)).conj() @ w) ** 2
        return np.append(gains / needed - 1 if needed else [], spare)

    rule = {"type": "ineq", "fun": lambda x: margins(x) - x[-1]}
    starts = np.random.default_rng(0).standard_normal((30, 2 * n + 1))
    return max(margins(minimize(lambda x: -x[-1], x, constraints=rule).x).min() for x in starts)
