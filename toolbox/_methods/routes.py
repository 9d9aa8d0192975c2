"""The table of routes.

A request takes the first of its method's that supports it, and that finds a design.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from .._model.objective import Shape
from .._model.problem import Problem
from .._model.service import Service
from .._search.form import formulate
from ..options import FastOptions
from . import baselines, efficiency, fallbacks, layers, maxima, one_pair, proofs, reach, uplink, warm
from .branch_and_bound import can_branch
from .convex import search_convex
from .found import Block, Found, better
from .multistart import race_starts


class Route(NamedTuple):
    name: str
    method: str
    supports: frozenset[str]  # of `Service.features`
    suits: Callable[[Service], bool]  # whether the streams are of its kind
    excess: Callable[[Problem], str]  # what of a problem is beyond its size limit
    run: Callable[..., Any]
    run_block: Callable[[Problem, int], Block] | None = None  # for many draws at once, with a seed
    has_starts: bool = False  # so that it can follow FastOptions.starts


def _features(*names: str | Shape) -> frozenset[str]:
    return frozenset(name.name if isinstance(name, Shape) else name for name in names)


def _always(_: Service) -> bool:
    return True


def _is_concave(service: Service) -> bool:
    return formulate(service.per_link if service.axes.has_fitted_vectors else service).is_concave


def _convex(problem: Problem, options: FastOptions) -> Found:
    return search_convex(problem, options, design)


def _has_maxima(service: Service) -> bool:
    return bool(maxima.raised_maxima(service))


def _branches(problem: Problem, options: FastOptions) -> Found:
    return maxima.search_branches(problem, options, design)


def _race(problem: Problem, options: FastOptions) -> Found:
    return race_starts(problem, options, design)


_PAPER = _features(Shape.RATE_SUM, "floors", "max_mismatch", "senses", "is_full", "groups", "budgets")
_MEASURED = _features("floors", "floors_on_each_subcarrier", "max_mismatch", "limits", "senses", "is_full")
_AXES = _features("n_subcarriers", "n_samples", "n_receive", "has_errors")
_BUDGETS = _features("groups", "budgets", "is_equal")
_ALL = _features(*Shape, "antennas", "radar_stream") | _MEASURED | _AXES | _BUDGETS
_ON_UPLINK = _features(Shape.RATE_SUM, Shape.LEAST_RATE, Shape.LEAST_POWER, "floors")
_ON_LAYERS = _features(Shape.RATE_SUM, "n_receive", "is_full")
_ON_BOXES = _ALL - _features("n_subcarriers", "n_receive")
_ON_BASELINES = _ALL - _features(Shape.LEAST_POWER, "antennas", "radar_stream")

ROUTES = (
    Route("start", "start", _ALL, _always, reach.beyond_search, warm.search_from),
    Route(
        "uplink", "fast", _ON_UPLINK, uplink.suits, reach.beyond_uplink, uplink.design, uplink.design_block
    ),
    Route("layered uplink", "fast", _ON_LAYERS, layers.suits, reach.beyond_uplink, layers.design),
    Route(
        "uplink at each power",
        "fast",
        _features(Shape.GENERAL),
        efficiency.suits,
        reach.beyond_many_uplinks,
        efficiency.design,
    ),
    Route(
        "one pair", "fast", _PAPER, one_pair.suits, one_pair.excess, one_pair.design, one_pair.design_block
    ),
    Route("convex", "fast", _ALL, _is_concave, reach.beyond_search, _convex, has_starts=True),
    Route("branches", "fast", _ALL, _has_maxima, reach.beyond_search, _branches, has_starts=True),
    Route("race", "fast", _ALL, _always, reach.beyond_search, _race, has_starts=True),
    Route("branch and bound", "global", _ON_BOXES, can_branch, reach.beyond_branching, proofs.by_boxes),
    Route(
        "prices",
        "global",
        _ALL - {"n_receive"},
        proofs.suits_prices,
        reach.beyond_branching,
        proofs.by_prices,
    ),
    Route("ceiling", "global", _ALL, _always, reach.beyond_search, proofs.by_ceilings),
    Route("penalty", "penalty", _PAPER, _always, reach.beyond_sdp, fallbacks.by_penalty),
    Route("sdr", "sdr", _PAPER, _always, reach.beyond_sdp, fallbacks.by_randomisation),
    Route("baseline", "baseline", _ON_BASELINES, _always, reach.beyond_uplink, baselines.design),
)


@lru_cache(maxsize=1024)
def _supporting(method: str, features: frozenset[str]) -> tuple[Route, ...]:
    return tuple(route for route in ROUTES if route.method == method and features <= route.supports)


def routes_for(method: str, service: Service) -> Iterator[Route]:
    return (route for route in _supporting(method, service.features) if route.suits(service))


def first_route(method: str, problem: Problem) -> Route:
    """The first that takes a problem of this size. If none does, it raises the limit of the last."""
    excess = f"method={method!r} does not support this request."
    for route in routes_for(method, problem.service):
        if not (excess := route.excess(problem)):
            return route
    raise ValueError(excess)


def block_route(problem: Problem) -> Route | None:
    """The default method's first route, if it can take many draws at once."""
    route = first_route("fast", problem)
    return route if route.run_block else None


def unsupported(method: str, service: Service) -> list[str]:
    """The features that no route of a method supports."""
    return sorted(
        service.features.difference(*(route.supports for route in ROUTES if route.method == method))
    )


def design(problem: Problem, options: FastOptions) -> Found:
    """The default method.

    With `starts`, a design that is neither proven nor from any starts is only a first one.
    """
    earlier, excess = None, ""
    for route in routes_for("fast", problem.service):
        if (excess := route.excess(problem)) or not (found := route.run(problem, options)):
            continue
        found = named(found, route)
        earlier = better(earlier, found) if earlier else found
        if route.has_starts or not options.starts or found.is_proven:
            return earlier
    raise ValueError(excess)


def named(found: Found, route: Route) -> Found:
    return Found(found.problem, found.solution._replace(route=route.name))
