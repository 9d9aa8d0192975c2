"""Cases that state a problem as Python expressions."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np

import toolbox
from toolbox import measures as m

REFERENCE = Path(__file__).parents[1] / "data" / "reference" / "measures.json"
KEYWORDS = (
    *("power_dbm", "noise_dbm", "min_rate", "radar_streams", "power_groups", "full_power", "stream_antennas"),
    "order",
)


def load(path):
    def complex_arrays(entry):
        return np.add(entry["real"], 1j * np.array(entry["imag"])) if "imag" in entry else entry

    return json.loads(Path(path).read_text(), object_hook=complex_arrays)


def keywords_of(case):
    names = case | {"m": m, "liu_loss": liu_loss}
    if "derivatives" in case:
        names["targets"] = toolbox.Targets(derivatives=case["derivatives"])
    keywords = {name: case[name] for name in KEYWORDS if name in case}
    keywords |= {name: eval(case[name], names) for name in ("maximize", "minimize") if name in case}
    return keywords | {"subject_to": [eval(limit, names) for limit in case.get("subject_to", [])]}


def solve(case, **more):
    return getattr(toolbox, case["scheme"])(case["h"], **keywords_of(case), **more)


def liu_loss(grid, wanted, aims):
    """Liu et al., IEEE TSP 68, 2020: the pattern's error at the best scale, plus the cross-correlation."""
    pairs = len(list(combinations(aims, 2)))

    def loss(covariance):
        pattern = ((grid.conj() @ covariance) * grid).sum(axis=1).real
        error = pattern - wanted * (wanted @ pattern) / (wanted @ wanted)
        between = aims.conj() @ covariance @ aims.T
        between -= np.diag(between.diagonal())
        value = np.mean(error**2) + np.sum(np.abs(between) ** 2) / (2 * pairs)
        return value, (
            grid.T * (2 * error / len(grid))
        ) @ grid.conj() + aims.T @ between @ aims.conj() / pairs

    return loss
