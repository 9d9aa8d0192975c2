"""Octave's text format, as plain `save` writes it: a variable is a few `# field: value` lines, then data."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .cells import to_number
from .refusals import SAVE_AGAIN, Refusal, explaining_damage
from .variables import Array, Group, Loaded, Node, read_variable

VARIABLE = re.compile(r"^ *# name: (.*)\n\s*# type: (?:global )?(.*)", re.MULTILINE)
FIELD = re.compile(r"# (\w+): (.*)")
PAIR = re.compile(r"\( *([^(), ]*) *, *([^(), ]*) *\)")
NUMERIC = re.compile(
    r"(?:(?:float|complex|sparse|diagonal|permutation|u?int\d+) )*(?:matrix|scalar)|(?:double_)?range"
)
OTHER_TYPES = re.compile(
    r"null_\w+|(?:sq_)?string|(?:sparse )?bool(?: matrix)?|cell|lazy_index|classdef|object"
)
# Their `length` counts the variables that follow: fields, or the values that a function has captured.
WITH_MEMBERS = ("scalar struct", "struct", "class", "function handle")


class _Record(NamedTuple):
    name: str
    kind: str
    fields: dict[str, str]
    lines: list[str]  # of data

    def damaged(self, problem: str) -> Refusal:
        return Refusal(f"the {self.kind} {self.name!r} {problem}: it is truncated or damaged. {SAVE_AGAIN}")


def is_octave_text(text: str) -> bool:
    """A table's own comments may give a name and a type too, but hardly one of Octave's types."""
    kinds = (match[2].strip() for match in VARIABLE.finditer(text))
    return any(
        NUMERIC.fullmatch(kind) or OTHER_TYPES.fullmatch(kind) or kind in WITH_MEMBERS for kind in kinds
    )


@explaining_damage()
def read_octave_text(text: str, variable: str | None) -> Loaded:
    records = _records(text)
    return read_variable({record.name: _opener(record, records) for record in records}, variable)


def _records(text: str) -> Iterator[_Record]:
    parts = VARIABLE.split(text)
    for name, kind, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        lines = [PAIR.sub(r"(\1+\2i)", line.strip()) for line in body.split("\n")]
        fields = {match[1]: match[2] for match in map(FIELD.fullmatch, lines) if match}
        data = [line for line in lines if line and line[0] not in "#%`"]
        yield _Record(name.strip(), kind.strip(), fields, data)


def _opener(record: _Record, following: Iterator[_Record]) -> Callable[[], Node]:
    """A container's members are the records that follow it, and this takes them."""

    def members(count: int) -> list[tuple[str, Callable[[], Node]]]:
        taken: list[tuple[str, Callable[[], Node]]] = []
        for _ in range(count):
            if (member := next(following, None)) is None:
                raise record.damaged(f"has {len(taken)} of its {count} members")
            taken.append((member.name, _opener(member, following)))
        return taken

    if record.kind == "lazy_index":  # what `find` returns
        return members(1)[0][1]
    if record.kind == "cell":
        elements = members(math.prod(_shape(record)))
        return lambda: {str(index): element for index, (_, element) in enumerate(elements)}
    fields: Group = dict(members(int(record.fields.get("length", 0)) * (record.kind in WITH_MEMBERS)))
    if record.kind == "scalar struct":
        return lambda: fields
    if record.kind == "struct":
        return partial(_struct_array, fields)
    return partial(_leaf, record)


def _struct_array(fields: Group) -> Group:
    """Each field is saved as a cell, with one value an element."""
    elements: dict[str, Group] = {}
    for name, open_cell in fields.items():
        cell = open_cell()
        for index, value in cell.items() if isinstance(cell, dict) else ():
            elements.setdefault(index, {})[name] = value
    return {index: element.copy for index, element in elements.items()}


def _leaf(record: _Record) -> Node:
    if record.kind.startswith("null_"):
        return "an empty array"
    if not NUMERIC.fullmatch(record.kind):
        is_text, is_logical = "string" in record.kind, "bool" in record.kind
        return "text" if is_text else "logical values" if is_logical else f"an Octave {record.kind}"
    shape = _shape(record)
    if not math.prod(shape):
        return "an empty array"
    if "complex" in record.kind:
        return Array(shape, partial(_dense, record, shape))
    return Array(shape, lambda: _real(record, _dense(record, shape)), lambda: True)


def _real(record: _Record, values: np.ndarray) -> np.ndarray:
    if values.imag.any():
        raise record.damaged("holds complex values, but its type is real")
    return values.real


def _shape(record: _Record) -> tuple[int, ...]:
    fields = record.fields
    if "ndims" in fields:
        return tuple(map(int, record.lines[0].split()))
    if "size" in fields:
        return (int(fields["size"]),) * 2
    if record.kind.endswith("range"):
        first, limit, step = _numbers(record, record.lines, 3).real
        # With no step, the limit's place holds the count. 1e-10 keeps the end of 0:0.1:0.3, as Octave does.
        return 1, max(math.floor((limit - first) / step + 1e-10) + 1, 0) if step else int(limit)
    if record.kind.endswith("scalar"):
        return 1, 1
    if record.kind in ("matrix", "complex matrix") and record.lines:  # typed by hand, it may state no size
        fields = {"rows": str(len(record.lines)), "columns": str(len(record.lines[0].split()))} | fields
    return int(fields["rows"]), int(fields["columns"])


def _dense(record: _Record, shape: tuple[int, ...]) -> np.ndarray:
    kind, lines, size = record.kind, record.lines, math.prod(shape)
    if kind.endswith("range"):
        first, _, step = _numbers(record, lines, 3)
        return (first + step * np.arange(size)).reshape(shape)
    if "ndims" in record.fields:  # one value a line, in Octave's linear order
        return _numbers(record, lines[1:], size).reshape(shape, order="F")
    if "diagonal" in kind:
        values = _numbers(record, lines, min(shape))
        rows = columns = np.arange(len(values))
    elif "permutation" in kind:  # where the 1 is, in each column or in each row
        places = _indices(record, _numbers(record, lines, shape[0]), shape[0])
        values, each = np.ones(len(places)), np.arange(len(places))
        rows, columns = (places, each) if record.fields["orient"] == "c" else (each, places)
    elif "sparse" in kind:
        row, column, values = _numbers(record, lines, 3 * int(record.fields["nnz"])).reshape(-1, 3).T
        rows, columns = _indices(record, row, shape[0]), _indices(record, column, shape[1])
    else:
        if any(len(line.split()) != shape[1] for line in lines):
            raise record.damaged(f"has a row without its {shape[1]} values")
        return _numbers(record, lines, size).reshape(shape)
    dense = np.zeros(shape, complex)
    dense[rows, columns] = values
    return dense


def _numbers(record: _Record, lines: list[str], count: int) -> np.ndarray:
    cells = " ".join(lines).replace("NA", "NaN").split()  # NA is Octave's missing value
    numbers = [None if "," in cell else to_number(cell) for cell in cells]
    if None in numbers:
        raise record.damaged(f"holds {cells[numbers.index(None)][:40]!r}, which is not a number")
    if len(numbers) != count:
        raise record.damaged(f"has {len(numbers)} numbers in place of {count}")
    return np.array(numbers, complex)


def _indices(record: _Record, from_one: np.ndarray, length: int) -> np.ndarray:
    indices = from_one.real.astype(int)
    if np.any((indices != from_one) | (indices < 1) | (indices > length)):
        raise record.damaged(f"has an index outside 1 to {length}")
    return indices - 1
