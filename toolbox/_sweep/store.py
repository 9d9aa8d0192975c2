"""The files of a sweep: `out`, and while it runs a journal and a lock beside it."""

import glob
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import xarray as xr

from .._support.atomic import replacing
from .._support.checks import brief
from . import netcdf
from .identity import Identity
from .journal import Journal
from .layout import FORMAT_VERSION

_HEX = "[0-9a-f]"


class OtherResultsError(FileExistsError, ValueError):
    """`out` holds something other than this sweep."""


class Store:
    def __init__(self, out: Any, identity: Identity, sizes: dict[str, int], overwrite: bool) -> None:
        if not isinstance(out, str | os.PathLike):
            raise TypeError(f"out must be a file name, such as 'study.nc', or None, not {brief(out)}.")
        self.path = Path(out).expanduser().resolve()
        if self.path.exists() and not self.path.is_file():
            raise ValueError(f"out must name a file, such as 'study.nc', but {self.path} is not one.")
        if self.path.suffix.lower() == ".mat":
            raise ValueError(
                f"out is {self.path.name}, but sweep writes NetCDF. Name it .nc, then use save_mat."
            )
        self._identity, self._sizes, self._overwrite = identity, sizes, overwrite

    def finished(self) -> xr.Dataset | None:
        """The results in `out` if they are this sweep's; None if `out` may be written."""
        if not self.path.exists():
            return None
        try:
            with xr.open_dataset(self.path, engine="netcdf4") as saved:
                if not (objection := self._objection(saved)):
                    return netcdf.load(saved)
        except (OSError, RuntimeError, ValueError, KeyError, TypeError) as error:
            objection = f"cannot be read as a sweep's results ({error})"
        self._refuse(self.path, objection)
        return None

    def _objection(self, saved: xr.Dataset) -> str:
        if (version := saved.attrs.get("format_version", 0)) > FORMAT_VERSION:
            return (
                f"has format_version {version}, but this toolbox knows only up to {FORMAT_VERSION}; "
                "upgrade radmucom to use it"
            )
        if "sweep_inputs" not in saved.attrs:
            return "was not written by sweep"
        if differences := self._identity.differences(Identity.from_json(saved.attrs["sweep_inputs"])):
            return f"holds results of other inputs: {differences}"
        return "" if dict(saved.sizes) == self._sizes else "was cut or extended after sweep wrote it"

    def _refuse(self, path: Path, objection: str) -> None:
        if not self._overwrite:
            raise OtherResultsError(
                f"{path} {objection}. Choose another `out`, or pass overwrite=True to replace it."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        path = self._beside("lock")
        lock = filelock.FileLock(path)
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise RuntimeError(
                f"Another sweep is writing {self.path}. Wait for it, stop it, or choose another `out`."
            ) from None
        try:
            yield
        finally:
            # Removed while held: filelock notices when it has locked a removed file, and tries again.
            with suppress(OSError):
                path.unlink()
            lock.release()

    def journal(self) -> Journal:
        """The journal of this sweep, or a new one. Those of other inputs stay until `out` is whole."""
        others = []
        for journal in map(Journal, self._journals()):
            if journal.identity is not None:
                if not (differences := self._identity.differences(journal.identity)):
                    return journal
                others.append((journal.path, differences))
        for path, differences in others:
            self._refuse(path, f"holds an unfinished sweep of other inputs: {differences}")
        return Journal(self._beside(f"{secrets.token_hex(4)}.journal"))

    def save(self, results: xr.Dataset) -> None:
        self.finished()  # in a long run, someone may have put another file there
        for partial in self.path.parent.glob(f".{glob.escape(self.path.name)}.{_HEX * 12}.tmp"):
            partial.unlink()  # from a run that was killed while it wrote
        with self.writing(), replacing(self.path) as temporary:
            netcdf.write(results, temporary)
        for journal in self._journals():
            journal.unlink()

    def tidy(self) -> None:
        """Remove what a run left that was killed just after it finished `out`."""
        if self._journals() or self._beside("lock").exists():
            with suppress(OSError, RuntimeError), self.locked():
                for journal in map(Journal, self._journals()):
                    if journal.identity is None or not self._identity.differences(journal.identity):
                        journal.path.unlink()

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
            advice = (
                f"Could not write {self.path} or its journal ({error}). The disk may be full. "
                "The work saved so far is kept: make room, and the same call carries on."
            )
            code = getattr(error, "errno", None)
            raise (OSError(code, advice) if code else OSError(advice)) from error

    def _journals(self) -> list[Path]:
        return sorted(self.path.parent.glob(f"{glob.escape(self.path.name)}.{_HEX * 8}.journal"))

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")
