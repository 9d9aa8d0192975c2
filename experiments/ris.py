"""SDMA's sum rate through a reconfigurable surface, against its size, with a floor on two targets' gains."""

from functools import partial
from typing import Any

import numpy as np

import toolbox

from .report import plus_minus, table
from .study import counted_rates, from_command_line, join, panels, run_on, save

N_USERS, N_ANTENNAS, ELEMENTS = 3, 4, [16, 32, 64, 128, 256]
LOSSES_DB = {"h_direct": 110, "h_ris": 70, "to_ris": 65}  # one element's path is 25 dB below the direct one
REQUEST: dict[str, Any] = {"power_dbm": 20, "targets_deg": [-40, 40], "min_target_gain_dbm": 22}


def random_phases(h_direct: np.ndarray, h_ris: np.ndarray, to_ris: np.ndarray, **keywords: Any) -> Any:
    """Rayleigh fading has already given each element a uniform phase."""
    return toolbox.sdma(h_direct + h_ris @ to_ris, **keywords)


def no_surface(h_direct: np.ndarray, h_ris: np.ndarray, to_ris: np.ndarray, **keywords: Any) -> Any:
    return toolbox.sdma(h_direct, **keywords)


SCHEMES = {
    "Optimised phases": partial(toolbox.ris, toolbox.sdma, progress=False),
    "2-bit phases": partial(toolbox.ris, toolbox.sdma, bits=2, progress=False),
    "Random phases": random_phases,
    "No surface": no_surface,
}


def main() -> None:
    study = from_command_line("ris", draws=20, methods=["fast"])
    shapes = (N_USERS, N_ANTENNAS), (N_USERS, max(ELEMENTS)), (max(ELEMENTS), N_ANTENNAS)
    h_direct, h_ris, to_ris = (
        toolbox.rayleigh_channel((study.draws, *shape), path_loss_db=loss, rng=rng)
        for shape, loss, rng in zip(
            shapes, LOSSES_DB.values(), np.random.default_rng(study.seed).spawn(3), strict=True
        )
    )
    parts = {}
    for count in ELEMENTS:  # a smaller surface is a part of the largest
        surface = {"h_ris": h_ris[..., :count], "to_ris": to_ris[:, :count]}
        part = run_on(study, f"L{count}", SCHEMES, h_direct, per_draw=surface, **REQUEST)
        # What has an axis of elements stays in the part's own file.
        parts[count] = part.drop_dims(
            {part.h_ris_real.dims[-1], part.to_ris_real.dims[-2], part.phases.dims[-1]}
        )
    results = join("n_elements", parts)
    ax = panels(1, subplot_kw={"xscale": "log"})
    toolbox.plot_rates(results, "n_elements", ax=ax).minorticks_off()
    ax.set_xticks(ELEMENTS, map(str, ELEMENTS))
    rows = [[count, *map(plus_minus, counted_rates(part))] for count, part in parts.items()]
    print(table(["Elements", *SCHEMES], rows))
    save(study, results, ax, f"SDMA's sum rate through an RIS, for K = {N_USERS} and N = {N_ANTENNAS}.")


if __name__ == "__main__":
    main()
