"""A scheme with its keywords, as a function of x."""

import inspect
import math
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from .. import downlink, schemes
from .._records.precoding import Precoding, Stream
from .._schemes.downlink import KEYWORDS, check_request
from .._schemes.request import Request
from .._schemes.solved import Solved, solved_of
from .._schemes.users import check_users
from .._support import checks
from .._support.types import Complexes, Reals
from ..options import FastOptions, GlobalOptions
from .climb import TOLERANCE
from .heights import Given
from .log import Log

BUILT_IN = (downlink.beamform, downlink.sdma, downlink.noma, downlink.rsma, downlink.multicast)
_NOT_OF_THE_REQUEST = ("streams", "layers", "order", "groups", "method", "options")


class Found(NamedTuple):
    """What the scheme itself returned at x."""

    x: Reals
    design: Precoding
    score: float  # its value, with the sign that makes more better; -inf unless it meets the limits
    warnings: list[tuple[str, type[Warning]]]

    @property
    def is_served(self) -> bool:
        return self.design.status in ("optimal", "feasible")


def best_of(designs: Iterable[Found]) -> Found:
    return max(designs, key=attrgetter("is_served", "score"))


class Task:
    channels: Any  # `at(x)` gives the keywords that depend on x; and what is climbed has `slope` too
    tolerance = TOLERANCE
    moves_rules = True  # whether x climbs for beams by a rule too, at two designs for each difference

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
        self.log = Log(
            checks.flag("progress", progress), getattr(keywords.get("options"), "max_seconds", None)
        )
        self.last_keywords = self._set_aside_thoroughness()
        self.takes_start = scheme in BUILT_IN or _takes_start(scheme)
        self._request: Request | None = None

    def _set_aside_thoroughness(self) -> dict[str, Any]:
        """A proof and more starts are for the last design alone, so they cannot lead x to a lower peak."""
        method, options = self.keywords.get("method"), self.keywords.get("options")
        if isinstance(method, str) and method == "global" and isinstance(options, GlobalOptions | None):
            self.keywords["method"] = "fast"
            if options is None:
                return {"method": method}
            self.keywords["options"] = FastOptions(max_seconds=options.max_seconds)
            return {"method": method, "options": options}
        if isinstance(options, FastOptions) and options.starts:
            self.keywords["options"] = replace(options, starts=None)
            return {"options": options}
        return {}

    @property
    def is_global(self) -> bool:
        return "method" in self.last_keywords

    def check_keywords(self, caller: str, *own: str) -> None:
        """Here, since the scheme could not suggest the caller's `own` keywords."""
        if self.scheme in BUILT_IN:
            known = *own, "progress", *KEYWORDS, "start", *_NOT_OF_THE_REQUEST
            checks.unknown_keywords(caller, self.keywords, known)

    def for_least_rate(self, x: Reals) -> "Task | None":
        """The task of raising the least rate, in place of a floor on every rate.

        None if there is no such floor, or if the goal is among the keywords that x gives.
        """
        names = {"min_rate", "min_sinr_db"} & {k for k, value in self.keywords.items() if value is not None}
        if self.scheme not in BUILT_IN or not names or self.keywords.get("method", "fast") != "fast":
            return None
        if {"maximize", "minimize"} & self.channels.at(x).keys():
            return None
        dropped = {*names, "weights", "maximize", "minimize"}
        other = copy(self)
        other.keywords = {k: value for k, value in self.keywords.items() if k not in dropped}
        other.keywords["objective"], other._request = "min_rate", None
        return other

    def solve(self, x: Reals, start: Any = None, *, is_last: bool = False) -> Found:
        with checks.held_warnings() as warnings:
            design = self.call(self.channels.at(x), start, is_last)
        found = Found(x, design, self.score(design), warnings)
        self.log.add(found.score, design.value)
        return found

    def solve_near(self, x: Reals, found: Found) -> Found:
        """From the beams of a design at a nearby x, unless a route without a search is quicker."""
        solved = solved_of(found.design)
        is_warm = self.takes_start and found.is_served and solved and solved.point
        return self.solve(x, self.carried(found, x) if is_warm else None)

    def carried(self, found: Found, x: Reals) -> Precoding:
        return found.design

    def keywords_for(self, given: Given, is_last: bool) -> dict[str, Any]:
        keywords = self.keywords | given | (self.last_keywords if is_last else {})
        if self.log.max_seconds:
            keywords["options"] = replace(keywords["options"], max_seconds=self.log.seconds_left)
        return keywords

    def call(self, given: Given, start: Any = None, is_last: bool = False) -> Precoding:
        keywords = self.keywords_for(given, is_last)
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

    def pose(self, given: Given, like: Precoding) -> tuple[Solved | None, bool]:
        """The scheme's problem, if it has the same streams; and whether its h is the given one."""
        if self.scheme in BUILT_IN:
            request = self.request(given, like.streams)
            return Solved(request.problem(like.streams), request), True
        # Only a call tells what the user's own function makes of its arguments.
        design = self.call(given, None if np.isnan(like.w).any() else like)
        solved = solved_of(design)
        if solved is None or design.streams != like.streams:
            return None, False
        users = solved.request.users
        is_same = users.layout.shape == np.shape(given["h"])
        return solved, is_same and np.array_equal(users.h, check_users(given["h"], users.layout.axes).h)

    def request(self, given: Given, streams: tuple[Stream, ...]) -> Request:
        """Of a built-in scheme."""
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


def beams_of(design: Precoding) -> Complexes:
    """(subcarrier, beam, antenna), with the radar's last."""
    beams = np.concatenate((design.w, design.w_radar), axis=-2)
    return beams.reshape(-1, *beams.shape[-2:])


def _takes_start(function: Callable[..., Any]) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(one.name == "start" or one.kind is one.VAR_KEYWORD for one in parameters)
