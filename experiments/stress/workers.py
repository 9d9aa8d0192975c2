"""Processes that try one request at a time, so that one which hangs or crashes is known by its number."""

import faulthandler
import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from multiprocessing.connection import wait
from typing import Any

from threadpoolctl import threadpool_limits

from .trial import Outcome


def run(
    trial: Callable[[int], Outcome], numbers: Iterable[int], n_workers: int, hang_seconds: float
) -> Iterator[Outcome]:
    context, waiting = multiprocessing.get_context("spawn"), iter(numbers)
    busy: dict[Any, tuple[Any, int]] = {}

    def start(number: int) -> None:
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(trial, theirs, hang_seconds), daemon=True)
        process.start()
        theirs.close()
        ours.send(number)
        busy[ours] = process, number

    for first in islice(waiting, n_workers):
        start(first)
    while busy:
        ready: list[Any] = wait(list(busy))
        for pipe in ready:
            (process, number), following = busy.pop(pipe), next(waiting, None)
            try:
                outcome = pipe.recv()
            except (EOFError, OSError):
                process.join()
                fault = f"it crashed, or gave no answer in {hang_seconds:g} s; its stack is on stderr"
                outcome = Outcome(number, [fault], "hang or crash")
                if following is not None:
                    start(following)
            else:
                pipe.send(following)
                if following is None:
                    process.join()
                else:
                    busy[pipe] = process, following
            yield outcome


def _serve(trial: Callable[[int], Outcome], pipe: Any, hang_seconds: float) -> None:
    faulthandler.enable()
    threadpool_limits(1)
    while (number := pipe.recv()) is not None:
        # Its watchdog is a C thread, so it also ends a kernel that never returns to Python.
        faulthandler.dump_traceback_later(hang_seconds, exit=True)
        pipe.send(trial(number))
        faulthandler.cancel_dump_traceback_later()
