"""How often `"fast"` ends short of `"global"`, of zero-forcing, and of the schemes that a scheme contains.

The requests are where local searches go wrong: 0 to 60 dB, unequal weights, nearly aligned users, and more
users than antennas. Those of hard_requests.py bring rivals of their own.
`python -m experiments.search_quality secrecy large` runs some families, and `--help` lists them.
"""

import re
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

import toolbox

from . import hard_requests
from .bench.rows import choose
from .report import table

PROOF = toolbox.GlobalOptions(gap=0.005, max_nodes=200)
CLOSE_BITS, CLOSE_SHARE = 0.01, 0.01  # for the downlink, and for pairs
CHANNELS = ("Rayleigh", "aligned", "line of sight")
Request = partial[Any]  # a call that lacks only its method


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def draw_channels(rng: np.random.Generator, kind: str, n_users: int, n_antennas: int) -> np.ndarray:
    """In half of the draws, the users' strengths differ by up to 10 dB."""
    if kind == "Rayleigh":
        h = gaussian(rng, n_users, n_antennas)
    elif kind == "aligned":
        h = gaussian(rng, n_antennas) + 10 ** rng.uniform(-2, -0.5) * gaussian(rng, n_users, n_antennas)
    else:
        h = toolbox.steering_vector(rng.uniform(-60, 60, n_users), n_antennas)
    return h * 10 ** (rng.uniform(-0.5, 0, (n_users, 1)) * rng.integers(2))


def downlink(scheme: Any, twist: str, rng: np.random.Generator, kind: str, most_users: int = 3) -> Request:
    n_users = int(rng.integers(2, most_users + 1))
    fewest = 2 if twist == "radar" else (n_users + 1) // 2
    n_antennas = int(rng.integers(fewest, max(most_users, 4) + 1))
    h, snr_db = draw_channels(rng, kind, n_users, n_antennas), rng.uniform(0, 60)
    keywords: dict[str, Any] = {"power_dbm": snr_db, "noise_dbm": 0}
    if twist == "least":
        return partial(scheme, h, objective="min_rate", **keywords)
    if twist == "floors":  # a part of what the same scheme can give everyone
        fair = (toolbox.sdma if scheme is toolbox.rsma else scheme)(h, objective="min_rate", **keywords)
        keywords["min_rate"] = round(rng.uniform(0.1, 0.8) * fair.value, 3)
    if twist == "radar":
        keywords["targets_deg"] = float(rng.choice([-40, 0, 25]))
        if rng.integers(2):
            keywords["max_mismatch_db"] = -10
        else:
            keywords["min_target_gain_dbm"] = snr_db + 10 * np.log10(rng.uniform(0.3, 0.9) * n_antennas)
    weights = 10 ** (rng.uniform(-0.7, 0, n_users) * rng.integers(2))
    return partial(scheme, h, weights=weights / weights.max(), **keywords)


def any_rsma(rng: np.random.Generator, kind: str) -> Request:
    return downlink(toolbox.rsma, str(rng.choice(list(TWISTS))), rng, kind)


def pairs(scheme: Any, per_antenna: bool, rng: np.random.Generator, kind: str) -> Request:
    targets = [[0, 30], [-40, 20], [-50, 0, 40]][rng.integers(3)]
    n_antennas = int(rng.choice([4, 6, 8]))
    h_r, h_c = (
        toolbox.steering_vector(targets, n_antennas),
        draw_channels(rng, kind, len(targets), n_antennas),
    )
    radar = toolbox.radar_only(n_antennas, targets, per_antenna=per_antenna)
    return partial(scheme, h_r, h_c, power_dbm=rng.uniform(0, 60), noise_dbm=0, radar=radar)


def value_of(design: Any) -> float:
    """-inf without a design."""
    value = design.sum_rate if isinstance(design, toolbox.Design) else design.value
    return float(np.nan_to_num(value, nan=-np.inf))


def by_global(request: Request) -> tuple[float, float]:
    """The best value known, and a bound on it."""
    design = request(method="global", options=PROOF)
    bound = design.upper_bound if isinstance(design, toolbox.Design) else design.bound
    return value_of(design), -np.inf if design.status == "infeasible" else bound


def zero_forcing(request: Request) -> tuple[np.ndarray, np.ndarray]:
    """The rates and the beams, in √mW, on the best set of users, with water-filled powers.

    A set in which water-filling leaves a user dry is beaten by a smaller one.
    """
    h, weights, power = (
        request.args[0],
        request.keywords["weights"],
        10 ** (request.keywords["power_dbm"] / 10),
    )
    best_rates, best_beams = np.zeros(len(h)), np.zeros_like(h)
    for size in range(1, min(h.shape) + 1):
        for users in map(list, combinations(range(len(h)), size)):
            if np.linalg.matrix_rank(h[users]) < size:
                continue
            beams = np.linalg.pinv(h[users].conj()).T
            costs = (np.abs(beams) ** 2).sum(axis=1)  # the power for an SINR of 1
            sinrs = weights[users] * (power + costs.sum()) / weights[users].sum() / costs - 1
            if sinrs.min() > 0 and weights[users] @ np.log2(1 + sinrs) > weights @ best_rates:
                best_rates, best_beams = np.zeros(len(h)), np.sqrt(sinrs)[:, None] * beams
                best_rates[users] = np.log2(1 + sinrs)
    return best_rates, best_beams


def within_reach_of_zero_forcing(rng: np.random.Generator, kind: str) -> Request:
    """Floors and a target's gain that the best zero-forcing design meets, with little to spare or much."""
    request = downlink(toolbox.sdma, "sum", rng, kind, most_users=8)
    rates, beams = zero_forcing(request)
    gain = np.sum(np.abs(beams @ toolbox.steering_vector(25, beams.shape[1]).conj()) ** 2)
    floors = rates * rng.uniform(0, 0.99, len(rates)) * rng.integers(2)
    least_gain_dbm = 10 * np.log10(gain * rng.uniform(0.1, 0.99))
    return partial(request, min_rate=floors, targets_deg=25, min_target_gain_dbm=least_gain_dbm)


def by_zero_forcing(request: Request) -> tuple[float, float]:
    return request.keywords["weights"] @ zero_forcing(request)[0], np.nan


def by_special_cases(request: Request) -> tuple[float, float]:
    """SDMA, and for two users NOMA in the better order."""
    rivals = [toolbox.sdma] + [partial(toolbox.noma, order="best")] * (len(request.args[0]) == 2)
    return max(value_of(rival(*request.args, **request.keywords)) for rival in rivals), np.nan


class Family(NamedTuple):
    name: str
    draw: Callable[[np.random.Generator, str], Any]
    rival: Callable[[Request], tuple[float, float]] | None = by_global  # None if `draw` gives a `Contest`
    cost: float = 1  # it gets DRAWS/cost requests for each kind of channel
    is_ratio: bool = False  # its values are compared by their logarithms

    @property
    def key(self) -> str:
        """Its name on the command line."""
        return "-".join(re.findall(r"[a-z0-9_]+", self.name.lower()))


def contest(name: str, draw: Callable, cost: float, is_ratio: bool = False, **keywords: Any) -> Family:
    def on_channels(rng: np.random.Generator, kind: str) -> hard_requests.Contest:
        return draw(rng, partial(draw_channels, rng, kind), **keywords)

    return Family(name, on_channels, None, cost, is_ratio)


TWISTS = {"sum": "sum rate", "least": "least rate", "floors": "with floors", "radar": "with a radar limit"}
FAMILIES = [
    Family(
        "`sdma`, K ≤ 8, beside ZF", partial(downlink, toolbox.sdma, "sum", most_users=8), by_zero_forcing, 0.5
    ),
    Family("`rsma`, beside `sdma` and `noma`", any_rsma, by_special_cases, 0.5),
    *(
        Family(f"`{scheme.__name__}`, {words}", partial(downlink, scheme, twist))
        for scheme in (toolbox.sdma, toolbox.noma, toolbox.rsma)
        for twist, words in TWISTS.items()
        if twist != "least" or scheme is toolbox.rsma  # the others are convex once lifted
    ),
    *(
        Family(f"`{scheme.__name__}`{', per antenna' * each}", partial(pairs, scheme, each), cost=3)
        for scheme in (toolbox.bb_noma, toolbox.cb_noma, toolbox.tdma)
        for each in (False, True)
    ),
    Family("`sdma`, K ≤ 8, with limits, beside ZF", within_reach_of_zero_forcing, by_zero_forcing),
]
CONTESTS = [
    contest("Secrecy, clipped, beside its capacity", hard_requests.clipped_secrecy, 2),
    contest("Secrecy as a floor, beside the best beam", hard_requests.clipped_secrecy, 2, as_floor=True),
    contest("Clutter, beside SLSQP from many starts", hard_requests.echo_in_clutter, 6, is_ratio=True),
    *(
        contest(f"Cap on `{measure}`, beside the SDP", hard_requests.tight_cap, 6, measure=measure)
        for measure in ("cross_correlation", "covariance_error")
    ),
    contest("Streams for every set of users, beside `rsma`", hard_requests.stream_for_every_set, 20),
    *(
        contest(f"Large arrays with {limit}, beside the prototype", hard_requests.large_array, 6, limit=limit)
        for limit in ("groups", "floors", "gains")
    ),
]
EVERY_FAMILY = FAMILIES + CONTESTS


class Outcome(NamedTuple):
    shortfall: float  # in bit/s/Hz; inf if only the rival finds a design
    is_short: bool
    is_proven: bool  # the rival's bound shows that it is not short
    has_rival: bool  # the rival found a design


def request_of(seed: int, family: int, number: int) -> Any:
    return EVERY_FAMILY[family].draw(
        np.random.default_rng([seed, family, number]), CHANNELS[number % len(CHANNELS)]
    )


def compare(seed: int, family: int, number: int) -> Outcome:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", toolbox.UnservedWarning)
        drawn, rival = request_of(seed, family, number), EVERY_FAMILY[family].rival
        if rival:
            design, (best, bound) = drawn(), rival(drawn)
        else:
            design, best, bound = drawn.request(), drawn.best, np.nan
    value = value_of(design)
    if EVERY_FAMILY[family].is_ratio:
        value, best = (np.log2(ratio) if ratio > 0 else -np.inf for ratio in (value, best))
    allowed = CLOSE_SHARE * max(best, 0) if isinstance(design, toolbox.Design) else CLOSE_BITS
    shortfall = best - value if best > value else 0.0
    return Outcome(shortfall, shortfall > allowed, bound <= value + allowed, bool(np.isfinite(best)))


def row(family: Family, outcomes: list[Outcome]) -> list[object]:
    short = [sum(one.is_short for one in outcomes[kind :: len(CHANNELS)]) for kind in range(len(CHANNELS))]
    proven = sum(one.is_proven for one in outcomes) if family.rival is by_global else "–"
    counts = [len(outcomes), sum(one.has_rival for one in outcomes), *short]
    return [family.name, *counts, f"{max(one.shortfall for one in outcomes):.3f}", proven]


def main() -> None:
    given, rows = choose("search-quality", [family.key for family in EVERY_FAMILY], {}, draws=200), []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for index, family in enumerate(EVERY_FAMILY):
            if family.key not in given.names:
                continue
            numbers = range(len(CHANNELS) * max(round(given.draws / family.cost), 1))
            rows.append(row(family, list(pool.map(partial(compare, given.seed, index), numbers))))
    short = [f"Short: {CHANNELS[0]}", *CHANNELS[1:]]
    print(table(["Family", "Requests", "The rival serves", *short, "Most bits short", "Proven close"], rows))


if __name__ == "__main__":
    main()
