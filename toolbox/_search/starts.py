"""Where the local searches begin."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .._model.service import Service
from .._support.types import Complexes, Reals
from ..rates import SIGNAL
from .functions import tangent_planes
from .program import ADJOINT
from .search import Search
from .space import Space

_NOISE = 0.5  # of a fresh start's amplitude: enough to vary the phases, and to reach beyond the users
_ESCAPE = 0.05  # of the columns' amplitude: out of a saddle's flat middle, and still near the limits
_WORTH_ESCAPING = 0.3  # of the steepest way out: a column with a gentler one stays
_NO_POWER = 1e-7  # of a radar column that is only rounding error
_FLIP_CLIMBS = 32  # they cost less than one search
_ROOT_GAP = 1e-9  # a little power in every direction, which parts the double roots on the unit circle
_MOST_NUDGE, _NUDGE_OVER_NOISE = 1e-2, 0.1  # amplitudes, beside those of the design and of the noise


@lru_cache(maxsize=32)
def gaussians(seed: int, *shape: int) -> Complexes:
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def matched_starts(space: Space, widths: tuple[int, ...], count: int, seed: int) -> Complexes:
    """Shape (count, F, columns, size): each is its first decoder's channel, some of the others', and noise.

    With one seed, asking for more keeps the earlier ones.
    """
    mixes, noise = _mixtures(space.service, widths, count, seed, space.size)
    last = space.channels[0, -1]
    if np.vdot(last[:-1], last[1:]).imag < 0:
        mixes, noise = mixes.conj(), noise.conj()  # so that a mirrored request gets mirrored starts
    return mixes @ space.directions + noise  # a product for each start, so that none depends on `count`


@lru_cache(maxsize=64)
def _mixtures(
    service: Service, widths: tuple[int, ...], count: int, seed: int, size: int
) -> tuple[Complexes, ...]:
    """Each column's weights on the receivers' directions, and its noise."""
    n_receivers, n_columns = service.streams.n_receivers, sum(widths)
    first, others = np.zeros((2, len(widths), n_receivers))  # of the receivers that decode each beam
    for link in service.streams.links:
        beam = service.streams.beams[link.stream]
        if not first[beam].any():
            first[beam, link.receiver] = 1
        elif not first[beam, link.receiver]:
            others[beam, link.receiver] = 1
    others /= np.sqrt(others.sum(axis=1, keepdims=True).clip(1))  # together as strong as the first
    beams = np.repeat(np.arange(len(widths)), widths)
    n_subcarriers = service.axes.n_subcarriers
    amplitude = (n_subcarriers * n_columns) ** -0.5
    drawn = amplitude * gaussians(seed, count, n_subcarriers, n_columns, n_receivers + size)
    mixes = amplitude * first[beams] + others[beams] * drawn[..., :n_receivers]
    return mixes, _NOISE / size**0.5 * drawn[..., n_receivers:]


def nulling_start(space: Space, widths: tuple[int, ...], seed: int) -> Complexes:
    """A matched start in which each beam with one decoder is regularised zero-forcing, at equal powers.

    Peel, Hochwald and Swindlehurst, IEEE Trans. Commun. 53(1), 2005. Each group of antennas fills its budget.
    """
    streams, channels, power = space.service.streams, space.channels, space.service.power
    columns = matched_starts(space, widths, 1, seed)[0]
    alone = [stream for stream, links in enumerate(streams.links_of) if len(links) == 1]
    if alone and streams.n_beams == len(streams.carries):
        gram = channels @ channels.conj().swapaxes(1, 2)
        nulled = np.linalg.solve(gram + columns[..., 0].size * np.eye(gram.shape[1]), channels)
        nulled = nulled[:, [streams.links[streams.links_of[stream][0]].receiver for stream in alone]]
        nulled *= columns[..., 0].size ** -0.5 / (np.linalg.norm(nulled, axis=2, keepdims=True) + 1e-300)
        columns[:, alone] = np.where(nulled.any(axis=2, keepdims=True), nulled, columns[:, alone])
    if power.groups:
        columns *= np.sqrt(
            power.budgets / (power.by_group((np.abs(columns) ** 2).sum(axis=(0, 1))) + 1e-300)
        ).take(power.groups)
    return columns


def with_radar_columns(space: Space, widths: tuple[int, ...], designs: Complexes, seed: int) -> Complexes:
    """Designs (starts, F, data beams, size) as starts."""
    if designs.shape[2] == sum(widths):
        return designs
    starts = np.repeat(matched_starts(space, widths, 1, seed), len(designs), axis=0)
    starts[:, :, : designs.shape[2]] = designs
    return starts


def nudged(space: Space, columns: Complexes, seed: int) -> Complexes:
    """A beam at zero has no gradient, so add a little to each: too little to fill a null."""
    snr = max(space.problem.strengths.tolist())
    amplitude = min(_MOST_NUDGE, _NUDGE_OVER_NOISE / (1 + snr) ** 0.5)
    return columns + noise_like(columns.shape[-3:], amplitude, seed)


def noise_like(shape: tuple[int, ...], norm: float, seed: int) -> Complexes:
    return norm / math.prod(shape) ** 0.5 * gaussians(seed, *shape)


def by_beam(columns: Complexes, widths: tuple[int, ...]) -> list[Complexes]:
    return np.split(columns, np.cumsum(widths[:-1]), axis=1)


def rank_one_starts(space: Space, wide: list[Complexes], count: int, seed: int) -> Iterator[Complexes]:
    """Beams from each one's columns in a relaxed solution: its main axis, and then random mixtures.

    With a radar stream, the first keeps each beam's gain at its last decoder and gives the radar the rest.
    That changes no covariance, and no SINR where each stream has one decoder (Liu et al., "Joint transmit
    beamforming for multiuser MIMO communications and MIMO radar", IEEE Trans. Signal Process., 2020).
    """
    service = space.service
    n_data = len(wide) - 1 if service.streams.has_radar_stream else len(wide)
    data, radar = wide[:n_data], wide[n_data:]
    if radar:
        beams, rest = [], list(radar)
        for columns, links in zip(data, service.streams.links_of, strict=True):
            heard = columns.conj() @ space.channels[:, service.streams.receivers[links[-1]], :, None]
            mixture = heard / (np.linalg.norm(heard, axis=1, keepdims=True) + 1e-300)
            beams.append(mixture.swapaxes(1, 2) @ columns)
            rest.append(columns - mixture.conj() * beams[-1])
        left_over = main_axes(np.concatenate(rest, axis=1), _NO_POWER)
        yield np.concatenate((*beams, left_over if left_over.size else wide[-1][:, :1]), axis=1)
    _, lengths, axes = np.linalg.svd(np.stack(data, axis=1), full_matrices=False)
    yield np.concatenate((np.linalg.norm(lengths, axis=2, keepdims=True) * axes[:, :, 0], *radar), axis=1)
    for mixture in gaussians(seed, count, *lengths.shape)[1:]:
        mixed = np.einsum("fbj,fbjn->fbn", mixture / np.abs(mixture) * lengths, axes)
        yield np.concatenate((mixed, *radar), axis=1)


def priced_power(search: Search, n_heard: int) -> Complexes:
    """(F, size, size): the Q for which a finished search's limits, but those on rates, charge a beam wᴴQw."""
    columns, by_gain = search.columns, search.end.gains[ADJOINT]
    vectors, of_antennas = _vectors(search), _antenna_prices(search)
    # On the sphere the price of all the power is no multiplier. It is what leaves no gain in scaling.
    gains = np.abs(columns @ vectors.conj().swapaxes(1, 2)) ** 2
    unpaid = (by_gain[..., : gains.shape[2]] * gains).sum() + (of_antennas * np.abs(columns) ** 2).sum()
    of_antennas = of_antennas.mean(axis=1) - unpaid / np.vdot(columns, columns).real
    own, of_own = vectors[:, n_heard:], by_gain[..., n_heard : gains.shape[2]].mean(axis=1, keepdims=True)
    return (own.swapaxes(1, 2) * of_own) @ own.conj() + of_antennas[..., None] * np.eye(columns.shape[2])


def _vectors(search: Search) -> Complexes:
    return search.end.vectors[:, ::2].view(complex)


def _antenna_prices(search: Search) -> Reals:
    """The Lagrangian's slope in the power of each weight."""
    program, end, prices = search.program, search.end, np.zeros(search.columns.shape)
    groups = program.groups[::2]
    if program.n_powers:
        prices += program.power_unit * end.gains[ADJOINT][..., end.vectors.shape[1] // 2 + groups]
    if end.prices.size:
        prices += end.prices[:, None, groups]
    return prices


def leave_saddle(search: Search) -> None:
    """Move the columns along the eigenvectors that their multipliers say would pay most.

    A column at zero has no gradient, however much it has to gain.
    """
    program, end, columns, vectors = search.program, search.end, search.columns, _vectors(search)[:, None]
    (n_subcarriers, n_columns, size), count = columns.shape, vectors.shape[2]
    # Minus the Lagrangian's gradient in each column's wwᴴ. At an optimum it has no positive eigenvalue.
    matrices = (vectors.swapaxes(2, 3) * -end.gains[ADJOINT, :, :, None, :count]) @ vectors.conj()
    matrices -= _antenna_prices(search)[..., None] * np.eye(size)
    if program.functions:
        by_function = end.received[ADJOINT, SIGNAL]
        planes = tangent_planes(program.function_table, end.tangents, end.vectors, by_function)
        matrices -= planes.matrices[:, None]
    values, axes = np.linalg.eigh(matrices)
    slopes, ways_out = values[..., -1], axes[..., -1]
    phases = np.exp(1j * np.arange(n_columns) ** 2)  # unequal, so that a beam's columns do not move as one
    turns = np.where(slopes > _WORTH_ESCAPING * slopes.max(), phases, 0)
    columns += (
        _ESCAPE * np.linalg.norm(columns) / np.sqrt(n_subcarriers * n_columns) * turns[..., None] * ways_out
    )


def main_axes(columns: Complexes, least_power: float) -> Complexes:
    """On each subcarrier, the fewest orthogonal rows with the same covariance, the strongest first."""
    _, lengths, axes = np.linalg.svd(columns, full_matrices=False)
    return (lengths[..., None] * axes)[:, (lengths**2).sum(axis=0) > least_power]


def same_pattern_beams(covariance: Complexes, h: Complexes, count: int, seed: int) -> list[Complexes]:
    """Single beams with the pattern of `covariance` on a uniform array, those with most gain to h first.

    The pattern is |w(z)|² on the unit circle, so each root of w may be on either side of it. The 2^(N-1)
    choices are too many to list, and are climbed one flip at a time from several random ones.
    """
    n, roots = len(h), _inner_roots(covariance)
    nodes = np.exp(-2j * np.pi * np.arange(n) / n)  # where np.fft.fft evaluates a polynomial
    inside, outside = nodes - roots[:, None], 1 - roots[:, None].conj() * nodes  # a root's factor, either way
    flips = np.exp(1j * (np.angle(outside) - np.angle(inside)))  # (roots, nodes): only the phase differs
    is_outside = gaussians(seed, _FLIP_CLIMBS, len(roots)).real > 0
    spectra = np.prod(inside, axis=0) * np.exp(1j * (is_outside @ np.angle(flips)))  # of each climb's beam
    listener, climbs = np.fft.fft(h).conj(), np.arange(_FLIP_CLIMBS)
    for _ in range(2 * len(roots)):
        heard = spectra * listener  # its sum is hᴴw, by Parseval's theorem
        after_flip = np.abs(np.where(is_outside, heard @ flips.conj().T, heard @ flips.T))
        rising = climbs[after_flip.max(axis=1) > np.abs(heard.sum(axis=1)) * (1 + 1e-9)]
        if not len(rising):
            break
        best = after_flip.argmax(axis=1)[rising]
        spectra[rising] *= np.where(is_outside[rising, best, None], flips[best].conj(), flips[best])
        is_outside[rising, best] ^= True
    gains = np.abs(spectra @ listener)
    _, distinct = np.unique(np.round(-gains / (gains.max() + 1e-300), 5), return_index=True)  # best first
    return [beam / np.linalg.norm(beam) for beam in np.fft.ifft(spectra[distinct[:count]])]


def _inner_roots(covariance: Complexes) -> Complexes:
    """Of the pattern's polynomial, whose roots pair up as z and 1/z* (the Fejér–Riesz theorem)."""
    n = len(covariance)
    lags = np.array([np.trace(covariance, lag) for lag in range(1 - n, n)])
    lags[n - 1] *= 1 + _ROOT_GAP
    roots = np.roots(lags).astype(complex)
    return roots[np.argsort(np.abs(roots))[: n - 1]]
