"""The rate that no downlink scheme can beat."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._model.capacity import dpc_interval
from ._support import checks
from ._support.axes import channel_array
from ._support.threads import single_threaded_blas
from ._support.types import Reals
from .rates import unit_noise_scales

# A gap above this share of the capacity, or of one bit if that is more, is worth a warning.
_ACCURACY = 1e-6


@checks.suggests_keywords
def dpc_capacity(
    h: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    power_dbm: float = 10.0,
    noise_dbm: ArrayLike = -100.0,
    axes: str | Sequence[str] | None = None,
    subcarrier_power: str = "shared",
) -> float:
    """The weighted sum rate of dirty-paper coding (DPC) in bit/s/Hz, which no scheme beats.

    It is the capacity of the MISO or MIMO broadcast channel under one total power, found on the dual uplink
    (Vishwanath, Jindal and Goldsmith, IEEE Trans. Inf. Theory 49(10), 2003). It errs upwards only, by about
    1e-9 of its value.

    - `h`: the users' channels, (K, N). With `axes="user,receive,antenna"`, or those dimensions of a
      DataArray, it is (K, M, N), in any order: antenna m of user k receives `h[k, m]`ᴴx.
    - `weights`: one per user, 1 by default; zeros are allowed.
    - `power_dbm`: the total power.
    - `noise_dbm`: at each receive antenna. One value, or one per user.
    - `subcarrier_power`: as in `beamform`. With a `subcarrier` axis the rate is the mean over it, and the
      power and the noise are those of the whole band.
    """
    channels, _ = channel_array("h", h, axes)
    if channels.shape[1] > 1:
        raise ValueError(
            "dpc_capacity does not take samples of a channel: dirty-paper coding needs the channel itself. "
            "For an upper bound, call it on each sample and take the mean."
        )
    n_subcarriers, _, n_users = channels.shape[:3]
    is_equal = checks.is_equal_power(subcarrier_power)
    noise = checks.band_noise(noise_dbm, n_users, n_subcarriers)
    # Each subcarrier has an equal part of the band's noise.
    scales = unit_noise_scales(noise, checks.number("power_dbm", power_dbm)) * n_subcarriers**0.5
    scaled = channels[:, 0] * scales[:, None, None]
    with single_threaded_blas:
        reached, bound = dpc_interval(scaled, _weights(weights, n_users), is_equal)
    if bound - reached > _ACCURACY * max(bound, 1.0):
        checks.warn(
            f"dpc_capacity could only place the capacity between {reached:.9g} and {bound:.9g}, and returns "
            "the upper end. Check power_dbm and noise_dbm: rounding grows with the SNR.",
            RuntimeWarning,
        )
    return bound


def _weights(weights: ArrayLike | None, n_users: int) -> Reals:
    values = np.ones(n_users) if weights is None else checks.real_vector("weights", weights)
    if len(values) != n_users:
        raise ValueError(f"weights has {len(values)} values for {n_users} user(s); pass one for each.")
    if values.min() < 0 or values.max() == 0:
        raise ValueError("weights must have no value below 0, and at least one above.")
    return values
