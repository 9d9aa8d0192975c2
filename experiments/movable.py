"""Movable against fixed antennas: SDMA's sum rate, with a floor on two targets' gains."""

from typing import Any

import numpy as np

import toolbox

from .report import plus_minus, table
from .study import counted_rates, from_command_line, panels, run_on, save

N_USERS, N_ANTENNAS, N_PATHS, POWER_DBM, TARGETS_DEG = 3, 4, 4, 20, [-30, 20]
FLOORS_DBM, PATTERN_FLOOR_DBM = [18, 20, 22, 23, 24, 25], 23
LEAST_GAP, MOST_GAP = 0.5, 2.0  # between neighbours, in wavelengths
FIRST_GAPS = np.outer([0.5, 1.0, 1.5, 2.0], np.ones(N_ANTENNAS - 1))  # the first is the fixed array


def scene(gaps: np.ndarray, sines: np.ndarray, paths: np.ndarray) -> dict[str, Any]:
    """Each user's channel is a sum of plane waves. `sines` and `paths` are (K, paths)."""
    places = np.append(0, np.cumsum(gaps))
    h = np.einsum("kp,kpn->kn", paths, np.exp(2j * np.pi * sines[..., None] * places))
    return {"h": h, "targets": toolbox.point_targets(TARGETS_DEG, N_ANTENNAS, positions=places)}


def movable(h: np.ndarray, sines: np.ndarray, paths: np.ndarray, **keywords: Any) -> toolbox.Precoding:
    """`h` is the fixed array's channel, which a sweep passes first."""
    bounds = LEAST_GAP, MOST_GAP
    return toolbox.tune(
        toolbox.sdma,
        lambda gaps: scene(gaps, sines, paths),
        FIRST_GAPS,
        bounds=bounds,
        progress=False,
        **keywords,
    )


def fixed(h: np.ndarray, sines: np.ndarray, paths: np.ndarray, **keywords: Any) -> toolbox.Precoding:
    return toolbox.sdma(h, targets=toolbox.point_targets(TARGETS_DEG, N_ANTENNAS), **keywords)


def main() -> None:
    study = from_command_line("movable", draws=12, methods=["fast"])
    shape, (first, second) = (study.draws, N_USERS, N_PATHS), np.random.default_rng(study.seed).spawn(2)
    sines = np.sin(first.uniform(-np.pi / 2, np.pi / 2, shape))
    paths = toolbox.rayleigh_channel(shape, rng=second) / N_PATHS**0.5
    h = np.array([scene(FIRST_GAPS[0], *draw)["h"] for draw in zip(sines, paths, strict=True)])
    schemes = {"Movable antennas": movable, "Fixed antennas": fixed}
    over, per_draw = {"min_target_gain_dbm": FLOORS_DBM}, {"sines": sines, "paths": paths}
    results = run_on(study, f"N{N_ANTENNAS}", schemes, h, over=over, per_draw=per_draw, power_dbm=POWER_DBM)
    top, bottom = panels(2)
    toolbox.plot_rates(results, ax=top)
    request = {"power_dbm": POWER_DBM, "min_target_gain_dbm": PATTERN_FLOOR_DBM}
    designs = {name: scheme(h[0], sines[0], paths[0], **request) for name, scheme in schemes.items()}
    toolbox.plot_beampattern(designs, ax=bottom)
    rates = counted_rates(results).transpose("min_target_gain_dbm", "scheme", "draw")
    rows = [[floor, *map(plus_minus, row)] for floor, row in zip(FLOORS_DBM, rates.values, strict=True)]
    print(table(["Gain threshold (dBm)", *schemes], rows))
    about = f"SDMA's sum rate, and the first draw's beam patterns at a threshold of {PATTERN_FLOOR_DBM} dBm."
    save(study, results, top, about)


if __name__ == "__main__":
    main()
