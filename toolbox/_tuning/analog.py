"""A network of phase shifters: its matrix, the chain rule through its phases, and its starts."""

from typing import Any

import numpy as np

from .._model.problem import Problem
from .._records.precoding import Precoding
from .._support import checks
from .._support.types import Complexes, Reals
from .climb import phase_box, phase_slope
from .confined import ConfinedTask
from .everyone import begin_with_everyone, serves_everyone, sum_rate_problem, wants_everyone
from .fits import (
    LeastSquares,
    analog_matrix,
    one_chain_each,
    pe_altmin,
    principal_beams,
    random_phases,
    two_chains_each,
)
from .heights import Given, Height
from .record import changed, last_design
from .rounding import design_phases, rounded
from .search import begin, finish, from_most_promising, leader
from .task import Found, beams_of, best_of, with_beams

FIT = "pe-altmin"
_NO_RANK = 1e-9  # of the largest singular value: chains this alike count as one
_FITS = 3  # from random phases. They differ by some hundredths of a bit
_TRIAL_STEPS = 5  # a start from the channels lags behind a fit for about so long
_EXACT = 1e-6  # of the strongest beam's amplitude: a weaker one needs no chain


def check_wiring(n_antennas: int, n_chains: Any, connections: Any) -> np.ndarray:
    """(N, chains): where a phase shifter is."""
    if (count := checks.count("n_chains", n_chains)) > n_antennas:
        raise ValueError(
            f"n_chains is {count}, but h has only {n_antennas} antennas; pass at most that many."
        )
    if isinstance(connections, str) and connections == "full":
        return np.ones((n_antennas, count), bool)
    if isinstance(connections, str) and connections == "partial":
        if n_antennas % count:
            raise ValueError(
                f"connections='partial' needs equal blocks, but {count} chains do not divide {n_antennas} "
                f"antennas. Pass booleans of shape ({n_antennas}, {count}) for other blocks."
            )
        return np.eye(count, dtype=bool).repeat(n_antennas // count, axis=0)
    wired = checks.as_array(connections)
    if (
        wired.shape != (n_antennas, count)
        or wired.dtype.kind not in "biuf"
        or not np.isin(wired, (0, 1)).all()
    ):
        given = f"has shape {wired.shape}" if wired.ndim else f"is {checks.brief(connections)}"
        raise ValueError(
            f"connections {given}; pass 'full', 'partial', or True or False for each antenna and chain, "
            f"shaped ({n_antennas}, {count})."
        )
    if not wired.any(axis=0).all():
        raise ValueError(f"connections joins chain {wired.any(axis=0).argmin()} to no antenna.")
    return wired.astype(bool)


class Network:
    """x holds the phases where `wired` is true."""

    def __init__(self, task: ConfinedTask, wired: np.ndarray) -> None:
        if task.problem.service.power.antennas:
            raise ValueError("hybrid does not take stream_antennas: connections says where a chain sends.")
        self.task, self.wired, self.box = task, wired, phase_box(int(wired.sum()))
        self.seed = getattr(task.keywords.get("options"), "seed", 0)

    def matrix(self, x: Reals) -> Complexes:
        return analog_matrix(self.wired, x)

    def at(self, x: Reals) -> Given:
        """The basis is the one nearest to the matrix, so that it moves smoothly: A·(AᴴA)^(-1/2)."""
        analog = self.matrix(x)
        left, lengths, right = np.linalg.svd(analog, full_matrices=False)
        rank = np.count_nonzero(lengths > _NO_RANK * lengths[0])
        left, lengths, right = left[:, :rank], lengths[:rank], right[:rank]
        return {"analog": analog, "basis": left @ right, "to_chains": right.conj().T / lengths @ right}

    def slope(self, x: Reals, given: Given, height: Height) -> tuple[Reals, Reals]:
        return phase_slope(self.pulls(x, given, height))

    def pulls(self, x: Reals, given: Given, height: Height) -> Complexes:
        """The digital beams follow any move within the span, so only the gradient's part outside it counts.

        The part within is the price of power times the beams' covariance. It is what holds a phase in place.
        """
        assert height.envelope
        basis, to_chains = given["basis"], given["to_chains"]
        gradient, by_groups = self.task.by_basis(height.envelope)
        back = basis.conj().T
        outside = (gradient - basis @ (back @ gradient)) @ to_chains
        holding = np.abs((to_chains @ back @ (gradient - by_groups) @ to_chains).diagonal())
        return (given["analog"].conj() * outside + holding)[self.wired]

    def exact_phases(self, beams: Complexes) -> Reals | None:
        """If there are chains enough to send the beams as they are."""
        rows, (n_antennas, n_chains) = principal_beams(beams, _EXACT), self.wired.shape
        if not self.wired.all() or (2 * len(rows) > n_chains and n_chains < n_antennas):
            return None
        if n_chains == n_antennas:  # a Fourier matrix
            return 2 * np.pi / n_chains * np.outer(range(n_chains), range(n_chains)).ravel()
        return two_chains_each(rows, self.wired, self.seed).ravel()

    def starts(self, beams: Complexes, problem: Problem) -> list[Reals]:
        """The nearest span to the beams; and, where that is far from them, a chain for each user or beam."""
        n_chains, rows = self.wired.shape[1], principal_beams(beams)
        fit, seeds = LeastSquares(rows, self.wired), range(self.seed, self.seed + _FITS)
        fits = (fit.fitted(pe_altmin(rows[None, :n_chains], self.wired, seed)) for seed in seeds)
        starts = [max(fits, key=lambda spot: spot.height).x]
        if len(rows) > n_chains or not self.wired.all():
            is_for_users = problem.service.streams.is_sdma and not problem.service.senses
            vectors = problem.channels.vectors if is_for_users else beams
            starts.append(one_chain_each(vectors, self.wired, self.seed)[self.wired])
        return starts

    def phases_of(self, start: Any) -> Reals | None:
        """Those of an earlier hybrid design, which may have had fewer chains."""
        analog = start.extras.get("analog") if isinstance(start, Precoding) else None
        if analog is None or len(analog) != len(self.wired) or analog.shape[1] > self.wired.shape[1]:
            return None
        phases = random_phases(self.wired, self.seed)
        phases[:, : analog.shape[1]] = np.angle(analog)
        return phases[self.wired]


def hybrid_design(task: ConfinedTask, network: Network, step: float) -> Found:
    if task.is_infeasible:
        return _without_design(task, network)

    def climbed(task: Any) -> Found:
        digital = task.best_digital
        if (
            digital.is_served
            and not step
            and (x := network.exact_phases(beams_of(digital.design))) is not None
        ):
            return task.solve(x, task.within(digital.design, x) if task.searches(digital.design) else None)
        beams = beams_of(task.digital.design)
        beams = task.problem.channels.vectors if np.isnan(beams).any() else beams
        starts, box = [task.solve(x) for x in network.starts(beams, task.problem)], network.box
        if not sum_rate_problem(task, starts[0]):
            return from_most_promising(task, starts, box, _TRIAL_STEPS)
        # A poor start may drop a user whom better phases would serve.
        has_room = wants_everyone(task, starts[0]) and serves_everyone(task.digital)
        runs = [
            begin(task, one, box)
            for one in starts
            if one.is_served and (serves_everyone(one) or not has_room)
        ]
        runs += [begin_with_everyone(task, one, one.x, box) for one in starts if not serves_everyone(one)]
        found = finish(task, leader(runs, _TRIAL_STEPS), box)
        return found if found.is_served else from_most_promising(task, starts, box, _TRIAL_STEPS)

    found = design_phases(task, climbed, step)
    if (x := network.phases_of(task.given_start)) is not None:
        x = rounded(x, step)
        found = best_of((found, task.solve(x, task.within(task.given_start, x))))
    found = found if task.is_global else last_design(task, found)  # a proof has gone to the digital bound
    return _through(
        task, network.matrix(found.x), found, task.beams_sent(found), task.best_digital.design.method
    )


def fitted_design(task: ConfinedTask, network: Network, step: float) -> Found:
    """PE-AltMin's phases; and the beams nearest to the digital ones, at their power on each subcarrier."""
    if not task.best_digital.is_served:
        return _without_design(task, network)
    wanted = beams_of(task.best_digital.design)
    x = rounded(pe_altmin(wanted, network.wired, network.seed)[network.wired], step)
    basis = network.at(x)["basis"]
    beams = wanted @ basis.conj() @ basis.T
    before, after = (np.linalg.norm(one, axis=(1, 2), keepdims=True) for one in (wanted, beams))
    root = task.problem.power_mw**0.5
    beams = root * task.problem.service.power.scaled_to_fit(beams * before / (root * after + 1e-300))
    return _through(task, network.matrix(x), task.best_digital._replace(x=x), beams, FIT)


def _through(task: ConfinedTask, analog: Complexes, found: Found, beams: Complexes, method: str) -> Found:
    """The beams are rebuilt from the chains, so the verdict is on what this very matrix sends."""
    digital = beams @ np.linalg.pinv(analog, _NO_RANK).T
    judged = task.sent(found, digital @ analog.T, method, method == FIT)
    if judged.design.status in ("unsolved", "infeasible"):
        digital = np.full_like(digital, complex(np.nan, np.nan))
    return _with_parts(judged, analog, digital)


def _without_design(task: ConfinedTask, network: Network) -> Found:
    analog = np.full(network.wired.shape, complex(np.nan, np.nan))
    return _with_parts(task.best_digital, analog, beams_of(task.best_digital.design) @ analog)


def _with_parts(found: Found, analog: Complexes, digital: Complexes) -> Found:
    behind = with_beams(found.design, digital)
    extras = {"analog": analog, "digital": behind.w, "digital_radar": behind.w_radar}
    sent = {"w": behind.w @ analog.T, "w_radar": behind.w_radar @ analog.T}
    return found._replace(design=changed(found.design, extras=extras, **sent))
