"""The streams of each named scheme. Where there are several choices, the best one is wanted."""

from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np

from .._model.sizes import MOST_ORDERED_USERS, MOST_STREAMS
from .._records.precoding import Stream
from .._support import checks
from ..rates import unit_noise_scales
from .downlink import gapless_labels
from .users import Users

Streams = tuple[Stream, ...]


def sdma_streams(n_users: int, layers: Any = 1) -> Streams:
    """A user's layers are decoded one after another, which gives it the usual log det."""
    return _private_streams(
        (1,) * n_users if type(layers) is int and layers == 1 else layer_counts(layers, n_users)
    )


def rsma_streams(n_users: int, layers: Any = 1) -> Streams:
    return (_common_stream(n_users), *sdma_streams(n_users, layers))


def layer_counts(layers: Any, n_users: int) -> tuple[int, ...]:
    counts = checks.counts("layers", layers)
    if len(counts) not in (1, n_users):
        raise ValueError(f"layers has {len(counts)} values for {n_users} user(s); pass one, or one per user.")
    if sum(counts) > MOST_STREAMS:
        raise ValueError(f"layers asks for {sum(counts)} streams or more; the limit is {MOST_STREAMS}.")
    return counts * (n_users // len(counts))


@lru_cache(maxsize=64)
def _private_streams(layers: tuple[int, ...]) -> Streams:
    return tuple(Stream(user, user) for user, count in enumerate(layers) for _ in range(count))


@lru_cache(maxsize=64)
def _common_stream(n_users: int) -> Stream:
    return Stream(range(n_users), range(n_users))


def noma_streams(users: Users, order: Any, noise_dbm: Any) -> list[Streams]:
    k = users.count
    if order is None:
        strengths = users.gains * unit_noise_scales(checks.per_pair("noise_dbm", noise_dbm, k, "user"))
        return [_in_order(tuple(np.argsort(strengths, kind="stable").tolist()))]
    if isinstance(order, str):
        if order != "best":
            raise ValueError(f"order is {order!r}; pass None, 'best' or a permutation of the users.")
        if k > MOST_ORDERED_USERS:
            raise ValueError(
                f"order='best' tries every order, so it takes at most {MOST_ORDERED_USERS} users, not {k}. "
                "Pass an order, or None for the weakest user first."
            )
        return [_in_order(one) for one in permutations(range(k))]
    listed = checks.indices("order", order)
    if sorted(listed) != list(range(k)):
        raise ValueError(f"order is {list(listed)}, which is no permutation of the users 0 to {k - 1}.")
    return [_in_order(listed)]


@lru_cache(maxsize=1024)
def _in_order(users: tuple[int, ...]) -> Streams:
    return tuple(Stream(user, users[place:]) for place, user in enumerate(users))


def multicast_streams(n_users: int, groups: Any) -> Streams:
    labels = (0,) * n_users if groups is None else gapless_labels("groups", groups, n_users, "user")
    return tuple(Stream(g, [k for k in range(n_users) if labels[k] == g]) for g in range(max(labels) + 1))
