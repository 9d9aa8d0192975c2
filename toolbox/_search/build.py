"""From a form and a space to a program."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .._model.cone import PatternCone
from . import filters, functions, tape
from .form import Form
from .hooks import address_of
from .planes import real_rows
from .program import FIT, NO_MATRIX, NO_VECTOR, Program
from .space import Space
from .terms import FIRST_TERM, MISMATCH, ONE

# `reward` lifts rates to about 1. These are the least floor and the least SINR that it still follows.
_LEAST_FLOOR, _LEAST_SINR = 1e-3, 1e-12


def build_program(space: Space, form: Form, widths: tuple[int, ...]) -> Program:
    """With `widths[b]` columns for beam b."""
    service, cone = space.service, space.cone
    groups = service.groups if service.on_sphere and service.groups else (0,) * space.size
    spans, fixed, slope, boxes, labels = _layout(form, space.sizes, widths, groups)
    pattern = (NO_MATRIX, NO_VECTOR, 0.0, 1.0) if cone is None else cone[1:]
    reward = 1.0 if form.has_rates_on_tape else _reward(space)
    arrays = space.rows, spans, form.kinds, fixed, slope, boxes, form.rows, labels
    program = Program(*arrays, service.n_groups * service.on_sphere, *pattern, reward)
    more: dict[str, Any] = {}
    if service.has_errors or service.has_filters:
        more |= _links(space, form, spans)
    if service.antennas:
        allowed = np.array([*service.antennas, *[(True,) * space.size] * service.has_radar_stream])
        more["denied"] = np.flatnonzero(~np.repeat(np.repeat(allowed, widths, axis=0), 2, axis=1))
    if service.functions:
        more |= _functions(space, form, spans)
    if len(form.operations):
        more |= _tape(space, form)
    return program._replace(**more) if more else program


@lru_cache(maxsize=256)
def _layout(form: Form, sizes: tuple[int, ...], widths: tuple[int, ...], groups: tuple[int, ...]) -> tuple:
    sources = [(t.sources[0], t.sources[0] if t.function else t.sources[1]) for t in form.terms]
    spans = np.cumsum((0, *sizes), dtype=np.intp)[np.array(sources, np.intp).reshape(-1, 2)]
    fixed = np.ascontiguousarray(np.repeat(form.fixed, widths, axis=2))
    boxes = np.zeros((len(form.terms), 3))
    boxes[:, 2] = [term.least_sinr for term in form.terms]
    # Only a beam of one column has a share of its own to find; a wider one is at α = 0.
    slope = form.slope if max(widths) == 1 and not form.relaxed else form.slope[..., :0].copy()
    return spans, fixed, slope, boxes, np.repeat(np.array(groups, np.intp), 2)


def _reward(space: Space) -> float:
    service = space.problem.service
    if not service.rewarded_streams:
        return 1 + 1 / max(max(service.floors) or math.inf, _LEAST_FLOOR)
    sinr = float(space.problem.strengths.dot(service.rewarded_receivers))
    return 1 + 1 / max(min(sinr, service.most_sinr), _LEAST_SINR)


def _links(space: Space, form: Form, spans: np.ndarray) -> dict[str, Any]:
    """Each term's receiver, for its error or for its antennas."""
    problem, links = space.problem, [term.sources[0] for term in form.terms]
    receivers = np.array([problem.service.receivers[i] if i < space.n_receivers else -1 for i in links], int)
    if problem.radii is not None:
        return {"radii": space.scale * np.append(problem.radii, 0.0)[receivers]}
    assert space.paths is not None
    data = filters.filter_data(space.paths, spans[:, 0], receivers)
    return {"fit": address_of(filters.fit_filters, FIT), "fit_data": data}


def _functions(space: Space, form: Form, spans: np.ndarray) -> dict[str, Any]:
    table, data, n_data, n_tangents = [], [NO_VECTOR], 0, 0
    for index, term in enumerate(form.terms):
        if term.function:
            vectors, routine = space.problem.sources[term.function.source]
            assert routine is not None
            address, own = routine.compile()
            own = np.append(own, [0.0] * (len(own) % 2))  # so that the next can be read as complex numbers
            table.append(
                (index, spans[index, 0], len(vectors), address, n_data, n_data + len(own), n_tangents)
            )
            data.append(own)
            n_data, n_tangents = n_data + len(own), n_tangents + 1 + 4 * len(vectors) ** 2
    if not table:
        return {}
    return {
        "functions": address_of(functions.run_functions, functions.SIGNATURE),
        "function_table": np.array(table, np.intp),
        "function_data": np.concatenate(data),
        "n_tangents": n_tangents,
    }


def _tape(space: Space, form: Form) -> dict[str, Any]:
    """With each squashed row and each minimum in the unit of its own typical size."""
    rows, operands = form.rows.copy(), form.operands.copy()
    for squashed in form.squashed:
        size = squashed.factor * space.problem.size_of(squashed.size)
        operands[squashed.node, 1, ONE] = size
        operands[squashed.node, 0, ONE] += size * squashed.is_loosened
    for minimum in form.minima:
        size = space.problem.size_of(minimum.formula)
        rows[:, minimum.column] *= size
        operands[..., minimum.column] *= size
        rows[minimum.rows] /= size
    address = address_of(tape.run_tape, tape.SIGNATURE)
    return {"rows": rows, "tape": address, "operations": form.operations, "operands": operands}


def pattern_program(cone: PatternCone, width: int, per_antenna: bool) -> Program:
    """No users: only the least mismatch."""
    n, rows = cone.probes.shape[1], np.zeros((1, FIRST_TERM))
    rows[0, MISMATCH] = -1
    return Program(
        vectors=real_rows(cone.probes[:0], cone.probes),
        spans=np.empty((0, 2), np.intp),
        kinds=np.empty(0, np.intp),
        fixed=np.empty((2, 0, width)),
        slope=np.empty((2, 0, 0)),
        boxes=np.empty((0, 3)),
        rows=rows,
        groups=np.repeat(np.arange(n, dtype=np.intp) * per_antenna, 2),
        n_groups=n if per_antenna else 1,
        mixing=cone.mixing,
        target=cone.target,
        floor=cone.floor,
        unit=cone.unit,
        reward=1.0,
    )
