"""From a text file's bytes to plain characters, from a line to cells, and from a cell to a number."""

import cmath
import codecs
import csv
import re
import unicodedata

from .refusals import SAVE_AGAIN, Refusal

BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
TYPOGRAPHY = {"\u2212\u2013": "-", "\xa0\u2009\u202f\u3000\f": " ", "\u201c\u201d": '"', "\ufeff\u200b": ""}
FULL_WIDTH = re.compile("[\\uff01-\\uff5e]+")  # only these: NFKC would also read 2² as 22
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")

SPACES = " "
DELIMITERS = (",", ";", "\t", "|", SPACES)  # a tie goes to the earlier one, so "1,5" is two cells

_SIZE = r"(?:(?:\d++(?:\.\d*+)?+|\.\d++)(?:[ed][+-]?\d++)?+|nan|inf(?:inity)?)"
_UNIT = r"(?:im|[ij])"
_IMAGINARY = rf"(?:{_SIZE} ?\*? ?{_UNIT}|{_UNIT} ?\*? ?{_SIZE}|{_UNIT})"
_FLAGS = re.IGNORECASE | re.ASCII
NUMBER = re.compile(
    rf"(?P<real>[+-]?{_SIZE})(?: ?(?P<signs>[+-] ?[+-]?)(?P<imag>{_IMAGINARY}))?"
    rf"|(?P<lone_signs>[+-]?)(?P<lone_imag>{_IMAGINARY})",
    _FLAGS,
)
SIZE = re.compile(_SIZE, _FLAGS)
TUPLE = re.compile(rf"\(\s*+([+-]?{_SIZE})\s*+,\s*+([+-]?{_SIZE})\s*+\)", _FLAGS)  # C++, Fortran, Octave
DETACHED_PARTS = re.compile(rf"(?:[+-]?{_SIZE} [+-]{_SIZE}[ij](?: |$))++", _FLAGS)  # printf("%f %+fi")
LOOSE_SPACE = re.compile(r" (?=[+-] |\+-|\)|[ij](?: |$))|(?<=[(+-]) ")


def decode(data: bytes) -> str:
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            raise Refusal(f"the file is truncated or damaged {encoding.upper()}. {SAVE_AGAIN}") from error
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Numbers are ASCII in every code page, so the wrong one can only garble a label.
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    for fancy, plain in TYPOGRAPHY.items():
        text = re.sub(f"[{fancy}]", plain, text)
    text = FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    text = re.sub(r"\r\r?\n?", "\n", text).removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    if control := CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise Refusal(
            f"the file is damaged or in an unknown format (binary data in line {line}). "
            "Save it as MATLAB v5 to v7.3, .npy, .npz, HDF5, NetCDF-4 or text."
        )
    return text


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def split(line: str, delimiter: str) -> list[str]:
    line = TUPLE.sub(r"(\1+\2i)", line)
    if delimiter != ";":
        line = line.rstrip().removesuffix(";")  # MATLAB's end of row
    if delimiter == SPACES:
        line = " ".join(line.split())
        if DETACHED_PARTS.fullmatch(line):
            line = re.sub(r"(\S+) (\S+)", r"\1\2", line)
        line = LOOSE_SPACE.sub("", line)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # an absurdly long cell, which the caller will report as unreadable
        cells = [line]
    return [cell.strip().strip("'") for cell in cells]


def to_number(cell: str) -> complex | None:
    """The value of a cell with a decimal point or comma, or None if it is not a number."""
    if bracketed := cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1]
    match = NUMBER.fullmatch(" ".join(cell.replace(",", ".").split()))
    if not match:
        return None
    imag = 0.0
    if imaginary := match["imag"] or match["lone_imag"]:
        size = SIZE.search(imaginary)
        imag = _to_float(size[0]) if size else 1.0
        if (match["signs"] or match["lone_signs"]).count("-") == 1:
            imag = -imag
    elif bracketed:  # a spreadsheet may mean (1.5) as -1.5
        return None
    value = complex(_to_float(match["real"] or "0"), imag)
    overflowed = cmath.isinf(value) and "inf" not in cell.lower()
    return None if overflowed else value


def _to_float(digits: str) -> float:
    return float(digits.lower().replace("d", "e"))  # Fortran's double-precision exponent
