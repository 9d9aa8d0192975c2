"""The curvature within each column, and its inverse.

In column j the merit's Hessian is close to 2·(Λ + Σ_v c_jv·vvᴴ). The diagonal Λ holds the prices of power,
and c_jv is what a gain on the vector v costs. Negative curvature is left to L-BFGS. The columns of a family
differ in few of their costs, so they share one inverse, and each corrects it by Sherman and Morrison's
formula.
"""

from typing import NamedTuple

import numpy as np

from .._support.jit import kernel, loop, subkernel
from .._support.types import Complexes, Reals
from ..rates import INTERFERENCE, SIGNAL
from .lapack import combine_rows, inner_products, whiten
from .program import (
    ADJOINT,
    AFTER_GAINS,
    AFTER_SUBCARRIERS,
    BEND,
    BY_GAIN,
    FIRST_GAIN,
    FIRST_SUBCARRIER,
    VALUE,
    Point,
    Program,
)

# Of what a unit of power gains, the least that it is taken to cost: a budget may have power to spare.
_LEAST_PRICE = 1e-2
_RIDGE_GROWTH, _MOST_RIDGES = 4.0, 40  # where a pattern or a function leaves the block indefinite
_NEGLIGIBLE = 0.05  # of the prices' curvature: a column whose cost differs by less needs no correction


class Blocks(NamedTuple):
    """A column's inverse: its family's diagonal + sign·Σ ffᴴ over the factors, + Σ zzᴴ over its lifts."""

    families: np.ndarray  # the first column of each, and then the number of columns
    diagonals: Reals  # (F, families, size)
    factors: Complexes  # (F, families, rank, size)
    sign: float
    lifts: Complexes  # (F, count, size)
    owners: np.ndarray  # (F, count): each lift's column, or -1


@kernel
def invert_blocks(
    fields: tuple, families: np.ndarray, allowed: Reals, shared: Complexes, squares: float, caution: float
) -> tuple:
    """The fields of `Blocks`, for columns whose `squares` add up to this.

    `allowed` is 1 for the antennas that each family may use. `shared` is (F, size, size), the functions' part
    of each block, or empty.
    """
    program, at = Program(*fields[0]), Point(*fields[1])
    costs, worth = _costs(program, at, caution)
    n_subcarriers, n_families, size = len(at.vectors), len(allowed), allowed.shape[1]
    n_vectors, least_price = at.vectors.shape[1] // 2, 2 * _LEAST_PRICE * worth / squares + 1e-12
    is_dense = n_vectors >= size or len(shared) > 0 or at.pattern.size > 0
    tops, most_lifts = _family_costs(costs, families, n_vectors)
    diagonals = np.zeros((n_subcarriers, n_families, size))
    factors = np.zeros((n_subcarriers, n_families, size if is_dense else n_vectors, size), np.complex128)
    lifts, owners = (
        np.zeros((n_subcarriers, most_lifts, size), np.complex128),
        np.full((n_subcarriers, most_lifts), -1),
    )
    blocks = Blocks(families, diagonals, factors, 1.0 if is_dense else -1.0, lifts, owners)
    vectors, prices = np.empty((n_vectors, size), np.complex128), np.empty(size)
    for f in range(n_subcarriers):
        rows, count = at.vectors[f].view(np.complex128), 0 * f
        for v in range(n_vectors):
            for n in range(size):
                vectors[v, n] = rows[2 * v, n]
        for family in range(n_families):
            for n in range(size):
                price = (
                    tops[f, family, n_vectors + program.groups[2 * n]] * program.power_unit
                    if program.n_powers
                    else 0.0
                )
                if len(at.prices):
                    price += 2 * at.prices[f % len(at.prices), program.groups[2 * n]]
                prices[n] = price + least_price if at.pattern.size else max(price, least_price)
            if is_dense:
                extra = shared[f] if len(shared) else factors[f, family, :0]
                _invert_dense(
                    vectors, tops[f, family], prices, least_price, extra, allowed[family], factors[f, family]
                )
            else:
                for n in range(size):
                    diagonals[f, family, n] = allowed[family, n] / prices[n]
                _invert_by_woodbury(vectors, tops[f, family], diagonals[f, family], factors[f, family])
            count = _lift(blocks, f, family, vectors, costs[f], tops[f, family], prices, least_price, count)
    return families, diagonals, factors, blocks.sign, lifts, owners


@subkernel
def _costs(program: Program, at: Point, caution: float) -> tuple[Reals, float]:
    """Twice each gain's cost, shaped like the gains; and what the merit gains if they all double."""
    costs, worth, spans = np.zeros_like(at.gains[VALUE]), 0.0, program.spans
    n_vectors = at.vectors.shape[1] // 2
    for t in range(len(program.kinds)):
        for kind in range(2):
            cost, power = at.received[ADJOINT, kind, t], at.received[VALUE, kind, t]
            worth += max(-cost * power, 0.0)
            if kind == SIGNAL and cost < 0 and _is_one_column(at.weights[kind, t]):
                # A stream's own signal gains ever less, as its term bends.
                cost += 2 * power * at.received[BEND, SIGNAL, t] * cost / at.slopes[SIGNAL, t]
            if kind == INTERFERENCE:
                cost = max(cost, -caution * at.slopes[INTERFERENCE, t])
            if not cost > 0:
                continue
            cost *= 2 * at.received[BY_GAIN, kind, t]
            for place in range(spans[t, FIRST_SUBCARRIER], spans[t, AFTER_SUBCARRIERS]):
                for v in range(spans[t, FIRST_GAIN], spans[t, AFTER_GAINS]):
                    for j in range(costs.shape[1]):
                        costs[program.subcarriers[place], j, v] += cost * at.weights[kind, t, j]
    for f in range(len(costs)):
        for j in range(costs.shape[1]):
            for v in range(n_vectors - at.pattern.shape[1], n_vectors):  # the pattern's, of either sign
                costs[f, j, v] = 2 * at.gains[ADJOINT, f, j, v]
                worth += max(-at.gains[ADJOINT, f, j, v], 0.0) * at.gains[VALUE, f, j, v]
            for v in range(
                n_vectors, costs.shape[2] if len(program.radii) else 0
            ):  # an error's, by the power
                costs[f, j, v] = max(costs[f, j, v], 2 * at.gains[ADJOINT, f, j, v])
    return costs, worth


@loop
def _is_one_column(weights: Reals) -> bool:
    count = 0
    for weight in weights:
        if weight:
            count += 1
    return count == 1


@subkernel
def _family_costs(costs: Reals, families: np.ndarray, n_vectors: int) -> tuple[Reals, int]:
    """The highest in each family; and the most that are below those, on any subcarrier."""
    tops, most = np.full((len(costs), len(families) - 1, costs.shape[2]), -np.inf), 0
    for f in range(len(costs)):
        count = 0
        for family in range(len(families) - 1):
            for j in range(families[family], families[family + 1]):
                for v in range(costs.shape[2]):
                    tops[f, family, v] = max(tops[f, family, v], costs[f, j, v])
            for j in range(families[family], families[family + 1]):
                for v in range(n_vectors):
                    if costs[f, j, v] < tops[f, family, v]:
                        count += 1
        most = max(most, count)
    return tops, most


@subkernel
def _invert_by_woodbury(vectors: Complexes, costs: Reals, diagonal: Reals, factors: Complexes) -> None:
    """For fewer vectors than dimensions, through their own small matrix."""
    loaded, core = np.empty_like(vectors), np.empty((len(vectors), len(vectors)), np.complex128)
    for v in range(len(vectors)):
        root = np.sqrt(costs[v])
        for n in range(len(diagonal)):
            loaded[v, n] = root * vectors[v, n]
            factors[v, n] = diagonal[n] * loaded[v, n]
    inner_products(factors, loaded, core)
    for v in range(len(vectors)):
        core[v, v] = core[v, v] * (1 + 1e-14) + 1
    whiten(core, factors)


@subkernel
def _invert_dense(
    vectors: Complexes,
    costs: Reals,
    prices: Reals,
    ridge: float,
    extra: Complexes,
    allowed: Reals,
    factors: Complexes,
) -> None:
    """With a ridge on the prices, as high as it takes."""
    size = len(prices)
    columns, work = np.empty((2, size, len(vectors)), np.complex128), np.empty((2, size, size), np.complex128)
    for v in range(len(vectors)):
        for n in range(size):
            columns[0, n, v] = allowed[n] * vectors[v, n].conjugate()
            columns[1, n, v] = costs[v] * columns[0, n, v]
    matrix, trial, added = work[0], work[1], 0.0  # the block's conjugate, which suits vectors that are rows
    inner_products(columns[1], columns[0], matrix)
    for _ in range(_MOST_RIDGES):
        for i in range(size):
            for n in range(size):
                trial[i, n], factors[i, n] = matrix[i, n], 0.0
                if len(extra):
                    trial[i, n] += 2 * allowed[i] * allowed[n] * extra[i, n].conjugate()
            trial[i, i] += (prices[i] if allowed[i] else 1.0) + added
            factors[i, i] = allowed[i]
        if whiten(trial, factors):
            return
        added = max(_RIDGE_GROWTH * added, ridge)


@subkernel
def _lift(
    blocks: Blocks,
    f: int,
    family: int,
    vectors: Complexes,
    costs: Reals,
    tops: Reals,
    prices: Reals,
    least_price: float,
    count: int,
) -> int:
    """Take from each column the costs that it does not have. Returns the subcarrier's new count of lifts."""
    first, after, lifts = blocks.families[family], blocks.families[family + 1], blocks.lifts[f]
    if after == first + 1 or not len(lifts):
        return count
    moved = np.empty_like(vectors)
    apply_shared(blocks, f, family, vectors, moved)
    for j in range(first, after):
        own = count
        for v in range(len(vectors)):
            spare, alone = tops[v] - costs[j, v], 0.0
            for n in range(len(prices) if spare > 0 else 0):
                alone += (
                    spare * (vectors[v, n].real ** 2 + vectors[v, n].imag ** 2) / max(prices[n], least_price)
                )
            if not alone > _NEGLIGIBLE:
                continue
            lift = lifts[count]
            for n in range(len(lift)):
                lift[n] = moved[v, n]
            for earlier in range(own, count):
                _add_projection(lifts[earlier], vectors[v], lift)
            # Rounding can leave less than the prices alone would, which is the least that it can be.
            rest = max(1 - spare * _inner(vectors[v], lift).real, 1 / (1 + alone))
            scale = np.sqrt(spare / rest)
            for n in range(len(lift)):
                lift[n] *= scale
            blocks.owners[f, count] = j
            count += 1
    return count


@subkernel
def apply_shared(blocks: Blocks, f: int, family: int, rows: Complexes, out: Complexes) -> None:
    """A family's inverse, without the lifts, on each row."""
    factors, diagonal = blocks.factors[f, family], blocks.diagonals[f, family]
    along = np.empty((len(rows), len(factors)), np.complex128)
    inner_products(rows, factors, along)
    combine_rows(along, factors, out)
    for i in range(len(rows) if blocks.sign < 0 else 0):
        for n in range(len(diagonal)):
            out[i, n] = diagonal[n] * rows[i, n] - out[i, n]


@subkernel
def apply_blocks(blocks: Blocks, f: int, columns: Complexes, out: Complexes) -> None:
    """Each column's inverse on that column, for one subcarrier."""
    for family in range(len(blocks.families) - 1):
        first, after = blocks.families[family], blocks.families[family + 1]
        apply_shared(blocks, f, family, columns[first:after], out[first:after])
    for i in range(blocks.owners.shape[1]):
        j = blocks.owners[f, i]
        if j >= 0:
            _add_projection(blocks.lifts[f, i], columns[j], out[j])


@loop
def _inner(first: Complexes, second: Complexes) -> complex:
    real = imag = 0.0
    for n in range(len(first)):
        real += first[n].real * second[n].real + first[n].imag * second[n].imag
        imag += first[n].real * second[n].imag - first[n].imag * second[n].real
    return complex(real, imag)


@loop
def _add_projection(axis: Complexes, vector: Complexes, out: Complexes) -> None:
    along = _inner(axis, vector)
    for n in range(len(axis)):
        out[n] += along * axis[n]
