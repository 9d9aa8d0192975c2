"""A design against the answer to a related request, which allows its beams and so should do no worse."""

from typing import Any

import numpy as np

import toolbox

from .audit import TOLERANCE, audit, falls_short, meets_exactly, refutes, usual_size
from .formulas import Term
from .hardware import Hybrid, Selection
from .model import BASELINES, SERVED, Pairs, Request, named_streams

LOWER = 1e-2  # of the value: a related request's local optimum that is so much lower is counted
_STEP = 0.02  # of a limit's level, over which a multiplier is compared with the value's change
_SLOPE_ROOM = 1.3  # the slope over that step may be so far outside the multipliers at its ends


def related(request: Request, design: Any, index: int = 0) -> dict[str, Request]:
    """Every related request, by name. `index` is the limit to loosen."""
    hardware, keywords = request.hardware, request.keywords
    reseeded = request.without("start").but(method="fast", options=toolbox.FastOptions(seed=1))
    found = {"another search": reseeded}
    if request.method in (*BASELINES, "penalty", "sdr"):
        return found
    if request.limits:
        limits = list(request.limits)
        limits[index] = limits[index].loosened(_STEP * abs(limits[index].level))
        found["a looser limit"] = request.on(limits=tuple(limits))
    if isinstance(request, Pairs):
        return found
    if not request.full_power:
        found["more power"] = request.but(power_dbm=np.add(keywords["power_dbm"], 3))
    if design.status in SERVED and "min_sinr_db" not in keywords:
        floors = np.maximum(request.floors, (design.rate / 2).round(4))
        found["a harmless floor"] = request.but(min_rate=floors)
    if keywords.get("subcarrier_power") == "equal":
        found["shared power"] = request.but(subcarrier_power="shared")
    if isinstance(hardware, Hybrid | Selection):
        found["digital beams"] = request.on(hardware=None)
    if isinstance(hardware, Selection) and hardware.most < request.n_antennas:
        found["more chains"] = request.on(hardware=Selection(hardware.most + 1))
    is_full = isinstance(hardware, Hybrid) and str(hardware.connections) == "full"
    if is_full and hardware.n_chains < request.n_antennas:
        found["more chains"] = request.on(hardware=hardware._replace(n_chains=hardware.n_chains + 1))
    if hardware:
        return found
    if request.method == "fast":
        found["another search"] = request.but(method="global", options=toolbox.GlobalOptions(max_nodes=4))
    if design.status in SERVED:
        beams = np.concatenate((design.w, design.w_radar), axis=-2)
        found["a restart"] = request.but(start=beams if design.w_radar.size else design)
    by_stream = "stream_antennas" in keywords or "min_sinr_db" in keywords
    if request.scheme == "sdma" and not by_stream and not any(map(_names_a_stream, request.formulas)):
        streams = named_streams("rsma", request.channels.shape[2])[:1] + request.streams
        witness = _with_silent_streams(request.banded(request.witness), 1)
        found["a wider scheme"] = request.without("start").on(scheme="rsma", streams=streams, witness=witness)
    return found


def compare(name: str, request: Request, design: Any, wider: Request, other: Any) -> tuple[list[str], str]:
    """The faults that the two answers show; and "lower" or "holds", where `other` should be no worse."""
    faults, verdict, extra = audit(wider, other), "", len(wider.streams) - len(request.streams)
    if design.status in SERVED:
        beams, shares, *_ = request.answer(design)
        shares = None if shares is None else _with_silent_streams(shares, extra)
        sent = wider.settled_by(design).sent(_with_silent_streams(beams, extra), shares)
        if refutes(wider, other, sent):
            faults.append("proof refuted")
        if name != "another search" and np.isfinite(wider.score(sent)).all():
            verdict = "lower" if falls_short(wider, other, sent, LOWER) else "holds"
        if name == "a restart" and verdict == "lower" and meets_exactly(wider, sent):
            faults.append("below its start")
        is_plain = not (request.formulas or request.errors.any() or "axes" in request.keywords)
        if extra and is_plain and request.method == "fast" and falls_short(wider, other, sent, TOLERANCE):
            faults.append("rsma is below sdma")
    # Digital beams count against a hybrid design's proof, since no other kind of proof holds for it.
    if other.status in SERVED and not extra:
        sent = request.settled_by(other).sent(*wider.answer(other)[:2])
        if refutes(request, design, sent):
            faults.append("refutes the proof")
    if name == "a looser limit" and not multipliers_hold(request, design, wider, other):
        faults.append("multiplier")
    return [f"with {name}: {fault}" for fault in faults], verdict


def multipliers_hold(request: Request, design: Any, looser: Request, other: Any) -> bool:
    """Between two proven optima, the value's slope lies about between their multipliers."""
    first, second = request.answer(design), looser.answer(other)
    if not design.status == other.status == "optimal" or not np.isfinite([first.value, second.value]).all():
        return True
    steps = np.array([abs(a.level - b.level) for a, b in zip(request.limits, looser.limits, strict=True)])
    slopes = [one.multipliers[steps > 0] @ steps[steps > 0] for one in (design, other)]
    room = sum(abs(one.bound - one.value) + 1e-5 * abs(one.value) for one in (first, second))
    room, gained = room + 1e-8 * usual_size(request), request.sign * (second.value - first.value)
    return not (gained < min(slopes) / _SLOPE_ROOM - room or gained > max(slopes) * _SLOPE_ROOM + room)


def _with_silent_streams(rows: np.ndarray, count: int) -> np.ndarray:
    return np.insert(rows, np.zeros(count, int), 0, axis=-2)


def _names_a_stream(formula: object) -> bool:
    if not isinstance(formula, Term):
        return False
    if formula.name in ("gain", "power", "quadratic"):
        return len(formula.arguments) > 1 and formula.arguments[1] is not None
    return formula.name == "sinr" or any(map(_names_a_stream, formula.arguments))
