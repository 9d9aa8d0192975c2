"""Describe any value, the user's code included, in text that is the same in every process.

A pickle would not do: its bytes depend on file names, line numbers and the order of sets. Results files
hold these descriptions, so a change to them makes `sweep` refuse files that it should load.
"""

import dataclasses
import dis
import hashlib
import numbers
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .._records.precoding import Precoding
from .._records.radar import RadarDesign
from .._support.records import stated_fields
from .rounding import Sketch, sketch

PACKAGE = Path(__file__).parents[1]
MAX_DEPTH = 40
MAX_TEXT_LENGTH = 80
DIGEST_MARK = "#"
RANDOM_STATE = "random state"

_CONTAINERS = (list, tuple, set, frozenset, Mapping, np.ndarray)
_CLASS_MEMBERS = (FunctionType, staticmethod, classmethod, property, cached_property)
# The other fields follow from these, or like `seconds` differ from run to run.
_PRECODING_FIELDS = ("status", "value", "bound", "w", "w_radar", "streams", "shares", "extras")


def digest(data: Any) -> str:
    return DIGEST_MARK + hashlib.sha256(data).hexdigest()[:16]


def describe(value: Any) -> str:
    """The value itself if that is short, otherwise a digest. 10 and 10.0 agree, as do lists and arrays."""
    return _Walk().text(value, 0)


def describe_parts(value: Any, label: str) -> dict[str, str]:
    """A description of each thing that `value` depends on, under a dotted name."""
    return dict(_Walk().parts(value, label, 0))


def sketch_of(value: Any) -> Sketch | None:
    """A description that rounding does not change; None if `value` holds no float."""
    walk = _FloatWalk()
    return walk.take(walk.text(value, 0))


def sketch_parts(value: Any, label: str) -> dict[str, Sketch | None]:
    walk = _FloatWalk()
    return {name: walk.take(text) for name, text in walk.parts(value, label, 0)}


def own_modules(value: Any) -> list[ModuleType]:
    """The user's importable modules whose code `value` reaches."""
    walk = _Walk()
    walk.text(value, 0)
    return [sys.modules[name] for name in sorted(walk.modules - {"__main__"}) if name in sys.modules]


def holds_own_code(value: Any) -> bool:
    """Whether `value` reaches a function or a class of the user's."""
    walk = _Walk()
    walk.text(value, 0)
    return bool(walk.modules)


def is_formula(value: Any) -> bool:
    """Whether this is an expression or a limit: the only records that are neither true nor false."""
    if not _is_record(value):
        return False
    try:
        bool(value)
    except (TypeError, ValueError):
        return True
    return False


def _is_record(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def is_from_toolbox(value: Any) -> bool:
    """Whether this is one of the toolbox's functions, or a `partial` of one."""
    if type(value) is partial:
        return is_from_toolbox(value.func)
    return isinstance(value, FunctionType) and value.__code__.co_filename.startswith(f"{PACKAGE}{os.sep}")


def is_own_module(module: ModuleType | None) -> bool:
    """Whether this is the user's code, which changes, rather than Python's, a library's or the toolbox's."""
    if module is None or module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__")
    return isinstance(file, str) and _is_own_file(file)


@cache
def _is_own_file(file: str) -> bool:
    libraries = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    folders = {Path(folder).resolve() for folder in [*libraries, str(PACKAGE)]}
    path = Path(file).resolve()
    return path.suffix == ".py" and folders.isdisjoint(path.parents) and "site-packages" not in path.parts


class _Walk:
    def __init__(self) -> None:
        self.modules: set[str] = set()
        self._visited: dict[int, tuple[str, Any]] = {}  # holds each object, so that its id is not reused

    def parts(self, value: Any, label: str, depth: int) -> Iterator[tuple[str, str]]:
        if isinstance(value, np.random.Generator | np.random.RandomState):
            yield f"{label} ({RANDOM_STATE})", self.text(value, depth)
        elif isinstance(value, str | bytes):  # it may be private, and results files get shared
            yield label, digest(repr(value).encode())
        elif isinstance(value, _CONTAINERS):
            yield label, digest(self.text(value, depth).encode())
        else:
            head, members = self._open(value, depth)
            yield label, head
            for name, member in members.items():
                yield from self.parts(member, f"{label}.{name}", depth + 1)

    def text(self, value: Any, depth: int) -> str:
        head, members = self._open(value, depth)
        if members:
            inner = [(name, self.text(member, depth + 1)) for name, member in members.items()]
            head += f"({', '.join(f'{name}={text}' for name, text in inner)})"
        return head if len(head) <= MAX_TEXT_LENGTH else digest(head.encode(errors="backslashreplace"))

    def _open(self, value: Any, depth: int) -> tuple[str, dict[str, Any]]:
        """The value's own description, and the named values that it refers to."""
        if isinstance(value, np.generic) and not isinstance(item := value.item(), np.generic):
            value = item
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
            value = int(value)
        if value is None or isinstance(value, numbers.Number | str | bytes):
            return repr(value), {}
        if depth > MAX_DEPTH:
            return type(value).__name__, {}
        if isinstance(value, _CONTAINERS):
            return self._container(value, depth + 1), {}
        if isinstance(value, ModuleType):
            return f"module {value.__name__}", {}
        if isinstance(value, CodeType):
            return _code_digest(value), {}
        if isinstance(value, type | FunctionType) and not self._is_own(value):
            name = f"{str(value.__module__).partition('.')[0]}.{value.__qualname__}"
            return name, {} if is_from_toolbox(value) else _wrapped(value)  # its decorators may change
        if is_formula(value):
            return self._formula(value, depth + 1), {}
        if isinstance(value, Precoding):
            return "Precoding", {name: getattr(value, name, {}) for name in _PRECODING_FIELDS}
        if id(value) in self._visited:
            return self._visited[id(value)][0], {}
        head, members = self._object(value)
        self._visited[id(value)] = f"{head} again", value
        return head, members

    def _formula(self, formula: Any, depth: int) -> str:
        """Node by node, since it may be deeper than MAX_DEPTH. A part that it uses twice is read twice."""
        texts, waiting, visited = [], [formula], self._visited
        while waiting:
            part = waiting.pop()
            if isinstance(part, tuple | list):
                texts.append(f"{len(part)} items")
                waiting += part
            elif _is_record(part) and not isinstance(part, RadarDesign):
                texts.append(type(part).__name__)
                waiting += stated_fields(part).values()
            else:
                self._visited = dict(visited)
                texts.append(self.text(part, depth))
        self._visited = visited
        return "formula" + digest(repr(texts).encode())

    def _container(self, value: Any, depth: int) -> str:
        if isinstance(value, np.ndarray):
            if value.size > MAX_TEXT_LENGTH and not value.dtype.hasobject:
                data = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
                return f"{value.dtype}{value.shape}{digest(data)}"
            return self.text(value.tolist(), depth)
        if id(value) in self._visited:
            return "itself"
        self._visited[id(value)] = "itself", value
        try:
            if isinstance(value, set | frozenset):
                return f"{{{', '.join(sorted(_Walk().text(item, depth) for item in value))}}}"
            if isinstance(value, Mapping):
                items = sorted(((_Walk().text(k, depth), v) for k, v in value.items()), key=lambda kv: kv[0])
                return f"{{{', '.join(f'{key}: {self.text(item, depth)}' for key, item in items)}}}"
            return f"[{', '.join(self.text(item, depth) for item in value)}]"
        finally:
            del self._visited[id(value)]

    def _object(self, value: Any) -> tuple[str, dict[str, Any]]:
        kind = type(value)
        if isinstance(value, FunctionType):
            return _code_digest(value.__code__), self._used_by(value)
        if isinstance(value, type):
            return f"class {value.__name__}", _class_members(value)
        if isinstance(value, partial):
            return "partial", {"func": value.func, "args": value.args, **dict(sorted(value.keywords.items()))}
        if isinstance(value, MethodType):
            return "method", {"func": value.__func__, "self": value.__self__}
        if isinstance(value, property):
            return "property", {"get": value.fget}
        if isinstance(value, cached_property):
            return "property", {"get": value.func}
        if wrapped := _wrapped(value):  # functools.cache, numba.njit, staticmethod
            return kind.__name__, wrapped
        own = {"class": kind} if self._is_own(kind) else {}
        if dataclasses.is_dataclass(value):
            return kind.__name__, own | stated_fields(value)
        if own and getattr(value, "__dict__", None):
            return kind.__name__, own | dict(sorted(vars(value).items()))
        with suppress(Exception):  # a lock or an open file has no state to compare
            state = value.__reduce_ex__(4)
            if not isinstance(state, str):
                state = [list(part) if isinstance(part, Iterator) else part for part in state]
            return kind.__name__, own | {"state": state}
        return kind.__name__, own

    def _used_by(self, function: FunctionType) -> dict[str, Any]:
        """The globals, closure values and defaults that a function reads."""
        code = function.__code__
        steps = list(_instructions(code))
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {name: function.__globals__[name] for name in read & function.__globals__.keys()}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                used[name] = cell.cell_contents
        names = {step.argval for step in steps if step.opcode in dis.hasname}
        modules = [(name, value) for name, value in used.items() if isinstance(value, ModuleType)]
        for label, module in modules:  # grows by the submodules found
            if is_own_module(module) and label.count(".") < 3:
                self.modules.add(module.__name__)
                members = {f"{label}.{name}": vars(module)[name] for name in names & vars(module).keys()}
                modules += [(name, value) for name, value in members.items() if isinstance(value, ModuleType)]
                used |= members
        parameters = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(parameters, reversed(function.__defaults__ or ()), strict=False))
        return dict(sorted((vars(function) | used | defaults | (function.__kwdefaults__ or {})).items()))

    def _is_own(self, value: type | FunctionType) -> bool:
        # A function's globals tell where its code is from; functools.wraps rewrites its __module__.
        name = value.__module__ if isinstance(value, type) else value.__globals__.get("__name__", "")
        if own := is_own_module(sys.modules.get(name)):
            self.modules.add(name)
        return own


class _FloatWalk(_Walk):
    """Leaves the floats out of its texts, and collects them."""

    def __init__(self) -> None:
        super().__init__()
        self._scalars: list[complex] = []
        self._arrays: list[np.ndarray] = []
        self._solved: list[float] = []

    def take(self, text: str) -> Sketch | None:
        """The sketch of the value that has just been described as `text`."""
        scalars, arrays, solved = self._scalars, self._arrays, self._solved
        self._scalars, self._arrays, self._solved = [], [], []
        return sketch(text, [np.array(scalars), *arrays], solved) if scalars or arrays or solved else None

    def _open(self, value: Any, depth: int) -> tuple[str, dict[str, Any]]:
        if isinstance(value, float | complex | np.inexact):
            self._scalars.append(complex(value))
            return "float", {}
        if isinstance(value, np.ndarray) and value.size > MAX_TEXT_LENGTH and value.dtype.kind in "fc":
            self._arrays.append(value)
            return f"{value.dtype}{value.shape}", {}
        head, members = super()._open(value, depth)
        if isinstance(value, RadarDesign) and members:
            self._solved += [float(members.pop("scale")), float(members.pop("error"))]
            del members["covariance"], members["pattern"]  # one optimum among many
        return head, members


def _code_digest(code: CodeType) -> str:
    """Of the instructions alone, so that comments, docstrings and moving a function change nothing."""
    steps = [
        (step.opname, describe(code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval))
        for step in dis.get_instructions(code)
    ]
    return digest(repr((code.co_varnames, steps)).encode())


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _class_members(kind: type) -> dict[str, Any]:
    members = {
        name: member
        for name, member in sorted(vars(kind).items())
        if isinstance(member, _CLASS_MEMBERS) or not (name.startswith("__") or name == "_abc_impl")
    }
    return {"bases": kind.__bases__} | members


def _wrapped(value: Any) -> dict[str, Any]:
    with suppress(Exception):
        return {"wrapped": value.__wrapped__}
    return {}
