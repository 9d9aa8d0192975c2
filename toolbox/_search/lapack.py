"""BLAS and LAPACK for kernels, on C-ordered arrays and without allocating.

NumPy's forms compile slowly, cannot accumulate, and raise on an indefinite matrix, which Newton's method
meets all the time. Binding by symbol name, not by address, keeps the calling kernels cacheable.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from .._support.jit import loop, subkernel
from .._support.types import Reals
from .small_products import TILE_WIDTH, multiply_small, multiply_tiny


def _bind(library: str, name: str, n_arguments: int) -> Any:
    binding.add_symbol(f"radmucom_{name}", get_cython_function_address(f"scipy.linalg.{library}", name))
    return types.ExternalFunction(f"radmucom_{name}", types.void(*[types.voidptr] * n_arguments))


_dgemm, _dtrsv = _bind("cython_blas", "dgemm", 13), _bind("cython_blas", "dtrsv", 8)
_dgemv, _dpotrf = _bind("cython_blas", "dgemv", 11), _bind("cython_lapack", "dpotrf", 5)
_zheev = _bind("cython_lapack", "zheev", 10)
_LOWER, _PLAIN, _TRANSPOSED = b"LNT"
# NumPy's booleans, since Numba would compile `multiply` once for each mix of Python's.
AS_IS, TRANSPOSE = np.False_, np.True_
SMALL, _TINY = 300_000, 200  # multiplications; a call of dgemm costs as much as the latter
_LARGE = 150_000  # entries; dgemm would spend longer repacking such a matrix than using it on a few rows


def _by_reference(kind: Any) -> Any:
    """Fortran takes every scalar by address: put it on the stack as `kind`."""

    def reference(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
            slot = cgutils.alloca_once_value(builder, context.cast(builder, arguments[0], value, kind))
            return builder.bitcast(slot, cgutils.voidptr_t)

        return types.voidptr(value), generate

    return intrinsic(reference)


_char, _int, _real = _by_reference(types.uint8), _by_reference(types.int32), _by_reference(types.float64)


@loop
def multiply(
    a: Reals, transpose_a: np.bool_, b: Reals, transpose_b: np.bool_, out: Reals, keep: float
) -> None:
    """out = keep·out + a·b, with each factor AS_IS or TRANSPOSE. `keep` is 0 or 1."""
    rows, columns = out.shape
    if not transpose_b and columns >= TILE_WIDTH and rows * b.size <= SMALL:
        multiply_small(a, transpose_a, b, out, keep != 0)
        return
    if rows * b.size <= _TINY:
        multiply_tiny(a, transpose_a, b, transpose_b, out, keep != 0)
        return
    if rows <= 4 and b.size > _LARGE and not transpose_a:
        mode, width, height = (
            _char(_TRANSPOSED if transpose_b else _PLAIN),
            _int(b.shape[1]),
            _int(b.shape[0]),
        )
        one, kept, step = _real(1.0), _real(keep), _int(1)
        for i in range(rows):
            _dgemv(mode, width, height, one, b.ctypes, width, a[i].ctypes, step, kept, out[i].ctypes, step)
        return
    _dgemm(
        _char(_TRANSPOSED if transpose_b else _PLAIN),
        _char(_TRANSPOSED if transpose_a else _PLAIN),
        _int(columns),
        _int(rows),
        _int(a.shape[0] if transpose_a else a.shape[1]),
        _real(1.0),
        b.ctypes,
        _int(max(b.shape[1], 1)),
        a.ctypes,
        _int(max(a.shape[1], 1)),
        _real(keep),
        out.ctypes,
        _int(max(columns, 1)),
    )


@subkernel
def factorise(matrix: Reals) -> bool:
    """Overwrite a symmetric matrix with its Cholesky factor; False if it is not positive definite."""
    size, info = _int(len(matrix)), np.zeros(1, np.int32)
    _dpotrf(_char(_LOWER), size, matrix.ctypes, size, info.ctypes)
    return info[0] == 0


@loop
def solve_factorised(factor: Reals, vector: Reals) -> None:
    """Overwrite `vector` with the solution of the factorised system."""
    size = _int(len(factor))
    for mode in (_PLAIN, _TRANSPOSED):
        _dtrsv(_char(_LOWER), _char(mode), _char(_PLAIN), size, factor.ctypes, size, vector.ctypes, _int(1))


@subkernel
def largest_eigenvalue(planes: Reals) -> float:
    """Of a Hermitian matrix given as N × 2N reals, which it overwrites; inf if LAPACK fails."""
    n = len(planes)
    values, work, more, info = np.zeros(n), np.zeros(8 * n), np.zeros(3 * n), np.zeros(1, np.int32)
    size, matrix = _int(n), planes.ctypes
    _zheev(
        _char(_PLAIN),
        _char(_LOWER),
        size,
        matrix,
        size,
        values.ctypes,
        work.ctypes,
        _int(4 * n),
        more.ctypes,
        info.ctypes,
    )
    return np.inf if info[0] else values[n - 1]
