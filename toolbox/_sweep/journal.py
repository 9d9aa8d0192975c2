"""An append-only file of finished designs, which a crash can only shorten.

After MAGIC, each record is its checksum, two lengths, a JSON note and raw rows. A note holds the sweep's
identity (the last one counts), or says which input or which block the rows are of.
"""

import json
import os
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .capture import Caught
from .identity import Identity
from .layout import row_type
from .study import Study
from .worker import Block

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
        for note, rows, _ in self._records():
            if "start" in note:  # written by version 0.1.0, whose jobs are consecutive
                count = len(rows) // row_type(study.recipe.layout, study.shape[1:]).itemsize
                note |= {"sizes": study.shape[1:], "jobs": range(note["start"], note["start"] + count)}
            if "jobs" in note:
                caught = [Caught(*fields) for fields in note["warnings"]]
                yield Block(tuple(note["sizes"]), list(note["jobs"]), rows, dict(note["messages"]), caught)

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
                self._append(note | {"first": first, "count": count}, data.tobytes())

    def add_identity(self, identity: Identity) -> None:
        self._append({"identity": identity.to_json()})
        self.identity = identity

    def add_block(self, block: Block) -> None:
        note = {"sizes": block.sizes, "jobs": block.jobs, "warnings": block.warnings}
        self._append(note | {"messages": list(block.messages.items())}, block.rows)

    def _append(self, note: dict[str, Any], rows: bytes = b"") -> None:
        text = json.dumps(note).encode()
        body = _LENGTHS.pack(len(text), len(rows)) + text + rows
        record = (b"" if self._length else MAGIC) + _CHECKSUM.pack(zlib.crc32(body)) + body
        with self.path.open("ab") as file:
            if file.tell() != self._length:
                file.truncate(self._length)
            file.write(record)
            file.flush()
            if time.monotonic() > self._synced + SYNC_SECONDS:
                os.fsync(file.fileno())
                self._synced = time.monotonic()
        self._length += len(record)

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
