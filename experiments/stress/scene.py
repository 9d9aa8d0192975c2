"""What a radar looks at, and its Cramér-Rao bound, in plain NumPy that shares no code with the toolbox."""

from typing import Any, NamedTuple

import numpy as np

import toolbox


class Scene(NamedTuple):
    keywords: dict[str, Any]  # the same scene, as the toolbox is told it
    responses: Any = None  # (T, M, N); with beam squint these two lead with the subcarrier
    derivatives: Any = None  # (P, M, N)
    crb_weights: Any = None
    radar: Any = None
    grid_steering: Any = None


def steering(angles_deg: Any, positions: np.ndarray) -> np.ndarray:
    return np.exp(1j * _phases(np.asarray(angles_deg), positions))


def _phases(angles_deg: np.ndarray, positions: np.ndarray) -> np.ndarray:
    angles = angles_deg * np.pi / 180
    if positions.ndim == 1:
        return 2 * np.pi * np.outer(np.sin(angles), positions)
    az, el = angles.T
    towards = np.stack([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)], axis=1)
    return 2 * np.pi * towards @ positions.T


def point_scene(angles_deg: Any, positions: np.ndarray, radar: Any, keywords: dict[str, Any]) -> Scene:
    """The echo Σ β·a*·aᴴ of `point_targets` at its defaults, with the phases' slopes by a complex step."""
    angles, offsets = np.array(angles_deg, float), positions - positions.mean(axis=0)
    a, step, by_angle = steering(angles, positions), 1e-20, []
    echoes = np.sqrt(64 * 10**-3.5) * a.conj()[:, :, None] * a.conj()[:, None, :]
    for move in step * np.eye(angles.ndim):
        slopes = _phases(angles + 1j * move, offsets).imag / step
        by_angle.append(-1j * (slopes[:, :, None] + slopes[:, None, :]) * echoes)
    derivatives = np.concatenate([*by_angle, echoes, 1j * echoes])
    weights = np.repeat([1.0, 0.0], [angles.size, 2 * len(angles)])
    grid = None if radar is None else steering(radar.grid_deg, positions)
    return Scene(keywords, a[:, None], derivatives, weights, radar, grid)


def line_scene(n_antennas: int, angles_deg: Any) -> Scene:
    radar = toolbox.radar_only(n_antennas, angles_deg)
    return point_scene(angles_deg, np.arange(n_antennas) / 2, radar, {"targets_deg": angles_deg})


def crb_of(scene: Scene, beams: np.ndarray) -> tuple[float, float]:
    """The CRB for (F, beams, N), and its relative rounding error, which grows near a singular Fisher matrix.

    It works on that matrix's factors, since forming it would lose close targets to rounding.
    """
    derivatives = np.moveaxis(scene.derivatives, -3, 0)
    sizes = np.linalg.norm(planes := _planes(derivatives), axis=0)
    if not (sizes.all() and beams.any()):
        return np.inf, 0.0
    basis, factor = np.linalg.qr(planes / sizes)
    if len(factor) < len(sizes) or (apart := np.linalg.norm(factor, -2)) < 1e-14:
        return np.inf, 0.0
    units = np.ascontiguousarray(basis.T).view(complex).reshape(len(sizes), -1, *derivatives.shape[-2:])
    lit = np.linalg.qr(_planes(units @ beams.swapaxes(1, 2)))[1]
    if len(lit) < len(sizes) or (least := (np.linalg.norm(lit, -2) / np.linalg.norm(beams)) ** 2) < 1e-13:
        return np.inf, 0.0
    variances = np.sum(np.linalg.solve(factor, np.linalg.inv(lit)) ** 2, axis=1) / (2 * sizes**2)
    return float(scene.crb_weights @ variances), float(1e-14 / min(least, apart * least**0.5))


def _planes(matrices: np.ndarray) -> np.ndarray:
    """Each matrix as one real column."""
    return np.ascontiguousarray(matrices, complex).reshape(len(matrices), -1).view(float).T
