"""Learn how long the designs take, and size the next chunk by that."""

import numpy as np

from .block import Block
from .pools import Outlook
from .study import Study
from .worker import block_call

CHUNK_SECONDS = 0.25  # between two steps of the progress bar, and the most that a crash should cost
LOADING_SECONDS = 10.0  # a first design may spend this long on imports and kernels
# The results of a chunk wait in memory. A block must be large, to spread the cost of the call.
CHUNK_BYTES, BLOCK_BYTES = 2**17, 2**23
# A chunk has at most this many times the jobs finished so far, since a few timings say little.
CHUNK_GROWTH, BLOCK_GROWTH = 1, 16


class Pace:
    """Each cell has its own: a block cannot stop midway, so a slow cell must not get a quick one's size."""

    def __init__(self, study: Study, missing: np.ndarray) -> None:
        self._n_cells = study.n_cells
        has_blocks = any(block_call(study, cell) for cell in range(self._n_cells))
        self._bytes, self._growth = (BLOCK_BYTES, BLOCK_GROWTH) if has_blocks else (CHUNK_BYTES, CHUNK_GROWTH)
        self._left = np.bincount(missing % self._n_cells, minlength=self._n_cells)
        self._seconds, self._counts = np.zeros((2, self._n_cells))  # sums in which the past fades
        self._finished, self._evidence, self._bytes_per_job = 0, 0.0, 1.0

    def record(self, blocks: list[Block]) -> None:
        cells = np.concatenate([block.jobs for block in blocks]) % self._n_cells
        seconds = np.concatenate([block.columns["seconds"] for block in blocks])
        counts = np.bincount(cells, minlength=self._n_cells)
        fading = np.where(counts > 0, 0.5, 1)
        self._seconds = fading * self._seconds + np.bincount(cells, seconds, self._n_cells)
        self._counts = fading * self._counts + counts
        if self._finished or seconds.sum() > LOADING_SECONDS:
            self._evidence += seconds.sum()
        self._left -= counts
        self._finished += len(cells)
        n_bytes = sum(values.nbytes for block in blocks for values in block.columns.values())
        self._bytes_per_job = n_bytes / len(cells)

    def size(self, waiting: np.ndarray, capacity: int) -> int:
        """How many of the first jobs in `waiting` make a chunk, if `capacity` chunks are out at once."""
        most = min(
            self._bytes / self._bytes_per_job,
            self._growth * self._finished / capacity,
            self._left.sum() / (2 * capacity - 1),  # ever smaller, so that several workers finish together
        )
        jobs = waiting[: max(1, int(most))]
        cells = jobs % self._n_cells
        size = np.searchsorted(np.cumsum(self._seconds_per_job()[cells]), CHUNK_SECONDS)
        if (is_untried := self._counts[cells] == 0).any():  # such a cell gets one draw
            size = min(size, np.searchsorted(jobs, jobs[is_untried.argmax()] + self._n_cells))
        return max(1, int(size))

    def outlook(self) -> Outlook:
        jobs = int(self._left.sum())
        return Outlook(self._evidence, jobs, self._left @ self._seconds_per_job(), jobs * self._bytes_per_job)

    def _seconds_per_job(self) -> np.ndarray:
        """By cell. One that has not run yet is taken to be like the others."""
        usual = np.full(self._n_cells, self._seconds.sum() / self._counts.sum())
        return np.divide(self._seconds, self._counts, out=usual, where=self._counts > 0)
