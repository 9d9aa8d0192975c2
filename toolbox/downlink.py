"""Beams for any streams on one downlink: SDMA, NOMA, rate splitting, multicast, or your own."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._methods.baselines import BASELINES
from ._methods.solve import check_options, solve_best
from ._model.measure import measure
from ._model.verdict import assess, judge
from ._records.precoding import Precoding as Precoding
from ._records.precoding import Stream as Stream
from ._records.precoding import checked_streams, stacked_beams
from ._records.radar import RadarDesign
from ._records.targets import Targets
from ._schemes.downlink import KEYWORDS, Request, check_request
from ._schemes.downlink_record import to_precoding
from ._schemes.request import check_snr
from ._schemes.streams import Streams, multicast_streams, noma_streams, rsma_streams, sdma_streams
from ._support import checks
from ._support.threads import single_threaded_blas
from ._support.types import Complexes
from .options import FastOptions, GlobalOptions

_METHODS = ("fast", "global")


class _Keywords(TypedDict, total=False):
    """Those of `beamform`, for editors and type checkers."""

    power_dbm: float
    noise_dbm: ArrayLike
    objective: str
    weights: ArrayLike | None
    min_rate: ArrayLike
    power_groups: ArrayLike | None
    targets_deg: ArrayLike | None
    targets: Targets | None
    radar: RadarDesign | None
    max_mismatch_db: float
    min_target_gain_dbm: ArrayLike | None
    max_crb: float | None
    radar_streams: str | None
    method: str
    options: FastOptions | GlobalOptions | None


@checks.suggests_keywords
def beamform(
    h: ArrayLike,
    streams: Sequence[Stream],
    *,
    power_dbm: float = 10.0,
    noise_dbm: ArrayLike = -100.0,
    objective: str = "sum_rate",
    weights: ArrayLike | None = None,
    min_rate: ArrayLike = 0.0,
    power_groups: ArrayLike | None = None,
    targets_deg: ArrayLike | None = None,
    targets: Targets | None = None,
    radar: RadarDesign | None = None,
    max_mismatch_db: float = math.inf,
    min_target_gain_dbm: ArrayLike | None = None,
    max_crb: float | None = None,
    radar_streams: str | None = None,
    method: str = "fast",
    options: FastOptions | GlobalOptions | None = None,
) -> Precoding:
    """The best beams for any streams, which are listed in decoding order.

    A stream's rate is the least over its decoders, as in `stream_rates`. A stream with several messages
    divides its rate among them, and a message's rate is the sum of its shares.

    - `h`: the users' channels, (K, N). A user receives hᴴx.
    - `power_dbm`: the most total power. It is used in full where the mismatch is a limit or the objective.
    - `noise_dbm`: one value, or one per user.
    - `objective`: maximise `"sum_rate"`, `"min_rate"` or `"target_gain"` (the least, in mW); or minimise
      `"power"` (mW), `"mismatch"` or `"crb"`.
    - `weights`: of the messages in `"sum_rate"`; zeros are allowed.
    - `min_rate`: in bit/s/Hz. One value, or one per message.
    - `power_groups`: a label from 0 for each antenna; each group may use an equal part of the power.
      `range(N)` is per-antenna power, as is a `radar` made with `per_antenna=True`.
    - `targets_deg`: point targets seen from a half-wavelength line, which define all three radar measures.
    - `targets`, `radar`: in its place, a `Targets` for the gain and the CRB, and a `RadarDesign` for the
      mismatch.
    - `max_mismatch_db`, `min_target_gain_dbm`, `max_crb`: limits on those measures. The gain's is one value,
      or one per target.
    - `radar_streams`: allows extra beams that carry no message, and are `"interfering"` or `"cancelled"` by
      every user. Their number is the solver's choice.
    - `method`, `options`: `"fast"` with `FastOptions`, or `"global"` with `GlobalOptions`.

    Returns a `Precoding`. A request that is not served has NaN rates, and gives an `UnservedWarning`.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("h", "streams")}
    channels = checks.user_rows("h", h)
    return _design("beamform", channels, [checked_streams(streams, len(channels))], keywords)


def sdma(h: ArrayLike, **keywords: Unpack[_Keywords]) -> Precoding:
    """Space-division multiple access: `Stream(k, k)` for each user. The keywords are those of `beamform`.

    `method` may also name a textbook precoder, at full total power: `"mrt"` and `"rzf"` with equal powers,
    `"zf"` with water-filling, or `"wmmse"` for the weighted sum rate. These take no account of the limits,
    and are `"violated"` if they miss one.
    """
    channels = checks.user_rows("h", h)
    return _design("sdma", channels, [sdma_streams(len(channels))], dict(keywords))


def noma(
    h: ArrayLike, order: ArrayLike | Literal["best"] | None = None, **keywords: Unpack[_Keywords]
) -> Precoding:
    """Power-domain NOMA: `Stream(order[i], order[i:])`. The keywords are those of `beamform`.

    By default the weakest user, by gain over noise, comes first. `"best"` tries every order, for up to six
    users, and its bound is on them all. Message k is user k's; the rows of `w` are in decoding order.
    """
    channels = checks.user_rows("h", h)
    return _design(
        "noma", channels, noma_streams(channels, order, keywords.get("noise_dbm", -100)), dict(keywords)
    )


def rsma(h: ArrayLike, **keywords: Unpack[_Keywords]) -> Precoding:
    """One-layer rate splitting: `Stream(everyone, everyone)`, and then the streams of `sdma`.

    The keywords are those of `beamform`. With the same ones, it is never worse than `sdma`.
    """
    channels = checks.user_rows("h", h)
    return _design("rsma", channels, [rsma_streams(len(channels))], dict(keywords))


def multicast(h: ArrayLike, groups: ArrayLike | None = None, **keywords: Unpack[_Keywords]) -> Precoding:
    """Message g for the users k with `groups[k] == g`; one group by default.

    The keywords are those of `beamform`.
    """
    channels = checks.user_rows("h", h)
    return _design("multicast", channels, [multicast_streams(len(channels), groups)], dict(keywords))


def evaluate_beams(
    h: ArrayLike,
    streams: Sequence[Stream] | Callable[..., Precoding],
    w: ArrayLike,
    w_radar: ArrayLike | None = None,
    **keywords: Any,
) -> Precoding:
    """Make a `Precoding` of anyone's beams, with the best shares of each stream's rate.

    `streams` may also be `sdma`, `noma`, `rsma` or `multicast`, with its `order` or `groups`. `w` is
    (streams, N) and `w_radar` is (r, N), in √mW. The keywords are those of `beamform`, without `method` and
    `options`. Radar beams interfere unless `radar_streams="cancelled"`. The status is "feasible" or
    "violated", with the measures in both cases.
    """
    started, channels = time.perf_counter(), checks.user_rows("h", h)
    name, listed = _streams_of(streams, channels, keywords)
    if solving := [keyword for keyword in ("method", "options") if keyword in keywords]:
        raise TypeError(
            f"evaluate_beams takes no {', '.join(solving)}; its keywords are {', '.join(KEYWORDS)}."
        )
    checks.unknown_keywords("evaluate_beams", keywords, KEYWORDS)
    beams = stacked_beams(w, w_radar, len(listed), channels.shape[1])
    if len(beams) > len(listed) and keywords.get("radar_streams") is None:
        keywords["radar_streams"] = "interfering"
    request = check_request(channels, listed, **keywords)
    return _assessed(name, listed, request, beams / math.sqrt(request.power_mw), "evaluate", started)


def _streams_of(streams: Any, h: Complexes, keywords: dict[str, Any]) -> tuple[str, Streams]:
    if streams is noma:
        choices = noma_streams(h, keywords.pop("order", None), keywords.get("noise_dbm", -100))
        if len(choices) > 1:
            raise ValueError(
                "order='best' does not say what order the rows of w are in; pass design.streams."
            )
        return "noma", choices[0]
    if streams is multicast:
        return "multicast", multicast_streams(len(h), keywords.pop("groups", None))
    if streams is sdma or streams is rsma:
        return streams.__name__, (sdma_streams if streams is sdma else rsma_streams)(len(h))
    return "beamform", checked_streams(streams, len(h))


def _design(scheme: str, h: Complexes, choices: list[Streams], keywords: dict[str, Any]) -> Precoding:
    started = time.perf_counter()
    checks.unknown_keywords(scheme, keywords, _Keywords.__annotations__)
    method, methods = (
        keywords.pop("method", "fast"),
        (*_METHODS, *BASELINES) if scheme == "sdma" else _METHODS,
    )
    options, request = (
        check_options(method, keywords.pop("options", None), methods),
        check_request(h, choices[0], **keywords),
    )
    with single_threaded_blas:
        if method in BASELINES:
            return _assessed(scheme, choices[0], request, _baseline(method, request), method, started)
        problems = [request.problem(streams) for streams in choices]
        check_snr(problems[0], "h")
        problem, solution = solve_best(problems, options)
        verdict = judge(problem, solution, scheme, method)
        streams = choices[problems.index(problem)]
        return to_precoding(scheme, streams, problem, verdict, method, solution.history, started)


def _baseline(method: str, request: Request) -> Complexes:
    demands = request.demands
    unfit = {
        "power_groups": bool(demands.groups),
        "radar_streams": request.sensing.radar_streams is not None,
        f"objective={demands.objective!r}": demands.objective == "power"
        or (method == "wmmse" and demands.objective != "sum_rate"),
    }
    for keyword, is_given in unfit.items():
        if is_given:
            raise ValueError(f"method={method!r} does not take {keyword}; use method='fast'.")
    return np.ascontiguousarray(BASELINES[method](request.channels, np.array(demands.weights)))


def _assessed(
    scheme: str, streams: Streams, request: Request, beams: Complexes, method: str, started: float
) -> Precoding:
    problem = check_snr(request.problem(streams), "h")
    return to_precoding(
        scheme, streams, problem, assess(problem, measure(problem, beams)), method, (), started
    )
