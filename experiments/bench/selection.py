"""`select_antennas` for the least power, beside a branch and bound on CVXPY. `--help` lists the rows.

The channels are those of `published/hardware.npz` beside PUBLISHED_CHANNELS, where there is one.
"""

import heapq
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import toolbox

from .baseline import solved
from .contests import BESIDE, alone, beside, mean_value, rayleigh
from .published import published_arrays
from .rows import Row, Run, print_rows
from .timing import duration, race

SINR, GAP = 10.0, 1e-4
REQUEST: dict[str, Any] = {"objective": "power", "min_sinr_db": 10, "power_dbm": 40, "noise_dbm": 0}
PROVE: dict[str, Any] = {"method": "global", "options": toolbox.GlobalOptions(max_nodes=10**6)}


def branch_and_bound(k: int, n: int) -> Callable[[np.ndarray], float]:
    """The least power on K antennas. An undecided antenna is left on; the cone program is compiled once."""
    w = cp.Variable((2 * n, k))  # real parts above imaginary ones
    listen, heard = cp.Parameter((2 * k, 2 * n)), cp.Variable((2 * k, k))
    received = cp.norm(cp.hstack([heard[:k], heard[k:], np.ones((k, 1))]), axis=1)
    rules = [heard == listen @ w, received <= np.sqrt(1 + 1 / SINR) * cp.diag(heard[:k])]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(w)), rules)

    def powers(h: np.ndarray, off: tuple[int, ...]) -> np.ndarray:
        h = np.where(np.isin(range(n), off), 0, h)
        listen.value = np.block([[h.real, h.imag], [-h.imag, h.real]])
        if not solved(problem) or w.value is None:
            return np.full(n, np.inf)
        return (w.value.reshape(2, n, k) ** 2).sum(axis=(0, 2))

    def design(h: np.ndarray) -> float:
        root, best = powers(h, ()), np.inf
        nodes: list[Any] = [(root.sum(), (), (), root)]
        while nodes and nodes[0][0] < best * (1 - GAP):
            bound, on, off, used = heapq.heappop(nodes)
            free = sorted(set(range(n)) - {*on, *off}, key=used.item, reverse=True)
            if len(on) == k or len(off) == n - k:
                best = min(best, powers(h, (*off, *free)).sum() if len(off) < n - k else bound)
                continue
            without = powers(h, (*off, free[0]))
            heapq.heappush(nodes, (without.sum(), on, (*off, free[0]), without))
            heapq.heappush(nodes, (bound, (*on, free[0]), off, used))
        return float(best)

    return design


def channels_of(n: int, run: Run) -> np.ndarray:
    """With half as many users as antennas, and a last draw as the warm-up."""
    if not (stored := published_arrays("hardware")):
        return rayleigh(run, (n // 2, n))
    h = stored[f"select{n}_h"]
    return np.concatenate((h[: run.draws], h[:1]))


def select(h: np.ndarray, **keywords: Any) -> toolbox.Precoding:
    return toolbox.select_antennas(toolbox.sdma, h, len(h), progress=False, **REQUEST, **keywords)


def proofs(n: int, run: Run) -> list[str]:
    contenders: dict[str, Any] = {"theirs": branch_and_bound(n // 2, n), "ours": partial(select, **PROVE)}
    theirs, ours = race(contenders, channels_of(n, run)).values()
    return beside("Branch and bound on CVXPY", theirs, ours, sense=-1)


def excess(n: int, run: Run) -> list[str]:
    channels = channels_of(n, run)
    seconds, designs = alone(select, channels)
    over = [design.value / select(h, **PROVE).bound - 1 for design, h in zip(designs, channels, strict=False)]
    return [duration(seconds.mean()), f"{np.mean(over):.2%}", f"{np.max(over):.2%}"]


def large(run: Run, **request: Any) -> list[str]:
    request |= {"power_dbm": 10, "noise_dbm": 0}
    channels = rayleigh(run, (8, 128))
    seconds, designs = alone(partial(toolbox.select_antennas, toolbox.sdma, count=16, **request), channels)
    strongest = [h[:, np.argsort(np.linalg.norm(h, axis=0))[-16:]] for h in channels[:-1]]
    plain = mean_value([toolbox.sdma(h, **request).value for h in strongest])
    return [duration(seconds.mean()), mean_value([design.value for design in designs]), plain]


EXCESS = ["Time", "Mean power over the proven least", "Largest"]
LARGE = ["Time", "Mean value", "On the 16 strongest channels"]
ROWS = {
    **{f"fast-{n}": Row(f"{n // 2} of {n}", EXCESS, partial(excess, n), 5) for n in (8, 12, 16)},
    **{f"global-{n}": Row(f'{n // 2} of {n}, `"global"`', BESIDE, partial(proofs, n), 5) for n in (8, 12)},
    "large": Row("16 of 128, K = 8, the sum rate", LARGE, large, 3),
}


def main() -> None:
    print_rows("bench PART=selection", ROWS, {})


if __name__ == "__main__":
    main()
