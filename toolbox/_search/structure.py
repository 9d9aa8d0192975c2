"""The curvature of a large program as blocks plus low rank, whose inverse costs a few steps."""

from functools import cache

import numba
import numpy as np

from .._support.jit import kernel
from .._support.types import Reals
from ..rates import INTERFERENCE, SIGNAL
from .blocks import invert_blocks
from .functions import tangent_planes
from .hooks import VECTOR, address_of
from .merit import adjoint_of_squares, backward
from .program import (
    ADJOINT,
    BY_GAIN,
    FIRST_GAIN,
    NO_INDICES,
    NO_MATRIX,
    NO_STACK,
    NO_TABLE,
    NO_VECTOR,
    VALUE,
    Point,
    Program,
)
from .sparse import add_combination
from .terms import FIRST_TERM
from .woodbury import add_full_rows, apply_inverse, factorise_slots

# Variables have no curvature of their own. They get a little of that of the rates which they follow.
_VARIABLE_CURVATURE = 0.1
_SHARE_CURVATURE = 2.0  # in the angle φ of a share, beside that of its price: about a rate's
# What a function rewards cancels the price of power along a whole face of optima. So nearly all of it is
# counted.
_OF_REWARDS = 0.99
_CAUTION = 3.0  # of the mean multiplier; from 1 to 10 a cell-free network converges about equally fast
_MOST_FULL_ENTRIES = 2**26  # of the rows that are formed in full: two arrays of 512 MB
_PROBE_RIDGE = 1e-9  # of the pattern's Gram matrix, which is singular where the grid misses some directions

_adjoint_of_squares = adjoint_of_squares.__wrapped__  # type: ignore[attr-defined]

_NO_COMPLEX = np.empty((0, 0, 0), complex)
_NO_SLOTS, _NO_FULL_ROWS = (NO_STACK, NO_STACK, NO_MATRIX), (NO_MATRIX, NO_MATRIX)
NO_INVERSE = (
    (NO_INDICES, NO_STACK, np.empty((0, 0, 0, 0), complex), 0.0, _NO_COMPLEX, NO_TABLE),
    (_NO_COMPLEX, _NO_COMPLEX, NO_INDICES, NO_STACK, NO_VECTOR),
    _NO_SLOTS,
    _NO_FULL_ROWS,
)


@cache
def solver_address() -> int:
    return address_of(apply_inverse, numba.float64(numba.typeof(NO_INVERSE), VECTOR))


class Structure:
    """What stays the same from one matrix of a search to the next."""

    def __init__(self, program: Program) -> None:
        self.program, self.roles, self.fields = program, program.roles, program.fields
        n_columns, size = program.n_columns, program.vectors.shape[2] // 2
        allowed = np.ones(2 * n_columns * size)
        allowed[program.denied[program.denied < len(allowed)]] = 0
        allowed = allowed[::2].reshape(n_columns, size)
        is_first = np.append(True, (allowed[1:] != allowed[:-1]).any(axis=1) | self.roles.has_samples)
        self.families, self.allowed = np.append(np.flatnonzero(is_first), n_columns), allowed[is_first]
        self.probe_softness = NO_MATRIX
        if program.mixing.size:
            gram = program.mixing.T @ program.mixing
            self.probe_softness = np.linalg.inv(gram + _PROBE_RIDGE * gram.max() * np.eye(len(gram)))

    def inverse(self, at: Point, x: Reals, penalty: float) -> tuple:
        """What `apply_inverse` takes."""
        program, fields, shared = self.program, (self.fields, tuple(at)), _NO_COMPLEX
        if program.functions:
            adjoints = at.received[ADJOINT, SIGNAL]
            costs = np.where(adjoints > 0, adjoints, _OF_REWARDS * adjoints)
            shared = tangent_planes(program.function_table, at.tangents, at.vectors, costs).matrices
        weights = x[: program.n_weights]
        squares, caution = float(weights @ weights) + 1e-300, self._caution(at, penalty)
        blocks = invert_blocks(fields, self.families, self.allowed, shared, squares, caution)
        atoms, own_softness, shared_softness = self._atoms(at, x, penalty)
        slots = factorise_slots(blocks, atoms, own_softness, shared_softness) if len(atoms[2]) else _NO_SLOTS
        rows, softness = self._full_rows(at, x, penalty)
        if not len(rows):
            return blocks, atoms, slots, _NO_FULL_ROWS
        return (
            blocks,
            atoms,
            slots,
            add_full_rows(solver_address(), (blocks, atoms, slots, _NO_FULL_ROWS), rows, softness),
        )

    def _caution(self, at: Point, penalty: float) -> float:
        """The least multiplier that a link's interference is taken to have.

        A strong user's floor may be slack, yet one careless step would drown it. That risk falls as the
        limits come to be met.
        """
        if not self.roles.link_rows.size:
            return 0.0
        rows = self.roles.link_rows[self.roles.link_rows >= 0]
        misses = (-at.rows[VALUE, rows]).clip(0, 1)
        return _CAUTION * float(misses.max() * at.rows[ADJOINT, rows].mean())

    def _atoms(self, at: Point, x: Reals, penalty: float) -> tuple[tuple, Reals, Reals]:
        """The fields of `Atoms`, and 1/ρ of the own slots and of the shared ones."""
        program, roles = self.program, self.roles
        n_subcarriers, n_scalars = len(at.vectors), len(x) - program.n_weights
        n_own_scalars = n_scalars if n_subcarriers == 1 else roles.n_own_variables
        scalars = np.full(n_scalars, 1 / _VARIABLE_CURVATURE)
        scalars[: n_subcarriers * n_own_scalars] *= n_subcarriers  # each counts that much less in a mean rate
        scalars[: len(at.by_share)] = 1 / (_SHARE_CURVATURE + 2 * np.abs(at.by_share))
        powers = self._power_softness(at, penalty)
        has_own_powers = len(powers) > 1
        n_own_powers = powers.shape[1] if has_own_powers else 0
        fields = self.fields, tuple(at)
        vectors, numbers, by_scalar, own = _link_atoms(
            fields, roles.link_rows, x, penalty, n_own_scalars, n_own_powers
        )
        n_links, n_own = vectors.shape[1], own.shape[1]
        slots, shared, all_vectors, all_numbers = [np.arange(n_links)], NO_MATRIX, [vectors], [numbers]
        by_squares = _adjoint_of_squares(at.entries, program.unit) if program.mixing.size else 0.0
        if by_squares > 0:  # the Gauss-Newton part of the mismatch
            n_probes, shared = len(self.probe_softness), self.probe_softness / (2 * by_squares)
            all_vectors.append(at.vectors[:, -2 * n_probes :: 2].view(complex))
            all_numbers.append(2 * at.amplitudes[VALUE].view(complex)[..., -n_probes:].swapaxes(1, 2))
            slots.append(n_own + np.arange(n_probes))
        if powers.size:
            all_numbers.append(2 * program.columns(x).swapaxes(1, 2))
            slots.append(program.groups[::2] + (n_links if has_own_powers else n_own + len(shared)))
        if has_own_powers:
            own[:, n_links:] = powers
        elif powers.size:
            of_probes, shared = shared, np.diag(np.append(np.zeros(len(shared)), powers))
            shared[: len(of_probes), : len(of_probes)] = of_probes
        joined = (np.ascontiguousarray(np.concatenate(parts, axis=1)) for parts in (all_vectors, all_numbers))
        return (*joined, np.concatenate(slots), by_scalar, scalars), own, shared

    def _power_softness(self, at: Point, penalty: float) -> Reals:
        """1/ρ on the squared norm of each budget's weights; empty for one budget, whose row is formed in
        full.
        """
        program, rows = self.program, self.roles.budget_rows
        if program.budgets.size > 1:
            return np.zeros(program.budgets.shape)
        if rows.size <= 1 or not at.rows[ADJOINT, rows].any():
            return NO_MATRIX
        squares = (
            at.received[VALUE, SIGNAL, self.roles.budget_terms] / program.power_unit
        )  # each row is its logarithm
        return np.where(at.rows[ADJOINT, rows] > 0, squares**2 / (penalty * program.stiffness[rows]), 1e100)

    def _full_rows(self, at: Point, x: Reals, penalty: float) -> tuple[Reals, Reals]:
        program, chosen = self.program, self.roles.other_rows
        chosen = chosen[at.rows[ADJOINT, chosen] > 0][: _MOST_FULL_ENTRIES // len(x)]
        rows = np.zeros((len(chosen) + (program.budgets.size == 1), len(x)))
        softness = np.zeros(len(rows))
        if len(chosen):
            softness[: len(chosen)] = 1 / (penalty * program.stiffness[chosen])
            _row_gradients((self.fields, tuple(at)), chosen, x, rows)
        if program.budgets.size == 1:  # the sphere's normal, along which no step may go
            rows[-1, : program.n_weights] = x[: program.n_weights]
        return rows, softness


@kernel
def _link_atoms(
    fields: tuple, link_rows: np.ndarray, x: Reals, penalty: float, n_scalars: int, n_spare: int
) -> tuple:
    """For the active ones of each subcarrier's `link_rows`: vectors, numbers, `by_scalar` and 1/ρ.

    The last two have `n_spare` further slots.
    """
    program, at, count = Program(*fields[0]), Point(*fields[1]), 0
    for f in range(len(link_rows)):
        n_active = 0
        for k in link_rows[f]:
            if k >= 0 and at.rows[ADJOINT, k] > 0:
                n_active += 1
        count = max(count, n_active)
    (n_subcarriers, n_columns), size, n_shares = (
        at.gains.shape[1:3],
        at.vectors.shape[2] // 2,
        len(at.by_share),
    )
    vectors = np.zeros((n_subcarriers, count, size), np.complex128)
    numbers = np.zeros((n_subcarriers, count, n_columns), np.complex128)
    by_scalar, softness = (
        np.zeros((n_subcarriers, count + n_spare, n_scalars)),
        np.ones((n_subcarriers, count + n_spare)),
    )
    first_variable = FIRST_TERM + len(program.kinds) + len(program.operations)
    for f in range(len(link_rows)):
        slot, rows, heard = 0, at.vectors[f].view(np.complex128), at.amplitudes[VALUE, f].view(np.complex128)
        for k in link_rows[f]:
            if k < 0 or not at.rows[ADJOINT, k] > 0:
                continue
            softness[f, slot] = 1 / (penalty * program.stiffness[k])
            for i in range(program.starts[k], program.starts[k + 1]):
                entry, weight = program.places[i], program.coefficients[i]
                if entry >= first_variable:
                    by_scalar[f, slot, n_shares + entry - first_variable - f * n_scalars] = weight
                elif entry >= FIRST_TERM:
                    t = entry - FIRST_TERM
                    v = program.spans[t, FIRST_GAIN]
                    for n in range(size):
                        vectors[f, slot, n] = rows[2 * v, n]
                    for kind in (SIGNAL, INTERFERENCE):
                        by_gain = weight * at.slopes[kind, t] * at.received[BY_GAIN, kind, t]
                        for j in range(n_columns):
                            numbers[f, slot, j] += 2 * by_gain * at.weights[kind, t, j] * heard[j, v]
                        for j in range(n_shares):
                            turn = program.slope[kind, t, j] * np.sin(2 * x[2 * n_columns * size + j])
                            by_scalar[f, slot, j] += by_gain * turn * at.gains[VALUE, f, j, v]
            slot += 1
    return vectors, numbers, by_scalar, softness


@kernel
def _row_gradients(fields: tuple, chosen: np.ndarray, x: Reals, out: Reals) -> None:
    """By the merit's own way back.

    It spoils the adjoints of the terms and the gains, until the next merit.
    """
    program, at = Program(*fields[0]), Point(*fields[1])
    adjoints = at.entries[ADJOINT]
    kept = adjoints.copy()
    for i in range(len(chosen)):
        for entry in range(len(adjoints)):
            adjoints[entry] = 0.0
        add_combination((program.starts, program.places, program.coefficients), chosen[i], 1.0, adjoints)
        backward(program, at, x, out[i])
    for entry in range(len(adjoints)):
        adjoints[entry] = kept[entry]
