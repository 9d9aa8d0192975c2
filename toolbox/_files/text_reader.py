"""Find the table of numbers in a text file."""

import re
import string
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

import numpy as np

from .cells import DELIMITERS, SPACES, decode, split, to_number
from .headers import apply_header, apply_row_names
from .numbering import is_a_count
from .refusals import Refusal

Rows = dict[int, list[str]]  # the cells of each line, by line number

MAX_TEXT_BYTES = 512 * 2**20
SAMPLED_LINES, SAMPLED_CELLS = 40, 200
# Not a spreadsheet's #N/A, #DIV/0! or ####: those are cells, and skipping them would lose a row.
COMMENT = re.compile(
    r"(?<![^\s,;)\dij])(?:#(?!N/?[AV]\b|[A-Z/0]+[!?]|#+[,;\t])|//)|(?<![^\s,;])%|^\s*(?:!|```)"
)
NUMBER_LIKE = re.compile(r"[-+(.]*+\d[^ ]*(?: [-+] [^ ]+)?")
COMMON_FACTOR = re.compile(r"^ *1\.0e[+-]\d+ \* *$", re.MULTILINE)
TOUCHSTONE = re.compile(r"^ *# *[kmg]?hz +[syzhg] +(?:ri|ma|db)\b", re.MULTILINE | re.IGNORECASE)
BRACKETED = re.compile(r"\s*(?:\w+ *= *)?(?:single\(|double\()?\[([^][]*)\]\)?;?\s*")  # as mat2str writes
REMARKS = re.compile(r"(?:remark|note|comment|description|label|name)s?", re.IGNORECASE)
# A date, a time or words; but not a missing value, nor a number that we cannot read, such as Complex(1,2).
WORDS = re.compile(
    r"\d+(?:[-/.]\d+[-/.]|:)\d[-+:.\dtz apm]*|(?!n/?a$|null$|none$|np\.|complex\()[^\W\d].*", re.I
)
MISSING = re.compile(r"#?n/?a|null|none", re.IGNORECASE)
SUMMARY = re.compile(
    r"(?:(?:grand|sub|column|overall)[ _-]?)?(?:totals?|sum|mean|average|avg|median|std|stdev|std[ _.]*dev"
    r"|variance|min(?:imum)?|max(?:imum)?|summe|gesamt|mittelwert|moyenne|合计|总计|合計|平均值?)"
    r"[.:]?(?: ?\(.*\)| (?:of|over) .*| values?)?",
    re.IGNORECASE,
)
TRUNCATED = "The file ends there, so it may be truncated."


def load_text(path: Path) -> str:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise Refusal(f"the file is too large for text: the limit is {MAX_TEXT_BYTES >> 20} MiB. Use .npy.")
    return decode(path.read_bytes())


def read_table(text: str) -> np.ndarray:
    if factor := COMMON_FACTOR.search(text):  # as a title it would be skipped, and the scale lost
        raise Refusal(f"{factor[0].strip()!r} marks MATLAB's rounded display. Use save or writematrix.")
    if TOUCHSTONE.search(text):
        raise Refusal(
            "this is a Touchstone file. Read it with scikit-rf, and save the channels with numpy.save."
        )
    lines = dict(enumerate(text.split("\n"), start=1))
    content = {number: COMMENT.split(line, maxsplit=1)[0] for number, line in lines.items()}
    if matrix := BRACKETED.fullmatch("\n".join(content.values())):
        return _read_bracketed(matrix)
    content = {number: line for number, line in content.items() if line.strip(' \t,;|"')}
    delimiter = _find_delimiter(list(content.values()))
    rows = {number: split(line, delimiter) for number, line in content.items()}
    rows = {number: cells for number, cells in rows.items() if any(cells)}
    as_written = rows
    if skipped := _text_columns(rows, delimiter):
        rows = {n: ["" if c in skipped else cell for c, cell in enumerate(row)] for n, row in rows.items()}
    start = _find_start(rows, delimiter)

    headings = [cells for number, cells in rows.items() if number < start and any(cells)]
    body = {number: cells for number, cells in rows.items() if number >= start and cells not in headings[-1:]}
    # Spreadsheets and trailing delimiters add columns that are empty throughout.
    columns = sorted({column for cells in body.values() for column, cell in enumerate(cells) if cell})
    _check_no_row_is_lost([(number, cells) for number, cells in rows.items() if number < start], columns)
    if headings:
        _check_headed_columns(headings[-1], columns, start, rows[start])
    texts = [
        ["".join(as_written[number][column : column + 1]) for number in body] for column in sorted(skipped)
    ]
    for names in texts:
        _check_no_summary(dict(zip(body, names, strict=True)))
    values = _to_array(body, columns, unfinished_line=len(lines))
    above = {number: lines[number].lstrip("#%/! ") for number in range(1, start) if lines[number].strip()}
    for number, line in above.items():
        labels = split(line, delimiter)
        if len(labels) > columns[-1] and (columns[-1] >= len(columns) or skipped):
            above[number] = "\t".join(labels[column] for column in columns)  # lose what the rows lost
    values = apply_header(values, above)
    return apply_row_names(values, texts)


def _check_no_summary(names: dict[int, str]) -> None:
    for line, name in names.items():
        if SUMMARY.fullmatch(name):
            raise Refusal(
                f"line {line}: the row {name!r} seems to sum up the others, and is no channel. Remove it or "
                "start it with #; if it is a channel, rename it."
            )


def _read_bracketed(matrix: re.Match[str]) -> np.ndarray:
    """MATLAB's own syntax, in which a comma is never a decimal mark, and [1 -2i] is two values."""
    first_line = matrix.string.count("\n", 0, matrix.start(1)) + 1
    lines = re.split(r";? *\n|;", re.sub(r"\.\.\. *\n", " ", matrix[1]))
    cells = (re.sub(r"\s*([+-])\s+", r"\1", line).replace(",", " ").split() for line in lines)
    body = {number: row for number, row in enumerate(cells, start=first_line) if row}
    if not body:
        raise Refusal("the matrix is empty. Save the channels as a table, one row a line.")
    return _to_array(body, list(range(max(map(len, body.values())))), unfinished_line=0)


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


def _text_columns(rows: Rows, delimiter: str) -> set[int]:
    """The columns of row names, dates or remarks: so headed, or with words and no number."""
    last = next((cells for cells in reversed(rows.values()) if _numeric_columns([cells])), [])
    titles = list(takewhile(lambda cells: all(to_number(cell) is None for cell in cells), rows.values()))
    labels = titles[-1] if titles and delimiter != SPACES and sum(map(bool, titles[-1])) > 1 else []
    found = {column for column, label in enumerate(labels) if REMARKS.fullmatch(label)}
    numeric = {column for column, cell in enumerate(last) if to_number(cell) is not None} - found

    def is_row(cells: list[str]) -> bool:
        return bool(numeric) and len(cells) > max(numeric) and _are_numbers([cells[c] for c in numeric])

    above = list(takewhile(lambda cells: not is_row(cells), rows.values()))
    header, body = above[-1] if above else [], list(rows.values())[len(above) :]
    body = [cells for cells in body if cells != header]
    stems = [label.rstrip(string.digits) for label in header]
    antennas = {stems[c] for c in numeric if c < len(header) and stems[c] != header[c]}  # as in h1, h2
    for column in set(range(max(map(len, body)) if len(body) > 1 else 0)) - numeric:
        cells = [row[column] for row in body if column < len(row)]
        is_text = any(map(WORDS.fullmatch, cells)) and all(to_number(cell) is None for cell in cells)
        # Between spaces, the numbers after a word may belong to the remark.
        is_apart = delimiter != SPACES or not min(numeric) < column < max(numeric)
        if is_text and is_apart and not antennas.intersection(stems[column : column + 1]):
            found.add(column)
    return found


def _find_start(rows: Rows, delimiter: str) -> int:
    """The first line of numbers. Those above must be a title or header, not a row with a bad cell."""
    start = next((number for number, cells in rows.items() if any(cells) and _are_numbers(cells)), None)
    if start is None:
        for number, cells in rows.items():
            if any(NUMBER_LIKE.fullmatch(cell) or MISSING.fullmatch(cell) for cell in cells):
                raise _unreadable(number, cells, _numeric_columns(rows.values()))
        place = f"line {max(rows)} holds {max(rows[max(rows)], key=bool)[:40]!r}" if rows else "it is empty"
        raise Refusal(f"found no row of numbers: {place}. Save the channels as a table, one row a line.")
    width = sum(map(bool, rows[start]))
    for number, cells in rows.items():
        if number == start:
            break
        filled = [cell for cell in cells if cell]
        count = sum(bool(NUMBER_LIKE.fullmatch(cell)) for cell in filled)
        fits = len(filled) == width and count > 0 and (delimiter != SPACES or 2 * count >= width)
        if fits or count > max(len(filled) / 2, 1):
            raise _unreadable(
                number, cells, _numeric_columns(rows.values()), " If the line is a title, start it with #."
            )
    below = [number for number in rows if number > start]
    if below and _numbers_the_columns(start, rows[start], [rows[n] for n in below]):
        return below[0]
    return start


def _numbers_the_columns(line: int, cells: list[str], below: list[list[str]]) -> bool:
    """Whether a first row such as 0,1,2 is a header, as pandas writes by default, in some order."""
    labels = [cell for cell in cells if cell]
    if not (
        all(re.fullmatch(r"0|[1-9][0-9]{0,8}", label) for label in labels)
        and is_a_count(list(map(int, labels)))
    ):
        return False
    if not cells[0] and below[0][0]:  # above an index column
        return True
    if any(cell.lstrip("-").isdigit() for row in below for cell in row):
        return False
    is_default = labels == [str(column) for column in range(len(labels))]
    if (is_default and len(labels) > 2) or ("0" in labels and below[0][0].startswith("(")):
        return True
    if len(labels) > 2:
        raise Refusal(
            f"line {line} could be channels or column numbers. Start it with # if it is a header, "
            "and otherwise write 1.0 for 1."
        )
    return False


def _check_no_row_is_lost(above: list[tuple[int, list[str]]], columns: list[int]) -> None:
    """A first row that has a name but none of its values would pass for a title."""
    if not above or len(above[-1][1]) <= columns[-1]:
        return
    line, cells = above[-1]
    values = [cells[column] for column in columns]
    is_under_header = len(above) > 1 and all(any(above[-2][1][column : column + 1]) for column in columns)
    is_missing = all(map(MISSING.fullmatch, values))
    if is_missing or (is_under_header and not any(cells)):
        raise _unreadable(line, cells, columns, " If the line is a title, start it with #.")


def _check_headed_columns(header: list[str], columns: list[int], line: int, cells: list[str]) -> None:
    """An empty column under a heading is missing data, not padding."""
    stems = [label.rstrip(string.digits) for label in header[: len(cells)]]
    first = stems.index(stems[columns[0]]) if columns[0] < len(stems) and stems[columns[0]] else columns[0]
    headed = {column for column, label in enumerate(header[: len(cells)]) if label and column >= first}
    if headed > set(columns):
        raise _unreadable(line, cells, sorted(headed))


def _to_array(body: Rows, columns: list[int], unfinished_line: int) -> np.ndarray:
    first_line, first_row = next(iter(body.items()))
    width = sum(map(bool, first_row))
    values = []
    decimal_marks: dict[str, int] = {}
    for number, row in body.items():
        cells = [row[column] for column in columns if column < len(row)]
        ending = f" {TRUNCATED}" if number == unfinished_line else ""
        numbers = [to_number(cell) for cell in cells]
        if None in numbers:
            raise _unreadable(number, row, columns, ending)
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


def _numeric_columns(rows: Iterable[list[str]]) -> list[int]:
    """Those with a number in any row."""
    return sorted({column for row in rows for column, cell in enumerate(row) if to_number(cell) is not None})


def _unreadable(line: int, cells: list[str], columns: list[int], note: str = "") -> Refusal:
    """Blames one of `columns` if it can, since the others may be names or padding."""
    bad = [column for column, cell in enumerate(cells) if to_number(cell) is None] or [0]
    if len(bad) > 1 and 0 not in columns and bad[0] == 0 and not NUMBER_LIKE.fullmatch(cells[0]):
        bad = bad[1:]  # the row's name
    bad.sort(key=lambda column: column not in columns)
    problem = f"{cells[bad[0]][:40]!r} is not a number" if cells[bad[0]] else "the cell is empty"
    return Refusal(f"line {line}, column {bad[0] + 1}: {problem}. Write a value such as 1.5e-6+2e-6i.{note}")
