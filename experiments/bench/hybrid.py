"""`hybrid` beside published solvers, a prototype and the digital design. `--help` lists the rows."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import toolbox
from toolbox import measures as m

from . import hybrid_prototype
from .contests import BESIDE, TIME_OVER, alone, beside, mean_value, rayleigh, time_over
from .published import published_arrays
from .rows import Row, Run, print_rows
from .timing import duration, race

BAND = "subcarrier,user,antenna"
PUBLISHED = ["Published mean", "Ours", "Our least lead", "Digital", "Our time"]
SLOW_DRAWS = 3  # of the ten with a covariance error, which take seconds each
CRB_PRICE = 2.0  # bit/s/Hz, for the CRB of beams that favour no direction


class Case(NamedTuple):
    about: str
    h: np.ndarray  # draws first
    n_chains: int
    hardware: dict[str, Any]
    request: dict[str, Any]
    values: np.ndarray  # the published solver's, for each draw

    def design(self, h: np.ndarray) -> toolbox.Precoding:
        keywords = self.hardware | self.request
        return toolbox.hybrid(toolbox.sdma, h, self.n_chains, noise_dbm=0, progress=False, **keywords)


def over_band(taps: np.ndarray) -> np.ndarray:
    return np.fft.fft(taps.astype(complex), 32, axis=1).conj()


def published_cases(stored: dict[str, np.ndarray]) -> Iterator[tuple[str, Case]]:
    """Those of hardware.npz, each with a name."""
    for level, dbm in enumerate((-10, 0)):
        request = {"power_dbm": dbm, "layers": 3, "axes": "receive,antenna"}
        about, rates = f"One link, N = 144, 3 chains, {dbm} dB", stored["link_rate"][level]
        yield f"link-{level}", Case(about, stored["link_h"], 3, {}, request, rates)
        request = request | {"axes": "subcarrier,receive,antenna"}
        about, rates = f"One link, F = 32, 4 chains, {dbm} dB", stored["wide_link_rate"][level]
        yield f"wide-link-{level}", Case(about, over_band(stored["wide_link_taps"]), 4, {}, request, rates)
    for (kind, bits), (level, dbm) in product(enumerate((None, 2, 1)), enumerate((-10, 0, 10))):
        about, rates = f"Four users, 5 chains, `bits={bits}`, {dbm} dB", stored["users_rate"][kind, level]
        case = Case(about, stored["users_h"], 5, {"bits": bits}, {"power_dbm": dbm}, rates)
        yield f"users-{bits}-{level}", case
    for (kind, wiring), (level, dbm) in product(enumerate(("full", "partial")), enumerate((0, 10))):
        about, rates = f"Four users, F = 32, {wiring}, {dbm} dB", stored["wide_users_rate"][kind, level]
        request = {"power_dbm": dbm, "axes": BAND, "subcarrier_power": "equal"}
        case = Case(about, over_band(stored["wide_users_taps"]), 4, {"connections": wiring}, request, rates)
        yield f"wide-users-{wiring}-{level}", case
    for level, dbm in enumerate((0, 6, 12)):
        goal = m.sum_rate() - 0.3 * m.covariance_error(stored["isac_wanted"][level])
        request = {"power_dbm": dbm, "full_power": True, "maximize": goal}
        about = f"Rate less a covariance error, 4 chains, {dbm} dB"
        yield f"isac-{level}", Case(about, stored["isac_h"], 4, {}, request, stored["isac_value"][level])


def beside_published(case: Case, run: Run) -> list[str]:
    channels = case.h[: run.draws]
    designs = [case.design(h) for h in channels]
    ours, theirs = np.array([design.value for design in designs]), case.values[: run.draws]
    digital = np.mean([toolbox.sdma(h, noise_dbm=0, **case.request).value for h in channels])
    seconds = float(np.median([design.seconds for design in designs]))
    means = (f"{value:.3f}" for value in (theirs.mean(), ours.mean()))
    return [*means, f"{(ours - theirs).min():+.3f}", f"{digital:.3f}", duration(seconds)]


def beside_prototype(n_subcarriers: int, n_chains: int, connections: str, run: Run) -> list[str]:
    wired = np.ones((64, n_chains), bool)
    if connections == "partial":
        wired = np.eye(n_chains, dtype=bool).repeat(64 // n_chains, axis=0)
    request: dict[str, Any] = {"connections": connections, "axes": BAND, "power_dbm": 0, "noise_dbm": 0}
    contenders: dict[str, Any] = {
        "theirs": partial(hybrid_prototype.hybrid, wired=wired),
        "ours": lambda h: toolbox.hybrid(toolbox.sdma, h, n_chains, progress=False, **request),
    }
    theirs, ours = race(contenders, rayleigh(run, (n_subcarriers, 4, 64))).values()
    return beside("The prototype", theirs, ours)


def over_digital(run: Run) -> list[str]:
    targets = toolbox.point_targets([-30, 25], 64, noise_dbm=0, echo_loss_db=0)
    price = CRB_PRICE / toolbox.crb(10 * np.eye(64) / 64, targets)
    request: dict[str, Any] = {"maximize": m.sum_rate() - price * m.crb(targets), "noise_dbm": 0}
    digital = partial(toolbox.sdma, power_dbm=10, **request)
    hybrid = partial(toolbox.hybrid, toolbox.sdma, n_chains=8, power_dbm=10, progress=False, **request)
    return time_over("Digital beams", digital, hybrid, rayleigh(run, (8, 64)))


def large(run: Run) -> list[str]:
    request: dict[str, Any] = {"axes": BAND, "power_dbm": 0, "noise_dbm": 0}
    channels = rayleigh(run, (10, 4, 512))
    seconds, designs = alone(partial(toolbox.hybrid, toolbox.sdma, n_chains=8, **request), channels)
    return [duration(seconds.mean()), mean_value([design.value for design in designs])]


def prototype_row(n_subcarriers: int, n_chains: int, connections: str, draws: int) -> Row:
    about = f"K = 4, N = 64, F = {n_subcarriers}, {n_chains} chains, {connections}"
    return Row(about, BESIDE, partial(beside_prototype, n_subcarriers, n_chains, connections), draws)


ROWS = {
    "prototype-4": prototype_row(1, 4, "full", 20),
    "prototype-5": prototype_row(1, 5, "full", 20),
    "prototype-partial": prototype_row(1, 4, "partial", 20),
    "prototype-band": prototype_row(16, 4, "full", 5),
    "crb": Row("The sum rate less a CRB, K = 8, N = 64, 8 chains", TIME_OVER, over_digital, 3),
    "large": Row("K = 4, N = 512, F = 10, 8 chains", ["Time", "Mean rate"], large, 2),
}


def main() -> None:
    stored = published_arrays("hardware")
    cases = published_cases(stored) if stored else ()
    rows = {}
    for name, case in cases:
        draws = SLOW_DRAWS if name.startswith("isac") else len(case.h)
        rows[name] = Row(case.about, PUBLISHED, partial(beside_published, case), draws)
    print_rows("bench PART=hybrid", rows | ROWS, {})


if __name__ == "__main__":
    main()
