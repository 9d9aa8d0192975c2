"""The two loops of L-BFGS, between which any first matrix may stand: Nocedal and Wright's Algorithm 7.4.

`history` is (2, memory, size): the last moves, and the changes of the gradient. `products` is (2, memory):
that of each move with its change, and scratch. `stored` counts the steps that were ever remembered.
"""

from .._support.jit import loop
from .._support.types import Reals
from .lapack import add_scaled, dot

_FIRST_CURVATURE = 100.0  # assumed before there is a step to learn from, so that the first step is short


@loop
def remember(
    x: Reals, gradient: Reals, move: Reals, change: Reals, history: Reals, products: Reals, stored: int
) -> int:
    """Keep the last step, if its curvature is positive. `move` and `change` come as the old values."""
    for n in range(len(x)):
        move[n], change[n] = x[n] - move[n], gradient[n] - change[n]
    product, slot = dot(move, change), stored % history.shape[1]
    if not product > 0:
        return 0
    for n in range(len(x)):
        history[0, slot, n], history[1, slot, n] = move[n], change[n]
    products[0, slot] = product
    return 1


@loop
def undo_steps(history: Reals, products: Reals, stored: int, gradient: Reals, out: Reals) -> None:
    for n in range(len(out)):
        out[n] = gradient[n]
    for i in range(stored - 1, max(stored - history.shape[1], 0) - 1, -1):
        slot = i % history.shape[1]
        products[1, slot] = dot(history[0, slot], out) / products[0, slot]
        add_scaled(out, -products[1, slot], history[1, slot])


@loop
def scale_by_last_step(history: Reals, products: Reals, stored: int, out: Reals) -> None:
    """The first matrix of (7.20), a multiple of the identity."""
    slot = (stored - 1) % history.shape[1]
    scale = products[0, slot] / dot(history[1, slot], history[1, slot]) if stored else 1 / _FIRST_CURVATURE
    for n in range(len(out)):
        out[n] *= scale


@loop
def redo_steps(history: Reals, products: Reals, stored: int, out: Reals) -> None:
    for i in range(max(stored - history.shape[1], 0), stored):
        slot = i % history.shape[1]
        add_scaled(out, products[1, slot] - dot(history[1, slot], out) / products[0, slot], history[0, slot])
