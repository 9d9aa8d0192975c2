"""Starts that serve a chosen set of streams.

Under a sum rate, the local optima differ mostly in which streams get any rate beyond their floors.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .._formula.nodes import leaves
from .._formula.quantities import Rate, Sinr
from .._model.floors import least_sinrs
from .._model.service import Service
from .._support.types import Complexes, Reals
from ..rates import INTERFERENCE, SIGNAL
from .space import Space

Mask = NDArray[np.bool_]
NO_STREAM = -1  # in a move

# A stream is off if its rate is below this many bits, and below this part of the best stream's.
STARVED_RATE, _STARVED_PART = 0.05, 0.1
# A stream that has this part of its rate without interference, and this many bits, is worth more than it
# takes from the others.
_APART_PART, _APART_RATE = 0.7, 2.0
# What is left of a beam's amplitude when its stream is switched off. Zero would have no gradient, and a beam
# with a floor must stay near it.
_OFF_AMPLITUDE, _OFF_AMPLITUDE_WITH_FLOOR = 1e-3, 0.4
_TURNING_PUSH = -1.5  # against what a served stream's users hear: more than 1, so that the phase turns round
_DRAWS_A_SET = 12  # random sets drawn for each one wanted, since many repeat or are too near


@lru_cache(maxsize=256)
def switches_of(service: Service) -> "Switches":
    return Switches(service)


def _named_streams(service: Service) -> list[int]:
    """A limit may name rates, or the objective may be the user's own model of them."""
    named = leaves(service.objective.formula)
    tells_apart = any(isinstance(leaf, Sinr) or getattr(leaf, "streams", None) for leaf in named)
    has_rates = any(isinstance(quantity, Rate) for quantity in service.quantities)
    return list(range(service.streams.n_data_streams)) if tells_apart or has_rates else []


class Switches:
    """A mask has an entry for each stream whose rate counts in the objective."""

    def __init__(self, service: Service) -> None:
        self.service, self.streams = service, service.goal_streams or _named_streams(service)
        self.beams = np.array([service.streams.beams[stream] for stream in self.streams], int)
        n_streams, n_receivers = len(self.streams), service.streams.n_receivers
        signal, interference = (
            service.streams.whole_beam_weights[SIGNAL],
            service.streams.whole_beam_weights[INTERFERENCE],
        )

        self.decoders = np.zeros((n_streams, n_receivers))  # 1 where the receiver decodes the stream
        # Positive where the beam disturbs the stream at the receiver, and that receiver has no use for it.
        self.victims = np.zeros((service.streams.n_beams, n_streams, n_receivers))
        for index, stream in enumerate(self.streams):
            for link in service.streams.links_of[stream]:
                self.decoders[index, service.streams.receivers[link]] = 1
                self.victims[:, index, service.streams.receivers[link]] = interference[link]
        for link, receiver in enumerate(service.streams.receivers):
            self.victims[signal[link] > 0, :, receiver] = 0

        with_floors = [
            service.streams.beams[service.streams.links[link].stream] for link in service.floor_links
        ]
        has_floor = np.isin(self.beams, with_floors)
        self.off_amplitudes = np.where(has_floor, _OFF_AMPLITUDE_WITH_FLOOR, _OFF_AMPLITUDE)
        self.least_rates = np.zeros(n_streams)  # that the floors bring with them
        if not service.streams.splits_power:
            least = [least_sinrs(service)[service.streams.links_of[stream]].min() for stream in self.streams]
            self.least_rates = service.streams.airtime * np.log2(np.add(least, 1))

    def are_apart(self, strengths: Reals, rates: Reals) -> bool:
        """Whether each stream gets most of what it would alone, so that none is worth dropping."""
        alone = np.log2(1 + self.decoders @ strengths / len(rates))
        return bool((rates > _APART_PART * alone).all() and rates.min() > _APART_RATE)

    def served(self, rates: Reals) -> Mask:
        return rates - self.least_rates > min(STARVED_RATE, _STARVED_PART * rates.max())

    def neighbours(
        self, space: Space, columns: Complexes, served: Mask, moves: np.ndarray
    ) -> tuple[Complexes, Mask]:
        """For each move, as `moves_from` gives them: the beams after it, and the streams then served."""
        streams = np.arange(len(served))
        pushed, dropped = moves[:, :1] == streams, moves[:, 1:] == streams
        directions = space.directions / columns[..., 0].size ** 0.5
        heard = columns[:, self.beams] @ directions.conj().swapaxes(1, 2)
        pushes = (self.decoders * np.exp(1j * np.angle(heard))) @ directions  # in phase at each receiver
        pushes[:, served] *= _TURNING_PUSH
        moved = np.repeat(columns[None], len(moves), axis=0)
        moved[:, :, self.beams] += pushed[:, None, :, None] * pushes
        return self.silenced(moved, dropped), (served | pushed) & ~dropped

    def silenced(self, columns: Complexes, off: Mask) -> Complexes:
        columns[:, :, self.beams] *= np.where(off, self.off_amplitudes, 1.0)[:, None, :, None]
        return columns

    def zero_forced(self, space: Space, columns: Complexes, on: Mask) -> Complexes:
        """Each column w becomes (I + Σ hhᴴ)⁻¹·w at the same power, over the receivers that it must spare.

        That is regularised zero-forcing (Peel, Hochwald and Swindlehurst, IEEE Trans. Commun., 2005): its
        gain at those receivers falls to about the noise.
        """
        beams = np.minimum(
            np.arange(columns.shape[2]), self.service.streams.n_beams - 1
        )  # the radar's are last
        spared = np.dot(on, self.victims[beams])[:, None] > 0  # (starts, 1, columns, receivers)
        channels = space.channels[:, None] / np.sqrt(space.n_subcarriers * len(beams))
        if antennas := self.service.power.antennas:  # each column has channels of its own, on its antennas
            allowed = np.array([*antennas, (True,) * space.size])[beams]
            columns, channels = columns * allowed, channels * allowed[:, None]
        if channels.shape[2] > space.size:
            matrices = (channels.swapaxes(2, 3) * spared[..., None, :]) @ channels.conj() + np.eye(space.size)
            nulled = np.linalg.solve(matrices, columns[..., None])[..., 0]
        else:  # the same through a smaller system, by the matrix inversion lemma
            both = spared[..., None] & spared[..., None, :]
            matrices = (channels.conj() @ channels.swapaxes(2, 3)) * both + np.eye(channels.shape[2])
            heard = (channels.conj() @ columns[..., None]) * spared[..., None]
            nulled = columns - (channels.swapaxes(2, 3) @ np.linalg.solve(matrices, heard))[..., 0]
        before = (np.abs(columns) ** 2).sum(axis=-1, keepdims=True)
        after = (np.abs(nulled) ** 2).sum(axis=-1, keepdims=True)
        return nulled * np.sqrt(before / (after + 1e-300))


@lru_cache(maxsize=8)
def all_sets(n_streams: int) -> Mask:
    """Every set but the empty one; the first has all the streams."""
    return np.array(list(product((True, False), repeat=n_streams))[:-1])


def other_choices(served: Mask, more: int, most: int, seed: int) -> Mask:
    """At most `most` random sets, of `more` streams than are served, that are over one swap away."""
    if not 1 < served.sum() < len(served) - 1:
        return np.empty((0, len(served)), bool)
    chosen = np.arange(len(served)) < served.sum() + more
    drawn = np.random.default_rng(seed).permuted(np.tile(chosen, (_DRAWS_A_SET * most, 1)), axis=1)
    _, first_seen = np.unique(drawn, axis=0, return_index=True)
    distinct = drawn[np.sort(first_seen)]
    changes = (distinct != served).sum(axis=1)  # a swap makes two
    return distinct[changes > 2][:most]


@lru_cache(maxsize=1024)
def moves_from(served: tuple[bool, ...], turns_served: bool) -> np.ndarray:
    """Rows of a stream to push and one to drop. A push switches it on, or turns its phase if it is served."""
    on = [stream for stream, is_served in enumerate(served) if is_served]
    off = [stream for stream, is_served in enumerate(served) if not is_served]
    moves = list(product([*off, NO_STREAM], [NO_STREAM, *on]))
    moves.remove((NO_STREAM, NO_STREAM))
    if turns_served:
        moves += [(stream, NO_STREAM) for stream in on]
    return np.array(moves)
