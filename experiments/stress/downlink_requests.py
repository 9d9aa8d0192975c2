"""Seeded requests for any downlink. Request i depends on (seed, i) alone.

Limits are set around what some plain beams, the witness, reach. So most requests can be served, and where the
witness meets the limits it refutes any "infeasible" and any bound below its own value.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

import toolbox

from . import downlink_model as model
from .downlink_model import Downlink, Scene, Streams

SCHEMES = {"sdma": 0.36, "noma": 0.17, "rsma": 0.15, "multicast": 0.2, "beamform": 0.12}
BASELINES = ("mrt", "zf", "rzf", "wmmse")
_CHANNELS = {"rayleigh": 0.66, "correlated": 0.1, "identical": 0.08, "60 dB apart": 0.1, "zero": 0.06}
_SENSED = ("target_gain", "mismatch", "crb")
_PLANAR_TARGETS = (((20, 10),), ((-35, -15), (25, 30)))


def draw_downlink(seed: int, index: int) -> Downlink:
    rng = np.random.default_rng([seed, index, 1])
    scheme, senses = pick(rng, SCHEMES), rng.random() < 0.4
    k, n = int(rng.choice([1, 2, 3, 4], p=[0.1, 0.5, 0.3, 0.1])), int(rng.integers(1 + senses, 7))
    if rng.random() < 0.02:
        k, n = int(rng.integers(3, 9)), int(rng.integers(2, 17))
    scene = _scene(rng, n) if senses else Scene({})
    n = n if scene.responses is None else scene.responses.shape[-1]
    keywords = {"power_dbm": rng.uniform(-10, 40), "noise_dbm": rng.uniform(-110, -80, rng.choice([1, k]))}
    unit = _channels(rng, k, n)
    h = unit * 10 ** ((keywords["noise_dbm"][:, None] - keywords["power_dbm"]) / 20)
    streams, naming = draw_streams(rng, scheme, unit)
    request = Downlink(scheme, h, streams, keywords | naming, scene)
    request = _with_method(rng, request.but(**_aims(rng, request)))
    request = _with_limits(rng, request._replace(witness=draw_witness(rng, request, unit)))
    may_move = k * n <= 16 and request.method == "fast" and request.floors.any()
    return _near_edge(rng, request) if may_move and rng.random() < 0.015 else request


def pick(rng: Generator, chances: dict[str, float]) -> str:
    return str(rng.choice(list(chances), p=list(chances.values())))


def gaussians(rng: Generator, *shape: int | np.integer) -> np.ndarray:
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def labels(rng: Generator, count: int, most: int) -> list[int]:
    return np.unique(rng.integers(most, size=count), return_inverse=True)[1].tolist()


def _channels(rng: Generator, k: int, n: int) -> np.ndarray:
    """At unit power and unit noise."""
    kind, h = pick(rng, _CHANNELS), gaussians(rng, k, n)
    snr_db = rng.uniform(-20, 50) if rng.random() < 0.3 else rng.uniform(0, 30)
    gains_db = snr_db + rng.choice([0, 20]) * rng.uniform(-0.5, 0.5, k)
    if kind == "correlated":
        h = h[0] + 10 ** rng.uniform(-3, -0.5) * h
    elif kind == "60 dB apart":
        gains_db[-1] = rng.uniform(40, 60)
        gains_db[0] = gains_db[-1] - 60
    h *= 10 ** (gains_db[:, None] / 20)
    if kind in ("identical", "zero"):
        h[rng.integers(k)] = h[0] * (kind == "identical")
    return h


def draw_streams(rng: Generator, scheme: str, h: np.ndarray) -> tuple[Streams, dict[str, Any]]:
    k = len(h)
    if scheme == "noma":
        chance, order = rng.random(), rng.permutation(k).tolist()
        gains = np.sort(np.linalg.norm(h, axis=1))
        if chance < 0.15 and k <= 3:
            return model.named_streams(scheme, k, order), {"order": "best"}
        if chance < 0.5 or (np.diff(gains) <= 1e-9 * gains[1:]).any():  # rounding would decide a tie
            return model.named_streams(scheme, k, order), {"order": order}
        return model.named_streams(scheme, k, np.argsort(np.linalg.norm(h, axis=1)).tolist()), {}
    if scheme == "multicast":
        groups = labels(rng, k, int(rng.integers(1, 4)))
        return model.named_streams(scheme, k, groups), {"groups": groups} if any(groups) else {}
    if scheme != "beamform":
        return model.named_streams(scheme, k), {}
    n_streams, n_messages = rng.integers(1, 5), rng.integers(1, 4)
    holds, decodes = rng.random((n_streams, n_messages)) < 0.25, rng.random((n_streams, k)) < 0.3
    for chosen in (holds, holds.T, decodes):
        for row in chosen:
            row[rng.integers(len(row))] |= not row.any()
    listed = [[tuple(np.flatnonzero(row).tolist()) for row in chosen] for chosen in (holds, decodes)]
    return list(zip(*listed, strict=True)), {}


def _scene(rng: Generator, n: int) -> Scene:
    kind = pick(rng, {"line": 0.62, "other_array": 0.1, "planar": 0.05, "own": 0.23})
    angles = rng.uniform(-80, 80, rng.choice([1, 2, 3], p=[0.55, 0.35, 0.1])).round().tolist()
    if kind == "line":
        return model.line_scene(n, angles)
    if kind == "planar":
        return _planar_scene(2 + n % 2, _PLANAR_TARGETS[rng.integers(2)])
    if kind == "other_array":
        return _array_scene(angles, np.cumsum(rng.uniform(0.4, 0.9, n)))
    looks, count = int(rng.integers(1, 3)), int(rng.integers(1, 5))
    responses = gaussians(rng, len(angles), looks, n) * 10 ** rng.uniform(-4, 4)
    derivatives = gaussians(rng, count, looks, n) * 10 ** rng.uniform(-4, 4, (count, 1, 1))
    weights = rng.random(count) * ((rng.random(count) < 0.7) | (np.arange(count) == 0))
    fields = responses, derivatives, weights
    return Scene({"targets": toolbox.Targets(*fields)}, *fields)


@lru_cache
def _planar_scene(columns: int, angles_deg: tuple) -> Scene:
    return _array_scene(angles_deg, toolbox.planar_array(2, columns), beam_width_deg=30)


def _array_scene(angles_deg: Any, positions: np.ndarray, **pattern: Any) -> Scene:
    radar = toolbox.radar_only(len(positions), angles_deg, positions=positions, **pattern)
    targets = toolbox.point_targets(angles_deg, len(positions), positions=positions)
    return model.point_scene(angles_deg, positions, radar, {"radar": radar, "targets": targets})


def _aims(rng: Generator, request: Downlink) -> dict[str, Any]:
    """The objective, and the means that the design may use."""
    n, scene = request.h.shape[1], request.scene
    aims: dict[str, Any] = {"objective": pick(rng, {"sum_rate": 0.4, "min_rate": 0.3, "power": 0.3})}
    if scene.keywords:
        if rng.random() < 0.55:
            aims["objective"] = str(rng.choice(_SENSED if scene.radar else _SENSED[::2]))
        aims["radar_streams"] = (None, "interfering", "cancelled")[rng.integers(3)]
    if aims["objective"] == "sum_rate" and rng.random() < 0.5:
        weights = rng.random(request.n_messages) * (rng.random(request.n_messages) < 0.8)
        weights[rng.integers(len(weights))] = 1
        aims["weights"] = weights * 10 ** rng.uniform(-1, 1)
    if rng.random() < 0.2:
        aims["power_groups"] = list(range(n)) if rng.random() < 0.5 else labels(rng, n, 3)
    return aims


def _with_method(rng: Generator, request: Downlink) -> Downlink:
    keywords, chance = request.keywords, rng.random()
    is_plain = not keywords.get("radar_streams") and "power_groups" not in keywords
    if request.scheme == "sdma" and is_plain and request.objective != "power" and chance > 0.7:
        directions = request.h / (np.linalg.norm(request.h, axis=1, keepdims=True) + 1e-300)
        applies = {
            "zf": np.linalg.matrix_rank(directions, 1e-9) == len(directions),
            "wmmse": request.objective == "sum_rate",
        }
        return request._replace(method=str(rng.choice([b for b in BASELINES if applies.get(b, True)])))
    if chance < 0.15:
        return request._replace(method="global", options=few_nodes(rng))
    return request


def few_nodes(rng: Generator) -> toolbox.GlobalOptions:
    return toolbox.GlobalOptions(max_nodes=int(2 ** rng.uniform(0, 6)))


def draw_witness(rng: Generator, request: Downlink, h: np.ndarray) -> np.ndarray:
    """Regularised zero-forcing towards each stream's decoders, with some randomness."""
    n = h.shape[1]
    towards = np.linalg.solve(h.T @ h.conj() + len(h) * np.eye(n), h.T).T
    towards /= np.linalg.norm(towards, axis=1, keepdims=True) + 1e-300
    beams = np.array([towards[list(decoders)].sum(axis=0) for _, decoders in request.streams])
    beams *= rng.uniform(0.3, 1, (len(beams), 1))
    beams += 10 ** rng.uniform(-3, -0.5) * gaussians(rng, *beams.shape)
    if request.keywords.get("radar_streams"):
        beams = np.vstack((beams, 10 ** rng.uniform(-2, 0) * gaussians(rng, 2, n)))
    return model.at_full_power(request, beams)


def _with_limits(rng: Generator, request: Downlink) -> Downlink:
    got, objective = model.reached(request, request.witness), request.objective
    limits: dict[str, Any] = {}

    def demand() -> float:
        return rng.uniform(0.2, 1) if rng.random() < 0.7 else 4 ** rng.random()

    if rng.random() < (0.4 if objective.endswith("rate") else 0.92):
        rates = model.even_rates(request, got) * demand() * (rng.random(request.n_messages) < 0.9)
        limits["min_rate"] = np.minimum(rates if rng.random() < 0.7 else rates.mean(), 16).round(4)
    if request.scene.keywords:
        chance = 0.2 if objective in _SENSED else 0.5
        if rng.random() < chance and request.scene.radar and objective != "power":
            met = 10 * np.log10(max(got.mismatch, 1e-4) / demand())
            limits["max_mismatch_db"] = met if rng.random() < 0.4 else rng.uniform(-25, 5)
        if rng.random() < chance:
            gains_dbm = 10 * np.log10(got.gains * demand() ** 2)
            limits["min_target_gain_dbm"] = gains_dbm if rng.random() < 0.5 else gains_dbm.mean()
        if rng.random() < chance:
            limits["max_crb"] = got.crb / demand() ** 2 if got.crb < np.inf else 1.0
    has_floor = np.any(limits.get("min_rate")) or limits.keys() & {"min_target_gain_dbm", "max_crb"}
    if objective == "power" and not has_floor:
        limits["min_rate"] = rng.uniform(0.01, 2)
    return request.but(**limits)


def _near_edge(rng: Generator, request: Downlink) -> Downlink:
    """Bisect on the floors' scale for the edge of what is served, and step just to one side of it."""
    low, high = 0.0, min(4.0, 16 / request.floors.max())
    for _ in range(10):
        middle = (low + high) / 2
        trial = request.but(min_rate=middle * request.floors)._replace(options=toolbox.FastOptions(starts=2))
        if (status := trial.solve().status) == "unsolved":
            break  # each such verdict is slow
        low, high = (low, middle) if status == "infeasible" else (middle, high)
    scale = middle * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -1.5))
    return request.but(min_rate=scale * request.floors)._replace(at_edge=True)
