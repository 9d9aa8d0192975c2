"""Run SciPy's and HDF5's compiled readers in another process, since damaged bytes can crash or hang them.

Starting the process takes about half a second, so an idle one is kept for the next file.
"""

import atexit
import faulthandler
import importlib
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from .refusals import MAX_ARRAY_BYTES, SAVE_AGAIN, Refusal, explaining_damage
from .variables import Loaded

MAX_INFLATION = 1000  # about the most that deflate shrinks data
BASE_SECONDS, SECONDS_PER_BYTE, SECONDS_PER_INFLATED_BYTE = 5.0, 2e-6, 2.5e-8
BASE_MEMORY, MAX_COPIES = 2**30, 6
TIMED_OUT = 1  # the exit status that faulthandler's watchdog gives
READY = b"reader ready\n"
PACKAGE_PARENT = str(Path(__file__).parents[2])  # sys.path may have found it only before a chdir
START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

_idle: dict[int, subprocess.Popen] = {}  # by owner's id, so that a fork does not use its parent's pipes


def read_isolated(reader: str, path: Path, variable: str | None) -> Loaded:
    """`read(path, variable)` of the module `<reader>_reader`, under limits on time and memory."""
    n_bytes = path.stat().st_size
    inflated = min(MAX_INFLATION * n_bytes, MAX_ARRAY_BYTES)
    seconds = BASE_SECONDS + SECONDS_PER_BYTE * n_bytes + SECONDS_PER_INFLATED_BYTE * inflated
    reused = _idle.pop(os.getpid(), None)
    process: Any = reused or _start()
    try:
        _send(process.stdin, (reader, path.absolute(), variable, seconds, inflated))
        reply = pickle.load(process.stdout)  # what `serve` sent, and never the file's own bytes
    except (OSError, EOFError, pickle.UnpicklingError):
        timed_out = process.wait() == TIMED_OUT
        _stop(process)
        if reused and not timed_out:  # an earlier file, or a signal, may be to blame
            return read_isolated(reader, path, variable)
        fate = f"did not finish in {seconds:.0f} s" if timed_out else "crashed or ran out of memory"
        raise Refusal(f"the file seems damaged: its reader {fate}. {SAVE_AGAIN}") from None
    except BaseException:
        _stop(process)
        raise
    if _idle.setdefault(os.getpid(), process) is not process:  # another thread's is there
        _stop(process)
    if isinstance(reply, Refusal):
        raise reply
    return reply


def _start() -> subprocess.Popen:
    process: Any = subprocess.Popen(
        [sys.executable, "-c", START, *map(str, sys.path), PACKAGE_PARENT],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread's buffers would count as memory
        start_new_session=True,  # Ctrl-C is the caller's to handle; Windows ignores this
    )
    if not any(line.endswith(READY) for line in process.stdout):  # start-up hooks may print first
        _stop(process)
        raise RuntimeError(f"Could not start the file reader. Check that {sys.executable} imports toolbox.")
    return process


def _send(pipe: Any, message: object) -> None:
    pickle.dump(message, pipe, protocol=5)  # which sends an array without copying it
    pipe.flush()


def _stop(process: subprocess.Popen) -> None:
    with suppress(OSError), process:  # closes the pipes, which may be broken, and waits
        process.kill()


@atexit.register
def _stop_idle() -> None:
    if process := _idle.pop(os.getpid(), None):
        _stop(process)


def serve() -> None:
    """The reader process: answer requests until the caller goes."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not enter a reply
    replies.write(READY)
    replies.flush()
    with suppress(EOFError):
        while True:
            _send(replies, _answer(*pickle.load(sys.stdin.buffer)))


def _answer(reader: str, path: Path, variable: str | None, seconds: float, n_bytes: int) -> object:
    try:
        module = importlib.import_module(f"{__package__}.{reader}_reader")
        _limit_memory(BASE_MEMORY + MAX_COPIES * n_bytes)
        faulthandler.dump_traceback_later(seconds, exit=True)  # fires even inside a compiled loop
        with explaining_damage():
            return module.read(path, variable)
    except ImportError as error:
        return Refusal(f"its reader is not installed ({error}). Reinstall radmucom.")
    except Refusal as refusal:
        return refusal
    finally:
        faulthandler.cancel_dump_traceback_later()


def _limit_memory(n_bytes: int) -> None:
    if sys.platform == "linux":  # elsewhere the limit is missing or not enforced
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError):  # a lower hard limit is already in force
            resource.setrlimit(resource.RLIMIT_DATA, (n_bytes, resource.getrlimit(resource.RLIMIT_DATA)[1]))
