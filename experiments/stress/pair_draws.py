"""Requests for the paper's schemes, far beyond its settings."""

from typing import Any

import numpy as np
from numpy.random import Generator

import toolbox

from .chance import by_global, gaussians, near_edge
from .formula_draws import Formulas
from .model import PAIR_SCHEMES, SERVED, Pairs, Request

_CHANNELS = ("rayleigh", "aligned", "orthogonal", "correlated", "twins", "scattered")
_OPTIONS = ("paper", "per_antenna", "other_array", "csi_error")


def draw_pairs(rng: Generator, option: str = "") -> Request:
    """With one of the `_OPTIONS`, or with any."""
    k = 1 if rng.random() < 0.55 else int(min(1 + rng.geometric(0.45), 8))
    n = int(np.exp(rng.uniform(0, np.log(33)))) if rng.random() < 0.5 else int(rng.integers(4, 17))
    option = option or str(rng.choice(_OPTIONS, p=[0.76, 0.08, 0.08, 0.08]))
    targets = np.where(rng.random(k) < 0.04, rng.choice([-90, 90], k), rng.uniform(-90, 90, k).round(1))
    kind = rng.choice(_CHANNELS, p=[0.45, 0.11, 0.11, 0.11, 0.11, 0.11])
    if kind == "twins":
        targets[-1] = targets[0]
    array = _array(rng, n) if option == "other_array" else {}
    h_r, h_c = _channels(rng, kind, toolbox.steering_vector(targets, n, **array))
    snr_db, spread_db = rng.uniform(-20, 60), rng.choice([0, 20, 60], p=[0.5, 0.3, 0.2])
    gains = 10 ** (np.clip(snr_db + spread_db * rng.uniform(-0.5, 0.5, (2, k, 1)), -20, 60) / 20)
    rates = 8 * rng.random(k if rng.random() < 0.3 else 1) ** 3 * (rng.random() > 0.06)
    return Pairs.of(
        str(rng.choice(PAIR_SCHEMES, p=[0.4, 0.2, 0.2, 0.2] if k == 1 else [0.2, 0.4, 0.25, 0.15])),
        gains[0] * h_r,
        gains[1] * h_c,
        toolbox.radar_only(n, targets, per_antenna=option == "per_antenna", **array),
        min_multicast_rate=np.broadcast_to(rates, k),
        max_mismatch_db=np.inf if rng.random() < 0.08 else rng.uniform(-40, 10),
        csi_error=10 ** rng.uniform(-2.5, -0.4) if option == "csi_error" else 0.0,
    )


def by_fast(rng: Generator, option: str) -> Request:
    request = draw_pairs(rng, option)
    if rng.random() < 0.06 and request.h.size <= 96:
        return near_edge(rng, request, "min_multicast_rate", np.full(len(request.h) // 2, 16.0), steps=16)
    return request


def by_method(rng: Generator, method: str) -> Request:
    """It draws until a request is small enough for the method, and of a kind that it takes."""
    while True:
        request = draw_pairs(rng)
        if method == "global" and len(request.h) <= 8:
            return by_global(rng, request)
        is_one, is_small = len(request.h) == 2, request.h.size <= 12 and not request.errors.any()
        if method == "penalty" and is_small and (is_one or request.scheme in ("cb_noma", "tdma")):
            return request.but(method=method)
        if method == "sdr" and is_small and is_one and request.scheme != "cb_noma":
            return request.but(method=method)


def with_limits(rng: Generator) -> Request:
    """With `subject_to`. The witness is the design for a stricter request without it."""
    k, n = 1 + (rng.random() < 0.25), int(rng.integers(3, 7))
    angles, amplitude = np.array([-40.0, 20.0])[:k] + rng.integers(-2, 3) * 10, 10 ** rng.uniform(0, 3)
    h_r = amplitude * toolbox.steering_vector(angles, n)
    h_c = amplitude * gaussians(rng, k, n) if rng.random() < 0.8 else h_r + gaussians(rng, k, n)
    floors, mismatch_db = np.full(k, rng.uniform(0.05, 1)), rng.uniform(-10, 10)
    pairs = Pairs.of(str(rng.choice(PAIR_SCHEMES)), h_r, h_c, toolbox.radar_only(n, angles))
    strict = pairs.but(min_multicast_rate=1.5 * floors, max_mismatch_db=mismatch_db - 5).solve()
    request: Request = pairs.but(min_multicast_rate=floors, max_mismatch_db=mismatch_db)
    if strict.status in SERVED:
        request = request.on(witness=request.answer(strict).beams)
        draw, count = Formulas(rng, request), rng.integers(1, 3)
        formulas = [draw.arithmetic(1) if rng.random() < 0.2 else draw.measure() for _ in range(count)]
        request = request.on(limits=tuple(filter(None, map(draw.limit, formulas))))
    return by_global(rng, request) if rng.random() < 0.15 else request


def _array(rng: Generator, n: int) -> dict[str, Any]:
    if rng.random() < 0.5:
        return {"spacing": rng.uniform(0.35 if n <= 4 else 0.5, 1.0)}
    return {"positions": np.cumsum(rng.uniform(0.4, 0.9, n))}


def _channels(rng: Generator, kind: str, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    h_c, scatter = toolbox.rayleigh_channel((2, *a.shape), path_loss_db=0, rng=rng)
    n = a.shape[1]
    if kind == "aligned":
        h_c = a + rng.choice([0, 1e-6, 1e-2]) * h_c
    elif kind == "orthogonal" and n > 1:
        h_c -= a * np.sum(a.conj() * h_c, axis=1, keepdims=True) / n
    elif kind == "correlated":
        h_c = h_c @ np.linalg.cholesky(0.95 ** np.abs(np.subtract.outer(range(n), range(n)))).T
    elif kind == "twins":
        h_c[-1] = h_c[0]
    return a + (kind == "scattered") * scatter, h_c
