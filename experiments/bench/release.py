"""Single calls beside those of an earlier release, and expressions beside their keywords.

The release is taken from git. Each version has a process of its own, and they take turns. Times are CPU time.
`python -m experiments.bench.release pair sdma` runs some rows, and `--help` lists them.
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
from typing import NamedTuple

import numpy as np

from ..report import table
from .contests import mean_value
from .rows import choose
from .timing import Timed, speeds

RELEASE = "14c4515"
ROOT = Path(__file__).parents[2]
_ROUNDS = 7
MOST_LOSS = 0.05  # of time, beyond which a call is listed as slower


class Call(NamedTuple):
    text: str
    shape: tuple[int, ...]  # of its `h`
    cost: int = 1  # it gets DRAWS/cost draws


SDMA = Call("sdma(h, power_dbm=20)", (4, 4))
BB_NOMA = Call("bb_noma(one, h)", (10,))
FIRST_CALLS = {"first-sdma": SDMA, "first-pair": BB_NOMA}
_GLOBAL = "method='global', options=GlobalOptions(gap=0.01)"
CALLS = {
    "pair-bb": BB_NOMA,
    "pair-tdma": Call("tdma(one, h)", (10,)),
    "pair-csi-error": Call("bb_noma(one, h, csi_error=0.1)", (10,), 4),
    "pairs-cb": Call("cb_noma(three, h)", (3, 10)),
    "pairs-bb": Call("bb_noma(three, h)", (3, 10), 4),
    "sdma-4": SDMA,
    "sdma-16": Call("sdma(h, power_dbm=20)", (8, 16)),
    "sdma-crowded": Call("sdma(h, power_dbm=30)", (6, 3)),
    "sdma-floors": Call("sdma(h, power_dbm=20, weights=[1, 1, 0.2, 0.2], min_rate=3)", (4, 6)),
    "sdma-least-rate": Call("sdma(h, power_dbm=20, objective='min_rate')", (4, 4)),
    "sdma-least-power": Call("sdma(h, power_dbm=30, objective='power', min_sinr_db=10)", (4, 8)),
    "sdma-per-antenna": Call("sdma(h, power_dbm=20, power_groups=range(8))", (4, 8), 4),
    "rsma-4": Call("rsma(h, power_dbm=20)", (4, 4)),
    "rsma-floors": Call("rsma(h, power_dbm=20, min_rate=3)", (4, 4), 4),
    "rsma-least-rate": Call("rsma(h, power_dbm=20, objective='min_rate')", (3, 2), 4),
    "noma": Call("noma(h, power_dbm=20, min_rate=0.5)", (3, 4), 4),
    "multicast": Call("multicast(h, power_dbm=20)", (6, 4), 4),
    "gain": Call("sdma(h, targets_deg=[-30, 25], min_target_gain_dbm=13)", (4, 8), 2),
    "mismatch": Call("sdma(h, targets_deg=[-30, 25], max_mismatch_db=-10)", (4, 8), 4),
    "crb": Call("sdma(h, objective='crb', min_rate=1, targets_deg=25, radar_streams='interfering')", (4, 16)),
    "efficiency": Call("sdma(h, power_dbm=20, maximize=efficiency)", (4, 4)),
    "mimo": Call("sdma(h, power_dbm=20, axes='user,receive,antenna', layers=2)", (4, 2, 8)),
    "samples": Call("sdma(h[0] + 0.3 * h[1:], power_dbm=20, axes='sample,user,antenna')", (51, 3, 4), 4),
    "csi-error": Call("sdma(h, power_dbm=30, objective='power', min_sinr_db=5, csi_error=0.05)", (3, 6), 8),
    "global-sdma": Call(f"sdma(h, power_dbm=20, {_GLOBAL})", (4, 4), 4),
    "global-rsma": Call(f"rsma(h, power_dbm=20, {_GLOBAL})", (3, 3), 8),
    "global-pairs": Call(f"bb_noma(three, h, {_GLOBAL})", (3, 10), 8),
}
EXPRESSIONS = [
    (SDMA, "sdma(h, power_dbm=20, maximize=measures.sum_rate())"),
    (
        Call("sdma(h, targets=target, min_target_gain_dbm=10 * log10(6))", (4, 4)),
        "sdma(h, subject_to=[measures.gain(target.responses[0]) >= 6])",
    ),
]
# For each request it prints the process's CPU time so far, a call's mean time, and the mean value if served.
_WORKER = """
import numpy, sys, time, toolbox, warnings
from math import log10
warnings.simplefilter("ignore", toolbox.UnservedWarning)
names = {"one": toolbox.los_channel(0, 10), "three": toolbox.los_channel([-60, 0, 60], 10), "log10": log10}
names["target"] = toolbox.point_targets(20, 4)
names["efficiency"] = toolbox.measures.sum_rate() / (toolbox.measures.power() / 0.35 + 10)
for line in sys.stdin:
    text, shape, seed = eval(line)
    used = [name for name in compile(text, "", "eval").co_names if hasattr(toolbox, name)]
    call = eval("lambda h: " + text, names | {name: getattr(toolbox, name) for name in used})
    channels, started = toolbox.rayleigh_channel(shape, rng=seed), time.process_time()
    designs = [call(h) for h in channels]
    now = time.process_time()
    values = [one.value if isinstance(one, toolbox.Precoding) else one.sum_rate for one in designs]
    print(now, (now - started) / len(values), numpy.nanmean(values), flush=True)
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
                worker.stdin.write(f"{(call.text, (draws, *call.shape), seed)}\n".encode())
                worker.stdin.flush()
                if not (answer := worker.stdout.readline()):
                    raise RuntimeError(f"{call.text} failed in {root}.")
                return [float(word) for word in answer.split()]

            yield ask


def first_row(roots: list[Path], call: Call, seed: int) -> list[str]:
    timed = []
    for root in roots:
        with fresh_process(root) as ask:
            seconds, _, rate = ask(call, 1, seed)
        timed.append(Timed(np.array([seconds]), [rate]))
    return [f"The first `{call.text}`", *speeds(*timed), "", *(mean_value(one.answers) for one in timed)]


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


def call_rows(release: Path, calls: list[Call], draws: int, seed: int) -> Iterator[list[str]]:
    """One call may be slower by chance, so each row also has the least and the most of its rounds."""
    with fresh_process(release) as then, fresh_process(ROOT) as now:
        for call in calls:
            theirs, ours = in_turn([(then, call), (now, call)], max(draws // call.cost, 1), seed)
            ratios = theirs.seconds / ours.seconds
            spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
            if np.median(1 / ratios) > 1 + MOST_LOSS:
                spread += ", **slower**"
            values = mean_value(theirs.answers), mean_value(ours.answers)
            yield [f"`{call.text}`, `h` of {call.shape}", *speeds(theirs, ours), spread, *values]


def expression_rows(draws: int, seed: int) -> Iterator[list[str]]:
    with fresh_process(ROOT) as now:
        for keyword, text in EXPRESSIONS:
            timed = in_turn([(now, Call(text, keyword.shape)), (now, keyword)], draws, seed)
            yield [f"`{text}`", *speeds(*timed), *(mean_value(one.answers) for one in timed)]


def main() -> None:
    given = choose("bench PART=release", [*FIRST_CALLS, *CALLS, "expressions"], {}, draws=100)
    first = [FIRST_CALLS[name] for name in given.names if name in FIRST_CALLS]
    calls = [CALLS[name] for name in given.names if name in CALLS]
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(folder)
        rows = [first_row([release, ROOT], call, given.seed) for call in first]
        rows += call_rows(release, calls, given.draws, given.seed)
    header = ["Call", f"`{RELEASE}`", "Now", "Speed-up", "By round", "Its value", "Our value"]
    print(table(header, rows), end="\n\n")
    if "expressions" in given.names:
        header = ["Expression", "Its time", "The keyword's", "Ratio", "Its rate", "The keyword's"]
        print(table(header, expression_rows(given.draws, given.seed)), end="\n\n")


if __name__ == "__main__":
    main()
