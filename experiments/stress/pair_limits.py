"""The paper's schemes with `subject_to`. The witness is their design for a stricter request without it."""

from typing import NamedTuple

import numpy as np

import toolbox

from .audit import TOLERANCE, audit, worst_rates
from .downlink_requests import few_nodes, gaussians
from .formula_audit import SERVED, is_met
from .formula_draws import Formulas
from .formulas import Limit, Sent
from .requests import SCHEMES, Request


class LimitedPairs(NamedTuple):
    pairs: Request
    limits: tuple[Limit, ...]
    witness: Sent | None

    @property
    def has_witness(self) -> bool:
        if self.witness is None:
            return False
        spares = [limit.spare(self.witness) for limit in self.limits]
        return all(spare.value >= spare.error for spare in spares)

    def solve(self) -> toolbox.Design:
        return self.pairs.solve(subject_to=[limit.stated() for limit in self.limits])


def draw_limited_pairs(seed: int, index: int) -> LimitedPairs:
    rng = np.random.default_rng([seed, index, 4])
    k, n = 1 + (rng.random() < 0.25), int(rng.integers(3, 7))
    angles, amplitude = np.array([-40.0, 20.0])[:k] + rng.integers(-2, 3) * 10, 10 ** rng.uniform(0, 3)
    h_r = amplitude * toolbox.steering_vector(angles, n)
    h_c = amplitude * gaussians(rng, k, n) if rng.random() < 0.8 else h_r + gaussians(rng, k, n)
    floors, mismatch_db = np.full(k, rng.uniform(0.05, 1)), rng.uniform(-10, 10)
    radar = toolbox.radar_only(n, angles)
    pairs = Request(str(rng.choice(SCHEMES)), h_r, h_c, radar, floors, mismatch_db, 0.0, "paper")
    strict = pairs._replace(min_multicast_rate=1.5 * floors, max_mismatch_db=mismatch_db - 5).solve()
    if rng.random() < 0.15:
        pairs = pairs._replace(method="global", options=few_nodes(rng))
    if strict.status not in SERVED:
        return LimitedPairs(pairs, (), None)
    witness = _sent(pairs, strict)
    draw = Formulas(rng, witness, 2 * k, h_c, radar)
    draw.kinds.pop("extended_crb", None)
    formulas = [
        draw.arithmetic(1) if rng.random() < 0.2 else draw.measure() for _ in range(rng.integers(1, 3))
    ]
    return LimitedPairs(pairs, tuple(filter(None, map(draw.limit, formulas))), witness)


def audit_limited_pairs(request: LimitedPairs, design: toolbox.Design) -> list[str]:
    faults, witness = audit(request.pairs, design), request.witness
    if design.status in SERVED:
        sent = _sent(request.pairs, design)
        faults += [f"limit {i}" for i, limit in enumerate(request.limits) if not is_met(limit.spare(sent))]
        if any(limit.spare(sent).value < 0 for limit in request.limits):  # a bound does not cover such beams
            faults = [fault for fault in faults if fault != "bound"]
    if witness and request.has_witness:
        unicast = witness.rates[len(request.pairs.h_r) :].sum()
        if design.status == "infeasible" or unicast > design.upper_bound + TOLERANCE:
            faults.append("proof refuted by the witness")
    return faults


def _sent(pairs: Request, design: toolbox.Design) -> Sent:
    w_m, w_u = np.atleast_2d(design.w_m), np.atleast_2d(design.w_u)
    unicast, multicast = worst_rates(pairs, w_m, w_u)
    return Sent(np.vstack((w_m, w_u)), np.append(multicast, unicast), 1.0, round(1 / pairs.airtime))
