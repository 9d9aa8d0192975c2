"""Seeded requests with formulas, on every kind of link. Request i depends on (seed, i) alone.

As for the other downlinks, the limits are set around what a witness reaches.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from . import downlink_model as model
from .downlink_model import Downlink
from .downlink_requests import SCHEMES, draw_streams, draw_witness, few_nodes, gaussians, labels, pick
from .formula_draws import Formulas
from .formula_model import Posed, Surface
from .formulas import measures_in, term

FAMILIES = {
    "formulas": 0.41,
    "random arithmetic": 0.2,
    "several antennas": 0.13,
    "samples": 0.12,
    "downlinks with csi_error": 0.11,
    "surfaces": 0.03,
}
_HAS_PLAIN_LINKS = ("formulas", "random arithmetic")


def draw_posed(seed: int, index: int) -> Posed:
    rng = np.random.default_rng([seed, index, 3])
    family = pick(rng, FAMILIES)
    downlink, surface = _downlink(rng, family)
    request = Posed(family, downlink, term("power"), -1, (), surface)
    witness = request.sent(downlink.witness)
    draw = Formulas(rng, witness, len(downlink.streams), request.rows[:, 0], None)
    if not downlink.keywords.get("radar_streams") and len(downlink.streams) < draw.n:
        draw.kinds.pop("extended_crb", None)

    n_limits = rng.choice([0, 1, 2, 3], p=[0.15, 0.45, 0.3, 0.1])
    if family == "random arithmetic":
        goal, sign = draw.arithmetic(rng.integers(1, 4)), int(rng.choice([-1, 1]))
        if n_limits and rng.random() < 0.3:
            goal, sign = draw.usual_goal()
        limited = [draw.arithmetic(rng.integers(3)) for _ in range(n_limits)]
    elif family == "formulas" or rng.random() < 0.3:
        (goal, sign), limited = draw.usual_goal(), [draw.measure() for _ in range(n_limits)]
    else:
        (goal, sign), limited = (draw.rate_goal(), 1) if rng.random() < 0.7 else (term("power"), -1), []
    request = request._replace(goal=goal, sign=sign, limits=tuple(filter(None, map(draw.limit, limited))))

    lowers_power = sign < 0 and "power" in measures_in(goal)
    if lowers_power:  # which the mismatch would fix
        kept = (limit for limit in request.limits if "mismatch" not in measures_in(limit.formula))
        request = request._replace(limits=tuple(kept))
    elif rng.random() < 0.12:
        request = request.but(full_power=True)
    if any(
        str(formula).count("mismatch(") > 1 for formula in (goal, *(one.formula for one in request.limits))
    ):
        request = request.but(full_power=True)  # a mismatch that cancels itself no longer implies it
    if lowers_power or rng.random() < 0.35:
        request = request.but(**_floors(rng, request, witness.rates))
    if surface is None and rng.random() < 0.06:
        request = request.but(start=downlink.witness)
    if surface is None and rng.random() < 0.15:
        request = request.on(method="global", options=few_nodes(rng))
    return request


def _downlink(rng: Generator, family: str) -> tuple[Downlink, Surface | None]:
    scheme, k = pick(rng, SCHEMES), int(rng.choice([1, 2, 3, 4], p=[0.15, 0.55, 0.25, 0.05]))
    n, surface = int(rng.choice([1, 2, 3, 4, 6], p=[0.05, 0.3, 0.3, 0.25, 0.1])), None
    if family == "surfaces":
        scheme, k = str(rng.choice(["sdma", "sdma", "rsma", "multicast"])), min(k, 3)
    unit = gaussians(rng, k, n)
    if rng.random() < 0.2:
        unit = unit[0] + rng.choice([0, 1e-2, 1e-1]) * unit
    snrs_db = rng.uniform(0, 60) - rng.choice([0, 20]) * rng.random((k, 1))
    unit *= 10 ** (snrs_db.clip(0) / 20) / n**0.5
    keywords: dict[str, Any] = {"power_dbm": rng.uniform(-10, 40), "noise_dbm": rng.uniform(-110, -80, k)}
    scales = 10 ** ((keywords["noise_dbm"][:, None] - keywords["power_dbm"]) / 20)
    streams, naming = draw_streams(rng, scheme, unit)
    h, lengths = unit * scales, np.linalg.norm(unit * scales, axis=1, keepdims=True) / n**0.5
    if scheme == "noma":
        naming = {"order": [messages[0] for messages, _ in streams]}

    if family == "several antennas":
        others = gaussians(rng, rng.integers(1, 3), k, n) * lengths
        h = np.stack([h, *(others if rng.random() < 0.8 else h + 1e-2 * others)], axis=1)
        keywords["axes"] = "user,receive,antenna"
        if scheme in ("sdma", "rsma"):
            naming["layers"] = layers = rng.integers(1, 3, k).tolist()
            streams = streams[:-k] + [((user,), (user,)) for user in range(k) for _ in range(layers[user])]
    elif family == "samples":
        h = h + 10 ** rng.uniform(-2, 0) * lengths * gaussians(rng, rng.choice([1, 2, 5, 20]), k, n)
        keywords["axes"] = "sample,user,antenna"
    elif family == "downlinks with csi_error":
        keywords["csi_error"] = 10 ** rng.uniform(-2.5, -0.5, k) * (rng.random(k) < 0.9)
    elif family == "surfaces":
        size, bits = int(rng.integers(1, 9)), (None, None, 1, 2)[rng.integers(4)]
        paths = lengths * gaussians(rng, k, size) / size**0.5, gaussians(rng, size, n)
        surface = Surface(h if rng.random() < 0.7 else None, *paths, bits)
        h = surface.channels(np.pi * rng.integers(2, size=size))
        unit = h / scales

    if rng.random() < (0.35 if family in _HAS_PLAIN_LINKS else 0.1):
        keywords["radar_streams"] = str(rng.choice(["interfering", "cancelled"]))
    if rng.random() < 0.15:
        keywords["power_groups"] = list(range(n)) if rng.random() < 0.5 else labels(rng, n, 3)
    downlink = Downlink(scheme, unit, streams, keywords | naming)
    witness = draw_witness(rng, downlink, unit)
    if rng.random() < 0.1:
        allowed = rng.random((len(streams), n)) < 0.6
        allowed[rng.integers(len(streams), size=n), range(n)] = True
        witness[: len(streams)] *= allowed
        witness, downlink = model.at_full_power(downlink, witness), downlink.but(stream_antennas=allowed)
    return downlink._replace(h=h, witness=witness), surface


def _floors(rng: Generator, request: Posed, rates: np.ndarray) -> dict[str, Any]:
    demand = rng.uniform(0.2, 1) if rng.random() < 0.85 else 3 ** rng.random()
    floors, holds = (rates * demand).clip(1e-3, 16) * (rates > 1e-3), model.carried(request.downlink)
    floors[0] += 1e-3 * (not floors.any())
    has_own_streams = (
        (holds.sum(axis=0) == 1).all() and (holds.sum(axis=1) == 1).all() and request.family != "samples"
    )
    if has_own_streams and floors.all() and rng.random() < 0.4:
        return {"min_sinr_db": 10 * np.log10(2**floors - 1)}
    return {"min_rate": floors}
