"""The four schemes. They share one signature, and differ only in their description in `_links`."""

import time
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ._links import BB_NOMA, CB_NOMA, CBF_NO_SIC, TDMA, Scheme
from ._problem import Problem, Solution
from ._request import check_request
from ._solvers.certificate import too_weak
from ._solvers.fast import solve_fast
from ._support.checks import brief
from ._support.threads import single_threaded_blas
from .design import Design, judge
from .options import FastOptions, PenaltyOptions, SdrOptions
from .radar import RadarDesign

_DEFAULT_OPTIONS = {"fast": FastOptions(), "penalty": PenaltyOptions(), "sdr": SdrOptions()}

_ARGUMENTS = """

- `h_r`, `h_c`: the R- and C-users' channels, (N,) for one pair or (K, N) for K. A user receives hᴴx.
- `power_dbm`: the total power, which is used in full.
- `noise_dbm`, `noise_r_dbm`: the noise, and the R-users' where it differs. One value, or one per pair.
- `min_multicast_rate`: in bit/s/Hz. One value, or one per pair; 0 is allowed.
- `max_mismatch_db`: γ_b of (11c); `inf` drops the radar constraint.
- `targets_deg`: the R-users' directions; if omitted, they are read from a line-of-sight `h_r`.
- `radar`: a `RadarDesign` in place of `targets_deg`, for another pattern, array or power constraint.
- `csi_error`: the rates hold for every C-user channel within ‖e‖ ≤ `csi_error`·‖h_c‖. `"fast"` only.
- `method`: `"fast"`, `"penalty"` (the paper's Algorithm 1 or 2) or `"sdr"` (Gaussian randomisation).
- `options`: that method's `FastOptions`, `PenaltyOptions` or `SdrOptions`.

Returns a `Design`. A request that is not served has NaN rates, and gives an `UnservedWarning`.
"""


def _scheme_function(scheme: Scheme, summary: str) -> Callable[..., Design]:
    def solve(
        h_r: ArrayLike,
        h_c: ArrayLike,
        *,
        power_dbm: float = 10.0,
        noise_dbm: ArrayLike = -100.0,
        noise_r_dbm: ArrayLike | None = None,
        min_multicast_rate: ArrayLike = 0.5,
        max_mismatch_db: float = -10.0,
        targets_deg: ArrayLike | None = None,
        radar: RadarDesign | None = None,
        csi_error: ArrayLike = 0.0,
        method: str = "fast",
        options: FastOptions | PenaltyOptions | SdrOptions | None = None,
    ) -> Design:
        started = time.perf_counter()
        settings = _check_options(method, options)
        problem = check_request(
            scheme,
            method,
            h_r,
            h_c,
            power_dbm=power_dbm,
            noise_dbm=noise_dbm,
            noise_r_dbm=noise_r_dbm,
            min_multicast_rate=min_multicast_rate,
            max_mismatch_db=max_mismatch_db,
            targets_deg=targets_deg,
            radar=radar,
            csi_error=csi_error,
        )
        solver = _solver(method, problem)
        with single_threaded_blas:
            return judge(problem, too_weak(problem) or solver(problem, settings), method, started)

    solve.__name__ = solve.__qualname__ = scheme.name
    solve.__doc__ = summary + _ARGUMENTS
    return solve


bb_noma = _scheme_function(
    BB_NOMA,
    "Beamformer-based NOMA, problem (11): a beam for each message; the C-user cancels the multicast.\n\n"
    "With K pairs it has the 2K beams of Remark 3.",
)
cb_noma = _scheme_function(
    CB_NOMA, "Cluster-based NOMA, problem (27): one beam for each pair, its power shared by the two messages."
)
tdma = _scheme_function(
    TDMA, "The TDMA baseline, (39)-(40) and (42)-(43): one beam for each pair, and half the time a message."
)
cbf_no_sic = _scheme_function(
    CBF_NO_SIC, "The CBF-No-SIC baseline, (41): a beam for each message, and no interference cancellation."
)


def _check_options(method: Any, options: Any) -> Any:
    if not isinstance(method, str) or method not in _DEFAULT_OPTIONS:
        raise ValueError(f"method is {brief(method)}; pass 'fast', 'penalty' or 'sdr'.")
    default = _DEFAULT_OPTIONS[method]
    if options is not None and not isinstance(options, type(default)):
        raise TypeError(
            f"options for method={method!r} must be like toolbox.{default}, not {brief(options)}."
        )
    return options or default


def _solver(method: str, problem: Problem) -> Callable[[Problem, Any], Solution]:
    if method == "fast":
        return solve_fast
    if problem.is_robust:
        raise ValueError(f"method={method!r} does not take csi_error; use method='fast'.")
    has_penalty = problem.n_pairs == 1 or problem.scheme.common_beam
    if method == "penalty" and has_penalty:
        from ._solvers.penalty import solve_penalty  # PICOS is slow to import

        return solve_penalty
    if method == "sdr" and problem.n_pairs == 1 and not problem.scheme.has_shares:
        from ._solvers.sdr import solve_sdr

        return solve_sdr
    raise ValueError(
        f"method={method!r} does not apply to {problem.scheme.name} with {problem.n_pairs} pair(s); "
        f"use method='fast'{' or method=' + repr('penalty') if has_penalty else ''}."
    )
