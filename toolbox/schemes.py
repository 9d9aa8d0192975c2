"""The paper's four schemes. They share one signature, and differ only in their descriptions."""

import time
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ._measures.expression import Inequality
from ._methods.solve import check_options
from ._records.design import Design
from ._records.radar import RadarDesign
from ._schemes.pair_record import to_design
from ._schemes.pairs import BB_NOMA, CB_NOMA, CBF_NO_SIC, METHODS, TDMA, Scheme, check_pairs
from ._schemes.request import DEFAULT_POWER_DBM
from ._schemes.run import Plan
from ._support.keywords import suggests_keywords
from ._support.threads import single_threaded_blas
from .options import FastOptions, GlobalOptions, PenaltyOptions, SdrOptions

Options = FastOptions | GlobalOptions | PenaltyOptions | SdrOptions


@suggests_keywords
def bb_noma(
    h_r: ArrayLike,
    h_c: ArrayLike,
    *,
    power_dbm: float = DEFAULT_POWER_DBM,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
    min_multicast_rate: ArrayLike = 0.5,
    max_mismatch_db: float = -10.0,
    targets_deg: ArrayLike | None = None,
    radar: RadarDesign | None = None,
    csi_error: ArrayLike = 0.0,
    subject_to: Sequence[Inequality] = (),
    method: str = "fast",
    options: Options | None = None,
) -> Design:
    """Beamformer-based NOMA, problem (11): a beam for each message; the C-user cancels the multicast.

    With K pairs it has the 2K beams of Remark 3.

    - `h_r`, `h_c`: the R- and C-users' channels, (N,) for one pair or (K, N) for K. A user receives hᴴx.
    - `power_dbm`: the total power, which is used in full.
    - `noise_dbm`, `noise_r_dbm`: the noise, and the R-users' where it differs. One value, or one per pair.
    - `min_multicast_rate`: in bit/s/Hz. One value, or one per pair; 0 is allowed.
    - `max_mismatch_db`: γ_b of (11c); `inf` drops the radar constraint.
    - `targets_deg`: the R-users' directions; if omitted, they are read from a line-of-sight `h_r`.
    - `radar`: a `RadarDesign` in place of `targets_deg`, for another pattern, array or power constraint.
    - `csi_error`: the rates hold for every C-user channel within ‖e‖ ≤ `csi_error`·‖h_c‖. For `"fast"` and
      `"global"`.
    - `subject_to`: more limits, on `toolbox.measures`, for the same two methods. Streams and messages count
      the K multicasts from 0, and then the K unicasts.
    - `method`: `"fast"`, `"global"` (branch and bound), `"penalty"` (the paper's Algorithm 1 or 2) or `"sdr"`
      (Gaussian randomisation).
    - `options`: that method's `FastOptions`, `GlobalOptions`, `PenaltyOptions` or `SdrOptions`.

    Returns a `Design`.
    """
    return _design(BB_NOMA, **locals())


@suggests_keywords
def cb_noma(
    h_r: ArrayLike,
    h_c: ArrayLike,
    *,
    power_dbm: float = DEFAULT_POWER_DBM,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
    min_multicast_rate: ArrayLike = 0.5,
    max_mismatch_db: float = -10.0,
    targets_deg: ArrayLike | None = None,
    radar: RadarDesign | None = None,
    csi_error: ArrayLike = 0.0,
    subject_to: Sequence[Inequality] = (),
    method: str = "fast",
    options: Options | None = None,
) -> Design:
    """Cluster-based NOMA, problem (27): one beam for each pair, its power shared by the two messages.

    The arguments and the result are those of `bb_noma`.
    """
    return _design(CB_NOMA, **locals())


@suggests_keywords
def tdma(
    h_r: ArrayLike,
    h_c: ArrayLike,
    *,
    power_dbm: float = DEFAULT_POWER_DBM,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
    min_multicast_rate: ArrayLike = 0.5,
    max_mismatch_db: float = -10.0,
    targets_deg: ArrayLike | None = None,
    radar: RadarDesign | None = None,
    csi_error: ArrayLike = 0.0,
    subject_to: Sequence[Inequality] = (),
    method: str = "fast",
    options: Options | None = None,
) -> Design:
    """The TDMA baseline, (39)-(40) and (42)-(43): one beam for each pair, and half the time a message.

    The arguments and the result are those of `bb_noma`.
    """
    return _design(TDMA, **locals())


@suggests_keywords
def cbf_no_sic(
    h_r: ArrayLike,
    h_c: ArrayLike,
    *,
    power_dbm: float = DEFAULT_POWER_DBM,
    noise_dbm: ArrayLike = -100.0,
    noise_r_dbm: ArrayLike | None = None,
    min_multicast_rate: ArrayLike = 0.5,
    max_mismatch_db: float = -10.0,
    targets_deg: ArrayLike | None = None,
    radar: RadarDesign | None = None,
    csi_error: ArrayLike = 0.0,
    subject_to: Sequence[Inequality] = (),
    method: str = "fast",
    options: Options | None = None,
) -> Design:
    """The CBF-No-SIC baseline, (41): a beam for each message, and no interference cancellation.

    The arguments and the result are those of `bb_noma`.
    """
    return _design(CBF_NO_SIC, **locals())


def _design(scheme: Scheme, method: str, options: Any, **keywords: Any) -> Design:
    started, settings = time.perf_counter(), check_options(method, options, METHODS)
    request = check_pairs(scheme, method, **keywords)
    with single_threaded_blas:
        answer = Plan(scheme.name, request, method, settings).answer([scheme])
        return to_design(scheme, request, answer, method, started)
