"""A downlink's channels, streams, power and hardware, and plain beams for them: the witness."""

from collections.abc import Set
from typing import Any

import numpy as np
from numpy.random import Generator

from .chance import gaussians, labels, pick
from .hardware import Hybrid, Selection, Surface
from .model import AXES, Request, Streams, named_streams
from .scene import steering

_SCHEMES = {"sdma": 0.36, "noma": 0.17, "rsma": 0.15, "multicast": 0.2, "beamform": 0.12}
_LARGE_SCHEMES = {"sdma": 0.7, "rsma": 0.2, "multicast": 0.1}
_CHANNELS = {"rayleigh": 56, "rician": 10, "correlated": 10, "identical": 8, "apart": 10, "zero": 6}
_LENGTHS = {"subcarrier": [1, 2, 2, 3, 4, 8, 32], "sample": [1, 2, 5, 20], "receive": [1, 2, 2, 2, 3, 3]}


def draw_links(rng: Generator, features: Set[str], k: int, n: int) -> Request:
    """Noise and power are a real link's, so the path losses are too: about 10 to 170 dB."""
    schemes = _LARGE_SCHEMES if "large" in features else _SCHEMES
    scheme = "sdma" if "baseline" in features else pick(rng, schemes)
    keywords = {"power_dbm": rng.uniform(-10, 40), "noise_dbm": rng.uniform(-110, -80, rng.choice([1, k]))}
    unit = _channels(rng, k, n) / (n**0.5 if n > 16 else 1)
    h = unit * 10 ** ((keywords["noise_dbm"][:, None] - keywords["power_dbm"]) / 20)
    if "budgets" in features or rng.random() < 0.2:
        keywords["power_groups"] = list(range(n)) if rng.random() < 0.5 else labels(rng, n, max(3, n // 4))
    if "budgets" in features:  # access points, each at its own distance from each user
        groups = np.array(keywords["power_groups"])
        keywords["power_dbm"] -= rng.uniform(0, 20, groups.max() + 1)
        h = h * 10 ** (-rng.uniform(0, 40, (k, groups.max() + 1))[:, groups] / 20)
    streams, naming = _streams(rng, scheme, unit, is_plain=not features - {"sensing", "global"})
    if "receive" in features and scheme in ("sdma", "rsma"):
        naming["layers"] = layers = rng.integers(1, 3, k).tolist()
        streams = streams[:-k] + [((user,), (user,)) for user in range(k) for _ in range(layers[user])]
    if "csi_error" in features:
        keywords["csi_error"] = 10 ** rng.uniform(-2.5, -0.5, k) * (rng.random(k) < 0.9)
    if "subcarrier" in features and rng.random() < 0.5:
        keywords["subcarrier_power"] = str(rng.choice(["equal", "equal", "shared"]))
    if rng.random() < (0.6 if "sensing" in features else 0.3 if "formulas" in features else 0.05):
        keywords["radar_streams"] = str(rng.choice(["interfering", "cancelled"]))
    request = _with_axes(rng, features, Request(scheme, h, streams, keywords | naming))
    if "baseline" in features:
        request = request.without("radar_streams", *([] if "budgets" in features else ["power_groups"]))
    return _with_witness(rng, features, _with_hardware(rng, features, request))


def _channels(rng: Generator, k: int, n: int) -> np.ndarray:
    """At unit power and unit noise."""
    kind, h = pick(rng, _CHANNELS), gaussians(rng, k, n)
    snr_db = rng.uniform(-20, 60) if rng.random() < 0.5 else rng.uniform(0, 30)
    gains_db = np.minimum(snr_db + rng.choice([0, 20]) * rng.uniform(-0.5, 0.5, k), 60)
    if kind == "rician":
        h = steering(rng.uniform(-60, 60, k), np.arange(n) / 2) + 10 ** rng.uniform(-1, 0) * h
    elif kind == "correlated":
        h = h[0] + 10 ** rng.uniform(-3, -0.5) * h
    elif kind == "apart":
        gains_db[-1] = rng.uniform(40, 60)
        gains_db[0] = gains_db[-1] - 60
    h *= 10 ** (gains_db[:, None] / 20)
    if kind in ("identical", "zero"):
        h[rng.integers(k)] = h[0] * (kind == "identical")
    return h


def _streams(rng: Generator, scheme: str, h: np.ndarray, is_plain: bool) -> tuple[Streams, dict[str, Any]]:
    k = len(h)
    if scheme == "noma":
        chance, order = rng.random(), rng.permutation(k).tolist()
        gains = np.sort(np.linalg.norm(h, axis=1))
        if is_plain and chance < 0.15 and k <= 3:
            return named_streams(scheme, k, order), {"order": "best"}
        has_tie = (np.diff(gains) <= 1e-9 * gains[1:]).any()  # which rounding would decide
        if chance < 0.5 or has_tie or not is_plain:
            return named_streams(scheme, k, order), {"order": order}
        return named_streams(scheme, k, np.argsort(np.linalg.norm(h, axis=1)).tolist()), {}
    if scheme == "multicast":
        groups = labels(rng, k, int(rng.integers(1, 4)))
        return named_streams(scheme, k, groups), {"groups": groups} if any(groups) else {}
    if scheme != "beamform":
        return named_streams(scheme, k), {}
    n_streams, n_messages = rng.integers(1, 5), rng.integers(1, 4)
    holds, decodes = rng.random((n_streams, n_messages)) < 0.25, rng.random((n_streams, k)) < 0.3
    for chosen in (holds, holds.T, decodes):
        for row in chosen:
            row[rng.integers(len(row))] |= not row.any()
    listed = [[tuple(np.flatnonzero(row).tolist()) for row in chosen] for chosen in (holds, decodes)]
    return list(zip(*listed, strict=True)), {}


def _with_axes(rng: Generator, features: Set[str], request: Request) -> Request:
    """Along each further axis the channels vary a little or a lot. The axes come in any order."""
    if not features & _LENGTHS.keys():
        return request
    h, lengths = request.h[None, None, :, None], np.linalg.norm(request.h, axis=1)[:, None, None]
    for axis in filter(features.__contains__, _LENGTHS):
        h = np.repeat(h, rng.choice(_LENGTHS[axis]), axis=AXES.index(axis))
        spread = rng.choice([1, 1, 10 ** rng.uniform(-2, 0)])
        h = np.sqrt(1 - spread**2) * h + spread * lengths * gaussians(rng, *h.shape) / h.shape[-1] ** 0.5
    axes = [axis for axis in AXES if axis in {"user", "antenna", *features}]
    h = h.reshape([h.shape[AXES.index(axis)] for axis in axes])
    order = rng.permutation(h.ndim) if rng.random() < 0.3 and "surface" not in features else np.arange(h.ndim)
    return request.on(h=h.transpose(order)).but(axes=",".join(axes[i] for i in order))


def _with_hardware(rng: Generator, features: Set[str], request: Request) -> Request:
    n, bits = request.n_antennas, (None, None, 1, 2)[rng.integers(4)]
    if "selection" in features:
        return request.on(hardware=Selection(int(rng.integers(1, n + 1))))
    if "hybrid" in features:
        chains = min(int(rng.integers(1, 2 * len(request.streams) + 2)), n)
        wired = rng.random((n, chains)) < 0.5
        wired[range(n), np.arange(n) % chains] = True
        connections = ["full", "full", "partial" if n % chains == 0 else "full", wired][rng.integers(4)]
        return request.on(hardware=Hybrid(chains, connections, bits))
    if "surface" in features:  # the two hops share the path loss
        size, h, hop = int(rng.integers(1, 9)), request.h, 10 ** rng.uniform(-4, 0)
        h_ris = gaussians(rng, *h.shape[:-1], size) * np.sqrt(np.mean(abs(h) ** 2, -1, keepdims=True) / size)
        paths = h if rng.random() < 0.7 else None, h_ris / hop, hop * gaussians(rng, size, n)
        surface = Surface(*paths, bits, np.pi * rng.integers(2, size=size))
        return request.on(hardware=surface, h=surface.h)
    return request


def _with_witness(rng: Generator, features: Set[str], request: Request) -> Request:
    """Regularised zero-forcing towards each stream's decoders, with some randomness, within the hardware."""
    n, hardware, basis = request.n_antennas, request.hardware, np.eye(request.n_antennas)
    if isinstance(hardware, Selection):
        basis = basis[:, rng.permutation(n)[: hardware.most]]
    elif isinstance(hardware, Hybrid):
        basis = hardware.wired(n) * rng.choice([-1, 1], (n, hardware.n_chains))  # phases for any bits
    h = request.channels[:, 0, :, 0] @ basis * (request.power_mw / len(request.channels)) ** 0.5
    towards = np.linalg.solve(h @ h.conj().swapaxes(1, 2) + h.shape[1] * np.eye(h.shape[1]), h)
    towards /= np.linalg.norm(towards, axis=-1, keepdims=True) + 1e-300
    beams = np.stack([towards[:, list(decoders)].sum(axis=1) for _, decoders in request.streams], axis=1)
    beams *= rng.uniform(0.3, 1, (beams.shape[1], 1))
    beams += 10 ** rng.uniform(-3, -0.5) * gaussians(rng, *beams.shape) * min(1, 4 / n**0.5)
    if "formulas" in features and not hardware and rng.random() < 0.1:
        allowed = rng.random(beams.shape[1:]) < 0.6
        allowed[rng.integers(len(allowed), size=n), range(n)] = True
        beams, request = beams * allowed, request.but(stream_antennas=allowed)
    if "radar_streams" in request.keywords:
        beams = np.hstack((beams, 10 ** rng.uniform(-2, 0) * gaussians(rng, len(beams), 2, basis.shape[1])))
    beams = beams @ basis.T
    if isinstance(hardware, Hybrid):  # no antenna of it can be scaled alone
        return request.on(witness=beams / np.sqrt(request.loads(beams).max(axis=1))[:, None, None])
    return request.on(witness=request.at_full_power(beams))
