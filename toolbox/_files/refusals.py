"""The reasons for refusing a file that all formats share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

MAX_ARRAY_BYTES = 4 * 2**30  # as complex doubles
SAVE_AGAIN = "Copy or save it again."


class Refusal(ValueError):
    """Our own explanation, as opposed to whatever a library raises on bad bytes."""


def check_size(shape: tuple[int, ...]) -> None:
    if 16 * math.prod(shape) > MAX_ARRAY_BYTES:
        raise Refusal(
            f"an array of shape {shape} is too large: the limit is {MAX_ARRAY_BYTES / 2**30:g} GiB of "
            "complex values. Save the part you need; if that shape is wrong, the file is damaged."
        )


def check_length(needed: int, present: int) -> None:
    if present < needed:
        raise Refusal(f"the file is truncated: it has {present} of at least {needed} bytes. {SAVE_AGAIN}")


@contextmanager
def explaining_damage() -> Iterator[None]:
    """Turn a library's complaint into a refusal; on bad bytes they raise almost any exception."""
    try:
        yield
    except Refusal:
        raise
    except MemoryError as error:
        raise Refusal(
            "reading it would pass the memory limit, so it is damaged or too large. Save the part you need."
        ) from error
    except Exception as error:
        detail = f"{type(error).__name__}: {error!s:.200}"
        raise Refusal(f"the file is truncated or damaged ({detail}). {SAVE_AGAIN}") from error
