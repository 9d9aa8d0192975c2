"""Find the wanted array among a file's variables, opening no more of them than needed."""

import math
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from .refusals import Refusal, check_size

MAX_LISTED = 40
MAX_DEPTH = 32  # HDF5 links and references can form a loop
PART_NAMES = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))
PART = re.compile(r"(?P<stem>.*?)[_ ]?(?P<part>real|imag|imaginary|re|im|r|i|q)", re.IGNORECASE)


class Array(NamedTuple):
    shape: tuple[int, ...]
    read: Callable[[], np.ndarray]
    is_real: Callable[[], bool] = lambda: False  # a function, since some formats must read to know
    dims: tuple[str, ...] = ()  # the axes' names, where the format has them


Group: TypeAlias = "dict[str, Callable[[], Node]]"  # a file, struct or cell: how to open each member
Node: TypeAlias = "Array | Group | str"  # a string says what a non-numeric variable is
Loaded: TypeAlias = tuple[np.ndarray, tuple[str, ...]]  # complex doubles, and `Array.dims`


def read_variable(root: Node, variable: str | None) -> Loaded:
    array = _find("", root, [step for step in (variable or "").split("/") if step])
    check_size(array.shape)
    with np.errstate(invalid="ignore", over="ignore"):
        return _as_complex(array.read()), array.dims


def array_or_kind(
    shape: tuple[int, ...], dtype: np.dtype, read: Callable[[], np.ndarray], dims: tuple[str, ...] = ()
) -> Node:
    fields = dtype.names or ()
    if fields and not (_part_fields(dtype) and all(dtype[field].kind in "iuf" for field in fields)):
        return f"records of {', '.join(fields[:MAX_LISTED])}, not numbers named real and imag, or I and Q"
    if not fields and dtype.kind not in "iufc":
        return {"b": "logical values", "S": "text", "U": "text"}.get(dtype.kind, "non-numeric values")
    return Array(shape, read, lambda: dtype.kind in "iuf", dims) if math.prod(shape) else "an empty array"


def join_parts(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    """real + j·imag, without the arithmetic that would spread a NaN from one part to the other."""
    joined = np.empty(real.shape, np.complex128)
    joined.real, joined.imag = real, imag
    return joined


def _as_complex(values: np.ndarray) -> np.ndarray:
    if values.dtype.names:
        return join_parts(*(values[part] for part in _part_fields(values.dtype)))
    return np.asarray(values, np.complex128)


def _part_fields(dtype: np.dtype) -> tuple[str, ...]:
    """A compound's real and imaginary field, whichever is stored first; or none."""
    fields = dtype.names or ()
    return next(((real, imag) for _, real, imag in _named_parts(fields) if len(fields) == 2), ())


def _named_parts(names: Iterable[str]) -> Iterator[tuple[str, str, str]]:
    """The stem, the real and the imaginary name of each pair such as h_re and h_im, the plainest first."""
    matches = filter(None, map(PART.fullmatch, names))
    parts = {(match["stem"], match["part"].lower()): match.string for match in matches}
    for real, imag in PART_NAMES:
        for stem, part in parts:
            if part == real and (stem, imag) in parts:
                yield stem, parts[stem, real], parts[stem, imag]


def _find(name: str, node: Node, steps: list[str]) -> Array:
    """The array that `steps` lead to from `node`, or the only one below that place."""
    for taken, step in enumerate(steps, start=1):
        if step == "*" and isinstance(node, dict):
            return _stacked(name, node, steps[taken:])
        members = node | _with_parts_joined(node) if isinstance(node, dict) else {}
        if step in members:
            name, node = _path(name, step), members[step]()
        elif step != "value" or not name:  # Octave's HDF5 files keep H in H/value
            hint = " Cells count from 0." if "0" in members or not step.isidentifier() else ""
            raise Refusal(
                f"there is no variable {_path(name, *steps[taken - 1 :])!r}.{hint} "
                f"Choose from: {_listing(_candidates(name, node))}."
            )
    if isinstance(node, str):
        raise Refusal(f"{name or 'the file'} holds {node}. Save the channels as a plain numeric array.")
    found = _candidates(name, node)
    if not found:
        kinds = [f"{path} ({leaf})" for path, leaf in islice(_leaves(name, node), MAX_LISTED)]
        raise Refusal(
            f"found no numeric array in {name or 'the file'}, only: {', '.join(kinds) or 'nothing'}. "
            "Save the channels as a plain numeric array."
        )
    if len(found) > 1:
        hint = " A * in place of an index stacks them all." if re.search(r"/\d", " ".join(found)) else ""
        raise Refusal(
            f"several arrays could be the channels. Choose one with variable=: {_listing(found)}.{hint}"
        )
    return next(iter(found.values()))


def _stacked(name: str, group: Group, steps: list[str]) -> Array:
    """What `steps` lead to in every element, along a new first axis."""
    if group and all(map(str.isdecimal, group)):
        elements = {_path(name, key): group[key]() for key in sorted(group, key=int)}
    else:  # a struct is a struct array of one element
        elements = {name: group}
    arrays = {path: _find(path, element, steps) for path, element in elements.items()}
    first_path, first = next(iter(arrays.items()))
    for path, array in arrays.items():
        if (array.shape, array.dims) != (first.shape, first.dims):
            raise Refusal(
                f"cannot stack {first_path}, of shape {first.shape}, with {path}, of shape {array.shape}"
                f"{' and other dimensions' * (array.dims != first.dims)}. Load the elements one by one."
            )
    return Array(
        (len(arrays), *first.shape),
        lambda: np.stack([_as_complex(array.read()) for array in arrays.values()]),
        dims=first.dims and ("*", *first.dims),
    )


def _with_parts_joined(group: Group) -> Group:
    """`group` with `h` in place of `h_real` and `h_imag`, `hr` and `hi`, and the like."""
    members = dict(group)
    for stem, real, imag in _named_parts(group):
        name, is_free = stem or "complex", real in members and imag in members
        if is_free and name not in members and (joined := _joined(group[real](), group[imag]())):
            del members[real], members[imag]
            members = {name: joined, **members}
    return members


def _joined(real: Node, imag: Node) -> Callable[[], Array] | None:
    if not (isinstance(real, Array) and isinstance(imag, Array)):
        return None
    order = list(range(len(imag.shape)))
    if real.dims != imag.dims and sorted(real.dims) == sorted(imag.dims):
        order = [imag.dims.index(dim) for dim in real.dims]
    # A complex h_r is the R-user's channel, and not a real part.
    if real.shape != tuple(imag.shape[axis] for axis in order) or not (real.is_real() and imag.is_real()):
        return None
    return lambda: Array(
        real.shape, lambda: join_parts(real.read(), imag.read().transpose(order)), dims=real.dims
    )


def _leaves(name: str, node: Node) -> Iterator[tuple[str, Array | str]]:
    """Breadth first, so that one long cell does not hide the variables beside it."""
    queue: deque[tuple[str, Callable[[], Node]]] = deque([(name, lambda: node)])
    while queue:
        path, open_member = queue.popleft()
        member = open_member()
        if not isinstance(member, dict):
            yield path, member
        elif path.count("/") > MAX_DEPTH:
            raise Refusal(f"its variables nest over {MAX_DEPTH} deep. Name the array with variable=.")
        else:
            queue += [(_path(path, key), item) for key, item in _with_parts_joined(member).items()]


def _candidates(name: str, node: Node) -> dict[str, Array]:
    """The arrays below `node`. Scalars count only if there is nothing else."""
    arrays: dict[str, Array] = {}
    scalars: dict[str, Array] = {}
    for path, leaf in _leaves(name, node):
        if isinstance(leaf, Array):
            (arrays if math.prod(leaf.shape) > 1 else scalars)[path] = leaf
        if len(arrays) > MAX_LISTED:
            break
    return arrays or scalars


def _listing(arrays: dict[str, Array]) -> str:
    shown = [f"{name or 'one unnamed array'} {array.shape}" for name, array in arrays.items()][:MAX_LISTED]
    return ", ".join(shown + ["and more"] * (len(arrays) > MAX_LISTED)) or "no numeric array"


def _path(*steps: str) -> str:
    return "/".join(steps).lstrip("/")
