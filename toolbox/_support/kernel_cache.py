"""Numba's cache on disk, made safe: stale or damaged code is never loaded, and no fault of the disk is fatal.

This takes Numba's private names. If they go or change, kernels run uncached.
"""

import pickle
import sys
import zlib
from contextlib import suppress
from types import FunctionType
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.ccallback import CFunc
from numba.core.serialize import dumps

from .kernel_inputs import digest_of_inputs

_OTHER_NUMBA = f"The cache works with Numba 0.60 to 0.68, and this is {numba.__version__}."


class _WithChecksum(CompileResultCacheImpl):
    """Damage within the machine code would unpickle well, and then crash the process."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        data = dumps(super().reduce(compiled))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        return super().rebuild(context, pickle.loads(data)) if zlib.crc32(data) == checksum else None


class _Entry(FunctionCache):
    _impl_class = _WithChecksum


class KernelCache(NullCache):
    """Keeps each compilation in files of its own, named after all that went into it.

    Numba would number them in one index, which it writes first. After a failed write, or a race between two
    processes, that index can point to another compilation's code.
    """

    complained = False

    def __init__(self, function: Any, settings: Any) -> None:
        self._function, self._settings = function, settings

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._entry(signature, context.codegen()).load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything; None has it compiled again
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            entry = self._entry(signature, compiled.codegen)
            entry.flush()  # saving reads the old index, which may be the damaged file
            entry.save_overload(signature, compiled)
        except (OSError, RuntimeError) as error:  # a full disk, or no writable folder
            self.complain(error, "Set NUMBA_CACHE_DIR to a writable folder with free space.")
        except Exception as error:
            self.complain(error, _OTHER_NUMBA)

    def _entry(self, signature: Any, codegen: Any) -> _Entry:
        function, arguments = self._function, getattr(signature, "args", signature)
        compiler = numba.__version__, codegen.magic_tuple(), self._settings  # the tuple describes the CPU
        renamed = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        renamed.__qualname__ = f"{function.__name__}_{digest_of_inputs(function, arguments, compiler)}"
        return _Entry(renamed)

    @classmethod
    def complain(cls, error: Exception, remedy: str) -> None:
        if cls.complained:
            return
        cls.complained = True
        with suppress(OSError):  # the log may be on the same full disk
            print(
                f"radmucom: the compiled kernels cannot be cached ({error}), so each process will compile "
                f"them again. {remedy}",
                file=sys.stderr,
            )


def cache_kernel(dispatcher: Any, settings: Any) -> None:
    """`settings` is whatever else shapes the code."""
    try:
        dispatcher._cache = KernelCache(dispatcher.py_func, (dispatcher.targetoptions, settings))
    except (AttributeError, TypeError) as error:
        KernelCache.complain(error, _OTHER_NUMBA)


def cached_callback(
    function: Any, signature: Any, options: dict[str, Any], pipeline: dict[str, Any], settings: Any
) -> Any:
    """As `numba.cfunc`, which compiles before its cache can be replaced."""
    try:
        compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, options, **pipeline)
        compiled._cache = KernelCache(function, (options, settings))
    except (AttributeError, TypeError) as error:
        KernelCache.complain(error, _OTHER_NUMBA)
        return numba.cfunc(signature, **options, **pipeline)(function)
    compiled.compile()
    return compiled
