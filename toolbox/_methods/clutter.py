"""Starts that spare the radar's clutter.

Either the beams or the receive filter can null a source of clutter, and each choice is a local optimum. A
start that lights the clutter leaves it to the filter, and the search then has no reason to take it over.
"""

from itertools import combinations

import numpy as np

from .._search.starts import matched_starts
from .._support.types import Complexes
from .race import Race

_MOST_FOR_ALL_SETS, _MOST_ALONE = 3, 6  # sources of clutter; for either there are seven sets
_PENALTIES = (3.0, 30.0)  # a start for each, with each set


def spare_clutter(race: Race, seed: int) -> None:
    """For each set of the clutter's matrices B, fresh beams w become (I + P·ΣBᴴB)⁻¹·w, as in zero-forcing."""
    incumbent = race.incumbent
    problem, space = incumbent.problem, incumbent.space
    clutter = [matrix for _, routine in problem.sources if routine for matrix in routine.clutter]
    if not clutter or incumbent.is_done:
        return
    fresh, starts = space.beams(matched_starts(space, incumbent.widths, len(_PENALTIES), seed)), []
    for spared in _sets(clutter):
        rows = np.sqrt(problem.power_mw) * np.concatenate(spared)
        nulled = fresh - fresh @ rows.T @ np.linalg.solve(
            np.eye(len(rows)) + rows.conj() @ rows.T, rows.conj()
        )
        starts.append(space.coordinates(nulled * _lengths(fresh) / _lengths(nulled)))
    race.finish_best(race.follow(np.concatenate(starts), np.tile(_PENALTIES, len(starts))))


def _sets(clutter: list[Complexes]) -> list[tuple[Complexes, ...]]:
    """If they are too many: the strongest ones alone, and all together."""
    if len(clutter) <= _MOST_FOR_ALL_SETS:
        return [chosen for size in range(len(clutter)) for chosen in combinations(clutter, size + 1)]
    strongest = sorted(clutter, key=lambda matrix: -np.linalg.norm(matrix))[:_MOST_ALONE]
    return [*combinations(strongest, 1), tuple(clutter)]


def _lengths(beams: Complexes) -> np.ndarray:
    return np.linalg.norm(beams, axis=-1, keepdims=True)
