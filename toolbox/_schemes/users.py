"""The users' channels as they were given, and as the model takes them."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._model.channels import Channels
from .._model.sizes import MOST_RECEIVE_ANTENNAS
from .._support import checks
from .._support.axes import channel_array
from .._support.types import Complexes, Reals


class Layout(NamedTuple):
    """How `h` was arranged."""

    shape: tuple[int, ...]
    dims: tuple[str, ...] | None = None
    axes: Any = None


class Users(NamedTuple):
    h: Complexes  # (subcarrier, sample, user, receive, antenna)
    named: frozenset[str]  # which of "subcarrier", "sample" and "receive" were given, even with length 1
    layout: Layout

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.h.shape[2]

    @property
    def n_antennas(self) -> int:
        return self.h.shape[4]

    @property
    def rows(self) -> Complexes:
        """(K, all of a user's vectors, N)."""
        return np.moveaxis(self.h, 2, 0).reshape(self.count, -1, self.n_antennas)

    @property
    def gains(self) -> Reals:
        """The norm of each user's channel, to compare them by."""
        return np.linalg.norm(self.rows, axis=(1, 2))

    def as_named(self, by_subcarrier: np.ndarray, axis: int = 0) -> np.ndarray:
        """Without its axis of subcarriers, unless `h` had one."""
        return by_subcarrier if "subcarrier" in self.named else by_subcarrier.squeeze(axis)


def check_users(h: Any, axes: Any) -> Users:
    array, named = channel_array("h", h, axes)
    if array.shape[3] > MOST_RECEIVE_ANTENNAS:
        raise ValueError(
            f"h has {array.shape[3]} antennas a user; the limit is {MOST_RECEIVE_ANTENNAS}. Check axes."
        )
    shape = h.shape if isinstance(h, np.ndarray) else checks.as_array(h).shape
    return Users(array, named, Layout(shape, getattr(h, "dims", None), axes))


def scaled_channels(h: Complexes, scales: Reals, errors: list[float]) -> Channels:
    """Of one draw or a block.

    `scales` takes each user's channel to unit power, and to a subcarrier's unit noise.
    """
    if h.shape[-4] > 1 and (h == h[..., :1, :, :, :]).all():  # equal samples are one known channel
        h = h[..., :1, :, :, :]
    h = np.ascontiguousarray(h * scales[:, None, None])
    return Channels(
        h, np.array(errors) * np.linalg.norm(h[..., 0, :, 0, :], axis=-1) if any(errors) else None
    )


def error_fractions(csi_error: Any, count: int, per: str, norm: str) -> list[float]:
    errors = checks.per_pair("csi_error", csi_error, count, per)
    if min(errors) < 0 or max(errors) >= 1:
        raise ValueError(f"csi_error is {csi_error!r}; pass a fraction of {norm}, at least 0 and below 1.")
    return errors


def as_given(values: Complexes, layout: Layout) -> np.ndarray:
    """Values shaped like `Users.h`, in the shape that `h` had."""
    if layout.dims is None and layout.axes is None:
        return values.reshape(layout.shape)
    places: Any = np.arange(math.prod(layout.shape)).reshape(layout.shape)
    if layout.dims is not None:
        import xarray

        places = xarray.DataArray(places, dims=layout.dims)
    sources = check_users(places, layout.axes).h  # where in h each value belongs
    given = np.empty(places.size, complex)
    if places.size == values.size:
        given[sources.real.astype(int)] = values
        return given.reshape(layout.shape)
    # h had an axis for the real and imaginary parts.
    given[sources.real.astype(int)], given[sources.imag.astype(int)] = values.real, values.imag
    return given.real.reshape(layout.shape)
