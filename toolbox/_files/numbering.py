"""Put numbered columns or rows in the order of their numbers: h2,h1, or h1,h10,h2 as sorting leaves them."""

import re
from collections import defaultdict
from itertools import permutations

Numbers = tuple[int, ...]

NUMBER = re.compile(r"\d{1,9}")
# A sign, a fraction, a unit or an angle's name: such a number is a setting, and does not count antennas.
QUANTITY = re.compile(
    r"(?<![a-z\d])-\d|\d\.\d|\d ?(?:°|(?:deg|[kmg]?hz|[ckm]?m|[mun]s)(?![a-z]))"
    r"|(?<![a-z])(?:az|azimuth|elevation|angle|theta|freq|snr)(?![a-z])"
)
MOST_INDICES = 4  # in one label, for which every nesting is tried


def numbered_order(labels: list[str]) -> list[int]:
    """The places of `labels`, in the order to read them.

    Labels that differ only in their numbers form a series, and each series is sorted within the places that
    it holds. So hr1,hc1,hr2,hc2 stays as it is. A label that comes again starts a new series.
    """
    texts = [label.lower() for label in labels]
    order = list(range(len(labels)))
    if any(map(QUANTITY.search, texts)):
        return order
    series: dict[str, list[dict[Numbers, int]]] = defaultdict(lambda: [{}])
    for place, text in enumerate(texts):
        numbers = tuple(map(int, NUMBER.findall(text)))
        runs = series[re.sub(r"[\W_]", "", NUMBER.sub("0", text))]
        if numbers in runs[-1]:
            runs.append({})
        runs[-1][numbers] = place
    for name, runs in series.items():
        for places in runs:
            if name == "0" and not is_a_count([number for (number,) in places]):
                continue  # bare numbers may be a comment on the size, or a date
            if not _is_in_order(list(places)):
                for place, numbers in zip(places.values(), sorted(places), strict=True):
                    order[place] = places[numbers]
    return order


def is_a_count(numbers: list[int]) -> bool:
    """Whether they count from 0 or from 1, in some order."""
    return any(sorted(numbers) == list(range(first, first + len(numbers))) for first in (0, 1))


def _is_in_order(series: list[Numbers]) -> bool:
    """With several indices, any may run fastest: h11,h21,h12,h22 is a matrix, column by column."""
    if all(len(numbers) == 1 and 10 <= numbers[0] <= 99 for numbers in series):
        digits = [divmod(number, 10) for (number,) in series]
        tens, units = (set(place) for place in zip(*digits, strict=True))
        if len(series) == len(tens) * len(units):
            series = list(digits)
    n_indices = len(series[0])
    nestings = permutations(range(n_indices)) if n_indices <= MOST_INDICES else [tuple(range(n_indices))]
    return any(series == sorted(series, key=lambda n: [n[i] for i in nesting]) for nesting in nestings)
