"""A surface's own starts: phases that serve everyone, that favour all the users, and each one alone."""

import math

import numpy as np

from .. import downlink
from .._methods import uplink
from .._schemes.solved import Solved, solved_of
from .._schemes.streams import sdma_streams
from .._support.types import Complexes, Reals
from .ascent import new_ascent
from .climb import MOST_STEPS, TOLERANCE, TRIAL_STEPS
from .everyone import begin_with_everyone, row_weights, serves_everyone, wants_everyone
from .search import finish, from_most_promising
from .surface import Surface
from .surface_kernels import aimed_turns, climb_rate
from .task import Found, Task, best_of

_EVEN_TOLERANCE = 1e-4  # it only makes a start


def best_phases(task: Task, surface: Surface) -> Found:
    aimed = _aimed_phases(surface)
    plain = _plain_sum_rate(task, surface, aimed[0])
    if plain and (x := _on_uplink(task, surface, plain, aimed)) is not None:
        return task.solve(x)
    starts = [task.solve(aimed[0], task.given_start)]
    found, solved = starts[0], solved_of(starts[0].design)
    if solved and solved.request.users.h.shape[:4] == surface.order.shape and surface.order[0, 0].size > 1:
        even = _even_phases(surface, solved, aimed[0])
        if wants_everyone(task, found):
            found = finish(task, begin_with_everyone(task, found, even, surface.box), surface.box)
            if serves_everyone(found) and found is not starts[0]:
                return found
        else:
            starts.insert(0, task.solve(even))
    starts += [task.solve(x, task.given_start) for x in aimed[1:]]
    return best_of((from_most_promising(task, starts, surface.box), found))


def _paths(surface: Surface, solved: Solved | None = None) -> tuple[Complexes, ...]:
    """The fields of `Paths`: for a request, at unit noise and an equal power on each subcarrier."""
    scales = np.ones(surface.order.shape)
    if solved:
        scales *= solved.request.scales[:, None] / len(scales) ** 0.5
    rows = (scales.reshape(-1, 1) * part.reshape(scales.size, -1) for part in (surface.direct, surface.h_ris))
    return *rows, np.ascontiguousarray(surface.to_ris.swapaxes(1, 2))


def _aimed_phases(surface: Surface) -> Reals:
    owners = np.indices(surface.order.shape)[2].ravel()
    # No two elements begin in step, so that no regular channel cancels.
    spread = np.exp(1j * np.arange(surface.h_ris.shape[2]) ** 2)
    turns = np.empty((1 + surface.order.shape[2], len(spread)), complex)
    aimed_turns(_paths(surface), owners, spread, turns)
    return np.angle(turns if len(turns) > 2 else turns[1:])


def _even_phases(surface: Surface, solved: Solved, x: Reals) -> Reals:
    x, ascent = x.copy(), new_ascent(surface.box)
    climb_rate(_paths(surface, solved), row_weights(solved), True, ascent, x, MOST_STEPS, _EVEN_TOLERANCE)
    return x


def _plain_sum_rate(task: Task, surface: Surface, x: Reals) -> Solved | None:
    """The problem, if it is SDMA's sum rate under one total power alone."""
    keywords, streams = task.keywords, sdma_streams(surface.order.shape[2])
    is_sdma = (
        task.scheme is downlink.sdma and type(layers := keywords.get("layers", 1)) is int and layers == 1
    )
    if not is_sdma or task.given_start is not None or keywords.get("method", "fast") != "fast":
        return None
    request = task.request(surface.at(x), streams)
    problem = request.problem(streams)
    is_plain = surface.order.size == len(streams) and uplink.is_sum_rate(problem.service)
    return Solved(problem, request) if is_plain else None


def _on_uplink(task: Task, surface: Surface, solved: Solved, aimed: Reals) -> Reals | None:
    """The whole climb in compiled code; None if the dual uplink fails on the way."""
    paths, weights, ascent = _paths(surface, solved), row_weights(solved), new_ascent(surface.box)
    service = solved.problem.service
    in_bits = max(service.objective.scale * max(service.weights), 0) / math.log(2)

    def rate_after(steps: int, x: Reals) -> float:
        rates = in_bits * climb_rate(paths, weights, False, ascent, x, steps, TOLERANCE)
        for rate in rates.tolist():
            task.log.add(rate, rate)
        return float(rates[-1])

    starts, even = list(aimed.copy()), _even_phases(surface, solved, aimed[0])
    starts = [max(starts, key=lambda x: rate_after(TRIAL_STEPS, x)), even]
    rates = [rate_after(MOST_STEPS, x) for x in starts]
    return starts[int(np.argmax(rates))] if min(rates) > -math.inf else None
