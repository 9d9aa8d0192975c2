"""The dual uplink of SDMA: K powers stand for K beams.

Under one total power, linear beams reach the same SINRs as an uplink in which user k sends with power q_k
and is heard through the MMSE filter u_k = (I + Σ_j q_j·h_j·h_jᴴ)⁻¹·h_k. The filters are the beams' directions
(Björnson, Bengtsson and Ottersten, IEEE Signal Processing Magazine, 2014).

Everything follows from the responses A_jk = h_jᴴ·u_k, which need only the Gram matrix of the channels:

    mean squared error  e_k = 1 - q_k·A_kk        SINR_k = q_k·A_kk / e_k        ∂A/∂q_j = -A[:, j]·A[j, :]

Hermitian and symmetric matrices are kept in their lower triangles.
"""

from typing import NamedTuple

import numpy as np

from .._support.jit import loop, subkernel
from .._support.types import Complexes, Reals


class Uplink(NamedTuple):
    """One draw's uplink at some powers. It is allocated once for a block of draws."""

    gram: Complexes  # h_jᴴ·h_k
    powers: Reals  # q
    responses: Complexes  # A
    errors: Reals  # e, kept apart from A because 1 - q·A would cancel at a high SINR
    column: Complexes  # scratch
    coupling: Reals  # as `factorise_coupling` leaves it
    rotated: Reals  # the channels times i, so that complex products become loops over reals


@subkernel
def new_uplink(n_users: int, n_antennas: int) -> Uplink:
    return Uplink(
        np.empty((n_users, n_users), np.complex128),
        np.empty(n_users),
        np.empty((n_users, n_users), np.complex128),
        np.empty(n_users),
        np.empty(n_users, np.complex128),
        np.empty((n_users, n_users)),
        np.empty((n_users, 2 * n_antennas)),
    )


@loop
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@loop
def entry(matrix: Complexes, row: int, column: int) -> complex:
    return matrix[row, column] if row >= column else matrix[column, row].conjugate()


@loop
def copy(source: Reals, out: Reals) -> None:
    for k in range(len(out)):
        out[k] = source[k]


@loop
def copy_triangle(source: Complexes, out: Complexes) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = source[i, j]


@loop
def load_channels(link: Uplink, channels: Reals) -> None:
    """`channels` is (K, 2N): each complex entry as two reals."""
    rotated = link.rotated
    for i in range(len(channels)):
        for n in range(channels.shape[1] // 2):
            rotated[i, 2 * n] = -channels[i, 2 * n + 1]
            rotated[i, 2 * n + 1] = channels[i, 2 * n]
        for j in range(i + 1):
            real = imaginary = 0.0
            for n in range(channels.shape[1]):
                real += channels[i, n] * channels[j, n]
                imaginary += rotated[i, n] * channels[j, n]
            link.gram[i, j] = complex(real, imaginary if j < i else 0.0)


@loop
def eliminate(matrix: Complexes, pivot: int, weight: float, scale: float, column: Complexes) -> None:
    """Subtract weight·c·cᴴ, where c is the pivot's column, but leave that column at scale·c.

    `column` receives c.
    """
    size = len(matrix)
    for i in range(size):
        column[i] = entry(matrix, i, pivot)
    for i in range(size):
        factor = complex(weight * column[i].real, weight * column[i].imag)
        for j in range(i + 1):
            matrix[i, j] -= factor * column[j].conjugate()
    for i in range(pivot):
        matrix[pivot, i] = complex(scale * column[i].real, -scale * column[i].imag)
    for i in range(pivot, size):
        matrix[i, pivot] = complex(scale * column[i].real, scale * column[i].imag)


@loop
def set_powers(link: Uplink, powers: Reals) -> None:
    """Switch the users on one at a time. Each is a rank-one update of A, by Sherman and Morrison."""
    responses, errors, column = link.responses, link.errors, link.column
    copy_triangle(link.gram, responses)
    copy(powers, link.powers)
    for user in range(len(powers)):
        errors[user] = 1.0
        if powers[user] > 0:
            errors[user] = 1 / (1 + powers[user] * responses[user, user].real)
            weight = powers[user] * errors[user]
            eliminate(responses, user, weight, errors[user], column)
            for k in range(user):
                errors[k] += powers[k] * weight * squared(column[k])


@loop
def sinr(link: Uplink, user: int) -> float:
    return link.powers[user] * link.responses[user, user].real / link.errors[user]


@loop
def factorise_coupling(link: Uplink, targets: Reals) -> bool:
    """Prepare to find the powers at which today's filters give each user its target SINR.

    Those powers p solve (A_kk²/γ_k)·p_k - Σ_{j≠k} |A_kj|²·p_j = noise_k. The matrix is symmetric, and so
    the same in both directions; only the noise differs. It is positive definite exactly if some powers reach
    the targets, which this returns. The factors are L·D·Lᵀ. A user whose target is 0 is left out.
    """
    matrix = link.coupling
    for i in range(len(targets)):
        diagonal = link.responses[i, i].real ** 2 / targets[i] if targets[i] > 0 else 1.0
        for j in range(i):
            value = -squared(link.responses[i, j]) if targets[i] > 0 and targets[j] > 0 else 0.0
            for k in range(j):
                value -= matrix[k, i] * matrix[j, k]
            matrix[j, i] = value  # the upper triangle holds D·Lᵀ
            matrix[i, j] = value / matrix[j, j]
            diagonal -= value * matrix[i, j]
        if not diagonal > 0:
            return False
        matrix[i, i] = diagonal
    return True


@loop
def solve_coupling(link: Uplink, vector: Reals) -> None:
    """Overwrite `vector` with the solution of the factorised system."""
    matrix, size = link.coupling, len(vector)
    for i in range(size):
        for j in range(i):
            vector[i] -= matrix[i, j] * vector[j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]


@loop
def write_filters(link: Uplink, channels: Reals, filters: Reals) -> None:
    """u_k = e_k·h_k - Σ_{j≠k} q_j·A_jk·h_j, or 0 for a user without power. Both arrays are (K, 2N)."""
    powers, rotated = link.powers, link.rotated
    for k in range(len(powers)):
        own = link.errors[k] if powers[k] > 0 else 0.0
        for n in range(channels.shape[1]):
            filters[k, n] = own * channels[k, n]
        for j in range(len(powers)):
            if j != k and powers[j] > 0 and powers[k] > 0:
                share = powers[j] * entry(link.responses, j, k)
                for n in range(channels.shape[1]):
                    filters[k, n] -= share.real * channels[j, n] + share.imag * rotated[j, n]


@loop
def scale_to_targets(link: Uplink, targets: Reals, filters: Reals, scratch: Reals) -> float:
    """Turn the filters into downlink beams with the target SINRs. Returns their power, or NaN."""
    if not factorise_coupling(link, targets):
        return np.nan
    for k in range(len(targets)):
        scratch[k] = 1.0 if targets[k] > 0 else 0.0  # the users' noise
    solve_coupling(link, scratch)
    power = 0.0
    for k in range(len(targets)):
        amplitude = np.sqrt(scratch[k])
        for n in range(filters.shape[1]):
            filters[k, n] *= amplitude
            power += filters[k, n] ** 2
    return power


@loop
def scale_beams(beams: Reals, factor: float) -> None:
    for k in range(len(beams)):
        for n in range(beams.shape[1]):
            beams[k, n] *= factor
