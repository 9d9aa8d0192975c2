"""The record that the paper's schemes return."""

import math
import sys
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from .._support.types import Complexes, Reals
from .radar import RadarDesign, degrees_text

Status = Literal["optimal", "feasible", "infeasible", "unsolved", "violated"]


class UnservedWarning(UserWarning):
    """A scheme returned an "infeasible" or "unsolved" design, whose rates and beams are NaN."""


class Step(NamedTuple):
    """One convex step of Algorithm 1 or 2."""

    objective: float  # the penalised objective, which is minimised
    eta: float
    rank_gap: float  # the largest over the beams


class Progress(NamedTuple):
    """Where branch and bound stood after some number of subproblems."""

    nodes: int
    value: float  # of the best design so far; NaN while there is none
    bound: float


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The answer of every scheme and method. `print(design)` gives a short table.

    - `status`: `"optimal"`, `"feasible"`, `"infeasible"`, `"unsolved"` or `"violated"`, as in
      docs/conventions.md.
    - `message`: why, and for an unserved request what to relax.
    - `w_m`, `w_u`: what carries the multicast and the unicast symbol, in √mW; a row for each pair, or a
      vector for vector input. NaN when the request is unserved, like the rates.
    - `w`, `alpha_u`: the common beams (CB NOMA, TDMA) and the unicast shares (CB NOMA); otherwise None.
    - `unicast_rate`, `multicast_rate`: per pair, in bit/s/Hz; floats for vector input.
    - `sum_rate`, `upper_bound`: the objective and a proven bound on it; the bound is `inf` where none is
      known, and NaN for an infeasible request.
    - `mismatch`, `covariance`, `radar`: the ratio of (11c), R in mW, and the `RadarDesign` used.
    - `scheme`, `method`, `seconds`: how it was found.
    - `history`: for `"penalty"`, each step's `objective`, `eta` and `rank_gap`; for `"global"`, `nodes` with
      the best `value` and the `bound` by then; otherwise empty.
    - `multipliers`: for each entry of `subject_to`, how fast `sum_rate` rises as that limit is loosened.
    - `route`: the name of the way that was taken, for reading; None for beams that were only measured.
    """

    status: Status
    message: str
    w_m: Complexes
    w_u: Complexes
    w: Complexes | None
    alpha_u: Reals | float | None
    unicast_rate: Reals | float
    multicast_rate: Reals | float
    sum_rate: float
    upper_bound: float
    mismatch: float
    covariance: Complexes
    radar: RadarDesign
    scheme: str
    method: str
    history: tuple[Step | Progress, ...]
    seconds: float
    multipliers: Reals = field(default_factory=partial(np.empty, 0))
    route: str | None = None

    def __repr__(self) -> str:
        rows = {"status": f"{self.status}. {self.message}"}
        if not math.isnan(self.sum_rate):
            rows["unicast rate"] = f"{listed(self.unicast_rate)} bit/s/Hz"
            rows["multicast rate"] = f"{listed(self.multicast_rate)} bit/s/Hz"
            if np.size(self.unicast_rate) > 1:
                rows["sum rate"] = f"{self.sum_rate:.4f} bit/s/Hz"
            if self.alpha_u is not None:
                rows["unicast share"] = listed(self.alpha_u)
            known = self.upper_bound < math.inf
            rows["upper bound"] = f"{self.upper_bound:.4f} bit/s/Hz" if known else "none known"
            rows["mismatch"] = f"{self.mismatch:.4g} ({10 * math.log10(max(self.mismatch, 1e-16)):.2f} dB)"
        rows["radar targets"] = (
            "  ".join(degrees_text(angle) for angle in self.radar.targets_deg) or "own pattern"
        )
        n_pairs, n_antennas = np.atleast_2d(self.w_m).shape
        title = (
            f"{self.scheme} by {self.method}: K = {n_pairs}, N = {n_antennas}, {1e3 * self.seconds:.1f} ms"
        )
        return table(title, rows)


def table(title: str, rows: dict[str, str]) -> str:
    """Text that can be printed: the code pages of Chinese and Japanese Windows lack ², and others lack °."""
    lines = "\n".join([title, *(f"  {name:<15} {text}" for name, text in rows.items())]).replace("²", "^2")
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not "°".encode(encoding, "ignore"):
        lines = lines.replace("°", " deg")
    return lines.encode(encoding, "backslashreplace").decode(encoding)


def listed(values: Reals | float) -> str:
    return "  ".join(f"{value:.4f}" for value in np.atleast_1d(values))
