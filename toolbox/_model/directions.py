"""The R-users' directions: read from line-of-sight channels, or checked against them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.jit import kernel
from .._support.types import Complexes, Reals

_STRAY = 1e-3  # relative distance from a steering vector that still counts as line of sight
_HALF_BEAM_DEG = 5.0
TRANSPOSED = (
    "h_r and h_c seem to be (N, K), but antennas are the last axis: pass (K, N), transposing with .T."
)


def target_angles(h_r: Complexes, targets_deg: ArrayLike | None) -> tuple[float, ...]:
    """One angle for each row of h_r."""
    if targets_deg is None:
        return _read_targets(h_r)
    targets = checks.angles("targets_deg", checks.real_vector("targets_deg", targets_deg)).tolist()
    n_pairs, n_antennas = h_r.shape
    if len(targets) != n_pairs:
        remedy = "Give one per R-user; for any other pattern pass radar=toolbox.radar_only(...)."
        looks_transposed = len(targets) == n_antennas and n_pairs > 1
        raise ValueError(
            f"targets_deg has {len(targets)} angle(s) for {n_pairs} pair(s). "
            + (TRANSPOSED if looks_transposed else remedy)
        )
    seen = _directions(h_r)
    if n_pairs == n_antennas > 2 and not _on_target(seen, targets) and _on_target(_columns(h_r), targets):
        raise ValueError(TRANSPOSED)
    if n_antennas > 1:
        _warn_if_astray([angle for angle in seen if angle is not None], targets)
    return tuple(targets)


def _read_targets(h_r: Complexes) -> tuple[float, ...]:
    n_pairs, n_antennas = h_r.shape
    seen = _directions(h_r)
    # Rows across two or three R-users can pass for steering vectors; the first antenna's then has no tilt.
    suspect = n_pairs > 2 if None in seen else n_pairs > n_antennas > 1 and seen[0] == 0
    if suspect and None not in _columns(h_r):
        raise ValueError(f"{TRANSPOSED} If there really are {n_pairs} pairs, give their targets_deg.")
    if None in seen:
        raise ValueError(
            "h_r is not the line-of-sight channel of a half-wavelength array, so it does not show where "
            "the radar should point. Pass targets_deg, or radar=toolbox.radar_only(...)."
        )
    return tuple(angle for angle in seen if angle is not None)


def _directions(h: Complexes) -> list[float | None]:
    return [_roundest_angle(sine, stray) if stray <= _STRAY else None for sine, stray in _fit(h).tolist()]


def _columns(h: Complexes) -> list[float | None]:
    return _directions(h.T.copy())


def _roundest_angle(sine: float, stray: float) -> float:
    """25° must come back as 25 even from single precision, or the beam would lose an edge point."""
    angle = math.degrees(math.asin(sine))
    for digits in range(8):
        if abs(math.sin(math.radians(round(angle, digits))) - sine) <= max(2 * stray, 1e-7):
            return round(angle, digits) + 0.0
    return angle


@kernel
def _fit(h: Complexes) -> Reals:
    """For each row: the sine of the nearest steering vector, and the relative distance from it."""
    fits = np.empty((len(h), 2))
    for k in range(len(h)):
        turn = 0j
        for n in range(1, h.shape[1]):
            turn += h[k, n] * h[k, n - 1].conjugate()
        phase, stray = math.atan2(turn.imag, turn.real), 0.0
        for n in range(h.shape[1]):
            stray = max(stray, abs(h[k, n] - h[k, 0] * complex(math.cos(n * phase), math.sin(n * phase))))
        fits[k, 0], fits[k, 1] = min(max(phase / np.pi, -1.0), 1.0), stray / abs(h[k, 0])
    return fits


def _on_target(seen: list[float | None] | list[float], targets: list[float]) -> bool:
    return all(angle is not None and any(_near(angle, target) for target in targets) for angle in seen)


def _near(angle: float, target: float) -> bool:
    both_endfire = abs(angle) == abs(target) == 90  # ±90° share one steering vector
    return abs(angle - target) <= _HALF_BEAM_DEG or both_endfire


def _warn_if_astray(seen: list[float], targets: list[float]) -> None:
    if _on_target(seen, targets):
        return
    if _on_target([-angle for angle in seen], targets):
        cause = (
            "That is the mirror image, so h_r is probably conjugated: a user receives hᴴx. Try h_r.conj()."
        )
    elif _on_target(seen, [math.degrees(target) for target in targets]):
        cause = "targets_deg is probably in radians: convert it with np.rad2deg."
    elif _on_target([math.degrees(angle) for angle in seen], targets):
        cause = "h_r was probably built from angles in radians, and los_channel takes degrees."
    else:
        cause = "Check the angles and the element spacing, or omit targets_deg to read it from h_r."
    checks.warn(f"h_r points at {seen}°, away from targets_deg={targets}. {cause}")
