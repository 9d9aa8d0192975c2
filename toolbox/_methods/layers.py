"""SDMA's weighted sum rate for users with several antennas, through the dual uplink.

Its local optima differ in how many layers each user has on. So the best design so far is tried with one
layer fewer, one more, or one moved to another user, for as long as that helps.

Uplink designs are (K, D, M): D layers on each user's M antennas, of which those that are off are zeros.
"""

import numpy as np

from .._model.problem import Problem
from .._model.service import Service
from .._search.layered_uplink import climb
from .._support.types import Complexes, Reals
from ..options import FastOptions
from .found import Found, if_served

# Steps, and the part of the rate that a step must promise: to rank moves, to compare designs, and to finish.
_SCREEN, _REFINE, _FINISH = (4, 1e-4), (100, 1e-5), (1000, 1e-11)
_FINALISTS = 3  # of the screened moves
_MOST_SWAPS = 24  # all of those among five users; beyond, those of the weakest layers
# Among more layers than this, nearly all that moves gain comes from dropping the weakest. A few steps tell if
# it does.
_MOST_LAYERS_TO_MOVE, _JUDGE = 32, (8, 1e-4)
_PROGRESS = 1e-4  # of the rate: a design that is better by less is the same optimum
_OFF = 1e-4  # of the best layer's rate: a layer with less is on its way to zero
# Outside these SNRs (-80 to 110 dB), rounding in I + AᴴA loses the signal or the noise.
_LEAST_SNR, _MOST_SNR = 1e-8, 1e11
_NOBODY = -1  # in a move


def suits(service: Service) -> bool:
    """Whether it is SDMA for users with several antennas, and some rate is worth having."""
    is_known = service.axes.has_filters and service.axes.has_one_sinr
    return bool(is_known and service.goal_streams and service.streams.private_layers)


def design(problem: Problem, _: FastOptions) -> Found | None:
    beams = sum_rate_beams(problem)
    return None if beams is None else if_served(problem, beams)


def sum_rate_beams(problem: Problem) -> Complexes | None:
    """For a service that it `suits`: beams at unit power, listed user by user. None at an extreme SNR."""
    paths, weights = problem.channels.h[0, 0], np.array(problem.service.weights)
    if not _LEAST_SNR < problem.strengths[weights > 0].max() < _MOST_SNR:
        return None
    counts, rows, basis = (
        np.array(problem.service.streams.private_layers),
        paths.reshape(-1, paths.shape[2]),
        None,
    )
    if len(rows) < paths.shape[2]:  # the best beams lie in the span of the channels
        basis = np.linalg.qr(rows.T)[0]
        paths = paths @ basis.conj()
    paths, weights = np.require(paths, complex, ["C", "W"]), weights / weights.max()
    most = np.minimum(counts, min(paths.shape[1:])) * (weights > 0) * paths.any(axis=(1, 2))

    designs = _first_designs(paths, weights, most)
    best, rate = designs[0], 0.0
    has_many = most.sum() > _MOST_LAYERS_TO_MOVE
    for _ in range(1 + most.sum()):
        rates = _climbed(paths, weights, designs, _JUDGE if has_many and rate else _REFINE)
        if not rates.max() > rate * (1 + _PROGRESS):
            break
        (best, layer_rates), rate = _decoupled(paths, designs[rates.argmax()]), rates.max()
        worth = weights[:, None] * layer_rates
        if has_many and np.count_nonzero(worth) > 1:
            designs = best[None].copy()
            designs[0][np.unravel_index(np.where(worth > 0, worth, np.inf).argmin(), worth.shape)] = 0
            continue
        designs = _neighbours(paths, best, worth, most)
        if not len(designs):
            break
        designs = designs[np.argsort(-_climbed(paths, weights, designs, _SCREEN))[:_FINALISTS]]
    _climbed(paths, weights, best[None], _FINISH)

    beams = np.zeros((len(paths), counts.max(), paths.shape[2]), complex)
    beams[:, : most.max()] = _downlink(paths, _decoupled(paths, best)[0])
    beams = beams[np.arange(counts.max()) < counts[:, None]]
    return (beams if basis is None else beams @ basis.T)[None]


def _climbed(paths: Complexes, weights: Reals, designs: Complexes, effort: tuple[int, float]) -> Reals:
    rates = np.empty(len(designs))
    climb(paths, weights, designs.view(float), *effort, rates)
    return rates


def _first_designs(paths: Complexes, weights: Reals, most: np.ndarray) -> Complexes:
    """A layer on each mode that may have one; and, if they outnumber the antennas, on only the best."""
    axes, lengths, _ = np.linalg.svd(paths, full_matrices=False)
    allowed = np.arange(most.max()) < most[:, None]
    modes = axes.conj().transpose(0, 2, 1)[:, : most.max()] * np.sqrt(weights)[:, None, None]
    worth = allowed * weights[:, None] * np.log1p(lengths[:, : most.max()] ** 2)
    sets = [allowed]
    if most.sum() > paths.shape[2]:
        sets.append(allowed & (worth >= np.sort(worth, axis=None)[-paths.shape[2]]))
    return np.ascontiguousarray(np.array(sets)[..., None] * modes)


def _decoupled(paths: Complexes, design: Complexes) -> tuple[Complexes, Reals]:
    """The same design with each E_kk diagonal, the best layer first; and each layer's rate."""
    n_users, depth, _ = design.shape
    arrivals, users = (design @ paths).reshape(n_users * depth, -1), np.arange(n_users)
    errors = np.linalg.inv(arrivals.conj() @ arrivals.T + np.eye(len(arrivals)))
    values, turns = np.linalg.eigh(errors.reshape(n_users, depth, n_users, depth)[users, :, users])
    rates = -np.log(values)
    rates[rates < _OFF * rates.max()] = 0
    return (rates > 0)[..., None] * (turns.transpose(0, 2, 1) @ design), rates


def _neighbours(paths: Complexes, design: Complexes, worth: Reals, most: np.ndarray) -> Complexes:
    """The designs after one user loses its last layer, or gains one, or both happen to two users."""
    counts, users = np.count_nonzero(worth, axis=1), np.arange(len(most))
    weakest_first = np.argsort(worth[users, counts - 1]).tolist()
    losers, gainers = [k for k in weakest_first if counts[k]], np.flatnonzero(counts < most).tolist()
    moves = [(k, j) for k in losers for j in gainers if k != j][: max(_MOST_SWAPS, len(gainers))]
    moves += [(k, _NOBODY) for k in losers[:_MOST_SWAPS] if counts.sum() > 1]
    moves += [(_NOBODY, j) for j in gainers]
    loses, gains = np.array(moves, int).reshape(-1, 2).T
    designs = np.repeat(design[None], len(moves), axis=0)
    (moved,) = np.nonzero(loses != _NOBODY)
    designs[moved, loses[moved], counts[loses[moved]] - 1] = 0
    (moved,) = np.nonzero(gains != _NOBODY)
    if len(moved):
        layers = _best_new_layers(paths, designs[moved], gains[moved])
        designs[moved, gains[moved], counts[gains[moved]]] = layers / np.sqrt(counts.sum())
    return designs


def _best_new_layers(paths: Complexes, designs: Complexes, users: np.ndarray) -> Complexes:
    """For each design, the unit vector on that user's antennas that is best heard among the other layers."""
    arrivals, own = (designs @ paths).reshape(len(designs), -1, paths.shape[2]), paths[users]
    heard = arrivals.transpose(0, 2, 1) @ arrivals.conj() + np.eye(paths.shape[2])
    return np.linalg.eigh(own.conj() @ np.linalg.solve(heard, own.transpose(0, 2, 1)))[1][..., -1]


def _downlink(paths: Complexes, design: Complexes) -> Complexes:
    """Beams (K, D, N) along the uplink's filters, at the powers that give each layer its uplink SINR.

    The layers are decoupled, so each is a user of one antenna, and those powers solve a linear system
    (Schubert and Boche, IEEE Trans. Veh. Technol. 53(1), 2004).
    """
    is_on = design.any(axis=2)
    arrivals, sent = (design @ paths)[is_on], np.linalg.norm(design[is_on], axis=1) ** 2
    filters = np.linalg.solve(arrivals @ arrivals.conj().T + np.eye(len(arrivals)), arrivals)
    filters /= np.linalg.norm(filters, axis=1, keepdims=True)
    leaks = np.abs(arrivals.conj() @ filters.T) ** 2  # of layer s into filter t
    np.fill_diagonal(leaks, 0)
    powers = np.linalg.solve(np.diag(1 + leaks.sum(axis=0)) - leaks, sent)
    beams = np.zeros((*is_on.shape, paths.shape[2]), complex)
    beams[is_on] = np.sqrt(powers / powers.sum())[:, None] * filters
    return beams
