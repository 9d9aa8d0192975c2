"""Beams for any streams on one downlink: SDMA, NOMA, rate splitting, multicast, or your own."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack

from numpy.typing import ArrayLike

from ._measures.expression import Expression, Inequality
from ._records.precoding import Precoding as Precoding
from ._records.precoding import Stream as Stream
from ._records.precoding import checked_extras, checked_streams, stacked_beams
from ._records.radar import RadarDesign
from ._records.targets import Targets
from ._schemes.downlink import KEYWORDS, check_plan, check_request
from ._schemes.downlink_record import to_precoding
from ._schemes.request import DEFAULT_POWER_DBM, check_snr
from ._schemes.run import assessed
from ._schemes.streams import Streams, multicast_streams, noma_streams, rsma_streams, sdma_streams
from ._schemes.users import Users, check_users
from ._support import checks
from ._support.threads import single_threaded_blas
from .options import FastOptions, GlobalOptions


class _Keywords(TypedDict, total=False):
    """Those of `beamform`, for editors and type checkers."""

    power_dbm: ArrayLike
    noise_dbm: ArrayLike
    objective: str
    weights: ArrayLike | None
    maximize: Expression | None
    minimize: Expression | None
    subject_to: Sequence[Inequality]
    min_rate: ArrayLike
    min_sinr_db: ArrayLike | None
    power_groups: ArrayLike | None
    full_power: bool
    stream_antennas: ArrayLike | None
    axes: str | Sequence[str] | None
    csi_error: ArrayLike
    targets_deg: ArrayLike | None
    targets: Targets | None
    radar: RadarDesign | None
    max_mismatch_db: float
    min_target_gain_dbm: ArrayLike | None
    max_crb: float | None
    radar_streams: str | None
    start: Precoding | ArrayLike | None
    method: str
    options: FastOptions | GlobalOptions | None
    subcarrier_power: str


_LAYERED = (*_Keywords.__annotations__, "layers")


@checks.suggests_keywords
def beamform(
    h: ArrayLike,
    streams: Sequence[Stream],
    *,
    power_dbm: ArrayLike = DEFAULT_POWER_DBM,
    noise_dbm: ArrayLike = -100.0,
    objective: str = "sum_rate",
    weights: ArrayLike | None = None,
    maximize: Expression | None = None,
    minimize: Expression | None = None,
    subject_to: Sequence[Inequality] = (),
    min_rate: ArrayLike = 0.0,
    min_sinr_db: ArrayLike | None = None,
    power_groups: ArrayLike | None = None,
    full_power: bool = False,
    stream_antennas: ArrayLike | None = None,
    axes: str | Sequence[str] | None = None,
    csi_error: ArrayLike = 0.0,
    targets_deg: ArrayLike | None = None,
    targets: Targets | None = None,
    radar: RadarDesign | None = None,
    max_mismatch_db: float = math.inf,
    min_target_gain_dbm: ArrayLike | None = None,
    max_crb: float | None = None,
    radar_streams: str | None = None,
    start: Precoding | ArrayLike | None = None,
    method: str = "fast",
    options: FastOptions | GlobalOptions | None = None,
    subcarrier_power: str = "shared",
) -> Precoding:
    """The best beams for any streams, which are listed in decoding order.

    - `h`: the users' channels, (K, N). A user receives hᴴx.
    - `power_dbm`: the most total power. It is used in full where the mismatch is a limit or the objective.
      With `power_groups`, a list gives each group its own budget.
    - `noise_dbm`: one value, or one per user.
    - `objective`: maximise `"sum_rate"`, `"min_rate"` or `"target_gain"` (the least, in mW); or minimise
      `"power"` (mW), `"mismatch"` or `"crb"`.
    - `weights`: of the messages in `"sum_rate"`; zeros are allowed.
    - `maximize`, `minimize`: in place of `objective`, any expression of `toolbox.measures`.
    - `subject_to`: a list of limits on such expressions, beside those of the other keywords.
    - `min_rate`: in bit/s/Hz. One value, or one per message.
    - `min_sinr_db`: in its place, where each message has one stream to itself.
    - `power_groups`: a label from 0 for each antenna; each group has its budget, or an equal part of the
      total. `range(N)` is per-antenna power, as is a `radar` made with `per_antenna=True`.
    - `full_power`: each power group uses all of its part.
    - `stream_antennas`: (streams, N) booleans, for which antennas may send each stream.
    - `axes`: names the axes of `h`, as a DataArray's dimensions do: any of
      `"subcarrier,sample,user,receive,antenna"`, in any order. With `receive`, each stream is decoded with
      the best linear filter. Each link's rate is its mean over the samples, and each message's rate its mean
      over the subcarriers.
    - `subcarrier_power`: `"shared"` for one budget, or `"equal"` for at most 1/F of each budget on each of F
      subcarriers. `power_dbm` and `noise_dbm` are of the whole band, and `min_sinr_db` holds on every
      subcarrier.
    - `csi_error`: rates and floors hold for every channel within ‖e_k‖ ≤ `csi_error`·‖h_k‖. One value, or one
      per user.
    - `targets_deg`: point targets seen from a half-wavelength line, which define all three radar measures.
    - `targets`, `radar`: in its place, a `Targets` for the gain and the CRB, and a `RadarDesign` for the
      mismatch.
    - `max_mismatch_db`, `min_target_gain_dbm`, `max_crb`: limits on those measures. The gain's is one value,
      or one per target.
    - `radar_streams`: allows extra beams that carry no message, and are `"interfering"` or `"cancelled"` by
      every user. Their number is the solver's choice.
    - `start`: a `Precoding` or beams, from which alone the search starts, unless `options.starts` asks for
      more. It never ends below a start that meets the limits.
    - `method`, `options`: `"fast"` with `FastOptions`, or `"global"` with `GlobalOptions`.

    Returns a `Precoding`.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("h", "streams")}
    users = check_users(h, keywords.pop("axes"))
    return _design("beamform", users, [checked_streams(streams, users.count)], keywords)


def sdma(h: ArrayLike, *, layers: ArrayLike = 1, **keywords: Unpack[_Keywords]) -> Precoding:
    """Space-division multiple access: `Stream(k, k)` for each user. The keywords are those of `beamform`.

    `layers` is the number of streams a user, as one number or one each; they are listed user by user.

    `method` may also be `"mrt"`, `"zf"`, `"rzf"` or `"wmmse"`, the baselines of docs/downlink.md.
    """
    users = check_users(h, keywords.pop("axes", None))
    return _design("sdma", users, [sdma_streams(users.count, layers)], dict(keywords))


def noma(
    h: ArrayLike, order: ArrayLike | Literal["best"] | None = None, **keywords: Unpack[_Keywords]
) -> Precoding:
    """Power-domain NOMA: `Stream(order[i], order[i:])`. The keywords are those of `beamform`.

    By default the weakest user, by gain over noise, comes first. `"best"` tries every order, for up to six
    users, and its bound is on them all. Message k is user k's; the rows of `w` are in decoding order.
    """
    users = _several_users("noma", h, keywords.pop("axes", None))
    return _design("noma", users, noma_streams(users, order, keywords.get("noise_dbm", -100)), dict(keywords))


def rsma(h: ArrayLike, *, layers: ArrayLike = 1, **keywords: Unpack[_Keywords]) -> Precoding:
    """One-layer rate splitting: `Stream(everyone, everyone)`, and then the streams of `sdma`.

    The keywords are those of `beamform`, and `layers` of `sdma`. With the same ones, it is never worse than
    `sdma`.
    """
    users = _several_users("rsma", h, keywords.pop("axes", None))
    return _design("rsma", users, [rsma_streams(users.count, layers)], dict(keywords))


def multicast(h: ArrayLike, groups: ArrayLike | None = None, **keywords: Unpack[_Keywords]) -> Precoding:
    """Message g for the users k with `groups[k] == g`; one group by default.

    The keywords are those of `beamform`.
    """
    users = check_users(h, keywords.pop("axes", None))
    return _design("multicast", users, [multicast_streams(users.count, groups)], dict(keywords))


def evaluate_beams(
    h: ArrayLike,
    streams: Sequence[Stream] | Callable[..., Precoding],
    w: ArrayLike,
    w_radar: ArrayLike | None = None,
    *,
    extras: Mapping[str, ArrayLike] | None = None,
    **keywords: Any,
) -> Precoding:
    """Make a `Precoding` of anyone's beams, with the best shares of each stream's rate.

    `streams` may also be `sdma`, `noma`, `rsma` or `multicast`, with its `layers`, `order` or `groups`. `w`
    is (streams, N) and `w_radar` is (r, N), in √mW. The keywords are those of `beamform`, without `start`,
    `method` and `options`. Radar beams interfere unless `radar_streams="cancelled"`. `extras` are named
    arrays to keep with the record. The status is "feasible" or "violated", with the measures in both cases.
    """
    started, users = time.perf_counter(), check_users(h, keywords.pop("axes", None))
    name, listed = _streams_of(streams, users, keywords)
    if solving := [keyword for keyword in ("start", "method", "options") if keyword in keywords]:
        raise TypeError(
            f"evaluate_beams takes no {', '.join(solving)}; its keywords are {', '.join(KEYWORDS)}."
        )
    checks.unknown_keywords("evaluate_beams", keywords, (*KEYWORDS, "extras"))
    band = users.h.shape[:1] if "subcarrier" in users.named else ()
    beams = stacked_beams(w, w_radar, len(listed), users.n_antennas, band).reshape(
        len(users.h), -1, users.n_antennas
    )
    if beams.shape[1] > len(listed) and keywords.get("radar_streams") is None:
        keywords["radar_streams"] = "interfering"
    kept, request = checked_extras(extras), check_request(users, listed, **keywords)
    answer = assessed(check_snr(request.problem(listed), "h"), beams / math.sqrt(request.power_mw))
    design = to_precoding(name, listed, request, answer, "evaluate", started)
    design.extras.update(kept)
    return design


def _several_users(scheme: str, h: Any, axes: Any) -> Users:
    """For the schemes that have no point with one user."""
    users = check_users(h, axes)
    if len(users.layout.shape) == 1 and users.count < users.h.size:
        checks.warn(
            f"h is a vector, so {scheme} takes it for one user of {users.h.size} antennas. For "
            f"{users.h.size} users of one antenna pass a column, np.c_[h]; for one user, pass [h]."
        )
    return users


def _streams_of(streams: Any, users: Users, keywords: dict[str, Any]) -> tuple[str, Streams]:
    n_users = users.count
    if streams is noma:
        choices = noma_streams(users, keywords.pop("order", None), keywords.get("noise_dbm", -100))
        if len(choices) > 1:
            raise ValueError(
                "order='best' does not say what order the rows of w are in; pass design.streams."
            )
        return "noma", choices[0]
    if streams is multicast:
        return "multicast", multicast_streams(n_users, keywords.pop("groups", None))
    if streams is sdma or streams is rsma:
        return streams.__name__, (sdma_streams if streams is sdma else rsma_streams)(
            n_users, keywords.pop("layers", 1)
        )
    return "beamform", checked_streams(streams, n_users)


def _design(scheme: str, users: Users, choices: list[Streams], keywords: dict[str, Any]) -> Precoding:
    started = time.perf_counter()
    checks.unknown_keywords(
        scheme, keywords, _LAYERED if scheme in ("sdma", "rsma") else _Keywords.__annotations__
    )
    plan = check_plan(scheme, users, choices[0], keywords)
    with single_threaded_blas:
        answer = plan.answer(choices)
        return to_precoding(scheme, choices[answer.choice], plan.request, answer, plan.method, started)
