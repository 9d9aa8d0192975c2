"""The channel in a ball ‖e‖ ≤ radius at which a link's SINR is least."""

import numpy as np

from .._support.jit import kernel, subkernel
from .._support.types import Complexes, Reals
from ..rates import INTERFERENCE, SIGNAL

_SETTLED = 1e-8  # of the SINR: the iteration converges quadratically, so only rounding is then left


@kernel
def worst_channel(
    h: Complexes, radius: float, beams: Complexes, weights: Reals, guess: Complexes
) -> Complexes:
    """The h + e that minimises S / (I + 1), where S and I weigh the gains of `beams` by `weights`.

    Dinkelbach's iteration: at a trial SINR t, minimising S - t·I over the ball is a trust-region
    problem, which an eigendecomposition solves globally. Only the span of the beams matters.
    It begins at `guess`, which is in the ball.
    """
    basis = _orthonormal_rows(beams, weights)
    size = len(basis)
    if size == 0:
        return h.copy()
    local, centre = _coordinates(beams, basis), _coordinates(h.reshape(1, -1), basis)[0]
    error, form = _coordinates((guess - h).reshape(1, -1), basis)[0], np.empty((size, size), np.complex128)
    sinr = np.inf
    for _ in range(100):
        signal, noise = 0.0, 1.0
        for b in range(len(local)):
            gain = abs(np.vdot(centre + error, local[b])) ** 2
            signal += weights[SIGNAL, b] * gain
            noise += weights[INTERFERENCE, b] * gain
        if signal / noise >= sinr * (1 - _SETTLED) or signal < 1e-200:
            break
        sinr = signal / noise
        form[:] = 0
        for b in range(len(local)):
            weight = weights[SIGNAL, b] - sinr * weights[INTERFERENCE, b]
            for i in range(size):
                for k in range(size):
                    form[i, k] += weight * local[b, i] * local[b, k].conjugate()
        error = _least_on_ball(form, centre, radius)
    return h + error @ basis


@subkernel
def _coordinates(vectors: Complexes, basis: Complexes) -> Complexes:
    result = np.empty((len(vectors), len(basis)), np.complex128)
    for v in range(len(vectors)):
        for i in range(len(basis)):
            result[v, i] = np.vdot(basis[i], vectors[v])
    return result


@subkernel
def _orthonormal_rows(beams: Complexes, weights: Reals) -> Complexes:
    """Gram-Schmidt, twice for accuracy, over the beams that count on this link."""
    basis, size = np.empty_like(beams), 0
    for b in range(len(beams)):
        if weights[SIGNAL, b] + weights[INTERFERENCE, b] > 0:
            row = beams[b].copy()
            for i in range(2 * size):
                row -= np.vdot(basis[i % size], row) * basis[i % size]
            length = np.sqrt(np.vdot(row, row).real)
            if length > 1e-13 * np.sqrt(np.vdot(beams[b], beams[b]).real):
                for n in range(len(row)):
                    basis[size, n] = row[n] / length
                size += 1
    return basis[:size]


@subkernel
def _least_on_ball(form: Complexes, centre: Complexes, radius: float) -> Complexes:
    """The e with ‖e‖ ≤ radius that minimises (centre + e)ᴴ·form·(centre + e)."""
    values, vectors = np.linalg.eigh(form)
    axes = vectors.T.copy()
    pull = _coordinates(centre.reshape(1, -1), axes)[0] * values
    shifted = values - min(values[0], 0.0)
    # e_i = -pull_i / (shifted_i + μ). Newton's method on 1/‖e‖ climbs to the root μ from below.
    mu = 1e-18 * max(abs(values[0]), abs(values[-1])) + 1e-150
    step = -pull / (shifted + mu)
    for _ in range(100):
        length = np.sqrt(np.vdot(step, step).real)
        if length <= radius * (1 + 1e-14):
            break
        mu += (length / radius - 1) * length**2 / np.vdot(step, step / (shifted + mu)).real
        step = -pull / (shifted + mu)
    spare = radius**2 - np.vdot(step, step).real
    if values[0] < 0 and spare > 1e-12 * radius**2:  # the "hard case": the rest goes along the lowest axis
        step[0] = np.sqrt(spare + abs(step[0]) ** 2)
    return step @ axes
