"""What the radar looks at, for any array and echo model."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.cramer_rao import Basis, orthonormal_basis, variance_bound
from .._support.types import Complexes, Reals


@checks.suggests_keywords
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Targets:
    """The data behind `target_gain` and `crb`. `point_targets` makes the usual one. Arrays are read-only.

    R is the covariance of everything sent, in mW.

    - `responses`: (T, N), or (T, M, N) for targets seen along M vectors. Target t's gain is
      Σ_m a_tmᴴ R a_tm.
    - `derivatives`: (P, M, N), the echo matrix's derivative D_i for each real parameter, times
      √(snapshots / noise in mW). The Fisher matrix is F_ij = 2·Re Tr(D_i R D_jᴴ).
    - `crb_weights`: (P,), by default 1. The bound is Σ_i `crb_weights[i]`·[F⁻¹]_ii, so a weight of 0 marks a
      parameter that is unknown but of no interest.

    Give `responses`, `derivatives` or both. For beam squint they lead with the subcarrier, as (F, T, M, N)
    and (F, P, M, N): the subcarriers' gains add up, and so do their Fisher matrices. A design on F > 1
    subcarriers reads three axes of `responses` as (F, T, N) if the first has length F. To mean F targets
    there, pass `responses[None]`.
    """

    responses: Complexes | None
    derivatives: Complexes | None
    crb_weights: Reals | None

    def __init__(
        self,
        responses: ArrayLike | None = None,
        derivatives: ArrayLike | None = None,
        crb_weights: ArrayLike | None = None,
    ) -> None:
        if derivatives is None and crb_weights is not None:
            raise ValueError("crb_weights is given without derivatives, which define the bound; pass both.")
        if responses is None and derivatives is None:
            raise ValueError("Targets needs responses, derivatives or both; or use toolbox.point_targets.")
        vectors = None if responses is None else _responses(responses)
        slopes = None if derivatives is None else _derivatives(derivatives)
        if vectors is not None and slopes is not None and vectors.shape[-1] != slopes.shape[-1]:
            raise ValueError(
                f"responses has shape {vectors.shape} but derivatives has {slopes.shape}; "
                "the last axis of both counts the antennas."
            )
        weights = None if slopes is None else _weights(crb_weights, slopes.shape[-3])
        self.__setstate__({"responses": vectors, "derivatives": slopes, "crb_weights": weights})

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, array in state.items():
            if array is not None:
                array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __repr__(self) -> str:
        shapes = {name: getattr(self, name) for name in ("responses", "derivatives")}
        parts = [f"{name} of shape {array.shape}" for name, array in shapes.items() if array is not None]
        return f"Targets({', '.join(parts)})"


def crb_of(covariance: Complexes, targets: Targets) -> float:
    """`toolbox.crb` without its checks, for R or each subcarrier's R, made from beams."""
    if covariance.ndim == 3 and len(derivatives_of(targets)) == 1:
        covariance = covariance.sum(axis=0)
    return float(variance_bound(covariance, _basis(targets)))


@lru_cache(maxsize=16)
def _basis(targets: Targets) -> Basis:
    assert targets.crb_weights is not None
    by_parameter = derivatives_of(targets).swapaxes(0, 1)
    rows = by_parameter.reshape(len(by_parameter), -1, by_parameter.shape[-1])
    return orthonormal_basis(rows, targets.crb_weights)


def derivatives_of(targets: Targets) -> Complexes:
    """(F, P, M, N), where one set may serve all the subcarriers."""
    assert targets.derivatives is not None
    return targets.derivatives.reshape(-1, *targets.derivatives.shape[-3:])


def responses_of(targets: Targets, n_subcarriers: int) -> Complexes:
    """(F, T, M, N), as a design on so many subcarriers reads them. One set may serve them all."""
    responses = targets.responses
    assert responses is not None
    if responses.ndim == 4:
        return responses
    if responses.ndim == 3 and len(responses) == n_subcarriers > 1:
        return responses[:, :, None]
    return responses.reshape(1, len(responses), -1, responses.shape[-1])


def check_subcarriers(targets: Targets, n_subcarriers: int) -> None:
    for name, array in (("responses", targets.responses), ("derivatives", targets.derivatives)):
        if array is not None and array.ndim == 4 and len(array) not in (1, n_subcarriers):
            raise ValueError(f"targets has {name} for {len(array)} subcarriers, but h has {n_subcarriers}.")


def geometry(targets: Targets | None) -> tuple[Reals | None, Reals | None]:
    """The directions, (T,) or (T, 2), and the array's positions, if `point_targets` made the record."""
    return getattr(targets, "_angles_deg", None), getattr(targets, "_positions", None)


def with_geometry(targets: Targets, angles_deg: Reals, positions: Reals) -> Targets:
    targets.__setstate__({"_angles_deg": angles_deg, "_positions": positions})
    return targets


def _antennas_last(name: str, value: ArrayLike) -> Complexes:
    value = checks.subcarriers_first(name, value, 4)
    return checks.complexes(name, checks.by_name(name, value, ("antenna",)))


def _responses(value: ArrayLike) -> Complexes:
    responses = _antennas_last("responses", value)
    if responses.ndim not in (1, 2, 3, 4) or responses.size == 0:
        raise ValueError(
            f"responses has shape {responses.shape}; pass (T, N) or (T, M, N) for T targets, or (F, T, M, N) "
            "for F subcarriers."
        )
    return np.atleast_2d(responses)


def _derivatives(value: ArrayLike) -> Complexes:
    derivatives = _antennas_last("derivatives", value)
    if derivatives.ndim not in (3, 4) or derivatives.size == 0:
        raise ValueError(
            f"derivatives has shape {derivatives.shape}; pass (P, M, N): an M×N matrix for each parameter. "
            "For F subcarriers, pass (F, P, M, N)."
        )
    return derivatives


def _weights(value: ArrayLike | None, n_parameters: int) -> Reals:
    weights = np.array(
        checks.per_pair("crb_weights", 1 if value is None else value, n_parameters, "parameter")
    )
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError("crb_weights must have no value below 0, and at least one above.")
    return weights
