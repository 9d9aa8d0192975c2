"""The R-users' directions: read from line-of-sight channels, or checked against them."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._model.cone import is_uniform
from .._model.sizes import MOST_PAIRS, MOST_PATTERN_ANTENNAS
from .._records.radar import RadarDesign, degrees_text
from .._support import checks, sphere
from .._support.jit import kernel
from .._support.threads import single_threaded_blas
from .._support.types import Complexes, Reals
from ..steering import array_response
from .bearing import CHANCE, Scan, best_share, fits_better, is_strong, plane_peak, unit_rows

_STRAY = 1e-3  # relative distance from a steering vector that still counts as line of sight
_A_LINE = np.zeros(1)
_HALF_BEAM_DEG = 5.0
_AGREES = 0.9  # a channel that has this much of its best gain in a beam points into that beam
_HALF_POWER = 0.5  # a direction with this much of a channel's best gain lies in its main lobe
_ONE_PATH = 0.95  # of its power in one direction: such a channel has no reflection worth the name
_LITTLE = 0.7  # of a plane's gain, below which a line of as many antennas misses its target
_MIRRORED = "That is the mirror image, so h_r is probably conjugated: a user receives hᴴx. Try h_r.conj()."
_TARGETS_IN_RADIANS = "targets_deg is probably in radians: convert it with np.rad2deg."
_CHANNEL_IN_RADIANS = "h_r was probably built from angles in radians, and los_channel takes degrees."
TRANSPOSED = (
    "h_r and h_c seem to be (N, K), but antennas are the last axis: pass (K, N), transposing with .T."
)


def target_angles(h_r: Complexes, targets_deg: ArrayLike | None) -> tuple[float, ...]:
    """One angle for each row of h_r."""
    if targets_deg is None:
        return _read_targets(h_r.tobytes(), h_r.shape)
    if isinstance(targets_deg, float | int) and not isinstance(targets_deg, bool) and abs(targets_deg) <= 90:
        targets = [float(targets_deg)]
    else:
        targets = checks.direction_list("targets_deg", targets_deg, _A_LINE).tolist()
    n_pairs, n_antennas = h_r.shape
    if len(targets) != n_pairs:
        remedy = "Give one per R-user; for any other pattern pass radar=toolbox.radar_only(...)."
        looks_transposed = len(targets) == n_antennas and n_pairs > 1
        raise ValueError(
            f"targets_deg has {len(targets)} angle(s) for {n_pairs} pair(s). "
            + (TRANSPOSED if looks_transposed else remedy)
        )
    if n_antennas > 1:
        _check(h_r, _line_beams(n_antennas, tuple(targets)))
    return tuple(targets)


def check_against_radar(h_r: Complexes, radar: RadarDesign) -> None:
    """Warn if the rows of h_r point away from the radar's beams, and raise if only its columns do not.

    A radar that has not one target for each pair may look elsewhere, so then only a known mistake warns.
    """
    if h_r.shape[1] == len(radar.positions) > 1:
        _check(h_r, _radar_beams(radar))


@lru_cache(maxsize=16)  # a loop over draws passes the same h_r again and again
def _read_targets(data: bytes, shape: tuple[int, ...]) -> tuple[float, ...]:
    h_r, (n_pairs, n_antennas) = np.frombuffer(data, complex).reshape(shape).copy(), shape
    seen = _directions(h_r)
    # Rows across two or three R-users can pass for steering vectors; the first antenna's then has no tilt.
    suspect = n_pairs > 2 if None in seen else n_pairs > n_antennas > 1 and seen[0] == 0
    if suspect and None not in _columns(h_r):
        raise ValueError(f"{TRANSPOSED} If there really are {n_pairs} pairs, give their targets_deg.")
    if None in seen:
        with single_threaded_blas:
            hint = _what_is_seen(h_r)
        raise ValueError(
            "h_r is not the line-of-sight channel of a half-wavelength array, so it does not show where "
            f"the radar should point. {hint}Pass targets_deg, or radar=toolbox.radar_only(...)."
        )
    return tuple(angle for angle in seen if angle is not None)


def _what_is_seen(h_r: Complexes) -> str:
    if not 1 < h_r.shape[1] <= MOST_PATTERN_ANTENNAS or len(h_r) > MOST_PAIRS or not h_r.any(axis=1).all():
        return ""
    scan, rows = _line_scan(h_r.shape[1]), unit_rows(h_r)
    if plane := next(filter(None, (_plane_doubt(h, scan, 0.0) for h in rows)), ""):
        return f"{plane} "
    peaks = [scan.peak(h) for h in rows]
    angles, least = [round(float(peak.place), 1) + 0.0 for peak in peaks], min(peak.share for peak in peaks)
    doubt = "" if all(map(scan.strong_peak, rows)) else ", as scattering alone might give"
    return f"It is strongest at {angles}°, with {least:.0%} of its power or more{doubt}. "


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


class _Beams:
    """Where a radar points, as steering vectors. Each set is made when it is first needed."""

    def __init__(self, positions: Reals, targets: Reals, radar: RadarDesign | None = None) -> None:
        self.positions, self.targets, self.radar = positions, targets, radar
        self.centres = array_response(targets, positions)

    @cached_property
    def scan(self) -> Scan:
        return _scan(self.positions.tobytes(), self.positions.shape)

    @cached_property
    def inside(self) -> Complexes:
        vectors = self.around(self.targets)
        if self.radar is None:
            return vectors
        wanted = self.radar.grid_deg[self.radar.desired > 0]
        return np.vstack((vectors, array_response(wanted, self.positions)))

    @cached_property
    def mistakes(self) -> list[tuple[str, Complexes, Complexes]]:
        """Each likely cause, where it would put the targets, and the directions near those."""
        found = [(_MIRRORED, self.centres.conj(), self.inside.conj())]
        for cause, angles in (
            (_TARGETS_IN_RADIANS, np.rad2deg(self.targets)),
            (_CHANNEL_IN_RADIANS, np.deg2rad(self.targets)),
        ):
            if (np.abs(angles) <= (90.001 if angles.ndim == 1 else (360, 90.001))).all():
                found.append((cause, array_response(angles, self.positions), self.around(angles)))
        return found

    def around(self, centres: Reals) -> Complexes:
        grid = self.scan.directions
        if centres.ndim == 1:
            distances = np.abs(grid[:, None] - centres)
            centres = np.concatenate((centres - _HALF_BEAM_DEG, centres, centres + _HALF_BEAM_DEG))
        else:
            vectors = sphere.unit_vectors(grid), sphere.unit_vectors(centres)
            distances = sphere.apparent_angles_deg(*vectors, self.positions)
        near = self.scan.steering[(distances <= _HALF_BEAM_DEG).any(axis=1)]
        return np.vstack((near, array_response(centres, self.positions)))


@lru_cache(maxsize=4)
def _scan(positions: bytes, shape: tuple[int, ...]) -> Scan:
    return Scan(np.frombuffer(positions).reshape(shape))


def _line_scan(n_antennas: int) -> Scan:
    return _scan((0.5 * np.arange(n_antennas)).tobytes(), (n_antennas,))


@lru_cache(maxsize=16)
def _line_beams(n_antennas: int, targets: tuple[float, ...]) -> _Beams:
    return _Beams(0.5 * np.arange(n_antennas, dtype=float), np.array(targets))


@lru_cache(maxsize=16)
def _radar_beams(radar: RadarDesign) -> _Beams:
    return _Beams(radar.positions, radar.targets_deg, radar)


def _check(h_r: Complexes, beams: _Beams) -> None:
    if h_r.shape[1] > MOST_PATTERN_ANTENNAS or len(h_r) > MOST_PATTERN_ANTENNAS:
        return  # the request is about to be refused for its size
    if doubt := _doubt(h_r.tobytes(), beams):
        checks.warn(doubt)


@lru_cache(maxsize=16)  # a sweep passes the same h_r again and again
def _doubt(data: bytes, beams: _Beams) -> str:
    h_r = np.frombuffer(data, complex).reshape(-1, len(beams.positions))
    rows = unit_rows(h_r)
    with single_threaded_blas:
        if len(h_r) == h_r.shape[1] > 2 and _is_transposed(rows, unit_rows(h_r.T), beams):
            raise ValueError(TRANSPOSED)
        shares, one_each = best_share(rows, beams.centres), len(beams.targets) == len(rows)
        for k in np.flatnonzero(shares < _AGREES):
            if doubt := _row_doubt(rows[k], shares[k], beams, one_each):
                return doubt if len(rows) == 1 else doubt.replace("h_r", f"h_r[{k}]", 1)
    shape = flattened_plane(h_r) if is_uniform(beams.positions) else None
    return _taken_for_a_line(*shape) if shape else ""


def flattened_plane(h: Complexes) -> tuple[int, int] | None:
    """The rows and columns of a plane on which some row is purely line-of-sight, though on no line."""
    sizes = np.abs(h)
    for row in h[np.ptp(sizes, axis=1) < _STRAY * sizes[:, 0]]:
        if _fit(row[None])[0, 1] <= _STRAY:
            continue
        for count in (count for count in range(2, len(row) // 2 + 1) if len(row) % count == 0):
            grid = row.reshape(count, -1)
            down, across = grid[1:] / grid[:-1], grid[:, 1:] / grid[:, :-1]
            if max(np.abs(steps - steps[0, 0]).max() for steps in (down, across)) <= _STRAY:
                return count, grid.shape[1]
    return None


def _is_transposed(rows: Complexes, columns: Complexes, beams: _Beams) -> bool:
    if best_share(rows, beams.centres).min() > 0.99:
        return False
    by_row, by_column = best_share(rows, beams.inside), best_share(columns, beams.inside)
    n, tries = len(rows), 3 * max(len(beams.targets), len(rows))
    as_given, turned = (np.log(tries * (1 - s).clip(1e-3) ** (n - 1)).sum() for s in (by_row, by_column))
    return bool(
        by_column.min() > 0.7 and by_row.min() < 0.99 and turned < min(as_given, 0) + math.log(CHANCE)
    )


def _row_doubt(h: Complexes, on_target: float, beams: _Beams, is_a_target: bool) -> str:
    n, scan = len(h), beams.scan
    if not is_strong(np.abs(h).sum() ** 2 / n, n, 1):  # no direction can have more than this share
        return ""
    in_beam = float(best_share(h, beams.inside))
    if is_uniform(beams.positions) and (
        plane := _plane_doubt(h, scan, on_target if is_a_target else in_beam)
    ):
        return plane

    # A reflection that the array cannot resolve from the direct path pulls the peak across the main lobe.
    best = scan.peak(h)
    if best.share < _ONE_PATH and on_target >= _HALF_POWER * best.share:
        return ""

    def is_astray(share: float) -> bool:
        return in_beam < _AGREES * share and fits_better(share, in_beam, n)

    peak, cause = scan.strong_peak(h), ""
    for mistake, centres, near in beams.mistakes:
        # One direction named in advance needs less evidence than the best of them all.
        share = float(best_share(h, centres))
        named = is_strong(share, n, len(centres)) and in_beam < _AGREES * share
        if named or (peak and is_astray(peak.share) and best_share(h, near) >= _AGREES * peak.share):
            cause = mistake
            break
    if not cause and peak and is_a_target and is_astray(peak.share):
        cause = "Check the angles and the element spacing"
        cause += (
            ", or omit targets_deg to read it from h_r."
            if beams.radar is None
            else ", and the antennas' order."
        )
    if not cause:
        return ""
    seen = degrees_text(np.round(best.place, 1) + 0.0)
    aim = f"targets_deg={beams.targets.tolist()}" if len(beams.targets) else "the radar's desired pattern"
    return f"h_r points at {seen}, away from {aim}. {cause}"


def _plane_doubt(h: Complexes, line: Scan, on_target: float) -> str:
    plane = plane_peak(h)
    if not plane or on_target >= _LITTLE * plane.share:
        return ""
    # A line is one of the plane's channels, so the plane must explain much of what the line leaves over.
    on_line = line.peak(h).share
    if 1 - plane.share > _LITTLE * (1 - on_line) or not fits_better(plane.share, on_line, len(h), 1e-3):
        return ""
    return _taken_for_a_line(*plane.place.tolist())


def _taken_for_a_line(rows: int, columns: int) -> str:
    return (
        f"h_r looks line-of-sight on a plane of {rows} × {columns} antennas, but is taken for a line of "
        f"{rows * columns}. Give radar_only positions=toolbox.planar_array({rows}, {columns}) and targets as "
        "(azimuth, elevation), and pass its result as radar."
    )
