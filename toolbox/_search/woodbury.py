"""The inverse of B + Σ ρ·uuᵀ, for the columns' blocks B and the gradients u of the rows that are active.

By Woodbury's identity it takes one small matrix, diag(1/ρ) + UB⁻¹Uᵀ, with a slot for each row. Most rows are
sums of a few *atoms*: a vector, times a number for each column. A link's row is one atom, a probe of the
pattern is one, and a group's power has one for each antenna. Between atoms that matrix is an elementwise
product of two Gram matrices, so no u is ever formed. The slots of one subcarrier are eliminated before the
shared ones.

The few other rows are formed in full, and enter by Woodbury's identity once more.
"""

from typing import NamedTuple

import numpy as np

from .._support.jit import kernel, subkernel
from .._support.types import Complexes, Reals
from .blocks import Blocks, apply_blocks, apply_shared
from .hooks import call
from .lapack import (
    AS_IS,
    TRANSPOSE,
    add_scaled,
    combine_rows,
    dot,
    factorise,
    inner_products,
    multiply,
    solve_factorised,
)

_RIDGE = 1e-13  # of the small matrix's diagonal, which dependent rows make singular at a high penalty


class Atoms(NamedTuple):
    vectors: Complexes  # (F, count, size): those of the first atoms; any further atoms are the antennas
    numbers: Complexes  # (F, atoms, columns)
    slots: np.ndarray  # of each atom: a subcarrier's own come before the shared ones
    by_scalar: Reals  # (F, own slots, count): their rows' slopes in the subcarrier's shares and variables
    scalars: Reals  # the inverse curvature of every share and variable; those of the subcarriers come first


class Slots(NamedTuple):
    own: Reals  # (F, own, own): Cholesky factors
    cross: Reals  # (F, shared, own): the own matrix's inverse on each shared slot's column
    shared: Reals  # the Cholesky factor of the Schur complement


def apply_inverse(inverse: tuple, vector: Reals) -> float:
    """Overwrite a vector like x with the inverse times it. The search calls this by its address."""
    blocks, atoms, slots, (moved, factor) = (
        Blocks(*inverse[0]),
        Atoms(*inverse[1]),
        Slots(*inverse[2]),
        inverse[3],
    )
    along = np.empty(len(moved))
    for i in range(len(moved)):
        along[i] = dot(moved[i], vector)
    _apply_without_full_rows(blocks, atoms, slots, vector)
    if len(moved):
        solve_factorised(factor, along)
    for i in range(len(moved)):
        add_scaled(vector, -along[i], moved[i])
    return 0.0


@subkernel
def _apply_without_full_rows(blocks: Blocks, atoms: Atoms, slots: Slots, vector: Reals) -> None:
    (n_subcarriers, n_own, n_scalars), n_columns, size = (
        atoms.by_scalar.shape,
        blocks.families[-1],
        blocks.diagonals.shape[2],
    )
    columns = (
        vector[: len(vector) - len(atoms.scalars)].view(np.complex128).reshape(n_subcarriers, n_columns, size)
    )
    scalars, work = vector[len(vector) - len(atoms.scalars) :], np.empty((2, n_columns, size), np.complex128)
    for f in range(n_subcarriers):
        for j in range(n_columns):
            for n in range(size):
                work[0, j, n] = columns[f, j, n]
        apply_blocks(blocks, f, work[0], columns[f])
    for i in range(len(scalars)):
        scalars[i] *= atoms.scalars[i]
    if not len(atoms.slots):
        return
    own, shared = np.zeros((n_subcarriers, n_own)), np.zeros(len(slots.shared))
    heard, n_vectors = np.empty((n_columns, len(atoms.slots)), np.complex128), atoms.vectors.shape[1]
    for f in range(n_subcarriers):
        _hear(atoms.vectors[f], columns[f], heard)
        for a in range(len(atoms.slots)):
            slope, slot = 0.0, atoms.slots[a]
            for j in range(n_columns):
                slope += (atoms.numbers[f, a, j].conjugate() * heard[j, a]).real
            if slot < n_own:
                own[f, slot] += slope
            else:
                shared[slot - n_own] += slope
        for slot in range(n_own):
            own[f, slot] += dot(atoms.by_scalar[f, slot], scalars[f * n_scalars :])
    _solve_slots(slots, own, shared)
    for f in range(n_subcarriers):
        for a in range(len(atoms.slots)):
            slot = atoms.slots[a]
            weight = own[f, slot] if slot < n_own else shared[slot - n_own]
            for j in range(n_columns):
                heard[j, a] = weight * atoms.numbers[f, a, j]
        combine_rows(heard, atoms.vectors[f], work[0])
        for j in range(n_columns):
            for n in range(len(atoms.slots) - n_vectors):
                work[0, j, n] += heard[j, n_vectors + n]
        apply_blocks(blocks, f, work[0], work[1])
        for j in range(n_columns):
            for n in range(size):
                columns[f, j, n] -= work[1, j, n]
        for slot in range(n_own):
            for i in range(f * n_scalars, (f + 1) * n_scalars):
                scalars[i] -= own[f, slot] * atoms.by_scalar[f, slot, i - f * n_scalars] * atoms.scalars[i]


@subkernel
def _hear(vectors: Complexes, rows: Complexes, out: Complexes) -> None:
    """vᴴy, for each row y and each atom's vector v."""
    inner_products(rows, vectors, out)
    for i in range(len(rows)):
        for n in range(out.shape[1] - len(vectors)):
            out[i, len(vectors) + n] = rows[i, n]


@subkernel
def _solve_slots(slots: Slots, own: Reals, shared: Reals) -> None:
    for f in range(len(own) if own.size else 0):
        for slot in range(len(shared)):
            shared[slot] -= dot(slots.cross[f, slot], own[f])
        solve_factorised(slots.own[f], own[f])
    if len(shared):
        solve_factorised(slots.shared, shared)
    for f in range(len(own) if own.size else 0):
        for slot in range(len(shared)):
            add_scaled(own[f], -shared[slot], slots.cross[f, slot])


@kernel
def factorise_slots(block_fields: tuple, atom_fields: tuple, own_softness: Reals, shared: Reals) -> tuple:
    """The fields of `Slots`.

    `own_softness` is 1/ρ of each own slot; `shared` is that as a matrix, and is used up.
    """
    blocks, atoms = Blocks(*block_fields), Atoms(*atom_fields)
    n_subcarriers, n_own, n_scalars = atoms.by_scalar.shape
    own, cross = np.zeros((n_subcarriers, n_own, n_own)), np.zeros((n_subcarriers, len(shared), n_own))
    n_slots = n_own + len(shared)
    for f in range(n_subcarriers):
        matrix = np.zeros((n_slots, n_slots))
        for family in range(len(blocks.families) - 1):
            _add_family(blocks, atoms, f, family, matrix)
        _add_lifts(blocks, atoms, f, matrix)
        for p in range(n_own):
            for q in range(n_own):
                own[f, p, q] = matrix[p, q]
                for i in range(n_scalars):
                    own[f, p, q] += (
                        atoms.by_scalar[f, p, i] * atoms.by_scalar[f, q, i] * atoms.scalars[f * n_scalars + i]
                    )
            own[f, p, p] += own_softness[f, p]
        _factorise_with_ridge(own[f])
        for p in range(len(shared)):
            for q in range(n_own):
                cross[f, p, q] = matrix[n_own + p, q]
            if n_own:
                solve_factorised(own[f], cross[f, p])
            for q in range(len(shared)):
                shared[p, q] += matrix[n_own + p, n_own + q] - dot(cross[f, p], matrix[n_own + q])
    _factorise_with_ridge(shared)
    return own, cross, shared


@subkernel
def _add_family(blocks: Blocks, atoms: Atoms, f: int, family: int, matrix: Reals) -> None:
    """Between two atoms: Re(vᴴM⁻¹v' · Σ conj(number)·number'), over the columns that share M."""
    count, (n_vectors, size), first = len(atoms.slots), atoms.vectors.shape[1:], blocks.families[family]
    work, grams = np.zeros((2, count, size), np.complex128), np.empty((2, count, count), np.complex128)
    numbers = np.empty((count, blocks.families[family + 1] - first), np.complex128)
    for a in range(count):
        for n in range(size if a < n_vectors else 0):
            work[0, a, n] = atoms.vectors[f, a, n]
        if a >= n_vectors:
            work[0, a, a - n_vectors] = 1.0
        for j in range(numbers.shape[1]):
            numbers[a, j] = atoms.numbers[f, a, first + j]
    apply_shared(blocks, f, family, work[0], work[1])
    _hear(atoms.vectors[f], work[1], grams[0])
    inner_products(numbers, numbers, grams[1])
    for a in range(count):
        row = matrix[atoms.slots[a]]
        for b in range(count):
            row[atoms.slots[b]] += (grams[0, a, b] * grams[1, a, b]).real


@subkernel
def _add_lifts(blocks: Blocks, atoms: Atoms, f: int, matrix: Reals) -> None:
    n_lifts = blocks.owners.shape[1]
    heard, by_slot = (
        np.empty((n_lifts, len(atoms.slots)), np.complex128),
        np.zeros((2 * n_lifts, len(matrix))),
    )
    _hear(atoms.vectors[f], blocks.lifts[f], heard)
    for i in range(n_lifts):
        for a in range(len(atoms.slots) if blocks.owners[f, i] >= 0 else 0):
            along = atoms.numbers[f, a, blocks.owners[f, i]].conjugate() * heard[i, a]
            by_slot[2 * i, atoms.slots[a]] += along.real
            by_slot[2 * i + 1, atoms.slots[a]] += along.imag
    multiply(by_slot, TRANSPOSE, by_slot, AS_IS, matrix, 1.0)


@kernel
def add_full_rows(solver: int, inverse: tuple, rows: Reals, softness: Reals) -> tuple:
    """The last part of an inverse: the rest of it on each row, and the rows' small matrix."""
    moved, matrix = rows.copy(), np.empty((len(rows), len(rows)))
    for i in range(len(rows)):
        call(solver, (inverse, moved[i]))
    multiply(rows, AS_IS, moved, TRANSPOSE, matrix, 0.0)
    for i in range(len(rows)):
        matrix[i, i] += softness[i]
    _factorise_with_ridge(matrix)
    return moved, matrix


@subkernel
def _factorise_with_ridge(matrix: Reals) -> None:
    given, ridge = matrix.copy(), _RIDGE
    while len(matrix) and ridge < 1 / _RIDGE:
        for p in range(len(matrix)):
            for q in range(len(matrix)):
                matrix[p, q] = given[p, q]
            matrix[p, p] += ridge * (abs(given[p, p]) + 1e-100)
        if factorise(matrix):
            return
        ridge *= 100
