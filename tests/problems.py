"""Small problems that between them use every part of the one model."""

import numpy as np
from measure_cases import liu_loss

import toolbox
from toolbox import measures as m
from toolbox._schemes.downlink import check_request
from toolbox._schemes.pairs import SCHEMES, check_pairs
from toolbox._schemes.streams import multicast_streams, noma_streams, rsma_streams, sdma_streams
from toolbox._schemes.users import check_users

H = toolbox.rayleigh_channel((3, 5), rng=0)
_STREAMS = {
    "sdma": sdma_streams(3),
    "rsma": rsma_streams(3),
    "noma": noma_streams(check_users(H, None), [2, 0, 1], -100)[0],
    "multicast": multicast_streams(3, [0, 1, 0]),
}
_SEEN = {"targets_deg": [-30, 25], "min_rate": 0.5}
A = toolbox.steering_vector([-30, 10, 45], 5)
ECHOES = toolbox.rayleigh_channel((3, 2, 5), path_loss_db=0, rng=1)
_EVE, _RADAR = toolbox.rayleigh_channel(5, rng=2), {"radar_streams": "interfering"}
_BAND = {"axes": "subcarrier,user,antenna"}
CONVEX = [
    m.covariance_error(np.outer(A[0], A[0].conj()) + np.eye(5)),
    m.cross_correlation(A) + m.quadratic(np.diag([1, -1, 2, 0, -3])),
    m.extended_crb(),
    m.custom(liu_loss(toolbox.steering_vector(np.arange(-80, 90, 20), 5), np.eye(9)[3], A), "convex"),
    m.maximum(m.gain(A[0]), m.gain(A[1]), 1) + m.mismatch(toolbox.radar_only(5, 10)),
]
CONCAVE = [m.information(ECHOES[0]), -m.crb(toolbox.point_targets([-30, 25], 5)), m.log2(1 + m.gain(A, 0))]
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
    *(("sdma", {"minimize": convex, "min_rate": 0.5, **_RADAR}) for convex in CONVEX),
    *(("sdma", {"maximize": m.sum_rate() + concave, **_RADAR}) for concave in CONCAVE),
    ("rsma", {"maximize": m.sum_rate() / (m.power() / 0.35 + 10), "subject_to": [m.gain(A[0]) >= 6]}),
    ("rsma", {"maximize": m.log2(m.rate(0)) + m.log2(m.rate(1)) + m.minimum(m.rate(2), m.power(0))}),
    (
        "noma",
        {
            "subject_to": [
                m.sinr(_EVE, 0, -100) <= 0.5,
                m.power([0, 1], 2) <= 1,
                m.sum_rate() >= m.power() / 9,
            ]
        },
    ),
    ("sdma", {"stream_antennas": np.eye(3, 5) + np.eye(3, 5, 2), "power_groups": [0, 0, 1, 1, 1]}),
    ("sdma", {"objective": "power", "min_rate": 1, "csi_error": 0.05}),
    *((name, 1, "subject_to") for name in SCHEMES),
]
# These have no relaxation.
UNPROVEN = [
    ("sdma", {"maximize": m.echo_sinr(ECHOES[0], ECHOES[1:]) * m.rate(0), "min_rate": 0.5}),
    ("sdma", {"maximize": m.echo_sinr(ECHOES[0]) + m.information(ECHOES[0], ECHOES[1:]), **_RADAR}),
    ("rsma", {"maximize": m.rate(0) - m.log2(1 + m.sinr(_EVE, 1, -100)) - m.maximum(m.rate(1), m.rate(2))}),
    ("rsma", {"axes": "user,receive,antenna", "min_rate": 0.5}),
    ("rsma", {"axes": "sample,user,antenna", "min_rate": 0.1}),
    ("rsma", {**_BAND, "min_rate": 0.5, "power_groups": [0, 1, 0, 1, 1], "power_dbm": [7, 3]}),
    ("noma", {**_BAND, "min_sinr_db": -3, "subcarrier_power": "equal", "max_crb": 100, "targets_deg": 20}),
    ("sdma", {**_BAND, "max_mismatch_db": 0, "subcarrier_power": "equal", **_SEEN}),
    ("sdma", {**_BAND, "objective": "power", "min_sinr_db": 0, "csi_error": 0.05}),
    ("rsma", {"axes": "subcarrier,sample,user,receive,antenna", "min_rate": 0.1}),
]


def pair_problem(scheme, h_r, h_c, **settings):
    return check_pairs(scheme, "fast", h_r, h_c, **settings).problem(scheme)


def problem_of(kind):
    if kind[0] in _STREAMS:
        streams = _STREAMS[kind[0]]
        keywords = dict(kind[1])
        axes = keywords.pop("axes", None)
        lengths = {"user": 3, "antenna": 5, "subcarrier": 2}
        h = (
            H
            if axes is None
            else toolbox.rayleigh_channel([lengths.get(a, 3) for a in axes.split(",")], rng=0)
        )
        return check_request(check_users(h, axes), streams, **keywords).problem(streams)
    name, k, option = kind
    radar = toolbox.radar_only(5, [25, -40][:k], per_antenna=option == "per_antenna")
    settings = {"radar": radar, "max_mismatch_db": -5, "csi_error": 0.05 * (option == "csi_error")}
    if option == "subject_to":
        settings["subject_to"] = [m.gain(A[0]) <= 1, m.cross_correlation(A) + m.power(0) <= 30]
    return pair_problem(SCHEMES[name], toolbox.los_channel([25, -40][:k], 5), H[:k], **settings)
