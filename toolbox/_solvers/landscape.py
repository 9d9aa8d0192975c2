"""A problem as the plain arrays that the search kernels read.

The unknown x holds C columns of N complex weights, as 2N reals each, and then one angle φ for each
power share α_u = sin²φ. A beam is normally one column; more columns a beam give its relaxation.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._links import Scheme, beam_weights
from .._model.cone import PatternCone
from .._problem import Problem
from .._support.jit import kernel, loop
from .._support.types import Complexes, Reals

_ROOT_OFFSET = 1e-7  # keeps √mismatch smooth at 0


class Landscape(NamedTuple):
    rows: Reals  # two per vector v, links and then probes: Re and Im of vᴴw are rows·w
    fixed: Reals  # (2, links, columns): each gain's weight as signal and as interference is
    slope: Reals  # fixed + α_u·slope
    needed: Reals  # SINR that each of the first links must reach; the others' rates are the objective
    radii: Reals  # of each link's channel error; empty without any
    mixing: Reals
    target: Reals
    floor: float
    unit: float
    limit: float  # on √mismatch
    reward: float  # the objective's weight
    per_antenna: bool
    worst_case: int  # address of the routine that meets channel errors exactly; 0 for the safe bound


def pair_landscape(problem: Problem, width: int = 1) -> Landscape:
    """The problem with `width` columns a beam."""
    links = problem.links
    channels = problem.channels[links]
    cone = problem.cone
    return Landscape(
        real_rows(channels, cone.probes),
        *_column_weights(problem.scheme, problem.n_pairs, tuple(links), width),
        problem.needed[links[: -problem.n_pairs]],
        problem.radii[links] if problem.is_robust else np.empty(0),
        cone.mixing,
        cone.target,
        cone.floor - _ROOT_OFFSET * cone.unit,
        cone.unit,
        (problem.solver_mismatch + _ROOT_OFFSET) ** 0.5,
        1 + 1 / _rough_sinr(problem),  # lifts a tiny rate to the scale of the constraints
        problem.radar.per_antenna,
        0,
    )


def _rough_sinr(problem: Problem) -> float:
    """About the most unicast SINR that the request leaves room for."""
    scheme, unicast = problem.scheme, problem.channels[-problem.n_pairs :]
    needed = min(problem.needed.tolist()) if scheme.superposed else 0.0
    sinr = max(np.vdot(unicast, unicast).real.item() / (1 + needed), 1e-100)
    return sinr if scheme.cancels or not needed else min(sinr, 1 / needed)


def pattern_landscape(cone: PatternCone, width: int, per_antenna: bool) -> Landscape:
    """No users, and a limit of 0: the merit is then the plain sum of squares."""
    rows, nothing = real_rows(cone.probes[:0], cone.probes), np.empty(0)
    arrays = rows, np.empty((2, 0, width)), np.empty((2, 0, 0)), nothing, nothing, cone.mixing, cone.target
    return Landscape(*arrays, 0.0, cone.unit, 0.0, 0.0, per_antenna, 0)


@lru_cache(maxsize=256)
def _column_weights(scheme: Scheme, n_pairs: int, links: tuple[int, ...], width: int) -> tuple[Reals, Reals]:
    fixed, slope = (np.repeat(part[:, links], width, axis=2) for part in beam_weights(scheme, n_pairs))
    return np.ascontiguousarray(fixed), np.ascontiguousarray(slope)


@kernel
def real_rows(channels: Complexes, probes: Complexes) -> Reals:
    rows = np.empty((2 * (len(channels) + len(probes)), 2 * channels.shape[1]))
    for i in range(len(rows) // 2):
        set_rows(rows, i, channels[i] if i < len(channels) else probes[i - len(channels)])
    return rows


@loop
def set_rows(rows: Reals, i: int, vector: Complexes) -> None:
    for n in range(len(vector)):
        rows[2 * i, 2 * n] = rows[2 * i + 1, 2 * n + 1] = vector[n].real
        rows[2 * i, 2 * n + 1] = vector[n].imag
        rows[2 * i + 1, 2 * n] = -vector[n].imag


def pack(columns: Complexes, shares: Reals | None = None) -> Reals:
    x = np.array(columns, dtype=complex, order="C").view(float).ravel()
    return x if shares is None else np.concatenate((x, np.arcsin(np.sqrt(shares))))


def columns_of(land: Landscape, x: Reals) -> Complexes:
    return x[: len(x) - land.slope.shape[2]].view(complex).reshape(land.fixed.shape[2], -1)
