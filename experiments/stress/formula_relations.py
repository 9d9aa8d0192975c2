"""A design for formulas against other evidence: the answer to a related request, and SciPy's SLSQP."""

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize

import toolbox

from . import downlink_model as model
from .formula_audit import SERVED, audit_posed, beams_of, falls_short, meets_exactly, refutes
from .formula_model import Posed
from .formulas import Sent, Term

LOWER = 1e-2  # of the value: a wider request's local optimum that is so much lower is counted
_STEP = 0.02  # of a limit's level, over which a multiplier is compared with the value's change
_SLOPE_ROOM = 1.3  # the slope over that step may be so far outside the multipliers at its ends


def relate(rng: Generator, request: Posed, design: toolbox.Precoding) -> tuple[list[str], str]:
    """The faults that one related request shows; and "lower" or "holds", if it must be no worse."""
    choices = ["another search"] + ["more power"] * (not request.full_power)
    choices += ["a looser limit"] * 2 * bool(request.limits) + ["a restart"] * (design.status in SERVED)
    choices += ["a wider scheme"] * (request.downlink.scheme == "sdma")
    if request.surface:
        return [], ""
    name, index = str(rng.choice(choices)), int(rng.integers(len(request.limits) or 1))
    wider = _related(name, request, design, index)
    other = wider.solve()
    faults, verdict = audit_posed(wider, other), ""
    if design.status in SERVED:
        extra = len(wider.downlink.streams) - len(design.w)
        sent = wider.sent(*(np.pad(rows, ((extra, 0), (0, 0))) for rows in (beams_of(design), design.shares)))
        faults += ["proof refuted"] * refutes(wider, other, sent)
        if name != "another search" and np.isfinite(wider.score(sent)).all():
            verdict = "lower" if falls_short(wider, other, sent, LOWER) else "holds"
        if verdict == "lower" and name == "a restart" and meets_exactly(wider, sent):
            faults.append("below its start")
    if other.status in SERVED and len(other.w) == len(design.w):
        faults += ["refutes the proof"] * refutes(
            request, design, request.sent(beams_of(other), other.shares)
        )
    if name == "a looser limit" and not multiplier_holds(request, design, other, index):
        faults.append("multiplier")
    return [f"with {name}: {fault}" for fault in faults], verdict


def _related(name: str, request: Posed, design: toolbox.Precoding, index: int) -> Posed:
    if name == "more power":
        return request.but(power_dbm=request.keywords["power_dbm"] + 3)
    if name == "a restart":
        return request.but(start=beams_of(design)) if len(design.w_radar) else request.but(start=design)
    if name == "a looser limit":
        limits = list(request.limits)
        limits[index] = limits[index].loosened(_STEP * abs(limits[index].level))
        return request._replace(limits=tuple(limits))
    kept = {key: value for key, value in request.keywords.items() if key not in ("start", "min_sinr_db")}
    request = request.on(keywords=kept | {"min_rate": request.floors})
    if name == "a wider scheme" and _names_no_stream(request):
        common = model.named_streams("rsma", len(request.rows))[:1]
        witness = np.pad(request.downlink.witness, ((1, 0), (0, 0)))
        return request.on(scheme="rsma", streams=common + request.downlink.streams, witness=witness)
    if request.downlink.method == "fast" and name == "another search":
        return request.on(method="global", options=toolbox.GlobalOptions(max_nodes=4))
    return request.on(method="fast", options=toolbox.FastOptions(seed=1))


def _names_no_stream(request: Posed) -> bool:
    def is_free(formula: object) -> bool:
        if not isinstance(formula, Term):
            return True
        name, arguments = formula
        if name in ("gain", "power", "quadratic"):
            return len(arguments) < 2 or arguments[1] is None
        return name != "sinr" and all(map(is_free, arguments))

    formulas = request.goal, *(limit.formula for limit in request.limits)
    return "stream_antennas" not in request.keywords and all(map(is_free, formulas))


def multiplier_holds(
    request: Posed, design: toolbox.Precoding, looser: toolbox.Precoding, index: int
) -> bool:
    """Between two proven optima, the value's slope lies about between their multipliers."""
    if not design.status == looser.status == "optimal" or not np.isfinite([design.value, looser.value]).all():
        return True
    step, gained = _STEP * abs(request.limits[index].level), request.sign * (looser.value - design.value)
    prices = design.multipliers[index], looser.multipliers[index]
    size = request.score(request.sent(request.downlink.witness)).size
    room = sum(abs(one.bound - one.value) + 1e-5 * abs(one.value) for one in (design, looser)) + 1e-8 * size
    low, high = step * min(prices) / _SLOPE_ROOM - room, step * max(prices) * _SLOPE_ROOM + room
    return not (gained < low or gained > high)


def search_refutes(request: Posed, design: toolbox.Precoding, steps: int = 40) -> bool:
    """From the witness, and from the design's own beams."""
    link, root = request.downlink, request.downlink.power_mw**0.5
    rng, holds, n = np.random.default_rng(0), model.carried(link), link.witness.shape[1]
    flat = link._replace(h=link.witness)  # which has the antennas as its second axis

    def sent_at(x: np.ndarray) -> Sent:
        beams = root * x[holds.size :].copy().view(complex).reshape(-1, n)
        beams[: len(holds)] *= request.keywords.get("stream_antennas", 1)
        shares = x[: holds.size].reshape(holds.shape) ** 2
        return request.sent(model.at_full_power(flat, beams) if request.full_power else beams, shares)

    usual = request.sent(link.witness)
    sizes = np.array([one.size or 1.0 for one in (request.score(usual), *request.spares(usual).values())])
    known: dict[bytes, np.ndarray] = {}

    def rows(x: np.ndarray) -> np.ndarray:
        """The score, and then what must be at least 0."""
        if x.tobytes() not in known:
            sent = sent_at(x)
            spares = request.spares(sent)
            values = np.array([one.value for one in (request.score(sent), *spares.values())]) / sizes
            is_built_in = [
                name == "stream_antennas" or (name == "power" and request.full_power) for name in spares
            ]
            values[1:] += np.where(is_built_in, 1.0, -1e-4)
            known[x.tobytes()] = np.nan_to_num(values, nan=-1e6).clip(-1e6, 1e6)
        return known[x.tobytes()]

    for beams in [link.witness] + [beams_of(design)] * (design.status in SERVED):
        x = np.append(np.ones(holds.size), (beams / root).ravel().view(float))
        x += 0.02 * rng.standard_normal(len(x))
        rule = {"type": "ineq", "fun": lambda x: rows(x)[1:]}
        with np.errstate(all="ignore"):
            try:
                x = minimize(
                    lambda x: -rows(x)[0], x, method="SLSQP", constraints=rule, options={"maxiter": steps}
                ).x
                if refutes(request, design, sent_at(x)):
                    return True
            except np.linalg.LinAlgError:  # it ran off to beams of no finite size
                continue
    return False
