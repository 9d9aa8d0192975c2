"""The names, units and statuses of a results file. Changing their meaning needs a new format version."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

FORMAT_VERSION = 4  # the newest
OPTIONAL_FIELDS_VERSION = 3  # the first with optional variables and complex inputs

SERVED = ("optimal", "feasible")
UNSERVED = ("infeasible", "unsolved", "violated")
STATUSES = (*SERVED, *UNSERVED, "error")
ERROR = STATUSES.index("error")
RATE = "bit/s/Hz"
EXTRAS = "extras."  # before the name of a column that holds one of a design's extras


class Variable(NamedTuple):
    long_name: str
    units: str = ""  # text and indices have none
    dims: tuple[str, ...] = ()  # beyond those that pick a design
    dtype: str = "<f8"


@dataclass(frozen=True, eq=False)
class Layout:
    """One kind of sweep. The channels decide the sizes of `axes`, and the designs those of `dims`."""

    version: int  # the oldest format that describes it
    record: str
    channels: dict[str, str]  # the long name of each
    axes: tuple[str, ...]
    dims: tuple[str, ...]
    columns: dict[str, Variable]  # in the order of an old journal's rows
    optional: dict[str, Variable] = field(default_factory=dict)  # stored if any design has them


_STATUS = Variable("Status of the design", dtype="<i8")  # an index into STATUSES, until it is written
_MISMATCH = Variable("Beam pattern mismatch ratio", "1")
_MULTIPLIERS = Variable("Gain in the objective as a limit is loosened", "", ("limit_id",))
_SECONDS = Variable("Time to design", "s")

PAIRS = Layout(
    1,
    "Design",
    {"h_r": "R-user channel", "h_c": "C-user channel"},
    ("pair", "antenna"),
    (),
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
    {"multipliers": _MULTIPLIERS},
)
DOWNLINK = Layout(
    3,
    "Precoding",
    {"h": "Channel"},
    ("user", "antenna"),
    ("stream", "message_id", "radar_beam", "target"),
    {
        "status": _STATUS,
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
    {
        "sinr_db": Variable("SINR of a stream, the least over its decoders", "dB", ("stream",)),
        "multipliers": _MULTIPLIERS,
        "filters": Variable("Receive filter", "1", ("stream", "user", "receive"), "<c16"),
    },
)
# The channels' axes that these variables lead with, where the channels have them.
_LEADING = {
    "w": ("subcarrier",),
    "w_radar": ("subcarrier",),
    "sinr_db": ("subcarrier",),
    "filters": ("subcarrier", "sample"),
}
# For records and saved designs that do not state the unit of their value.
OBJECTIVE_UNITS = {"sum_rate": RATE, "min_rate": RATE, "power": "mW", "target_gain": "mW", "mismatch": "1"}
PARTS = {"real": "real part", "imag": "imaginary part"}

# Dimensions and arguments. Those with units are physical quantities, and are written as floats.
NAMES = {
    "scheme": Variable("Scheme"),
    "draw": Variable("Channel draw"),
    "pair": Variable("User pair"),
    "user": Variable("User"),
    "antenna": Variable("Antenna"),
    "receive": Variable("Receive antenna"),
    "subcarrier": Variable("Subcarrier"),
    "sample": Variable("Channel sample"),
    "limit_id": Variable("Entry of subject_to"),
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
    "min_sinr_db": Variable("Minimum SINR", "dB"),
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


@cache
def downlink_layout(axes: tuple[str, ...]) -> Layout:
    has_sampled_filters = "sample" in axes and "receive" in axes
    if "subcarrier" not in axes and not has_sampled_filters:
        return replace(DOWNLINK, axes=axes)

    def with_axes(variables: dict[str, Variable]) -> dict[str, Variable]:
        return {
            name: one._replace(dims=(*(axis for axis in _LEADING.get(name, ()) if axis in axes), *one.dims))
            for name, one in variables.items()
        }

    columns, optional = with_axes(DOWNLINK.columns), with_axes(DOWNLINK.optional)
    return replace(DOWNLINK, version=4, axes=axes, columns=columns, optional=optional)


@cache
def reserved_names(layout: Layout) -> frozenset[str]:
    """What no argument may be called. `objective` is not among them: as an argument it means the same."""
    complexes = [name for name, variable in layout.columns.items() if variable.dtype == "<c16"]
    names = {*layout.columns, *layout.channels, *layout.axes, *layout.dims} - {*complexes}
    names |= {f"{name}_{part}" for name in [*complexes, *layout.channels] for part in PARTS}
    names |= {"scheme", "draw", "message", "coordinates", "format_version", "sweep_inputs", "sweep_warnings"}
    return frozenset(names)
