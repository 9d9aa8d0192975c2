"""The Cramér-Rao bound of an echo in white Gaussian noise, whose mean depends on real parameters.

The Fisher matrix is F_ij = 2·Re Tr(D_i R D_jᴴ) (Kay, Fundamentals of Statistical Signal Processing:
Estimation Theory, 1993, section 15.7), for the covariance R that is sent and the echo matrix's derivatives D.
Close targets have nearly parallel derivatives, which F would lose to rounding. So it is formed in an
orthonormal basis of them. Leading axes stand for separate problems.
"""

from typing import NamedTuple

import numpy as np

from .types import Complexes, Reals

# The share of the greatest possible length or information below which it is only rounding error.
_NULL = 1e-12


class Basis(NamedTuple):
    derivatives: Complexes  # (..., P, M, N), orthonormal under Re Tr(A·Bᴴ)
    to_parameters: Reals  # (..., P, P), from an error in this basis to the weighted parameters' errors
    is_complete: np.ndarray  # (...), False where some mix of the parameters leaves the echo unchanged


def orthonormal_basis(derivatives: Complexes, weights: Reals) -> Basis:
    """Of `derivatives` shaped (..., P, M, N). `weights`, (P,), are those of the parameters' variances."""
    rows = np.ascontiguousarray(derivatives).reshape(*derivatives.shape[:-2], -1).view(float)
    peaks = np.abs(rows).max(axis=-1, keepdims=True)  # the parameters may be in any units
    peaks[peaks == 0] = 1
    mixes, lengths, axes = np.linalg.svd(rows / peaks, full_matrices=False)
    is_complete = (lengths.shape[-1] == len(weights)) & (lengths[..., -1] > _NULL * lengths[..., 0])
    lengths = np.where(is_complete[..., None], lengths, 1.0)
    return Basis(
        axes.view(complex).reshape(*lengths.shape, *derivatives.shape[-2:]),
        np.sqrt(weights)[:, None] / peaks * mixes / lengths[..., None, :],
        is_complete,
    )


def variance_bound(covariance: Complexes, basis: Basis) -> Reals:
    """Σ_i weight_i·[F⁻¹]_ii. It is `inf` where F is singular, and NaN for a covariance of NaNs.

    With a covariance for each subcarrier, the rows of each derivative run through the subcarriers in turn.
    """
    covariances = covariance.reshape(-1, *covariance.shape[-2:])
    power = np.einsum("fnn->", covariances).real
    if not power > 0:
        return np.full(basis.is_complete.shape, np.nan if np.isnan(power) else np.inf)
    rows = basis.derivatives.reshape(*basis.derivatives.shape[:-2], -1)
    by_subcarrier = rows.reshape(*rows.shape[:-1], len(covariances), -1, covariance.shape[-1])
    weighted = (by_subcarrier @ (covariances / power)).reshape(rows.shape)
    information, mixes = np.linalg.eigh((weighted @ rows.conj().swapaxes(-1, -2)).real)  # of F / (2·power)
    variances = (basis.to_parameters @ mixes) ** 2 / np.maximum(information, _NULL)[..., None, :]
    is_regular = basis.is_complete & (information[..., 0] > _NULL)
    return np.where(is_regular, variances.sum(axis=(-2, -1)) / (2 * power), np.inf)
