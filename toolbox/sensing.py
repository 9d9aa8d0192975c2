"""What a transmit covariance does for the radar: detection, and the accuracy of an angle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import ncx2

from ._records.design import Design
from ._records.radar import RadarDesign
from ._support import checks
from ._support.types import Complexes, Reals
from .steering import element_positions, steering_vector

_NULL = 1e-12  # share of the greatest possible P(θ) below which the pattern is only rounding error
_SURE_MARGIN = 9.0  # Q₁(b + 9, b) rounds to 1 for any b, and ncx2 can overflow far beyond it
_MOST_DB = 1000


class _Echo(NamedTuple):
    root: Complexes  # F with R = F·Fᴴ; NaN for an unserved design
    positions: Reals
    angles_deg: Reals
    steering: Complexes  # the angles' shape, then the antennas
    snr_per_mw: Reals  # L·|β|² / σ²


@checks.suggests_keywords
def detection_probability(
    design: Design | ArrayLike,
    angles_deg: ArrayLike | None = None,
    *,
    false_alarm_rate: ArrayLike = 1e-4,
    n_snapshots: int = 64,
    echo_loss_db: ArrayLike = 135.0,
    noise_dbm: float = -100.0,
    spacing: float | None = None,
    positions: ArrayLike | None = None,
) -> Reals | float:
    """The probability of detecting a point target at each angle, at a given false-alarm rate.

    The array that sends x also receives the echo β·a*(θ)·aᴴ(θ)·x in white noise, with β unknown and
    constant. A matched filter then gives Q₁(√(2ρ), √(-2·ln P_fa)), where Q₁ is Marcum's function and
    ρ = L·N·|β|²·P(θ) / σ². Each target is taken alone.

    - `design`: a `Design`, or an N×N transmit covariance in mW. An unserved `Design` gives NaN.
    - `angles_deg`: by default the design's targets; one target of a design for vector input gives a float.
    - `false_alarm_rate`: P_fa, for one test at one angle.
    - `n_snapshots`: L, the number of symbols integrated.
    - `echo_loss_db`: -10·log10 |β|², the loss from one antenna to the target and back to one antenna.
    - `noise_dbm`: σ², at each receive antenna.
    - `spacing` or `positions`: the array of a plain covariance, in wavelengths; by default spaced by 0.5.

    `angles_deg`, `echo_loss_db` and `false_alarm_rate` broadcast together, to the shape of the result.
    """
    echo = _echo(design, angles_deg, n_snapshots, echo_loss_db, noise_dbm, spacing, positions)
    pattern = _energy(echo.steering.conj() @ echo.root)
    snr = echo.snr_per_mw * len(echo.positions) * pattern
    false_alarms = _broadcastable("false_alarm_rate", false_alarm_rate, snr.shape)
    if ((false_alarms <= 0) | (false_alarms >= 1)).any():
        raise ValueError("false_alarm_rate is a probability; pass a value above 0 and below 1, such as 1e-4.")
    threshold = -2 * np.log(false_alarms)
    return ncx2.sf(threshold, 2, np.minimum(2 * snr, (np.sqrt(threshold) + _SURE_MARGIN) ** 2))


@checks.suggests_keywords
def angle_crb(
    design: Design | ArrayLike,
    angles_deg: ArrayLike | None = None,
    *,
    n_snapshots: int = 64,
    echo_loss_db: ArrayLike = 135.0,
    noise_dbm: float = -100.0,
    spacing: float | None = None,
    positions: ArrayLike | None = None,
) -> Reals | float:
    """The Cramér-Rao bound on a point target's angle: a variance, in degrees squared.

    Its square root bounds the RMS error of an unbiased estimate, in degrees. The echo model and the
    arguments are those of `detection_probability`; β is estimated along with the angle.

    The bound is `inf` where the echo says nothing of the angle: at ±90°, with one antenna, and in a null
    of the beam pattern. An unserved `Design` gives NaN.
    """
    echo = _echo(design, angles_deg, n_snapshots, echo_loss_db, noise_dbm, spacing, positions)
    n_antennas = len(echo.positions)
    # β absorbs a common phase, so phases may be taken from the centroid, which makes ȧ orthogonal to a.
    slopes = 2 * np.pi * (echo.positions - echo.positions.mean())  # phase per unit of sin θ
    sent = echo.steering.conj() @ echo.root
    change = (1j * slopes * echo.steering).conj() @ echo.root
    pattern = _energy(sent)
    in_null = pattern <= _NULL * n_antennas * _energy(echo.root.ravel())
    absorbed = np.sum(change * sent.conj(), axis=-1) / np.where(in_null | np.isnan(pattern), 1.0, pattern)
    from_transmit = n_antennas * _energy(change - absorbed[..., None] * sent)  # 0 at rank one
    from_receive = _energy(slopes) * pattern
    cosine = np.sin(np.deg2rad(90 - np.abs(echo.angles_deg)))  # exactly 0 at endfire, unlike np.cos
    information = 2 * echo.snr_per_mw * cosine**2 * np.where(in_null, 0.0, from_receive + from_transmit)
    with np.errstate(divide="ignore"):
        return np.rad2deg(1.0) ** 2 / information


def _energy(vectors: Complexes | Reals) -> Reals:
    return np.sum(np.abs(vectors) ** 2, axis=-1)


def _echo(
    design: Design | ArrayLike,
    angles_deg: ArrayLike | None,
    n_snapshots: int,
    echo_loss_db: ArrayLike,
    noise_dbm: float,
    spacing: float | None,
    positions: ArrayLike | None,
) -> _Echo:
    root, places = _transmitter(design, spacing, positions)
    angles = checks.angles("angles_deg", _targets(design) if angles_deg is None else angles_deg)
    loss_db = _broadcastable("echo_loss_db", echo_loss_db, angles.shape)
    noise_dbm = checks.number("noise_dbm", noise_dbm)
    if np.abs(loss_db).max(initial=abs(noise_dbm)) > _MOST_DB:
        raise ValueError(f"echo_loss_db and noise_dbm must be within ±{_MOST_DB}; give them in dB and dBm.")
    snr_per_mw = checks.count("n_snapshots", n_snapshots) * 10 ** (-(loss_db + noise_dbm) / 10)
    return _Echo(root, places, angles, steering_vector(angles, len(places), positions=places), snr_per_mw)


def _transmitter(
    design: Design | ArrayLike, spacing: float | None, positions: ArrayLike | None
) -> tuple[Complexes, Reals]:
    """A root of the covariance, and the elements' places."""
    if isinstance(design, RadarDesign):
        raise TypeError(
            "design is a RadarDesign, which is at unit power; pass db2pow(power_dbm) * radar.covariance, "
            "with angles_deg=radar.targets_deg and positions=radar.positions."
        )
    if isinstance(design, Design):
        if spacing is not None or positions is not None:
            raise ValueError("A Design has its own array, in design.radar; omit spacing and positions.")
        covariance = design.covariance
        return covariance if np.isnan(covariance).any() else _root(covariance), design.radar.positions
    if spacing is not None and positions is not None:
        raise ValueError("spacing and positions both describe the array; pass only one of them.")
    root = _root(checks.square_matrix("design (a Design, or a covariance)", design))
    return root, element_positions(len(root), 0.5 if spacing is None else spacing, positions)


def _root(covariance: Complexes) -> Complexes:
    powers, directions = np.linalg.eigh(covariance)
    if powers[0] < -1e-5 * powers[-1]:
        raise ValueError(
            f"design has the negative eigenvalue {powers[0]:.3g}, so it is no covariance; "
            "pass a sum of np.outer(w, w.conj()) over the beams."
        )
    return directions * np.sqrt(powers.clip(0))


def _targets(design: Design | ArrayLike) -> Reals:
    if not isinstance(design, Design) or not design.radar.targets_deg.size:
        raise ValueError("angles_deg is None, and design names no targets; pass the targets' angles.")
    targets = design.radar.targets_deg
    return targets.squeeze() if design.w_m.ndim == 1 else targets


def _broadcastable(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Reals:
    array = checks.reals(name, value)
    try:
        np.broadcast_shapes(array.shape, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast with {shape}; "
            "pass one value, one per angle, or a column for a curve at each angle."
        ) from None
    return array
