"""Run a chunk of jobs, in whichever process or thread receives it."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from .._support.threads import single_threaded_blas
from .batch import Batch, failed_row, row_type
from .capture import captured_warnings
from .layout import SERVED, STATUSES, UNSERVED
from .shipping import unpack
from .study import Recipe, Study

MAX_CHUNK_SECONDS = 1.0
MAX_MESSAGE_LENGTH = 400


@dataclass(frozen=True)
class Chunk:
    """Jobs with all that they need, so that a worker reads no file. The channels begin at the first job's."""

    recipe: Recipe | bytes
    jobs: range
    h_r: np.ndarray
    h_c: np.ndarray


def make_chunk(study: Study, recipe: Recipe | bytes, jobs: range) -> Chunk:
    draws = slice(jobs[0] // study.recipe.n_cells, jobs[-1] // study.recipe.n_cells + 1)
    return Chunk(recipe, jobs, study.h_r[draws], study.h_c[draws])


def run_chunk(chunk: Chunk) -> Batch:
    """Design the jobs in order. Return early when they prove slow or on Ctrl-C, so that they are saved."""
    recipe = unpack(chunk.recipe) if isinstance(chunk.recipe, bytes) else chunk.recipe
    n_cells = recipe.n_cells
    first_draw = chunk.jobs.start // n_cells
    rows = np.empty(len(chunk.jobs), row_type(*chunk.h_c.shape[1:]))
    messages, finished, interrupted = {}, 0, False
    with single_threaded_blas, captured_warnings() as caught:
        deadline = perf_counter() + MAX_CHUNK_SECONDS
        try:
            for job in chunk.jobs:
                draw, cell = divmod(job - first_draw * n_cells, n_cells)
                began = perf_counter()
                try:
                    rows[finished], message = design_row(recipe, cell, chunk.h_r[draw], chunk.h_c[draw])
                except Exception as error:
                    rows[finished] = failed_row(perf_counter() - began)
                    message = f"{type(error).__name__}: {error}"
                if message:
                    messages[job] = _storable(message)
                finished += 1
                if perf_counter() > deadline:
                    break
        except KeyboardInterrupt:
            interrupted = True
    return Batch(chunk.jobs.start, rows[:finished], messages, list(caught), interrupted)


def design_row(recipe: Recipe, cell: int, h_r: np.ndarray, h_c: np.ndarray) -> tuple[tuple, str]:
    """Call a cell's scheme on one draw. Returns a row of `row_type`, and the reason if it is unserved."""
    name, swept = recipe.cell(cell)
    shape = h_c.shape
    if len(h_c) == 1:
        h_r, h_c = h_r[0], h_c[0]
    began = perf_counter()
    # Copies, because a scheme that scales its channels in place must not change the next one's.
    design = recipe.schemes[name](h_r.copy(), h_c.copy(), **recipe.fixed, **swept)
    seconds = perf_counter() - began
    try:
        row = _row(design, shape, seconds)
    except (AttributeError, TypeError, ValueError) as error:
        raise TypeError(
            f"The scheme {name} must return a Design for these channels, but its {type(design).__name__} "
            f"is not one ({error}). End it with `return toolbox.evaluate(...)`."
        ) from None
    return row, "" if design.status in SERVED else str(getattr(design, "message", ""))


def _row(design: Any, shape: tuple[int, ...], seconds: float) -> tuple:
    if design.status not in SERVED + UNSERVED:
        raise ValueError(f"unknown status {design.status!r}")
    return (
        STATUSES.index(design.status),
        float(design.sum_rate),
        float(design.upper_bound),
        float(design.mismatch),
        seconds,
        np.asarray(design.unicast_rate, float).reshape(shape[0]),
        np.asarray(design.multicast_rate, float).reshape(shape[0]),
        np.asarray(design.w_m, complex).reshape(shape),
        np.asarray(design.w_u, complex).reshape(shape),
    )


def _storable(message: str) -> str:
    """NetCDF text is UTF-8 without NUL, and every message is padded to the longest."""
    return message[:MAX_MESSAGE_LENGTH].replace("\0", " ").encode(errors="replace").decode()


def warm_up(packed: bytes) -> None:
    """Import what a recipe needs."""
    unpack(packed)
