"""A design checked against the plain NumPy model."""

from dataclasses import astuple
from typing import Any

import numpy as np

import toolbox

from .formulas import Number, Sent, Through, evaluate, stated, term
from .model import BASELINES, SERVED, Pairs, Request

TOLERANCE, GAP = 1e-6, 1e-4  # what the manual allows a limit to be missed by, and an "optimal" design
_BOUND_ROUNDING = 1e-9  # by which a design may beat its own bound


def audit(request: Request, design: Any) -> list[str]:
    """Everything that is false in the design."""
    witness = None if request.witness is None else request.sent(request.witness)
    truths = {"proof refuted by the witness": not (witness and refutes(request, design, witness))}
    if witness and request.keywords.get("start") is request.witness and meets_exactly(request, witness):
        truths["below its start"] = not falls_short(request, design, witness, GAP)
    answer, settled = request.answer(design), request.settled_by(design)
    truths["NaN bound"] = design.status == "infeasible" or not np.isnan(answer.bound)
    if isinstance(design, toolbox.Precoding) and list(map(astuple, design.streams)) != settled.streams:
        truths["streams"] = False
    elif design.status in ("infeasible", "unsolved"):
        rates = design.unicast_rate if isinstance(request, Pairs) else design.rate
        blanks = answer.beams[:, : len(request.streams)], rates, answer.value
        truths["unserved but not NaN"] = all(np.isnan(blank).all() for blank in blanks)
    else:
        sent = settled.sent(answer.beams, answer.shares)
        truths |= (_pair_reports if isinstance(request, Pairs) else _precoding_reports)(settled, design, sent)
        truths |= _shared_reports(settled, design, sent) | _claims(settled, design, sent, usual_size(request))
        truths |= settled.hardware.truths(design) if request.hardware else {}
    return [name for name, holds in truths.items() if not holds]


def meets_exactly(request: Request, sent: Sent) -> bool:
    if request.goal and not np.isfinite(request.score(sent)).all():
        return False
    return all(np.all(spare.value >= spare.error) for spare in request.spares(sent).values())


def refutes(request: Request, design: Any, sent: Sent) -> bool:
    """Whether these beams meet every limit, and yet beat the bound or an "infeasible"."""
    if not meets_exactly(request, sent):
        return False
    value, error, size = request.score(sent)
    most = request.sign * request.answer(design).bound + error + TOLERANCE * size
    return design.status == "infeasible" or bool(most < value < np.inf)


def falls_short(request: Request, design: Any, sent: Sent, part: float) -> bool:
    """Whether the design is unserved, or worse than these beams by that part of their value's size."""
    if design.status not in SERVED:
        return True
    value, error, size = request.score(sent)
    reached = request.sign * request.answer(design).value
    return bool(np.isfinite(value) and value > reached + error + part * (size + GAP * usual_size(request)))


def usual_size(request: Request) -> float:
    """A formula's value of 0 has no size, and takes a small part of the witness's."""
    return request.score(request.sent(request.witness)).size if request.goal else 0.0


def _is_met(spare: Number) -> bool:
    """Within the tolerance; or else rounding leaves the formula without a value."""
    return bool(spare.error == np.inf or np.all(spare.value >= -TOLERANCE * spare.size - spare.error))


def _same(reported: Any, true: Any, relative: float = 1e-9, absolute: float = 0.0) -> bool:
    reported, true = np.ravel(reported), np.ravel(true)
    return len(reported) == len(true) and np.allclose(reported, true, relative, absolute)


def _claims(request: Request, design: Any, sent: Sent, usual: float) -> dict[str, bool]:
    spares = request.spares(sent)
    if design.status == "violated":
        misses = any(np.any(one.value < -TOLERANCE / 2 * one.size) for one in spares.values())
        return {"violated": request.method in BASELINES and misses}
    (_, _, value, bound), (_, error, size) = request.answer(design), request.score(sent)
    gap = 0.0 if bound == value else request.sign * (bound - value)
    if request.goal:
        is_bound, allowed = not refutes(request, design, sent), 1.01 * GAP * (size + GAP * usual) + error
    else:
        is_bound = gap >= -_BOUND_ROUNDING * size - error or not meets_exactly(request, sent)
        allowed = GAP * size * (1 + GAP)  # a relative gap may be a part of the bound
    return {name: _is_met(spare) for name, spare in spares.items()} | {
        "bound": is_bound,
        "optimal": design.status == "feasible" or (gap <= allowed and np.isfinite(gap)),
    }


def _shared_reports(request: Request, design: Any, sent: Sent) -> dict[str, bool]:
    covariance, prices = sent.rows.T @ sent.rows.conj() / sent.slots, design.multipliers
    truths = {
        "reported covariance": _same(design.covariance, covariance, absolute=1e-12 * covariance.trace().real),
        "multipliers": len(prices) == len(request.limits) and not (prices < 0).any(),
    }
    if request.scene.radar:
        mismatch = request.sensed("mismatch", sent).value
        truths["reported mismatch"] = _same(design.mismatch, mismatch, TOLERANCE, TOLERANCE)
    return truths


def _pair_reports(request: Request, design: Any, sent: Sent) -> dict[str, bool]:
    (w_m, w_u), (multicast, unicast) = np.split(sent.rows, 2), np.split(sent.rates, 2)
    apart = np.linalg.norm(w_m, axis=1) * np.linalg.norm(w_u, axis=1) - abs((w_m.conj() * w_u).sum(axis=1))
    return {
        "common beam": request.scheme not in ("tdma", "cb_noma") or apart.max() <= 1e-9,
        "reported unicast": _same(design.unicast_rate, unicast, 0, TOLERANCE),
        "reported multicast": _same(design.multicast_rate, multicast, 0, TOLERANCE),
        "reported value": _same(design.sum_rate, unicast.sum(), 0, TOLERANCE),
    }


def _precoding_reports(request: Request, design: Any, sent: Sent) -> dict[str, bool]:
    rounding, power = max(10 * request.rate_error, 1e-8), np.sum(np.abs(sent.beams) ** 2)
    band = sent.beams.shape[:1] if "subcarrier" in request.axes else ()
    truths = {
        "shape": design.w.shape[:-1] == design.sinr_db.shape == (*band, len(request.streams)),
        "shares": design.shares.min() >= -1e-12 and not design.shares[~request.carried].any(),
        "stream rates": _same(design.shares.sum(axis=1), sent.stream_rates.mean(axis=0), absolute=rounding),
        "reported SINR": _same(np.log2(1 + 10 ** (design.sinr_db / 10)), sent.stream_rates, 0, 1e-7),
        "reported rate": _same(design.rate, design.shares.sum(axis=0), 1e-12, 1e-12),
        "reported sum rate": _same(design.sum_rate, design.rate.sum()),
        "reported power": _same(design.power_mw, power),
        "filters": _filters_reach(request, design, sent),
        "radar beams": bool(request.keywords.get("radar_streams")) or not design.w_radar.size,
    }
    gains, scene = 10 ** (np.array(design.target_gain_dbm) / 10), request.scene
    null = 0.0  # a gain in a null is only rounding error
    if scene.responses is not None:
        null = 1e-13 * power * np.sum(np.abs(scene.responses) ** 2)
        crb, error, _ = evaluate(term("crb", scene), sent)
        truths["reported gain"] = _same(gains, request.sensed("target_gain", sent).value, absolute=null)
        truths["reported CRB"] = design.crb == crb or (crb < np.inf and not abs(design.crb - crb) > error)
    defined = {"mismatch": scene.radar, "target_gain_dbm": scene.responses, "crb": scene.derivatives}
    if not request.formulas:
        undefined = [getattr(design, name) for name, source in defined.items() if source is None]
        truths["undefined but not NaN"] = all(np.isnan(field).all() for field in undefined)
    if request.goal:
        value, error, _ = evaluate(request.goal, sent)
        needs_surface = any(isinstance(argument, Through) for argument in request.goal.arguments)
        again = value if needs_surface else stated(request.goal).value(design)
        truths["the formula's own value"] = error == np.inf or abs(again - value) <= 10 * error
        truths["reported value"] = error == np.inf or abs(design.value - value) <= 10 * error
        return truths | {"NaN value": not np.isnan(design.value)}
    fields = {"sum_rate": request.weights @ design.rate, "min_rate": design.rate, "power": power}
    fields |= {"target_gain": gains, "mismatch": design.mismatch, "crb": design.crb}
    return truths | {"reported value": _same(design.value, np.min(fields[request.objective]), absolute=null)}


def _filters_reach(request: Request, design: Any, sent: Sent) -> bool:
    """Over samples, no one filter reaches the rate."""
    if "receive" not in request.axes or "sample" in request.axes:
        return True
    filters = design.filters.reshape(len(sent.beams), *design.filters.shape[-3:])
    for f, (h, u, beams) in enumerate(zip(request.channels[:, 0], filters, sent.beams, strict=True)):
        for s, k, noise in request.links(len(beams)):
            heard = np.abs(u[s, k].conj() @ h[k].conj() @ beams.T) ** 2
            disturbance = np.vdot(u[s, k], u[s, k]).real + heard[noise].sum()
            if not np.log2(1 + heard[s] / disturbance) >= sent.stream_rates[f, s] - 1e-7:
                return False
    return True
