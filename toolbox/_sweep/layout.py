"""The names, units and statuses of a results file. Changing their meaning needs a new format version."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

FORMAT_VERSION = 2  # the newest

SERVED = ("optimal", "feasible")
UNSERVED = ("infeasible", "unsolved", "violated")
STATUSES = (*SERVED, *UNSERVED, "error")
ERROR = STATUSES.index("error")
RATE = "bit/s/Hz"
BLANKS = {"<f8": np.nan, "<c16": complex(np.nan, np.nan), "<i8": -1, "<U16": ""}  # where there is no value


class Variable(NamedTuple):
    long_name: str
    units: str = ""  # text and indices have none
    dims: tuple[str, ...] = ()  # beyond those that pick a design
    dtype: str = "<f8"


@dataclass(frozen=True, eq=False)
class Layout:
    """One kind of sweep. `dims` begins with the channels' two; a design decides the others' sizes."""

    version: int
    record: str
    channels: dict[str, Variable]
    dims: tuple[str, ...]
    columns: dict[str, Variable]  # in the order of a journal's rows


_STATUS = Variable("Status of the design", dtype="<i8")  # an index into STATUSES, until it is written
_MISMATCH = Variable("Beam pattern mismatch ratio", "1")
_SECONDS = Variable("Time to design", "s")

PAIRS = Layout(
    1,
    "Design",
    {
        "h_r": Variable("R-user channel", "1", ("pair", "antenna"), "<c16"),
        "h_c": Variable("C-user channel", "1", ("pair", "antenna"), "<c16"),
    },
    ("pair", "antenna"),
    {
        "status": _STATUS,
        "sum_rate": Variable("Sum of the unicast rates", RATE),
        "upper_bound": Variable("Upper bound on the sum rate", RATE),
        "mismatch": _MISMATCH,
        "seconds": _SECONDS,
        "unicast_rate": Variable("Unicast rate", RATE, ("pair",)),
        "multicast_rate": Variable("Multicast rate", RATE, ("pair",)),
        "w_m": Variable("Multicast beamformer", "sqrt(mW)", ("pair", "antenna"), "<c16"),
        "w_u": Variable("Unicast beamformer", "sqrt(mW)", ("pair", "antenna"), "<c16"),
    },
)
DOWNLINK = Layout(
    2,
    "Precoding",
    {"h": Variable("Channel", "1", ("user", "antenna"), "<c16")},
    ("user", "antenna", "stream", "message_id", "radar_beam", "target"),
    {
        "status": _STATUS,
        "objective": Variable("Objective", dtype="<U16"),
        "value": Variable("Value of the objective"),
        "bound": Variable("Bound on the objective"),
        "sum_rate": Variable("Sum rate", RATE),
        "rate": Variable("Rate", RATE, ("message_id",)),
        "shares": Variable("Rate that a stream gives a message", RATE, ("stream", "message_id")),
        "stream_messages": Variable("Whether a stream carries a message", "1", ("stream", "message_id")),
        "stream_decoders": Variable("Whether a user decodes a stream", "1", ("stream", "user")),
        "w": Variable("Beamformer", "sqrt(mW)", ("stream", "antenna"), "<c16"),
        "w_radar": Variable("Radar beamformer", "sqrt(mW)", ("radar_beam", "antenna"), "<c16"),
        "power_mw": Variable("Power used", "mW"),
        "mismatch": _MISMATCH,
        "target_gain_dbm": Variable("Gain towards a target", "dBm", ("target",)),
        "crb": Variable("Cramer-Rao bound"),
        "seconds": _SECONDS,
    },
)
OBJECTIVE_UNITS = {"sum_rate": RATE, "min_rate": RATE, "power": "mW", "target_gain": "mW", "mismatch": "1"}
PARTS = {"real": "real part", "imag": "imaginary part"}

# Dimensions and arguments. Those with units are physical quantities, and are written as floats.
NAMES = {
    "scheme": Variable("Scheme"),
    "draw": Variable("Channel draw"),
    "pair": Variable("User pair"),
    "user": Variable("User"),
    "antenna": Variable("Antenna"),
    "stream": Variable("Stream, in decoding order"),
    "message_id": Variable("Message"),
    "radar_beam": Variable("Radar beam"),
    "target": Variable("Target"),
    "message": Variable("Why the design is unserved or failed"),
    "power_dbm": Variable("Transmit power", "dBm"),
    "noise_dbm": Variable("Noise power", "dBm"),
    "noise_r_dbm": Variable("R-user noise power", "dBm"),
    "min_multicast_rate": Variable("Minimum multicast rate", RATE),
    "min_rate": Variable("Minimum rate", RATE),
    "max_mismatch_db": Variable("Maximum beam pattern mismatch", "dB"),
    "min_target_gain_dbm": Variable("Minimum gain towards a target", "dBm"),
    "max_crb": Variable("Maximum Cramer-Rao bound"),
    "csi_error": Variable("Relative channel error", "1"),
    "targets_deg": Variable("Target direction", "degree"),
    "weights": Variable("Weights of the messages", "1"),
    "method": Variable("Method"),
    "objective": Variable("Objective"),
    "order": Variable("Decoding order"),
    "groups": Variable("Multicast groups"),
    "power_groups": Variable("Power groups"),
    "radar_streams": Variable("Radar streams"),
}


def stored(variables: dict[str, Variable]) -> dict[str, Variable]:
    """The variables as a file has them: a complex one is two."""
    split = {}
    for name, variable in variables.items():
        if variable.dtype == "<c16":
            for part, words in PARTS.items():
                long_name = f"{variable.long_name}, {words}"
                split[f"{name}_{part}"] = variable._replace(long_name=long_name, dtype="<f8")
        else:
            split[name] = variable
    return split


def reserved_names(layout: Layout) -> set[str]:
    names = {*stored(layout.columns | layout.channels), *layout.channels, *layout.dims}
    names |= {"scheme", "draw", "message", "coordinates", "format_version", "sweep_inputs", "sweep_warnings"}
    return names - {"objective"}  # as an argument it means the same


@cache
def row_type(layout: Layout, sizes: tuple[int, ...]) -> np.dtype:
    """One design's numbers, with these sizes of `layout.dims`."""
    size = dict(zip(layout.dims, sizes, strict=True))
    return np.dtype(
        [(name, column.dtype, tuple(map(size.get, column.dims))) for name, column in layout.columns.items()]
    )
