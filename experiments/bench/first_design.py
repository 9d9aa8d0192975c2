"""The wait for the first design after installing, and for each further feature on its first use.

Each call has a process of its own, timed from its start. They share one kernel cache, which begins empty.
"""

import os
import subprocess
import sys
import tempfile
import time

from ..arguments import parse
from ..report import table
from .timing import duration

SETUP = """
from toolbox import *
h_r, h_c, h = los_channel(25.0, 10), rayleigh_channel(10, rng=0), rayleigh_channel((3, 8), rng=0)
"""
CALLS = [
    "sdma(h)",
    "bb_noma(h_r, h_c)",
    "rsma(h, min_rate=0.5, targets_deg=[-30, 40], max_mismatch_db=-10)",
    'sdma(h, method="global", options=GlobalOptions(max_nodes=10))',
    'sdma(h, objective="crb", min_rate=1, targets_deg=25)',
    "bb_noma(h_r, h_c, csi_error=0.1)",
]


def seconds(call: str, cache: str) -> float:
    environment, started = os.environ | {"NUMBA_CACHE_DIR": cache}, time.perf_counter()
    subprocess.run([sys.executable, "-c", SETUP + call], env=environment, check=True)
    return time.perf_counter() - started


def main() -> None:
    parse("bench PART=first-design")
    with tempfile.TemporaryDirectory() as cache:
        rows = [[f"`{call}`", *(duration(seconds(call, cache)) for _ in range(2))] for call in CALLS]
    print(table(["A script that calls, in this order", "First run", "Later runs"], rows), end="\n\n")


if __name__ == "__main__":
    main()
