"""Where the searches have found no design: find beams that meet the limits alone, or prove that none do."""

import math

import numpy as np

from .._model.bound import impossible
from .._search.efforts import FINISH, SCREEN
from .._search.search import advance_all
from .._search.starts import by_beam, gaussians, matched_starts, rank_one_starts
from .._support.types import Complexes
from ..options import GlobalOptions
from .branch_and_bound import branch_and_bound, can_branch
from .fallbacks import ask_for_moments
from .incumbent import CLOSE_PENALTY, Incumbent
from .race import ranked
from .rank_one import branch_on_rank

# Columns a beam, to be tried in turn. A relaxation's rank grows only as the root of its number of limits
# (Pataki, Mathematics of Operations Research, 1998), so with a few links and one total power 3 is enough.
_WIDTHS, _WIDTHS_FOR_FEW_LIMITS, _FEW_LINKS = (2, 3, 5, 8), (2, 3), 8
_FOR_A_VERDICT = GlobalOptions(max_nodes=500)  # a second or two
# Over many samples splitting is hopeless, but the first box alone disproves most floors that are too high.
_ROOT_ONLY, _LINKS_FOR_A_ROOT = GlobalOptions(max_nodes=1), 200
_MOST_WIDE_WEIGHTS = 2048  # reals, of a relaxation that is worth widening further
_MOST_WEIGHTS_TO_BRANCH, _MOST_WEIGHTS_FOR_A_ROOT = 256, 4096  # reals: either then takes a few seconds
# Beams of one modulus that match a pattern can be as rare as one local optimum in a hundred.
_RANDOM_STARTS, _RANDOM_STEPS, _RANDOM_FINALISTS = 300, 300, 4
_MOST_WEIGHTS_FOR_RANDOM_STARTS = 64  # they then take under a second


def relaxed_widths(incumbent: Incumbent) -> list[tuple[int, ...]]:
    """The columns of each beam, for ever wider relaxations. The radar's stream gets twice as many."""
    service, size = incumbent.service, incumbent.space.size
    has_many_limits = (
        service.power.groups or service.streams.has_radar_stream or len(service.streams.links) > _FEW_LINKS
    )
    narrowest, *wider = _WIDTHS if has_many_limits else _WIDTHS_FOR_FEW_LIMITS
    affordable = [width for width in wider if width * incumbent.program.n_weights <= _MOST_WIDE_WEIGHTS]
    return [incumbent.widened(width, min(2 * width, size)) for width in (narrowest, *affordable)]


def decide_limits(incumbent: Incumbent, seed: int) -> list[Complexes] | None:
    """Each beam's columns in a relaxed design that meets the limits. A proof that none does is recorded."""
    alone, shares = _without_objective(incumbent), np.zeros(incumbent.service.streams.n_beams)
    for widths in [alone.widths, *relaxed_widths(alone)]:
        columns = matched_starts(alone.space, widths, 1, seed)[0]
        search = alone.finish(alone.start(columns, CLOSE_PENALTY, shares, widths), widths == alone.widths)
        if alone.bound.is_impossible:
            incumbent.tighten(alone.bound)
            return None
        if search.violation < FINISH.tolerance:
            return by_beam(alone.space.beams(search.columns), widths)
    service, n_weights = alone.service, alone.program.n_weights
    has_boxes = not (alone.form.is_concave or service.streams.splits_power) and can_branch(
        service, _LINKS_FOR_A_ROOT
    )
    if has_boxes and n_weights <= _MOST_WEIGHTS_FOR_A_ROOT:
        is_small = can_branch(service) and n_weights <= _MOST_WEIGHTS_TO_BRANCH
        branch_and_bound([alone], _FOR_A_VERDICT if is_small else _ROOT_ONLY, until_served=True)
        if alone.beams is not None:
            return by_beam(alone.space.beams(alone.columns(alone.beams)), alone.widths)
        if alone.bound.is_impossible:
            incumbent.tighten(alone.bound)
    return None


def decide_one_beam(incumbent: Incumbent, seed: int) -> None:
    """The relaxation has a solution, which proves little where there is only one beam."""
    is_disproved, nearest = branch_on_rank(incumbent.problem)
    if nearest is not None:
        try_near(incumbent, [nearest], 2, seed)
    if not incumbent.best and (is_disproved or ask_for_moments(incumbent)):
        incumbent.tighten(impossible("No single beam meets every constraint."))


def try_near(incumbent: Incumbent, relaxed: list[Complexes], count: int, seed: int) -> None:
    """Look for plain beams that meet the limits: half of the starts near a relaxed design, half at random."""
    if incumbent.best or incumbent.is_done:
        return
    alone, count = _without_objective(incumbent), incumbent.affordable(count)
    silent = [np.zeros_like(relaxed[0])] * (alone.service.streams.n_beams - len(relaxed))
    local = [alone.space.coordinates(columns) for columns in relaxed + silent]
    is_rank_one = relaxed[0].shape[1] == 1
    near = list(rank_one_starts(alone.space, local, 1 if is_rank_one else count // 2 + 1, seed))
    at_random = gaussians(seed, count - count // 2, *near[0].shape) / near[0].size ** 0.5
    for columns in [*near, *at_random]:
        alone.finish(alone.start(columns, CLOSE_PENALTY, np.zeros(len(local))))
        if _has_handed_over(alone, incumbent, seed):
            return


def try_at_random(incumbent: Incumbent, seed: int) -> None:
    """The last resort: many cheap searches for beams that meet the limits."""
    alone = _without_objective(incumbent)
    shape = alone.space.n_subcarriers, sum(alone.widths), alone.space.size
    if math.prod(shape) > _MOST_WEIGHTS_FOR_RANDOM_STARTS:
        return
    columns = gaussians(seed + 1, _RANDOM_STARTS, *shape) / math.prod(shape) ** 0.5
    points = alone.pack(alone.program, columns, np.zeros(alone.service.streams.n_beams))
    # In a single round, without multipliers, the merit is the sum of the squared violations.
    one_round = SCREEN._replace(steps=_RANDOM_STEPS, round_steps=_RANDOM_STEPS, looseness=0.0)
    for search in ranked(advance_all(alone.program, points, CLOSE_PENALTY, one_round))[:_RANDOM_FINALISTS]:
        alone.finish(search)
        if _has_handed_over(alone, incumbent, seed):
            return


def _without_objective(incumbent: Incumbent) -> Incumbent:
    return Incumbent(incumbent.problem.serving(incumbent.service.limits_only))


def _has_handed_over(alone: Incumbent, incumbent: Incumbent, seed: int) -> bool:
    """If there are beams that meet the limits, the incumbent takes them and searches on from there."""
    if alone.beams is not None:
        incumbent.offer(alone.beams)
        incumbent.improve_from(alone.beams, seed)
    return alone.beams is not None
