"""The certificate for bounded errors, with a mixture of channels for each link.

A floor holds for every channel in the ball, and so for their mean under any distribution. One channel a link
is not always enough: at the best beams a whole circle of errors may be equally bad.

With h + r·u for the channel, a mixture matters only through its moments Y = E[(u, 1)(u, 1)ᴴ]. By the S-lemma,
any Y ⪰ 0 will do whose last diagonal entry is at least the sum of the others. See Boyd and Vandenberghe,
Convex Optimization, appendix B.
"""

import numpy as np

from .._search.build import build_program
from .._search.form import formulate
from .._search.planes import real_rows
from .._search.program import AFTER_GAINS, FIRST_GAIN, NO_VECTOR
from .._search.search import Multipliers
from .._search.space import Space
from .._support.types import Complexes
from .certificate import score_bound
from .lagrangian import ROUNDING


def floor_frames(space: Space) -> Complexes:
    """For each link with a floor, [r·I, h] in the search's coordinates. It takes (u, 1) to the channel."""
    service, radii = space.problem.service, space.problem.channels.radii
    assert radii is not None
    balls = (
        space.scale
        * radii[0, service.streams.receivers[service.floor_links], None, None]
        * np.eye(space.size)
    )
    return np.concatenate((balls, space.vectors[0, service.floor_links, :, None]), axis=2)


def mixture_bound(space: Space, moments: Complexes) -> float:
    """For the least power under floors alone: no design scores more, and -inf if there is none.

    `moments` has, for each link with a floor, its multiplier times its Y. Any matrices give a valid bound,
    since they are first moved into the set that the S-lemma allows.
    """
    if not np.isfinite(moments).all():
        return np.inf
    form, frames = formulate(space.service), floor_frames(space)
    program = build_program(space, form, (1,) * space.service.streams.n_beams)
    values, axes = np.linalg.eigh(moments)
    roots = axes * np.sqrt(values.clip(0))[:, None]
    diagonals = (np.abs(roots) ** 2).sum(axis=2)
    weights = np.maximum(diagonals[:, -1], diagonals[:, :-1].sum(axis=1)) * (1 + ROUNDING) + 1e-300
    nominal = frames[..., -1:] * np.sqrt(weights - diagonals[:, -1])[:, None, None]  # makes up the weight
    mixtures = np.concatenate((frames @ roots, nominal), axis=2) / np.sqrt(weights)[:, None, None]

    # A term adds up the gains of a range of vectors, so each floor's term is pointed at its mixture.
    n_links, size, count = mixtures.shape
    rows, spans = 1 + np.arange(n_links), program.spans.copy()
    firsts = program.vectors.shape[1] // 2 + count * np.arange(n_links)
    spans[form.fractions[rows], FIRST_GAIN : AFTER_GAINS + 1] = np.column_stack((firsts, firsts + count))
    added = np.ascontiguousarray(mixtures.transpose(0, 2, 1).reshape(-1, size))
    vectors = np.concatenate((program.vectors, real_rows(added[None], added[:0])), axis=1)
    by_row, received = np.zeros(program.n_rows), np.ones((2, len(form.terms)))
    by_row[rows] = weights  # at S = 1, a floor row's multiplier is that of S - γ·J
    duals = Multipliers(by_row, received, NO_VECTOR, NO_VECTOR, NO_VECTOR, vectors, NO_VECTOR)
    return score_bound(space, form, program._replace(spans=spans), duals)
