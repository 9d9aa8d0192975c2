"""Collect the schemes' warnings where they run, and repeat them to the user."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

from .._records.design import UnservedWarning

MAX_TEXTS_PER_LINE = 10  # a warning that quotes a number has another text in every draw
GRAVE = "builtins.RuntimeWarning"  # such as a contradicted bound; the results keep these


class Caught(NamedTuple):
    """A scheme's warning as plain data. `lineage` names its category, then that category's bases."""

    lineage: list[str]
    text: str
    filename: str
    line: int


class WarningSet:
    """Distinct warnings. Each category has its own room, so that chatter cannot crowd out a wrong bound."""

    def __init__(self) -> None:
        self._by_line: dict[tuple[str, str, int], list[Caught]] = {}

    def add(self, caught: Caught) -> None:
        known = self._by_line.setdefault((caught.lineage[0], caught.filename, caught.line), [])
        if len(known) < MAX_TEXTS_PER_LINE and caught not in known:
            known.append(caught)

    def __iter__(self) -> Iterator[Caught]:
        return (caught for known in self._by_line.values() for caught in known)


# The filters belong to the process, so threads share one catch_warnings: the last one out restores them.
_lock = threading.Lock()
_shared = ExitStack()
_collectors: dict[int, list[WarningSet]] = {}


@contextmanager
def captured_warnings() -> Iterator[WarningSet]:
    """Collect this thread's warnings whatever the filters say, so that no filter changes a result."""
    thread, collector = threading.get_ident(), WarningSet()
    with _lock:
        if not _collectors:
            _shared.enter_context(warnings.catch_warnings(action="always"))
            warnings.simplefilter("ignore", UnservedWarning)  # the statuses say the same
            warnings.showwarning = partial(_collect, warnings.showwarning)
        _collectors.setdefault(thread, []).append(collector)
    try:
        yield collector
    finally:
        with _lock:
            _collectors[thread].pop()
            if not _collectors[thread]:
                del _collectors[thread]
            if not _collectors:
                _shared.close()


def _collect(show: Any, message: Any, category: type, filename: str, line: int, *rest: Any) -> None:
    if collectors := _collectors.get(threading.get_ident()):
        collectors[-1].add(Caught(list(map(_full_name, category.__mro__)), str(message), filename, line))
    else:
        show(message, category, filename, line, *rest)


def repeat_warnings(caught: Iterable[Caught]) -> None:
    """Issue each warning once, under its own category or the nearest base that this process knows."""
    categories = {_full_name(category): category for category in _family(Warning)}
    for lineage, text, filename, line in {(one.lineage[0], one.text): one for one in caught}.values():
        for category in (categories[name] for name in lineage if name in categories):
            try:
                warning = category(text)
            except Exception:  # it takes other arguments than a text
                continue
            warnings.warn_explicit(warning, category, filename, line)
            break


def _family(category: type[Warning]) -> Iterator[type[Warning]]:
    yield category
    for child in category.__subclasses__():
        yield from _family(child)


def _full_name(category: type) -> str:
    return f"{category.__module__}.{category.__name__}"
