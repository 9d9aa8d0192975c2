"""One numbered request: drawn, solved, audited, and now and then rechecked."""

import time
import traceback
import warnings
from typing import Any, NamedTuple

import numpy as np

import toolbox

from .audit import audit
from .downlink_audit import audit_downlink
from .downlink_model import Downlink, named_streams
from .downlink_recheck import recheck_downlink
from .downlink_requests import BASELINES, draw_downlink, few_nodes
from .formula_audit import SERVED, audit_posed, meets_exactly
from .formula_model import Posed
from .formula_relations import relate, search_refutes
from .formula_requests import draw_posed
from .formulas import evaluate
from .pair_limits import LimitedPairs, audit_limited_pairs, draw_limited_pairs
from .recheck import recheck
from .requests import Request, draw_request

PAIRS_EVERY = 10  # one request in so many is for the paper's schemes, which cost ten times the others
POSED = (3, 7)  # the last digits of the requests with formulas, or with other kinds of link
LIMITED_PAIRS_EVERY = 47  # of those, one in so many is for the paper's schemes
_RELATED_SHARE = 0.3  # of those, for which a related request is solved too

# What the toolbox says of odd requests that are drawn on purpose.
_ON_PURPOSE = "With targets_deg the CRB|The CRB is infinite|.* give a receive SNR of only|The formulas name"


class Outcome(NamedTuple):
    number: int
    faults: list[str]
    status: str = "exception"
    family: str = "no answer"
    at_edge: bool = False
    scheme: str = ""
    objective: str = ""
    method: str = ""
    users: int = 0  # or pairs
    antennas: int = 0
    recheck: str = ""
    gap: float = np.nan
    seconds: float = 0.0  # of the call
    cpu_seconds: float = 0.0  # with drawing, audit and recheck
    relation: str = ""  # whether a request that contains this one's design "holds" its value, or is "lower"
    has_witness: bool = False  # beams are known that meet its limits


def draw(seed: int, number: int) -> Request | Downlink | Posed | LimitedPairs:
    if number % PAIRS_EVERY in POSED:
        return (draw_posed if number % LIMITED_PAIRS_EVERY else draw_limited_pairs)(seed, number)
    if number % PAIRS_EVERY:
        return draw_downlink(seed, number)
    request, rng = draw_request(seed, number // PAIRS_EVERY), np.random.default_rng([seed, number, 2])
    (k, n), chance = request.h_r.shape, rng.random()
    if chance < 0.1 and k <= 4:
        return request._replace(method="global", options=few_nodes(rng))
    if k * n <= 6 and not request.csi_error:
        if chance > 0.97 and (k == 1 or request.scheme in ("cb_noma", "tdma")):
            return request._replace(method="penalty")
        if chance > 0.92 and k == 1 and request.scheme != "cb_noma":
            return request._replace(method="sdr")
    return request


def try_request(seed: int, number: int, recheck_every: int = 41, show: bool = False) -> Outcome:
    started = time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # a contradicted bound among them
            warnings.simplefilter("ignore", toolbox.UnservedWarning)
            warnings.filterwarnings("ignore", _ON_PURPOSE)
            request = draw(seed, number)
            if show:
                print(request)
            try:
                design = request.solve()
            except ValueError as error:
                if isinstance(request, Posed) and _is_rightly_refused(request, error):
                    return Outcome(number, [], "refused", request.family)
                raise
            if show:
                print(design)
            examine: Any = _EXAMINERS[type(request)]
            outcome = examine(number, request, design, number % recheck_every == 0)
    except Exception:
        outcome = Outcome(number, [traceback.format_exc()])
    return outcome._replace(cpu_seconds=time.process_time() - started)


def _is_rightly_refused(request: Posed, error: ValueError) -> bool:
    """A goal may be refused as having no value, if it has none for the witness either."""
    value = evaluate(request.goal, request.sent(request.downlink.witness)).value
    return "has no value for any beams" in str(error) and not np.isfinite(value)


def _examine_pairs(number: int, request: Request, design: toolbox.Design, is_sampled: bool) -> Outcome:
    k, n = request.h_r.shape
    has_proof = design.status == "infeasible" or np.isfinite(design.upper_bound)
    verdict = recheck(request, design) if is_sampled and has_proof and k * n**2 <= 400 else ""
    family = request.option if request.method == "fast" else f"pairs by {request.method}"
    kind = family, request.at_edge, request.scheme, "sum_rate", request.method, k, n
    faults, gap = audit(request, design) + _refuted(verdict), design.upper_bound - design.sum_rate
    return Outcome(number, faults, design.status, *kind, verdict, gap, design.seconds)


def _examine_downlink(number: int, request: Downlink, design: toolbox.Precoding, is_sampled: bool) -> Outcome:
    k, n = request.h.shape
    has_proof = design.status == "infeasible" or np.isfinite(design.bound)
    verdict = recheck_downlink(request, design) if is_sampled and has_proof and k * n <= 18 else ""
    faults = audit_downlink(request, design) + _refuted(verdict)
    if request.scheme == "rsma" and number % 3 == 0:
        faults += _against_sdma(request, design)
    family = request.scheme + " with sensing" * bool(request.scene.keywords)
    if request.method != "fast":
        family = "baselines" if request.method in BASELINES else "downlinks by global"
    kind = family, request.at_edge, request.scheme, request.objective, request.method, k, n
    gap = request.score(design.bound) - request.score(design.value) if design.status in SERVED else np.nan
    return Outcome(number, faults, design.status, *kind, verdict, gap, design.seconds)


def _examine_posed(number: int, request: Posed, design: toolbox.Precoding, is_sampled: bool) -> Outcome:
    (k, _, n), link, rng = request.rows.shape, request.downlink, np.random.default_rng(number)
    faults, verdict, relation = audit_posed(request, design), "", ""
    if rng.random() < _RELATED_SHARE:
        more, relation = relate(rng, request, design)
        faults += more
    has_proof = design.status == "infeasible" or np.isfinite(design.bound)
    if is_sampled and has_proof and link.witness.size <= 18 and "csi_error" not in link.keywords:
        verdict = "refuted" if search_refutes(request, design) else "unbeaten"
    kind = request.family, False, link.scheme, design.objective, link.method, k, n
    faults += _refuted(verdict)
    outcome = Outcome(number, faults, design.status, *kind, verdict, np.nan, design.seconds)
    return outcome._replace(relation=relation, has_witness=meets_exactly(request, request.sent(link.witness)))


def _examine_limited_pairs(number: int, request: LimitedPairs, design: toolbox.Design, _: bool) -> Outcome:
    pairs, faults, (k, n) = request.pairs, audit_limited_pairs(request, design), request.pairs.h_r.shape
    kind = "pairs with subject_to", False, pairs.scheme, "sum_rate", pairs.method, k, n
    outcome = Outcome(number, faults, design.status, *kind, "", np.nan, design.seconds)
    return outcome._replace(has_witness=request.has_witness)


_EXAMINERS = {
    Request: _examine_pairs,
    Downlink: _examine_downlink,
    Posed: _examine_posed,
    LimitedPairs: _examine_limited_pairs,
}


def _refuted(verdict: str) -> list[str]:
    return ["proof refuted by the recheck"] * (verdict == "refuted")


def _against_sdma(request: Downlink, design: toolbox.Precoding) -> list[str]:
    streams = named_streams("sdma", len(request.h))
    plain = request._replace(scheme="sdma", streams=streams, method="fast", options=None).solve()
    if plain.status not in SERVED:
        return []
    holds = design.status in SERVED and request.score(design.value) >= request.score(plain.value) - 1e-6
    return [] if holds else ["rsma is below sdma"]
