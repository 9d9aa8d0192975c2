"""Single calls beside those of an earlier release, and expressions beside their keywords.

The release is taken from git. Each version has a process of its own, and they take turns. Times are CPU time.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..arguments import parse
from ..report import table
from .timing import Timed, mean_rate, speeds

RELEASE = "c6191d9"
ROOT = Path(__file__).parents[2]
_ROUNDS = 5
# A call, and the shape of its `h`.
Call = tuple[str, tuple[int, ...]]
SDMA = "sdma(h, power_dbm=20)", (4, 4)
BB_NOMA = "bb_noma(one, h)", (10,)
FIRST_CALLS = [SDMA, BB_NOMA]
CALLS = [
    SDMA,
    ("sdma(h, power_dbm=20)", (8, 16)),
    ("rsma(h, power_dbm=20)", (4, 4)),
    BB_NOMA,
    ("cb_noma(three, h)", (3, 10)),
    ("sdma(h, objective='crb', min_rate=1, targets_deg=25, radar_streams='interfering')", (4, 16)),
]
EXPRESSIONS = [
    (SDMA, "sdma(h, power_dbm=20, maximize=measures.sum_rate())"),
    (
        ("sdma(h, targets=target, min_target_gain_dbm=10 * log10(6))", (4, 4)),
        "sdma(h, subject_to=[measures.gain(target.responses[0]) >= 6])",
    ),
]
# For each request it prints the process's CPU time so far, and then a call's mean time and mean rate.
_WORKER = """
import sys, time, toolbox, warnings
from math import log10
warnings.simplefilter("ignore", toolbox.UnservedWarning)
names = {"one": toolbox.los_channel(0, 10), "three": toolbox.los_channel([-60, 0, 60], 10), "log10": log10}
names["target"] = toolbox.point_targets(20, 4)
for line in sys.stdin:
    text, shape, seed = eval(line)
    used = [name for name in compile(text, "", "eval").co_names if hasattr(toolbox, name)]
    call = eval("lambda h: " + text, names | {name: getattr(toolbox, name) for name in used})
    channels, started = toolbox.rayleigh_channel(shape, rng=seed), time.process_time()
    rates = [call(h).sum_rate for h in channels]
    now = time.process_time()
    print(now, (now - started) / len(rates), sum(rates) / len(rates), flush=True)
"""
Ask = Callable[[Call, int, int], list[float]]


@contextmanager
def fresh_process(root: Path) -> Iterator[Ask]:
    """The toolbox in `root`, on one thread and with no kernel compiled."""
    with tempfile.TemporaryDirectory() as cache:
        settings = {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"}
        command, pipe = [sys.executable, "-c", _WORKER], subprocess.PIPE
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, cwd=root, env=os.environ | settings
        ) as worker:

            def ask(call: Call, draws: int, seed: int) -> list[float]:
                assert worker.stdin and worker.stdout
                worker.stdin.write(f"{(call[0], (draws, *call[1]), seed)}\n".encode())
                worker.stdin.flush()
                if not (answer := worker.stdout.readline()):
                    raise RuntimeError(f"{call[0]} failed in {root}.")
                return [float(word) for word in answer.split()]

            yield ask


def first_row(roots: list[Path], call: Call, seed: int) -> list[str]:
    timed = []
    for root in roots:
        with fresh_process(root) as ask:
            seconds, _, rate = ask(call, 1, seed)
        timed.append(Timed(np.array([seconds]), [rate]))
    return [f"The first `{call[0]}`", *speeds(*timed), *(mean_rate(one.answers) for one in timed)]


def in_turn(contenders: list[tuple[Ask, Call]], draws: int, seed: int) -> list[Timed]:
    """The first round is the warm-up."""
    rounds = np.array([[ask(call, draws, seed) for ask, call in contenders] for _ in range(_ROUNDS + 1)])
    return [Timed(own[1:, 1], list(own[1:, 2])) for own in rounds.transpose(1, 0, 2)]


def unpack_release(folder: str) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE, "toolbox"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This needs a git clone that has the commit {RELEASE}: {archive.stderr.decode()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return Path(folder)


def main() -> None:
    given = parse("bench PART=release", draws=40, seed=0)
    draws, seed, expression_rows = given.draws, given.seed, []
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(folder)
        rows = [first_row([release, ROOT], call, seed) for call in FIRST_CALLS]
        with fresh_process(release) as then, fresh_process(ROOT) as now:
            for call in CALLS:
                timed = in_turn([(then, call), (now, call)], draws, seed)
                rates = [mean_rate(one.answers) for one in timed]
                rows.append([f"`{call[0]}`, `h` of {call[1]}", *speeds(*timed), *rates])
            for keyword, text in EXPRESSIONS:
                timed = in_turn([(now, (text, keyword[1])), (now, keyword)], draws, seed)
                expression_rows.append([f"`{text}`", *speeds(*timed), *(mean_rate(t.answers) for t in timed)])
    print(table(["Call", f"`{RELEASE}`", "Now", "Speed-up", "Its rate", "Our rate"], rows), end="\n\n")
    header = ["Expression", "Its time", "The keyword's", "Ratio", "Its rate", "The keyword's"]
    print(table(header, expression_rows), end="\n\n")


if __name__ == "__main__":
    main()
