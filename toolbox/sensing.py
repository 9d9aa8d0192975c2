"""What a transmit covariance does for the radar: gain on target, detection, and accuracy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._records.design import Design
from ._records.precoding import Precoding
from ._records.radar import RadarDesign
from ._records.targets import Targets as Targets
from ._records.targets import crb_of, responses_of, with_geometry
from ._support import checks
from ._support.cramer_rao import orthonormal_basis, variance_bound
from ._support.echo_slopes import echo_derivatives
from ._support.threads import single_threaded_blas
from ._support.types import Complexes, Reals
from .steering import array_response, element_positions, phase_slopes

_SURE_MARGIN = 9.0  # Q₁(b + 9, b) rounds to 1 for any b, and ncx2 can overflow far beyond it
_MOST_DB = 1000
_DIRECTIONS_AT_ONCE = 1024  # keeps a map of the bound over the sphere within megabytes


class _Echo(NamedTuple):
    root: Complexes  # F with R = F·Fᴴ; NaN for an unserved design
    positions: Reals
    receive_positions: Reals
    angles_deg: Reals
    steering: Complexes  # the directions' shape, then the antennas
    snr_per_mw: Reals  # L·|β|² / σ²


@checks.suggests_keywords
def point_targets(
    angles_deg: ArrayLike,
    n_antennas: int,
    *,
    spacing: float | None = None,
    positions: ArrayLike | None = None,
    n_snapshots: int = 64,
    echo_loss_db: ArrayLike = 135.0,
    noise_dbm: float = -100.0,
    n_receive: int | None = None,
    receive_positions: ArrayLike | None = None,
) -> Targets:
    """`Targets` whose echo is Σ_t β_t·b*(θ_t)·aᴴ(θ_t)·x, with the arguments of `detection_probability`.

    A target's gain is the beam pattern at its angle. The bound is the sum of the angles' variances in
    degrees squared, all estimated together with the reflections β_t; for one target it equals `angle_crb`.
    With (N, 3) `positions` it sums over azimuths and elevations. `echo_loss_db` is one value, or one per
    target.

    The bound is taken where every β_t is real and positive. The parameters are each target's angle or
    angles, then each Re β_t, then each Im β_t. `derivatives` keeps only the rows that an echo can reach.
    """
    places = _array(n_antennas, spacing, positions)
    angles = checks.direction_list("angles_deg", angles_deg, places)
    loss_db = np.array(checks.per_pair("echo_loss_db", echo_loss_db, len(angles), "target"))
    amplitudes = np.sqrt(_snr_per_mw(n_snapshots, loss_db, noise_dbm))
    receivers = _receive_array(places, spacing, n_receive, receive_positions)
    derivatives, weights = _point_derivatives(angles, amplitudes, places, receivers)
    return with_geometry(Targets(array_response(angles, places), derivatives, weights), angles, places)


@checks.suggests_keywords
def echo_targets(
    echo: Callable[[Reals], ArrayLike],
    x0: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    n_snapshots: int = 64,
    noise_dbm: float = -100.0,
) -> Targets:
    """`Targets` for the Cramér-Rao bound of any echo: in the near field, bistatic or between access points.

    - `echo`: a smooth function from a vector of real parameters to the (M, N) matrix A of y = Ax + z, with
      its losses. A complex reflection is two parameters.
    - `x0`: the parameters' true values, in any units. `echo` is differentiated there, in some ten calls each.
    - `weights`: of each parameter's variance in the bound, 1 by default. 0 marks a nuisance.
    - `n_snapshots`, `noise_dbm`: as in `detection_probability`.

    `derivatives` keeps only the rows that an echo can reach. There are no `responses`.
    """
    if not callable(echo):
        raise TypeError(f"echo must be a function from the parameters to a matrix, not {checks.brief(echo)}.")
    x0 = checks.real_vector("x0", x0)
    weights = np.array(checks.per_pair("weights", 1 if weights is None else weights, len(x0), "parameter"))
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError("weights must have no value below 0, and at least one above.")
    amplitude = np.sqrt(_snr_per_mw(n_snapshots, np.zeros(()), noise_dbm))
    with single_threaded_blas:
        return Targets(derivatives=amplitude * echo_derivatives(echo, x0), crb_weights=weights)


def _point_derivatives(
    angles_deg: Reals, amplitudes: Reals, positions: Reals, receive_positions: Reals
) -> tuple[Complexes, Reals]:
    """The echo's derivatives (..., P, M, N) for T targets, and weights (P,) that pick out the angles.

    `angles_deg` is (..., T), or (..., T, 2) for an array in space. `amplitudes` is (T,).
    """
    sent, received = (_response_and_slopes(angles_deg, places) for places in (positions, receive_positions))
    *scenes, n_targets, n_vectors, n_receive = received.shape
    # Only inner products of the received vectors count, and their triangular factor has the same ones.
    columns = received.reshape(*scenes, -1, n_receive).swapaxes(-1, -2)
    received = np.linalg.qr(columns)[1].swapaxes(-1, -2).reshape(*scenes, n_targets, n_vectors, -1)
    received, sent = amplitudes[:, None, None, None] * received[..., None], sent[..., None, :]
    (b, b_slopes), (a, a_slopes) = (np.split(vectors, [1], axis=-3) for vectors in (received, sent))
    parts = b_slopes * a + b * a_slopes, b * a, 1j * (b * a)  # by the angles, by Re β and by Im β
    derivatives = np.concatenate([part.reshape(*scenes, -1, *part.shape[-2:]) for part in parts], axis=-3)
    return derivatives, np.repeat([1.0, 0.0], [n_targets * (n_vectors - 1), 2 * n_targets])


def _response_and_slopes(angles_deg: Reals, positions: Reals) -> Complexes:
    """The conjugates of the steering vector and of its derivative by each angle, (..., 2 or 3, N)."""
    steering = array_response(angles_deg, positions)[..., None, :]
    # β absorbs a common phase, so phases may be taken from the centroid, which makes ȧ orthogonal to a.
    return np.concatenate((steering, 1j * phase_slopes(angles_deg, positions) * steering), axis=-2).conj()


@checks.suggests_keywords
def target_gain(covariance: ArrayLike, targets: Targets) -> Reals:
    """Each target's gain Σ_m a_tmᴴ R a_tm, in the unit of the N×N `covariance`. A NaN in it gives NaN.

    Targets that squint need the covariance of each subcarrier, as (F, N, N).
    """
    covariances = _covariances(covariance, targets, "responses")
    responses = responses_of(targets, len(covariances))
    gains = ((responses.conj() @ covariances[:, None]) * responses).real
    return np.maximum(gains.sum(axis=(0, 2, 3)), 0.0)


@checks.suggests_keywords
def crb(covariance: ArrayLike, targets: Targets) -> float:
    """The Cramér-Rao bound Σ_i `crb_weights[i]`·[F⁻¹]_ii, where F_ij = 2·Re Tr(D_i R D_jᴴ).

    `covariance` is R in mW, and a NaN in it gives NaN. A singular F gives `inf`: that is where some mix D of
    the derivatives cancels to 1e-12, or gets less than 1e-12 of the information ‖D‖²·Tr R. Targets that
    squint need the covariance of each subcarrier, as (F, N, N).
    """
    return crb_of(_covariances(covariance, targets, "derivatives"), targets)


@checks.suggests_keywords
def detection_probability(
    design: Design | Precoding | ArrayLike,
    angles_deg: ArrayLike | None = None,
    *,
    false_alarm_rate: ArrayLike = 1e-4,
    n_snapshots: int = 64,
    echo_loss_db: ArrayLike = 135.0,
    noise_dbm: float = -100.0,
    spacing: float | None = None,
    positions: ArrayLike | None = None,
    n_receive: int | None = None,
    receive_positions: ArrayLike | None = None,
) -> Reals | float:
    """The probability of detecting a point target at each angle, at a given false-alarm rate.

    Each target is taken alone, by a matched filter. docs/sensing.md has the echo and the formula.

    - `design`: a `Design`, a `Precoding`, or an N×N transmit covariance in mW. An unserved design gives NaN.
    - `angles_deg`: by default the design's targets; one target of a design for vector input gives a float.
    - `false_alarm_rate`: P_fa, for one test at one angle.
    - `n_snapshots`: L, the number of symbols integrated.
    - `echo_loss_db`: -10·log10 |β|², the loss from one antenna to the target and back to one antenna.
    - `noise_dbm`: σ², at each receive antenna.
    - `spacing` or `positions`: the array in wavelengths, unless the design has its own; by default a line
      spaced by 0.5. With (N, 3) positions an angle is (azimuth, elevation), on the last axis.
    - `n_receive` or `receive_positions`: the receive array, as a line of M antennas with the same `spacing`,
      or in the form of `positions`. By default the antennas that send also receive.

    `angles_deg`, `echo_loss_db` and `false_alarm_rate` broadcast together, to the shape of the result.
    """
    from scipy.stats import ncx2  # slow to import, and the schemes use this module too

    arrays = spacing, positions, n_receive, receive_positions
    echo = _echo(design, angles_deg, n_snapshots, echo_loss_db, noise_dbm, *arrays)
    pattern = np.sum(np.abs(echo.steering.conj() @ echo.root) ** 2, axis=-1)
    snr = echo.snr_per_mw * len(echo.receive_positions) * pattern
    false_alarms = checks.broadcastable("false_alarm_rate", false_alarm_rate, snr.shape)
    if ((false_alarms <= 0) | (false_alarms >= 1)).any():
        raise ValueError("false_alarm_rate is a probability; pass a value above 0 and below 1, such as 1e-4.")
    threshold = -2 * np.log(false_alarms)
    return ncx2.sf(threshold, 2, np.minimum(2 * snr, (np.sqrt(threshold) + _SURE_MARGIN) ** 2))


@checks.suggests_keywords
def angle_crb(
    design: Design | Precoding | ArrayLike,
    angles_deg: ArrayLike | None = None,
    *,
    n_snapshots: int = 64,
    echo_loss_db: ArrayLike = 135.0,
    noise_dbm: float = -100.0,
    spacing: float | None = None,
    positions: ArrayLike | None = None,
    n_receive: int | None = None,
    receive_positions: ArrayLike | None = None,
) -> Reals | float:
    """The Cramér-Rao bound on a point target's angle: a variance, in degrees squared.

    Its square root bounds the RMS error of an unbiased estimate, in degrees. The echo model and the
    arguments are those of `detection_probability`; β is estimated along with the angle.

    With (N, 3) positions it is the sum of the variances of azimuth and elevation.

    The bound is `inf` where the echo says nothing of an angle: at ±90°, with one antenna in each array, in a
    null of the beam pattern, and for a line that is asked for two angles. An unserved design gives NaN.
    """
    arrays = spacing, positions, n_receive, receive_positions
    echo = _echo(design, angles_deg, n_snapshots, echo_loss_db, noise_dbm, *arrays)
    covariance, shape = echo.root @ echo.root.conj().T, echo.steering.shape[:-1]
    scenes = echo.angles_deg.reshape(-1, 1, *echo.angles_deg.shape[len(shape) :])  # of one target each
    bounds = np.empty(len(scenes))
    for first in range(0, len(scenes), _DIRECTIONS_AT_ONCE):
        some = slice(first, first + _DIRECTIONS_AT_ONCE)
        derivatives = _point_derivatives(scenes[some], np.ones(1), echo.positions, echo.receive_positions)
        bounds[some] = variance_bound(covariance, orthonormal_basis(*derivatives))
    return bounds.reshape(shape) / echo.snr_per_mw


def _echo(
    design: Design | Precoding | ArrayLike,
    angles_deg: ArrayLike | None,
    n_snapshots: int,
    echo_loss_db: ArrayLike,
    noise_dbm: float,
    spacing: float | None,
    positions: ArrayLike | None,
    n_receive: int | None,
    receive_positions: ArrayLike | None,
) -> _Echo:
    root, places = _transmitter(design, spacing, positions)
    receivers = _receive_array(places, spacing, n_receive, receive_positions)
    angles = checks.directions("angles_deg", _targets(design) if angles_deg is None else angles_deg, places)
    steering = array_response(angles, places)
    loss_db = checks.broadcastable("echo_loss_db", echo_loss_db, steering.shape[:-1])
    return _Echo(root, places, receivers, angles, steering, _snr_per_mw(n_snapshots, loss_db, noise_dbm))


def _snr_per_mw(n_snapshots: int, loss_db: Reals, noise_dbm: float) -> Reals:
    (noise_dbm,) = checks.noise_levels("noise_dbm", checks.number("noise_dbm", noise_dbm), 1)
    if np.abs(loss_db).max(initial=abs(noise_dbm)) > _MOST_DB:
        raise ValueError(f"echo_loss_db and noise_dbm must be within ±{_MOST_DB}; give them in dB and dBm.")
    return checks.count("n_snapshots", n_snapshots) * 10 ** (-(loss_db + noise_dbm) / 10)


def _transmitter(
    design: Design | Precoding | ArrayLike, spacing: float | None, positions: ArrayLike | None
) -> tuple[Complexes, Reals]:
    """A root of the covariance, and the elements' places."""
    if isinstance(design, RadarDesign):
        raise TypeError(
            "design is a RadarDesign, which is at unit power; pass db2pow(power_dbm) * radar.covariance, "
            "with angles_deg=radar.targets_deg and positions=radar.positions."
        )
    if not isinstance(design, Design | Precoding):
        root = _root(checks.square_matrix("design (a Design, or a covariance)", design))
        return root, _array(len(root), spacing, positions)
    root = design.covariance if np.isnan(design.covariance).any() else _root(design.covariance)
    own = design_geometry(design)[1]
    if own is None:
        return root, _array(len(root), spacing, positions)
    if spacing is not None or positions is not None:
        raise ValueError(f"This {type(design).__name__} has its own array; omit spacing and positions.")
    return root, own


def design_geometry(design: Design | Precoding) -> tuple[Reals | None, Reals | None]:
    """The targets' directions and the array's positions, as far as a design knows them."""
    angles, positions = (
        (design.targets_deg, design.positions) if isinstance(design, Precoding) else (None, None)
    )
    if design.radar is None:
        return angles, positions
    if angles is None and design.radar.targets_deg.size:
        angles = design.radar.targets_deg
    return angles, design.radar.positions if positions is None else positions


def _array(n_antennas: int, spacing: float | None, positions: ArrayLike | None) -> Reals:
    if spacing is not None and positions is not None:
        raise ValueError("spacing and positions both describe the array; pass only one of them.")
    return element_positions(n_antennas, 0.5 if spacing is None else spacing, positions)


def _receive_array(
    places: Reals, spacing: float | None, n_receive: int | None, given: ArrayLike | None
) -> Reals:
    """The receive antennas' positions, beside a transmit array at `places`."""
    if given is not None:
        if n_receive is not None:
            raise ValueError(
                "n_receive and receive_positions both describe the array; pass only one of them."
            )
        values = checks.reals("receive_positions", given)
        try:
            receivers = element_positions(values.size // (3 if places.ndim == 2 else 1), 0.5, given)
        except ValueError:
            receivers = None
        if receivers is None or receivers.ndim != places.ndim:
            wanted = "(M, 3)" if places.ndim == 2 else "(M,)"
            raise ValueError(
                f"receive_positions has shape {values.shape}; pass {wanted}, in the form of the transmit "
                "array, with a place of its own for each antenna."
            )
        return receivers
    if n_receive is None:
        return places
    steps = np.diff(places, axis=0)
    if places.ndim == 2 or not np.allclose(steps, steps[:1], rtol=1e-9, atol=0):
        raise ValueError("n_receive needs a uniform line to take its spacing from; pass receive_positions.")
    step = steps[0] if len(steps) else spacing or 0.5
    return step * np.arange(checks.count("n_receive", n_receive), dtype=float)


def _field(targets: Targets, name: str) -> Any:
    if not isinstance(targets, Targets):
        raise TypeError(f"targets must be a Targets, not {checks.brief(targets)}; see toolbox.point_targets.")
    if getattr(targets, name) is None:
        raise ValueError(f"targets has no {name}, which this measure needs; pass Targets({name}=...).")
    return getattr(targets, name)


def _covariances(value: ArrayLike, targets: Targets, field: str) -> Complexes:
    """(F, N, N), from one covariance or from each subcarrier's."""
    vectors = _field(targets, field)
    each = list(checks.as_array(value)) if np.ndim(value) == 3 else [value]
    if vectors.ndim == 4 and len(vectors) not in (1, len(each)):
        raise ValueError(
            f"targets has {field} for {len(vectors)} subcarriers, so covariance must have one matrix for "
            "each: np.einsum('fsn,fsm->fnm', beams, beams.conj())."
        )
    return np.array([_covariance(one, vectors) for one in each])


def _covariance(value: ArrayLike, vectors: Complexes) -> Complexes:
    """The checked covariance; all NaN if any of it is, as for an unserved design."""
    shape = (vectors.shape[-1],) * 2
    if (
        isinstance(value, np.ndarray)
        and value.shape == shape
        and value.dtype.kind in "fc"
        and np.isnan(value).any()
    ):
        return np.full(shape, np.nan, complex)
    covariance = checks.square_matrix("covariance", value)
    if covariance.shape != shape:
        raise ValueError(f"covariance has shape {covariance.shape}, but targets has {shape[0]} antennas.")
    try:  # much quicker than the eigenvalues
        np.linalg.cholesky(covariance + 1e-6 * np.abs(covariance).max() * np.eye(len(covariance)))
    except np.linalg.LinAlgError:
        _root(covariance, "covariance")
    return covariance


def _root(covariance: Complexes, name: str = "design") -> Complexes:
    powers, directions = np.linalg.eigh(covariance)
    if powers[0] < -1e-5 * powers[-1]:
        raise ValueError(
            f"{name} has the negative eigenvalue {powers[0]:.3g}, so it is no covariance; "
            "pass a sum of np.outer(w, w.conj()) over the beams."
        )
    return directions * np.sqrt(powers.clip(0))


def _targets(design: Design | Precoding | ArrayLike) -> Reals:
    targets = design_geometry(design)[0] if isinstance(design, Design | Precoding) else None
    if targets is None:
        raise ValueError("angles_deg is None, and design names no targets; pass the targets' angles.")
    return targets.squeeze() if isinstance(design, Design) and design.w_m.ndim == 1 else targets
