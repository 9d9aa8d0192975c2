"""Tell Ctrl-C from a design's own failure, however it comes out of the scheme."""

import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The message of a design that toolbox 0.3.0 or earlier took for an error. The first is Numba's wording.
_SAVED_AS_ERROR = re.compile(
    r"SystemError: .* returned a result with an (?:exception|error) set|\w+: .*KeyboardInterrupt", re.DOTALL
)
_pressed = threading.local()  # only the main thread gets signals


@contextmanager
def noticing_ctrl_c() -> Iterator[None]:
    """Within this, `unmasking_ctrl_c` knows of a Ctrl-C even if the scheme has swallowed it."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def notice(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except KeyboardInterrupt:
            _pressed.value = True
            raise

    signal.signal(signal.SIGINT, notice)
    try:
        yield
    finally:
        _pressed.value = False
        if signal.getsignal(signal.SIGINT) is notice:  # else a scheme has set its own
            signal.signal(signal.SIGINT, handler)


@contextmanager
def unmasking_ctrl_c() -> Iterator[None]:
    """Raise KeyboardInterrupt if one was behind the body's exception, or was swallowed in it."""
    earlier = sys.exception()  # a sweep may be called from an `except KeyboardInterrupt`
    try:
        yield
    except (Exception, BaseExceptionGroup) as error:
        if getattr(_pressed, "value", False) or has_interrupt(error, earlier):
            raise KeyboardInterrupt from None
        raise
    raise_if_pressed()


def raise_if_pressed() -> None:
    if getattr(_pressed, "value", False):
        raise KeyboardInterrupt


def was_interrupted(message: str) -> bool:
    """Whether a saved design's message is that of a Ctrl-C."""
    return bool(_SAVED_AS_ERROR.match(message))


def has_interrupt(error: BaseException, earlier: BaseException | None = None) -> bool:
    waiting: list[BaseException | None] = [error]
    seen = {id(None), id(earlier)}
    while waiting:
        link = waiting.pop()
        if link is None or id(link) in seen:
            continue
        if isinstance(link, KeyboardInterrupt):
            return True
        seen.add(id(link))
        waiting += [link.__cause__, link.__context__]
        if isinstance(link, BaseExceptionGroup):
            waiting += link.exceptions
    return False
