"""A formula's arithmetic as a tape, which is read forward for the value and backward for the gradient.

Each node applies one operation to two linear combinations, a and b, of the entries before it. The tape is
data, so a new formula compiles nothing. See Griewank and Walther, Evaluating Derivatives, chapter 3.
"""

import numpy as np
from numba import types

from .._support.jit import loop
from .._support.types import Reals
from .hooks import BACKWARD, FORWARD, MATRIX, STACK
from .merit import ADJOINT, VALUE, dot
from .terms import FAINTEST, Slopes

PRODUCT, QUOTIENT, LOG, LESSER, SQUASH, POWER = range(6)
SIGNATURE = types.float64(types.intp, types.intp, types.intp[::1], STACK, MATRIX, MATRIX, MATRIX)


def run_tape(
    stage: int,
    first: int,
    operations: np.ndarray,
    operands: Reals,
    entries: Reals,
    gradients: Reals,
    matrix: Reals,
) -> float:
    """The nodes are the entries from `first` on. For the curvature, `gradients` holds each entry's."""
    values, adjoints = entries[VALUE], entries[ADJOINT]
    for node in range(len(operations) if stage == FORWARD else 0):
        values[first + node] = 0.0  # a NaN left by a rejected step would spread, even at a weight of 0
    for step in range(len(operations)):
        node = len(operations) - 1 - step if stage == BACKWARD else step
        of_a, of_b, entry = operands[node, 0], operands[node, 1], first + node
        value, by_a, by_b, by_aa, by_ab, by_bb = operate(
            operations[node], dot(of_a, values), dot(of_b, values)
        )
        adjoint = adjoints[entry]
        if stage == FORWARD:
            values[entry] = value
        elif stage == BACKWARD:
            for i in range(len(adjoints) if adjoint else 0):
                adjoints[i] += adjoint * (by_a * of_a[i] + by_b * of_b[i])
        else:
            size = len(matrix)
            along_a, along_b = np.zeros(size), np.zeros(size)
            for i in range(len(values)):
                for n in range(size if of_a[i] or of_b[i] else 0):
                    along_a[n] += of_a[i] * gradients[i, n]
                    along_b[n] += of_b[i] * gradients[i, n]
            for n in range(size):
                gradients[entry, n] = by_a * along_a[n] + by_b * along_b[n]
                with_a = adjoint * (by_aa * along_a[n] + by_ab * along_b[n])
                with_b = adjoint * (by_ab * along_a[n] + by_bb * along_b[n])
                for k in range(size if adjoint else 0):
                    matrix[n, k] += with_a * along_a[k] + with_b * along_b[k]
    return 0.0


@loop
def operate(operation: int, a: float, b: float) -> Slopes:
    """The value; ∂a, ∂b; ∂aa, ∂ab, ∂bb. For a constant b, SQUASH is asinh(a/b) and POWER is a^b."""
    if operation == PRODUCT:
        return a * b, b, a, 0.0, 1.0, 0.0
    if operation == QUOTIENT:
        by_a = 1 / (b if abs(b) > FAINTEST else FAINTEST)
        return a * by_a, by_a, -a * by_a**2, 0.0, -(by_a**2), 2 * a * by_a**3
    if operation == LOG:
        if a < FAINTEST:  # outside its domain, a slope that leads back
            return np.log(FAINTEST) + a, 1.0, 0.0, 0.0, 0.0, 0.0
        return np.log(a), 1 / a, 0.0, -1 / a**2, 0.0, 0.0
    if operation == LESSER:
        return min(a, b), 1.0 * (a <= b), 1.0 * (a > b), 0.0, 0.0, 0.0
    if operation == POWER:  # below 0 it is -|a|^b, whose slope leads back
        a = a if abs(a) > FAINTEST else FAINTEST
        by_a = b * abs(a) ** (b - 1)
        return a * by_a / b, by_a, 0.0, (b - 1) * by_a / a, 0.0, 0.0
    by_a = 1 / np.hypot(a, b)
    return np.arcsinh(a / b), by_a, 0.0, -a * by_a**3, 0.0, 0.0
