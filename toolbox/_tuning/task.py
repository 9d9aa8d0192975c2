"""A scheme with its keywords, as a function of x; and the count of the designs that were tried."""

import inspect
import math
import multiprocessing
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import downlink, schemes
from .._methods import uplink
from .._model.objective import Shape
from .._records.design import Progress
from .._records.precoding import Precoding, Stream
from .._schemes.downlink import KEYWORDS, check_request
from .._schemes.request import Request
from .._schemes.solved import Solved, solved_of
from .._schemes.streams import sdma_streams
from .._schemes.users import check_users
from .._support import checks
from .._support.types import Complexes, Reals
from ..options import FastOptions
from .parameters import Channels, Given

_BUILT_IN = (downlink.beamform, downlink.sdma, downlink.noma, downlink.rsma, downlink.multicast)
_NOT_OF_THE_REQUEST = ("streams", "layers", "order", "groups", "method", "options")
_PLAIN = {*KEYWORDS, "method", "options"} - {
    "axes"
}  # keywords that leave SDMA one stream and one antenna a user
_PATIENCE = 2.0  # seconds before progress is shown


class Found(NamedTuple):
    """What the scheme itself returned at x."""

    x: Reals
    design: Precoding
    score: float  # its value, with the sign that makes more better; -inf unless it meets the limits
    warnings: list[tuple[str, type[Warning]]]

    @property
    def is_served(self) -> bool:
        return self.design.status in ("optimal", "feasible")


class Task:
    channels: Channels

    def __init__(self, scheme: Any, keywords: dict[str, Any], progress: Any) -> None:
        while isinstance(scheme, partial) and not scheme.args:
            scheme, keywords = scheme.func, scheme.keywords | keywords
        if not callable(scheme) or getattr(scheme, "__module__", "") == schemes.__name__:
            raise TypeError(
                f"scheme is {getattr(scheme, '__name__', checks.brief(scheme))}; pass a function of h that "
                "returns a Precoding, such as toolbox.sdma. The paper's schemes for pairs cannot be tuned."
            )
        self.scheme, self.keywords = scheme, dict(keywords)
        self.given_start = self.keywords.pop("start", None)
        self.last_keywords = self._set_aside_thoroughness()
        self.log = Log(checks.flag("progress", progress))
        self.takes_start = scheme in _BUILT_IN or _takes_start(scheme)
        self._request: Request | None = None

    def check_keywords(self, caller: str, own: str) -> None:
        """Here, since the scheme could not suggest the caller's `own` keyword."""
        if self.scheme in _BUILT_IN:
            known = own, "progress", *KEYWORDS, "start", *_NOT_OF_THE_REQUEST
            checks.unknown_keywords(caller, self.keywords, known)

    def _set_aside_thoroughness(self) -> dict[str, Any]:
        """A proof and more starts are for the last design alone, so they cannot lead x to a lower peak."""
        method, options = self.keywords.get("method"), self.keywords.get("options")
        if isinstance(method, str) and method == "global":
            self.keywords["method"] = "fast"
            return {"method": method} | ({"options": self.keywords.pop("options")} if options else {})
        if isinstance(options, FastOptions) and options.starts:
            self.keywords["options"] = replace(options, starts=None)
            return {"options": options}
        return {}

    def solve(self, x: Reals, start: Any = None, *, is_last: bool = False) -> Found:
        with checks.held_warnings() as warnings:
            design = self.call(self.channels.at(x), start, is_last)
        found = Found(x, design, self.score(design), warnings)
        self.log.add(found.score, design.value)
        return found

    def call(self, given: Given, start: Any = None, is_last: bool = False) -> Precoding:
        keywords = self.keywords | given | (self.last_keywords if is_last else {})
        if start is not None:
            keywords["start"] = start
        has_no_order = self.scheme is downlink.noma and keywords.get("order") is None
        if has_no_order and isinstance(start, Precoding) and start.scheme == "noma":
            keywords["order"] = [stream.messages[0] for stream in start.streams]  # which its beams suit
        design = self.scheme(keywords.pop("h"), **keywords)
        if not isinstance(design, Precoding):
            raise TypeError(
                f"scheme returned {checks.brief(design)}; it must return a Precoding. toolbox.evaluate_beams "
                "makes one of any beams."
            )
        return design

    def score(self, design: Precoding) -> float:
        if design.status not in ("optimal", "feasible"):
            return -math.inf
        if solved := solved_of(design):
            minimises = solved.problem.service.objective.minimises
        else:  # beams that were only measured have the bound -inf where less is better
            minimises = design.bound < design.value
        return -design.value if minimises else design.value

    def searches(self, design: Precoding) -> bool:
        """Whether the design is an optimum of the toolbox's own search, which can be carried on."""
        return self.takes_start and solved_of(design) is not None

    def plain_sum_rate(self, h: Complexes) -> tuple[Reals, Reals] | None:
        """For SDMA's sum rate under one total power alone: the users' scales and their weights."""
        if (
            self.scheme is not downlink.sdma
            or self.given_start is not None
            or not set(self.keywords) <= _PLAIN
        ):
            return None
        request = self._checked({"h": h}, sdma_streams(len(h)))
        service = request.problem(sdma_streams(len(h))).service
        is_plain = self.keywords.get("method", "fast") == "fast" and uplink.is_sum_rate(service)
        is_sum = service.objective.shape is Shape.RATE_SUM
        return (request.scales, np.array(service.weights)) if is_plain and is_sum else None

    def pose(self, given: Given, like: Precoding) -> tuple[Solved | None, bool]:
        """The scheme's problem, if it has the same streams; and whether its h is the given one."""
        if self.scheme in _BUILT_IN:
            request = self._checked(given, like.streams)
            return Solved(request.problem(like.streams), request.users, request.scales), True
        # Only a call tells what the user's own function makes of its arguments.
        design = self.call(given, None if np.isnan(like.w).any() else like)
        solved = solved_of(design)
        if solved is None or design.streams != like.streams:
            return None, False
        shape, _, axes = solved.users.layout
        is_same = shape == np.shape(given["h"])
        return solved, is_same and np.array_equal(solved.users.h, check_users(given["h"], axes).h)

    def _checked(self, given: Given, streams: tuple[Stream, ...]) -> Request:
        users = check_users(given["h"], given.get("axes", self.keywords.get("axes")))
        if self._request is not None and len(given) == 1:  # only the channels have changed
            return self._request._replace(users=users)
        keywords = {k: value for k, value in (self.keywords | given).items() if k in KEYWORDS and k != "axes"}
        self._request = check_request(users, streams, **keywords)
        return self._request


def with_beams(like: Precoding, beams_mw: Complexes) -> Precoding:
    """A `start`, which says whose each beam is."""
    beams = beams_mw if like.w.ndim == 3 else beams_mw[0]
    return replace(like, w=beams[..., : len(like.streams), :], w_radar=beams[..., len(like.streams) :, :])


def _takes_start(function: Callable[..., Any]) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(one.name == "start" or one.kind is one.VAR_KEYWORD for one in parameters)


class Log:
    """The best value so far. A long run shows it, unless it is one of a sweep's workers."""

    def __init__(self, shows: bool) -> None:
        self.started, self.count, self.score = time.perf_counter(), 0, -math.inf
        self.history: list[Progress] = []
        self.is_relaxed = False  # the designs of the moment are not ones that may be returned
        is_main = (
            threading.current_thread() is threading.main_thread() and not multiprocessing.parent_process()
        )
        self._shows = shows and is_main
        self._bar: Any = None

    def add(self, score: float, value: float) -> None:
        self.count += 1
        if score > self.score and not self.is_relaxed:
            self.score = score
            self.history.append(Progress(self.count, value, math.nan))
        if self._shows and time.perf_counter() > self.started + _PATIENCE:
            self._show()

    def _show(self) -> None:
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc="Tuning", unit=" designs", initial=self.count - 1, leave=False)
        if self.history:
            self._bar.set_postfix_str(f"best {self.history[-1].value:.6g}", refresh=False)
        self._bar.update()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
