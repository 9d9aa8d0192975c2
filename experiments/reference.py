"""The cases of data/reference, and others laid out like them, as the arguments of a call."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import toolbox

FOLDER = Path(__file__).parents[1] / "data" / "reference"
_KEYWORDS = """power_dbm noise_dbm min_multicast_rate max_mismatch_db targets_deg objective weights min_rate
power_groups min_target_gain_dbm max_crb radar_streams order groups"""


class Case(NamedTuple):
    name: str
    scheme: str
    channels: tuple[Any, ...]  # the positional arguments
    requirements: dict[str, Any]
    known: dict[str, Any]  # the file's whole record

    def solve(self, **more: Any) -> Any:
        return getattr(toolbox, self.scheme)(*self.channels, **self.requirements, **more)


def load_cases(name: str, folder: Path = FOLDER) -> list[Case]:
    return [_case(record) for record in load(folder / f"{name}.json")]


def load(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"), object_hook=_complex_arrays)


def _case(record: dict[str, Any]) -> Case:
    keywords = {key: record[key] for key in _KEYWORDS.split() if key in record}
    if fields := {key: record[key] for key in ("responses", "derivatives", "crb_weights") if key in record}:
        keywords["targets"] = toolbox.Targets(**fields)
    if "streams" in record:
        record["streams"] = [toolbox.Stream(*stream) for stream in record["streams"]]
    names = (
        ("h_r", "h_c") if "h_r" in record else ("h", "streams") if record["scheme"] == "beamform" else ("h",)
    )
    return Case(record["id"], record["scheme"], tuple(record[name] for name in names), keywords, record)


def _complex_arrays(record: dict[str, Any]) -> Any:
    return np.array(record["real"]) + 1j * np.array(record["imag"]) if "real" in record else record
