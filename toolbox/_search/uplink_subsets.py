"""The set of users on which zero-forcing has the highest weighted sum rate, by branch and bound."""

from typing import NamedTuple

import numpy as np

from .._support.jit import loop, subkernel
from .._support.types import Complexes, Reals
from .uplink import Uplink, copy, copy_triangle, eliminate

# Up to this many users the search is complete. With more it is cut off after as many nodes.
MOST_USERS_IN_FULL = 8
_MOST_NODES = 2 ** (MOST_USERS_IN_FULL + 1)
# A user with less of its gain than this outside the others' span is in that span, but for rounding.
_IN_SPAN = 1e-13
_UNDECIDED, _SERVED, _LEFT_OUT = 0.0, 1.0, 2.0


class Tree(NamedTuple):
    """The path to the present node, with a depth for each user who is served there."""

    # The Gram matrix with those users eliminated. Its diagonal holds -1/gain for each of them, and for any
    # other user the gain outside their span.
    matrices: Complexes
    choices: Reals  # (levels, users)
    gains: Reals
    powers: Reals


@subkernel
def new_tree(n_users: int) -> Tree:
    levels = n_users + 1
    matrices = np.empty((levels, n_users, n_users), np.complex128)
    return Tree(matrices, np.empty((levels, n_users)), np.empty(n_users), np.empty(n_users))


@loop
def beat_by_zero_forcing(link: Uplink, tree: Tree, weights: Reals, rate: float, powers: Reals) -> bool:
    """Whether zero-forcing on some users exceeds `rate`, in nats. If so, `powers` gets the best set's.

    Serving one more user lowers every other gain. So water-filling over the served and the undecided users,
    with their present gains, bounds all the sets below a node.
    """
    n_users, gains, is_beaten = len(weights), tree.gains, False
    depth = 0
    copy_triangle(link.gram, tree.matrices[0])
    for k in range(n_users):
        tree.choices[0, k] = _UNDECIDED
    for _ in range(_MOST_NODES):
        matrix, choices = tree.matrices[depth], tree.choices[depth]
        branch, most_promise = n_users, 0.0
        for k in range(n_users):
            diagonal = matrix[k, k].real
            gains[k] = -1 / diagonal if choices[k] == _SERVED else 0.0
            if choices[k] == _UNDECIDED and diagonal > _IN_SPAN * link.gram[k, k].real:
                gains[k] = diagonal
                if weights[k] * diagonal > most_promise:
                    branch, most_promise = k, weights[k] * diagonal
        bound = _water_fill(gains, weights, tree.powers)
        if bound > rate and branch < n_users:  # serve that user now, and leave it out on the way back
            depth += 1
            copy(choices, tree.choices[depth])
            tree.choices[depth, branch], choices[branch] = _SERVED, _LEFT_OUT
            copy_triangle(matrix, tree.matrices[depth])
            inverse = 1 / gains[branch]
            eliminate(tree.matrices[depth], branch, inverse, inverse, link.column)
            tree.matrices[depth, branch, branch] = -inverse
            continue
        if bound > rate:
            rate, is_beaten = bound, True
            copy(tree.powers, powers)
        if depth == 0:
            break
        depth -= 1
    return is_beaten


@loop
def _water_fill(gains: Reals, weights: Reals, powers: Reals) -> float:
    """The most Σ w_k·log(1 + g_k·p_k) with Σ p_k = 1, which is at p_k = max(w_k·level - 1/g_k, 0)."""
    level, n_before = np.inf, -1
    for _ in range(len(gains) + 1):  # the level only falls, and each pass drops the users that it leaves dry
        water, width, n_wet = 1.0, 0.0, 0
        for k in range(len(gains)):
            if weights[k] * gains[k] * level > 1:
                water, width, n_wet = water + 1 / gains[k], width + weights[k], n_wet + 1
        if n_wet == n_before or n_wet == 0:
            break
        level, n_before = water / width, n_wet
    rate = 0.0
    for k in range(len(gains)):
        powers[k] = 0.0
        if weights[k] * gains[k] * level > 1:
            powers[k] = weights[k] * level - 1 / gains[k]
            rate += weights[k] * np.log(weights[k] * gains[k] * level)
    return rate
