"""Replace a file in one step, so that no reader ever sees it half-written."""

import glob
import os
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_LONGEST_STEM = 48  # at four bytes a character, a temporary name then stays within 255 bytes


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a new empty file beside `path`; on success it becomes `path`, on failure it is removed."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    path = path.resolve()  # write through a symbolic link, as open() would
    temporary = path.with_name(f".{_stem(path)}.{secrets.token_hex(6)}.tmp")
    try:
        temporary.touch(exist_ok=False)  # not mkstemp, whose files only their owner can read
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def remove_leftovers(path: Path) -> None:
    """Remove the temporary files of processes that were killed while they replaced `path`."""
    for temporary in path.parent.glob(f".{glob.escape(_stem(path))}.{'[0-9a-f]' * 12}.tmp"):
        temporary.unlink(missing_ok=True)


def _stem(path: Path) -> str:
    """A long name is cut. Its checksum tells it from the others that begin alike."""
    if len(path.name) <= _LONGEST_STEM:
        return path.name
    return f"{path.name[:_LONGEST_STEM]}.{zlib.crc32(os.fsencode(path.name)):08x}"
