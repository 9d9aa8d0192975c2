"""The distance from a wanted covariance: Liu, Masouros, Li, Sun and Hanzo, IEEE TWC 17(4), 2018."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._formula.nodes import Formula
from .._support import checks
from .._support.types import Complexes
from .expression import Expression, measure
from .function import every_antenna, function_of
from .measure import Indices, Scene


def covariance_error(wanted: ArrayLike, *, subcarrier: Indices = None) -> Expression:
    """‖R - `wanted`‖²_F in mW², for a Hermitian N×N matrix in mW."""
    matrix = checks.square_matrix("wanted", wanted)
    return measure("covariance_error", _state, "mW²", subcarrier, wanted=(matrix + matrix.conj().T) / 2)


def _state(scene: Scene, wanted: Complexes) -> Formula:
    scene.check_antennas("wanted", wanted)
    traits: dict[str, Any] = {
        "curvature": "convex",
        "ceiling": partial(_ceiling, wanted),
        "rank": int(np.linalg.matrix_rank(wanted, hermitian=True)),
    }
    return function_of(scene, "covariance_error", every_antenna(scene), _gradient, wanted, **traits)


def _ceiling(wanted: Complexes, power_mw: float) -> float:
    """A convex function peaks at an extreme point: silence, or all the power on `wanted`'s weakest axis."""
    powers = np.linalg.eigvalsh(wanted)
    return float(powers @ powers + max(power_mw * (power_mw - 2 * powers[0]), 0.0))


def _gradient(covariance: Complexes, wanted: Complexes) -> tuple[float, Complexes]:
    error = covariance - wanted.reshape(covariance.shape)
    return (error.real**2 + error.imag**2).sum(), 2 * error
