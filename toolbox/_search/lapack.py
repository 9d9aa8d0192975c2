"""BLAS and LAPACK for kernels, on C-ordered arrays and without allocating.

NumPy's forms compile slowly, cannot accumulate, and raise on an indefinite matrix, which Newton's method
meets all the time. Binding by symbol name, not by address, keeps the calling kernels cacheable.
"""

from typing import Any

import numpy as np
import scipy
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from .._support.jit import loop, subkernel
from .._support.types import Complexes, Reals
from .small_products import TILE_WIDTH, multiply_small, multiply_tiny


def _integer_type() -> Any:
    """From 1.18 on, SciPy can be built with 64-bit integers in `cython_blas`, and says so here."""
    blas = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
    return types.int64 if blas.get("cython blas ilp64") else types.int32


_INTEGER = _integer_type()


def _bind(library: str, name: str, n_arguments: int) -> Any:
    binding.add_symbol(f"radmucom_{name}", get_cython_function_address(f"scipy.linalg.{library}", name))
    return types.ExternalFunction(f"radmucom_{name}", types.void(*[types.voidptr] * n_arguments))


_dgemm, _dtrsv = _bind("cython_blas", "dgemm", 13), _bind("cython_blas", "dtrsv", 8)
_dgemv, _dpotrf = _bind("cython_blas", "dgemv", 11), _bind("cython_lapack", "dpotrf", 5)
_zgemm, _ztrsm = _bind("cython_blas", "zgemm", 13), _bind("cython_blas", "ztrsm", 11)
_zpotrf, _zheev = _bind("cython_lapack", "zpotrf", 5), _bind("cython_lapack", "zheev", 10)
_LOWER, _UPPER, _RIGHT, _PLAIN, _TRANSPOSED, _ADJOINT = b"LURNTC"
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


_char, _int, _real = _by_reference(types.uint8), _by_reference(_INTEGER), _by_reference(types.float64)
_complex = _by_reference(types.complex128)


@loop
def dot(a: Reals, b: Reals) -> float:
    """Over the length of the first."""
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total


@loop
def add_scaled(out: Reals, scale: float, vector: Reals) -> None:
    for n in range(len(vector)):
        out[n] += scale * vector[n]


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
    size, info = _int(len(matrix)), np.zeros(1, np.int64)  # wide enough for either integer
    _dpotrf(_char(_LOWER), size, matrix.ctypes, size, info.ctypes)
    return info[0] == 0


@loop
def solve_factorised(factor: Reals, vector: Reals) -> None:
    """Overwrite `vector` with the solution of the factorised system."""
    size = _int(len(factor))
    for mode in (_PLAIN, _TRANSPOSED):
        _dtrsv(_char(_LOWER), _char(mode), _char(_PLAIN), size, factor.ctypes, size, vector.ctypes, _int(1))


@loop
def inner_products(a: Complexes, b: Complexes, out: Complexes) -> None:
    """out[i, k] = b[k]ᴴ·a[i]. `out` may have further columns."""
    if a.size * len(b) > _TINY:
        _complex_product(_ADJOINT, a, b, out, len(b), a.shape[1])
        return
    for i in range(len(a)):
        for k in range(len(b)):
            total = 0j
            for n in range(a.shape[1]):
                total += a[i, n] * b[k, n].conjugate()
            out[i, k] = total


@loop
def combine_rows(weights: Complexes, rows: Complexes, out: Complexes) -> None:
    """out = weights @ rows. `weights` may have further columns."""
    if len(out) * rows.size > _TINY:
        _complex_product(_PLAIN, weights, rows, out, rows.shape[1], len(rows))
        return
    for i in range(len(out)):
        for n in range(out.shape[1]):
            total = 0j
            for k in range(len(rows)):
                total += weights[i, k] * rows[k, n]
            out[i, n] = total


@loop
def _complex_product(mode: int, a: Complexes, b: Complexes, out: Complexes, width: int, depth: int) -> None:
    one, zero, a_step, b_step = _complex(1.0), _complex(0.0), _int(a.shape[1]), _int(b.shape[1])
    sizes = _int(width), _int(len(a)), _int(depth)
    _zgemm(
        _char(mode),
        _char(_PLAIN),
        *sizes,
        one,
        b.ctypes,
        b_step,
        a.ctypes,
        a_step,
        zero,
        out.ctypes,
        _int(out.shape[1]),
    )


@subkernel
def largest_eigenvalue(matrix: Complexes) -> float:
    """Of a Hermitian matrix, which it overwrites; inf if LAPACK fails."""
    n = len(matrix)
    values, work, more, info = np.zeros(n), np.zeros(8 * n), np.zeros(3 * n), np.zeros(1, np.int64)
    size, modes, room = _int(n), (_char(_PLAIN), _char(_LOWER)), (work.ctypes, _int(4 * n), more.ctypes)
    _zheev(*modes, size, matrix.ctypes, size, values.ctypes, *room, info.ctypes)
    return values[n - 1] if info[0] == 0 and values[n - 1] < np.inf else np.inf


@subkernel
def whiten(matrix: Complexes, rows: Complexes) -> bool:
    """Overwrite a Hermitian matrix with its Cholesky factor L, and `rows` with L⁻¹·rows; False if there is
    none.
    """
    size, width, info = _int(len(matrix)), _int(rows.shape[1]), np.zeros(1, np.int64)
    _zpotrf(_char(_UPPER), size, matrix.ctypes, size, info.ctypes)
    if info[0] == 0:
        modes = _char(_RIGHT), _char(_UPPER), _char(_PLAIN), _char(_PLAIN)
        _ztrsm(*modes, width, size, _complex(1.0), matrix.ctypes, size, rows.ctypes, width)
    return info[0] == 0


@loop
def invert_block(matrix: Complexes, first: int, stop: int) -> float:
    """Invert a positive definite diagonal block in place, by Gauss and Jordan. Returns its log det."""
    log_det = 0.0
    for p in range(first, stop):
        pivot = matrix[p, p].real
        log_det += np.log(pivot)
        matrix[p, p] = 1.0
        for j in range(first, stop):
            matrix[p, j] *= 1 / pivot
        for i in range(first, stop):
            if i != p:
                factor, matrix[i, p] = matrix[i, p], 0.0
                for j in range(first, stop):
                    matrix[i, j] -= factor * matrix[p, j]
    return log_det
