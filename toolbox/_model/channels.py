"""The receivers' channels, at unit power and at unit noise on each subcarrier."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.types import Complexes, Reals


class Axes(NamedTuple):
    """What kind of link the channels describe. It is all that a `Service` knows of them."""

    n_subcarriers: int = 1  # each is decoded on its own
    n_samples: int = 1  # over which a link's rate is the mean
    n_receive: int = 1  # antennas, behind the best linear filter
    has_errors: bool = False  # the rates hold for a ball around each channel

    @property
    def has_filters(self) -> bool:
        return self.n_receive > 1

    @property
    def has_fitted_vectors(self) -> bool:
        """Whether each link has a vector of its own, which follows the beams: a filter's, or the worst."""
        return self.has_filters or self.has_errors

    @property
    def is_known(self) -> bool:
        """Whether a link has one known vector on each subcarrier."""
        return self.n_samples == 1 and not self.has_fitted_vectors

    @property
    def has_one_sinr(self) -> bool:
        """Whether a link's rate is that of one SINR, and no mean of several."""
        return self.n_subcarriers == self.n_samples == 1


@dataclass(frozen=True, eq=False)
class Channels:
    """One draw, or a block of draws along a further first axis."""

    h: Complexes  # (subcarrier, sample, receiver, receive, antenna); an absent axis has length 1
    radii: Reals | None = None  # (subcarrier, receiver): how far each true channel may be from its vector

    @classmethod
    def of_vectors(cls, vectors: Complexes, radii: Reals | None = None) -> "Channels":
        """From one known vector for each receiver, shaped (..., subcarrier, receiver, antenna)."""
        return cls(vectors[..., None, :, None, :], radii)

    @property
    def axes(self) -> Axes:
        n_subcarriers, n_samples, _, n_receive, _ = self.h.shape[-5:]
        return Axes(n_subcarriers, n_samples, n_receive, self.radii is not None)

    def __getitem__(self, index: int | slice) -> "Channels":
        """A draw of a block, or some subcarriers of a draw."""
        return Channels(self.h[index], None if self.radii is None else self.radii[index])

    def scaled(self, factor: float) -> "Channels":
        return Channels(factor * self.h, None if self.radii is None else factor * self.radii)

    @cached_property
    def modes(self) -> Complexes:
        """(..., subcarrier, receiver, mode, antenna): orthogonal rows, the strongest first.

        They have the covariance of a receiver's antennas, as a mean over the samples.
        """
        rows = np.moveaxis(self.h, -4, -3)
        _, lengths, axes = np.linalg.svd(rows.reshape(*rows.shape[:-3], -1, rows.shape[-1]), False)
        return lengths[..., None] * axes / self.h.shape[-4] ** 0.5

    @cached_property
    def vectors(self) -> Complexes:
        """(..., subcarrier, receiver, antenna): the one vector that stands best for each receiver."""
        if self.h.shape[-4] == self.h.shape[-2] == 1:
            return self.h[..., 0, :, 0, :]
        return np.ascontiguousarray(self.modes[..., 0, :])

    @cached_property
    def snrs(self) -> Reals:
        """(..., subcarrier, receiver): the SNR with all the power, as a mean over the samples."""
        vectors = self.vectors
        if self.h.shape[-4] > 1:
            return (np.abs(self.h) ** 2).sum(axis=(-2, -1)).mean(axis=-2)
        planes = vectors.view(float)
        return np.add.reduce(planes * planes, axis=-1)

    @cached_property
    def strengths(self) -> Reals:
        """Each receiver's mean SNR, with the power spread evenly over the subcarriers."""
        n_subcarriers = self.h.shape[-5]
        return self.snrs[..., 0, :] if n_subcarriers == 1 else self.snrs.mean(axis=-2) / n_subcarriers
