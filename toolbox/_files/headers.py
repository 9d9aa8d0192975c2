"""Apply what a table's header says: which columns are parts of one value, and which are not channels."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .cells import DELIMITERS, split
from .numbering import numbered_order
from .refusals import Refusal
from .variables import join_parts

WORD = re.compile(r"dBm?|[kMG]?Hz|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|°")  # also splits camelCase
REAL = r"\b(?:re|real|realteil|realpart|inphase)\b"
IMAGINARY = r"\b(?:im|img|imag|imagin\w*|imagpart|quadrature)\b"
SIZE = r"\b(?:mag|magnitude|abs|amp|ampl|amplitude|gain|power|lin|linear|log|db|dbm)\b"
PHASE = r"\b(?:phase|pha?|phi|theta|angle|arg|ang|deg|degrees?|rad|radians?)\b|°"
POLAR = (SIZE, PHASE)
# What marks the two columns of one value, with the plainest first.
SPELLINGS = (
    (REAL, IMAGINARY),
    (r"\breal|real\b", r"\bimag|imag\b"),
    (r"\bre|re\b", r"\bim|im\b"),
    POLAR,
    (r"\bi\b", r"\bq\b"),
    (r"i\b", r"q\b"),
    (r"r\b", r"i\b"),
    (r"^i", r"^q"),
    (r"^r", r"^i"),
    (r"r$", r"i$"),  # h_r_r and h_r_i
)
COUNTER = re.compile(
    r"(?:unnamed.*|index|idx|id|no|nr|[ijkmn]|row|draw|sample|trial|snapshot|reali[sz]ation|user|ue|pair"
    r"|ant|antenna|element|subcarrier|rx|tx)?[ _.]?(?:index|idx|id|no|number)?\.?",
    re.IGNORECASE,
)
UNIT = r"(?: ?(?:in )?(?:[mun]?s|sec|seconds|[kmg]?hz|k?m|dbm?|utc))?"
SETTING = re.compile(
    rf"(?:(?:\w+ )?(?:time ?(?:stamp)?|freq|frequency)|date|fc|carrier|delay|distance|snr|rssi){UNIT}"
)
FIRST_SETTING = re.compile(rf"[tf]?{UNIT}")  # elsewhere f may be the sixth antenna
POSITION = re.compile(
    r"(?:(?:pos|position|loc|location|coord|user|ue|[rt]x) ?)?"
    r"(?:[xyz]|lat|latitude|lon|lng|longitude)(?: ?(?:pos|position|coord|coordinate))?(?: (?:in )?[ck]?m)?"
)
ROW_NAME = re.compile(
    r"(?:[hg]|ant|antenna|el|element|port|[rt]x|ch|channel|user|ue|pair)(?: [a-z])?(?: \d+)+"
)
HEAD_PARTS = "Head real and imaginary parts as in re1,im1,re2,im2"

Columns = tuple[int, ...]
Pairs = list[tuple[int, int]]


def apply_header(values: np.ndarray, lines: dict[int, str]) -> np.ndarray:
    """`values` as the `lines` above them (by line number, comments included) describe them."""
    width, is_real = values.shape[1], not values.imag.any()
    headers = {number: _labels(line, width) for number, line in reversed(lines.items())}
    headers = {number: labels for number, labels in headers.items() if labels}
    for number, labels in headers.items() if is_real else ():
        if joined := _joined(values.real, labels, number):
            return _in_numbered_order(*joined, list(headers.values()))
    for number, line in lines.items() if is_real else ():
        if re.search(REAL, _words(line)) and re.search(IMAGINARY, _words(line)):
            raise Refusal(
                f"line {number} mentions real and imaginary parts, but does not label the {width} columns. "
                f"{HEAD_PARTS}."
            )
        marks = POLAR if number in headers else (r"\b(?:mag|magnitude|amplitude)s?\b", r"\bphases?\b")
        if all(re.search(mark, _words(line)) for mark in marks):
            raise Refusal(
                f"line {number} mentions magnitudes and phases, but does not label the {width} columns. "
                "Head each column, as in h1_dB,h1_deg."
            )
    kept = list(range(width))
    if headers:
        number, labels = _names_of_columns(headers)
        kept = _channel_columns(values, dict(enumerate(labels)), number) or kept
        values = values[:, kept]
        _check_plain(values, [labels[column] for column in kept], number)
    if _starts_with_row_numbers(values):
        raise Refusal("column 1 seems to number the rows. Head it 'index', or remove it.")
    return _in_numbered_order(values, [(column,) for column in kept], list(headers.values()))


def apply_row_names(values: np.ndarray, text_columns: list[list[str]]) -> np.ndarray:
    """`values` in the order of the first column of text that numbers antennas or users, if there is one."""
    for names in text_columns:
        words = [_words(name) for name in names]
        if 2 * len(_pairs(words, (REAL, IMAGINARY))) == len(names):
            raise Refusal(
                f"the rows {names[0]!r}, {names[1]!r}, … hold real and imaginary parts. Transpose the table. "
                f"{HEAD_PARTS}."
            )
        if sum(bool(ROW_NAME.fullmatch(name)) for name in words) > len(names) / 2:
            return values[numbered_order(names)]
    return values


def _names_of_columns(headers: dict[int, list[str]]) -> tuple[int, list[str]]:
    """The nearest header and its line; or the one above it, if that has h1, h2 over a row of units."""
    nearest, *others = headers.items()
    if not others or any(re.search(r"\d", label) for label in nearest[1]):
        return nearest
    numbered = [label for label in others[0][1] if ROW_NAME.fullmatch(_words(label))]
    return others[0] if len(numbered) > 1 else nearest


def _in_numbered_order(
    values: np.ndarray, sources: Sequence[Columns], headers: list[list[str]]
) -> np.ndarray:
    """By the nearest header that numbers the file's columns `sources`, which gave each column of `values`."""
    for labels in headers:
        # Over a pair of columns, a spreadsheet's merged cell leaves one label.
        names = [next((labels[c] for c in columns if labels[c]), "") for columns in sources]
        if sum(bool(re.search(r"\d", name)) for name in names) > len(names) / 2:
            return values[:, numbered_order(names)]
    return values


def _labels(line: str, width: int) -> list[str]:
    """One label a column, or none. A header need not share the rows' delimiter."""
    if " = " in line:  # a setting, such as N = 10
        return []
    for labels in (*(split(line, delimiter) for delimiter in DELIMITERS), re.split(r"\s{2,}", line.strip())):
        if len(labels) >= width and not any(labels[width:]) and any(labels[1:] or labels):
            return labels[:width]
    return []


def _words(text: str) -> str:
    return " ".join(WORD.findall(re.sub(r"\|(.+?)\|", r"abs \1", text))).lower()


def _joined(values: np.ndarray, labels: list[str], line: int) -> tuple[np.ndarray, Pairs] | None:
    """The complex values and the columns of each, if the labels pair the columns."""
    words = [_words(label) for label in labels]
    pairs, spelling = max(((_pairs(words, marks), marks) for marks in SPELLINGS), key=lambda p: len(p[0]))
    if not pairs:
        return None
    paired = {column for pair in pairs for column in pair}
    others = {column: label for column, label in enumerate(labels) if column not in paired}
    if unused := _channel_columns(values, others, line):
        kind = "magnitude and phase" if spelling == POLAR else "real and imaginary"
        raise Refusal(
            f"line {line}: the column {labels[unused[0]]!r} is not one of a {kind} pair. "
            "Remove it, or head the columns as in re1,im1,re2,im2."
        )
    if spelling == POLAR:
        columns = [_from_polar(values[:, a], values[:, b], labels[a], labels[b], line) for a, b in pairs]
        return np.stack(columns, axis=1), pairs
    real, imag = np.transpose(pairs)
    return join_parts(values[:, real], values[:, imag]), pairs


def _pairs(words: list[str], marks: tuple[str, str]) -> Pairs:
    """The columns whose labels are the same but for the two marks."""
    firsts, seconds = (
        {
            c: re.sub(mark, "", label).replace(" ", "")
            for c, label in enumerate(words)
            if re.search(mark, label)
        }
        for mark in marks
    )
    if marks == POLAR:  # h_gain_deg is a phase
        firsts = {column: stem for column, stem in firsts.items() if column not in seconds}
    if marks == (REAL, IMAGINARY) and len(firsts) == len(seconds) == 1 and firsts.keys() != seconds.keys():
        return list(zip(firsts, seconds, strict=True))  # one pair needs no matching names
    waiting = defaultdict(list)
    for column, stem in seconds.items():
        if column not in firsts:
            waiting[stem].append(column)
    return [(column, waiting[stem].pop(0)) for column, stem in firsts.items() if waiting[stem]]


def _from_polar(
    size: np.ndarray, phase: np.ndarray, size_label: str, phase_label: str, line: int
) -> np.ndarray:
    size_words, phase_words = _words(size_label), _words(phase_label)
    in_db, in_degrees = "db" in size_words.split(), re.search(r"\bdeg|°", phase_words)
    is_linear = re.search(r"\b(?:mag|abs|amp)", size_words) and not (size < 0).any()
    is_clear = in_db or (
        is_linear and not re.search(r"power|dbm", size_words) and not re.search(r"\^2|²", size_label)
    )
    if not (is_clear and (in_degrees or re.search(r"\brad", phase_words))):
        raise Refusal(
            f"line {line} heads magnitudes and phases, but {phase_label if is_clear else size_label!r} "
            "has no unit that fits. Head a gain as h1_dB or, if it is an amplitude, h1_abs; and a phase as "
            "h1_deg or h1_rad."
        )
    return (10 ** (size / 20) if in_db else size) * np.exp(1j * (np.deg2rad(phase) if in_degrees else phase))


def _channel_columns(values: np.ndarray, labels: dict[int, str], line: int) -> list[int]:
    """Those of the labelled columns that neither count the rows nor hold a setting, such as the time."""
    is_whole = (values == values.real.round()).all(axis=0)
    # Alone, or among other letters, x and y may be antennas or parts.
    has_channels = len(labels) < values.shape[1] or any(re.search(r"\d", one) for one in labels.values())
    has_channels |= bool(values.imag.any())
    kept, indices, cycling = [], [], []
    for column, label in labels.items():
        steps, words = np.diff(values[:, column].real), _words(label)
        is_named = COUNTER.fullmatch(label) if label else column == 0
        stands_out = is_whole[column] and (not is_whole.all() or (steps.size and np.all(steps == 1)))
        is_setting = SETTING.fullmatch(words) or (column == 0 and words and FIRST_SETTING.fullmatch(words))
        is_position = has_channels and POSITION.fullmatch(words)
        if is_named and stands_out:
            if not np.all(steps > 0):
                cycling.append(label)
        elif not (is_setting or is_position) or values[:, column].imag.any():
            kept.append(column)
        elif re.search(r"time|freq|^[tf]\b", words):
            indices += [label] * (1 < len(np.unique(values[:, column])) < len(values))
    if len(indices) > 1:  # every time with every frequency
        cycling += indices
    if cycling:
        raise Refusal(
            f"line {line}: the column {cycling[0]!r} looks like an index, but does not count the rows. "
            "Save a matrix without index columns, or use .npy for more than two axes."
        )
    return kept


def _check_plain(values: np.ndarray, labels: list[str], line: int) -> None:
    """Refuse labels which suggest that a column is not an antenna, without saying what it is."""
    words, is_real = [_words(label) for label in labels], [not column.imag.any() for column in values.T]
    for label, text in zip(labels, words, strict=True):
        if re.search(r"\b(?:dbm?|deg|rad|phase)\b|°", text) and is_real[labels.index(label)]:
            raise Refusal(
                f"line {line}: the column {label!r} holds magnitudes or phases, but has no partner. "
                "Remove it, or head the columns as in h1_dB,h1_deg."
            )
    if all(is_real) and _come_in_twos(labels):
        raise Refusal(
            f"line {line}: the columns {', '.join(map(repr, labels[:4]))} come in twos, so they may be parts "
            f"of complex values. {HEAD_PARTS}, or remove the header if each is a value of its own."
        )
    stems = [re.sub(r"[\d ]", "", text) for text in words]
    odd = [c for c, text in enumerate(words) if is_real[c] and stems[c] and not re.search(r"\d|^h\b", text)]
    rest = [column for column in range(len(labels)) if column not in odd]
    is_series = len({stems[c] for c in rest}) == 1 and all(re.search(r"\d", words[c]) for c in rest)
    for column in odd:
        # A reference antenna, or a user at broadside, is real beside complex columns too; but it is constant.
        is_lone = sum(is_real) == 1 < len(labels) and np.ptp(values[:, column].real) > 0
        if (is_lone and column in (0, len(labels) - 1)) or (is_series and len(rest) > 1):
            raise Refusal(
                f"line {line}: the column {labels[column]!r} is not headed like the others, so it may not be "
                "a channel. Remove it, or head it 'index' if it counts the rows, or like the others."
            )


def _come_in_twos(labels: list[str]) -> bool:
    """As in h1_a,h1_b,h2_a,h2_b, or x1,x2,y1,y2, or h1,,h2, from merged cells, or h1_0,h1_1."""
    groups = defaultdict(list)
    for label, previous in zip(labels, ["", *labels], strict=False):
        name = (
            previous if not label or label.startswith("Unnamed") else re.sub(r"(?<=\d)[._][01]$", "", label)
        )
        groups[tuple(re.findall(r"\d+", name))].append(re.sub(r"\d", "", name))
    is_numbered = () not in groups or labels in (["x", "y"], ["X", "Y"])
    return is_numbered and len(set(map(tuple, groups.values()))) == 1 and len(labels) == 2 * len(groups)


def _starts_with_row_numbers(values: np.ndarray) -> bool:
    counts = any(np.array_equal(values[:, 0], first + np.arange(len(values))) for first in (0, 1))
    return counts and len(values) > 2 and values.shape[1] > 1 and bool(values.imag[:, 1:].all())
