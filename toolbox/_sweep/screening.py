"""Tell a mistake in the call, which should stop a sweep at once, from a bad draw, which should not."""

import numpy as np

from .._support.threads import single_threaded_blas
from .batch import Batch
from .capture import captured_warnings
from .labels import label
from .layout import ERROR
from .study import Study
from .worker import design_row

_MISTAKES = (ValueError, TypeError, NameError, AttributeError, ImportError)
_NUMERICAL = np.linalg.LinAlgError  # a ValueError, but not about an argument


class Screen:
    """When a cell fails on the first draw, tries it here on a few more."""

    def __init__(self, study: Study) -> None:
        self._study = study
        last = study.n_draws - 1
        self._draws = sorted({0, min(1, last), min(2, last), *(last * fifth // 5 for fifth in range(1, 6))})
        self._blamed_on_draw: set[str] = set()
        self._hopeless_cells = 0
        self.refused = False

    def check(self, batch: Batch) -> None:
        """Raise a cell's own exception if it is a mistake on every draw tried, or if no cell works."""
        recipe = self._study.recipe
        for cell in range(batch.start, min(batch.jobs.stop, recipe.n_cells)):
            if (
                batch.rows["status"][cell - batch.start] != ERROR
                or batch.messages[cell] in self._blamed_on_draw
            ):
                continue
            if not (errors := self._errors_if_all_fail(cell)):
                self._blamed_on_draw.add(batch.messages[cell])
                continue
            self._hopeless_cells += 1
            mistaken = all(isinstance(e, _MISTAKES) and not isinstance(e, _NUMERICAL) for e in errors)
            if mistaken or self._hopeless_cells == recipe.n_cells:
                name, swept = recipe.cell(cell)
                settings = "".join(f", {key}={label(value)}" for key, value in swept.items())
                errors[-1].add_note(
                    f"The sweep stopped because every draw tried failed for {name}{settings}."
                )
                self.refused = True
                raise errors[-1]

    def _errors_if_all_fail(self, cell: int) -> list[Exception]:
        study, errors = self._study, []
        with single_threaded_blas, captured_warnings():
            for draw in self._draws:
                try:
                    design_row(study.recipe, cell, study.h_r[draw], study.h_c[draw])
                except Exception as error:
                    errors.append(error)
                else:
                    return []
        return errors
