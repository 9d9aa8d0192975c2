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
from .._search.efforts import FINISH
from .._search.merit import ADJOINT, VALUE
from .._search.search import Search
from .._search.terms import ONE, UNIT
from .._search.worst_case import with_worst_case
from .._support.types import Complexes
from .incumbent import NO_PENALTY, Incumbent

Loosened = tuple[str, int]  # as `Written.loosens`
_STEP = 1e-6  # of a central difference in the goal's row, which is a logarithm
# High enough to hold a search at beams that are already optimal, while it finds their multipliers.
_HOLDING_PENALTY = 1e3


def limit_slopes(problem: Problem, beams: Complexes, point: Stationary | None) -> dict[Loosened, float]:
    """How fast the value improves as each floor or limit is loosened."""
    incumbent, search = stationary(problem, beams, point)
    program, multipliers = search.program, search.duals.rows
    sizes = {squashed.row: program.operands[squashed.node, 1, ONE] for squashed in incumbent.form.squashed}
    slopes, by_goal = defaultdict[Loosened, float](float), abs(_value_slope(incumbent, search))
    for row, written in enumerate(incumbent.form.written):
        if written.loosens:
            slope = written.slope / sizes.get(row, 1.0)
            if UNIT in written.row:  # a floor on a sum of shares, which is in the program's unit of rate
                slope *= program.reward
            slopes[written.loosens] += by_goal * multipliers[row] * slope
    return slopes


def channel_slopes(problem: Problem, beams: Complexes, point: Stationary | None) -> Complexes:
    """G with d value = Re Σ conj(G)·dh, for h the problem's `paths`, or else its `channels`."""
    incumbent, search = stationary(problem, beams, point)
    return _value_slope(incumbent, search) * lagrangian_slopes(incumbent, search)


def lagrangian_slopes(incumbent: Incumbent, search: Search) -> Complexes:
    """As `channel_slopes`, but of minus a search's merit, with its beams held fixed."""
    problem, space, service, end = incumbent.problem, incumbent.space, incumbent.service, search.end
    count = space.n_receivers * (1 + service.n_samples)
    # The merit is minus the Lagrangian, and ∇|vᴴw|² = 2·w·wᴴv.
    heard = end.vectors[: 2 * count : 2].view(complex) @ search.columns.conj().T
    by_gain = -2 * end.gains[ADJOINT, :, :count].T
    columns = space.beams(search.columns)
    by_vector = (by_gain * heard) @ columns
    if service.n_samples:
        return by_vector[space.n_receivers :].reshape(space.n_receivers, service.n_samples, -1)
    if service.has_known_links:
        return by_vector
    to_receivers = np.eye(len(problem.channels))[service.receivers]
    if service.has_filters:  # a link's vector is Σ_m u_m·h_m
        filters = receive_filters(problem, columns, service.stream_weights)
        return np.einsum("lr,lm,ln->rmn", to_receivers, filters.conj(), by_vector)
    # A link's vector is h + e, and ‖e‖ is in proportion to ‖h‖.
    channels = problem.link_channels
    errors = space.beams(end.vectors[: 2 * count : 2].view(complex)) / space.scale**2 - channels
    by_length = (by_vector.conj() * errors).real.sum(axis=1) / (problem.strengths[service.receivers] + 1e-300)
    return to_receivers.T @ (by_vector + by_length[:, None] * channels)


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


def _value_slope(incumbent: Incumbent, search: Search) -> float:
    """The objective's derivative in the goal's row."""
    row = float(search.end.rows[VALUE, 0])
    below, above = (
        float(incumbent.problem.value(incumbent.score_at(row + step, search.program)))
        for step in (-_STEP, _STEP)
    )
    return (above - below) / (2 * _STEP) if math.isfinite(above) else math.nan
