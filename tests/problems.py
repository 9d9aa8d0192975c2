"""Small problems that between them use every part of the one model."""

import toolbox
from toolbox._schemes.downlink import check_request
from toolbox._schemes.pairs import SCHEMES, pair_problem
from toolbox._schemes.streams import multicast_streams, noma_streams, rsma_streams, sdma_streams

H = toolbox.rayleigh_channel((3, 5), rng=0)
_STREAMS = {
    "sdma": sdma_streams(3),
    "rsma": rsma_streams(3),
    "noma": noma_streams(H, [2, 0, 1], -100)[0],
    "multicast": multicast_streams(3, [0, 1, 0]),
}
_SEEN = {"targets_deg": [-30, 25], "min_rate": 0.5}
KINDS = [
    *((name, k, option) for name in SCHEMES for k in (1, 2) for option in ("", "per_antenna", "csi_error")),
    ("sdma", {"objective": "min_rate"}),
    ("sdma", {"objective": "power", "min_rate": 1, "power_groups": [0, 1, 0, 1, 1]}),
    ("sdma", {"objective": "mismatch", "radar_streams": "interfering", **_SEEN}),
    ("sdma", {"objective": "target_gain", "max_mismatch_db": 0, **_SEEN}),
    ("sdma", {"objective": "crb", "radar_streams": "cancelled", **_SEEN}),
    ("noma", {"weights": [1, 2, 0.5], "min_target_gain_dbm": 12, **_SEEN}),
    ("rsma", {"objective": "min_rate", "power_groups": range(5)}),
    ("rsma", {"objective": "power", "max_crb": 100, **_SEEN}),
    ("multicast", {"min_rate": [0.3, 0]}),
]


def problem_of(kind):
    if kind[0] in _STREAMS:
        streams = _STREAMS[kind[0]]
        return check_request(H, streams, **kind[1]).problem(streams)
    name, k, option = kind
    radar = toolbox.radar_only(5, [25, -40][:k], per_antenna=option == "per_antenna")
    settings = {"radar": radar, "max_mismatch_db": -5, "csi_error": 0.05 * (option == "csi_error")}
    return pair_problem(SCHEMES[name], "fast", toolbox.los_channel([25, -40][:k], 5), H[:k], **settings)[0]
