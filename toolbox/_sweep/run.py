"""Take a checked study to its Dataset, through a journal if there is a store."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import xarray as xr
from tqdm import tqdm

from . import reuse
from .block import Block
from .capture import GRAVE, Caught, repeat_warnings
from .dispatch import Dispatcher
from .identity import Identity
from .journal import Journal
from .labels import numbers_by_draw
from .pools import open_pool
from .recheck import DISAGREES, Screen, verdicts
from .results import to_dataset
from .store import Store
from .study import Study
from .table import Table


class Run:
    def __init__(self, study: Study, workers: int | None, executor: Any, progress: bool) -> None:
        self._study, self._workers, self._executor, self._progress = study, workers, executor, progress
        self._identity, self._screen = Identity.of(study), Screen(study)

    def in_memory(self) -> xr.Dataset:
        table = Table(self._study)
        self._compute(table, lambda block: None)
        repeat_warnings(table.warnings)
        return to_dataset(self._study, table, self._identity)

    def saved_in(self, store: Store) -> xr.Dataset:
        look = partial(reuse.finished, self._study, self._identity, store)
        if (earlier := look()) and not earlier.placement:
            return earlier.saved.results
        with store.locked():
            if (earlier := look(earlier)) and not earlier.placement:
                return earlier.saved.results  # another run has just finished it
            # `out` stays as it is until the longer sweep is whole, and the journal gets only what is new.
            journal, table, identity = reuse.unfinished(self._study, self._identity, store, earlier)
            del earlier  # the table has its designs now
            identity = self._compute_with_journal(store, journal, table, identity)
            look()  # someone may have put another file there
            store.save(results := to_dataset(self._study, table, identity))
        repeat_warnings(table.warnings)
        return results

    def _compute_with_journal(
        self, store: Store, journal: Journal, table: Table, identity: Identity
    ) -> Identity:
        is_new = journal.identity is None

        def save(block: Block) -> None:
            with store.writing():
                if journal.identity is None:
                    journal.add_inputs(numbers_by_draw(self._study))
                if journal.identity != identity:
                    journal.add_identity(identity)
                journal.add_block(block)

        try:
            self._compute(table, save)
        finally:
            identity = identity.after_running(self._study.recipe)
            # Without a design it is of no use, and it would only stand in a corrected call's way.
            if journal.identity is None or (self._screen.refused and is_new):
                with suppress(OSError):
                    journal.path.unlink()
            elif journal.identity != identity:
                with suppress(OSError):
                    journal.add_identity(identity)
        return identity

    def _compute(self, table: Table, save: Callable[[Block], None]) -> None:
        study, missing = self._study, table.missing()
        n_jobs, n_missing = study.n_cells * study.shape[0], len(missing)
        with tqdm(
            total=n_jobs,
            initial=n_jobs - n_missing,
            disable=not self._progress,
            desc="sweep",
            unit="design",
            mininterval=0.5,
            miniters=1,
            smoothing=0.05,
        ) as bar:

            def keep(block: Block) -> None:
                self._screen.check(block)
                save(block)
                table.add(block)
                bar.update(len(block.jobs))

            pool = open_pool(study, n_missing, self._workers, self._executor)
            dispatcher = Dispatcher(study, pool, missing, keep)
            dispatcher.run()
        found = verdicts(study, table.arrays(), thorough=False) if dispatcher.pool.parcels else {}
        if names := ", ".join(name for name, verdict in found.items() if verdict == DISAGREES):
            text = (
                f"{names} gives other values in this process than on the workers. One of them holds an "
                "older version of your code, or other settings: restart both, and compute afresh."
            )
            table.warnings.add(Caught([GRAVE], text, __file__, 0))
