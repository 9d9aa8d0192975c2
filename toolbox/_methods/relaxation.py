"""The relaxation of a problem that is convex once lifted, in which the matrices wwᴴ may have any rank.

It gives a bound, and further starts.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from .._model.cone import is_uniform
from .._model.service import OPTIMALITY_GAP, TOLERANCE
from .._search.efforts import FINISH, NEAR_LIMITS
from .._search.search import Search
from .._search.starts import by_beam, leave_saddle, matched_starts, rank_one_starts, same_pattern_beams
from .._support.types import Complexes
from .feasibility import relaxed_widths
from .incumbent import CLOSE_PENALTY, FIRST_PENALTY, Incumbent

# Where the relaxation has a higher rank there are several local optima, and later starts seldom find a better
# one.
STARTS = 12
_STARTS_NEAR_RELAXED, _STARTS_WITH_SAME_PATTERN = 2, 3  # of those
_RELAXATION_GAP = OPTIMALITY_GAP / 10  # so that it leaves most of the gap to the design


class Relaxed(NamedTuple):
    search: Search
    widths: tuple[int, ...]


def finish_each(incumbent: Incumbent, searches: Iterator[Search], most: int) -> None:
    some = islice(searches, max(most, 0))
    while not incumbent.is_done and (search := next(some, None)):
        incumbent.finish(search)


def solve_relaxation(incumbent: Incumbent, seed: int) -> Relaxed | None:
    """With W = VVᴴ, for ever more columns in V (Burer and Monteiro, Mathematical Programming, 2003).

    None unless its own bound shows it solved.
    """
    if incumbent.service.streams.splits_power:
        return None
    for attempt, widths in enumerate(relaxed_widths(incumbent)):
        columns = matched_starts(incumbent.space, widths, 1, seed)[0]
        search = incumbent.finish(incumbent.start(columns, widths=widths), is_plain=False)
        is_crawling = search.steps >= FINISH.steps
        if not _is_solved(incumbent, search):
            incumbent.polish(search, is_plain=False)
        if not _is_solved(incumbent, search) and search.violation < NEAR_LIMITS:
            leave_saddle(search)
            search.penalty = CLOSE_PENALTY
            incumbent.polish(incumbent.finish(search, is_plain=False), is_plain=False)
        if _is_solved(incumbent, search):
            return Relaxed(search, widths)
        if is_crawling and attempt:  # more columns would only make it slower
            break
    return None


def _is_solved(incumbent: Incumbent, relaxation: Search) -> bool:
    gap = incumbent.most_score - incumbent.score_of(relaxation)
    return incumbent.is_done or (relaxation.violation < TOLERANCE and gap < _RELAXATION_GAP)


def starts_near(incumbent: Incumbent, relaxed: list[Complexes], count: int, seed: int) -> Iterator[Search]:
    if len(relaxed) == incumbent.service.streams.n_beams:
        local = [incumbent.space.coordinates(columns) for columns in relaxed]
        for columns in rank_one_starts(incumbent.space, local, count, seed):
            yield incumbent.start(columns, CLOSE_PENALTY)


def later_starts(
    incumbent: Incumbent, relaxed: Relaxed | None, first: Search, n_fresh: int, seed: int
) -> Iterator[Search]:
    """The most promising first: near the relaxed design, with its pattern or the radar's, and fresh."""
    space, radar = incumbent.space, incumbent.problem.radar
    columns = (relaxed.search if relaxed else first).columns
    if relaxed:
        beams = by_beam(space.beams(columns), relaxed.widths)
        for search in starts_near(incumbent, beams, _STARTS_NEAR_RELAXED, seed):
            yield replace(search, multipliers=relaxed.search.multipliers.copy())
    is_one_beam = incumbent.service.streams.n_beams == space.n_subcarriers == 1
    if is_one_beam and space.cone is not None and radar and is_uniform(radar.positions):
        last_channel = incumbent.problem.channels.vectors[0, -1]
        for covariance in (columns[0].T @ columns[0].conj(), radar.covariance):
            for beam in same_pattern_beams(covariance, last_channel, _STARTS_WITH_SAME_PATTERN, seed):
                yield incumbent.start(beam[None, None], CLOSE_PENALTY)
    for index, fresh in enumerate(matched_starts(space, incumbent.widths, n_fresh, seed + 1)):
        yield incumbent.start(fresh, CLOSE_PENALTY if index % 2 else FIRST_PENALTY)
