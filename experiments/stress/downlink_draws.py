"""Requests for any downlink, by keywords or by formulas.

Limits are set around what the witness reaches. So most requests can be served, and where the witness meets
the limits it refutes any "infeasible" and any bound below its own value.
"""

from collections.abc import Set
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

import toolbox

from .chance import by_global, gaussians, near_edge, pick
from .formula_draws import Formulas
from .formulas import measures_in, term
from .link_draws import draw_links
from .model import BASELINES, Request
from .scene import Scene, line_scene, point_scene

_SENSED = ("target_gain", "mismatch", "crb")
_PLANAR_TARGETS = (((20, 10),), ((-35, -15), (25, 30)))


def draw_downlink(rng: Generator, chances: dict[str, float]) -> Request:
    """`chances` has the chance of each feature."""
    features = {name for name, chance in chances.items() if rng.random() < chance}
    if "formulas" in features:
        features -= {"sensing", "baseline"}
    if features & {"sample", "receive"}:
        features.discard("csi_error")
    k = int(rng.choice([1, 2, 3, 4], p=[0.1, 0.5, 0.3, 0.1]))
    n = int(rng.integers(2 if "sensing" in features else 1, 7))
    if "large" in features:
        k, n = int(rng.integers(4, 33)), int(2 ** rng.uniform(5, 8.5))
    elif features & {"hybrid", "selection"}:
        n = int(rng.choice([2, 3, 4, 6, 8, 12, 16]))
    elif not features - {"sensing", "global", "baseline", "budgets"} and rng.random() < 0.02:
        k, n = int(rng.integers(3, 9)), int(rng.integers(2, 17))
    kind = pick(rng, {"line": 0.62, "other_array": 0.1, "planar": 0.05, "own": 0.23})
    if "sensing" in features and kind == "planar" and "large" not in features:
        n = 4 + 2 * (n % 2)
    request = draw_links(rng, features, k, n)
    if "sensing" in features:
        request = request.on(scene=_scene(rng, "large" if "large" in features else kind, request))
    request = (_by_formulas if "formulas" in features else _by_keywords)(rng, features, request)
    if "global" in features:
        return by_global(rng, request)
    if "baseline" in features:
        directions = request.channels / (np.linalg.norm(request.channels, axis=-1, keepdims=True) + 1e-300)
        has_nulls = np.all(np.linalg.matrix_rank(directions[:, 0, :, 0], 1e-9) == k)
        applies = {"zf": has_nulls, "wmmse": request.objective == "sum_rate"}
        return request.but(method=str(rng.choice([name for name in BASELINES if applies.get(name, True)])))
    if features <= {"sensing"} and k * n <= 16 and request.floors.any() and rng.random() < 0.015:
        most = min(4, 16 / request.floors.max()) * request.floors
        return near_edge(rng, request, "min_rate", most, steps=10)
    return request


def _scene(rng: Generator, kind: str, request: Request) -> Scene:
    n = request.n_antennas
    angles = rng.uniform(-80, 80, rng.choice([1, 2, 3], p=[0.55, 0.35, 0.1])).round().tolist()
    if kind == "large":  # no pattern, whose default grid is too coarse for it
        return point_scene(angles, np.arange(n) / 2, None, {"targets": toolbox.point_targets(angles, n)})
    if kind == "line":
        return line_scene(n, angles)
    if kind == "planar":
        return _planar_scene(n // 2, _PLANAR_TARGETS[rng.integers(2)])
    if kind == "other_array":
        return _array_scene(angles, np.cumsum(rng.uniform(0.4, 0.9, n)))
    squint = request.channels.shape[:1] if "subcarrier" in request.axes and rng.random() < 0.5 else ()
    looks, count = int(rng.integers(1, 3)), int(rng.integers(1, 5))
    responses = gaussians(rng, *squint, len(angles), looks, n) * 10 ** rng.uniform(-4, 4)
    derivatives = gaussians(rng, *squint, count, looks, n) * 10 ** rng.uniform(-4, 4, (count, 1, 1))
    weights = rng.random(count) * ((rng.random(count) < 0.7) | (np.arange(count) == 0))
    fields = responses, derivatives, weights
    # With as many targets as subcarriers, three axes would be read as one set for each subcarrier.
    given = responses[None] if "subcarrier" in request.axes and not squint else responses
    return Scene({"targets": toolbox.Targets(given, derivatives, weights)}, *fields)


@lru_cache
def _planar_scene(columns: int, angles_deg: tuple) -> Scene:
    return _array_scene(angles_deg, toolbox.planar_array(2, columns), beam_width_deg=30)


def _array_scene(angles_deg: Any, positions: np.ndarray, **pattern: Any) -> Scene:
    radar = toolbox.radar_only(len(positions), angles_deg, positions=positions, **pattern)
    targets = toolbox.point_targets(angles_deg, len(positions), positions=positions)
    return point_scene(angles_deg, positions, radar, {"radar": radar, "targets": targets})


def _by_keywords(rng: Generator, features: Set[str], request: Request) -> Request:
    scene, witness, count = request.scene, request.sent(request.witness), request.carried.shape[1]
    objective = pick(rng, {"sum_rate": 0.4, "min_rate": 0.3, "power": 0 if "baseline" in features else 0.3})
    if scene.keywords and rng.random() < 0.55:
        objective = str(rng.choice(_SENSED if scene.radar else _SENSED[::2]))
    aims: dict[str, Any] = {"objective": objective}
    if objective == "sum_rate" and rng.random() < 0.5:
        weights = np.where(rng.random(count) < 0.8, rng.random(count), 0)
        weights[rng.integers(count)] = 1
        aims["weights"] = weights * 10 ** rng.uniform(-1, 1)
    if rng.random() < (0.4 if objective.endswith("rate") else 0.92):
        aims |= _floors(rng, request)
    chance = 0.2 if objective in _SENSED else 0.5
    if scene.radar and objective != "power" and rng.random() < chance:
        met = 10 * np.log10(max(request.sensed("mismatch", witness).value, 1e-4) / _demand(rng))
        aims["max_mismatch_db"] = met if rng.random() < 0.4 else rng.uniform(-25, 5)
    if scene.keywords and rng.random() < chance:
        gains_dbm = 10 * np.log10(request.sensed("target_gain", witness).value * _demand(rng) ** 2)
        aims["min_target_gain_dbm"] = gains_dbm if rng.random() < 0.5 else gains_dbm.mean()
    if scene.keywords and rng.random() < chance:
        crb = request.sensed("crb", witness).value
        aims["max_crb"] = crb / _demand(rng) ** 2 if crb < np.inf else 1.0
    if objective == "power" and len(aims) == 1:
        aims["min_rate"] = rng.uniform(0.01, 2)
    return request.but(**aims)


def _by_formulas(rng: Generator, features: Set[str], request: Request) -> Request:
    draw, n_limits = Formulas(rng, request), rng.choice([0, 1, 2, 3], p=[0.15, 0.45, 0.3, 0.1])
    (goal, sign), limited = draw.usual_goal(), [draw.measure() for _ in range(n_limits)]
    if "arithmetic" in features:
        limited = [draw.arithmetic(rng.integers(3)) for _ in range(n_limits)]
        if not n_limits or rng.random() < 0.7:
            goal, sign = draw.arithmetic(rng.integers(1, 4)), int(rng.choice([-1, 1]))
    elif "reflected" in features:
        through = draw.reflected()
        if through.name != "sinr" and rng.random() < 0.4:
            goal, sign = through, 1
        else:
            limited = [through, *limited[1:]]
    elif features & {"receive", "sample", "csi_error", "surface"} and rng.random() < 0.4:
        (goal, sign), limited = (draw.rate_goal(), 1) if rng.random() < 0.7 else (term("power"), -1), []
    lowers_power = sign < 0 and "power" in measures_in(goal)
    if lowers_power:  # which the mismatch would fix
        limited = [formula for formula in limited if "mismatch" not in measures_in(formula)]
    request = request.on(goal=goal, minimises=sign < 0, limits=tuple(filter(None, map(draw.limit, limited))))
    # A mismatch that cancels itself no longer implies full power.
    repeats_mismatch = any(measures_in(formula).count("mismatch") > 1 for formula in request.formulas)
    if repeats_mismatch or (not lowers_power and rng.random() < 0.12):
        request = request.but(full_power=True)
    if lowers_power or rng.random() < 0.35:
        request = request.but(**_floors(rng, request))
    if not request.hardware and rng.random() < 0.06:
        start = request.witness if "subcarrier" in request.axes else request.witness[0]
        request = request.on(witness=start).but(start=start)
    return request


def _demand(rng: Generator) -> float:
    """What a limit asks for, as a part of what the witness reaches."""
    return rng.uniform(0.2, 1) if rng.random() < 0.75 else 4 ** rng.random()


def _floors(rng: Generator, request: Request) -> dict[str, Any]:
    witness, demand = request.sent(request.witness), _demand(rng)
    on_each = (witness.stream_rates.min(axis=0) @ request.carried * demand).clip(max=16)
    has_sinrs = request.has_own_streams and "sample" not in request.axes
    if has_sinrs and on_each.min() > 1e-3 and rng.random() < 0.2:
        return {"min_sinr_db": 10 * np.log10(2**on_each - 1)}
    floors = (witness.rates * demand * (rng.random(len(on_each)) < 0.9)).clip(max=16)
    floors = (floors if rng.random() < 0.8 else floors.mean()).round(4)
    return {"min_rate": floors if floors.any() else 1e-3}
