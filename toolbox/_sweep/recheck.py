"""Design a few draws again in this process: to tell a wrong call from a bad draw, and old code from new."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._support.ctrl_c import noticing_ctrl_c
from .._support.threads import single_threaded_blas
from .block import Block
from .capture import captured_warnings
from .fingerprint import RANDOM_STATE, describe_parts
from .labels import label
from .layout import ERROR
from .study import Study
from .worker import design_row

PATIENCE_SECONDS = 10  # for each scheme, after its first design
TRIES_TO_SEE_RANDOMNESS = 10
TRIES_TO_SEE_ROUNDING = 4
NUDGE = 1e-14  # relative: the rounding that a few dozen operations leave in a channel
ROUNDING_MARGIN = 10  # a few tries show only the order of magnitude of what rounding can do
TOLERANCE = 1e-6  # another machine rounds differently
_MISTAKES = (ValueError, TypeError, NameError, AttributeError, ImportError)
_NUMERICAL = np.linalg.LinAlgError  # a ValueError, but not about an argument

AGREES = "agrees with the draws that were recomputed as a check"
DISAGREES = "now gives other values"


class Screen:
    """When a cell fails on the first draw, tries it on a few more."""

    def __init__(self, study: Study) -> None:
        self._study = study
        last = study.shape[0] - 1
        self._draws = sorted({0, min(1, last), min(2, last), *(last * fifth // 5 for fifth in range(1, 6))})
        self._blamed_on_draw: set[str] = set()
        self._hopeless_cells = 0
        self.refused = False

    def check(self, block: Block) -> None:
        """Raise a cell's own exception if it is a mistake on every draw tried, or if no cell works."""
        study = self._study
        raised = block.columns["status"] == ERROR
        raised &= ~np.isnan(block.columns["seconds"])  # not those that killed a worker
        for cell in block.jobs[raised].tolist():
            if cell >= study.n_cells or block.messages[cell] in self._blamed_on_draw:
                continue
            errors = []
            for draw in self._draws:
                if not isinstance(error := _redo(study, draw, cell), Exception):
                    self._blamed_on_draw.add(block.messages[cell])
                    break
                errors.append(error)
            else:
                self._hopeless_cells += 1
                mistaken = all(isinstance(e, _MISTAKES) and not isinstance(e, _NUMERICAL) for e in errors)
                if mistaken or self._hopeless_cells == study.n_cells:
                    name, _, swept = study.recipe.cells[cell]
                    where = name + "".join(f", {key}={label(value)}" for key, value in swept.items())
                    errors[-1].add_note(f"The sweep stopped because every draw tried failed for {where}.")
                    self.refused = True
                    raise errors[-1]


def verdicts(study: Study, saved: Mapping[str, np.ndarray], thorough: bool = True) -> dict[str, str]:
    """For each of the user's schemes in `saved`, laid out as in a Table: does it still give those values?

    It redoes each cell's first and last draw, or if not `thorough` only the scheme's last design.
    """
    recipe, found = study.recipe, {}
    is_done = (saved["status"] >= 0) & (saved["status"] != ERROR)  # an error may have been a crash
    for name in recipe.user_schemes:
        designs = []
        for cell in (index for index, cell in enumerate(recipe.cells) if cell.name == name):
            has_rate = is_done[cell] & ~np.isnan(saved["sum_rate"][cell])
            draws = np.flatnonzero(has_rate if has_rate.any() else is_done[cell]).tolist()
            designs += [(draw, cell) for draw in sorted({*draws[:1], *draws[-1:]})]
        if designs:
            found[name] = _verdict(study, name, designs if thorough else designs[-1:], saved)
    return found


def _verdict(study: Study, name: str, designs: list[tuple[int, int]], saved: Mapping[str, Any]) -> str:
    random = "is random, so it cannot be checked"
    used = study.recipe.schemes[name], *study.recipe.fixed.values()
    if any(RANDOM_STATE in part for value in used for part in describe_parts(value, "")):
        return random  # and running it would move the user's generator
    deadline = time.monotonic() + PATIENCE_SECONDS
    for draw, cell in designs:
        if isinstance(now := _redo(study, draw, cell), Exception):
            return f"cannot be checked, since it now raises {now!r}"
        then = {key: saved[key][cell, draw] for key in now}
        if (change := _distance(now, then)) > TOLERANCE:
            repeats = (_redo(study, draw, cell) for _ in range(TRIES_TO_SEE_RANDOMNESS))
            if any(_distance(again, now) > TOLERANCE for again in repeats):
                return random
            # An iterative scheme may magnify the last digit, which another machine rounds differently.
            rounded = (_redo(_nudged(study, draw, seed), 0, cell) for seed in range(TRIES_TO_SEE_ROUNDING))
            if any(ROUNDING_MARGIN * _distance(again, now) >= change for again in rounded):
                return "is too sensitive to rounding to be checked"
            return DISAGREES
        if time.monotonic() > deadline:
            break
    return AGREES


def _nudged(study: Study, draw: int, seed: int) -> Study:
    """That draw alone, with the last digits of its channels changed."""
    part, rng = study.of_draws(np.array([draw])), np.random.default_rng(seed)
    channels = {
        name: values * (1 + NUDGE * rng.random(values.shape)) for name, values in part.channels.items()
    }
    return replace(part, channels=channels)


def _redo(study: Study, draw: int, cell: int) -> dict[str, np.ndarray] | Exception:
    """A design's status and real measures. Beams are left out: their phases are arbitrary."""
    with single_threaded_blas, captured_warnings(), noticing_ctrl_c():
        try:
            columns = design_row(study, draw, cell).columns
        except Exception as error:
            return error
    measures = (name for name in study.recipe.layout.columns if name in columns and name != "seconds")
    return {name: columns[name] for name in measures if columns[name].dtype.kind != "c"}


def _distance(now: Mapping[str, np.ndarray] | Exception, saved: Mapping[str, np.ndarray]) -> float:
    """The largest change of any measure, as a share of that measure's size."""
    if isinstance(now, Exception):
        return np.inf
    largest = 0.0
    for key, values in now.items():
        new, old = (array[~np.isnan(array)] for array in map(np.ravel, (values, saved[key])))  # no padding
        if new.shape != old.shape:
            return np.inf
        if (changed := new != old).any():
            scale = np.abs(old[np.isfinite(old)]).max(initial=key == "mismatch")
            largest = max(largest, np.abs(new[changed] - old[changed]).max() / scale if scale else np.inf)
    return largest
