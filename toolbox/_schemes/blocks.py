"""The built-in schemes for many draws at once, as a sweep calls them.

The keywords are checked once. Where the route can, it takes the whole block, and only the draws
that it leaves open are solved one at a time. Either way a draw gets the numbers of a single call.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._methods.solve import check_options
from .._model.measure import Measures
from .._model.problem import Problem
from .._model.verdict import STATUSES, UNDECIDED, Verdict
from .._records.precoding import checked_streams
from .._support import checks
from .._support.types import Complexes
from .downlink import check_plan
from .downlink_record import answer_fields, measured_fields
from .multipliers import multipliers
from .pair_record import pair_fields
from .pairs import METHODS, SCHEMES, Scheme, as_users, check_pairs
from .request import check_snrs
from .run import Plan
from .streams import Streams, multicast_streams, noma_streams, rsma_streams, sdma_streams
from .users import Users, check_users

# For each downlink scheme: the keyword that sets its streams, and its default.
_STREAM_KEYWORDS = {
    "beamform": ("streams", None),
    "sdma": ("layers", 1),
    "rsma": ("layers", 1),
    "noma": ("order", None),
    "multicast": ("groups", None),
}
_NO_BEAM = complex(np.nan, np.nan)


class DesignBlock(NamedTuple):
    """The records of several draws.

    - `fields`: by a record's field, an array with a leading draw axis. `status` counts along `Status`, and
      `w_radar` is padded with NaN. `objective` and `_unit` are one text, and `streams` a list of each draw's.
    - `messages`: by the index of a draw, why it is unserved.
    """

    fields: dict[str, Any]
    messages: dict[int, str]


def block_form(function: Callable[..., Any]) -> Callable[..., DesignBlock] | None:
    """`run(*channels, **keywords)`, whose channels have a leading draw axis; None if not built in.

    It raises if a single call would for any draw, though not always in the same words.
    """
    module, name = getattr(function, "__module__", ""), getattr(function, "__name__", "")
    if module == "toolbox.schemes" and name in SCHEMES:
        return partial(_pair_block, SCHEMES[name])
    if module == "toolbox.downlink" and name in _STREAM_KEYWORDS:
        return partial(_downlink_block, name)
    return None


def _downlink_block(scheme: str, h: Complexes, /, axes: Any = None, **keywords: Any) -> DesignBlock:
    choices_for = partial(_stream_choices, scheme, keywords.pop(*_STREAM_KEYWORDS[scheme]), keywords)
    _check_finite("h", h)
    users = check_users(h[0], axes)
    choices = choices_for(users)
    plan = check_plan(scheme, users, choices[0], keywords)
    request, designs = plan.request, _no_designs(len(h))
    designs.fields.update(objective=request.aim.name, _unit=request.aim.unit, streams=[choices[0]] * len(h))

    def of_block(block: Problem, measures: Measures, bound: Any) -> dict[str, Any]:
        return measured_fields(request, block, measures) | {"bound": bound}

    # Filters are found a draw at a time, and `noma` orders each draw's users anew.
    if axes is None and scheme != "noma":
        _design_at_once(designs, slice(None), plan, choices[0], h.reshape(len(h), *users.h.shape), of_block)
    for draw in np.flatnonzero(designs.fields["status"] == UNDECIDED).tolist():
        users = check_users(h[draw], axes)
        choices = choices_for(users) if scheme == "noma" else choices
        one = plan._replace(request=request._replace(users=users))
        answer = one.answer(choices)
        designs.fields["streams"][draw] = choices[answer.choice]
        _put_answer(designs, draw, answer.verdict, answer_fields(one.request, answer))
    return designs


def _design_at_once(
    designs: DesignBlock,
    draws: slice,
    plan: Plan,
    streams: Any,
    h: Complexes,
    fields_of: Callable[..., dict[str, Any]],
) -> None:
    """Fill in the draws that the request's route decides as a block, if it can take one."""
    if route := plan.block_route(plan.request.problem(streams)):
        (block,) = plan.request.problems([streams], h)
        check_snrs(block, plan.request.channels_name)
        designs.fields["status"][draws], measures, bound = plan.grade_block(route, block)
        for name, values in fields_of(block, measures, bound).items():
            if len(values) == len(designs.fields["status"]):
                designs.fields[name] = values
            else:
                _column(designs, name, values[0])[draws] = values


def _stream_choices(scheme: str, given: Any, keywords: dict[str, Any], users: Users) -> list[Streams]:
    n_users = users.count
    if scheme == "noma":
        return noma_streams(users, given, keywords.get("noise_dbm", -100))
    if scheme == "multicast":
        return [multicast_streams(n_users, given)]
    if scheme == "beamform":
        return [checked_streams(given, n_users)]
    return [(sdma_streams if scheme == "sdma" else rsma_streams)(n_users, given)]


def _pair_block(
    scheme: Scheme,
    h_r: Complexes,
    h_c: Complexes,
    /,
    method: Any = "fast",
    options: Any = None,
    **keywords: Any,
) -> DesignBlock:
    options, designs = check_options(method, options, METHODS), _no_designs(len(h_c))
    _check_finite("h_r", h_r)
    _check_finite("h_c", h_c)
    # The R-users set the radar, or are checked against it. So a request holds for as long as they stay.
    moves = np.flatnonzero((h_r[1:] != h_r[:-1]).any(axis=tuple(range(1, h_r.ndim)))) + 1
    for first, after in pairwise([0, *moves.tolist(), len(h_c)]):
        plan = Plan(
            scheme.name, check_pairs(scheme, method, h_r[first], h_c[first], **keywords), method, options
        )
        users, k = plan.request.users, plan.request.users.count // 2
        h = as_users(users.h[0, 0, :k, 0], h_c[first:after].reshape(after - first, k, -1))
        _design_at_once(designs, slice(first, after), plan, scheme, h, pair_fields)
        for draw in np.flatnonzero(designs.fields["status"][first:after] == UNDECIDED).tolist():
            answer = plan._replace(request=plan.request._replace(users=users._replace(h=h[draw]))).answer(
                [scheme]
            )
            fields = pair_fields(answer.problem, answer.verdict.measures, answer.verdict.bound)
            if plan.request.origins:
                fields["multipliers"] = multipliers(plan.request.origins, answer)
            _put_answer(designs, first + draw, answer.verdict, fields)
    return designs


def _check_finite(name: str, channels: Complexes) -> None:
    """Before any work is done that the sweep would have to repeat without the bad draw."""
    if not np.isfinite(channels).all():
        checks.complexes(name, channels)


def _no_designs(n_draws: int) -> DesignBlock:
    return DesignBlock({"status": np.full(n_draws, UNDECIDED)}, {})


def _put_answer(designs: DesignBlock, draw: int, verdict: Verdict, fields: dict[str, Any]) -> None:
    columns, n_draws = designs.fields, len(designs.fields["status"])
    columns["status"][draw] = STATUSES.index(verdict.status)
    if verdict.status not in ("optimal", "feasible"):
        designs.messages[draw] = verdict.message
    for name, value in fields.items():
        if name == "w_radar":
            none = np.empty((n_draws, *value.shape[:-2], 0, value.shape[-1]), complex)
            columns[name] = _with_rows(columns.get(name, none), value.shape[-2])
            columns[name][draw, ..., : value.shape[-2], :] = value
        elif value is not None:
            _column(designs, name, value)[draw] = value


def _column(designs: DesignBlock, name: str, like: Any) -> np.ndarray:
    """A field's array, which is made when it is first needed, for values such as `like`."""
    if name not in designs.fields:
        designs.fields[name] = np.empty(
            (len(designs.fields["status"]), *np.shape(like)), np.result_type(like)
        )
    return designs.fields[name]


def _with_rows(beams: Complexes, n_rows: int) -> Complexes:
    """With room for at least so many beams a draw."""
    *leading, n_present, n_antennas = beams.shape
    if n_present >= n_rows:
        return beams
    return np.concatenate((beams, np.full((*leading, n_rows - n_present, n_antennas), _NO_BEAM)), axis=-2)
