"""A formula's value on a finished design."""

import math
from typing import Any

import numpy as np

from .._formula.nodes import Formula, leaves
from .._formula.quantities import Rate
from .._model.cone import pattern_cone
from .._model.values import Transmission
from .._records.design import Design
from .._records.precoding import Precoding
from .._records.radar import RadarDesign
from .._support import checks
from .._support.types import Complexes
from .measure import Scene


def value_on(design: Any, of_measures: Formula) -> float:
    if isinstance(design, Precoding):
        if resolve := vars(design).get("_resolve"):  # `ris` knows what a Reflected has come to
            of_measures = resolve(of_measures)
        beams, rates, slots = np.concatenate((design.w, design.w_radar), axis=-2), design.rate, 1
        n_streams = design.w.shape[-2]
    elif isinstance(design, Design):
        beams, rates = (
            np.vstack((design.w_m, design.w_u)),
            np.append(design.multicast_rate, design.unicast_rate),
        )
        n_streams, slots = len(beams), 2 if design.scheme == "tdma" else 1
    else:
        raise TypeError(
            f"design must be a Design or a Precoding, not {checks.brief(design)}; toolbox.evaluate_beams "
            "makes one of any beams."
        )
    beams = beams.reshape(-1, *beams.shape[-2:])
    scene = Scene(beams.shape[2], n_streams, len(rates), beams.shape[1] > n_streams, slots, None, len(beams))
    scene.sent_mw = float(np.vdot(beams, beams).real)
    formula = scene.formula(of_measures)
    if np.isnan(beams).any():
        return math.nan
    mismatch = math.nan if scene.radar is None else _mismatch(np.concatenate(beams), scene.radar)
    sent = Transmission(beams, 1.0, n_streams, 1 / slots, scene.sources, rates, mismatch)
    if any(isinstance(leaf, Rate) and leaf.subcarriers for leaf in leaves(formula)):
        sent.rates_by_subcarrier = getattr(design, "_rates_by_subcarrier", None)
        if sent.rates_by_subcarrier is None:
            raise ValueError(
                "This copy of a design has lost its rates on each subcarrier. Pass its beams to "
                "toolbox.evaluate_beams."
            )
    return float(sent.value(formula))


def _mismatch(beams: Complexes, radar: RadarDesign) -> float:
    """At the beams' own power, which is all of it wherever the mismatch is a limit or an objective."""
    cone, power = pattern_cone(radar), np.vdot(beams, beams).real
    pattern = (np.abs(cone.probes.conj() @ beams.T) ** 2).sum(axis=1) / (power or 1.0)
    residual = cone.mixing @ pattern - cone.target
    return float((residual @ residual - cone.floor) / cone.unit)
