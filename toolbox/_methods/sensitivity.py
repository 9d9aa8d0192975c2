"""How the best value moves with the limits and with the channels.

By the envelope theorem it moves as the Lagrangian does, with the beams and the multipliers held fixed. See
Boyd and Vandenberghe, Convex Optimization, section 5.6.3.
"""

import math
from collections import defaultdict

import numpy as np

from .._model.links import receive_filters
from .._model.problem import Problem
from .._model.verdict import Stationary
from .._search.efforts import FINISH, POLISH
from .._search.form import NumberedAsinhRow
from .._search.program import ADJOINT, VALUE, Program
from .._search.search import Search, is_large
from .._search.terms import ONE, UNIT
from .._search.worst_case import with_worst_case
from .._support.types import Complexes
from .incumbent import NO_PENALTY, Incumbent

Loosened = tuple[str, int]  # as `LabelledRow.loosens`
_STEP = 1e-6  # of a central difference in the goal's row, which is a logarithm
# High enough to hold a search at beams that are already optimal, while it finds their multipliers.
_HOLDING_PENALTY = 1e3
# The rows of a stream that fades out converge slowly, and drive a search's penalty far above that. A
# multiplier is then off by the penalty times its row's last error, so it is found again at this one.
_SHARPENING_PENALTY = 300.0


def limit_slopes(problem: Problem, beams: Complexes, point: Stationary | None) -> dict[Loosened, float]:
    """How fast the value improves as each floor or limit is loosened."""
    incumbent, search = stationary(problem, beams, point)
    if point and point.penalty > _HOLDING_PENALTY and not is_large(search.program):
        search.penalty = _SHARPENING_PENALTY
        search.advance(POLISH)
    program, multipliers = search.program, search.duals.rows
    sizes = {asinh.row: _size(program, asinh) for asinh in incumbent.form.asinh}
    slopes, by_goal = defaultdict[Loosened, float](float), abs(value_slope(incumbent, search))
    for row, labelled in enumerate(incumbent.form.labelled):
        if labelled.loosens:
            slope = labelled.slope / sizes.get(row, 1.0)
            if UNIT in labelled.row:  # a floor on a sum of shares, which is in the program's unit of rate
                slope *= program.rate_scale
            slopes[labelled.loosens] += by_goal * multipliers[row] * slope
    return slopes


def _size(program: Program, asinh: NumberedAsinhRow) -> float:
    """What an asinh row divides its slack by, where that is 0."""
    formula, size = program.operands(asinh.node)
    return size[ONE] if asinh.root < 0 else 2 * formula[ONE] * size[ONE]


def channel_slopes(problem: Problem, beams: Complexes, point: Stationary | None) -> Complexes:
    """G with d value = Re Σ conj(G)·dh, for the problem's channels h."""
    incumbent, search = stationary(problem, beams, point)
    return value_slope(incumbent, search) * lagrangian_slopes(incumbent, search)


def lagrangian_slopes(incumbent: Incumbent, search: Search, radii_move: bool = True) -> Complexes:
    """As `channel_slopes`, but of minus a search's merit, with its beams held fixed."""
    problem, space, streams, end = incumbent.problem, incumbent.space, incumbent.service.streams, search.end
    axes, count, shape = incumbent.service.axes, space.layout.n_heard, problem.channels.h.shape
    # The merit is minus the Lagrangian, and ∇|vᴴw|² = 2·w·wᴴv.
    by_heard = -2 * end.gains[ADJOINT, ..., :count] * end.amplitudes[VALUE].view(complex)[..., :count].conj()
    columns = space.beams(search.columns)
    by_vector = (by_heard.swapaxes(1, 2) @ columns).reshape(*shape[:2], -1, shape[-1])
    if not axes.has_fitted_vectors:
        return by_vector.reshape(shape)
    to_receivers = np.eye(streams.n_receivers)[streams.receivers]
    if axes.has_filters:  # a link's vector is Σ_m u_m·h_m
        filters = receive_filters(problem, columns, streams.stream_weights)
        return np.einsum("lr,fslm,fsln->fsrmn", to_receivers, filters.conj(), by_vector, optimize=True)
    if not radii_move:
        return (to_receivers.T @ by_vector[:, 0]).reshape(shape)
    # A link's vector is h + e, and ‖e‖ is in proportion to ‖h‖.
    channels, by_link = problem.link_channels, by_vector[:, 0]
    errors = space.beams(end.vectors[:, : 2 * count : 2].view(complex)) / space.scale**2 - channels
    by_length = (by_link.conj() * errors).real.sum(axis=2) / (
        problem.channels.snrs[:, streams.receivers] + 1e-300
    )
    return (to_receivers.T @ (by_link + by_length[..., None] * channels)).reshape(shape)


def stationary(problem: Problem, beams: Complexes, point: Stationary | None) -> tuple[Incumbent, Search]:
    """The search that ended at these beams, or else one that starts there."""
    incumbent = Incumbent(problem)
    if point is None:
        search = incumbent.start(incumbent.columns(beams), _HOLDING_PENALTY)
    else:
        program = incumbent.program_for(point.n_columns)
        search = Search(program, point.x.copy(), point.multipliers.copy(), NO_PENALTY)
    search.program = with_worst_case(search.program)
    return incumbent, search.advance(FINISH if point is None else FINISH._replace(steps=0))


def value_slope(incumbent: Incumbent, search: Search) -> float:
    """The objective's derivative in the goal's row."""
    row = float(search.end.rows[VALUE, 0])
    below, above = (
        float(incumbent.problem.value(incumbent.score_at(row + step, search.program)))
        for step in (-_STEP, _STEP)
    )
    return (above - below) / (2 * _STEP) if math.isfinite(above) else math.nan
