"""A proof of infeasibility for one common beam, where the relaxation has a solution but no beam does.

The relaxation keeps the products of two weights, x = the N² real coordinates of w wᴴ. This one keeps the
products of four: M = (w ⊗ w)(w ⊗ w)ᴴ, in which X = x xᵀ is linear. Both are positive semidefinite, the radar
constraint is linear in X, and each other constraint b·x ≥ 0 gives (b·x)·w wᴴ ⪰ 0.
"""

from itertools import combinations_with_replacement

import numpy as np
import picos
from scipy import sparse

from .._model.problem import Problem
from .._support.types import Complexes, Reals
from .lifted import Lifted, SolverFailure, solve

_ROUNDING = 1e-12


def moments_disprove(problem: Problem) -> bool:
    """Whether a weighted sum of the constraints is negative for every beam. CVXOPT only suggests weights."""
    n, forms, quartic = problem.n_antennas, _quadratic_forms(problem), _radar_form(problem)
    to_products, basis = _to_products(n), _hermitian_basis(n)
    size = n * (n + 1) // 2
    program, M, slack = picos.Problem(), picos.HermitianVariable("M", size), picos.RealVariable("slack")
    X = (picos.Constant(to_products) * M.vec).real.reshaped((n * n, n * n))
    program.add_list_of_constraints([M >> 0, M.tr.real == 1])
    squares = program.add_constraint(X >> 0)
    radar = program.add_constraint((X | quartic) >= slack)
    rules = [
        program.add_constraint((picos.Constant(basis.T) * (X * b)).reshaped((n, n)).T >> slack * picos.I(n))
        for b in forms
    ]
    program.set_objective("max", slack)
    try:
        solve(Lifted(program, [M], None, None))
    except SolverFailure:
        return False
    weighted = _nearest_psd(squares.dual).real + max(radar.dual, 0) * quartic
    for b, rule in zip(forms, rules, strict=True):
        weighted += np.outer(b, _coordinates(_nearest_psd(rule.dual).conj()))  # PICOS conjugates it
    matrix = (to_products.T @ weighted.ravel()).reshape(size, size)
    return bool(np.linalg.eigvalsh(matrix)[-1] < -_ROUNDING * np.abs(weighted).sum())


def _coordinates(matrix: Complexes) -> Reals:
    """Of Hermitian matrices, such that Tr(A B) is a dot product."""
    return (matrix.real + matrix.imag).reshape(*matrix.shape[:-2], matrix.shape[-1] ** 2)


def _hermitian_basis(n: int) -> Complexes:
    """Row a is the flattened matrix E_a whose coordinates are the a-th unit vector."""
    ones = np.eye(n * n, dtype=complex).reshape(-1, n, n)
    return (((1 + 1j) * ones + (1 - 1j) * ones.transpose(0, 2, 1)) / 2).reshape(n * n, -1)


def _gain_forms(vectors: Complexes) -> Reals:
    return _coordinates(vectors[:, :, None] * vectors[:, None].conj())


def _quadratic_forms(problem: Problem) -> Reals:
    """Rows b with b·x ≥ 0: the floor at each decoder and, if it is limited, each antenna's power."""
    n, links = problem.n_antennas, problem.service.floor_links
    forms = (
        _gain_forms(problem.link_channels[0, links]) - problem.service.needed[links, None] * np.eye(n).ravel()
    )
    if problem.service.power.groups:
        forms = np.vstack((forms, np.eye(n).ravel() / n - _gain_forms(np.eye(n, dtype=complex))))
    return forms / (np.linalg.norm(forms, axis=1, keepdims=True) + 1e-300)


def _radar_form(problem: Problem) -> Reals:
    """C with xᵀC x ≥ 0 exactly when (11c) holds."""
    cone, unit = problem.cone, np.eye(problem.n_antennas).ravel()
    if cone is None:
        return np.outer(unit, unit) / problem.n_antennas
    residual = cone.mixing @ _gain_forms(cone.probes) - np.outer(cone.target, unit)
    form = cone.radius(problem.service.solver_mismatch) ** 2 * np.outer(unit, unit) - residual.T @ residual
    return form / np.linalg.norm(form)


def _to_products(n: int) -> sparse.csc_matrix:
    """Takes M, on an orthonormal basis of the symmetric tensors, to X_ab = Tr((E_a ⊗ E_b) M)."""
    symmetric = np.zeros((n, n, n * (n + 1) // 2))
    for index, (i, k) in enumerate(combinations_with_replacement(range(n), 2)):
        symmetric[i, k, index] = symmetric[k, i, index] = 1 if i == k else 0.5**0.5
    basis = _hermitian_basis(n).reshape(-1, n, n)
    products = np.einsum("aik,bjl,ijp,klq->abpq", basis, basis, symmetric, symmetric, optimize="optimal")
    return sparse.csc_matrix(products.reshape(n**4, -1))


def _nearest_psd(dual: Complexes) -> Complexes:
    values, vectors = np.linalg.eigh(np.atleast_2d(np.array(dual)))
    return (vectors * values.clip(0)) @ vectors.conj().T
