"""A formula's arithmetic as a tape, which is read forward for the value and backward for the gradient.

Each node applies one operation to two linear combinations, a and b, of the entries before it. The tape is
data, so a new formula compiles nothing. See Griewank and Walther, Evaluating Derivatives, chapter 3.
"""

import numpy as np
from numba import types

from .._support.jit import loop
from .._support.types import Reals
from .hooks import BACKWARD, FORWARD, MATRIX, VECTOR
from .program import ADJOINT, VALUE
from .sparse import Sparse, add_combination, add_gradients, combination
from .terms import FAINTEST, Slopes

PRODUCT, QUOTIENT, LOG, LESSER, ASINH, POWER = range(6)
_INDICES = types.intp[::1]
SIGNATURE = types.float64(
    types.intp, types.intp, _INDICES, types.Tuple((_INDICES, _INDICES, VECTOR)), MATRIX, MATRIX, MATRIX
)


def run_tape(
    stage: int,
    first: int,
    operations: np.ndarray,
    operands: Sparse,
    entries: Reals,
    gradients: Reals,
    matrix: Reals,
) -> float:
    """The nodes are the entries from `first` on. For the curvature, `gradients` holds each entry's."""
    values, adjoints = entries[VALUE], entries[ADJOINT]
    for step in range(len(operations)):
        node = len(operations) - 1 - step if stage == BACKWARD else step
        of_a, of_b, entry = 2 * node, 2 * node + 1, first + node
        value, by_a, by_b, by_aa, by_ab, by_bb = operate(
            operations[node], combination(operands, of_a, values), combination(operands, of_b, values)
        )
        adjoint = adjoints[entry]
        if stage == FORWARD:
            values[entry] = value
        elif stage == BACKWARD:
            if adjoint:
                add_combination(operands, of_a, adjoint * by_a, adjoints)
                add_combination(operands, of_b, adjoint * by_b, adjoints)
        else:
            size = len(matrix)
            along_a, along_b = np.zeros(size), np.zeros(size)
            add_gradients(operands, of_a, gradients, along_a)
            add_gradients(operands, of_b, gradients, along_b)
            for n in range(size):
                gradients[entry, n] = by_a * along_a[n] + by_b * along_b[n]
                with_a = adjoint * (by_aa * along_a[n] + by_ab * along_b[n])
                with_b = adjoint * (by_ab * along_a[n] + by_bb * along_b[n])
                for k in range(size if adjoint else 0):
                    matrix[n, k] += with_a * along_a[k] + with_b * along_b[k]
    return 0.0


@loop
def operate(operation: int, a: float, b: float) -> Slopes:
    """The value; ∂a, ∂b; ∂aa, ∂ab, ∂bb. For a constant b, ASINH is asinh(a/b) and POWER is a^b."""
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
