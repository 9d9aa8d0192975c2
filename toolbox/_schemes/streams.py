"""The streams of each named scheme. Where there are several choices, the best one is wanted."""

from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np

from .._model.sizes import MOST_ORDERED_USERS
from .._records.precoding import Stream
from .._support import checks
from .._support.types import Complexes
from ..rates import at_unit_noise
from .downlink import gapless_labels

Streams = tuple[Stream, ...]


@lru_cache(maxsize=64)
def sdma_streams(n_users: int) -> Streams:
    return tuple(Stream(user, user) for user in range(n_users))


@lru_cache(maxsize=64)
def rsma_streams(n_users: int) -> Streams:
    return (Stream(range(n_users), range(n_users)), *sdma_streams(n_users))


def noma_streams(h: Complexes, order: Any, noise_dbm: Any) -> list[Streams]:
    k = len(h)
    if order is None:
        noise = checks.per_pair("noise_dbm", noise_dbm, k, "user")
        return [
            _in_order(
                tuple(np.argsort(np.linalg.norm(at_unit_noise(h, noise), axis=1), kind="stable").tolist())
            )
        ]
    if isinstance(order, str):
        if order != "best":
            raise ValueError(f"order is {order!r}; pass None, 'best' or a permutation of the users.")
        if k > MOST_ORDERED_USERS:
            raise ValueError(
                f"order='best' tries every order, so it takes at most {MOST_ORDERED_USERS} users, not {k}. "
                "Pass an order, or None for the weakest user first."
            )
        return [_in_order(users) for users in permutations(range(k))]
    users = checks.indices("order", order)
    if sorted(users) != list(range(k)):
        raise ValueError(f"order is {list(users)}, which is no permutation of the users 0 to {k - 1}.")
    return [_in_order(users)]


@lru_cache(maxsize=1024)
def _in_order(users: tuple[int, ...]) -> Streams:
    return tuple(Stream(user, users[place:]) for place, user in enumerate(users))


def multicast_streams(n_users: int, groups: Any) -> Streams:
    labels = (0,) * n_users if groups is None else gapless_labels("groups", groups, n_users, "user")
    return tuple(Stream(g, [k for k in range(n_users) if labels[k] == g]) for g in range(max(labels) + 1))
