"""Run a chunk of jobs, in whichever process or thread receives it."""

import struct
from collections import defaultdict
from functools import cache, lru_cache
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._support.threads import single_threaded_blas
from .capture import Caught, captured_warnings
from .layout import BLANKS, DOWNLINK, ERROR, PAIRS, SERVED, STATUSES, UNSERVED, Layout, row_type
from .study import Study

MAX_CHUNK_SECONDS = 1.0
MAX_MESSAGE_LENGTH = 400
_REAL, _pack_real = np.dtype("<f8"), struct.Struct("<d").pack


class Row(NamedTuple):
    """One design: the sizes of its layout's dimensions, the bytes of `row_type`, and why it is unserved."""

    sizes: tuple[int, ...]
    data: bytes
    message: str


class Block(NamedTuple):
    """Designs of one shape: what a worker returns and the journal keeps."""

    sizes: tuple[int, ...]
    jobs: list[int]
    rows: bytes
    messages: dict[int, str]  # by job
    warnings: list[Caught]


class Outcome(NamedTuple):
    blocks: list[Block]
    seconds: float
    interrupted: bool


def run_chunk(part: Study, jobs: range) -> Outcome:
    """Design the jobs of `study.part(jobs)`. Return early if they prove slow or on Ctrl-C, to save them."""
    n_cells, interrupted = part.n_cells, False
    offset = jobs.start - jobs.start % n_cells
    by_shape: dict[tuple[int, ...], dict[int, Row]] = defaultdict(dict)
    with single_threaded_blas, captured_warnings() as caught:
        started = perf_counter()
        try:
            for job in jobs:
                if (began := perf_counter()) > started + MAX_CHUNK_SECONDS and by_shape:
                    break
                try:
                    row = design_row(part, *divmod(job - offset, n_cells))
                except Exception as error:
                    row = failed_row(part, f"{type(error).__name__}: {error}", perf_counter() - began)
                by_shape[row.sizes][job] = row
        except KeyboardInterrupt:
            interrupted = True
    blocks = [block_of(rows, list(caught)) for rows in by_shape.values() if rows]
    return Outcome(blocks, perf_counter() - started, interrupted)


def block_of(rows: dict[int, Row], warnings: list[Caught]) -> Block:
    messages = {  # NetCDF text is UTF-8 without NUL, and every message is padded to the longest
        job: row.message[:MAX_MESSAGE_LENGTH].replace("\0", " ").encode(errors="replace").decode()
        for job, row in rows.items()
        if row.message
    }
    sizes, data, _ = zip(*rows.values(), strict=True)
    return Block(sizes[0], list(rows), b"".join(data), messages, warnings)


def design_row(study: Study, draw: int, cell: int) -> Row:
    """Call a cell's scheme on one draw."""
    recipe, layout = study.recipe, study.recipe.layout
    name, scheme, swept = recipe.cells[cell]
    sizes = study.shape[1:]
    place = (draw, 0) if layout is PAIRS and sizes[0] == 1 else draw
    # Copies, because a scheme that scales its channels in place must not change the next one's.
    channels = [values[place].copy() for values in study.channels.values()]
    own = study.per_draw and {key: _own_copy(values, draw) for key, values in study.per_draw.items()}
    began = perf_counter()
    design = scheme(*channels, **recipe.fixed, **swept, **own)
    known: dict[str, Any] = {"seconds": perf_counter() - began}
    try:
        if design.status not in SERVED + UNSERVED:
            raise ValueError(f"unknown status {design.status!r}")
        known["status"] = STATUSES.index(design.status)
        if layout is DOWNLINK:
            streams, n_messages = tuple(design.streams), np.size(design.rate)
            known |= _stream_tables(streams, n_messages, sizes[0])
            sizes += len(streams), n_messages, len(design.w_radar), np.size(design.target_gain_dbm)
        data = []
        for key, dtype, size in _fields(layout, sizes):
            value = known[key] if key in known else getattr(design, key)
            is_plain = isinstance(value, float) and dtype is _REAL  # quicker without NumPy
            data.append(_pack_real(value) if is_plain else np.asarray(value, dtype).tobytes())
            if len(data[-1]) != size:
                raise ValueError(f"{key} has the shape {np.shape(value)}")
    except (AttributeError, TypeError, ValueError, IndexError) as error:
        call = "evaluate(...)`" if layout is PAIRS else "evaluate_beams(...)`"
        raise TypeError(
            f"The scheme {name} must return a {layout.record} for these channels, but its "
            f"{type(design).__name__} is not one ({error}). End it with `return toolbox.{call}. "
            "Designs come from sweep(schemes, h_r, h_c), and Precodings from sweep(schemes, h)."
        ) from None
    return Row(sizes, b"".join(data), "" if design.status in SERVED else str(getattr(design, "message", "")))


def failed_row(study: Study, message: str, seconds: float) -> Row:
    layout = study.recipe.layout
    sizes = (*study.shape[1:], *(0 for _ in layout.dims[2:]))
    known = {"status": ERROR, "seconds": seconds}
    values = tuple(known.get(name, BLANKS[column.dtype]) for name, column in layout.columns.items())
    return Row(sizes, np.array(values, row_type(layout, sizes)).tobytes(), message)


def _own_copy(values: Any, draw: int) -> Any:
    value = values[draw]
    if isinstance(value, np.generic):
        return value.item()
    return value.copy() if isinstance(value, np.ndarray | list) else value


@cache
def _fields(layout: Layout, sizes: tuple[int, ...]) -> list[tuple[str, np.dtype, int]]:
    row = row_type(layout, sizes)
    return [(name, row[name].base, row[name].itemsize) for name in layout.columns]


@lru_cache(maxsize=1024)
def _stream_tables(streams: tuple[Any, ...], n_messages: int, n_users: int) -> dict[str, np.ndarray]:
    messages, decoders = np.zeros((len(streams), n_messages)), np.zeros((len(streams), n_users))
    for index, stream in enumerate(streams):
        messages[index, stream.messages] = decoders[index, stream.decoders] = 1
    return {"stream_messages": messages, "stream_decoders": decoders}
