"""Large arrays and cell-free networks, beside the prototype, WMMSE, CVXPY and an earlier release.

`python -m experiments.bench.large floors crb --skip-slow` runs some rows, and `--help` lists them.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import toolbox

from ..network import AP_ANTENNAS, NOISE_DBM, random_places, total_power_dbm, user_channels
from .cell_free_baselines import crb_by_sdp, max_min_by_bisection
from .contests import (
    BESIDE,
    GROWTH,
    SKIP_SLOW,
    TIME_OVER,
    alone,
    beside,
    beside_prototype,
    growth,
    mean_value,
    proven,
    rayleigh,
    rayleigh_beside_prototype,
    time_over,
)
from .mimo_wmmse import mimo_wmmse
from .prototype import GAIN_SHARE, Request, binding_floor
from .release import RELEASE, Call, fresh_process, unpack_release
from .rows import Row, Run, print_rows
from .timing import Timed, duration, race

FLAGS = {
    SKIP_SLOW: "leave out the baselines that take seconds",
    "release": f"also run {RELEASE} on the first draw of `mismatch` and `csi-error`, which takes minutes",
}
SPREAD = ['`"optimal"`', "Median time", "Longest", "Over the median", "Mean value"]
SINR_DB = 10
MISMATCH = {"targets_deg": [-30, 25], "max_mismatch_db": -10}
CSI_ERROR = {"objective": "power", "min_sinr_db": SINR_DB, "csi_error": 0.05}


def access_points(n_aps: int, k: int, run: Run, real: bool = True) -> tuple[np.ndarray, Request]:
    """With real path losses, or with 100 dB on every link and 2 W for each access point."""
    if real:
        rng = np.random.default_rng(run.seed)
        channels = np.array(
            [user_channels(random_places(n_aps, n_aps, rng), k, rng) for _ in range(run.draws + 1)]
        )
        return channels, Request(total_power_dbm(n_aps), NOISE_DBM, AP_ANTENNAS)
    channels = toolbox.rayleigh_channel((run.draws + 1, k, n_aps * AP_ANTENNAS), rng=run.seed)
    return channels, Request(42 + 10 * np.log10(n_aps / 8), -80, AP_ANTENNAS)


def on_first_draw(baseline: Callable[[], float], run: Run) -> Timed | None:
    """For a baseline that takes so long that a warm-up would change nothing."""
    if SKIP_SLOW in run.flags:
        return None
    with threadpool_limits(1):
        started = time.perf_counter()
        value = baseline()
        return Timed(np.array([time.perf_counter() - started]), [value])


def cell_free_sum_rate(n_aps: int, k: int, run: Run) -> list[str]:
    channels, request = access_points(n_aps, k, run)
    return beside_prototype(request, channels, skip=SKIP_SLOW in run.flags)


def layers(k: int, m: int, n: int, run: Run) -> list[str]:
    contenders: dict[str, Any] = {
        "ours": partial(toolbox.sdma, axes="user,receive,antenna", layers=m, power_dbm=20, noise_dbm=0),
        "WMMSE": lambda h: mimo_wmmse(10 * h, m)[0],
    }
    ours, theirs = race(contenders, rayleigh(run, (k, m, n))).values()
    return beside("WMMSE", theirs, ours)


def max_min(n_aps: int, k: int, run: Run) -> list[str]:
    channels, request = access_points(n_aps, k, run)
    ours = alone(
        partial(toolbox.sdma, objective="min_rate", **request.keywords(channels.shape[1:])), channels
    )
    scaled = channels[0] * np.sqrt(toolbox.db2pow(request.power_dbm - request.noise_dbm) / n_aps)
    return beside("Bisection", on_first_draw(partial(max_min_by_bisection, scaled, AP_ANTENNAS), run), ours)


def own_beams(n_aps: int) -> np.ndarray:
    """(access points, N): each one's steering vector to its broadside. Their echoes do not add in phase."""
    return np.kron(np.eye(n_aps), np.ones(AP_ANTENNAS))


def sensing(request: Request, shape: tuple[int, ...], radar: bool, **goal: Any) -> Any:
    streams = "interfering" if radar else None
    return partial(
        toolbox.sdma, min_sinr_db=SINR_DB, radar_streams=streams, **goal, **request.keywords(shape)
    )


def least_crb(n_aps: int, k: int, radar: bool, real: bool, run: Run) -> list[str]:
    """Of a target's two coordinates, on which each access point's echo depends in its own way."""
    channels, request = access_points(n_aps, k, run, real)
    derivatives = np.random.default_rng(run.seed).normal(size=(2, n_aps, 1)) * own_beams(n_aps)
    targets = toolbox.Targets(derivatives=derivatives)
    ours = alone(sensing(request, channels.shape[1:], radar, objective="crb", targets=targets), channels)
    amplitude = np.sqrt(toolbox.db2pow(request.power_dbm) / n_aps)
    scaled = channels[0] * amplitude / np.sqrt(toolbox.db2pow(request.noise_dbm))
    sdp = partial(crb_by_sdp, scaled, amplitude * derivatives, AP_ANTENNAS, 10 ** (SINR_DB / 10), radar)
    return beside("The SDP", on_first_draw(sdp, run), ours, sense=-1)


def most_gain(n_aps: int, k: int, radar: bool, real: bool, run: Run) -> list[str]:
    channels, request = access_points(n_aps, k, run, real)
    targets = toolbox.Targets(responses=own_beams(n_aps)[None])
    design = sensing(request, channels.shape[1:], radar, objective="target_gain", targets=targets)
    seconds, designs = alone(design, channels)
    median, values = np.median(seconds), mean_value([one.value for one in designs])
    return [
        proven(designs),
        duration(median),
        duration(seconds.max()),
        f"**{seconds.max() / median:.1f}×**",
        values,
    ]


def beside_release(keywords: dict[str, Any], k: int, n: int, run: Run) -> list[str]:
    keywords = keywords | {"power_dbm": 20}
    channels = toolbox.rayleigh_channel((run.draws + 1, k, n), rng=run.seed)
    ours, theirs = alone(partial(toolbox.sdma, **keywords), channels), None
    if "release" in run.flags:
        text = f"sdma(h, **{keywords})"
        with tempfile.TemporaryDirectory() as folder, fresh_process(unpack_release(folder)) as ask:
            ask(Call(text, (4, 8)), 3, run.seed)  # compiles
            _, seconds, value = ask(Call(text, (k, n)), 1, run.seed)
        theirs = Timed(np.array([seconds]), [value])
    return beside(f"`{RELEASE}`", theirs, ours, sense=-1 if keywords.get("objective") == "power" else 1)


def rsma_over_sdma(k: int, n: int, run: Run) -> list[str]:
    keywords = with_floors(k, n).keywords((k, n))
    sdma, rsma = (partial(scheme, **keywords) for scheme in (toolbox.sdma, toolbox.rsma))
    return time_over("`sdma`", sdma, rsma, rayleigh(run, (k, n), unequal=True))


def with_floors(k: int, n: int) -> Request:
    return Request(min_rate=binding_floor(k, n))


def sum_rate_row(about: str, request: Request, k: int, n: int) -> Row:
    measure = partial(rayleigh_beside_prototype, request, (k, n))
    return Row(f"Sum rate, {about}, K = {k}, N = {n}", BESIDE, measure, 10)


def sensing_row(goal: str, n_aps: int, k: int, radar: bool = False, real: bool = False) -> Row:
    about = f"{n_aps} access points, K = {k}"
    about += ", radar streams" if radar else ""
    about += ", real path losses" if real else ""
    if goal == "crb":
        return Row(f"Least CRB, {about}", BESIDE, partial(least_crb, n_aps, k, radar, real), 3)
    return Row(f"Most gain, {about}", SPREAD, partial(most_gain, n_aps, k, radar, real), 50)


def growth_row(about: str, request: Callable[[int, int], Request], k: int, n: int) -> Row:
    requests: dict[tuple[int, ...], Request] = {(k, size): request(k, size) for size in (n, 10 * n)}
    return Row(f"Sum rate, {about}, K = {k}, N = {n} and {10 * n:,}", GROWTH, partial(growth, requests), 5)


ROWS = {
    "per-antenna-20": sum_rate_row("per-antenna power", Request(group_size=1), 16, 64),
    "per-antenna-50": sum_rate_row("per-antenna power at 50 dB", Request(50, group_size=1), 16, 64),
    "floors": sum_rate_row("floors", with_floors(32, 64), 32, 64),
    "targets": sum_rate_row("two targets' gains", Request(gain_share=GAIN_SHARE), 32, 256),
    "cell-free": Row("Sum rate, 100 access points, K = 40", BESIDE, partial(cell_free_sum_rate, 100, 40), 2),
    "mimo": Row("Sum rate, K = 30, M = 2, two layers, N = 64", BESIDE, partial(layers, 30, 2, 64), 5),
    "max-min": Row("Least rate, 64 access points, K = 32", BESIDE, partial(max_min, 64, 32), 3),
    "crb-8-plain": sensing_row("crb", 8, 8),
    "crb-8-radar": sensing_row("crb", 8, 8, radar=True),
    "crb-8-real": sensing_row("crb", 8, 8, radar=True, real=True),
    "crb-16-plain": sensing_row("crb", 16, 8),
    "crb-16-radar": sensing_row("crb", 16, 8, radar=True),
    "mismatch": Row(
        "Sum rate, a mismatch limit, K = 8, N = 96", BESIDE, partial(beside_release, MISMATCH, 8, 96), 3
    ),
    "csi-error": Row(
        "Least power, `csi_error`, K = 16, N = 64", BESIDE, partial(beside_release, CSI_ERROR, 16, 64), 3
    ),
    "gain-plain": sensing_row("gain", 8, 6),
    "gain-radar": sensing_row("gain", 8, 6, radar=True),
    "gain-real": sensing_row("gain", 8, 6, radar=True, real=True),
    "rsma": Row("`rsma`, floors, K = 48, N = 128", TIME_OVER, partial(rsma_over_sdma, 48, 128), 5),
    "growth-plain": growth_row("no limit", lambda k, n: Request(), 16, 100),
    "growth-floors": growth_row("floors", with_floors, 16, 100),
    "growth-targets": growth_row("two targets' gains", lambda k, n: Request(gain_share=GAIN_SHARE), 16, 100),
}


def main() -> None:
    print_rows("bench PART=large", ROWS, FLAGS)


if __name__ == "__main__":
    main()
