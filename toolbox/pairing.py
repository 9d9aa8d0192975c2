"""Which C-user goes with which R-user. The paper pairs them at random."""

import math
import warnings
from collections.abc import Callable
from functools import cache
from itertools import combinations, permutations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment

from . import schemes
from ._records.design import Design, UnservedWarning
from ._schemes.pairs import scheme_named
from ._support import checks
from ._support.types import Complexes

_MOST_PAIRS_IN_FULL = 4
_WORTH_A_SWAP = 1e-4  # bit/s/Hz

Order = tuple[int, ...]


def pair_users(
    h_r: ArrayLike,
    h_c: ArrayLike,
    *,
    scheme: Callable[..., Design] | str = schemes.cb_noma,
    **requirements: Any,
) -> tuple[NDArray[np.intp], Design]:
    """Choose the pairing with the best sum rate: R-user k goes with `h_c[order[k]]`.

    Returns `(order, design)`, where `design` is `scheme(h_r, h_c[order], **requirements)`. So a requirement
    given per pair stays with its R-user. Up to four pairs, every order is tried. For more, it starts from the
    better of the given order and an assignment by channel alignment, and swaps while that helps. If no order
    that it tries is served, it returns the given order with its unserved design.
    """
    solve = scheme if callable(scheme) else getattr(schemes, scheme_named(scheme).name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnservedWarning)
        first = solve(h_r, h_c, **requirements)  # checks every argument, and gives any other warning once
    given, channels = tuple(range(np.size(first.unicast_rate))), checks.as_array(h_c)

    @cache
    def design(order: Order) -> Design:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return first if order == given else solve(h_r, channels[list(order)], **requirements)

    def rate(order: Order) -> float:
        return design(order).sum_rate if design(order).status in ("optimal", "feasible") else -math.inf

    if len(given) <= _MOST_PAIRS_IN_FULL:
        best = max(permutations(given), key=rate)
    else:
        best = _swap_while_better(
            max(given, _most_aligned(checks.complexes("h_r", h_r), channels), key=rate), rate
        )
    if rate(best) == -math.inf:
        checks.warn(
            f"No pairing tried was served. The given one is {first.status}. {first.message}", UnservedWarning
        )
    return np.array(best), design(best)


def _most_aligned(h_r: Complexes, h_c: Complexes) -> Order:
    """One beam serves both users of a pair, which is easiest when their channels point the same way."""
    r_users, c_users = (
        h / (np.linalg.norm(h, axis=1, keepdims=True) + 1e-300) for h in (h_r, h_c.astype(complex))
    )
    return tuple(linear_sum_assignment(np.abs(r_users.conj() @ c_users.T) ** 2, maximize=True)[1].tolist())


def _swap_while_better(order: Order, rate: Callable[[Order], float]) -> Order:
    settled = None
    while order != settled:
        settled = order
        for i, k in combinations(range(len(order)), 2):
            swapped = list(order)
            swapped[i], swapped[k] = order[k], order[i]
            if rate(tuple(swapped)) > rate(order) + _WORTH_A_SWAP:
                order = tuple(swapped)
    return order
