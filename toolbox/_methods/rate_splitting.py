"""The starts of rate splitting: rough designs for many sets of private streams, ranked by their rates.

A common stream that pays often takes nearly all the power, and at SDMA's design it has no slope. So a search
that starts near SDMA, or with equal powers, leaves it off.
"""

from functools import lru_cache

import numpy as np

from .._model.links import sinrs_of_links
from .._model.objective import Shape
from .._model.problem import Problem
from .._model.service import Service
from .._search.splitting import split_designs
from .._search.starts import gaussians, with_radar_columns
from .._search.switches import NO_STREAM, STARVED_RATE, Mask, all_sets, moves_from
from .._support.types import Complexes, Reals
from .incumbent import Incumbent

# Parts of the power for the private streams. With aligned users the best part can be so small that they are
# heard at the noise level, so further levels lead down to that, in steps of at most this ratio.
_FIRST_LEVELS, _LEVEL_RATIO = (0.75, 0.4, 0.15), 10.0
# A private stream disturbs the others' common stream too, so its beam is nearer to zero-forcing than in SDMA.
# It is the uplink's filter at this many times the power.
_NULLING = 5.0
_MOST_USERS_FOR_ALL_SETS = 4  # 15 sets
_MOST_USERS_FOR_SWAPS = 16  # up to 64 of them
_MISSED_FLOOR = 3.0  # bits that a rough design loses in the ranking, for each bit below a floor
_LEAST_WEIGHT = 0.01  # of the largest: a user without weight may still have a floor to meet


@lru_cache(maxsize=256)
def splits_rates(service: Service) -> bool:
    """Whether every user decodes a common stream, and then a private one of its own."""
    users = tuple(range(service.streams.n_receivers))
    decoders = [
        tuple(sorted(service.streams.receivers[links].tolist())) for links in service.streams.links_of
    ]
    wanted = [users, *((user,) for user in users)]
    return (
        len(users) > 1
        and service.axes.n_subcarriers == 1
        and decoders == wanted == list(service.streams.carries[: service.streams.n_data_streams])
    )


def split_starts(incumbent: Incumbent, seed: int) -> tuple[Complexes, Reals]:
    """The best rough design for each set of private streams, and its value in bits; the best come first."""
    service, space = incumbent.service, incumbent.space
    n_users, snr = len(service.floors), max(incumbent.problem.strengths.tolist())
    sets = all_sets(n_users) if tries_all_sets(service) else _promising_sets(incumbent)
    parts = sets * _relative_weights(service)  # as water-filling divides the power at a high SNR
    parts /= parts.sum(axis=1, keepdims=True)
    levels = _private_levels(snr)

    shape = len(parts), len(levels)
    beams, rates = np.zeros((*shape, n_users + 1, space.size), complex), np.zeros((*shape, n_users + 1))
    channels = np.require(space.channels[0, :n_users], complex, ["C", "W"]).view(float)
    phases = gaussians(seed, *shape, n_users)
    split_designs(channels, _NULLING * parts, parts, levels, phases, beams.view(float), rates)

    if not service.axes.is_known:  # those rates were for one known vector a user
        for place in np.ndindex(shape):
            rates[place] = _stream_rates(incumbent.problem, space.beams(beams[place][None]))
    values = _rough_values(service, rates)
    order = np.argsort(-values.max(axis=1), kind="stable")
    best_levels = values.argmax(axis=1)[order]
    starts = with_radar_columns(space, incumbent.widths, beams[order, best_levels, None], seed)
    return starts, values[order, best_levels]


def _stream_rates(problem: Problem, beams: Complexes) -> Reals:
    service, (by_stream, firsts) = problem.service, problem.service.streams.links_by_stream
    sinrs = sinrs_of_links(problem, beams, service.streams.stream_weights[..., : beams.shape[1]])[0]
    return np.log2(1 + np.minimum.reduceat(sinrs[by_stream], firsts))


def _private_levels(snr: float) -> Reals:
    levels = list(_FIRST_LEVELS)
    while levels[-1] * snr > _LEVEL_RATIO**0.5:
        levels.append(levels[-1] / _LEVEL_RATIO)
    return np.array(levels)


def tries_all_sets(service: Service) -> bool:
    return len(service.floors) <= _MOST_USERS_FOR_ALL_SETS


def _promising_sets(incumbent: Incumbent) -> Mask:
    """The m best users, for every m, and the sets next to the one that the best design so far serves."""
    weights, best = _relative_weights(incumbent.service), incumbent.best
    n_users, alone = len(weights), weights * np.log1p(incumbent.problem.strengths)
    rates = best.shares[1:].sum(axis=1) if best else alone  # of the private streams
    served = rates > STARVED_RATE
    best_first = np.lexsort((-alone, -weights * rates * served))
    leading = np.argsort(best_first) < np.arange(1, n_users + 1)[:, None]

    moves = moves_from(tuple(served.tolist()), False)
    if n_users > _MOST_USERS_FOR_SWAPS:
        moves = moves[(moves == NO_STREAM).any(axis=1)]
    joins, leaves = moves[:, :1] == np.arange(n_users), moves[:, 1:] == np.arange(n_users)
    sets = np.unique(np.concatenate((leading, (served | joins) & ~leaves)), axis=0)
    return sets[sets.any(axis=1)]


@lru_cache(maxsize=256)
def _relative_weights(service: Service) -> Reals:
    return np.maximum(np.array(service.weights) / (max(service.weights) or 1.0), _LEAST_WEIGHT)


def _rough_values(service: Service, rates: Reals) -> Reals:
    """The least rate if that is the objective; otherwise the weighted sum, with the largest weight at 1."""
    common, private = rates[..., 0], rates[..., 1:]
    if service.objective.shape is Shape.LEAST_RATE:
        # The common rate lifts the m weakest users to one level, for some m.
        totals = common[..., None] + np.sort(private, axis=-1).cumsum(axis=-1)
        return (totals / np.arange(1, private.shape[-1] + 1)).min(axis=-1)
    weights = _relative_weights(service)
    if not any(service.floors):
        return common + private @ weights
    lacks = np.maximum(np.array(service.floors) - private, 0)
    spare = common - lacks.sum(axis=-1)
    return (private + lacks) @ weights + np.where(spare > 0, spare, _MISSED_FLOOR * spare)
