"""SINR floors that hold on a ball of channels, as linear matrix inequalities in the lifted beams.

By the S-procedure, (h + r·u)ᴴ·Q·(h + r·u) ≥ c for all ‖u‖ ≤ 1 if and only if, for some λ ≥ 0,

    [r·I, h]ᴴ·Q·[r·I, h] + diag(λ, ..., λ, -λ - c) ⪰ 0.

Here Q is the signal's W less γ times the interferers', and c is γ times the noise. See Zheng, Wong and Ng,
EURASIP J. Adv. Signal Process., 2008.
"""

from typing import NamedTuple

import numpy as np
import picos

from .._model.service import Service
from .._support.types import Complexes
from ..rates import INTERFERENCE, SIGNAL
from .lifted import Lifted, SolverFailure, factor, solve


class Tolerated(NamedTuple):
    noise: float  # the most at which unit power meets the floors; 0 or less if no power would
    directions: Complexes  # the main axis of each data beam's W
    moments: Complexes  # the duals, as `mixture_bound` takes them


def most_noise(service: Service, frames: Complexes) -> Tolerated:
    """The least power is 1/noise. Put this way the program always has a solution, and so has its dual."""
    links, size = service.floor_links, frames.shape[1]
    needed, weights = service.needed[links], service.streams.whole_beam_weights[:, links]
    balances = weights[SIGNAL] - needed[:, None] * weights[INTERFERENCE]
    gains = np.linalg.norm(frames[..., -1], axis=1) ** 2
    alone = needed / gains  # the power that each floor would take without errors or interference

    program, noise = picos.Problem(), picos.RealVariable("noise")
    beams = np.flatnonzero(weights[SIGNAL].any(axis=0)).tolist()  # the others stay silent
    W = [picos.HermitianVariable(f"W_{b}", size) for b in beams]
    program.add_list_of_constraints([W_b >> 0 for W_b in W])
    power = program.add_constraint(picos.sum(W).tr.real == 1)
    prices = picos.RealVariable("prices", len(links), lower=0)  # λ
    ball, corner = picos.Constant(np.diag([1.0] * size + [-1.0])), np.diag([0.0] * size + [1.0])
    rules = []
    for link, balance in enumerate(balances[:, beams].tolist()):
        frame = picos.Constant(frames[link] / np.sqrt(gains[link]))
        margin = frame.H * picos.sum([part * W_b for part, W_b in zip(balance, W, strict=True)]) * frame
        floor = noise * picos.Constant(corner * alone[link] / alone.sum())
        rules.append(program.add_constraint(margin + prices[link] * ball - floor >> 0))
    program.set_objective("max", noise)

    lifted = Lifted(program, W, power, None)
    try:
        matrices = solve(lifted)
    except SolverFailure:  # an unfinished iterate is worth trying, since the verdict checks it
        matrices = solve(lifted, settles=lambda: True)
    directions = np.zeros((service.streams.n_data_streams, size), complex)
    directions[beams] = factor(matrices)[:, 0]
    duals = np.array([np.array(rule.dual, complex).T for rule in rules])  # PICOS pairs them entry by entry
    return Tolerated(noise.value / alone.sum(), directions, duals / gains[:, None, None])
