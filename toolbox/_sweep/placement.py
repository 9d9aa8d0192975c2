"""Find the schemes, the swept values and the draws of a finished file in a call's longer lists.

This only proposes where they are. The part of the call that is found must then be the file's request, by the
same comparison as for a call that is repeated.
"""

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .fingerprint import DIGEST_MARK
from .labels import as_numbers, coordinates, label, numbers_by_draw
from .rounding import close_draws, nearly
from .saved import Saved
from .study import Study

MOST_GUESSES = 1000  # for a list in which labels do not tell the values apart
MOST_COMPARED = 2**16  # numbers at once, to bound the memory


class Placement(NamedTuple):
    """For each of the file's entries, its index in the call's list."""

    schemes: list[int]
    over: dict[str, list[int]]
    draws: np.ndarray

    @classmethod
    def whole(cls, study: Study) -> "Placement":
        """For a file of the very same lists."""
        over = {key: list(range(len(values))) for key, values in study.recipe.over.items()}
        return cls(list(range(len(study.recipe.schemes))), over, np.arange(study.shape[0]))

    def part_of(self, study: Study) -> Study:
        named = list(study.recipe.schemes.items())
        over = {key: [study.recipe.over[key][i] for i in indices] for key, indices in self.over.items()}
        recipe = replace(study.recipe, schemes=dict(named[i] for i in self.schemes), over=over)
        return replace(study.of_draws(self.draws), recipe=recipe)

    def jobs(self, study: Study) -> np.ndarray:
        """The call's job for each of the file's (cell, draw)."""
        cells = np.ravel_multi_index(np.ix_(self.schemes, *self.over.values()), study.recipe.shape)
        return cells.reshape(-1, 1) + self.draws * study.n_cells


def place(study: Study, saved: Saved) -> Placement | None:
    """None if the file holds anything that the call lacks."""
    recipe, results = study.recipe, saved.results
    if results["status"].dims != ("scheme", *recipe.over, "draw"):
        return None
    names, old_names = list(recipe.schemes), results["scheme"].values.tolist()
    over = {key: _find_values(study, saved, key) for key in recipe.over}
    if not set(old_names) <= set(names) or not all(over.values()):
        return None
    draws = _find_draws(study, saved)
    return None if draws is None else Placement([names.index(name) for name in old_names], over, draws)


def _find_values(study: Study, saved: Saved, key: str) -> list[int]:
    values, labels = study.recipe.over[key], coordinates(study.recipe)[key].tolist()
    candidates = [_alike(key, old, values, labels) for old in saved.results[key].values.tolist()]
    choices = itertools.islice(itertools.product(*candidates), MOST_GUESSES)
    guesses = [list(choice) for choice in choices if len(set(choice)) == len(choice)]
    for guess in guesses if len(guesses) > 1 else ():
        if saved.identity.has(f"over[{key!r}]", [values[index] for index in guess]):
            return guess
    return guesses[0] if guesses else []


def _alike(key: str, old: Any, values: list[Any], labels: list[Any]) -> list[int]:
    """The indices of the values that may have had the coordinate `old`."""
    if old in labels:
        return [labels.index(old)]
    if isinstance(old, str):  # a digest changes with rounding, and a formula gets one once it has a namesake
        stems = [label(value).partition(DIGEST_MARK)[0] for value in values]
        return [index for index, stem in enumerate(stems) if nearly(old.partition(DIGEST_MARK)[0], stem)]
    numbers = [as_numbers(key, [value]) for value in values]
    return [i for i, new in enumerate(numbers) if new.ndim == 1 and close_draws(new, np.array([old])).all()]


def _find_draws(study: Study, saved: Saved) -> np.ndarray | None:
    """The old draws must keep their order. New ones may come before, between or after them."""
    inputs = numbers_by_draw(study)
    for key in study.per_draw.keys() - inputs.keys():
        inputs[key] = np.array([label(value) for value in study.per_draw[key]], object)
    pairs = []
    for name, new in inputs.items():
        old = saved.input(name)
        if (
            old is not None
            and old.shape[1:] == new.shape[1:]
            and (old.dtype == object) == (new.dtype == object)
        ):
            pairs.append((old, new))
        elif name in study.channels:
            return None

    def agree(old_draws: slice, new_draws: slice) -> np.ndarray:
        return np.all([close_draws(old[old_draws], new[new_draws]) for old, new in pairs], axis=0)

    n_old, n_new = saved.results.sizes["draw"], study.shape[0]
    step = max(1, MOST_COMPARED // sum(new[:1].size for _, new in pairs))
    found = np.empty(n_old, int)
    draw = shift = 0  # the old draw to look for, and the number of new ones passed
    while draw < n_old:
        if (spare := n_new - n_old - shift) < 0:
            return None
        here = draw + shift
        ahead = agree(slice(draw, draw + 1), slice(here, here + min(step, spare + 1)))
        if not ahead.any():
            shift += len(ahead)
            continue
        shift += int(ahead.argmax())
        stop = min(draw + step, n_old)
        run = agree(slice(draw, stop), slice(draw + shift, stop + shift))
        stop = stop if run.all() else draw + int(run.argmin())
        found[draw:stop] = np.arange(draw, stop) + shift
        draw = stop
    return found
