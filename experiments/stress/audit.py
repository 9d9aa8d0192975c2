"""A design checked against the paper's formulas in plain NumPy, sharing no code with the toolbox."""

import numpy as np

import toolbox

from .requests import Request

TOLERANCE = 1e-6
EXACTLY, BOUND_ROUNDING = 1e-13, 1e-9  # beams that miss no limit by the one may beat a bound by the other


def audit(request: Request, design: toolbox.Design) -> list[str]:
    """Everything that is false in the design."""
    if design.status in ("infeasible", "unsolved"):
        return [] if np.isnan(design.w_m).all() and np.isnan(design.sum_rate) else ["unserved but not NaN"]
    w_m, w_u = np.atleast_2d(design.w_m), np.atleast_2d(design.w_u)
    unicast, multicast = worst_rates(request, w_m, w_u)
    covariance = (w_m.T @ w_m.conj() + w_u.T @ w_u.conj()) / (2 if request.scheme == "tdma" else 1)
    radar, powers = request.radar, np.diag(covariance).real
    steering = request.grid_steering
    pattern = np.sum((steering.conj() @ covariance) * steering, axis=1).real
    mismatch = np.sum((radar.scale * radar.desired - pattern) ** 2) / radar.error - 1
    overlap = np.abs(np.sum(w_m.conj() * w_u, axis=1)) - np.linalg.norm(w_m, axis=1) * np.linalg.norm(
        w_u, axis=1
    )
    # A search for the worst channel error can only overestimate a rate.
    slack = np.inf if request.csi_error else TOLERANCE
    excess = max(
        np.max(request.min_multicast_rate - design.multicast_rate),
        mismatch - 10 ** (request.max_mismatch_db / 10),
        np.abs(powers * len(powers) - 1).max() if radar.per_antenna else abs(powers.sum() - 1),
    )
    truths = {
        "multicast rate": np.all(multicast >= request.min_multicast_rate - TOLERANCE),
        "mismatch": mismatch <= 10 ** (request.max_mismatch_db / 10) + TOLERANCE,
        "power": abs(powers.sum() - 1) <= TOLERANCE,
        "antenna power": not radar.per_antenna or np.abs(powers * len(powers) - 1).max() <= TOLERANCE,
        "common beam": request.scheme not in ("tdma", "cb_noma") or np.abs(overlap).max() <= 1e-9,
        "reported unicast": -TOLERANCE <= unicast.sum() - design.sum_rate <= slack,
        "reported multicast": np.all(multicast - design.multicast_rate >= -TOLERANCE),
        "reported mismatch": abs(mismatch - design.mismatch) <= TOLERANCE * (1 + mismatch),
        "bound": design.upper_bound >= design.sum_rate - BOUND_ROUNDING or excess > EXACTLY,
        "optimal": design.status == "feasible" or design.upper_bound - design.sum_rate <= 1e-4,
    }
    return [name for name, holds in truths.items() if not holds]


def worst_rates(request: Request, w_m: np.ndarray, w_u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's unicast and multicast rate, at the worst channel error that a search can find."""
    unicast, multicast = [], []
    for k, (h_r, h_c) in enumerate(zip(request.h_r, request.h_c, strict=True)):
        other_m, other_u = np.delete(w_m, k, axis=0), np.delete(w_u, k, axis=0)
        on_multicast, on_unicast = {
            "tdma": ([other_m], [other_u]),
            "cbf_no_sic": ([other_m, w_u], [w_m, other_u]),
        }.get(request.scheme, ([other_m, w_u], [other_m, other_u]))
        radius = request.csi_error * float(np.linalg.norm(h_c))
        heard = [least_sinr(h, r, w_m[k], np.vstack(on_multicast)) for h, r in ((h_r, 0.0), (h_c, radius))]
        multicast.append(min(heard))
        unicast.append(least_sinr(h_c, radius, w_u[k], np.vstack(on_unicast)))
    airtime = request.airtime
    return airtime * np.log2(1 + np.array(unicast)), airtime * np.log2(1 + np.array(multicast))


def least_sinr(h: np.ndarray, radius: float, wanted: np.ndarray, unwanted: np.ndarray) -> float:
    """By projected gradient descent on the error, started against each beam in several phases."""
    beams = np.vstack([wanted, unwanted])
    errors = np.concatenate([turn * beams for turn in (1, 1j, -1, -1j)]) if radius else 0 * beams[:1]
    least = np.inf
    for step in range(300 if radius else 1):
        errors *= radius / (np.linalg.norm(errors, axis=1, keepdims=True) + 1e-100)
        amplitudes = (h + errors) @ beams.conj().T
        signal, noise = np.abs(amplitudes[:, 0]) ** 2, 1 + np.sum(np.abs(amplitudes[:, 1:]) ** 2, axis=1)
        least = min(least, (signal / noise).min())
        slope = amplitudes[:, :1] * wanted - (signal / noise)[:, None] * (amplitudes[:, 1:] @ unwanted)
        errors -= 0.98**step * radius * slope / (np.linalg.norm(slope, axis=1, keepdims=True) + 1e-100)
    return float(least)
