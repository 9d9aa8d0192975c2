"""A `Precoding` checked against the plain NumPy model."""

import numpy as np

import toolbox

from . import downlink_model as model
from .audit import BOUND_ROUNDING, EXACTLY, TOLERANCE
from .downlink_model import Downlink, Reached


def audit_downlink(request: Downlink, design: toolbox.Precoding) -> list[str]:
    """Everything that is false in the design."""
    faults = []
    if request.witness is not None and refutes(request, design, request.witness):
        faults.append("proof refuted by the witness")
    streams = [(stream.messages, stream.decoders) for stream in design.streams]
    if request.keywords.get("order") == "best":
        order = [messages[0] for messages, _ in streams]
        request = request._replace(streams=model.named_streams("noma", len(request.h), order))
    if streams != request.streams:
        return [*faults, "streams"]
    if design.status in ("infeasible", "unsolved"):
        is_blank = all(np.isnan(field).all() for field in (design.w, design.rate, design.value))
        return faults + ["unserved but not NaN"] * (not is_blank)
    got = model.reached(request, np.vstack((design.w, design.w_radar)))
    truths = _reports(request, design, got) | _claims(request, design, got)
    return faults + [name for name, holds in truths.items() if not holds]


def refutes(request: Downlink, design: toolbox.Precoding, beams: np.ndarray, shares: object = None) -> bool:
    """Whether these beams meet every limit, and yet beat the bound or an "infeasible"."""
    got = model.reached(request, beams)
    rates = model.even_rates(request, got) if shares is None else got.stream_rates @ np.asarray(shares)
    if not all((spare >= -EXACTLY).all() for spare in model.margins(request, got, rates).values()):
        return False
    lead = request.score(model.value_of(request, got, rates)) - request.score(design.bound)
    return design.status == "infeasible" or lead > TOLERANCE + got.crb_rounding


def _reports(request: Downlink, design: toolbox.Precoding, got: Reached) -> dict[str, bool]:
    def same(reported: object, true: object, relative: float = 1e-9, absolute: float = 0.0) -> bool:
        return np.allclose(np.asarray(reported), np.asarray(true), relative, absolute, equal_nan=True)

    # A gain in a null is only rounding error, and so is a CRB whose Fisher matrix is all but singular.
    responses, power = request.scene.responses, got.covariance.trace().real
    null = 0.0 if responses is None else 1e-13 * power * np.sum(np.abs(responses) ** 2)
    has_crb = min(got.crb_rounding, 1.0) < 1e-3
    own = got._replace(
        mismatch=design.mismatch, gains=10 ** (np.atleast_1d(design.target_gain_dbm) / 10), crb=design.crb
    )
    return {
        "shares": design.shares.min() >= -1e-12 and not design.shares[~model.carried(request)].any(),
        "stream rates": same(design.shares.sum(axis=1), got.stream_rates, absolute=1e-8),
        "reported rate": same(design.rate, design.shares.sum(axis=0), absolute=1e-12),
        "reported sum rate": same(design.sum_rate, design.rate.sum()),
        "reported covariance": same(design.covariance, got.covariance, absolute=1e-12 * power),
        "reported power": same(design.power_mw, power),
        "reported mismatch": same(design.mismatch, got.mismatch, TOLERANCE, TOLERANCE),
        "reported gain": same(own.gains, got.gains, absolute=null),
        "reported CRB": not has_crb or same(design.crb, got.crb, 1e-7 + got.crb_rounding),
        "reported value": same(design.value, model.value_of(request, own, design.rate), absolute=null),
        "radar beams": bool(request.keywords.get("radar_streams")) or not len(design.w_radar),
    }


def _claims(request: Downlink, design: toolbox.Precoding, got: Reached) -> dict[str, bool]:
    spare = {name: margin.min() for name, margin in model.margins(request, got, design.rate).items()}
    if design.status == "violated":
        is_baseline = request.method not in ("fast", "global")
        return {"violated": is_baseline and min(spare.values()) < -TOLERANCE / 2}
    rounding = {"CRB limit": got.crb_rounding}
    limits = {name: least >= -TOLERANCE - rounding.get(name, 0) for name, least in spare.items()}
    value, bound = request.score(design.value), request.score(design.bound)
    gap = 0.0 if value == bound else bound - value
    allowed = BOUND_ROUNDING + got.crb_rounding * (request.objective == "crb")
    return limits | {
        "bound": gap >= -allowed or min(spare.values()) < -EXACTLY,
        "optimal": design.status == "feasible" or gap <= 1e-4,
    }
