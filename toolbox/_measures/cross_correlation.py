"""How alike the signals sent in several directions are: Stoica, Li and Xie, IEEE TSP 55(8), 2007."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._formula.nodes import Formula
from .._support.types import Complexes
from .expression import Expression, measure
from .function import function_of
from .measure import Indices, Scene, vector_rows


def cross_correlation(vectors: ArrayLike, *, subcarrier: Indices = None) -> Expression:
    """The mean of |v_pᴴRv_q|² over the pairs p < q of `vectors`, which is (M, N), in mW²."""
    rows = vector_rows("vectors", vectors)
    if len(rows) < 2:
        raise ValueError(
            f"vectors has shape {np.shape(vectors)}; a cross-correlation needs (M, N), with M ≥ 2."
        )
    return measure("cross_correlation", _state, "mW²", subcarrier, vectors=rows)


def _state(scene: Scene, vectors: Complexes) -> Formula:
    scene.check_antennas("vectors", vectors)
    traits: dict[str, Any] = {"curvature": "convex", "rises_with_power": True, "rank": len(vectors)}
    return function_of(
        scene, "cross_correlation", vectors, _gradient, ceiling=partial(_most, vectors), **traits
    )


def _most(vectors: Complexes, power_mw: float) -> float:
    """|v_pᴴRv_q| ≤ (‖v_p‖·‖v_q‖ + |v_pᴴv_q|)/2 · Tr R, by Buzano's inequality."""
    lengths = np.linalg.norm(vectors, axis=1)
    most = power_mw * (np.outer(lengths, lengths) + np.abs(vectors.conj() @ vectors.T)) / 2
    return float(np.mean(most[np.triu_indices(len(vectors), 1)] ** 2))


def _gradient(covariance: Complexes, _: Complexes) -> tuple[float, Complexes]:
    n_pairs = len(covariance) * (len(covariance) - 1) / 2
    between = covariance.copy()
    np.fill_diagonal(between, 0)
    return (between.real**2 + between.imag**2).sum() / (2 * n_pairs), between / n_pairs
