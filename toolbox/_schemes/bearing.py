"""A channel's strongest direction, and whether Rayleigh fading could have given it by chance.

A unit channel's *share* along a steering vector a is |aᴴh|² / N. Under Rayleigh fading it exceeds s with
the probability (1 - s)^(N - 1), and Rice's formula extends that to the best of all directions.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from .._support import sphere
from .._support.types import Complexes, Reals
from ..steering import array_response

CHANCE = 1e-5  # of each test, for a Rayleigh channel
_STRONG = 0.4  # the least share that counts, however unlikely a smaller one is on a large array
_SCAN_LOSS = 0.85  # a scan's best point has at least this much of the peak's share
_ROUNDING = 1e-15


class Peak(NamedTuple):
    place: Reals  # a direction in degrees; for `plane_peak`, the rows and the columns
    share: float


def unit_rows(h: Complexes) -> Complexes:
    """Each row at norm 1, or 0."""
    peaks = np.abs(h).max(axis=1, keepdims=True)
    h = h / np.where(peaks > 0, peaks, 1.0)
    return h / np.maximum(np.linalg.norm(h, axis=1, keepdims=True), 1.0)


def best_share(h: Complexes, steering: Complexes) -> Reals:
    """For a unit channel, or each row of them: its greatest share along a row of `steering`."""
    return (np.abs(h.conj() @ steering.T) ** 2).max(axis=-1, initial=0.0) / h.shape[-1]


def is_strong(share: float, n: int, tries: float, free_angles: int = 0) -> bool:
    return share >= _STRONG and tries * max(1 - share, _ROUNDING) ** (n - 1 - free_angles / 2) < CHANCE


def fits_better(share: float, other: float, n: int, chance: float = CHANCE) -> bool:
    """Whether scattering cannot explain the step up from `other`: an F-test on what each leaves over."""
    return share > other + 1e-6 and (max(1 - share, _ROUNDING) / (1 - other)) ** (n - 1.5) < chance


class Scan:
    """An array's steering vectors, so close that no lobe falls between them."""

    def __init__(self, positions: Reals) -> None:
        self.positions = positions
        aperture = max(float(np.ptp(positions, axis=0).max()), 0.5)
        if positions.ndim == 1:
            self.step_deg = math.degrees(1 / (16 * aperture))
            self.directions = np.linspace(-90, 90, min(math.ceil(180 / self.step_deg), 8192) + 1)
            spreads = np.array([positions.std()])
        else:
            along = sphere.array_axes(positions)[0]
            self.step_deg = min(max(math.degrees(0.15 / aperture), 0.1 if len(along) == 1 else 1.5), 3.0)
            self.directions = sphere.even_grid(positions, self.step_deg)
            spreads = (positions @ along[:2].T).std(axis=0)
        self.steering = array_response(self.directions, positions)
        self._tries, self._free_angles = _tries(spreads, len(positions)), len(spreads)

    def peak(self, h: Complexes) -> Peak:
        start = self.directions[np.abs(self.steering @ h.conj()).argmax()]
        place, share = _climb(h, partial(array_response, positions=self.positions), start, self.step_deg)
        if place.ndim:
            return Peak(sphere.directions_of(sphere.unit_vectors(place)), share)
        return Peak(np.rad2deg(np.arcsin(np.sin(np.deg2rad(place)))), share)

    def strong_peak(self, h: Complexes) -> Peak | None:
        test = partial(is_strong, n=len(h), tries=self._tries, free_angles=self._free_angles)
        if not test(float(best_share(h, self.steering)) / _SCAN_LOSS):
            return None
        peak = self.peak(h)
        return peak if test(peak.share) else None


def plane_peak(h: Complexes) -> Peak | None:
    """The rectangle, if any, on which a flattened channel is strongly line-of-sight."""
    n, peaks = len(h), []
    shapes = [(rows, n // rows) for rows in range(2, n // 2 + 1) if n % rows == 0]
    for shape in shapes:
        tries = len(shapes) * _tries(np.sqrt((np.square(shape) - 1) / 48), n)
        spectrum = np.abs(np.fft.fft2(h.reshape(shape), (4 * shape[0], 4 * shape[1]))) ** 2 / n
        if is_strong(spectrum.max() / _SCAN_LOSS, n, tries, 2):
            sites = np.indices(shape).reshape(2, -1) / np.array(spectrum.shape)[:, None]
            start = np.array(np.unravel_index(spectrum.argmax(), spectrum.shape), float)
            _, share = _climb(h, partial(_lattice_response, sites=sites), start, 0.5)
            if is_strong(share, n, tries, 2):
                peaks.append(Peak(np.array(shape), share))
    return max(peaks, key=lambda peak: peak.share, default=None)


def _lattice_response(slopes: Reals, sites: Reals) -> Complexes:
    return np.exp(2j * np.pi * slopes @ sites)


def _tries(spreads: Reals, n: int) -> float:
    """Rice's factor, from the standard deviation of the positions along each axis, in wavelengths."""
    return math.prod(1 + 4 * spread * math.sqrt(math.pi * n) for spread in spreads.tolist())


def _climb(h: Complexes, respond: Callable[[Reals], Complexes], place: Reals, step: float) -> Peak:
    """Search ever finer grids around the best point so far."""
    moves = np.array(list(product(np.linspace(-1, 1, 9), repeat=np.size(place)))).reshape(
        -1, *np.shape(place)
    )
    for level in range(10):
        trials = place + moves * step / 4**level
        gains = np.abs(respond(trials) @ h.conj()) ** 2
        place = trials[gains.argmax()]
    return Peak(place, float(gains.max()) / len(h))
