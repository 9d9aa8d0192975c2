"""Starts that serve a chosen set of streams.

Under a sum rate, the local optima differ mostly in which streams get any rate beyond their floors.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .._model.service import Service
from .._support.types import Complexes, Reals
from ..rates import INTERFERENCE, SIGNAL
from .space import Space

Mask = NDArray[np.bool_]
STARVED_RATE, _APART = 0.05, 0.7


@lru_cache(maxsize=256)
def switches_of(service: Service) -> "Switches":
    return Switches(service)


class Switches:
    """A mask has an entry for each stream whose rate counts in the objective."""

    def __init__(self, service: Service) -> None:
        self.service, self.streams = service, service.rewarded_streams
        self.beams = np.array([service.beams[stream] for stream in self.streams], int)
        receivers = np.eye(len(service.wording.receivers))[service.receivers]
        decodes = np.array(
            [[link.stream == stream for link in service.links] for stream in self.streams], float
        )
        decodes = decodes.reshape(len(self.streams), len(service.links))
        self.decoders = decodes @ receivers  # (streams, receivers)
        signal, interference = service.whole_beam_weights[SIGNAL], service.whole_beam_weights[INTERFERENCE]
        serves = signal.T @ receivers > 0
        self.victims = (
            np.einsum("sl,lb,lr->bsr", decodes, interference, receivers, optimize=True) * ~serves[:, None]
        )
        floored = [service.beams[service.links[link].stream] for link in service.floor_links]
        self.quiet = np.where(
            np.isin(self.beams, floored), 0.4, 1e-3
        )  # a beam with a floor cannot fall silent
        least = [service.least_sinrs[service.links_of[stream]].min() for stream in self.streams]
        self.least_rates = service.airtime * np.log2(np.add(least, 1)) * (not service.splits_power)

    def are_apart(self, strengths: Reals, rates: Reals) -> bool:
        """Whether each stream gets most of what it would alone, so that none is worth dropping."""
        return bool(
            (rates > _APART * np.log2(1 + self.decoders @ strengths / len(rates))).all() and rates.min() > 2
        )

    def served(self, rates: Reals) -> Mask:
        return rates - self.least_rates > min(STARVED_RATE, 0.1 * rates.max())

    def neighbours(
        self, space: Space, columns: Complexes, served: Mask, moves: np.ndarray
    ) -> tuple[Complexes, Mask]:
        """For each move (gains, loses), where -1 is none: the beams after it, and the streams served."""
        gains, loses = (moves[:, side, None] == np.arange(len(served)) for side in (0, 1))
        directions = space.directions / len(columns) ** 0.5
        heard = columns[self.beams] @ directions.conj().T
        # Push a starved stream in phase with what its users hear, and a served one against it.
        pushes = (
            (self.decoders * np.exp(1j * np.angle(heard))) @ directions * np.where(served, -1.5, 1)[:, None]
        )
        moved = np.repeat(columns[None], len(moves), axis=0)
        moved[:, self.beams] += gains[..., None] * pushes
        return self.silenced(moved, loses), (served | gains) & ~loses

    def silenced(self, columns: Complexes, off: Mask) -> Complexes:
        columns[:, self.beams] *= np.where(off, self.quiet, 1.0)[..., None]
        return columns

    def zero_forced(self, space: Space, columns: Complexes, on: Mask) -> Complexes:
        """Regularised ZF: each column's gain falls to about the noise where a stream is to be served."""
        beams = np.minimum(np.arange(columns.shape[1]), self.service.n_beams - 1)
        spared = np.dot(on, self.victims[beams]) > 0
        channels = space.vectors[: space.n_receivers] / np.sqrt(len(beams))
        if len(channels) > space.size:  # the same (I + Σ hhᴴ)⁻¹·w, by whichever system is smaller
            matrices = (channels.T * spared[..., None, :]) @ channels.conj() + np.eye(space.size)
            nulled = np.linalg.solve(matrices, columns[..., None])[..., 0]
        else:
            both = spared[..., None] & spared[..., None, :]
            matrices = (channels.conj() @ channels.T) * both + np.eye(len(channels))
            heard = (columns @ channels.conj().T) * spared
            nulled = columns - np.linalg.solve(matrices, heard[..., None])[..., 0] @ channels
        before, after = ((np.abs(part) ** 2).sum(axis=-1, keepdims=True) for part in (columns, nulled))
        return nulled * np.sqrt(before / (after + 1e-300))


def other_choices(served: Mask, more: int, most: int, seed: int) -> Mask:
    """Sets of as many streams and `more`, that are more than one swap away."""
    if not 1 < served.sum() < len(served) - 1:
        return np.empty((0, len(served)), bool)
    chosen = np.arange(len(served)) < served.sum() + more
    drawn = np.random.default_rng(seed).permuted(np.tile(chosen, (12 * most, 1)), axis=1)
    distinct = drawn[np.sort(np.unique(drawn, axis=0, return_index=True)[1])]
    return distinct[(distinct != served).sum(axis=1) > 2][:most]


@lru_cache(maxsize=1024)
def moves_from(served: tuple[bool, ...], turns_served: bool) -> np.ndarray:
    """Switch one stream on, one off, or both; and perhaps turn a served one's phase."""
    on, off = ([i for i, is_on in enumerate(served) if is_on == wanted] for wanted in (True, False))
    moves = [*product([*off, -1], [-1, *on]), *product(on * turns_served, [-1])]
    return np.array([move for move in moves if move != (-1, -1)])
