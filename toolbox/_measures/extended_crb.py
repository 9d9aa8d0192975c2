"""The CRB of an extended target's whole response: Liu, Liu, Li, Masouros and Eldar, IEEE TSP 70, 2022."""

import numpy as np

from .._formula.nodes import Formula, divide
from .._formula.quantities import Function, Routine
from .._search.functions import compile_gradient
from .._support.types import Complexes
from .expression import Expression, measure
from .function import every_antenna
from .measure import Indices, Scene, SceneError

_RIDGE = 1e-14  # of the trace. It keeps R invertible, and only raises 1 / Tr R⁻¹, so bounds stay valid
_SINGULAR = 1e-13  # an eigenvalue this far below the largest is rounding error


def extended_crb(*, subcarrier: Indices = None) -> Expression:
    """Tr R⁻¹, in 1/mW. It is finite only with N beams or more, so it usually needs `radar_streams`."""
    return measure("extended_crb", _state, "1/mW", subcarrier)


def _state(scene: Scene) -> Formula:
    """Its reciprocal is concave, and is finite at any R."""
    n = scene.n_antennas
    if scene.power_mw and not scene.has_radar_stream and scene.n_counted * scene.n_streams // scene.slots < n:
        raise SceneError(
            f"it is infinite with fewer beams than the {n} antennas, so it needs radar_streams: pass "
            "radar_streams='interfering' or 'cancelled' to a downlink scheme."
        )
    source = scene.source(every_antenna(scene), Routine(_reciprocal, _compile))
    return divide(
        1.0, Function(source, "extended_crb", "concave", rises_with_power=True, rank=n, needs_rank=True)
    )


def _reciprocal(covariance: Complexes) -> float:
    if not np.isfinite(covariance).all():
        return np.nan
    powers = np.linalg.eigvalsh(covariance)
    return float(1 / np.sum(1 / powers)) if powers[0] > _SINGULAR * powers[-1] else 0.0


def _compile() -> tuple[int, np.ndarray]:
    return compile_gradient(_gradient)


def _gradient(covariance: Complexes, _: Complexes) -> tuple[float, Complexes]:
    ridge = _RIDGE * np.trace(covariance).real + 1e-150
    inverse = np.linalg.inv(covariance + ridge * np.eye(len(covariance)))
    trace = np.trace(inverse).real
    return 1 / trace, (inverse / trace) @ (inverse / trace)
