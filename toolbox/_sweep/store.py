"""The files of a sweep: `out`, and while it runs a journal and a lock beside it."""

import errno
import glob
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import xarray as xr

from .._support.atomic import remove_leftovers, replacing
from .._support.checks import brief, warn
from . import netcdf
from .journal import Journal

_HEX = "[0-9a-f]"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


class OtherResultsError(FileExistsError, ValueError):
    """`out` holds something other than this sweep."""


class Store:
    def __init__(self, out: Any, overwrite: bool) -> None:
        if not isinstance(out, str | os.PathLike):
            raise TypeError(f"out must be a file name, such as 'study.nc', or None, not {brief(out)}.")
        self.path = Path(out).expanduser().resolve()
        if self.path.exists() and not self.path.is_file():
            raise ValueError(f"out must name a file, such as 'study.nc', but {self.path} is not one.")
        if self.path.suffix.lower() == ".mat":
            raise ValueError(
                f"out is {self.path.name}, but sweep writes NetCDF. Name it .nc, then use save_mat."
            )
        self._overwrite = overwrite
        self._seen: tuple[int, int] | None = None

    def has_news(self) -> bool:
        """Whether there is a file at `out` that was not there at the last call."""
        before, self._seen = self._seen, None
        with suppress(FileNotFoundError):
            stat = self.path.stat()
            self._seen = stat.st_mtime_ns, stat.st_size
        return self._seen not in (None, before)

    def refuse(self, path: Path, objection: str) -> None:
        if not self._overwrite:
            raise OtherResultsError(
                f"{path} {objection}. Choose another `out`, or pass overwrite=True to replace it."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        path = self._beside("lock")
        lock = filelock.FileLock(path, fallback_to_soft=False)  # a soft lock would outlive a killed sweep
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise RuntimeError(
                f"Another sweep is writing {self.path}. Wait for it, stop it, or choose another `out`."
            ) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            # Records carry checksums and `out` appears in one step, so two sweeps can only waste work.
            warn(
                f"The file system of {self.path.parent} has no file locks ({os.strerror(error.errno)}). "
                "The sweep carries on, but cannot notice a second one on the same `out`."
            )
        try:
            yield
        finally:
            # Removed while held: filelock notices when it has locked a removed file, and tries again.
            with suppress(OSError):
                path.unlink()
            lock.release()

    def journals(self) -> list[Path]:
        return sorted(self.path.parent.glob(f"{glob.escape(self.path.name)}.{_HEX * 8}.journal"))

    def new_journal(self) -> Journal:
        return Journal(self._beside(f"{secrets.token_hex(4)}.journal"))

    def save(self, results: xr.Dataset) -> None:
        """Write `out`. Only then do the journals go, those of other inputs too."""
        remove_leftovers(self.path)
        with self.writing(), replacing(self.path) as temporary:
            netcdf.write(results, temporary)
        for journal in self.journals():
            journal.unlink(missing_ok=True)

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
            code = getattr(error, "errno", None)
            kind = PermissionError if isinstance(error, PermissionError) else OSError
            if isinstance(error, PermissionError) or code == errno.EROFS:
                cause = "Another program may have the file open, or you may not be allowed to write there."
                remedy = "close the file or allow writing"
            else:
                cause, remedy = "The disk may be full.", "make room"
            advice = (
                f"Could not write {self.path} or its journal ({error}). {cause} "
                f"The work saved so far is kept: {remedy}, and the same call carries on."
            )
            raise (OSError(code, advice) if code else kind(advice)) from error

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")
