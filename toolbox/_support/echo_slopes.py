"""The derivatives of a user's echo matrix, by differences, in as few dimensions as they have.

Parameters come in any units, from seconds to wavelengths, so each finds its own step. The differences leave
a faint noise of full rank. It is removed, since a design's cost grows with the derivatives' span, and since
it would pass for information about parameters that the echo cannot tell apart.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import checks
from .types import Complexes, Reals

_FIRST_STEP = 1e-2  # of a parameter's size, or of 1 if that is more
_SHRINK = math.exp(1.5)  # irrational, so that no two steps are whole periods of a phase
_MOST_STEPS = 28  # down to 1e-20, which resolves an optical carrier's delay in seconds
_GOOD, _USABLE = 1e-9, 1e-3  # relative errors: at which to stop, and the most that single precision leaves
_FLAT = 1e-11  # relative change of the echo that is only the rounding of its phases
_NOISE_MARGIN, _LEAST_NOISE = 4.0, 1e-12  # an error's estimate is rough, and may be 0

Echo = Callable[[Reals], Any]


def echo_derivatives(echo: Echo, x0: Reals) -> Complexes:
    """(P, r, N): the derivatives D_i of `echo` at `x0`, less the rows that change no D_iᴴ·D_j."""
    centre = _matrix(echo(x0.copy()))
    if not np.isfinite(centre).all():
        place = np.argwhere(~np.isfinite(centre))[0].tolist()
        raise ValueError(f"echo(x0) holds a NaN or infinite value at index {place}; return finite numbers.")
    sizes, noises, factors = np.zeros(len(x0)), np.zeros(len(x0)), []
    for index in range(len(x0)):
        slope, error = _derivative(echo, x0, index, centre)
        sizes[index], noises[index] = np.linalg.norm(slope), max(_NOISE_MARGIN * error, _LEAST_NOISE)
        factors.append(_low_rank(slope / (sizes[index] or 1.0), noises[index]))
    return sizes[:, None, None] * _without_noise(factors, float(np.linalg.norm(noises)))


def _matrix(value: Any, shape: tuple[int, ...] | None = None) -> Complexes:
    matrix = checks.complexes("echo(x)", value, finite=False)
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(
            f"echo(x) has shape {matrix.shape}; return the (M, N) matrix A of y = Ax + z, for M antennas "
            "that receive and N that send. For M = 1, return row[None]."
        )
    if shape not in (None, matrix.shape):
        raise ValueError(f"echo(x) has shape {shape} at x0 but {matrix.shape} near it; keep one shape.")
    return matrix


def _derivative(echo: Echo, x0: Reals, index: int, centre: Complexes) -> tuple[Complexes, float]:
    """Central differences at ever shorter steps with Richardson's extrapolation, and their relative error."""
    best, least_error, largest_change = np.zeros_like(centre), math.inf, 0.0
    last_slope = last_estimate = np.full_like(centre, np.nan)
    failure: Exception | None = None
    for step in _FIRST_STEP * max(abs(x0[index]), 1.0) / _SHRINK ** np.arange(_MOST_STEPS):
        ahead, behind = x0.copy(), x0.copy()
        ahead[index], behind[index] = x0[index] + step, x0[index] - step
        if (width := ahead[index] - behind[index]) < step:  # lost to the rounding of x0
            break
        with np.errstate(all="ignore"):  # a long step may leave the model's domain
            try:
                # Copies, since `echo` may fill the same array each time.
                ends = [checks.as_array(echo(x)).copy() for x in (ahead, behind)]
            except (ValueError, ArithmeticError) as raised:
                failure = raised
                continue
            change = _matrix(ends[0], centre.shape) - _matrix(ends[1], centre.shape)
            slope = change / width
            estimate = slope + (slope - last_slope) / (_SHRINK**2 - 1)  # cancels the error in step²
            error = float(np.linalg.norm(estimate - last_estimate) / np.linalg.norm(estimate))
        if not np.isfinite(change).all():
            failure = ValueError("it returns a NaN or infinite value")
            continue
        failure, largest_change = None, max(largest_change, float(np.linalg.norm(change)))
        if error < least_error:
            best, least_error = estimate, error
        if least_error <= _GOOD or least_error < min(error, _USABLE):  # rounding has taken over
            break
        last_slope, last_estimate = slope, estimate
    if least_error <= _USABLE:
        return best, least_error
    if failure:
        raise ValueError(
            f"echo must work on both sides of x0[{index}] = {x0[index]:g}: {failure}"
        ) from failure
    if largest_change <= _FLAT * np.linalg.norm(centre):
        return np.zeros_like(centre), 0.0
    raise ValueError(
        f"echo has no derivative that can be found at x0[{index}] = {x0[index]:g}. It must be smooth there: "
        "no jump, no rounding of x, and no fresh random numbers."
    )


def _low_rank(matrix: Complexes, noise: float) -> tuple[Complexes, Complexes]:
    """Orthonormal columns Q, and Qᴴ·`matrix`, whose product is `matrix` to within `noise`.

    A few random mixes of its columns span it (Halko, Martinsson and Tropp, SIAM Review 53(2), 2011).
    """
    rng, width = np.random.default_rng(0), 4
    while True:
        basis = np.linalg.qr(matrix @ rng.standard_normal((matrix.shape[1], width)))[0]
        rows = basis.conj().T @ matrix
        if width >= min(matrix.shape) or np.linalg.norm(matrix - basis @ rows) <= noise:
            return basis, rows
        width *= 4


def _without_noise(factors: list[tuple[Complexes, Complexes]], noise: float) -> Complexes:
    """The matrices in their common column space, cut to their common row space, and to their own span."""
    columns = [np.linalg.qr(rows.conj().T)[1] @ basis.conj().T for basis, rows in factors]  # as rows
    received = _leading_rows(np.vstack(columns), noise)
    sent = _leading_rows(np.vstack([rows for _, rows in factors]), noise)
    cores = np.array([(received @ basis) @ (rows @ sent.conj().T) for basis, rows in factors])
    flat = cores.reshape(len(cores), -1).view(float)  # the parameters are real, and so are their mixes
    span = _leading_rows(flat, noise)
    return (flat @ span.T @ span).view(complex).reshape(cores.shape) @ sent


def _leading_rows(matrix: np.ndarray, noise: float) -> np.ndarray:
    """At least one orthonormal row, and enough to span all of `matrix` that stands above `noise`."""
    _, lengths, rows = np.linalg.svd(matrix, full_matrices=False)
    return rows[: max(1, np.count_nonzero(lengths > noise))]
