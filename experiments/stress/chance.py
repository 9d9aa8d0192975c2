"""What every kind of request draws alike."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

import toolbox

from .model import Request


def pick(rng: Generator, weights: Mapping[str, float]) -> str:
    return str(rng.choice(list(weights), p=np.array(list(weights.values())) / sum(weights.values())))


def gaussians(rng: Generator, *shape: int | np.integer) -> np.ndarray:
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def labels(rng: Generator, count: int, most: int) -> list[int]:
    return np.unique(rng.integers(most, size=count), return_inverse=True)[1].tolist()


def by_global(rng: Generator, request: Request) -> Request:
    return request.but(method="global", options=toolbox.GlobalOptions(max_nodes=int(2 ** rng.uniform(0, 6))))


def near_edge(rng: Generator, request: Request, keyword: str, most: np.ndarray, steps: int) -> Request:
    """Bisect on the rate floors, up to `most`, for the edge of what is served; then step aside."""
    low, high = 0.0, 1.0
    for _ in range(steps):
        middle = (low + high) / 2
        design = request.but(**{keyword: middle * most}, options=toolbox.FastOptions(starts=2)).solve()
        if design.status == "unsolved" or "No single beam" in design.message:
            break  # this is the edge already, and each such verdict is slow
        low, high = (low, middle) if design.status == "infeasible" else (middle, high)
    scale = middle * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-4, -1.5))
    return request.but(**{keyword: scale * most}).on(at_edge=True)
