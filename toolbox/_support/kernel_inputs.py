"""A digest of all that goes into a kernel's machine code.

Numba checks only a kernel's own file before it loads cached code. But that code also holds the functions that
the kernel calls, the constants that they read, and the place of each field in a named tuple. All are taken
from the loaded objects, since the files may have changed since they were imported.
"""

import hashlib
import re
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

_PACKAGE = __name__.partition(".")[0]
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # differs from one process to the next


def digest_of_inputs(function: FunctionType, *others: Any) -> str:
    """Of `function` with all that it reaches, and of `others`, such as the types of its arguments."""
    walk = _Walk({_PACKAGE, _package_of(function.__module__)})
    return hashlib.sha256("\n".join(walk.lines((function, others))).encode()).hexdigest()[:16]


class _Walk:
    """Follows the code of `packages`. A library's objects are only named."""

    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._seen: set[FunctionType | tuple[ModuleType, tuple[str, ...]]] = set()

    def lines(self, value: Any, names: tuple[str, ...] = ()) -> Iterator[str]:
        """`names` are those that the code at hand reads, which may be attributes of a module."""
        if isinstance(value, FunctionType) and _package_of(value.__module__) in self._packages:
            yield from self._function(value)
        elif isinstance(value, ModuleType):
            yield from self._module(value, names)
        elif hasattr(value, "__wrapped__"):  # a compiled function with its options, or an intrinsic
            yield from self.lines((value.__wrapped__, getattr(value, "targetoptions", None)))
        elif isinstance(value, CodeType):
            yield from self.lines((value.co_code, value.co_consts, value.co_names, value.co_varnames))
        elif isinstance(value, types.BaseTuple):
            yield from self.lines((getattr(value, "fields", None), getattr(value, "types", None)))
        elif isinstance(value, type) and issubclass(value, tuple):
            yield from self.lines((getattr(value, "_fields", None), getattr(value, "_field_defaults", None)))
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
        elif isinstance(value, dict):
            yield from self.lines(list(value.items()))
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif isinstance(value, tuple | list):
            yield f"{len(value)} items {getattr(value, '_fields', '')}"
            for item in value:
                yield from self.lines(item, names)
        else:
            yield _ADDRESS.sub("", repr(value))

    def _function(self, function: FunctionType) -> Iterator[str]:
        yield function.__qualname__
        if function in self._seen:
            return
        self._seen.add(function)
        names = _names(function.__code__)
        read = [function.__globals__[name] for name in names if name in function.__globals__]
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        yield from self.lines((function.__code__, read, enclosed, defaults), names)

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> Iterator[str]:
        yield module.__name__
        if _package_of(module.__name__) in self._packages and (module, names) not in self._seen:
            self._seen.add((module, names))
            yield from self.lines([vars(module)[name] for name in names if name in vars(module)], names)


def _names(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that `code` reads, with those of the functions defined in it."""
    inner = [name for item in code.co_consts if isinstance(item, CodeType) for name in _names(item)]
    return (*code.co_names, *inner)


def _package_of(module_name: str | None) -> str:
    return (module_name or "").partition(".")[0]
