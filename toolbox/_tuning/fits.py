"""Analogue matrices whose span lies near given digital beams.

Beams are rows (subcarrier, beam, N), an analogue matrix is (N, chains), and `wired` marks its phases.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._support.matrices import principal_axes
from .._support.types import Complexes, Reals
from .ascent import new_ascent
from .climb import Spot, climb, phase_box, phase_slope

_PE_TOLERANCE, _MOST_PE_STEPS = 1e-4, 200  # a part of the fit, and far more steps than that takes
_FIT_STEPS = 200
_RIDGE = 1e-9  # keeps two equal chains from making a singular matrix
_NO_BEAM = 1e-9  # of the strongest amplitude: rounding error


def principal_beams(beams: Complexes, least: float = _NO_BEAM) -> Complexes:
    """The fewest orthogonal rows with the beams' covariance, the strongest first."""
    return principal_axes(beams.reshape(-1, beams.shape[-1]), least)


def analog_matrix(wired: np.ndarray, x: Reals) -> Complexes:
    analog = np.zeros(wired.shape, complex)
    analog[wired] = np.exp(1j * x)
    return analog


def random_phases(wired: np.ndarray, seed: int) -> Reals:
    return np.random.default_rng(seed).uniform(0, 2 * np.pi, wired.shape[::-1]).T.copy()


def pe_altmin(beams: Complexes, wired: np.ndarray, seed: int) -> Reals:
    """The phases, by alternating between a semi-unitary digital matrix and the phases that suit it.

    It is Algorithm 2 of Yu, Shen, Zhang and Letaief, IEEE JSTSP 10(3), 2016, with their sum over subcarriers.
    """
    phases, fit = random_phases(wired, seed), 0.0
    for _ in range(_MOST_PE_STEPS):
        left, lengths, right = np.linalg.svd(
            beams.conj() @ (wired * np.exp(1j * phases)), full_matrices=False
        )
        phases = np.angle((beams.swapaxes(1, 2) @ left @ right).sum(axis=0))
        if lengths.sum() <= fit * (1 + _PE_TOLERANCE):
            break
        fit = lengths.sum()
    return phases


def two_chains_each(rows: Complexes, wired: np.ndarray, seed: int) -> Reals:
    """Phases whose span holds the rows exactly, since 2·cos α·e^{jθ} = e^{j(θ + α)} + e^{j(θ - α)}.

    See Zhang, Molisch and Kung, IEEE Trans. Signal Process. 53(11), 2005. The spare chains point anywhere.
    """
    sizes, phases = np.abs(rows), random_phases(wired, seed)
    openings = np.arccos(sizes / (2 * sizes.max(axis=1, keepdims=True) + 1e-300))
    phases[:, : 2 * len(rows)] = np.vstack((np.angle(rows) + openings, np.angle(rows) - openings)).T
    return phases


def one_chain_each(vectors: Complexes, wired: np.ndarray, seed: int) -> Reals:
    """Each chain points along one of the vectors, (subcarrier, vector, N), as its own antennas see it.

    They are matched for the highest product of gains. A spare chain repeats a vector, unless it has every
    antenna, and would then only repeat a chain.
    """
    (_, count, _), phases = vectors.shape, random_phases(wired, seed)
    axes = [[principal_beams(vectors[:, k, own])[0] for k in range(count)] for own in wired.T]
    gains = np.log([[np.abs(axis).sum() + 1e-300 for axis in row] for row in axes])
    chosen = dict(zip(*linear_sum_assignment(gains, maximize=True), strict=True))
    for chain, own in enumerate(wired.T):
        if chain in chosen or not own.all():
            phases[own, chain] = np.angle(axes[chain][chosen.get(chain, gains[chain].argmax())])
    return phases


class LeastSquares:
    """The height is the logarithm of the rows' power within the span.

    Near the digital design, what any objective loses is in proportion to the power that is left out.
    """

    def __init__(self, rows: Complexes, wired: np.ndarray) -> None:
        self.columns, self.wired = rows.T / (np.linalg.norm(rows) or 1.0), wired
        self.ridge = _RIDGE * np.eye(wired.shape[1])

    def fitted(self, phases: Reals) -> Spot:
        x = phases[self.wired]
        return climb(self, self.at(x), new_ascent(phase_box(len(x))), _FIT_STEPS)

    def at(self, x: Reals, near: Spot | None = None) -> Spot:
        analog = analog_matrix(self.wired, x)
        conjugate = analog.conj()
        heard = conjugate.T @ self.columns
        digital = np.linalg.solve(conjugate.T @ analog + self.ridge, heard)
        power, back = np.vdot(heard, digital).real + 1e-300, digital.conj().T
        pulls = conjugate * ((self.columns - analog @ digital) @ back) + (digital @ back).diagonal()
        return Spot(x, np.log(power), 2 / power * pulls[self.wired])

    def slope(self, spot: Spot) -> tuple[Reals, Reals]:
        return phase_slope(spot.state)
