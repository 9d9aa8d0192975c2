"""An append-only file of finished designs, which a crash can only shorten.

After MAGIC, each record is its checksum, two lengths, a JSON note and raw numbers. A note holds the sweep's
identity (the last one counts), or says which input or which block the numbers are of.
"""

import json
import math
import os
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .block import Block, Objective
from .capture import Caught
from .identity import Identity
from .study import Study

MAGIC = b"radmucom sweep journal 1\n"
SYNC_SECONDS = 1.0
_INPUT_BYTES = 2**22  # of an input in one record, to bound the memory
_CHECKSUM = struct.Struct("<I")
_LENGTHS = struct.Struct("<II")


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.identity: Identity | None = None
        self._length = 0  # of the whole records; what follows was torn or damaged
        self._synced = float("-inf")
        for note, _, end in self._records():
            self._length = end
            if "identity" in note:
                self.identity = Identity.from_json(note["identity"])

    def blocks(self, study: Study) -> Iterator[Block]:
        for note, data, _ in self._records():
            if "arrays" in note:
                columns, offset = {}, 0
                for name, dtype, shape in note["arrays"]:
                    columns[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
                    offset += columns[name].nbytes
                yield Block(columns.pop("jobs"), columns, Objective(*note["objective"]), *_remarks(note))
            elif "jobs" in note or "start" in note:
                yield from _old_blocks(study, note, data)

    def inputs(self) -> dict[str, np.ndarray]:
        """What `add_inputs` saved. Journals of toolbox 0.2.0 and earlier have none."""
        arrays: dict[str, np.ndarray] = {}
        for note, data, _ in self._records():
            if "identity" in note:
                break
            if note["first"] == 0:
                arrays[note["input"]] = np.empty(note["shape"], note["dtype"])
            values = np.frombuffer(data, note["dtype"]).reshape(-1, *note["shape"][1:])
            arrays[note["input"]][note["first"] :][: note["count"]] = values
        return arrays

    def add_inputs(self, arrays: dict[str, np.ndarray]) -> None:
        """Before the first identity, so that a journal which has one has these whole."""
        for name, values in arrays.items():
            is_fixed = values.strides[0] == 0  # one h_r for all draws
            count = len(values) if is_fixed else max(1, _INPUT_BYTES // values[0].nbytes)
            for first in range(0, len(values), count):
                note = {"input": name, "dtype": values.dtype.str, "shape": values.shape}
                data = values[0] if is_fixed else values[first : first + count]
                self._append(note | {"first": first, "count": count}, data)

    def add_identity(self, identity: Identity) -> None:
        self._append({"identity": identity.to_json()})
        self.identity = identity

    def add_block(self, block: Block) -> None:
        arrays = {"jobs": block.jobs} | block.columns
        note = {
            "arrays": [(name, values.dtype.str, values.shape) for name, values in arrays.items()],
            "objective": block.objective,
            "messages": list(block.messages.items()),
            "warnings": block.warnings,
        }
        self._append(note, *arrays.values())

    def _append(self, note: dict[str, Any], *arrays: np.ndarray) -> None:
        text, data = json.dumps(note).encode(), [values.ravel().view(np.uint8).data for values in arrays]
        body: list[Any] = [_LENGTHS.pack(len(text), sum(map(len, data))), text, *data]
        checksum = 0
        for part in body:
            checksum = zlib.crc32(part, checksum)
        record = [b"" if self._length else MAGIC, _CHECKSUM.pack(checksum), *body]
        with self.path.open("ab") as file:
            if file.tell() != self._length:
                file.truncate(self._length)
            file.writelines(record)
            file.flush()
            if time.monotonic() > self._synced + SYNC_SECONDS:
                os.fsync(file.fileno())
                self._synced = time.monotonic()
        self._length += sum(map(len, record))

    def _records(self) -> Iterator[tuple[dict[str, Any], bytes, int]]:
        """Each whole record's note, rows and end, up to the first that is not whole."""
        if not self.path.exists():
            return
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                return
            while file.tell() + _CHECKSUM.size + _LENGTHS.size <= size:
                (checksum,) = _CHECKSUM.unpack(file.read(_CHECKSUM.size))
                lengths = file.read(_LENGTHS.size)
                n_text, n_rows = _LENGTHS.unpack(lengths)
                if file.tell() + n_text + n_rows > size:
                    return
                text, rows = file.read(n_text), file.read(n_rows)
                if zlib.crc32(lengths + text + rows) != checksum:
                    return
                yield json.loads(text), rows, file.tell()


def _remarks(note: dict[str, Any]) -> tuple[dict[int, str], list[Caught]]:
    return dict(note["messages"]), [Caught(*fields) for fields in note["warnings"]]


def _old_blocks(study: Study, note: dict[str, Any], data: bytes) -> Iterator[Block]:
    """Toolbox 0.2.0 and earlier wrote a row for each design, and 0.1.0 only consecutive jobs."""
    layout = study.recipe.layout
    sizes = dict(zip(layout.axes + layout.dims, note.get("sizes", study.shape[1:]), strict=True))
    row = [(name, one.dtype, tuple(sizes[dim] for dim in one.dims)) for name, one in layout.columns.items()]
    if study.recipe.is_downlink:
        row.insert(1, ("objective", "<U16", ()))
    rows = np.frombuffer(data, row)
    jobs = np.array(note["jobs"]) if "jobs" in note else note["start"] + np.arange(len(rows))
    formulas = rows["objective"] if study.recipe.is_downlink else np.full(len(rows), "")
    for formula in np.unique(formulas).tolist():
        has_it = formulas == formula
        columns = {name: rows[name][has_it] for name in layout.columns}
        yield Block(jobs[has_it], columns, Objective(formula), *_remarks(note))
