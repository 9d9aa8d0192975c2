"""The users' channels as they were given, and as the model takes them."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._model.links import strongest_modes
from .._model.sizes import MOST_RECEIVE_ANTENNAS
from .._support import checks
from .._support.axes import Kind, channel_array
from .._support.types import Complexes, Reals


class Layout(NamedTuple):
    """How `h` was arranged."""

    shape: tuple[int, ...]
    dims: tuple[str, ...] | None
    axes: Any


class Users(NamedTuple):
    rows: Complexes  # (K, M, N): the channel of each receive antenna or each sample; M is 1 for neither
    kind: Kind
    layout: Layout

    @property
    def gains(self) -> Reals:
        """The norm of each user's channel, to compare them by."""
        return np.linalg.norm(self.rows, axis=(1, 2))


class Links(NamedTuple):
    """The fields of a Problem, and of its Service, that describe the channels."""

    channels: Complexes
    radii: Reals | None = None
    paths: Complexes | None = None
    n_samples: int = 0
    has_filters: bool = False


def check_users(h: Any, axes: Any) -> Users:
    array, kind = channel_array("h", h, axes)
    rows = array[:, None] if kind is None else array if kind == "receive" else array.transpose(1, 0, 2)
    if kind == "receive" and rows.shape[1] > MOST_RECEIVE_ANTENNAS:
        raise ValueError(
            f"h has {rows.shape[1]} antennas a user; the limit is {MOST_RECEIVE_ANTENNAS}. Check axes."
        )
    return Users(rows, kind, Layout(np.shape(h), getattr(h, "dims", None), axes))


def scaled_links(users: Users, scales: Reals, csi_error: Any) -> Links:
    """`scales` takes each user's channel to unit power and unit noise."""
    errors = error_fractions(csi_error, len(scales), "user", "‖h_k‖")
    if any(errors) and users.kind is not None:
        raise ValueError(
            f"csi_error does not go with a {users.kind!r} axis: bounded errors are supported only for one "
            "known "
            "antenna a user. Omit one of the two."
        )
    rows, are_samples = users.rows * scales[:, None, None], users.kind == "sample"
    if rows.shape[1] == 1 or (are_samples and (rows == rows[:, :1]).all()):
        channels = np.ascontiguousarray(rows[:, 0])
        return Links(channels, np.array(errors) * np.linalg.norm(channels, axis=1) if any(errors) else None)
    channels = np.ascontiguousarray(strongest_modes(rows, are_samples)[:, 0])
    return Links(channels, None, np.ascontiguousarray(rows), rows.shape[1] * are_samples, not are_samples)


def error_fractions(csi_error: Any, count: int, per: str, norm: str) -> list[float]:
    errors = checks.per_pair("csi_error", csi_error, count, per)
    if min(errors) < 0 or max(errors) >= 1:
        raise ValueError(f"csi_error is {csi_error!r}; pass a fraction of {norm}, at least 0 and below 1.")
    return errors


def as_given(values: Complexes, layout: Layout) -> np.ndarray:
    """Values shaped like `Users.rows`, in the shape that `h` had."""
    if layout.dims is None and layout.axes is None:
        return values.reshape(layout.shape)
    places: Any = np.arange(math.prod(layout.shape)).reshape(layout.shape)
    if layout.dims is not None:
        import xarray

        places = xarray.DataArray(places, dims=layout.dims)
    sources = check_users(places, layout.axes).rows  # where in h each value belongs
    given = np.empty(places.size, complex)
    if places.size == values.size:
        given[sources.real.astype(int)] = values
        return given.reshape(layout.shape)
    # h had an axis for the real and imaginary parts.
    given[sources.real.astype(int)], given[sources.imag.astype(int)] = values.real, values.imag
    return given.real.reshape(layout.shape)
