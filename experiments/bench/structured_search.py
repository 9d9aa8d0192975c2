"""A search whose step costs O(F·K²·N), in steps that hardly depend on the SNR or the size. A speed to beat.

A sketch in NumPy: SDMA's weighted sum rate over F subcarriers, under floors on the rates, floors on targets'
gains and a power limit for each group of antennas. It is L-BFGS on an augmented Lagrangian, as the toolbox's
search is. Only its first matrix differs.

In the beam of stream j on subcarrier f, the merit's Hessian is close to
    M_fj = Λ + Σ_{k≠j} c_fk·h_fk·h_fkᴴ,
where the diagonal Λ holds the prices of power, and c_fk is the adjoint of the interference at user k. Terms
of negative curvature are left to L-BFGS. M_fj is one matrix less a term of rank one, so one K × K inverse
serves every beam of a subcarrier (Woodbury, then Sherman-Morrison). Each active limit adds
penalty·∇row·∇rowᵀ, which is Woodbury again, in as many unknowns as there are such limits.

It has one start, so it does not choose which users to serve. With limits that cannot be met it just stops.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

ARMIJO_SLOPE, MEMORY, STEPS_A_MATRIX = 1e-4, 8, 5
MOST_STEPS, MOST_ROUNDS = 1000, 16


def inner(a: np.ndarray, b: np.ndarray) -> float:
    return np.vdot(a, b).real


def squares(z: np.ndarray) -> np.ndarray:
    return z.real**2 + z.imag**2


class Merit:
    """The limits, as rows that must not be positive: the groups' powers, the floors, the targets' gains."""

    def __init__(
        self,
        h: np.ndarray,
        weights: Any = 1.0,
        floors: Any = 0.0,
        groups: Any = 0,
        targets: np.ndarray | None = None,
    ) -> None:
        _, users, antennas = h.shape
        self.h, self.own = h, np.arange(users)
        self.weights, self.floors = (
            np.broadcast_to(weights, users),
            np.log(2) * np.broadcast_to(floors, users),
        )
        self.groups = np.broadcast_to(groups, antennas)
        self.member = np.equal.outer(np.arange(self.groups.max() + 1), self.groups).astype(float)
        self.targets = np.zeros((0, antennas)) if targets is None else targets
        counts, total = [len(self.member), users, len(self.targets)], self.weights.sum()
        self.ends = np.cumsum(counts)[:2]
        self.multipliers = np.repeat([total / counts[0], 0, 0], counts)
        self.penalties = 10 * np.repeat([total / counts[0], 1, total], counts)

    def __call__(self, w: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and the gradient, for beams (F, K, N)."""
        carriers, n_groups = len(w), len(self.member)
        # (subcarrier, stream, receiver)
        heard, self.lit = w @ self.h.conj().swapaxes(1, 2), w @ self.targets.conj().T
        gains = squares(heard)
        total = 1 + gains.sum(1)
        rest = total - gains[:, self.own, self.own]
        self.rates = np.log(total / rest).mean(0)
        self.used = self.member @ squares(w).sum((0, 1)) * n_groups / carriers
        rows = np.concatenate(
            (self.used - 1, self.floors - self.rates, 1 - squares(self.lit).sum((0, 1)) / carriers)
        )
        self.next = np.maximum(self.multipliers + self.penalties * rows, 0)
        prices, bonuses, rewards = np.split(self.next, self.ends)

        harm = (1 / rest - 1 / total) / carriers  # of interference, to a user's rate
        adjoint = np.repeat(harm[:, None], len(self.own), 1)
        adjoint[:, self.own, self.own] = -1 / (total * carriers)
        self.w, self.pulls, self.load = w, adjoint * heard, (self.weights + bonuses) * harm
        self.diagonal = prices[self.groups] * n_groups / carriers
        value = (
            -self.weights @ self.rates + ((self.next**2 - self.multipliers**2) / (2 * self.penalties)).sum()
        )
        gradient = (self.pulls * (self.weights + bonuses)) @ self.h + self.diagonal * w
        if rewards.any():
            gradient -= (self.lit * rewards / carriers) @ self.targets
        return value, 2 * gradient

    def inverse(self) -> Callable[[np.ndarray], np.ndarray]:
        """The inverse of the approximate Hessian at the last point, as a function."""
        h, w, carriers = self.h, self.w, len(self.h)
        # A group may have power to spare.
        least_price = 1e-2 * max(self.diagonal.mean(), 1e-3 * self.weights.sum() / carriers)
        scale = 1 / np.maximum(self.diagonal, least_price)
        loaded = np.sqrt(self.load)[:, :, None] * h
        core = np.linalg.inv(np.eye(len(self.own)) + (loaded * scale) @ loaded.conj().swapaxes(1, 2))
        nulled = core @ (loaded * scale)  # row j is √c_j·M⁻¹h_j
        lift, back = 1 / core[:, self.own, self.own].real, (loaded * scale).conj().swapaxes(1, 2)

        def blocks(g: np.ndarray) -> np.ndarray:
            return (
                g * scale - (g @ back) @ nulled + (lift * (nulled.conj() * g).sum(-1))[..., None] * nulled
            ) / 2

        # A kernel would use the rows' structure, and form neither `rows` nor `moved`.
        # With many groups they are most of the time here.
        groups, users, targets = map(np.flatnonzero, np.split(self.next, self.ends))
        rows: Any = [len(self.member) / carriers * self.member[g] * w for g in groups]
        rows += [self.pulls[:, :, k, None] * h[:, None, k] for k in users]
        rows += [self.lit[:, :, t, None] * self.targets[t] / carriers for t in targets]
        if not rows:
            return blocks
        rows = 2 * np.array(rows)
        rows, moved = (a.view(float).reshape(len(rows), -1) for a in (rows, blocks(rows)))
        small = np.linalg.inv(np.diag(1 / self.penalties[self.next > 0]) + rows @ moved.T)
        return lambda g: (
            blocks(g) - (small @ (moved @ g.view(float).ravel()) @ moved).view(complex).reshape(g.shape)
        )


def descend(merit: Merit, w: np.ndarray, tolerance: float, structured: bool = True) -> tuple[np.ndarray, int]:
    """L-BFGS. Returns the point and the number of steps."""
    value, gradient = merit(w)
    pairs: list[tuple[np.ndarray, np.ndarray, float]] = []
    for step in range(MOST_STEPS):
        direction, shares = gradient.copy(), []
        for s, y, curvature in reversed(pairs):
            shares.append(inner(s, direction) / curvature)
            direction -= shares[-1] * y
        if structured:
            if step % STEPS_A_MATRIX == 0:
                first_matrix = merit.inverse()
            direction = first_matrix(direction)
        else:
            direction *= (
                pairs[-1][2] / inner(pairs[-1][1], pairs[-1][1]) if pairs else 1e-3 / np.linalg.norm(gradient)
            )
        for (s, y, curvature), share in zip(pairs, reversed(shares), strict=True):
            direction += (share - inner(y, direction) / curvature) * s
        slope, length = inner(gradient, direction), 1.0
        if slope < tolerance and (structured or step > 20):
            break
        while (trial := merit(w - length * direction))[
            0
        ] > value - ARMIJO_SLOPE * length * slope and length > 1e-12:
            length /= 3
        s, y = -length * direction, trial[1] - gradient
        if (curvature := inner(s, y)) > 0:
            pairs = [*pairs[1 - MEMORY :], (s, y, curvature)]
        w, (value, gradient) = w + s, trial
    return w, step + 1


def solve(h: np.ndarray, structured: bool = True, **request: Any) -> tuple[np.ndarray, np.ndarray, int]:
    """Rates in bit/s/Hz, beams and the number of steps. `structured=False` is plain L-BFGS.

    The channels (F, K, N) are scaled to unit noise and a mean power of 1 a subcarrier, of which each group
    gets an equal part. The targets (T, N) are scaled so that each needs a mean gain of 1.
    """
    merit, users = Merit(h, **request), h.shape[1]
    w = np.linalg.solve(h @ h.conj().swapaxes(1, 2) + users * np.eye(users), h)  # regularised zero-forcing
    w /= np.linalg.norm(w, axis=2, keepdims=True) * users**0.5
    steps, before = 0, np.inf
    for _ in range(MOST_ROUNDS):
        w, taken = descend(merit, w, merit.weights.sum() * np.clip(1e-3 * before, 1e-7, 1e-3), structured)
        miss = (np.abs(merit.next - merit.multipliers) / merit.penalties).max()
        steps, merit.multipliers = steps + taken, merit.next
        if miss < 1e-5 and before < 1e-3:
            break
        merit.penalties = merit.penalties * (4 if miss > before / 4 else 1)
        before = miss
    w = w / max(merit.used.max(), 1) ** 0.5
    merit(w)
    return merit.rates / np.log(2), w, steps
