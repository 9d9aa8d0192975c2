"""One numbered request: drawn, solved, audited, and now and then rechecked or held against a related one."""

import time
import traceback
import warnings
from typing import Any, NamedTuple

import numpy as np

import toolbox

from .audit import audit, meets_exactly
from .chance import pick
from .families import draw, family_of
from .model import SERVED, Request
from .recheck import recheck
from .relations import compare, related

_RELATED_SHARE = 0.3  # of the requests, for which a related one is solved too
_MORE_OFTEN = ("a wider scheme", "a looser limit", "digital beams", "shared power", "more chains")
_MAY_COMPILE_SECONDS = 1  # a call that takes longer is timed again
# What the toolbox says of odd requests that are drawn on purpose.
_ON_PURPOSE = "With targets_deg the CRB|The CRB is infinite|.* give a receive SNR of only|The formulas name"
_ON_PURPOSE += "|h has . receive antennas a user|sinr has noise_dbm"


class Outcome(NamedTuple):
    number: int
    faults: list[str]
    status: str = "exception"
    family: str = "no answer"
    at_edge: bool = False
    kind: str = ""  # the scheme, the objective, the method and the channels' five axes
    has_witness: bool = False  # beams are known that meet its limits
    gap: float = np.nan
    seconds: float = 0.0  # of the processor, in the call
    recheck: str = ""
    relation: str = ""
    verdict: str = ""  # whether the related request "holds" this one's value, or is "lower"


def try_request(seed: int, number: int, recheck_every: int = 41, show: bool = False) -> Outcome:
    outcome = Outcome(number, [], family=family_of(seed, number))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # a contradicted bound among them
            warnings.simplefilter("ignore", toolbox.UnservedWarning)
            warnings.filterwarnings("ignore", _ON_PURPOSE)
            request = draw(seed, number)
            kind = f"{request.scheme} {request.objective} {request.method} {request.channels.shape}"
            outcome = outcome._replace(at_edge=request.at_edge, kind=kind)
            if show:
                print(request)
            return _examine(outcome, request, number % recheck_every == 0, show)
    except Exception:
        return outcome._replace(faults=[traceback.format_exc()])


def _examine(outcome: Outcome, request: Request, is_sampled: bool, show: bool) -> Outcome:
    witness = None if request.witness is None else request.sent(request.witness)
    try:
        design, seconds = _timed(request)
    except ValueError as error:  # a goal may be refused as having no value, if it has none for the witness
        has_no_value = witness and not np.isfinite(request.score(witness).value)
        if has_no_value and "has no value for any beams" in str(error):
            return outcome._replace(status="refused")
        raise
    if seconds > _MAY_COMPILE_SECONDS:
        seconds = _timed(request)[1]
    if show:
        print(design)
    outcome.faults.extend(audit(request, design))
    _, _, value, bound = request.answer(design)
    is_sampled = is_sampled and (design.status == "infeasible" or np.isfinite(bound))
    if is_sampled:
        outcome = outcome._replace(recheck=recheck(request.settled_by(design), design))
    if outcome.recheck == "refuted":
        outcome.faults.append("proof refuted by the recheck")
    rng = np.random.default_rng(outcome.number)
    if rng.random() < _RELATED_SHARE or is_sampled:
        others = related(request, design, int(rng.integers(len(request.limits) or 1)))
        name = pick(rng, {one: 5 if one in _MORE_OFTEN else 1 for one in others})
        faults, verdict = compare(name, request, design, others[name], others[name].solve())
        outcome = outcome._replace(faults=outcome.faults + faults, relation=name, verdict=verdict)
    has_witness = bool(witness and meets_exactly(request, witness))
    gap = abs(bound - value) if design.status in SERVED and np.isfinite(value) else np.nan
    return outcome._replace(status=design.status, has_witness=has_witness, gap=gap, seconds=seconds)


def _timed(request: Request) -> tuple[Any, float]:
    started = time.process_time()
    return request.solve(), time.process_time() - started
