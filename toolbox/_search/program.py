"""A form and a space together, as the plain arrays that the kernels read.

The unknown x holds C columns of complex weights, as reals; an angle φ for each power share α = sin²φ; and
the auxiliary variables. A beam is normally one column. More columns a beam give its semidefinite relaxation.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._model.cone import PatternCone
from .._support.types import Complexes, Reals
from .form import Form
from .planes import real_rows
from .space import Space
from .terms import FIRST_TERM, MISMATCH

_NONE, _NO_MIXING = np.empty(0), np.empty((0, 0))


class Program(NamedTuple):
    vectors: Reals  # as `real_rows`; the pattern's probes come last
    spans: np.ndarray  # (terms, 2): the range of vectors whose gains each term adds up
    kinds: np.ndarray
    fixed: Reals  # (2, terms, columns), as in Form
    slope: Reals
    boxes: Reals  # (terms, 3): an envelope's least and most J, and its least SINR
    rows: Reals
    groups: np.ndarray  # of each real weight of a column
    n_groups: int  # that are each held at an equal part of unit power; 0 leaves the power free
    mixing: Reals  # this and the next three as in PatternCone
    target: Reals
    floor: float
    unit: float
    reward: float  # the unit of rate, which lifts a tiny one to the scale of the other rows
    radii: Reals = _NONE  # of each term's channel error, where the smooth safe bound stands for it
    hook: int = 0  # the address of a routine that fits some vectors to the beams, if there is one
    hook_data: Reals = _NONE
    hook_rows: int = 0  # of curvature, which that routine gives for the last of the `hook_term`'s vectors
    hook_term: int = 0

    @property
    def n_columns(self) -> int:
        return self.fixed.shape[2]

    def pack(self, columns: Complexes, shares: Reals | None = None) -> Reals:
        """x, for columns (..., C, N). The variables are NaN, which lets the search choose them."""
        weights = np.ascontiguousarray(columns).view(float).reshape(*columns.shape[:-2], -1)
        size, n_shares = weights.shape[-1], self.slope.shape[2]
        x = np.empty(
            (*weights.shape[:-1], size + n_shares + self.rows.shape[1] - FIRST_TERM - len(self.kinds))
        )
        x[..., :size], x[..., size:] = weights, np.nan
        if shares is not None:
            x[..., size : size + n_shares] = np.arcsin(np.sqrt(shares))
        return x

    def columns(self, x: Reals) -> Complexes:
        return x[: self.n_columns * self.vectors.shape[1]].view(complex).reshape(self.n_columns, -1)


def build_program(space: Space, form: Form, widths: tuple[int, ...]) -> Program:
    """With `widths[b]` columns for beam b."""
    service, cone = space.service, space.cone
    groups = service.groups if service.on_sphere and service.groups else (0,) * space.size
    spans, fixed, slope, boxes, labels = _layout(form, space.sizes, widths, groups)
    pattern = (_NO_MIXING, _NONE, 0.0, 1.0) if cone is None else cone[1:]
    arrays = space.rows, spans, form.kinds, fixed, slope, boxes, form.rows, labels
    program = Program(*arrays, service.n_groups * service.on_sphere, *pattern, _reward(space))
    if space.problem.radii is not None:
        return program._replace(radii=space.problem.radii[space.problem.service.receivers[spans[:, 0]]])
    if space.derivatives is not None:
        from .fisher import with_crb  # compiles on first use

        return with_crb(program, space)
    return program


@lru_cache(maxsize=256)
def _layout(form: Form, sizes: tuple[int, ...], widths: tuple[int, ...], groups: tuple[int, ...]) -> tuple:
    sources = np.array([term.sources for term in form.terms], np.intp).reshape(-1, 2)
    fixed = np.ascontiguousarray(np.repeat(form.fixed, widths, axis=2))
    boxes = np.zeros((len(form.terms), 3))
    boxes[:, 2] = [term.least_sinr for term in form.terms]
    # Only a beam of one column has a share of its own to find; a wider one is at α = 0.
    slope = form.slope if max(widths) == 1 and not form.relaxed else form.slope[..., :0].copy()
    return (
        np.cumsum((0, *sizes), dtype=np.intp)[sources],
        fixed,
        slope,
        boxes,
        np.repeat(np.array(groups, np.intp), 2),
    )


def _reward(space: Space) -> float:
    service = space.problem.service
    if not service.rewarded_streams:
        return 1 + 1 / max(max(service.floors) or math.inf, 1e-3)
    sinr = float(space.problem.strengths.dot(service.rewarded_receivers))
    return 1 + 1 / max(min(sinr, service.most_sinr), 1e-12)


def pattern_program(cone: PatternCone, width: int, per_antenna: bool) -> Program:
    """No users: only the least mismatch."""
    n, rows = cone.probes.shape[1], np.zeros((1, FIRST_TERM))
    rows[0, MISMATCH] = -1
    terms = np.empty((0, 2), np.intp), np.empty(0, np.intp), np.empty((2, 0, width)), np.empty((2, 0, 0))
    arrays = real_rows(cone.probes[:0], cone.probes), *terms, np.empty((0, 3)), rows
    groups = np.repeat(np.arange(n, dtype=np.intp) * per_antenna, 2)
    return Program(*arrays, groups, n if per_antenna else 1, *cone[1:], 1.0)
