"""`sdma` with SINR floors and a radar objective beside its relaxation on CVXPY, and a large planar array."""

from functools import partial
from typing import Any

import numpy as np

import toolbox

from ..arguments import parse
from ..report import table
from .sensing_baseline import relaxation
from .timing import LARGE_DESIGN, large_design, race, speeds

TARGETS_DEG, POWER_DBM, SINR = [-40, 0, 40], 10, 10.0


def row(objective: str, channels: np.ndarray) -> list[str]:
    _, k, n = channels.shape
    baseline = relaxation(objective, k, n, TARGETS_DEG, SINR, 10 ** (POWER_DBM / 10))
    request: dict[str, Any] = {
        "min_rate": np.log2(1 + SINR),
        "power_dbm": POWER_DBM,
        "targets_deg": TARGETS_DEG,
    }
    contenders: dict[str, Any] = {
        "baseline": lambda h: baseline(10 ** ((100 + POWER_DBM) / 20) * h),
        "fast": partial(toolbox.sdma, objective=objective, radar_streams="interfering", **request),
    }
    theirs, ours = race(contenders, channels, quick=["fast"]).values()
    values = np.array([design.value for design in ours.answers])
    differences = abs(values - theirs.answers) / (1 if objective == "mismatch" else values)
    proven = sum(design.status == "optimal" for design in ours.answers)
    means = (f"{np.mean(each):.6g}" for each in (theirs.answers, values))
    return [
        f'`"{objective}"`',
        f"{proven} of {len(values)}",
        *speeds(theirs, ours),
        *means,
        f"{differences.max():.0e}",
    ]


def planar_row(draws: int, seed: int) -> list[str]:
    """The limit is half of the CRB that equal power in all directions gives."""
    targets = toolbox.point_targets([[-30, 10], [0, -20], [40, 20]], 64, positions=toolbox.planar_array(8, 8))
    limit = toolbox.crb(10 ** (POWER_DBM / 10) * np.eye(64) / 64, targets) / 2
    design = partial(toolbox.rsma, power_dbm=POWER_DBM, targets=targets, max_crb=limit)
    channels = toolbox.rayleigh_channel((draws + 1, 8, 64), rng=seed)
    return ["`rsma`, 8 × 8 array, K = 8, a limit on three targets' CRB", *large_design(design, channels)]


def main() -> None:
    given = parse("bench PART=sensing", draws=5, seed=0)
    channels = toolbox.rayleigh_channel((given.draws + 1, 4, 16), rng=given.seed)
    rows = [row(objective, channels) for objective in ("target_gain", "mismatch", "crb")]
    header = ["`sdma`, N = 16, K = 4", '`"optimal"`', "Baseline", '`"fast"`', "Speed-up", "Baseline's value"]
    print(table([*header, "Our value", "Largest difference"], rows), end="\n\n")
    print("The difference is absolute for the mismatch, and relative otherwise.", end="\n\n")
    print(table(["Case", *LARGE_DESIGN], [planar_row(min(given.draws, 3), given.seed)]), end="\n\n")


if __name__ == "__main__":
    main()
