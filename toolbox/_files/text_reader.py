"""Find the table of numbers in a text file."""

import re
from pathlib import Path

import numpy as np

from .cells import DELIMITERS, SPACES, decode, split, to_number
from .headers import apply_header
from .refusals import Refusal

Rows = dict[int, list[str]]  # the cells of each line, by line number

MAX_TEXT_BYTES = 512 * 2**20
SAMPLED_LINES, SAMPLED_CELLS = 40, 200
# Not a spreadsheet's #N/A, #DIV/0! or ####: those are cells, and skipping them would lose a row.
COMMENT = re.compile(
    r"(?<![^\s,;)\dij])(?:#(?!N/?[AV]\b|[A-Z/0]+[!?]|#+[,;\t])|//)|(?<![^\s,;])%|^\s*(?:!|```)"
)
NUMBER_LIKE = re.compile(r"[-+(.]*+\d[^ ]*(?: [-+] [^ ]+)?")
OCTAVE_FIELD = re.compile(r"^# (name|ndims|nnz): ", re.MULTILINE)
COMMON_FACTOR = re.compile(r"^ *1\.0e[+-]\d+ \* *$", re.MULTILINE)
TRUNCATED = "The file ends there, so it may be truncated."


def read_text(path: Path) -> np.ndarray:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise Refusal(f"the file is too large for text: the limit is {MAX_TEXT_BYTES >> 20} MiB. Use .npy.")
    text = decode(path.read_bytes())
    if OCTAVE_FIELD.findall(text)[1:] and "# type: " in text:
        raise Refusal("this Octave text file holds more than one plain matrix. Use save -v7.")
    if factor := COMMON_FACTOR.search(text):  # as a title it would be skipped, and the scale lost
        raise Refusal(f"{factor[0].strip()!r} marks MATLAB's rounded display. Use save or writematrix.")
    lines = dict(enumerate(text.split("\n"), start=1))
    content = {number: COMMENT.split(line, maxsplit=1)[0] for number, line in lines.items()}
    content = {number: line for number, line in content.items() if line.strip(' \t,;|"')}
    delimiter = _find_delimiter(list(content.values()))
    rows = {number: split(line, delimiter) for number, line in content.items()}
    rows = {number: cells for number, cells in rows.items() if any(cells)}
    first_column = int(_has_row_labels(rows))
    start = _find_start(rows, first_column, delimiter)

    headings = [cells for number, cells in rows.items() if number < start]
    body = {number: cells for number, cells in rows.items() if number >= start and cells not in headings[-1:]}
    columns = _used_columns(body, first_column)
    if headings:
        _check_headed_columns(headings[-1], columns, start, rows[start])
    values = _to_array(body, columns, unfinished_line=len(lines))
    above = {number: lines[number].lstrip("#%/! ") for number in range(1, start) if lines[number].strip()}
    for number, line in above.items():
        labels = split(line, delimiter)
        if len(labels) > columns[-1] >= len(columns):  # the header loses the columns that the rows lost
            above[number] = "\t".join(labels[column] for column in columns)
    return apply_header(values, above)


def _are_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    only_names = all(cell in ("i", "j", "I", "J", "im", "Im") for cell in filled)
    return not only_names and all(to_number(cell) is not None for cell in filled)


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that yields most numbers in rows of numbers or, if there are none, anywhere."""
    sample = lines[:: len(lines) // SAMPLED_LINES + 1]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [split(line, delimiter)[:SAMPLED_CELLS] for line in sample]
        counts = [sum(to_number(cell) is not None for cell in cells) for cells in rows]
        in_rows = sum(n for n, cells in zip(counts, rows, strict=True) if _are_numbers(cells))
        return in_rows, 0 if in_rows else sum(counts)

    return max(DELIMITERS, key=score)


def _has_row_labels(rows: Rows) -> bool:
    last_two = list(rows.values())[-2:]
    return (
        len(last_two) == 2
        and all(cells[0][:1].isalpha() and _are_numbers(cells[1:]) for cells in last_two)
        and all(to_number(cells[0]) is None for cells in rows.values())
    )


def _find_start(rows: Rows, first_column: int, delimiter: str) -> int:
    """The first line of numbers. Those above must be a title or header, not a row with a bad cell."""
    start = next((number for number, cells in rows.items() if _are_numbers(cells[first_column:])), None)
    if start is None:
        for number, cells in rows.items():
            if any(map(NUMBER_LIKE.fullmatch, cells)):
                raise _unreadable(number, cells)
        place = f"line {max(rows)} holds {rows[max(rows)][0][:40]!r}" if rows else "it is empty"
        raise Refusal(f"found no row of numbers: {place}. Save the channels as a table, one row a line.")
    width = sum(map(bool, rows[start]))
    for number, cells in rows.items():
        if number == start:
            break
        filled = [cell for cell in cells if cell]
        count = sum(bool(NUMBER_LIKE.fullmatch(cell)) for cell in filled)
        fits = len(filled) == width and count > 0 and (delimiter != SPACES or 2 * count >= width)
        if fits or count > max(len(filled) / 2, 1):
            raise _unreadable(number, cells, " If the line is a title, start it with #.")
    below = [number for number in rows if number > start]
    if below and _numbers_the_columns(start, rows[start][first_column:], [rows[n] for n in below]):
        return below[0]
    return start


def _numbers_the_columns(line: int, cells: list[str], below: list[list[str]]) -> bool:
    """Whether a first row such as 0,1,2 is a header, as pandas writes by default."""
    labels = [cell for cell in cells if cell]
    from_zero, from_one = (labels == [str(first + i) for i in range(len(labels))] for first in (0, 1))
    if not (from_zero or from_one):
        return False
    if not cells[0] and below[0][0]:  # above an index column
        return True
    if any(cell.lstrip("-").isdigit() for row in below for cell in row):
        return False
    if from_zero and (len(labels) > 2 or below[0][0].startswith("(")):
        return True
    if len(labels) > 2:
        raise Refusal(
            f"line {line} could be channels or column numbers. Start it with # if it is a header, "
            "and otherwise write 1.0 for 1."
        )
    return False


def _used_columns(body: Rows, first_column: int) -> list[int]:
    """Spreadsheets and trailing delimiters add columns that are empty throughout."""
    used = {column for cells in body.values() for column, cell in enumerate(cells) if cell}
    return sorted(column for column in used if column >= first_column) or [first_column]


def _check_headed_columns(header: list[str], columns: list[int], line: int, cells: list[str]) -> None:
    """An empty column under a heading is missing data, not padding."""
    headed = {column for column, label in enumerate(header[: len(cells)]) if label and column >= columns[0]}
    if headed > set(columns):
        raise _unreadable(line, cells)


def _to_array(body: Rows, columns: list[int], unfinished_line: int) -> np.ndarray:
    first_line, first_row = next(iter(body.items()))
    width = sum(map(bool, first_row[columns[0] :]))
    values = []
    decimal_marks: dict[str, int] = {}
    for number, row in body.items():
        cells = [row[column] for column in columns if column < len(row)]
        while cells and not cells[-1]:
            cells.pop()
        ending = f" {TRUNCATED}" if number == unfinished_line else ""
        numbers = [to_number(cell) for cell in cells]
        if None in numbers:
            raise _unreadable(number, cells, ending)
        if len(cells) != width:
            raise Refusal(
                f"line {number} has {len(cells)} values, but line {first_line} has {width}. "
                f"Give every row the same length.{ending}"
            )
        joined = "".join(cells)
        decimal_marks |= {mark: number for mark in ".," if mark in joined and mark not in decimal_marks}
        if len(decimal_marks) == 2:
            raise Refusal(
                f"line {decimal_marks['.']} has a decimal point and line {decimal_marks[',']} a comma inside "
                "a number. Use one decimal mark, and no thousands separator."
            )
        values.append(np.array(numbers, np.complex128))
    table = np.array(values)
    # A cut just before the last imaginary part leaves a valid real number.
    is_cut = table.size > 8 and table.imag.ravel()[:-1].all() and cells[-1][-1] not in "ijIJm)"
    if unfinished_line in body and is_cut and not table.imag[-1, -1]:
        raise Refusal(
            f"line {unfinished_line}: only the last value, {cells[-1]!r}, has no imaginary part. {TRUNCATED} "
            "If it is complete, end the line."
        )
    return table


def _unreadable(line: int, cells: list[str], note: str = "") -> Refusal:
    bad = [column for column, cell in enumerate(cells) if to_number(cell) is None] or [0]
    problem = f"{cells[bad[0]][:40]!r} is not a number" if cells[bad[0]] else "the cell is empty"
    return Refusal(f"line {line}, column {bad[0] + 1}: {problem}. Write a value such as 1.5e-6+2e-6i.{note}")
