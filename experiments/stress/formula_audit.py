"""A `Precoding` for formulas, checked against the plain NumPy model."""

import numpy as np

import toolbox

from . import downlink_model as model
from .audit import TOLERANCE
from .formula_model import Posed
from .formulas import Number, Sent, evaluate, stated

SERVED, GAP = ("optimal", "feasible"), 1e-4


def beams_of(design: toolbox.Precoding) -> np.ndarray:
    return np.vstack((design.w, design.w_radar))


def is_met(spare: Number) -> bool:
    """Within the tolerance; or else rounding leaves the formula without a value."""
    return bool(spare.error == np.inf or spare.value >= -TOLERANCE * spare.size - spare.error)


def audit_posed(request: Posed, design: toolbox.Precoding) -> list[str]:
    """Everything that is false in the design."""
    witness = request.sent(request.downlink.witness)
    truths = {
        "proof refuted by the witness": not refutes(request, design, witness),
        "streams": [(s.messages, s.decoders) for s in design.streams] == request.downlink.streams,
    }
    if design.status in SERVED:
        if request.surface:
            truths |= _surface(request, design)
            request = request.on(h=request.surface.channels(design.extras["phases"]))
        sent = request.sent(beams_of(design), design.shares)
        truths |= _reports(request, design, sent) | _claims(request, design, sent, witness)
    else:
        truths["unserved but not NaN"] = all(np.isnan(f).all() for f in (design.w, design.rate, design.value))
    if request.keywords.get("start") is request.downlink.witness and meets_exactly(request, witness):
        truths["below its start"] = not falls_short(request, design, witness)
    return [name for name, holds in truths.items() if not holds]


def meets_exactly(request: Posed, sent: Sent) -> bool:
    has_value = bool(np.isfinite(request.score(sent)).all())
    return has_value and all(spare.value >= spare.error for spare in request.spares(sent).values())


def refutes(request: Posed, design: toolbox.Precoding, sent: Sent) -> bool:
    """Whether these beams meet every limit, and yet beat the bound or an "infeasible"."""
    if not meets_exactly(request, sent):
        return False
    value, error, size = request.score(sent)
    return (
        design.status == "infeasible" or not value <= request.sign * design.bound + error + TOLERANCE * size
    )


def falls_short(request: Posed, design: toolbox.Precoding, sent: Sent, part: float = GAP) -> bool:
    value, error, size = request.score(sent)
    size += GAP * request.score(request.sent(request.downlink.witness)).size  # for a value of 0
    return design.status not in SERVED or value > request.sign * design.value + error + part * size


def _reports(request: Posed, design: toolbox.Precoding, sent: Sent) -> dict[str, bool]:
    rates, covariance = request.stream_rates(sent.beams), sent.beams.T @ sent.beams.conj()
    power = covariance.trace().real
    value, error, _ = evaluate(request.goal, sent)
    again = stated(request.goal).value(design)
    prices = design.multipliers
    return {
        "shares": design.shares.min() >= -1e-12 and not design.shares[~model.carried(request.downlink)].any(),
        "stream rates": np.allclose(design.shares.sum(axis=1), rates, 0, 1e-7),
        "reported SINR": np.allclose(np.log2(1 + 10 ** (design.sinr_db / 10)), rates, 0, 1e-7),
        "reported rate": np.allclose(design.rate, design.shares.sum(axis=0), 1e-12, 1e-12),
        "reported covariance": np.allclose(design.covariance, covariance, 1e-9, 1e-12 * power),
        "reported power": np.isclose(design.power_mw, power, 1e-9, 0),
        "reported value": error == np.inf or abs(design.value - value) <= 10 * error,
        "the formula's own value": error == np.inf or abs(again - value) <= 10 * error,
        "NaN value": not np.isnan(design.value),
        "multipliers": len(prices) == len(request.limits) and not (prices < 0).any(),
        "filters": design.filters is None or _filters_reach(request, design, sent.beams, rates),
        "radar beams": bool(request.keywords.get("radar_streams")) or not len(design.w_radar),
    }


def _filters_reach(request: Posed, design: toolbox.Precoding, beams: np.ndarray, rates: np.ndarray) -> bool:
    assert design.filters is not None
    for s, k, noise in request.downlink.links(len(beams)):
        u = design.filters[s, k]
        heard = np.abs(u.conj() @ request.rows[k].conj() @ beams.T) ** 2
        if not np.log2(1 + heard[s] / (np.vdot(u, u).real + heard[noise].sum())) >= rates[s] - 1e-7:
            return False
    return True


def _claims(request: Posed, design: toolbox.Precoding, sent: Sent, witness: Sent) -> dict[str, bool]:
    _, error, size = request.score(sent)
    gap = 0.0 if design.bound == design.value else request.sign * (design.bound - design.value)
    # A value of 0 has no size, and takes a small part of the usual one.
    allowed = 1.01 * GAP * (size + GAP * request.score(witness).size) + error
    return {name: is_met(spare) for name, spare in request.spares(sent).items()} | {
        "bound": not refutes(request, design, sent),
        "optimal": design.status == "feasible" or gap <= allowed,
    }


def _surface(request: Posed, design: toolbox.Precoding) -> dict[str, bool]:
    assert request.surface
    phases, bits = design.extras["phases"], request.surface.bits
    h, steps = request.surface.channels(phases), phases / (2 * np.pi) * 2 ** (bits or 0)
    return {
        "reported channels": np.allclose(design.extras["h"], h, 0, 1e-12 * np.abs(h).max()),
        "bits": bits is None or np.allclose(steps, steps.round(), 0, 1e-9),
        "a proof for a surface": design.status == "feasible" and np.isinf(design.bound),
    }
