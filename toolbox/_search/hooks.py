"""Routines that the search calls by their address. Each is compiled apart, so only its users wait for it."""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._support.jit import callback

# When a hook is called: for values, for the gradient on the way back, and for the Newton matrix.
FORWARD, BACKWARD, CURVATURE = range(3)
VECTOR, MATRIX, STACK = types.float64[::1], types.float64[:, ::1], types.float64[:, :, ::1]

# Of a routine that fits the links' vectors to the beams: (stage, table, data, columns, weights, received,
# vectors, matrix).
FIT = types.float64(types.intp, types.intp[:, ::1], STACK, STACK, STACK, STACK, STACK, MATRIX)


@cache
def address_of(routine: Callable[..., Any], signature: Any) -> int:
    """Compile a routine, or load it. The arguments of `call` must have exactly the signature's types."""
    _COMPILED.append(callback(signature, routine))
    return _COMPILED[-1].address


_COMPILED: list[Any] = []  # machine code lives as long as its object


def caller(result: Any) -> Any:
    """A function `call(address, arguments)` for kernels, whose result has this Numba type."""

    def call(_: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, __: Any, given: Any) -> Any:
            values = [builder.extract_value(given[1], i) for i in range(len(arguments))]
            kind = ir.FunctionType(context.get_value_type(result), [value.type for value in values])
            return builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

        return result(types.intp, arguments), generate

    return intrinsic(call)


call = caller(types.float64)
