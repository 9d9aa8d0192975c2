"""Designs as arrays: what a worker returns, the journal keeps and the table takes in."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._schemes.blocks import DesignBlock
from .._support.checks import as_array
from .._support.ctrl_c import was_interrupted
from .capture import Caught
from .layout import ERROR, EXTRAS, SERVED, STATUSES, UNSERVED
from .study import Study

MAX_MESSAGE_LENGTH = 400
_NOT_FIELDS = ("status", "seconds", "stream_messages", "stream_decoders")  # the sweep derives these


class Objective(NamedTuple):
    formula: str = ""  # empty for pairs, and after an error
    unit: str = ""  # of its value; empty if unknown


class Block(NamedTuple):
    """Designs of one objective. A column has a row for each job, or one row for all; a missing one is NaN."""

    jobs: np.ndarray  # ascending
    columns: dict[str, np.ndarray]
    objective: Objective
    messages: dict[int, str]  # by job
    warnings: list[Caught]


class Row(NamedTuple):
    """One design, and why it is unserved."""

    columns: dict[str, np.ndarray]
    objective: Objective
    message: str


def row_of(design: Any, study: Study, seconds: float) -> Row:
    """A copy of a record's numbers. Users make their own records, so any object with the fields will do."""
    if design.status not in SERVED + UNSERVED:
        raise ValueError(f"unknown status {design.status!r}")
    sizes, columns = study.sizes, {"status": np.array(STATUSES.index(design.status))}
    if study.recipe.is_downlink:
        streams, n_messages = tuple(design.streams), np.size(design.rate)
        n_radar_beams = np.shape(design.w_radar)[1] if "subcarrier" in sizes else len(design.w_radar)
        sizes = sizes | {"stream": len(streams), "message_id": n_messages, "radar_beam": n_radar_beams}
        columns |= _stream_tables(streams, n_messages, sizes["user"])
    fields, objective = _fields(lambda *name: getattr(design, *name), study, sizes, ())
    columns |= {name: values.copy() for name, values in fields.items()} | {"seconds": np.array(seconds)}
    return Row(columns, objective, "" if design.status in SERVED else str(getattr(design, "message", "")))


def failed_row(message: str, seconds: float) -> Row:
    return Row({"status": np.array(ERROR), "seconds": np.array(seconds)}, Objective(), message)


def blocks_of_rows(rows: Mapping[int, Row]) -> list[Block]:
    """The rows by job, stacked wherever their shapes agree."""
    groups: dict[Any, list[int]] = {}
    for job in sorted(rows):
        shapes = [(name, values.shape) for name, values in rows[job].columns.items()]
        groups.setdefault((rows[job].objective, *shapes), []).append(job)
    blocks = []
    for (objective, *shapes), jobs in groups.items():
        columns = {name: np.array([rows[job].columns[name] for job in jobs]) for name, _ in shapes}
        messages = {job: _message(rows[job].message) for job in jobs if rows[job].message}
        blocks.append(Block(np.array(jobs), columns, objective, messages, []))
    return blocks


def without_interrupted(blocks: Iterable[Block]) -> Iterator[Block]:
    """Saved blocks, less the designs that were stopped by Ctrl-C and saved as errors."""
    for block in blocks:
        stopped = {job for job, message in block.messages.items() if was_interrupted(message)}
        if not stopped:
            yield block
        elif (kept := ~np.isin(block.jobs, list(stopped))).any():
            columns = {name: rows[kept] if len(rows) > 1 else rows for name, rows in block.columns.items()}
            messages = {job: message for job, message in block.messages.items() if job not in stopped}
            yield block._replace(jobs=block.jobs[kept], columns=columns, messages=messages)


def block_of_designs(designs: DesignBlock, study: Study, jobs: np.ndarray, seconds: float) -> Block:
    """What a built-in scheme returns for many draws at once, without a copy. The draws share the time."""
    given, sizes = designs.fields, study.sizes
    columns = {"status": np.asarray(given["status"]), "seconds": np.full(len(jobs), seconds / len(jobs))}
    if study.recipe.is_downlink:
        _, n_streams, n_messages = given["shares"].shape
        sizes = sizes | {
            "stream": n_streams,
            "message_id": n_messages,
            "radar_beam": given["w_radar"].shape[-2],
        }
        columns |= _tables_by_draw(given["streams"], n_messages, sizes["user"])
    fields, objective = _fields(given.get, study, sizes, (len(jobs),))
    unserved = np.flatnonzero(columns["status"] >= len(SERVED)).tolist()
    messages = {int(jobs[draw]): _message(designs.messages.get(draw, "")) for draw in unserved}
    return Block(jobs, columns | fields, objective, messages, [])


def _fields(
    get: Callable[..., Any], study: Study, sizes: dict[str, int], leading: tuple[int, ...]
) -> tuple[dict[str, np.ndarray], Objective]:
    """What `get(name)` and `get(name, default)` give, with the layout's axes after the `leading` ones."""
    layout, columns = study.recipe.layout, {}
    for name, variable in (layout.columns | layout.optional).items():
        if name in _NOT_FIELDS:
            continue
        value = get(name, None) if name in layout.optional else get(name)
        if name in layout.optional and (value is None or not np.size(value)):
            continue
        try:
            shape = [*leading, *(sizes.get(dim, -1) for dim in variable.dims)]
            columns[name] = np.asarray(as_array(value), variable.dtype).reshape(shape)
        except ValueError:
            raise ValueError(f"{name} has the shape {np.shape(value)}") from None
    if not study.recipe.is_downlink:
        return columns, Objective()
    objective = Objective(_storable(str(get("objective"))), str(get("_unit", "")).strip())
    return columns | _extras(get("extras", None)), objective


def _extras(extras: Mapping[str, Any] | None) -> dict[str, np.ndarray]:
    columns = {}
    for name, value in ({} if extras is None else extras).items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"extras has the key {name!r}, where a name such as 'phases' is needed")
        if (array := as_array(value)).dtype.kind not in "biufc":
            raise ValueError(f"extras[{name!r}] must hold numbers")
        columns[EXTRAS + name] = array.astype(complex if array.dtype.kind == "c" else float)
    return columns


@lru_cache(maxsize=1024)
def _stream_tables(streams: tuple[Any, ...], n_messages: int, n_users: int) -> dict[str, np.ndarray]:
    messages, decoders = np.zeros((len(streams), n_messages)), np.zeros((len(streams), n_users))
    for index, stream in enumerate(streams):
        messages[index, stream.messages] = decoders[index, stream.decoders] = 1
    return {"stream_messages": messages, "stream_decoders": decoders}


def _tables_by_draw(streams: Sequence[tuple], n_messages: int, n_users: int) -> dict[str, np.ndarray]:
    """Draws mostly share one tuple of streams, so each distinct tuple is looked at only once."""
    if streams.count(streams[0]) == len(streams):
        first, which = np.array([0]), np.array([0])
    else:
        _, first, which = np.unique(np.fromiter(map(id, streams), np.int64), True, True)
    tables = [_stream_tables(streams[draw], n_messages, n_users) for draw in first]
    return {name: np.array([table[name] for table in tables])[which] for name in tables[0]}


def _message(text: str) -> str:
    return _storable(text[:MAX_MESSAGE_LENGTH])  # in a file, every message is padded to the longest


def _storable(text: str) -> str:
    """NetCDF text is UTF-8 without NUL."""
    return text.replace("\0", " ").encode(errors="replace").decode()
