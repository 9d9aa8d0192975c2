"""A matrix product for small sizes, at which BLAS spends longer packing its factors than multiplying them."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._support.jit import loop
from .._support.types import Reals

TILE_WIDTH = 8
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), TILE_WIDTH), ir.IntType(64)
_LANES = ir.VectorType(_INDEX, TILE_WIDTH)


@loop
def multiply_small(a: Reals, transpose_a: Any, b: Reals, out: Reals, adds: bool) -> None:
    """a·b or aᵀ·b, into `out` or added to it. The arrays are C-ordered, and b is at least a tile wide."""
    steps = (1, a.shape[1]) if transpose_a else (a.shape[1], 1)
    for start in range(0, b.shape[1], TILE_WIDTH):
        i, n = 0, min(start, b.shape[1] - TILE_WIDTH)  # the last tile overlaps the one before
        while len(out) - i >= 3 and len(out) - i != 4:
            _three_rows(a, b, out, (*steps, i, n, start - n), adds)
            i += 3
        while len(out) - i >= 2:
            _two_rows(a, b, out, (*steps, i, n, start - n), adds)
            i += 2
        if i < len(out):
            _one_row(a, b, out, (*steps, i, n, start - n), adds)


@loop
def multiply_tiny(a: Reals, transpose_a: Any, b: Reals, transpose_b: Any, out: Reals, adds: bool) -> None:
    """The textbook's three loops, for factors that fill no tile."""
    for i in range(out.shape[0]):
        for n in range(out.shape[1]):
            total = out[i, n] if adds else 0.0
            for k in range(a.shape[0] if transpose_a else a.shape[1]):
                total += (a[k, i] if transpose_a else a[i, k]) * (b[n, k] if transpose_b else b[k, n])
            out[i, n] = total


def _shaped(_: Any, array: Any, shape: Any) -> Any:
    """The first entries of a C-ordered array in another shape.

    `reshape` checks for longer than a small product takes.
    """
    result = types.Array(array.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        given, view = (
            context.make_array(array)(context, builder, arguments[0]),
            context.make_array(result)(context, builder),
        )
        lengths, strides = cgutils.unpack_tuple(builder, arguments[1]), [given.itemsize]
        for length in lengths[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        context.populate_array(
            view, data=given.data, shape=lengths, strides=strides, itemsize=given.itemsize, meminfo=None
        )
        return view._getvalue()

    return result(array, shape), generate


shaped: Any = intrinsic(_shaped)


def _tile(n_rows: int) -> Any:
    """The product on a tile whose sums stay in registers, which LLVM does not arrange by itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        a, b, out = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in range(3))
        row_step, depth_step, first, column, done = cgutils.unpack_tuple(builder, arguments[3])
        depth, width = cgutils.unpack_tuple(builder, b.shape)

        def tile_row(array: Any, row: Any) -> Any:
            address = builder.gep(array.data, [builder.add(builder.mul(row, width), column)])
            return builder.bitcast(address, _VECTOR.as_pointer())

        def spread(value: Any, kind: Any) -> Any:
            vector = builder.insert_element(kind(ir.Undefined), value, _INDEX(0))
            return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), TILE_WIDTH)(None))

        rows = [builder.add(first, _INDEX(offset)) for offset in range(n_rows)]
        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in rows]
        with cgutils.for_range(builder, depth) as step:
            factors = builder.load(tile_row(b, step.index), align=8)
            for row, total in zip(rows, sums, strict=True):
                index = builder.add(builder.mul(row, row_step), builder.mul(step.index, depth_step))
                scale = spread(builder.load(builder.gep(a.data, [index])), _VECTOR)
                product = builder.fmul(scale, factors, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        is_new = builder.icmp_signed(">=", _LANES(list(range(TILE_WIDTH))), spread(done, _LANES))
        for row, total in zip(rows, sums, strict=True):
            old = builder.load(tile_row(out, row), align=8)
            added = builder.select(is_new, builder.fadd(old, builder.load(total)), old)
            builder.store(
                builder.select(arguments[4], added, builder.load(total)), tile_row(out, row), align=8
            )

    def typed(_: Any, a: Any, b: Any, out: Any, place: Any, adds: Any) -> Any:
        return types.void(a, b, out, types.UniTuple(types.intp, 5), types.boolean), generate

    return intrinsic(typed)


_one_row, _two_rows, _three_rows = map(_tile, (1, 2, 3))
